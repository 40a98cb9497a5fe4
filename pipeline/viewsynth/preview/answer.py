"""Answers one request: the pictures for the screen, and the facts that go with them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..engine.plan import Plan
from ..frame import View
from ..job.rig.rotations import nearest
from . import describe
from .aim import Aim
from .describe import is_rendered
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
    edits, look = request.edits, request.look
    with store.reading:  # placing the cameras may read the first frame's depth
        plan, viewpoints = editor.plan(edits), editor.viewpoints(edits)
        is_pair, other_plan = viewpoints.stereo(edits) is not None, plan
        if look.against not in (None, "before"):
            other_plan = editor.plan(edits.model_copy(update={"chain": look.against, "parameters": {}}))
    index, level = min(look.frame, plan.rig.frames - 1), _level(plan, look.stage)
    aim = Aim(plan, store.reading, progress.check)  # of both sides, though another chain may find other depths
    wanted = [(Renderer(plan, aim, store, progress), level)]
    if look.against and (other_level := _other_level(plan, level, other_plan, look)) is not None:
        wanted.append((Renderer(other_plan, aim, store, progress), other_level))
    quality = request.quality
    if quality == "draft" and not any(renderer.warps_window(at) for renderer, at in wanted):
        quality = "full"
    look = look.model_copy(update={"frame": index, "eyes": look.eyes if is_pair else "one"})
    main = _side(editor, *wanted[0], look, quality)
    look = look.model_copy(update={"view": main.view.name}) if not is_rendered(plan, level) else look
    others = [_side(editor, *other, look, quality) for other in wanted[1:]]
    against = others[0].pictures if others and others[0].view.name == main.view.name else []

    targets = aim.likely(index)
    cameras = targets if is_rendered(plan, level) else plan.rig.sources(index)
    is_target = is_rendered(plan, level) and main.view.name in targets
    far, near = main.view.depth_range
    target = main.view.name if is_target else request.look.view
    facts = {
        "quality": quality,
        "frame": index,
        "frames": plan.rig.frames,
        **describe.controls(plan),
        "notices": describe.notices(editor, plan, main.result.frame._notices),
        "stage": next(name for name, n in describe.levels(plan).items() if n == level),
        "seconds": main.result.seconds,
        "idle": main.result.idle,
        "views": list(targets) if is_target else [view.name for view in main.result.frame.views],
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
    return Answer(facts, main.pictures, against)


def _other_level(plan: Plan, level: int, other_plan: Plan, look: Look) -> int | None:
    """For the wipe, which compares two pictures from one camera. So the warp has nothing before it."""
    levels = describe.levels(other_plan)
    alike = {name: n for name, n in levels.items() if is_rendered(other_plan, n) == is_rendered(plan, level)}
    if look.against == "before":
        return max((n for n in alike.values() if n < level), default=None)
    return alike.get(look.stage or "", max(alike.values(), default=None))


def _side(editor: Editor, renderer: Renderer, level: int, look: Look, quality: Quality) -> _Side:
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
    if not is_rendered(plan, level) and look.view not in views and (targets := plan.rig.targets(look.frame)):
        target = targets.get(look.view or "") or next(iter(targets.values()))
        view = views[nearest({name: each.camera for name, each in views.items()}, target.position)]
    eyes = look.eyes if is_rendered(plan, level) and len(views) == 2 else "one"
    if eyes == "anaglyph" and layer == "color":
        order = editor.anaglyph.get("views", ())
        pair = [views[name] for name in order] if set(order) == set(views) else frame.views
        return _Side(result, view, layer, [anaglyph_picture(*pair)])
    shown = frame.views if eyes == "wiggle" else [view]
    return _Side(result, view, layer, [layer_picture(frame, each, layer) for each in shown])


def _level(plan: Plan, stage: str | None) -> int:
    levels = describe.levels(plan)
    return levels.get(stage or "", max(levels.values()))


def _maps(plan: Plan, level: int) -> tuple[str, ...]:
    return plan.steps[level - 1].stage.maps if level else ()
