"""Between the poses that the page moves and the targets of a job."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ..camera import Camera
from ..engine.plan import Plan
from ..errors import InputError
from ..job import Rig
from ..job.model import CameraPath, Key, Stereo
from ..job.rig import generators
from ..job.rig.rotations import at_viewpoint, carried, most_central, nearest, reframed
from ..job.rig.targets import TargetPlan
from .request import Edits, Pose, Strength
from .staging import generator_of

Cameras = Mapping[str, Camera]

_EYES = ("left", "right")
_FRAMING = {"camera", "size", "borders", "crop", "fit"}
_DRAG_PARALLAX = 0.4  # of the width: how far near things move against far ones in a drag across the picture


class Viewpoints:
    """Poses are in the axes of one of the job's cameras, the anchor, so that they follow it if it moves."""

    def __init__(self, plan: Plan) -> None:
        job, rig = plan.job, plan.rig
        self._plan, self._rig = plan, rig
        specs = [target.spec for target in job.targets]
        self._generator = generator_of(job)
        self._stereo = self._generator if isinstance(self._generator, Stereo) else None
        paths = [spec for spec in specs if isinstance(spec, CameraPath)]
        two_paths = len(specs) == 2 and tuple(path.name for path in paths) == _EYES  # as a download has them
        self._is_pair = bool(self._stereo) or two_paths
        self._path = paths[0] if paths and (len(specs) == 1 or two_paths) else None
        self._eyes = self._stereo.eyes if self._stereo else "both"

        named = job.targets[0].cameras if job.targets else []
        named = [self._path.keys[0].camera] if self._path and self._path.keys[0].camera else named
        self._anchor = named[0] if named else most_central(rig.sources(0))
        alone = TargetPlan(self._anchor, (self._anchor,), self._anchor)
        self._anchor_rig = Rig(replace(job, targets=[alone], output_frames=None), plan.facts)
        anchor = self.anchor(0)
        self._gauge = next(filter(None, rig.gauges), None) or nearest(rig.sources(0), anchor.position)
        size = next(iter(rig.targets(0).values()), anchor).size
        self._home = replace(reframed(anchor, size), rotation=np.eye(3), position=np.zeros(3))
        self._place = {"camera": self._anchor} | ({} if size == anchor.size else {"size": list(size)})

    def anchor(self, index: int) -> Camera:
        return self._anchor_rig.targets(index)[self._anchor]

    def local(self, camera: Camera, index: int) -> Camera:
        """A camera of that frame, in the anchor's axes."""
        return carried(camera, self.anchor(index), self._home)

    @cached_property
    def depth_range(self) -> tuple[float, float]:
        """The inverse depths of the first shot, far and near. Those of a stereo film may be negative."""
        with suppress(InputError):  # no usable depth
            return self._rig.depth_range(self._gauge, None)
        return 0.0, 1.0

    @property
    def distance(self) -> float:
        """To the point that the camera orbits."""
        far, near = self.depth_range
        return 1 / (max(far, 0.0) + (near - far) / 3)

    @property
    def reach(self) -> float:
        """How far a drag across the picture moves the camera."""
        far, near = self.depth_range
        spread = np.ptp([camera.position for camera in self._rig.sources(0).values()], axis=0).max()
        return float(max(_DRAG_PARALLAX * self._home.size[0] / (self._home.K[0, 0] * (near - far)), 1.5 * spread))

    @cached_property
    def job_stereo(self) -> Strength | None:
        """The strength of the job's own pair, however it states it."""
        if not self._is_pair:
            return None
        (left, right), (far, near) = self._rig.targets(0).values(), self.depth_range
        baseline = np.linalg.norm(left.position - right.position) + abs(right.eye_offset - left.eye_offset)
        pixels = float(baseline * left.K[0, 0])  # at an inverse depth of 1
        still = (right.K[0, 2] - left.K[0, 2]) / pixels if pixels else (far + near) / 2
        is_auto = self._stereo and self._stereo.convergence == "auto"
        return Strength(
            divergence=round(min(100 * pixels * (near - far) / left.size[0], 100), 2),
            convergence="auto" if is_auto else round(float(np.clip((still - far) / (near - far), -1, 2)), 2),
        )

    @cached_property
    def job_keys(self) -> list[Pose]:
        """Those of the job's own path."""
        frames = [key.frame for key in self._path.keys] if self._path else []
        return [
            self.pose(self._rig.targets(frame), frame, self._is_pair) for frame in frames if frame < self._rig.frames
        ]

    def stereo(self, edits: Edits) -> Strength | None:
        return self.job_stereo if edits.stereo is None else edits.stereo or None

    def pose(self, targets: Cameras, index: int, is_pair: bool, view: str | None = None) -> Pose:
        """Where a drag would start from."""
        camera = self._virtual_camera(targets, index, is_pair, view)
        return Pose.model_validate(self._key(reframed(self.local(camera, index), self._home.size), index))

    def in_world(self, targets: Cameras, index: int, is_pair: bool, view: str | None) -> dict[str, Any]:
        """The same camera's position and rotation, as a job's `cameras` would give them."""
        key = self._key(self._virtual_camera(targets, index, is_pair, view), index)
        return {name: key[name] for name in ("position", "rotation")}

    def _virtual_camera(self, targets: Cameras, index: int, is_pair: bool, view: str | None) -> Camera:
        """A target, or the camera that a pair of eyes stands round."""
        targets = targets or {"": reframed(self.anchor(index), self._home.size)}
        camera = targets.get(view or "") or next(iter(targets.values()))
        if is_pair:
            (left, right), share = targets.values(), {"both": 0.5, "left": 1, "right": 0}[self._eyes]
            position = left.position + share * (right.position - left.position)
            camera = replace(left, K=left.K + share * (right.K - left.K), position=position, eye_offset=0.0)
        return camera

    def targets(self, edits: Edits) -> list[Any] | None:
        """The job's new `targets`, or None if its own stand."""
        stereo = self.stereo(edits)
        if not edits.keys and stereo == self.job_stereo:
            return None
        if not edits.keys and (target := self._regenerated(stereo)):
            return [target]
        own = self._rig.targets(0)
        poses = edits.keys or self.job_keys or [self.pose(own, 0, self._is_pair, [*own, ""][len(own) // 2])]
        cameras = [(pose.frame, at_viewpoint(self._home, Key.model_validate(dict(pose)))) for pose in poses]
        if not stereo:
            return [self._path_through("view", cameras)]
        settings = dict(stereo) | ({} if self._eyes == "both" else {"eyes": self._eyes})
        if all(camera == self._home for _, camera in cameras):
            return [{"stereo": self._place | settings}]
        if self._home.projection != "perspective":
            raise InputError(
                "the eyes of a stereo panorama cannot follow a path. Reset the camera, or turn stereo off."
            )
        if stereo.convergence == "auto":
            settings["convergence"] = self._first_subject()
        # A `stereo` target cannot follow a path, so each eye gets a path of its own.
        pairs = [(frame, self._pair(Stereo.model_validate(settings), camera)) for frame, camera in cameras]
        return [self._path_through(name, [(frame, pair[n]) for frame, pair in pairs]) for n, name in enumerate(_EYES)]

    def _regenerated(self, stereo: Strength | None) -> dict[str, Any] | None:
        """The job's pair, row or sweep with that stereo. A tour stays a tour, and any keeps its framing."""
        if not (spec := self._generator):
            return None
        keys = spec.model_dump(exclude_defaults=True, include=_FRAMING | ({"period"} if spec.is_tour else set()))
        if not stereo:
            keys.pop("borders", None)
            return {"sweep": keys | {"motion": "tour"}} if spec.is_tour else None
        if not self._stereo:
            return {"stereo": keys | ({"sweep": "tour"} if spec.is_tour else {}) | dict(stereo)}
        keys = spec.model_dump(exclude_defaults=True)
        for name, in_scene_units in {"divergence": "baseline", "convergence": "distance"}.items():
            if getattr(stereo, name) != getattr(self.job_stereo, name):
                keys.pop(in_scene_units, None)
                keys[name] = getattr(stereo, name)
        return {"stereo": keys}

    def _first_subject(self) -> float:
        """The convergence that puts the first shot's subject on the screen."""
        (far, near), subject = self.depth_range, self._plan.shots.at(0)[self._gauge].subject
        return 0.5 if subject is None else float(np.clip((subject - far) / (near - far), 0, 1))

    def _pair(self, stereo: Stereo, camera: Camera) -> tuple[Camera, ...]:
        return generators.row(stereo, lambda _: camera, lambda: self.depth_range)(0)

    def _path_through(self, name: str, cameras: list[tuple[int, Camera]]) -> dict[str, Any]:
        keys = [self._key(camera, frame) for frame, camera in cameras]
        return {"path": {"name": name, **self._place, "axes": "camera", "keys": keys}}

    def _key(self, camera: Camera, frame: int) -> dict[str, Any]:
        """Rounded far below a pixel, for a job that people can read."""
        right, down, ahead = camera.rotation
        angles = np.arctan2([ahead[0], -ahead[1], right[1]], [ahead[2], math.hypot(ahead[0], ahead[2]), down[1]])
        key = {
            "frame": frame,
            "position": _rounded(camera.position, 5 - math.floor(math.log10(self.distance))),
            "rotation": dict(zip(("yaw", "pitch", "roll"), _rounded(np.degrees(angles), 3), strict=True)),
        }
        for name, columns in {"focal": [0, 1], "principal_point": [2, 2]}.items():
            if np.abs(camera.K - self._home.K)[[0, 1], columns].max() > 1e-3:
                key[name] = _rounded(camera.K[[0, 1], columns], 3)
        return key


def _rounded(values: np.ndarray, digits: int) -> list[float]:
    return [round(float(value), digits) + 0.0 for value in values]  # no negative zeros
