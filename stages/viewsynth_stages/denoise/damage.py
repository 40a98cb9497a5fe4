"""Recognising what a codec has done to a depth map, from a sample of its rows and columns.

A soft edge alone proves nothing, since estimators and scalers leave those too. Two marks do. Blocking repeats every 8
pixels in JPEG, H.264 and HEVC. In predicted video frames the blocks have drifted off that grid, but ripples still lie
beside steep edges, on ground that is otherwise calm.
"""

from typing import NamedTuple

import numpy as np

from viewsynth import kernel
from viewsynth.kernels.lanes import LANES, counting_from, load, some, store, total, where

_SAMPLES = 60_000  # pixels in the rows that are read, and as many in the columns
_BLOCK = 8
_FLANK = 6  # steps read on either side of an edge
_STEEP, _TALL = 2.9, 12  # levels: an edge's steepest step, and the five steps round that
_CLIFF = 60  # levels of an edge that stays steep at any usual quality
_FEWEST_EDGES = 24
_FLAT = 0.1  # levels; less than one step of 10 bits
_UNNOTICED = 0.2  # levels; a repair that is faded to less than this would change less than rounding does
_JUMP_TO_SIGMA = 10  # jumps are averaged over the whole grid, most of which has none

# Each mark counts for nothing up to its first value and in full from its second, so that a clip whose frames measure
# on both sides of a limit does not flicker.
_GRID = (3.0, 4.0)  # standard deviations from chance
_JUMP = (0.2, 0.35)  # levels
_RIPPLE = (0.2, 0.38)  # levels
_STEEPNESS = (0.45, 0.5)  # the steepest step's share of an edge
_CLIFF_STEEPNESS = (0.35, 0.4)
_CALM = (0.5, 0.58)


class Damage(NamedTuple):
    sigma: float  # the size of the errors, in levels
    certainty: float  # above 0, up to 1


def measure_damage(depth: np.ndarray, level: float, floor: float, estimated: bool) -> Damage | None:
    """The damage, or None if there is none above `floor` levels. Unknown pixels do not count.

    An estimator's own edges are soft and ripple more than a codec's, so in `estimated` depth only plain jumps between
    blocks count.
    """
    if min(depth.shape) < 8 * _BLOCK:  # too few blocks to tell
        return None
    every = (depth.size // _SAMPLES) | 1  # odd, so that the lines do not keep step with the blocks
    found = [_surveyed(lines[every // 2 :: every], level) for lines in (depth, depth.T)]
    borders, middles = (_across([sums for sums, _ in found], phase) for phase in (_BLOCK - 1, _BLOCK // 2 - 1))
    jump = float(np.mean(borders.jump - middles.jump))
    sigma, certainty, edges = _JUMP_TO_SIGMA * jump, _ramp(jump, _JUMP), None
    if not estimated:
        edges = np.vstack([edges for _, edges in found])
        sigma, certainty = max(sigma, _spill(edges)), max(certainty, _once_sharp(edges))
    if sigma <= floor or not certainty:
        return None
    marked = _ramp(_grid(borders, middles), _GRID)
    if marked < 1 and edges is not None:
        marked = max(marked, _ringing(edges) * _ramp(middles.calm.mean(), _CALM))
    certainty *= marked * min(2 * (sigma - floor), 1)
    return Damage(sigma, certainty) if certainty * sigma > _UNNOTICED else None


def _surveyed(lines: np.ndarray, level: float) -> tuple[np.ndarray, np.ndarray]:
    """For each step along the lines, the sums over them of the four marks of `_survey`, and the lines' count. Then a
    row for each clear edge: its steps, turned to rise, with the steepest in the middle."""
    steps = np.diff(np.ascontiguousarray(lines)) / np.float32(level)
    most_edges = np.count_nonzero(np.abs(steps) >= _STEEP - _FLAT) + 1  # the kernel writes one before it judges it
    sums, edges = np.zeros((5, steps.shape[1]), np.float32), np.empty((most_edges, LANES), np.float32)
    sums[-1] = len(lines)
    return sums, edges[: _survey(steps, sums, edges), : 2 * _FLANK + 1]


@kernel
def _survey(steps: np.ndarray, sums: np.ndarray, edges: np.ndarray) -> int:
    count, width = 0, steps.shape[1]
    for y in range(len(steps)):
        for first in range(0, width, LANES):
            before, step, after = load(steps, y, first - 1), load(steps, y, first), load(steps, y, first + 1)
            kink = max(abs(step - 0.5 * (before + after)), 0)  # which is 0 for NaN
            is_lone = (abs(step) > _FLAT) & (abs(before) + abs(after) < _FLAT)
            # A jump is a kink beyond what rounding explains, and short of what only a real edge would.
            marks = min(max(kink, 1), 5) - 1, where(kink < _FLAT / 10, 1, 0), where(is_lone, 1, 0), min(kink, 2)
            for n in range(4):
                store(sums, n, first, load(sums, n, first) + marks[n])
            for x in range(max(first, _FLANK), min(first + LANES, width - _FLANK) if some(abs(step) >= _STEEP) else 0):
                if abs(steps[y, x]) >= _STEEP:
                    edge, away = load(steps, y, x - _FLANK) * np.sign(steps[y, x]), abs(counting_from(-_FLANK))
                    is_steepest = not some((away <= _FLANK) & ~(abs(edge) <= abs(steps[y, x])))
                    store(edges, count, 0, edge)
                    count += is_steepest and total(where(away <= 2, edge, 0)) >= _TALL
    return count


class _Crossings(NamedTuple):
    """The steps at one place in each block. A kink is how far a step is from the mean of its two neighbours."""

    jump: np.ndarray  # the mean, along the rows and down the columns
    calm: np.ndarray  # the share with no kink at all. Grain and dither, which a codec would have removed, leave little
    roughness: np.ndarray  # for each block's place, how many have flat ground on both sides, and the kinks' sum


def _across(sums: list[np.ndarray], phase: int) -> _Crossings:
    parts = [each[:, phase : (each.shape[1] - 1) // _BLOCK * _BLOCK : _BLOCK] for each in sums]
    jump, calm = np.transpose([part[:2].sum(1) / part[-1].sum() for part in parts])
    return _Crossings(jump, calm, np.hstack([part[2:4] for part in parts]))


def _grid(borders: _Crossings, middles: _Crossings) -> float:
    """A sign test: are the borders of blocks rougher than their middles? One straight edge has only one vote."""
    votes = np.sign(np.round(borders.roughness - middles.roughness))
    return float(votes.sum() / np.sqrt(np.count_nonzero(votes) + 1))


def _spill(edges: np.ndarray) -> float:
    """The levels by which each side of an edge is off, if it was once a single step."""
    return _typical(_rises(edges) - edges[:, _FLANK]) / 2


def _rises(edges: np.ndarray) -> np.ndarray:
    return np.asarray(edges[:, _FLANK - 3 : _FLANK + 4].clip(0).sum(axis=1))


def _once_sharp(edges: np.ndarray) -> float:
    """From 0 to 1. A codec softens low edges first, so if even the highest are soft, they always were."""
    rises = _rises(edges)
    shares = (edges[:, _FLANK] / rises)[rises >= _CLIFF]
    # A few imagined edges, as steep as coded ones, decide where there are hardly any.
    return _ramp(float(shares.sum() + 0.5 * _FEWEST_EDGES) / (len(shares) + _FEWEST_EDGES), _CLIFF_STEEPNESS)


def _ringing(edges: np.ndarray) -> float:
    """From 0 to 1: do steep edges have ripples beside them? Enlarging leaves ripples too, but beside gentle edges."""
    if len(edges) < _FEWEST_EDGES:
        return 0.0
    # A ripple is a turn from rising to falling or back. A neighbouring object makes one too, but on one side only.
    turns = np.minimum(np.abs(edges[:, 1:]), np.abs(edges[:, :-1])) * (edges[:, 1:] * edges[:, :-1] < 0)
    ripples = np.minimum(turns[:, : _FLANK - 1].sum(axis=1), turns[:, _FLANK + 1 :].sum(axis=1))
    if not (rippled := _ramp(float(ripples.clip(0, 2).mean()), _RIPPLE)):
        return 0.0
    rises = _rises(edges)
    return rippled * _ramp(float(np.median((edges[:, _FLANK] / rises)[rises >= np.median(rises)])), _STEEPNESS)


def _typical(values: np.ndarray) -> float:
    """The mean of all but the largest quarter, which may be thin objects."""
    return float(np.sort(values)[: len(values) * 3 // 4].mean()) if len(values) >= _FEWEST_EDGES else 0.0


def _ramp(value: float, limits: tuple[float, float]) -> float:
    return float(np.interp(value, limits, (0, 1)))
