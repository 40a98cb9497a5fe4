"""One frame of a plan, after any number of its steps: exactly as a run gives it, or small and at once."""

import json
import threading
import time
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from ..camera import Camera
from ..engine.plan import Plan
from ..engine.steps import is_unchanged, run_step
from ..job import Step
from ..scene.cuts import is_cut, thumbnails
from ..scene.depth_range import FilmDepth
from .estimates import Estimates, is_costly
from .shrink import can_shrink, scale_for, small_camera, small_frame
from .store import Cache, Result

CACHE_BYTES = 1 << 30
QUICK_PIXELS = 140_000  # a quarter of 1080p each way


class Stale(Exception):
    """Nobody is waiting for this picture any more."""


@dataclass
class Store:
    """What is kept from one picture to the next. The plans that use it have the same inputs."""

    limit: int = CACHE_BYTES
    reading: threading.Lock = field(default_factory=threading.Lock)

    def __post_init__(self) -> None:
        # Apart, or a long drag would push out the full-size sources.
        self.quick = Cache(self.limit // 8)
        self.full = Cache(self.limit - self.quick.limit)
        self.estimates = Estimates(self.limit)


@dataclass
class Progress:
    """Of one request, counted in runs of a step."""

    is_stale: Callable[[], bool] = lambda: False
    done: int = 0
    total: int = 0

    def advance(self) -> None:
        if self.is_stale():
            raise Stale
        self.done += 1


class Renderer:
    """A level is a number of steps: 0 is the input. `maps` are asked of the level's own step."""

    def __init__(self, plan: Plan, store: Store, progress: Progress) -> None:
        self.plan, self._store, self._progress = plan, store, progress
        self._aimed = next((n for n, step in enumerate(plan.steps, 1) if "targets" in step.stage.needs), None)
        # The steps before the first that heeds the targets do not see them, and so outlast a move of the camera.
        self._heeding = next((n for n, step in enumerate(plan.steps, 1) if _heeds_targets(step)), None)
        self._recipes: list[tuple[Hashable, ...]] = [(plan.rig.frames,)]  # all that each level depends on
        for level, step in enumerate(plan.steps, 1):
            targets = json.dumps(plan.job.document.get("targets"), default=str) if level == self._heeding else ""
            self._recipes.append((*self._recipes[-1], step.name, repr(dict(step.stage)), targets))
        self._cuts: dict[int, bool] = {}

    def warps_window(self, level: int) -> bool:
        """Whether one full picture takes a whole window of rendered frames."""
        after_warp = self.plan.steps[self._aimed or level : level]
        return self.plan.rig.frames > 1 and any(any(step.stage.window()) for step in after_warp)

    def targets(self, index: int) -> dict[str, Camera]:
        """They may depend on the frame's shot, which may have to be found and measured."""
        with self._store.reading:
            return self.plan.targets(index)

    def likely_targets(self, index: int) -> dict[str, Camera]:
        """Those of the last shot that is known to begin before the frame: scrubbing cannot wait for a search."""
        at = self.plan.rig.input_index(index)
        with self._store.reading:
            known = self.plan.shots.stretches if self.plan.follows_shots() else []
            return self.plan.rig.targets(index, next((each.shot for each in known[::-1] if each.first <= at), None))

    def full(self, level: int, index: int, maps: tuple[str, ...]) -> Result:
        return next(self._results(level, [index], maps))

    def quick(self, level: int, index: int, maps: tuple[str, ...], view: str | None, small: bool) -> Result:
        """Takes the furthest full result that is at hand, shrinks it if asked, and goes on with no windows."""
        targets = self.likely_targets(index) if small else self.targets(index)
        if len(targets) > 2:  # of a quilt, only the view on the screen
            name = view if view in targets else next(iter(targets))
            targets = {name: targets[name]}
        shown = next(iter((targets or self.plan.rig.sources(index)).values()))
        scale = scale_for(shown.size, QUICK_PIXELS / max(len(targets), 1)) if small else 1
        targets = {name: small_camera(camera, scale) for name, camera in targets.items()}
        aim = tuple(targets.items())

        at_hand = ((n, self._at_hand(n, index)) for n in range(level - bool(maps), -1, -1))
        start, full = next(((n, full) for n, full in at_hand if full), (0, None))
        result, is_small = None, False
        for n in range(start, level + 1):
            asked = maps if n == level else ()
            key = self._key(n, index, asked), start, scale, aim if self._aimed and n >= self._aimed else ()
            if not (found := self._store.quick.get(key)):
                found = self._run(n, result, targets, asked) if result else full or self._read(index)
                if not is_small and can_shrink(found.frame):
                    found = found._replace(frame=small_frame(found.frame, scale))
                self._store.quick.keep(key, found)
            result, is_small = found, can_shrink(found.frame)
        assert result
        return result

    def _key(self, level: int, index: int, maps: tuple[str, ...] = ()) -> Hashable:
        return self._recipes[level], index, maps

    def _stand_in_key(self, level: int, index: int) -> Hashable | None:
        """For a result of the same stages, whatever steps of its own the engine put before them.

        Those change with the kind of target, and some stages' results with the target itself. A drag must not wait
        for depth to be found again.
        """
        if level == 0 or not self.plan.steps[level - 1].where or level >= (self._aimed or level + 1):
            return None
        return tuple((step.name, repr(dict(step.stage))) for step in self.plan.steps[:level] if step.where), index

    def _at_hand(self, level: int, index: int) -> Result | None:
        return self._store.full.get(self._key(level, index)) or self._store.full.get(self._stand_in_key(level, index))

    def _results(self, level: int, indices: Sequence[int], maps: tuple[str, ...] = ()) -> Iterator[Result]:
        """The frames in order. Like a run, it holds the windows itself, so a small cache never repeats any work."""
        found = {index: self._store.full.get(self._key(level, index, maps)) for index in indices}
        missing = [index for index in indices if not found[index]]
        self._progress.total += len(missing)
        made = self._processed(level, missing, maps) if level else map(self._read, missing)
        for index in indices:
            result = found.pop(index) or self._store.full.keep(self._key(level, index, maps), next(made))
            if not maps and (stand_in := self._stand_in_key(level, index)):
                self._store.full.keep(stand_in, result)
            yield result

    def _processed(self, level: int, indices: Sequence[int], maps: tuple[str, ...]) -> Iterator[Result]:
        before, after = self.plan.steps[level - 1].stage.window()
        spans = [range(max(index - before, 0), min(index + after + 1, self.plan.rig.frames)) for index in indices]
        needed = sorted({n for span in spans for n in span})
        supply = zip(needed, self._results(level - 1, needed), strict=True)
        held: dict[int, Result] = {}
        for index, span in zip(indices, spans, strict=True):
            held = {n: result for n, result in held.items() if n in span}
            while span[-1] not in held:
                held.update([next(supply)])
            first = last = index
            while first > span[0] and not self._begins_shot(first, held):
                first -= 1
            while last < span[-1] and not self._begins_shot(last + 1, held):
                last += 1
            frame = held[index].frame.replace(
                before=tuple(held[n].frame for n in range(index - 1, first - 1, -1)),
                after=tuple(held[n].frame for n in range(index + 1, last + 1)),
            )
            yield self._run(level, held[index]._replace(frame=frame), None, maps)

    def _begins_shot(self, index: int, held: Mapping[int, Result]) -> bool:
        if index not in self._cuts:
            self._cuts[index] = is_cut(held[index - 1].look, held[index].look)
        return self._cuts[index]

    def _read(self, index: int) -> Result:
        self._progress.advance()
        with self._store.reading:
            start = time.perf_counter()
            pending = self.plan.fetch(index)
        frame = pending().replace(targets={}, maps={})
        return Result(frame, thumbnails(frame), (time.perf_counter() - start,))

    def _run(self, level: int, given: Result, targets: Mapping[str, Camera] | None, maps: tuple[str, ...]) -> Result:
        """`targets` are a quick picture's. They stand in for the rig's, and only the warp sees them."""
        self._progress.advance()
        frame = given.frame.replace(maps={name: {} for name in maps})
        if level == self._aimed or (level == self._heeding and targets is None):
            before, after = (
                tuple(other.replace(targets=self.targets(other.index)) for other in side)
                for side in (frame.before, frame.after)
            )
            frame = frame.replace(targets=targets or self.targets(frame.index), before=before, after=after)
        step = self.plan.steps[level - 1]
        if isinstance(step.stage, FilmDepth):  # which reads the range of the frame's shot from its notes
            self.targets(frame.index)  # measures the shot, on frames as they are read
            with self._store.reading:
                frame = frame.replace(_notes=self.plan.aimed(frame, given.look)._notes)

        def run() -> Result:
            start = time.perf_counter()
            made = run_step(step, frame)
            return Result(made, (), (time.perf_counter() - start,), (is_unchanged(frame, made),))

        own = self._store.estimates.once(step, frame, run) if is_costly(step, frame) else run()
        if not step.where:  # the engine's own steps are not listed
            return given._replace(frame=own.frame)
        return Result(own.frame, given.look, given.seconds + own.seconds, given.idle + own.idle)


def _heeds_targets(step: Step) -> bool:
    """A stage that compares the views spends its work on those that the targets will use."""
    needs, gives = step.stage.needs, step.stage.gives
    return "targets" in needs or ("views" in needs and "depth" not in gives)
