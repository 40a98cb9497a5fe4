"""Depth from a camera of its own, as the colour camera would have measured it."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from ....camera import Camera
from ....kernels import kernel

_SAME_SURFACE = 0.05  # neighbours whose depths differ by less than this share are joined
_NEARLY_INFINITE = 1e-9


@lru_cache(maxsize=16)
def _rays(lens: Camera) -> np.ndarray:
    return lens.rays()


def _at_origin(camera: Camera) -> Camera:
    """The lens alone, so that a moving camera's rays are worked out once."""
    return replace(camera, rotation=np.eye(3), position=np.zeros(3))


def register(depth: np.ndarray, source: Camera, target: Camera) -> np.ndarray:
    """Inverse depth for each pixel of `target`, NaN where `source` saw nothing. Each camera has its depth's size."""
    distance = 1 / np.maximum(depth, _NEARLY_INFINITE, dtype=np.float64)
    points = (_rays(_at_origin(source)) * distance[..., None]) @ source.rotation + source.position
    pixels, z = target.project(points)
    if target.distortion:  # far outside the picture, a lens's polynomial folds back into it
        straight = (points - target.position) @ target.rotation.T
        widest = np.square(_rays(_at_origin(target.resized((64, 64))))[..., :2]).sum(-1).max()
        z[np.square(straight[..., :2]).sum(-1) > 1.2 * widest * z**2] = np.nan
    registered = np.full(target.size[::-1], np.nan, np.float32)
    _splat(pixels, z, target.K[0, 0] / source.K[0, 0], target.K[1, 1] / source.K[1, 1], registered)
    return registered


@kernel
def _splat(pixels: np.ndarray, z: np.ndarray, zoom_x: float, zoom_y: float, out: np.ndarray) -> None:
    """Each sample covers its own footprint, stretched to meet its neighbours on the same surface. The nearest wins."""
    rows, columns = z.shape
    for row in range(rows):
        for column in range(columns):
            x, y, own = pixels[row, column, 0], pixels[row, column, 1], z[row, column]
            if not (own > 0 and abs(x) < 1e6 and abs(y) < 1e6):
                continue
            left, right, top, bottom = x - zoom_x / 2, x + zoom_x / 2, y - zoom_y / 2, y + zoom_y / 2
            for r in range(max(row - 1, 0), min(row + 2, rows)):
                for c in range(max(column - 1, 0), min(column + 2, columns)):
                    half_x, half_y = (pixels[r, c, 0] - x) / 2, (pixels[r, c, 1] - y) / 2
                    is_close = abs(half_x) < 4 * zoom_x and abs(half_y) < 4 * zoom_y
                    if is_close and abs(z[r, c] - own) < _SAME_SURFACE * own:
                        left, right = min(left, x + half_x), max(right, x + half_x)
                        top, bottom = min(top, y + half_y), max(bottom, y + half_y)
            for r in range(max(int(np.ceil(top)), 0), min(int(np.floor(bottom)) + 1, out.shape[0])):
                for c in range(max(int(np.ceil(left)), 0), min(int(np.floor(right)) + 1, out.shape[1])):
                    if not out[r, c] >= 1 / own:
                        out[r, c] = 1 / own
