"""The stage that finds the opacity of each outline's fringe: hair, fur, blur, and what the depth map took too much."""

import math

import numpy as np

from viewsynth import Frame, View, kernel, parameter
from viewsynth.kernels.lanes import LANES, read, write

from ..built_in import BuiltIn
from ..filters.complete import complete_depth
from ..filters.gapless import gapless
from ..filters.outlines import estimator_pixel
from ..planes import copied, unpacked
from ..warp.rim import BACKGROUND, FOREGROUND, LAYERS, OPACITY
from . import colors
from .colors import BACK, DISTANCE, DOUBT, EVIDENCE, FORE, INSIDE, OFFSET, OUTSIDE, SLOPE, opacity
from .outline import outlines_of

_LEAST_STEP = 10.0  # levels
_CELL = 2.2  # an estimator's pixels, as are the next three
_SAMPLED = 11.0
_WIDE, _CLOSE = 4.0, 2.0  # how far colours are pooled: at first, and for the background in later rounds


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
        1, "How many times the colours are fitted. More find the background between hairs.", minimum=1, maximum=8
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
        cell = max(round(_CELL * unit), 2)
        reach = math.ceil(_SAMPLED * unit / cell)
        numbers, cells, sides = outlines_of(depth, cell, _LEAST_STEP * view.depth_level, reach)
        if len(cells) == 1:
            return view
        picture = depth, *unpacked(color), np.float32(255 / color.format.peak)
        models, distances = np.zeros((0, LANES), np.float32), np.abs(np.arange(-reach - 1, reach + 2)) * cell / unit
        for turn in range(self.rounds):
            moments, halfway = np.zeros((2, len(cells), 2 * LANES), np.float32)
            colors.gather(cells, sides, cell, np.float32(unit), *picture, models, moments)
            taps = np.exp(-distances / np.array([[_WIDE], [_CLOSE if turn else _WIDE]])).astype(np.float32)
            colors.spread(numbers, cells, taps, 0, moments, halfway)
            colors.spread(numbers, cells, taps, 1, halfway, moments)
            models = np.zeros((len(cells), LANES), np.float32)
            colors.discriminate(moments, models)
        models[:, DISTANCE] = sides[:, 0] / unit

        cleaned, parted = copied(color), depth.copy()
        room = min(len(cells) * cell * cell, depth.size)  # only the pages that are written cost anything
        found = np.empty(room, np.int64), np.empty(room, np.float32), np.empty((room, LAYERS), np.float32)
        count = _part(numbers, sides, models, cell, *picture, unpacked(cleaned)[0], parted, *found)
        return view._with_fringe(cleaned, gapless(parted), *(part[:count].copy() for part in found))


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
    first, second, third = planes
    zero, one, pace, count = np.float32(0), np.float32(1), np.float32(1 / cell), 0
    held, color = np.empty((1, LANES), np.float32), np.empty(3, np.float32)
    model = held[0]
    for i in range(-(-height // cell)):
        for j in range(-(-width // cell)):
            corners = numbers[i, j], numbers[i, j + 1], numbers[i + 1, j], numbers[i + 1, j + 1]
            closest = corners[0]
            for corner in corners:
                closest = corner if sides[corner, 0] < sides[closest, 0] else closest
            if min(corners) == 0 or models[closest, DISTANCE] > OUTSIDE:
                continue
            front, back = sides[closest, 1], sides[closest, 2]
            middle, is_deep = (front + back) / 2, models[closest, DISTANCE] > INSIDE
            if is_deep and depth[i * cell, j * cell] > middle:
                continue
            for y in range(i * cell, min((i + 1) * cell, height)):
                lower = np.float32(y - i * cell) * pace
                left = (one - lower) * read(models, corners[0], 0) + lower * read(models, corners[2], 0)
                rise = ((one - lower) * read(models, corners[1], 0) + lower * read(models, corners[3], 0) - left) * pace
                for x in range(j * cell, min((j + 1) * cell, width)):
                    write(held, 0, 0, left)
                    left += rise
                    pixel, sample = (np.uint64(y), np.uint64(x)), (np.uint64(y >> down), np.uint64(x >> right))
                    a = to_levels * np.float32(first[pixel]) - np.float32(128)
                    b = to_levels * np.float32(second[sample]) - np.float32(128)
                    c = to_levels * np.float32(third[sample]) - np.float32(128)
                    is_inside = depth[pixel] > middle
                    estimate = model[OFFSET] + model[SLOPE] * a + model[SLOPE + 1] * b + model[SLOPE + 2] * c
                    alpha = opacity(estimate, model[EVIDENCE], -model[DISTANCE] if is_inside else model[DISTANCE])
                    if is_inside and alpha >= 1:
                        continue
                    if is_inside:
                        parted[pixel] = back
                    if alpha <= 0:
                        continue
                    # What the two mean colours do not explain is shared out by their variances.
                    clear, color[0], color[1], color[2] = one - alpha, a, b, c
                    share = clear / (clear * clear + alpha * alpha * model[DOUBT] + np.float32(1e-6))
                    for n in range(3):
                        rest = color[n] - alpha * model[FORE + n] - clear * model[BACK + n]
                        behind = min(max(model[BACK + n] + share * rest + np.float32(128), zero), np.float32(255))
                        layers[count, BACKGROUND + n] = behind / to_levels
                        layers[count, FOREGROUND + n] = (color[n] + np.float32(128) - clear * behind) / to_levels
                    cleaned[0][pixel] = layers[count, BACKGROUND] + 0.5
                    if not (y & down or x & right):
                        cleaned[1][sample] = layers[count, BACKGROUND + 1] + 0.5
                        cleaned[2][sample] = layers[count, BACKGROUND + 2] + 0.5
                    places[count], layers[count, OPACITY] = y * width + x, alpha
                    fronts[count] = depth[pixel] if is_inside else front
                    count += 1
    return count
