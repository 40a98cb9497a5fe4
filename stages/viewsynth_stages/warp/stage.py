"""The warp stage: its parameters, and the order of its work."""

from typing import Literal

import numpy as np

from viewsynth import Camera, Frame, View, parameter

from ..built_in import BuiltIn
from ..filters.mend import mended
from ..filters.snap import measure_misfit
from ..geometry.cameras import parallax
from ..geometry.projection import project
from ..geometry.rows import RowProjection
from ..geometry.surface import NOTHING
from ..refine.color import Color
from ..refine.match import MatchAgain
from ..refine.widen import ghosts, widened
from .behind import Backdrop, draw_behind
from .choice import choose
from .cracks import close_cracks
from .masks import masked
from .merge import merge
from .merge_rows import merge_rows
from .overlay import LandedRim, overlay
from .prepare import Prepared, Sources
from .rim import separate
from .soften import softened
from .vote import vote

_MOST_UNSEEN = 0.5  # of a target, before the user is told
_RIM_OVERHANG = 0.1  # with soft edges a surface ends at its last pixel's centre, and the rim draws the rest


class Warp(BuiltIn):
    """Render each target camera from the sources that see it best, and mark the holes."""

    needs = ("color", "depth", "targets")
    gives = ("holes",)

    sources: int = parameter(
        4, "The largest number of input views that are blended into one rendered view.", minimum=1, maximum=32
    )
    sampling: Literal["cubic", "lanczos"] = parameter(
        "cubic", "The interpolation filter for colour. A rectified rig always uses the sharper one."
    )
    edges: Literal["soft", "hard"] = parameter(
        "soft",
        "soft separates foreground from background in the mixed pixels of an outline. hard is faster, and looks best "
        "with widen: 1.",
    )
    widen: int = parameter(
        0, "How far the foreground is dilated, in pixels, as refine.widen does.", minimum=0, maximum=16
    )
    snap: bool | None = parameter(None, "Repair depth edges as refine.edges does. Unset, it does so if no stage has.")
    despeckle: bool = parameter(False, "Remove small specks from the depth, as refine.edges does with despeckle.")
    soften: float = parameter(
        0.0,
        "How much to blur the picture, in pixels, along depth edges that do not match the colour's.",
        minimum=0,
        maximum=3,
    )
    cross_check: bool = parameter(False, "Correct depth that another input view contradicts, as refine.match does.")
    match_color: bool = parameter(False, "Even out the sources' exposure and tint, as refine.color does.")
    ghost: float = parameter(
        0.0,
        "Against ghost outlines: drop the background within 4 pixels of any depth edge of this many 8-bit levels (Ahn "
        "and Kim 2011). 0 turns it off.",
        minimum=0,
        maximum=255,
    )
    tear: float = parameter(
        0.75,
        "Neighbouring pixels that move apart by more than this many pixels leave a hole. Below that, the surface is "
        "stretched.",
        minimum=0.1,
        maximum=64,
    )
    blend: float = parameter(
        8.0,
        "Two input views are blended where their depths agree to within this many pixels of parallax. Elsewhere the "
        "nearer wins.",
        minimum=0.1,
        maximum=256,
    )
    vote: bool = parameter(
        False, "Where the sources disagree about depth, try each one's, and blend them by how well the colours agree."
    )
    row_shortcut: bool = parameter(True, "Use the faster row-by-row method where the cameras are rectified.")

    def process(self, frame: Frame) -> Frame:
        if self.match_color:
            frame = Color().process(frame)
        if self.cross_check:
            frame = MatchAgain().process(frame)
        sources = Sources(frame, self._prepare, self.tear, self.sources)
        views = tuple(self._render(sources, frame, name, camera) for name, camera in frame.targets.items())
        for view in views:
            _say_if_unseen(view, frame)
        return frame.replace(views=views, targets={})

    def _prepare(self, view: View, edge: float) -> Prepared:
        snap = not view.depth_mended if self.snap is None else self.snap
        if snap or self.despeckle:
            view = mended(view, sharpen=snap, snap=snap, speck=edge if self.despeckle else None, same=5 * edge)
        color, depth, level, doubt, rim = view.color, view.depth, view.depth_level, view.depth_doubt or 0.0, None
        assert depth is not None
        if self.soften and view.depth_doubt is None and not snap:
            doubt = measure_misfit(depth, color.luma(), level).doubt
        if self.widen:
            depth = widened(depth, self.widen, edge)
        if self.edges == "soft":
            fringe = view._fringe if not self.widen else None
            if fringe and fringe.color.format == color.format:
                color, depth = fringe.color, fringe.depth
            color, rim = separate(color, depth, edge, *(fringe[2:] if fringe and depth is fringe.depth else ()))
        if self.ghost:
            depth = np.where(ghosts(depth, self.ghost * level), NOTHING, depth)
        backdrop = Backdrop.of(view.background, color.format) if view.background else None
        view = view.replace(color=color, depth=depth, background=None, _fringe=None)
        if view.mask is not None:
            view, rim = masked(view, rim)
        return Prepared(view, edge, doubt, rim, backdrop)

    def _render(self, sources: Sources, frame: Frame, name: str, target: Camera) -> View:
        for view in frame.views:
            if view.camera == target and view.mask is None:
                own = sources.sized(view, target.size).replace(background=None, _fringe=None, _trust=None)
                return own.replace(name=name, holes=np.zeros(target.size[::-1], bool), sources=(target,))

        choices = choose(frame.views, target, self.sources)
        priorities = [choice.priority / choices[0].priority for choice in choices]
        prepared = [sources.prepare(choice, target) for choice in choices]
        overhang = _RIM_OVERHANG if self.edges == "soft" else 0.5
        projections, rims = [], []
        for choice, priority, source in zip(choices, priorities, prepared, strict=True):
            view, zoom = source.view, max(*choice.zoom, 1.0)
            assert view.depth is not None
            projection = project(
                view,
                view.color,
                view.depth,
                target,
                edge=source.edge,
                zoom=zoom,
                sampling=self.sampling,
                overhang=overhang,
                shortcut=self.row_shortcut,
            )
            projections.append(projection)
            if source.rim:
                landed = projection.land(source.rim.pixels, source.rim.depth)
                rims.append(LandedRim(*landed, source.rim.layers, source.rim.matted, priority, source.edge))

        best = prepared[0]
        is_disputed = len(choices) > 2 and all(choice.view._trust is not None for choice in choices)
        # Among many sources, the nearest may stand right at the target.
        baselines = [parallax(source.view.camera, target) for source in prepared]
        pixel = 1 / max(np.dot(baselines, priorities) / sum(priorities) if len(choices) > 2 else baselines[0], 1e-20)
        rules = priorities, self.blend * pixel, target.size, best.view.color.format
        in_rows = [each for each in projections if isinstance(each, RowProjection) and each.surface.trust is None]
        color, depth, holes = (
            merge_rows(in_rows, *rules) if len(in_rows) == len(choices) else merge(projections, *rules, is_disputed)
        )
        unfilled = holes.copy() if any(source.backdrop for source in prepared) else holes
        for source in prepared:
            if source.backdrop:
                zoom = target.K[0, 0] / source.backdrop.camera.K[0, 0]
                draw_behind(source.backdrop, target, zoom, color, depth, unfilled)
        for source, projection in zip(prepared, projections, strict=True):
            if source.rim:
                close_cracks(source.rim, projection, source.edge, color, depth, unfilled)
        if unfilled is not holes:
            holes |= unfilled  # with the cracks
        if rims:
            overlay(rims, color, depth, holes, unfilled)
        if self.vote and len(prepared) > 1:
            vote(color, depth, [source.view for source in prepared], projections, priorities, target)
        if self.soften and best.doubt:
            color = softened(color, depth, best.edge, self.soften * best.doubt)
        cameras = tuple(choice.view.camera for choice in choices)
        return best.view.replace(
            name=name,
            camera=target,
            color=color,
            depth=depth,
            holes=holes,
            unfilled=unfilled,
            sources=cameras,
            mask=None,
            _trust=None,
        )


def _say_if_unseen(view: View, frame: Frame) -> None:
    assert view.holes is not None
    if (unseen := view.holes[::8, ::8].mean()) > _MOST_UNSEEN:
        frame._notify(
            "unseen",
            f"no camera saw {unseen:.0%} of the view '{view.name}' in frame {frame.index}, so that part is invented or "
            "black. Check which way the view faces, and that its position is in the unit of the depth.",
        )
