"""Chooses the sources of a target, weighs them, and brings them to its scale."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import cv2
import numpy as np

from viewsynth import Camera, Picture, View

from ..geometry.cameras import probe_grid, transfer_points
from ..geometry.ranking import source_weights
from .rim import smaller_fringe

_PROBES = 12  # a side of the grid of target pixels at which each source is judged
_MOST_SPARES, _SPARE_WEIGHT = 2, 1e-4
_LEAST_ZOOM = 0.9  # a source that the target shrinks by more than this is filtered first


@dataclass(frozen=True)
class Choice:
    view: View
    priority: float  # its weight where several sources show the same surface
    zoom: tuple[float, float]  # target pixels to a source pixel, along the source's rows and columns


def choose(views: Sequence[View], target: Camera, most: int) -> list[Choice]:
    """Up to `most` sources, the best first: near the target, and sharp enough.

    A part of the target that none of those sees goes to the nearest that does, with too little weight to pop.
    """
    weights = source_weights(tuple(view.camera for view in views), target, most)
    chosen, covered = list[Choice](), np.zeros(_PROBES**2, bool)
    distances = [np.linalg.norm(view.camera.position - target.position) for view in views]
    for n in np.lexsort((distances, -weights)):
        if not weights[n] and (covered.all() or most == 1 or len(chosen) == most + _MOST_SPARES):
            break
        zoom, sees = _standing(views[n].camera, *views[n].depth_range, target)
        if weights[n] or (sees & ~covered).any():
            chosen.append(Choice(views[n], max(weights[n], _SPARE_WEIGHT) / max(*zoom, 1.0) ** 2, zoom))
            covered |= sees
    return sorted(chosen, key=lambda choice: -choice.priority)


@lru_cache(maxsize=1024)  # most cameras stand still
def _standing(source: Camera, far: float, near: float, target: Camera) -> tuple[tuple[float, float], np.ndarray]:
    """The zoom, and which probes the source sees. They are at a fixed depth, so that weights do not flicker."""
    probes = probe_grid(target, _PROBES)
    typical = far + (near - far) / 3  # below zero in a stereo film that lies mostly behind the screen
    landed, depth = transfer_points(target, source, probes, np.full(len(probes), typical))
    sees = ((landed > -0.5) & (landed < np.array(source.size) - 0.5)).all(1)
    zoom = [float(target.K[axis, axis] / source.K[axis, axis]) for axis in (0, 1)]
    if sees.any():
        for axis in 0, 1:
            stepped, _ = transfer_points(source, target, landed[sees] + np.eye(2)[axis], depth[sees])
            zoom[axis] = float(np.median(np.nan_to_num(np.linalg.norm(stepped - probes[sees], axis=1), nan=1.0)))
    return (zoom[0], zoom[1]), sees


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
    mask = (
        None
        if view.mask is None
        else cv2.resize(view.mask.view(np.uint8) * np.uint8(255), size, interpolation=cv2.INTER_AREA) == 255
    )
    camera, fringe = view.camera.resized(size), view._fringe
    view = view.replace(color=_filtered(view.color, size), camera=camera, mask=mask, _fringe=None)
    return view._with_fringe(_filtered(fringe.color, size), *smaller_fringe(*fringe[1:], size)) if fringe else view


def _filtered(color: Picture, size: tuple[int, int]) -> Picture:
    planes = []
    for plane, (rows, columns) in zip(color.planes, color.format.plane_shapes(size), strict=True):
        # Averaging areas alone lets through a third of what lies just past the new limit.
        sigmas = [
            0.4 * np.sqrt(max((old / new) ** 2 - 1, 1e-3))
            for old, new in zip(plane.shape, (rows, columns), strict=True)
        ]
        blurred = cv2.GaussianBlur(plane, (0, 0), sigmaX=sigmas[1], sigmaY=sigmas[0])
        planes.append(cv2.resize(blurred, (columns, rows), interpolation=cv2.INTER_AREA))
    return Picture(tuple(planes), color.format)
