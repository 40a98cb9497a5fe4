"""The steps that the engine puts round a job's chain. Unlike a job's own, they have no `where`."""

from collections.abc import Mapping

from ..job import Job, Step
from ..job.model import CameraPath, Parallax
from ..job.rig.cameras import assumed_camera
from ..media.read.inputs import Input
from ..scene.black_bars import HideBars, RestoreBars
from ..scene.depth_range import FilmDepth, SteadyRange


def own_steps(job: Job, inputs: Mapping[str, Input]) -> tuple[list[Step], list[Step]]:
    """Those before the chain, and those after it."""
    before, after = [], []
    if job.is_film and job.writes_depth:
        after.append(Step("relative depth", FilmDepth(), ""))
    if may_have_bars(job, inputs):
        measured = frozenset(name for name, source in inputs.items() if source.unscaled or not source.depth_range)
        before.append(Step("hide black bars", HideBars(measured=measured), ""))
        after.append(Step("restore black bars", RestoreBars(), ""))
    if unscaled := {name: s.depth_range for name, s in inputs.items() if s.unscaled and s.depth_range}:
        before.append(Step("depth range", SteadyRange(ranges=unscaled), ""))
    return before, after


def may_have_bars(job: Job, inputs: Mapping[str, Input]) -> bool:
    """Bars frame a picture that is to be watched. To a calibrated rig, black is part of the scene."""
    name, source = next(iter(inputs.items()))
    if not job.black_bars or (len(inputs) > 1 and not job.is_film) or source.format.model == "bayer":
        return False
    if job.cameras[name].camera(source.camera or assumed_camera(source.size)).projection == "equirectangular":
        return False
    if job.targets:
        own = {*inputs, name.removesuffix("_left")}  # a film's own camera stands between its eyes
        kinds = Parallax if job.document.get("cameras") else Parallax | CameraPath
        return all(isinstance(target.spec, kinds) and set(target.cameras) <= own for target in job.targets)
    depth = job.inputs[name].depth
    is_calibrated = depth and (depth.near is not None or depth.encoding not in (None, "relative"))
    return any(out.layout == "rgbd" or (out.data == "depth" and not is_calibrated) for out in job.outputs)
