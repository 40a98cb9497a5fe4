"""Residual interpolation, after Kiku and others (2016), steered by how neutral the colours are.

Detail in one colour says much about the others where the scene is grey, and little where it is vivid. Every step
therefore slides between a bold and a cautious rule. The constants were fitted to the McMaster and Kodak pictures.

The work is done in tiles that stay in the cache. A tile holds one flat plane for each of the four sites of the 2x2
Bayer cell, so that every pass is one loop over consecutive cells, which vectorises. Rows run into one another there,
and what that spoils lies in the tile's margin.
"""

import numpy as np

from viewsynth import in_bands, kernel

from .base import Demosaic, padded

_TILE_ROWS, _TILE_COLUMNS = 120, 240  # pixels
_MARGIN = 14  # the farthest sample that a result depends on
_STRIDE = _TILE_COLUMNS // 2 + _MARGIN  # cells in a row
_FIRST = 3 * _STRIDE  # a plane has spare cells at each end, so that no pass reads outside it
_LAST = _FIRST + (_TILE_ROWS // 2 + _MARGIN) * _STRIDE
_PLANE = _LAST + _FIRST

f32 = np.float32

# Values are in 8-bit levels. Green is estimated from the samples -1 to 4 along a direction, by a mix of these taps.
_VIVID_TAPS = np.array([0.22, 0.23, 0.98, -0.38, -0.2, 0.15], f32)
_NEUTRAL_TAPS = np.array([0.1, 0.71, 0.5, -0.56, 0.4, -0.15], f32)
_CHANGE_TAPS = np.array([-0.7, 0.5, -0.1], f32)  # the slope of the colour difference, from samples 1 to 3 each way
_CHANGE_FLOOR = f32(3.5)
_CHROMA_SCALE, _DETAIL_FLOOR = f32(0.33), f32(4.5)
# With little detail to go by, red and blue follow green with slope 1 where neutral, and 1/2 where vivid.
_NEUTRAL_PULL, _VIVID_PULL = f32(19), f32(7)
_MAX_SLOPE = f32(4)


class Residual(Demosaic):
    """Demosaic by residual interpolation: sharp, with little false colour, at video speed."""

    def interpolate(self, mosaic: np.ndarray, red: tuple[int, int], peak: int) -> np.ndarray:
        rggb, inside = padded(mosaic, red, _MARGIN)
        rows, columns = (side - 2 * _MARGIN for side in rggb.shape)
        rgb = np.empty((3, rows, columns), mosaic.dtype)
        in_bands(_band, rows, rggb, peak, rgb, band=_TILE_ROWS)
        return np.ascontiguousarray(rgb[:, red[0] : inside[0].stop - _MARGIN, red[1] : inside[1].stop - _MARGIN])


def _band(rggb: np.ndarray, peak: int, rgb: np.ndarray, top: int, bottom: int) -> None:
    mosaic, green, work, spare = np.zeros((4, 4 * _PLANE), np.float32)
    _develop_tiles(rggb, peak, rgb, mosaic, green, work, spare, np.zeros(_PLANE, np.float32), top, bottom)


@kernel
def _develop_tiles(
    rggb: np.ndarray,
    peak: int,
    rgb: np.ndarray,
    mosaic: np.ndarray,
    green: np.ndarray,
    work: np.ndarray,
    spare: np.ndarray,
    neutral: np.ndarray,
    top: int,
    bottom: int,
) -> None:
    for left in range(0, rgb.shape[2], _TILE_COLUMNS):
        _load(rggb, top, left, f32(255 / peak), mosaic)
        _neutrality(mosaic, work, spare, neutral)
        _direction_weights(mosaic, work, spare)
        _interpolate_green(mosaic, spare, neutral, green)
        _store(green, peak, top, bottom, left, rgb[1])
        for site in range(2):
            _slopes(mosaic, green, neutral, site, work, spare)
            _follow_green(mosaic, green, site, spare, work)
            _store(work, peak, top, bottom, left, rgb[2 * site])


@kernel
def _at(cell: int, y: int, x: int) -> np.uint64:
    """Where a tile keeps the pixel (y, x) from a cell's corner. Unsigned, which spares numba's test for negatives."""
    return np.uint64(cell + (2 * (y & 1) + (x & 1)) * _PLANE + (y >> 1) * _STRIDE + (x >> 1))


@kernel
def _load(rggb: np.ndarray, top: int, left: int, scale: f32, tile: np.ndarray) -> None:
    for y in range(min(_TILE_ROWS + 2 * _MARGIN, len(rggb) - top)):
        for cell in range(min(_STRIDE, (rggb.shape[1] - left) // 2)):
            x = left + 2 * cell
            tile[_at(_FIRST + cell, y, 0)] = f32(rggb[top + y, np.uint64(x)]) * scale
            tile[_at(_FIRST + cell, y, 1)] = f32(rggb[top + y, np.uint64(x + 1)]) * scale


@kernel
def _store(tile: np.ndarray, peak: int, top: int, bottom: int, left: int, plane: np.ndarray) -> None:
    scale = f32(peak / 255)
    for y in range(bottom - top):
        for cell in range(min(_TILE_COLUMNS, plane.shape[1] - left) // 2):
            for x in range(2):
                value = tile[_at(_FIRST + cell, _MARGIN + y, _MARGIN + x)] * scale + f32(0.5)
                plane[top + y, np.uint64(left + 2 * cell + x)] = np.int32(min(max(value, f32(0)), f32(peak)))


@kernel
def _average_pair(pair: np.ndarray, spare: np.ndarray) -> None:
    """Replace each of a tile's first two planes by its mean over 5x5 cells."""
    for i in range(_FIRST, _PLANE + _LAST):
        spare[i] = pair[i - 2 * _STRIDE] + pair[i - _STRIDE] + pair[i] + pair[i + _STRIDE] + pair[i + 2 * _STRIDE]
    for i in range(_FIRST, _PLANE + _LAST):
        pair[i] = (spare[i - 2] + spare[i - 1] + spare[i] + spare[i + 1] + spare[i + 2]) * f32(1 / 25)


@kernel
def _above_neighbors(tile: np.ndarray, cell: int, site: int, step: int) -> float:
    """A red (site 0) or blue (site 1) pixel less the mean of the four that are `step` away."""
    across = tile[_at(cell, site, site - step)] + tile[_at(cell, site, site + step)]
    down = tile[_at(cell, site - step, site)] + tile[_at(cell, site + step, site)]
    return tile[_at(cell, site, site)] - (across + down) * f32(0.25)


@kernel
def _neutrality(mosaic: np.ndarray, work: np.ndarray, spare: np.ndarray, neutral: np.ndarray) -> None:
    """For each cell, from 0 where colour outweighs fine detail to 1 where detail outweighs colour."""
    for i in range(_FIRST, _LAST):
        work[i] = abs(_above_neighbors(mosaic, i, 0, 1)) + abs(_above_neighbors(mosaic, i, 1, 1))
        work[_PLANE + i] = abs(mosaic[_at(i, 0, 1)] - mosaic[_at(i, 1, 0)])
    _average_pair(work, spare)
    for i in range(_FIRST, _LAST):
        chroma, detail = work[i] * _CHROMA_SCALE, work[_PLANE + i] + _DETAIL_FLOOR
        neutral[i] = detail * detail / (detail * detail + chroma * chroma)


@kernel
def _direction_weights(mosaic: np.ndarray, change: np.ndarray, weights: np.ndarray) -> None:
    """How steady the colour difference is at each green pixel.

    The weight along the row is kept at the pixel, and the weight along the column at the other site of its cell's row.
    """
    for dy in range(2):
        dx = 1 - dy
        for site in range(4):
            y, x = site >> 1, site & 1
            for i in range(_FIRST, _LAST):
                slope = f32(0)
                for k in range(1, 4):
                    ahead, behind = mosaic[_at(i, y + k * dy, x + k * dx)], mosaic[_at(i, y - k * dy, x - k * dx)]
                    slope += _CHANGE_TAPS[k - 1] * (ahead - behind)
                change[_at(i, y, x)] = abs(slope)
        for y in range(2):
            x = 1 - y
            for i in range(_FIRST, _LAST):
                total = f32(9) * _CHANGE_FLOOR
                for row in range(-1, 2):
                    for column in range(-1, 2):
                        total += change[_at(i, y + row, x + column)]
                weights[_at(i, y, x ^ dy)] = f32(1) / (total * total * total)


@kernel
def _interpolate_green(mosaic: np.ndarray, weights: np.ndarray, neutral: np.ndarray, green: np.ndarray) -> None:
    """The weighted mean of an estimate from each of west, east, north and south."""
    for site in range(2):
        for i in range(_FIRST, _LAST):
            west, east = weights[_at(i, site, site - 1)], weights[_at(i, site, site + 1)]
            north, south = weights[_at(i, site - 1, 1 - site)], weights[_at(i, site + 1, 1 - site)]
            vivid = bold = f32(0)
            for tap in range(6):
                k = tap - 1
                samples = west * mosaic[_at(i, site, site - k)] + east * mosaic[_at(i, site, site + k)]
                samples += north * mosaic[_at(i, site - k, site)] + south * mosaic[_at(i, site + k, site)]
                vivid += _VIVID_TAPS[tap] * samples
                bold += _NEUTRAL_TAPS[tap] * samples
            green[_at(i, site, site)] = (vivid + neutral[i] * (bold - vivid)) / (west + east + north + south)
    for i in range(_PLANE, 3 * _PLANE):
        green[i] = mosaic[i]


@kernel
def _slopes(
    mosaic: np.ndarray, green: np.ndarray, neutral: np.ndarray, site: int, work: np.ndarray, slopes: np.ndarray
) -> None:
    """How much red (site 0) or blue (site 1) changes with green around each of its samples: a fit of their details."""
    for i in range(_FIRST, _LAST):
        green_detail = _above_neighbors(green, i, site, 2)
        work[i] = _above_neighbors(mosaic, i, site, 2) * green_detail
        work[_PLANE + i] = green_detail * green_detail
    _average_pair(work, slopes)
    for i in range(_FIRST, _LAST):
        pull = _NEUTRAL_PULL * neutral[i] * neutral[i]
        slope = (work[i] + pull + _VIVID_PULL * f32(0.5)) / (work[_PLANE + i] + pull + _VIVID_PULL)
        slopes[i] = min(max(slope, -_MAX_SLOPE), _MAX_SLOPE)


@kernel
def _halfway(tile: np.ndarray, cell: int, y: int, x: int, dy: int, dx: int) -> float:
    """The cubic through the pixels one and three steps (dy, dx) either side of (y, x)."""
    near = tile[_at(cell, y - dy, x - dx)] + tile[_at(cell, y + dy, x + dx)]
    far = tile[_at(cell, y - 3 * dy, x - 3 * dx)] + tile[_at(cell, y + 3 * dy, x + 3 * dx)]
    return near * f32(9 / 16) - far * f32(1 / 16)


@kernel
def _follow_green(mosaic: np.ndarray, green: np.ndarray, site: int, slopes: np.ndarray, color: np.ndarray) -> None:
    """Interpolate red or blue, and add what the same interpolation of green would have missed, times the slope."""
    for i in range(_FIRST, _LAST):
        color[_at(i, site, site)] = mosaic[_at(i, site, site)]
    # Along the rows that have samples, then down every column. The second pass reads what the first has found.
    for dy, x in (0, site + 1), (1, site), (1, site + 1):
        dx, y = 1 - dy, site + dy
        for i in range(_FIRST, _LAST):
            right, below = np.uint64(i + x - site), np.uint64(dy * _STRIDE)
            slope = (slopes[i] + slopes[right] + slopes[np.uint64(i) + below] + slopes[right + below]) * f32(0.25)
            missed = green[_at(i, y, x)] - _halfway(green, i, y, x, dy, dx)
            color[_at(i, y, x)] = _halfway(color, i, y, x, dy, dx) + slope * missed
