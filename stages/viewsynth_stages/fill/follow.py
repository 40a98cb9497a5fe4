"""Follows a view's background into other frames: by the cameras' poses, and by tracking for what those leave out."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import cv2
import numpy as np

from viewsynth import View

from ..geometry.cameras import transfer_points

_TRACKED_WIDTH = 960
_CORNERS = 200
_LEAST_CORNERS = 8
_STILL = 0.15  # pixels of tracked motion that are only the tracker's noise


@dataclass(frozen=True)
class Path:
    """Takes the present view's pixels to another frame's view."""

    present: View
    other: View
    drift: np.ndarray  # (5, 2): the motion that the poses do not explain, as weights on `_terms`

    def __call__(self, pixels: np.ndarray, depth: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        moved = pixels + _terms(self.present, pixels, depth) @ self.drift if self.drift.any() else pixels
        if self.present.camera == self.other.camera:
            return moved, depth
        landed, there = transfer_points(self.present.camera, self.other.camera, pixels, depth)
        return landed + (moved - pixels), there


class Follower:
    """Tracks corners of the present view that are no nearer than `nearest`, and so are background."""

    def __init__(self, view: View, nearest: float) -> None:
        assert view.depth is not None
        self.view = view
        self.shrink = -(-view.camera.size[0] // _TRACKED_WIDTH)
        self.luma = self._small_luma(view)
        rows, columns = (slice(0, side * self.shrink, self.shrink) for side in self.luma.shape)
        behind = view.depth[rows, columns] <= nearest
        mask = (behind if view.holes is None else behind & ~view.holes[rows, columns]).view(np.uint8)
        corners = cv2.goodFeaturesToTrack(self.luma, _CORNERS, 0.01, 8, mask=cv2.erode(mask, np.ones((11, 11))))
        self.corners = np.empty((0, 2), np.float32) if corners is None else corners.reshape(-1, 2)
        self.pixels = self.corners * self.shrink
        self.depth = view.depth[self.pixels[:, 1].astype(int), self.pixels[:, 0].astype(int)]

    def paths(self, others: Iterable[View]) -> Iterator[Path]:
        """To each of a run of frames that lead away from the present. Each starts its search where the last ended."""
        drift = pace = np.zeros((5, 2))
        for other in others:
            found = self._tracked(Path(self.view, other, drift + pace))
            drift, pace = found, found - drift
            yield Path(self.view, other, drift)

    def _small_luma(self, view: View) -> np.ndarray:
        width, height = (max(1, side // self.shrink) for side in view.camera.size)
        whole = view.color.luma()[: height * self.shrink, : width * self.shrink]
        return np.asarray(cv2.resize(whole, (width, height), interpolation=cv2.INTER_AREA))

    def _tracked(self, guess: Path) -> np.ndarray:
        if len(self.corners) < _LEAST_CORNERS:
            return guess.drift
        expected = np.nan_to_num(guess(self.pixels, self.depth)[0], nan=-1e4)
        start = np.clip(expected / self.shrink, -1e4, 1e5).astype(np.float32)
        found, status, _ = cv2.calcOpticalFlowPyrLK(
            self.luma,
            self._small_luma(guess.other),
            self.corners,
            start,
            winSize=(15, 15),
            maxLevel=2,
            flags=cv2.OPTFLOW_USE_INITIAL_FLOW,
        )
        good = status.ravel() > 0
        if good.sum() < _LEAST_CORNERS:
            return guess.drift
        terms = _terms(self.view, self.pixels[good], self.depth[good])
        motion = (found.reshape(-1, 2) * self.shrink - expected)[good] + terms @ guess.drift
        return _fitted(terms, motion) if median(np.hypot(*motion.T)) > _STILL * self.shrink else 0 * guess.drift


def median(values: np.ndarray) -> np.ndarray:
    """Along the first axis. On a few hundred values, NumPy's own spends ten times as long on its checks."""
    ordered = np.sort(values, 0)
    return np.asarray((ordered[(len(values) - 1) // 2] + ordered[len(values) // 2]) / 2)


def _terms(view: View, pixels: np.ndarray, depth: np.ndarray) -> np.ndarray:
    """A camera's motion, to first order: a shift, a turn and zoom, parallax, and the bulge of a pan."""
    x, y = (pixels / view.camera.size - 0.5).T
    nearness = (depth - view.depth_range[0]) / (255 * view.depth_level)
    return np.column_stack([np.ones_like(x), x, y, nearness, x * x])


def _fitted(terms: np.ndarray, motion: np.ndarray) -> np.ndarray:
    """Least squares, reweighted until the corners that moved on their own have no say."""
    error = np.hypot(*(motion - median(motion)).T)
    stiffness = np.diag([0, *[1e-3] * 4])  # what the corners do not span stays still
    for _ in range(6):
        weighted = terms.T / (1 + np.square(np.square(error / (1.5 * median(error) + 0.1))))
        drift = np.linalg.solve(weighted @ terms + stiffness, weighted @ motion)
        error = np.hypot(*(terms @ drift - motion).T)
    return np.asarray(drift)
