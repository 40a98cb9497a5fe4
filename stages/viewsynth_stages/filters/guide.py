"""Colour as the guide of a depth filter, and the weight that a difference earns."""

from dataclasses import dataclass
from typing import Self

import cv2
import numpy as np

from viewsynth import Picture
from viewsynth.kernels.lanes import Lanes, inlined, load
from viewsynth.kernels.subroutine import subroutine

f32 = np.float32


@dataclass(frozen=True)
class Guide:
    """Three uint8 planes of one size, in the picture's own colour model: converting would cost more than filtering."""

    planes: tuple[np.ndarray, ...]
    scale: float  # a squared distance between its pixels, times this, is about their squared distance in RGB

    @classmethod
    def of(cls, color: Picture, size: tuple[int, int] | None = None) -> Self:
        planes = color.planes
        if color.format.bits != 8:
            planes = tuple(cv2.convertScaleAbs(plane, alpha=255 / color.format.peak) for plane in planes)
        guide = cls(planes * (3 // len(planes)), 3.0 if color.format.model == "yuv" else 1.0)
        return guide.resized(size or color.size)

    def resized(self, size: tuple[int, int]) -> Self:
        def resize(plane: np.ndarray) -> np.ndarray:
            if plane.shape == size[::-1]:
                return plane
            while plane.shape[0] % (4 * size[1]) == plane.shape[1] % (4 * size[0]) == 0:  # the same mean, sooner
                plane = cv2.resize(plane, (plane.shape[1] // 2, len(plane) // 2))
            # Down to half size, linear interpolation misses no pixel and is much faster.
            method = cv2.INTER_AREA if plane.shape[1] > 2 * size[0] + 1 else cv2.INTER_LINEAR
            return cv2.resize(plane, size, interpolation=method)

        return type(self)(tuple(map(resize, self.planes)), self.scale)

    def padded(self, margin: int) -> np.ndarray:
        """The planes as one array, (3, rows, columns), each with a mirrored margin."""
        rows, columns = self.planes[0].shape
        stack = np.empty((3, rows + 2 * margin, columns + 2 * margin), np.uint8)
        for plane, layer in zip(self.planes, stack, strict=True):
            cv2.copyMakeBorder(plane, margin, margin, margin, margin, cv2.BORDER_REFLECT, dst=layer)
        return stack


def padded(plane: np.ndarray, margin: int) -> np.ndarray:
    """A copy with a mirrored margin, so that a kernel's inner loop needs no test for the border."""
    return cv2.copyMakeBorder(plane, margin, margin, margin, margin, cv2.BORDER_REFLECT)


def color_edges(luma: np.ndarray, strong: float) -> np.ndarray:
    """Canny's edges, 255 on 0. A sharp step of one level has a strength of 4."""
    return cv2.Canny(luma, strong / 2, strong, L2gradient=True)


@subroutine
def squared_distance(a0: int, a1: int, b0: int, b1: int, c0: int, c1: int) -> np.float32:
    """Between two pixels of a guide, given plane by plane."""
    a, b, c = f32(a1) - f32(a0), f32(b1) - f32(b0), f32(c1) - f32(c0)
    return a * a + b * b + c * c


@inlined
def load_tones(planes: tuple[np.ndarray, ...], y: int, x: int) -> tuple[Lanes, ...]:
    return load(planes[0], y, x), load(planes[1], y, x), load(planes[2], y, x)


@inlined
def shade_to(tones: tuple[Lanes, ...], planes: tuple[np.ndarray, ...], y: int, x: int) -> Lanes:
    """`squared_distance`, from lanes of a guide's pixels to those at another place."""
    a, b, c = load(planes[0], y, x) - tones[0], load(planes[1], y, x) - tones[1], load(planes[2], y, x) - tones[2]
    return a * a + b * b + c * c


@inlined
def decay(x: Lanes) -> Lanes:
    """exp(-x) to within 0.0001, of lanes or of one number. It never reaches zero, or the slow subnormal numbers."""
    y = min(x, f32(32)) * f32(1 / 32)
    root = f32(1) - y * (f32(1) - y * (f32(1 / 2) - y * f32(1 / 6)))
    root *= root
    root *= root
    root *= root
    root *= root
    return root * root
