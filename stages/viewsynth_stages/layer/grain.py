"""Gives the hidden background the detail and grain of its surroundings.

Each block of the band takes the fine detail of a few blocks nearby that lie on the same surface and have like colours.
A mixture repeats nothing that could be recognised. Its weights change smoothly with the picture, and its offsets are
fixed, so in video the detail moves with the background and does not flicker.
"""

import cv2
import numpy as np

from viewsynth import View, in_bands, kernel
from viewsynth.kernels.lanes import LANES, counting_from, every, load, store

from ..planes import unpacked
from .band import BLOCK

_DONORS = 3
_RADII, _TURNS = (5, 7, 10, 14, 19, 26, 36, 50), 12  # of the offsets that are tried, in cells
_DISTANCE_COST = 0.25  # for each cell, beside the mean difference of colour in 8-bit levels
_DEPTH_COST = 0.5  # for each level
_UNFIT_COST = 60.0  # of a donor's sample that is on an outline, or hidden
_LEAST_GAP = 1.0  # of cost, between the best donor and the first that is left out
_WORST = 45.0  # the cost at which a donor has faded out
_EDGE_LEVELS = 6.0
_GAIN = 0.85

_ANGLES = np.arange(_TURNS) * 2 * np.pi / _TURNS
_OFFSETS = np.rint([(r * np.cos(a), r * np.sin(a)) for r in _RADII for a in _ANGLES]).astype(np.int64)


def donors(seen: View, filled: View, hidden: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The blocks that touch the band (column, row), and for each its donors' offsets in cells and their weights."""
    assert seen.depth is not None and filled.depth is not None
    size = tuple(-(-side // BLOCK) + 1 for side in hidden.shape[::-1])
    around = cv2.dilate(hidden.view(np.uint8), np.ones((2 * BLOCK - 1,) * 2, np.uint8))
    rows, columns = (
        np.minimum(np.arange(n) * BLOCK, side - 1) for n, side in zip(size[::-1], hidden.shape, strict=True)
    )
    blocks = np.argwhere(around[np.ix_(rows, columns)])[:, ::-1].copy()
    rough = cv2.morphologyEx(seen.depth, cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8))
    unfit = cv2.dilate((~(rough < _EDGE_LEVELS * seen.depth_level)).view(np.uint8), None)
    offsets, weights = np.zeros((len(blocks), _DONORS, 2), np.int64), np.zeros((len(blocks), _DONORS), np.float32)
    scales = np.array([255 / seen.color.format.peak / 3, _DEPTH_COST / seen.depth_level], np.float32)
    own, given = (*unpacked(filled.color)[:1], filled.depth, hidden), (unpacked(seen.color)[0], seen.depth, unfit)
    in_bands(_choose, len(blocks), blocks, *own, *given, _OFFSETS, *scales, offsets, weights, band=1024)
    return blocks, offsets, weights


@kernel
def _choose(
    blocks: np.ndarray,
    colors: tuple[np.ndarray, ...],
    depth: np.ndarray,
    hidden: np.ndarray,
    seen_colors: tuple[np.ndarray, ...],
    seen_depth: np.ndarray,
    unfit: np.ndarray,
    tried: np.ndarray,
    color_scale: float,
    depth_scale: float,
    offsets: np.ndarray,
    weights: np.ndarray,
    start: int,
    stop: int,
) -> None:
    height, width = depth.shape
    costs, best, which = (
        np.empty(len(tried), np.float32),
        np.empty(_DONORS + 1, np.float32),
        np.empty(_DONORS + 1, np.int64),
    )
    for n in range(start, stop):
        count = 0
        for m in range(len(tried)):
            costs[m] = 0
        for i in range(-1, 2):
            for j in range(-1, 2):
                y, x = blocks[n, 1] * BLOCK + i * (BLOCK // 2), blocks[n, 0] * BLOCK + j * (BLOCK // 2)
                y, x = min(max(y, 0), height - 1), min(max(x, 0), width - 1)
                if not hidden[y, x]:
                    continue
                count += 1
                own, c0, c1, c2 = (
                    depth[y, x],
                    np.int32(colors[0][y, x]),
                    np.int32(colors[1][y, x]),
                    np.int32(colors[2][y, x]),
                )
                for m in range(len(tried)):
                    at = np.uint64(y + tried[m, 1]), np.uint64(x + tried[m, 0])
                    cost = np.float32(_UNFIT_COST)
                    if at[0] < np.uint64(height) and at[1] < np.uint64(width) and not unfit[at]:
                        unlike = (
                            abs(c0 - seen_colors[0][at]) + abs(c1 - seen_colors[1][at]) + abs(c2 - seen_colors[2][at])
                        )
                        cost = min(color_scale * np.float32(unlike) + depth_scale * abs(seen_depth[at] - own), cost)
                    costs[m] += cost
        if not count:
            continue
        for k in range(_DONORS + 1):
            best[k], which[k] = _WORST, 0
        for m in range(len(tried)):
            cost = costs[m] / count + _DISTANCE_COST * np.sqrt(np.float32(tried[m, 0] ** 2 + tried[m, 1] ** 2))
            k = _DONORS
            if cost < best[k]:
                while k and cost < best[k - 1]:
                    best[k], which[k] = best[k - 1], which[k - 1]
                    k -= 1
                best[k], which[k] = cost, m
        squares = np.float32(1e-6)
        for k in range(_DONORS):
            weights[n, k] = best[_DONORS] - best[k]
            offsets[n, k, 0], offsets[n, k, 1] = tried[which[k], 0], tried[which[k], 1]
            squares += weights[n, k] ** 2
        for k in range(_DONORS):  # details that are unrelated add up by their squares
            weights[n, k] *= min((_WORST - best[0]) / 10, 1) / np.sqrt(squares)


def add_grain(
    plane: np.ndarray,
    sharp: np.ndarray,
    blurred: np.ndarray,
    chosen: tuple[np.ndarray, ...],
    cell: int,
    limit: float,
    peak: int,
) -> None:
    """Add the donors' `sharp` less `blurred` to `plane`, in place. What exceeds `limit` is an edge, toned down."""
    blocks, offsets, weights = chosen
    side = BLOCK * cell
    numbers = np.full((len(plane) // side + 2, plane.shape[1] // side + 2), -1, np.int32)
    numbers[blocks[:, 1], blocks[:, 0]] = np.arange(len(blocks))
    rules = np.array([_GAIN, 1 / limit, peak], np.float32)
    in_bands(_add, len(numbers) - 1, numbers, offsets * cell, weights, sharp, blurred, side, *rules, plane, band=8)


@kernel
def _add(
    numbers: np.ndarray,
    offsets: np.ndarray,
    weights: np.ndarray,
    sharp: np.ndarray,
    blurred: np.ndarray,
    side: int,
    gain: float,
    softness: float,
    peak: float,
    plane: np.ndarray,
    top: int,
    bottom: int,
) -> None:
    """Blocks are centred on the corners of squares, across which they fade into one another."""
    for i in range(top, bottom):
        for j in range(numbers.shape[1] - 1):
            if max(numbers[i, j], numbers[i, j + 1], numbers[i + 1, j], numbers[i + 1, j + 1]) < 0:
                continue
            for y in range(i * side, min((i + 1) * side, len(plane))):
                lower = np.float32(y - i * side) / np.float32(side)
                for x in range(j * side, min((j + 1) * side, plane.shape[1]), LANES):
                    further = counting_from(x - j * side) * (1 / np.float32(side))
                    total = squares = every(0)
                    for corner in range(4):
                        n = numbers[i + (corner >> 1), j + (corner & 1)]
                        share = (lower if corner >> 1 else 1 - lower) * (further if corner & 1 else 1 - further)
                        squares += share * share
                        for k in range(_DONORS if n >= 0 else 0):
                            row, column = y + offsets[n, k, 1], x + offsets[n, k, 0]
                            detail = load(sharp, row, column) - load(blurred, row, column)
                            total += share * weights[n, k] * detail / (1 + abs(detail) * softness)
                    # Near enough to one over the root, for the shares of four corners.
                    added = gain * total * (0.68 + 0.33 / squares) * min(max((1 - further) * 1e6, 0), 1)
                    store(plane, y, x, min(max(load(plane, y, x) + added, 0), peak) + 0.5)
