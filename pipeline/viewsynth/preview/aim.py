"""Where a plan's targets are. That may depend on a frame's shot, which may take a long search to find and measure."""

import json
import threading
from collections.abc import Callable
from copy import copy

from ..camera import Camera
from ..engine.plan import Plan
from ..engine.repeats import all_targets
from ..frame import Frame
from ..scene.cuts import Thumbnails


class Aim:
    """`reading` guards the inputs. `check` is called for each frame of a search, and may raise to end it."""

    def __init__(self, plan: Plan, reading: threading.Lock, check: Callable[[], None] = lambda: None) -> None:
        self._plan, self._reading, self._check = plan, reading, check
        targets = json.dumps(plan.job.document.get("targets"), default=str)
        self.key = targets, plan.rig.frames, plan.shots  # all that they depend on
        with reading:
            self._follows_shots = plan.follows_shots()

    def likely(self, index: int) -> dict[str, Camera]:
        """Those of the last shot that is known to begin before the frame: scrubbing cannot wait for a search."""
        at, known = self._plan.rig.input_index(index), self._plan.shots.stretches[::-1] if self._follows_shots else []
        with self._reading:
            return self._plan.rig.targets(index, next((each.shot for each in known if each.first <= at), None))

    def targets(self, index: int) -> dict[str, Camera]:
        self._measure(index)
        with self._reading:
            return self._plan.targets(index)

    def all_targets(self, index: int) -> tuple[Camera, ...]:
        self._measure(index)
        with self._reading:
            return all_targets(self._plan, index)

    def with_range_of_shot(self, frame: Frame, look: Thumbnails) -> Frame:
        """For the engine's steps that read it from the frame's notes."""
        if not self._follows_shots:
            return frame
        self._measure(frame.index)
        with self._reading:
            return frame.replace(_notes=self._plan.aimed(frame, look)._notes)

    def _measure(self, index: int) -> None:
        """It holds the inputs for one frame at a time, so that other requests get their turn."""

        def read(index: int) -> Frame:
            self._check()
            with self._reading:
                return self._plan.shots.read(index)

        if self._follows_shots:
            shots = copy(self._plan.shots)  # what it finds goes into the list that they share
            shots.read = read  # type: ignore[method-assign]
            shots.at(self._plan.rig.input_index(index))
