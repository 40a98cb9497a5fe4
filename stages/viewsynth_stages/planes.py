"""A picture in the one form that kernels take, whatever its format."""

from typing import Any

import cv2
import numpy as np

from viewsynth import ColorFormat, Picture, kernel
from viewsynth.kernels.lanes import LANES, Lanes, doubled, evens, inlined, load, some
from viewsynth.kernels.subroutine import subroutine

_FOLD = 1024  # OpenCV samples at a two-dimensional array of places, so a list of pixels is folded into rows

# Three planes, and how far to shift a column and a row to the right to index the last two.
Planes = tuple[tuple[np.ndarray, ...], int, int]


def unpacked(picture: Picture) -> Planes:
    """Grey stands in for all three planes, so a kernel that writes must not read what it wrote to another."""
    across, down = picture.format.subsampling
    return picture.planes * (3 // len(picture.planes)), across - 1, down - 1


def plane_strides(format: ColorFormat) -> list[tuple[int, int]]:
    """For each plane, the pixels across and down from one sample to the next."""
    return [(1, 1)] if format.model == "gray" else [(1, 1), format.subsampling, format.subsampling]


def copied(picture: Picture) -> Picture:
    return Picture(tuple(plane.copy() for plane in picture.planes), picture.format)


def places_of(mask: np.ndarray) -> np.ndarray:
    """`np.flatnonzero` of a mask of bytes, several times as fast where few are set."""
    flat, places = mask.ravel().view(np.uint8), np.empty(np.count_nonzero(mask) + 1, np.int64)
    _list_places(flat, flat[: flat.size // 4 * 4].view(np.uint32)[None], places)
    return places[:-1]


def pixels_at(places: np.ndarray, width: int) -> np.ndarray:
    """The columns and rows, (n, 2) and int32, of flat indices."""
    return np.column_stack(np.divmod(places.astype(np.int32, copy=False), np.int32(width))[::-1])


@kernel
def _list_places(flat: np.ndarray, fours: np.ndarray, places: np.ndarray) -> None:
    count = np.uint64(0)
    for first in range(0, len(flat), 4 * LANES):  # with four bytes to a lane, empty stretches go by quickly
        if first + 4 * LANES > len(flat) or some(abs(load(fours, 0, first // 4)) > 0):
            for place in range(np.uint64(first), np.uint64(min(first + 4 * LANES, len(flat)))):
                places[count] = place  # kept only if the count moves on, which saves a branch
                count += np.uint64(flat[place] != 0)


@kernel
def write_pixels(
    places: np.ndarray, values: np.ndarray, depth: np.ndarray, planes: tuple[np.ndarray, ...], right: int, down: int
) -> None:
    """Put rows of inverse depth and three planes at flat indices. A row whose depth is NaN is passed over."""
    width = depth.shape[1]
    first, second, third = planes
    for n in range(len(places)):
        x, y = column_and_row(places[n], width)
        if not np.isnan(values[n, 0]):
            depth[y, x], first[y, x] = values[n, 0], values[n, 1] + 0.5
            if not (y & down or x & right):
                second[y >> down, x >> right], third[y >> down, x >> right] = values[n, 2] + 0.5, values[n, 3] + 0.5


def sampled(picture: Picture, pixels: np.ndarray, method: int) -> list[np.ndarray]:
    """Each plane's values, as floats, at `pixels` (n, 2). Past the borders, and at NaN, the borders repeat."""
    count, planes = len(pixels), []
    folded = np.zeros((-(-count // _FOLD), _FOLD, 2), np.float32)
    np.fmax(pixels, -9, out=folded.reshape(-1, 2)[:count], casting="same_kind")
    for plane, steps in zip(picture.planes, plane_strides(picture.format), strict=True):
        places = folded if steps == (1, 1) else folded / np.array(steps, np.float32)
        values = cv2.remap(plane, places, None, method, borderMode=cv2.BORDER_REPLICATE)
        planes.append(np.minimum(values.reshape(-1)[:count], picture.format.peak, dtype=np.float32))
    return planes


@subroutine
def column_and_row(place: Any, width: int) -> tuple[int, int]:
    """Of a flat index. Unsigned 32-bit division is several times as fast as Python's."""
    row: Any = np.int64(np.int32(np.uint32(place) // np.uint32(width)))
    return place - row * width, row


@inlined
def load_for_plane(full: np.ndarray, y: int, x: int, across: int) -> Lanes:
    """A full-size map's values at the samples, from `x` on, of a plane that has one for every `across` pixels."""
    first = load(full, y, x * across)
    return first if across == 1 else evens(first, load(full, y, 2 * x + LANES))


@inlined
def load_for_pixels(plane: np.ndarray, y: int, x: int, right: int, down: int) -> Lanes:
    """A plane's samples at the pixels from `x` on. `right` and `down` are as `unpacked` gives them."""
    samples = load(plane, y >> down, x >> right)
    return doubled(samples, x) if right else samples
