"""Joins a job with what its inputs turn out to hold: how long the output is, and every camera at every frame."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cache, cached_property, lru_cache, partial

import numpy as np

from ...camera import Camera
from ...errors import STOP_AT_SHORTER, InputError, either, setting
from ...limits import ENDLESS
from ...media.read.timing.timeline import Timeline
from ..document import located
from ..load import Job
from ..model import Angles, Between, CameraPath, Generator, Parallax, Row, Stereo, Sweep
from . import generators, keyframes
from .cameras import assumed_camera
from .generators import Track, Views
from .pose_pairing import Pairing, pair_with_input, pair_with_output
from .rotations import Y_DOWN, carried, facing, most_central, nearest
from .shot import Extent, Shot
from .tour import Tour
from .upright import world_down

_DEFAULT_RATE = Fraction(30)
_LOOP_SECONDS, _TOUR_SECONDS = 4, 8
_POSES_LOOKED_AT = 32  # of a moving camera, to learn which way is down
_LEAST_DISPARITY = 0.006  # of the width; matched depth that spans less is noise, which must not be magnified
_ANY_EXTENT = Extent(0.1, 1.0)


@dataclass(frozen=True)
class SourceFacts:
    size: tuple[int, int]
    frames: int
    rate: Fraction | None
    camera: Camera | None  # a lens stored in the file
    # Given the source's camera and depth camera, the scene's inverse depths: far, then near.
    depth_range: Callable[[Camera, Camera | None], tuple[float, float]]
    timelines: Mapping[str, Timeline] = field(default_factory=dict)  # of its color and depth, to pair poses with


class Rig:
    """Every method takes the index of an output frame, and may be called from any thread."""

    def __init__(self, job: Job, sources: Mapping[str, SourceFacts]) -> None:
        self._job, self._facts = job, {name: sources[name] for name in job.inputs}
        self.notices: list[str] = []
        self._fixed = self._fixed_cameras()
        rates = [facts.rate for facts in self._facts.values()]
        self.rate: Fraction = job.rate or next(filter(None, rates), _DEFAULT_RATE)
        self._pairings = self._pair_poses()
        self.input_frames = self._count_input_frames()
        self.frames = self._count_output_frames()
        for name, plan in job.cameras.items():
            if plan.spec.look_at and name not in self._facts:
                camera = self._fixed[name]
                self._fixed[name] = replace(camera, rotation=facing(plan.spec.look_at - camera.position, self._down))
        # Whether the first input's timestamps and sound carry over. Pictures and headerless files have none.
        self.follows_input = self.frames <= self.input_frames and self.rate == rates[0]
        self._tracks: dict[str, Track] = {name: partial(self._camera, name) for name in job.cameras}
        # For each target, the input whose depth places it, if any does.
        self.gauges = [self._gauge(target.spec) for target in job.targets]
        self._views = lru_cache(2 * len(job.targets))(self._generate)
        self.targets(0, {name: _ANY_EXTENT for name in self._facts if self._is_matched(name)})  # refuses a bad one
        if any(output.layout == "quilt" for output in job.outputs):
            self.notices += self._crop_notices()

    def input_index(self, index: int) -> int:
        """Past its end the input plays back and forth, repeating the end frames."""
        step = index % (2 * self.input_frames)
        return min(step, 2 * self.input_frames - 1 - step)

    def sources(self, index: int) -> dict[str, Camera]:
        return {name: self._camera(name, index) for name in self._facts}

    def depth_camera(self, name: str, index: int) -> Camera | None:
        depth = self._job.inputs[name].depth
        if depth is None or depth.camera is None:
            return None
        if self._job.cameras[depth.camera].poses:
            return self._posed(depth.camera, self.input_index(index))
        if self._job.cameras[name].poses:
            return carried(self._fixed[depth.camera], self._fixed[name], self._camera(name, index))
        return self._fixed[depth.camera]

    def targets(self, index: int, shot: Shot | None = None) -> dict[str, Camera]:
        """Where `shot` says nothing of an input, its depth range is that of the whole input, or of its first frame."""
        cameras: dict[str, Camera] = {}
        for number, (target, gauge) in enumerate(zip(self._job.targets, self.gauges, strict=True)):
            with located(target.where):
                extent = shot.get(gauge) if shot and gauge else None
                if extent and getattr(target.spec, "baseline", None):  # true geometry stands still through a shot
                    extent = extent.at_opening()
                views = self._views(number, extent)
                cameras.update(zip(target.names, views(index), strict=True))
        return cameras

    def _camera(self, name: str, index: int) -> Camera:
        return self._posed(name, self.input_index(index) if name in self._facts else index)

    def _posed(self, name: str, index: int) -> Camera:
        poses = self._job.cameras[name].poses
        return poses.applied(self._fixed[name], self._pairings[name].blend(index)) if poses else self._fixed[name]

    @cached_property
    def _down(self) -> np.ndarray:
        """The world's, as the inputs' cameras tell it. Angles and `look_at` on an input say that it is y."""
        specs = [self._job.cameras[name].spec for name in self._facts]
        if any(spec.look_at or isinstance(spec.rotation, Angles) for spec in specs):
            return Y_DOWN
        moves = any(spec.poses for spec in specs) and self.input_frames < ENDLESS
        frames = range(0, self.input_frames, -(-self.input_frames // _POSES_LOOKED_AT)) if moves else [0]
        return world_down([camera for index in frames for camera in self.sources(index).values()])

    @cached_property
    def _tour(self) -> Tour:
        return Tour(list(self.sources(0).values()))

    def _pair_poses(self) -> dict[str, Pairing]:
        """Those of a camera that recorded an input go with its frames, and any other's with the output's."""
        job, pairings = self._job, {}
        recorded = {spec.depth.camera: (name, "depth") for name, spec in job.inputs.items() if spec.depth}
        recorded |= {name: (name, "color") for name in job.inputs}
        is_video = any(facts.frames > 1 for facts in self._facts.values())
        for name, plan in job.cameras.items():
            if not (poses := plan.poses):
                continue
            where = f"{plan.where}: {poses.spec.path.name}"
            with located(where):
                if name in recorded:
                    source, part = recorded[name]
                    pairings[name] = pair_with_input(poses, self._facts[source].timelines[part])
                else:
                    pairings[name] = pair_with_output(poses, self.rate, is_video)
            self.notices += [f"{name}: {poses.spec.path.name}: {text}" for text in [pairings[name].notice] if text]
            has_lens = plan.entry or plan.spec.K or plan.spec.focal or plan.spec.fov or plan.spec.projection
            if name in self._facts and poses.has_lenses and not (has_lens or self._facts[name].camera):
                self.notices.append(
                    f"{name}: its lens is assumed. To use the lens in its pose file, give that path as file too."
                )
        return pairings

    def _fixed_cameras(self) -> dict[str, Camera]:
        fixed = {}
        for name, facts in self._facts.items():
            plan = self._job.cameras[name]
            if plan.size not in (None, tuple(facts.size)):
                mend = "If the pictures are scaled copies, give the camera their size" if plan.entry else "Correct one"
                raise InputError(
                    "{}: is {}x{}, but its pictures ({}) are {}x{}. {}.".format(
                        plan.where, *plan.size or (), self._job.inputs[name].color.path.name, *facts.size, mend
                    )
                )
            fixed[name] = plan.camera(facts.camera.resized(facts.size) if facts.camera else assumed_camera(facts.size))
        first = next(iter(fixed.values()))
        return fixed | {name: plan.camera(first) for name, plan in self._job.cameras.items() if name not in fixed}

    def _count_input_frames(self) -> int:
        counts, mends = {}, {}
        for name, facts in self._facts.items():
            spec = self._job.inputs[name]
            counts[f"{name} ({spec.color.path.name})"] = facts.frames
            for camera in filter(None, [name, spec.depth.camera if spec.depth else None]):
                if poses := self._job.cameras[camera].poses:
                    label = f"the pose list of {camera} ({poses.spec.path.name})"
                    counts[label], mends[label] = self._pairings[camera].count, self._pairings[camera].mend
        rates = {name: float(facts.rate) for name, facts in self._facts.items() if facts.rate and facts.frames > 1}
        slow, fast = (pick(rates, key=rates.__getitem__, default="") for pick in (min, max))
        mend = STOP_AT_SHORTER
        if rates and rates[fast] > 1.01 * rates[slow] and self._facts[fast].frames != self._facts[slow].frames:
            mend = (
                f"{slow} runs at {rates[slow]:.5g} frames a second and {fast} at {rates[fast]:.5g}, so their frames "
                "are not the same moments. Convert them to one rate."
            )
            self.notices.append(mend)
        # A stream's length is compared with the others' when it ends.
        counts = {name: count for name, count in counts.items() if count != ENDLESS} or counts
        limit = self._job.input_frames or max(counts.values())
        shortest, longest = min(counts, key=counts.__getitem__), max(counts, key=counts.__getitem__)
        frames = min(counts[shortest], limit)
        if frames < min(counts[longest], limit) and self._job.length == "equal":
            raise InputError(
                f"{longest} has {counts[longest]} frames but {shortest} has {frames}. "
                + (mends.get(shortest) or mends.get(longest) or mend)
            )
        if frames < 1:
            raise InputError(f"{shortest} has no frames. Check the file, and its start.")
        if frames < (self._job.input_frames or 0):
            self.notices.append(f"The job asks for {limit} frames, but {shortest} holds {frames}. Using {frames}.")
        return frames

    def _count_output_frames(self) -> int:
        job = self._job
        depth_cameras = {spec.depth.camera for spec in job.inputs.values() if spec.depth}
        used = {name for target in job.targets for name in target.cameras} - {*job.inputs, *depth_cameras}
        traces = {
            name: (poses, self._pairings[name].count) for name in sorted(used) if (poses := job.cameras[name].poses)
        }
        frames = job.output_frames or min((count for _, count in traces.values()), default=0)
        for name, (poses, count) in traces.items():
            if count < max(frames, 1):
                raise InputError(
                    f"{job.cameras[name].where}: has {count} poses ({poses.spec.path.name}) for "
                    f"{max(frames, 1)} frames. Give more poses, an earlier start, or a smaller output_frames."
                )
            if not job.output_frames and frames == count < self.input_frames < ENDLESS:
                self.notices.append(f"{name} has {frames} poses, so {frames} of {self.input_frames} frames are used.")
        if frames:
            return frames
        specs = [target.spec for target in job.targets if isinstance(target.spec, Generator)]
        frames = max([self.input_frames, *(spec.frames_needed() for spec in specs)])
        loops = [_loop_seconds(spec) for spec in specs if isinstance(spec, Sweep) or spec.is_tour]
        return max(2, round(max(loops) * self.rate)) if frames == 1 and loops else frames

    def _period(self, spec: Sweep | Stereo) -> float:
        return spec.period or self.frames / max(1, round(self.frames / self.rate / _loop_seconds(spec)))

    def _generate(self, number: int, extent: Extent | None) -> Views:
        spec, gauge = self._job.targets[number].spec, self.gauges[number]
        if isinstance(spec, str):
            named = self._tracks[spec]
            return lambda index: (named(index),)
        if isinstance(spec, Between):
            return generators.between(spec, self._tracks[spec.cameras[0]], self._tracks[spec.cameras[1]])
        assert isinstance(spec, CameraPath | Sweep | Stereo | Row)
        track = self._tracks[self._start(spec)]
        if isinstance(spec, CameraPath):
            return keyframes.path(spec, track, self._tracks, self._down)
        if isinstance(spec, Sweep | Stereo) and spec.is_tour:
            track = self._tour.track(track, self._period(spec))
            if isinstance(spec, Sweep):
                return lambda index: (generators.framed(spec, track(index)),)
        depth_range = cache(partial(self.depth_range, gauge or self._deep_input(spec), extent))
        subject = extent.subject if extent else None
        if isinstance(spec, Sweep):
            return generators.sweep(spec, track, depth_range, self._period(spec), subject)
        return generators.row(spec, track, depth_range, subject)

    def windows(self) -> dict[str, tuple[float, float]]:
        """For each view behind a floating window, the shares of its width that are black on the left and right."""
        strips: dict[str, tuple[float, float]] = {}
        for target in self._job.targets:
            if isinstance(spec := target.spec, Stereo | Row) and spec.borders == "window":
                source = self._camera(self._start(spec), 0)
                if source.projection != "perspective":
                    raise InputError(
                        f"{target.where}: a panorama has no frame to float. Remove {setting('--borders')}."
                    )
                depth_range = partial(self.depth_range, self._deep_input(spec), None)
                strips.update(zip(target.names, generators.window(spec, source, depth_range), strict=True))
        return strips

    def _crop_notices(self) -> Iterator[str]:
        """A display sets the shape of a quilt's views, so its maker may not expect a crop."""
        for target in self._job.targets:
            if isinstance(spec := target.spec, Row) and spec.size and spec.crop is None and not spec.fit:
                width, height = self._camera(self._start(spec), 0).size
                kept = spec.size[0] / spec.size[1] * height / width
                side, ends = ("width", "left or right") if kept < 1 else ("height", "top or bottom")
                if min(kept, 1 / kept) < 0.95:
                    yield (
                        f"the quilt has another shape than the picture, and shows the middle {min(kept, 1 / kept):.0%} "
                        f"of its {side}. Choose the part with {setting('--crop')} ({ends}, or 0 to 1), or show it all "
                        f"with {setting('--fit', True)}."
                    )

    def _start(self, spec: CameraPath | Parallax) -> str:
        """The camera that a generator starts from."""
        return spec.camera or most_central(self.sources(0))

    def _gauge(self, spec: Generator | str) -> str | None:
        if isinstance(spec, Sweep) and spec.is_tour:
            return None
        if isinstance(spec, Parallax) and (spec.baseline is None or spec.distance is None):
            return self._deep_input(spec)
        return None

    def _deep_input(self, spec: Parallax) -> str:
        """The input with depth that is nearest to a generator's camera."""
        name = self._start(spec)
        deep = [source for source in self._facts if not self._is_matched(source)] or list(self._facts)
        cameras = {source: self._camera(source, 0) for source in deep}
        return name if name in deep else nearest(cameras, self._camera(name, 0).position)

    def _is_matched(self, name: str) -> bool:
        """Whether an input's depth is to be found from the other inputs."""
        spec, is_alone = self._job.inputs[name], len(self._facts) == 1
        has_depth = "depth" in self._facts[name].timelines  # a portrait photo or an RGB-D recording brings its own
        return not (is_alone or spec.depth or has_depth)

    def depth_range(self, name: str, extent: Extent | None) -> tuple[float, float]:
        """An input's inverse far and near, never so close that a flat shot sends the views miles apart."""
        camera = self._camera(name, 0)
        far, near = extent[:2] if extent else self._facts[name].depth_range(camera, self.depth_camera(name, 0))
        if self._is_matched(name):  # disparity, which may have either sign
            apart = max(float(np.linalg.norm(other.position - camera.position)) for other in self.sources(0).values())
            least = _LEAST_DISPARITY * camera.size[0] / (float(camera.K[0, 0]) * (apart or 1.0))
            lacking = max(least - (near - far), 0.0)
            return far - lacking / 2, near + lacking / 2
        if not 0 < near < math.inf or math.isnan(far):
            if extent:  # a later shot with nothing in front of the camera is no reason to stop a film
                return self.depth_range(name, None)
            raise InputError(
                "the first frame has no usable depth. Give baseline and "
                f"distance{either('', ' with ' + setting('--set'))}, in scene units."
            )
        return min(max(far, 0.0), 0.95 * near), near  # nothing is beyond infinity


def _loop_seconds(spec: Generator) -> int:
    return _TOUR_SECONDS if spec.is_tour else _LOOP_SECONDS
