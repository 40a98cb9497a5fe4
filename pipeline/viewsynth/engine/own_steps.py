"""The steps that the engine adds to a job's chain. Unlike a job's own, they have no `where`."""

from collections.abc import Mapping, Sequence

from ..job import Job, Step
from ..job.model import CameraPath, Parallax
from ..job.rig.cameras import assumed_camera
from ..media.read.inputs import Input
from ..scene.black_bars import HideBars, RestoreBars
from ..scene.depth_range import FilmDepth, SteadyRange
from ..scene.staging import Flatten, Foreground
from .chain import depth_steps, renders


def with_own_steps(job: Job, inputs: Mapping[str, Input], chain: Sequence[Step]) -> tuple[list[Step], list[Step]]:
    """All the steps; and the first of them, as far as it takes to know the range of the depth."""
    before, after = [], []
    if job.is_film and job.writes_depth:
        after.append(Step("relative depth", FilmDepth(), ""))
    if may_have_bars(job, inputs):
        measured = frozenset(name for name, source in inputs.items() if source.unscaled or not source.depth_range)
        before.append(Step("hide black bars", HideBars(measured=measured), ""))
        given = {name: getattr(target.spec, "crop", None) for target in job.targets for name in target.names}
        crops = {name: crop for name, crop in given.items() if crop is not None}
        after.append(Step("restore black bars", RestoreBars(crops=crops), ""))
    if unscaled := {name: s.depth_range for name, s in inputs.items() if s.unscaled and s.depth_range}:
        before.append(Step("depth range", SteadyRange(ranges=unscaled), ""))
    if any(source.depth_size is None for source in inputs.values()):
        finding = len(depth_steps(chain))
        before, chain = [*before, *chain[:finding]], chain[finding:]
    if job.foreground:
        before.append(Step("foreground", Foreground(strength=job.foreground), ""))
    if job.flat:  # after all that would blur its edges
        at = next((n for n, step in enumerate(chain) if step.name.startswith("layer.") or renders(step)), len(chain))
        chain = [*chain[:at], Step("flat", Flatten(region=job.flat.region, depth=job.flat.depth), ""), *chain[at:]]
    return [*before, *chain, *after], before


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
