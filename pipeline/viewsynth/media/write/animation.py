"""Looping animations: GIF and WebP."""

from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction
from pathlib import Path

import av
import cv2
import numpy as np

from ...errors import InputError, setting
from ...frame import Frame
from ...picture import as_rgb
from ..pack.content import Content
from ..pack.delivery import Delivery
from .files import append_buffers
from .movie import Movie, TimedSink, finished
from .sink import DEPTH_KEYS, Place, Writer


class AnimationSink(TimedSink):
    """GIF and WebP cannot be joined, so their chunks are plain RGB, which `join` encodes."""

    def __init__(self, content: Content, delivery: Delivery, suffix: str) -> None:
        super().__init__(content, delivery, suffix)
        self.takes_only(DEPTH_KEYS if suffix == ".gif" else ["quality", "lossless", *DEPTH_KEYS])
        self.drop_video_tags()
        if suffix == ".gif" and self.rate > 50:
            raise InputError(
                f"a GIF plays at most 50 frames a second, not {float(self.rate):g}. Set {setting('rate')}, or write "
                ".webp."
            )

    def encode(self, frame: Frame) -> list[np.ndarray]:
        return [cv2.merge(self.content.picture(frame, as_rgb(self.content.format, 8)).planes)]

    def open(self, place: Place, frames: range, is_chunk: bool) -> Writer:
        if is_chunk:
            return append_buffers(place)
        is_gif, spec = self.suffix == ".gif", self.spec
        movie = Movie(place(frames[0]), self.suffix[1:], {"loop": "0"})
        webp = {"lossless": str(int(spec.lossless)), "quality": str(85 if spec.quality is None else spec.quality)}
        # The WebP encoder takes whatever it is given for milliseconds, rounded down.
        tick = Fraction(1, 100 if is_gif else 1000)
        codec, options = ("gif", {}) if is_gif else ("libwebp_anim", webp)
        stream = movie.container.add_stream(codec, self.rate, options, time_base=tick)
        (stream.width, stream.height), stream.pix_fmt = self.content.size, "pal8" if is_gif else "bgra"
        palette = _palette_graph(self.content.size, tick) if is_gif else None

        def encode(frame: av.VideoFrame | None) -> None:
            if palette:
                palette.vpush(frame)
                with suppress(BlockingIOError, EOFError):
                    while True:
                        movie.mux(stream.encode(palette.vpull()))
            if frame is None or not palette:
                movie.mux(stream.encode(frame))

        def write(index: int, buffers: list[np.ndarray]) -> None:
            frame = av.VideoFrame.from_ndarray(buffers[0], "rgb24")
            frame.pts, end = (round(self.ticks(at, frames) * self.tick / tick) for at in (index, index + 1))
            frame.time_base, frame.duration = tick, end - frame.pts
            encode(frame)

        return movie.writer(write, flush=lambda: encode(None))

    def join(self, chunks: Sequence[Path], path: Path) -> None:
        (width, height), frames = self.content.size, self.delivery.frames
        self.check_length(chunks, height * width * 3)
        writer = self.open(lambda index: path, frames, is_chunk=False)
        with finished(writer):
            stored = (frame for chunk in chunks for frame in np.memmap(chunk, mode="r").reshape(-1, height, width, 3))
            for index, frame in zip(frames, stored, strict=True):
                writer.write(index, [np.array(frame)])


def _palette_graph(size: tuple[int, int], tick: Fraction) -> av.filter.Graph:
    """The best 256 colours for each frame, with a dither that stays still from one frame to the next."""
    graph = av.filter.Graph()
    source = graph.add_buffer(width=size[0], height=size[1], format=av.VideoFormat("rgb24"), time_base=tick)
    split, choose = graph.add("split"), graph.add("palettegen", "stats_mode=single")
    use = graph.add("paletteuse", "new=1:dither=bayer:bayer_scale=4")
    source.link_to(split)
    split.link_to(use, 0, 0)
    split.link_to(choose, 1, 0)
    choose.link_to(use, 0, 1)
    use.link_to(graph.add("buffersink"))
    graph.configure()
    return graph
