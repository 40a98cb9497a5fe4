"""A filter that pulls depth's edges onto the colour's, and spends no time anywhere else."""

import cv2
import numpy as np

from viewsynth import in_bands, kernel
from viewsynth.kernels.lanes import LANES, every, load, read, store, where, write

from .guide import Guide, load_tones, shade_to

f32 = np.float32

RUN = LANES  # pixels are refined in runs of this many
OWN_WEIGHT = 0.25  # a pixel's say in its own mean; an identical neighbour has 1
LEAST_DOUBT = 0.1  # square levels
BEND = 2.5  # the Laplacian, in levels, above which interpolation is not trusted; rounding to levels stays below it
_ANY_COLOR = (np.inf, 0.0)
_REACH = 3  # of the windows


def _pinwheel(*arms: tuple[int, int]) -> np.ndarray:
    """Taps, down and across: each arm in its four quarter turns."""
    return np.array([tap for y, x in arms for tap in ((y, x), (x, -y), (-y, -x), (-x, y))])


# Taken in turn, two sparse windows do the work of a dense one twice their size.
WINDOWS = (_pinwheel((0, 1), (1, 2), (3, 1)), _pinwheel((1, 1), (0, 2), (2, 3)))


class EdgeFilter:
    """Changes `estimate`, which has the guide's size, only near the bends in `outline`, of any size."""

    def __init__(
        self, estimate: np.ndarray, outline: np.ndarray, guide: Guide, level: float, bend: float = BEND
    ) -> None:
        """`bend` is the least that counts, as a Laplacian in levels."""
        self.estimate, self._spare = estimate, estimate.copy()  # passes take turns between them
        self.doubt: np.ndarray = np.zeros(
            (0, 0), f32
        )  # if it is wanted: how much each pixel's neighbours disagreed, in square levels
        self._near, self._runs = _near_bends(outline, estimate.shape[::-1], bend * level)
        self._color, self._color_scale, self._level = guide.planes, guide.scale, level
        self._turn = 0

    def filter(self, color_width: tuple[float, float], depth_width: tuple[float, float]) -> None:
        """Replace each pixel by a mean of its neighbours, weighted by their likeness in colour and in depth.

        A width is a sigma in two parts: its least value, in levels, and its share of the window's own contrast. So a
        faint edge is kept as well as a strong one.
        """
        taps = WINDOWS[self._turn % 2]
        self._turn += 1
        variances = np.square([color_width, depth_width]) / [[self._color_scale, len(taps)], [1, len(taps)]]
        inputs = self.estimate, self._color, self._near, self._runs, taps, f32(self._level), variances.astype(f32)

        def band(top: int, bottom: int) -> None:
            _filter_rows(*inputs, np.empty((len(taps), 2 * LANES), f32), self._spare, self.doubt, top, bottom)

        in_bands(band, len(self.estimate))
        self.estimate, self._spare = self._spare, self.estimate

    def sharpen(self) -> None:
        """Move each pixel on an edge to the side that it is nearer in depth."""
        self.filter(_ANY_COLOR, (1.0, 0.25))


def _near_bends(coarse: np.ndarray, size: tuple[int, int], bend: float) -> tuple[np.ndarray, np.ndarray]:
    """Which pixels, at `size`, lie near a bend in `coarse`; and which runs of each row hold any of them."""
    bent = np.empty(coarse.shape, np.uint8)
    in_bands(_mark_bends, len(coarse), coarse, f32(bend), bent, band=256)
    near = cv2.dilate(bent, np.ones((3, 3), np.uint8))
    if near.shape != size[::-1]:
        is_doubled = size == (2 * near.shape[1], 2 * len(near))  # for which the quicker method is exact too
        near = cv2.resize(near, size, interpolation=cv2.INTER_NEAREST if is_doubled else cv2.INTER_NEAREST_EXACT)
    whole_runs = cv2.copyMakeBorder(near, 0, 0, 0, -size[0] % RUN, cv2.BORDER_CONSTANT) if size[0] % RUN else near
    halves = whole_runs.view(np.uint64)  # eight pixels at a look
    return near, (halves[:, ::2] | halves[:, 1::2]) != 0


@kernel
def _mark_bends(depth: np.ndarray, bend: float, bent: np.ndarray, top: int, bottom: int) -> None:
    for y in range(top, bottom):
        for x in range(0, depth.shape[1], LANES):
            around = load(depth, y - 1, x) + load(depth, y + 1, x) + load(depth, y, x - 1) + load(depth, y, x + 1)
            store(bent, y, x, where(abs(around - 4 * load(depth, y, x)) > bend, 1, 0))


@kernel
def _filter_rows(
    source: np.ndarray,
    color: tuple[np.ndarray, ...],
    near: np.ndarray,
    runs: np.ndarray,
    taps: np.ndarray,
    level: np.float32,
    variances: np.ndarray,
    differences: np.ndarray,
    result: np.ndarray,
    doubt: np.ndarray,
    top: int,
    bottom: int,
) -> None:
    """`differences` is room for each tap's squared distance in colour, and its step in depth."""
    count, to_levels = len(taps), every(1 / level)
    (height, width), heeds_color = source.shape, variances[0, 0] < np.inf
    flat, first = source.reshape(1, -1), color[0].reshape(1, -1)
    second, third = color[1].reshape(1, -1), color[2].reshape(1, -1)
    for y in range(top, bottom):
        for run in range(runs.shape[1]):
            if not runs[y, run]:
                continue
            x = run * RUN
            own, tones = load(source, y, x), load_tones(color, y, x)
            shades = squares = every(0)
            is_inside = _REACH <= y < height - _REACH and _REACH <= x <= width - RUN - _REACH  # which needs no checks
            for tap in range(count):
                row, column = y + taps[tap, 0], x + taps[tap, 1]
                if is_inside:
                    at = row * width + column
                    step, shade = (read(flat, 0, at) - own) * to_levels, every(0)
                    if heeds_color:
                        a, b, c = (
                            read(first, 0, at) - tones[0],
                            read(second, 0, at) - tones[1],
                            read(third, 0, at) - tones[2],
                        )
                        shade = a * a + b * b + c * c
                else:
                    shade, step = shade_to(tones, color, row, column), (load(source, row, column) - own) * to_levels
                write(differences, tap, 0, shade)
                write(differences, tap, LANES, step)
                shades, squares = shades + shade, squares + step * step
            color_rate = 1 / 32 / (variances[0, 0] + variances[0, 1] * shades)
            depth_rate = 1 / 32 / (variances[1, 0] + variances[1, 1] * squares)
            weights, steps, squares = every(OWN_WEIGHT), every(0), every(0)
            for tap in range(count):
                step = read(differences, tap, LANES)
                square = step * step
                weight = max(0.1, 1 - color_rate * read(differences, tap, 0) - depth_rate * square)
                for _ in range(4):
                    weight *= weight  # (1 - t/16)^16 is near enough to exp(-t)
                weights, steps, squares = weights + weight, steps + weight * step, squares + weight * square
            # The rest of a run is plane, and on a slope colour weights would only copy texture.
            mean, is_near = steps / weights, load(near, y, x) > 0
            store(result, y, x, own + where(is_near & (mean == mean), mean * level, 0))  # beside a gap it is NaN
            if len(doubt):
                store(doubt, y, x, where(is_near, max(0, squares / weights - mean * mean) + LEAST_DOUBT, 0))
