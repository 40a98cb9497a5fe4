"""HEIF and HEIC photos, and the depth map that a portrait holds, by libheif."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ....errors import InputError
from ...paths import shown
from ..clip import check_size
from .tags import Tags, exif_orientation

HEIF_SUFFIXES = (".heic", ".heif", ".hif")
_UNIFORM_Z = 2  # the one kind of depth map in which bright is far


def is_heif(data: bytes) -> bool:
    """By its content, since phones and messengers also give such files the ending .jpg."""
    brands = data[8 : int.from_bytes(data[:4])] if data[4:8] == b"ftyp" else b""
    return b"avif" not in brands and any(brand in brands for brand in (b"heic", b"heix", b"mif1"))


def is_heif_file(path: Path) -> bool:
    with path.open("rb") as file:
        return is_heif(file.read(256))


@contextmanager
def _opened(path: Path, data: bytes) -> Iterator[Any]:
    try:
        import pillow_heif
    except ImportError:
        message = f"{shown(path)}: reading HEIC needs pillow-heif. Install viewsynth with its extra 'heic'."
        raise InputError(message) from None
    try:
        yield pillow_heif.open_heif(io.BytesIO(data), convert_hdr_to_8bit=False)
    except InputError:
        raise
    except (ValueError, EOFError, SyntaxError, RuntimeError, OSError) as error:
        if "security limit" in str(error).lower():
            raise InputError(f"{shown(path)} is too large: {str(error).strip()}. Give a smaller picture.") from error
        raise InputError(
            f"{shown(path)} is cut short, damaged, or not a kind of HEIF that is read. Replace it."
        ) from error


def holds_depth(path: Path) -> bool:
    if not is_heif_file(path):
        return False
    with _opened(path, path.read_bytes()) as photo:
        return bool(photo.info["depth_images"])


def decode_heif(path: Path, data: bytes, is_depth: bool, needs_depth_map: bool) -> tuple[np.ndarray, Tags]:
    """The main picture, whole and upright; or for depth its depth map, bright where near, if it has one."""
    with _opened(path, data) as photo:
        info = photo.info
        turn = exif_orientation(info.get("exif"))
        if is_depth and info["depth_images"]:
            depth = info["depth_images"][0]
            check_size(path, depth.size)
            levels = np.array(depth)
            is_distance = depth.info["metadata"].get("representation_type") == _UNIFORM_Z
            return ~levels if is_distance else levels, Tags()
        if needs_depth_map:
            raise InputError(f"{shown(path)} holds no depth map. Give a photo taken in portrait mode, or a depth file.")
        check_size(path, photo.size)
        codes = info.get("nclx_profile") or {}
        return np.array(photo), Tags(
            applied=turn,
            profile=info.get("icc_profile") or None,
            primaries=codes.get("color_primaries", 2),
            transfer=codes.get("transfer_characteristics", 2),
            pictures=len(photo),
        )
