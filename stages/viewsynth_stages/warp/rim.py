"""Soft edges. A pixel on an outline mixes foreground with background, and the two part when the camera moves.

This takes the mixture apart, in the source. The background's share stays in the picture, at the background's depth.
The foreground's share becomes a sparse, translucent layer, the rim, which `overlay` lays over the merged target.
"""

from dataclasses import dataclass
from typing import Any

import cv2
import numpy as np

from viewsynth import Picture, in_bands, kernel
from viewsynth.kernels.lanes import (
    LANES,
    Lanes,
    counting_from,
    every,
    half,
    highest,
    inlined,
    load,
    prefetch,
    read,
    read_half,
    some,
    store,
    total,
    where,
    write,
)

from ..planes import column_and_row, copied, load_for_pixels, pixels_at, places_of, unpacked

# Columns of Rim.layers.
OPACITY, FOREGROUND, BACKGROUND, LAYERS = 0, 1, 4, 7

_OUTSIDE, _INSIDE = 1, 2  # of the depth edge
_WINDOW = 2  # pixels either side from which the pure colours are estimated
_OFFSETS = np.mgrid[
    -_WINDOW : _WINDOW + 1, -_WINDOW : LANES // 2 - _WINDOW
]  # each row of the window is half a set of lanes
_FALLOFF = (np.exp(-(_OFFSETS**2).sum(0) / 2) * (_OFFSETS[1] <= _WINDOW)).astype(np.float32)
_OUTSIDE_PURITY, _INSIDE_PURITY = 0.02, 0.5  # how far a pixel beside an edge is trusted as a pure colour
_NOISE = 60.0  # squared 8-bit levels of contrast below which colour says little about opacity


@dataclass(frozen=True)
class Rim:
    """The pixels on both sides of every depth edge. Those inside are opaque."""

    pixels: np.ndarray  # (n, 2): column and row in the source
    depth: np.ndarray  # (n,): the inverse depth of the foreground
    behind: np.ndarray  # (n,): the pixel's own, which is the background's if it is outside
    layers: np.ndarray  # (n, 7): opacity, three planes of foreground times opacity, and three of background
    matted: int  # how many of them, at the end, a matte has found


def separate(color: Picture, depth: np.ndarray, edge: float, *fringe: np.ndarray) -> tuple[Picture, Rim]:
    """The picture with the foreground taken out of the pixels just outside each depth edge, and what was taken.

    `fringe` is the places, fronts and layers of the pixels that a matte has taken apart already.
    """
    sides = np.empty(depth.shape, np.uint8)

    def band(top: int, bottom: int) -> None:
        _mark_sides(depth, np.float32(edge), np.zeros((2, depth.shape[1] + 2 * LANES), np.float32), sides, top, bottom)

    in_bands(band, len(depth), band=256)
    if fringe:
        sides.put(fringe[0], 0)
    places = places_of(sides)
    pixels, fronts, layers = (np.empty((len(places), *shape), np.float32) for shape in ((2,), (), (LAYERS,)))
    cleaned, peak = copied(color), np.float32(color.format.peak)
    arrays = unpacked(cleaned)[0], pixels, fronts, layers
    in_bands(_unmix, len(places), places, sides, depth, *unpacked(color), peak, *arrays, band=8192)
    if fringe:
        pixels = np.concatenate([pixels, pixels_at(fringe[0], depth.shape[1])], dtype=np.float32)
        places, fronts, layers = map(np.concatenate, zip((places, fronts, layers), fringe, strict=True))
    return cleaned, Rim(pixels, fronts, depth.take(places), layers, len(fringe[0]) if fringe else 0)


def smaller_fringe(
    depth: np.ndarray, places: np.ndarray, fronts: np.ndarray, layers: np.ndarray, size: tuple[int, int]
) -> tuple[np.ndarray, ...]:
    """The same four for a smaller picture. A pixel there that is opaque has no fringe."""
    (height, width), small = depth.shape, cv2.resize(depth, size, interpolation=cv2.INTER_NEAREST_EXACT)
    rows, columns = np.divmod(places, width)
    places, owners = np.unique(rows * size[1] // height * size[0] + columns * size[0] // width, return_inverse=True)
    counts = np.bincount(owners)
    means = np.column_stack([np.bincount(owners, values) / counts for values in (fronts, *layers.T)]).astype(np.float32)
    means[:, 1 : 1 + BACKGROUND] *= np.minimum(counts * (small.size / depth.size), 1)[:, None]
    is_clear = small.take(places) < means[:, 0]
    return small, places[is_clear], means[is_clear, 0], means[is_clear, 1:]


@kernel
def _mark_sides(depth: np.ndarray, edge: float, ends: np.ndarray, sides: np.ndarray, top: int, bottom: int) -> None:
    """`ends` is room for the highest and lowest of each column of three."""
    width = depth.shape[1]
    for y in range(top, bottom):
        for x in range(-1, width + 1, LANES):
            above, own, below = load(depth, y - 1, x), load(depth, y, x), load(depth, y + 1, x)
            write(ends, 0, x + 1, max(own, max(above, below)))
            write(ends, 1, x + 1, min(own, min(above, below)))
        for x in range(0, width, LANES):
            prefetch(depth, y + 2, x)
            own = load(depth, y, x)
            rise = max(read(ends, 0, x), max(read(ends, 0, x + 1), read(ends, 0, x + 2))) - own
            fall = own - min(read(ends, 1, x), min(read(ends, 1, x + 1), read(ends, 1, x + 2)))
            store(sides, y, x, where(max(rise, fall) <= edge, 0, where(rise >= fall, _OUTSIDE, _INSIDE)))


@kernel
def _unmix(
    places: np.ndarray,
    sides: np.ndarray,
    depth: np.ndarray,
    planes: tuple[np.ndarray, ...],
    right: int,
    down: int,
    peak: float,
    cleaned: tuple[np.ndarray, ...],
    pixels: np.ndarray,
    fronts: np.ndarray,
    layers: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """Opacity is where a pixel's colour falls between the nearby foreground's and background's.

    Where those two are alike or themselves varied, it leans on a prior: a half beside the edge, less at a corner.
    """
    height, width = depth.shape
    first, second, third = planes
    first_cleaned, second_cleaned, third_cleaned = cleaned
    zero, one, noise = np.float32(0), np.float32(1), np.float32(_NOISE / (255 * 255)) * peak * peak
    for n in range(start, stop):
        x, y = column_and_row(places[n], width)
        pixel, sample = (np.uint64(y), np.uint64(x)), (np.uint64(y >> down), np.uint64(x >> right))  # never wrap
        color = np.float32(first[pixel]), np.float32(second[sample]), np.float32(third[sample])
        front, behind, clear = depth[pixel], color, zero  # a pixel inside is opaque, and stays as it is
        if sides[pixel] == _OUTSIDE:
            left, columns = x - _WINDOW, half(counting_from(x - _WINDOW))
            row, upright = half(load(depth, y, left)), half(max(load(depth, y - 1, left), load(depth, y + 1, left)))
            own, is_adjacent = depth[pixel], abs(columns - x) <= 1
            front = highest(where(is_adjacent, max(row, upright), own))
            middle = (front + own) / np.float32(2)
            is_corner = not some(is_adjacent & (where(columns == x, upright, row) >= middle))

            # Weighted sums of the window's colours less the pixel's, for the foreground and for the background.
            none, is_inside = half(every(0)), (columns >= 0) & (columns < width)
            fore = back = none, none, none, none, none
            for line in range(max(y - _WINDOW, 0), min(y + _WINDOW + 1, height)):
                side = half(load(sides, line, left))
                purity = where(side == _OUTSIDE, _OUTSIDE_PURITY, where(side == _INSIDE, _INSIDE_PURITY, 1))
                weight = where(is_inside, read_half(_FALLOFF, line - y + _WINDOW, 0) * purity, 0)
                change = (
                    half(load(first, line, left)) - color[0],
                    half(load_for_pixels(second, line, left, right, down)) - color[1],
                    half(load_for_pixels(third, line, left, right, down)) - color[2],
                )
                back_weight = where(half(load(depth, line, left)) < middle, weight, 0)
                fore, back = _with_line(fore, weight - back_weight, change), _with_line(back, back_weight, change)
            (to_fore, fore_variance), (to_back, back_variance) = _mean_and_variance(fore), _mean_and_variance(back)

            gap = to_fore[0] - to_back[0], to_fore[1] - to_back[1], to_fore[2] - to_back[2]
            contrast, doubt = _dot(gap, gap), noise + max(fore_variance + back_variance, zero)
            prior = np.float32(0.8 if is_corner else 0.5)
            clear = min(max((_dot(to_fore, gap) + doubt * prior) / (contrast + doubt), zero), one)
            # What the two colours do not explain is shared out by least squares.
            share, sure = clear / (clear * clear + (one - clear) * (one - clear)), contrast / (contrast + doubt)
            behind = (
                _background(color[0], to_back[0], share * (to_fore[0] - clear * gap[0]), sure, peak),
                _background(color[1], to_back[1], share * (to_fore[1] - clear * gap[1]), sure, peak),
                _background(color[2], to_back[2], share * (to_fore[2] - clear * gap[2]), sure, peak),
            )
            first_cleaned[pixel] = behind[0] + 0.5
            if not (y & down or x & right):
                second_cleaned[sample], third_cleaned[sample] = behind[1] + 0.5, behind[2] + 0.5
        at = np.uint64(n)
        pixels[at, 0], pixels[at, 1], fronts[at], layers[at, OPACITY] = x, y, front, one - clear
        for plane in range(3):
            layers[at, FOREGROUND + plane] = color[plane] - clear * behind[plane]
            layers[at, BACKGROUND + plane] = behind[plane]


@inlined
def _with_line(sums: tuple[Lanes, ...], weight: Lanes, color: tuple[Lanes, ...]) -> tuple[Lanes, ...]:
    """The sums are of the weights, of three planes, and of the squares of all three."""
    return (
        sums[0] + weight,
        sums[1] + weight * color[0],
        sums[2] + weight * color[1],
        sums[3] + weight * color[2],
        sums[4] + weight * _dot(color, color),
    )


@inlined
def _mean_and_variance(sums: tuple[Lanes, ...]) -> tuple[tuple[Any, ...], Any]:
    scale = np.float32(1) / total(sums[0])
    mean = total(sums[1]) * scale, total(sums[2]) * scale, total(sums[3]) * scale
    return mean, total(sums[4]) * scale - _dot(mean, mean)


@inlined
def _dot(a: tuple[Any, ...], b: tuple[Any, ...]) -> Any:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def _background(color: Any, to_background: Any, unexplained: Any, sure: Any, peak: Any) -> Any:
    """Taking out more foreground than a pixel holds would leave the outline's negative on the background."""
    zero = np.float32(0)
    change = min(max(to_background - unexplained, min(to_background, zero)), max(to_background, zero))
    return min(max(color + sure * change, zero), peak)
