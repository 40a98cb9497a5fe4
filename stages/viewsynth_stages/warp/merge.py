"""Blends what several sources show of one target, a band of rows at a time so that the work stays in cache."""

from collections.abc import Sequence

import numpy as np

from viewsynth import ColorFormat, Picture, in_bands, kernel
from viewsynth.kernels.lanes import LANES, Lanes, every, inlined, load, store, where

from ..geometry.surface import NOTHING, Projection, band_rows
from ..planes import load_for_plane, plane_strides


def merge(
    projections: Sequence[Projection],
    priorities: Sequence[float],
    tolerance: float,
    size: tuple[int, int],
    format: ColorFormat,
) -> tuple[Picture, np.ndarray, np.ndarray]:
    """The target's colour, inverse depth and holes. A source fades out as it falls `tolerance` behind the nearest."""
    color, depth, holes = blank(size, format)
    (shares, fade), steps = blending(priorities, tolerance), plane_strides(format)

    def band(top: int, bottom: int) -> None:
        layers = np.empty((len(projections), bottom - top, size[0]), np.float32)
        weights = np.empty_like(layers)
        for projection, layer in zip(projections, layers, strict=True):
            projection.splat(top, layer)
        _weigh(
            layers.reshape(-1, size[0]),
            weights.reshape(-1, size[0]),
            shares,
            fade,
            depth[top:bottom],
            holes[top:bottom],
        )
        parts = [plane[top // down : -(-bottom // down)] for plane, (_, down) in zip(color.planes, steps, strict=True)]
        sums = [np.zeros(part.shape, np.float32) for part in parts]
        for projection, layer, weight in zip(projections, layers, weights, strict=True):
            projection.add_color(top, layer, weight, sums)
        for total, part, step, black in zip(sums, parts, steps, format.black, strict=True):
            _store(total, holes[top:bottom], *step, np.float32(black), np.float32(format.peak), part)

    in_bands(band, size[1], band=band_rows(size[0]))
    return color, depth, holes


def blending(priorities: Sequence[float], tolerance: float) -> tuple[np.ndarray, np.float32]:
    """As `weigh_row` takes them. No share is 0, since any source may be the only one that sees a pixel."""
    return np.maximum(priorities, 1e-20).astype(np.float32), np.float32(1 / tolerance)


def blank(size: tuple[int, int], format: ColorFormat) -> tuple[Picture, np.ndarray, np.ndarray]:
    """Room for a target's colour, inverse depth and holes."""
    color = Picture(tuple(np.empty(shape, format.dtype) for shape in format.plane_shapes(size)), format)
    return color, np.empty(size[::-1], np.float32), np.empty(size[::-1], bool)


@kernel
def _weigh(
    layers: np.ndarray, weights: np.ndarray, shares: np.ndarray, fade: float, depth: np.ndarray, holes: np.ndarray
) -> None:
    for y in range(len(depth)):
        weigh_row(layers, weights, y, 0, shares, fade, depth, holes, y)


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
    shares: np.ndarray,
    fade: float,
    depth: np.ndarray,
    holes: np.ndarray,
    y: int,
) -> None:
    """Weights that sum to 1, and row `y` of the mean depth and the holes.

    In `layers` and `weights` the sources lie one below another, and the row starts in column `left`.
    """
    count = len(shares)
    rows, first_share, last_share = len(layers) // count, every(shares[0]), every(shares[-1])
    for x in range(0, depth.shape[1], LANES):
        nearest = mean = load(layers, row, left + x)
        if count == 1:
            store(weights, row, left + x, where(nearest > NOTHING, 1, 0))
        elif count == 2:  # the usual case, in which only one can be behind
            first, last = nearest, load(layers, rows + row, left + x)
            nearest, faded = max(first, last), _agreement(abs(first - last), fade)
            weight = first_share * where(first < last, faded, 1)
            weight /= weight + last_share * where(first < last, 1, faded)
            store(weights, row, left + x, where(nearest > NOTHING, weight, 0))
            store(weights, rows + row, left + x, where(last > NOTHING, 1 - weight, 0))
            mean = weight * first + (1 - weight) * last
        else:
            for n in range(1, count):
                nearest = max(nearest, load(layers, n * rows + row, left + x))
            total = mean = every(0)
            for n in range(count):
                total += shares[n] * _agreement(nearest - load(layers, n * rows + row, left + x), fade)
            scale = where(nearest > NOTHING, 1 / total, 0)
            for n in range(count):
                layer = load(layers, n * rows + row, left + x)
                weight = shares[n] * _agreement(nearest - layer, fade) * scale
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
