"""`viewsynth.render`: the command of that name, with arrays in and out."""

import os
import warnings
from collections.abc import Generator, Iterable, Mapping, Sequence
from contextlib import ExitStack
from functools import partial
from itertools import chain, tee
from operator import itemgetter
from pathlib import Path
from typing import Any

import click
import cv2
import numpy as np

from ..engine.checks import kind_of
from ..engine.plan import Plan
from ..engine.stream import Timings, all_cores, stream
from ..errors import InputError, suggestion
from ..execute.peak_memory import check_memory, spare_room
from ..execute.settings import Settings
from ..flags import render_document
from ..frame import Frame
from ..media.pack.content import Content
from ..media.read.formats.held import Arrays, holds_frames
from ..media.write.files import PictureSink
from ..media.write.tracks import groups_of_views
from ..stage import Stage
from .arguments import job_of, registry_of, settings_of
from .jobs import warn, written
from .wording import COMMAND, KeywordWording

_FOR_FILES = ("codec", "quality", "options", "resume", "workers", "scheduler", "chunk")
_NO_FILE = "the result.png"  # the output that is planned, and never written


def render(
    color: Any = None,
    depth: Any = None,
    *,
    overrides: Sequence[str] = (),
    frames: range | slice | None = None,
    threads: int | None = None,
    plugins: Iterable[str | Path] = (),
    **options: Any,
) -> Any:
    """Make stereo, a quilt or a camera move from colour and depth, with the options and pixels of `viewsynth render`.

    `color` is an RGB picture, a stack or list of them, an iterator of them or of (color, depth) pairs, or a path.
    `depth` is an estimator's map, bright where near, or distances with `encoding="metric"`. The options are the
    command's flags, as in `stereo="anaglyph", divergence=3, preset="best"`. `scene=FOLDER` replaces both.

    A picture gives an array, and a stack or a sweep gives a stack. An iterator or a clip's path gives an iterator of
    arrays, which are rendered as they are taken. With `output`, that file is written and its path returned in a list.
    """
    options = {name: value for name, value in options.items() if value is not None}
    running = {name: options.pop(name) for name in ("resume", "workers", "scheduler", "chunk") if name in options}
    if "output" not in options and (given := [name for name in _FOR_FILES if (options | running).get(name)]):
        raise InputError(f"{given[0]} is for writing a file. Remove it, or add one, as in output='out.mp4'.")
    color, depth = _unzipped(color, depth)
    reword = KeywordWording()
    with reword.errors(), ExitStack() as opened:
        document, registry = _document(color, depth, options), registry_of(plugins)
        settings = settings_of(registry, frames, threads=threads, **running)
        job = job_of(document, overrides, registry)
        if "output" in options:
            return written(job, settings, reword)
        plan = opened.enter_context(Plan(job, settings.threads))
        span, sink = plan.span(settings.frames), _sink(plan, settings)
        is_one = plan.rig.frames == 1 and plan.lead.color.clip.is_still
        is_lazy = plan.streams or not (holds_frames(color) or plan.lead.color.clip.is_still)
        kept = (
            0 if is_lazy else len(span) * sink.content.size[0] * sink.content.size[1] * 3 * _type(plan, sink).itemsize
        )
        memory_notices = check_memory(plan, span, settings, kept)
        for notice in *plan.notices, *sink.notices, *memory_notices:
            warnings.warn(reword(notice), stacklevel=2)
        opened.enter_context(reword.errors())  # for what goes wrong as the frames are taken
        pictures = _pictures(plan, span, settings, sink, opened.pop_all())
    if is_lazy:
        return pictures
    first = next(pictures)
    stack = np.empty((len(span), *first.shape), first.dtype)
    for index, picture in enumerate(chain([first], pictures)):
        stack[index] = picture
    return stack[0] if is_one else stack


def _unzipped(color: Any, depth: Any) -> tuple[Any, Any]:
    """Colour and depth apart, where they came in pairs."""

    def is_pair(item: Any) -> bool:
        return isinstance(item, tuple | list) and len(item) == 2 and not is_pair(item[0]) and np.ndim(item[0]) >= 2

    if depth is not None or not holds_frames(color) or hasattr(color, "shape") or not isinstance(color, Iterable):
        return color, depth
    if isinstance(color, list | tuple):
        if is_pair(color) and np.ndim(color[0]) == 3 and np.ndim(color[1]) == 2:  # one picture, and its depth
            return color[0], color[1]
        in_pairs = color and all(map(is_pair, color))
        return ([pair[0] for pair in color], [pair[1] for pair in color]) if in_pairs else (color, None)
    rest = iter(color)
    if (first := next(rest, None)) is None:
        return rest, None
    items = chain([first], rest)
    if not is_pair(first):
        return items, None

    def copied(item: Any) -> list[Any]:  # one half is read ahead of the other, and the caller may reuse its arrays
        if not is_pair(item):
            raise InputError(f"the frames began as (color, depth) pairs, but one is {kind_of(item)}. Give only pairs.")
        return [half.copy() if isinstance(half, np.ndarray) else half for half in item]

    colors, depths = tee(map(copied, items))
    return map(itemgetter(0), colors), map(itemgetter(1), depths)


def _document(color: Any, depth: Any, options: dict[str, Any]) -> dict[str, Any]:
    """The command's own job, in which the arrays then take the place of their names."""
    arrays: dict[str, Arrays] = {}
    for part, given in ("color", color), ("depth", depth):
        if holds_frames(given):
            name = f"the {part} array"
            arrays[name], given = Arrays(given, name, part == "depth"), name
        elif not isinstance(given, str | os.PathLike | None):
            raise InputError(f"{part} is {kind_of(given)}. Give an array, frames or a path.")
        options = options | {part: given}
    if holds_frames(depth) and not options.keys() & {"encoding", "near", "far", "scale"}:
        options["encoding"] = "relative"
        if getattr(depth, "dtype", None) == np.uint16:
            warnings.warn("the depth is read as an estimator's map. For millimetres, give scale=0.001.", stacklevel=3)
    own_chain = options.pop("preset") if isinstance(options.get("preset"), list | tuple | Stage) else None
    document = render_document(_flags({"output": _NO_FILE} | options))

    def with_arrays(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: with_arrays(item) for key, item in value.items()}
        return arrays.get(value, value) if isinstance(value, str) else value

    return document | {"inputs": with_arrays(document["inputs"])} | ({} if own_chain is None else {"chain": own_chain})


def _flags(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options as the command line would have parsed them, so that both know the same ones."""
    declared = {str(flag.name): flag for flag in COMMAND.params if isinstance(flag, click.Option)}
    words = []
    for name, value in options.items():
        if name not in declared:
            known = [*declared, "overrides", "frames", "threads", "plugins"]
            other_names = {"set": "Give overrides=['KEY=VALUE'].", "chain": "Give it as the preset."}
            mend = other_names.get(name) or suggestion(name, known)
            raise InputError(f"render has no option '{name}'. {mend}")
        words += _words(declared[name], value)
    try:
        return COMMAND.make_context("render", words).params
    except click.BadParameter as error:
        raise InputError(f"{error.param.name if error.param else 'an option'}: {error.message}") from None


def _words(flag: click.Option, value: Any) -> list[str]:
    spelling = max(flag.opts, key=len)
    if flag.is_flag:
        if not (isinstance(value, int | np.bool_) and value in (0, 1)):
            raise InputError(f"{flag.name} is {value!r:.60}. Give True or False.")
        return [spelling] if value else flag.secondary_opts[:1]
    if value is None or value is False:
        return []
    if flag.multiple and isinstance(value, Mapping):
        value = [f"{key}={item}" for key, item in value.items()]
    if not isinstance(value, list | tuple):
        return [f"{spelling}={value}"]
    items = (
        value if flag.multiple else [("," if flag.name == "flat" else "x").join(map(str, value))]
    )  # a region or a size
    return [f"{spelling}={item}" for item in items]


def _sink(plan: Plan, settings: Settings) -> PictureSink:
    """What would write the pictures as PNG files."""
    delivery = plan.delivery(plan.span(settings.frames), threads=1)
    groups = [(spec, views) for spec in plan.job.outputs for views in groups_of_views(spec, delivery)]
    if len(groups) != 1:
        raise InputError(f"the job has {len(groups)} outputs, and render returns one. Use viewsynth.frames or run.")
    return PictureSink(Content(*groups[0], delivery), delivery, ".png")


def _type(plan: Plan, sink: PictureSink) -> np.dtype:
    """Colour that came as floats from 0 to 1 goes back so."""
    clip = plan.lead.color.clip
    return clip.dtype if clip.dtype.kind == "f" and not clip.files else sink.content.format.dtype


def _pictures(
    plan: Plan, span: range, settings: Settings, sink: PictureSink, opened: ExitStack
) -> Generator[np.ndarray, None, None]:
    as_floats = _type(plan, sink).kind == "f"

    def finish(frame: Frame) -> np.ndarray:
        picture = sink.picture(frame)
        array = cv2.merge(picture.planes)
        return array / np.float32(picture.format.peak) if as_floats else array

    with opened:
        room, notify = spare_room(plan, span, settings), partial(warn, reword=KeywordWording())
        yield from stream(plan, span, settings.threads or all_cores(), Timings(), finish, room, notify)
