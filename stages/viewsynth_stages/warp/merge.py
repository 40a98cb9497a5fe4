"""Blends what several sources show of one target, a band of rows at a time so that the work stays in cache."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from viewsynth import ColorFormat, Picture, in_bands, kernel
from viewsynth.kernels.lanes import LANES, Lanes, every, inlined, load, prefetch, read, some, store, where, write

from ..geometry.surface import NOTHING, Projection, band_rows
from ..planes import load_for_plane, plane_strides

STEEPEST = 1e3  # of a fade, which is then none
LEAST_SAY = 1e-3  # of a source's share, since it may be the only one that sees a pixel
_FULL_TRUST = np.ones((1, 1), np.float32)
_SOLID = 0.5  # the share of the say with which a surface hides all behind it


def merge(
    projections: Sequence[Projection],
    priorities: Sequence[float],
    tolerance: float,
    size: tuple[int, int],
    format: ColorFormat,
    by_consensus: bool = False,
) -> tuple[Picture, np.ndarray, np.ndarray]:
    """The target's colour, inverse depth and holes. A source fades out as it falls `tolerance` behind the nearest.

    `by_consensus` is for depth that may be false: a surface then hides others only as far as the sources agree on it.
    """
    color, depth, holes = blank(size, format)
    (shares, fade), steps = blending(priorities, tolerance), plane_strides(format)

    def band(top: int, bottom: int) -> None:
        layers, weights = np.empty((2, len(projections), bottom - top, size[0]), np.float32)
        origins = []
        for projection, layer, weight, share in zip(projections, layers, weights, shares, strict=True):
            projection.splat(top, layer)
            origins.append(projection.origins(top, layer))
            if len(projections) > 1:
                trust, (height, width) = projection.surface.trust, projection.surface.depth.shape
                rules = np.array([share, *np.minimum(projection.fades, STEEPEST), width, height], np.float32)
                _say(*origins[-1][:2], _FULL_TRUST if trust is None else trust, *rules, weight)
        stacked = layers.reshape(-1, size[0]), weights.reshape(-1, size[0]), len(shares)
        (_weigh_by_consensus if by_consensus else _weigh)(*stacked, fade, depth[top:bottom], holes[top:bottom])
        parts = [plane[top // down : -(-bottom // down)] for plane, (_, down) in zip(color.planes, steps, strict=True)]
        sums = [np.zeros(part.shape, np.float32) for part in parts]
        for projection, layer, places, weight in zip(projections, layers, origins, weights, strict=True):
            projection.add_color(top, layer, places, weight, sums)
        for total, part, step, black in zip(sums, parts, steps, format.black, strict=True):
            _store(total, holes[top:bottom], *step, np.float32(black), np.float32(format.peak), part)

    in_bands(band, size[1], band=band_rows(size[0]))
    return color, depth, holes


def blending(priorities: Sequence[float], tolerance: float) -> tuple[np.ndarray, np.float32]:
    """As the kernels take them."""
    return np.maximum(priorities, 1e-12).astype(np.float32), np.float32(1 / tolerance)


def blank(size: tuple[int, int], format: ColorFormat) -> tuple[Picture, np.ndarray, np.ndarray]:
    """Room for a target's colour, inverse depth and holes."""
    color = Picture(tuple(np.empty(shape, format.dtype) for shape in format.plane_shapes(size)), format)
    return color, np.empty(size[::-1], np.float32), np.empty(size[::-1], bool)


@kernel
def _say(
    columns: np.ndarray,
    rows: np.ndarray,
    trust: np.ndarray,
    share: float,
    across: float,
    down: float,
    width: float,
    height: float,
    out: np.ndarray,
) -> None:
    """A source's share at each pixel that it shows there, less towards its borders and where it is not trusted."""
    for y in range(len(out)):
        for x in range(0, out.shape[1], LANES):
            inside = inside_by(load(columns, y, x), width, across) * inside_by(load(rows, y, x), height, down)
            store(out, y, x, share * max(inside, LEAST_SAY))
    if trust.size > 1:
        zero, wide, tall = np.float32(0), np.float32(trust.shape[1]) / width, np.float32(len(trust)) / height
        for y in range(len(out)):
            for x in range(out.shape[1]):
                column, row = min(max(columns[y, x], zero), width - 1), min(max(rows[y, x], zero), height - 1)
                out[y, x] *= max(trust[np.uint32(row * tall), np.uint32(column * wide)], np.float32(LEAST_SAY))


@inlined
def inside_by(place: Lanes, length: Any, fade: float) -> Lanes:
    """From 0 at either end of a side to 1 within it."""
    return max(min((min(place, (length - 1) - place) + 0.5) * fade, 1), 0)


@kernel
def _weigh(
    layers: np.ndarray, weights: np.ndarray, count: int, fade: float, depth: np.ndarray, holes: np.ndarray
) -> None:
    for y in range(len(depth)):
        weigh_row(layers, weights, y, 0, count, fade, depth, holes, y)


@kernel
def _weigh_by_consensus(
    layers: np.ndarray, weights: np.ndarray, count: int, fade: float, depth: np.ndarray, holes: np.ndarray
) -> None:
    """Each source's surface is as opaque as the say of those that share it (Penner and Zhang 2017)."""
    rows, held = len(depth), np.empty((4 * count, LANES), np.float32)
    says, opacities, kept = count, 2 * count, 3 * count  # where each begins in `held`, after the depths
    for y in range(rows):
        for x in range(0, depth.shape[1], LANES):
            total, nearest, farthest = every(1e-30), every(NOTHING), every(-NOTHING)
            for n in range(count):
                layer = load(layers, n * rows + y, x)
                say = where(layer > NOTHING, load(weights, n * rows + y, x), 0)
                total, nearest = total + say, max(nearest, layer)
                farthest = min(farthest, where(layer > NOTHING, layer, farthest))
                write(held, n, 0, layer)
                write(held, says + n, 0, say)
                write(held, kept + n, 0, say)
            if some((nearest - farthest) * fade > 0.2):
                for n in range(count):
                    support = every(0)
                    for m in range(count):
                        support += read(held, says + m, 0) * _agreement(abs(read(held, n, 0) - read(held, m, 0)), fade)
                    write(held, opacities + n, 0, min(support / (total * _SOLID), 1))
                total = every(1e-30)
                for n in range(count):
                    hidden, opacity = every(0), read(held, opacities + n, 0)
                    for m in range(count):
                        ahead = 1 - _agreement(max(read(held, m, 0) - read(held, n, 0), 0), fade)
                        hidden = max(hidden, ahead * read(held, opacities + m, 0))
                    weight = read(held, says + n, 0) * opacity * max(1 - hidden, 0)
                    write(held, kept + n, 0, weight)
                    total += weight
            mean = every(0)
            for n in range(count):
                weight = read(held, kept + n, 0) / total
                store(weights, n * rows + y, x, weight)
                mean += weight * read(held, n, 0)
            store(depth, y, x, where(nearest > NOTHING, mean, np.nan))
            store(holes, y, x, where(nearest > NOTHING, 0, 1))


@kernel
def _store(
    sums: np.ndarray, holes: np.ndarray, across: int, down: int, black: float, peak: float, out: np.ndarray
) -> None:
    for y in range(len(out)):
        for x in range(0, out.shape[1], LANES):
            store(out, y, x, as_samples(load(sums, y, x), load_for_plane(holes, y * down, x, across), black, peak))


@inlined
def weigh_row(
    layers: np.ndarray,
    weights: np.ndarray,
    row: int,
    left: int,
    count: int,
    fade: float,
    depth: np.ndarray,
    holes: np.ndarray,
    y: int,
) -> None:
    """Turn each source's say into weights that sum to 1, and write row `y` of the mean depth and the holes.

    In `layers` and `weights` the sources lie one below another, and the row starts in column `left`.
    """
    rows = len(layers) // count
    for x in range(0, depth.shape[1], LANES):
        prefetch(depth, y + 1, x)
        nearest = mean = load(layers, row, left + x)
        if count == 1:
            store(weights, row, left + x, where(nearest > NOTHING, 1, 0))
        elif count == 2:  # the usual case, in which only one can be behind
            first, last = nearest, load(layers, rows + row, left + x)
            nearest, faded = max(first, last), _agreement(abs(first - last), fade)
            weight = load(weights, row, left + x) * where(first < last, faded, 1)
            weight /= weight + load(weights, rows + row, left + x) * where(first < last, 1, faded)
            store(weights, row, left + x, where(nearest > NOTHING, weight, 0))
            store(weights, rows + row, left + x, where(last > NOTHING, 1 - weight, 0))
            mean = weight * first + (1 - weight) * last
        else:
            for n in range(1, count):
                nearest = max(nearest, load(layers, n * rows + row, left + x))
            total = mean = every(0)
            for n in range(count):
                layer = load(layers, n * rows + row, left + x)
                total += load(weights, n * rows + row, left + x) * _agreement(nearest - layer, fade)
            scale = where(nearest > NOTHING, 1 / total, 0)
            for n in range(count):
                layer = load(layers, n * rows + row, left + x)
                weight = load(weights, n * rows + row, left + x) * _agreement(nearest - layer, fade) * scale
                store(weights, n * rows + row, left + x, weight)
                mean += weight * layer
        store(depth, y, x, where(nearest > NOTHING, mean, np.nan))
        store(holes, y, x, where(nearest > NOTHING, 0, 1))


@inlined
def _agreement(gap: Lanes, fade: float) -> Lanes:
    behind = min(gap * fade, 1)
    closeness = 1 - behind * behind
    return closeness * closeness


@inlined
def as_samples(total: Lanes, is_hole: Lanes, black: float, peak: float) -> Lanes:
    """Ready to be rounded down."""
    return min(max(total + is_hole * black, 0), peak) + 0.5
