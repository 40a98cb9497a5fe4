"""A quick estimate of a pan between two frames."""

import cv2
import numpy as np

_FARTHEST = 8  # a pan is looked for within this part of the frame


def dominant_shift(present: np.ndarray, other: np.ndarray) -> tuple[int, int]:
    """Whole pixels, across and down, that take most of `present` to its place in `other`."""
    across, down = (_best_lag(_profile(present, axis), _profile(other, axis)) for axis in (0, 1))
    return across, down


def _profile(luma: np.ndarray, axis: int) -> np.ndarray:
    """The slope of the mean brightness, which a change of exposure leaves alone."""
    return np.diff(cv2.reduce(luma, axis, cv2.REDUCE_AVG, dtype=cv2.CV_32F).ravel())


def _best_lag(present: np.ndarray, other: np.ndarray) -> int:
    reach = len(present) // _FARTHEST
    if not reach:
        return 0
    windows = np.lib.stride_tricks.sliding_window_view(other, len(other) - 2 * reach)
    return int(np.abs(windows - present[reach:-reach]).sum(1).argmin()) - reach
