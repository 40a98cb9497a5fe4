"""A tour: a smooth loop among the input cameras, found from their poses alone.

The cameras are laid out on a flat map, the loop is drawn on that, and each of its points takes the position and the
direction that the cameras near it on the map suggest. So it bends with an arc, a dome or a walk.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...camera import Camera
from ...errors import InputError, either, setting
from .generators import Track
from .rotations import carried, facing
from .upright import felt_down

_ANGLES = np.linspace(0, 2 * math.pi, 1024, endpoint=False)  # the loop's points
_MOST_CAMERAS = 300  # more tell nothing new, and the map takes cubic time
_INSIDE = 0.72  # of the way from the middle to the outermost cameras
_THIN = 0.1  # a map of less breadth to its length is a line
_WIDEST_GAP = math.radians(100)  # between the directions in which the cameras of a ring face


class Tour:
    def __init__(self, cameras: Sequence[Camera]) -> None:
        cameras = cameras[:: -(-len(cameras) // _MOST_CAMERAS)]
        self._down = felt_down(cameras)
        poses = np.array([[*camera.position, *camera.rotation[2]] for camera in cameras])
        if np.ptp(poses[:, :3], axis=0).max() <= 1e-9 * np.abs(poses[:, :3]).max():
            orbit = either("sweep: orbit", setting("--sweep", "orbit"))
            raise InputError(
                "a tour moves among cameras that stand apart, and here all stand in one place. Give "
                f"{either('several inputs', setting('--scene'))}, or {orbit}."
            )
        loop = _ring(poses, self._down)
        loop = _on_map(poses, self._down) if loop is None else loop
        self._loop = np.vstack([loop, loop[0]])
        way = np.cumsum(np.linalg.norm(np.diff(self._loop[:, :3], axis=0), axis=1))
        self._shares = np.concatenate([[0], way / way[-1]])

    def track(self, lens: Track, period: float) -> Track:
        """With the lens of one of the cameras, and carried along by that one if it moves."""
        start = lens(0)

        def camera(index: int) -> Camera:
            pose = np.array([np.interp(index / period % 1, self._shares, column) for column in self._loop.T])
            placed = replace(start, position=pose[:3], rotation=self._level(pose[3:], start), distortion=())
            return placed if (now := lens(index)) == start else carried(placed, start, now)

        return camera

    def _level(self, ahead: np.ndarray, usual: Camera) -> np.ndarray:
        """Cameras that look straight down have no horizon, and panoramas no direction."""
        if usual.projection != "perspective" or np.linalg.norm(np.cross(ahead, self._down)) < 0.05:
            return usual.rotation
        return facing(ahead, self._down)


def _ring(poses: np.ndarray, down: np.ndarray) -> np.ndarray | None:
    """The loop, if the cameras go all the way round: about a thing, facing outwards, or on a walk that closes."""
    across, _, ahead = facing(np.eye(3)[np.abs(down).argmin()] - down * down[np.abs(down).argmin()], down)

    def bearings(vectors: np.ndarray) -> np.ndarray:
        return np.arctan2(vectors @ across, vectors @ ahead)

    def widest_gap(angles: np.ndarray) -> float:
        return float(np.diff(np.sort(angles), append=angles.min() + 2 * math.pi).max())

    offsets = poses[:, :3] - poses[:, :3].mean(0)
    places, headings = bearings(offsets), bearings(poses[:, 3:])
    turns_with_place = abs(np.exp(1j * (headings - places)).mean()) > 0.7
    if widest_gap(headings) > _WIDEST_GAP or widest_gap(places) > _WIDEST_GAP or not turns_with_place:
        return None
    apart = np.angle(np.exp(1j * (_ANGLES[:, None] + places[0] - places)))
    weights = np.exp(-0.5 * (apart / max(widest_gap(places), 0.3)) ** 2)
    # Averaged in axes that turn with the ring, which would otherwise shrink.
    axes = np.array([ahead + 1j * across, down])
    loop = []
    for vectors in offsets, poses[:, 3:]:
        flat, height = (vectors @ axes.T).T
        flat, height = (weights * np.exp(1j * apart)) @ flat, weights @ height.real
        loop.append(np.column_stack([flat.real, flat.imag, height]) @ [ahead, across, down] / weights.sum(1)[:, None])
    return np.hstack([loop[0] + poses[:, :3].mean(0), loop[1]])


def _on_map(poses: np.ndarray, down: np.ndarray) -> np.ndarray:
    places, spacing = _map(poses)
    low, high = places.min(0), places.max(0)
    middle = (places.mean(0) + (low + high) / 2) / 2
    # A few stray cameras must not draw it out, least of all across a rig of two rows.
    long, short = _INSIDE * np.minimum(np.minimum(middle - low, high - middle), places.std(0) * [2, 1])
    reach = max(spacing, long / 8)
    if short > _THIN * long:
        return _fitted(places, poses, middle + _oval(long, short), max(reach, short / 2))
    # There and back along a line, a little above it and then below, so as to turn without stopping.
    oval = _oval(long, min(max(0.3 * spacing, 0.05 * long), 0.25 * long))
    loop = _fitted(places[:, :1], poses, middle[0] + oval[:, :1], reach)
    line = loop[len(loop) // 4, :3] - loop[3 * len(loop) // 4, :3]
    is_upright = abs(line @ down) > 0.7 * np.linalg.norm(line)
    aside = facing(poses[0, 3:], down)[0] if is_upright else down
    loop[:, :3] -= np.outer(oval[:, 1], aside)
    return loop


def _oval(long: float, short: float) -> np.ndarray:
    """With these half axes. Its ends are round, where a thin ellipse's would be sharp."""
    bluntness = math.sqrt(max(long / short - 1, 1e-6))
    return np.column_stack([long * np.sin(_ANGLES), short * np.tanh(bluntness * np.cos(_ANGLES)) / np.tanh(bluntness)])


def _map(poses: np.ndarray) -> tuple[np.ndarray, float]:
    """Isomap (Tenenbaum and others 2000), the longer axis first; and the longest step needed to reach every camera."""
    positions = poses[:, :3]
    size = np.linalg.norm(positions.std(0))
    points = poses * np.repeat([1, size / 2], 3)  # cameras that face apart are no neighbours
    apart = np.linalg.norm(points[:, None] - points, axis=2)
    longest_step = apart
    for via in range(len(points)):
        longest_step = np.minimum(longest_step, np.maximum(longest_step[:, via, None], longest_step[via]))
    spacing = float(longest_step.max())
    ways = np.where(apart <= 1.6 * spacing, apart, np.inf)
    for via in range(len(points)):
        ways = np.minimum(ways, ways[:, via, None] + ways[via])
    centring = np.eye(len(points)) - 1 / len(points)
    values, vectors = np.linalg.eigh(-0.5 * centring @ ways**2 @ centring)
    places = vectors[:, :-3:-1] * np.sqrt(values[:-3:-1].clip(0))
    leans = np.linspace(-1, 1, len(points)) ** 3 @ places + 1e-6 * places[0]  # an eigenvector's sign is arbitrary
    return places * np.where(leans < 0, -1, 1), spacing


def _fitted(places: np.ndarray, poses: np.ndarray, wanted: np.ndarray, reach: float) -> np.ndarray:
    """The poses at other places of the map, by local linear regression."""
    offsets = (places - wanted[:, None]) / reach
    squares = (offsets**2).sum(2)
    weights = np.exp(-0.5 * (squares - squares.min(1, keepdims=True)))
    terms = np.dstack([np.ones_like(weights), offsets])
    weighted = (terms * (weights / weights.sum(1, keepdims=True))[..., None]).transpose(0, 2, 1)
    damping = np.diag([0] + [1e-4] * places.shape[1])
    return np.linalg.solve(weighted @ terms + damping, weighted @ poses)[:, 0]
