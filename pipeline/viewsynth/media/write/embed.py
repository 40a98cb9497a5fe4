"""Putting an ICC profile and EXIF into an encoded picture. Pillow, which can, does not write 16-bit colour."""

import struct
import zlib
from typing import Any

PROFILE_SUFFIXES = (".png", ".jpg", ".jpeg", ".tif", ".tiff", ".webp")
_JPEG_PART = 65519  # what a segment holds
_TIFF_PROFILE = 34675
# What is still true of a rendered picture. Serial numbers, thumbnails and makers' notes are left behind.
_OF_THE_FILE = ("Make", "Model", "DateTime", "Artist", "Copyright")
_OF_THE_SHOT = (
    *("DateTimeOriginal", "DateTimeDigitized", "OffsetTime", "OffsetTimeOriginal", "OffsetTimeDigitized"),
    *("SubsecTime", "SubsecTimeOriginal", "SubsecTimeDigitized", "ExifVersion", "LensMake", "LensModel"),
    *("ExposureTime", "FNumber", "ISOSpeedRatings", "FocalLength"),
)

Exif = dict[int, Any]  # values, and tables of them, by their tags


def kept_exif(exif: bytes | None, with_location: bool) -> Exif:
    """A photo's date and camera."""
    if not exif:
        return {}
    from PIL import Image
    from PIL.ExifTags import IFD, Base

    try:
        given = Image.Exif()
        given.load(exif)
        shot = given.get_ifd(IFD.Exif)
        kept: Exif = {Base[name]: given[Base[name]] for name in _OF_THE_FILE if Base[name] in given}
        kept[IFD.Exif] = {Base[name]: shot[Base[name]] for name in _OF_THE_SHOT if Base[name] in shot}
        kept[IFD.GPSInfo] = given.get_ifd(IFD.GPSInfo) if with_location else {}
        kept = {tag: value for tag, value in kept.items() if value}
        return kept if len(_table(kept, 8)) < _JPEG_PART - 8 else {}
    except Exception:  # cameras' EXIF is often flawed, and Pillow raises errors of many types
        return {}


def with_tags(data: bytes, profile: bytes | None, exif: Exif, size: tuple[int, int]) -> bytes:
    """`data` is a file as OpenCV writes it."""
    if data.startswith((b"II", b"MM")):
        return _in_tiff(data, exif | ({_TIFF_PROFILE: profile} if profile else {}))
    tiff, profile = b"II*\0\x08\0\0\0" + _table(exif, 8) if exif else b"", profile or b""
    if data.startswith(b"\x89PNG"):
        chunks = profile and b"iCCPICC profile\0\0" + zlib.compress(profile), tiff and b"eXIf" + tiff
        added = b"".join(
            (len(chunk) - 4).to_bytes(4) + chunk + zlib.crc32(chunk).to_bytes(4) for chunk in chunks if chunk
        )
        return data[:33] + added + data[33:]
    if data.startswith(b"\xff\xd8"):
        parts = [profile[at : at + _JPEG_PART] for at in range(0, len(profile), _JPEG_PART)]
        segments = (tiff and struct.pack(">2sH6s", b"\xff\xe1", len(tiff) + 8, b"Exif") + tiff) + b"".join(
            struct.pack(">2sH12s2B", b"\xff\xe2", len(part) + 16, b"ICC_PROFILE", number, len(parts)) + part
            for number, part in enumerate(parts, 1)
        )
        after_jfif = 4 + int.from_bytes(data[4:6])
        return data[:after_jfif] + segments + data[after_jfif:]
    canvas = b"".join((side - 1).to_bytes(3, "little") for side in size)
    header = _riff(b"VP8X", struct.pack("<I", 0x20 * bool(profile) | 0x08 * bool(tiff)) + canvas)
    pixels = data[30 if data[12:16] == b"VP8X" else 12 :]
    return _riff(b"RIFF", b"WEBP" + header + _riff(b"ICCP", profile) + pixels + _riff(b"EXIF", tiff))


def _riff(kind: bytes, body: bytes) -> bytes:
    return body and kind + struct.pack("<I", len(body)) + body + bytes(len(body) % 2)


def _table(tags: Exif, offset: int, order: bytes = b"II") -> bytes:
    """A TIFF's table of tags, with their values after it, that is to stand at `offset`."""
    from PIL.TiffImagePlugin import ImageFileDirectory_v2

    table = ImageFileDirectory_v2(prefix=order)
    table.update(tags)
    return table.tobytes(offset)


def _in_tiff(data: bytes, tags: Exif) -> bytes:
    """At its end go the new tags, and then a table of those and the old ones together."""
    order = "<" if data.startswith(b"II") else ">"
    (old,) = struct.unpack_from(f"{order}I", data, 4)
    new = len(data) + len(data) % 2
    data = data.ljust(new, b"\0") + _table(tags, new, data[:2])
    data += bytes(len(data) % 2)
    entries = [
        data[table + 2 + 12 * number : table + 14 + 12 * number]
        for table in (old, new)
        for number in range(struct.unpack_from(f"{order}H", data, table)[0])
    ]
    entries.sort(key=lambda entry: struct.unpack_from(f"{order}H", entry))
    both = struct.pack(f"{order}H", len(entries)) + b"".join(entries) + bytes(4)
    return data[:4] + struct.pack(f"{order}I", len(data)) + data[8:] + both
