"""An open job, serving requests from many threads. Only each page's latest is worth finishing."""

import threading
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import chain
from typing import Any, Self

import cv2

from ..engine.plan import Plan
from ..engine.stream import all_cores
from ..errors import InputError, Wording, in_job_words
from ..job import Job
from ..job.batch import is_batch
from ..kernels import Pool
from ..media.paths import is_pipe, shown
from ..registry import Registry
from . import describe
from .answer import Answer, answer
from .destination import destinations
from .download import Downloads
from .editor import Editor
from .renderer import CACHE_BYTES, Progress, Stale, Store
from .rendering import Rendering
from .request import RenderRequest, Request

_MOST_PAGES = 64


@dataclass
class _Page:
    serial: int = 0
    progress: Progress = field(default_factory=Progress)


class Session:
    """Use it as a context manager, which stops the work and closes the inputs."""

    def __init__(
        self,
        job: Job,
        registry: Registry,
        cache_bytes: int = CACHE_BYTES,
        output_keys: Mapping[str, Any] | None = None,
        reword: Wording = in_job_words,
    ) -> None:
        """`output_keys` are those of an output that has no path yet. `reword` spells the notices about the inputs."""
        cv2.setNumThreads(0)  # as in a run
        if is_batch(job):
            raise InputError("{name} makes a batch, and the preview shows one clip or picture. Give one of its files.")
        for spec in job.inputs.values():
            paths = [clip.path for clip in (spec.color, spec.depth) if clip and clip.path]
            for path in filter(is_pipe, paths):
                raise InputError(f"{shown(path)} is a pipe, and the preview goes back and forth. Give a file.")
        self._plan = Plan(job)
        self._editor, self.store = Editor(self._plan, registry, output_keys or {}), Store(cache_bytes)
        self._downloads = Downloads(self._editor)
        self._rendering: Rendering | None = None
        self.scene = describe.scene(self._editor) | {"notices": list(map(reword, self._plan.notices))}
        # Quick and full pictures have a lane each, so that a drag never waits for a slow stage to end.
        self._lanes = {quick: (threading.Lock(), Pool(all_cores())) for quick in (True, False)}
        self._pages: dict[str, _Page] = {}
        self._is_closed = False
        self._lock = threading.Lock()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._is_closed = True
        if self._rendering:
            self._rendering.cancel()
            self._rendering.wait()
        for turn, pool in self._lanes.values():
            with turn:  # a step that is under way still needs the pool
                pool.shutdown()
        self._plan.__exit__()

    def show(self, request: Request) -> Answer:
        """Raises Stale, before the next step begins, once the page has asked with a higher serial."""
        with self._lock:
            page = self._pages[request.page] = self._pages.pop(request.page, _Page())
            page.serial = max(page.serial, request.serial)
            if len(self._pages) > _MOST_PAGES:
                del self._pages[next(iter(self._pages))]
        progress = Progress(is_stale=lambda: self._is_closed or page.serial > request.serial)
        turn, pool = self._lanes[request.quality == "quick"]
        with turn:
            if progress.is_stale():
                raise Stale
            if request.quality != "quick":
                page.progress = progress
            return pool.submit(answer, self._editor, self.store, request, progress).result()

    def progress(self, page: str) -> Progress:
        """Of the page's latest full picture."""
        return self._pages.get(page, _Page()).progress

    def download(self, request: Request) -> tuple[str, str]:
        with self.store.reading:
            return self._downloads.make(request)

    def render(self, request: RenderRequest) -> dict[str, Any]:
        """Start to write the job's outputs, unless they exist and the user has yet to say what to do about that."""
        with self.store.reading:
            if self._rendering and self._rendering.is_running:
                raise InputError("a render is running already. Wait for it, or cancel it.")
            choices = destinations(self._editor, request)
            usual = next(choices)
            free = next(choice for choice in chain([usual], choices) if not choice.existing())
            if usual.is_own and free is not usual and request.existing == "ask":
                existing, instead = ([str(path) for path in paths] for paths in (usual.existing(), free.paths))
                return {"state": "asking", "existing": existing, "paths": instead}
            chosen = usual if usual.is_own and request.existing == "replace" else free
            self._rendering = Rendering(chosen.plan.job, chosen.paths)
        return self.render_status()

    def render_status(self) -> dict[str, Any]:
        """Of the latest render, whichever page started it."""
        return self._rendering.status() if self._rendering else {"state": "idle"}

    def cancel_render(self) -> dict[str, Any]:
        if self._rendering:
            self._rendering.cancel()
        return self.render_status()
