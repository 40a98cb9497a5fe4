"""The cameras of `between`, `stereo`, `row` and `sweep`."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Self

import numpy as np

from ...camera import Camera
from ...errors import InputError
from ..model import Between, Parallax, Row, Stereo, Sweep
from .rotations import reframed, turned_towards

Track = Callable[[int], Camera]  # a camera at each output frame
Views = Callable[[int], tuple[Camera, ...]]
DepthRange = Callable[[], tuple[float, float]]  # inverse depths, far and near; it may have to read a frame

_DIVERGENCE: dict[type, float] = {Stereo: 2.0, Row: 12.0, Sweep: 6.0}  # percent
_CONVERGENCE = 0.5
_DEEPEST_DOLLY = 0.5  # of the way to the nearest thing


def between(spec: Between, first: Track, second: Track) -> Views:
    if first(0).projection != second(0).projection:
        raise InputError("one camera is a panorama and the other is not. Give two of a kind.")

    @lru_cache(maxsize=1)
    def views(a: Camera, b: Camera) -> tuple[Camera, ...]:
        b = reframed(b, a.size)
        return tuple(reframed(_blended(a, b, share), spec.size) for share in spec.shares())

    views(first(0), second(0))
    return lambda index: views(first(index), second(index))


def _blended(a: Camera, b: Camera, share: float) -> Camera:
    if share in (0, 1):
        return b if share else a
    start, end = (np.array(camera.distortion or [0.0] * 8) for camera in (a, b))
    return replace(
        a,
        K=a.K + share * (b.K - a.K),
        rotation=turned_towards(a.rotation, b.rotation, share),
        position=a.position + share * (b.position - a.position),
        distortion=tuple(start + share * (end - start)),
    )


@dataclass(frozen=True)
class _Spread:
    """How far apart the outermost views are, and the inverse depth that stands still among them."""

    baseline: float
    still: float

    @classmethod
    def of(cls, spec: Parallax, camera: Camera, depth_range: DepthRange) -> Self:
        baseline, still = spec.baseline, None if spec.distance is None else 1 / spec.distance
        if baseline is None or still is None:
            far, near = depth_range()
            if baseline is None:
                pixels = _divergence(spec) * camera.size[0]
                baseline = pixels / (camera.K[0, 0] * (near - far))
            if still is None:
                still = far + (near - far) * _convergence(spec, camera)
        return cls(baseline, still)

    def eye(self, camera: Camera, right: float) -> Camera:
        """As `shifted`; but the eye of a panorama turns with the head, and so is to the right in every direction."""
        moved = self.shifted(camera, right)
        if camera.projection == "perspective":
            return moved
        return replace(moved, position=camera.position, eye_offset=right * self.baseline)

    def shifted(self, camera: Camera, right: float, down: float = 0.0) -> Camera:
        """Moved by shares of the baseline. The principal point follows, so views stay parallel and rectified."""
        if not (right or down):
            return camera
        step = np.array([right, down, 0]) * self.baseline
        K = camera.K.copy()
        K[:2, 2] += K[:2, :2] @ step[:2] * self.still
        return replace(camera, K=K, position=camera.position + camera.rotation.T @ step)


def _divergence(spec: Parallax) -> float:
    return (_DIVERGENCE[type(spec)] if spec.divergence is None else spec.divergence) / 100


def _convergence(spec: Parallax, camera: Camera) -> float:
    if isinstance(spec.convergence, float):
        return spec.convergence
    # A headset shows no parallax as infinitely far, and eyes cannot turn outwards to see past that.
    return 0.0 if camera.projection == "equirectangular" and isinstance(spec, Stereo) else _CONVERGENCE


def row(spec: Stereo | Row, track: Track, depth_range: DepthRange) -> Views:
    if isinstance(spec, Stereo):
        shares = {"both": [-0.5, 0.5], "left": [-1.0, 0.0], "right": [0.0, 1.0]}[spec.eyes]
    else:
        shares = [n / (spec.views - 1) - 0.5 for n in range(spec.views)]
    spread = _Spread.of(spec, reframed(track(0), spec.size), depth_range)

    @lru_cache(maxsize=1)
    def views(camera: Camera) -> tuple[Camera, ...]:
        camera = reframed(camera, spec.size)
        return tuple(spread.eye(camera, share) for share in shares)

    return lambda index: views(track(index))


def sweep(spec: Sweep, track: Track, depth_range: DepthRange, period: float) -> Views:
    spread = _Spread.of(spec, reframed(track(0), spec.size), depth_range)
    travel, held = spread.baseline, 0.0  # a dolly zooms so that the inverse depth `held` keeps its size
    if spec.motion == "dolly" and spec.baseline is None:
        far, near = depth_range()
        held = min(far, 0.0)  # a stereo film's background would otherwise shrink
        # At the frame's side, half a width from the axis, near things gain on far ones by the divergence.
        travel = min(2 * _divergence(spec) / (near - far), _DEEPEST_DOLLY / max(near, near - far))
    if spec.convergence is not None or spec.distance is not None:
        held = spread.still
    if spec.motion == "dolly" and travel * held >= 1:
        raise InputError("the dolly would move past the convergence distance. Give a shorter baseline.")

    def view(index: int) -> tuple[Camera, ...]:
        camera, angle = reframed(track(index), spec.size), 2 * math.pi * (index / period % 1)
        if spec.motion != "dolly":
            down = -math.cos(angle) / 2 if spec.motion == "orbit" else 0.0
            return (spread.shifted(camera, math.sin(angle) / 2, down),)
        forward, K = travel * (1 - math.cos(angle)) / 2, camera.K.copy()
        K[:2, :2] *= 1 - forward * held
        return (replace(camera, K=K, position=camera.position + forward * camera.rotation[2]),)

    return view
