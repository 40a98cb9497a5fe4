"""A matcher's mistakes are large and last a frame or two, so a mean over time keeps them. A median does not."""

from collections.abc import Sequence

import numpy as np

from viewsynth import in_bands, kernel
from viewsynth.kernels.lanes import LANES, Lanes, inlined, load, store, where


def without_flips(
    depth: np.ndarray, luma: np.ndarray, others: Sequence[tuple[np.ndarray, np.ndarray]], tolerance: float
) -> np.ndarray:
    """The median of `depth` and of the first four `others`, which are (depth, luma).

    Where another's brightness differs by `tolerance`, something has moved, and the pixel's own depth stands in for it.
    """
    four = tuple([*others, *[(depth, luma)] * 4][:4])
    out = np.empty_like(depth)
    in_bands(_median_of_five, len(depth), depth, luma, four, np.float32(int(tolerance)), out, band=256)
    return out


@kernel
def _median_of_five(
    depth: np.ndarray,
    luma: np.ndarray,
    others: tuple[tuple[np.ndarray, np.ndarray], ...],
    tolerance: float,
    out: np.ndarray,
    top: int,
    bottom: int,
) -> None:
    for y in range(top, bottom):
        for x in range(0, depth.shape[1], LANES):
            own, tone = load(depth, y, x), load(luma, y, x)
            a, b = _if_still(others[0], y, x, own, tone, tolerance), _if_still(others[1], y, x, own, tone, tolerance)
            c, d = _if_still(others[2], y, x, own, tone, tolerance), _if_still(others[3], y, x, own, tone, tolerance)
            # The least and the greatest of the four cannot be the median, which leaves these two and its own.
            low, high = max(min(a, b), min(c, d)), min(max(a, b), max(c, d))
            store(out, y, x, min(max(own, min(low, high)), max(low, high)))


@inlined
def _if_still(other: tuple[np.ndarray, np.ndarray], y: int, x: int, own: Lanes, tone: Lanes, tolerance: float) -> Lanes:
    return where(abs(load(other[1], y, x) - tone) < tolerance, load(other[0], y, x), own)
