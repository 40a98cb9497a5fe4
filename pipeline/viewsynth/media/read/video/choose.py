"""Which of a file's video streams holds the colour, and which the depth."""

import re
from pathlib import Path
from typing import Any

import av
import numpy as np
from av.container import InputContainer
from av.stream import Disposition

from ....errors import InputError, setting
from ...ffmpeg import open_container
from ...paths import shown

_DEPTH = re.compile(r"depth|disparity", re.IGNORECASE)
_NEITHER = re.compile(r"(?<![a-z])ir(?![a-z])|infrared|alpha|matte|mask|confidence|thumbnail|preview", re.IGNORECASE)
_COLOR = re.compile(r"colou?r(?![a-z])|rgb(?![a-z])|texture", re.IGNORECASE)


def video_streams(container: InputContainer) -> list[Any]:
    """Those that can be decoded, less cover art. The key `stream` counts them from 0."""
    return [s for s in container.streams.video if s.codec_context and not s.disposition & Disposition.attached_pic]


def is_named_depth(stream: Any) -> bool:
    return bool(_DEPTH.search(_title(stream))) and not _NEITHER.search(_title(stream))


def described(streams: list[Any], number: int) -> str:
    stream = streams[number]
    layout = stream.format.name if stream.format else ""
    return f"{number} ({' '.join(filter(None, [_title(stream), f'{stream.width}x{stream.height}', layout]))})"


def choose_stream(path: Path, streams: list[Any], wanted: int | str | None, is_depth: bool, taken: int | None) -> int:
    """The number of the stream to read. `taken` is the colour's, if this is the depth of the same file."""
    numbers = range(len(streams))
    listed = ", ".join(described(streams, number) for number in numbers)
    if wanted is not None:
        for number in numbers:
            if str(wanted).lower() in (str(number), _title(streams[number]).lower()):
                return number
        raise InputError(f"{shown(path)} has no video stream '{wanted}'. Choose one of {listed}.")
    if len(streams) == 1:
        return 0
    ranks = {number: _rank(path, streams[number], is_depth) for number in numbers if number != taken}
    best = max(ranks, key=ranks.__getitem__)
    if taken is not None and sum(rank[:3] == ranks[best][:3] for rank in ranks.values()) > 1:
        raise InputError(
            f"{shown(path)} does not say which stream is the depth, of {listed}. To choose, set the depth's "
            f"{setting('depth.stream')}."
        )
    if taken is not None and _NEITHER.search(_title(streams[best])):
        raise InputError(f"{shown(path)} has no depth among its streams, {listed}. Give another file.")
    return best


def _title(stream: Any) -> str:
    """Matroska's title, or MP4's name for the track; but not the name that a muxer gives to every track."""
    tags = {key.lower(): value for key, value in stream.metadata.items()}
    handler = tags.get("handler_name", "")
    is_stock = re.search(r"video ?(media )?handle|core media|iso media", handler, re.IGNORECASE)
    return str(tags.get("title") or tags.get("name") or ("" if is_stock else handler)).strip()


def _rank(path: Path, stream: Any, is_depth: bool) -> tuple[int, ...]:
    """Higher is likelier: by its title, then by what it looks like, then by its size and the default flag."""
    title = _title(stream)
    is_extra = _NEITHER.search(title) or stream.disposition & (Disposition.timed_thumbnails | Disposition.still_image)
    towards_depth = 1 if is_named_depth(stream) else -1 if _COLOR.search(title) else 0
    components = stream.format.components if stream.format else []
    is_one_plane = len(components) == 1 and not (stream.format.has_palette or stream.format.is_bayer)
    is_gray = is_one_plane or _looks_gray(path, stream.index)
    is_deep = is_one_plane and components[0].bits > 8
    sign = 1 if is_depth else -1
    return (
        -2 if is_extra or (stream.frames == 1 and not towards_depth) else sign * towards_depth,
        sign * is_deep,
        sign * is_gray,
        stream.width * stream.height,
        bool(stream.disposition & Disposition.default),
    )


def _looks_gray(path: Path, index: int) -> bool:
    """Depth is often stored as YUV with no colour in it. A flat first frame, as in a fade from black, does not tell."""
    with open_container(path) as container:
        try:
            stream: Any = container.streams[index]
            for _, frame in zip(range(50), container.decode(stream), strict=False):
                small = frame.to_ndarray(width=32, height=32, format="rgb24")
                if np.ptp(small) > 16:
                    return bool(np.ptp(small, axis=2).mean() < 2)
        except av.FFmpegError:  # it is reported if this stream is read
            pass
    return False
