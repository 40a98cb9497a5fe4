"""The warp stage."""

from typing import Literal

from viewsynth import Camera, Frame, Stage, View, parameter

from .edges import complete_depth, widened
from .free import FreeProjection
from .geometry import parallax, row_shift
from .merge import Projection, merge
from .rows import RowProjection
from .sources import choose, shrunk, working_size


class Warp(Stage):
    """Renders each target camera from the sources that see it best, and marks the holes."""

    needs = ("color", "depth", "targets")
    gives = ("holes",)

    sources: int = parameter(4, "The most sources that one target is made from.", minimum=1, maximum=32)
    sampling: Literal["cubic", "lanczos"] = parameter("lanczos", "The filter that fetches colour between pixels.")
    widen: int = parameter(1, "Pixels by which the foreground is widened.", minimum=0, maximum=16)
    edge: float = parameter(1.5, "Parallax in pixels between neighbours that breaks a surface.", minimum=0.1, maximum=64)
    blend: float = parameter(4.0, "Parallax in pixels within which sources are blended.", minimum=0.1, maximum=256)
    rectified: bool = parameter(True, "Use the fast path where the rig allows.")

    def process(self, frame: Frame) -> Frame:
        views = tuple(self._render(frame, name, camera) for name, camera in frame.targets.items())
        return frame.replace(views=views, targets={})

    def _render(self, frame: Frame, name: str, target: Camera) -> View:
        format = frame.views[0].color.format
        choices = choose(frame.views, target, self.sources)
        projections: list[Projection] = []
        for choice in choices:
            view = shrunk(choice.view, working_size(choice, target))
            edge = max(self.edge / max(parallax(view.camera, target), 1e-20), 1.5 * view.depth_level)
            depth = widened(complete_depth(view), self.widen, edge)
            color = view.color.converted(format)
            shift = row_shift(view.camera, target, view.depth_range[1]) if self.rectified else None
            if shift:
                projections.append(RowProjection(color, depth, edge, *shift, self.sampling))
            else:
                zoom = max(*choice.zoom, 1.0)
                projections.append(FreeProjection(color, depth, edge, view.camera, target, zoom, self.sampling))
        best = choices[0].view
        tolerance = self.blend / max(parallax(best.camera, target), 1e-20)
        priorities = [choice.priority / choices[0].priority for choice in choices]
        color, depth, holes = merge(projections, priorities, tolerance, target.size, format)
        return best.replace(
            name=name, camera=target, color=color, depth=depth, holes=holes, unfilled=holes,
            sources=tuple(choice.view.camera for choice in choices),
        )
