"""Filling the unknown pixels of a depth map from the background, guided by colour."""

import numpy as np

from viewsynth import kernel

from ..filters.guide import Guide, squared_distance

# Down and across, in opposite pairs, the row first.
_DIRECTIONS = np.array([(0, -1), (0, 1), (-1, 0), (1, 0), (-1, -1), (1, 1), (-1, 1), (1, -1)])

# What counts against a candidate, beside its distance in RGB.
_FOREGROUND_COST = 200.0  # being nearer than the candidate opposite
_OFF_ROW_COST = 110.0  # differing from the row's farther end: a stereo or projector shadow lies beside what casts it
_REACH_COST = 30.0  # times the root of its distance in pixels
_SAME_SURFACE = 4.0  # the difference, in levels, at which half of the first two costs is due


def fill_gaps(depth: np.ndarray, guide: Guide, depth_range: tuple[float, float]) -> np.ndarray:
    """A copy with no NaN. Each unknown pixel takes one known value, never a blend, so no ramp joins two surfaces.

    Its candidates are the nearest known pixels in eight directions. The far, the like-coloured and the close by are
    preferred. Where nothing at all is known, the result is the far end of the range.
    """
    unknown = np.flatnonzero(np.isnan(depth))
    if len(unknown) == depth.size:
        return np.full_like(depth, depth_range[0])
    filled, level = depth.copy(), (depth_range[1] - depth_range[0]) / 255
    a, b, c = (plane.ravel() for plane in guide.planes)
    while len(unknown):  # twice at most: a known pixel fills its row, and that row every column
        candidates = _nearest_known(filled.ravel(), depth.shape[1], unknown, _DIRECTIONS)
        _choose(filled.ravel(), depth.shape[1], unknown, candidates, a, b, c, guide.scale, level)
        unknown = unknown[np.isnan(filled.ravel()[unknown])]
    return filled


@kernel
def _nearest_known(depth: np.ndarray, width: int, unknown: np.ndarray, directions: np.ndarray) -> np.ndarray:
    """For each unknown pixel and direction, the index of the first known pixel that way, or -1."""
    height, count = len(depth) // width, len(unknown)
    candidates = np.empty((count, len(directions)), np.int32)
    found = np.empty(len(depth), np.int32)
    for way in range(len(directions)):
        down, across = directions[way, 0], directions[way, 1]
        step = down * width + across
        for turn in range(count):
            n = turn if step < 0 else count - 1 - turn  # the neighbour that way has had its turn
            here = unknown[n]
            y = np.uint32(here) // np.uint32(width)
            if not (0 <= y + down < height and 0 <= here - y * width + across < width):
                found[here] = -1
            else:
                found[here] = found[here + step] if np.isnan(depth[here + step]) else here + step
            candidates[n, way] = found[here]
    return candidates


@kernel
def _choose(
    depth: np.ndarray,
    width: int,
    unknown: np.ndarray,
    candidates: np.ndarray,
    a: np.ndarray,
    b: np.ndarray,
    c: np.ndarray,
    color_scale: float,
    level: float,
) -> None:
    half = _SAME_SURFACE * level
    for n in range(len(unknown)):
        here, row_end, lowest = unknown[n], np.inf, np.inf
        for way in range(2):
            if candidates[n, way] >= 0:
                row_end = min(row_end, depth[candidates[n, way]])
        for way in range(candidates.shape[1]):
            there, opposite = candidates[n, way], candidates[n, way ^ 1]
            if there < 0:
                continue
            nearer = max(depth[there] - depth[opposite], 0.0) if opposite >= 0 else 0.0
            off_row = abs(depth[there] - row_end) if row_end < np.inf else 0.0
            reach = abs(there - here) / (1 if way < 2 else width)
            cost = np.sqrt(color_scale * squared_distance(a[here], a[there], b[here], b[there], c[here], c[there]))
            cost += _FOREGROUND_COST * nearer / (nearer + half) + _OFF_ROW_COST * off_row / (off_row + half)
            cost += _REACH_COST * np.sqrt(reach)
            if cost < lowest or np.isnan(depth[here]):
                lowest, depth[here] = cost, depth[there]
