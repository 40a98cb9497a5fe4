"""Lays the sources' rims over a merged target, which gives its outlines their true, soft colours."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from viewsynth import Picture, in_bands, kernel

from ..planes import unpacked
from .rim import BACKGROUND, FOREGROUND, LAYERS, OPACITY

_WEIGHT, _DEPTH = LAYERS, LAYERS + 1  # further columns of the sums
_SPREAD = 1.25  # source pixels; a little over one hides the stair-steps of the depth's outline
_OPAQUE = 0.3  # from this opacity a pixel has the foreground's depth, so that no fill takes it for background
_FAINT = 0.05  # a rim fainter than this does not close a hole
_LEAST_SUPPORT = 0.25  # of the best source's priority: a much poorer source alone cannot draw a full outline


@dataclass(frozen=True)
class LandedRim:
    pixels: np.ndarray  # (n, 2): column and row in the target
    depth: np.ndarray  # (n,): inverse depth in the target
    zoom: np.ndarray  # (n,): target pixels to a source pixel
    layers: np.ndarray  # as in Rim
    priority: float  # the best source's is 1
    edge: float


def overlay(rims: Sequence[LandedRim], color: Picture, depth: np.ndarray, holes: np.ndarray) -> None:
    """Change the target's colour, depth and holes in place."""
    priorities, peak = np.array([rim.priority for rim in rims], np.float32), np.float32(color.format.peak)

    def band(top: int, bottom: int) -> None:
        # A bit for each source with a rim nearby. A pixel's sums are cleared when its first bit is set.
        present = np.zeros((bottom - top, depth.shape[1]), np.uint32)
        sums = np.empty((*present.shape, LAYERS + 2), np.float32)
        touched, count = np.empty(present.size, np.int32), 0
        for number, rim in enumerate(rims):
            layer = rim.pixels, rim.depth, rim.zoom, rim.layers, priorities[number], np.float32(rim.edge / 10)
            count = _spread(*layer, 1 << number, depth, top, sums, present, touched, count)
        target = *unpacked(color), len(color.planes), peak, depth, holes
        _composite(touched[:count], sums, present, priorities, top, *target)

    in_bands(band, len(depth))


@kernel
def _spread(
    pixels: np.ndarray,
    fronts: np.ndarray,
    zoom: np.ndarray,
    layers: np.ndarray,
    priority: float,
    clearance: float,
    bit: int,
    depth: np.ndarray,
    top: int,
    sums: np.ndarray,
    present: np.ndarray,
    touched: np.ndarray,
    count: int,
) -> int:
    """Add each rim pixel under a tent, wherever the target shows something behind it, or nothing."""
    rows, width = present.shape
    zero, one = np.float32(0), np.float32(1)
    for n in range(len(fronts)):
        v, radius = pixels[n, 1] - np.float32(top), zoom[n] * np.float32(_SPREAD)
        if not -radius < v < rows + radius:
            continue
        u, front = pixels[n, 0], fronts[n]
        if not -radius < u < width + radius:
            continue
        for y in range(max(int(np.ceil(v - radius)), 0), min(int(np.floor(v + radius)) + 1, rows)):
            vertical = max(one - abs(np.float32(y) - v) / radius, zero) * priority / np.float32(_SPREAD**2)
            for x in range(max(int(np.ceil(u - radius)), 0), min(int(np.floor(u + radius)) + 1, width)):
                if depth[top + y, x] > front - clearance:
                    continue
                if not present[y, x]:
                    for i in range(_DEPTH):
                        sums[y, x, i] = zero
                    sums[y, x, _DEPTH], touched[count] = front, y * width + x
                    count += 1
                present[y, x] |= bit
                weight = vertical * max(one - abs(np.float32(x) - u) / radius, zero)
                for i in range(LAYERS):
                    sums[y, x, i] += weight * layers[n, i]
                sums[y, x, _WEIGHT] += weight
                sums[y, x, _DEPTH] = max(sums[y, x, _DEPTH], front)
    return count


@kernel
def _composite(
    touched: np.ndarray,
    sums: np.ndarray,
    present: np.ndarray,
    priorities: np.ndarray,
    top: int,
    planes: tuple[np.ndarray, ...],
    right: int,
    down: int,
    plane_count: int,
    peak: float,
    depth: np.ndarray,
    holes: np.ndarray,
) -> None:
    width = present.shape[1]
    for place in touched:
        row = place // width
        x, y = place - row * width, top + row
        support = 0.0
        for number in range(len(priorities)):
            support += priorities[number] * (present[row, x] >> number & 1)
        support = max(support, sums[row, x, _WEIGHT], _LEAST_SUPPORT)
        opacity, empty = sums[row, x, OPACITY] / support, holes[y, x]
        if empty and opacity < _FAINT:
            continue
        for plane in range(1 if y & down or x & right else plane_count):
            at = (y >> down, x >> right) if plane else (y, x)
            # Over a hole, the best guess at the background is the one that the source had there.
            behind = sums[row, x, BACKGROUND + plane] / sums[row, x, _WEIGHT] if empty else planes[plane][at]
            mixed = sums[row, x, FOREGROUND + plane] / support + (1 - opacity) * behind
            planes[plane][at] = min(max(mixed, 0), peak) + 0.5
        if empty or opacity > _OPAQUE:
            depth[y, x], holes[y, x] = sums[row, x, _DEPTH], False
