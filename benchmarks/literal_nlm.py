"""The non-local means of Kim (2017) exactly as its equations 8 and 9 read, compiled but not tuned.

It is the peer that `demosaic.directional` is timed against.
"""

import math

import numba
import numpy as np

# The paper's settings, as constants so that the compiler can unroll the patch.
PATCH, SEARCH, MATCHES, SIGMA = 5, 31, 25, 2.5


def literal_nlm(rgb: np.ndarray) -> np.ndarray:
    """Filter the samples of (rows, columns, 3) RGB, in 8-bit levels, that an RGGB mosaic lacks. Returns float32.

    This is the filter alone: the interpolation before it is not counted.
    """
    rows, columns = np.indices(rgb.shape[:2])
    sites, border = rows % 2 + columns % 2, SEARCH // 2 + PATCH // 2
    planes = [np.pad(rgb[..., color].astype(np.float32), border, mode="reflect") for color in range(3)]
    return np.dstack([_filter(planes[color], sites != color) for color in range(3)])


@numba.njit(nogil=True, fastmath=True)
def _filter(padded: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    reach, half = SEARCH // 2, PATCH // 2
    result = padded[reach + half : len(padded) - reach - half, reach + half : padded.shape[1] - reach - half].copy()
    distances, values = np.empty(MATCHES, np.float32), np.zeros(MATCHES, np.float32)  # the best so far, in order
    for y in range(wanted.shape[0]):
        for x in range(wanted.shape[1]):
            if not wanted[y, x]:
                continue
            distances[:] = 1e30
            for down in range(SEARCH):
                for across in range(SEARCH):
                    v, u = y + down, x + across
                    distance = np.float32(0)
                    for r in range(PATCH):
                        for s in range(PATCH):
                            distance += abs(padded[y + reach + r, x + reach + s] - padded[v + r, u + s])
                    rank = MATCHES - 1
                    if distance < distances[rank]:
                        while rank > 0 and distances[rank - 1] > distance:
                            distances[rank], values[rank] = distances[rank - 1], values[rank - 1]
                            rank -= 1
                        distances[rank], values[rank] = distance, padded[v + half, u + half]
            total = weights = 0.0
            for rank in range(MATCHES):
                weight = math.exp(-distances[rank] / PATCH**2 / SIGMA)
                total += weight * values[rank]
                weights += weight
            result[y, x] = total / weights
    return result
