"""One run at a time in a folder of chunks. The system lets go of the lock when its process ends, however it ends."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..errors import InputError
from ..file_lock import try_lock

NAME = "lock"


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Make the folder, and hold it. A file is locked and not the folder, which NFS and Windows would not allow."""
    path = folder / NAME
    while True:
        folder.mkdir(parents=True, exist_ok=True)
        with suppress(FileNotFoundError):  # the last holder may take the file or the folder away at any moment
            descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
            if not try_lock(descriptor):
                os.close(descriptor)
                raise InputError(
                    f"{folder}: another run is rendering into this folder. Wait for it to end, or stop it."
                )
            if _is_at(descriptor, path):
                break
            os.close(descriptor)
    try:
        yield
    finally:
        with suppress(OSError):
            if _is_at(descriptor, path):
                path.unlink()
        os.close(descriptor)


def _is_at(descriptor: int, path: Path) -> bool:
    try:
        return os.path.samestat(os.fstat(descriptor), path.stat())
    except FileNotFoundError:
        return False
