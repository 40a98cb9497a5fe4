"""The baselines: enlarging depth without looking at colour."""

import numpy as np

from viewsynth import Frame, View

from .base import Upsampler, nearest
from .bicubic import bicubic


class Nearest(Upsampler):
    """Enlarge depth to the colour's size by repeating its pixels."""

    def enlarged(self, depth: np.ndarray, view: View, frame: Frame) -> np.ndarray:
        return nearest(depth, view.color.size)


class Bicubic(Upsampler):
    """Enlarge depth to the colour's size by bicubic interpolation."""

    def enlarged(self, depth: np.ndarray, view: View, frame: Frame) -> np.ndarray:
        return bicubic(depth, view.color.size)
