"""Describes the known pixels round the holes: their depth, their colour, and the way that their edges run."""

from functools import cache

import numpy as np

from viewsynth import Picture, in_bands, kernel
from viewsynth.kernels.lanes import LANES, Lanes, counting_from, every, inlined, load, store, total, where

from ..planes import load_for_pixels, unpacked

# Columns of the table, whose rows are one set of lanes each.
AIM = 0  # for each of up to eight steps, how well the pixel's edges run along it
DEPTH = 8
CLOSE = 9  # three planes, averaged closely
BROADER = 12  # what averaging broadly adds to those

_CLOSE_SIGMA, _BROAD_SIGMA = 1.0, 4.0
_OUTLINE_WEIGHT = 0.2  # a pixel beside a hole or a depth edge may hold some foreground


def describe_shore(
    shore: np.ndarray, color: Picture, depth: np.ndarray, steps: np.ndarray, radius: int, same: np.float32
) -> np.ndarray:
    """A row for each shore pixel, from the pixels within `radius` of it whose depth is within `same` of its own."""
    table, directions = np.empty((len(shore), LANES), np.float32), np.zeros((2, LANES), np.float32)
    directions[:, : len(steps)] = steps.T / np.linalg.norm(steps, axis=1)
    to_8_bits = np.float32(255 / color.format.peak)
    guide, window = color.planes[color.format.model == "rgb"], (*_window(radius), directions, same)
    in_bands(_describe, len(shore), shore, depth, *unpacked(color), guide, to_8_bits, *window, table, band=4096)
    return table


@cache
def _window(radius: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The window as pieces of rows, one set of lanes each: where they start (across, down), and their close and broad
    weights. Beyond the nearest eight pixels, a sparse grid is enough."""
    lines = [line for line in range(-radius, radius + 1) if abs(line) < 2 or line % 2 == 0]
    starts = np.array([(left, line) for line in lines for left in range(-radius, radius + 1, LANES)])
    across, down = starts[:, :1] + np.arange(LANES), starts[:, 1:]
    inner, squares = np.maximum(abs(across), abs(down)) <= min(radius, 1), across**2 + down**2
    shares = np.where(inner, 1, 3.5 * ((across % 2 == 0) & (down % 2 == 0) & (squares <= radius * (radius + 1))))
    close, broad = (np.exp(-squares / (2 * sigma**2)) * shares for sigma in (_CLOSE_SIGMA, _BROAD_SIGMA))
    return (
        starts,
        np.where(close > 1e-20, close, 0).astype(np.float32),
        broad.astype(np.float32),
    )  # tiny floats are slow


@kernel
def _describe(
    shore: np.ndarray,
    depth: np.ndarray,
    planes: tuple[np.ndarray, ...],
    right: int,
    down: int,
    guide: np.ndarray,
    to_8_bits: float,
    starts: np.ndarray,
    close_weights: np.ndarray,
    broad_weights: np.ndarray,
    directions: np.ndarray,
    same: float,
    table: np.ndarray,
    start: int,
    stop: int,
) -> None:
    height, width = depth.shape
    first, second, third = planes
    step_x, step_y = load(directions, 0, 0), load(directions, 1, 0)
    for n in range(start, stop):
        own = depth[shore[n, 1], shore[n, 0]]
        if len(starts) == 1:  # the pixel alone, which has no edges and nothing broader
            x, y = shore[n, 0], shore[n, 1]
            store(table, n, 0, where(counting_from(0) < DEPTH, 1, 0))
            table[n, DEPTH], table[n, CLOSE] = own, first[y, x]
            table[n, CLOSE + 1], table[n, CLOSE + 2] = second[y >> down, x >> right], third[y >> down, x >> right]
            continue
        close = broad = tensor = every(0), every(0), every(0), every(0)
        for piece in range(len(starts)):
            x, y = shore[n, 0] + starts[piece, 0], shore[n, 1] + starts[piece, 1]
            if not 0 <= y < height:
                continue
            columns = counting_from(x)
            counts = (columns >= 0) & (columns < width) & (abs(load(depth, y, x) - own) < same)  # not a hole's NaN
            slope = abs(load(depth, y, x - 1) - load(depth, y, x + 1)) + abs(
                load(depth, y - 1, x) - load(depth, y + 1, x)
            )
            trust = where(counts, where(slope < same, 1, _OUTLINE_WEIGHT), 0)
            color = (
                load(first, y, x),
                load_for_pixels(second, y, x, right, down),
                load_for_pixels(third, y, x, right, down),
            )
            close = _added(close, trust * load(close_weights, piece, 0), color)
            broad_weight = load(broad_weights, piece, 0)
            broad = _added(broad, trust * broad_weight, color)
            dx, dy = load(guide, y, x + 1) - load(guide, y, x - 1), load(guide, y + 1, x) - load(guide, y - 1, x)
            tensor = _added(tensor, where(counts & (slope < same), broad_weight, 0), (dx * dx, dx * dy, dy * dy))
        # From the structure tensor: how little the brightness changes along each step, against all directions.
        scale = to_8_bits * to_8_bits / (np.float32(4) * total(tensor[3]) + np.float32(1e-2))
        xx, xy, yy = every(total(tensor[0]) * scale), every(total(tensor[1]) * scale), every(total(tensor[2]) * scale)
        noise = 3 + 0.06 * (xx + yy)
        aim = (0.5 * (xx + yy) + noise) / (step_x * (xx * step_x + 2 * xy * step_y) + yy * step_y * step_y + noise)
        store(table, n, AIM, where(counting_from(0) < DEPTH, aim * aim, 0))
        table[n, DEPTH] = own
        close_total, broad_total = total(close[3]), total(broad[3])
        for plane in range(3):
            mean = total(close[plane]) / close_total
            table[n, CLOSE + plane], table[n, BROADER + plane] = mean, total(broad[plane]) / broad_total - mean


@inlined
def _added(sums: tuple[Lanes, ...], weight: Lanes, values: tuple[Lanes, ...]) -> tuple[Lanes, ...]:
    """Weighted sums of three values, and last the sum of the weights."""
    return sums[0] + weight * values[0], sums[1] + weight * values[1], sums[2] + weight * values[2], sums[3] + weight
