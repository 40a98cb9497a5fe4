"""Oh, Oh and Shin (2015), table 1, on Middlebury stills: with no previous frame, every colour edge counts as moving."""

from functools import partial
from pathlib import Path

from enlarging import compare

from viewsynth import apply


def run(data: Path) -> None:
    compare(data, (4, 8, 16), {"upsample.motion": partial(apply, "upsample.motion")})
