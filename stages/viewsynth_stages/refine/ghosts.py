"""Takes back strips of foreground that a depth map gives to the background, which render as ghost outlines."""

import cv2
import numpy as np

from viewsynth import View, kernel
from viewsynth.kernels.lanes import LANES, load, store, where

from ..geometry.cameras import parallax, transfer_points
from ..geometry.projection import project
from ..planes import places_of, unpacked

_REACH = np.ones((9, 9), np.uint8)  # how far a foreground may grow where the other view's depth does not vouch for it
_SAME_SURFACE = 1.5  # pixels of parallax

# Costs, in mean 8-bit levels of colour difference.
_MOST_UNLIKE = 40.0
_HIDDEN = 14.0  # a claim that the other view cannot test
_FLOATING = 10.0  # extra for a claim that the other view's depth sees through
_VOUCHED = 8.0  # taken off a nearer claim that the other view's depth agrees with
_UNHEARD_OF = -5.0  # instead, where this view has no such foreground close by: it may be the other's false match
_MARGIN = 4  # the mean gain, over 3 by 3 pixels, that carries a change; no pixel weighs more than this against it


def reclaimed(view: View, other: View) -> np.ndarray:
    """A pixel takes a nearer depth, from `other` or from close by, if that explains `other`'s colours plainly better.

    Both views have complete depth and one colour format. With nothing to take back, the result is the same array.
    """
    assert view.depth is not None and other.depth is not None
    depth, width = view.depth, view.depth.shape[1]
    slack = np.float32(max(_SAME_SURFACE / parallax(view.camera, other.camera), 2 * view.depth_level))
    theirs, zoom = np.empty_like(depth), max(view.camera.K[0, 0] / other.camera.K[0, 0], 1.0)
    project(other, other.color, other.depth, view.camera, edge=float(slack), zoom=zoom, sampling="cubic").splat(
        0, theirs
    )
    beside, is_rivalled = cv2.dilate(depth, _REACH), np.empty(depth.shape, bool)
    _mark_rivalled(depth, theirs, beside, 2 * slack, is_rivalled)
    places = places_of(is_rivalled).astype(np.int32)
    if not len(places):
        return depth
    own, given, grown = (plane.reshape(-1).take(places) for plane in (depth, theirs, beside))
    nearer = np.where(given - own > 2 * slack, given, grown)
    rows, columns = np.divmod(places, np.int32(width))
    pixels, scale = np.array([columns, rows], np.float32).T, np.float32(255 / 3 / view.color.format.peak)
    pictures = unpacked(view.color)[0], *unpacked(other.color), scale

    def costs(claims: np.ndarray, vouched: np.ndarray) -> np.ndarray:
        landed, there = transfer_points(view.camera, other.camera, pixels, claims)
        seen = *(np.array(values, np.float32) for values in (*landed.T, there)), other.depth, slack
        found = np.empty(len(claims), np.float32)
        _costs(columns, rows, *seen, vouched, *pictures, found)
        return found

    vouched = np.where(grown - own > 2 * slack, np.float32(_VOUCHED), np.float32(_UNHEARD_OF))
    gains = np.maximum(costs(own, 0 * own) - costs(nearer, vouched), -_MARGIN).astype(np.int8)
    taken = _carried(gains, columns, rows, *depth.shape)
    if not taken.any():
        return depth
    depth = depth.copy()
    depth.reshape(-1)[places[taken]] = nearer[taken]
    return depth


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


def _carried(gains: np.ndarray, columns: np.ndarray, rows: np.ndarray, height: int, width: int) -> np.ndarray:
    """Which pixels gain, and have neighbours that do."""
    spread, places = np.zeros((height + 2) * (width + 2), np.int8), (rows + 1) * (width + 2) + columns + 1
    spread[places] = gains
    taken, around = gains > 0, np.add.outer(np.arange(-1, 2) * (width + 2), np.arange(-1, 2)).reshape(-1, 1)
    taken[taken] = spread.take(around + places[taken]).sum(0) > 9 * _MARGIN
    return taken
