"""Colour, kept in the planes and bit depth it came in."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, Self

import cv2
import numpy as np

from .errors import InputError
from .notebook import png

_RED_AND_BLUE_SHARES = {"bt601": (0.299, 0.114), "bt709": (0.2126, 0.0722), "bt2020": (0.2627, 0.0593)}


@dataclass(frozen=True, kw_only=True)
class Sensor:
    """How to develop a Bayer mosaic. The defaults describe one whose samples are ready to show."""

    pattern: Literal["RGGB", "BGGR", "GRBG", "GBRG"]
    black: float = 0.0
    white: float | None = None  # the level that saturates; None is the format's peak
    white_balance: tuple[float, float, float] | Literal["auto"] = (1.0, 1.0, 1.0)  # red, green and blue gains
    gamma: float = 1.0  # linear samples are raised to 1 / gamma
    color_matrix: tuple[tuple[float, ...], ...] | None = None  # balanced linear camera RGB to linear sRGB


@dataclass(frozen=True, kw_only=True)
class ColorFormat:
    """What the planes of a picture mean. Samples are uint8 up to 8 bits, else uint16 with the value in the low bits."""

    model: Literal["rgb", "yuv", "gray", "bayer"] = "rgb"
    bits: int = 8
    subsampling: tuple[int, int] = (1, 1)  # luma pixels to a chroma sample, across and down: 1 or 2 each
    matrix: Literal["bt601", "bt709", "bt2020"] = "bt601"  # of YUV, and of the luma of RGB
    full_range: bool = True  # only YUV is ever limited
    transfer: int = 2  # this and `primaries` are H.273 codes, carried to the output; 2 is unspecified
    primaries: int = 2
    sensor: Sensor | None = None  # a mosaic has one

    @property
    def peak(self) -> int:
        return (1 << self.bits) - 1

    @property
    def dtype(self) -> np.dtype:
        return np.dtype(np.uint8 if self.bits <= 8 else np.uint16)

    @property
    def black(self) -> tuple[int, ...]:
        """The sample of each plane where there is no light."""
        if self.model == "yuv":
            return (0 if self.full_range else 16 << self.bits - 8, 128 << self.bits - 8, 128 << self.bits - 8)
        return (0,) * (3 if self.model == "rgb" else 1)

    def plane_shapes(self, size: tuple[int, int]) -> list[tuple[int, int]]:
        """The rows and columns of each plane of a picture of this width and height."""
        (width, height), (across, down) = size, self.subsampling
        others = 2 if self.model in ("rgb", "yuv") else 0
        return [(height, width)] + [(-(-height // down), -(-width // across))] * others

    def _from_unit_rgb(self) -> np.ndarray:
        """The affine map, 4 by 4, from RGB in 0..1 to samples. Grey is the luma of full-range YUV."""
        if self.model == "rgb":
            return np.diag([self.peak] * 3 + [1.0])
        red, blue = _RED_AND_BLUE_SHARES[self.matrix]
        luma, unit = np.array([red, 1 - red - blue, blue]), 2.0 ** (self.bits - 8)
        rows = np.array([luma, ([0, 0, 1] - luma) / (2 - 2 * blue), ([1, 0, 0] - luma) / (2 - 2 * red)])
        spans = np.full(3, self.peak) if self.full_range else unit * np.array([219, 224, 224])
        affine = np.eye(4)
        affine[:3, :3] = rows * spans[:, None]
        affine[:3, 3] = 0 if self.full_range else 16 * unit, 128 * unit, 128 * unit
        return affine


@dataclass(frozen=True, eq=False)
class Picture:
    """A colour picture, in the format that it was read in. `np.asarray(picture)` gives it as RGB.

    `planes` are 2D, C-contiguous arrays: R, G and B; or Y, Cb and Cr; or one for grey or a Bayer mosaic. Never change
    them in place.
    """

    planes: tuple[np.ndarray, ...]
    format: ColorFormat

    @classmethod
    def from_array(cls, array: np.ndarray, format: ColorFormat | None = None) -> Self:
        """From (rows, columns) or (rows, columns, 3) samples; the inverse of `to_array`.

        With no format, they are grey or RGB, in uint8 or uint16. With one, floats are rounded and clipped to it.
        """
        array = _samples(array)
        if format is None:
            if array.dtype not in (np.uint8, np.uint16) or array.shape[2] not in (1, 3):
                raise InputError(
                    f"colour is {array.dtype} of shape {array.shape}. "
                    "Give uint8 or uint16, as (rows, columns) or as (rows, columns, 3) in RGB order."
                )
            format = ColorFormat(model="rgb" if array.shape[2] == 3 else "gray", bits=8 * array.itemsize)
        if array.shape[2] != len(_given_format(format).black):
            raise InputError(f"colour has {array.shape[2]} channels. Give {len(format.black)}, for {format.model}.")
        if array.dtype not in (np.uint8, np.uint16, np.float32, np.float64):  # OpenCV lacks some of the others
            array = array.astype(np.float64)
        shapes = format.plane_shapes((array.shape[1], array.shape[0]))
        planes = []
        for plane, shape in zip(cv2.split(np.ascontiguousarray(array)), shapes, strict=True):
            if plane.shape != shape:
                plane = _halved(plane, shape, format.subsampling)
            if plane.dtype != format.dtype:
                plane = np.clip(np.rint(plane), 0, format.peak).astype(format.dtype)
            planes.append(plane)
        return cls(tuple(planes), format)

    @classmethod
    def from_rgb(cls, rgb: np.ndarray, format: ColorFormat) -> "Picture":
        """From full-range RGB at the bit depth of `format`, into that format; the inverse of `to_rgb`."""
        return cls.from_array(rgb, as_rgb(_given_format(format), format.bits)).converted(format)

    @property
    def size(self) -> tuple[int, int]:
        """Width and height."""
        rows, columns = self.planes[0].shape
        return columns, rows

    def _check_planes(self) -> None:
        planes, format = self.planes, _given_format(self.format)
        if not isinstance(planes, tuple | list) or not all(isinstance(plane, np.ndarray) for plane in planes):
            raise InputError("the colour's planes are not a tuple of arrays. For one array, use Picture.from_array.")
        shapes = [plane.shape for plane in planes]
        if not shapes or len(shapes[0]) != 2 or 0 in shapes[0]:
            raise InputError(f"the colour's planes have the shapes {shapes}. Give each as (rows, columns).")
        if shapes != (wanted := format.plane_shapes(self.size)):
            raise InputError(f"the colour's planes have the shapes {shapes}. Give {wanted}, or another format.")

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        """`np.asarray(picture)` is `picture.to_rgb()`."""
        if copy is False:
            raise ValueError("a Picture keeps its planes apart, so it cannot become an array without a copy")
        return np.asarray(self.to_rgb(), dtype)

    def __repr__(self) -> str:
        try:
            return "<Picture {}x{} {} {}-bit>".format(*self.size, self.format.model, self.format.bits)
        except (AttributeError, LookupError, TypeError, ValueError):
            return f"Picture({self.planes!r}, {self.format!r})"

    def _repr_png_(self) -> bytes:
        return png(self._shown())

    def _shown(self) -> np.ndarray:
        """8-bit RGB. A mosaic shows as grey."""
        format = replace(self.format, model="gray", sensor=None) if self.format.model == "bayer" else self.format
        return Picture(self.planes, format).converted(as_rgb(format, 8)).to_array()

    def to_array(self, smooth: bool = False) -> np.ndarray:
        """A new (rows, columns, planes) array. Subsampled chroma is repeated, or with `smooth` it is interpolated."""
        self._check_planes()
        if len({plane.dtype for plane in self.planes}) > 1:
            raise InputError(f"the colour's planes are of several types. Make them all {self.format.dtype}.")
        width, height = self.size
        across, down = self.format.subsampling
        method = cv2.INTER_LINEAR if smooth else cv2.INTER_NEAREST
        planes = [self.planes[0]]
        for plane in self.planes[1:]:
            if plane.shape != (height, width):
                plane = cv2.resize(plane, None, fx=across, fy=down, interpolation=method)[:height, :width]
            planes.append(plane)
        return cv2.merge(planes).reshape(height, width, -1)

    def to_rgb(self) -> np.ndarray:
        """Full-range RGB, (rows, columns, 3), at the picture's own bit depth."""
        return self.converted(as_rgb(self.format, self.format.bits)).to_array()

    def luma(self) -> np.ndarray:
        """Brightness as uint8, to guide a filter or find edges. It is shared, so copy it before changing it."""
        return self._luma

    @cached_property
    def _luma(self) -> np.ndarray:
        plane = cv2.cvtColor(self.to_array(), cv2.COLOR_RGB2GRAY) if self.format.model == "rgb" else self.planes[0]
        return plane if self.format.bits == 8 else cv2.convertScaleAbs(plane, alpha=255 / self.format.peak)

    def converted(self, format: ColorFormat) -> "Picture":
        """The same colours in another model, matrix, range, subsampling or bit depth. Primaries and transfer stay."""
        own, format = _given_format(self.format), _given_format(format)
        same_levels = (own.bits, own.full_range) == (format.bits, format.full_range)
        same_colors = own.model != "yuv" or (own.matrix, own.subsampling) == (format.matrix, format.subsampling)
        if own.model == format.model and same_levels and same_colors:
            return self if own == format else Picture(self.planes, format)
        if "bayer" in (own.model, format.model):
            raise InputError("the picture is a Bayer mosaic. Put a demosaic stage first in the chain.")
        if own.model == "gray":
            self._check_planes()
            return Picture(_from_gray(self.planes[0], own.peak, format), format)
        affine = (format._from_unit_rgb() @ np.linalg.inv(own._from_unit_rgb()))[: len(format.black)]
        if own.model == "rgb" and format.subsampling == (2, 2):
            from .kernels.subsample import as_420  # only now, since it imports numba

            self._check_planes()
            return Picture(as_420(self.planes, affine, format.peak, format.dtype), format)
        samples = self.to_array(smooth=True)
        in_whole_numbers = own.bits == format.bits == 8 and format.model != "gray"  # six times as fast
        return Picture.from_array(
            cv2.transform(samples if in_whole_numbers else samples.astype(np.float32), affine), format
        )


def as_rgb(format: ColorFormat, bits: int) -> ColorFormat:
    return replace(format, model="rgb", bits=bits, subsampling=(1, 1), full_range=True)


def _given_format(format: object) -> ColorFormat:
    if not isinstance(format, ColorFormat):
        raise InputError(f"the format is of type {type(format).__name__}. Give a ColorFormat, as in view.color.format.")
    return format


def _samples(given: Any) -> np.ndarray:
    """(rows, columns, channels) of real numbers."""
    try:
        array = np.asarray(given)
    except (TypeError, ValueError, RuntimeError):
        array = np.array(None)
    if array.dtype.kind not in "buif" or array.ndim not in (2, 3) or not array.size:
        found = f"{array.dtype} of shape {array.shape}" if array.ndim else f"of type {type(given).__name__}"
        raise InputError(f"colour is {found}. Give numbers, as (rows, columns) or as (rows, columns, 3) in RGB order.")
    return np.atleast_3d(array)


def _from_gray(plane: np.ndarray, peak: int, format: ColorFormat) -> tuple[np.ndarray, ...]:
    span = format.peak if format.full_range else 219 << format.bits - 8
    if span != peak:
        depth = cv2.CV_8U if format.bits == 8 else cv2.CV_16U
        plane = cv2.addWeighted(plane, span / peak, plane, 0, format.black[0], dtype=depth)
    if format.model != "yuv":
        return (plane,) * len(format.black)
    neutral = np.full(format.plane_shapes(plane.shape[::-1])[1], format.black[1], format.dtype)
    return plane, neutral, neutral


def _halved(plane: np.ndarray, shape: tuple[int, int], subsampling: tuple[int, int]) -> np.ndarray:
    extra_rows, extra_columns = shape[0] * subsampling[1] - plane.shape[0], shape[1] * subsampling[0] - plane.shape[1]
    whole_blocks = cv2.copyMakeBorder(plane, 0, extra_rows, 0, extra_columns, cv2.BORDER_REPLICATE)
    return cv2.resize(whole_blocks, shape[::-1], interpolation=cv2.INTER_AREA)
