"""The fast path: in a rectified rig, a pixel only slides along its row."""

from dataclasses import dataclass

import numpy as np

from viewsynth import kernel

from .merge import NOTHING, Surface

_PHASES = 32
_PAD = 4  # samples beside a row, for the filter's taps


def _filter_bank(taps: int) -> np.ndarray:
    """Weights (phase, tap) for sampling between pixels: Lanczos for six taps, a sharp cubic for four.

    Linear weights follow, for beside a tear, where a wider filter would reach across it and leave a ghost.
    """
    distance = np.abs(np.arange(taps) - (taps // 2 - 1) - np.arange(_PHASES)[:, None] / _PHASES)
    if taps == 6:
        weights = np.sinc(distance) * np.sinc(distance / 3)
    else:
        inner = (1.25 * distance - 2.25) * distance**2 + 1
        weights = np.where(distance <= 1, inner, -0.75 * (distance - 1) * (distance - 2) ** 2)
    return np.vstack([weights / weights.sum(1, keepdims=True), np.maximum(1 - distance, 0)]).astype(np.float32)


_BANKS = {"cubic": _filter_bank(4), "lanczos": _filter_bank(6)}


@dataclass(frozen=True)
class RowProjection:
    """One source as the target sees it: a pixel moves right by `offset + rate * inverse depth`."""

    surface: Surface
    offset: np.float32
    rate: np.float32

    def splat(self, top: int, out: np.ndarray) -> None:
        surface = self.surface
        _splat_rows(surface.depth[top:], self.offset, self.rate, surface.edge, surface.overhang, out)

    def add_color(self, top: int, depth: np.ndarray, weight: np.ndarray, sums: list[np.ndarray]) -> None:
        color, rules = self.surface.color, (self.offset, self.rate, self.surface.edge)
        for number, (plane, total) in enumerate(zip(color.planes, sums, strict=True)):
            across, down = color.format.subsampling if number else (1, 1)
            bank = _BANKS[self.surface.sampling if across == 1 else "cubic"]
            _add_rows(plane[top // down :], depth, weight, *rules, across, down, bank, total)

    def land(self, pixels: np.ndarray, depth: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        landed = pixels.copy()
        landed[:, 0] += self.offset + self.rate * depth
        return landed, depth, np.ones_like(depth)


@kernel
def _splat_rows(depth: np.ndarray, offset: float, rate: float, edge: float, overhang: float, out: np.ndarray) -> None:
    """Each pixel covers the span halfway to its neighbours, or its own width at an edge; the nearest wins."""
    width, out_width = depth.shape[1], out.shape[1]
    half, limit = np.float32(0.5), np.float32(out_width)
    padded = np.empty(width + 2, np.float32)
    first, stop = np.empty(width, np.uint32), np.empty(width, np.uint32)
    for y in range(out.shape[0]):
        row, nearest = depth[y], out[y]
        for x in range(out_width):
            nearest[x] = NOTHING
        for x in range(width):
            padded[x + 1] = row[x]
        padded[0], padded[width + 1] = row[0], row[width - 1]
        for x in range(width):
            before, here, after = padded[x], padded[x + 1], padded[x + 2]
            left = half * (before + here) if abs(before - here) <= edge else here
            right = half * (after + here) if abs(after - here) <= edge else here
            column = np.float32(np.int32(x))
            start = column - (overhang if abs(here - before) > edge else half) + offset + rate * left
            end = column + (overhang if abs(here - after) > edge else half) + offset + rate * right
            # The slack outweighs rounding, which would otherwise open a crack between two spans.
            first[x] = np.int32(min(max(np.ceil(start - np.float32(2e-3)), np.float32(0)), limit))
            stop[x] = np.int32(min(max(np.ceil(end), np.float32(0)), limit))
        for x in range(width):
            at, end_at, here = np.uint64(first[x]), np.uint64(stop[x]), row[x]
            if at + np.uint64(1) == end_at:
                nearest[at] = max(nearest[at], here)
            else:
                while at < end_at:
                    nearest[at] = max(nearest[at], here)
                    at += np.uint64(1)


@kernel
def _add_rows(
    plane: np.ndarray,
    depth: np.ndarray,
    weight: np.ndarray,
    offset: float,
    rate: float,
    edge: float,
    across: int,
    down: int,
    bank: np.ndarray,
    total: np.ndarray,
) -> None:
    """Fetch each target sample from its place in the source row, and add it to `total` by weight."""
    width, out_width, taps = plane.shape[1], total.shape[1], bank.shape[1]
    padded = np.empty(width + 2 * _PAD, np.float32)
    place, share = np.empty(out_width, np.uint32), np.empty(out_width, np.float32)
    near, phase = np.empty(out_width + 4, np.float32), np.empty(out_width, np.uint32)
    scale, last = np.float32(_PHASES / across), np.float32((width - 0.5) * _PHASES)
    origin = np.float32((_PAD - taps // 2 + 1) * _PHASES + 0.5)
    k = bank.ravel()
    u1, u2, u3, u4, u5 = np.uint64(1), np.uint64(2), np.uint64(3), np.uint64(4), np.uint64(5)
    for y in range(total.shape[0]):
        row, depths, weights, out = plane[y], depth[y * down], weight[y * down], total[y]
        for x in range(width):
            padded[x + _PAD] = row[x]
        for x in range(_PAD):
            padded[x], padded[width + _PAD + x] = row[0], row[width - 1]
        if across == 1:
            for x in range(out_width):
                near[x + 2], share[x] = depths[x], weights[x]
        else:
            for x in range(out_width):
                near[x + 2], share[x] = depths[2 * x], weights[2 * x]
        near[0], near[1], near[out_width + 2], near[out_width + 3] = near[2], near[2], near[-3], near[-3]
        for x in range(out_width):
            here = near[x + 2]
            at = (np.float32(np.int32(across * x)) - offset - rate * here) * scale
            fixed = np.int32(min(max(at, np.float32(-_PHASES / 2)), last) + origin)
            step = max(abs(near[x + 1] - here), abs(near[x + 3] - here))
            place[x], phase[x] = fixed // _PHASES, (fixed % _PHASES + (_PHASES if step > edge else 0)) * taps
        if taps == 4:
            for x in range(out_width):
                i, j = np.uint64(place[x]), np.uint64(phase[x])
                value = padded[i] * k[j] + padded[i + u1] * k[j + u1]
                out[x] += share[x] * (value + padded[i + u2] * k[j + u2] + padded[i + u3] * k[j + u3])
        else:
            for x in range(out_width):
                i, j = np.uint64(place[x]), np.uint64(phase[x])
                value = padded[i] * k[j] + padded[i + u1] * k[j + u1] + padded[i + u2] * k[j + u2]
                value += padded[i + u3] * k[j + u3] + padded[i + u4] * k[j + u4] + padded[i + u5] * k[j + u5]
                out[x] += share[x] * value
