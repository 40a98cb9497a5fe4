"""The job's own depth controls, and the framing of its views, as the page offers them."""

from collections.abc import Mapping
from typing import Any, Literal

from pydantic import Field

from ..job import Job
from ..job.model import Parallax, Region
from ..media.specs import Spec


class Staging(Spec):
    """It only describes the controls. The job validates their values."""

    foreground: float = Field(0, ge=-3, le=3, description="Above 0, near things get more of an estimator's depth.")
    shot_range: bool = Field(False, description="Stretch an estimator's depth to the levels that each shot uses.")
    flat: Region | None = Field(
        None, description="A region that stays flat, for subtitles: left, top, right and bottom, in percent."
    )
    flat_depth: float = Field(1, ge=0, le=2, description="Where it lies: 0 is the farthest, and 1 the nearest.")
    borders: Literal["invent", "zoom", "window"] = Field(
        "invent", description="Past the source's frame: invent a margin, zoom in, or hide it behind a floating window."
    )
    crop: float | None = Field(None, ge=0, le=1, description="The part that is kept: 0 is the left or top.")
    fit: bool = Field(False, description="Crop nothing, and keep the source's shape.")


def generator_of(job: Job) -> Parallax | None:
    """The job's one target, if that is a stereo pair, a row or a sweep."""
    spec = job.targets[0].spec if len(job.targets) == 1 else None
    return spec if isinstance(spec, Parallax) else None


def offered(job: Job) -> dict[str, Any]:
    """The value of each control that has a use in this job."""
    values: dict[str, Any] = {}
    if len(job.inputs) == 1:
        values = {"foreground": job.foreground, "shot_range": job.shot_range, "flat": job.flat and job.flat.region}
        values |= {"flat_depth": job.flat.depth} if job.flat else {}
    if spec := generator_of(job):
        values |= {} if spec.is_tour else {"borders": spec.borders}
        values |= {"crop": spec.crop} if spec.size and not spec.fit else {}
        values |= {"fit": spec.fit} if spec.size else {}
    return values


def staged(job: Job, values: Mapping[str, Any]) -> dict[str, Any]:
    """The job's keys that these values change."""
    keys = {name: values[name] for name in ("foreground", "shot_range") if name in values}
    if values.keys() & {"flat", "flat_depth"}:
        flat = job.flat.model_dump(exclude_defaults=True) if job.flat else {}
        flat |= {key: values[name] for name, key in {"flat": "region", "flat_depth": "depth"}.items() if name in values}
        keys["flat"] = flat if flat.get("region") or flat.get("mask") else None
    framing = {name: values[name] for name in ("borders", "crop", "fit") if name in values}
    # A headset's layout implies a convergence, which must hold if the pair is written in another.
    if (spec := generator_of(job)) and (framing or any(output.layout == "vr180" for output in job.outputs)):
        target = spec.model_dump(exclude_defaults=True) | framing | ({"crop": None} if framing.get("fit") else {})
        keys["targets"] = [{type(spec).__name__.lower(): target}]
    return keys
