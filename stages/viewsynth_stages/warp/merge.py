"""Blends what several sources show of one target, a band of rows at a time so that the work stays in cache."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np

from viewsynth import ColorFormat, Picture, in_bands, kernel

NOTHING = np.float32(-1e30)  # the inverse depth where a source shows nothing: behind everything
_BAND_PIXELS = 65536


@dataclass(frozen=True)
class Surface:
    """A source's pixels, and the rules by which they join up."""

    color: Picture
    depth: np.ndarray
    edge: np.float32  # a larger step in inverse depth tears the surface
    overhang: np.float32  # how far past its last pixel's centre a torn surface reaches
    sampling: Literal["cubic", "lanczos"]


class Projection(Protocol):
    """One source as the target sees it."""

    def splat(self, top: int, out: np.ndarray) -> None:
        """Write the inverse depth of the target's rows from `top` on."""

    def add_color(self, top: int, depth: np.ndarray, weight: np.ndarray, sums: list[np.ndarray]) -> None:
        """Fetch the colour of those rows through that depth, and add it to each plane's sum by weight."""

    def land(self, pixels: np.ndarray, depth: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Where source pixels at these inverse depths land, their inverse depth there, and their size, at least 1."""


def band_rows(width: int) -> int:
    """An even number of rows: few enough to stay in the cache, and enough to outweigh the cost of the calls."""
    return 2 * max(_BAND_PIXELS // (2 * width), 4)


def merge(
    projections: Sequence[Projection],
    priorities: Sequence[float],
    tolerance: float,
    size: tuple[int, int],
    format: ColorFormat,
) -> tuple[Picture, np.ndarray, np.ndarray]:
    """The target's colour, inverse depth and holes. A source fades out as it falls `tolerance` behind the nearest."""
    planes = [np.empty(shape, format.dtype) for shape in format.plane_shapes(size)]
    depth, holes = np.empty(size[::-1], np.float32), np.empty(size[::-1], bool)
    shares, black = np.array(priorities, np.float32), format.black
    steps = [(1, 1)] + [format.subsampling] * (len(planes) - 1)

    def band(top: int, bottom: int) -> None:
        layers = np.empty((len(projections), bottom - top, size[0]), np.float32)
        weights = np.empty_like(layers)
        for projection, layer in zip(projections, layers, strict=True):
            projection.splat(top, layer)
        _weigh(layers, shares, np.float32(tolerance), weights, depth[top:bottom], holes[top:bottom])
        parts = [plane[top // down : -(-bottom // down)] for plane, (_, down) in zip(planes, steps, strict=True)]
        sums = [np.zeros(part.shape, np.float32) for part in parts]
        for projection, layer, weight in zip(projections, layers, weights, strict=True):
            projection.add_color(top, layer, weight, sums)
        for total, part, step, empty in zip(sums, parts, steps, black, strict=True):
            _store(total, holes[top:bottom], *step, np.float32(empty), np.float32(format.peak), part)

    in_bands(band, size[1], band=band_rows(size[0]))
    return Picture(tuple(planes), format), depth, holes


@kernel
def _weigh(
    layers: np.ndarray, shares: np.ndarray, tolerance: float, weights: np.ndarray, depth: np.ndarray, holes: np.ndarray
) -> None:
    count, rows, width = layers.shape
    nearest, total = np.empty(width, np.float32), np.empty(width, np.float32)
    zero, one, fade = np.float32(0), np.float32(1), np.float32(1) / tolerance
    for y in range(rows):
        mean, empty, layer, weight = depth[y], holes[y], layers[0, y], weights[0, y]
        if count == 1:
            for x in range(width):
                shown = layer[x] > NOTHING
                mean[x], weight[x] = (layer[x], one) if shown else (np.float32(np.nan), zero)
            for x in range(width):
                empty[x] = weight[x] == zero
            continue
        for x in range(width):
            nearest[x], total[x], mean[x] = layer[x], zero, zero
        for s in range(1, count):
            layer = layers[s, y]
            for x in range(width):
                nearest[x] = max(nearest[x], layer[x])
        for s in range(count):
            layer, weight, share = layers[s, y], weights[s, y], shares[s]
            for x in range(width):
                behind = min((nearest[x] - layer[x]) * fade, one)
                agreement = one - behind * behind
                counts = share * agreement * agreement if layer[x] > NOTHING else zero
                weight[x], total[x], mean[x] = counts, total[x] + counts, mean[x] + counts * layer[x]
        for x in range(width):
            shown, scale = total[x] > zero, one / total[x]
            total[x], mean[x] = (scale, mean[x] * scale) if shown else (zero, np.float32(np.nan))
        for x in range(width):
            empty[x] = total[x] == zero
        for s in range(count):
            weight = weights[s, y]
            for x in range(width):
                weight[x] *= total[x]


@kernel
def _store(
    total: np.ndarray, holes: np.ndarray, across: int, down: int, black: float, peak: float, out: np.ndarray
) -> None:
    for y in range(out.shape[0]):
        sums, empty, row = total[y], holes[y * down], out[y]
        if across == 1:
            for x in range(len(row)):
                row[x] = np.int32(min(max(black if empty[x] else sums[x], np.float32(0)), peak) + np.float32(0.5))
        else:
            for x in range(len(row)):
                row[x] = np.int32(min(max(black if empty[2 * x] else sums[x], np.float32(0)), peak) + np.float32(0.5))
