"""The one filter behind the Gaussian, bilateral, joint bilateral and trilateral filters and their variants."""

from typing import NamedTuple, Self

import cv2
import numpy as np

from viewsynth import in_bands, kernel
from viewsynth.kernels.lanes import LANES, Lanes, every, inlined, load, read, some, store, where

from .guide import Guide, decay, shade_between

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

    def flat(plane: np.ndarray) -> np.ndarray:
        """With a mirrored margin, and room for the last lanes of a row."""
        return cv2.copyMakeBorder(plane, margin, margin, margin, margin + LANES, cv2.BORDER_REFLECT).reshape(1, -1)

    samples, stride, result = flat(depth), depth.shape[1] + 2 * margin + LANES, np.empty_like(depth)
    in_bands(
        _mean_rows,
        len(depth),
        samples,
        samples if pilot is None or pilot is depth else flat(pilot),
        tuple(map(flat, guide.planes)) if sigma_color < np.inf else (np.empty((0, 0), np.uint8),) * 3,
        np.empty((0, 0), f32) if color_gain is None else flat(color_gain * color_gain),
        gain_at_center,
        margin,
        taps.down * stride + taps.across,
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
    gain: np.ndarray,  # squared; empty for none
    gain_at_center: bool,
    margin: int,
    offsets: np.ndarray,
    space_cost: np.ndarray,
    color_rate: np.float32,
    depth_rates: np.ndarray,  # one row for each of the result's, or one for all
    result: np.ndarray,
    top: int,
    bottom: int,
) -> None:
    """The first four are one long row each, in which the taps are `offsets`."""
    width = result.shape[1]
    for y in range(top, bottom):
        for x in range(0, width, LANES):
            at = (y + margin) * (width + 2 * margin + LANES) + margin + x
            own, is_level = read(samples, 0, at), True
            for tap in range(len(offsets)):  # much of a depth map is, and then any weights give the same
                if some(read(samples, 0, at + offsets[tap]) != own):
                    is_level = False
                    break
            weights, sums = every(1 if is_level else 0), every(0)
            own_pilot, depth_rate = read(pilot, 0, at), load(depth_rates, y, x)
            tones = _tones(color, at) if color_rate else (own, own, own)
            for tap in range(0 if is_level else len(offsets)):
                there = at + offsets[tap]
                step = (read(pilot, 0, there) - own_pilot) * depth_rate
                cost = space_cost[tap] + step * step
                if color_rate:
                    shade = shade_between(tones, _tones(color, there))
                    cost += color_rate * (
                        shade * read(gain, 0, at if gain_at_center else there) if len(gain) else shade
                    )
                offset = read(samples, 0, there) - own  # summing offsets keeps flat depth exactly flat
                weight, is_known = decay(cost), offset == offset
                weights, sums = weights + where(is_known, weight, 0), sums + weight * where(is_known, offset, 0)
            store(result, y, x, own + sums / weights)


@inlined
def _tones(planes: tuple[np.ndarray, ...], at: int) -> tuple[Lanes, ...]:
    return read(planes[0], 0, at), read(planes[1], 0, at), read(planes[2], 0, at)
