"""The fast path: in a rectified rig, a pixel only slides along its row."""

from dataclasses import dataclass

import numpy as np

from viewsynth import Picture, kernel

from .merge import NOTHING

_PHASES = 32
_PAD = 4  # samples beside a row, for the filter's taps


def _filter_bank(taps: int) -> np.ndarray:
    """Weights (phase, tap) for sampling between pixels: Lanczos for six taps, a sharp cubic for four."""
    distance = np.abs(np.arange(taps) - (taps // 2 - 1) - np.arange(_PHASES)[:, None] / _PHASES)
    if taps == 6:
        weights = np.sinc(distance) * np.sinc(distance / 3)
    else:
        inner = (1.25 * distance - 2.25) * distance**2 + 1
        weights = np.where(distance <= 1, inner, -0.75 * (distance - 1) * (distance - 2) ** 2)
    return (weights / weights.sum(1, keepdims=True)).astype(np.float32)


_BANKS = {"cubic": _filter_bank(4), "lanczos": _filter_bank(6)}


@dataclass(frozen=True)
class RowProjection:
    """One source as the target sees it: a pixel moves right by `offset + rate * inverse depth`."""

    color: Picture
    depth: np.ndarray
    edge: float  # a larger step in inverse depth breaks the surface
    offset: float
    rate: float
    sampling: str

    def splat(self, top: int, out: np.ndarray) -> None:
        rows = self.depth[top : top + len(out)]
        _splat_rows(rows, np.float32(self.offset), np.float32(self.rate), np.float32(self.edge), out)

    def add_color(self, top: int, depth: np.ndarray, weight: np.ndarray, sums: list[np.ndarray]) -> None:
        shift = np.float32(self.offset), np.float32(self.rate)
        for number, (plane, total) in enumerate(zip(self.color.planes, sums, strict=True)):
            across, down = self.color.format.subsampling if number else (1, 1)
            _add_rows(plane[top // down :], depth, weight, *shift, across, down, _BANKS[self.sampling], total)


@kernel
def _splat_rows(depth: np.ndarray, offset: float, rate: float, edge: float, out: np.ndarray) -> None:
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
            start, end = column - half + offset + rate * left, column + half + offset + rate * right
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
    across: int,
    down: int,
    bank: np.ndarray,
    total: np.ndarray,
) -> None:
    """Fetch each target sample from its place in the source row, and add it to `total` by weight."""
    width, out_width, taps = plane.shape[1], total.shape[1], bank.shape[1]
    padded = np.empty(width + 2 * _PAD, np.float32)
    place, share = np.empty(out_width, np.uint32), np.empty(out_width, np.float32)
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
                at = (np.float32(np.int32(x)) - offset - rate * depths[x]) * scale
                place[x], share[x] = np.int32(min(max(at, np.float32(-_PHASES / 2)), last) + origin), weights[x]
        else:
            for x in range(out_width):
                at = (np.float32(np.int32(2 * x)) - offset - rate * depths[2 * x]) * scale
                place[x], share[x] = np.int32(min(max(at, np.float32(-_PHASES / 2)), last) + origin), weights[2 * x]
        if taps == 4:
            for x in range(out_width):
                i, j = np.uint64(place[x] // _PHASES), np.uint64(place[x] % _PHASES * 4)
                value = padded[i] * k[j] + padded[i + u1] * k[j + u1]
                out[x] += share[x] * (value + padded[i + u2] * k[j + u2] + padded[i + u3] * k[j + u3])
        else:
            for x in range(out_width):
                i, j = np.uint64(place[x] // _PHASES), np.uint64(place[x] % _PHASES * 6)
                value = padded[i] * k[j] + padded[i + u1] * k[j + u1] + padded[i + u2] * k[j + u2]
                value += padded[i + u3] * k[j + u3] + padded[i + u4] * k[j + u4] + padded[i + u5] * k[j + u5]
                out[x] += share[x] * value
