"""Compiles the kernels of a chain's later stages on idle cores, while the first frame is in its earlier ones.

Numba compiles one kernel at a time in a process, and only a call tells for which types. So worker processes try the
stages on a copy of the first frame, the warp and then the last ones, and leave what they compile in the cache.
Two processes in one stage would only wait for each other, so a worker moves on when the run comes to its stage.
"""

import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from ..frame import Frame
from ..job import Step
from ..kernels import compile_listeners
from ..stage import TrustedStage
from .chain import renders

MOST_WORKERS = 3  # a preset has no more stages that are slow to compile


class CompileAhead:
    """Starts no process until a kernel is found missing from the cache."""

    def __init__(self, steps: Sequence[Step], spare: int) -> None:
        self._steps = steps
        self._count = min(spare, MOST_WORKERS) if _can_start_python() else 0
        self._workers: list[subprocess.Popen[bytes]] = []
        self._threads: list[threading.Thread] = []
        self._changed = threading.Condition()
        self._is_closed = False
        self._frame: Frame | None = None
        self._reached = -1  # the step that the run itself has come to, with `_frame`
        # The steps left to try, each with how far the run had come when it last failed.
        self._waiting = {place: -1 for place, step in enumerate(steps) if _may_be_tried(step)}
        compile_listeners.append(self._start)

    def reach(self, step: Step, frame: Frame) -> None:
        """The run is about to give `frame` to `step`."""
        with self._changed:
            if self._is_closed:
                return
            place = next(
                place for place, each in enumerate(self._steps) if (each.name, each.where) == (step.name, step.where)
            )
            if place > self._reached:
                self._reached, self._frame = place, frame.replace(before=(), after=())
                self._changed.notify_all()

    def close(self) -> None:
        with self._changed:
            if self._is_closed:
                return
            self._is_closed, self._frame = True, None
            compile_listeners.remove(self._start)
            self._changed.notify_all()
        for worker in self._workers:
            worker.kill()  # a kernel appears in the cache whole or not at all
        for thread in self._threads:
            thread.join()

    def _start(self, is_kept: bool) -> None:
        with self._changed:
            if self._workers or self._is_closed or not is_kept:
                return
            for _ in range(min(self._count, sum(place > self._reached for place in self._waiting))):
                with suppress(OSError):  # the run compiles whatever no worker has
                    self._workers.append(_start_worker())
                    self._threads.append(threading.Thread(target=self._feed, args=self._workers[-1:], daemon=True))
                    self._threads[-1].start()

    def _feed(self, worker: "subprocess.Popen[bytes]") -> None:
        assert worker.stdin and worker.stdout
        with suppress(OSError), worker:  # the pipe breaks when the worker is ended
            while task := self._take():
                place, reached, frame = task
                try:
                    message = pickle.dumps((self._steps[place], frame), pickle.HIGHEST_PROTOCOL)
                except Exception:  # a plug-in may have put anything in the frame
                    return
                worker.stdin.write(message)
                worker.stdin.flush()
                while (answer := worker.stdout.read(1)) == b"?":
                    worker.stdin.write(b"1" if place > self._reached else b"0")
                    worker.stdin.flush()
                if answer != b"1":
                    with self._changed:
                        self._waiting[place] = reached  # a frame from further down the chain may suit it
        worker.wait()

    def _take(self) -> tuple[int, int, Frame] | None:
        with self._changed:
            while not self._is_closed:
                ready = [place for place, failed in self._waiting.items() if failed < self._reached < place]
                if ready and self._frame:
                    # Every run needs the warp's kernels, and a fill may find nothing to do.
                    place = max(ready, key=lambda place: (renders(self._steps[place]), place))
                    del self._waiting[place]
                    return place, self._reached, self._frame
                self._changed.wait()
        return None


def _may_be_tried(step: Step) -> bool:
    """A plug-in might do more than return a frame, and a stage that gives depth might load a model."""
    return step.stage._is_trusted and not isinstance(step.stage, TrustedStage) and "depth" not in step.stage.gives


def _can_start_python() -> bool:
    """In a frozen or embedding application, `sys.executable` is that application."""
    return not getattr(sys, "frozen", False) and Path(sys.executable or "").name.lower().startswith("python")


def _start_worker() -> "subprocess.Popen[bytes]":
    """Not by multiprocessing, which would run the user's script again on Windows and macOS."""
    return subprocess.Popen(
        [sys.executable, "-P", "-m", f"{__package__}.compile_worker"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path)), "OPENBLAS_NUM_THREADS": "1"},
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
    )
