"""OpenEXR files, whose named layers and parts may hold colour, depth and much else."""

import io
import re
import struct
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ....errors import InputError, setting, suggestion
from ...paths import shown
from ...pixel_formats import Planes
from ..clip import check_size
from .tags import Tags

MAGIC = b"v/1\x01"

_ATTRIBUTE = re.compile(rb"[^\0]{1,255}\0[^\0]{1,255}\0(.{4})", re.DOTALL)  # name, type and length
_TILED, _SEVERAL_PARTS = 0x02, 0x10
_COLOR = re.compile(r"(^|\.)(|rgba?|combined|colou?r|beauty|image|composite|finalimage|c)$")
_DEPTH = re.compile(r"(^|\.)(z|(z|scene|camera|world)?[ _]?depth[ _]?z?)$")
_NO_PICTURE = re.compile(r"depth|normal|position|vector|motion|crypto|mist|(^|\.)(z|n|p|uv)$")


class _Channel(NamedTuple):
    part: int
    name: str


_Layers = dict[str, dict[str, _Channel]]  # by their names, and then by the last words of their channels' names


def decode_exr(path: Path, data: bytes, is_depth: bool, wanted: str | None) -> tuple[Planes, Tags]:
    """`wanted` names a layer, a part or one channel."""
    with _reading(path):
        _check_length(data)
        layers = _layers(path, data)
        depth, color = _depth(layers), _color(layers)
        if wanted is not None:
            channels = _named(path, layers, wanted, is_depth)
        elif not (channels := (depth or color) if is_depth else color):
            raise InputError(
                f"{shown(path)} has no layer that is named as {'depth' if is_depth else 'colour'}. Set "
                f"{setting('depth.layer' if is_depth else 'color.layer')} to one of: {', '.join(_names(layers)[:24])}."
            )
        alpha = [own["A"] for own in layers.values() if "A" in own and channels[0] in own.values() and not is_depth]
        parts = _opened(data, header_only=False).parts
        if len(parts) != len(_opened(data, header_only=True).parts):  # the library leaves out a damaged one
            raise ValueError
        planes = [_plane(parts[part], name, np.nan if is_depth else 0) for part, name in (*channels, *alpha)]
    return tuple(planes[: len(channels)]), Tags(
        is_transparent=bool(alpha and planes[-1].min() < 1),
        holds_depth=bool(depth) and depth != color,
        is_distance=is_depth and channels == depth,
    )


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (RuntimeError, ValueError, LookupError, TypeError, OverflowError, struct.error) as error:
        raise InputError(
            f"{shown(path)} is cut short, damaged, or not a kind of picture that is read. Replace it."
        ) from error


def _check_length(data: bytes) -> None:
    """Asked first, since the library prints its own complaints when the last block of pixels is not there."""
    at, has_parts = 8, bool(data[5] & _SEVERAL_PARTS)
    while _ATTRIBUTE.match(data, at):
        while attribute := _ATTRIBUTE.match(data, at):
            at = attribute.end() + int.from_bytes(attribute[1], "little")
        at += 1
        if not has_parts:
            break
    # The table of blocks follows the headers, and ends where the first block begins.
    at, earliest, latest = at + has_parts, len(data), 0
    while at < earliest:
        (offset,) = struct.unpack_from("<Q", data, at)
        at, earliest, latest = at + 8, min(earliest, offset), max(latest, offset)
    latest += 4 * has_parts + (16 if data[5] & _TILED else 4)  # its part, and a tile's position or a row's
    if latest + 4 + struct.unpack_from("<I", data, latest)[0] > len(data):
        raise ValueError


def _opened(data: bytes, header_only: bool) -> Any:
    import OpenEXR

    return OpenEXR.File(io.BytesIO(data), separate_channels=True, header_only=header_only)


def _layers(path: Path, data: bytes) -> _Layers:
    layers: _Layers = {}
    parts = _opened(data, header_only=True).parts
    for number, part in enumerate(parts):
        for window in "displayWindow", "dataWindow":
            (left, top), (right, bottom) = (corner.tolist() for corner in part.header[window])
            check_size(path, (right - left + 1, bottom - top + 1))
        for channel in part.header["channels"]:
            layer, _, word = channel.name.rpartition(".")
            if len(parts) > 1 and not layer.startswith(part.name()):
                layer = f"{part.name()}.{layer}".rstrip(".")
            word = {"RED": "R", "GREEN": "G", "BLUE": "B", "ALPHA": "A"}.get(word.upper(), word.upper())
            layers.setdefault(layer, {})[word] = _Channel(number, channel.name)
    if not layers:
        raise ValueError("no channels")
    return layers


def _picture(layer: dict[str, _Channel]) -> list[_Channel]:
    """A layer's RGB, or its one plane."""
    if layer.keys() >= set("RGB"):
        return [layer[letter] for letter in "RGB"]
    rest = [channel for word, channel in layer.items() if word != "A"]
    if "Y" in layer and not layer.keys() & {"X", "RY"}:
        return [layer["Y"]]
    return rest if len(rest) == 1 else []


def _color(layers: _Layers) -> list[_Channel]:
    found = {name.lower(): picture for name, layer in layers.items() if (picture := _picture(layer))}
    if len(layers) == 1:
        return next(iter(found.values()), [])
    named = [picture for name, picture in found.items() if _COLOR.search(name)]
    others = [picture for name, picture in found.items() if len(picture) == 3 and not _NO_PICTURE.search(name)]
    return max(named, key=len) if named else others[0] if len(others) == 1 else []


def _depth(layers: _Layers) -> list[_Channel]:
    for name, layer in layers.items():
        if _DEPTH.search(name.lower()) and (picture := [layer["Z"]] if "Z" in layer else _picture(layer)):
            return picture[:1]
    for layer in layers.values():
        for word, channel in layer.items():
            if _DEPTH.search(word.lower()) and "X" not in layer:  # with an X, the Z is that of a normal or a position
                return [channel]
    return []


def _names(layers: _Layers) -> list[str]:
    return [each for name, layer in layers.items() for each in ([name] if name else layer)]


def _named(path: Path, layers: _Layers, wanted: str, is_depth: bool) -> list[_Channel]:
    """By its whole name, or else by the end of it."""
    offered = {f"{name}.{word}".lstrip("."): [one] for name, layer in layers.items() for word, one in layer.items()}
    for name, layer in layers.items():
        if channels := (is_depth and _depth({name: layer})) or _picture(layer):
            offered[name] = channels
    for fits in str.__eq__, str.endswith:
        with suppress(ValueError):
            (channels,) = (found for name, found in offered.items() if fits(f".{name.lower()}", f".{wanted.lower()}"))
            return channels
    raise InputError(f"{shown(path)} has no one layer '{wanted}'. {suggestion(wanted, filter(None, offered))}")


def _plane(part: Any, name: str, outside: float) -> np.ndarray:
    """The whole frame, of which a renderer may have stored only a region, or more than all."""
    pixels = np.asarray(part.channels[name].pixels, np.float32)
    (corner, end), stored = part.header["displayWindow"], part.header["dataWindow"][0]
    (width, height), (x, y) = (end - corner + 1).tolist(), (stored.astype(int) - corner).tolist()
    whole = np.full((height, width), outside, np.float32)
    room, seen = whole[max(y, 0) :, max(x, 0) :], pixels[max(-y, 0) :, max(-x, 0) :]
    rows, columns = np.minimum(room.shape, seen.shape)
    room[:rows, :columns] = seen[:rows, :columns]
    return whole
