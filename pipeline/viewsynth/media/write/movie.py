"""What videos and animations share: their timing, and a file that FFmpeg is writing."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from fractions import Fraction
from pathlib import Path
from typing import Any

import av

from ..pack.content import Content
from ..pack.delivery import Delivery
from ..pack.immersive import PLACEHOLDER
from .companions import Companions
from .sink import Sink, Writer


class TimedSink(Sink):
    def __init__(self, content: Content, delivery: Delivery, suffix: str) -> None:
        super().__init__(content, delivery, suffix)
        self.notices += content.level_notices()
        self.rate = self.spec.rate or delivery.rate
        self.is_retimed = self.rate != delivery.rate
        # A frame is a whole number of ticks, and a tick is fine enough for a variable rate.
        steps = self.rate.limit_denominator(1001).numerator
        self.tick = Fraction(1, steps * max(1, 60000 // steps))

    def ticks(self, index: int, frames: range) -> int:
        """When a frame is shown, from the first of `frames`. Beyond their ends, time goes on at the usual rate."""
        if self.is_retimed:
            return round((index - frames[0]) / self.rate / self.tick)
        nearest = min(max(index, frames[0]), frames[-1])
        seconds = self.delivery.time(nearest) - self.delivery.time(frames[0]) + (index - nearest) / self.rate
        return round(seconds / self.tick)


class Movie:
    """A file being written, with its sound, subtitles and chapters if it has any. `tag` amends it once it is whole."""

    def __init__(self, path: Path, format: str, options: dict[str, str], tag: Callable[[], None] | None = None) -> None:
        self.container: Any = av.open(f"file:{path}", "w", format=format, container_options=options)
        self.companions: Companions | None = None
        self._tag = tag

    def keep_room_for_tags(self, video: Any) -> None:
        if self._tag:
            video.metadata["title"] = PLACEHOLDER

    def mux(self, packets: Sequence[Any]) -> None:
        for packet in packets:
            if self.companions:
                self.companions.write_until(packet.pts * packet.time_base)
            self.container.mux(packet)

    def writer(self, write: Callable[[int, Any], None], flush: Callable[[], None]) -> Writer:
        """`flush` drains the encoder of the frames that it still holds."""

        def finish() -> None:
            flush()
            self.finish()

        return Writer(write, finish, self.abandon)

    def cut_short(self, end: Fraction) -> None:
        """The picture ends sooner than was planned, and the sound is to end with it."""
        if self.companions:
            self.companions.write_until(end)
            self.companions.close()
            self.companions = None

    def finish(self) -> None:
        if self.companions:
            self.companions.write_until(None)
            self.companions.close()
        self.container.close()
        if self._tag:
            self._tag()

    def abandon(self) -> None:
        if self.companions:
            self.companions.close()
        with suppress(av.FFmpegError):
            self.container.close()


@contextmanager
def finished(file: Movie | Writer) -> Iterator[None]:
    """Finish a file if the block ends well, and else let go of it."""
    try:
        yield
        file.finish()
    except BaseException:
        file.abandon()
        raise
