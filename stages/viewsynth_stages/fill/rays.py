"""Finds, for every hole pixel, the first known pixel in each of several directions."""

import numpy as np

from viewsynth import in_bands, kernel

from ..planes import column_and_row

# Steps (across, down) to pixels that come earlier in reading order. Each also serves reversed.
STEPS = np.array([(-1, 0), (0, -1), (-1, -1), (1, -1), (-2, -1), (2, -1), (-1, -2), (1, -2)], np.int32)


def cast_rays(holes: np.ndarray, places: np.ndarray, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where rays from the hole pixels at flat indices `places` end.

    Returns the shore, (m, 2) columns and rows of known pixels, and hits, (2, n, steps): an index into the shore for
    each step forwards and backwards, or -1 where the ray leaves the picture.
    """
    hits = np.empty((2, len(places), len(steps)), np.int32)
    in_bands(_cast, 2, holes, places, steps, hits, band=1)
    numbers, flat = np.empty(holes.size, np.uint32), np.empty(min(hits.size, holes.size), np.int32)
    rows, columns = np.divmod(flat[: _number_shore(hits.reshape(-1), numbers, flat)], np.int32(holes.shape[1]))
    return np.column_stack([columns, rows]), hits


@kernel
def _cast(holes: np.ndarray, places: np.ndarray, steps: np.ndarray, hits: np.ndarray, sense: int, _: int) -> None:
    """A ray that steps onto another hole pixel ends where that one's does, so a hole's width costs nothing."""
    height, width = holes.shape
    sign, ends = 1 - 2 * sense, hits[sense]
    numbers = np.empty((4, width), np.int32)  # of the hole pixels in the last few rows
    for turn in range(len(places)):
        n = len(places) - 1 - turn if sense else turn
        x, y = column_and_row(places[n], width)
        numbers[y & 3, x] = n
        for ray in range(len(steps)):
            column, row = x + sign * steps[ray, 0], y + sign * steps[ray, 1]
            if not (0 <= column < width and 0 <= row < height):
                ends[n, ray] = -1
            elif holes[row, column]:
                ends[n, ray] = ends[numbers[row & 3, column], ray]
            else:
                ends[n, ray] = row * width + column


@kernel
def _number_shore(hits: np.ndarray, numbers: np.ndarray, flat: np.ndarray) -> int:
    """Turn flat indices into numbers from 0, in place, list them in `flat`, and return how many there are."""
    # A number is valid only if the list confirms it, which saves clearing a table the size of the picture.
    count = 0
    for i in range(len(hits)):
        hit = hits[i]
        if hit >= 0:
            if numbers[hit] >= count or flat[numbers[hit]] != hit:
                numbers[hit], flat[count] = count, hit
                count += 1
            hits[i] = numbers[hit]
    return count
