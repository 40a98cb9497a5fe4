"""One level of guided upsampling: moving the edges of an enlarged estimate to where colour and the input put them."""

from typing import Any

import cv2
import numpy as np

from viewsynth import in_bands, kernel
from viewsynth.kernels.subroutine import subroutine

from ..filters.edges import BEND, LEAST_DOUBT, RUN, EdgeFilter
from ..filters.guide import Guide, padded
from .base import bicubic
from .footprint import Footprint

f32 = np.float32

_MOMENTUM = 0.5


class Refinement(EdgeFilter):
    """An estimate at the guide's size. It starts as `coarse`, enlarged, and changes only near the bends in that."""

    def __init__(
        self, coarse: np.ndarray, guide: Guide, level: float, bend: float = BEND, will_correct: bool = True
    ) -> None:
        super().__init__(bicubic(coarse, guide.planes[0].shape[::-1]), coarse, guide, level, bend)
        if will_correct:
            self.doubt = np.zeros(self.estimate.shape, f32)
        self._push: np.ndarray | float = 0.0

    def correct(self, measured: np.ndarray, footprint: Footprint, gain: float) -> None:
        """Move the estimate so that sampling it comes nearer to giving `measured`."""
        (rows, columns), small = self.estimate.shape, measured.shape[::-1]
        self._push = _MOMENTUM * self._push + gain * (measured - footprint.sample(self.estimate, small))
        total_doubt = cv2.resize(self.doubt, small, interpolation=cv2.INTER_AREA) + LEAST_DOUBT
        shares = padded(cv2.merge([self._push, total_doubt]), 1)
        grid = _positions(rows, small[1]), _positions(columns, small[0])
        in_bands(
            _correct_rows, rows, self.doubt, self._runs, shares, *grid, measured.min(), measured.max(), self.estimate
        )


def _positions(count: int, small_count: int) -> np.ndarray:
    """Where each pixel's centre lies on the small grid, once that has a margin of one."""
    return ((np.arange(count) + 0.5) * small_count / count + 0.5).astype(f32)


@kernel
def _correct_rows(
    doubt: np.ndarray,
    runs: np.ndarray,
    shares: np.ndarray,
    ys: np.ndarray,
    xs: np.ndarray,
    farthest: np.float32,
    nearest: np.float32,
    estimate: np.ndarray,
    top: int,
    bottom: int,
) -> None:
    """Share each small pixel's error among the large ones in proportion to their doubt: sure pixels do not ring."""
    width = estimate.shape[1]
    push, total = np.empty(shares.shape[1], f32), np.empty(shares.shape[1], f32)
    for row in range(top, bottom):
        above = int(ys[row])
        down = ys[row] - f32(above)
        left, right = _next_span(runs, row, np.int64(0), width)  # a bare 0 would compile it twice
        while left < right:
            for j in range(int(xs[left]), int(xs[right - 1]) + 2):
                push[j] = shares[above, j, 0] + down * (shares[above + 1, j, 0] - shares[above, j, 0])
                total[j] = shares[above, j, 1] + down * (shares[above + 1, j, 1] - shares[above, j, 1])
            where, depth, share = xs[left:], estimate[row, left:], doubt[row, left:]
            for x in range(right - left):
                i = np.uint32(where[x])
                across = where[x] - f32(i)
                error = (push[i] + across * (push[i + 1] - push[i])) / (total[i] + across * (total[i + 1] - total[i]))
                depth[x] = min(max(depth[x] + share[x] * error, farthest), nearest)
            left, right = _next_span(runs, row, right, width)


@subroutine
def _next_span(runs: np.ndarray, row: int, after: Any, width: int) -> tuple[int, int]:
    """The columns that start and end a row's next unbroken stretch of runs. After the last, they are equal."""
    first = (after + RUN - 1) // RUN
    while first < runs.shape[1] and not runs[row, first]:
        first += 1
    last = first
    while last < runs.shape[1] and runs[row, last]:
        last += 1
    return min(first * RUN, width), min(last * RUN, width)
