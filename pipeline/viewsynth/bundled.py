"""Finds the folders that live at the top of the repository and ship inside the wheel."""

from pathlib import Path
from typing import Literal


def bundled(folder: Literal["configs", "samples"]) -> Path:
    package = Path(__file__).resolve().parent
    in_wheel = package / "_bundled" / folder
    return in_wheel if in_wheel.is_dir() else package.parents[1] / folder
