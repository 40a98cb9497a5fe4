"""What is worked out from a scene's files is kept in the user's cache folder, for the next run."""

import hashlib
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

from ...errors import InputError
from ...media.paths import unreadable
from ..text import is_folder

_VERSION = 1  # of what a kept folder holds


def kept(files: Sequence[Path], settings: object, make: Callable[[Path], None]) -> Path:
    """The folder that `make` filled for these files and settings. It appears whole or not at all."""
    from platformdirs import user_cache_path

    cache = Path(os.environ.get("VIEWSYNTH_CACHE") or user_cache_path("viewsynth", appauthor=False)).absolute()
    key = ascii([settings, *map(_identity, files)])
    folder = cache / f"scenes-v{_VERSION}" / hashlib.sha256(key.encode()).hexdigest()[:20]
    try:
        if not is_folder(folder):
            folder.parent.mkdir(parents=True, exist_ok=True)
            with TemporaryDirectory(prefix=".making-", dir=folder.parent) as temporary:
                (made := Path(temporary, "scene")).mkdir()
                make(made)
                made.rename(folder)
    except OSError as error:
        if not is_folder(folder):  # or another run was quicker
            raise InputError(
                f"{cache} cannot be written: {error.strerror}. Set VIEWSYNTH_CACHE to a folder that can."
            ) from None
    return folder


def _identity(file: Path) -> tuple[str, int, int]:
    """It survives a move of the whole folder."""
    try:
        stat = file.stat()
    except OSError as error:
        raise unreadable(file, error) from None
    return file.name, stat.st_size, stat.st_mtime_ns
