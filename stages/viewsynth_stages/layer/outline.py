"""The cells round a depth map's outlines, each with its distance from the nearest and the depths on either side."""

from typing import NamedTuple

import numpy as np

from viewsynth import kernel

_TAIL, _GREATER = 3, 4.0  # within so many cells of one so many times as high, a step is only its tail


class Outlines(NamedTuple):
    """Cell (i, j) stands at pixel (i, j) times the cell's side."""

    numbers: np.ndarray  # each cell's row in the tables, or 0 if it is far from any outline
    cells: np.ndarray  # (n, 2): row and column, from row 1 on
    sides: np.ndarray  # (n, 3): the distance in pixels, and the inverse depths in front and behind


def outlines_of(depth: np.ndarray, cell: int, least_step: float, reach: int) -> Outlines:
    """`reach` is in cells."""
    shape = tuple(-(-side // cell) + 1 for side in depth.shape)
    nearest = np.full(shape, np.inf, np.float32)
    fronts, backs = np.empty((2, *shape), np.float32)
    _stamp(depth, cell, np.float32(least_step), reach, nearest, fronts, backs)
    places = np.append(0, np.flatnonzero(nearest < (reach * cell) ** 2))
    numbers = np.zeros(shape, np.int32)
    numbers.put(places[1:], np.arange(1, len(places), dtype=np.int32))
    sides = np.column_stack([np.sqrt(nearest.take(places)), fronts.take(places), backs.take(places)])
    sides[0] = reach * cell, 0, 0
    return Outlines(numbers, np.column_stack(np.divmod(places, shape[1])), sides)


@kernel
def _stamp(
    depth: np.ndarray,
    cell: int,
    least_step: float,
    reach: int,
    nearest: np.ndarray,
    fronts: np.ndarray,
    backs: np.ndarray,
) -> None:
    """Find where outlines cross the lines between cells, and write the squared distance from each round it."""
    height, width = depth.shape
    for y in range(0, height, cell):
        for x in range(0, width, cell):
            for down in range(2):
                across = 1 - down
                length = min(cell, height - 1 - y if down else width - 1 - x)
                if abs(depth[y + length * down, x + length * across] - depth[y, x]) <= least_step:
                    continue
                front = back = place = np.float32(0)
                for n in range(length):
                    here, there = depth[y + n * down, x + n * across], depth[y + (n + 1) * down, x + (n + 1) * across]
                    if abs(here - there) > front - back:
                        front, back, place = max(here, there), min(here, there), np.float32(n + 0.5)
                if front - back <= least_step:  # a slope
                    continue
                before = depth[max(y - _TAIL * cell * down, 0), max(x - _TAIL * cell * across, 0)]
                after = depth[
                    min(y + (_TAIL + 1) * cell * down, height - 1), min(x + (_TAIL + 1) * cell * across, width - 1)
                ]
                if abs(after - before) > _GREATER * (front - back):
                    continue
                u, v = np.float32(x + place * across), np.float32(y + place * down)
                left, right = max(x // cell - reach, 0), min(x // cell + reach + 2, nearest.shape[1])
                for i in range(max(y // cell - reach, 0), min(y // cell + reach + 2, len(nearest))):
                    rise = (np.float32(i * cell) - v) ** 2
                    for j in range(np.uint64(left), np.uint64(right)):
                        square = rise + (np.float32(np.int64(j) * cell) - u) ** 2
                        if square < nearest[i, j]:
                            nearest[i, j], fronts[i, j], backs[i, j] = square, front, back
