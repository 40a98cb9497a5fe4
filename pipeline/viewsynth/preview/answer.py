"""Answers one request: the pictures for the screen, and the facts that go with them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..engine.chain import renders
from ..engine.plan import Plan
from ..frame import View
from ..job.rig.rotations import nearest
from . import describe
from .editor import Editor
from .layers import anaglyph_picture, layer_picture
from .renderer import Progress, Renderer, Store
from .request import Look, Quality, Request
from .store import Result

_LAYERS = ("color", "depth", "holes")


@dataclass(frozen=True)
class Answer:
    facts: dict[str, Any]
    pictures: list[np.ndarray]  # two for a wiggle
    against: list[np.ndarray]  # the other side of the wipe, if there is one


@dataclass(frozen=True)
class _Side:
    """One side of the wipe, or the whole picture."""

    result: Result
    view: View
    layer: str
    pictures: list[np.ndarray]


def answer(editor: Editor, store: Store, request: Request, progress: Progress) -> Answer:
    edits, look, viewpoints = request.edits, request.look, editor.viewpoints
    with store.reading:  # placing the cameras may read the first frame's depth
        plan, is_pair = editor.plan(edits), viewpoints.stereo(edits) is not None
        other_plan = plan
        if look.against not in (None, "before"):
            other_plan = editor.plan(edits.model_copy(update={"chain": look.against, "parameters": {}}))
    index, level = min(look.frame, plan.rig.frames - 1), _level(plan, look.stage)
    levels, own = describe.levels(plan), Renderer(plan, store, progress)
    wanted = [(own, level)]
    if look.against:
        previous = max((n for n in levels.values() if n < level), default=0)
        other_level = previous if look.against == "before" else _level(other_plan, look.stage)
        wanted.append((Renderer(other_plan, store, progress), other_level))
    quality = request.quality
    if quality == "draft" and not any(renderer.warps_window(at) for renderer, at in wanted):
        quality = "full"
    look = look.model_copy(update={"frame": index, "eyes": look.eyes if is_pair else "one"})
    main, *others = (_side(renderer, at, look, quality) for renderer, at in wanted)

    targets = own.likely_targets(index)
    cameras = targets if _is_rendered(plan, level) else plan.rig.sources(index)
    far, near = main.view.depth_range
    target = main.view.name if _is_rendered(plan, level) else look.view
    facts = {
        "quality": quality,
        "frame": index,
        "frames": plan.rig.frames,
        "stages": describe.stages(plan),
        "stage": next(name for name, n in levels.items() if n == level),
        "seconds": main.result.seconds,
        "idle": main.result.idle,
        "views": list(cameras) if main.view.name in cameras else [view.name for view in main.result.frame.views],
        "view": main.view.name,
        "layers": [*_LAYERS, *_maps(plan, level)],
        "layer": main.layer,
        "size": cameras.get(main.view.name, main.view.camera).size,
        "distances": None
        if main.view.relative_depth or plan.job.is_film
        else [1 / end if end > 0 else None for end in (far, near)],
        "pose": viewpoints.pose(targets, index, is_pair, target).model_dump(),
        "camera": viewpoints.in_world(targets, index, is_pair, target),
        "rig": describe.rig(plan, viewpoints, index, targets),
        "trail": None if quality == "quick" else describe.trail(plan, viewpoints),
    }
    return Answer(facts, main.pictures, others[0].pictures if others else [])


def _side(renderer: Renderer, level: int, look: Look, quality: Quality) -> _Side:
    plan = renderer.plan
    maps = (look.layer,) if look.layer in _maps(plan, level) else ()
    if not maps and level == _level(plan, None):
        level = len(plan.steps)  # with the engine's own last steps, as in a run
    if quality == "full":
        result = renderer.full(level, look.frame, maps)
    else:
        result = renderer.quick(level, look.frame, maps, look.view, small=quality == "quick")
    frame, layer = result.frame, look.layer if maps or look.layer in _LAYERS else "color"
    views = {view.name: view for view in frame.views}
    view = views.get(look.view or "") or frame.views[0]
    if not _is_rendered(plan, level) and look.view not in views and (targets := plan.rig.targets(look.frame)):
        target = targets.get(look.view or "") or next(iter(targets.values()))
        view = views[nearest({name: each.camera for name, each in views.items()}, target.position)]
    eyes = look.eyes if _is_rendered(plan, level) and len(views) == 2 else "one"
    if eyes == "anaglyph" and layer == "color":
        return _Side(result, view, layer, [anaglyph_picture(*frame.views)])
    shown = frame.views if eyes == "wiggle" else [view]
    return _Side(result, view, layer, [layer_picture(frame, each, layer) for each in shown])


def _level(plan: Plan, stage: str | None) -> int:
    levels = describe.levels(plan)
    return levels.get(stage or "", max(levels.values()))


def _maps(plan: Plan, level: int) -> tuple[str, ...]:
    return plan.steps[level - 1].stage.maps if level else ()


def _is_rendered(plan: Plan, level: int) -> bool:
    """Whether the level's views are the targets, and no longer the sources."""
    return any(map(renders, plan.steps[:level]))
