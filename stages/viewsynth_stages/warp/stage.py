"""The warp stage: its parameters, and the order of its work."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from viewsynth import Camera, Frame, Stage, View, parameter

from .agree import Comparison, compare, shifted
from .cracks import close_cracks
from .edges import complete_depth, despeckled, softened, widened, without_ghosts
from .geometry import parallax
from .merge import merge
from .overlay import LandedRim, overlay
from .projection import project
from .ramps import without_ramps
from .rim import Rim, separate
from .snap import measure_misfit, snapped
from .sources import Choice, choose, shrunk, working_size

_RIM_OVERHANG = 0.1  # with soft edges a surface ends at its last pixel's centre, and the rim draws the rest


class Warp(Stage):
    """Render each target camera from the sources that see it best, and mark the holes."""

    needs = ("color", "depth", "targets")
    gives = ("holes",)

    sources: int = parameter(4, "The most sources that one target is made from.", minimum=1, maximum=32)
    sampling: Literal["cubic", "lanczos"] = parameter(
        "cubic", "The filter that fetches colour where the rig is not rectified; along rows it is always the sharper."
    )
    edges: Literal["soft", "hard"] = parameter(
        "soft", "Soft parts the foreground from the background in outline pixels; hard is quicker, and wants widen: 1."
    )
    widen: int = parameter(0, "Pixels by which every foreground is widened.", minimum=0, maximum=16)
    snap: bool = parameter(True, "Sharpen blurred depth edges, and move them onto the colour's if they are seen to miss.")
    despeckle: bool = parameter(False, "Close pits and notches of a few pixels in the foreground's depth.")
    soften: float = parameter(
        0.0, "Blur, in pixels, at the steps of depth that misses the colour's edges.", minimum=0, maximum=3
    )
    cross_check: bool = parameter(False, "Take another source's depth wherever it explains the colours better.")
    match_color: bool = parameter(False, "Even out differences of exposure, tint and shading between the sources.")
    ghost: float = parameter(
        0.0,
        "Drop background within 4 pixels of a depth step of this many levels (Ahn and Kim 2011); 0 keeps it.",
        minimum=0,
        maximum=255,
    )
    tear: float = parameter(
        0.75,
        "Pixels of parallax between neighbours at which a surface tears and does not stretch.",
        minimum=0.1,
        maximum=64,
    )
    blend: float = parameter(
        8.0,
        "Pixels of parallax by which a source may lie behind another and still be blended.",
        minimum=0.1,
        maximum=256,
    )
    row_shortcut: bool = parameter(True, "Use the fast path where the rig is rectified.")

    def process(self, frame: Frame) -> Frame:
        sources = _Sources(self, frame)
        views = tuple(self._render(sources, frame, name, camera) for name, camera in frame.targets.items())
        return frame.replace(views=views, targets={})

    def _render(self, sources: "_Sources", frame: Frame, name: str, target: Camera) -> View:
        for view in frame.views:
            if view.camera == target:
                own = sources.sized(view.name, target.size)
                return own.replace(name=name, holes=np.zeros(target.size[::-1], bool), sources=(target,))

        choices = choose(frame.views, target, self.sources)
        priorities = [choice.priority / choices[0].priority for choice in choices]
        prepared = sources.prepare(choices, target)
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
                rims.append(LandedRim(*landed, source.rim.layers, priority, source.edge))

        best = prepared[0]
        pixel = 1 / max(parallax(best.view.camera, target), 1e-20)
        color, depth, holes = merge(projections, priorities, self.blend * pixel, target.size, best.view.color.format)
        for source, projection in zip(prepared, projections, strict=True):
            if source.rim:
                close_cracks(source.rim, projection, source.edge, color, depth, holes)
        if rims:
            overlay(rims, color, depth, holes)
        if self.soften and best.doubt:
            color = softened(color, depth, best.edge, self.soften * best.doubt)
        cameras = tuple(choice.view.camera for choice in choices)
        return best.view.replace(
            name=name, camera=target, color=color, depth=depth, holes=holes, unfilled=holes, sources=cameras
        )


@dataclass(frozen=True)
class _Prepared:
    view: View
    edge: float  # the step in inverse depth at which its surface tears
    doubt: float
    rim: Rim | None


class _Sources:
    """One frame's sources, made ready to warp. What several targets have in common is done once."""

    def __init__(self, warp: Warp, frame: Frame) -> None:
        self.warp, self.frame = warp, frame
        self._sized: dict[tuple[str, tuple[int, int]], View] = {}
        self._compared: dict[tuple[View, View], Comparison] = {}
        self._prepared: dict[tuple[View, float], _Prepared] = {}

    def sized(self, name: str, size: tuple[int, int]) -> View:
        """A source at this size, with complete depth, in the colour format of the first."""
        if (name, size) not in self._sized:
            view = self.frame.view(name)
            view = shrunk(view.replace(color=view.color.converted(self.frame.views[0].color.format)), size)
            self._sized[name, size] = view.replace(depth=complete_depth(view), unfilled=None)
        return self._sized[name, size]

    def prepare(self, choices: list[Choice], target: Camera) -> list[_Prepared]:
        views = [self.sized(choice.view.name, working_size(choice, target)) for choice in choices]
        if len(views) > 1 and (self.warp.cross_check or self.warp.match_color):
            shares = np.array([choice.priority for choice in choices])
            agreed = [self._agreed(view, views, shares / shares.sum()) for view in views]
            return [self._prepare(view, self._edge(view, target)) for view in agreed]
        keys = [(view, self._edge(view, target)) for view in views]
        # Targets come in order along a row, so only the last one's sources are worth their memory.
        self._prepared = {key: self._prepared.get(key) or self._prepare(*key) for key in keys}
        return list(self._prepared.values())

    def _edge(self, view: View, target: Camera) -> float:
        """It is rounded to half an octave, for targets to share, and is never as fine as the depth's own steps."""
        levels = self.warp.tear / max(parallax(view.camera, target) * view.depth_level, 1e-9)
        return view.depth_level * max(2 ** (round(2 * math.log2(levels)) / 2), 1.5)

    def _agreed(self, view: View, views: list[View], shares: np.ndarray) -> View:
        others = [(other, share) for other, share in zip(views, shares, strict=True) if other is not view]
        for other, _ in others:
            if (view, other) not in self._compared:
                self._compared[view, other] = compare(view, other)
        mended = view
        if self.warp.cross_check:
            mended = mended.replace(depth=self._compared[view, others[0][0]].depth)
        if self.warp.match_color:  # towards the blend of all, which is what the target shows where all of them see
            fields = [
                [np.float32(share) * field for field in self._compared[view, other].differences]
                for other, share in others
            ]
            mended = mended.replace(
                color=shifted(view.color, [np.sum(plane, 0) for plane in zip(*fields, strict=True)])
            )
        return mended

    def _prepare(self, view: View, edge: float) -> _Prepared:
        warp, color, depth = self.warp, view.color, view.depth
        assert depth is not None
        doubt, rim = 0.0, None
        if warp.snap:
            depth = without_ramps(depth, view.depth_level)
        if warp.snap or warp.soften:
            luma = color.luma()
            misfit = measure_misfit(depth, luma, view.depth_level)
            doubt = misfit.doubt
            if warp.snap and doubt:
                depth = snapped(depth, luma, misfit, min(5 * edge, 16 * view.depth_level))
        if warp.despeckle:
            depth = despeckled(depth, edge)
        if warp.widen:
            depth = widened(depth, warp.widen, edge)
        if warp.edges == "soft":
            color, rim = separate(color, depth, edge)
        if warp.ghost:
            depth = without_ghosts(depth, warp.ghost * view.depth_level)
        return _Prepared(view.replace(color=color, depth=depth), edge, doubt, rim)
