"""What flows through the chain: a Frame of Views."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any, Literal, Self

import numpy as np

from .camera import Camera
from .notebook import png, with_depth
from .notes import Fringe, Notes
from .picture import Picture


@dataclass(frozen=True, eq=False, kw_only=True)
class View:
    """One camera's picture and depth map at one instant. Threads share its arrays, so copy one before changing it."""

    name: str
    camera: Camera  # always of the colour's size
    color: Picture
    depth: np.ndarray | None = None  # float32 inverse depth, 1/Z; NaN is unknown; may be smaller than the colour
    depth_range: tuple[float, float] = (0.0, 1.0)  # the scene's farthest and nearest inverse depth, in that order
    relative_depth: bool = False  # an estimator's depth, with no unit; its scale and offset may drift
    depth_doubt: float | None = None  # how badly its edges missed the colour's before repair, from 0 to 1
    depth_origin: Literal["input", "network", "matched"] = "input"  # matched: the pictures have borne it out
    depth_mended: bool = False  # its edges have been repaired, which is not to be done twice
    mask: np.ndarray | None = None  # bool, of the colour's size: False where the picture is not to be used
    # What lies behind its outlines and beyond its frame, under a camera of its own. NaN depth is where there is none.
    background: "View | None" = None
    holes: np.ndarray | None = None  # after warping, bool: the pixels that no source saw, filled or not
    unfilled: np.ndarray | None = None  # bool: the holes still empty, with NaN depth. None once all are filled
    sources: tuple[Camera, ...] = ()  # after warping, the cameras it was made from, the best first
    _enlarged: float = 1.0  # how many times finer its depth's grid is than the one it was measured on
    _fringe: Fringe | None = None
    _trust: np.ndarray | None = None  # float32 from 0 to 1, of any size: how well other views bear out its depth

    @property
    def depth_level(self) -> float:
        """The step in inverse depth between two grey levels of an 8-bit depth map: `depth_range` over 255."""
        return (self.depth_range[1] - self.depth_range[0]) / 255

    def replace(self, **changes: Any) -> Self:
        """A copy with these fields changed."""
        return replace(self, **changes)

    def _with_fringe(self, *parts: Any) -> Self:
        return replace(self, _fringe=Fringe(*parts))

    def __repr__(self) -> str:
        depth = "no depth" if self.depth is None else f"depth {'x'.join(map(str, np.shape(self.depth)[::-1]))}"
        return f"<View {self.name!r}: {self.color!r}, {depth}{'' if self.holes is None else ', warped'}>"

    def _repr_png_(self) -> bytes:
        rgb = self.color._shown()
        return png(rgb if self.depth is None else with_depth(rgb, self.depth, self.depth_range))


@dataclass(frozen=True, eq=False, kw_only=True)
class Frame:
    """All the views of one instant, with the cameras to render and the neighbouring frames that a stage asked for."""

    views: tuple[View, ...]
    index: int = 0  # in the whole output, wherever the run began
    time: Fraction = Fraction(0)  # seconds
    targets: Mapping[str, Camera] = field(default_factory=dict)  # what `warp` is to render
    # A stage's window, nearest first, as the previous stage left it. It is short at the clip's ends and at cuts.
    before: tuple["Frame", ...] = ()
    after: tuple["Frame", ...] = ()
    # One entry for each intermediate map that is asked for. A stage adds its uint8 picture under the view's name.
    maps: Mapping[str, dict[str, np.ndarray]] = field(default_factory=dict)
    _notes: Notes = field(default_factory=Notes, repr=False)
    _later_targets: tuple[Camera, ...] = field(default=(), repr=False)
    _notices: dict[str, str] = field(default_factory=dict, repr=False)

    @property
    def all_targets(self) -> tuple[Camera, ...]:
        """The cameras that will be rendered from these pictures, in this frame and in any other that repeats them."""
        return self._later_targets or tuple(self.targets.values())

    def _notify(self, topic: str, message: str) -> None:
        """Tell the user. Of the messages on one topic, a run gives only the first."""
        self._notices.setdefault(topic, message)

    def view(self, name: str) -> View:
        """The view of this name."""
        for view in self.views:
            if view.name == name:
                return view
        raise KeyError(f"no view {name!r}: the frame has {', '.join(view.name for view in self.views)}")

    def replace(self, **changes: Any) -> Self:
        """A copy with these fields changed."""
        return replace(self, **changes)
