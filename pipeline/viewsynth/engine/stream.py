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
from ..scene.cuts import Thumbnails, is_cut, thumbnails
from ..stage import Stage
from .arrival import arriving
from .chain import renders
from .compile_ahead import CompileAhead
from .plan import Plan
from .steps import is_unchanged, outline, run_step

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


class _Item(NamedTuple):
    frame: Frame
    look: Thumbnails  # of the input, for finding cuts
    reshaper: str | None = None  # the last stage to rename or resize views of its own accord


# A None says that a pipe has run dry: all that can be finished is handed on before its next frame is waited for.
_Sources = Iterator[Callable[[], _Item] | None]


def stream(
    plan: Plan, frames: range, threads: int, timings: Timings, finish: Callable[[Frame], T], spare: int = 0
) -> Generator[T, None, None]:
    """`finish` of each processed frame. It runs on the pool too. Up to `spare` processes may help to compile."""
    cv2.setNumThreads(0)  # the pool is the only source of parallel work
    segments = _segments(plan.steps)
    follows_shots = plan.follows_shots()
    spans = [frames]
    for segment in segments[:0:-1]:
        before, after = segment[0].stage.window()
        spans.insert(0, range(max(spans[0].start - before, 0), min(spans[0].stop + after, plan.rig.frames)))

    def read(pending: Callable[[], Frame]) -> _Item:
        with timings.of("read"):
            frame = pending()
            return _Item(frame, thumbnails(frame) if follows_shots or len(segments) > 1 else ())

    def reading() -> _Sources:
        for index in arriving(plan, spans[0], frames.start):
            if index is None:
                yield None
                continue
            with timings.of("read"):
                pending = plan.fetch(index)
            yield partial(read, pending)

    def aimed(items: Iterable[_Item | None]) -> _Sources:
        for item in items:
            if item is None:
                yield None
                continue
            with timings.of("read"):
                frame = plan.aimed(item.frame, item.look)
            yield partial(_Item, frame, item.look)

    def work(steps: Sequence[Step], source: Callable[[], _Item]) -> _Item:
        frame, look, reshaper = source()
        is_just_warped = False
        for step in steps:
            compiling.reach(step, frame)
            given, start = frame, time.perf_counter()
            frame = run_step(step, given, in_place=is_just_warped)
            is_just_warped = renders(step) and step.stage._is_trusted
            if not is_unchanged(given, frame):  # a stage with nothing to do stays out of the timings
                timings.add(step.name, time.perf_counter() - start)
            if not renders(step) and outline(frame) != outline(given):
                reshaper = step.name
        return _Item(frame, look, reshaper)

    def last(source: Callable[[], _Item]) -> tuple[T]:  # wrapped, since `finish` may give None
        frame, _, reshaper = work(segments[-1], source)
        try:
            return (finish(frame),)
        except (InputError, KeyError) as error:
            if reshaper is None:
                raise
            raise InputError(
                f"{reshaper}, frame {frame.index}: it changed the views' names or sizes, and an output no longer fits "
                f"them ({str(error.args[0]).rstrip('.')}). Keep both, and set the size in the job's targets."
            ) from error

    pool, ahead = Pool(threads), min(threads, MOST_AHEAD)
    if len(segments) > 2:  # the other segments keep the pool busy, so a frame that is queued would only take memory
        ahead = max(ahead - 1, 1)
    compiling = CompileAhead(plan.steps, spare)
    try:
        sources = reading()
        if follows_shots:
            if spans[0].start:  # it may begin in mid-shot
                with timings.of("read"):
                    plan.shots.at(plan.rig.input_index(spans[0].start))
            sources = aimed(in_order(pool, partial(work, []), sources, ahead))
        for segment, following, span in zip(segments, segments[1:], spans[1:], strict=False):
            done = in_order(pool, partial(work, segment), sources, ahead)
            sources = _with_windows(done, span, following[0].stage)
        for (result,) in filter(None, in_order(pool, last, sources, ahead)):
            compiling.close()
            yield result
    finally:
        compiling.close()
        pool.shutdown(cancel_futures=True)


def deliver(
    plan: Plan,
    frames: range,
    threads: int,
    timings: Timings,
    prepare: Callable[[Frame], T],
    write: Callable[[T], None],
    advance: Callable[[int], None],
    to_pipe: bool = False,
    spare: int = 0,
) -> int:
    """Render `frames` and write them, while this thread decodes and another encodes. Returns how many there were.

    A pipe is written by this thread, since only here can Ctrl-C break the wait for its reader.
    """

    def timed(name: str, function: Callable[[Any], Any], value: object) -> Any:
        with timings.of(name):
            return function(value)

    prepared = stream(plan, frames, threads, timings, partial(timed, "pack", prepare), spare)
    timed_write, count = partial(timed, "write", write), 0
    with ThreadPoolExecutor(1, "viewsynth-write") as writer, closing(prepared):
        for _ in map(timed_write, prepared) if to_pipe else in_order(writer, timed_write, prepared, 2):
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


def _segments(steps: Sequence[Step]) -> list[list[Step]]:
    """Runs of steps that one thread can take a frame through. All but the first begin with a step that has a window."""
    segments: list[list[Step]] = [[]]
    for step in steps:
        if any(step.stage.window()):
            segments.append([])
        segments[-1].append(step)
    return segments


def _with_windows(items: Iterable[_Item | None], span: range, stage: Stage) -> _Sources:
    """The items of `span`, each with its neighbours from the same shot."""
    before, after = stage.window()
    past: deque[Frame] = deque(maxlen=before)  # the nearest first
    waiting: deque[_Item] = deque()

    def release() -> list[Callable[[], _Item]]:
        item = waiting.popleft()
        frame = item.frame.replace(before=tuple(past), after=tuple(later.frame for later in waiting))
        past.appendleft(stage.remembered(frame).replace(before=(), after=()))
        # The source gives its item up, or else the window would be kept until the segment's last step is done.
        return [[item._replace(frame=frame)].pop] if frame.index in span else []

    def end_shot() -> _Sources:
        while waiting:
            yield from release()
        past.clear()

    last_look = None
    for item in items:
        if item is None:
            yield None
            continue
        if last_look is not None and is_cut(last_look, item.look):
            yield from end_shot()
        waiting.append(item)
        last_look = item.look
        if len(waiting) > after:
            yield from release()
    yield from end_shot()
