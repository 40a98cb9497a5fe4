"""What every writer offers."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ...errors import InputError, setting
from ...frame import Frame
from ...picture import ColorFormat
from ..pack.content import Content
from ..pack.delivery import Delivery
from ..pixel_formats import HDR_TRANSFERS

# Where to write the file that holds a frame, given its index. It is moved to its real name afterwards.
Place = Callable[[int], Path]

CONTAINERS = {".mp4": "mp4", ".m4v": "mp4", ".mov": "mov", ".mkv": "matroska", ".webm": "webm"}
DEPTH_KEYS = ("encoding", "near", "far")
_SETTINGS = ("codec", "quality", "lossless", "options", "pixel_format", *DEPTH_KEYS)


class Writer(NamedTuple):
    write: Callable[[int, Any], object]  # takes a frame's index and what `Sink.encode` made of it
    finish: Callable[[], object] = lambda: None
    abandon: Callable[[], object] = lambda: None


class Sink:
    """One kind of output file. Making one checks its settings, and creates nothing."""

    holds_profile = False  # whether its kind of file may take an ICC profile
    format: ColorFormat | None = None  # of the planes that a kind of video stores

    def __init__(self, content: Content, delivery: Delivery, suffix: str) -> None:
        self.content, self.delivery, self.suffix, self.spec = content, delivery, suffix, content.spec
        self.notices: list[str] = []
        if not self.holds_profile:
            self.drop_profile()

    def encode(self, frame: Frame) -> Any:
        """The work that may be done on any thread, in any order."""
        raise NotImplementedError

    def open(self, place: Place, frames: range, is_chunk: bool) -> Writer:
        raise NotImplementedError

    def join(self, chunks: Sequence[Path], path: Path) -> None:
        """Make one file of the chunks' files, which hold all the frames between them."""
        raise NotImplementedError

    def check_length(self, chunks: Sequence[Path], frame_bytes: int) -> None:
        """For chunks of plain samples."""
        count = len(self.delivery.frames)
        if sum(chunk.stat().st_size for chunk in chunks) != count * frame_bytes:
            raise InputError(f"its chunks do not hold {count} frames. Render them again.")

    def takes_only(self, settings: Iterable[str]) -> None:
        """Refuse a setting that would have no effect."""
        for key in _SETTINGS:
            if key not in settings and getattr(self.spec, key) != type(self.spec).model_fields[key].default:
                raise InputError(
                    f"{setting('output.' + key)} has no meaning for {self.suffix} files. Remove it, or write another "
                    "kind."
                )

    def drop_profile(self) -> None:
        """Colours to look at become sRGB, which viewers assume. Samples to compute with stay as they are."""
        if not self.content.becomes_srgb:
            return
        if self.spec.lossless or self.spec.codec == "ffv1" or self.suffix in (".npy", ".yuv", ".raw"):
            self.content.becomes_srgb = False
            self.notices.append("the colour profile is dropped, and the samples are kept. To keep both, write .png.")
        else:
            self.notices.append("the colours are converted from the input's colour profile to sRGB.")

    def drop_video_tags(self) -> None:
        """For a picture to look at, in a file that cannot say what shape its pixels have, or that it is HDR."""
        if self.content.is_color and self.content.pixel_aspect != 1:
            self.make_pixels_square()
        if self.content.format.transfer in HDR_TRANSFERS:
            self.notices.append("the colour is HDR and is not tone-mapped, so it will look pale. A video keeps it.")

    def make_pixels_square(self) -> None:
        self.content.make_pixels_square()
        self.notices.append("stretched to {}x{}, to make the source's pixels square.".format(*self.content.size))
