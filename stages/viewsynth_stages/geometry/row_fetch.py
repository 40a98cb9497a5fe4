"""Fetches one row of a rectified source's colour, through the depth that the target sees.

Neighbours mostly slide by one of two whole numbers of pixels. So sixteen are read at once, for each such pair.
"""

import numpy as np

from viewsynth.kernels.lanes import (
    LANES,
    Lanes,
    evens,
    every,
    floor,
    highest,
    inlined,
    load,
    prefetch,
    read,
    some,
    where,
    write,
)

from .row_splat import MARGIN

# A sample is a cubic between two pixels. These weigh the differences, one and two pixels either side, that give its
# slopes; together they come close to three-lobed Lanczos.
_CLOSE_SLOPE, _FAR_SLOPE = 0.84, -0.19
_DONE = -1e6  # in place of a shift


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
    """Fetch row `y` of the planes through scratch row `n` of `layers`, and add it by weight to each plane's sum.

    `room` is four scratch rows of the source's width.
    """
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
    for x in range(0, (layers.shape[1] - 2 * MARGIN + step - 1) // step, LANES):
        here, weight = _at_samples(layers, n, x, step), _at_samples(weights, n, x, step)
        move = where(weight > 0, start + slide * here, _DONE)
        shift = floor(move)
        phase = move - shift
        # Beside a tear the sample is linear: the slopes reach across it, and would leave a ghost.
        rise = max(abs(_at_samples(layers, n, x - 1, step) - here), abs(_at_samples(layers, n, x + 1, step) - here))
        bend = where(rise <= edge, phase - phase * phase, 0)
        most = highest(shift)
        at, is_most = _place(x, most, width), shift == most
        sample, other = _between(room, 0, at, is_most, phase, bend), _between(room, 2, at, is_most, phase, bend)
        shift = where(shift < most - np.float32(1), shift, _DONE)
        while some(shift > _DONE):
            most = highest(shift)
            at, is_most, is_met = _place(x, most, width), shift == most, shift >= most - np.float32(1)
            sample = where(is_met, _between(room, 0, at, is_most, phase, bend), sample)
            other = where(is_met, _between(room, 2, at, is_most, phase, bend), other)
            shift = where(is_met, _DONE, shift)
        write(sums, first_plane, MARGIN + x, read(sums, first_plane, MARGIN + x) + weight * sample)
        if first_plane:  # otherwise LLVM drops all the work on `other`
            write(sums, 2, MARGIN + x, read(sums, 2, MARGIN + x) + weight * other)


@inlined
def _at_samples(rows: np.ndarray, n: int, x: int, step: int) -> Lanes:
    first = read(rows, n, MARGIN + step * x)
    return first if step == 1 else evens(first, read(rows, n, MARGIN + 2 * x + LANES))


@inlined
def _place(x: int, shift: float, width: int) -> int:
    return MARGIN + min(max(x + int(shift), -LANES - 1), width)


@inlined
def _between(room: np.ndarray, row: int, x: int, is_at_x: Lanes, phase: Lanes, bend: Lanes) -> Lanes:
    """The values at `phase` of the way from each sample to the next: from `x` on, or in other lanes one sample sooner.

    With no `bend` they are linear.
    """
    own, own_slope = read(room, row, x), read(room, row + 1, x)
    start = where(is_at_x, own, read(room, row, x - 1))
    rise = where(is_at_x, read(room, row, x + 1), own) - start
    start_slope = where(is_at_x, own_slope, read(room, row + 1, x - 1)) - rise  # less the chord's
    end_slope = where(is_at_x, read(room, row + 1, x + 1), own_slope) - rise
    return start + phase * rise + bend * (start_slope - phase * (start_slope + end_slope))
