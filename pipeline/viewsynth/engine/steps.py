"""Runs one stage on one frame, and lets nothing that it returns harm the next."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from itertools import takewhile
from typing import Any

import cv2
import numpy as np

from ..camera import Camera
from ..errors import InputError
from ..frame import Frame, View
from ..job import Step
from ..picture import Picture
from ..stage import Fact, Stage
from .checks import checked_view, kind_of
from .watch import Watch


def run_step(step: Step, frame: Frame, in_place: bool = False, watch: Watch | None = None) -> Frame:
    """The stage and the frame are named in whatever it raises, and in whatever is wrong with its result.

    `in_place` says that the frame comes straight from a trusted warp, and that the caller is done with it.
    `watch` learns whether a plug-in's result holds for this output frame alone.
    """
    is_trusted = step.stage._is_trusted
    process = step.stage._process_in_place if in_place else step.stage.process
    try:
        for view in frame.views:
            _check_needs(view, step.stage.needs, "this stage")
        if is_trusted:
            result = process(_with_like_neighbours(frame))
        else:
            result = watch.over(process, frame) if watch else process(frame)
        return _checked_frame(result, frame, step, values=not is_trusted)
    except InputError as error:
        raise InputError(f"{step.name}, frame {frame.index}: {error.marked}") from error
    except Exception as error:
        error.add_note(f"in stage {step.name}, at frame {frame.index}")
        raise


def run_steps(steps: Iterable[Step], frame: Frame) -> Frame:
    for step in steps:
        frame = run_step(step, frame)
    return frame


def check_declarations(stage: Stage) -> None:
    """What can be known of a stage before it runs."""
    if type(stage).process is Stage.process and type(stage).process_view is Stage.process_view:
        raise InputError("it does no work. Give it a method process_view(self, view, frame), or process(self, frame).")
    window = stage.window() if callable(stage.window) else None
    is_pair = isinstance(window, tuple | list) and len(window) == 2
    if not (is_pair and all(isinstance(reach, int | np.integer) and reach >= 0 for reach in window or ())):
        raise InputError(f"its window is {window!r}. Give it a method window() that returns two counts, as in 1, 1.")


def outline(frame: Frame) -> list[tuple[str, tuple[int, int]]]:
    """The names and sizes of a frame's views and targets, on which the outputs rely."""
    cameras = [*((view.name, view.camera) for view in frame.views), *frame.targets.items()]
    return [(name, camera.size) for name, camera in cameras]


def is_unchanged(given: Frame, made: Frame) -> bool:
    """A stage with nothing to do returns its input, so it is enough to see whether the pixels are the same objects."""
    return len(given.views) == len(made.views) and all(
        old.camera == new.camera
        and all(getattr(old, part) is getattr(new, part) for part in ("color", "depth", "holes", "background"))
        and old._fringe is new._fringe
        and (old.unfilled is new.unfilled or old.unfilled is None or not old.unfilled.any())
        for old, new in zip(given.views, made.views, strict=True)
    )


def _with_like_neighbours(frame: Frame) -> Frame:
    """A window ends, as at a cut, where an earlier stage has given frames another size or format."""
    if not (frame.before or frame.after):
        return frame

    def form(other: Frame) -> dict[str, object]:
        return {
            view.name: (view.color.size, view.color.format, None if view.depth is None else view.depth.shape)
            for view in other.views
        }

    own = form(frame)
    before, after = (tuple(takewhile(lambda other: form(other) == own, side)) for side in (frame.before, frame.after))
    return frame.replace(before=before, after=after)


def _checked_frame(result: Any, given: Frame, step: Step, values: bool) -> Frame:
    if not isinstance(result, Frame):
        raise InputError(f"what it returned is {kind_of(result)}. End its process with a return of the Frame.")
    if not isinstance(result.views, Iterable):
        raise InputError(f"the frame's views are {kind_of(result.views)}. Give a tuple of Views.")
    views = tuple(_checked_views(result.views, given, step, values))
    if not views or len({view.name for view in views}) < len(views):
        raise InputError(f"it returned the views {[view.name for view in views]}. Give some, each with its own name.")
    targets = result.targets
    if not isinstance(targets, Mapping) or not all(isinstance(camera, Camera) for camera in targets.values()):
        raise InputError("the frame's targets are not Cameras by name. Give a dict of them.")
    if "targets" in step.needed_later and given.targets and not targets:
        raise InputError("it dropped the targets, which a later stage renders. Return frame.replace(views=...).")
    if not isinstance(result.maps, Mapping):
        raise InputError(f"the frame's maps are {kind_of(result.maps)}. Leave them as they came.")
    maps = {**given.maps, **result.maps}
    for name in given.maps.keys() & step.stage.maps:
        _check_map(name, maps[name])
    # A Frame that was made anew has lost its place in the clip.
    time = result.time if result.index == given.index else given.time
    notes = result._notes if any(result._notes) else given._notes
    kept = {"_notes": notes, "_later_targets": given._later_targets, "_notices": given._notices}
    return result.replace(views=views, index=given.index, time=time, maps=maps, before=(), after=(), **kept)


def _checked_views(views: Iterable[Any], given: Frame, step: Step, values: bool) -> Iterator[View]:
    for view in views:
        if not isinstance(view, View):
            raise InputError(
                f"a view that it returned is {kind_of(view)}. End its process_view with a return of the View, "
                "as in view.replace(color=...)."
            )
        try:
            checked = checked_view(_up_to_date(view, given), values)
            _check_needs(checked, step.needed_later, "a later stage or an output")
            if checked.color is not view.color:
                _check_scale(view.color, given)
        except InputError as error:
            raise InputError(f"in the view {view.name!r} that it returned, {error.marked}") from None
        yield checked


def _up_to_date(view: View, given: Frame) -> View:
    """A stage need not think of the parts that it left as they were. Masks follow a new size, and stale layers go."""
    old = next((old for old in given.views if old.name == view.name), None)
    if old is None or old is view or not isinstance(view.camera, Camera):
        return view
    if view.camera.size != old.camera.size:
        for name in "holes", "unfilled", "mask":
            if (mask := getattr(old, name)) is not None and mask is getattr(view, name):
                levels = cv2.resize(mask.view(np.uint8), view.camera.size, interpolation=cv2.INTER_NEAREST_EXACT)
                view = view.replace(**{name: levels.view(bool)})
    if view.color is not old.color or view.depth is not old.depth or view.camera != old.camera:
        for name in "background", "_fringe":
            if (layer := getattr(old, name)) is not None and layer is getattr(view, name):
                view = view.replace(**{name: None})
    return view


def _check_needs(view: View, needs: Collection[Fact], who: str) -> None:
    if "color" in needs and view.color.format.model == "bayer":
        raise InputError(f"the colour is a Bayer mosaic, and {who} needs full colour. Demosaic it first.")
    is_to_fill = "holes" in needs and (view.holes is not None or view.unfilled is not None)
    if view.depth is None and ("depth" in needs or is_to_fill):
        raise InputError(f"there is no depth, which {who} needs. Give the view depth, and keep it.")
    if is_to_fill and view.depth is not None and view.depth.shape[::-1] != view.color.size:
        raise InputError(
            "the depth is {}x{}, and {} needs it at the size of the holes, {}x{}. Keep a warped view's depth at that "
            "size.".format(*view.depth.shape[::-1], who, *view.color.size)
        )


def _check_scale(color: Picture, given: Frame) -> None:
    """Floats from 0 to 1 would be rounded to a black picture."""
    first = color.planes[0]
    is_unit = first.dtype.kind == "f" and 0 < first.max() <= 1
    if is_unit and all(view.color.planes[0].max() > view.color.format.peak / 8 for view in given.views):
        raise InputError(f"the colour is floats from 0 to 1. Multiply it by its format's peak, {color.format.peak}.")


def _check_map(name: str, pictures: Any) -> None:
    if not isinstance(pictures, Mapping):
        raise InputError(f"the map '{name}' is {kind_of(pictures)}. Set frame.maps['{name}'][view.name] to a picture.")
    for picture in pictures.values():
        is_levels = isinstance(picture, np.ndarray) and picture.dtype in (np.uint8, np.uint16) and picture.size
        if not (is_levels and picture.ndim > 1 and picture.shape[2:] in ((), (1,), (3,))):
            raise InputError(f"the map '{name}' is {kind_of(picture)}. Give uint8, in grey or RGB.")
