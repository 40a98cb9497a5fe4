"""What a player must be told to show a video in 3D or round the viewer, as Google's Spherical Video V2 has it.

FFmpeg cannot be asked to write this. So the video track is given a long title, which holds a place in the header, and
the finished file's title is then replaced. Nothing else in the file moves.
"""

import math
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, Literal

from ...camera import Camera

PLACEHOLDER = "-" * 160  # longer than all that replaces it

# By Matroska's names.
StereoMode = Literal["left_right", "right_left", "top_bottom", "bottom_top"]

_ST3D_MODES = {"top_bottom": 1, "left_right": 2, "right_left": 4}
_TO_SAMPLE_ENTRY = b"mdia", b"minf", b"stbl", b"stsd"
_SAMPLE_ENTRY_FIELDS = 78  # bytes before its boxes


def sphere_bounds(lens: Camera) -> bytes:
    """The body of an `equi` box: the shares of the sphere that a panorama lacks above, below, left and right."""
    shares = []
    for axis, whole in (1, math.pi), (0, 2 * math.pi):
        pixels = whole * lens.K[axis, axis]
        lacking = 0.0 if abs(pixels - lens.size[axis]) < 1 else max(1 - lens.size[axis] / pixels, 0.0)
        before = min(max(0.5 - (lens.K[axis, 2] + 0.5) / pixels, 0.0), lacking)
        shares += [before, lacking - before]
    return struct.pack(">5I", 0, *(round(share * 2**32) for share in shares))


def tag_mp4(path: Path, mode: StereoMode | None, bounds: bytes | None) -> None:
    """Add the boxes to the sample entry of the first track, which is the video."""
    added = _box(b"st3d", bytes(4), bytes([_ST3D_MODES[mode]])) if mode in _ST3D_MODES else b""
    if bounds:
        projection = _box(b"proj", _box(b"prhd", bytes(16)), _box(b"equi", bounds))
        added += _box(b"sv3d", _box(b"svhd", bytes(4), b"viewsynth\0"), projection)
    with path.open("r+b") as file:
        movie = _find(file, 0, path.stat().st_size, b"moov")
        track = _find(file, movie[0] + 8, movie[1], b"trak")
        title = _find(file, track[0] + 8, track[1], b"udta")
        parents = [track]
        for kind in _TO_SAMPLE_ENTRY:
            parents.append(_find(file, parents[-1][0] + 8, parents[-1][1], kind))
        _, *entry = next(_boxes(file, parents[-1][0] + 16, parents[-1][1]))
        # They belong after the codec's own box, and before the optional ones.
        _, _, at = next(_boxes(file, entry[0] + 8 + _SAMPLE_ENTRY_FIELDS, entry[1]))
        for start, end in *parents[1:], entry:
            file.seek(start)
            file.write(struct.pack(">I", end - start + len(added)))
        file.seek(at)
        between = file.read(title[0] - at)
        file.seek(at)
        file.write(added + between + _box(b"free", bytes(title[1] - title[0] - len(added) - 8)))


def _box(kind: bytes, *parts: bytes) -> bytes:
    return struct.pack(">I4s", 8 + sum(map(len, parts)), kind) + b"".join(parts)


def _boxes(file: BinaryIO, start: int, end: int) -> Iterator[tuple[bytes, int, int]]:
    """The kind of each box in a part of the file, where it begins and where it ends."""
    while start < end:
        file.seek(start)
        size, kind = struct.unpack(">I4s", file.read(8))
        size = int.from_bytes(file.read(8)) if size == 1 else size or end - start
        yield kind, start, start + size
        start += size


def _find(file: BinaryIO, start: int, end: int, kind: bytes) -> tuple[int, int]:
    return next((first, last) for found, first, last in _boxes(file, start, end) if found == kind)
