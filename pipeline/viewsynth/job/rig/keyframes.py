"""The camera of a `path`: a smooth curve through its keys."""

from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ...camera import Camera
from ...errors import InputError
from ..model import CameraPath
from .generators import Track, Views
from .rotations import Y_DOWN, at_viewpoint, carried, facing, from_quaternion, reframed, to_quaternion


def path(spec: CameraPath, track: Track, tracks: Mapping[str, Track], world_down: np.ndarray) -> Views:
    down = Y_DOWN if spec.axes == "camera" else world_down
    size = spec.size or track(0).size
    origin = Camera(size, np.eye(3))
    cameras = []
    for key in spec.keys:
        base = reframed((tracks[key.camera] if key.camera else track)(key.frame), size)
        if spec.axes == "camera":
            base = replace(base, rotation=origin.rotation, position=origin.position)
        cameras.append(at_viewpoint(base, key, down))
    if len({camera.projection for camera in cameras}) > 1:
        raise InputError("some keys are panoramas and some are not. Give cameras of one kind.")
    curve = _Curve(spec, cameras, down)
    if spec.axes == "camera":
        return lambda index: (carried(curve.camera(index), origin, track(index)),)
    return lambda index: (curve.camera(index),)


class _Curve:
    """Monotone cubics (Fritsch and Butland, 1984): they start and end at rest, and never overshoot a key."""

    def __init__(self, spec: CameraPath, cameras: list[Camera], down: np.ndarray) -> None:
        self.down = down
        self.keys, self.cameras, self.frames = spec.keys, cameras, [key.frame for key in spec.keys]
        rows, previous = [], np.zeros(4)
        for key, camera in zip(spec.keys, cameras, strict=True):
            turn = to_quaternion(camera.rotation)
            previous = turn = -turn if turn @ previous < 0 else turn  # the short way round
            lens = [*camera.K[:2].ravel(), *(camera.distortion or [0.0] * 8)]
            rows.append([*camera.position, *turn, *(key.look_at or camera.position + camera.rotation[2]), *lens])
        self.values = np.array(rows)
        spans = np.diff(self.frames)[:, None]
        rates = np.diff(self.values, axis=0) / spans
        before, after = rates[:-1], rates[1:]
        first, second = 2 * spans[1:] + spans[:-1], spans[1:] + 2 * spans[:-1]
        self.slopes = np.zeros_like(self.values)
        product = before * after
        np.divide((first + second) * product, first * after + second * before, self.slopes[1:-1], where=product > 0)

    def camera(self, index: int) -> Camera:
        n = max(bisect_right(self.frames, index) - 1, 0)
        if index <= self.frames[n] or n == len(self.frames) - 1:
            return self.cameras[n]
        span = self.frames[n + 1] - self.frames[n]
        t = (index - self.frames[n]) / span
        values = self.values[n] + (self.values[n + 1] - self.values[n]) * t * t * (3 - 2 * t)
        values += span * t * (1 - t) * (self.slopes[n] * (1 - t) - self.slopes[n + 1] * t)
        position, turn, subject, lens, distortion = np.split(values, [3, 7, 10, 16])
        start = self.cameras[n]
        if self.keys[n].look_at and self.keys[n + 1].look_at and (subject != position).any():
            rotation = facing(subject - position, self.down)  # keeps the subject in the middle all the way
        elif np.array_equal(start.rotation, self.cameras[n + 1].rotation):
            rotation = start.rotation
        else:
            rotation = from_quaternion(turn)
        K = np.array([lens[:3], lens[3:], [0, 0, 1]])
        return replace(start, K=K, rotation=rotation, position=position, distortion=tuple(distortion))
