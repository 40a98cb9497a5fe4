"""Makes one frame's sources ready to warp."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from viewsynth import Camera, Frame, View

from ..filters.complete import complete_depth
from ..geometry.cameras import parallax
from .behind import Backdrop
from .choice import Choice, shrunk, working_size
from .rim import Rim


@dataclass(frozen=True)
class Prepared:
    view: View
    edge: float  # the step in inverse depth at which its surface tears
    doubt: float
    rim: Rim | None
    backdrop: Backdrop | None


class Sources:
    """What several targets have in common is done once."""

    def __init__(self, frame: Frame, finish: Callable[[View, float], Prepared], tear: float) -> None:
        """`finish` does what needs only one source, and the step in inverse depth at which it tears."""
        self.frame, self.finish, self.tear = frame, finish, tear
        self._sized: dict[tuple[str, tuple[int, int]], View] = {}
        self._prepared: dict[tuple[View, float], Prepared] = {}

    def sized(self, name: str, size: tuple[int, int]) -> View:
        """A source at this size, with complete depth, in the colour format of the first."""
        if (name, size) not in self._sized:
            view = self.frame.view(name)
            view = shrunk(view.replace(color=view.color.converted(self.frame.views[0].color.format)), size)
            self._sized[name, size] = view.replace(depth=complete_depth(view), unfilled=None)
        return self._sized[name, size]

    def prepare(self, choices: list[Choice], target: Camera) -> list[Prepared]:
        views = [self.sized(choice.view.name, working_size(choice, target)) for choice in choices]
        keys = [(view, self._edge(view, target)) for view in views]
        # Targets come in order along a row, so only the last one's sources are worth their memory.
        self._prepared = {key: self._prepared.get(key) or self.finish(*key) for key in keys}
        return list(self._prepared.values())

    def _edge(self, view: View, target: Camera) -> float:
        """It is rounded to half an octave, for targets to share, and is never as fine as the depth's own steps."""
        levels = self.tear / max(parallax(view.camera, target) * view.depth_level, 1e-9)
        return view.depth_level * max(2 ** (round(2 * math.log2(levels)) / 2), 1.5)
