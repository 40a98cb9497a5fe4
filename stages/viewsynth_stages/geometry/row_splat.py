"""Slides one row of a source's depth to where a rectified target sees it."""

from typing import Any

import numpy as np

from viewsynth.kernels.lanes import (
    LANES,
    ceil,
    counting_from,
    every,
    first_lane,
    inlined,
    load,
    prefetch,
    read,
    some,
    where,
    write,
    write_where,
)
from viewsynth.kernels.scratch import scratch

from .surface import NOTHING, SLACK

MARGIN = 3 * LANES  # either side of a scratch row, so that reading and writing it need no checks


def scratch_rows(count: int, width: int) -> np.ndarray:
    return scratch(count, width + 2 * MARGIN)


def scratch_ends() -> np.ndarray:
    return np.empty((2, LANES), np.uint32)


@inlined
def splat_row(
    depth: np.ndarray, y: int, rules: tuple[float, ...], ends: np.ndarray, layers: np.ndarray, n: int
) -> None:
    """Draw row `y` in scratch row `n`. A pixel covers the span halfway to its neighbours, or to its overhang at a tear.

    Most groups slide as one, or within a column of that. In the others, `ends` gets each pixel's first and last
    column, and few have more.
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
        is_inside = x + LANES <= width and 0 <= np.float32(x) + common < np.float32(out_width)
        # No pixel is torn from a neighbour, or reaches past the half pixel either side of the common shift.
        is_in_step = abs(move - common) + caution * max(abs(back), abs(on)) < 0.5 - 2 * SLACK
        if is_inside and not some(~is_in_step):
            write(layers, n, MARGIN + x + np.int64(common), here)
            continue
        left = where(abs(back) <= edge, half_rate * back - (0.5 + SLACK), -overhang - SLACK)
        right = where(abs(on) <= edge, half_rate * on + 0.5, overhang)
        low, high = move - common + left, move - common + right  # each pixel covers the shifts from one to the other
        # One comparison for each mask, since joining two takes many steps on a processor without mask registers.
        if is_inside and not some(max(max(0 - low, high), high - low) >= 2):
            at, way = MARGIN + x + np.int64(common), 1 if rate > 0 else -1
            for shift in -way, 0, way:
                write_where(layers, n, at + shift, where(low <= shift, high, shift) > shift, here)
            continue
        centre = counting_from(MARGIN + x) + move
        first, last = max(MARGIN, ceil(centre + left)), min(MARGIN + out_width, ceil(centre + right)) - 1
        # What covers nothing goes in the margin, which saves a branch.
        write(ends, 0, 0, where(first <= last, first, 0))
        write(ends, 1, 0, where(first <= last, last, 0))
        if x + LANES <= width and not some(last - first > 1):
            for lane in range(LANES):
                at = np.uint64(LANES - 1 - lane if rate > 0 else lane)  # unsigned, it needs no wrapping
                layers[n, ends[0, at]] = layers[n, ends[1, at]] = depth[y, np.uint64(x) + at]
            continue
        count = min(LANES, width - x)  # the last group, or one that is stretched
        for lane in range(count):
            pixel = x + (count - 1 - lane if rate > 0 else lane)
            start, stop = np.int64(ends[0, pixel - x]), np.int64(ends[1, pixel - x]) + 1
            for column in range(start, stop):
                layers[n, column] = depth[y, pixel]
                if stop - start > 2:
                    layers[n, column] = _stretched(depth, y, pixel, column - MARGIN - offset, rate, edge)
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
