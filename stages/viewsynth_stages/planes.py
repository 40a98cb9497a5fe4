"""A picture in the one form that kernels take, whatever its format."""

from typing import Any

import numpy as np

from viewsynth import ColorFormat, Picture, kernel
from viewsynth.kernels.lanes import LANES, Lanes, doubled, evens, inlined, load, some
from viewsynth.kernels.subroutine import subroutine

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


@kernel
def _list_places(flat: np.ndarray, fours: np.ndarray, places: np.ndarray) -> None:
    count = np.uint64(0)
    for first in range(0, len(flat), 4 * LANES):  # with four bytes to a lane, empty stretches go by quickly
        if first + 4 * LANES > len(flat) or some(abs(load(fours, 0, first // 4)) > 0):
            for place in range(np.uint64(first), np.uint64(min(first + 4 * LANES, len(flat)))):
                places[count] = place  # kept only if the count moves on, which saves a branch
                count += np.uint64(flat[place] != 0)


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
