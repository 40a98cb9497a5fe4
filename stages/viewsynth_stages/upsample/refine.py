"""One level of guided upsampling: moving the edges of an enlarged estimate to where colour and the input put them."""

from functools import cached_property

import cv2
import numpy as np

from viewsynth import in_bands, kernel
from viewsynth.kernels.lanes import Lanes, every, first_lane, highest, inlined, load, store

from ..filters.edges import BEND, BLOCK_ROWS, LEAST_DOUBT, EdgeFilter
from ..filters.guide import Guide, padded, resized
from .bicubic import bicubic
from .footprint import Footprint

f32 = np.float32

_MOMENTUM = 0.5


class Refinement(EdgeFilter):
    """An estimate at the guide's size. It starts as `coarse`, enlarged, and changes only near the bends in that."""

    def __init__(self, coarse: np.ndarray, guide: Guide, level: float, bend: float = BEND) -> None:
        super().__init__(bicubic(coarse, guide.planes[0].shape[::-1]), coarse, guide, level, bend)
        self._push: np.ndarray | float = 0.0

    @cached_property
    def doubt(self) -> np.ndarray:
        """For the filter before a correction to write."""
        return np.zeros(self.estimate.shape, f32)

    def correct(self, measured: np.ndarray, footprint: Footprint, gain: float) -> None:
        """Move the estimate so that sampling it comes nearer to giving `measured`."""
        (rows, columns), small = self.estimate.shape, measured.shape[::-1]
        self._push = _MOMENTUM * self._push + gain * (measured - footprint.sample(self.estimate, small))
        shares = padded(self._push, 1), padded(resized(self.doubt, small) + LEAST_DOUBT, 1)
        rules = _positions(rows, small[1]), _positions(columns, small[0]), *cv2.minMaxLoc(measured)[:2]
        in_bands(
            _correct_blocks, len(self._corners), self._corners, self.doubt, shares, *rules, self.estimate, band=1024
        )


def _positions(count: int, small_count: int) -> np.ndarray:
    """Where each pixel's centre lies on the small grid, once that has a margin of one."""
    return ((np.arange(count) + 0.5) * small_count / count + 0.5).astype(f32)[None]


@kernel
def _correct_blocks(
    corners: np.ndarray,
    doubt: np.ndarray,
    shares: tuple[np.ndarray, np.ndarray],
    ys: np.ndarray,
    xs: np.ndarray,
    farthest: float,
    nearest: float,
    estimate: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """Share each small pixel's error among the large ones in proportion to their doubt: sure pixels do not ring.

    `shares` has the small pixels' errors and total doubts. A block's rows mostly lie between the same two of its rows.
    """
    for block in range(start, stop):
        top, left = corners[block, 0], corners[block, 1]
        places, above = load(xs, 0, left), -3
        upper = lower = every(0), every(0)
        for y in range(top, min(top + BLOCK_ROWS, len(estimate))):
            while above < int(ys[0, y]):
                above = max(above + 1, int(ys[0, y]) - 1)
                upper, lower = lower, (_along(shares[0], above + 1, places), _along(shares[1], above + 1, places))
            down = ys[0, y] - f32(above)
            error = (upper[0] + down * (lower[0] - upper[0])) / (upper[1] + down * (lower[1] - upper[1]))
            store(
                estimate, y, left, min(max(load(estimate, y, left) + load(doubt, y, left) * error, farthest), nearest)
            )


@inlined
def _along(plane: np.ndarray, y: int, places: Lanes) -> Lanes:
    """A row's values at rising places, interpolated."""
    first = int(first_lane(places))
    values = every(plane[y, first])
    for x in range(first, int(highest(places)) + 1):
        values += min(max(places - x, 0), 1) * (plane[y, x + 1] - plane[y, x])
    return values
