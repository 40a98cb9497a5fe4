"""HEIF and HEIC photos, and the depth map that a portrait holds, by libheif."""

import io
import math
import re
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ....errors import InputError
from ...boxes import top_box
from ...paths import shown
from ..clip import check_size, lacks_eyes
from .tags import Tags, exif_focal, exif_orientation

HEIF_SUFFIXES = (".heic", ".heif", ".hif")
_UNIFORM_Z = 2  # the one kind of depth map in which bright is far
# The box of a camera's place, by its name or by the UUID that Apple gives it: its flags, and what follows.
_APPLES = re.escape(bytes.fromhex("4363e9145b7d4aab97aebea69803b434"))
_EXTRINSICS = re.compile(rb"(?:cmex|%b)\0\0\0(.)(?=(.{0,12}))" % _APPLES, re.DOTALL)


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


def _eyes(photo: Any) -> list[Any]:
    """Left and right, or none. Thumbnails have a group of their own."""
    for group in photo.info.get("entity_groups", ()):
        if group["type"] == "ster" and len(group["images"]) == 2 and None not in group["images"]:
            return [photo[index] for index in group["images"]]
    return []


def stereo_pair(path: Path) -> tuple[float | None, float | None] | None:
    """The baseline in metres and the focal length in pixels, of a photo that has two eyes and no depth map."""
    with _opened(path, path.read_bytes()) as photo:
        if not (eyes := _eyes(photo)) or photo.info["depth_images"]:
            return None
        focal = eyes[0].info.get("heif", {}).get("camera_intrinsic_matrix", {}).get("focal_length_x", 0)
        return _baseline(path), focal if focal > 0 else exif_focal(eyes[0].info.get("exif"), eyes[0].size)


def _baseline(path: Path) -> float | None:
    """From the cameras' positions, in micrometres, which libheif does not pass on. One with none is at the origin."""
    positions = set()
    for box in _EXTRINSICS.finditer(top_box(path, b"meta")):
        numbers = iter(struct.unpack(">3i", box[2].ljust(12, b"\0")))
        positions.add(tuple(next(numbers) if ord(box[1]) >> axis & 1 else 0 for axis in range(3)))
    if len(positions) == 1:
        positions.add((0, 0, 0))
    return math.dist(*positions) / 1e6 if len(positions) == 2 else None


def decode_heif(
    path: Path, data: bytes, is_depth: bool, needs_depth_map: bool, eye: int | None
) -> tuple[np.ndarray, Tags]:
    """The main picture or one eye, whole and upright; or for depth its depth map, bright where near, if it has one."""
    with _opened(path, data) as photo:
        if is_depth and photo.info["depth_images"]:
            depth = photo.info["depth_images"][0]
            check_size(path, depth.size)
            levels = np.array(depth)
            is_distance = depth.info["metadata"].get("representation_type") == _UNIFORM_Z
            return ~levels if is_distance else levels, Tags(is_relative_depth=True)
        if needs_depth_map:
            raise InputError(f"{shown(path)} holds no depth map. Give a photo taken in portrait mode, or a depth file.")
        if eye is not None and not _eyes(photo):
            raise lacks_eyes(path)
        picture = photo if eye is None else _eyes(photo)[eye]
        check_size(path, picture.size)
        codes = picture.info.get("nclx_profile") or {}
        return np.array(picture), Tags(
            applied=exif_orientation(photo.info.get("exif")),
            profile=picture.info.get("icc_profile") or None,
            primaries=codes.get("color_primaries", 2),
            transfer=codes.get("transfer_characteristics", 2),
            pictures=len(photo) if eye is None else 1,
            exif=photo.info.get("exif") or picture.info.get("exif"),
            holds_depth=bool(photo.info["depth_images"]),
        )
