"""The stage that finds the opacity of the fringe that a depth map lacks: hair, fur and blur.

An outline that holds all of its foreground is left as it is: its own anti-aliased edge is cleaner than any matte.
"""

import math
from typing import Any

import cv2
import numpy as np

from viewsynth import Frame, View, kernel, parameter
from viewsynth.kernels.gapless import gapless
from viewsynth.kernels.lanes import LANES, read, write
from viewsynth.kernels.subroutine import subroutine

from ..built_in import BuiltIn
from ..filters.complete import complete_depth
from ..filters.outlines import estimator_pixel
from ..planes import copied, unpacked
from ..warp.rim import BACKGROUND, FOREGROUND, LAYERS, OPACITY
from . import colors
from .colors import (
    BACK,
    BEHIND,
    DISTANCE,
    DOUBT,
    EVIDENCE,
    FIRM,
    FORE,
    FRONT,
    FUZZ,
    INSIDE,
    OUTSIDE,
    clipped,
    color_at,
    is_mixture,
    opacity,
)
from .outline import outlines_of

f32 = np.float32

_LEAST_STEP = 10.0  # levels
_SHARE = 0.4, 0.6  # of an outline with signs of hair, between which the matte fades in
_TAILS = 0.3  # of a step, by which its two sides may be levelled
# In an estimator's pixels.
_CELL = 3.2
_ALONG = 28.0  # the stretch of outline over which signs of hair are pooled
_SAMPLED = 12.0  # from an outline
_WIDE, _CLOSE = 5.5, 2.5  # how far colours are pooled: at first, and for the background in later rounds


class Matte(BuiltIn):
    """Part foreground from background by colour in a band round each outline, so that hair moves with its head."""

    needs = ("color", "depth")
    maps = ("opacity",)
    _is_for_targets = True

    estimated: bool | None = parameter(
        None,
        "Whether the depth comes from a neural estimator, and so lacks fine outlines. Other depth is left alone. "
        "Unset, relative depth is taken to.",
    )
    rounds: int = parameter(
        2, "How many times the colours are fitted. More find the background between hairs.", minimum=1, maximum=8
    )

    def process_view(self, view: View, frame: Frame) -> View:
        if view.relative_depth if self.estimated is None else self.estimated:
            view = self._matted(view)
        if "opacity" in frame.maps:
            frame.maps["opacity"][view.name] = levels = np.zeros(view.camera.size[::-1], np.uint8)
            if view._fringe:
                levels.put(view._fringe.places, 255 * view._fringe.layers[:, OPACITY])
        return view

    def _matted(self, view: View) -> View:
        depth, color = complete_depth(view), view.color
        unit = estimator_pixel(depth.size)
        cell = max(int(_CELL * unit), 2)
        reach = math.ceil(_SAMPLED * unit / cell)
        numbers, cells, sides = outlines_of(depth, cell, _LEAST_STEP * view.depth_level, reach)
        sides[:, 0] /= unit
        picture = depth, *unpacked(color), f32(255 / color.format.peak)
        models, distances = np.zeros((0, LANES), f32), np.abs(np.arange(-reach, reach + 1)) * cell / unit
        for turn in range(self.rounds):
            moments, halfway = np.zeros((2, len(cells), 2 * LANES), f32)
            colors.gather(cells, sides, cell, *picture, models, moments)
            taps = np.exp(-distances / np.array([[_WIDE], [_CLOSE if turn else _WIDE]])).astype(f32)
            colors.spread(numbers, cells, taps, 0, moments, halfway)
            colors.spread(numbers, cells, taps, 1, halfway, moments)
            models = np.zeros((len(cells), LANES), f32)
            colors.discriminate(moments, models)
            models[:, FUZZ] = _agreed(models[:, FUZZ], numbers, cells, sides[:, 0], _ALONG * unit / cell)
            models[:, FUZZ] *= models[:, EVIDENCE] > 0
            if not models[:, FUZZ].any():
                return view
        models[:, DISTANCE] = sides[:, 0]

        cleaned, parted = copied(color), depth.copy()
        room = min(len(cells) * cell * cell, depth.size)  # only the pages that are written cost anything
        found = np.empty(room, np.int64), np.empty(room, f32), np.empty((room, LAYERS), f32)
        count = _part(numbers, sides, models, cell, *picture, unpacked(cleaned)[0], parted, *found)
        return view._with_fringe(cleaned, gapless(parted), *(part[:count].copy() for part in found))


def _agreed(
    fuzz: np.ndarray, numbers: np.ndarray, cells: np.ndarray, distances: np.ndarray, sigma: float
) -> np.ndarray:
    """Hair runs along an outline, and a false sign of it does not. So each cell goes by the stretch round it."""
    close = (distances < _CLOSE).astype(f32)
    sums = cv2.GaussianBlur(np.dstack([(fuzz * close).take(numbers), close.take(numbers)]), (0, 0), sigma)
    total, count = sums[cells[:, 0], cells[:, 1]].T
    return np.asarray(np.interp(total / np.maximum(count, 1e-6), _SHARE, (0, 1)))


@kernel
def _part(
    numbers: np.ndarray,
    sides: np.ndarray,
    models: np.ndarray,
    cell: int,
    depth: np.ndarray,
    planes: tuple[np.ndarray, ...],
    right: int,
    down: int,
    to_levels: float,
    cleaned: tuple[np.ndarray, ...],
    parted: np.ndarray,
    places: np.ndarray,
    fronts: np.ndarray,
    layers: np.ndarray,
) -> int:
    """Give each pixel that is not opaque to the background, and list what it holds of the foreground."""
    height, width = depth.shape
    one, pace, count, held = f32(1), f32(1 / cell), 0, np.empty((1, LANES), f32)
    model = held[0]
    for i in range(-(-height // cell)):
        for j in range(-(-width // cell)):
            corners = numbers[i, j], numbers[i, j + 1], numbers[i + 1, j], numbers[i + 1, j + 1]
            if min(corners) == 0:
                continue
            closest, fuzz = corners[0], f32(0)
            for corner in corners:
                closest = corner if sides[corner, 0] < sides[closest, 0] else closest
                fuzz = max(fuzz, models[corner, FUZZ])
            if not fuzz or sides[closest, 0] > max(INSIDE, OUTSIDE):
                continue
            front, back = sides[closest, 1], sides[closest, 2]
            for y in range(i * cell, min((i + 1) * cell, height)):
                lower = f32(y - i * cell) * pace
                left = (one - lower) * read(models, corners[0], 0) + lower * read(models, corners[2], 0)
                rise = (one - lower) * read(models, corners[1], 0) + lower * read(models, corners[3], 0) - left
                for x in range(j * cell, min((j + 1) * cell, width)):
                    write(held, 0, 0, left + rise * (f32(x - j * cell) * pace))
                    color, own = color_at(planes, right, down, to_levels, y, x), depth[y, x]
                    is_inside, fuzz = own > (front + back) / 2, model[FUZZ]
                    alpha = opacity(model, color, -model[DISTANCE] if is_inside else model[DISTANCE])
                    fuzz *= is_mixture(model, color, alpha)
                    alpha, noise = fuzz * alpha + (one - fuzz) * f32(is_inside), f32(FIRM) * (one - fuzz)
                    near, far = _levelled(model, own, is_inside, front, back)
                    if is_inside and alpha >= one - noise:
                        parted[y, x] = near
                        continue
                    parted[y, x] = far
                    if is_inside or alpha > noise:
                        _unmix(model, color, alpha, to_levels, layers[count])
                        cleaned[0][y, x] = layers[count, BACKGROUND] + 0.5
                        for n in range(1, 1 if y & down or x & right else 3):
                            cleaned[n][y >> down, x >> right] = layers[count, BACKGROUND + n] + 0.5
                        places[count], fronts[count] = y * width + x, near
                        count += 1
    return count


@subroutine
def _levelled(model: np.ndarray, own: Any, is_inside: bool, front: Any, back: Any) -> tuple[Any, Any]:
    """The inverse depths of a pixel's two parts. An estimator's step trails off, and would drag background along."""
    fuzz, most = model[FUZZ], f32(_TAILS) * (front - back)
    calm = fuzz * clipped(f32(2) - model[DISTANCE] * f32(2 / INSIDE if is_inside else 2 / OUTSIDE))
    near, far = (own, back) if is_inside else (front, own)
    near += (calm if is_inside else fuzz) * min(max(model[FRONT] - near, f32(0)), most)
    return near, far - (fuzz if is_inside else calm) * min(max(far - model[BEHIND], f32(0)), most)


@subroutine
def _unmix(model: np.ndarray, color: tuple[Any, ...], alpha: Any, to_levels: float, layers: np.ndarray) -> None:
    """What the two mean colours do not explain is shared out by their variances.

    Taking out more foreground than a pixel holds would leave the outline's negative on the background.
    """
    clear, layers[OPACITY] = f32(1) - alpha, alpha
    share = clear / (clear * clear + alpha * alpha * model[DOUBT] + f32(1e-6))
    for n in range(3):
        mean = model[BACK + n]
        behind = mean + share * (color[n] - alpha * model[FORE + n] - clear * mean)
        behind = min(max(behind, min(mean, color[n])), max(mean, color[n])) + f32(128)
        layers[BACKGROUND + n] = behind / to_levels
        layers[FOREGROUND + n] = (color[n] + f32(128) - clear * behind) / to_levels
