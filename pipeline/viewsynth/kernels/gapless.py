"""Tells whether a depth map has unknown pixels. Several stages ask, and each look would read all of it."""

from weakref import WeakValueDictionary

import numpy as np

# A view's arrays are never changed, so an answer holds for as long as its array lives.
_gapless: WeakValueDictionary[int, np.ndarray] = WeakValueDictionary()


def has_gaps(depth: np.ndarray) -> bool:
    if _gapless.get(id(depth)) is depth:
        return False
    if np.isnan(depth.min()):
        return True
    gapless(depth)
    return False


def gapless(depth: np.ndarray) -> np.ndarray:
    """The same array, which the caller knows to have no unknown pixel."""
    _gapless[id(depth)] = depth
    return depth
