"""Colour as the guide of a depth filter, and the weight that a difference earns."""

from dataclasses import dataclass
from typing import Self

import cv2
import numpy as np

from viewsynth import Picture
from viewsynth.kernels.lanes import Lanes, inlined
from viewsynth.kernels.subroutine import subroutine

from ..planes import Planes

f32 = np.float32


@dataclass(frozen=True)
class Guide:
    """Three uint8 planes, in the picture's own colour model: converting would cost more than filtering."""

    planes: tuple[np.ndarray, ...]
    scale: float  # a squared distance between its pixels, times this, is about their squared distance in RGB

    @classmethod
    def of(cls, color: Picture, size: tuple[int, int] | None = None) -> Self:
        """With all planes at one size."""
        return cls.as_stored(color).resized(size or color.size)

    @classmethod
    def as_stored(cls, color: Picture) -> Self:
        """With chroma as small as the picture has it."""
        planes = color.planes
        if color.format.bits != 8:
            planes = tuple(cv2.convertScaleAbs(plane, alpha=255 / color.format.peak) for plane in planes)
        return cls(planes * (3 // len(planes)), 3.0 if color.format.model == "yuv" else 1.0)

    def unpacked(self) -> Planes:
        (rows, columns), (few_rows, few_columns) = self.planes[0].shape, self.planes[1].shape
        return self.planes, int(few_columns < columns), int(few_rows < rows)

    def resized(self, size: tuple[int, int]) -> Self:
        return type(self)(tuple(resized(plane, size) for plane in self.planes), self.scale)

    def padded(self, margin: int) -> np.ndarray:
        """The planes as one array, (3, rows, columns), each with a mirrored margin."""
        rows, columns = self.planes[0].shape
        stack = np.empty((3, rows + 2 * margin, columns + 2 * margin), np.uint8)
        for plane, layer in zip(self.planes, stack, strict=True):
            cv2.copyMakeBorder(plane, margin, margin, margin, margin, cv2.BORDER_REFLECT, dst=layer)
        return stack


def resized(plane: np.ndarray, size: tuple[int, int]) -> np.ndarray:
    """Larger by interpolation, or smaller by means over areas."""
    if plane.shape == size[::-1]:
        return plane
    while plane.shape[0] % (4 * size[1]) == plane.shape[1] % (4 * size[0]) == 0:  # the same mean, sooner
        plane = cv2.resize(plane, (plane.shape[1] // 2, len(plane) // 2))
    # Down to half size, linear interpolation misses no pixel and is much faster.
    method = cv2.INTER_AREA if plane.shape[1] > 2 * size[0] + 1 else cv2.INTER_LINEAR
    return cv2.resize(plane, size, interpolation=method)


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
def shade_between(tones: tuple[Lanes, ...], others: tuple[Lanes, ...]) -> Lanes:
    """`squared_distance`, of lanes."""
    a, b, c = others[0] - tones[0], others[1] - tones[1], others[2] - tones[2]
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
