"""Pictures, arrays and headerless video: the outputs that need no encoder with a memory."""

import io
import shutil
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np

from ...errors import InputError, either, setting
from ...frame import Frame
from ...picture import ColorFormat, Picture, as_rgb
from ..pack.content import Content
from ..pack.delivery import Delivery
from ..pixel_formats import FLOAT_FORMATS, HDR_TRANSFERS, keeps_samples, planar_format, usual_matrix
from ..profiles import profile_model, profile_of_primaries
from ..read.formats.raw import RawClip
from .embed import PROFILE_SUFFIXES, kept_exif, with_tags
from .sink import DEPTH_KEYS, Place, Sink, Writer

FLOAT_SUFFIXES = (".npy", ".pfm", ".exr")
PICTURE_SUFFIXES = (".png", ".tif", ".tiff", ".jpg", ".jpeg", ".webp", ".bmp", ".pgm", ".ppm")
RAW_SUFFIXES = (".yuv", ".raw")

_EIGHT_BITS_ONLY = (".jpg", ".jpeg", ".webp", ".bmp")
_LARGEST_SIDE = {".webp": 16383}
_PICTURE_FORMATS = {
    "gray": ColorFormat(model="gray"),
    "gray16le": ColorFormat(model="gray", bits=16),
    "rgb24": ColorFormat(),
    "rgb48le": ColorFormat(bits=16),
}
# Levels in the low bits of 16-bit samples, as MPEG's programs write them.
_SHALLOW_FORMATS = {
    **{f"gray{bits}le": ColorFormat(model="gray", bits=bits) for bits in range(9, 16)},
    **{f"gbrp{bits}le": ColorFormat(bits=bits) for bits in range(9, 16)},
}


class FileSink(Sink):
    """Each frame is some buffers of bytes, which go to a file of their own or after those of the frame before."""

    def open(self, place: Place, frames: range, is_chunk: bool) -> Writer:
        return append_buffers(place)

    def join(self, chunks: Sequence[Path], path: Path) -> None:
        with path.open("wb") as whole:
            for chunk in chunks:
                with chunk.open("rb") as part:
                    shutil.copyfileobj(part, whole, 1 << 22)


def append_buffers(place: Place) -> Writer:
    begun: set[Path] = set()

    def write(index: int, buffers: Sequence[bytes | np.ndarray]) -> None:
        path = place(index)
        with path.open("ab" if path in begun else "wb") as file:
            file.writelines(buffers)  # type: ignore[arg-type]
        begun.clear()
        begun.add(path)

    return Writer(write)


class PictureSink(FileSink):
    holds_profile = True

    def __init__(self, content: Content, delivery: Delivery, suffix: str) -> None:
        super().__init__(content, delivery, suffix)
        spec = self.spec
        settings = {".jpg": ["quality"], ".jpeg": ["quality"], ".webp": ["quality", "lossless"]}
        self.takes_only([*settings.get(suffix, ["lossless"]), "pixel_format", *DEPTH_KEYS])
        self.drop_video_tags()
        self.notices += content.level_notices()
        deepest = 8 if suffix in _EIGHT_BITS_ONLY else 16
        if content.format.bits > deepest and (spec.lossless or content.is_mosaic):
            raise InputError(f"{suffix} files have 8 bits, too few to keep every sample. Write .png or .tif.")
        if max(content.size) > _LARGEST_SIDE.get(suffix, 65500):
            raise InputError("its frames are {}x{}, too large for WebP. Write .png.".format(*content.size))
        bits = min(8 * content.format.dtype.itemsize, deepest)
        is_gray = suffix == ".pgm" or (content.format.model == "gray" and suffix != ".ppm")
        self._format = replace(as_rgb(content.format, bits), model="gray" if is_gray else "rgb")
        if spec.pixel_format:
            allowed = {
                name: format
                for name, format in (_PICTURE_FORMATS | _SHALLOW_FORMATS).items()
                if format.bits <= deepest and (suffix not in (".pgm", ".ppm") or format.model == self._format.model)
            }
            if spec.pixel_format.lower() not in allowed:
                usual = ", ".join(name for name in allowed if name in _PICTURE_FORMATS)
                raise InputError(
                    f"{setting('output.pixel_format')} '{spec.pixel_format}' is not one of {usual}. Choose one."
                )
            self._format = content.stored_as(allowed[spec.pixel_format.lower()], "bt709")
        # A map is whatever its stage made it: grey or RGB.
        self._is_map = spec.data not in ("color", "depth") and not spec.pixel_format and suffix not in (".pgm", ".ppm")
        quality = max(1, round(95 if spec.quality is None else spec.quality))
        self._parameters = {
            ".jpg": [cv2.IMWRITE_JPEG_QUALITY, quality],
            ".webp": [cv2.IMWRITE_WEBP_QUALITY, 101 if spec.lossless else quality],
        }.get(suffix.replace("jpeg", "jpg"), [])
        self._profile = self._profile_to_embed()
        clip = delivery.source.color.clip if delivery.source else None
        is_photo = clip and clip.is_still and content.is_color and suffix in PROFILE_SUFFIXES
        self._exif = kept_exif(clip.exif, spec.location) if clip and is_photo else {}

    def _profile_to_embed(self) -> bytes | None:
        content, profile = self.content, self.content.profile
        if not profile and content.is_color and content.format.transfer not in HDR_TRANSFERS:
            profile = profile_of_primaries(content.format.primaries)
        # An anaglyph's colours are mixed for sRGB.
        is_possible = self.suffix in PROFILE_SUFFIXES and self.spec.layout != "anaglyph"
        if profile and is_possible and profile_model(profile) == self._format.model:
            content.becomes_srgb = False
            return profile
        self.drop_profile()
        return None

    def picture(self, frame: Frame) -> Picture:
        return self.content.picture(frame, None if self._is_map else self._format, any_size=True)

    def encode(self, frame: Frame) -> list[bytes | np.ndarray]:
        picture = self.picture(frame)
        is_encoded, data = cv2.imencode(self.suffix, cv2.merge(picture.planes[::-1]), self._parameters)
        if not is_encoded:
            raise OSError(0, f"OpenCV could not encode frame {frame.index}")
        has_tags = self._profile or self._exif
        return [with_tags(data.tobytes(), self._profile, self._exif, picture.size) if has_tags else data]


class ArraySink(FileSink):
    """Depth as float32 Z. A .npy file also takes the other data, as whole numbers."""

    def __init__(self, content: Content, delivery: Delivery, suffix: str) -> None:
        super().__init__(content, delivery, suffix)
        self.takes_only(["lossless"])
        self._is_depth = self.spec.data == "depth"
        if self._is_depth and self.spec.layout:
            raise InputError(f"{suffix} files hold the depth of one view each. Remove layout.")
        if suffix != ".npy" and not self._is_depth:
            raise InputError(
                f"{suffix} files are written for depth only. {either('Set data: depth, or write', 'Write')} .png or "
                ".tif."
            )

    def encode(self, frame: Frame) -> list[bytes | np.ndarray]:
        if self._is_depth:
            array = self.content.distances(frame)
        else:
            picture = self.content.picture(frame, any_size=True)
            if picture.format.model != "gray":
                picture = picture.converted(as_rgb(picture.format, 8 * picture.format.dtype.itemsize))
            array = cv2.merge(picture.planes)
        if self.suffix == ".pfm":
            return [b"Pf\n%d %d\n-1.0\n" % array.shape[::-1], np.ascontiguousarray(array[::-1], "<f4")]
        if self.suffix == ".exr":
            from .exr import encode_exr

            return [encode_exr(array)]
        saved = io.BytesIO()
        np.save(saved, array)
        return [saved.getvalue()]


class FloatSink(FileSink):
    """Floats by pixel_format, headerless or as TIFF: depth as Z, and anything else from 0 to 1."""

    def __init__(self, content: Content, delivery: Delivery, suffix: str) -> None:
        super().__init__(content, delivery, suffix)
        self.takes_only(["pixel_format", "lossless"])
        self._is_depth, layout = self.spec.data == "depth", FLOAT_FORMATS[str(self.spec.pixel_format).lower()]
        if self._is_depth and self.spec.layout:
            raise InputError("floats hold the depth of one view each. Remove layout.")
        if suffix not in RAW_SUFFIXES and layout.model != "gray":
            raise InputError(f"{suffix} files do not hold YUV. Set {setting('output.pixel_format', 'grayf32le')}.")
        levels = replace(layout, bits=content.format.bits, full_range=content.format.full_range)
        self._format = content.stored_as(levels, usual_matrix(content.size))
        self._shapes = self._format.plane_shapes(content.size)

    def encode(self, frame: Frame) -> Sequence[np.ndarray]:
        if self._is_depth:
            chroma = (np.full(shape, 0.5, np.float32) for shape in self._shapes[1:])
            planes = [self.content.distances(frame, any_size=False), *chroma]
        else:
            picture = self.content.picture(frame, self._format)
            planes = [plane / np.float32(self._format.peak) for plane in picture.planes]
        return planes if self.suffix in RAW_SUFFIXES else [cv2.imencode(self.suffix, planes[0])[1]]

    def join(self, chunks: Sequence[Path], path: Path) -> None:
        if self.suffix in RAW_SUFFIXES:
            self.check_length(chunks, 4 * sum(rows * columns for rows, columns in self._shapes))
        super().join(chunks, path)


class RawSink(FileSink):
    format: ColorFormat

    def __init__(self, content: Content, delivery: Delivery, suffix: str) -> None:
        super().__init__(content, delivery, suffix)
        self.takes_only(["pixel_format", "lossless", *DEPTH_KEYS])
        self.notices += content.level_notices()
        layout = planar_format(self.spec.pixel_format) if self.spec.pixel_format else self._as_it_was_read()
        if layout is None:
            raise InputError(
                f"{setting('output.pixel_format')} '{self.spec.pixel_format}' is unknown. Give yuv420p, yuv422p, "
                "yuv444p, gray or gbrp, with 10le, 12le or 16le after it for more than 8 bits."
            )
        self.format = content.stored_as(layout, usual_matrix(content.size))
        if self.spec.lossless and content.is_color and not keeps_samples(content.format, self.format):
            raise InputError(
                f"this {setting('output.pixel_format')} cannot keep every sample. Choose another, or remove "
                f"{setting('output.lossless')}."
            )

    def _as_it_was_read(self) -> ColorFormat:
        own, source = self.content.format, self.delivery.source
        footage = source and {"color": source.color, "depth": source.depth}.get(self.spec.data)
        if own.model == "yuv" or self.content.is_mosaic or self.suffix == ".raw" or self.spec.lossless:
            return own
        if footage and isinstance(footage.clip, RawClip) and footage.format.model in ("yuv", own.model):
            return footage.format
        return ColorFormat(model="yuv", subsampling=(2, 2), full_range=False)

    def join(self, chunks: Sequence[Path], path: Path) -> None:
        samples = sum(rows * columns for rows, columns in self.format.plane_shapes(self.content.size))
        self.check_length(chunks, samples * self.format.dtype.itemsize)
        super().join(chunks, path)

    def encode(self, frame: Frame) -> Sequence[np.ndarray]:
        planes = self.content.picture(frame, self.format).planes
        return (planes[1], planes[2], planes[0]) if self.format.model == "rgb" else planes
