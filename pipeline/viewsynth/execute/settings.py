"""What a run is told, and what it tells."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from ..engine.stream import Timings, all_cores
from ..errors import InputError, setting


@dataclass(frozen=True, kw_only=True)
class Settings:
    """How to run a job. None of it changes the pixels."""

    frames: slice | range | None = None
    threads: int | None = None
    plugins: tuple[Path, ...] = ()
    resume: bool = False
    workers: int | None = None
    scheduler: str | None = None
    chunk: int | None = None

    def __post_init__(self) -> None:
        for name in "threads", "workers", "chunk":
            if (value := getattr(self, name)) is not None and value < 1:
                raise InputError(f"{setting('--' + name)} is {value}. Give 1 or more.")
        if self.workers and self.scheduler:
            raise InputError(
                f"{setting('--workers')} starts a cluster and {setting('--scheduler')} joins one. Give only one of "
                "them."
            )

    @property
    def encoder_threads(self) -> int:
        """With no limit there are more than the cores, since an encoder's threads often wait."""
        return self.threads or all_cores() * 3 // 2

    @property
    def chunked(self) -> bool:
        return bool(self.resume or self.workers or self.scheduler or self.chunk)


@dataclass
class Report:
    """What a run is doing, for whoever watches it."""

    notify: Callable[[str], None]
    advance: Callable[[int], None]  # so many more frames are done
    begin: Callable[[int | None, int], None] = lambda total, done: None  # a stream has no total
    timings: Timings = field(default_factory=Timings)
    rendered: int = 0
    seconds: float = 0.0
