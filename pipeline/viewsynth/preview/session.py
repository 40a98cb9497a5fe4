"""An open job, serving requests from many threads. Only each page's latest is worth finishing."""

import threading
import uuid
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
from .aim import Aim
from .answer import Answer, answer
from .destination import Destination, destinations, exists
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
        has_output_path: bool = True,
        reword: Wording = in_job_words,
    ) -> None:
        """Without `has_output_path`, the job's output gives only a layout and an encoder. `reword` spells notices."""
        cv2.setNumThreads(0)  # as in a run
        if is_batch(job):
            raise InputError("{name} makes a batch, and the preview shows one clip or picture. Give one of its files.")
        for spec in job.inputs.values():
            paths = [clip.path for clip in (spec.color, spec.depth) if clip and clip.path]
            for path in filter(is_pipe, paths):
                raise InputError(f"{shown(path)} is a pipe, and the preview goes back and forth. Give a file.")
        self._plan = Plan(job)
        self._editor, self.store = Editor(self._plan, registry, has_output_path, reword), Store(cache_bytes)
        self._downloads = Downloads(self._editor)
        self._rendering: Rendering | None = None
        self.scene = describe.scene(self._editor) | {"session": uuid.uuid4().hex}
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

    def controls(self, request: Request) -> dict[str, Any]:
        """Raises InputError for edits that the job refuses."""
        with self.store.reading:
            return describe.controls(self._editor.plan(request.edits))

    def pose(self, request: Request) -> dict[str, Any]:
        """Where a move of the camera starts from. The picture on the screen may be of earlier edits."""
        edits, look = request.edits, request.look
        with self.store.reading:
            plan, viewpoints = self._editor.plan(edits), self._editor.viewpoints(edits)
            is_pair = viewpoints.stereo(edits) is not None
        index = min(look.frame, plan.rig.frames - 1)
        return viewpoints.pose(Aim(plan, self.store.reading).likely(index), index, is_pair, look.view).model_dump()

    def download(self, request: Request) -> tuple[str, str]:
        with self.store.reading:
            rendering = self._rendering.paths if self._rendering and self._rendering.is_running else []
            return self._downloads.make(request, rendering)

    def render(self, request: RenderRequest) -> dict[str, Any]:
        """Start to write the job's outputs, unless they are taken and the user has yet to say what to do about that."""

        def taken(choice: Destination) -> list[str]:
            return [str(path) for path in choice.paths if exists(path) or path in self._downloads.writers]

        with self.store.reading:
            if self._rendering and self._rendering.is_running:
                raise InputError("a render is running already. Wait for it, or cancel it.")
            choices = destinations(self._editor, request)
            usual = next(choices)
            free = next(choice for choice in chain([usual], choices) if not taken(choice))
            if usual.is_own and free is not usual and request.existing == "ask":
                asking = {"state": "asking", "existing": taken(usual), "paths": list(map(str, free.paths))}
                return asking | ({} if any(map(exists, usual.paths)) else {"isDownloaded": True})
            self._rendering = Rendering(
                usual if usual.is_own and request.existing == "replace" else free, self._editor.reword
            )
        return self.render_status()

    def render_status(self) -> dict[str, Any]:
        """Of the latest render, whichever page started it."""
        return self._rendering.status() if self._rendering else {"state": "idle"}

    def cancel_render(self) -> dict[str, Any]:
        if self._rendering:
            self._rendering.cancel()
        return self.render_status()
