"""Frames that come one after another, with no count and no way back: from a pipe, or from a Python iterator."""

from collections import deque
from collections.abc import Callable, Iterator
from fractions import Fraction
from pathlib import Path

from ....limits import ENDLESS
from ....picture import ColorFormat
from ...pixel_formats import Planes
from ..clip import Clip, check_size

_KEPT = 8  # frames that can be fetched again


class StreamClip(Clip):
    """`path` only names it in messages. The first frame is read at once, and gives the size."""

    is_stream = True
    frames = ENDLESS

    def __init__(
        self, path: Path, frames: Iterator[Planes], format: ColorFormat, storage: str, rate: Fraction | None = None
    ) -> None:
        super().__init__(path, [])
        self.format, self.storage, self.rate = format, storage, rate
        self._coming = frames
        first = next(frames, None)
        if first is None:
            raise self.error("it ended before its first frame. Check what feeds it.")
        self.size, self.dtype = (first[0].shape[1], first[0].shape[0]), first[0].dtype
        check_size(path, self.size)
        self._kept = deque([first], _KEPT)
        self._count = 1

    def has(self, index: int) -> bool:
        while self._count <= index and (planes := next(self._coming, None)) is not None:
            if _layout(planes) != (usual := _layout(self._kept[-1])):
                raise self.error(
                    f"at frame {self._count} it changes from {usual} to {_layout(planes)}. Give frames of one kind."
                )
            self._kept.append(planes)
            self._count += 1
        return index < self._count

    def fetch(self, index: int) -> Callable[[], Planes]:
        if not self.has(index):
            raise self.error(f"it ends after {self._count} frames, before frame {index}. Frames count from 0.")
        if index < self._count - len(self._kept):
            raise self.error(f"frame {index} is needed again, and a stream cannot go back to it. Give a file.")
        planes = self._kept[index - self._count]
        return lambda: planes

    def timestamp(self, index: int) -> Fraction | None:
        return index / self.rate if self.rate else None


def _layout(planes: Planes) -> str:
    return f"{planes[0].shape[1]}x{planes[0].shape[0]}x{len(planes)} {planes[0].dtype}"
