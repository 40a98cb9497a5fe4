"""What tells one frame of a clip from another, for pairing it with what was recorded beside it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # jobs are checked without loading the readers
    from ..footage import Footage


@dataclass(frozen=True)
class Timeline:
    """A frame's number counts from the beginning of its clip. An input's frame i is number `start + used[i]`."""

    total: int
    start: int
    used: Sequence[int]
    files: Sequence[Path] = ()  # by number, if each frame has its own
    seconds: Callable[[int], float] | None = None  # from number 0 to this one, if the clip has a rate
    stamps: Sequence[Fraction] = ()  # by number, in seconds, if a list gives them

    def number(self, index: int) -> int:
        return self.start + self.used[index]


def timeline(footage: "Footage", used: Sequence[int]) -> Timeline:
    clip, start = footage.clip, footage.start

    def seconds(number: int) -> float:
        return float((footage.timestamp(number - start) or 0) - (footage.timestamp(-start) or 0))

    files = clip.files if len(clip.files) == clip.frames and not clip.is_video else ()
    return Timeline(clip.frames, start, used, files, seconds if footage.rate else None, clip.stamps)
