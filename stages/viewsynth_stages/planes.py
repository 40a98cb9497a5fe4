"""A picture in the one form that kernels take, whatever its format."""

import numpy as np

from viewsynth import Picture, kernel

# Three planes, and how far to shift a column and a row to the right to index the last two.
Planes = tuple[tuple[np.ndarray, ...], int, int]


def unpacked(picture: Picture) -> Planes:
    """Grey stands in for all three planes, so a kernel that writes must not read what it wrote to another."""
    across, down = picture.format.subsampling
    return picture.planes * (3 // len(picture.planes)), across - 1, down - 1


def copied(picture: Picture) -> Picture:
    return Picture(tuple(plane.copy() for plane in picture.planes), picture.format)


@kernel
def column_and_row(place: int, width: int) -> tuple[int, int]:
    """Of a flat index. Unsigned 32-bit division is several times as fast as Python's."""
    row = int(np.int32(np.uint32(place) // np.uint32(width)))
    return place - row * width, row
