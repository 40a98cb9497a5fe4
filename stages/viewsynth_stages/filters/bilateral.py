"""The one filter behind the Gaussian, bilateral, joint bilateral and trilateral filters and their variants."""

from typing import NamedTuple, Self

import numpy as np

from viewsynth import in_bands, kernel
from viewsynth.kernels.lanes import LANES, every, load, some, store, where

from .guide import Guide, decay, load_tones, padded, shade_to

f32 = np.float32


class Taps(NamedTuple):
    """The neighbours that a filter reads, and how far away each counts as being, in sigmas."""

    down: np.ndarray
    across: np.ndarray
    distance: np.ndarray

    @classmethod
    def square(cls, radius: int, sigma: float, spacing: float = 1.0) -> Self:
        """A square of taps `spacing` pixels apart. `radius` and `sigma` count taps."""
        grid = np.mgrid[-radius : radius + 1, -radius : radius + 1].reshape(2, -1)
        down, across = np.rint(grid * spacing).astype(np.int64)
        return cls(down, across, np.hypot(*grid) / sigma)


def weighted_mean(
    depth: np.ndarray,
    taps: Taps,
    guide: Guide,
    *,
    sigma_color: float = np.inf,
    color_gain: np.ndarray | None = None,
    gain_at_center: bool = False,
    sigma_depth: float | np.ndarray = np.inf,
    pilot: np.ndarray | None = None,
) -> np.ndarray:
    """Average `depth` with Gaussian weights of distance, colour difference and depth difference.

    Colour differences, in 8-bit levels, are multiplied by `color_gain`, read at the neighbour or at the centre. Depth
    differences are those of `pilot`, if there is one; their sigma may be a plane, which is read at the centre. Unknown
    pixels count for nothing, and stay unknown.
    """
    margin = int(max(taps.down.max(), taps.across.max()))
    samples = padded(depth, margin)
    gain = np.empty((0, 0), f32) if color_gain is None else padded(color_gain, margin)
    result = np.empty_like(depth)
    in_bands(
        _mean_rows,
        len(depth),
        samples,
        samples if pilot is None else padded(pilot, margin),
        tuple(guide.padded(margin)),
        gain,
        gain_at_center,
        taps.down + margin,
        taps.across + margin,
        (taps.distance**2 / 2).astype(f32),
        f32(guide.scale / (2 * sigma_color**2)),
        np.atleast_2d(np.full(depth.shape[1], 0.5**0.5, f32) / sigma_depth).astype(f32, copy=False),
        result,
    )
    return result


@kernel
def _mean_rows(
    samples: np.ndarray,
    pilot: np.ndarray,
    color: tuple[np.ndarray, ...],
    gain: np.ndarray,  # empty for none
    gain_at_center: bool,
    down: np.ndarray,
    across: np.ndarray,
    space_cost: np.ndarray,
    color_rate: np.float32,
    depth_rates: np.ndarray,  # one row for each of the result's, or one for all
    result: np.ndarray,
    top: int,
    bottom: int,
) -> None:
    width = result.shape[1]
    margin = (samples.shape[1] - width) // 2
    for y in range(top, bottom):
        for x in range(0, width, LANES):
            own, is_level = load(samples, y + margin, x + margin), True
            for tap in range(len(down)):  # much of a depth map is, and then any weights give the same
                if some(load(samples, y + down[tap], x + across[tap]) != own):
                    is_level = False
                    break
            weights, sums = every(1 if is_level else 0), every(0)
            own_pilot, tones = load(pilot, y + margin, x + margin), load_tones(color, y + margin, x + margin)
            depth_rate = load(depth_rates, y, x)
            for tap in range(0 if is_level else len(down)):
                row, column = y + down[tap], x + across[tap]
                step = (load(pilot, row, column) - own_pilot) * depth_rate
                cost = space_cost[tap] + step * step
                if color_rate:
                    shade = shade_to(tones, color, row, column)
                    if len(gain):
                        gains = load(gain, y + margin, x + margin) if gain_at_center else load(gain, row, column)
                        shade *= gains * gains
                    cost += color_rate * shade
                offset = load(samples, row, column) - own  # summing offsets keeps flat depth exactly flat
                weight, is_known = decay(cost), offset == offset
                weights, sums = weights + where(is_known, weight, 0), sums + where(is_known, weight * offset, 0)
            store(result, y, x, own + sums / weights)
