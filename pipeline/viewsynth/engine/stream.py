"""Streams frames through the chain: in order, on all cores, holding only the windows and a short queue."""

import os
import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import closing, contextmanager
from functools import partial
from typing import Any, NamedTuple, TypeVar

import cv2

from ..errors import InputError
from ..frame import Frame
from ..job import Step
from ..kernels import Pool
from ..media.write.outputs import Outputs
from ..picture import ColorFormat
from ..scene.cuts import thumbnails
from .arrival import arriving
from .chain import renders
from .compile_ahead import CompileAhead
from .plan import Plan
from .repeats import Leg, Repeats, all_targets
from .steps import is_unchanged, outline, run_step
from .watch import Watch
from .windows import Item, Sources, segments, spans, with_windows

T = TypeVar("T")
U = TypeVar("U")

MOST_AHEAD = 8  # frames at work between two windows; further threads share those frames' bands


def all_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Timings:
    """Seconds spent on each kind of work, summed over threads."""

    def __init__(self) -> None:
        self.seconds: Counter[str] = Counter()
        self._lock = threading.Lock()

    @contextmanager
    def of(self, name: str) -> Iterator[None]:
        start = time.perf_counter()
        yield
        self.add(name, time.perf_counter() - start)

    def add(self, name: str, seconds: float) -> None:
        with self._lock:
            self.seconds.update({name: seconds})


class Room(NamedTuple):
    """What a run may take beyond its needs."""

    processes: int = 0  # that help to compile
    bytes: float = 256 << 20  # of prepared frames, kept for a clip that plays back and forth


def stream(
    plan: Plan,
    frames: range,
    threads: int,
    timings: Timings,
    finish: Callable[[Frame], T],
    room: Room = Room(),  # noqa: B008  it cannot change
    notify: Callable[[str], None] = lambda _: None,
    stored_as: ColorFormat | None = None,
) -> Generator[T, None, None]:
    """`finish` of each processed frame. It runs on the pool too. What the stages have to say goes to `notify`.

    `stored_as` is the format to which `finish` will convert all colour.
    """
    cv2.setNumThreads(0)  # the pool is the only source of parallel work
    with closing(_Run(plan, frames, threads, timings, room, stored_as)) as run:
        for result, notices in run.results(finish):
            for topic in [topic for topic in notices if topic not in plan.topics_said]:
                plan.topics_said.add(topic)
                notify(notices[topic])
            yield result


class _Run:
    def __init__(
        self, plan: Plan, frames: range, threads: int, timings: Timings, room: Room, stored_as: ColorFormat | None
    ) -> None:
        self.plan, self.frames, self.timings, self.room = plan, frames, timings, room
        self.pool, self.ahead = Pool(threads), min(threads, MOST_AHEAD)
        self.stored_as = stored_as if all(step.stage._is_trusted for step in plan.steps) else None
        self.has_windows = len(segments(plan.steps)) > 1
        if len(segments(plan.steps)) > 2:  # the other segments keep the pool busy, so a queued frame only takes memory
            self.ahead = max(self.ahead - 1, 1)
        self.compiling = CompileAhead(plan.steps, room.processes)

    def close(self) -> None:
        self.compiling.close()
        self.pool.shutdown(cancel_futures=True)

    def results(self, finish: Callable[[Frame], T]) -> Iterator[tuple[T, dict[str, str]]]:
        plan, whole = self.plan, range(self.plan.rig.frames)
        steps = plan.fitted_steps()
        warp = next((place for place, step in enumerate(steps) if "targets" in step.stage.needs), 0)
        if warp and plan.rig.input_frames < plan.rig.frames and not plan.streams:
            preparing, steps = steps[:warp], steps[warp:]
            sources = self._prepared(preparing, spans(steps, self.frames, whole)[0])
        else:
            sources = self._read(spans(steps, self.frames, whole)[0])

        def finished(item: Item) -> tuple[T, dict[str, str]]:
            try:
                return finish(item.frame), item.frame._notices
            except (InputError, KeyError) as error:
                if item.reshaper is None:
                    raise
                raise InputError(
                    f"{item.reshaper}, frame {item.frame.index}: it changed the views' names or sizes, and an output "
                    f"no longer fits them ({str(error.args[0]).rstrip('.')}). Keep both, and set the size in the "
                    "job's targets."
                ) from error

        for result in filter(None, self._through(steps, sources, Leg(self.frames, whole), finished)):
            self.compiling.close()
            yield result

    def _read(self, span: range) -> Sources:
        plan, timings, follows_shots = self.plan, self.timings, self.plan.follows_shots()

        def read(pending: Callable[[], Frame]) -> Item:
            with timings.of("read"):
                frame = pending()
                frame = frame.replace(_notes=frame._notes._replace(stored_as=self.stored_as))
                return Item(frame, thumbnails(frame) if follows_shots or self.has_windows else ())

        def reading() -> Sources:
            for index in arriving(plan, span, self.frames.start):
                if index is None:
                    yield None
                    continue
                with timings.of("read"):
                    pending = plan.fetch(index)
                yield partial(read, pending)

        if not follows_shots:
            yield from reading()
            return
        if span.start:  # it may begin in mid-shot
            with timings.of("read"):
                plan.shots.at(plan.rig.input_index(span.start))
        for item in in_order(self.pool, lambda source: source(), reading(), self.ahead):
            if item is not None:
                with timings.of("read"):
                    item = item._replace(frame=plan.aimed(item.frame, item.look))
            yield item and [item].pop

    def _prepared(self, steps: Sequence[Step], span: range) -> Sources:
        """Frames that have been through `steps`, of an input that is shorter than the output."""
        repeats = Repeats(self.plan, span, self.room.bytes)

        def told_of_all_targets(source: Callable[[], Item] | None) -> Callable[[], Item]:
            assert source  # only a pipe runs dry
            item = source()
            return [
                item._replace(frame=item.frame.replace(_later_targets=all_targets(self.plan, item.frame.index)))
            ].pop

        for leg, is_kept in repeats.legs():
            if is_kept:
                yield from ([repeats.again(index)].pop for index in leg.frames)
                continue
            sources = map(told_of_all_targets, self._read(spans(steps, *leg)[0]))
            for item in filter(None, self._through(steps, sources, leg, lambda item: item, repeats.watch)):
                repeats.keep(item)
                yield [item].pop

    def _through(
        self, steps: Sequence[Step], sources: Sources, leg: Leg, then: Callable[[Item], T], watch: Watch | None = None
    ) -> Iterator[T | None]:
        """`then` of each frame of `leg`, after the steps. The sources reach beyond it as far as the windows do."""
        runs = segments(steps)
        for run, following, span in zip(runs, runs[1:], spans(steps, *leg)[1:], strict=False):
            done = in_order(self.pool, partial(self._work, run, watch), sources, self.ahead)
            sources = with_windows(done, span, following[0].stage, leg.is_backwards)
        return in_order(self.pool, lambda source: then(self._work(runs[-1], watch, source)), sources, self.ahead)

    def _work(self, steps: Sequence[Step], watch: Watch | None, source: Callable[[], Item]) -> Item:
        frame, look, reshaper = source()
        is_just_warped = False
        for step in steps:
            self.compiling.reach(step, frame)
            given, start = frame, time.perf_counter()
            frame = run_step(step, given, is_just_warped, watch)
            is_just_warped = renders(step) and step.stage._is_trusted
            if not is_unchanged(given, frame):  # a stage with nothing to do stays out of the timings
                self.timings.add(step.name, time.perf_counter() - start)
            if not renders(step) and outline(frame) != outline(given):
                reshaper = step.name
        return Item(frame, look, reshaper)


def deliver(
    plan: Plan,
    frames: range,
    threads: int,
    timings: Timings,
    outputs: Outputs,
    write: Callable[[Any], None],
    advance: Callable[[int], None],
    room: Room = Room(),  # noqa: B008  it cannot change
    notify: Callable[[str], None] = lambda _: None,
) -> int:
    """Render `frames` and write them, while this thread decodes and another encodes. Returns how many there were.

    A pipe is written by this thread, since only here can Ctrl-C break the wait for its reader.
    """

    def timed(name: str, function: Callable[[Any], Any], value: object) -> Any:
        with timings.of(name):
            return function(value)

    pack = partial(timed, "pack", outputs.prepare)
    prepared = stream(plan, frames, threads, timings, pack, room, notify, outputs.color_format)
    timed_write, count = partial(timed, "write", write), 0
    with ThreadPoolExecutor(1, "viewsynth-write") as writer, closing(prepared):
        for _ in map(timed_write, prepared) if outputs.has_pipe else in_order(writer, timed_write, prepared, 2):
            advance(1)
            count += 1
    return count


def in_order(executor: Executor, work: Callable[[U], T], items: Iterable[U | None], ahead: int) -> Iterator[T | None]:
    """`work` of each item, with up to `ahead` later ones under way. A None is passed on after all that came before."""
    pending: deque[Future[T]] = deque()
    for item in items:
        if item is not None:
            pending.append(executor.submit(work, item))
        while pending and (item is None or len(pending) > ahead or pending[0].done()):
            yield pending.popleft().result()
        if item is None:
            yield None
    while pending:
        yield pending.popleft().result()
