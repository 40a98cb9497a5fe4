"""How much memory a run takes at its peak, and whether the machine has that much.

The figures for each pixel were fitted to the peak resident memory of the command; see docs/performance.md.
"""

import math
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from ..camera import Camera
from ..engine.chain import renders
from ..engine.plan import Plan
from ..engine.stream import MOST_AHEAD, Room, all_cores
from ..errors import InputError, setting
from ..job import Step
from ..media.write.sink import CONTAINERS
from ..picture import ColorFormat
from .settings import Settings

_PROCESS = 200 << 20  # Python, the libraries and the compiled kernels
# Bytes for each pixel that a thread works on.
_FILTERING = 16
_SOURCE = 24  # of each source of a warp
_TARGET = 24
_MATCHING = 88  # of each view, to give it depth from the others
_COMPARING = 50  # of each view, to mend its depth or colour by the others
_NETWORK = 4  # times the size of a model's file
_DECODED_FRAMES = 10
_ENCODED_FRAMES = 40  # an encoder's look-ahead and references, with their own working copies
_MOST_SOURCES = 4
_KEPT = 0.25  # of the memory that is left over, for the prepared frames of a clip that plays back and forth
_SURELY = 0.5  # estimates run high, so only this share of one must fit


def peak_bytes(plan: Plan, frames: range, settings: Settings) -> int:
    workers = settings.workers or 1
    threads = min(settings.threads or max(1, all_cores() // workers), MOST_AHEAD)
    length = min(plan.rig.frames, len(frames) + sum(sum(step.stage.window()) for step in plan.steps))
    at_work, format = min(threads, length), plan.lead.format
    sources, targets = _pixels(plan.rig.sources(0).values()), _pixels(plan.rig.targets(frames.start).values())
    color = _color_bytes(format)

    lacks_depth = any(source.depth_size is None for source in plan.inputs.values())
    pixels, held, scratch = sources, 0.0, 0.0
    for step in plan.steps:
        if reach := sum(step.stage.window()):
            held += min(reach + 1, length) * sum(pixels) * (color + 4)
        if lacks_depth or "depth" not in step.stage.gives:  # or else it has nothing to do
            scratch = max(scratch, _scratch(step, pixels, targets))
        pixels = targets if renders(step) else pixels
    flowing = min(threads + 1, length) * (sum(sources) + sum(targets)) * (color + 5)
    videos = [footage for source in plan.inputs.values() for footage in (source.color, source.depth) if footage]
    decoding = sum(
        min(_DECODED_FRAMES, length) * math.prod(each.clip.size) * _color_bytes(each.clip.format)
        for each in videos
        if each.clip.is_video
    )
    writing = sum(
        min(threads + 3 + _ENCODED_FRAMES * (output.path.suffix.lower() in CONTAINERS), 3 * length)
        * sum(pixels)
        * color
        for output in plan.job.outputs
    )
    models = _NETWORK * sum(file.stat().st_size for file in plan.stage_files)
    one = _PROCESS + models + held + at_work * scratch + flowing + decoding + writing
    return round(workers * one + _PROCESS * bool(settings.workers))


def _pixels(cameras: Iterable[Camera]) -> list[int]:
    return [math.prod(camera.size) for camera in cameras]


def _color_bytes(format: ColorFormat) -> float:
    """For each pixel, once a mosaic has become colour."""
    samples = {"gray": 1, "yuv": 1 + 2 / math.prod(format.subsampling)}.get(format.model, 3)
    return samples * format.dtype.itemsize


def _scratch(step: Step, pixels: list[int], targets: list[int]) -> float:
    """What one frame takes while it is in this step."""
    if renders(step):
        used = sorted(pixels)[-_MOST_SOURCES:]
        return _SOURCE * sum(used) + _TARGET * len(used) * max(targets)
    if "views" in step.stage.needs:
        return (_MATCHING if "depth" in step.stage.gives else _COMPARING) * sum(sorted(pixels)[-2:])
    return _FILTERING * max(pixels)


def check_memory(plan: Plan, frames: range, settings: Settings, kept: int = 0) -> list[str]:
    """Refuse a run that cannot fit, and give a notice for one that may not. The caller keeps `kept` bytes besides."""
    if settings.scheduler:  # the workers are other machines
        return []
    needed, (most, free) = peak_bytes(plan, frames, settings), _room(settings.workers or 1)
    mend = (
        f"Use fewer or smaller views, fewer {setting('--threads')} or {setting('--workers')}, or a preset that reads "
        "fewer frames, such as fast."
    )
    if kept > needed:
        mend = "Most of it is the result: give the frames as an iterator, or write a file with output=."
    said = f"the job needs about {shown_bytes(needed + kept)} of memory"
    if _SURELY * needed + kept > most:
        raise InputError(f"{said}, and there is {shown_bytes(most)} at most. {mend}")
    return [f"{said}, and {shown_bytes(free)} is free. {mend}"] if needed + kept > free else []


def spare_processes(plan: Plan, frames: range, settings: Settings) -> int:
    """How many processes fit beside the run, each with a core, and with the memory for a frame."""
    cores = min(settings.threads or all_cores(), all_cores())
    left = _room(1)[1] - peak_bytes(plan, frames, settings)
    return max(int(min(cores - 1, left / peak_bytes(plan, frames[:1], replace(settings, threads=1)))), 0)


def spare_room(plan: Plan, frames: range, settings: Settings) -> Room:
    return Room(spare_processes(plan, frames, settings), (_room(1)[1] - peak_bytes(plan, frames, settings)) * _KEPT)


def shown_bytes(count: float) -> str:
    for unit, power in ("TiB", 40), ("GiB", 30):
        if count >= 1 << power:
            return f"{count / (1 << power):.1f} {unit}"
    return f"{count / (1 << 20):.0f} MiB"


def _room(processes: int) -> tuple[float, float]:
    """The most memory that the run could ever have, with swap, and what it can have now. Infinite if unknown."""
    most = free = math.inf
    if sys.platform == "linux":
        with suppress(OSError, KeyError, ValueError):
            lines = (line.split() for line in Path("/proc/meminfo").read_text().splitlines())
            sizes = {words[0].rstrip(":"): int(words[1]) << 10 for words in lines}
            memory = min([sizes["MemTotal"], *_group_limits()])
            most, free = memory + sizes["SwapTotal"], min(memory, sizes["MemAvailable"] + _PROCESS)
    elif sys.platform != "win32":
        free = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
        most = 4 * free  # macOS compresses memory, and makes swap as it is needed
    if sys.platform != "win32":
        import resource

        for kind in resource.RLIMIT_AS, resource.RLIMIT_DATA:
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                most = min(most, processes * limit)
    return most, min(most, free)


def _group_limits(root: Path = Path("/sys/fs/cgroup"), listing: Path = Path("/proc/self/cgroup")) -> Iterator[int]:
    """Those of a container or a batch queue: of this process's control group, and of the groups that hold it."""
    with suppress(OSError):
        for line in listing.read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if controllers and "memory" not in controllers.split(","):
                continue
            folder, name = ("memory", "memory.limit_in_bytes") if controllers else ("", "memory.max")
            own = Path(group.lstrip("/"))
            for level in own, *own.parents:
                with suppress(OSError, ValueError):  # not mounted here, or "max"
                    yield int((root / folder / level / name).read_text())
