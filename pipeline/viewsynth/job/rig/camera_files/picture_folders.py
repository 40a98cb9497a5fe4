"""Where a project keeps its pictures."""

import os
import re
from collections.abc import Container
from pathlib import Path

from ....media.read.formats.pictures import PICTURE_SUFFIXES
from ...text import is_folder

VIDEO_SUFFIXES = (".mp4", ".m4v", ".mov", ".mkv", ".webm", ".avi", ".nut", ".y4m", ".ts", ".mts")
MEDIA_SUFFIXES = (*PICTURE_SUFFIXES, *VIDEO_SUFFIXES)

_SHRUNK = re.compile(r"images_\d+(x\d+)?")


def children(folder: Path) -> list[Path]:
    """In plain order of name, as LLFF has it, and less the hidden ones."""
    try:
        return [folder / name for name in sorted(os.listdir(folder)) if not name.startswith(".")]  # noqa: PTH208
    except (OSError, ValueError):
        return []


def files_in(folder: Path, suffixes: Container[str]) -> list[Path]:
    return [path for path in children(folder) if path.suffix.lower() in suffixes]


def is_shrunk(folder: Path) -> bool:
    return _SHRUNK.fullmatch(folder.name) is not None


def picture_folders(project: Path) -> list[Path]:
    """The likeliest first."""
    folders = [project / "images", *filter(is_shrunk, children(project)), project / "videos", project / "input"]
    return [*filter(is_folder, folders), project]
