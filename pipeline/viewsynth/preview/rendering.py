"""Runs the job on the screen to its files, in the background, as `viewsynth run` would."""

import logging
import threading
import time
from typing import Any, Literal

from ..engine.plan import Plan
from ..errors import InputError, Wording
from ..execute.runner import execute
from ..execute.settings import Report, Settings
from .destination import Destination


class _Cancelled(Exception):
    """Ends a run, which then removes all that it has written."""


class _PageWording(Wording):
    def place(self, keys: list[str | int], text: str) -> str:
        """The page has only the one job."""
        return text.removeprefix("job: ") if keys else ""


_on_page = _PageWording()


class Rendering:
    """It starts when it is made. It opens the inputs again, so that the page can go on reading its own."""

    def __init__(self, destination: Destination, reword: Wording) -> None:
        self._reword = reword
        self._job, self.paths = destination.job, destination.paths
        self._state: Literal["running", "done", "failed", "cancelled"] = "running"
        self._done = self._total = 0
        self._notices = list(destination.notices)
        self._error = ""
        self._start, self._seconds = time.monotonic(), 0.0
        self._cancel = threading.Event()
        self._thread = threading.Thread(target=self._run, name="viewsynth-render")
        self._thread.start()

    @property
    def is_running(self) -> bool:
        return self._state == "running"

    def status(self) -> dict[str, Any]:
        state = "cancelling" if self.is_running and self._cancel.is_set() else self._state
        return {
            "state": state,
            "done": self._done,
            "total": self._total,
            "seconds": self._seconds or time.monotonic() - self._start,
            "paths": list(map(str, self.paths)),
            "notices": list(map(self._reword, self._notices)),
            "error": self._error,
        }

    def cancel(self) -> None:
        """It takes effect when the next frame is done."""
        self._cancel.set()

    def wait(self) -> None:
        self._thread.join()

    def _run(self) -> None:
        try:
            with Plan(self._job) as plan:
                execute(plan, Settings(), Report(notify=self._notices.append, advance=self._advance, begin=self._begin))
            self._end("done")
        except _Cancelled:
            self._end("cancelled")
        except OSError as error:  # such as a full disk
            self._error = f"{error.strerror or error}. Mend that and render again, or download the job."
            self._end("failed")
        except Exception as error:
            self._error = explained(error)
            self._end("failed")

    def _end(self, state: Literal["done", "failed", "cancelled"]) -> None:
        self._seconds, self._state = time.monotonic() - self._start, state

    def _begin(self, total: int | None, done: int) -> None:
        self._total = total or 0
        self._advance(done)

    def _advance(self, frames: int) -> None:
        if self._cancel.is_set():
            raise _Cancelled
        self._done += frames


def explained(error: Exception) -> str:
    """For the page. What the user cannot mend is logged too, since the author of a plug-in wants the traceback."""
    if isinstance(error, InputError):
        return _on_page(error.marked)
    logging.getLogger(__name__).error("the preview failed", exc_info=error)
    return ", ".join([f"{type(error).__name__}: {error}", *getattr(error, "__notes__", [])])
