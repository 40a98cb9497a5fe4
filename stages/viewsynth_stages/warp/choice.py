"""Chooses the sources of a target, weighs them, and brings them to its scale."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import cv2
import numpy as np

from viewsynth import Camera, Picture, View

from ..geometry.cameras import probe_grid, transfer_points

_PROBES = 12  # a side of the grid of target pixels at which each source is judged
_LEAST_ZOOM = 0.9  # a source that the target shrinks by more than this is filtered first


@dataclass(frozen=True)
class Choice:
    view: View
    priority: float  # its weight where several sources show the same surface
    zoom: tuple[float, float]  # target pixels to a source pixel, along the source's rows and columns


def choose(views: Sequence[View], target: Camera, most: int) -> list[Choice]:
    """Up to `most` sources, the best first: near the target, sharp enough, and together covering it."""
    judged = [_judge(view, target) for view in views]
    chosen: list[Choice] = []
    covered = np.zeros(_PROBES**2)
    while judged and len(chosen) < most:
        # A part of the target that no chosen source sees counts for far more than a second look at another.
        gains = [choice.priority * (1e-9 + (sees * np.where(covered, 1, 1e3)).sum()) for choice, sees in judged]
        choice, sees = judged.pop(int(np.argmax(gains)))
        chosen.append(choice)
        covered += sees
    return sorted(chosen, key=lambda choice: -choice.priority)


def _judge(view: View, target: Camera) -> tuple[Choice, np.ndarray]:
    priority, zoom, sees = _standing(view.camera, *view.depth_range, target)
    return Choice(view, priority, zoom), sees


@lru_cache(maxsize=1024)  # most cameras stand still
def _standing(source: Camera, far: float, near: float, target: Camera) -> tuple[float, tuple[float, float], np.ndarray]:
    """Priority, zoom, and which probes the source sees. They are at a fixed depth, so that weights do not flicker."""
    probes = probe_grid(target, _PROBES)
    typical = far + (near - far) / 3  # below zero in a stereo film that lies mostly behind the screen
    landed, depth = transfer_points(target, source, probes, np.full(len(probes), typical))
    sees = ((landed > -0.5) & (landed < np.array(source.size) - 0.5)).all(1)
    zoom = [float(target.K[axis, axis] / source.K[axis, axis]) for axis in (0, 1)]
    if sees.any():
        for axis in 0, 1:
            stepped, _ = transfer_points(source, target, landed[sees] + np.eye(2)[axis], depth[sees])
            zoom[axis] = float(np.median(np.nan_to_num(np.linalg.norm(stepped - probes[sees], axis=1), nan=1.0)))
    angle = float(np.linalg.norm(source.position - target.position)) * max(typical, (near - far) / 100)
    return 1 / (angle + 1e-6) / max(*zoom, 1.0) ** 2, (zoom[0], zoom[1]), sees


def working_size(choice: Choice, target: Camera) -> tuple[int, int]:
    """The size at which the source holds no detail too fine for the target."""
    size = choice.view.camera.size
    if min(choice.zoom) > _LEAST_ZOOM:
        return size
    width, height = (max(1, round(side * min(zoom, 1))) for side, zoom in zip(size, choice.zoom, strict=True))
    return target.size if np.allclose((width, height), target.size, rtol=0.01, atol=1) else (width, height)


def shrunk(view: View, size: tuple[int, int]) -> View:
    """The view's colour and camera at a smaller size, filtered against aliasing."""
    if size == view.camera.size:
        return view
    planes = []
    for plane, (rows, columns) in zip(view.color.planes, view.color.format.plane_shapes(size), strict=True):
        # Averaging areas alone lets through a third of what lies just past the new limit.
        sigmas = [
            0.4 * np.sqrt(max((old / new) ** 2 - 1, 1e-3))
            for old, new in zip(plane.shape, (rows, columns), strict=True)
        ]
        blurred = cv2.GaussianBlur(plane, (0, 0), sigmaX=sigmas[1], sigmaY=sigmas[0])
        planes.append(cv2.resize(blurred, (columns, rows), interpolation=cv2.INTER_AREA))
    return view.replace(color=Picture(tuple(planes), view.color.format), camera=view.camera.resized(size))
