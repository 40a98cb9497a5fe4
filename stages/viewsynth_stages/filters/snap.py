"""Estimated depth misses the colour's edges and is rough between them. This measures by how much, and mends it."""

from dataclasses import dataclass

import cv2
import numpy as np

from viewsynth import in_bands, kernel
from viewsynth.kernels.lanes import (
    LANES,
    Lanes,
    counting_from,
    every,
    inlined,
    load,
    prefetch,
    read,
    some,
    store,
    total,
    where,
    write,
)

SAME_LEVELS = 16  # neighbours within this many levels of a pixel are of its own surface

_REACH = 6  # pixels either side of a depth edge in which the colour's edge is looked for
_RING = 16  # rows; more than the reach of both ways
_EDGE_LEVELS = 5
_LINES = 128  # about this many rows, and as many columns, are measured
_FEW_EDGES = 30
_FAINT_EDGE = 100.0  # squared levels; an edge with less contrast than this has little say
_SURE_PEAK, _DOUBTFUL_PEAK = 2.0, 1.3  # contrast on the depth edge, over the mean nearby
_SLIGHT = 0.2  # with less doubt, a vote would move no edge
_LIKE = 60.0  # levels of brightness beyond which two pixels are wholly unlike
_FULL_VOTE = _LIKE**4  # votes are not scaled down to 1, which saves a product for each
_OWN_WEIGHT = 1.5 * _FULL_VOTE

# Two rings of eight neighbours, each turned a little, as (across, down).
_ANGLES = np.pi / 4 * np.arange(8) + np.pi / 8 * np.arange(2)[:, None]
_TAPS = np.rint(np.dstack([np.cos(_ANGLES), np.sin(_ANGLES)]) * np.array([2.2, 5.4])[:, None, None])
_TAPS = np.concatenate([_TAPS[0, ::2], _TAPS[1, 1::2], _TAPS[0, 1::2], _TAPS[1, ::2]]).astype(np.int64)
_FEW = 8  # the first of them, which are enough within one surface


@dataclass(frozen=True)
class Misfit:
    doubt: float  # 0 where depth edges lie on colour edges, 1 where they plainly do not
    outward: float  # the colour contrast just outside the foreground's outlines, over that just inside


def measure_misfit(depth: np.ndarray, luma: np.ndarray, level: float) -> Misfit:
    """From the profile of colour contrast across the depth edges, which has a sharp peak when the two agree."""
    step, (rows, columns) = _EDGE_LEVELS * level, (max(1, side // _LINES) for side in depth.shape)
    tall, tall_luma = (cv2.transpose(np.ascontiguousarray(each[:, ::columns])) for each in (depth, luma))
    profiles = np.array([_profile(depth[::rows], luma[::rows], step), _profile(tall, tall_luma, step)])
    both = profiles.sum(0)
    if both.sum() < 1:
        return Misfit(0.0, 1.0)
    # The worse direction decides, or one long, exact edge such as a letterbox's would vouch for all the others.
    # A direction with few edges leans on the other, so in a scene of one small object it still can.
    steadied = profiles + both * (_FEW_EDGES / both.sum())
    peak = (steadied[:, _REACH : _REACH + 2].max(1) / steadied.mean(1)).min()  # one pixel outside is within the rim
    floor = both.sum() / 50
    outward = (both[_REACH + 1 :].sum() + floor) / (both[:_REACH].sum() + floor)
    return Misfit(float(np.clip((_SURE_PEAK - peak) / (_SURE_PEAK - _DOUBTFUL_PEAK), 0, 1)), float(outward))


def _profile(depth: np.ndarray, luma: np.ndarray, step: float) -> np.ndarray:
    """Of the edges that are met along these lines, from inside the foreground outwards."""
    sums = np.empty((2, LANES), np.float32)
    _sum_profiles(np.ascontiguousarray(depth), np.ascontiguousarray(luma), np.float32(step), sums)
    falling, rising = sums[:, : 2 * _REACH + 1].astype(float)
    return np.asarray(falling + rising[::-1])


@kernel
def _sum_profiles(depth: np.ndarray, luma: np.ndarray, step: float, sums: np.ndarray) -> None:
    """Each edge's profile is one set of lanes. Those where the depth falls and where it rises are summed apart."""
    stop = depth.shape[1] - _REACH - 1
    falling = rising = every(0)
    for y in range(len(depth)):
        for first in range(_REACH, stop, LANES):
            if not some(abs(load(depth, y, first) - load(depth, y, first + 1)) > step):
                continue
            for x in range(first, min(first + LANES, stop)):
                fall = depth[y, x] - depth[y, x + 1]
                if abs(fall) > step:
                    change = load(luma, y, x - _REACH) - load(luma, y, x - _REACH + 1)
                    contrast = where(counting_from(-_REACH) <= _REACH, change * change, 0)
                    share = contrast / (total(contrast) + _FAINT_EDGE)
                    falling, rising = (falling + share, rising) if fall > 0 else (falling, rising + share)
    store(sums, 0, 0, falling)
    store(sums, 1, 0, rising)


def snapped(depth: np.ndarray, luma: np.ndarray, misfit: Misfit, same: float) -> np.ndarray:
    """Each pixel takes the mean depth of the largest group among the neighbours that look like it.

    The groups are those within `same` of its own depth, those nearer and those farther. The vote leans the way that
    the misfit points, and all of it scales with the doubt, so that nothing switches from one frame to the next.
    """
    strength = (misfit.doubt - _SLIGHT) / (1 - _SLIGHT)
    if strength <= 0:
        return depth
    grow, shrink = min(0.2 * misfit.outward**2, 6), min(1.25 / misfit.outward, 2.5)
    settings = [np.float32(strength * value) for value in (same, grow, shrink)]
    out = np.empty_like(depth)

    def band(top: int, bottom: int) -> None:
        depths, tones = np.zeros((2, 1, _RING * (depth.shape[1] + 3 * LANES)), np.float32)
        _vote(depth, luma, depths, tones, np.empty(len(_TAPS), np.int64), *settings, out, top, bottom)

    in_bands(band, len(depth), band=256)
    return out


@kernel
def _vote(
    depth: np.ndarray,
    luma: np.ndarray,
    depths: np.ndarray,
    tones: np.ndarray,
    taps: np.ndarray,
    same: float,
    grow: float,
    shrink: float,
    out: np.ndarray,
    top: int,
    bottom: int,
) -> None:
    """`depths` and `tones` hold the rows within reach, with margins, in a ring that stays in the cache."""
    width, stride = depth.shape[1], depths.shape[1] // _RING
    for newest in range(top - _REACH, bottom + _REACH):
        for x in range(-LANES, width + _REACH, LANES):
            write(depths, 0, newest % _RING * stride + LANES + x, load(depth, newest, x))
            write(tones, 0, newest % _RING * stride + LANES + x, load(luma, newest, x))
        y = newest - _REACH
        if y < top:
            continue
        for tap in range(len(_TAPS)):
            taps[tap] = (y + _TAPS[tap, 1]) % _RING * stride + LANES + _TAPS[tap, 0]
        for x in range(0, width, LANES):
            prefetch(depth, newest + 1, x)
            prefetch(luma, newest + 1, x)
            at = y % _RING * stride + LANES + x
            own, tone = read(depths, 0, at), read(tones, 0, at)
            votes, steps, widest = every(_OWN_WEIGHT / 2), every(0), every(0)  # steps are weighted by the votes
            for tap in range(_FEW):
                step, vote = read(depths, 0, x + taps[tap]) - own, _vote_for(tone - read(tones, 0, x + taps[tap]))
                votes, steps, widest = votes + vote, steps + vote * step, max(widest, abs(step))
            is_plain = widest <= same
            if some(~is_plain):
                plain_step, votes = steps / votes, votes + _OWN_WEIGHT / 2
                for tap in range(_FEW, len(_TAPS)):
                    step, vote = read(depths, 0, x + taps[tap]) - own, _vote_for(tone - read(tones, 0, x + taps[tap]))
                    votes, steps = votes + vote, steps + vote * step
                near_votes = near_steps = far_votes = far_steps = every(0)
                for tap in range(len(taps)):
                    step = read(depths, 0, x + taps[tap]) - own
                    if some(abs(step) > same):
                        vote = _vote_for(tone - read(tones, 0, x + taps[tap]))
                        near, far = where(step > same, vote, 0), where(step < -same, vote, 0)
                        near_votes, near_steps = near_votes + near, near_steps + near * step
                        far_votes, far_steps = far_votes + far, far_steps + far * step
                own_votes, own_steps = votes - near_votes - far_votes, steps - near_steps - far_steps
                grows = near_votes * grow >= far_votes * shrink
                stays = own_votes >= max(near_votes * grow, far_votes * shrink)
                votes = where(stays, own_votes, where(grows, near_votes, far_votes))
                steps = where(stays, own_steps, where(grows, near_steps, far_steps))
                steps = where(is_plain, plain_step * votes, steps)
            store(out, y, x, own + steps / votes)


@inlined
def _vote_for(contrast: Lanes) -> Lanes:
    likeness = max(_LIKE * _LIKE - contrast * contrast, 1e-6)  # LLVM takes two steps for a maximum with 0
    return likeness * likeness + 0.1 * _FULL_VOTE
