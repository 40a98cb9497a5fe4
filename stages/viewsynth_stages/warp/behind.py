"""Draws a source's background layer in a target's holes. They are few, so any camera goes by lists of pixels."""

from dataclasses import dataclass

import cv2
import numpy as np

from viewsynth import Camera, ColorFormat, Picture, View, kernel

from ..geometry.cameras import transfer_points
from ..planes import pixels_at, places_of, sampled, unpacked, write_pixels

_OVERLAP = 0.25  # pixels by which a cell's square is grown, so that a slant opens no crack


@dataclass(frozen=True)
class Backdrop:
    """A layer, ready for any target."""

    camera: Camera
    color: Picture
    pixels: np.ndarray  # (n, 2): the middles of the cells of its depth that are known
    depth: np.ndarray  # (n,)
    cell: float  # pixels to a cell's side

    @classmethod
    def of(cls, layer: View, format: ColorFormat) -> "Backdrop":
        assert layer.depth is not None
        places = places_of(~np.isnan(layer.depth))
        scale = np.float32(np.divide(layer.camera.size, layer.depth.shape[::-1]))
        cells = pixels_at(places, layer.depth.shape[1]).astype(np.float32)
        pixels = (cells + np.float32(0.5)) * scale - np.float32(0.5)
        return cls(layer.camera, layer.color.converted(format), pixels, layer.depth.take(places), float(scale.max()))


def draw_behind(
    backdrop: Backdrop, target: Camera, zoom: float, color: Picture, depth: np.ndarray, unfilled: np.ndarray
) -> None:
    """Change the target's colour, depth and unfilled pixels in place. `zoom` is its pixels to one of the layer's."""
    landed, there = transfer_points(backdrop.camera, target, backdrop.pixels, backdrop.depth)
    radius = np.float32(zoom * backdrop.cell / 2 + _OVERLAP)
    _splat(np.ascontiguousarray(landed, np.float32), there.astype(np.float32), radius, unfilled, depth)
    places = places_of(unfilled)
    found = depth.take(places)
    places, found = places[~np.isnan(found)], found[~np.isnan(found)]
    if not len(places):
        return
    pixels = pixels_at(places, depth.shape[1]).astype(np.float32)
    samples = sampled(backdrop.color, transfer_points(target, backdrop.camera, pixels, found)[0], cv2.INTER_CUBIC)
    write_pixels(places, np.column_stack([found, *samples * (3 // len(samples))]), depth, *unpacked(color))
    unfilled.put(places, False)


@kernel
def _splat(pixels: np.ndarray, there: np.ndarray, radius: float, unfilled: np.ndarray, depth: np.ndarray) -> None:
    height, width = depth.shape
    for n in range(len(there)):
        u, v = pixels[n, 0], pixels[n, 1]
        if not (-radius < u < width + radius and -radius < v < height + radius):
            continue
        left, right = max(int(np.ceil(u - radius)), 0), min(int(np.floor(u + radius)) + 1, width)
        for y in range(max(int(np.ceil(v - radius)), 0), min(int(np.floor(v + radius)) + 1, height)):
            for x in range(np.uint64(left), np.uint64(max(right, 0))):
                if unfilled[y, x] and not depth[y, x] >= there[n]:
                    depth[y, x] = there[n]
