"""Shin, Kim and Suh (2017), tables 1 and 2, with each of the two weights alone to show what choosing gains."""

from functools import partial
from pathlib import Path

from enlarging import compare

from viewsynth import apply


def run(data: Path) -> None:
    selective = partial(apply, "upsample.selective")
    methods = {
        "colour weight only": partial(selective, texture_threshold=500),
        "depth weight only": partial(selective, texture_threshold=0),
        "upsample.selective": selective,
    }
    compare(data, (2, 4), methods)
