"""Long jobs: frames are rendered in chunks, each saved whole or not at all, and joined at the end."""

import re
import shutil
import sys
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..engine.plan import Plan
from ..engine.stream import all_cores
from ..errors import InputError
from ..media.write.outputs import Outputs
from . import lock, manifest
from .cluster import render_on_cluster
from .one_chunk import chunk_folder, render_chunk
from .settings import Report, Settings

_LONGEST_CHUNK = 240
_SHORTEST_CHUNK = 24
_CHUNKS_WANTED = 8


def run_in_chunks(plan: Plan, outputs: Outputs, frames: range, settings: Settings, report: Report) -> None:
    with _work_folder(outputs.paths[0], settings.resume) as folder:
        for partial in folder.glob("frames-*.partial"):
            shutil.rmtree(partial, ignore_errors=True)
        saved = manifest.read(folder) if any(folder.glob("frames-*")) else None  # with no work, nothing is at stake
        usual = min(max(-(-len(frames) // _CHUNKS_WANTED), _SHORTEST_CHUNK), _LONGEST_CHUNK)
        length = settings.chunk or (saved["chunk"] if saved else usual)
        record = manifest.describe(plan, settings.plugins, frames, length)
        if saved:
            manifest.check_unchanged(folder, saved, record)
            for notice in manifest.note_versions(folder, saved, record):
                report.notify(notice)
        else:
            _begin(folder, record)

        chunks = [frames[start : start + length] for start in range(0, len(frames), length)]
        remaining = [chunk for chunk in chunks if not chunk_folder(folder, chunk).is_dir()]
        report.rendered = sum(map(len, remaining))
        if report.rendered < len(frames):
            report.notify(f"resuming: {len(frames) - report.rendered} of {len(frames)} frames are saved in {folder}")
        report.begin(len(frames), len(frames) - report.rendered)
        if remaining and (settings.workers or settings.scheduler):
            render_on_cluster(plan, frames, remaining, folder, settings, report)
        else:
            for chunk in remaining:
                threads = settings.threads or all_cores()
                render_chunk(plan, outputs, chunk, folder, threads, report.timings, report.advance, report.notify)
        # An input that changed under the run would leave chunks that do not belong together.
        manifest.check_unchanged(folder, record, manifest.describe(plan, settings.plugins, frames, length))
        with report.timings.of("join"):
            outputs.join([chunk_folder(folder, chunk) for chunk in chunks])


def _begin(folder: Path, record: dict[str, object]) -> None:
    if any(not (path.name.startswith(manifest.NAME) or path.name == lock.NAME) for path in folder.iterdir()):
        raise InputError(f"{folder}: the chunks would go here, but it holds other files. Move or delete it.")
    manifest.write(folder, record)


@contextmanager
def _work_folder(output: Path, keep_on_failure: bool) -> Iterator[Path]:
    """A folder for the chunks, beside the first output. It goes when the job is done."""
    name = re.sub(r"[^\w.-]", "_", output.name) + ("" if keep_on_failure else f".{uuid.uuid4().hex[:8]}")
    folder = output.with_name(f"{name}.chunks")
    made = [parent for parent in folder.parents if not parent.exists()]
    discard = folder.with_name(f".{folder.name}.{uuid.uuid4().hex[:8]}")
    try:
        with lock.locked(folder):
            yield folder
            # Moved first, so that a kill during the deletion cannot leave half a chunk to be resumed from.
            discard.mkdir()
            for path in sorted(folder.iterdir()):  # the chunks before their manifest
                if path.name != lock.NAME:
                    path.rename(discard / path.name)
    except BaseException:
        if not keep_on_failure:
            shutil.rmtree(folder, ignore_errors=True)
            with suppress(OSError):
                for parent in made:
                    parent.rmdir()
        raise
    finally:
        shutil.rmtree(discard, ignore_errors=True)
    with suppress(OSError):
        if sys.platform == "win32":  # where the lock could not be deleted while it was held
            (folder / lock.NAME).unlink()
        folder.rmdir()  # unless the next run has moved in
