"""Measuring the noise in a depth map, from a sample small enough to cost next to nothing."""

from typing import NamedTuple

import numpy as np

_SITES = 32  # each way
_CURVATURE = np.outer([1, -2, 1], [1, -2, 1]).ravel() / 6  # Immerkær (1996): zero on planes, gain 1 for white noise
_CALM_HALF = 0.3247  # the mean of the smaller half of normal deviations, in sigmas
_GRAINS_ACROSS = 60  # anything coarser than this share of the picture is the scene
_PLATEAU = 1.6  # twice as far apart, noise measures the same; a scene measures twice as rough or more
_COARSE_CAUTION = 1.5  # coarse noise is more easily mistaken, so it must be this much stronger


class Noise(NamedTuple):
    sigma: float  # in the depth's own units
    grain: int = 1  # pixels between independent samples: above 1 where noisy depth was enlarged


def measure_noise(depth: np.ndarray, floor: float) -> Noise | None:
    """The noise, or None if it is no stronger than `floor`. Edges, slopes and unknown pixels do not count."""
    if min(depth.shape) < 5:
        return None
    grains = [2**power for power in range(max(min(depth.shape) // _GRAINS_ACROSS, 1).bit_length())]
    if _roughness(depth, grains[-1]) <= floor:  # finer noise would show here too
        return None
    sigma = _roughness(depth, 1)
    for grain in grains:
        coarser = _roughness(depth, 2 * grain)
        if sigma > floor * (1 if grain == 1 else _COARSE_CAUTION) and coarser < _PLATEAU * sigma:
            return Noise(sigma, grain)
        sigma = coarser
    return None


def _roughness(depth: np.ndarray, spacing: int) -> float:
    """The sigma of the white noise that would bend the calmer half of the 3x3 windows with this spacing as much."""
    height, width = depth.shape
    steps = np.arange(_SITES)
    rows, columns = (steps * (side - 2 * spacing) // _SITES for side in (height, width))
    window = np.add.outer(np.arange(3) * width, np.arange(3)).ravel() * spacing
    samples = depth.ravel().take(np.add.outer(window, np.add.outer(rows * width, columns).ravel()))
    samples = samples - samples[0]
    bends = np.abs(_CURVATURE @ samples)
    known, varied = np.isfinite(bends), samples.any(axis=0)
    # A clipped sky says nothing of the noise elsewhere; but a map that is mostly level is clean.
    bends = np.sort(bends[known & varied])
    if 2 * len(bends) <= known.sum() or len(bends) < _SITES:
        return 0.0
    return float(bends[: len(bends) // 2].mean()) / _CALM_HALF
