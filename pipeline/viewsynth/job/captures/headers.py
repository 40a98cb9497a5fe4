"""What a job must know of a picture before its inputs are opened. What is wrong with a file is said when they are."""

from contextlib import closing, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from ...errors import InputError
from ...media.paths import find_files
from ...media.read.clip import Orientation
from ...media.read.formats.pictures import PICTURE_SUFFIXES
from ...media.read.formats.tags import read_tags
from ...media.read.keys import ClipSpec, ColorSpec
from ..rig.camera_files import Entry

if TYPE_CHECKING:
    from ...media.read.clip import Clip


def probed(path: Path, kind: type[ClipSpec]) -> "Clip | None":
    """A clip, closed again."""
    from ...media.read.footage import open_clip

    with suppress(InputError, ValueError), closing(open_clip(path, kind.model_validate(path))) as clip:
        return clip
    return None


def header(path: Path) -> tuple[tuple[int, int], Orientation] | None:
    """The size of a picture as it is stored, and how its EXIF would turn it. A video counts as it is shown."""
    if tagged := _tagged(path):
        return tagged
    clip = probed(path, ColorSpec)
    return (clip.orientation.swap(clip.size), Orientation()) if clip else None


def _tagged(path: Path) -> tuple[tuple[int, int], Orientation] | None:
    with suppress(InputError, OSError, ValueError):
        if (first := find_files(path, PICTURE_SUFFIXES)[0]).suffix.lower() in (".jpg", ".jpeg", ".png", ".webp"):
            tags = read_tags(first.read_bytes())
            return (tags.size, tags.orientation) if tags.size else None
    return None


def stays_unturned(path: Path, entry: Entry) -> bool:
    """Whether a picture's EXIF must be ignored. A lens of the upright shape was found from upright copies."""
    if not (entry.as_stored and (tagged := _tagged(path)) and any(tagged[1])):
        return False
    (width, height), turn = tagged
    return not (turn.transposed and entry.size and (width - height) * (entry.size[0] - entry.size[1]) < 0)


def size_as_read(path: Path, entry: Entry) -> tuple[int, int] | None:
    if not (found := header(path)):
        return None
    size, turn = found
    return size if any(turn) and stays_unturned(path, entry) else turn.swap(size)
