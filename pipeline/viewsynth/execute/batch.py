"""Runs a batch in one process: it skips what is done, and goes on past what fails."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from ..engine.plan import Plan
from ..errors import InputError
from ..job import Job
from ..job.batch import Batch
from ..registry import Registry
from .runner import execute
from .settings import Report, Settings


@dataclass
class Outcome:
    """What became of each name."""

    written: dict[str, list[Path]] = field(default_factory=dict)
    skipped: dict[str, list[Path]] = field(default_factory=dict)
    failed: dict[str, str] = field(default_factory=dict)

    def raise_failures(self) -> None:
        if self.failed:
            total = len(self.written) + len(self.skipped) + len(self.failed)
            names: dict[str, list[str]] = {}  # a wrong option fails every file alike
            for name, cause in self.failed.items():
                names.setdefault(cause, []).append(name)
            causes = "".join(f"\n  {', '.join(alike)}: {cause}" for cause, alike in names.items())
            raise InputError(f"{len(self.failed)} of {total} files failed:{causes}")


def execute_batch(
    batch: Batch, settings: Settings, report: Report, on_tried: Callable[[str, Outcome], None] = lambda *_: None
) -> Outcome:
    outcome, rendered, start = Outcome(), 0, time.perf_counter()
    registry = Registry(settings.plugins)
    for name in batch.names:
        try:
            job = batch.job(name, registry)
            if done := batch.done(name, job, partial(_frames, job, settings)):
                outcome.skipped[name] = done
                continue
            with Plan(job, settings.threads) as plan:
                outcome.written[name] = execute(plan, settings, report)
            rendered += report.rendered
        except Exception as error:  # whatever one odd file sets off must not stop the others
            is_explained = isinstance(error, InputError | OSError)
            cause = error.marked if isinstance(error, InputError) else getattr(error, "strerror", None) or str(error)
            outcome.failed[name] = cause if is_explained else f"{type(error).__name__}: {cause}"
        on_tried(name, outcome)
    report.rendered, report.seconds = rendered, time.perf_counter() - start
    return outcome


def _frames(job: Job, settings: Settings) -> range:
    with Plan(job, settings.threads) as plan:
        return plan.span(settings.frames)
