"""Finds, for every hole pixel, the first known pixel in each of several directions."""

import numpy as np

from viewsynth import kernel

from ..planes import column_and_row

# Steps (across, down) to pixels that come earlier in reading order. Each also serves reversed.
STEPS = np.array([(-1, 0), (0, -1), (-1, -1), (1, -1), (-2, -1), (2, -1), (-1, -2), (1, -2)], np.int32)


def cast_rays(holes: np.ndarray, places: np.ndarray, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where rays from the hole pixels at flat indices `places` end.

    Returns the shore, (m, 2) columns and rows of known pixels, and hits, (2, n, steps): an index into the shore for
    each step forwards and backwards, or -1 where the ray leaves the picture.
    """
    hits = np.empty((2, len(places), len(steps)), np.int32)
    numbers, flat = np.empty(holes.size, np.uint32), np.empty(min(hits.size, holes.size), np.int32)
    count = _cast(holes.reshape(-1), holes.shape[1], places, steps, numbers, hits, flat)
    rows, columns = np.divmod(flat[:count], np.int32(holes.shape[1]))
    return np.column_stack([columns, rows]), hits


@kernel
def _cast(
    holes: np.ndarray,
    width: int,
    places: np.ndarray,
    steps: np.ndarray,
    numbers: np.ndarray,
    hits: np.ndarray,
    flat: np.ndarray,
) -> int:
    """A ray that steps onto another hole pixel ends where that one's does, so a hole's width costs nothing.

    `numbers` gets each hole pixel's place in `places`, and each shore pixel's in `flat`. Returns the shore's length.
    """
    count = 0
    for sense in range(2):
        sign, ends = 1 - 2 * sense, hits[sense]
        for turn in range(len(places)):
            n = np.uint64(len(places) - 1 - turn if sense else turn)
            x, _ = column_and_row(places[n], width)
            numbers[np.uint64(places[n])] = n
            for ray in range(len(steps)):
                across = sign * steps[ray, 0]
                at = np.uint64(places[n] + across + sign * steps[ray, 1] * width)  # a negative one wraps to a huge one
                if np.uint64(x + across) >= np.uint64(width) or at >= np.uint64(len(holes)):
                    ends[n, ray] = -1
                elif holes[at]:
                    ends[n, ray] = ends[numbers[at], ray]
                else:
                    # A number is valid only if the list confirms it, which saves clearing the table.
                    if numbers[at] >= count or np.uint64(flat[numbers[at]]) != at:
                        numbers[at], flat[count] = count, at
                        count += 1
                    ends[n, ray] = numbers[at]
    return count
