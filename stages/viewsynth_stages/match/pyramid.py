"""A view as the matcher sees it: four bytes a pixel, at each size of a pyramid."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import cv2
import numpy as np

from viewsynth import Camera, Picture, in_bands, kernel
from viewsynth.kernels.subroutine import subroutine

_SLOPE_GAIN, _SLOPE_LIMIT = 4.0, 40.0  # faint texture counts nearly as much as strong, as in a census


@dataclass(frozen=True, eq=False)
class Pyramid:
    camera: Camera
    planes: tuple[np.ndarray, ...]  # uint8: brightness, and two colour differences about 128, which may be smaller
    mask: np.ndarray | None = None  # as in a View

    @classmethod
    def of(cls, camera: Camera, color: Picture, mask: np.ndarray | None = None) -> Self:
        if color.format.model != "yuv" or color.format.bits != 8:
            color = color.converted(replace(color.format, model="yuv", bits=8))
        return cls(camera, color.planes, mask)

    @cached_property
    def half(self) -> Self:
        size = (self.camera.size[0] + 1) // 2, (self.camera.size[1] + 1) // 2
        planes = tuple(cv2.resize(plane, size, interpolation=cv2.INTER_LINEAR) for plane in self.planes)
        mask = None if self.mask is None else cv2.resize(self.mask.view(np.uint8) * np.uint8(255), size) == 255
        return type(self)(self.camera.resized(size), planes, mask)

    def at(self, level: int) -> Self:
        """Halved so many times."""
        return self.half.at(level - 1) if level else self

    @cached_property
    def features(self) -> np.ndarray:
        """uint32: two mixtures of brightness and colour, then the slopes of brightness across and down."""
        size = self.camera.size
        padded = cv2.copyMakeBorder(self.planes[0], 1, 1, 1, 1, cv2.BORDER_REPLICATE)
        blue, red = (plane if plane.shape == size[::-1] else cv2.resize(plane, size) for plane in self.planes[1:])
        out = np.empty(size[::-1], np.uint32)
        in_bands(_describe, size[1], padded, blue, red, out)
        return out

    def with_surface(self, depth: np.ndarray, zoom: int) -> np.ndarray:
        """Features and inverse depth side by side, so that one look-up finds both, at `zoom` samples to a pixel."""
        features, (width, height) = self.features, self.camera.size
        if zoom > 1:
            size, grow = (zoom * width, zoom * height), np.diag([zoom, zoom, 1.0])[:2]
            channels = features.view(np.uint8).reshape(height, width, 4)
            features = cv2.warpAffine(channels, grow, size, borderMode=cv2.BORDER_REPLICATE).view(np.uint32)[..., 0]
            depth = cv2.resize(depth, size, interpolation=cv2.INTER_NEAREST)
        return np.asarray(cv2.merge([features.view(np.int32), depth.view(np.int32)])).view(np.uint32)


@kernel
def _describe(padded: np.ndarray, blue: np.ndarray, red: np.ndarray, out: np.ndarray, top: int, bottom: int) -> None:
    for y in range(top, bottom):
        above, row, below, blues, reds, result = padded[y], padded[y + 1], padded[y + 2], blue[y], red[y], out[y]
        for x in range(len(result)):
            shade = (np.int32(row[x + 1]) >> 1) - 64
            first, second = min(max(shade + blues[x], 0), 255), min(max(shade + reds[x], 0), 255)
            across = _compressed(np.float32(row[x + 2]) - np.float32(row[x]))
            down = _compressed(np.float32(below[x + 1]) - np.float32(above[x + 1]))
            result[x] = first | second << 8 | across << 16 | down << 24


@subroutine
def _compressed(slope: np.float32) -> np.int32:
    limit, gained = np.float32(_SLOPE_LIMIT), np.float32(_SLOPE_GAIN) * slope
    return np.int32(np.float32(128.5) + limit * gained / (limit + abs(gained)))
