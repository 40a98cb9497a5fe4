"""From a job's outputs to tracks: each is one file, or one sequence of numbered files."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from ...camera import Camera
from ...errors import InputError, suggestion
from ...limits import ENDLESS
from ..pack.content import Content
from ..pack.delivery import Delivery
from ..pack.keys import OutputSpec
from ..paths import Pattern, is_pipe, shown_output
from ..pixel_formats import FLOAT_FORMATS
from .files import FLOAT_SUFFIXES, PICTURE_SUFFIXES, RAW_SUFFIXES, ArraySink, FloatSink, PictureSink, RawSink
from .places import check_places
from .sink import CONTAINERS, Sink
from .y4m import Y4mSink

_SUFFIXES = (*CONTAINERS, ".gif", ".y4m", *RAW_SUFFIXES, *PICTURE_SUFFIXES, *FLOAT_SUFFIXES)
_QUILT_SUFFIX = re.compile(r"_qs(\d{1,4})x\d+(a[\d.]+)?$")


class Track:
    def __init__(self, spec: OutputSpec, views: dict[str, Camera], delivery: Delivery) -> None:
        path, named_grid = spec.path, _QUILT_SUFFIX.search(spec.path.stem)
        if spec.layout == "quilt" and named_grid and not spec.columns:
            spec = spec.model_copy(update={"columns": int(named_grid[1])})
        content = Content(spec, views, delivery)
        self.is_pipe = is_pipe(path)
        if self.is_pipe and path.suffix.lower() in _SUFFIXES and path.suffix.lower() != ".y4m":
            raise InputError(f"it is a pipe, which carries Y4M, and {path.suffix} needs a file. Name the pipe .y4m.")
        if spec.layout == "quilt" and not self.is_pipe:
            path = path.with_stem(_QUILT_SUFFIX.sub("", path.stem) + content.quilt_suffix)
        self._pattern, self._view = Pattern(path), next(iter(views)) if len(views) == 1 else str(spec.layout)
        self.numbered = self._pattern.numbered
        if self._pattern.names_view and re.search(r'[/\\:*?"<>|\x00-\x1f]|^[. ]*$', self._view):
            raise InputError(f"the view {self._view!r} cannot be part of a file's name. Rename it.")
        self.name = self._pattern.fill(self._view)
        self.sink = _choose_sink(content, delivery, ".y4m" if self.is_pipe else path.suffix.lower(), self.numbered)
        beyond = [number for number in self._existing() if number >= delivery.total]
        if beyond:
            self.sink.notices.append(f"older files, numbered {beyond[0]} to {beyond[-1]}, stay beside the new ones.")

    def _existing(self) -> list[int]:
        try:
            return list(self._pattern.existing(self._view)) if self.numbered else []
        except InputError:  # two spellings of one number, of which only ours is replaced
            return []

    def path(self, index: int) -> Path:
        """The file that holds a frame."""
        return self._pattern.fill(self._view, index) if self.numbered else self.name


def plan_tracks(specs: Sequence[OutputSpec], delivery: Delivery) -> list[Track]:
    tracks = []
    for spec in specs:
        try:
            tracks += [Track(spec, views, delivery) for views in groups_of_views(spec, delivery)]
        except InputError as error:
            raise InputError(f"{shown_output(spec.path)}: {error.marked}") from error
    check_places(tracks, delivery)
    return tracks


def groups_of_views(spec: OutputSpec, delivery: Delivery) -> Iterator[dict[str, Camera]]:
    offered = dict.fromkeys(("color", "depth", "holes"), delivery.views) | delivery.map_views
    if spec.data not in offered:
        raise InputError(f"no stage of the chain gives the data '{spec.data}'. {suggestion(spec.data, offered)}")
    views = offered[spec.data]
    for name in spec.views or ():
        if name not in views:
            raise InputError(f"there is no view '{name}'. {suggestion(name, views)}")
    views = {name: views[name] for name in spec.views or views}
    if spec.layout not in (None, "rgbd"):
        yield views
        return
    if len(views) > 1 and not Pattern(spec.path).names_view:
        raise InputError(
            f"{len(views)} views ({', '.join(list(views)[:4])}) cannot share one file. "
            "Put {view} in the path, or set a layout."
        )
    for name, camera in views.items():
        yield {name: camera}


def _choose_sink(content: Content, delivery: Delivery, suffix: str, numbered: bool) -> Sink:
    is_one_frame_a_file = numbered or len(delivery.frames) == 1
    can_be_floats = suffix in RAW_SUFFIXES or (suffix in (".tif", ".tiff") and is_one_frame_a_file)
    if can_be_floats and str(content.spec.pixel_format).lower() in FLOAT_FORMATS:
        return FloatSink(content, delivery, suffix)
    if suffix in RAW_SUFFIXES:
        return RawSink(content, delivery, suffix)
    if suffix in (*CONTAINERS, ".gif", ".y4m") or (suffix == ".webp" and not is_one_frame_a_file):
        if numbered:
            raise InputError("a video is one file, and takes no frame number. Remove it; or for a % sign, write %%.")
        if suffix == ".y4m":
            return Y4mSink(content, delivery, suffix)
        from .animation import AnimationSink
        from .video import VideoSink

        return (VideoSink if suffix in CONTAINERS else AnimationSink)(content, delivery, suffix)
    if suffix not in (*PICTURE_SUFFIXES, *FLOAT_SUFFIXES):
        raise InputError(f"files with this ending cannot be written. Use one of {' '.join(_SUFFIXES)}.")
    if not is_one_frame_a_file:
        count = "a stream may have more" if delivery.frames.stop == ENDLESS else f"there are {len(delivery.frames)}"
        raise InputError(
            f"a {suffix} file holds one frame, and {count}. "
            f"Number the files, as in frame%04d{suffix}, or write a video."
        )
    return (ArraySink if suffix in FLOAT_SUFFIXES else PictureSink)(content, delivery, suffix)
