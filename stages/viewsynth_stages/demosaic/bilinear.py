"""The plain baseline."""

import cv2
import numpy as np

from .base import Demosaic, padded

_FROM_CROSS = np.array([[0, 1, 0], [1, 4, 1], [0, 1, 0]], np.float32) / 4
_FROM_SQUARE = np.array([[1, 2, 1], [2, 4, 2], [1, 2, 1]], np.float32) / 4


class Bilinear(Demosaic):
    """Demosaic by averaging each colour's nearest samples: the baseline, soft and fringed at edges."""

    def interpolate(self, mosaic: np.ndarray, red: tuple[int, int], peak: int) -> np.ndarray:
        rggb, inside = padded(mosaic, red, 2)
        sparse = np.zeros((3, *rggb.shape), mosaic.dtype)
        for y, x in np.ndindex(2, 2):
            sparse[y + x, y::2, x::2] = rggb[y::2, x::2]
        taps = _FROM_SQUARE, _FROM_CROSS, _FROM_SQUARE
        return np.stack([cv2.filter2D(plane, -1, tap)[inside] for plane, tap in zip(sparse, taps, strict=True)])
