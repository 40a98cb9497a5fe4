"""Reads the background behind a view's holes out of other frames, and says where it can be trusted."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain, zip_longest
from typing import Any

import cv2
import numpy as np

from viewsynth import Picture, View, kernel

from ..planes import copied, pixels_at, unpacked, write_pixels
from .follow import Follower, Path, median
from .parallax import hole_sides

_CELL = 16  # pixels a side of the cells in which agreement is measured
_RING = 6  # pixels round the holes that are compared
_SLACK = 8  # levels by which the same surface may differ in depth between frames
_MARGIN = 2  # pixels from a foreground within which background holds some of its colour
_CODES, _FAR_CODE = 64, 16384  # in compact depth: the codes to a level, and that of level 0


@dataclass(frozen=True)
class Loan:
    trusted: np.ndarray  # bool, for each hole pixel asked about
    values: np.ndarray  # (n, 4): inverse depth and three planes


class Borrower:
    """The pixels `holes` of a view, and the ring of known background round them."""

    def __init__(self, view: View, holes: np.ndarray, tolerance: float, *sides: np.ndarray) -> None:
        """`sides` are as `hole_sides` gives them, if they are known."""
        assert view.depth is not None
        self.view, self.tolerance = view, tolerance * view.color.format.peak / 255
        self.slack = _SLACK * view.depth_level
        self.places, self.back, front = sides or hole_sides(view, holes)
        # What was hidden may be nearer than the hole's far side, but is not what hid it.
        self.limit = self.back + np.nan_to_num(
            np.maximum((front - self.back) * 0.8, self.slack / 2), nan=4 * self.slack
        )
        self.pixels = self._pixels(self.places)
        self.follower = Follower(view, float(np.percentile(self.back, 90)) + self.slack)

        around = cv2.dilate(holes.view(np.uint8), np.ones((2 * _RING + 1,) * 2, np.uint8)).view(bool) & ~holes
        ring = self._pixels(np.flatnonzero(around)[::3])
        values, _ = read_pixels(view, ring)
        is_background = values[:, 0] < self._spread(self.pixels, self.limit, 1.0)[self._cells(ring)]
        self.ring, self.ring_values = ring[is_background], values[is_background]

    def borrow(self, path: Path, which: np.ndarray) -> Loan:
        """What the frame at the end of `path` shows at the hole pixels numbered `which`."""
        pixels, depth = self.pixels[which], self.back[which]
        for _ in range(1 if path.other.camera == self.view.camera else 3):
            # With a moving camera, where to look depends on the depth that is found there.
            landed, expected = path(pixels, depth)
            values, nearest = read_pixels(path.other, landed)
            error = values[:, 0] - expected
            behind = nearest - expected + depth < self.limit[which]
            values[:, 0] = depth + error
            depth = np.where(behind, values[:, 0], depth)
        settled = np.abs(error) < self.slack if path.other.camera != self.view.camera else True
        disagreement, offset = self._disagreement(path)
        values[:, 1:] = np.clip(values[:, 1:] + offset, 0, self.view.color.format.peak)
        return Loan(behind & settled & (disagreement[self._cells(pixels)] < self.tolerance), values)

    def nearest_in_time(self, before: Iterable[View], after: Iterable[View], is_wary: bool = False) -> np.ndarray:
        """Inverse depth and three planes for each hole pixel, from the nearest frame that shows it, or else NaN.

        `is_wary` is for an estimator's depth, which cannot say where a moving camera sees a point.
        """
        values = np.full((len(self.places), 4), np.nan, np.float32)
        wanted, sides = np.arange(len(values)), map(self.follower.paths, (before, after))
        for path in filter(None, chain.from_iterable(zip_longest(*sides))):
            if is_wary and (path.drift.any() or path.other.camera != self.view.camera):
                continue
            loan = self.borrow(path, wanted)
            trusted = loan.trusted & (loan.values[:, 0] < self.back[wanted] + (self.slack if is_wary else np.inf))
            values[wanted[trusted]] = loan.values[trusted]
            wanted = wanted[~trusted]
            if not len(wanted):
                break
        return values

    def painted(self, which: np.ndarray, values: np.ndarray) -> tuple[Picture, np.ndarray]:
        """The view's colour and depth, with `values` at those hole pixels."""
        assert self.view.depth is not None
        color, depth = copied(self.view.color), self.view.depth.copy()
        write_pixels(self.places[which], values, depth, *unpacked(color))
        return color, depth

    def _disagreement(self, path: Path) -> tuple[np.ndarray, np.ndarray]:
        """The mean colour error of the ring in and about each cell, after a change of exposure, and that change."""
        landed, expected = path(self.ring, self.ring_values[:, 0])
        values, nearest = read_pixels(path.other, landed)
        shared = (np.abs(values[:, 0] - expected) < self.slack) & (nearest < expected + self.slack)
        differences = (self.ring_values - values)[shared, 1:]
        if not len(differences):
            return self._spread(self.ring[shared], np.zeros(0), np.inf), np.zeros(3, np.float32)
        offset = np.clip(median(differences), -self.tolerance, self.tolerance)
        errors = np.abs(differences - offset).max(1)
        return self._spread(self.ring[shared], errors, float(errors.mean())), offset

    def _spread(self, pixels: np.ndarray, values: np.ndarray, otherwise: float) -> np.ndarray:
        """The mean of the values in and about each cell, tending to `otherwise` where there are next to none."""
        columns, rows = (-(-side // _CELL) for side in self.view.camera.size)
        total, count = (
            cv2.GaussianBlur(
                np.bincount(self._cells(pixels), weights, rows * columns).reshape(rows, columns).astype(float),
                (0, 0),
                1,
            )
            for weights in (values, None)
        )
        return np.where(count > 1e-2, total / np.maximum(count, 1e-2), otherwise).ravel()

    def _cells(self, pixels: np.ndarray) -> np.ndarray:
        cells = pixels.astype(np.int64) // _CELL
        return cells[:, 1] * -(-self.view.camera.size[0] // _CELL) + cells[:, 0]

    def _pixels(self, places: np.ndarray) -> np.ndarray:
        return pixels_at(places, self.view.camera.size[0]).astype(np.float32)


def compact(view: View) -> View:
    """The view in half the memory, fit only to lend: it has no masks, and its depth is 16-bit codes, with 0 unknown."""
    if view.depth is None or view.depth.dtype == np.uint16:
        return view
    scale, offset, _ = _coding(view)
    codes = np.empty(view.depth.shape, np.uint16)
    _encode(view.depth.reshape(-1), np.float32(1 / scale), np.float32(offset), codes.reshape(-1))
    return view.replace(depth=codes, holes=None, unfilled=None)


@kernel
def _encode(depth: np.ndarray, gain: float, offset: float, codes: np.ndarray) -> None:
    for n in range(len(depth)):
        code = min(max((depth[n] - offset) * gain + np.float32(0.5), np.float32(1)), np.float32(65535))
        codes[n] = np.int32(np.float32(0) if np.isnan(depth[n]) else code)


def _coding(view: View) -> tuple[float, float, float]:
    """The scale and offset that take its codes to inverse depth, and the code of unknown depth."""
    scale = float(view.depth_level) / _CODES
    return scale, float(view.depth_range[0]) - _FAR_CODE * scale, 0.0


def read_pixels(view: View, pixels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Depth and colour at `pixels`, and the nearest depth within the margin. Both depths are NaN where unknown."""
    values, nearest = np.empty((len(pixels), 4), np.float32), np.empty(len(pixels), np.float32)
    assert view.depth is not None
    coding = _coding(view) if view.depth.dtype == np.uint16 else (1.0, 0.0, np.nan)
    _sample(np.ascontiguousarray(pixels, np.float32), view.depth, coding, *unpacked(view.color), values, nearest)
    return values, nearest


@kernel
def _decoded(code: float, coding: tuple[float, float, float]) -> Any:
    scale, offset, unknown = coding
    return np.nan if code == unknown else code * scale + offset


@kernel
def _sample(
    pixels: np.ndarray,
    depth: np.ndarray,
    coding: tuple[float, float, float],
    planes: tuple[np.ndarray, ...],
    right: int,
    down: int,
    values: np.ndarray,
    nearest: np.ndarray,
) -> None:
    height, width = depth.shape
    first, second, third = planes
    for n in range(len(pixels)):
        u, v = pixels[n, 0], pixels[n, 1]
        values[n, 0], values[n, 1], values[n, 2], values[n, 3], nearest[n] = np.nan, 0, 0, 0, np.nan
        if not (-0.5 < u < width - 0.5 and -0.5 < v < height - 0.5):
            continue
        x, y = int(u + 0.5), int(v + 0.5)
        own = front = _decoded(depth[y, x], coding)
        if np.isnan(front):
            continue
        for row in max(y - _MARGIN, 0), y, min(y + _MARGIN, height - 1):
            for column in max(x - _MARGIN, 0), x, min(x + _MARGIN, width - 1):
                beside = _decoded(depth[row, column], coding)
                front = beside if beside > front else front
        total = c0 = c1 = c2 = 0.0
        for row in range(int(v), min(int(v) + 2, height)):
            for column in range(int(u), min(int(u) + 2, width)):
                # A hole has no colour to give, and neither has a chroma sample whose first pixel is one.
                sampled = _decoded(depth[row >> down << down, column >> right << right], coding)
                known = not np.isnan(_decoded(depth[row, column], coding) + sampled)
                weight = max(1 - abs(row - v), 0) * max(1 - abs(column - u), 0) * known
                total, c0 = total + weight, c0 + weight * first[row, column]
                c1 += weight * second[row >> down, column >> right]
                c2 += weight * third[row >> down, column >> right]
        if total > 0.1:
            values[n, 0], nearest[n] = own, front
            values[n, 1], values[n, 2], values[n, 3] = c0 / total, c1 / total, c2 / total
