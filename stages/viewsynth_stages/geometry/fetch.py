"""Fetches a source's colour from any places in it, for the general path.

Beside a tear a sample is linear, since a sharper filter reaches across the tear and leaves a ghost.
"""

import cv2
import numpy as np

from viewsynth import kernel
from viewsynth.kernels.lanes import LANES, Lanes, every, floor, gather_four, inlined, load, store, where

from ..planes import load_for_plane, plane_strides
from .surface import Surface
from .transfer import LOST

_RIM = 2  # pixels round a plane, which the cubic's taps may reach
_SHARPNESS = -0.75  # the free parameter of the cubic of Keys (1981), as OpenCV has it


class Fetcher:
    def __init__(self, surface: Surface) -> None:
        self.surface = surface
        self.rimmed = [cv2.copyMakeBorder(plane, *[_RIM] * 4, cv2.BORDER_REPLICATE) for plane in surface.color.planes]

    def add_color(
        self, columns: np.ndarray, rows: np.ndarray, depth: np.ndarray, weight: np.ndarray, sums: list[np.ndarray]
    ) -> None:
        """Add the colour at these places to each plane's sum by weight. The places may be changed."""
        color, edge, is_lanczos = self.surface.color, self.surface.edge, self.surface.sampling == "lanczos"
        if is_lanczos:
            _keep_inside(columns, rows, *color.size)
        for plane, rimmed, steps, total in zip(
            color.planes, self.rimmed, plane_strides(color.format), sums, strict=True
        ):
            if is_lanczos and steps == (1, 1):
                sharp = cv2.remap(plane, columns, rows, cv2.INTER_LANCZOS4, borderMode=cv2.BORDER_REPLICATE)
                _add_fetched(sharp, plane, columns, rows, depth, weight, edge, total)
            else:
                _add_cubic(rimmed, columns, rows, depth, weight, edge, *steps, total)


@kernel
def _add_cubic(
    rimmed: np.ndarray,
    columns: np.ndarray,
    rows: np.ndarray,
    depth: np.ndarray,
    weight: np.ndarray,
    edge: float,
    across: int,
    down: int,
    sums: np.ndarray,
) -> None:
    """Each row is gone along twice: to work out places, and to read from them. Apart, neither waits on the other."""
    height, width = rimmed.shape
    count = sums.shape[1]
    places, corners = np.empty((2, count + LANES), np.float32), np.empty((1, count + LANES), np.uint32)
    right, bottom = every(width - 2 * _RIM - 0.5 / across), every(height - 2 * _RIM - 0.5 / down)
    for row in range(len(sums)):
        y = row * down
        for x in range(0, count, LANES):
            # Plus 1 is the first tap's place within the rim.
            store(places, 0, x, min(max(load_for_plane(columns, y, x, across) * (1 / across), -0.5), right) + 1)
            store(places, 1, x, min(max(load_for_plane(rows, y, x, across) * (1 / down), -0.5), bottom) + 1)
        for x in range(-(-count // LANES) * LANES):  # in whole numbers, since a float cannot count a large picture
            corners[0, x] = np.int32(places[1, x]) * np.int32(width) + np.int32(places[0, x])
        for x in range(0, count, LANES):
            here = load_for_plane(depth, y, x, across)
            sideways = max(
                abs(load_for_plane(depth, y, x - 1, across) - here), abs(load_for_plane(depth, y, x + 1, across) - here)
            )
            upright = max(
                abs(load_for_plane(depth, y - down, x, across) - here),
                abs(load_for_plane(depth, y + down, x, across) - here),
            )
            is_joined = max(sideways, upright) <= edge
            taps = _weights_at(load(places, 0, x), is_joined)
            lines = (
                dot(gather_four(rimmed, 0, corners, x), taps),
                dot(gather_four(rimmed, 1, corners, x), taps),
                dot(gather_four(rimmed, 2, corners, x), taps),
                dot(gather_four(rimmed, 3, corners, x), taps),
            )
            sample = dot(lines, _weights_at(load(places, 1, x), is_joined))
            store(sums, row, x, load(sums, row, x) + load_for_plane(weight, y, x, across) * sample)


@inlined
def _weights_at(place: Lanes, is_joined: Lanes) -> tuple[Lanes, ...]:
    phase = place - floor(place)
    return cubic_weights(phase, where(is_joined, phase * (1 - phase), 0))


@inlined
def cubic_weights(phase: Lanes, bend: Lanes) -> tuple[Lanes, ...]:
    """Of the four samples round a place. `bend` is `phase * (1 - phase)`, or 0 for linear weights."""
    rest = 1 - phase
    before, after, ease = _SHARPNESS * bend * rest, _SHARPNESS * bend * phase, bend * (rest - phase)
    return before, rest + ease - after, phase - ease - before, after


@inlined
def dot(samples: tuple[Lanes, ...], weights: tuple[Lanes, ...]) -> Lanes:
    return (samples[0] * weights[0] + samples[1] * weights[1]) + (samples[2] * weights[2] + samples[3] * weights[3])


@kernel
def _add_fetched(
    sharp: np.ndarray,
    plane: np.ndarray,
    columns: np.ndarray,
    rows: np.ndarray,
    depth: np.ndarray,
    weight: np.ndarray,
    edge: float,
    total: np.ndarray,
) -> None:
    """Add the `sharp` samples by weight, but beside a tear a linear one of `plane`."""
    height, width = depth.shape
    padded, flags = np.empty(width + 2, np.float32), np.zeros(width // 8 + 1, np.uint64)
    torn = flags.view(np.uint8)  # looked through eight at a time, since few are set
    for y in range(height):
        above, row, below = depth[max(y - 1, 0)], depth[y], depth[min(y + 1, height - 1)]
        samples, weights, out = sharp[y], weight[y], total[y]
        for x in range(width):
            padded[x + 1] = row[x]
            out[x] += weights[x] * np.float32(samples[x])
        padded[0], padded[width + 1] = row[0], row[width - 1]
        for x in range(width):
            here = row[x]
            step = max(abs(padded[x] - here), abs(padded[x + 2] - here), abs(above[x] - here), abs(below[x] - here))
            torn[x] = step > edge
        for group in range(len(flags)):
            for x in range(8 * group, 8 * group + 8 if flags[group] else 0):
                if torn[x]:
                    u, v = max(columns[y, x], 0.0), max(rows[y, x], 0.0)
                    left, top = int(u), int(v)
                    right, bottom = min(left + 1, plane.shape[1] - 1), min(top + 1, len(plane) - 1)
                    upper = (left + 1 - u) * plane[top, left] + (u - left) * plane[top, right]
                    lower = (left + 1 - u) * plane[bottom, left] + (u - left) * plane[bottom, right]
                    out[x] += weights[x] * (upper + (v - top) * (lower - upper) - samples[x])


@kernel
def _keep_inside(columns: np.ndarray, rows: np.ndarray, width: int, height: int) -> None:
    """Clamp to the picture. Holes go to its middle, where OpenCV needs no slow border handling."""
    for y in range(columns.shape[0]):
        us, vs = columns[y], rows[y]
        for x in range(len(us)):
            lost = us[x] == LOST
            us[x] = np.float32(width // 2) if lost else min(max(us[x], np.float32(-0.5)), np.float32(width - 0.5))
            vs[x] = np.float32(height // 2) if lost else min(max(vs[x], np.float32(-0.5)), np.float32(height - 0.5))
