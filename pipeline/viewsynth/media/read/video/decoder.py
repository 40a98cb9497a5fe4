"""Video files, from which any frame can be decoded exactly."""

import os
import re
import struct
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Any

import av
import numpy as np

from ....errors import setting
from ....picture import ColorFormat, Sensor
from ...ffmpeg import open_container, plane_views
from ...paths import shown
from ...pixel_formats import Planes, planar_format, planar_name, usual_matrix
from ...profiles import profile_model
from ...y4m import header_of
from ..clip import Clip, Orientation, check_size
from ..keys import ClipSpec, DepthSpec
from . import damage
from .choose import choose_stream, described, is_named_depth, video_streams
from .deinterlace import SMALLEST_SIDE, deinterlaced
from .index import VideoIndex, can_begin
from .views import decode_all_views, has_layers, view_of

_MATRICES: dict[int, Any] = {1: "bt709", 4: "bt601", 5: "bt601", 6: "bt601", 7: "bt709", 9: "bt2020", 10: "bt2020"}
_FULL_RANGE = 2
_KEPT_FOR_PLAYING_BACKWARDS = 16
_PARITIES = {2: "tff", 3: "bff", 4: "tff", 5: "bff"}  # by FFmpeg's field order


class VideoClip(Clip):
    is_video = True

    def __init__(
        self, path: Path, files: list[Path], spec: ClipSpec, color: Clip | None = None, threads: int | None = None
    ) -> None:
        """`color` is the clip that this is the depth of."""
        super().__init__(path, files)
        self._deinterlace, self._threads = spec.deinterlace, min(threads or os.cpu_count() or 1, 4)
        self._kept: dict[int, av.VideoFrame] = {}
        self._is_second_view = spec.eye == 1
        self._neighbours = 0  # frames to keep on each side of the last one read, for deinterlacing
        with ExitStack() as opened:
            with damage.logged() as log:
                try:
                    self._container = open_container(files[0])
                finally:  # FFmpeg takes frames that are too large for it to be damage
                    if size := damage.refused_size(log):
                        check_size(path, size)
                opened.callback(self.close)
                self._choose(spec, color)
                self._use_stream()
                self._index = VideoIndex(path, files[0], self._container, self._stream, log)
            self.frames, self.rate, self.has_own_zero = self._index.frames, self._index.rate, self._index.has_own_zero
            if self._index.harm:
                self.is_damaged = True
                self.notices.append(f"{shown(path)} {self._index.harm}. If you can, copy or export it again.")
            elif self._container.format.name in damage.BARE and self.frames > 1:
                self.notices.append(f"{shown(path)} is a bare stream, so it cannot be checked for lost frames.")
            self._describe(self._frame(0), isinstance(spec, DepthSpec))
            opened.pop_all()

    def _choose(self, spec: ClipSpec, color: Clip | None) -> None:
        streams, is_depth = video_streams(self._container), isinstance(spec, DepthSpec)
        if not streams:
            raise self.error("there is no video in it that can be decoded. Give another file.")
        taken = color.stream_number if color and color.is_video and color.shares_file(self) else None
        self.stream_number = choose_stream(self.files[0], streams, spec.stream, is_depth, taken)
        self.holds_depth = any(is_named_depth(other) for other in streams if other is not streams[self.stream_number])
        name, chosen = shown(self.path), streams[self.stream_number]
        if chosen.width and chosen.height:  # before a decoder calls it damaged, or finds room for it
            check_size(self.path, (chosen.width, chosen.height))
        role = "depth" if is_depth else "colour"
        if len(streams) > 1 and spec.stream is None:
            self.notices.append(
                f"{name} has {len(streams)} video streams, and its {role} is taken from "
                f"{described(streams, self.stream_number)}. To choose another, set the {role}'s "
                f"{spec.setting('stream')}."
            )
        elif self.stream_number == taken:
            self.notices.append(
                f"the same stream of {name} is both colour and depth. For two halves, set {setting('input.packing')}."
            )
        if has_layers(chosen) and spec.eye is None:
            self.notices.append(f"{name} has several layers, such as two eyes, and its first is read.")
        tags = {key.upper() for key in (*self._container.metadata, *chosen.metadata)}
        if isinstance(spec, DepthSpec) and "K4A_DEPTH_MODE" in tags and not spec.camera:
            self.notices.append(
                f"the depth in {name} is from an Azure Kinect's second lens, and does not line up with the colour. "
                "In a job, give that lens as the depth's camera."
            )

    def _use_stream(self) -> None:
        self._stream = video_streams(self._container)[self.stream_number or 0]
        self._stream.thread_type, self._stream.thread_count = "AUTO", self._threads
        if self._is_second_view:
            decode_all_views(self._stream)
        self._decoded: Iterator[tuple[int, av.VideoFrame]] = iter(())
        self._next: int | None = None  # the frame that `_decoded` gives next

    def timestamp(self, index: int) -> Fraction:
        return self._index.timestamp(index)

    def _describe(self, frame: av.VideoFrame, is_depth: bool) -> None:
        self.size, self._pixel_format = (frame.width, frame.height), frame.format.name
        check_size(self.path, self.size)
        self.storage = f"{self._stream.codec_context.codec.canonical_name} {self._pixel_format}"
        self.has_audio = any(stream.codec_context for stream in self._container.streams.audio)
        self.pixel_aspect = Fraction(str(self._stream.sample_aspect_ratio or 1))
        stored = planar_format(self._pixel_format.replace("yuva", "yuv").replace("gbrap", "gbrp"))
        format = stored or _nearest_planar(frame.format)
        self._convert_to = None if stored or format.sensor else planar_name(format)
        if format.model == "yuv":
            self.range_is_assumed = not frame.color_range and not format.full_range
            matrix = _MATRICES.get(frame.colorspace, usual_matrix(self.size))
            format = replace(format, matrix=matrix, full_range=format.full_range or frame.color_range == _FULL_RANGE)
        self.format = replace(format, transfer=int(frame.color_trc) or 2, primaries=int(frame.color_primaries) or 2)
        self.dtype = np.dtype(np.float32) if self._pixel_format == "grayf32le" else format.dtype
        if self.dtype == np.float32:
            self._convert_to = None
        self.side_data = {kind.name: bytes(data) for kind, data in frame.side_data.items()}
        if "DISPLAYMATRIX" in self.side_data:
            # A stored pixel (x, y) is shown at (a x + c y, b x + d y).
            a, b, _, c, d = struct.unpack_from("5i", self.side_data["DISPLAYMATRIX"])
            self.orientation = Orientation(True, c < 0, b < 0) if abs(b) > abs(a) else Orientation(False, a < 0, d < 0)
        profile = self.side_data.get("ICC_PROFILE")
        if profile and self.format.primaries == 2 and profile_model(profile):
            self.profile = profile
        if not is_depth and _is_transparent(frame, self._stream):
            self.drop_transparency()
        if self._container.format.name == "yuv4mpegpipe" and (header := header_of(self.files[0])):
            self.is_limited_gray, self.chroma_siting = header.is_limited_gray, header.siting
        self._find_fields(frame)

    def _find_fields(self, first: av.VideoFrame) -> None:
        context = self._stream.codec_context
        if self.format.sensor or self.dtype.kind == "f" or min(self.size) < SMALLEST_SIDE:
            self._deinterlace = False
        # Where only the container tells, it holds for every frame; but film on DVD is whole frames among fields.
        is_marked = context.codec.canonical_name == "mpeg2video" or first.interlaced_frame
        self._parity = "auto" if is_marked else _PARITIES.get(context.field_order, "auto")
        if self._deinterlace is None and (first.interlaced_frame or context.field_order in _PARITIES):
            self._deinterlace = None if is_marked else True
            self.notices.append(
                f"{shown(self.path)} is tagged as interlaced, and each two fields are made one frame. If its frames "
                f"are whole, set {setting('color.deinterlace', False)}."
            )

    def fetch(self, index: int) -> Callable[[], Planes]:
        frame = self._checked_frame(index)
        if not (frame.interlaced_frame if self._deinterlace is None else self._deinterlace):
            return partial(self._planes, frame)
        self._neighbours = 2
        after, before = (self._checked_frame(at) for at in (min(index + 1, self.frames - 1), max(index - 1, 0)))
        return lambda: self._planes(deinterlaced((before, frame, after), planar_name(self.format), self._parity))

    def _checked_frame(self, index: int) -> av.VideoFrame:
        frame = self._frame(index)
        if (frame.width, frame.height, frame.format.name) != (*self.size, self._pixel_format):
            raise self.error(
                f"at frame {index} it changes from {self.size[0]}x{self.size[1]} {self._pixel_format} to "
                f"{frame.width}x{frame.height} {frame.format.name}. Convert it to one size and format."
            )
        return frame

    def _planes(self, frame: av.VideoFrame) -> Planes:
        if self._convert_to:  # by a reformatter of its own, since two threads may hold the same frame
            frame = av.video.reformatter.VideoReformatter().reformat(frame, format=self._convert_to, threads=1)
        return plane_views(frame, self.dtype)

    def _frame(self, index: int) -> av.VideoFrame:
        if index in self._kept:
            return self._kept[index]
        keep = _KEPT_FOR_PLAYING_BACKWARDS if index + 1 in self._kept else 1
        key = bisect_right(self._index.keys, self._index.stamps[index]) - 1
        is_ahead = self._next is not None and self._next <= index
        if is_ahead and (key < 0 or bisect_left(self._index.stamps, self._index.keys[key]) <= (self._next or 0) + 8):
            found = self._decode_to(index, keep)
        else:
            found = False
        # A seek may land late, and a "key" frame may not stand alone: try further and further back.
        for earlier in sorted({max(key - step, 0) for step in (0, 1, 4, 16, key)}, reverse=True):
            if not found:
                self._seek(earlier)
                found = self._decode_to(index, keep)
        if not found:
            raise self.error(f"frame {index} is damaged and cannot be decoded. Replace the file.")
        return self._kept[index]

    def _seek(self, key: int) -> None:
        try:
            if key:
                self._container.seek(self._index.keys[key], stream=self._stream)
        except av.FFmpegError:
            key = 0
        if not key:  # seeking to the very start is not reliable in every container
            self._decoded = iter(())
            self._container.close()
            self._container = open_container(self.files[0])
            self._use_stream()
        self._decoded = self._decode()

    def _decode(self) -> Iterator[tuple[int, av.VideoFrame]]:
        """The undamaged frames from the next key frame on, with their numbers."""
        stamps, is_timed = self._index.stamps, self._index.is_timed
        count, has_begun = 0, False
        for packet in self._container.demux(self._stream):
            has_begun = has_begun or can_begin(packet)
            for frame in self._stream.decode(packet) if has_begun else ():
                if self._is_second_view and not view_of(frame):
                    continue
                number = bisect_left(stamps, frame.pts or 0) if is_timed else count
                count += 1
                if not frame.is_corrupt and (not is_timed or stamps[number : number + 1] == [frame.pts]):
                    yield number, frame

    def _decode_to(self, index: int, keep: int) -> bool:
        self._kept = {number: frame for number, frame in self._kept.items() if abs(number - index) <= self._neighbours}
        self._next = None
        try:
            for number, frame in self._decoded:
                if index - keep < number <= index:
                    self._kept[number] = frame
                if number >= index:
                    self._next = number + 1
                    break
        except av.FFmpegError:
            return False
        return index in self._kept

    def close(self) -> None:
        self._decoded, self._kept = iter(()), {}
        self._container.close()


def _is_transparent(frame: av.VideoFrame, stream: Any) -> bool:
    if "alpha_mode" in (key.lower() for key in stream.metadata):  # WebM, whose alpha is a second stream inside it
        return True
    has_alpha = [component.is_alpha for component in frame.format.components]
    if frame.format.name.startswith("yuva"):
        return True
    return (any(has_alpha) or frame.format.has_palette) and frame.to_ndarray(format="rgba")[..., 3].min() < 255


def _nearest_planar(layout: av.VideoFormat) -> ColorFormat:
    """The planar format that holds all of a packed, paletted or big-endian one."""
    if mosaic := re.fullmatch(r"bayer_(\w{4})(8|16le)", layout.name):
        pattern: Any = mosaic[1].upper()
        return ColorFormat(model="bayer", bits=8 if mosaic[2] == "8" else 16, sensor=Sensor(pattern=pattern))
    deepest = max(component.bits for component in layout.components)
    bits = next((bits for bits in (8, 10, 12) if deepest <= bits), 16)
    if layout.is_rgb or layout.has_palette:
        return ColorFormat(bits=bits)
    if len(layout.components) < 3:
        return ColorFormat(model="gray", bits=bits)
    across, down = min(4 // layout.chroma_width(4), 2), min(4 // layout.chroma_height(4), 2)
    return ColorFormat(model="yuv", bits=bits, subsampling=(across, down), full_range=False)
