"""A clip as a job asks for it: opened by the right reader, from its start, upright, and cut to its half."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np

from ...errors import InputError, setting
from ...picture import ColorFormat
from ..paths import find_files, shown, unreadable
from ..pixel_formats import Planes
from .clip import Clip, Orientation
from .formats.arrays import ARRAY_SUFFIXES, open_arrays
from .formats.colmap_depth import is_colmap_depth, open_colmap_depth
from .formats.dng import open_dng
from .formats.lists import LIST_SUFFIXES, listed_pictures
from .formats.pictures import PICTURE_SUFFIXES, PicturesClip, Wanted
from .formats.pipe import Pipe, PipeClip
from .formats.raw import RAW_SUFFIXES, RawClip
from .keys import ClipSpec, DepthSpec

SEQUENCE_SUFFIXES = (*PICTURE_SUFFIXES, *ARRAY_SUFFIXES, *RAW_SUFFIXES, ".dng")
_VIDEO_SUFFIXES = (".mp4", ".m4v", ".mov", ".mkv", ".webm", ".avi", ".nut", ".y4m", ".ts", ".gif")
USUAL_RATE = Fraction(30)  # of pictures and headerless files, unless the job gives one
_SLOWEST, _FASTEST = Fraction(1, 1000), 50_000


def open_clip(
    path: Path, spec: ClipSpec, color: Clip | None = None, pipes: Mapping[Path, Pipe] = {}, threads: int | None = None
) -> Clip:
    """`color` is the clip that this is the depth of. It may share its file, and gives a headerless file its size."""
    try:
        if spec.arrays:
            clip = spec.arrays.open(path)
        elif path in pipes:
            clip = PipeClip(pipes[path])
        elif path.suffix.lower() in LIST_SUFFIXES and path.is_file() and not spec.pixel_format:
            files, stamps = listed_pictures(path)
            clip = _open(path, files, spec, color, threads)
            clip.stamps = stamps
        else:
            clip = _open(path, find_files(path, SEQUENCE_SUFFIXES), spec, color, threads)
    except OSError as error:
        raise unreadable(path, error) from error
    if not spec.upright:
        clip.orientation = Orientation()
    if not isinstance(clip, RawClip) and (spec.pixel_format or spec.stride):
        clip.close()
        raise clip.error("pixel_format and stride are for headerless files, and this one has a header. Remove them.")
    if clip.stream_number is None and (spec.stream is not None or spec.deinterlace):
        clip.close()
        raise clip.error(
            f"{spec.setting('stream')} and {setting('color.deinterlace')} are for video files, and this is not one. "
            "Remove them."
        )
    if spec.frames and clip.is_stream:
        raise clip.error("frames is for files, and this is a stream. Give the job's input_frames.")
    if spec.layer is not None and not (clip.files and clip.files[0].suffix.lower() == ".exr"):
        clip.close()
        raise clip.error(f"{spec.setting('layer')} is for EXR files, and this is not one. Remove it.")
    if spec.size not in (None, clip.size, clip.orientation.swap(clip.size)):
        clip.close()
        raise clip.error(f"its frames are {clip.size[0]}x{clip.size[1]}, which is not the size given. Remove size.")
    return clip


def _open(path: Path, files: list[Path], spec: ClipSpec, color: Clip | None, threads: int | None) -> Clip:
    suffix, is_depth = files[0].suffix.lower(), isinstance(spec, DepthSpec)
    if suffix in PICTURE_SUFFIXES:
        return PicturesClip(path, files, Wanted(is_depth, spec.layer, spec.eye, spec.upright), color)
    if suffix in ARRAY_SUFFIXES:
        return open_arrays(path, files, is_depth)
    if suffix == ".dng":
        return open_dng(path, files)
    if is_colmap_depth(files[0]):
        clip = open_colmap_depth(path, files)
        clip.is_distance = True
        return clip
    if suffix in RAW_SUFFIXES or (suffix not in _VIDEO_SUFFIXES and (spec.pixel_format or spec.size)):
        luma_only = isinstance(spec, DepthSpec) and spec.encoding != "hue" and spec.colormap in (None, "gray")
        return RawClip(path, files, spec, color.size if color else None, luma_only)
    if len(files) > 1:
        raise InputError(f"{shown(path)} stands for {len(files)} files that are not pictures. Give one video.")
    from .video.decoder import VideoClip

    return VideoClip(path, files, spec, color, threads)


class Footage:
    def __init__(self, clip: Clip, spec: ClipSpec, half: str | None = None, gutter: int = 0) -> None:
        """`half` is left, right, top or bottom, of the upright frame, and `gutter` the pixels between the halves."""
        if clip.rate and not spec.rate and not _SLOWEST <= clip.rate <= _FASTEST:
            clip.notices.append(
                f"{shown(clip.path)} claims {float(clip.rate):g} frames a second, and is read at {USUAL_RATE}. For "
                f"another rate, set {setting('rate')}."
            )
            spec = spec.model_copy(update={"rate": USUAL_RATE})
        self.clip, self._spec, self._half, self._gutter = clip, spec, half, gutter
        self.orientation = clip.orientation
        self.turns: Callable[[int], Orientation] | None = None  # for each frame, in place of `orientation`
        self.has_own_clock = clip.rate is not None and not spec.rate
        self.start, self.frames = spec.start, clip.frames if clip.is_stream else clip.frames - spec.start
        if spec.frames:
            self.frames = min(self.frames, spec.frames)
        self.rate = spec.rate or clip.rate
        if self.frames < 1:
            raise clip.error(f"start is {spec.start}, but it has only {clip.frames} frames. Frames count from 0.")
        if spec.bits and clip.dtype.kind == "u" and spec.bits > clip.format.bits:
            raise clip.error(f"bits is {spec.bits}, but its samples have {clip.format.bits}. Remove bits.")
        self.spec, self.bits = spec, spec.bits or clip.format.bits
        self._crop = self._checked_crop()

    def _checked_crop(self) -> tuple[int, int, int, int] | None:
        """Frames that have the crop's size are taken to be cut already."""
        crop, (across, down) = self._spec.crop, self.orientation.swap(self.clip.size)
        if crop is None or crop[2:] == (across, down):
            return None
        x, y, width, height = crop
        if x + width > across or y + height > down:
            raise self.clip.error(f"crop {list(crop)} is not inside its {across}x{down} frames. Correct it.")
        if (self.clip.format.sensor or getattr(self._spec, "bayer", None)) and (x % 2 or y % 2):
            raise self.clip.error("a crop from an odd row or column would change the mosaic's pattern. Make both even.")
        return crop

    @property
    def size(self) -> tuple[int, int]:
        width, height = self._crop[2:] if self._crop else self.orientation.swap(self.clip.size)
        if self._half in ("left", "right"):
            width = (width - self._gutter) // 2
        elif self._half:
            height = (height - self._gutter) // 2
        if min(width, height) < 1:
            raise self.clip.error(
                "its frames are too small to have two halves. Remove "
                f"{setting('input.gutter' if self._gutter else 'input.packing')}."
            )
        return width, height

    @property
    def format(self) -> ColorFormat:
        format = self.clip.format
        return replace(format, bits=self.bits, subsampling=self.orientation.swap(format.subsampling))

    def has(self, index: int) -> bool:
        return self.clip.has(self.start + index)

    def timestamp(self, index: int) -> Fraction | None:
        """When a frame is shown, on the file's own clock unless the job gives a rate."""
        if self._spec.rate:
            return (self.start + index) / self._spec.rate
        return self.clip.timestamp(self.start + index)

    def fetch(self, index: int, planes: int = 3) -> Callable[[], Planes]:
        """As `Clip.fetch`, for at most so many planes."""
        load = self.clip.fetch(self.start + index)
        return lambda: self._finish(load()[:planes], index)

    def early_frames(self) -> list[int]:
        """A few to judge the clip by, where the first may be a fade. A stream gives its first alone."""
        later = () if self.clip.is_stream else (min(self.frames // 2, 12), min(self.frames - 1, 60))
        return sorted({0, *later})

    def spread(self) -> Iterator[Planes]:
        for index in self.early_frames():
            yield self.fetch(index)()

    def _finish(self, planes: Planes, index: int) -> Planes:
        orientation = self.turns(index) if self.turns else self.orientation
        if any(orientation):
            planes = tuple(orientation.apply(plane) for plane in planes)
        if self._crop:
            (x, y), steps = self._crop[:2], [(1, 1), *[self.format.subsampling] * 2]
            planes = tuple(
                plane[y // down :, x // across :][:rows, :columns]
                for plane, (across, down), (rows, columns) in zip(
                    planes, steps, self.format.plane_shapes(self._crop[2:]), strict=False
                )
            )
        if self._half:
            shapes = self.format.plane_shapes(self.size)
            planes = tuple(
                plane[:rows, :columns] if self._half in ("left", "top") else plane[-rows:, -columns:]
                for plane, (rows, columns) in zip(planes, shapes, strict=False)
            )
        if self.clip.is_limited_gray and not self._spec.range:
            step, peak = 1 << self.clip.format.bits - 8, self.clip.format.peak
            full = (planes[0] - np.float32(16 * step)) * np.float32(peak / (219 * step))
            planes = (np.rint(full).clip(0, peak).astype(planes[0].dtype),)
        if planes[0].dtype == np.uint16 and self.bits < 16:
            highest = max(int(plane.max()) for plane in planes)
            if highest >> self.bits:
                raise self.clip.error(
                    f"frame {index} has the level {highest}, which does not fit in {self.bits} bits. Correct "
                    f"{self.spec.setting('bits')} or {self.spec.setting('pixel_format')}."
                )
            if self.bits == 8:
                return tuple(plane.astype(np.uint8) for plane in planes)
        return planes
