"""Runs a plan to its outputs: in one piece, or in chunks that can be resumed and spread."""

import time
from pathlib import Path

from ..engine.plan import Plan
from ..engine.stream import all_cores, deliver
from ..errors import InputError, setting
from ..limits import ENDLESS
from ..media.paths import is_pipe, shown, shown_output
from .chunks import run_in_chunks
from .peak_memory import check_memory, spare_room
from .settings import Report, Settings


def execute(plan: Plan, settings: Settings, report: Report) -> list[Path]:
    """Write the job's outputs, and return their paths."""
    if not plan.job.outputs:
        raise InputError(f"{plan.job.path or 'the job'}: it has no outputs. Add one, as in outputs: [out.mp4].")
    if settings.chunked:
        _refuse_pipes(plan, settings)
    frames, threads = plan.span(settings.frames), settings.threads or all_cores()
    memory_notices = check_memory(plan, frames, settings)
    outputs = plan.outputs(frames, settings.encoder_threads)
    for notice in *plan.notices, *outputs.notices, *memory_notices:
        report.notify(notice)
    start = time.perf_counter()
    if settings.chunked:
        run_in_chunks(plan, outputs, frames, settings, report)
    else:
        report.begin(None if frames.stop == ENDLESS else len(frames), 0)
        room = spare_room(plan, frames, settings)
        with outputs.open() as write:
            report.rendered = deliver(
                plan, frames, threads, report.timings, outputs, write, report.advance, room, report.notify
            )
    report.seconds = time.perf_counter() - start
    return outputs.paths


def _refuse_pipes(plan: Plan, settings: Settings) -> None:
    """Chunks are read out of order, and joined at the end."""
    pipes = [shown(clip.path) for clip in plan.streams]
    pipes += [shown_output(output.path) for output in plan.job.outputs if is_pipe(output.path)]
    if pipes:
        flag = next(name for name in ("resume", "workers", "scheduler", "chunk") if getattr(settings, name))
        raise InputError(
            f"{setting('--' + flag)} needs files, and {pipes[0]} is a pipe. Give a file, or remove "
            f"{setting('--' + flag)}."
        )
