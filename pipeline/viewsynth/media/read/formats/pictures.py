"""Pictures: one, a sequence of files, or the pages of one file."""

import re
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np

from ....errors import InputError
from ....picture import ColorFormat
from ...paths import shown, unreadable
from ...pixel_formats import Planes
from ...profiles import are_alike, in_profile, profile_model
from ..clip import Clip, Orientation, check_size, lacks_eyes
from . import exr, jpeg
from .heif import HEIF_SUFFIXES, decode_heif, is_heif, is_heif_file
from .tags import Tags, has_more_pages, read_tags

PICTURE_SUFFIXES = (
    *(".png", ".jpg", ".jpeg", ".tif", ".tiff", ".bmp", ".webp", ".avif", ".jp2"),
    *(".jfif", ".jpe", ".mpo", ".jps", ".pns", ".pgm", ".ppm", ".pnm", ".pfm", ".exr", *HEIF_SUFFIXES),
)
_PAGED_SUFFIXES = (".tif", ".tiff")


class Wanted(NamedTuple):
    """Which of the things that a picture file may hold."""

    is_depth: bool
    layer: str | None
    eye: int | None
    upright: bool


class StillsClip(Clip):
    """Frames that are each read on their own, by `read(index)`, and must all be like the first."""

    def __init__(self, path: Path, files: list[Path], frames: int, read: Callable[[int], Planes]) -> None:
        super().__init__(path, files)
        self.frames, self._read = frames, read
        self.is_still = frames == 1 and files[0] == path
        self._first = read(0)
        rows, columns = self._first[0].shape
        self.size, self.dtype = (columns, rows), self._first[0].dtype
        check_size(path, self.size)
        bits = 8 if self.dtype == np.uint8 else 16
        self.format = ColorFormat(model="rgb" if len(self._first) == 3 else "gray", bits=bits)
        self.storage = f"{files[0].suffix[1:].lower()} {self.format.model} {self.dtype}"

    def fetch(self, index: int) -> Callable[[], Planes]:
        return partial(self._checked, index)

    def _checked(self, index: int) -> Planes:
        planes = self._read(index) if index else self._first
        if (planes[0].shape, planes[0].dtype) != (self._first[0].shape, self.dtype):
            which = shown(self.files[index]) if len(self.files) > 1 else f"frame {index} of {shown(self.path)}"
            raise InputError(
                f"{which} is {planes[0].shape[1]}x{planes[0].shape[0]} {planes[0].dtype}, but the first frame is "
                f"{self.size[0]}x{self.size[1]} {self.dtype}. Make all the frames alike; or to render each file alone, "
                "put {name} in the output."
            )
        if len(planes) > len(self._first) and not all(np.array_equal(planes[0], plane) for plane in planes[1:]):
            raise self.error(f"frame {index} is in colour, but the first frame is grey. Make all the frames alike.")
        return (planes * 3)[: len(self._first)]  # some programs save a frame with no colour in it as grey


class PicturesClip(StillsClip):
    """Each file is brought to the first one's orientation and colour profile, which then serve the clip."""

    def __init__(self, path: Path, files: list[Path], wanted: Wanted, color: Clip | None) -> None:
        is_depth = self._is_depth = wanted.is_depth
        is_inside_color = bool(
            color
            and color.files
            and color.files[0].samefile(files[0])
            and (color.holds_depth or is_heif_file(files[0]))
        )
        self._wanted, self._is_inside_color = wanted, is_inside_color
        planes, tags = self._read_file(files[0])
        pages = _count_pages(files[0]) if len(files) == 1 and files[0].suffix.lower() in _PAGED_SUFFIXES else 1
        read = partial(_read_page, files[0]) if pages > 1 else self._like_first
        super().__init__(path, files, max(pages, len(files)), lambda index: read(index) if index else planes)
        self.orientation, self._applied = tags.orientation, tags.applied
        self.is_relative_depth, self.is_distance = tags.is_relative_depth, tags.is_distance
        if len(files) == 1 and files[0].suffix.lower() in _PAGED_SUFFIXES and has_more_pages(files[0], pages):
            self.notices.append(f"{shown(path)} is cut short or damaged after page {pages}. If you can, copy it again.")
        if not is_depth:
            self._take_color_tags(tags)

    def _take_color_tags(self, tags: Tags) -> None:
        self.holds_depth, self.offers_depth = tags.holds_depth, not is_heif_file(self.files[0])
        self.exif = tags.exif
        if tags.profile and profile_model(tags.profile):
            self.profile = tags.profile
        elif tags.profile:
            self.notices.append(
                f"the colour profile of {shown(self.path)} is damaged or is not for RGB, so its colours may be off. "
                "Convert it to RGB."
            )
        elif (tags.primaries, tags.transfer) != (1, 13):  # sRGB, which is what untagged pictures are taken for
            self.format = replace(self.format, primaries=tags.primaries or 2, transfer=tags.transfer or 2)
        if tags.is_transparent:
            self.drop_transparency()
        if tags.pictures > 1:
            self.notices.append(f"{shown(self.path)} holds {tags.pictures} pictures, and its main one is read.")

    def _read_file(self, file: Path) -> tuple[Planes, Tags]:
        planes, tags = read_picture(file, self._wanted, self._is_inside_color)
        if self._wanted.upright:
            return planes, tags
        return tuple(map(tags.applied.undo, planes)), tags._replace(orientation=Orientation(), applied=Orientation())

    def _like_first(self, index: int) -> Planes:
        planes, tags = self._read_file(self.files[index])
        if tags.orientation != self.orientation:
            planes = tuple(self.orientation.undo(tags.orientation.apply(plane)) for plane in planes)
        is_rgb = len(planes) == 3 and planes[0].dtype.kind == "u" and not self._is_depth
        if is_rgb and not are_alike(tags.profile, self.profile):
            planes = planes_of(in_profile(np.dstack(planes), tags.profile, self.profile, np.iinfo(planes[0].dtype).max))
        return planes

    def turn(self, index: int) -> Orientation:
        if not index or len(self.files) == 1 or not self._wanted.upright:
            return self._applied if any(self._applied) else self.orientation
        data = _bytes_of(self.files[index])
        tags = self._read_file(self.files[index])[1] if is_heif(data) else read_tags(data)
        return tags.applied if any(tags.applied) else tags.orientation


def planes_of(array: np.ndarray) -> Planes:
    """(rows, columns) or (rows, columns, channels) as one or three planes of uint8, uint16 or float32, less alpha."""
    if array.dtype.kind == "u" and array.itemsize <= 2:
        array = array.astype(array.dtype.newbyteorder("="), copy=False)
    else:
        with np.errstate(over="ignore"):
            array = array.astype(np.float32, copy=False)
    if array.ndim == 2:
        return (array,)
    return tuple(cv2.split(np.ascontiguousarray(array)))[: 3 if array.shape[2] >= 3 else 1]


def _bytes_of(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise unreadable(path, error) from error


def read_picture(path: Path, wanted: Wanted, needs_depth_map: bool) -> tuple[Planes, Tags]:
    data, is_depth, eye = _bytes_of(path), wanted.is_depth, wanted.eye
    if _is_animation(data):
        raise InputError(
            f"{shown(path)} is an animation, of which only one frame would be read. Convert it to a video."
        )
    if is_heif(data):
        array, tags = decode_heif(path, data, is_depth, needs_depth_map, eye)
        return planes_of(array), tags._replace(is_transparent=is_transparent(array))
    if data.startswith(exr.MAGIC):
        return exr.decode_exr(path, data, is_depth, wanted.layer)
    depth_map, eyes = jpeg.depth_map(data), jpeg.eyes(data)
    if is_depth and depth_map:
        return _portraits_depth(path, depth_map, read_tags(data).orientation)
    if needs_depth_map:
        raise InputError(f"{shown(path)} holds no depth map. Give a photo taken in portrait mode, or a depth file.")
    if eye is not None and not eyes:
        raise lacks_eyes(path)
    planes, tags = _decoded(path, eyes[1] if eye else data)
    if eye:  # some cameras tag only the first
        tags = read_tags(data)
    return planes, tags._replace(holds_depth=bool(depth_map), pictures=2 if eyes and eye is None else tags.pictures)


def _portraits_depth(path: Path, depth: jpeg.DepthMap, orientation: Orientation) -> tuple[Planes, Tags]:
    """It is stored the same way up as its photo."""
    try:
        levels = _decoded(path, depth.picture)[0][0]
    except InputError:
        raise InputError(
            f"{shown(path)}: its depth map is damaged, or was lost when the photo was edited. Give the original."
        ) from None
    if depth.range is None:
        return (levels,), Tags(orientation=orientation, is_relative_depth=True)
    (near, far), share = depth.range, levels / (np.iinfo(levels.dtype).max if levels.dtype.kind == "u" else 1)
    with np.errstate(divide="ignore"):
        if depth.is_linear:  # a distance of 0 would stand for unknown
            z = np.maximum(near + share * (far - near), near or far / 255)
        else:
            z = 1 / ((1 - share) / near + share / far)
    return (z.astype(np.float32),), Tags(orientation=orientation, is_distance=True)


def _decoded(path: Path, data: bytes) -> tuple[Planes, Tags]:
    planes, tags = None, read_tags(data)
    if tags.size:  # before a decoder calls it damaged, or finds room for it
        check_size(path, tags.size)
    if data.startswith((b"Pf", b"PF")):
        planes = decode_pfm(data)
    elif not _is_cut_short(data):
        try:
            decoded = cv2.imdecode(np.frombuffer(data, np.uint8), cv2.IMREAD_UNCHANGED)
        except cv2.error:
            decoded = None
        if decoded is not None:
            planes = planes_of(decoded)[::-1]
            if decoded.shape[2:] in ((2,), (4,)):  # an alpha channel is often there, and opaque
                tags = tags._replace(is_transparent=is_transparent(decoded))
    if planes is None:
        raise InputError(f"{shown(path)} is cut short, damaged, or not a kind of picture that is read. Replace it.")
    return planes, tags


def is_transparent(array: np.ndarray) -> bool:
    opaque = np.iinfo(array.dtype).max if array.dtype.kind == "u" else 1
    return array.shape[2:] in ((2,), (4,)) and bool(array[..., -1].min() < opaque)


def _is_animation(data: bytes) -> bool:
    if data.startswith(b"\x89PNG"):
        return b"\0\0\0\x08acTL" in data[: data.find(b"IDAT")]
    return data[8:16] == b"WEBPVP8X" and int.from_bytes(data[20:21]) & 2 != 0


def _is_cut_short(data: bytes) -> bool:
    """Asked first, since half a JPEG decodes with a grey lower half, and half a PNG with noise on the terminal."""
    if data.startswith(b"\xff\xd8"):
        # A thumbnail has its own end mark, and a phone may append a second picture or a video to the real one.
        return data.find(b"\xff\xd9", max((end for *_, end in jpeg.segments(data)), default=2)) < 0
    return data.startswith(b"\x89PNG") and data.rfind(b"IEND") < 0


def decode_pfm(data: bytes) -> Planes | None:
    """The header's scale gives only the byte order. OpenCV applies it, which is wrong for Middlebury's files."""
    header = re.match(rb"P([fF])\s+(\d{1,9})\s+(\d{1,9})\s+(-?)[\d.eE+-]+(?:\r\n|\s)", data)
    if not header:
        return None
    shape = int(header[3]), int(header[2]), 3 if header[1] == b"F" else 1
    samples = shape[0] * shape[1] * shape[2]
    if not samples or len(data) - header.end() < 4 * samples:
        return None
    array = np.frombuffer(data, "<f4" if header[4] else ">f4", samples, header.end())
    return planes_of(array.reshape(shape)[::-1])


def _decode_page(path: Path, index: int) -> np.ndarray | None:
    try:
        _, pages = cv2.imdecodemulti(np.memmap(path, mode="r"), cv2.IMREAD_UNCHANGED, range=(index, index + 1))
    except (cv2.error, ValueError):
        return None
    return pages[0] if pages else None


def _count_pages(path: Path) -> int:
    """By bisection, since OpenCV counts pages only by file name, and not every name works on every system."""
    beyond = 1
    while _decode_page(path, beyond) is not None:
        beyond *= 2
    return bisect_left(range(beyond), True, beyond // 2 + 1, key=lambda index: _decode_page(path, index) is None)


def _read_page(path: Path, index: int) -> Planes:
    page = _decode_page(path, index)
    if page is None:
        raise InputError(f"{shown(path)}: page {index} is damaged. Replace the file.")
    return planes_of(page)[::-1]
