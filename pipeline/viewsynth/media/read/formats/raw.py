"""Headerless files: planar YUV, grey, floats, and sensor mosaics, packed or not."""

import re
from bisect import bisect_right
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import accumulate
from pathlib import Path

import numpy as np

from ....errors import InputError, either
from ....picture import ColorFormat
from ...paths import shown, unreadable
from ...pixel_formats import FLOAT_FORMATS, Planes, planar_format, planar_name, usual_matrix
from ..clip import Clip, check_size
from ..keys import ClipSpec, ColorSpec

RAW_SUFFIXES = (".yuv", ".raw", ".bin", ".gray", ".rgb")

# Formats that are not one plane after another of whole numbers.
_OTHER_FORMATS = {
    "nv12": ColorFormat(model="yuv", subsampling=(2, 2), full_range=False),
    "rgb24": ColorFormat(),
    **FLOAT_FORMATS,
    "mipi10": ColorFormat(model="gray", bits=10),
    "mipi12": ColorFormat(model="gray", bits=12),
}


class RawClip(Clip):
    """Frames back to back, in one file or several. With `luma_only`, the other planes are never read."""

    def __init__(
        self, path: Path, files: list[Path], spec: ClipSpec, usual_size: tuple[int, int] | None, luma_only: bool
    ) -> None:
        super().__init__(path, files)
        name = files[0].name.lower()
        named_size = re.search(r"(?<!\d)(\d{2,5})x(\d{2,5})(?!\d)", name)
        size = spec.size or ((int(named_size[1]), int(named_size[2])) if named_size else usual_size)
        if size is None:
            raise self.error(
                "a headerless file does not say how large its frames are. Add "
                f"{either('size: [width, height]', spec.setting('size', 'WIDTHxHEIGHT'))}."
            )
        check_size(path, size)
        self.size = size
        self.storage = (spec.pixel_format or self._assumed_format(name, spec)).lower()
        format = planar_format(self.storage) or _OTHER_FORMATS.get(self.storage)
        if format is None:
            raise self.error(
                f"pixel_format '{self.storage}' is unknown. Give yuv420p, yuv422p, yuv444p, gray or gbrp, with "
                f"10le, 12le or 16le after it for more than 8 bits; or one of {', '.join(_OTHER_FORMATS)}."
            )
        self.format = replace(format, matrix=usual_matrix(size)) if format.model == "yuv" else format
        self.dtype = np.dtype(np.float32) if self.storage in FLOAT_FORMATS else format.dtype
        self._blocks = self._lay_out(spec.stride)
        self._frame_bytes = sum(rows * stride for rows, _, stride in self._blocks)
        if luma_only and format.model == "yuv":
            self._blocks = self._blocks[:1]
        self._starts = list(accumulate((self._count(file, spec) for file in files), initial=0))
        self.frames = self._starts[-1]

    def _assumed_format(self, name: str, spec: ClipSpec) -> str:
        if named := re.search(r"(yuv4\d\dp|gray)(\d+le)?(?![a-z])|(gray|yuv420p)f32le|nv12", name):
            return named[0]
        if isinstance(spec, ColorSpec) and spec.bayer:
            if spec.bits is None:
                raise self.error(
                    f"a headerless mosaic does not say how many bits it has. Add {spec.setting('bits')}, or "
                    f"{spec.setting('pixel_format')}."
                )
            return "gray" if spec.bits == 8 else "gray16le"
        if name.endswith(".yuv"):
            return planar_name(ColorFormat(model="yuv", subsampling=(2, 2), bits=16 if (spec.bits or 8) > 8 else 8))
        raise self.error(
            f"a headerless file does not say how it is laid out. Add {spec.setting('pixel_format')}, such as gray16le."
        )

    def _lay_out(self, stride: int | None) -> list[tuple[int, int, int]]:
        """The rows of each block of a frame, the bytes in use in a row, and the bytes from one row to the next."""
        width, height = self.size
        shapes = self.format.plane_shapes(self.size)
        if self.storage.startswith("mipi"):
            group = 8 // (self.format.bits - 8)
            blocks = [(height, -(-width // group) * (group + 1))]
        elif self.storage == "rgb24":
            blocks = [(height, 3 * width)]
        elif self.storage == "nv12":
            blocks = [(height, width), (shapes[1][0], 2 * shapes[1][1])]
        else:
            blocks = [(rows, columns * self.dtype.itemsize) for rows, columns in shapes]
        first = blocks[0][1]
        if stride and stride < first:
            raise self.error(f"stride is {stride}, but a row of {width} pixels takes {first} bytes. Correct it.")
        return [(rows, used, max(used, (stride or 0) // max(1, round(first / used)))) for rows, used in blocks]

    def _count(self, file: Path, spec: ClipSpec) -> int:
        length = file.stat().st_size
        frames, left_over = divmod(length, self._frame_bytes)
        has_enough = spec.frames and len(self.files) == 1 and frames >= spec.start + spec.frames
        if (left_over or not frames) and not has_enough:
            raise InputError(
                f"{shown(file)}: its {length} bytes are not a whole number of {self.size[0]}x{self.size[1]} "
                f"{self.storage} frames, which take {self._frame_bytes} each. Correct {spec.setting('size')} or "
                f"{spec.setting('pixel_format')}, or replace the file if it is cut short."
            )
        return frames

    def fetch(self, index: int) -> Callable[[], Planes]:
        return partial(self._read, index)

    def _read(self, index: int) -> Planes:
        number = bisect_right(self._starts, index) - 1
        path, blocks = self.files[number], []
        try:
            with path.open("rb") as file:
                file.seek((index - self._starts[number]) * self._frame_bytes)
                for rows, used, stride in self._blocks:
                    block = np.empty((rows, stride), np.uint8)
                    if file.readinto(block.data) != block.size:
                        raise InputError(f"{shown(path)} has been cut short since the job began. Run the job again.")
                    blocks.append(block[:, :used])
        except OSError as error:
            raise unreadable(path, error) from error
        if self.storage.startswith("mipi"):
            return (unpack_mipi(blocks[0], self.format.bits)[:, : self.size[0]],)
        if self.storage == "rgb24":
            return tuple(blocks[0][:, channel::3] for channel in range(3))
        if self.storage == "nv12" and len(blocks) > 1:
            return blocks[0], blocks[1][:, ::2], blocks[1][:, 1::2]
        if self.format.model == "rgb":  # stored as green, blue, red
            blocks = [blocks[2], blocks[0], blocks[1]]
        return tuple(block.view(self.dtype) for block in blocks)


def unpack_mipi(rows: np.ndarray, bits: int) -> np.ndarray:
    """CSI-2 packing: the high bytes of four 10-bit or two 12-bit samples, then one byte with all their low bits."""
    low_bits = bits - 8
    group = 8 // low_bits
    samples = np.empty((len(rows), rows.shape[1] // (group + 1) * group), np.uint16)
    shared = np.ascontiguousarray(rows[:, group :: group + 1])
    for place in range(group):
        high = rows[:, place :: group + 1].astype(np.uint16) << low_bits
        samples[:, place::group] = high | (shared >> place * low_bits) & (1 << low_bits) - 1
    return samples
