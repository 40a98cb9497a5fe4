"""Video files."""

import re
from collections.abc import Sequence
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Any

import av
import cv2

from ...errors import InputError, setting
from ...frame import Frame
from ..ffmpeg import open_container, plane_views
from ..pack.content import Content
from ..pack.delivery import Delivery
from ..pack.immersive import tag_mp4
from .companions import Companions, rehearsed
from .encoders import Encoder
from .matroska import tag_matroska
from .movie import Movie, TimedSink, finished
from .sink import CONTAINERS, Place, Writer

# FFmpeg holds frames back until every track has a packet: by default for ten seconds, when waiting for a subtitle.
_INTERLEAVING = {"max_interleave_delta": "1000000"}


class VideoSink(TimedSink):
    def __init__(self, content: Content, delivery: Delivery, suffix: str) -> None:
        super().__init__(content, delivery, suffix)
        source = delivery.source
        self._encoder = encoder = Encoder(content, suffix, source.color.clip.side_data if source else {})
        self.format = encoder.format
        # In Matroska, only a bitstream that has a place for the shape of pixels keeps it.
        keeps_aspect = suffix not in (".mkv", ".webm") or encoder.codec.canonical_name in ("h264", "hevc")
        if content.is_color and content.pixel_aspect != 1 and not keeps_aspect:
            if encoder.is_exact:
                self.notices.append("it cannot say that its pixels are not square. To keep their shape, write .mov.")
            else:
                self.make_pixels_square()
        across, down = encoder.format.subsampling if encoder.needs_even_sides else (1, 1)
        width, height = content.size
        self._size = width + width % across, height + height % down
        if self._size != content.size:
            self.notices.append(
                f"{encoder.codec.canonical_name} needs even sides, so the last row or column of {width}x{height} "
                f"is repeated to make {self._size[0]}x{self._size[1]}."
            )
        if self.spec.layout == "anaglyph" and encoder.pixel_format.startswith("yuv444") and not self.spec.pixel_format:
            self.notices.append(
                "written in 4:4:4, which keeps the two eyes' colours apart. If a player refuses it, set "
                f"{setting('output.pixel_format', 'yuv420p')}."
            )
        if content.format.model == "yuv" and encoder.format.bits < min(content.format.bits, 10):
            self.notices.append(
                f"the colour has {content.format.bits} bits, and is written with {encoder.format.bits}."
            )
        if encoder.codec.canonical_name == "h264" and _needs_level_6(self._size, self.rate):
            self.notices.append(
                f"{width}x{height} at {float(self.rate):.4g} frames a second needs H.264's level 6, which few players "
                f"decode. Set {setting('output.codec', 'hevc')}."
            )
        if source and source.color.clip.chroma_siting == "jpeg" and encoder.format.subsampling == (2, 2):
            encoder.options.setdefault("chroma_sample_location", "center")
        encoder.check(suffix, self._size, self.rate, self.tick)
        self._companions = self._plan_companions()

    def _plan_companions(self) -> tuple[Path, Fraction, Fraction, bool] | None:
        """Their file, start and duration, and whether sound is wanted; or None if there are none to write."""
        source, frames = self.delivery.source, self.delivery.frames
        if not (source and source.color.clip.is_video and source.color.clip.files and self.spec.data == "color"):
            return None
        if "A53_CC" in source.color.clip.side_data:
            self.notices.append("the closed captions, which are stored in the source's frames, are left out.")
        path, origin = source.color.clip.files[0], source.audio_start
        start, duration = (origin or 0) + self.delivery.time(frames[0]), self.ticks(frames.stop, frames) * self.tick
        found = rehearsed(path, CONTAINERS[self.suffix], start, duration, self.spec.audio)
        if self.is_retimed or not self.delivery.with_audio or origin is None:
            for kind in found.kinds:
                verb = "are" if kind.endswith("s") else "is"
                self.notices.append(f"{kind} {verb} left out, since the output has another speed or length.")
            return None
        self.notices += found.notices
        return (path, start, duration, self.spec.audio) if found.kinds else None

    def encode(self, frame: Frame) -> av.VideoFrame:
        name, format = self._encoder.pixel_format, self._encoder.format
        if name in ("rgb24", "bgr0"):
            picture = self.content.picture(frame, format)
            return av.VideoFrame.from_ndarray(cv2.merge(picture.planes), "rgb24").reformat(format=name, threads=1)
        encoded = av.VideoFrame(*self._size, name)
        self._encoder.tag_colors(encoded)
        room = plane_views(encoded, format.dtype)
        for stored, plane in zip(room, self.content.picture(frame, format, room=room).planes, strict=True):
            if plane is stored:
                continue
            rows, columns = plane.shape
            stored[:rows, :columns] = plane
            stored[:rows, columns:] = plane[:, -1:]
            stored[rows:] = stored[rows - 1]
        return encoded

    def _begin(self, path: Path, is_chunk: bool, is_joined: bool = False) -> Movie:
        format, mode, sphere = CONTAINERS[self.suffix], self.content.stereo_mode, self.content.sphere
        if is_chunk:
            return Movie(path, format, _INTERLEAVING)
        if format in ("mp4", "mov"):
            # With its index first, an MP4 plays while it downloads.
            tag = partial(tag_mp4, path, mode, sphere) if mode or sphere else None
            movie = Movie(path, format, _INTERLEAVING | {"movflags": "+faststart"}, tag)
            if mode == "bottom_top":  # which no box of MP4's can say
                movie.container.metadata["comment"] = f"stereo_mode={mode}"
            return movie
        size, rate = self._eye_size(), self.rate if is_joined else None  # a stream that is copied states no rate
        tag = partial(tag_matroska, path, size, sphere, rate) if size or sphere or rate else None
        return Movie(path, format, _INTERLEAVING, tag)

    def _eye_size(self) -> tuple[int, int] | None:
        """Matroska's display size for stereo, where it is not simply half of the frame."""
        (width, height), layout, aspect = self._size, self.spec.layout, self.content.pixel_aspect
        if layout not in ("sbs", "tb", "half-sbs", "half-tb") or (layout in ("sbs", "tb") and aspect == 1):
            return None
        return max(1, round(width * aspect / (2 if layout == "sbs" else 1))), height // (2 if layout == "tb" else 1)

    def _add_companions(self, movie: Movie) -> None:
        if self._companions:
            path, start, duration, with_sound = self._companions
            movie.companions = Companions(path, movie.container, start, duration, with_sound)

    def open(self, place: Place, frames: range, is_chunk: bool) -> Writer:
        movie = self._begin(place(frames[0]), is_chunk)
        stream = self._encoder.add_stream(movie.container, self._size, self.rate, self.tick, self.delivery.threads)
        movie.keep_room_for_tags(stream)
        if not is_chunk:
            self._add_companions(movie)
        duration, counts_frames = round(1 / self.rate / self.tick), self._encoder.counts_frames
        written = 0

        def encode(frame: av.VideoFrame | None) -> None:
            packets = stream.encode(frame)
            for packet in packets:
                if counts_frames:
                    packet.pts, packet.dts = (self.ticks(frames[0] + at, frames) for at in (packet.pts, packet.dts))
                packet.time_base, packet.duration = self.tick, duration
                # Two frames are too few to reorder, and x265 then leaves this unset.
                if len(frames) <= 2 or (frame is None and written <= 2):
                    packet.dts = packet.pts
            movie.mux(packets)

        def write(index: int, frame: av.VideoFrame) -> None:
            nonlocal written
            written += 1
            frame.pts = index - frames[0] if counts_frames else self.ticks(index, frames)
            frame.time_base = stream.codec_context.time_base
            encode(frame)

        def flush() -> None:
            encode(None)
            if written < len(frames):  # a stream has ended
                movie.cut_short(self.ticks(frames[written], frames) * self.tick)

        return movie.writer(write, flush)

    def join(self, chunks: Sequence[Path], path: Path) -> None:
        """Copy the packets, and time them afresh: a chunk's own timestamps only tell their order."""
        frames, movie = self.delivery.frames, self._begin(path, is_chunk=False, is_joined=True)
        with finished(movie):
            with open_container(chunks[0]) as first:
                template = first.streams.video[0]
                stream = movie.container.add_stream_from_template(template, opaque=True)
                header, delay = _header(template), template.codec_context.reorder_depth
            stream.time_base = self.tick
            self._encoder.tag(stream)
            movie.keep_room_for_tags(stream)
            self._add_companions(movie)
            start = frames[0]
            for chunk in chunks:
                with open_container(chunk) as container:
                    if _header(container.streams.video[0]) != header:
                        raise InputError(f"{chunk} was encoded in another way than {chunks[0]}. Render both again.")
                    stamps = sorted(packet.pts or 0 for packet in container.demux(video=0) if packet.size)
                index_of = {stamp: index for index, stamp in enumerate(stamps, start)}
                with open_container(chunk) as container:
                    for packet in (packet for packet in container.demux(video=0) if packet.size):
                        packet.stream, packet.time_base = stream, self.tick
                        packet.pts = self.ticks(index_of[packet.pts or 0], frames)
                        packet.dts, packet.duration = (
                            self.ticks(start - delay, frames),
                            round(1 / self.rate / self.tick),
                        )
                        movie.mux([packet])
                        start += 1
            if start != frames.stop:
                raise InputError(f"its chunks hold {start - frames[0]} frames, not {len(frames)}. Render them again.")


def _needs_level_6(size: tuple[int, int], rate: Fraction) -> bool:
    """Whether it is beyond level 5.2, whose limits count in blocks of 16 by 16 pixels."""
    across, down = (-(-side // 16) for side in size)
    return across * down > 36864 or max(across, down) > 543 or across * down * rate > 2_073_600


def _header(stream: Any) -> bytes:
    """What a decoder is set up with, less x265's note of its settings, which counts its threads."""
    return re.sub(rb"(?s)[\x27\xa7]\0\x01..\x4e\x01\x05.*x265 \(build.*", b"", stream.codec_context.extradata or b"")
