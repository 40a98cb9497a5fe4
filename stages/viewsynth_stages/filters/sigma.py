"""Smooths depth within each surface, down the columns and then along the rows (after Lee 1983).

It needs no colour, and ten taps do the work of a window of twenty-five.
"""

import numpy as np

from viewsynth import in_bands, kernel
from viewsynth.kernels.lanes import LANES, Lanes, every, inlined, load, prefetch, store, where

_WIDTH = 2.3  # sigmas, at which a neighbour's weight reaches zero


def smoothed(depth: np.ndarray, spacing: int, sigma: float) -> np.ndarray:
    """Taps are `spacing` pixels apart, and count as far as they are within about `sigma`. Unknown depth stays so."""
    out, rate = np.empty_like(depth), np.float32(1 / (_WIDTH * sigma))

    def band(top: int, bottom: int) -> None:
        _smooth_rows(depth, spacing, rate, np.empty((1, depth.shape[1]), np.float32), out, top, bottom)

    in_bands(band, len(depth), band=128)
    return out


@kernel
def _smooth_rows(
    depth: np.ndarray, spacing: int, rate: float, row: np.ndarray, out: np.ndarray, top: int, bottom: int
) -> None:
    for y in range(top, bottom):
        for x in range(0, depth.shape[1], LANES):
            prefetch(depth, y + 2 * spacing + 1, x)
            store(row, 0, x, _mean(depth, y, x, spacing, 0, rate))
        for x in range(0, depth.shape[1], LANES):
            store(out, y, x, _mean(row, 0, x, 0, spacing, rate))


@inlined
def _mean(depth: np.ndarray, y: int, x: int, down: int, across: int, rate: float) -> Lanes:
    own, weights, steps = load(depth, y, x), every(1), every(0)
    for tap in -2, -1, 1, 2:
        step = load(depth, y + tap * down, x + tap * across) - own
        closeness = max(1 - (step * rate) * (step * rate), 0)  # which is 0 for NaN too
        weights, steps = weights + closeness * closeness, steps + where(closeness > 0, closeness * closeness * step, 0)
    return own + steps / weights
