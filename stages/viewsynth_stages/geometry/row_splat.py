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

    Most groups slide within a column of one shift, so that each column there shows its own pixel or a neighbour. In the
    others, `ends` gets each pixel's first and last column, and few have more.
    """
    offset, rate, edge, overhang = rules
    width, out_width = depth.shape[1], layers.shape[1] - 2 * MARGIN
    for x in range(0, out_width + LANES, LANES):
        write(layers, n, MARGIN + x, NOTHING)
    groups, half_rate, caution = -(-width // LANES), every(rate / 2), max(every(abs(rate)), every(1 / edge))
    for turn in range(groups):
        # Against the direction in which near things move, so that a later group is never behind an earlier one.
        x = LANES * (groups - 1 - turn if rate > 0 else turn)
        prefetch(depth, y + 1, x)
        before, here, after = load(depth, y, x - 1), load(depth, y, x), load(depth, y, x + 1)
        back, on = before - here, after - here
        common = np.rint(offset + rate * depth[y, np.uint64(min(x + LANES // 2, width - 1))])
        is_inside = 0 < x < width - LANES and 0 <= np.float32(x) + common < np.float32(out_width)
        behind, ahead = rate * before + (offset - common), rate * after + (offset - common)
        # Nothing is torn or folded, and no pixel or neighbour is more than a column from the common shift.
        stray = max(max(abs(behind), abs(ahead)), caution * max(abs(back), abs(on)))
        if is_inside and not some(~(stray < 1 - 2 * SLACK)):
            own, place = rate * here + (offset - common), MARGIN + x + np.int64(common)
            low, high = 0.5 * (behind + own) - (0.5 + SLACK), 0.5 * (ahead + own) + 0.5
            # Its ends may reach one column further. If not they go where the group then covers them, to save a branch.
            layers[n, np.uint64(place - (first_lane(low) <= -1))] = first_lane(here)
            final = depth[y, np.uint64(x + LANES - 1)]
            reaches = rate * (final + depth[y, np.uint64(x + LANES)]) * np.float32(0.5) + (offset - common) > 0.5
            layers[n, np.uint64(place + LANES - 1 + reaches)] = final
            write(layers, n, place, where(low > 0, before, where(high <= 0, after, here)))
            continue
        move = rate * here + offset
        left = where(abs(back) <= edge, half_rate * back - (0.5 + SLACK), -overhang - SLACK)
        right = where(abs(on) <= edge, half_rate * on + 0.5, overhang)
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
