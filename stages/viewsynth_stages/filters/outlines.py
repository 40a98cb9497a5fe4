"""Redraws the outlines in an estimator's depth, at the scale at which it was estimated.

A network sees some 500 pixels a side, whatever the picture's size. Its edges are ramps two or three of those pixels
wide, and miss the true outline by one or two. Colour cannot be trusted to say more: where it is vague, it frays the
outline, differently in each frame. So the foreground is grown by that doubt, which puts the true, anti-aliased outline
inside it, and each ramp becomes one step along a smooth curve.
"""

import math
from functools import cache
from typing import Any

import cv2
import numpy as np

from viewsynth import kernel
from viewsynth.kernels.subroutine import subroutine

_SIDE = 554  # of a square with as many pixels as the grid
_FINEST = 0.5  # picture pixels to a grid pixel, at the least

# Lengths are in grid pixels.
_NOTCH = 2.0  # a notch or a gap in the grown foreground is closed if it is no wider than twice this
_BLUR_BEFORE, _BLUR_AFTER = 0.7, 1.0
_REACH = 3  # from the middle of a ramp to its top and its foot
_CUT = 0.65  # how far up a grown ramp the outline runs; above the middle, less background comes along

# Each test fades in between two values, so that nothing switches from one frame to the next.
_RISE = 2.0, 6.0  # levels; a smaller rise is a slope, and growing it would only shift the surface
_HEIGHT = 8.0, 20.0  # levels; a lower ramp is left to stretch
_LEVELLING = 0.55, 0.7  # a ramp's height over that in a window twice as wide; a slanted plane has a half


def outlined(depth: np.ndarray, level: float, margin: float) -> np.ndarray:
    """Complete depth, with its foregrounds grown by `margin` of the estimator's pixels and cut out cleanly."""
    grid = _grown(_on_grid(depth), level, margin)
    high, low = cv2.dilate(grid, _disc(_REACH)), cv2.erode(grid, _disc(_REACH))
    side, front, back, stepped = np.empty((4, *grid.shape), np.float32)
    _part(grid, high, low, np.float32(1 / level), side, front, back, stepped)
    out = cv2.resize(stepped, depth.shape[::-1])
    _cut(side, front, back, out)
    return out


def estimator_pixel(pixels: int) -> float:
    """The side of an estimator's pixel, in those of a picture that has so many."""
    return max(math.sqrt(pixels) / _SIDE, _FINEST)


def _on_grid(depth: np.ndarray) -> np.ndarray:
    factor = estimator_pixel(depth.size)
    size = tuple(max(round(side / factor), 1) for side in depth.shape[::-1])
    while factor >= 2 and min(depth.shape) > 1:  # halving is many times as fast as any other mean over areas
        depth, factor = cv2.resize(depth, (depth.shape[1] // 2, depth.shape[0] // 2)), factor / 2
    return cv2.resize(depth, size)


def _grown(grid: np.ndarray, level: float, margin: float) -> np.ndarray:
    grid = _blurred(grid, _BLUR_BEFORE)
    wide = cv2.erode(cv2.dilate(grid, _disc(margin + _NOTCH)), _disc(_NOTCH))
    _keep_slopes(grid.reshape(-1), np.float32(1 / level), wide.reshape(-1))
    return _blurred(wide, _BLUR_AFTER)


def _blurred(grid: np.ndarray, sigma: float) -> np.ndarray:
    return cv2.GaussianBlur(grid, (2 * math.ceil(2 * sigma) + 1,) * 2, sigma, borderType=cv2.BORDER_REPLICATE)


@cache
def _disc(radius: float) -> np.ndarray:
    offsets = np.arange(-int(radius), int(radius) + 1)
    return (np.hypot(offsets, offsets[:, None]) <= radius).astype(np.uint8)


@subroutine
def _fade(value: float, ends: tuple[float, float]) -> Any:
    """From 0 at the first end to 1 at the second."""
    share = (value - np.float32(ends[0])) * np.float32(1 / (ends[1] - ends[0]))
    return min(max(share, np.float32(0)), np.float32(1))


@kernel
def _keep_slopes(grid: np.ndarray, to_levels: float, wide: np.ndarray) -> None:
    for n in range(len(grid)):
        rise = wide[n] - grid[n]
        wide[n] = grid[n] + rise * _fade(rise * to_levels, _RISE)


@kernel
def _part(
    grid: np.ndarray,
    high: np.ndarray,
    low: np.ndarray,
    to_levels: float,
    side: np.ndarray,
    front: np.ndarray,
    back: np.ndarray,
    stepped: np.ndarray,
) -> None:
    """Part each ramp into the surface in front and the one behind. `side` is positive where the first is seen."""
    height, width = grid.shape
    cut, tiny = np.float32(_CUT), np.float32(1e-30)
    highest, lowest = np.empty(width + 2 * _REACH, np.float32), np.empty(width + 2 * _REACH, np.float32)
    for y in range(height):
        # The wider window is four narrow ones, on the diagonals. Padded rows let the loops vectorise.
        up, down = max(y - _REACH, 0), min(y + _REACH, height - 1)
        for x in range(width):
            highest[_REACH + x], lowest[_REACH + x] = max(high[up, x], high[down, x]), min(low[up, x], low[down, x])
        for x in range(_REACH):
            highest[x], lowest[x] = highest[_REACH], lowest[_REACH]
            highest[-1 - x], lowest[-1 - x] = highest[-1 - _REACH], lowest[-1 - _REACH]
        sharpness = stepped[y]  # borrowed, as loops that write few arrays vectorise
        for x in range(width):
            span = high[y, x] - low[y, x]
            wide = max(highest[x], highest[x + 2 * _REACH]) - min(lowest[x], lowest[x + 2 * _REACH])
            sharpness[x] = _fade(span * to_levels, _HEIGHT) * _fade(span / max(wide, tiny), _LEVELLING)
        for x in range(width):
            front[y, x] = grid[y, x] + sharpness[x] * (high[y, x] - grid[y, x])
        for x in range(width):
            back[y, x] = grid[y, x] + sharpness[x] * (low[y, x] - grid[y, x])
        for x in range(width):
            side[y, x] = grid[y, x] - low[y, x] - cut * (high[y, x] - low[y, x])
        for x in range(width):
            near, far = front[y, x], back[y, x]
            stepped[y, x] = near if side[y, x] > 0 else far


@kernel
def _cut(side: np.ndarray, front: np.ndarray, back: np.ndarray, out: np.ndarray) -> None:
    """Redo the pixels of the enlarged `out` that lie in a cell of the grid which an outline crosses."""
    height, width = side.shape
    tall, broad = out.shape[0] / height, out.shape[1] / width
    for y in range(-1, height):
        up, down = max(y, 0), min(y + 1, height - 1)
        for x in range(-1, width):
            left, right = max(x, 0), min(x + 1, width - 1)
            if front[up, left] == back[up, left]:
                continue
            corners = side[up, left], side[up, right], side[down, left], side[down, right]
            if min(corners) > 0 or max(corners) <= 0:
                continue
            for row in _between(y, tall, out.shape[0]):
                for column in _between(x, broad, out.shape[1]):
                    cell = up, down, left, right, (row + 0.5) / tall - 0.5 - y, (column + 0.5) / broad - 0.5 - x
                    out[row, column] = _bilinear(front if _bilinear(side, *cell) > 0 else back, *cell)


@subroutine
def _between(first: int, scale: float, count: int) -> range:
    """The pixels whose centres lie between those of a grid pixel and the next."""
    return range(max(math.ceil((first + 0.5) * scale - 0.5), 0), min(math.ceil((first + 1.5) * scale - 0.5), count))


@subroutine
def _bilinear(grid: np.ndarray, up: int, down: int, left: int, right: int, lower: float, further: float) -> float:
    above = grid[up, left] + further * (grid[up, right] - grid[up, left])
    below = grid[down, left] + further * (grid[down, right] - grid[down, left])
    return above + lower * (below - above)
