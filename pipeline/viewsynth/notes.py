"""What the engine and the built-in stages note on a frame or a view, for later steps and for the writers."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .picture import ColorFormat, Picture

Span = tuple[int, int]  # the first line of the picture, and the one after its last


@dataclass(frozen=True)
class Bars:
    picture: Picture  # as it came, with whatever subtitles the bars hold
    rows: Span
    columns: Span
    depths: Mapping[str, tuple[float, float]]  # the range of each input's depth, bars and all

    def area(self, shape: tuple[int, ...], margin: tuple[float, float] = (0, 0)) -> tuple[slice, slice]:
        """The scene's part of a plane of any size over the same frame, less a margin of rows and columns."""
        spans = []
        for (first, stop), whole, side, inset in zip(
            (self.rows, self.columns), self.picture.planes[0].shape, shape, margin, strict=True
        ):
            start = min(math.ceil(first * side / whole + inset) if first else 0, side - 1)
            spans.append(slice(start, max(int(stop * side / whole - inset) if stop < whole else side, start + 1)))
        return spans[0], spans[1]

    def inside(self, plane: np.ndarray) -> np.ndarray:
        return plane[self.area(plane.shape)]


class Fringe(NamedTuple):
    """A view taken apart at its outlines: what is opaque, and the translucent foreground that lies over it."""

    color: Picture  # with that foreground taken out
    depth: np.ndarray
    places: np.ndarray  # (n,): the flat indices of the translucent pixels, in order
    fronts: np.ndarray  # (n,): their foreground's inverse depth
    layers: np.ndarray  # (n, 7): opacity, three planes of foreground times opacity, and three of background


class Notes(NamedTuple):
    is_still: bool = False  # the inputs have one frame
    is_rough: bool = False  # only the range of its depth is wanted
    stored_as: ColorFormat | None = None  # of all the colour that is written, if no plug-in will see it before then
    bars: Bars | None = None  # the black bars that were set aside before the chain
    shot_range: tuple[float, float] | None = None  # the shot's inverse depths, where depth is written to that range
    eased_range: tuple[float, float] | None = None  # the inverse depths by which this frame's views are placed
    flat_mask: Picture | None = None  # bright where the picture is to stay flat
