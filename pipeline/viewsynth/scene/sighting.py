"""Measures the depths that one view of one frame shows."""

import math

import cv2
import numpy as np

from ..frame import Frame, View
from ..job.rig.shot import Extent
from ..media.pack.layouts import resized
from ..media.read.depth.values import robust_range
from ..media.read.inputs import Input
from .black_bars import range_left_over
from .easing import Sighting

_GRID = 64  # a side of the grid on which the subject is looked for
_SAMPLES = 128  # a side of the depth that is measured, roughly
_PIXELS = 80_000
_MOST_STRETCH = 6  # an estimator's map of a flat thing is noise, which must not be magnified
_BELL = np.exp(-2 * np.linspace(-1, 1, _GRID) ** 2)
_WEIGHTS = np.outer(_BELL, _BELL)


def sampled(view: View) -> View:
    """With few enough depths to measure every frame."""
    assert view.depth is not None
    step = max(1, round(view.depth.size**0.5 / _SAMPLES))
    if not 1 < step < min(view.depth.shape):
        return view
    return view.replace(depth=view.depth[step // 2 :: step, step // 2 :: step].copy())


def shrunk(view: View) -> View:
    """With few enough pixels for its depth to be found again and again."""
    zoom = (_PIXELS / math.prod(view.color.size)) ** 0.5
    if zoom > 0.8 or view.depth is not None or view.mask is not None or view.color.format.sensor:
        return view
    width, height = (max(1, round(side * zoom)) for side in view.color.size)
    return view.replace(color=resized(view.color, (width, height)), camera=view.camera.resized((width, height)))


def on_grid(depth: np.ndarray) -> np.ndarray:
    return cv2.resize(depth, (_GRID, _GRID), interpolation=cv2.INTER_NEAREST_EXACT)


def sighting(view: View, frame: Frame, source: Input, stretch: bool) -> Sighting:
    """With `stretch`, relative depth has the range of the levels that it uses, and not of all."""
    assert view.depth is not None
    depth, (far, near) = view.depth, source.depth_range or view.depth_range
    if bars := frame._notes.bars:
        depth = bars.inside(depth)
        if view.relative_depth and not source.unscaled:
            far, near = range_left_over(bars, view.name, depth, (far, near))
    if stretch and view.relative_depth:
        low, high = np.clip(robust_range(depth), far, near).tolist()
        span = max(high - low, (near - far) / _MOST_STRETCH)
        far = min(max((low + high - span) / 2, far), near - span)
        near = far + span
    grid, nearest = on_grid(depth), near
    subject = _subject(grid, far, near)
    if source.depth_size is None and not view.relative_depth and subject is not None:
        low, high = np.nanpercentile(grid, [0.2, 99.8]).tolist()
        if high - low < (near - far) / 4:  # a matcher's range is never empty, but a title or a 2D shot is flat
            far, near, nearest = low, high, high
    elif not source.depth_range or (stretch and view.relative_depth):
        nearest = max(near, float(cv2.erode(np.fmax(grid, 0), np.ones((3, 3), np.uint8)).max()))
    return Sighting(Extent(far, near, subject), nearest)


def _subject(grid: np.ndarray, far: float, near: float) -> float | None:
    """The middle depth of the foreground, as Otsu's method (1979) parts it. The picture's middle counts most."""
    levels = (grid - far) / (near - far)
    known = np.isfinite(levels)
    if not known.any():
        return None
    order = np.argsort(levels[known])
    levels, weights = levels[known][order].clip(0, 1), _WEIGHTS[known][order]
    behind, moment = np.cumsum(weights) / weights.sum(), np.cumsum(weights * levels) / weights.sum()
    split = np.argmax((moment[-1] * behind - moment) ** 2 / (behind * (1 - behind) + 1e-6))
    middle = min(int(np.searchsorted(behind, (behind[split] + 1) / 2)), len(levels) - 1)
    return far + float(levels[middle]) * (near - far)
