"""What a picture file says about its pixels, read by Pillow without decoding them."""

import io
import math
import re
import struct
import warnings
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

from ..clip import Orientation

# EXIF's orientations 2 to 8.
_EXIF = {2: (0, 1, 0), 3: (0, 1, 1), 4: (0, 0, 1), 5: (1, 0, 0), 6: (1, 1, 0), 7: (1, 1, 1), 8: (1, 0, 1)}
_ORIENTATION, _EXIF_TABLE, _FOCAL_IN_35_MM = 0x0112, 0x8769, 0xA405
# How each kind of file begins, by the name of Pillow's reader.
_SIGNATURES = {
    "Png": rb"\x89PNG",
    "Jpeg": rb"\xff\xd8",
    "Tiff": rb"II[*+]\0|MM\0[*+]",
    "WebP": rb"RIFF....WEBP",
    "Avif": rb"....ftyp",
    "Bmp": rb"BM",
    "Jpeg2K": rb"....jP  |\xff\x4f",
    "Ppm": rb"P[1-6]",
}

# Cameras' EXIF is often flawed in parts that are not needed here.
warnings.filterwarnings("ignore", category=UserWarning, module=r"PIL\.(Tiff|Jpeg)ImagePlugin")


class Tags(NamedTuple):
    size: tuple[int, int] | None = None
    orientation: Orientation = Orientation()  # still to be applied
    applied: Orientation = Orientation()  # by the decoder itself
    profile: bytes | None = None  # ICC
    primaries: int = 2  # this and `transfer` are H.273 codes
    transfer: int = 2
    is_transparent: bool = False
    pictures: int = 1  # of which one is read
    exif: bytes | None = None
    holds_depth: bool = False  # beside its colour
    is_distance: bool = False  # it is depth, in distances
    is_relative_depth: bool = False


def read_tags(data: bytes) -> Tags:
    """Tags that cannot be read are taken to be absent: whether the picture is sound is for its decoder to say."""
    if header := re.match(rb"P[fF]\s+(\d{1,9})\s+(\d{1,9})", data):
        return Tags((int(header[1]), int(header[2])))
    kind = next((kind for kind, start in _SIGNATURES.items() if re.match(start, data, re.DOTALL)), None)
    if kind is None:
        return Tags()
    # Not by Image.open, which has a limit of its own on size.
    reader = getattr(import_module(f"PIL.{kind}ImagePlugin"), f"{kind}ImageFile")
    try:
        image: Any = reader(io.BytesIO(data))
    except Exception:  # Pillow's readers raise errors of many types
        return Tags()
    tags = Tags(image.size, profile=image.info.get("icc_profile") or None, is_transparent=image.has_transparency_data)
    if kind == "Avif":
        tags = tags._replace(pictures=image.n_frames)
    if kind == "Tiff":  # OpenCV turns these upright itself
        return tags._replace(applied=_orientation(image.tag_v2.get(_ORIENTATION)), exif=data)
    exif, codes = image.info.get("exif"), None
    if kind == "Png":
        late = data.find(b"eXIf", data.rfind(b"IDAT"))  # Pillow reads only as far as the pixels
        exif = exif or (data[late + 4 :] if late > 0 else None)
        codes = re.search(rb"\0\0\0\x04cICP(.)(.)", data[: data.find(b"IDAT")], re.DOTALL)
    elif kind == "Avif":
        codes = re.search(rb"colrnclx\0(.)\0(.)", data[: data.find(b"mdat")], re.DOTALL)
    if codes:
        tags = tags._replace(primaries=ord(codes[1]), transfer=ord(codes[2]))
    return tags._replace(orientation=exif_orientation(exif), exif=exif)


def has_more_pages(tiff: Path, pages: int) -> bool:
    """Whether a TIFF speaks of a page beyond those that could be decoded."""
    from PIL.TiffImagePlugin import TiffImageFile

    try:
        with TiffImageFile(tiff) as image:
            image.seek(pages - 1)
            return bool(image.tag_v2.next)
    except Exception:  # a kind that Pillow does not read
        return False


def exif_focal(exif: bytes | None, size: tuple[int, int]) -> float | None:
    """In pixels, from the focal length that would give the same diagonal field on 35 mm film."""
    from PIL.Image import Exif

    try:
        tags = Exif()
        tags.load(exif or b"")
        millimetres = float(tags.get_ifd(_EXIF_TABLE)[_FOCAL_IN_35_MM])
    except Exception:  # Pillow's readers raise errors of many types
        return None
    return millimetres * math.hypot(*size) / math.hypot(36, 24) if millimetres > 0 else None


def exif_orientation(exif: bytes | None) -> Orientation:
    """Not by Pillow, which decodes a whole PNG to look for it, and takes XMP's word too, as viewers do not."""
    tiff = (exif or b"").removeprefix(b"Exif\0\0")
    order = "<" if tiff.startswith(b"II") else ">"
    try:
        (table,) = struct.unpack_from(f"{order}I", tiff, 4)
        for entry in range(struct.unpack_from(f"{order}H", tiff, table)[0]):
            tag, value = struct.unpack_from(f"{order}H6xH", tiff, table + 2 + 12 * entry)
            if tag == _ORIENTATION:
                return _orientation(value)
    except struct.error:  # no EXIF, or a broken one: the picture is used as it is stored
        pass
    return Orientation()


def _orientation(code: Any) -> Orientation:
    return Orientation(*map(bool, _EXIF.get(code, ())))
