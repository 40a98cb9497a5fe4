"""Recognising what a codec has done to a depth map, from a sample of its rows and columns.

A soft edge alone proves nothing, since estimators and scalers leave those too. Two marks do. Blocking repeats every 8
pixels in JPEG, H.264 and HEVC. In predicted video frames the blocks have drifted off that grid, but ripples still lie
beside steep edges, on ground that is otherwise calm.
"""

from typing import NamedTuple

import numpy as np

_SAMPLES = 60_000  # pixels in the rows that are read, and as many in the columns
_BLOCK = 8
_FLANK = 6  # steps read on either side of an edge
_STEEP, _TALL = 3, 12  # levels: an edge's steepest step, and the five steps round that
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
    steps = [
        np.diff(np.ascontiguousarray(lines[every // 2 :: every])) / np.float32(level) for lines in (depth, depth.T)
    ]
    borders, middles = (_across(steps, phase) for phase in (_BLOCK - 1, _BLOCK // 2 - 1))
    jump = _jump(borders) - _jump(middles)
    sigma, certainty, edges = _JUMP_TO_SIGMA * jump, _ramp(jump, _JUMP), None
    if not estimated:
        edges = np.vstack([_edges(each) for each in steps])
        sigma, certainty = max(sigma, _spill(edges)), max(certainty, _once_sharp(edges))
    if sigma <= floor or not certainty:
        return None
    marked = _ramp(_grid(borders, middles), _GRID)
    if marked < 1 and edges is not None:
        marked = max(marked, _ringing(edges) * _ramp(_calm(middles), _CALM))
    certainty *= marked * min(2 * (sigma - floor), 1)
    return Damage(sigma, certainty) if certainty * sigma > _UNNOTICED else None


class _Crossings(NamedTuple):
    """The steps at one place in each block: (lines, blocks)."""

    kink: np.ndarray  # how far the step is from the mean of its two neighbours
    lone: np.ndarray  # it has flat ground on both sides


def _across(steps: list[np.ndarray], phase: int) -> list[_Crossings]:
    """For the rows and for the columns, the steps that lie `phase` pixels into each block."""
    crossings = []
    for lines in steps:
        stop = (lines.shape[1] - 1) // _BLOCK * _BLOCK
        before, step, after = (lines[:, phase + n : stop + n : _BLOCK].copy() for n in (-1, 0, 1))
        kink, size = np.fmax(np.abs(step - (before + after) / 2), 0), np.abs(step)  # fmax turns NaN to 0
        lone = (size > _FLAT) & (np.abs(before) + np.abs(after) < _FLAT)
        crossings.append(_Crossings(kink, lone))
    return crossings


def _jump(crossings: list[_Crossings]) -> float:
    """The mean kink, beyond what rounding explains and short of what only a real edge would."""
    return float(np.mean([each.kink.clip(1, 5).mean() - 1 for each in crossings]))


def _grid(borders: list[_Crossings], middles: list[_Crossings]) -> float:
    """A sign test: are the borders of blocks rougher than their middles? One straight edge has only one vote."""
    votes = np.concatenate(
        [
            np.sign(np.round(border.sum(axis=0) - middle.sum(axis=0)))
            for at, between in zip(borders, middles, strict=True)
            for border, middle in ((at.lone, between.lone), (np.minimum(at.kink, 2), np.minimum(between.kink, 2)))
        ]
    )
    return float(votes.sum() / np.sqrt(np.count_nonzero(votes) + 1))


def _calm(crossings: list[_Crossings]) -> float:
    """The share of the ground with no kink at all. Grain and dither, which a codec would have removed, leave little."""
    return float(np.mean([(each.kink < _FLAT / 10).mean() for each in crossings]))


def _edges(steps: np.ndarray) -> np.ndarray:
    """One row for each clear edge: its steps, turned to rise, with the steepest in the middle."""
    steep = np.abs(steps) >= _STEEP - _FLAT
    steep[:, :_FLANK] = steep[:, -_FLANK:] = False
    edges = steps.take(np.arange(-_FLANK, _FLANK + 1)[:, None] + np.flatnonzero(steep))
    edges *= np.sign(edges[_FLANK])
    clear = (edges[_FLANK] >= np.abs(edges).max(axis=0)) & (edges[_FLANK - 2 : _FLANK + 3].sum(axis=0) >= _TALL)
    return edges.T[clear]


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
    rises = _rises(edges)
    steepness = np.median((edges[:, _FLANK] / rises)[rises >= np.median(rises)])
    # A ripple is a turn from rising to falling or back. A neighbouring object makes one too, but on one side only.
    turns = np.minimum(np.abs(edges[:, 1:]), np.abs(edges[:, :-1])) * (edges[:, 1:] * edges[:, :-1] < 0)
    ripples = np.minimum(turns[:, : _FLANK - 1].sum(axis=1), turns[:, _FLANK + 1 :].sum(axis=1))
    return _ramp(float(ripples.clip(0, 2).mean()), _RIPPLE) * _ramp(float(steepness), _STEEPNESS)


def _typical(values: np.ndarray) -> float:
    """The mean of all but the largest quarter, which may be thin objects."""
    return float(np.sort(values)[: len(values) * 3 // 4].mean()) if len(values) >= _FEWEST_EDGES else 0.0


def _ramp(value: float, limits: tuple[float, float]) -> float:
    return float(np.interp(value, limits, (0, 1)))
