"""One chunk of a long job, saved whole or not at all, by this process or by a cluster's worker."""

import shutil
import uuid
from collections.abc import Callable
from pathlib import Path

from ..engine.plan import Plan
from ..engine.stream import Timings, deliver
from ..media.write.outputs import Outputs
from ..media.write.staging import sync


def chunk_folder(folder: Path, chunk: range) -> Path:
    return folder / f"frames-{chunk.start:08}-{chunk.stop:08}"


def render_chunk(
    plan: Plan,
    outputs: Outputs,
    chunk: range,
    folder: Path,
    threads: int,
    timings: Timings,
    advance: Callable[[int], None],
    notify: Callable[[str], None] = lambda _: None,
) -> None:
    """Save one chunk. Two workers may race to do so: both make the same pixels, and the first rename stands."""
    whole = chunk_folder(folder, chunk)
    partial = whole.with_name(f"{whole.name}.{uuid.uuid4().hex}.partial")
    partial.mkdir()
    try:
        with outputs.open_chunk(chunk, partial) as write:
            deliver(plan, chunk, threads, timings, outputs, write, advance, notify=notify)
        try:
            partial.rename(whole)
        except OSError:
            if not whole.is_dir():
                raise
        sync(folder)
    finally:
        shutil.rmtree(partial, ignore_errors=True)
