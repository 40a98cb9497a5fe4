"""What a JPEG carries besides its main picture: a second eye (MPO), or a portrait's depth map."""

import base64
import binascii
import io
import math
import re
import struct
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

_APP1, _APP2 = 0xE1, 0xE2
_XMP, _MORE_XMP = b"http://ns.adobe.com/xap/1.0/\0", b"http://ns.adobe.com/xmp/extension/\0"
_ENTRIES, _BASELINE = 0xB002, 0xB206  # tags of the Multi-Picture Format
_EYE = 0x020002


class DepthMap(NamedTuple):
    """Apple's is disparity, and has no range. Google's is dark where near."""

    picture: bytes  # encoded; empty if it is lost
    range: tuple[float, float] | None = None  # near and far
    is_linear: bool = False  # in distance, and not in its inverse


def segments(data: bytes) -> Iterator[tuple[int, int, int]]:
    """The marker of each segment up to the first scan's, and where its body begins and ends."""
    at = 2 if data.startswith(b"\xff\xd8") else len(data)
    while data[at : at + 1] == b"\xff" and at + 4 <= len(data):
        if (marker := data[at + 1]) == 0xFF:  # padding
            at += 1
            continue
        end = at + 2 + int.from_bytes(data[at + 2 : at + 4])
        yield marker, at + 4, end
        if marker == 0xDA:
            return
        at = end


def _multi_picture_tags(data: bytes) -> tuple[dict, int]:
    """The tags of the MPF segment, and the place from which its offsets count."""
    from PIL.TiffImagePlugin import ImageFileDirectory_v2

    for marker, start, end in segments(data):
        if marker == _APP2 and data.startswith(b"MPF\0", start):
            with suppress(Exception):  # Pillow's readers raise errors of many types
                file = io.BytesIO(data[start + 4 : end])
                tags = ImageFileDirectory_v2(file.read(8))
                file.seek(tags.next)
                tags.load(file)
                return dict(tags), start + 4
    return {}, 0


def _pictures(data: bytes) -> list[tuple[int, bytes]]:
    """The type and the bytes of each picture. Pillow's own MPO reader hides those of a file that has a gain map."""
    tags, origin = _multi_picture_tags(data)
    entries, order = tags.get(_ENTRIES), "<" if data.startswith(b"II", origin) else ">"
    if not isinstance(entries, bytes) or len(entries) % 16:
        return []
    return [
        (attributes & 0xFFFFFF, data[origin + offset :][:size] if offset else data)
        for attributes, size, offset in struct.iter_unpack(f"{order}3I4x", entries)
    ]


def eyes(data: bytes) -> list[bytes]:
    """The first two viewpoints of an MPO, from the left; or none."""
    pictures = _pictures(data)
    # Some cameras call the first eye the primary picture.
    found = [picture for at, (kind, picture) in enumerate(pictures) if kind == _EYE or not at]
    return found[:2] if len(found) > 1 else []


def baseline(eye: bytes) -> float | None:
    """Metres from the first eye to this one."""
    length: Any = _multi_picture_tags(eye)[0].get(_BASELINE)
    is_known = getattr(length, "denominator", 0) not in (0, 0xFFFFFFFF) and 0 < length < 1e4
    return float(length) if is_known else None


def depth_map(data: bytes) -> DepthMap | None:
    xmp = _xmp(data)
    if "ns.google.com/photos/1.0/depthmap" in xmp and _value(xmp, "GDepth:Near"):
        try:
            picture = base64.b64decode(re.sub(r"&#\w+;", "", _value(xmp, "GDepth:Data")) + "==")
        except (binascii.Error, ValueError):
            picture = b""
        return _googles(picture, xmp, "GDepth")
    if uri := _value(xmp, "DepthMap:DepthURI"):
        return _googles(_container_item(data, xmp, uri), xmp, "DepthMap")
    for _, picture in _pictures(data)[1:]:
        if re.search("depth|disparity|auxid:2$", _value(_xmp(picture), "apdi:AuxiliaryImageType"), re.IGNORECASE):
            return DepthMap(picture)
    return None


def _googles(picture: bytes, xmp: str, prefix: str) -> DepthMap:
    try:
        near, far = (float(_value(xmp, f"{prefix}:{end}")) for end in ("Near", "Far"))
    except ValueError:
        return DepthMap(b"")
    is_linear = _value(xmp, f"{prefix}:Format").lower() == "rangelinear"
    is_sound = 0 <= near < far < math.inf if is_linear else 0 < near < far
    return DepthMap(picture if is_sound else b"", (near, far), is_linear)


def _container_item(data: bytes, xmp: str, uri: str) -> bytes:
    """Dynamic Depth's items follow the main picture in the order of their list, and end the file."""
    directory = xmp.partition("Container:Directory")[2].partition("</Container:Directory")[0]
    end = len(data)
    for item in reversed(re.split(r"<rdf:li\b", directory)[2:]):
        length = _value(item, "Item:Length")
        start = end - (int(length) if length.isdecimal() else 0)
        if _value(item, "Item:DataURI") == uri:
            return data[start:end] if start > 0 else b""
        end = start
    return b""


def _xmp(data: bytes) -> str:
    """The main packet, and then the extended one, whose parts each have a digest, a length and a place."""
    main, parts = b"", []
    for marker, start, end in segments(data):
        if marker == _APP1 and data.startswith(_XMP, start):
            main += data[start + len(_XMP) : end]
        elif marker == _APP1 and data.startswith(_MORE_XMP, start):
            parts.append(data[start + len(_MORE_XMP) : end])
    return (main + b"".join(part[40:] for part in sorted(parts))).decode(errors="replace")


def _value(xmp: str, name: str) -> str:
    """A property may be an attribute or an element. Phones write XMP that a strict parser refuses."""
    found = re.search(rf"""{name}(?:\s*=\s*["']([^"']*)["']|>([^<]*)<)""", xmp)
    return (found[1] or found[2] or "").strip() if found else ""
