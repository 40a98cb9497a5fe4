"""A quick estimate of a pan between two frames."""

import numpy as np

from viewsynth import kernel

_FARTHEST = 8  # a pan is looked for within this part of the frame

Profiles = tuple[np.ndarray, np.ndarray]


def profiles_of(luma: np.ndarray) -> Profiles:
    """The slopes of the brightness, summed over columns and over rows. A change of exposure leaves them alone."""
    columns, rows = np.zeros(luma.shape[1], np.int32), np.zeros(luma.shape[0], np.int32)
    _add_up(luma, columns, rows)
    return np.diff(columns).astype(np.float32), np.diff(rows).astype(np.float32)


def dominant_shift(present: Profiles, other: Profiles) -> tuple[int, int]:
    """Whole pixels, across and down, that take most of the present picture to its place in the other."""
    return _best_lag(present[0], other[0]), _best_lag(present[1], other[1])


@kernel
def _add_up(luma: np.ndarray, columns: np.ndarray, rows: np.ndarray) -> None:
    for y in range(len(rows)):
        row, total = luma[y], np.int32(0)
        for x in range(len(row)):
            columns[x] += row[x]
        for x in range(len(row)):
            total = np.int32(total + row[x])
        rows[y] = total


@kernel
def _best_lag(present: np.ndarray, other: np.ndarray) -> int:
    reach = len(present) // _FARTHEST
    middle, best, least = present[reach : len(present) - reach], 0, np.float32(np.inf)
    for lag in range(-reach, reach + 1):
        moved, error = other[reach + lag :], np.float32(0)
        for x in range(len(middle)):
            error += abs(moved[x] - middle[x])
        if error < least:
            best, least = lag, error
    return best
