"""The depth range at each frame, which sets the strength of stereo, rows and sweeps.

It is measured afresh at a cut, and eased from there. So the answer needs no later frame, which suits a pipe, and a run
that begins in mid-shot finds the same answer by going back to the cut.
"""

from bisect import bisect_right, insort
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..frame import Frame
from ..job import Rig
from ..job.rig.shot import Shot
from ..media.read.inputs import Input
from .black_bars import is_black, is_blank
from .cuts import Thumbnails, is_cut, is_relit, thumbnails
from .depth_range import has_relief
from .easing import Easing, Sighting
from .sighting import on_grid, sampled, shrunk, sighting

_LOOK_BACK = 32, 512  # frames searched for a cut at first, and at most at once
_DEPTH_JUMP = 3.0  # times by which the median distance changes at a cut between two shots that look alike
_COSTLY_STEP = 6  # frames from one look to the next, where depth has to be matched or estimated for it
_MOST_STRETCHES = 2048  # that are remembered; any other can be found again


class _Look(NamedTuple):
    """What tells whether a frame begins a shot. A blank frame has none, so that a flash or a fade is seen across."""

    number: int
    pictures: Thumbnails
    is_dark: bool
    depths: list[np.ndarray]  # of the views that come with depth
    nearness: list[float]  # the median inverse depth of each view that comes with distances; NaN if it has none

    @classmethod
    def of(cls, number: int, frame: Frame, pictures: Thumbnails = ()) -> "_Look | None":
        if all(is_blank(view.color) for view in frame.views):
            return None
        grids = {view: on_grid(view.depth) for view in frame.views if view.depth is not None}
        known = [grid[grid > 0] for view, grid in grids.items() if not view.relative_depth]
        nearness = [float(np.median(depths)) if depths.size else np.nan for depths in known]
        is_dark = all(is_black(view.color) for view in frame.views)
        return cls(number, pictures or thumbnails(frame), is_dark, list(grids.values()), nearness)

    def is_cut_to(self, after: "_Look") -> bool:
        jumps = (abs(np.log(new / old)) for old, new in zip(self.nearness, after.nearness, strict=True))
        if any(jump > np.log(_DEPTH_JUMP) for jump in jumps):
            return True
        is_through_black = after.number > self.number + 1 and (self.is_dark or after.is_dark)
        looks_new = is_through_black or (
            is_cut(self.pictures, after.pictures) and not is_relit(self.pictures, after.pictures)
        )
        return looks_new and not (self.depths and all(map(_is_same_scene, self.depths, after.depths)))


def _is_same_scene(old: np.ndarray, new: np.ndarray) -> bool:
    known = np.isfinite(old + new)
    if not known.any():
        return False
    ends = np.percentile([old[known], new[known]], [0.5, 99.5], axis=1)
    span = (ends[1] - ends[0]).min()
    return bool(np.abs(old - new)[known].mean() < 0.05 * span and np.ptp(ends, axis=1).max() < 0.25 * span)


@dataclass(order=True)
class Stretch:
    """Input frames, `last` included, that are known to share a range."""

    first: int
    last: int
    shot: Shot = field(compare=False)
    # All that the frame after the last needs. With no easing, the shot has been black or flat so far.
    easing: Mapping[str, Easing] | None = field(compare=False)
    last_shown: int | None = field(compare=False)  # the last frame that was not blank


class Shots:
    """Frames are numbered as in the inputs. `deepen` takes a frame as far as its depth. For one thread at a time.

    Without `eases`, only the opening of each shot is measured.
    """

    def __init__(
        self, inputs: Mapping[str, Input], deepen: Callable[[Frame], Frame], sources: Rig, eases: bool, stretch: bool
    ) -> None:
        self._inputs, self._deepen, self._sources = inputs, deepen, sources
        self._eases, self._stretch = eases, stretch
        footages = [footage for each in inputs.values() for footage in (each.color, each.depth) if footage]
        self._is_stream = any(footage.clip.is_stream for footage in footages)
        self._has_depth = all(each.depth_size for each in inputs.values())
        self.stretches: list[Stretch] = []
        self.relative: set[str] = set()  # the inputs that were found to have relative depth
        self._last_look: _Look | None = None

    def at(self, index: int) -> Shot:
        """The shot of any frame. A stream is read up to it; files are searched backwards for the cut."""
        stretch = self._reaching(index)
        if stretch and stretch.last >= index:
            return stretch.shot
        start = stretch.last + 1 if stretch else 0
        if not self._is_stream and (cut := self._last_cut(start, index)) is not None:
            stretch, start = None, cut
        for number in range(start, index):
            stretch = self._next(stretch, number, self.read(number))
        return self._next(stretch, index, self.read(index)).shot

    def follow(self, index: int, frame: Frame, pictures: Thumbnails) -> Shot:
        """As `at`, for a frame that has been read anyway. In order, this reads nothing more."""
        stretch = self._reaching(index)
        if index == (stretch.last + 1 if stretch else 0):
            return self._next(stretch, index, frame, pictures).shot
        return self.at(index)

    def _next(self, before: Stretch | None, index: int, frame: Frame, pictures: Thumbnails = ()) -> Stretch:
        """Of the frame after `before`; or without that, of one that begins a shot."""
        look, last_look = _Look.of(index, frame, pictures), self._last_look
        easing, last_shown = (before.easing, before.last_shown) if before else (None, None)
        if look and easing and last_shown is not None:
            if not last_look or last_look.number != last_shown:
                last_look = _Look.of(last_shown, self.read(last_shown))
            if last_look and last_look.is_cut_to(look):
                easing = None
        if look:
            self._last_look, last_shown = look, index
        if easing:
            easing = self._eased(easing, index, frame) if look and self._eases else easing
            shot = {name: each.held for name, each in easing.items()}
        else:
            seen, is_telling = self._measured(index, frame)
            begun = {name: Easing.begun(each) for name, each in seen.items()}
            shot = {name: each.held for name, each in begun.items()}
            easing = begun if is_telling and look and not look.is_dark else None
        if before and before.shot == shot:
            before.last, before.easing, before.last_shown = index, easing, last_shown
            return before
        insort(self.stretches, stretch := Stretch(index, index, shot, easing, last_shown))
        if len(self.stretches) > _MOST_STRETCHES:
            del self.stretches[0 if index - self.stretches[0].last > self.stretches[-1].first - index else -1]
        return stretch

    def _eased(self, easing: Mapping[str, Easing], index: int, frame: Frame) -> Mapping[str, Easing]:
        seen = {name: each.seen for name, each in easing.items()}
        if self._has_depth or index % _COSTLY_STEP == 0:
            measured, is_telling = self._measured(index, frame.replace(views=tuple(map(shrunk, frame.views))))
            if not is_telling:
                return easing
            seen |= measured
        seconds = float(1 / self._sources.rate)
        return {name: each.after(seen[name], seconds, self._has_depth) for name, each in easing.items()}

    def _measured(self, index: int, frame: Frame) -> tuple[dict[str, Sighting], bool]:
        """And whether the frame has any relief to tell by."""
        views = tuple(map(sampled, frame.views)) if self._has_depth else frame.views
        frame = self._deepen(Frame(views=views, index=index))
        deep = [view for view in frame.views if view.depth is not None]
        self.relative |= {view.name for view in deep if view.relative_depth}
        seen = {view.name: sighting(view, frame, self._inputs[view.name], self._stretch) for view in deep}
        return seen, any(map(has_relief, deep))

    def read(self, index: int) -> Frame:
        cameras, depth_camera = self._sources.sources(index), self._sources.depth_camera
        views = (each.fetch(index, cameras[name], depth_camera(name, index))() for name, each in self._inputs.items())
        return Frame(views=tuple(views), index=index)

    def _reaching(self, index: int) -> Stretch | None:
        """The last that begins no later than a frame."""
        place = bisect_right(self.stretches, index, key=lambda stretch: stretch.first)
        return self.stretches[place - 1] if place else None

    def _last_cut(self, earliest: int, index: int) -> int | None:
        """The first frame of a frame's shot, if that is worth a search. Video is slow backwards, so blocks are read."""
        stop, length, later = index + 1, _LOOK_BACK[0], list[_Look]()
        while stop - earliest > _LOOK_BACK[0]:
            start = max(stop - length, earliest)
            looks = [*filter(None, (_Look.of(number, self.read(number)) for number in range(start, stop))), *later]
            if cuts := [new.number for old, new in pairwise(looks) if old.is_cut_to(new)]:
                return cuts[-1]
            stop, length, later = start, min(2 * length, _LOOK_BACK[1]), looks[:1]
        return None
