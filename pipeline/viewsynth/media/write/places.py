"""Checks where the outputs go: onto no input, onto no other output, and into folders that can be written.

A numbered output may have a hundred million files, so only those are looked at that could be in trouble: the ones
whose names are on the disk, and the first of each length of number, where two sequences would meet.
"""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache, partial
from itertools import combinations_with_replacement
from pathlib import Path
from typing import Protocol

from ...errors import InputError
from ..pack.delivery import Delivery
from ..paths import series, shown, shown_output

_WIDEST_FIELD = 99  # as in %099d


class Placed(Protocol):
    name: Path
    numbered: bool
    is_pipe: bool

    def path(self, index: int) -> Path: ...


def check_places(tracks: Sequence[Placed], delivery: Delivery) -> None:
    frames, protected = delivery.frames, {_identity(path): path for path in delivery.protected}
    sequences = Counter((_identity(path.parent), series(path)) for path in delivery.protected)
    listing, real_folder, check_writable = cache(_names_in), cache(_real_folder), cache(_check_writable)
    numbered = _Sequences([track for track in tracks if track.numbered and not track.is_pipe], frames, real_folder)
    taken: set[str] = set()
    for track in tracks:
        try:
            if track.is_pipe:
                if str(track.name) in taken:
                    raise InputError("another output is written to this pipe too. Give each its own.")
                taken.add(str(track.name))
                continue
            for path in map(track.path, _numbers_to_check(track, frames, listing)):
                check_writable(path.parent)
                real = real_folder(path.parent) / path.name
                if identity := _identity(real):
                    if identity in protected:
                        raise InputError(f"it would overwrite the input {shown(protected[identity])}. Choose another.")
                    if not real.is_file():
                        raise InputError(f"{path.name} is a folder or a device. Give the path of a file.")
                    real = real.resolve()
                if _folded(real) in taken or any(other is not track for other in numbered.writing(real)):
                    raise InputError(f"another output is written to {path.name} too. Give each its own path.")
                taken.add(_folded(real))
            if track.numbered and sequences[_identity(real.parent), series(real)] > 1:
                raise InputError("its files would be mixed into an input's numbered sequence. Choose another name.")
        except (InputError, OSError) as error:
            cause = f"{error.strerror}. Choose another path." if isinstance(error, OSError) else error.marked
            raise InputError(f"{shown_output(track.name)}: {cause}") from error


class _Sequences:
    """Finds the numbered outputs that write a file, by what stands before and after their numbers."""

    def __init__(self, tracks: Iterable[Placed], frames: range, real_folder: Callable[[Path], Path]) -> None:
        self._frames, self._real_folder = frames, real_folder
        self._by_ends: dict[tuple[str, str], list[Placed]] = defaultdict(list)
        for track in tracks:
            self._by_ends[_ends(partial(self._text, track))].append(track)

    def _text(self, track: Placed, number: int) -> str:
        path = track.path(number)
        return _folded(self._real_folder(path.parent) / path.name)

    def writing(self, real: Path) -> Iterator[Placed]:
        text = _folded(real)
        digits = [match.start() for match in re.finditer("[0-9]", text)] if self._by_ends else []
        for first, last in combinations_with_replacement(digits, 2):
            for track in self._by_ends.get((text[:first], text[last + 1 :]), ()):
                numbers = _leading_numbers(text[first:])
                if any(number in self._frames and self._text(track, number) == text for number in numbers):
                    yield track


def _ends(path_of: Callable[[int], Path | str]) -> tuple[str, str]:
    """What stands before the first number in a sequence's paths, and after the last."""
    one, other = (str(path_of(int(digit * _WIDEST_FIELD))) for digit in "12")
    differing = [place for place, letter in enumerate(one) if letter != other[place]]
    return (one[: differing[0]], one[differing[-1] + 1 :]) if differing else (one, "")  # %d/../name is one file


def _leading_numbers(text: str) -> set[int]:
    digits = re.split("[^0-9]", text, maxsplit=1)[0]
    return {int(digits[:length]) for length in range(1, len(digits) + 1)}


def _numbers_to_check(track: Placed, frames: range, listing: Callable[[Path], list[str]]) -> list[int]:
    if not track.numbered:
        return [frames[0]]
    numbers = {
        frames[0],
        frames[-1],
        *(10**digits for digits in range(len(str(frames.stop)))),
    }
    start = _ends(track.path)[0]
    folder, beginning = os.path.split(start)
    for name in listing(Path(folder)):
        if name.startswith(beginning.casefold()):
            numbers |= _leading_numbers(name[len(beginning.casefold()) :])
    return sorted(number for number in numbers if number in frames)


def _names_in(folder: Path) -> list[str]:
    return [path.name.casefold() for path in folder.iterdir()] if folder.is_dir() else []


def _folded(path: Path) -> str:
    """Some file systems do not tell letter cases apart."""
    return str(path).casefold()


def _identity(path: Path) -> tuple[int, int] | None:
    """The same for all the names and links of one file."""
    try:
        status = path.stat()
    except (FileNotFoundError, NotADirectoryError):
        return None
    return status.st_dev, status.st_ino


def _real_folder(folder: Path) -> Path:
    return Path(os.path.realpath(folder))


def _check_writable(folder: Path) -> None:
    nearest = next(parent for parent in (folder, *folder.parents) if parent.exists())
    if not nearest.is_dir():
        raise InputError(f"{shown(nearest)} is a file, not a folder. Choose another path.")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(
            f"the folder {shown(nearest)} cannot be written to. Choose another, or change its permissions."
        )
