"""Renders chunks as Dask tasks. Workers read the inputs and write the chunks through a shared file system."""

import logging
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..engine.plan import Plan
from ..engine.stream import Timings, all_cores
from ..errors import InputError
from ..job import parse_job
from ..registry import Registry
from ..scene.shots import Stretch
from .one_chunk import chunk_folder, render_chunk
from .settings import Report, Settings

_CONNECT_SECONDS = 10


def render_on_cluster(
    plan: Plan, frames: range, chunks: Sequence[range], folder: Path, settings: Settings, report: Report
) -> None:
    try:
        import distributed
    except ImportError:
        raise InputError("a cluster needs Dask, which is not installed. Install viewsynth's extra 'cluster'.") from None

    # Each slot of someone else's cluster stands for one core.
    threads = settings.threads or (max(1, all_cores() // settings.workers) if settings.workers else 1)
    task = _ChunkTask(plan.job.document, plan.job.folder.absolute(), settings.plugins, frames, folder, threads)
    with _quiet_client(), _client(settings) as client, _while_connected(client, settings):
        if not client.nthreads():
            report.notify(f"{settings.scheduler} has no workers yet; waiting for one")
        # The scheduler itself gives a lost worker's task to another.
        futures = {
            client.submit(task, chunk.start, chunk.stop, _shots_before(plan, chunk), pure=False): chunk
            for chunk in chunks
        }
        for future in distributed.as_completed(futures, loop=client.loop):
            chunk = futures.pop(future)
            try:
                report.timings.seconds.update(future.result())
            except distributed.KilledWorker:
                raise OSError(
                    f"frames {chunk.start}:{chunk.stop} ended every worker that tried them. "
                    "Give the workers more memory, or render those frames alone with --frames to see why."
                ) from None
            future.release()
            report.advance(len(chunk))


@contextmanager
def _quiet_client() -> Iterator[None]:
    """Dask's client logs tracebacks while it tries to reach a lost scheduler again."""
    logs = [logging.getLogger(f"distributed.{name}") for name in ("client", "batched", "core")]
    logs = [log for log in logs if not log.disabled]
    for log in logs:
        log.disabled = True
    try:
        yield
    finally:
        for log in logs:
            log.disabled = False


@contextmanager
def _while_connected(client: Any, settings: Settings) -> Iterator[None]:
    """Dask tells of a lost scheduler in several ways."""
    from distributed.comm import CommClosedError

    try:
        yield
    except Exception as error:
        if client.status == "running" and not isinstance(error, CancelledError | CommClosedError):
            raise
        mend = (
            "The same command goes on from the saved chunks" if settings.resume else "Add --resume to keep the chunks"
        )
        raise OSError(
            f"the Dask scheduler{f' at {settings.scheduler}' if settings.scheduler else ''} was lost, or cancelled "
            f"the work. Start it again. {mend}."
        ) from None


def _shots_before(plan: Plan, chunk: range) -> list[Stretch]:
    """Found here in one pass, or each worker would search all the way back to the last cut."""
    if not plan.follows_shots():
        return []
    plan.shots.at(plan.rig.input_index(chunk.start))
    return [replace(stretch) for stretch in plan.shots.stretches]


@contextmanager
def _client(settings: Settings) -> Iterator[Any]:
    from distributed import Client, LocalCluster

    if settings.scheduler:
        try:
            client = Client(settings.scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError):
            raise InputError(
                f"{settings.scheduler}: no Dask scheduler answers there. Give the address that `dask scheduler` prints."
            ) from None
        with client:
            yield client
        return
    # Dask's defaults listen on every interface; without a dashboard, the scheduler still opens an HTTP port.
    local = LocalCluster(
        n_workers=settings.workers,
        threads_per_worker=1,
        processes=True,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        memory_limit=None,
        silence_logs=logging.CRITICAL,
    )
    with local, Client(local, set_as_default=False) as client:
        yield client


class _ChunkTask:
    """Travels to a worker, which builds the plan again from the job as data."""

    def __init__(
        self, document: Mapping[str, Any], home: Path, plugins: Sequence[Path], frames: range, work: Path, threads: int
    ) -> None:
        self.document, self.home, self.plugins = document, home, plugins
        self.frames, self.work, self.threads = frames, work, threads

    def __call__(self, start: int, stop: int, shots: list[Stretch]) -> Counter[str]:
        timings, chunk = Timings(), range(start, stop)
        if not self.work.is_dir():
            raise InputError(
                f"{self.work}: a worker cannot see this folder. Mount it at the same path on every machine."
            )
        if not chunk_folder(self.work, chunk).is_dir():
            with Plan(parse_job(self.document, self.home, registry=Registry(self.plugins)), self.threads) as plan:
                plan.shots.stretches = shots or plan.shots.stretches
                outputs = plan.outputs(self.frames, self.threads)
                render_chunk(plan, outputs, chunk, self.work, self.threads, timings, lambda _: None)
        return timings.seconds
