"""Describes the known pixels round the holes: their depth, their colour, and the way that their edges run."""

from functools import cache

import numpy as np

from viewsynth import Picture, in_bands, kernel

from ..planes import unpacked

# Columns of the table: inverse depth; column and row; three planes averaged closely; what averaging broadly adds to
# those; and for each step, how well the pixel's edges run along it.
DEPTH, COLUMN, ROW, CLOSE, BROADER, AIM = 0, 1, 2, 3, 6, 9

_CLOSE_SIGMA, _BROAD_SIGMA = 1.0, 4.0
_OUTLINE_WEIGHT = 0.2  # a pixel beside a hole or a depth edge may hold some foreground


def describe_shore(
    shore: np.ndarray, color: Picture, depth: np.ndarray, steps: np.ndarray, radius: int, same: np.float32
) -> np.ndarray:
    """A row for each shore pixel, from the pixels within `radius` of it whose depth is within `same` of its own.

    A first row, which aims nowhere, stands for the rays that leave the picture.
    """
    table = np.empty((1 + len(shore), AIM + len(steps)), np.float32)
    table[0], table[0, COLUMN] = 0, -1
    guide = color.planes[color.format.model == "rgb"], np.float32(255 / color.format.peak)
    directions = (steps / np.linalg.norm(steps, axis=1, keepdims=True)).astype(np.float32)
    window = *_taps(radius), directions, same
    in_bands(_describe, len(shore), shore, depth, *unpacked(color), *guide, *window, table[1:], band=2048)
    return table


@cache
def _taps(radius: int) -> tuple[np.ndarray, np.ndarray]:
    """Offsets (across, down), and their close and broad weights. Beyond the nearest eight, a sparse grid is enough."""
    offsets = np.mgrid[-radius : radius + 1, -radius : radius + 1].reshape(2, -1).T[:, ::-1]
    inner, squares = np.abs(offsets).max(1) < 2, (offsets**2).sum(1, keepdims=True)
    taken = inner | ((offsets % 2 == 0).all(1) & (squares[:, 0] <= radius * (radius + 1)))
    weights = np.exp(-squares / (2 * np.array([_CLOSE_SIGMA, _BROAD_SIGMA]) ** 2)) * np.where(inner, 1, 3.5)[:, None]
    return np.ascontiguousarray(offsets[taken]), weights[taken].astype(np.float32)


@kernel
def _describe(
    shore: np.ndarray,
    depth: np.ndarray,
    planes: tuple[np.ndarray, ...],
    right: int,
    down: int,
    guide: np.ndarray,
    to_8_bits: float,
    offsets: np.ndarray,
    weights: np.ndarray,
    directions: np.ndarray,
    same: float,
    table: np.ndarray,
    start: int,
    stop: int,
) -> None:
    height, width = depth.shape
    first, second, third = planes
    zero, one, outline = np.float32(0), np.float32(1), np.float32(_OUTLINE_WEIGHT)
    for n in range(start, stop):
        own, out = depth[shore[n, 1], shore[n, 0]], table[n]
        a0 = a1 = a2 = wa = b0 = b1 = b2 = wb = xx = xy = yy = wt = zero
        for tap in range(len(offsets)):
            x, y = shore[n, 0] + offsets[tap, 0], shore[n, 1] + offsets[tap, 1]
            column, row = np.uint64(x), np.uint64(y)  # numba checks a signed index for wrapping at every use
            if column >= np.uint64(width) or row >= np.uint64(height) or not abs(depth[row, column] - own) < same:
                continue  # a hole's NaN fails the last test too
            before, after = np.uint64(max(x - 1, 0)), np.uint64(min(x + 1, width - 1))
            above, below = np.uint64(max(y - 1, 0)), np.uint64(min(y + 1, height - 1))
            step = abs(depth[row, before] - depth[row, after]) + abs(depth[above, column] - depth[below, column])
            trust, smooth = (one, weights[tap, 1]) if step < same else (outline, zero)
            dx = np.float32(guide[row, after]) - np.float32(guide[row, before])
            dy = np.float32(guide[below, column]) - np.float32(guide[above, column])
            xx, xy, yy, wt = xx + smooth * dx * dx, xy + smooth * dx * dy, yy + smooth * dy * dy, wt + smooth
            small = np.uint64(y >> down), np.uint64(x >> right)
            c0, c1, c2 = np.float32(first[row, column]), np.float32(second[small]), np.float32(third[small])
            u, v = trust * weights[tap, 0], trust * weights[tap, 1]
            a0, a1, a2, wa = a0 + u * c0, a1 + u * c1, a2 + u * c2, wa + u
            b0, b1, b2, wb = b0 + v * c0, b1 + v * c1, b2 + v * c2, wb + v
        a0, a1, a2 = a0 / wa, a1 / wa, a2 / wa
        out[DEPTH], out[COLUMN], out[ROW] = own, shore[n, 0], shore[n, 1]
        out[CLOSE], out[CLOSE + 1], out[CLOSE + 2] = a0, a1, a2
        out[BROADER], out[BROADER + 1], out[BROADER + 2] = b0 / wb - a0, b1 / wb - a1, b2 / wb - a2
        # From the structure tensor: how little the brightness changes along each step, against all directions.
        scale = to_8_bits * to_8_bits / (np.float32(4) * wt + np.float32(1e-2)) if len(offsets) > 1 else zero
        xx, xy, yy = xx * scale, np.float32(2) * xy * scale, yy * scale
        noise = np.float32(3) + np.float32(0.06) * (xx + yy)
        for ray in range(len(directions)):
            dx, dy = directions[ray, 0], directions[ray, 1]
            aim = (np.float32(0.5) * (xx + yy) + noise) / (xx * dx * dx + xy * dx * dy + yy * dy * dy + noise)
            out[AIM + ray] = aim * aim
