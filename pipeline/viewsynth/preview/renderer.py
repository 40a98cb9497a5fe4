"""One frame of a plan, after any number of its steps: exactly as a run gives it, or small and at once."""

import threading
import time
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import takewhile
from typing import Any

from ..camera import Camera
from ..engine.plan import Plan
from ..engine.steps import is_unchanged, run_step
from ..engine.watch import Watch
from ..frame import Frame
from ..job import Step
from ..scene.black_bars import HideBars
from ..scene.cuts import is_cut, thumbnails
from ..scene.depth_range import FilmDepth
from ..scene.staging import Flatten
from .aim import Aim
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
        self.fitted: dict[Hashable, list[Step]] = {}  # the steps before the warp, which a drag must not fit again
        self.watches: dict[str, Watch] = defaultdict(Watch)  # of the plug-ins before the warp, by name


@dataclass
class Progress:
    """Of one request, counted in runs of a step."""

    is_stale: Callable[[], bool] = lambda: False
    done: int = 0
    total: int = 0

    def check(self) -> None:
        if self.is_stale():
            raise Stale

    def advance(self) -> None:
        self.check()
        self.done += 1


class Renderer:
    """A level is a number of steps: 0 is the input. `maps` are asked of the level's own step."""

    def __init__(self, plan: Plan, aim: Aim, store: Store, progress: Progress) -> None:
        self.plan, self._aim, self._store, self._progress = plan, aim, store, progress
        self._steps = [(step.name, repr(dict(step.stage))) for step in plan.steps]
        # The first level whose views are the targets. Without a warp, none reaches it.
        self._warp = self._first_level(lambda step: "targets" in step.stage.needs)
        self._repeats = self._warp <= len(plan.steps) and plan.rig.input_frames < plan.rig.frames
        self._heed_the_watches()

    def _first_level(self, test: Callable[[Step], bool]) -> int:
        return next((n for n, step in enumerate(self.plan.steps, 1) if test(step)), len(self.plan.steps) + 1)

    def _heed_the_watches(self) -> None:
        """A plug-in that has been seen to read a frame's number, time or targets is run for each output frame."""
        timed = self._first_level(lambda step: self._store.watches[step.name].saw_the_clock)
        self._is_timed = timed < self._warp
        # The steps before the first that heeds the targets do not see them, and so outlast a move of the camera.
        self._heeding = self._first_level(self._heeds_targets)

    def _heeds_targets(self, step: Step) -> bool:
        """A stage that compares views spends its work on those that the targets will use. Of two, both are matched."""
        stage = step.stage
        chooses_views = "views" in stage.needs and (len(self.plan.inputs) > 2 or "depth" not in stage.gives)
        is_aimed = "targets" in stage.needs or stage._is_for_targets or isinstance(stage, Flatten)
        return is_aimed or chooses_views or self._store.watches[step.name].saw_the_clock

    def warps_window(self, level: int) -> bool:
        """Whether one full picture takes a whole window of rendered frames."""
        after_warp = self.plan.steps[self._warp : level]
        return self.plan.rig.frames > 1 and any(any(step.stage.window()) for step in after_warp)

    def full(self, level: int, index: int, maps: tuple[str, ...]) -> Result:
        while True:
            assumed = self._heeding, self._is_timed
            result = next(self._results(level, [self._place(level, index)], maps))
            self._heed_the_watches()
            if assumed == (self._heeding, self._is_timed):
                return result

    def quick(self, level: int, index: int, maps: tuple[str, ...], view: str | None, small: bool) -> Result:
        """Takes the furthest full result that is at hand, shrinks it if asked, and goes on with no windows."""
        targets = self._aim.likely(index) if small else self._aim.targets(index)
        if len(targets) > 2:  # of a quilt, only the view on the screen
            name = view if view in targets else next(iter(targets))
            targets = {name: targets[name]}
        shown = next(iter((targets or self.plan.rig.sources(index)).values()))
        scale = scale_for(shown.size, QUICK_PIXELS / max(len(targets), 1)) if small else 1
        targets = {name: small_camera(camera, scale) for name, camera in targets.items()}

        at_hand = ((n, self._at_hand(n, self._place(n, index))) for n in range(level - bool(maps), -1, -1))
        start, full = next(((n, full) for n, full in at_hand if full), (0, None))
        result, is_small, aim = None, False, None
        for n in range(start, level + 1):
            is_layer = n > start and self.plan.steps[n - 1].stage._is_for_targets
            if is_layer and n < level:  # it would have to be built again at each move; the fill stands in for it
                continue
            if is_layer or n >= self._warp:
                aim = tuple(targets.items())
            asked, place = maps if n == level else (), self._place(n, index)
            key = tuple(self._steps[:n]), place, asked, start, full and id(full.frame), scale, aim
            if not (found := self._store.quick.get(key)):
                if result and (is_layer or n == self._warp):
                    result = result._replace(frame=self._at(place, result.frame, targets))
                found = self._run(self._step(n, may_wait=False), result, asked) if result else full or self._read(place)
                if not is_small and can_shrink(found.frame):
                    found = found._replace(frame=small_frame(found.frame, scale))
                self._store.quick.keep(key, found)
            result, is_small = found, can_shrink(found.frame)
        assert result
        return result

    def _place(self, level: int, index: int) -> int:
        """The frame whose result at that level serves this one. As in a run, a repeated picture is prepared once."""
        is_shared = self._repeats and level < self._warp and not self._is_timed
        return self.plan.rig.input_index(index) if is_shared else index

    @property
    def _leg(self) -> int:
        """The most frames that a window before the warp may span."""
        return self.plan.rig.input_frames if self._repeats else self.plan.rig.frames

    def _key(self, level: int, index: int, maps: tuple[str, ...] = ()) -> Hashable:
        aim = (self._aim.key, self._heeding, self._is_timed) if level >= self._heeding else None
        return tuple(self._steps[:level]), self._leg, aim, index, maps

    def _stand_in_key(self, level: int, index: int) -> Hashable | None:
        """For a result of the same stages before the warp, whatever the targets were, and whether or not bars were
        hidden for them. A drag must not wait for depth to be found again."""
        if not 0 < level < self._warp or isinstance(self.plan.steps[level - 1].stage, HideBars):
            return None
        steps = zip(self._steps[:level], self.plan.steps, strict=False)
        return tuple(recipe for recipe, step in steps if not isinstance(step.stage, HideBars)), index

    def _at_hand(self, level: int, index: int) -> Result | None:
        return self._store.full.get(self._key(level, index)) or self._store.full.get(self._stand_in_key(level, index))

    def _step(self, level: int, may_wait: bool = True) -> Step:
        """As a run has it: fitted to the rig, which may take a look at the first frame."""
        preparing, fitted = slice(self._warp - 1), self._store.fitted
        key = tuple(self._steps[preparing])
        if may_wait and key not in fitted:
            with self._store.reading:
                fitted[key] = self.plan.fitted_steps()[preparing]
        return (fitted[key] if level < self._warp and key in fitted else self.plan.steps)[level - 1]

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

    def _supply(self, level: int, indices: Sequence[int]) -> Iterator[Result]:
        """What the level's step is given for these frames."""
        places = [self._place(level - 1, index) for index in indices]
        is_shared = level == self._warp and self._repeats and not self._is_timed
        if is_shared:
            prepared = dict(zip(unique := sorted(set(places)), self._results(level - 1, unique), strict=True))
        results = map(prepared.__getitem__, places) if is_shared else self._results(level - 1, indices)
        for index, result in zip(indices, results, strict=True):
            frame = result.frame
            if level == self._heeding and self._repeats:
                frame = frame.replace(_later_targets=self._aim.all_targets(index))
            if level == self._heeding or is_shared:
                frame = self._at(index, frame, self._aim.targets(index))
            if isinstance(self.plan.steps[level - 1].stage, FilmDepth | Flatten):
                frame = self._aim.with_range_of_shot(frame, result.look)
            yield result._replace(frame=frame)

    def _at(self, index: int, frame: Frame, targets: Mapping[str, Camera]) -> Frame:
        return frame.replace(index=index, time=self.plan.time(index), targets=targets)

    def _window(self, level: int, index: int) -> tuple[list[int], list[int]]:
        """The frames before and after, the nearest first. Before the warp, they are in the input's own order."""
        length = self._leg if level < self._warp else self.plan.rig.frames
        turn, (before, after) = index // length, self.plan.steps[level - 1].stage.window()
        bounds, way = range(turn * length, (turn + 1) * length), -1 if turn % 2 else 1
        earlier, later = (index - way * n for n in range(1, before + 1)), (index + way * n for n in range(1, after + 1))
        return [n for n in earlier if n in bounds], [n for n in later if n in bounds]

    def _processed(self, level: int, indices: Sequence[int], maps: tuple[str, ...]) -> Iterator[Result]:
        windows = {index: self._window(level, index) for index in indices}
        needed = sorted({n for index, (before, after) in windows.items() for n in (*before, index, *after)})
        supply = zip(needed, self._supply(level, needed), strict=True)
        held: dict[int, Result] = {}
        for index, (before, after) in windows.items():
            span = index, *before, *after
            held = {n: result for n, result in held.items() if n >= min(span)}
            while max(span) not in held:
                held.update([next(supply)])
            back = zip(before, (index, *before), strict=False)
            on = zip((index, *after), after, strict=False)

            def is_same_shot(pair: tuple[int, int]) -> bool:
                return not is_cut(*(held[n].look for n in pair))  # noqa: B023

            frame = held[index].frame.replace(
                before=tuple(held[n].frame for n, _ in takewhile(is_same_shot, back)),
                after=tuple(held[n].frame for _, n in takewhile(is_same_shot, on)),
            )
            step = self._step(level)
            watch = self._store.watches[step.name] if level < self._warp else None
            yield self._run(step, held[index]._replace(frame=frame), maps, watch)

    def _read(self, index: int) -> Result:
        self._progress.advance()
        with self._store.reading:
            start = time.perf_counter()
            pending = self.plan.fetch(index)
        frame = pending().replace(targets={}, maps={})
        return Result(frame, thumbnails(frame), (time.perf_counter() - start,))

    def _run(self, step: Step, given: Result, maps: tuple[str, ...], watch: Watch | None = None) -> Result:
        self._progress.advance()
        asked: dict[str, Any] = {name: {} for name in (*self.plan.wanted_maps, *maps)}
        frame = given.frame.replace(maps=asked, _notices={})  # the given ones are in the cache

        def run() -> Result:
            start = time.perf_counter()
            made = run_step(step, frame, False, watch)
            return Result(made, (), (time.perf_counter() - start,), (is_unchanged(frame, made),))

        is_kept = is_costly(step, frame)
        own = self._store.estimates.once(step, frame, run, self._heeds_targets(step)) if is_kept else run()
        made = own.frame.replace(_notices=own.frame._notices | given.frame._notices)
        if not step.where:  # the engine's own steps are not listed
            return given._replace(frame=made)
        return Result(made, given.look, given.seconds + own.seconds, given.idle + own.idle)
