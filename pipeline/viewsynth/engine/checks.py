"""Makes sure that the parts of a view fit together, since compiled kernels trust their arrays.

What has one clear meaning is put right: another number type, a strided or read-only array, a list for a tuple. The rest
raises InputError. A view that is in order comes back as it is. Its pixels are read only if `values` is set.
"""

import math
from dataclasses import replace
from typing import Any, get_args, get_type_hints

import cv2
import numpy as np

from ..camera import Camera
from ..errors import InputError
from ..frame import View
from ..picture import ColorFormat, Picture, Sensor

_FORMAT_CHOICES = {key: get_args(get_type_hints(ColorFormat)[key]) for key in ("model", "matrix")} | {
    "bits": tuple(range(8, 17)),
    "subsampling": ((1, 1), (2, 1), (1, 2), (2, 2)),
    "full_range": (True, False),
}
_INFINITE = 1e32  # 1 / 0 of an unknown distance, also after np.nan_to_num has made it the largest float
_PATTERNS = get_args(get_type_hints(Sensor)["pattern"])


def kind_of(value: object) -> str:
    """A few words for a message."""
    if isinstance(value, np.ndarray):
        return f"an array of {value.dtype} with shape {value.shape}"
    return "None" if value is None else f"of type {type(value).__name__}"


def checked_view(view: View, values: bool) -> View:
    if not isinstance(view.name, str):
        raise InputError(f"the view's name is {kind_of(view.name)}. Give text.")
    if not isinstance(view.camera, Camera):
        raise InputError(f"the camera is {kind_of(view.camera)}. Give a Camera.")
    color = checked_picture(view.color, values)
    if color.size != view.camera.size:
        raise InputError(
            "the colour is {}x{}, but its camera is {}x{}. Keep the size, or give the view camera.resized(size) "
            "too.".format(*color.size, *view.camera.size)
        )
    parts = {
        "color": color,
        "depth": _depth(view, values),
        "depth_range": _depth_range(view.depth_range),
        "mask": _mask("mask", view.mask, color.size, values),
        "background": _background(view, values),
        "holes": _mask("holes", view.holes, color.size, values),
        "unfilled": _mask("unfilled", view.unfilled, color.size, values),
        "sources": _sources(view.sources),
    }
    return view if all(part is getattr(view, name) for name, part in parts.items()) else view.replace(**parts)


def checked_picture(picture: Any, values: bool) -> Picture:
    if not isinstance(picture, Picture):
        raise InputError(f"the colour is {kind_of(picture)}. Make a Picture, with Picture.from_rgb(rgb, format).")
    format = _format(picture.format)
    picture = picture if format is picture.format else Picture(picture.planes, format)
    picture._check_planes()
    planes = tuple(_plane(plane, format, values) for plane in picture.planes)
    is_same = type(picture.planes) is tuple and all(new is old for new, old in zip(planes, picture.planes, strict=True))
    return picture if is_same else Picture(planes, format)


def numbers(name: str, value: Any) -> np.ndarray:
    """Any array of real numbers, as NumPy's own. What a masked array of floats hides becomes NaN."""
    if type(value) is np.ndarray and value.dtype.kind in "buif":
        return value
    try:
        array = np.asarray(value)
    except (TypeError, ValueError, RuntimeError) as error:  # rows of several lengths, or a tensor on a GPU
        raise InputError(f"{name} is {kind_of(value)}, which NumPy cannot read ({error}). Give an array.") from None
    if array.dtype.kind not in "buif":
        raise InputError(f"{name} is {kind_of(value)}. Give an array of numbers.")
    if np.ma.is_masked(value) and array.dtype.kind == "f":
        return np.where(value.mask, np.nan, array)
    return array


def _for_kernels(array: np.ndarray, dtype: Any) -> np.ndarray:
    """In one piece, and writeable, or numba would compile each kernel a second time."""
    if array.dtype == dtype and array.flags.carray:
        return array
    with np.errstate(over="ignore"):
        return np.array(array, dtype, order="C")


def _format(format: Any) -> ColorFormat:
    if not isinstance(format, ColorFormat):
        raise InputError(f"the colour's format is {kind_of(format)}. Give a ColorFormat.")
    if isinstance(format.subsampling, list):
        format = replace(format, subsampling=tuple(format.subsampling))
    for key, choices in _FORMAT_CHOICES.items():
        value = getattr(format, key)
        if isinstance(value, float | np.ndarray) or value not in choices:
            raise InputError(f"the colour's {key} is {value!r}. Give one of {', '.join(map(repr, choices))}.")
    if format.model == "bayer":
        _check_sensor(format.sensor, format.peak)
    if format.model != "yuv" and format.subsampling != (1, 1):  # left over from the YUV that it was made of
        format = replace(format, subsampling=(1, 1))
    return format


def _check_sensor(sensor: Any, peak: int) -> None:
    if not isinstance(sensor, Sensor) or sensor.pattern not in _PATTERNS:
        raise InputError(f"the mosaic has no pattern. Give its format a Sensor, with one of {', '.join(_PATTERNS)}.")
    gains = (1, 1, 1) if str(sensor.white_balance) == "auto" else sensor.white_balance
    wanted = {
        "black, white and gamma": ((sensor.black, sensor.white or peak, sensor.gamma), (3,)),
        "white_balance": (gains, (3,)),
        "color_matrix": (np.eye(3) if sensor.color_matrix is None else sensor.color_matrix, (3, 3)),
    }
    for name, (value, shape) in wanted.items():
        array = numbers(f"the sensor's {name}", value)
        if array.shape != shape or not np.isfinite(array).all():
            raise InputError(f"the sensor's {name} must be {' by '.join(map(str, shape))} finite numbers.")
    if not (0 <= sensor.black < (sensor.white or peak) and sensor.gamma > 0 and np.min(np.asarray(gains)) > 0):
        raise InputError("the sensor's levels are out of order. Give 0 <= black < white, and positive gamma and gains.")


def _plane(plane: np.ndarray, format: ColorFormat, values: bool) -> np.ndarray:
    plane = numbers("a plane of the colour", plane)
    if plane.dtype.kind == "f":  # as Picture.from_array does
        plane = np.clip(np.rint(np.nan_to_num(plane.astype(np.float64))), 0, format.peak)
    elif plane.dtype.kind == "b" or plane.itemsize < format.dtype.itemsize:
        raise InputError(f"the colour is {plane.dtype}, but its format has {format.bits} bits. Correct one of them.")
    elif (plane.dtype != format.dtype or (values and format.bits % 8)) and (
        plane.max() > format.peak or plane.min() < 0
    ):
        raise InputError(
            f"the colour runs from {plane.min()} to {plane.max()}, but its format has {format.bits} bits. "
            f"Clip it to 0 and {format.peak}, or correct the format."
        )
    return _for_kernels(plane, format.dtype)


def _depth(view: View, values: bool) -> np.ndarray | None:
    if view.depth is None:
        return None
    depth, (width, height) = numbers("the depth", view.depth), view.camera.size
    if depth.ndim == 3 and depth.shape[2] == 1:
        depth = depth[..., 0]
    if depth.ndim != 2 or not depth.size or depth.dtype.kind == "b":
        raise InputError(f"the depth is {kind_of(depth)}. Give (rows, columns) of inverse depth, as float32.")
    rows, columns = depth.shape
    if rows > height or columns > width:
        if abs(math.log(width / height)) > 0.1 and abs(math.log(width * columns / (height * rows))) < 0.02:
            raise InputError(f"the depth is {columns}x{rows} and the colour {width}x{height}. Transpose the depth.")
        size = min(columns, width), min(rows, height)
        depth = cv2.resize(_for_kernels(depth, np.float32), size, interpolation=cv2.INTER_NEAREST_EXACT)
    if numbers("the depth", view.depth).dtype.kind != "f":
        far, near = _depth_range(view.depth_range)
        if depth.max() > near + (near - far):
            raise InputError(
                f"the depth is whole numbers up to {depth.max():g}, but depth_range ends at {near:g}. Give inverse "
                "depth; for 8-bit levels that is depth_range[0] + levels * depth_level."
            )
    depth = _for_kernels(depth, np.float32)
    if (values or depth is not view.depth) and (infinite := np.abs(depth) > _INFINITE).any():
        depth = np.where(infinite, np.float32(np.nan), depth)
    return depth


def _depth_range(ends: Any) -> tuple[float, float]:
    if type(ends) is tuple and [*map(type, ends)] == [float, float] and -math.inf < ends[0] < ends[1] < math.inf:
        return ends
    array = numbers("depth_range", ends).astype(float)
    if array.shape != (2,) or not (-np.inf < array[0] <= array[1] < np.inf):
        raise InputError(f"depth_range is {ends!r}. Give two finite inverse depths: the far one, then the near one.")
    far, near = array.tolist()
    return far, near if near > far else far + (abs(far) or 1.0)


def _mask(name: str, mask: Any, size: tuple[int, int], values: bool) -> np.ndarray | None:
    if mask is None:
        return None
    mask = numbers(name, mask)
    if mask.shape != size[::-1]:
        raise InputError(
            f"{name} is {kind_of(mask)}, but the colour has {size[1]} rows and {size[0]} columns. Match it."
        )
    if values and mask.dtype == bool and mask.view(np.uint8).max() > 1:  # OpenCV's 255, viewed as bool
        mask = mask.view(np.uint8)
    return _for_kernels(mask, bool)


def _background(view: View, values: bool) -> View | None:
    if view.background is None:
        return None
    if not isinstance(view.background, View):
        raise InputError(
            f"the background is {kind_of(view.background)}. Give a View, with NaN depth where it is empty."
        )
    try:
        background = checked_view(view.background, values)
    except InputError as error:
        raise InputError(f"in the background, {error.marked}") from None
    if background.depth is None:
        raise InputError("the background has no depth. Give it inverse depth, with NaN where it is empty.")
    return background


def _sources(sources: Any) -> tuple[Camera, ...]:
    if not isinstance(sources, tuple | list) or not all(isinstance(camera, Camera) for camera in sources):
        raise InputError(f"sources is {kind_of(sources)}. Give a tuple of Cameras.")
    return tuple(sources)
