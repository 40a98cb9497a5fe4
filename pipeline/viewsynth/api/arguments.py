"""The arguments that the Python API's functions share. A slip with one clear meaning works; any other is explained."""

import os
from collections.abc import Iterable, Mapping
from numbers import Integral
from pathlib import Path
from typing import Any

from ..engine.checks import kind_of
from ..errors import InputError
from ..execute.settings import Settings
from ..job import Job, load_job, parse_job
from ..registry import Registry


def job_of(job: Any, overrides: Any, registry: Registry) -> Job:
    if isinstance(overrides, Mapping):
        raise InputError("overrides is a mapping. Give KEY=VALUE as for --set, as in overrides=['warp.widen=2'].")
    overrides = _listed("overrides", overrides, str, "text such as 'chain=fast'")
    if isinstance(job, Mapping):
        return parse_job(job, Path.cwd(), overrides, registry)
    if not isinstance(job, str | os.PathLike) or "\0" in str(job):
        raise InputError(f"the job is {kind_of(job)}. Give a file's path or a dict; for arrays, call viewsynth.render.")
    if "\n" in str(job):
        raise InputError("the job is lines of text. Give a file's path, or a dict such as yaml.safe_load(text).")
    return load_job(Path(job), overrides, registry)


def registry_of(plugins: Any) -> Registry:
    return Registry(_listed("plugins", plugins, str | os.PathLike, "paths of .py files; a Stage goes in the chain"))


def settings_of(
    registry: Registry, frames: Any = None, scheduler: Any = None, resume: Any = False, **counts: Any
) -> Settings:
    if not isinstance(scheduler, str | None):
        raise InputError(f"scheduler is {kind_of(scheduler)}. Give its address, as in client.scheduler.address.")
    for name, count in counts.items():
        if count is not None and not _is_whole(count):
            raise InputError(f"{name} is {count!r}. Give a whole number.")
    counts = {name: None if count is None else int(count) for name, count in counts.items()}
    return Settings(frames=_span(frames), plugins=registry.plugins, scheduler=scheduler, resume=bool(resume), **counts)


def _span(frames: Any) -> slice | None:
    if frames is None:
        return None
    ends: Any = None
    if isinstance(frames, range | slice) and frames.step in (None, 1):
        ends = frames.start, frames.stop
    elif isinstance(frames, str):
        ends = [int(end) if end.isdecimal() else end or None for end in frames.split(":")]
    elif isinstance(frames, tuple):  # a list might be meant as the frames themselves
        ends = frames
    if not (ends and len(ends) == 2 and all(end is None or _is_whole(end) for end in ends)):
        raise InputError(f"frames is {frames!r:.60}. Give a range with no step: range(0, 10) is the first ten.")
    return slice(*(None if end is None else int(end) for end in ends))


def _is_whole(value: Any) -> bool:
    return (isinstance(value, Integral) and not isinstance(value, bool)) or (
        isinstance(value, float) and value.is_integer()
    )


def _listed(name: str, given: Any, kind: Any, wanted: str) -> list[Any]:
    """One item needs no list."""
    items = (
        [] if given is None else list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    )
    for item in items:
        if not isinstance(item, kind):
            raise InputError(f"{name} holds an item {kind_of(item)}. Give a list of {wanted}.")
    return items
