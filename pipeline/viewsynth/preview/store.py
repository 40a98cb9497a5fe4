"""Keeps the stages' latest results, up to a number of bytes."""

import threading
from collections import Counter, OrderedDict
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from ..frame import Frame, View
from ..scene.cuts import Thumbnails

_OVERHEAD = 4096  # bytes for a result's objects, so that those which only pass their arrays on count too


class Result(NamedTuple):
    """A frame, part of the way down the chain."""

    frame: Frame
    look: Thumbnails  # of the input, for finding cuts
    seconds: tuple[float, ...]  # for reading it, and for each stage so far
    idle: tuple[bool, ...] = (False,)  # for each of those, whether it left the frame as it was


class Cache:
    """The least recently used go first. An array that several results share is counted once."""

    def __init__(self, limit: int) -> None:
        self.limit, self.bytes = limit, 0
        self._results: OrderedDict[Hashable, Result] = OrderedDict()
        self._users: Counter[int] = Counter()
        self._lock = threading.Lock()

    def get(self, key: Hashable) -> Result | None:
        with self._lock:
            if key in self._results:
                self._results.move_to_end(key)
            return self._results.get(key)

    def keep(self, key: Hashable, result: Result) -> Result:
        with self._lock:
            if old := self._results.pop(key, None):
                self._count(old, -1)
            self._results[key] = result
            self._count(result, 1)
            while self.bytes > self.limit:
                self._count(self._results.popitem(last=False)[1], -1)
        return result

    def _count(self, result: Result, change: int) -> None:
        self.bytes += change * _OVERHEAD
        for array in _arrays(result):
            before = self._users.pop(id(array), 0)
            if before + change:
                self._users[id(array)] = before + change
            if 0 in (before, before + change):
                self.bytes += change * array.nbytes


def _arrays(result: Result) -> list[np.ndarray]:
    maps = [pictures.values() for pictures in result.frame.maps.values()]
    groups = *map(_planes, result.frame.views), *maps, result.look
    return [array for group in groups for array in group if array is not None]


def _planes(view: View) -> list[np.ndarray | None]:
    fringe = [*view._fringe.color.planes, *view._fringe[1:]] if view._fringe else []
    behind = _planes(view.background) if view.background else []
    return [*view.color.planes, view.depth, view.mask, view.holes, view.unfilled, view._trust, *fringe, *behind]
