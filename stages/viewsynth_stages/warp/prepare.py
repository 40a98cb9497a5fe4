"""Makes a frame's sources ready to warp, once for all the targets that are made from them."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import lru_cache
from weakref import WeakKeyDictionary

import numpy as np

from viewsynth import Camera, Frame, View

from ..filters.complete import complete_depth
from ..geometry.cameras import parallax
from ..geometry.ranking import source_weights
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


_MOST_SIZES = 3  # kept of one source, through a zoom
# Of the views that later frames will bring again, for as long as the engine keeps them.
_of_repeated_views: WeakKeyDictionary[View, dict[Hashable, Prepared]] = WeakKeyDictionary()


class Sources:
    def __init__(self, frame: Frame, finish: Callable[[View, float], Prepared], tear: float, most: int) -> None:
        """`finish` does what needs only one source, and the step in inverse depth at which it tears."""
        self.frame, self.finish, self.tear = frame, finish, tear
        self._prepared = _of_repeated_views if frame._later_targets else WeakKeyDictionary()
        widest = _widest_parallax(tuple(view.camera for view in frame.views), frame.all_targets, most)
        self._widest = dict(zip(frame.views, widest, strict=True))

    def sized(self, view: View, size: tuple[int, int]) -> View:
        """A source at this size, with complete depth, in the colour format of the first."""
        view = shrunk(view.replace(color=view.color.converted(self.frame.views[0].color.format)), size)
        return view.replace(depth=complete_depth(view), unfilled=None)

    def prepare(self, choice: Choice, target: Camera) -> Prepared:
        view, size = choice.view, working_size(choice, target)
        pixels = max(self._widest[view], parallax(view.camera, target)) * size[0] / view.camera.size[0]
        # It is rounded to half an octave, for targets to share, and is never as fine as the depth's own steps.
        levels = self.tear / max(pixels * view.depth_level, 1e-9)
        edge = view.depth_level * max(2 ** (round(2 * math.log2(levels)) / 2), 1.5)
        kept, key = self._prepared.setdefault(view, {}), (self.finish, size, edge)
        if (prepared := kept.get(key)) is None:
            if len(kept) >= _MOST_SIZES:
                kept.clear()
            prepared = kept[key] = self.finish(self.sized(view, size), edge)
        return prepared


@lru_cache(maxsize=16)
def _widest_parallax(sources: tuple[Camera, ...], targets: tuple[Camera, ...], most: int) -> list[float]:
    """Of each source, to the targets that use it."""
    widest = [0.0] * len(sources)
    for target in targets:
        for n in np.flatnonzero(source_weights(sources, target, most)):
            widest[n] = max(widest[n], parallax(sources[n], target))
    return widest
