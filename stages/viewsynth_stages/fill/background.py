"""Fills holes from their background side, at video speed."""

from typing import Literal

import cv2
import numpy as np

from viewsynth import Frame, Stage, View, in_bands, kernel, parameter

from ..planes import column_and_row, copied, unpacked
from .parallax import CELLS, parallax_of
from .rays import STEPS, cast_rays
from .shore import BROAD, CLOSE, DEPTH, TENSOR, describe_shore

_SAME_SURFACE = 2.5  # pixels of parallax by which background may be nearer than a hole's far side
_SHARE_OF_STEP = 0.3  # and, besides that, this share of the way to its near side
_ALONG_PARALLAX = 2.5  # the extra weight of the two rays that cross the hole as it opened
_BLURRED_AT = 8.0  # pixels from the shore at which its broad colour counts as much as its close one


class Background(Stage):
    """Fill each hole from the pixels round it that belong to its far side, continuing their edges."""

    needs = ("holes",)

    rays: Literal[4, 8, 16] = parameter(16, "Directions in which each hole pixel looks for colour.")
    structure: int = parameter(
        4, "Pixels round a hole that are read to find the edges that run into it; 0 is quickest.", minimum=0, maximum=12
    )
    feather: bool = parameter(
        False, "Soften the seam round each hole, whichever stage filled it. Known pixels there change."
    )

    def process_view(self, view: View, frame: Frame) -> View:
        filled = fill_from_background(view, self.rays, self.structure)
        if not self.feather or view.holes is None:
            return filled
        if filled.color is view.color:  # an earlier stage has filled it, and only the seam is left to do
            filled = filled.replace(color=copied(view.color))
        seam = cv2.morphologyEx(view.holes.view(np.uint8), cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8))
        _blur(filled, np.flatnonzero(seam.view(bool)), np.inf)
        return filled


def fill_from_background(view: View, rays: int = 16, structure: int = 4) -> View:
    """The view with colour and depth in every hole. One that is all hole stays black, at the far end of its range."""
    if view.unfilled is None or view.depth is None or not view.unfilled.any():
        return view.replace(unfilled=None)
    holes, steps, color, depth = view.unfilled, STEPS[: rays // 2], copied(view.color), view.depth.copy()
    filled = view.replace(color=color, depth=depth, unfilled=None)
    if holes.all():
        depth[:] = view.depth_range[0]
        return filled
    parallax = parallax_of(view)
    pairs, pixel = parallax.nearest_step(steps), parallax.pixel
    # A pixel whose rays all leave the picture waits for a second round, in which its row or column has been filled.
    for _ in range(2):
        places = np.flatnonzero(holes)
        shore, hits = cast_rays(holes, places, steps)
        table = describe_shore(shore, color, depth, structure, pixel)
        values = np.empty((len(places), 4), np.float32)
        in_bands(_blend, len(places), places, hits, shore, table, pairs, pixel, *holes.shape, values, band=8192)
        write_pixels(places, values, depth, *unpacked(color))
        if structure:
            _blur(filled, places, 2 * float(pixel))  # the rays' streaks
        if not np.isnan(values[:, 0]).any():
            break
        holes = np.isnan(depth)
    return filled


@kernel
def _blend(
    places: np.ndarray,
    hits: np.ndarray,
    shore: np.ndarray,
    table: np.ndarray,
    pairs: np.ndarray,
    pixel: float,
    height: int,
    width: int,
    values: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """The mean of what a pixel's rays meet: none of the foreground, and most of what is close or points this way."""
    zero, one = np.float32(0), np.float32(1)
    for n in range(start, stop):
        x, y = column_and_row(places[n], width)
        pair = pairs[np.uint32(y * CELLS) // np.uint32(height), np.uint32(x * CELLS) // np.uint32(width)]
        back, front = np.float32(np.inf), np.float32(-np.inf)
        for sense in range(2):
            end = hits[sense, n, pair]
            if end >= 0:
                back, front = min(back, table[end, DEPTH]), max(front, table[end, DEPTH])
        allowed = np.float32(_SAME_SURFACE) * pixel + np.float32(_SHARE_OF_STEP) * max(front - back, zero)
        total = z = c0 = c1 = c2 = zero
        for sense in range(2):
            for ray in range(hits.shape[2]):
                if hits[sense, n, ray] < 0:
                    continue
                hit = np.uint64(hits[sense, n, ray])
                ahead = max((table[hit, DEPTH] - back) / allowed, zero)
                if ahead >= one:
                    continue
                dx, dy = np.float32(shore[hit, 0] - x), np.float32(shore[hit, 1] - y)
                xx, xy, yy = table[hit, TENSOR], table[hit, TENSOR + 1], table[hit, TENSOR + 2]
                square = dx * dx + dy * dy
                # How little the shore's brightness changes along the ray, against all directions.
                change = (xx * dx * dx + np.float32(2) * xy * dx * dy + yy * dy * dy) / square
                noise = np.float32(3) + np.float32(0.06) * (xx + yy)
                aim = (np.float32(0.5) * (xx + yy) + noise) / (change + noise)
                distance, behind = np.sqrt(square), one - ahead * ahead
                weight = behind * behind * aim * np.sqrt(aim) / distance
                weight *= np.float32(_ALONG_PARALLAX) if ray == pair else one
                broad = weight * distance / (distance + np.float32(_BLURRED_AT))
                close = weight - broad
                total, z = total + weight, z + weight * table[hit, DEPTH]
                c0 += close * table[hit, CLOSE] + broad * table[hit, BROAD]
                c1 += close * table[hit, CLOSE + 1] + broad * table[hit, BROAD + 1]
                c2 += close * table[hit, CLOSE + 2] + broad * table[hit, BROAD + 2]
        values[n, 0], values[n, 1], values[n, 2], values[n, 3] = z / total, c0 / total, c1 / total, c2 / total


def _blur(view: View, places: np.ndarray, nearer: float) -> None:
    """Blur the colour at `places`, in place, leaving out neighbours that are nearer by more than `nearer`."""
    assert view.depth is not None
    values = np.empty((len(places), 4), np.float32)
    in_bands(_average, len(places), places, view.depth, *unpacked(view.color), np.float32(nearer), values, band=8192)
    write_pixels(places, values, view.depth, *unpacked(view.color))


@kernel
def _average(
    places: np.ndarray,
    depth: np.ndarray,
    planes: tuple[np.ndarray, ...],
    right: int,
    down: int,
    nearer: float,
    values: np.ndarray,
    start: int,
    stop: int,
) -> None:
    height, width = depth.shape
    first, second, third = planes
    for n in range(start, stop):
        x, y = column_and_row(places[n], width)
        total = c0 = c1 = c2 = 0
        for row in range(max(y - 1, 0), min(y + 2, height)):
            for column in range(max(x - 1, 0), min(x + 2, width)):
                weight = (3 - abs(row - y)) * (3 - abs(column - x)) * (depth[row, column] - depth[y, x] < nearer)
                total, c0 = total + weight, c0 + weight * first[row, column]
                c1 += weight * second[row >> down, column >> right]
                c2 += weight * third[row >> down, column >> right]
        values[n, 0], values[n, 1], values[n, 2], values[n, 3] = depth[y, x], c0 / total, c1 / total, c2 / total


@kernel
def write_pixels(
    places: np.ndarray, values: np.ndarray, depth: np.ndarray, planes: tuple[np.ndarray, ...], right: int, down: int
) -> None:
    """Put rows of inverse depth and three planes at flat indices. A row whose depth is NaN is passed over."""
    width = depth.shape[1]
    first, second, third = planes
    for n in range(len(places)):
        x, y = column_and_row(places[n], width)
        if not np.isnan(values[n, 0]):
            depth[y, x], first[y, x] = values[n, 0], values[n, 1] + 0.5
            if not (y & down or x & right):
                second[y >> down, x >> right], third[y >> down, x >> right] = values[n, 2] + 0.5, values[n, 3] + 0.5
