"""Smooths depth within each surface, down the columns and then along the rows (after Lee 1983).

It needs no colour, and ten taps do the work of a window of twenty-five.
"""

import numpy as np

from viewsynth import in_bands, kernel
from viewsynth.kernels.lanes import LANES, Lanes, every, inlined, load, prefetch, store
from viewsynth.kernels.scratch import scratch

_WIDTH = 2.3  # sigmas, at which a neighbour's weight reaches zero


def smoothed(depth: np.ndarray, spacing: int, sigma: float, reach: int = 2) -> np.ndarray:
    """Taps are `spacing` pixels apart, `reach` each way, and count as far as they are within about `sigma`.

    Unknown depth stays so.
    """
    out, rate = np.empty_like(depth), np.float32(1 / (_WIDTH * sigma))

    def band(top: int, bottom: int) -> None:
        _smooth_rows(depth, spacing, reach, rate, scratch(1, depth.shape[1]), out, top, bottom)

    in_bands(band, len(depth), band=128)
    return out


@kernel
def _smooth_rows(
    depth: np.ndarray, spacing: int, reach: int, rate: float, row: np.ndarray, out: np.ndarray, top: int, bottom: int
) -> None:
    for y in range(top, bottom):
        for x in range(0, depth.shape[1], LANES):
            prefetch(depth, y + reach * spacing + 1, x)
            store(row, 0, x, _mean(depth, y, x, spacing, 0, reach, rate))
        for x in range(0, depth.shape[1], LANES):
            store(out, y, x, _mean(row, 0, x, 0, spacing, reach, rate))


@inlined
def _mean(depth: np.ndarray, y: int, x: int, down: int, across: int, reach: int, rate: float) -> Lanes:
    own, weights, steps = load(depth, y, x), every(1), every(0)
    for tap in -1, 1, -2, 2:
        if abs(tap) <= reach:
            step = min(max((load(depth, y + tap * down, x + tap * across) - own) * rate, -1), 1)  # -1 for NaN
            weight = (1 - step * step) * (1 - step * step)
            weights, steps = weights + weight, steps + weight * step
    return own + steps / (weights * rate)
