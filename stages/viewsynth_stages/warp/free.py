"""The general path: any rotation, translation, lens and size. Depth goes forward, and colour is fetched backward."""

from typing import Any

import cv2
import numpy as np

from viewsynth import Camera, InputError, in_bands, kernel

from .geometry import transfer_points
from .merge import NOTHING, Surface
from .transfer import LOST, Transfer

_TILE = 64  # columns of a source row that share one record of which target rows they reach
_FILTERS = {"cubic": cv2.INTER_CUBIC, "lanczos": cv2.INTER_LANCZOS4}
_FARTHEST = 32766  # coordinates are 16 bits, here and in OpenCV's remap


class FreeProjection:
    """One source as the target sees it."""

    def __init__(self, surface: Surface, source: Camera, target: Camera, zoom: float) -> None:
        self.surface, self.source, self.target, self.zoom = surface, source, target, zoom
        if max(*source.size, *target.size) > _FARTHEST:
            raise InputError(f"a camera that turns or zooms may be {_FARTHEST} pixels a side at most. Make it smaller.")
        height, width = surface.depth.shape
        self.there = np.empty((height, width), np.float32)  # inverse depth in the target
        self.boxes = np.empty((2, height, width), np.int32)  # the columns and the rows that each pixel covers there
        self.reach = np.empty((height, -(-width // _TILE), 2), np.int32)
        forward, self.backward = Transfer(source, target), Transfer(target, source)
        period = 2 * np.pi * target.K[0, 0] if target.projection == "equirectangular" else np.inf
        self.wraps = abs(period - target.size[0]) < 0.5
        rules = surface.edge, surface.overhang
        lone = np.float32(zoom), np.float32(0)

        def band(top: int, bottom: int) -> None:
            # A rim of repeated depth gives every pixel four neighbours.
            rows = surface.depth[max(top - 1, 0) : bottom + 1]
            depth = cv2.copyMakeBorder(rows, int(top == 0), int(bottom == height), 1, 1, cv2.BORDER_REPLICATE)
            us, vs, ws = forward(depth, top - 1, -1)
            self.there[top:bottom] = ws[1:-1, 1:-1]
            _cover(depth, us, *rules, *lone, np.float32(min(period, 1e12)), self.boxes[0, top:bottom])
            _cover(depth, vs, *rules, *lone[::-1], np.float32(1e12), self.boxes[1, top:bottom])
            _row_reach(self.boxes[1, top:bottom], self.reach[top:bottom])

        in_bands(band, height, band=32)

    def splat(self, top: int, out: np.ndarray) -> None:
        out.fill(NOTHING)
        _splat_boxes(self.boxes[0], self.boxes[1], self.there, self.reach, self.wraps, top, out)

    def add_color(self, top: int, depth: np.ndarray, weight: np.ndarray, sums: list[np.ndarray]) -> None:
        columns, rows, _ = self.backward(depth, top)
        _keep_inside(columns, rows, *self.source.size)
        color, method = self.surface.color, _FILTERS[self.surface.sampling]
        across, down = color.format.subsampling
        for number, (plane, total) in enumerate(zip(color.planes, sums, strict=True)):
            if number == 1 and (across, down) != (1, 1):
                columns, rows = columns[::down, ::across] / across, rows[::down, ::across] / down
                depth, weight = (np.ascontiguousarray(full[::down, ::across]) for full in (depth, weight))
                method = cv2.INTER_CUBIC
            sharp, linear = (
                cv2.remap(plane, columns, rows, each, borderMode=cv2.BORDER_REPLICATE)
                for each in (method, cv2.INTER_LINEAR)
            )
            _add_fetched(sharp, linear, depth, weight, self.surface.edge, total)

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
def _add_fetched(
    sharp: np.ndarray, linear: np.ndarray, depth: np.ndarray, weight: np.ndarray, edge: float, total: np.ndarray
) -> None:
    """Beside a tear take the linear sample, since the sharp filter reaches across it and leaves a ghost."""
    height, width = depth.shape
    padded = np.empty(width + 2, np.float32)
    for y in range(height):
        above, row, below = depth[max(y - 1, 0)], depth[y], depth[min(y + 1, height - 1)]
        wide, narrow, weights, out = sharp[y], linear[y], weight[y], total[y]
        for x in range(width):
            padded[x + 1] = row[x]
        padded[0], padded[width + 1] = row[0], row[width - 1]
        for x in range(width):
            here = row[x]
            step = max(abs(padded[x] - here), abs(padded[x + 2] - here), abs(above[x] - here), abs(below[x] - here))
            out[x] += weights[x] * np.float32(narrow[x] if step > edge else wide[x])


@kernel
def _keep_inside(columns: np.ndarray, rows: np.ndarray, width: int, height: int) -> None:
    """Clamp to the picture. Holes go to its middle, where OpenCV needs no slow border handling."""
    for y in range(columns.shape[0]):
        us, vs = columns[y], rows[y]
        for x in range(len(us)):
            lost = us[x] == LOST
            us[x] = np.float32(width // 2) if lost else min(max(us[x], np.float32(-0.5)), np.float32(width - 0.5))
            vs[x] = np.float32(height // 2) if lost else min(max(vs[x], np.float32(-0.5)), np.float32(height - 0.5))


@kernel
def _cover(
    depth: np.ndarray,
    place: np.ndarray,
    edge: float,
    overhang: float,
    lone_across: float,
    lone_down: float,
    period: float,
    out: np.ndarray,
) -> None:
    """Along one axis of the target, the whole pixels under each source pixel's footprint, as stop << 16 | first.

    The footprint reaches halfway to where the four neighbours land. `lone_*` are the steps of a pixel that has none.
    """
    limit = np.float32(_FARTHEST)
    for y in range(out.shape[0]):
        d_up, d_row, d_down, up, row, down = depth[y], depth[y + 1], depth[y + 2], place[y], place[y + 1], place[y + 2]
        result = out[y]
        for x in range(len(result)):
            own, at = d_row[x + 1], row[x + 1]
            a, b = _half_steps(
                at, row[x], row[x + 2], d_row[x] - own, d_row[x + 2] - own, edge, overhang, lone_across, period
            )
            c, d = _half_steps(
                at, up[x + 1], down[x + 1], d_up[x + 1] - own, d_down[x + 1] - own, edge, overhang, lone_down, period
            )
            # The slack outweighs rounding, which would otherwise open a crack between two boxes.
            first = np.int32(np.ceil(min(max(at + a + c - np.float32(4e-3), -limit), limit)))
            stop = np.int32(np.ceil(min(max(at + b + d, -limit), limit)))
            result[x] = stop << 16 | first & 0xFFFF


@kernel
def _half_steps(
    at: float,
    before: float,
    after: float,
    rise_before: float,
    rise_after: float,
    edge: float,
    overhang: float,
    lone: float,
    period: float,
) -> tuple[Any, Any]:
    """The least and greatest offsets towards two opposite neighbours. One across a tear mirrors the other."""
    joined_before = (abs(rise_before) <= edge) & (before > LOST)
    joined_after = (abs(rise_after) <= edge) & (after > LOST)
    back, on, half = before - at, after - at, np.float32(0.5)
    back, on = back - period * np.rint(back / period), on - period * np.rint(on / period)
    on = on if joined_after else (-back if joined_before else lone)
    back = back if joined_before else -on
    a, b = back * (half if joined_before else overhang), on * (half if joined_after else overhang)
    return (a, b) if a < b else (b, a)


@kernel
def _row_reach(rows: np.ndarray, reach: np.ndarray) -> None:
    for y in range(rows.shape[0]):
        for tile in range(reach.shape[1]):
            part = rows[y, tile * _TILE : (tile + 1) * _TILE]
            lowest, highest = np.int16(_FARTHEST), np.int16(-_FARTHEST)
            for x in range(len(part)):
                lowest, highest = min(lowest, np.int16(part[x])), max(highest, np.int16(part[x] >> 16))
            reach[y, tile, 0], reach[y, tile, 1] = lowest, highest


@kernel
def _splat_boxes(
    columns: np.ndarray, rows: np.ndarray, there: np.ndarray, reach: np.ndarray, wraps: bool, top: int, out: np.ndarray
) -> None:
    """Draw the boxes that meet this band of the target; the nearest wins."""
    height, width = out.shape
    flat = out.reshape(-1)
    for y in range(len(there)):
        for tile in range(reach.shape[1]):
            if reach[y, tile, 1] <= top or reach[y, tile, 0] >= top + height:
                continue
            for x in range(tile * _TILE, min((tile + 1) * _TILE, there.shape[1])):
                first_row, stop_row = max(int(np.int16(rows[y, x])) - top, 0), min(int(rows[y, x] >> 16) - top, height)
                if first_row >= stop_row:
                    continue
                first, stop, w = int(np.int16(columns[y, x])), int(columns[y, x] >> 16), there[y, x]
                if stop_row - first_row == 1 and stop - first == 1 and 0 <= first < width:  # nearly always
                    at = np.uint64(first_row * width + first)
                    flat[at] = max(flat[at], w)
                    continue
                first = first if wraps else max(first, 0)
                stop = min(stop, first + width if wraps else width)
                for row in range(first_row, stop_row):
                    for column in range(first, stop):
                        at = np.uint64(row * width + (column % width if wraps else column))
                        flat[at] = max(flat[at], w)
