"""The general path: any rotation, translation, lens and size. Depth goes forward, and colour is fetched backward."""

from typing import Any

import cv2
import numpy as np

from viewsynth import Camera, InputError, in_bands, kernel
from viewsynth.kernels.lanes import (
    LANES,
    Lanes,
    ceil,
    counting_from,
    first_lane,
    floor,
    inlined,
    load,
    some,
    store,
    where,
)

from .cameras import goes_all_round, transfer_points
from .fetch import Fetcher
from .surface import FADE, NOTHING, SLACK, Surface, band_rows
from .transfer import LOST, Transfer

_TILE = 64  # columns of a source row that share one record of which target rows they reach
_FARTHEST = 32766  # coordinates are 16 bits, here and in OpenCV's remap


class FreeProjection:
    """One source as the target sees it."""

    def __init__(self, surface: Surface, source: Camera, target: Camera, zoom: float) -> None:
        self.surface, self.source, self.target, self.zoom = surface, source, target, zoom
        if max(*source.size, *target.size) > _FARTHEST:
            raise InputError(f"a camera that turns or zooms may be {_FARTHEST} pixels a side at most. Make it smaller.")
        height, width = surface.depth.shape
        self.there = np.empty((height, width), np.float32)  # inverse depth in the target
        self.boxes = np.empty((4, height, width), np.int16)  # what each pixel covers there: left, right, top and bottom
        self.reach = np.empty((height, -(-width // _TILE), 2), np.int32)
        forward, self.backward = Transfer(source, target), Transfer(target, source)
        period = 2 * np.pi * target.K[0, 0] if target.projection == "equirectangular" else np.inf
        self.fetcher = Fetcher(surface)
        self.fades = (np.inf, np.inf) if goes_all_round(source) else (1 / (FADE * width), 1 / (FADE * height))
        self.wraps = abs(period - target.size[0]) < 0.5
        rules = surface.edge, surface.overhang, np.float32(zoom), np.float32(period if period < np.inf else 0)

        def band(top: int, bottom: int) -> None:
            # A rim of repeated depth gives every pixel four neighbours.
            rows = surface.depth[max(top - 1, 0) : bottom + 1]
            depth = cv2.copyMakeBorder(rows, int(top == 0), int(bottom == height), 1, 1, cv2.BORDER_REPLICATE)
            us, vs, ws = forward(depth, top - 1, -1)
            self.there[top:bottom] = ws[1:-1, 1:-1]
            _cover(depth, us, vs, *rules, *self.boxes[:, top:bottom])
            _row_reach(*self.boxes[2:, top:bottom], self.reach[top:bottom])

        in_bands(band, height, band=band_rows(width))
        self.highest, self.lowest = self.reach[..., 0].min(1), self.reach[..., 1].max(1)  # of each whole row

    def splat(self, top: int, out: np.ndarray) -> None:
        rows = band_rows(out.shape[1])  # the kernel counts a band's pixels in floats, so it must be small
        for start in range(0, len(out), rows):
            part, first = out[start : start + rows], top + start
            meeting = np.flatnonzero((self.highest < first + len(part)) & (self.lowest > first))
            _splat_boxes(*self.boxes, self.there, meeting, self.reach, self.wraps, first, part)

    def origins(self, top: int, depth: np.ndarray) -> np.ndarray:
        return self.backward(depth, top)

    def add_color(
        self, top: int, depth: np.ndarray, origins: np.ndarray, weight: np.ndarray, sums: list[np.ndarray]
    ) -> None:
        self.fetcher.add_color(origins[0], origins[1], depth, weight, sums)

    def land(self, pixels: np.ndarray, depth: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        if not len(depth):
            return pixels, depth, depth
        (landed, there), (diagonal, _) = (
            transfer_points(self.source, self.target, pixels + step, depth) for step in (0, 0.5)
        )
        # The upper limit holds at a panorama's seam and poles.
        zoom = np.clip(np.sqrt(2) * np.hypot(*(diagonal - landed).T), 1, 4 * self.zoom)
        return np.ascontiguousarray(landed, np.float32), there.astype(np.float32), zoom.astype(np.float32)


@kernel
def _cover(
    depth: np.ndarray,
    columns: np.ndarray,
    rows: np.ndarray,
    edge: float,
    overhang: float,
    zoom: float,
    period: float,
    lefts: np.ndarray,
    rights: np.ndarray,
    tops: np.ndarray,
    bottoms: np.ndarray,
) -> None:
    """The box of whole target pixels under each source pixel, which reaches halfway to where its four neighbours land.

    Right and bottom lie just past the box. The first three arrays have a rim of one pixel. `period` is the columns in
    a panorama's full turn, or 0.
    """
    for y in range(len(lefts)):
        for x in range(0, lefts.shape[1], LANES):
            own, depths, us = load(depth, y + 1, x + 1), _neighbours(depth, y, x), _neighbours(columns, y, x)
            low, high = _ends(depths)
            is_lost = min(_ends(us)[0], load(columns, y + 1, x + 1)) <= LOST
            if not (period or some((high - own > edge) | (own - low > edge) | is_lost)):  # as nearly all are
                (left, right), (top, bottom) = _halfway(us), _halfway(_neighbours(rows, y, x))
            else:
                joined = (
                    (abs(depths[0] - own) <= edge) & (us[0] > LOST),
                    (abs(depths[1] - own) <= edge) & (us[1] > LOST),
                    (abs(depths[2] - own) <= edge) & (us[2] > LOST),
                    (abs(depths[3] - own) <= edge) & (us[3] > LOST),
                )
                left, right = _span(columns, y, x, joined, (zoom, np.float32(0)), overhang, period)
                top, bottom = _span(rows, y, x, joined, (np.float32(0), zoom), overhang, np.float32(0))
            store(lefts, y, x, _whole(left - SLACK))
            store(rights, y, x, _whole(right))
            store(tops, y, x, _whole(top - SLACK))
            store(bottoms, y, x, _whole(bottom))


@inlined
def _neighbours(rimmed: np.ndarray, y: int, x: int) -> tuple[Lanes, ...]:
    """To the left, to the right, above and below."""
    return load(rimmed, y + 1, x), load(rimmed, y + 1, x + 2), load(rimmed, y, x + 1), load(rimmed, y + 2, x + 1)


@inlined
def _ends(four: tuple[Lanes, ...]) -> tuple[Lanes, Lanes]:
    return min(min(four[0], four[1]), min(four[2], four[3])), max(max(four[0], four[1]), max(four[2], four[3]))


@inlined
def _halfway(four: tuple[Lanes, ...]) -> tuple[Lanes, Lanes]:
    """`_span`, for a pixel that joins all four neighbours."""
    return 0.5 * (min(four[0], four[1]) + min(four[2], four[3])), 0.5 * (max(four[0], four[1]) + max(four[2], four[3]))


@inlined
def _span(
    places: np.ndarray,
    y: int,
    x: int,
    joined: tuple[Lanes, ...],
    lone: tuple[Any, Any],
    overhang: float,
    period: Any,
) -> tuple[Lanes, Lanes]:
    """Where a box starts and ends along one axis of the target.

    The step to a neighbour across a tear mirrors the opposite one. With neither, it is `lone`, sideways and upright.
    """
    start = stop = centre = load(places, y + 1, x + 1)
    four = _neighbours(places, y, x)
    for way in range(2):
        back, on = _short_way(four[2 * way] - centre, period), _short_way(four[2 * way + 1] - centre, period)
        joins_back, joins_on = joined[2 * way], joined[2 * way + 1]
        on = where(joins_on, on, where(joins_back, 0 - back, lone[way]))
        back, on = where(joins_back, 0.5 * back, -overhang * on), on * where(joins_on, 0.5, overhang)
        start, stop = start + min(back, on), stop + max(back, on)
    return start, stop


@inlined
def _short_way(step: Lanes, period: float) -> Lanes:
    return step - period * floor(step / period + 0.5) if period else step


@inlined
def _whole(place: Lanes) -> Lanes:
    return ceil(min(max(place, -_FARTHEST), _FARTHEST))


@kernel
def _row_reach(tops: np.ndarray, bottoms: np.ndarray, reach: np.ndarray) -> None:
    for y in range(len(tops)):
        for tile in range(reach.shape[1]):
            highest, lowest = np.int16(_FARTHEST), np.int16(-_FARTHEST)
            for x in range(np.uint64(tile * _TILE), np.uint64(min((tile + 1) * _TILE, tops.shape[1]))):
                highest, lowest = min(highest, tops[y, x]), max(lowest, bottoms[y, x])
            reach[y, tile, 0], reach[y, tile, 1] = highest, lowest


@kernel
def _splat_boxes(
    lefts: np.ndarray,
    rights: np.ndarray,
    tops: np.ndarray,
    bottoms: np.ndarray,
    there: np.ndarray,
    source_rows: np.ndarray,
    reach: np.ndarray,
    wraps: bool,
    top: int,
    out: np.ndarray,
) -> None:
    """Draw the boxes of these rows that meet this band of the target; the nearest wins.

    Most groups of boxes are single pixels side by side, and are drawn in one piece. Nearly all others are at most 2
    by 2, and are drawn by their corners.
    """
    height, width = out.shape
    spare = height * width  # where a box that misses the band goes, which saves a branch
    nearest, corners = np.empty((1, spare + 1), np.float32), np.empty((4, LANES), np.uint32)
    for x in range(0, spare + 1, LANES):
        store(nearest, 0, x, NOTHING)
    for y in source_rows:
        for tile in range(reach.shape[1]):
            if reach[y, tile, 1] <= top or reach[y, tile, 0] >= top + height:
                continue
            for first in range(tile * _TILE, min((tile + 1) * _TILE, there.shape[1]), LANES):
                count = min(LANES, there.shape[1] - first)
                left, right = load(lefts, y, first), load(rights, y, first) - 1
                high, low = max(load(tops, y, first) - top, 0), min(load(bottoms, y, first) - top, height) - 1
                crosses_seam = wraps and some((left < 0) | (right >= width))
                left, right = max(left, 0), min(right, width - 1)
                if crosses_seam or some((right - left > 1) | (low - high > 1)):
                    for x in range(first, first + count):
                        start = lefts[y, x] if wraps else max(lefts[y, x], 0)
                        stop = min(rights[y, x], start + width if wraps else width)
                        for row in range(max(tops[y, x] - top, 0), min(bottoms[y, x] - top, height)):
                            for column in range(start, stop):
                                at = np.uint64(row * width + (column % width if wraps else column))
                                nearest[0, at] = max(nearest[0, at], there[y, x])
                    continue
                shown, corner = (left <= right) & (high <= low), high * width + left
                store(corners, 0, 0, where(shown, corner, spare))
                if not some(~((left == right) & (high == low) & (corner == counting_from(first_lane(corner))))):
                    store(nearest, 0, corners[0, 0], max(load(nearest, 0, corners[0, 0]), load(there, y, first)))
                    continue
                store(corners, 1, 0, where(shown, high * width + right, spare))
                store(corners, 2, 0, where(shown, low * width + left, spare))
                store(corners, 3, 0, where(shown, low * width + right, spare))
                for number in range(4 if some(low > high) else 2 if some(right > left) else 1):
                    for lane in range(count):
                        place = corners[number, lane]
                        nearest[0, place] = max(nearest[0, place], there[y, np.uint64(first + lane)])
    for y in range(height):
        for x in range(0, width, LANES):
            store(out, y, x, load(nearest, 0, y * width + x))
