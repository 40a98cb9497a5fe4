"""COLMAP's dense depth maps: the text `width&height&channels&`, and then rows of float32."""

import re
from pathlib import Path

import numpy as np

from ....errors import InputError
from ...paths import shown
from ...pixel_formats import Planes
from ..clip import Clip
from .pictures import StillsClip

_HEADER = re.compile(rb"(\d{1,5})&(\d{1,5})&(\d)&")


def is_colmap_depth(path: Path) -> bool:
    """Headerless files are called .bin too."""
    if path.suffix.lower() != ".bin":
        return False
    with path.open("rb") as file:
        return _HEADER.match(file.read(16)) is not None


def open_colmap_depth(path: Path, files: list[Path]) -> Clip:
    return StillsClip(path, files, len(files), lambda index: _read(files[index]))


def _read(path: Path) -> Planes:
    data = path.read_bytes()
    header = _HEADER.match(data)
    if header and header[3] != b"1":
        raise InputError(f"{shown(path)} is one of COLMAP's normal maps. Give the file in depth_maps.")
    if not header or len(data) - header.end() != 4 * int(header[1]) * int(header[2]):
        raise InputError(f"{shown(path)} is cut short, or is not a depth map of COLMAP's. Make it again.")
    return (np.frombuffer(data, "<f4", offset=header.end()).reshape(int(header[2]), int(header[1])).astype(np.float32),)
