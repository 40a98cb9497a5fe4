"""Gives a steady range to a network's maps, whose scale and offset are arbitrary and change with every frame."""

from collections.abc import Sequence

import numpy as np

from ..filters.fit import scale_and_offset

RANGE = 0.1, 1.0  # the inverse depths that a relative depth video is given too
_SAMPLES = 96  # a side of the grid on which maps are compared
_OUTLIERS = 0.5  # percent at either end
_DEEPEST = 50  # the farthest distance over the nearest


def from_distances(distances: np.ndarray) -> np.ndarray:
    """Inverse depth. Distances that begin at or near zero are moved back, or the nearest would take the whole range."""
    near, far = _ends(_sampled(distances))
    offset = max((far - near) / _DEEPEST - near, 0)
    with np.errstate(divide="ignore"):
        return 1 / np.maximum(distances + np.float32(offset), np.float32((near + offset) / 2))


def in_steady_range(own: np.ndarray, neighbours: Sequence[tuple[float, np.ndarray]]) -> np.ndarray:
    """`own` in RANGE. Its ends are the weighted mean of its own and its neighbours', each brought to its scale first.

    So a jump in the network's scale changes nothing, and a near object that enters moves the background gradually.
    """
    samples = _sampled(own)
    if not _has_relief(samples):  # there is no telling how far away a blank wall is
        return np.full(own.shape, np.mean(RANGE), np.float32)
    weights, ends = [1.0], [_ends(samples)]
    for weight, other in neighbours:
        if other is not own and _has_relief(others := _sampled(other)):
            weights.append(weight)
            scale, offset = scale_and_offset(others, samples, outlier=2.5)
            ends.append(_ends(scale * others + offset if scale else samples))
    low, high = np.average(ends, axis=0, weights=weights).astype(np.float32)
    # What lies beyond the ends keeps some of its relief, but never passes infinity.
    share = np.clip((own - low) / (high - low), -0.05, 1.25)
    return share * np.float32(RANGE[1] - RANGE[0]) + np.float32(RANGE[0])


def _sampled(plane: np.ndarray) -> np.ndarray:
    down, across = (-(-side // _SAMPLES) for side in plane.shape)
    return plane[down // 2 :: down, across // 2 :: across].astype(float).ravel()


def _ends(samples: np.ndarray) -> tuple[float, float]:
    """Less a few outliers, unless they are all the relief that there is."""
    known = samples[np.isfinite(samples)]
    if not known.size:
        return 0.0, 0.0
    low, high = np.percentile(known, [_OUTLIERS, 100 - _OUTLIERS])
    return (low, high) if low < high else (known.min(), known.max())


def _has_relief(samples: np.ndarray) -> bool:
    low, high = _ends(samples)
    return high - low > 1e-4 * max(abs(low), abs(high))
