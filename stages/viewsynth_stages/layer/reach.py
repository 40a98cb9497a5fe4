"""How far a frame's targets look behind each source's outlines, and beyond its frame."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from viewsynth import Camera, Frame, View

from ..geometry.cameras import goes_all_round, probe_grid, transfer_points

CELLS = 8  # a side of the grid on which it is worked out
_WIDEST_MARGIN = 0.3  # of the picture's side
_OPPOSITE = 0.5  # the cosine within which a source stands on a target's other side


@dataclass(frozen=True)
class Reach:
    # (4, CELLS, CELLS): the most pixels that near things move right, left, down and up, for a unit of inverse depth
    moves: np.ndarray
    margins: tuple[float, ...]  # pixels beyond the left, right, top and bottom


def reach_of(view: View, frame: Frame) -> Reach | None:
    """None if no target needs the view's background: it is for the nearest source, unless another sees round it."""
    cameras = tuple(other.camera for other in frame.views)
    targets = tuple(target for target in frame.all_targets if _lone_source(cameras, target) == view.camera)
    return _reach(view.camera, targets, *view.depth_range) if targets else None


@lru_cache(maxsize=1024)
def _lone_source(cameras: tuple[Camera, ...], target: Camera) -> Camera | None:
    if target in cameras:
        return None
    offsets = np.array([camera.position for camera in cameras]) - target.position
    distances = np.linalg.norm(offsets, axis=1)
    nearest = int(distances.argmin())
    is_opposite = offsets @ offsets[nearest] < -_OPPOSITE * distances * distances[nearest]
    return None if is_opposite.any() else cameras[nearest]


@lru_cache(maxsize=16)
def _reach(source: Camera, targets: tuple[Camera, ...], far: float, near: float) -> Reach:
    moves = np.max([_moves(source, target, (near - far) / 255) for target in targets], axis=0)
    margins = np.max([_margins(source, target, far, near) for target in targets], axis=0)
    if source.projection == "equirectangular":  # nothing lies past a pole, or past the seam
        margins[0 if goes_all_round(source) else 2 :] = 0
    return Reach(moves.astype(np.float32), tuple(margins.tolist()))


def _moves(source: Camera, target: Camera, level: float) -> np.ndarray:
    probes = probe_grid(source, CELLS)
    eye_offset = target.eye_offset if source.projection == "equirectangular" else 0.0
    moved = replace(source, position=target.position, eye_offset=eye_offset)
    landed, _ = transfer_points(source, moved, probes, np.full(len(probes), level))
    across, down = np.nan_to_num((landed - probes) / level).T.reshape(2, CELLS, CELLS)
    # Measured along a row or a column, a slanted outline uncovers more.
    wide, tall = (np.abs(a) + np.minimum(np.abs(a), np.abs(b)) for a, b in ((across, down), (down, across)))
    return np.array([wide * (across > 0), wide * (across < 0), tall * (down > 0), tall * (down < 0)])


def _margins(source: Camera, target: Camera, far: float, near: float) -> np.ndarray:
    rim = np.array([(x, y) for x in (0, 0.5, 1) for y in (0, 0.5, 1)]) * np.subtract(target.size, 1)
    landed, _ = transfer_points(target, source, np.tile(rim, (2, 1)), np.repeat([far, near], len(rim)))
    size = np.array(source.size)
    beyond = np.column_stack([np.fmax.reduce(-landed), np.fmax.reduce(landed - (size - 1))])
    return np.asarray(np.nan_to_num(beyond).clip(0, _WIDEST_MARGIN * size[:, None]).ravel().round(1))
