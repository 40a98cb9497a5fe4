"""Y4M from standard input and from named pipes."""

import os
import select
import threading
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from io import FileIO
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from ....errors import InputError, setting
from ...paths import STANDARD_STREAM, is_pipe, shown, unreadable, widen_pipe
from ...pixel_formats import Planes, planar_name
from ...y4m import FRAME, LONGEST_LINE, MAGIC, Header
from ..clip import check_size
from ..keys import InputSpec
from .arriving import StreamClip

_FRAMES_AHEAD = 2
# One program that feeds two pipes stalls if the one that it fills first is not emptied.
_FRAMES_AHEAD_OF_ANOTHER, _BYTES_AHEAD_OF_ANOTHER = 64, 256 << 20
_HOW_TO_SEND = "Send Y4M, as with: ffmpeg -i clip.mp4 -strict -1 -f yuv4mpegpipe -"


class _WaitingFile(FileIO):
    """A parent may hand over a pipe that does not block. Its mode is the parent's too, and so is not ours to change."""

    def read(self, size: int | None = -1, /) -> bytes:
        while (data := super().read(size)) is None:
            select.select([self], [], [])
        return data

    def readinto(self, buffer: Any, /) -> int:
        while (count := super().readinto(buffer)) is None:
            select.select([self], [], [])
        return count


class Pipe:
    """A thread that reads a little ahead. Making one does not wait, so that a job's pipes can all open together."""

    def __init__(self, path: Path, is_alone: bool) -> None:
        self._path, self._is_alone = path, is_alone
        self.name = _name(path)
        self._arrived: deque[Planes] = deque()
        self._change = threading.Condition()
        self._has_ended = self._is_closed = False
        self._failure: Exception | None = None
        self.header: Header  # once a frame has come
        threading.Thread(target=self._run, name="viewsynth-pipe", daemon=True).start()

    @property
    def is_dry(self) -> bool:
        """Whether the next frame has to be waited for."""
        return not (self._arrived or self._has_ended)

    def wait(self) -> bool:
        """Whether there is another frame."""
        with self._change:
            while self.is_dry:
                self._change.wait(0.5)  # on Windows, Ctrl-C does not break an endless wait
            if self._failure and not self._arrived:
                raise self._failure
            return bool(self._arrived)

    def __iter__(self) -> Iterator[Planes]:
        while self.wait():
            with self._change:
                planes = self._arrived.popleft()
                self._change.notify_all()
            yield planes

    def close(self) -> None:
        with self._change:
            self._is_closed = True
            self._change.notify_all()
        if self._path != STANDARD_STREAM and not self._has_ended and hasattr(os, "O_NONBLOCK"):
            with suppress(OSError):  # wakes the thread, if it still waits for a writer
                os.close(os.open(self._path, os.O_WRONLY | os.O_NONBLOCK))

    def _run(self) -> None:
        try:
            # Unbuffered, since Python cannot exit while a thread waits inside a buffered file.
            with _WaitingFile(0, closefd=False) if self._path == STANDARD_STREAM else FileIO(self._path) as file:
                self._read(file)
        except Exception as error:
            self._failure = unreadable(self.name, error) if isinstance(error, OSError) else error
        with self._change:
            self._has_ended = True
            self._change.notify_all()

    def _read(self, file: FileIO) -> None:
        widen_pipe(file.fileno())
        self.header = header = self._read_header(file)
        shapes, dtype = header.format.plane_shapes(header.size), header.format.dtype
        frame_bytes = sum(rows * columns for rows, columns in shapes) * dtype.itemsize
        ahead = 0 if self._is_alone else min(_FRAMES_AHEAD_OF_ANOTHER, _BYTES_AHEAD_OF_ANOTHER // frame_bytes)
        for index in count():
            if not (line := file.readline(LONGEST_LINE)):
                return
            if not FRAME.startswith(line[: len(FRAME)]):
                raise self._error(f"it is damaged where frame {index} should begin. Send one Y4M stream, and no text.")
            planes = tuple(np.empty(shape, dtype) for shape in shapes)
            if not all(_fill(file, plane) for plane in planes):
                raise self._error(f"it is cut short inside frame {index}. Check the program that writes it.")
            with self._change:
                self._arrived.append(planes)
                self._change.notify_all()
                self._change.wait_for(lambda: self._is_closed or len(self._arrived) < max(ahead, _FRAMES_AHEAD))
                if self._is_closed:
                    return

    def _read_header(self, file: FileIO) -> Header:
        if file.isatty():
            raise self._error(f"it is a terminal, not a pipe. {_HOW_TO_SEND}")
        line = file.readline(LONGEST_LINE)
        if not line.startswith(MAGIC):
            raise self._error(f"{'what came is not Y4M' if line else 'nothing came through it'}. {_HOW_TO_SEND}")
        try:
            header = Header.parse(line)
        except InputError as error:
            raise self._error(str(error)) from None
        check_size(self.name, header.size)
        return header

    def _error(self, message: str) -> InputError:
        return InputError(f"{shown(self.name)}: {message}")


def _fill(file: FileIO, plane: np.ndarray) -> bool:
    rest = plane.data.cast("B")
    while rest and (received := file.readinto(rest)):
        rest = rest[received:]
    return not rest


class PipeClip(StreamClip):
    is_video = True

    def __init__(self, pipe: Pipe) -> None:
        self._pipe = pipe
        pipe.wait()
        header = pipe.header
        super().__init__(pipe.name, iter(pipe), header.format, f"y4m {planar_name(header.format)}", header.rate)
        self.pixel_aspect = header.pixel_aspect
        self.is_limited_gray, self.chroma_siting = header.is_limited_gray, header.siting
        self.range_is_assumed = header.format.model == "yuv" and not header.states_range
        if header.interlacing in ("t", "b", "m"):
            self.notices.append(
                f"{shown(pipe.name)} is interlaced. Deinterlace it first, as with FFmpeg's -vf bwdif=0."
            )

    def must_wait_for(self, index: int) -> bool:
        return index >= self._count and self._pipe.is_dry


@contextmanager
def opened_pipes(inputs: Iterable[InputSpec]) -> Iterator[dict[Path, Pipe]]:
    """The pipes among the inputs, opened all at once, since their writer may open them in any order."""
    paths: list[Path] = []
    for spec in inputs:
        depth = [spec.depth.path] if spec.depth and spec.depth.path and not spec.packing else []
        paths += filter(is_pipe, [spec.color.path, *depth])
    for path in paths:
        if paths.count(path) > 1:
            raise InputError(
                f"{shown(_name(path))} is named twice, and a pipe carries one video. Give the depth a named pipe of "
                f"its own; or if it is half of each frame, set {setting('input.packing')}."
            )
    pipes = {path: Pipe(path, is_alone=len(paths) == 1) for path in paths}
    try:
        yield pipes
    finally:
        for pipe in pipes.values():
            pipe.close()


def _name(path: Path) -> Path:
    return Path("standard input") if path == STANDARD_STREAM else path
