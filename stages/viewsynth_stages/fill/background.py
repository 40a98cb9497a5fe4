"""Fills holes from their background side, at video speed."""

from typing import Literal, NamedTuple

import numpy as np

from viewsynth import Frame, View, in_bands, kernel, parameter
from viewsynth.kernels.lanes import LANES, counting_from, every, half, read_half, where, write

from ..built_in import BuiltIn
from ..planes import column_and_row, copied, places_of, unpacked, write_pixels
from .parallax import CELLS, parallax_of
from .rays import STEPS, cast_rays
from .shore import AIM, BROADER, CLOSE, DEPTH, describe_shore

_SAME_SURFACE = 2.5  # pixels of parallax by which background may be nearer than a hole's far side
_SHARE_OF_STEP = 0.3  # and, besides that, this share of the way to its near side
_ALONG_PARALLAX = 2.5  # the extra weight of the two rays that cross the hole as it opened
_AIM_REACH = 400.0  # pixels; over its distance, this is the most that a ray gains by following an edge
_STREAK_FAN = 0.2  # how far a fill is blurred, for each pixel of its distance from what it was filled from
_BLURRED_AT = 8.0  # pixels from the shore at which its broad colour counts as much as its close one
_NO_SIDES = np.empty((0, 3), np.float32)


class Met(NamedTuple):
    """What each hole pixel's rays met."""

    is_met: np.ndarray  # whether any background
    leads: np.ndarray  # the shore pixel that had most say
    shares: np.ndarray  # and its share, which is large where an edge runs from there


class Background(BuiltIn):
    """Fill each hole from the pixels round it that belong to its far side, continuing their edges."""

    needs = ("holes",)

    rays: Literal[4, 8, 16] = parameter(16, "How many directions each hole pixel searches for a colour.")
    structure: int = parameter(
        4, "How far round a hole, in pixels, to look for edges that run into it. 0 is fastest.", minimum=0, maximum=12
    )
    feather: bool = parameter(
        False, "Soften the seam round each hole, whichever stage filled it. Known pixels there change."
    )

    def process_view(self, view: View, frame: Frame) -> View:
        return self._filled(view, in_place=False)

    def _process_in_place(self, frame: Frame) -> Frame:
        return frame.replace(views=tuple(self._filled(view, view.unfilled is not None) for view in frame.views))

    def _filled(self, view: View, in_place: bool) -> View:
        filled = fill_from_background(view, self.rays, self.structure, in_place)
        if not self.feather or view.holes is None:
            return filled
        if filled.color is view.color and not in_place:  # an earlier stage has filled it, and only the seam is left
            filled = filled.replace(color=copied(view.color))
        _blur(filled, _seam(view.holes), np.inf)
        return filled


def fill_from_background(view: View, rays: int = 16, structure: int = 4, in_place: bool = False) -> View:
    """The view with colour and depth in every hole. One that is all hole stays black, at the far end of its range."""
    if view.unfilled is None or view.depth is None or not view.unfilled.any():
        return view.replace(unfilled=None)
    holes, steps = view.unfilled, STEPS[: rays // 2]
    color, depth = (view.color, view.depth) if in_place else (copied(view.color), view.depth.copy())
    filled = view.replace(color=color, depth=depth, unfilled=None)
    if holes.all():
        depth[:] = view.depth_range[0]
        return filled
    parallax = parallax_of(view)
    pairs, pixel = parallax.nearest_step(steps), parallax.pixel
    # A pixel whose rays all leave the picture waits for a second round, in which its row or column has been filled.
    for _ in range(2):
        places = places_of(holes)
        if paint(filled, filled, places, *cast_rays(holes, places, steps), structure, pairs, pixel).is_met.all():
            break
        holes = np.isnan(depth)
    return filled


def paint(
    filled: View,
    seen: View,
    places: np.ndarray,
    shore: np.ndarray,
    hits: np.ndarray,
    structure: int,
    pairs: np.ndarray,
    pixel: np.float32,
    sides: np.ndarray = _NO_SIDES,
) -> Met:
    """Write what the rays from `places` meet in `seen` into `filled`.

    `pairs` has the ray along the parallax for each cell of the picture, which finds a hole's two sides. Or `sides`
    gives a row for each place: the inverse depths behind and in front, and that ray.
    """
    assert seen.depth is not None and filled.depth is not None
    table = describe_shore(shore, seen.color, seen.depth, STEPS[: hits.shape[2]], structure, pixel)
    values, distances = np.empty((len(places), LANES // 2), np.float32), np.empty(len(places), np.float32)
    met, leads = (hits, shore.astype(np.float32), table), np.empty((len(places), 2), np.float32)
    in_bands(
        _blend, len(places), places, *met, pairs, sides, pixel, *seen.depth.shape, values, distances, leads, band=16384
    )
    write_pixels(places, values, filled.depth, *unpacked(filled.color))
    is_met = ~np.isnan(values[:, 0])
    if structure:  # the rays leave streaks, which lie further apart the longer they are
        deep = np.flatnonzero(distances * _STREAK_FAN >= 2)
        _blur(filled, places[deep], 2 * float(pixel), (distances[deep] * _STREAK_FAN).astype(np.int32))
        _blur(filled, places[is_met], 2 * float(pixel))
    return Met(is_met, leads[:, 0].astype(np.int64), leads[:, 1])


@kernel
def _blend(
    places: np.ndarray,
    hits: np.ndarray,
    shore: np.ndarray,
    table: np.ndarray,
    pairs: np.ndarray,
    sides: np.ndarray,
    pixel: float,
    height: int,
    width: int,
    values: np.ndarray,
    distances: np.ndarray,
    leads: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """The mean of what a pixel's rays meet: none of the foreground, and most of what is close or points this way."""
    zero, one = np.float32(0), np.float32(1)
    for n in range(start, stop):
        x, y = column_and_row(places[n], width)
        if len(sides):
            back, front, pair = sides[n, 0], sides[n, 1], int(sides[n, 2])
        else:
            pair = pairs[np.uint32(y * CELLS) // np.uint32(height), np.uint32(x * CELLS) // np.uint32(width)]
            back, front = np.float32(np.inf), np.float32(-np.inf)
            for sense in range(2):
                end = hits[sense, n, pair]
                if end >= 0:
                    back, front = min(back, table[end, DEPTH]), max(front, table[end, DEPTH])
        strictness = one / (np.float32(_SAME_SURFACE) * pixel + np.float32(_SHARE_OF_STEP) * max(front - back, zero))
        votes = weights = heaviest = lead = zero
        close = broad = half(every(0))  # the table's depth and colours are summed at once
        for sense in range(2):
            for ray in range(hits.shape[2]):
                if hits[sense, n, ray] < 0:
                    continue
                hit = np.uint32(hits[sense, n, ray])  # numba checks a signed index for wrapping at every use
                ahead = min(max((table[hit, DEPTH] - back) * strictness, zero), one)
                dx, dy = shore[hit, 0] - np.float32(x), shore[hit, 1] - np.float32(y)
                distance, behind = np.sqrt(dx * dx + dy * dy), one - ahead * ahead
                aim = min(table[hit, AIM + ray], np.float32(_AIM_REACH) / distance)  # or one pixel draws a long streak
                vote = behind * behind * aim * (np.float32(_ALONG_PARALLAX) if ray == pair else one)
                weight, row = vote / distance, read_half(table, hit, DEPTH)
                votes, weights = votes + vote, weights + weight
                heaviest, lead = (weight, np.float32(hit)) if weight > heaviest else (heaviest, lead)
                close, broad = close + weight * row, broad + vote / (distance + np.float32(_BLURRED_AT)) * row
        # Both kinds of colour go in `values`, whose rows have room for them, and the broad is then added to the close.
        write(values, n, 0, where(half(counting_from(DEPTH)) < BROADER, close, broad) * (one / weights))
        for plane in range(3):
            values[n, CLOSE - DEPTH + plane] += values[n, BROADER - DEPTH + plane]
        distances[n], leads[n, 0], leads[n, 1] = votes / weights, lead, heaviest / weights


def _seam(holes: np.ndarray) -> np.ndarray:
    """The flat indices of the pixels on both sides of every hole's border."""
    seam = np.zeros(holes.shape, bool)
    _mark_seam(holes, places_of(holes), seam)
    return places_of(seam)


@kernel
def _mark_seam(holes: np.ndarray, places: np.ndarray, seam: np.ndarray) -> None:
    height, width = holes.shape
    for n in range(len(places)):
        x, y = column_and_row(places[n], width)
        for row in range(max(y - 1, 0), min(y + 2, height)):
            for column in range(max(x - 1, 0), min(x + 2, width)):
                if not holes[row, column]:
                    seam[row, column] = seam[y, x] = True


def _blur(view: View, places: np.ndarray, nearer: float, strides: np.ndarray | None = None) -> None:
    """Blur the colour at `places`, in place, with neighbours `strides` away, if not nearer by more than `nearer`."""
    assert view.depth is not None
    values = np.empty((len(places), 4), np.float32)
    taps = places, np.ones(len(places), np.int32) if strides is None else strides
    in_bands(_average, len(places), *taps, view.depth, *unpacked(view.color), np.float32(nearer), values, band=16384)
    write_pixels(places, values, view.depth, *unpacked(view.color))


@kernel
def _average(
    places: np.ndarray,
    strides: np.ndarray,
    depth: np.ndarray,
    planes: tuple[np.ndarray, ...],
    right: int,
    down: int,
    nearer: float,
    values: np.ndarray,
    start: int,
    stop: int,
) -> None:
    height, width = depth.shape
    first, second, third = planes
    for n in range(start, stop):
        x, y = column_and_row(places[n], width)
        own, total, c0, c1, c2 = depth[y, x], 0, 0, 0, 0
        for i in range(-1, 2):
            for j in range(-1, 2):
                row, column = np.uint64(y + i * strides[n]), np.uint64(x + j * strides[n])
                if row < np.uint64(height) and column < np.uint64(width):
                    weight = (3 - abs(i)) * (3 - abs(j)) * (depth[row, column] - own < nearer)
                    small = row >> np.uint64(down), column >> np.uint64(right)
                    total, c0 = total + weight, c0 + weight * first[row, column]
                    c1, c2 = c1 + weight * second[small], c2 + weight * third[small]
        share = np.float32(1) / np.float32(total)
        values[n, 0], values[n, 1], values[n, 2], values[n, 3] = own, c0 * share, c1 * share, c2 * share
