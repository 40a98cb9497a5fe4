"""The fast path: in a rectified rig, a pixel only slides along its row.

Neighbours mostly slide by the same whole number of pixels. So sixteen are moved at once, for each shift among them.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from viewsynth import Picture, kernel

from ..lanes import (
    LANES,
    Lanes,
    ceil,
    counting_from,
    evens,
    every,
    first_lane,
    first_where,
    floor,
    inlined,
    load,
    prefetch,
    read,
    some,
    store,
    where,
    write,
)
from ..planes import unpacked
from .merge import NOTHING, SLACK, Surface

# A sample is a cubic between two pixels. These weigh the differences, one and two pixels either side, that give its
# slopes; together they come close to three-lobed Lanczos.
_CLOSE_SLOPE, _FAR_SLOPE = 0.84, -0.19
_PAD = 4
MARGIN = 2 * LANES  # either side of a scratch row, so that reading and writing it need no checks


@dataclass(frozen=True)
class RowProjection:
    """One source as the target sees it: a pixel moves right by `offset + rate * inverse depth`."""

    surface: Surface
    offset: np.float32
    rate: np.float32
    margin: int = 0  # columns that the surface has before the source's first

    @property
    def rules(self) -> tuple[np.float32, ...]:
        """As the kernels take them."""
        return self.offset, self.rate, self.surface.edge, self.surface.overhang

    def splat(self, top: int, out: np.ndarray) -> None:
        _splat_rows(self.surface.depth, top, self.rules, scratch_ends(), scratch_rows(1, out.shape[1]), out)

    def add_color(self, top: int, depth: np.ndarray, weight: np.ndarray, sums: list[np.ndarray]) -> None:
        color = self.surface.color
        scratch = *(scratch_rows(count, depth.shape[1]) for count in (1, 1, 3)), scratch_rows(4, color.size[0])
        _add_rows(*unpacked(color), len(sums), top, self.rules, depth, weight, *scratch, tuple(sums) * (3 // len(sums)))

    def land(self, pixels: np.ndarray, depth: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        landed = pixels.copy()
        landed[:, 0] += self.offset + self.margin + self.rate * depth
        if self.margin:
            landed[:, 0] = (landed[:, 0] + 0.5) % (self.surface.depth.shape[1] - 2 * self.margin) - 0.5
        return landed, depth, np.ones_like(depth)


def all_round(surface: Surface, offset: np.float32, rate: np.float32) -> RowProjection:
    """For a full panorama, whose rows are continued past either end with what lies across the seam."""
    depth, color = surface.depth, surface.color
    ends = np.array([depth.min(initial=np.inf, where=depth > NOTHING), depth.max()], float)
    margin = 2 * int(min(np.abs(float(offset) + float(rate) * ends).max(), depth.shape[1]) / 2 + _PAD)
    margins = [margin] + [margin // color.format.subsampling[0]] * (len(color.planes) - 1)
    depth, *planes = (
        np.pad(plane, ((0, 0), (by, by)), "wrap")
        for plane, by in zip((depth, *color.planes), (margin, *margins), strict=True)
    )
    wider = replace(surface, color=Picture(tuple(planes), color.format), depth=depth)
    return RowProjection(wider, offset - np.float32(margin), rate, margin)


def scratch_rows(count: int, width: int) -> np.ndarray:
    return np.zeros((count, width + 2 * MARGIN), np.float32)


def scratch_ends() -> np.ndarray:
    return np.empty((2, LANES), np.uint32)


@kernel
def _splat_rows(
    depth: np.ndarray, top: int, rules: tuple[float, ...], ends: np.ndarray, layer: np.ndarray, out: np.ndarray
) -> None:
    for y in range(len(out)):
        splat_row(depth, top + y, rules, ends, layer, 0)
        for x in range(0, out.shape[1], LANES):
            store(out, y, x, read(layer, 0, MARGIN + x))


@kernel
def _add_rows(
    planes: tuple[np.ndarray, ...],
    right: int,
    down: int,
    plane_count: int,
    top: int,
    rules: tuple[float, ...],
    depth: np.ndarray,
    weight: np.ndarray,
    layer: np.ndarray,
    weights: np.ndarray,
    sums: np.ndarray,
    room: np.ndarray,
    totals: tuple[np.ndarray, ...],
) -> None:
    for y in range(len(depth)):
        for x in range(-LANES, depth.shape[1] + LANES, LANES):
            store(layer, 0, MARGIN + x, load(depth, y, x))
            store(weights, 0, MARGIN + x, where(counting_from(x) < depth.shape[1], load(weight, y, x), 0))
        planes_here = 1 if y & down else plane_count
        add_row(planes, planes_here, right, down, top + y, rules, layer, weights, 0, room, sums)
        for n in range(planes_here):
            total, row = totals[n], y >> down if n else y
            for x in range(0, total.shape[1], LANES):
                store(total, row, x, load(total, row, x) + read(sums, n, MARGIN + x))
                write(sums, n, MARGIN + x, 0)


@inlined
def splat_row(
    depth: np.ndarray, y: int, rules: tuple[float, ...], ends: np.ndarray, layers: np.ndarray, n: int
) -> None:
    """Draw row `y` in scratch row `n`. A pixel covers the span halfway to its neighbours, or to its overhang at a tear.

    Most groups slide as one. In the others, `ends` gets each pixel's first and last column, and few have more.
    """
    offset, rate, edge, overhang = rules
    width, out_width = depth.shape[1], layers.shape[1] - 2 * MARGIN
    for x in range(0, out_width + LANES, LANES):
        write(layers, n, MARGIN + x, NOTHING)
    groups, half_rate, caution = -(-width // LANES), every(rate / 2), max(every(abs(rate) / 2), every(0.5 / edge))
    for turn in range(groups):
        # Against the direction in which near things move, so that a later group is never behind an earlier one.
        x = LANES * (groups - 1 - turn if rate > 0 else turn)
        prefetch(depth, y + 1, x)
        here = load(depth, y, x)
        back, on, move = load(depth, y, x - 1) - here, load(depth, y, x + 1) - here, rate * here + offset
        common = np.rint(first_lane(move))
        is_in_step = abs(move - common) + caution * max(abs(back), abs(on)) < 0.5 - 2 * SLACK
        if not some(~is_in_step) and x + LANES <= width and 0 <= np.float32(x) + common < np.float32(out_width):
            write(layers, n, MARGIN + x + np.int64(common), here)
            continue
        left = where(abs(back) <= edge, half_rate * back - (0.5 + SLACK), -overhang - SLACK)
        right = where(abs(on) <= edge, half_rate * on + 0.5, overhang)
        centre = counting_from(MARGIN + x) + move
        first, last = max(MARGIN, ceil(centre + left)), min(MARGIN + out_width, ceil(centre + right)) - 1
        write(
            ends, 0, 0, where(first <= last, first, 0)
        )  # what covers nothing goes in the margin, which saves a branch
        write(ends, 1, 0, where(first <= last, last, 0))
        if x + LANES <= width and not some(last - first > 1):
            for lane in range(LANES):
                at = np.uint64(LANES - 1 - lane if rate > 0 else lane)  # unsigned, it needs no wrapping
                layers[n, ends[0, at]] = layers[n, ends[1, at]] = depth[y, np.uint64(x) + at]
            continue
        count = min(LANES, width - x)
        for lane in range(count):
            at_x = x + (count - 1 - lane if rate > 0 else lane)
            start, stop = np.int64(ends[0, at_x - x]), np.int64(ends[1, at_x - x]) + 1
            for column in range(start, stop):
                past = column - MARGIN - offset
                layers[n, column] = _stretched(depth, y, at_x, past, rate, edge) if stop - start > 2 else depth[y, at_x]
    # The borders are no tears.
    write(layers, n, MARGIN - LANES, first_lane(read(layers, n, MARGIN)))
    write(layers, n, MARGIN + out_width, first_lane(read(layers, n, MARGIN + out_width - 1)))


@inlined
def _stretched(depth: np.ndarray, y: int, x: int, column: float, rate: float, edge: float) -> Any:
    """The depth at a column of a wide span. One depth all along would show a copy of the pixel's neighbours."""
    past_centre = column - (x + rate * depth[y, x])
    side = 1 if past_centre > 0 else -1
    rise = depth[y, min(max(x + side, 0), depth.shape[1] - 1)] - depth[y, x]
    length = 1 + side * rate * rise  # of the way to that neighbour
    return np.float32(depth[y, x] + (rise * abs(past_centre) / length if abs(rise) <= edge and length > 1 else 0))


@inlined
def add_row(
    planes: tuple[np.ndarray, ...],
    plane_count: int,
    right: int,
    down: int,
    y: int,
    rules: tuple[float, ...],
    layers: np.ndarray,
    weights: np.ndarray,
    n: int,
    room: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Fetch row `y` of the planes through scratch row `n` of `layers`, and add it by weight to each plane's sum."""
    _spread_out(planes[0], y, room, 0)
    _add_samples(room, planes[0].shape[1], 0, 1, rules, layers, weights, n, sums)
    if plane_count > 1:
        for other in range(2):
            _spread_out(planes[1 + other], y >> down, room, 2 * other)
        _add_samples(room, planes[1].shape[1], 1, 1 + right, rules, layers, weights, n, sums)


@inlined
def _spread_out(plane: np.ndarray, y: int, room: np.ndarray, row: int) -> None:
    """A row's samples as floats, and in the next scratch row their slopes."""
    for x in range(-LANES, plane.shape[1] + 3, LANES):
        prefetch(plane, y + 1, x)
        write(room, row, MARGIN + x, load(plane, y, x))
    for x in range(MARGIN - 2, MARGIN + plane.shape[1] + 1, LANES):
        close, far = read(room, row, x + 1) - read(room, row, x - 1), read(room, row, x + 2) - read(room, row, x - 2)
        write(room, row + 1, x, _CLOSE_SLOPE * close + _FAR_SLOPE * far)


@inlined
def _add_samples(
    room: np.ndarray,
    width: int,
    first_plane: int,
    step: int,
    rules: tuple[float, ...],
    layers: np.ndarray,
    weights: np.ndarray,
    n: int,
    sums: np.ndarray,
) -> None:
    """Of the first plane, or of the other two, which come from the same places and have `step` pixels a sample."""
    offset, rate, edge, _ = rules
    start, slide = every(-offset / step), every(-rate / step)
    for x in range(0, -((2 * MARGIN - layers.shape[1]) // step), LANES):
        here, weight = _at_samples(layers, n, x, step), _at_samples(weights, n, x, step)
        move = where(weight > 0, start + slide * here, 0)
        shift = floor(move)
        phase = move - shift
        # Beside a tear the sample is linear: the slopes reach across it, and would leave a ghost.
        rise = max(abs(_at_samples(layers, n, x - 1, step) - here), abs(_at_samples(layers, n, x + 1, step) - here))
        bend = where(rise <= edge, phase - phase * phase, 0)
        first = first_lane(shift)
        at = _place(x, first, width)
        sample, other = _between(room, 0, at, phase, bend), _between(room, 2, at, phase, bend)
        while some(shift != first):
            common = first_where(shift != first, shift)
            at, is_met = _place(x, common, width), shift == common
            sample = where(is_met, _between(room, 0, at, phase, bend), sample)
            other = where(is_met, _between(room, 2, at, phase, bend), other)
            shift = where(is_met, first, shift)
        write(sums, first_plane, MARGIN + x, read(sums, first_plane, MARGIN + x) + weight * sample)
        if first_plane:  # otherwise LLVM drops all the work on `other`
            write(sums, 2, MARGIN + x, read(sums, 2, MARGIN + x) + weight * other)


@inlined
def _at_samples(rows: np.ndarray, n: int, x: int, step: int) -> Lanes:
    first = read(rows, n, MARGIN + step * x)
    return first if step == 1 else evens(first, read(rows, n, MARGIN + 2 * x + LANES))


@inlined
def _place(x: int, shift: float, width: int) -> int:
    return MARGIN + min(max(x + int(shift), -LANES - 2), width)


@inlined
def _between(room: np.ndarray, row: int, x: int, phase: Lanes, bend: Lanes) -> Lanes:
    """The values at `phase` of the way from each sample to the next. With no `bend` they are linear."""
    start = read(room, row, x)
    rise = read(room, row, x + 1) - start
    start_slope, end_slope = read(room, row + 1, x) - rise, read(room, row + 1, x + 1) - rise  # less the chord's
    return start + phase * rise + bend * (start_slope - phase * (start_slope + end_slope))
