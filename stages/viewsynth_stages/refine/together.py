"""What the stages that compare views have in common."""

from collections.abc import Callable, Sequence

import cv2
import numpy as np

from viewsynth import Frame, Picture, View

from ..filters.complete import complete_depth
from ..filters.snap import measure_misfit
from ..geometry.ranking import source_shares
from ..match.pairs import halvings, nearest, neighbours

_SOURCES = 8  # more than warp takes in any preset


def shares(frame: Frame) -> np.ndarray:
    """About how much of the targets' pictures each view will give. With no targets, all give the same."""
    return source_shares(tuple(view.camera for view in frame.views), frame.all_targets, _SOURCES)


def compared(frame: Frame, most: int, mend: Callable[[list[View], list[list[int]]], Sequence[View]]) -> Frame:
    """The frame after `mend(views, neighbours)` on the views that the targets use.

    `mend` gets complete depth, one colour format, and up to `most` neighbours for each view, of which some have none.
    """
    used = [view for view, share in zip(frame.views, shares(frame), strict=True) if share and view.depth is not None]
    near = neighbours(tuple(view.camera for view in used), most)
    if not any(near):
        return frame
    ready = [
        view.replace(color=view.color.converted(used[0].color.format), depth=complete_depth(view)) for view in used
    ]
    changed = {new.name: new for old, new in zip(ready, mend(ready, near), strict=True) if new is not old}
    return frame.replace(views=tuple(changed.get(view.name, view) for view in frame.views)) if changed else frame


def is_guessed(view: View, stated: bool | None) -> bool:
    """Whether the depth was itself estimated from pictures. Unless `stated`, edges that miss the colour's show it."""
    if stated is not None:
        return stated
    if view.relative_depth:
        return True
    assert view.depth is not None
    doubt = view.depth_doubt
    if doubt is None:
        doubt = measure_misfit(view.depth, view.color.luma(), view.depth_level).doubt
    return doubt > 0.5


def shrunk(view: View, pixels: int) -> View:
    """The view halved until it has no more than so many pixels."""
    assert view.depth is not None
    width, height = view.camera.size
    factor = 2 ** halvings(view.camera.size, pixels)
    if not 1 < factor <= min(width, height):
        return view
    size, format = (width // factor, height // factor), view.color.format
    shapes = zip(view.color.planes, format.plane_shapes(size), strict=True)
    color = Picture(tuple(cv2.resize(plane, shape[::-1]) for plane, shape in shapes), format)
    mask = None if view.mask is None else nearest(view.mask.view(np.uint8), size).view(bool)
    return view.replace(camera=view.camera.resized(size), color=color, depth=nearest(view.depth, size), mask=mask)
