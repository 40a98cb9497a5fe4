"""A filter that pulls depth's edges onto the colour's, and spends no time anywhere else."""

from itertools import cycle

import cv2
import numpy as np

from viewsynth import in_bands, kernel
from viewsynth.kernels.lanes import (
    LANES,
    Lanes,
    counting_from,
    every,
    half,
    inlined,
    load,
    read,
    some,
    store,
    where,
    write,
)
from viewsynth.kernels.scratch import scratch

from ..planes import load_for_pixels
from .guide import Guide, shade_between

f32 = np.float32
# A sigma in two parts: its least value, in levels, and its share of the window's own contrast. So a faint edge is kept
# as well as a strong one.
Width = tuple[float, float]

BLOCK_ROWS = 8  # pixels are refined in blocks, one set of lanes wide
OWN_WEIGHT = 0.25  # a pixel's say in its own mean; an identical neighbour has 1
LEAST_DOUBT = 0.1  # square levels
BEND = 2.5  # the Laplacian, in levels, above which interpolation is not trusted; rounding to levels stays below it
_ANY_COLOR = (np.inf, 0.0)
_NO_DOUBT = np.empty((0, 0), f32)
_REACH = 3  # of the windows
_STRIDE = LANES + LANES // 2  # of a patch, which is a block and what its windows reach


def _pinwheel(*arms: tuple[int, int]) -> np.ndarray:
    """Taps, down and across: each arm in its four quarter turns."""
    return np.array([tap for y, x in arms for tap in ((y, x), (x, -y), (-y, -x), (-x, y))])


# Taken in turn, sparse windows do the work of a dense one.
WINDOWS = (_pinwheel((1, 1), (1, 3)), _pinwheel((0, 2), (3, 2)), _pinwheel((0, 1), (2, 2)))
_SHARPENING = _pinwheel((1, 2))


class EdgeFilter:
    """Changes `estimate` in place, only near the bends in `outline`, of any size. The guide has the estimate's size."""

    def __init__(
        self, estimate: np.ndarray, outline: np.ndarray, guide: Guide, level: float, bend: float = BEND
    ) -> None:
        """`bend` is the least that counts, as a Laplacian in levels."""
        self.estimate, self._guide, self._level = estimate, guide, f32(level)
        self._corners, self._near = _blocks_near_bends(outline, estimate.shape, bend * level)
        self._steps = np.empty(self._near.shape, f32)
        self._windows = cycle(WINDOWS)

    def filter(self, color_width: Width, depth_width: Width, doubt: np.ndarray = _NO_DOUBT) -> None:
        """Replace each pixel by a mean of its neighbours, weighted by their likeness in colour and in depth.

        `doubt` gets how much the neighbours disagreed, in square levels.
        """
        self._move(next(self._windows), color_width, depth_width, doubt)

    def sharpen(self) -> None:
        """Move each pixel on an edge to the side that it is nearer in depth."""
        self._move(_SHARPENING, _ANY_COLOR, (1.0, 0.4), _NO_DOUBT)

    def _move(self, taps: np.ndarray, color_width: Width, depth_width: Width, doubt: np.ndarray) -> None:
        variances = np.square([color_width, depth_width]) / [[self._guide.scale, len(taps)], [1, len(taps)]]
        blocks, rules = (self._corners, self._near), (taps @ [_STRIDE, 1], self._level, variances.astype(f32))

        def band(start: int, stop: int) -> None:
            room = scratch(4, (BLOCK_ROWS + 2 * _REACH) * _STRIDE), scratch(len(taps), LANES)
            _find_steps(self.estimate, *self._guide.unpacked(), *blocks, *rules, *room, self._steps, doubt, start, stop)

        in_bands(band, len(self._corners), band=512)
        _take_steps(self._corners, self._steps, self.estimate)


def _blocks_near_bends(coarse: np.ndarray, shape: tuple[int, ...], bend: float) -> tuple[np.ndarray, np.ndarray]:
    """The blocks of a picture of `shape` that lie near a bend in `coarse`: their rows and columns, and for each of
    their pixels whether it does. Those masks lie one below another."""
    bent = np.empty(coarse.shape, np.uint8)
    in_bands(_mark_bends, len(coarse), coarse, f32(bend), bent, band=256)
    rows, columns = ((2 * np.arange(shape[n]) + 1) * bent.shape[n] // (2 * shape[n]) for n in (0, 1))
    most = -(-shape[0] // BLOCK_ROWS) * -(-shape[1] // LANES)
    corners, near = np.empty((most, 2), np.int64), np.empty((most * BLOCK_ROWS, LANES), np.uint8)
    count = _list_blocks(cv2.dilate(bent, None), rows.view(np.uint64), columns.view(np.uint64), corners, near)
    return corners[:count], near[: count * BLOCK_ROWS]


@kernel
def _mark_bends(depth: np.ndarray, bend: float, bent: np.ndarray, top: int, bottom: int) -> None:
    for y in range(top, bottom):
        for x in range(0, depth.shape[1], LANES):
            around = load(depth, y - 1, x) + load(depth, y + 1, x) + load(depth, y, x - 1) + load(depth, y, x + 1)
            store(bent, y, x, where(abs(around - 4 * load(depth, y, x)) > bend, 1, 0))


@kernel
def _list_blocks(mask: np.ndarray, rows: np.ndarray, columns: np.ndarray, corners: np.ndarray, near: np.ndarray) -> int:
    """`rows` and `columns` say where each pixel is in `mask`, which is no larger than the picture."""
    count = 0
    for top in range(0, len(rows), BLOCK_ROWS):
        height = min(BLOCK_ROWS, len(rows) - top)
        for left in range(0, len(columns), LANES):
            width, marks = min(LANES, len(columns) - left), every(0)
            for row in range(np.int64(rows[top]), np.int64(rows[top + height - 1]) + 1):
                marks += load(mask, row, columns[left])
            if not some((marks > 0) & (counting_from(columns[left]) <= columns[left + width - 1])):
                continue
            for y in range(BLOCK_ROWS):
                write(near, count * BLOCK_ROWS + y, 0, 0)
                for x in range(np.uint64(width if y < height else 0)):
                    near[count * BLOCK_ROWS + y, x] = mask[rows[top + y], columns[np.uint64(left) + x]]
            corners[count, 0], corners[count, 1] = top, left
            count += 1
    return count


@kernel
def _find_steps(
    depth: np.ndarray,
    color: tuple[np.ndarray, ...],
    right: int,
    down: int,
    corners: np.ndarray,
    near: np.ndarray,
    taps: np.ndarray,
    level: np.float32,
    variances: np.ndarray,
    patch: np.ndarray,
    shades: np.ndarray,
    steps: np.ndarray,
    doubt: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """How far each pixel of the blocks is to move. `patch` is room for a block's surroundings as floats, depth first,
    in which `taps` are offsets. `shades` is room for each tap's squared distance in colour."""
    heeds_color, to_levels = variances[0, 0] < np.inf, every(1 / level)
    for block in range(start, stop):
        top, left = corners[block, 0], corners[block, 1]
        for line in range(BLOCK_ROWS + 2 * _REACH):
            y, x = top + line - _REACH, left - _REACH
            _lay(patch, 0, line, load(depth, y, x) * to_levels, load(depth, y, x + LANES) * to_levels)
            for n in range(3 if heeds_color else 0):
                plane, across, rows = color[n], right if n else 0, down if n else 0
                first, rest = (
                    load_for_pixels(plane, y, x, across, rows),
                    load_for_pixels(plane, y, x + LANES, across, rows),
                )
                _lay(patch, 1 + n, line, first, rest)
        for line in range(BLOCK_ROWS):
            run, at = block * BLOCK_ROWS + line, (line + _REACH) * _STRIDE + _REACH
            is_near = read(near, run, 0) > 0
            if not some(is_near):
                write(steps, run, 0, 0)
                continue
            own, squares, contrast = read(patch, 0, at), every(0), every(0)
            for tap in range(len(taps)):
                step = read(patch, 0, at + taps[tap]) - own
                squares += step * step
            tones = read(patch, 1, at), read(patch, 2, at), read(patch, 3, at)
            for tap in range(len(taps) if heeds_color else 0):
                there = at + taps[tap]
                shade = shade_between(tones, (read(patch, 1, there), read(patch, 2, there), read(patch, 3, there)))
                write(shades, tap, 0, shade)
                contrast += shade
            color_rate = 1 / 9 / (variances[0, 0] + variances[0, 1] * contrast)
            depth_rate = 1 / 9 / (variances[1, 0] + variances[1, 1] * squares)
            weights, total, squares = every(OWN_WEIGHT), every(0), every(0)
            for tap in range(len(taps)):
                step = read(patch, 0, at + taps[tap]) - own
                square = step * step
                weight = max(0.01, 1 - color_rate * read(shades, tap, 0) - depth_rate * square)
                weight = (weight * weight) * (weight * weight)  # a bell like a Gaussian's, in two products
                weights, total, squares = weights + weight, total + weight * step, squares + weight * square
            # The rest of a block is plane, and on a slope colour weights would only copy texture.
            mean = total / weights
            write(steps, run, 0, where(is_near & (mean == mean), mean * level, 0))  # beside a gap it is NaN
            if len(doubt):
                store(doubt, top + line, left, where(is_near, max(0, squares / weights - mean * mean) + LEAST_DOUBT, 0))


@inlined
def _lay(patch: np.ndarray, plane: int, line: int, first: Lanes, rest: Lanes) -> None:
    write(patch, plane, line * _STRIDE, first)
    write(patch, plane, line * _STRIDE + LANES, half(rest))


@kernel
def _take_steps(corners: np.ndarray, steps: np.ndarray, depth: np.ndarray) -> None:
    for block in range(len(corners)):
        top, left = corners[block, 0], corners[block, 1]
        for y in range(top, min(top + BLOCK_ROWS, len(depth))):
            store(depth, y, left, load(depth, y, left) + read(steps, block * BLOCK_ROWS + y - top, 0))
