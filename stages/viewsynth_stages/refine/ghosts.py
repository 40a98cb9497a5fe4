"""Takes back strips of foreground that a depth map gives to the background, which render as ghost outlines."""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from viewsynth import View, kernel
from viewsynth.kernels.gapless import gapless
from viewsynth.kernels.lanes import LANES, load, store, where

from ..geometry.cameras import parallax, transfer_points
from ..geometry.projection import project
from ..planes import places_of, unpacked

_REACH = 4  # pixels by which a foreground may grow where the other view's depth does not vouch for it
_SAME_SURFACE = 1.5  # pixels of parallax

# Costs, in mean 8-bit levels of colour difference.
_MOST_UNLIKE = 40.0
_HIDDEN = 14.0  # a claim that the other view cannot test
_FLOATING = 10.0  # extra for a claim that the other view's depth sees through
_VOUCHED = 8.0  # taken off a nearer claim that the other view's depth agrees with
_UNHEARD_OF = -5.0  # instead, where this view has no such foreground close by: it may be the other's false match
_CARRIED = 36  # the gain, summed over 3 by 3 pixels, that carries a change
_MOST_AGAINST = 4  # no pixel weighs more than this against it


class _Claims(NamedTuple):
    """Nearer depths that some pixels might take."""

    columns: np.ndarray  # int32
    rows: np.ndarray
    nearer: np.ndarray
    vouched: np.ndarray  # what the other view's agreement would take off the cost


def reclaimed(view: View, other: View, halves: Sequence[View] = ()) -> np.ndarray:
    """A pixel takes a nearer depth, from `other` or from close by, if that explains `other`'s colours plainly better.

    Both views have complete depth and one colour format. With nothing to take back, the result is the same array.
    `halves` are the two at half size. Then only the claims that show promise there are tried at full size.
    """
    assert view.depth is not None
    slack = np.float32(max(_SAME_SURFACE / parallax(view.camera, other.camera), 2 * view.depth_level))
    if halves:
        half, other_half = halves
        rough = _claims(half, other_half, slack, _REACH // 2)
        is_promising = _around(_gains(half, other_half, rough, 2 * slack), rough, half.camera.size) > 0
        claims = _doubled(rough, is_promising, view.depth, 2 * slack)
    else:
        claims = _claims(view, other, slack, _REACH)
    gains = _gains(view, other, claims, slack)
    taken = np.flatnonzero((gains > 0) & (_around(gains, claims, view.camera.size) > _CARRIED))
    if not len(taken):
        return view.depth
    depth = view.depth.copy()
    depth.put(claims.rows.take(taken) * depth.shape[1] + claims.columns.take(taken), claims.nearer.take(taken))
    return gapless(depth)


def _claims(view: View, other: View, slack: np.float32, reach: int) -> _Claims:
    assert view.depth is not None and other.depth is not None
    depth = view.depth
    theirs, zoom = np.empty_like(depth), max(view.camera.K[0, 0] / other.camera.K[0, 0], 1.0)
    projection = project(other, other.color, other.depth, view.camera, edge=float(slack), zoom=zoom, sampling="cubic")
    projection.splat(0, theirs)
    beside, is_rivalled = cv2.dilate(depth, np.ones((2 * reach + 1,) * 2, np.uint8)), np.empty(depth.shape, bool)
    _mark_rivalled(depth, theirs, beside, 2 * slack, is_rivalled)
    places = places_of(is_rivalled)
    own, given, grown = (plane.take(places) for plane in (depth, theirs, beside))
    rows, columns = np.divmod(places.astype(np.int32), np.int32(depth.shape[1]))
    vouched = np.where(grown - own > 2 * slack, np.float32(_VOUCHED), np.float32(_UNHEARD_OF))
    return _Claims(columns, rows, np.where(given - own > 2 * slack, given, grown), vouched)


def _doubled(claims: _Claims, kept: np.ndarray, depth: np.ndarray, least: np.float32) -> _Claims:
    """The kept claims, for those of their four pixels in `depth` that they would bring nearer by more than `least`."""
    parents = np.flatnonzero(kept).repeat(4)
    columns, rows, nearer, vouched = (values.take(parents) for values in claims)
    columns, rows = (
        (2 * at.reshape(-1, 4) + np.array(by, np.int32)).ravel()
        for at, by in ((columns, [0, 1, 0, 1]), (rows, [0, 0, 1, 1]))
    )
    stand = np.flatnonzero(nearer - depth.take(rows * depth.shape[1] + columns) > least)
    return _Claims(*(values.take(stand) for values in (columns, rows, nearer, vouched)))


def _gains(view: View, other: View, claims: _Claims, slack: np.float32) -> np.ndarray:
    """How much less each claim costs than the pixel's own depth."""
    assert view.depth is not None
    columns, rows, nearer, vouched = claims
    pixels, scale = np.array([columns, rows], np.float32).T, np.float32(255 / 3 / view.color.format.peak)
    pictures = unpacked(view.color)[0], *unpacked(other.color), scale

    def costs(depths: np.ndarray, vouched: np.ndarray) -> np.ndarray:
        landed, there = transfer_points(view.camera, other.camera, pixels, depths)
        seen = *(np.ascontiguousarray(values, np.float32) for values in (*landed.T, there)), other.depth, slack
        found = np.empty(len(depths), np.float32)
        _costs(columns, rows, *seen, vouched, *pictures, found)
        return found

    own = view.depth.take(rows * view.depth.shape[1] + columns)
    return np.maximum(costs(own, 0 * own) - costs(nearer, vouched), -_MOST_AGAINST).astype(np.int8)


@kernel
def _mark_rivalled(depth: np.ndarray, theirs: np.ndarray, beside: np.ndarray, by: float, out: np.ndarray) -> None:
    for y in range(len(depth)):
        for x in range(0, depth.shape[1], LANES):
            store(out, y, x, where(max(load(theirs, y, x), load(beside, y, x)) - load(depth, y, x) > by, 1, 0))


@kernel
def _costs(
    columns: np.ndarray,
    rows: np.ndarray,
    us: np.ndarray,
    vs: np.ndarray,
    there: np.ndarray,
    surface: np.ndarray,
    slack: float,
    vouched: np.ndarray,
    own: tuple[np.ndarray, ...],
    other: tuple[np.ndarray, ...],
    right: int,
    down: int,
    scale: float,
    costs: np.ndarray,
) -> None:
    height, width = surface.shape
    for n in range(len(there)):
        costs[n] = _HIDDEN
        if not (-0.5 < us[n] < width - 0.5 and -0.5 < vs[n] < height - 0.5):
            continue
        x, y, u, v = columns[n], rows[n], np.int64(us[n] + 0.5), np.int64(vs[n] + 0.5)
        ahead = there[n] - surface[v, u]
        if ahead > -slack:
            unlike = abs(np.float32(own[0][y, x]) - np.float32(other[0][v, u]))
            unlike += abs(np.float32(own[1][y >> down, x >> right]) - np.float32(other[1][v >> down, u >> right]))
            unlike += abs(np.float32(own[2][y >> down, x >> right]) - np.float32(other[2][v >> down, u >> right]))
            costs[n] = min(unlike * scale, np.float32(_MOST_UNLIKE)) + (_FLOATING if ahead > slack else -vouched[n])


def _around(gains: np.ndarray, claims: _Claims, size: tuple[int, int]) -> np.ndarray:
    """The sum of the gains in the 3 by 3 pixels round each claim."""
    sums = np.empty(len(gains), np.int32)
    _sum_around(
        gains, claims.rows * (size[0] + 2) + claims.columns, np.zeros((size[1] + 2, size[0] + 2), np.int8), sums
    )
    return sums


@kernel
def _sum_around(gains: np.ndarray, corners: np.ndarray, picture: np.ndarray, sums: np.ndarray) -> None:
    """`picture` has a margin of one, and `corners` are the flat indices of the windows in it."""
    flat, stride = picture.reshape(-1), picture.shape[1]
    for n in range(len(gains)):
        flat[np.uint64(corners[n] + stride + 1)] = gains[n]
    for n in range(len(gains)):
        total = 0
        for y in range(3):
            for x in range(3):
                total += flat[np.uint64(corners[n] + y * stride + x)]
        sums[n] = total
