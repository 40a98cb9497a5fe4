"""Two light passes: green along the calmer direction (after Hamilton and Adams 1997), then the colour differences."""

import cv2
import numpy as np

from viewsynth import in_bands, kernel
from viewsynth.kernels.lanes import LANES, Lanes, counting_from, floor, inlined, load, read, store, where, write

from .base import Demosaic

_RIM = 3  # the farthest sample that a result depends on
_RING = 4  # rows
_NOISE = 3 / 255  # of the peak
_CURVE = 0.21  # of a colour's own curvature that green is taken to share; with a quarter, vivid edges ring


class Quick(Demosaic):
    """Demosaic several times as fast as demosaic.residual, with a little more false colour in fine detail."""

    def interpolate(self, mosaic: np.ndarray, red: tuple[int, int], peak: int) -> np.ndarray:
        rgb = np.empty((3, *mosaic.shape), mosaic.dtype)
        mirrored = cv2.copyMakeBorder(mosaic, *[_RIM] * 4, cv2.BORDER_REFLECT_101)

        def band(top: int, bottom: int) -> None:
            greens, excess = np.zeros((2, _RING, mosaic.shape[1] + 2 * LANES), np.float32)
            _develop(mirrored, *red, np.float32(peak), greens, excess, *rgb, top, bottom)

        in_bands(band, len(mosaic), band=256)
        return rgb


@kernel
def _develop(
    mosaic: np.ndarray,
    red_row: int,
    red_column: int,
    peak: float,
    greens: np.ndarray,
    excess: np.ndarray,
    red: np.ndarray,
    green: np.ndarray,
    blue: np.ndarray,
    top: int,
    bottom: int,
) -> None:
    """`greens`, and each sample's `excess` over green, are rings of rows that begin one pixel before the picture."""
    width = green.shape[1]
    for newest in range(top - 1, bottom + 1):
        is_green = _green_lanes(newest + red_row + red_column + 1)
        for x in range(0, width + 2, LANES):
            own = load(mosaic, newest + _RIM, x + _RIM - 1)
            found = where(is_green, own, _green_between(mosaic, newest + _RIM, x + _RIM - 1, own, _NOISE * peak))
            write(greens, newest % _RING, x, found)
            write(excess, newest % _RING, x, own - found)
        y = newest - 1
        if y < top:
            continue
        ours, theirs = (blue, red) if (y + red_row) & 1 else (red, blue)  # the colour that this row has, and the other
        above, row, below = (y - 1) % _RING, y % _RING, newest % _RING
        for x in range(0, width, LANES):  # the excess is 0 at green sites, so sums need no masks
            found = read(greens, row, x + 1)
            along = read(excess, row, x + 1) + 0.5 * (read(excess, row, x) + read(excess, row, x + 2))
            corners = (
                read(excess, above, x)
                + read(excess, above, x + 2)
                + read(excess, below, x)
                + read(excess, below, x + 2)
            )
            across = 0.5 * (read(excess, above, x + 1) + read(excess, below, x + 1)) + 0.25 * corners
            store(green, y, x, min(max(found, 0), peak) + 0.5)
            store(ours, y, x, min(max(found + along, 0), peak) + 0.5)
            store(theirs, y, x, min(max(found + across, 0), peak) + 0.5)


@inlined
def _green_lanes(phase: int) -> Lanes:
    halves = counting_from(phase & 1) * 0.5
    return halves != floor(halves)


@inlined
def _green_between(mosaic: np.ndarray, y: int, x: int, own: Lanes, noise: float) -> Lanes:
    west, east, north, south = (
        load(mosaic, y, x - 1),
        load(mosaic, y, x + 1),
        load(mosaic, y - 1, x),
        load(mosaic, y + 1, x),
    )
    wide = 2 * own - load(mosaic, y, x - 2) - load(mosaic, y, x + 2)
    tall = 2 * own - load(mosaic, y - 2, x) - load(mosaic, y + 2, x)
    sideways, upright = abs(west - east) + abs(wide) + noise, abs(north - south) + abs(tall) + noise
    along, down = 0.5 * (west + east) + _CURVE * wide, 0.5 * (north + south) + _CURVE * tall
    return along + (down - along) * (sideways * sideways) / (sideways * sideways + upright * upright)
