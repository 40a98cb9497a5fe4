"""What every reader offers: frames of planes, by number."""

from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...limits import MAX_PIXELS, MAX_SIDE
from ...picture import ColorFormat
from ..paths import shown
from ..pixel_formats import Planes


class Orientation(NamedTuple):
    """How a stored frame is turned upright: transposed first, then mirrored."""

    transposed: bool = False
    right_to_left: bool = False
    bottom_to_top: bool = False

    def apply(self, plane: np.ndarray) -> np.ndarray:
        if self.transposed:
            import cv2

            plane = cv2.transpose(plane)  # many times faster than copying numpy's transposed view
        return plane[:: -1 if self.bottom_to_top else 1, :: -1 if self.right_to_left else 1]

    def undo(self, plane: np.ndarray) -> np.ndarray:
        mirrors = (self.bottom_to_top, self.right_to_left) if self.transposed else self[1:]
        return Orientation(self.transposed, *mirrors).apply(plane)

    def swap(self, pair: tuple[int, int]) -> tuple[int, int]:
        """A width and height, or the like, as they are when upright."""
        return (pair[1], pair[0]) if self.transposed else pair


class Clip:
    """The frames of a file, or of a sequence of files, as they are stored."""

    size: tuple[int, int]
    frames: int
    format: ColorFormat
    dtype: np.dtype  # the format's, or float32 for samples that have no full scale
    storage: str  # a few words on how it is stored
    rate: Fraction | None = None
    orientation = Orientation()
    pixel_aspect = Fraction(1)
    is_video = False
    is_stream = False  # read forwards only, and `frames` is ENDLESS
    has_audio = False
    side_data: Mapping[str, bytes] = {}  # of a video's first frame, by FFmpeg's names
    is_still = False  # one picture, named on its own
    range_is_assumed = False  # YUV video that does not say whether it is limited
    profile: bytes | None = None  # ICC, of the colour
    stamps: Sequence[Fraction] = ()  # each file's time in seconds, where a list gives it
    exif: bytes | None = None  # of a photo
    is_limited_gray = False  # its black is 16, as in YUV
    chroma_siting: str | None = None  # by Y4M's name, where that is known
    stream_number: int | None = None  # among a file's video streams
    holds_depth = False  # the file has a depth map or a depth stream too
    offers_depth = False  # that depth gives way to a depth model's, or to matching
    is_distance = False  # depth whose file says that its values are distances
    is_relative_depth = False  # whatever its bit depth
    is_damaged = False  # frames may be missing
    has_own_zero = False  # its clock does not begin just anywhere, as a transport stream's does

    def __init__(self, path: Path, files: list[Path]) -> None:
        self.path = path
        self.files = tuple(files)
        self.notices: list[str] = []

    def fetch(self, index: int) -> Callable[[], Planes]:
        """Do what must be done in order. The result does the rest, on any thread; its planes may be strided."""
        raise NotImplementedError

    def has(self, index: int) -> bool:
        """Whether there is such a frame. A stream waits until it knows."""
        return index < self.frames

    def must_wait_for(self, index: int) -> bool:
        """Whether a frame has yet to come down a pipe."""
        return False

    def timestamp(self, index: int) -> Fraction | None:
        """When a frame is shown, in seconds on the file's own clock, if it has one."""
        return None

    def turn(self, index: int) -> Orientation:
        """How a frame was stored, by its own tag."""
        return self.orientation

    def shares_file(self, other: "Clip") -> bool:
        return bool(self.files and other.files) and self.files[0].samefile(other.files[0])

    def drop_transparency(self) -> None:
        self.notices.append(
            f"the transparency of {shown(self.path)} is dropped, so what lies under it will show. "
            "To choose what that is, flatten it onto a background first."
        )

    def close(self) -> None:
        """Let go of whatever is held open."""

    def error(self, message: str) -> InputError:
        return InputError(f"{shown(self.path)}: {message}")


def lacks_eyes(path: Path) -> InputError:
    return InputError(
        f"{shown(path)} is one flat picture, and the first file has two eyes. To render each file alone, put {{name}} "
        "in the output."
    )


def check_size(path: Path, size: tuple[int, int]) -> None:
    if not (min(size) >= 1 and max(size) <= MAX_SIDE and size[0] * size[1] <= MAX_PIXELS):
        raise InputError(
            f"{shown(path)}: its frames are {size[0]}x{size[1]}{', which is too large' * (min(size) >= 1)}. "
            f"Give frames of 1 to {MAX_SIDE} pixels a side, and at most {MAX_PIXELS} in all."
        )
