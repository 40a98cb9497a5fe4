"""Lays the sources' rims over a merged target, which gives its outlines their true, soft colours."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from viewsynth import Picture, in_bands, kernel
from viewsynth.kernels.lanes import LANES, counting_from, every, half, load, read_half, where, write

from ..planes import column_and_row, unpacked
from .rim import BACKGROUND, FOREGROUND, LAYERS, OPACITY

_WEIGHT = LAYERS  # a further column of the sums
_RUN = 128  # rim pixels that share one record of which target rows they reach
_SPREAD = 1.25  # source pixels; a little over one hides the stair-steps of the depth's outline, which a matte lacks
_OPAQUE = 0.3  # from this opacity a pixel has the foreground's depth, so that no fill takes it for background
_FAINT = 0.05  # a rim fainter than this does not close a hole
_LEAST_SUPPORT = 0.25  # of the best source's priority: a much poorer source alone cannot draw a full outline


@dataclass(frozen=True)
class LandedRim:
    pixels: np.ndarray  # (n, 2): column and row in the target
    depth: np.ndarray  # (n,): inverse depth in the target
    zoom: np.ndarray  # (n,): target pixels to a source pixel
    layers: np.ndarray  # as in Rim
    matted: int
    priority: float  # the best source's is 1
    edge: float


def overlay(
    rims: Sequence[LandedRim], color: Picture, depth: np.ndarray, holes: np.ndarray, unfilled: np.ndarray
) -> None:
    """Change the target's colour, depth and masks in place."""
    priorities, peak = np.array([rim.priority for rim in rims], np.float32), np.float32(color.format.peak)
    reaches = [_reach(rim) for rim in rims]

    def band(top: int, bottom: int) -> None:
        # Few pixels are touched, so their sums are kept together, in the order of their first touch. Slot 0 is none.
        slots = np.zeros((bottom - top, depth.shape[1]), np.uint32)
        sums, fronts = np.empty((slots.size + 1, LANES // 2), np.float32), np.empty(slots.size + 1, np.float32)
        places, sources = np.empty(
            (2, slots.size + 1), np.uint32
        )  # the second has a bit for each source with a rim there
        touched, count = (sums, fronts, places, sources), 0
        for number, (rim, reach) in enumerate(zip(rims, reaches, strict=True)):
            landed = (
                reach,
                rim.pixels,
                rim.depth,
                rim.zoom,
                rim.layers.reshape(1, -1),
                len(rim.depth) - rim.matted,
                np.float32(rim.edge / 10),
            )
            count = _spread(*landed, priorities[number], 1 << number, depth, top, slots, *touched, count)
        _composite(*touched, count, priorities, top, *unpacked(color), len(color.planes), peak, depth, holes, unfilled)

    in_bands(band, len(depth))
    for rim in rims:  # the filled pixels beside a hair are no longer a hole, whose seam would be blurred
        _clear_round(rim.pixels[len(rim.pixels) - rim.matted :], holes, unfilled)


def _reach(rim: LandedRim) -> np.ndarray:
    """For each run of a rim's pixels, the least and greatest rows that they reach, so that a band can pass most by."""
    runs, rows, radius = np.arange(0, len(rim.depth), _RUN), rim.pixels[:, 1], rim.zoom * np.float32(_SPREAD)
    return np.array([np.fmin.reduceat(rows - radius, runs), np.fmax.reduceat(rows + radius, runs)])


@kernel
def _spread(
    reach: np.ndarray,
    pixels: np.ndarray,
    rim_depth: np.ndarray,
    zoom: np.ndarray,
    layers: np.ndarray,
    first_matted: int,
    clearance: float,
    priority: float,
    bit: int,
    depth: np.ndarray,
    top: int,
    slots: np.ndarray,
    sums: np.ndarray,
    fronts: np.ndarray,
    places: np.ndarray,
    sources: np.ndarray,
    count: int,
) -> int:
    """Add each rim pixel under a tent, wherever the target shows something behind it, or nothing.

    `layers` is one long row, so that a pixel's come as one set of lanes. Returns the number of slots in use.
    """
    rows, width = slots.shape
    zero, one = np.float32(0), np.float32(1)
    for run in range(reach.shape[1]):
        if not (reach[1, run] > top and reach[0, run] < top + rows):
            continue
        for n in range(run * _RUN, min((run + 1) * _RUN, len(zoom))):
            spread = one if n >= first_matted else np.float32(_SPREAD)
            peak_weight = priority / (spread * spread)
            u, v, radius = pixels[n, 0], pixels[n, 1] - np.float32(top), zoom[n] * spread
            if not (-radius < v < rows + radius and -radius < u < width + radius):
                continue
            front, slope = rim_depth[n], one / radius
            added = half(where(counting_from(0) < _WEIGHT, load(layers, 0, n * LAYERS), 1))
            left, stop = max(int(np.ceil(u - radius)), 0), min(int(np.floor(u + radius)) + 1, width)
            for y in range(max(int(np.ceil(v - radius)), 0), min(int(np.floor(v + radius)) + 1, rows)):
                vertical = max(one - abs(np.float32(y) - v) * slope, zero) * peak_weight
                for x in range(left, stop):
                    if depth[np.uint64(top + y), np.uint64(x)] > front - clearance:
                        continue
                    slot = slots[y, x]
                    if not slot:
                        count += 1
                        slot = slots[y, x] = np.uint32(count)
                        fronts[slot], places[slot], sources[slot] = front, y * width + x, 0
                        write(sums, slot, 0, half(every(0)))
                    weight = vertical * max(one - abs(np.float32(x) - u) * slope, zero)
                    write(sums, slot, 0, read_half(sums, slot, 0) + weight * added)
                    fronts[slot], sources[slot] = max(fronts[slot], front), sources[slot] | bit
    return count


@kernel
def _composite(
    sums: np.ndarray,
    fronts: np.ndarray,
    places: np.ndarray,
    sources: np.ndarray,
    count: int,
    priorities: np.ndarray,
    top: int,
    planes: tuple[np.ndarray, ...],
    right: int,
    down: int,
    plane_count: int,
    peak: float,
    depth: np.ndarray,
    holes: np.ndarray,
    unfilled: np.ndarray,
) -> None:
    zero, one = np.float32(0), np.float32(1)
    for slot in range(1, count + 1):
        x, row = column_and_row(np.int64(places[slot]), depth.shape[1])
        y, support = top + row, zero
        for number in range(len(priorities)):
            support += priorities[number] if sources[slot] >> number & 1 else zero
        scale = one / max(support, sums[slot, _WEIGHT], np.float32(_LEAST_SUPPORT))
        opacity, empty = sums[slot, OPACITY] * scale, unfilled[y, x]
        if empty and opacity < _FAINT:
            continue
        for plane in range(1 if y & down or x & right else plane_count):
            at = (y >> down, x >> right) if plane else (y, x)
            # Over a hole, the best guess at the background is the one that the source had there.
            behind = sums[slot, BACKGROUND + plane] / sums[slot, _WEIGHT] if empty else np.float32(planes[plane][at])
            mixed = sums[slot, FOREGROUND + plane] * scale + (one - opacity) * behind
            planes[plane][at] = min(max(mixed, zero), peak) + 0.5
        if empty or opacity > _OPAQUE:
            depth[y, x], unfilled[y, x] = fronts[slot], False
        holes[y, x] &= opacity < _FAINT


@kernel
def _clear_round(pixels: np.ndarray, holes: np.ndarray, unfilled: np.ndarray) -> None:
    height, width = holes.shape
    for n in range(len(pixels)):
        if 1 <= pixels[n, 0] < width - 2 and 1 <= pixels[n, 1] < height - 2:
            for y in range(int(pixels[n, 1]) - 1, int(pixels[n, 1]) + 3):
                for x in range(int(pixels[n, 0]) - 1, int(pixels[n, 0]) + 3):
                    holes[y, x] = unfilled[y, x]
