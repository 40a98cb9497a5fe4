"""Describes the known pixels round the holes: their depth, their colour, and the way that their edges run."""

import numpy as np

from viewsynth import Picture, in_bands, kernel

from ..planes import unpacked

# Columns of the table: inverse depth; three planes averaged closely and broadly; the structure tensor's xx, xy and yy.
DEPTH, CLOSE, BROAD, TENSOR, _COLUMNS = 0, 1, 4, 7, 10

_CLOSE_SIGMA, _BROAD_SIGMA = 1.0, 4.0
_OUTLINE_WEIGHT = 0.2  # a pixel beside a hole or a depth edge may hold some foreground


def describe_shore(shore: np.ndarray, color: Picture, depth: np.ndarray, radius: int, same: np.float32) -> np.ndarray:
    """A row for each shore pixel, from the pixels within `radius` of it whose depth is within `same` of its own."""
    table = np.empty((len(shore), _COLUMNS), np.float32)
    squares = np.arange(2 * radius**2 + 1, dtype=np.float32)
    falloffs = [np.exp(-squares / np.float32(2 * sigma**2)) for sigma in (_CLOSE_SIGMA, _BROAD_SIGMA)]
    guide = color.planes[color.format.model == "rgb"], np.float32(255 / color.format.peak)
    window = radius, *falloffs, same
    in_bands(_describe, len(shore), shore, depth, *unpacked(color), *guide, *window, table, band=4096)
    return table


@kernel
def _describe(
    shore: np.ndarray,
    depth: np.ndarray,
    planes: tuple[np.ndarray, ...],
    right: int,
    down: int,
    guide: np.ndarray,
    to_8_bits: float,
    radius: int,
    close: np.ndarray,
    broad: np.ndarray,
    same: float,
    table: np.ndarray,
    start: int,
    stop: int,
) -> None:
    height, width = depth.shape
    first, second, third = planes
    for n in range(start, stop):
        x, y = shore[n, 0], shore[n, 1]
        own = depth[y, x]
        if not radius:
            table[n, DEPTH], table[n, TENSOR], table[n, TENSOR + 1], table[n, TENSOR + 2] = own, 0, 0, 0
            table[n, CLOSE] = table[n, BROAD] = first[y, x]
            table[n, CLOSE + 1] = table[n, BROAD + 1] = second[y >> down, x >> right]
            table[n, CLOSE + 2] = table[n, BROAD + 2] = third[y >> down, x >> right]
            continue
        a0 = a1 = a2 = wa = b0 = b1 = b2 = wb = xx = xy = yy = wt = np.float32(0)
        for row in range(max(y - radius, 0), min(y + radius + 1, height)):
            above, below = max(row - 1, 0), min(row + 1, height - 1)
            # Far from the centre, every other pixel is enough.
            stride = 1 if abs(row - y) < 2 else 2
            for column in range(max(x - radius + (row - y) % stride, 0), min(x + radius + 1, width), stride):
                if not abs(depth[row, column] - own) < same:  # a hole's NaN fails this too
                    continue
                before, after = max(column - 1, 0), min(column + 1, width - 1)
                square = (row - y) * (row - y) + (column - x) * (column - x)
                u, v = close[square] * np.float32(stride), broad[square] * np.float32(stride)
                if (
                    abs(depth[row, before] - depth[row, after]) + abs(depth[above, column] - depth[below, column])
                    < same
                ):
                    dx = np.float32(guide[row, after]) - np.float32(guide[row, before])
                    dy = np.float32(guide[below, column]) - np.float32(guide[above, column])
                    xx, xy, yy, wt = xx + v * dx * dx, xy + v * dx * dy, yy + v * dy * dy, wt + v
                else:
                    u, v = u * np.float32(_OUTLINE_WEIGHT), v * np.float32(_OUTLINE_WEIGHT)
                c0 = np.float32(first[row, column])
                c1, c2 = (
                    np.float32(second[row >> down, column >> right]),
                    np.float32(third[row >> down, column >> right]),
                )
                a0, a1, a2, wa = a0 + u * c0, a1 + u * c1, a2 + u * c2, wa + u
                b0, b1, b2, wb = b0 + v * c0, b1 + v * c1, b2 + v * c2, wb + v
        scale = to_8_bits * to_8_bits / (4 * wt + 1e-2)
        table[n, DEPTH] = own
        table[n, CLOSE], table[n, CLOSE + 1], table[n, CLOSE + 2] = a0 / wa, a1 / wa, a2 / wa
        table[n, BROAD], table[n, BROAD + 1], table[n, BROAD + 2] = b0 / wb, b1 / wb, b2 / wb
        table[n, TENSOR], table[n, TENSOR + 1], table[n, TENSOR + 2] = xx * scale, xy * scale, yy * scale
