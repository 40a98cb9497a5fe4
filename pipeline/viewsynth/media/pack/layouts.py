"""Several pictures in one: stereo pairs, anaglyphs and quilts."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import cv2
import numpy as np

from ...picture import Picture, as_rgb
from ..pixel_formats import Planes, linear_to_srgb

# Dubois's least-squares projection for red-cyan glasses (2001), from the left and the right eye's linear RGB.
_DUBOIS_LEFT = np.array([[0.437, 0.449, 0.164], [-0.062, -0.062, -0.024], [-0.048, -0.050, -0.017]])
_DUBOIS_RIGHT = np.array([[-0.011, -0.032, -0.007], [0.377, 0.761, 0.009], [-0.026, -0.093, 1.234]])

_LOOKING_GLASS_COLUMNS = {45: 5, 48: 8, 66: 11}


def quilt_columns(views: int, tile: tuple[int, int]) -> int:
    """That of a Looking Glass display with so many views, or else what makes the quilt most nearly square."""
    divisors = [columns for columns in range(1, views + 1) if views % columns == 0]
    squarest = min(divisors, key=lambda columns: abs(math.log(columns**2 * tile[0] / (views * tile[1]))))
    return _LOOKING_GLASS_COLUMNS.get(views, squarest)


def tiled(rows: Sequence[Sequence[Picture]], room: Planes = ()) -> Picture:
    """Pictures of one size and format, as a grid, the top row first. It is put together in `room`, if that fits."""
    first = rows[0][0]
    if len(rows) == len(rows[0]) == 1:
        return first
    format, (width, height) = first.format, first.size
    if width % format.subsampling[0] or height % format.subsampling[1]:  # a chroma sample would straddle two tiles
        format = replace(format, subsampling=(1, 1))
    planes = format.plane_shapes((width * len(rows[0]), height * len(rows)))
    fits = [(plane.shape, plane.dtype) for plane in room] == [(shape, format.dtype) for shape in planes]
    whole = room if fits else tuple(np.empty(shape, format.dtype) for shape in planes)
    for row, pictures in enumerate(rows):
        for column, picture in enumerate(pictures):
            for plane, tile in zip(whole, picture.converted(format).planes, strict=True):
                tall, wide = tile.shape
                plane[row * tall : (row + 1) * tall, column * wide : (column + 1) * wide] = tile
    return Picture(whole, format)


def resized(picture: Picture, size: tuple[int, int], smooth: bool = True) -> Picture:
    """Unless `smooth`, no new values are made: depth and masks must not be averaged."""
    if picture.size == size:
        return picture
    is_larger = size[0] > picture.size[0] or size[1] > picture.size[1]
    method = cv2.INTER_NEAREST_EXACT if not smooth else cv2.INTER_CUBIC if is_larger else cv2.INTER_AREA
    (width, height) = picture.size
    if smooth and size in ((width / 2, height), (width, height / 2)):
        method = cv2.INTER_LINEAR  # the same averages, sooner
    shapes = picture.format.plane_shapes(size)
    planes = [cv2.resize(p, shape[::-1], interpolation=method) for p, shape in zip(picture.planes, shapes, strict=True)]
    if method == cv2.INTER_CUBIC:  # it overshoots
        planes = [np.minimum(plane, picture.format.peak) for plane in planes]
    return Picture(tuple(planes), picture.format)


def padded(picture: Picture, size: tuple[int, int], corner: tuple[int, int], level: int | None = None) -> Picture:
    """With its top left at `corner` of a black picture. `level` is the first plane's, if not the format's black."""
    if picture.size == size:
        return picture
    format, (left, top), planes = picture.format, corner, []
    blacks = format.black if level is None else (level, *format.black[1:])
    for number, (plane, shape) in enumerate(zip(picture.planes, format.plane_shapes(size), strict=True)):
        across, down = format.subsampling if number else (1, 1)
        planes.append(np.full(shape, blacks[number], plane.dtype))
        planes[-1][top // down :, left // across :][: plane.shape[0], : plane.shape[1]] = plane
    return Picture(tuple(planes), format)


@cache
def _srgb_tables() -> tuple[np.ndarray, np.ndarray]:
    """8-bit sRGB to linear light, and 16-bit linear light to 8-bit sRGB."""
    light = np.linspace(0, 1, 65536)
    shown = 255 * linear_to_srgb(light)
    return np.interp(np.arange(256), shown, light).astype(np.float32), np.rint(shown).astype(np.uint8)


def anaglyph(left: Picture, right: Picture) -> Picture:
    """Red for the left eye and cyan for the right, as 8-bit RGB."""
    from ..look_up import look_up  # only now, since it imports numba

    format, (to_light, to_srgb) = as_rgb(left.format, 8), _srgb_tables()
    left_light, right_light = (
        cv2.transform(cv2.LUT(eye.converted(format).to_array(), to_light), matrix)
        for eye, matrix in ((left, _DUBOIS_LEFT), (right, _DUBOIS_RIGHT))
    )
    light = cv2.addWeighted(left_light, 65535, right_light, 65535, 0, dtype=cv2.CV_16U)
    return Picture(tuple(look_up(plane, to_srgb) for plane in cv2.split(light)), format)
