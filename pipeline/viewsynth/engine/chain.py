"""Checks a chain against what the inputs give, before any frame is read."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from ..errors import InputError, either, setting
from ..job import Job, Step
from ..job.document import located
from ..media.read.inputs import Input
from ..stage import Fact
from .steps import check_declarations

_TARGETS_USED_UP = "needs target cameras, but an earlier stage has rendered them. Keep one warp in the chain."
_NO_TARGETS = "needs target cameras, but the job has none. Add targets, as in targets: [{stereo: {}}]."
_NO_HOLES = "fills the holes of a warped view, but nothing before it warps. Put warp before it."


def no_depth(who_needs: str, name: str) -> str:
    lack = either(f"{who_needs} depth, but input '{name}' has none", "the input has no depth")
    return (
        f"{lack}. Give a depth map with {setting('--depth')}{either(f' (in a job, inputs.{name}.depth)')}, or estimate "
        f"one with {setting('--depth-model', 'onnx-community/depth-anything-v2-small')}{either(' (depth_model)')}. "
        f"For a 3D film, give {setting('--packed', 'sbs')}. A phone's portrait photo (HEIC) holds its own depth, and "
        "with a second calibrated camera in a job file, depth is found by matching."
    )


def fitted_chain(job: Job, inputs: Mapping[str, Input]) -> list[Step]:
    """The steps to run. A preset drops those that have nothing to work on; any other misfit is an error."""
    lacking: dict[Fact, str] = {"holes": _NO_HOLES}  # why, or for depth, in which input
    for name, source in inputs.items():
        if source.format.model == "bayer":
            which = either(f"'{name}'", "the input")
            lacking["color"] = f"needs colour, but {which} is a Bayer mosaic. Put demosaic.residual before it."
        if source.depth_size is None:
            lacking["depth"] = name
    if not job.has_targets:
        lacking["targets"] = _NO_TARGETS

    has_views = job.is_film or (len(inputs) > 1 and bool(job.document.get("cameras")))
    only_color = bool(job.outputs) and all(out.data == "color" and out.layout != "rgbd" for out in job.outputs)

    steps = []
    for step in job.chain:
        if "views" in step.stage.needs and not has_views:
            continue
        if step.stage._is_for_targets and step.from_preset and not job.has_targets:
            continue
        if "depth" in step.stage.gives and step.from_preset and only_color and not job.has_targets:
            continue  # nothing would show the depth
        missing = [fact for fact in step.stage.needs if fact in lacking]
        if missing and step.from_preset and not job.has_targets:
            continue
        if missing and missing[0] == "depth":
            raise InputError(no_depth(f"{step.where} {step.name} needs", lacking["depth"]))
        if missing:
            raise InputError(f"{step.where} {step.name} {lacking[missing[0]]}")
        with located(f"{step.where} {step.name}"):
            check_declarations(step.stage)
        steps.append(step)
        for fact in step.stage.gives:
            lacking.pop(fact, None)
        if renders(step):
            lacking["targets"] = _TARGETS_USED_UP
    if "targets" not in lacking:
        fault = either(
            f"{job.path or 'the job'}: it has targets, but no stage renders them",
            f"{setting('chain')}: no stage of its chain renders the views",
        )
        raise InputError(f"{fault}. Add warp to the chain.")
    written: set[Fact] = {"depth" for out in job.outputs if out.data == "depth" or out.layout == "rgbd"}
    written.update("color" for out in job.outputs if out.data == "color")
    return _with_later_needs(steps, frozenset(written - lacking.keys()))


def depth_steps(steps: Sequence[Step]) -> Sequence[Step]:
    """The beginning of a chain, as far as it takes to give depth to the inputs that have none."""
    return steps[: next((place for place, step in enumerate(steps, 1) if "depth" in step.stage.gives), 0)]


def _with_later_needs(steps: Sequence[Step], needed: frozenset[Fact]) -> list[Step]:
    """Each step with what it must leave for those after it, and for the outputs, which need `needed`."""
    marked = []
    for step in reversed(steps):
        marked.append(replace(step, needed_later=needed))
        needed = needed.difference(step.stage.gives).union(step.stage.needs)
    return marked[::-1]


def renders(step: Step) -> bool:
    """Whether the step replaces the input views with the targets."""
    return "targets" in step.stage.needs and "holes" in step.stage.gives
