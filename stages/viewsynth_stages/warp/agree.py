"""Makes sources agree with one another, in depth and in colour, before they are merged."""

from dataclasses import dataclass

import cv2
import numpy as np

from viewsynth import Picture, View

from .geometry import parallax
from .merge import NOTHING, Projection
from .projection import project

_WINDOW = (5, 5)
_CELL = 16  # pixels to a sample of the colour difference, which is smooth
_BETTER = 0.5  # the other source's depth is taken where it leaves under this share of the colour error
_NOISE = 2.0  # 8-bit levels of error that say nothing


@dataclass(frozen=True)
class Comparison:
    depth: np.ndarray  # the view's own, mended where the other source knows better
    differences: list[np.ndarray]  # for each plane, the other's colour less its own, on a coarse grid


def compare(view: View, other: View) -> Comparison:
    """Look at `other` from `view`'s camera. Both have complete depth and one colour format."""
    assert view.depth is not None and other.depth is not None
    pixel = max(1 / max(parallax(other.camera, view.camera), 1e-20), 0.75 * other.depth_level)
    zoom = max(view.camera.K[0, 0] / other.camera.K[0, 0], 1.0)
    seen = project(other, other.color, other.depth, view.camera, edge=2 * pixel, zoom=zoom, sampling="cubic")
    theirs = np.empty_like(view.depth)
    seen.splat(0, theirs)
    shown = theirs > NOTHING
    agreed = np.abs(theirs - view.depth) < 2 * pixel

    by_own, by_theirs = (_fetched(seen, view.color, depth) for depth in (view.depth, theirs))
    differences = [_smooth_mean(b - a, agreed) for a, b in zip(view.color.planes, by_own, strict=True)]
    own_error, their_error = (_error(view.color, planes, differences) for planes in (by_own, by_theirs))
    # Where the other source shows nothing nearby, the window's error is not to be trusted.
    comparable = cv2.erode(shown.view(np.uint8), np.ones(_WINDOW, np.uint8)).view(bool)
    better = comparable & (their_error + _NOISE < _BETTER * own_error)
    return Comparison(np.where(better, theirs, view.depth), differences)


def shifted(color: Picture, differences: list[np.ndarray]) -> Picture:
    """The picture with a coarse field added to each plane."""
    planes = []
    for plane, field in zip(color.planes, differences, strict=True):
        moved = plane + cv2.resize(field, plane.shape[::-1]) + np.float32(0.5)
        planes.append(np.clip(moved, 0, color.format.peak).astype(plane.dtype))
    return Picture(tuple(planes), color.format)


def _fetched(seen: Projection, like: Picture, depth: np.ndarray) -> list[np.ndarray]:
    sums = [np.zeros(plane.shape, np.float32) for plane in like.planes]
    seen.add_color(0, depth, np.ones_like(depth), sums)
    return sums


def _smooth_mean(difference: np.ndarray, where: np.ndarray) -> np.ndarray:
    """The local mean of a difference over the pixels `where`, tending to the overall mean where they are few."""
    grid = tuple(max(1, side // _CELL) for side in where.shape[::-1])
    mask = cv2.resize(where.view(np.uint8), difference.shape[::-1], interpolation=cv2.INTER_NEAREST).astype(np.float32)
    total, weight = (
        cv2.GaussianBlur(cv2.resize(values, grid, interpolation=cv2.INTER_AREA), (0, 0), 2)
        for values in (difference * mask, mask)
    )
    overall = total.sum() / (weight.sum() + 1e-3)
    return np.asarray((total + 0.05 * overall) / (weight + 0.05), np.float32)


def _error(color: Picture, fetched: list[np.ndarray], differences: list[np.ndarray]) -> np.ndarray:
    """The mean absolute colour error round each pixel, in 8-bit levels, with the cameras' difference taken out."""
    total = np.zeros(color.size[::-1], np.float32)
    for plane, theirs, field in zip(color.planes, fetched, differences, strict=True):
        total += cv2.resize(np.abs(theirs - plane - cv2.resize(field, plane.shape[::-1])), color.size)
    return cv2.blur(total, _WINDOW) * np.float32(255 / color.format.peak / len(fetched))
