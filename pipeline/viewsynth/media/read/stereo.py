"""What a file itself says of the two eyes in it."""

import math
import re
import struct
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any, Literal, NamedTuple

from ...errors import InputError
from ..boxes import top_box
from ..paths import find_files
from .footage import SEQUENCE_SUFFIXES
from .formats import heif, jpeg
from .formats.tags import exif_focal, read_tags
from .immersive import is_flat
from .keys import ColorSpec, StereoPacking

_PACKINGS = {1: "sbs", 2: "tb", 5: "sbs"}  # by FFmpeg's stereo types
_INVERTED, _RIGHT_VIEW = 1, 2
_SWAPPED_MODES = {b"st3d\0\0\0\0\x04": "sbs", b"stereo_mode=bottom_top": "tb"}  # in MP4, and unknown to FFmpeg
_USUAL_SHAPES = (9 / 16, 3 / 4, 1, 4 / 3, 3 / 2, 16 / 9, 1.85, 2.39)


class StereoFile(NamedTuple):
    packing: StereoPacking | Literal["apart"]  # apart: each eye is a picture or a layer of its own
    is_right_first: bool = False
    baseline: float | None = None  # metres
    focal: float | None = None  # pixels


def stereo_of(color: ColorSpec) -> StereoFile | None:
    """Going by the first file. Whatever is wrong with that is said later, when it is opened."""
    if color.arrays or color.bayer or color.pixel_format:
        return None
    with suppress(InputError, OSError):
        file = find_files(color.path, SEQUENCE_SUFFIXES)[0]
        return _stereo_of(file, color.stream, file.stat().st_size, file.stat().st_mtime_ns)
    return None


@lru_cache(maxsize=16)
def _stereo_of(file: Path, stream: int | str | None, *_version: int) -> StereoFile | None:
    suffix = file.suffix.lower()
    if suffix in (".jps", ".pns"):
        return StereoFile("sbs", is_right_first=True)
    if suffix not in SEQUENCE_SUFFIXES:
        return _of_video(file, stream)
    if heif.is_heif_file(file):
        pair = heif.stereo_pair(file)
        return None if pair is None else StereoFile("apart", False, *pair)
    with file.open("rb") as opened:
        is_jpeg = opened.read(2) == b"\xff\xd8"
    if is_jpeg and (eyes := jpeg.eyes(file.read_bytes())):
        tags = read_tags(eyes[0])
        return StereoFile("apart", False, jpeg.baseline(eyes[1]), tags.size and exif_focal(tags.exif, tags.size))
    return None


def _of_video(file: Path, wanted: int | str | None) -> StereoFile | None:
    import av

    from ..ffmpeg import open_container
    from .video.choose import choose_stream, is_named_depth, video_streams
    from .video.views import decode_all_views, view_of

    with open_container(file) as container, suppress(av.FFmpegError):
        streams = video_streams(container)
        if not streams or any(map(is_named_depth, streams)):
            return None
        stream = streams[choose_stream(file, streams, wanted, False, None)]
        decode_all_views(stream)
        frames = [frame for _, frame in zip(range(2), container.decode(stream), strict=False)]
        if frames:
            header = top_box(file, b"moov") if "mov" in container.format.name else b""
            has_views = any(map(view_of, frames))
            return _of_frame(frames[0], float(stream.sample_aspect_ratio or 1), header, has_views)
    return None


def _of_frame(frame: Any, pixel_aspect: float, header: bytes, has_views: bool) -> StereoFile | None:
    side_data = {kind.name: bytes(data) for kind, data in frame.side_data.items()}
    kind, flags, view, micrometres, *fov = struct.unpack_from("3i4xI8x2i", side_data.get("STEREO3D", b"") + bytes(36))
    swapped = re.search(b"|".join(_SWAPPED_MODES), header)
    halves = _SWAPPED_MODES[swapped[0]] if swapped else _PACKINGS.get(kind)
    if not is_flat(side_data) or not (has_views or halves):
        return None
    packing: Any = "apart" if has_views else _full_or_half(str(halves), frame, pixel_aspect)
    width = frame.width / 2 if packing == "sbs" else frame.width
    focal = width / 2 / math.tan(math.radians(fov[0] / fov[1]) / 2) if 0 < fov[0] < 170 * fov[1] else None
    is_right_first = view == _RIGHT_VIEW if has_views else bool(swapped or flags & _INVERTED)
    return StereoFile(packing, is_right_first, micrometres / 1e6 or None, focal)


def _full_or_half(halves: str, frame: Any, pixel_aspect: float) -> str:
    """No tag says whether the eyes are squeezed, but Matroska may state the squeeze as the shape of the pixels."""
    squeeze, stored = 2 if halves == "sbs" else 0.5, frame.width / frame.height
    is_stated = abs(pixel_aspect / squeeze - 1) < 0.1
    shape = stored if is_stated else stored * pixel_aspect

    def oddness(shape: float) -> float:
        return min(abs(math.log(shape / usual)) for usual in _USUAL_SHAPES)

    is_half = oddness(shape) < oddness(shape / squeeze) + (0.15 if is_stated else -0.01)
    return f"half-{halves}" if is_half else halves
