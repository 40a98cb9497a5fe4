"""All the outputs of a job, written together."""

import errno
import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...frame import Frame
from ..pack.delivery import Delivery
from ..pack.keys import OutputSpec
from ..paths import shown_output
from .sink import Place, Writer
from .staging import Staging, sync
from .tracks import Track, plan_tracks

__all__ = ["Delivery", "Outputs"]

Write = Callable[[Any], None]


class Outputs:
    """Making one checks all that can be known before the first frame, and creates nothing."""

    def __init__(self, specs: Sequence[OutputSpec], delivery: Delivery) -> None:
        self._frames, self._may_end_early = delivery.frames, delivery.may_end_early
        self._tracks = plan_tracks(specs, delivery)
        self.paths = [track.name for track in self._tracks]
        self.has_pipe = any(track.is_pipe for track in self._tracks)
        formats = {track.sink.format for track in self._tracks if track.sink.content.is_color}
        self.color_format = formats.pop() if len(formats) == 1 else None
        said = (
            f"{shown_output(track.sink.spec.path)}: {text}" for track in self._tracks for text in track.sink.notices
        )
        self.notices = list(dict.fromkeys(said))

    def prepare(self, frame: Frame) -> object:
        """Pack, convert and compress a frame, on any thread."""
        encoded = []
        for track in self._tracks:
            with _writing(track.name):
                encoded.append(track.sink.encode(frame))
        return encoded

    @contextmanager
    def open(self) -> Iterator[Write]:
        """Gives a function that takes the prepared frames in order. The outputs appear when the block ends well."""
        with closing(Staging()) as staging:
            places = [partial(_staged, staging, track) for track in self._tracks]
            with self._writers(places, self._frames, is_chunk=False) as write:
                yield write
            with _writing():
                staging.commit(durable=False)

    @contextmanager
    def open_chunk(self, frames: range, folder: Path) -> Iterator[Write]:
        """As `open`, for some of the frames. They are in `folder`, and on the disk, when the block ends well."""
        places = [partial(self._in_chunk, folder, number) for number in range(len(self._tracks))]
        with _writing(folder):
            folder.mkdir(parents=True, exist_ok=True)
        with self._writers(places, frames, is_chunk=True) as write:
            yield write
        with _writing(folder):
            for path in (*folder.iterdir(), folder):
                sync(path)

    def join(self, folders: Sequence[Path]) -> None:
        """Build the outputs from all their chunks, in order, which are left as they are."""
        with closing(Staging()) as staging:
            for number, track in enumerate(self._tracks):
                with _writing(track.name):
                    if track.numbered:
                        self._gather(folders, number, staging)
                    else:
                        chunks = [self._in_chunk(folder, number, 0) for folder in folders]
                        track.sink.join(chunks, staging.place(track.name))
            with _writing():
                staging.commit(durable=True)

    def _in_chunk(self, folder: Path, number: int, index: int) -> Path:
        track = self._tracks[number]
        return folder / f"output{number}-{index if track.numbered else 'all'}{track.sink.suffix}"

    def _gather(self, folders: Sequence[Path], number: int, staging: Staging) -> None:
        files = {file.name: file for folder in folders for file in folder.glob(f"output{number}-*")}
        for index in self._frames:
            file = files.get(self._in_chunk(Path(), number, index).name)
            if file is None:
                raise InputError(f"no chunk holds frame {index}. Render the chunks again.")
            place = _staged(staging, self._tracks[number], index)
            try:
                place.hardlink_to(file)
            except OSError:  # another file system, or one without links
                shutil.copyfile(file, place)

    @contextmanager
    def _writers(self, places: Sequence[Place], frames: range, is_chunk: bool) -> Iterator[Write]:
        writers: list[Writer] = []
        remaining = iter(frames)

        def write(prepared: Any) -> None:
            index = next(remaining, None)
            if index is None:
                raise RuntimeError(f"more than the {len(frames)} frames that were announced have been written")
            for track, writer, encoded in zip(self._tracks, writers, prepared, strict=True):
                with _writing(track.name):
                    writer.write(index, encoded)

        try:
            for track, place in zip(self._tracks, places, strict=True):
                with _writing(track.name):
                    writers.append(track.sink.open(place, frames, is_chunk))
            yield write
            if (index := next(remaining, None)) is not None and not self._may_end_early:
                raise RuntimeError(f"the outputs were closed before frame {index} was written")
            for track, writer in zip(self._tracks, writers, strict=True):
                with _writing(track.name):
                    writer.finish()
        except BaseException:
            for writer in writers:
                writer.abandon()
            raise


def _staged(staging: Staging, track: Track, index: int) -> Path:
    return track.name if track.is_pipe else staging.place(track.path(index))


@contextmanager
def _writing(path: Path | None = None) -> Iterator[None]:
    """Name the output in an error, where the system would name a hidden file or none."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{shown_output(path or Path())}: {error.marked}") from error
    except Exception as error:
        cause = getattr(error, "strerror", None)  # FFmpeg's errors have one too
        if cause is None:
            raise
        number = error.errno if isinstance(error, OSError) and error.errno else errno.EIO
        name = shown_output(path or Path(getattr(error, "filename", "")))
        raise OSError(number, f"{name} could not be written: {cause}") from error
