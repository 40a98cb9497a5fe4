"""What the page is told about the job, as plain data."""

import hashlib
import json
import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import asdict
from functools import cache
from typing import Any

import numpy as np
from pydantic import BaseModel, ValidationError

from ..camera import Camera
from ..engine.chain import depth_steps, renders
from ..engine.plan import Plan
from ..media.read.inputs import Input
from ..reference import summary
from .destination import job_name
from .editor import Editor, declared
from .request import Edits
from .staging import Staging, offered
from .viewpoints import Viewpoints

INPUT = "input"
_MOST_TRIED = 1000  # values of a whole number, to learn which its slider must skip
_TRAIL_POINTS = 64
_MOST_CAMERAS = 64  # that the diagram has room for


def scene(editor: Editor) -> dict[str, Any]:
    """The job as it was opened."""
    plan, viewpoints = editor.opened, editor.viewpoints(Edits())
    chain = plan.job.document.get("chain", "default")
    return {
        "id": _identity(editor),
        "name": job_name(plan),
        "inputs": [source.describe() for source in plan.inputs.values()],
        "inputTable": [{"name": name, "rows": _input_rows(plan, source)} for name, source in plan.inputs.items()],
        "frames": plan.rig.frames,
        "rate": float(plan.rig.rate),
        "pixelAspect": float(plan.lead.pixel_aspect),
        "chains": editor.chains,
        "preset": chain.lower() if plan.job.chain_is_preset else None,
        **controls(plan),
        "notices": notices(editor, plan, {}),
        "canMove": editor.can_move,
        "distance": viewpoints.distance,
        "reach": viewpoints.reach,
        "keys": [key.model_dump() for key in viewpoints.job_keys],
        "stereo": viewpoints.job_stereo and viewpoints.job_stereo.model_dump(),
        "eyes": "anaglyph" if any(output.layout == "anaglyph" for output in plan.job.outputs) else "one",
    }


def _identity(editor: Editor) -> str:
    """The browser keeps the user's edits under this, so that they land on no other job, wherever this one writes."""
    job = editor.opened.job
    described = json.dumps([job.folder, job.document | {"outputs": None}, editor.registry.plugins], default=str)
    return hashlib.sha256(described.encode()).hexdigest()[:16]


def notices(editor: Editor, plan: Plan, of_stages: Mapping[str, str]) -> list[str]:
    said = *editor.opened.job.notices, *plan.notices, *of_stages.values()
    return list(dict.fromkeys(map(editor.reword, said)))


def _input_rows(plan: Plan, source: Input) -> list[dict[str, Any]]:
    """Its colour and its depth. Depth that a stage gives has no size, and that stage in place of a format."""
    sensor, estimator = source.format.sensor, depth_steps(plan.steps)[-1:]
    storage = source.color.clip.storage + (f" {sensor.pattern}" if sensor else "")
    color = {"part": "Colour", "file": source.color.clip.path.name, "size": source.size, "format": storage}
    depth: dict[str, Any] = {"part": "Depth", "format": f"from {estimator[0].name}" if estimator else "none"}
    if source.depth:
        depth |= {"file": source.depth.clip.path.name, "size": source.depth.size, "format": source.depth.clip.storage}
    return [color, depth]


def levels(plan: Plan) -> dict[str, int]:
    """The input and the chain's stages, without the engine's own steps. A stage that comes again is numbered."""
    named, seen = {INPUT: 0}, Counter([INPUT])
    for level, step in enumerate(plan.steps, 1):
        if step.where:
            seen[step.name] += 1
            named[step.name if seen[step.name] == 1 else f"{step.name} ({seen[step.name]})"] = level
    return named


def controls(plan: Plan) -> dict[str, Any]:
    """Each level with its parameters, and the staging: what the page makes its controls from."""
    stages: list[dict[str, Any]] = [
        {"id": INPUT, "name": INPUT, "summary": "The sources, as they are read.", "parameters": [], "isRendered": False}
    ]
    for name, level in list(levels(plan).items())[1:]:
        step = plan.steps[level - 1]
        kind, values = type(step.stage), step.stage.model_dump(mode="json", by_alias=True)
        parameters = _parameters(kind, {name: values.get(name) for name in declared(kind)})
        about = {"id": name, "name": step.name, "summary": summary(kind)}
        stages.append(about | {"parameters": parameters, "isRendered": is_rendered(plan, level)})
    return {"stages": stages, "staging": _parameters(Staging, offered(plan.job))}


def is_rendered(plan: Plan, level: int) -> bool:
    """Whether the level's views are the targets, and no longer the sources."""
    return any(map(renders, plan.steps[:level]))


def _parameters(kind: type[BaseModel], values: Mapping[str, Any]) -> list[dict[str, Any]]:
    return [
        asdict(declared(kind)[name]) | {"value": value, "stops": _stops(kind, name)} for name, value in values.items()
    ]


@cache
def _stops(kind: type[BaseModel], name: str) -> list[int] | None:
    """The whole numbers that a parameter takes, if it refuses some within its bounds, as an odd one does."""
    parameter = declared(kind)[name]
    low, high = parameter.minimum, parameter.maximum
    if parameter.type != "integer" or low is None or high is None or high - low > _MOST_TRIED:
        return None

    def is_taken(value: int) -> bool:
        try:
            kind.model_validate({name: value})
        except ValidationError as failure:
            return all(error["loc"][:1] != (name,) for error in failure.errors())
        return True

    stops = list(filter(is_taken, every := range(int(low), int(high) + 1)))
    return stops if 0 < len(stops) < len(every) else None


def rig(plan: Plan, viewpoints: Viewpoints, index: int, targets: dict[str, Camera]) -> dict[str, Any]:
    """The cameras of one frame, for the diagram."""
    groups = {"sources": plan.rig.sources(index), "targets": targets}
    return {
        group: [
            _camera(name, viewpoints.local(cameras[name], index))
            for name in list(cameras)[:: len(cameras) // _MOST_CAMERAS + 1]
        ]
        for group, cameras in groups.items()
    }


def trail(plan: Plan, viewpoints: Viewpoints) -> list[list[float]]:
    """Where the virtual camera goes in the course of the clip. That of a long row of views is not worth its time."""
    if len(plan.rig.targets(0)) not in (1, 2):
        return []
    points = []
    for index in np.unique(np.linspace(0, plan.rig.frames - 1, _TRAIL_POINTS, dtype=int)).tolist():
        anchor, middle = viewpoints.anchor(index), np.mean([c.position for c in plan.rig.targets(index).values()], 0)
        points.append((anchor.rotation @ (middle - anchor.position)).tolist())
    return points


def _camera(name: str, camera: Camera) -> dict[str, Any]:
    half_width = camera.size[0] / 2 / camera.K[0, 0]
    return {
        "name": name,
        "position": camera.position.tolist(),
        "ahead": camera.rotation[2].tolist(),
        "fov": 2 * (math.atan(half_width) if camera.projection == "perspective" else half_width),
    }
