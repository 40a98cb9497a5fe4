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
_MOST_MARGIN = 0.25  # of the picture, on each side, that a zoom gives up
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
    def of(cls, spec: Parallax, camera: Camera, depth_range: DepthRange, subject: float | None = None) -> Self:
        baseline, still = spec.baseline, None if spec.distance is None else 1 / spec.distance
        if baseline is None or still is None:
            far, near = depth_range()
            if baseline is None:
                pixels = _divergence(spec) * camera.size[0]
                baseline = pixels / (camera.K[0, 0] * (near - far))
            if still is None and spec.convergence == "auto" and subject is not None:
                still = min(max(subject, far), near)
            elif still is None:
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


def framed(spec: Parallax, camera: Camera, margin: tuple[float, float] = (0, 0)) -> Camera:
    size = spec.size
    if size and spec.fit:
        zoom = min(size[0] / camera.size[0], size[1] / camera.size[1])
        size = max(1, round(camera.size[0] * zoom)), max(1, round(camera.size[1] * zoom))
    return reframed(camera, size, 0.5 if spec.crop is None else spec.crop, margin)


def _shifts(spec: Parallax, camera: Camera, depth_range: DepthRange) -> tuple[float, float]:
    """The pixels by which the nearest and the farthest things move over the whole baseline, in opposite ways."""
    spread, (far, near) = _Spread.of(spec, camera, depth_range), depth_range()
    pixels = spread.baseline * camera.K[0, 0]
    if spec.convergence == "auto":  # the worst that it may come to, so that the framing stays as it is
        return pixels * (near - far), pixels * (near - far)
    return pixels * max(near - spread.still, 0), pixels * max(spread.still - far, 0)


def _margin(
    spec: Parallax, source: Camera, depth_range: DepthRange, right: float, down: float = 0.0
) -> tuple[float, float]:
    """The shares of the source that a zoom must leave out, for views that move by these shares of the baseline."""
    if spec.borders != "zoom" or source.projection != "perspective":
        return 0, 0
    camera = framed(spec, source)
    shift = max(_shifts(spec, camera, depth_range)) * source.K[0, 0] / camera.K[0, 0]
    # Rounded, since each shot comes to the same by other numbers.
    across, along = (
        round(min(shift * way / side, _MOST_MARGIN), 5) for way, side in zip((right, down), source.size, strict=True)
    )
    return across, along


def _shares(spec: Stereo | Row) -> list[float]:
    if isinstance(spec, Stereo):
        return {"both": [-0.5, 0.5], "left": [-1.0, 0.0], "right": [0.0, 1.0]}[spec.eyes]
    return [n / (spec.views - 1) - 0.5 for n in range(spec.views)]


def window(spec: Stereo | Row, source: Camera, depth_range: DepthRange) -> list[tuple[float, float]]:
    """For each view, the shares of its width to blacken on the left and right.

    The frame that is left has the parallax of the nearest things, and hides all that lies past the source's.
    """
    camera, shares = framed(spec, source), _shares(spec)
    ahead, behind = (shift / camera.size[0] for shift in _shifts(spec, camera, depth_range))
    strip = max(map(abs, shares)) * (ahead + behind)
    return [(strip - share * ahead, strip + share * ahead) for share in shares]


def row(spec: Stereo | Row, track: Track, depth_range: DepthRange, subject: float | None = None) -> Views:
    shares = _shares(spec)
    margin = _margin(spec, track(0), depth_range, max(map(abs, shares)))
    spread = _Spread.of(spec, framed(spec, track(0), margin), depth_range, subject)

    @lru_cache(maxsize=1)
    def views(camera: Camera) -> tuple[Camera, ...]:
        camera = framed(spec, camera, margin)
        return tuple(spread.eye(camera, share) for share in shares)

    return lambda index: views(track(index))


def sweep(spec: Sweep, track: Track, depth_range: DepthRange, period: float, subject: float | None) -> Views:
    ways = {"swing": (0.5, 0.0), "orbit": (0.5, 0.5)}.get(spec.motion)
    margin = _margin(spec, track(0), depth_range, *ways) if ways else (0.0, 0.0)
    spread = _Spread.of(spec, framed(spec, track(0), margin), depth_range, subject)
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
    if spec.motion == "dolly" and spec.borders == "zoom":  # what lies beyond `held` shrinks, and its edges come in
        far = depth_range()[0]
        margin = (min(max(1 - (1 - travel * held) / (1 - travel * far), 0) / 2, _MOST_MARGIN),) * 2

    def view(index: int) -> tuple[Camera, ...]:
        camera, angle = framed(spec, track(index), margin), 2 * math.pi * (index / period % 1)
        if spec.motion != "dolly":
            down = -math.cos(angle) / 2 if spec.motion == "orbit" else 0.0
            return (spread.shifted(camera, math.sin(angle) / 2, down),)
        forward, K = travel * (1 - math.cos(angle)) / 2, camera.K.copy()
        K[:2, :2] *= 1 - forward * held
        return (replace(camera, K=K, position=camera.position + forward * camera.rotation[2]),)

    return view
