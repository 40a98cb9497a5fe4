"""The loop of `fill.exemplar`: take the front's most urgent patch, find its best match, and copy it."""

import heapq
import math
import mmap
from typing import NamedTuple

import cv2
import numpy as np

from viewsynth import kernel
from viewsynth.kernels.subroutine import subroutine

from .canvas import HOLE, KNOWN, LANES, Canvas, Rules, epipolar
from .match import best_match, depth_limit, gather
from .priority import TERMS, ahn_terms, isophote_term, note_hessian, on_background_side, on_front

_ANY_COST = 1e20
_LEAST_PRIORITY = 1e-30  # confidence decays with every copy, and zero means not yet queued


class _Room(NamedTuple):
    """Scratch arrays, which each patch reuses."""

    sums: np.ndarray
    depths: np.ndarray
    offsets: np.ndarray
    samples: np.ndarray
    costs: np.ndarray


def find_origins(canvas: Canvas, rules: Rules, places: np.ndarray) -> np.ndarray:
    """Fill the canvas, and return the seen pixel that went to each of `places`. Both are flat indices into the view."""
    shape, border, side = canvas.state.shape, canvas.border, 2 * rules.radius + 1
    holes = (canvas.state == HOLE).view(np.uint8)
    # All that a patch on the front can ever cover. The other pixels of the next three are never touched.
    near = np.flatnonzero(cv2.dilate(holes, np.ones((side + 2, side + 2), np.uint8)).view(bool))
    terms = _sparse_zeros((shape[0], TERMS * shape[1]), np.float32)
    front = _sparse_zeros((*shape, 3), np.float32)  # priority, confidence and data term
    origins = _sparse_zeros(shape, np.int32)
    origins.put(near, near)
    room = _Room(
        sums=np.empty(TERMS * (side + 1), np.float32),  # a whole number of vectors
        depths=np.empty(side * side, np.float32),
        offsets=np.empty(side * side, np.int64),
        samples=np.empty((side * side, 3), np.float32),
        costs=np.zeros(shape[1] + LANES, np.float32),
    )
    _fill(canvas, rules, canvas.layers.reshape(4, -1), near, terms, front, origins, room)
    width = shape[1] - 2 * border
    y, x = np.divmod(origins[places // width + border, places % width + border], shape[1])
    return (y - border) * width + x - border


def _sparse_zeros(shape: tuple[int, ...], dtype: type) -> np.ndarray:
    """Straight from the system, so that only the pages that are touched cost time or memory. The heap clears all."""
    pages = mmap.mmap(-1, math.prod(shape) * np.dtype(dtype).itemsize, access=mmap.ACCESS_COPY)
    return np.frombuffer(pages, dtype).reshape(shape)


@kernel
def _fill(
    canvas: Canvas,
    rules: Rules,
    colors: np.ndarray,
    near: np.ndarray,
    terms: np.ndarray,
    front: np.ndarray,
    origins: np.ndarray,
    room: _Room,
) -> None:
    state, layers = canvas.state, canvas.layers
    rows, columns = state.shape
    for place in near:
        y, x = divmod(place, columns)
        if state[y, x] == KNOWN:
            terms[y, TERMS * x] = 1
            note_hessian(state, layers, y, x, terms)

    # The queue keeps outdated entries too. Only the one that equals its pixel's priority counts.
    queue = [(1.0, 0)]  # this one never does; it gives the list a type
    _rank_front(canvas, rules, terms, rows // 2, columns // 2, max(rows, columns), front, queue, room.sums)
    while queue:
        negated, place = heapq.heappop(queue)
        y, x = divmod(place, columns)
        if -negated != front[y, x, 0] or not on_front(state, y, x):
            continue
        confidence, data = front[y, x, 1], front[y, x, 2]
        source, radius = _choose(canvas, rules, colors, y, x, origins[y, x], data, room)
        for dy in range(-radius, radius + 1):
            for dx in range(-radius, radius + 1):
                if state[y + dy, x + dx] == HOLE:
                    origin = source + dy * columns + dx if source >= 0 else origins[y, x]
                    for n in range(4):
                        layers[n, y + dy, x + dx] = colors[n, origin]
                    state[y + dy, x + dx], origins[y + dy, x + dx] = KNOWN, origin
                    terms[y + dy, TERMS * (x + dx)] = confidence  # equation 4
        for row in range(y - radius - 1, y + radius + 2):
            for column in range(x - radius - 1, x + radius + 2):
                note_hessian(state, layers, row, column, terms)
        _rank_front(canvas, rules, terms, y, x, radius + 1 + rules.radius, front, queue, room.sums)


@subroutine
def _rank_front(
    canvas: Canvas,
    rules: Rules,
    terms: np.ndarray,
    y: int,
    x: int,
    reach: int,
    front: np.ndarray,
    queue: list[tuple[float, int]],
    sums: np.ndarray,
) -> None:
    """Queue the front within `reach` of (y, x) by equation 1, plus 1 on the background side.

    So the other sides wait until that one is used up, which is how a hole at the frame's edge comes to be filled.
    """
    state, layers, directions, border = canvas.state, canvas.layers, canvas.toward_background, canvas.border
    rows, columns = state.shape
    for row in range(max(y - reach, border), min(y + reach + 1, rows - border)):
        for column in range(max(x - reach, border), min(x + reach + 1, columns - border)):
            if not on_front(state, row, column):
                continue
            ex, ey = epipolar(directions, row, column)
            confidence, data = ahn_terms(terms, row, column, rules.radius, ex, ey, rules.edge_strength, sums)
            if not rules.use_depth:
                data = isophote_term(state, layers, row, column)
            priority = np.float32(
                max(confidence * data, _LEAST_PRIORITY) + on_background_side(state, row, column, ex, ey)
            )
            front[row, column, 1], front[row, column, 2] = confidence, data
            if priority != front[row, column, 0]:
                front[row, column, 0] = priority
                heapq.heappush(queue, (-np.float64(priority), row * columns + column))


@subroutine
def _choose(
    canvas: Canvas,
    rules: Rules,
    colors: np.ndarray,
    y: int,
    x: int,
    origin: int,
    data: float,
    room: _Room,
) -> tuple[int, int]:
    """The flat centre and the radius of the patch to copy to (y, x); or -1 and 1, to repeat that pixel round it.

    Where no patch qualifies or matches well, smaller ones are tried, with a looser limit. They are also sought round
    the pixel's `origin`, since deep in a large hole nothing that was seen is within reach.
    """
    state, layers = canvas.state, canvas.layers
    offsets, samples, costs = room.offsets, room.samples, room.costs
    limit = depth_limit(state, layers[3], y, x, rules.radius, rules.depth_variance, rules.depth_margin, room.depths)
    ex, ey = epipolar(canvas.toward_background, y, x)
    window, weight = (rules.background, rules.foreground, rules.across), math.log(1 / data)
    if ex == 0 and ey == 0:  # no line to keep to, and no side to favour
        half = (rules.background + rules.foreground + 1) // 2
        ex, window, weight = 1.0, (half, half, rules.across), 0.0
    for size, at_origin in (0, False), (1, False), (1, True), (2, False), (2, True):
        radius, nearest = canvas.radii[size], canvas.nearest[size]
        row, column = divmod(origin, state.shape[1]) if at_origin else (y, x)
        count = gather(state, layers, y, x, radius, limit, offsets, samples)
        dearest = np.float32(3 * count * (rules.mismatch * (size + 1)) ** 2 if size < 2 else _ANY_COST)
        source = best_match(
            colors, nearest, limit, offsets, samples, count, row, column, ex, ey, window, count * weight, dearest, costs
        )
        if source >= 0:
            return source, radius
    return -1, 1
