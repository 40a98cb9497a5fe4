"""Keeps what a depth network or a matcher has found, which may take seconds a frame.

The results are kept by the pixels that went in, and apart from all others. So they outlast any edit that leaves those
pixels as they were, and a long drag does not push them out.
"""

import hashlib
from collections.abc import Callable, Hashable
from weakref import WeakKeyDictionary

import numpy as np

from ..frame import Frame, View
from ..job import Step
from .store import Cache, Result


def is_costly(step: Step, frame: Frame) -> bool:
    if "targets" in step.stage.needs:
        return False
    if "depth" in step.stage.gives:
        return any(view.depth is None for view in frame.views)
    return "views" in step.stage.needs


class Estimates:
    def __init__(self, limit: int) -> None:
        self._cache = Cache(limit)
        self._digests: WeakKeyDictionary[View, Hashable] = WeakKeyDictionary()  # a view is in many windows

    def once(self, step: Step, frame: Frame, run: Callable[[], Result], heeds_targets: bool) -> Result:
        window = tuple((each.index, *map(self._digest, each.views)) for each in (*frame.before, frame, *frame.after))
        stage = step.name, repr(dict(step.stage)), repr(step.stage.__pydantic_private__)  # as it was fitted to the rig
        aim = (tuple(frame.targets.items()), frame.all_targets) if heeds_targets else None
        key = stage, frame.index, window, tuple(frame.maps), aim
        found = self._cache.get(key) or self._cache.keep(key, run())
        made = found.frame.replace(targets=frame.targets, _notes=frame._notes, _later_targets=frame._later_targets)
        return found._replace(frame=made)

    def _digest(self, view: View) -> Hashable:
        if view not in self._digests:
            planes = [plane for plane in (*view.color.planes, view.depth, view.mask) if plane is not None]
            pixels = [(plane.shape, hashlib.sha256(np.ascontiguousarray(plane).data).digest()) for plane in planes]
            self._digests[view] = view.name, view.camera, view.color.format, view.depth_range, *pixels
        return self._digests[view]
