"""Y4M, to a file, a named pipe or standard output."""

import os
import select
import shutil
from collections.abc import Sequence
from dataclasses import replace
from io import FileIO
from pathlib import Path

import numpy as np

from ...errors import InputError, setting
from ...frame import Frame
from ...picture import ColorFormat
from ..pack.content import Content
from ..pack.delivery import Delivery
from ..paths import STANDARD_STREAM, is_pipe, widen_pipe
from ..pixel_formats import HDR_TRANSFERS, keeps_samples, planar_format, usual_matrix
from ..y4m import FRAME, Header
from .sink import DEPTH_KEYS, Place, Sink, Writer


class PipeClosed(BrokenPipeError):
    """Whoever read an output has had enough, which is no error."""


class Y4mSink(Sink):
    format: ColorFormat

    def __init__(self, content: Content, delivery: Delivery, suffix: str) -> None:
        super().__init__(content, delivery, suffix)
        self.takes_only(["pixel_format", "lossless", *DEPTH_KEYS])
        if self.spec.path == STANDARD_STREAM and os.isatty(1):
            raise InputError("it is a terminal, which cannot show video. Send it to a program, as in: ... | mpv -")
        self.format = content.stored_as(self._layout(), usual_matrix(content.size))
        if self.spec.lossless and content.is_color and not keeps_samples(content.format, self.format):
            raise InputError(
                f"Y4M cannot keep every sample of this colour. Write .mkv, or remove {setting('output.lossless')}."
            )
        rate, source = self.spec.rate or delivery.rate, delivery.source
        # Chroma that is halved here lies among its four pixels. Any other stays where the source has it.
        siting = (
            (source.color.clip.chroma_siting if source else None) if content.format.subsampling == (2, 2) else "jpeg"
        )
        self._header = Header(content.size, self.format, rate, content.pixel_aspect, siting=siting).line()
        self.notices += content.level_notices() + self._losses()

    def _layout(self) -> ColorFormat:
        own, name = self.content.format, self.spec.pixel_format
        if name:
            layout = planar_format(name)
            if layout and _is_held(layout):
                return layout
            raise InputError(
                f"Y4M has no {setting('output.pixel_format')} '{name}'. Give yuv420p, yuv422p, yuv444p or gray, with "
                "10le, 12le or 16le after it for more than 8 bits."
            )
        is_anaglyph = self.spec.layout == "anaglyph"  # halved chroma shows each eye the other
        if own.model == "rgb":
            return ColorFormat(model="yuv", subsampling=(1, 1) if is_anaglyph else (2, 2), full_range=False)
        layout = replace(own, model="yuv", subsampling=(1, 1)) if is_anaglyph or own.subsampling == (1, 2) else own
        return layout if _is_held(layout) else replace(layout, bits=16)

    def _losses(self) -> list[str]:
        """What the source has, and Y4M has no place for."""
        format, source, losses = self.format, self.delivery.source, []
        if not self.content.is_color:
            return []
        if source and source.color.clip.has_audio and self.spec.audio:
            losses.append("Y4M has no sound. Take that from the source when you encode.")
        if format.transfer in HDR_TRANSFERS:
            losses.append("Y4M cannot say that the colour is HDR. Tell the program that reads it.")
        is_passed_on = source and source.color.clip.storage.startswith("y4m")  # its matrix was only assumed
        if format.model == "yuv" and format.matrix != usual_matrix(self.content.size) and not is_passed_on:
            losses.append(f"Y4M cannot say that the colour matrix is {format.matrix}. Tell the program that reads it.")
        return losses

    def encode(self, frame: Frame) -> Sequence[np.ndarray]:
        return [np.ascontiguousarray(plane) for plane in self.content.picture(frame, self.format).planes]

    def open(self, place: Place, frames: range, is_chunk: bool) -> Writer:
        path = place(frames[0])
        # Unbuffered, so that each frame leaves at once.
        file = FileIO(1, "w", closefd=False) if path == STANDARD_STREAM else FileIO(path, "w")
        widen_pipe(file.fileno())

        def write(index: int, planes: Sequence[np.ndarray]) -> None:
            opening = self._header * (index == frames[0] and not is_chunk) + FRAME + b"\n"
            try:
                for rest in memoryview(opening), *(plane.data.cast("B") for plane in planes):
                    while rest:
                        if (count := file.write(rest)) is None:  # a pipe that does not block, and is full
                            select.select([], [file], [])
                        rest = rest[count:]
            except OSError as error:
                # Windows calls a closed pipe an invalid argument.
                if isinstance(error, BrokenPipeError) or (os.name == "nt" and is_pipe(path)):
                    raise PipeClosed from None
                raise

        return Writer(write, file.close, file.close)

    def join(self, chunks: Sequence[Path], path: Path) -> None:
        samples = sum(rows * columns for rows, columns in self.format.plane_shapes(self.content.size))
        self.check_length(chunks, len(FRAME) + 1 + samples * self.format.dtype.itemsize)
        with path.open("wb") as whole:
            whole.write(self._header)
            for chunk in chunks:
                with chunk.open("rb") as part:
                    shutil.copyfileobj(part, whole, 1 << 22)


def _is_held(layout: ColorFormat) -> bool:
    if layout.model == "gray":
        return layout.bits in (8, 9, 10, 12, 16)
    return layout.model == "yuv" and layout.subsampling != (1, 2) and layout.bits in (8, 9, 10, 12, 14, 16)
