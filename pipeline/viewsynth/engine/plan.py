"""A job with its inputs opened, its cameras placed and its chain checked."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from contextlib import ExitStack
from copy import copy
from dataclasses import replace
from fractions import Fraction
from functools import cache, partial
from pathlib import Path
from typing import Self

from ..camera import Camera
from ..errors import InputError, setting
from ..frame import Frame
from ..job import Job, Rig, SourceFacts, Step
from ..job.document import located
from ..job.model import Parallax
from ..job.rig.shot import Extent
from ..limits import ENDLESS
from ..media.read.clip import Clip
from ..media.read.eyes import as_eyes, whole_frames
from ..media.read.formats.pipe import opened_pipes
from ..media.read.inputs import Input
from ..media.read.keys import InputSpec
from ..media.read.timing.in_sync import check_in_sync
from ..media.write.outputs import Delivery, Outputs
from ..notes import Notes
from ..scene.black_bars import find_bars, is_black
from ..scene.cuts import Thumbnails
from ..scene.depth_range import RELATIVE_RANGE
from ..scene.shots import Shots
from ..scene.staging import FloatingWindow
from .chain import fitted_chain, no_depth, renders
from .own_steps import may_have_bars, with_own_steps
from .steps import run_steps

_VIEW_DATA = ("color", "depth", "holes")


class Plan:
    """Everything that is known before frame 0. Use it as a context manager, which closes the inputs."""

    def __init__(self, job: Job, threads: int | None = None) -> None:
        """`threads` limits each decoder."""
        self._shots: dict[Hashable, Shots] = {}  # by the steps that give the depth
        self.topics_said: set[str] = set()  # of the stages' notices
        with ExitStack() as opened:
            specs = whole_frames(job.inputs)
            pipes = opened.enter_context(opened_pipes(specs.values()))
            self.inputs: dict[str, Input] = {}
            for name, spec in specs.items():
                self.inputs[name] = Input(name, spec, job.length, pipes, threads)
                opened.callback(self.inputs[name].close)
            timed = [self.inputs[name] for name, spec in specs.items() if spec.pair != "index"]
            self._timing_notices = check_in_sync(timed)
            if job.is_film:
                self.inputs = as_eyes(job.inputs, *self.inputs.values())
            self.lead = next(iter(self.inputs.values()))  # gives the timestamps and the sound
            self._flat_mask = _flat_mask(job, self.lead, opened)
            self._input_facts = {name: _facts(source) for name, source in self.inputs.items()}
            self._arrange(job)
            self._opened = opened.pop_all()

    def edited(self, job: Job) -> Self:
        """The plan of another job with the same inputs. It borrows them, and is never closed."""
        plan = copy(self)
        plan._arrange(job)
        return plan

    def _arrange(self, job: Job) -> None:
        """All that follows from the job, once its inputs are open."""
        self.job = job
        self.steps, deepening = with_own_steps(job, self.inputs, fitted_chain(job, self.inputs))
        self.wanted_maps = [output.data for output in job.outputs if output.data not in _VIEW_DATA]
        self.stage_files = [file for step in self.steps for file in _required_files(step)]
        self.shots = self._measuring_shots(deepening)
        self._first_shot, self.follows_shots = cache(partial(self.shots.at, 0)), cache(self._follows_shots)
        self.facts = {
            name: replace(facts, depth_range=partial(self._first_range, name))
            for name, facts in self._input_facts.items()
        }
        self.rig = Rig(job, self.facts)
        if strips := self.rig.windows():
            self.steps.append(Step("floating window", FloatingWindow(strips=strips), ""))
        self.fitted_steps = cache(self._fitted_steps)

    def _fitted_steps(self) -> list[Step]:
        """The steps, with what they need find only once in the clip of a fixed rig. It may read the first frame."""
        steps = list(self.steps)
        if self.rig.input_frames > 1 and not any(self.job.cameras[name].poses for name in self.inputs):
            for place, step in enumerate(steps):
                stage = step.stage._fitted_to_rig(lambda: run_steps(steps[:place], self.shots.read(0)))  # noqa: B023
                steps[place] = replace(step, stage=stage)
        return steps

    def _measuring_shots(self, steps: Sequence[Step]) -> Shots:
        specs = [target.spec for target in self.job.targets if isinstance(target.spec, Parallax)]
        eases, stretch = any(spec.baseline is None for spec in specs), self.job.shot_range
        key = eases, stretch, *(repr(step.stage) for step in steps)
        if key not in self._shots:
            sources = Rig(replace(self.job, targets=[], output_frames=None), self._input_facts)
            self._shots[key] = Shots(self.inputs, partial(_roughly, steps), sources, eases, stretch)
        return self._shots[key]

    def _first_range(self, name: str, *_: Camera | None) -> tuple[float, float]:
        """An input's inverse depths: those declared, or else those of the first frame."""
        return self.inputs[name].depth_range or self._first_shot().get(name, Extent(0, 1)).at_opening()[:2]

    def _follows_shots(self) -> bool:
        """Whether anything depends on the shot. Most jobs have one depth range throughout, and need no search."""
        placed = [(target.spec, name) for target, name in zip(self.job.targets, self.rig.gauges, strict=True) if name]
        if any(getattr(spec, "convergence", None) == "auto" for spec, _ in placed):
            return True
        if (self.job.is_film and self.job.writes_depth) or self._rgbd_range_varies():
            return True
        if self.job.shot_range and placed:
            return True
        return any(
            self._range_varies(name) for name in ([self.lead.name] if self.job.flat else [name for _, name in placed])
        )

    def _rgbd_range_varies(self) -> bool:
        is_measured = self.lead.depth_range is None and self.lead.frames > 1 and not self.job.is_film
        has_rgbd = any(output.is_rgbd_of_any_scale for output in self.job.outputs)
        return is_measured and has_rgbd and self._range_varies(self.lead.name)

    def _range_varies(self, name: str) -> bool:
        source, depth = self.inputs[name], self.job.inputs[name].depth
        if source.depth_size is None:  # a depth model keeps to one range, and a matcher does not
            self._first_shot()
            return name not in self.shots.relative
        if source.depth_range is None:
            return True
        if source.unscaled or (depth and depth.near is not None) or not may_have_bars(self.job, self.inputs):
            return False
        # Bars may have taken a part of the range. A photo is sooner measured in passing than read twice.
        first = None if source.frames == 1 else self.shots.read(0).view(name).color
        return first is None or is_black(first) or find_bars(first) is not None

    def targets(self, index: int) -> dict[str, Camera]:
        """The cameras of any output frame. It may have to read the inputs, back to the last cut."""
        return self.rig.targets(index, self.shots.at(self.rig.input_index(index)) if self.follows_shots() else None)

    def aimed(self, frame: Frame, look: Thumbnails) -> Frame:
        """A frame that has just been read, with the targets of its shot."""
        shot = self.shots.follow(self.rig.input_index(frame.index), frame, look)
        name, notes = self.lead.name, frame._notes
        if extent := shot.get(name):
            opening = extent.at_opening()  # levels that are written keep their meaning through a shot
            if self.job.is_film or (self._rgbd_range_varies() and not opening.fits(*self._first_range(name))):
                notes = notes._replace(shot_range=self.rig.depth_range(name, opening))
            if self.job.flat:
                notes = notes._replace(eased_range=self.rig.depth_range(name, extent))
        return frame.replace(targets=self.rig.targets(frame.index, shot), _notes=notes)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._opened.close()

    @property
    def notices(self) -> list[str]:
        notices = [*self.job.notices, *(line for s in self.inputs.values() for line in s.notices), *self.rig.notices]
        notices += self._timing_notices
        if self.job.document.get("depth_model") and all(source.depth_size for source in self.inputs.values()):
            notices.append("the input has depth of its own, so the depth model is not used.")
        elif self.job.document.get("depth_model") and self.job.has_targets and len(self.inputs) > 1:
            notices.append(
                "a depth model gives no true distances, so the views may not line up. Without "
                f"{setting('depth_model')}, depth is matched between them."
            )
        return notices

    @property
    def files(self) -> list[Path]:
        """All that the job reads."""
        sources = filter(None, [*self.inputs.values(), self._flat_mask])
        return [*self.job.files, *self.stage_files, *(file for source in sources for file in source.files)]

    @property
    def streams(self) -> list[Clip]:
        footages = (footage for source in self.inputs.values() for footage in (source.color, source.depth))
        return [footage.clip for footage in footages if footage and footage.clip.is_stream]

    def span(self, frames: slice | range | None) -> range:
        """The output frames that `frames` selects."""
        whole = range(self.rig.frames)
        if frames is None:
            return whole
        start, stop = frames.start or 0, len(whole) if frames.stop is None else frames.stop
        if frames.step not in (None, 1) or not 0 <= start < stop <= len(whole):
            if len(whole) == ENDLESS:
                raise InputError(f"frames {start}:{stop} are no frames at all. Give A:B, with B beyond A.")
            raise InputError(
                f"frames {start}:{stop} are not a part of this job's {len(whole)}. "
                f"Give A:B within 0:{len(whole)}; frame B is left out."
            )
        return range(start, stop)

    def time(self, index: int) -> Fraction:
        return self.lead.time(index) if self.rig.follows_input else index / self.rig.rate

    def fetch(self, index: int, maps: Iterable[str] = ()) -> Callable[[], Frame]:
        """Start reading a frame. One thread calls this; any may call the function that it returns."""
        cameras, at = self.rig.sources(index), self.rig.input_index(index)
        pending = [s.fetch(at, cameras[name], self.rig.depth_camera(name, index)) for name, s in self.inputs.items()]
        empty = Frame(
            views=(),
            index=index,
            time=self.time(index),
            targets=self.rig.targets(index),
            maps={name: {} for name in (*self.wanted_maps, *maps)},
            _notes=Notes(is_still=self.rig.input_frames == 1),
        )
        mask = self._flat_mask and self._flat_mask.fetch(min(at, self._flat_mask.frames - 1), cameras[self.lead.name])

        def finished() -> Frame:
            notes = empty._notes._replace(flat_mask=mask().color) if mask else empty._notes
            return empty.replace(views=tuple(finish() for finish in pending), _notes=notes)

        return finished

    def outputs(self, frames: range, threads: int) -> Outputs:
        """The job's outputs, checked against what the chain will give. Nothing is created yet."""
        return Outputs(self.job.outputs, self.delivery(frames, threads))

    def delivery(self, frames: range, threads: int) -> Delivery:
        views, format = self.rig.sources(0), self.lead.format
        map_views: dict[str, dict[str, Camera]] = {}
        for step in self.steps:
            if "color" in step.stage.gives and format.model == "bayer":
                format = replace(format, model="rgb", sensor=None)
            if renders(step):
                views = self.rig.targets(0)
            map_views |= dict.fromkeys(step.stage.maps, views)
        self._check_data()
        is_measured = self.job.writes_depth and not self.job.is_film
        far, near = self._first_range(self.lead.name) if is_measured else RELATIVE_RANGE
        return Delivery(
            views=views,
            map_views=map_views,
            format=format,
            frames=frames,
            total=self.rig.frames,
            rate=self.rig.rate,
            time=self.time,
            source=self.lead,
            with_audio=self.rig.follows_input,
            depth_range=(far, near if near > far else far + (abs(far) or 1)),  # matched depth may be flat
            range_varies=self._rgbd_range_varies(),
            protected=tuple(self.files),
            threads=threads,
            may_end_early=bool(self.streams),
        )

    def _check_data(self) -> None:
        """Refuse an output that the chain cannot give."""
        given = {fact for step in self.steps for fact in step.stage.gives}
        for number, output in enumerate(self.job.outputs):
            where = f"{self.job.path or 'the job'}: outputs[{number}]"
            if output.data == "holes" and "holes" not in given:
                raise InputError(f"{where} asks for holes, but nothing is warped. Add targets, and warp to the chain.")
            if output.data == "depth" or output.layout == "rgbd":
                for name, source in self.inputs.items():
                    if source.depth_size is None and "depth" not in given:
                        raise InputError(no_depth(f"{where} asks for", name))


def _flat_mask(job: Job, lead: Input, opened: ExitStack) -> Input | None:
    if job.flat and len(job.inputs) > 1:
        raise InputError(f"{setting('flat')} is for one picture and its depth, and here are several views. Remove it.")
    if not (job.flat and job.flat.mask):
        return None
    if str(job.flat.mask) == "-":
        raise InputError(f"{setting('flat')}: its mask cannot come from a pipe. Give a file.")
    mask = Input("the flat mask", InputSpec.model_validate({"color": job.flat.mask}))
    opened.callback(mask.close)
    if 1 < mask.frames < lead.frames < ENDLESS:
        raise InputError(
            f"the flat mask ({job.flat.mask.name}) has {mask.frames} frames, and the colour {lead.frames}. Give one "
            "picture, or one for each frame."
        )
    return mask


def _roughly(steps: Sequence[Step], frame: Frame) -> Frame:
    return run_steps(steps, frame.replace(_notes=frame._notes._replace(is_rough=True)))


def _required_files(step: Step) -> tuple[Path, ...]:
    with located(step.name):
        return step.stage.required_files()


def _facts(source: Input) -> SourceFacts:
    """With a stand-in for the depth range, which depends on the chain."""
    return SourceFacts(
        source.size, source.frames, source.rate, source.camera, lambda *_: RELATIVE_RANGE, source.timelines
    )
