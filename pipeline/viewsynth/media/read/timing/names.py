"""What the names of a sequence's files say about which frame each one is."""

import re
from collections.abc import Sequence
from fractions import Fraction
from itertools import pairwise
from pathlib import Path

from ..footage import Footage

_PART = re.compile(r"\d{9,30}\.\d{1,30}|^\d{1,30}\.\d{1,30}$|\d{1,30}|[^\W\d_]+")  # a timestamp, a number or a word
_ROLES = {"depth", "disp", "disparity", "color", "colour", "rgb", "jpg", "jpeg", "png"}


class Names:
    """Each file's key is the part of its path that the others do not share: 7 in rgb/frame-007.color.png."""

    def __init__(self, files: Sequence[Path], stamps: Sequence[Fraction] = ()) -> None:
        """Where a list gives the files' times, those are their keys."""
        parts = [
            [part for name in (*file.parent.parts, file.stem) for part in _PART.findall(name.lower())] for file in files
        ]
        keys = [tuple(Fraction(p) if p[0].isdecimal() else p for p in each if p not in _ROLES) for each in parts]
        head = _shared_length(keys)
        tail = _shared_length([key[head:][::-1] for key in keys])
        self.keys = [key[head : len(key) - tail] for key in keys]
        if stamps:
            self.keys = [(stamp,) for stamp in stamps]
        numbers = [key[0] for key in self.keys if len(key) == 1 and isinstance(key[0], Fraction)]
        self.numbers = numbers if len(numbers) == len(files) else []
        self._steps = [after - before for before, after in pairwise(self.numbers)]
        self.are_times = bool(stamps) or any(number.denominator > 1 or number > 1e9 for number in self.numbers)
        self.counts_from_start = set(self._steps) == {1} and self.numbers[0] in (0, 1)
        self.is_thinned = len(set(self._steps)) == 1 and self._steps[0] > 1

    def first_gap(self) -> int | None:
        """The place of the first file whose number is not the next."""
        return None if self.are_times else next((at for at, step in enumerate(self._steps, 1) if step != 1), None)


def _shared_length(keys: Sequence[tuple[Fraction | str, ...]]) -> int:
    """How many parts they all begin with."""
    columns = enumerate(zip(*keys, strict=False))
    return next((at for at, parts in columns if len(set(parts)) > 1), min(map(len, keys)))


def names_of(footage: Footage) -> Names | None:
    """If it is two or more files of one frame each, which their names tell apart."""
    used = slice(footage.start, footage.start + footage.frames)
    files = footage.clip.files[used]
    if len(files) < 2 or len(footage.clip.files) != footage.clip.frames:
        return None
    names = Names(files, footage.clip.stamps[used])
    return names if len(set(names.keys)) == len(files) else None
