"""`viewsynth.run` and `viewsynth.frames`: jobs from Python."""

import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from ..engine.plan import Plan
from ..engine.stream import Timings, all_cores, stream
from ..errors import Wording, in_job_words
from ..execute.batch import execute_batch
from ..execute.peak_memory import check_memory, spare_room
from ..execute.runner import execute
from ..execute.settings import Report, Settings
from ..frame import Frame
from ..job import Job
from ..job.batch import Batch, is_batch
from .arguments import job_of, registry_of, settings_of


def run(
    job: str | Path | Mapping[str, Any],
    *,
    overrides: Sequence[str] = (),
    frames: range | slice | None = None,
    threads: int | None = None,
    plugins: Iterable[str | Path] = (),
    resume: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    chunk: int | None = None,
) -> list[Path]:
    """Run a job and return the paths of its outputs. The arguments are the flags of `viewsynth run`.

    `job` is a file, or a mapping whose paths are relative to the working directory. Notices come as warnings.
    """
    registry = registry_of(plugins)
    settings = settings_of(registry, frames, scheduler, resume, threads=threads, workers=workers, chunk=chunk)
    return written(job_of(job, overrides, registry), settings)


def warn(notice: str, reword: Wording = in_job_words) -> None:
    warnings.warn(reword(notice), stacklevel=3)


def written(job: Job, settings: Settings, reword: Wording = in_job_words) -> list[Path]:
    """Run a job or a batch. Notices go through `reword`."""
    report = Report(notify=partial(warn, reword=reword), advance=lambda _: None)
    if is_batch(job):
        batch = Batch(job)
        outcome = execute_batch(batch, settings, report)
        outcome.raise_failures()
        done = outcome.skipped | outcome.written
        return [path for name in batch.names for path in done[name]]
    with Plan(job, settings.threads) as plan:
        return execute(plan, settings, report)


def frames(
    job: str | Path | Mapping[str, Any],
    *,
    overrides: Sequence[str] = (),
    frames: range | slice | None = None,
    threads: int | None = None,
    plugins: Iterable[str | Path] = (),
) -> Iterator[Frame]:
    """Run a job, and yield its rendered frames in order. The arguments are those of `run`, and no file is written."""
    registry = registry_of(plugins)
    settings = settings_of(registry, frames, threads=threads)
    with Plan(job_of(job, overrides, registry), settings.threads) as plan:
        span = plan.span(settings.frames)
        for notice in *plan.notices, *check_memory(plan, span, settings):
            warnings.warn(in_job_words(notice), stacklevel=2)
        room, threads = spare_room(plan, span, settings), settings.threads or all_cores()
        yield from stream(plan, span, threads, Timings(), lambda frame: frame, room, warn)
