"""The depth range of each shot, which sets the strength of stereo, rows and sweeps.

A shot is measured once, on its first frame that shows something, taken alone. So the answer needs no later frame,
which suits a pipe, and a run that begins in mid-shot finds the same answer by looking back to the cut.
"""

from bisect import bisect_right, insort
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import cv2
import numpy as np

from ..frame import Frame, View
from ..job import Rig
from ..job.rig.shot import Extent, Shot
from ..media.read.inputs import Input
from .black_bars import is_black, range_left_over
from .cuts import Thumbnails, is_cut, thumbnails
from .depth_range import has_relief

_LOOK_BACK = 32, 512  # frames searched for a cut at first, and at most at once
_GRID = 64  # a side of the grid on which the subject is looked for
_DEPTH_JUMP = 3.0  # times by which the median distance changes at a cut between two shots that look alike


class _Look(NamedTuple):
    """What tells whether a frame begins a shot."""

    pictures: Thumbnails
    nearness: list[float]  # the median inverse depth of each view that comes with distances; NaN if it has none

    @classmethod
    def of(cls, frame: Frame, pictures: Thumbnails) -> "_Look":
        grids = [_on_grid(view.depth) for view in frame.views if view.depth is not None and not view.relative_depth]
        return cls(pictures, [float(np.median(grid[grid > 0])) if (grid > 0).any() else np.nan for grid in grids])

    def is_cut_to(self, after: "_Look") -> bool:
        jumps = (abs(np.log(new / old)) for old, new in zip(self.nearness, after.nearness, strict=True))
        return any(jump > np.log(_DEPTH_JUMP) for jump in jumps) or is_cut(self.pictures, after.pictures)


@dataclass(order=True)
class Stretch:
    """Input frames, `last` included, that are known to share a measurement."""

    first: int
    last: int
    shot: Shot = field(compare=False)
    is_settled: bool  # or else the frame was black or flat, and the next is measured afresh


class Shots:
    """Frames are numbered as in the inputs. `deepen` takes a frame as far as its depth. For one thread at a time."""

    def __init__(self, inputs: Mapping[str, Input], deepen: Callable[[Frame], Frame], sources: Rig) -> None:
        self._inputs, self._deepen, self._sources = inputs, deepen, sources
        footages = [footage for each in inputs.values() for footage in (each.color, each.depth) if footage]
        self._is_stream = any(footage.clip.is_stream for footage in footages)
        self.stretches: list[Stretch] = []
        self.relative: set[str] = set()  # the inputs that were found to have relative depth
        self._previous: tuple[int, _Look] | None = None

    def at(self, index: int) -> Shot:
        """The shot of any frame. A stream is read up to it; files are searched backwards for the cut."""
        before = self._reaching(index)
        if before and before.last >= index:
            return before.shot
        start = before.last if before else 0
        if not self._is_stream:
            start = self._last_cut(start, index)
        for number in range(start, index + 1):
            frame = self.read(number)
            shot = self._next(number, frame, _Look.of(frame, thumbnails(frame)))
            if not self._is_stream and (stretch := self._reaching(number)) and stretch.is_settled:
                stretch.last = index
                break
        return shot

    def follow(self, index: int, frame: Frame, pictures: Thumbnails) -> Shot:
        """As `at`, for a frame that has been read anyway. In order, this reads nothing more."""
        look = _Look.of(frame, pictures)
        if index == 0 or (self._previous and self._previous[0] == index - 1):
            return self._next(index, frame, look)
        shot, self._previous = self.at(index), (index, look)
        return shot

    def _next(self, index: int, frame: Frame, look: _Look) -> Shot:
        """Of a frame that is known already, begins a shot, or follows the last one."""
        stretch, previous, self._previous = self._reaching(index), self._previous, (index, look)
        if stretch and stretch.last >= index:
            return stretch.shot
        follows = stretch and stretch.is_settled and previous and previous[0] == stretch.last == index - 1
        if follows and stretch and previous and not previous[1].is_cut_to(look):
            stretch.last = index
            return stretch.shot
        if stretch and not stretch.is_settled:  # or a long black passage would use up memory
            self.stretches.remove(stretch)
        measured = self._measured(index, frame)
        insort(self.stretches, measured)
        return measured.shot

    def read(self, index: int) -> Frame:
        cameras, depth_camera = self._sources.sources(index), self._sources.depth_camera
        views = (each.fetch(index, cameras[name], depth_camera(name, index))() for name, each in self._inputs.items())
        return Frame(views=tuple(views), index=index)

    def _reaching(self, index: int) -> Stretch | None:
        """The last that begins no later than a frame."""
        place = bisect_right(self.stretches, index, key=lambda stretch: stretch.first)
        return self.stretches[place - 1] if place else None

    def _last_cut(self, earliest: int, index: int) -> int:
        """The first frame of a frame's shot, or `earliest`. Video is slow backwards, so blocks are read forwards."""
        length = _LOOK_BACK[0]
        while index > earliest:
            start = max(index - length, earliest)
            looks = (_Look.of(frame, thumbnails(frame)) for frame in map(self.read, range(start, index + 1)))
            if cuts := [number for number, (old, new) in enumerate(pairwise(looks), start + 1) if old.is_cut_to(new)]:
                return cuts[-1]
            index, length = start, min(2 * length, _LOOK_BACK[1])
        return earliest

    def _measured(self, index: int, frame: Frame) -> Stretch:
        is_dark = all(is_black(view.color) for view in frame.views)
        frame = self._deepen(Frame(views=frame.views, index=index))
        deep = [view for view in frame.views if view.depth is not None]
        self.relative |= {view.name for view in deep if view.relative_depth}
        shot = {view.name: self._extent(view, frame) for view in deep}
        return Stretch(index, index, shot, not is_dark and any(map(has_relief, deep)))

    def _extent(self, view: View, frame: Frame) -> Extent:
        assert view.depth is not None
        source, depth = self._inputs[view.name], view.depth
        far, near = source.depth_range or view.depth_range
        if bars := frame._notes.bars:
            depth = bars.inside(depth)
            if view.relative_depth and not source.unscaled:
                far, near = range_left_over(bars, view.name, depth, (far, near))
        subject = _subject(depth, far, near)
        if source.depth_size is None and not view.relative_depth and subject is not None:
            low, high = np.nanpercentile(_on_grid(depth), [0.2, 99.8]).tolist()
            if high - low < (near - far) / 4:  # a matcher's range is never empty, but a title or a 2D shot is flat
                far, near = low, high
        return Extent(far, near, subject)


def _on_grid(depth: np.ndarray) -> np.ndarray:
    return cv2.resize(depth, (_GRID, _GRID), interpolation=cv2.INTER_NEAREST_EXACT)


def _subject(depth: np.ndarray, far: float, near: float) -> float | None:
    """The middle depth of the foreground, as Otsu's method (1979) parts it. The picture's middle counts most."""
    levels = (_on_grid(depth) - far) / (near - far)
    bell = np.exp(-2 * np.linspace(-1, 1, _GRID) ** 2)
    known = np.isfinite(levels)
    if not known.any():
        return None
    order = np.argsort(levels[known])
    levels, weights = levels[known][order].clip(0, 1), np.outer(bell, bell)[known][order]
    behind, moment = np.cumsum(weights) / weights.sum(), np.cumsum(weights * levels) / weights.sum()
    split = np.argmax((moment[-1] * behind - moment) ** 2 / (behind * (1 - behind) + 1e-6))
    middle = min(int(np.searchsorted(behind, (behind[split] + 1) / 2)), len(levels) - 1)
    return far + float(levels[middle]) * (near - far)
