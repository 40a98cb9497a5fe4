"""What a run prints: notices, a bar or plain lines, and the closing summary."""

import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from datetime import timedelta
from functools import cache
from pathlib import Path
from typing import Any

import click

from ..errors import in_job_words
from ..execute.batch import Outcome
from ..execute.settings import Report
from ..kernels import compile_listeners
from ..media.paths import is_pipe, shown_output

_SECONDS_BETWEEN_LINES = 5
_MOST_PATHS = 3

_Show = Callable[[int, int | None, str], None]  # frames done, frames in all unless it is a stream, and the pace


class _Progress:
    """Counts frames, and hands a line of rate and time left to `show`."""

    def __init__(self, show: _Show, on_first_frame: Callable[[], None]) -> None:
        self.show, self.on_first_frame = show, on_first_frame
        self.total: int | None = None
        self.done = self.untimed = 0
        self.has_advanced = False
        self.start = time.monotonic()

    def begin(self, total: int | None, saved: int) -> None:
        self.total, self.done, self.untimed, self.start = total, saved, saved, time.monotonic()
        self.show(saved, total, "")

    def advance(self, frames: int) -> None:
        self.done += frames
        is_first, self.has_advanced = not self.has_advanced, True
        if is_first:
            self.on_first_frame()
        if is_first and frames == 1:  # it waited for kernels to load and windows to fill, so says nothing of the pace
            self.untimed, self.start = self.done, time.monotonic()
            return self.show(self.done, self.total, "measuring the pace")
        rate = (self.done - self.untimed) / max(time.monotonic() - self.start, 1e-6)
        left = f", {timedelta(seconds=round((self.total - self.done) / rate))} left" if self.total else ""
        self.show(self.done, self.total, f"{rate:.1f} fps{left}")


def _plain_lines() -> _Show:
    due = time.monotonic() + _SECONDS_BETWEEN_LINES

    def show(done: int, total: int | None, pace: str) -> None:
        nonlocal due
        if pace and done != total and time.monotonic() >= due:
            click.echo(f"frame {done} of {total}, {pace}" if total else f"frame {done}, {pace}", err=True)
            due = time.monotonic() + _SECONDS_BETWEEN_LINES

    return show


def _bar(stack: ExitStack) -> _Show:
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress

    columns: tuple[Any, ...] = "rendering", BarColumn(), MofNCompleteColumn(), "{task.description}"
    bar = Progress(*columns, console=Console(stderr=True), transient=True, refresh_per_second=4)
    task = bar.add_task("", total=None)

    def show(done: int, total: int | None, pace: str) -> None:
        bar.update(task, completed=done, total=total, description=pace)
        if not bar.live.is_started:  # not before the frames begin, or it would garble the bar of a model's download
            stack.enter_context(bar)

    return show


def notify(notice: str) -> None:
    print(f"note: {in_job_words(notice)}", file=sys.stderr)  # through sys.stderr, which the bar redirects above itself


def announce_compiling() -> None:
    """Have the run say why it waits, once."""
    if _announce not in compile_listeners:
        compile_listeners.append(_announce)


def _announce(is_kept: bool) -> None:
    compile_listeners.remove(_announce)
    if is_kept:
        notify("compiling kernels that no earlier run needed. `viewsynth compile` prepares the usual ones all at once.")
    else:
        notify("compiling kernels, which no folder can keep for later runs. Set NUMBA_CACHE_DIR to a writable one.")


@contextmanager
def watched(on_first_frame: Callable[[], None], reword: Callable[[str], str]) -> Iterator[Report]:
    announce_compiling()
    with ExitStack() as stack:
        progress = _Progress(_bar(stack) if sys.stderr.isatty() else _plain_lines(), on_first_frame)
        # A batch would say much the same for every file.
        yield Report(
            notify=cache(lambda notice: notify(reword(notice))), advance=progress.advance, begin=progress.begin
        )


def tell_of_file(names: Sequence[str], name: str, outcome: Outcome) -> None:
    """One line for each file of a batch, as it ends."""
    result = "failed" if name in outcome.failed else f"wrote {_listed(outcome.written[name])}"
    number = len(outcome.written) + len(outcome.skipped) + len(outcome.failed)
    print(f"[{number}/{len(names)}] {name}: {result}", file=sys.stderr)


def summary(report: Report, paths: Sequence[Path]) -> str:
    count = report.rendered
    pace = f"rendered {_counted(count, 'frame')} in {report.seconds:.1f} s ({count / report.seconds:.1f} fps)"
    return f"{pace}\nwrote {_listed(paths)}"


def batch_summary(report: Report, outcome: Outcome) -> str:
    text = f"rendered {_counted(len(outcome.written), 'file')} in {report.seconds:.1f} s"
    if outcome.skipped:
        text += f"; skipped {len(outcome.skipped)} already done (delete an output to render it again)"
    return text


def timing_table(report: Report, stages: Sequence[str]) -> list[str]:
    count, seconds = report.rendered, report.timings.seconds
    return [
        f"  {name:22} {seconds[name]:7.2f} s {1000 * seconds[name] / count:9.1f} ms a frame"
        for name in dict.fromkeys(["read", "depth range", *stages, "pack", "write", "join", *seconds])
        if name in seconds and count
    ]


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def _listed(paths: Sequence[Path]) -> str:
    more = f" and {len(paths) - _MOST_PATHS} more" if len(paths) > _MOST_PATHS else ""
    return ", ".join(shown_output(path) if is_pipe(path) else str(path) for path in paths[:_MOST_PATHS]) + more
