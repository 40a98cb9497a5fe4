"""The loop of `fill.exemplar`: take the front's most urgent patch, find its best match, and copy it."""

import heapq
import math

import cv2
import numpy as np

from viewsynth import kernel

from .exemplar_canvas import HOLE, KNOWN, LANES, Canvas, Rules, epipolar
from .exemplar_match import best_match, depth_limit, gather
from .exemplar_priority import CONFIDENCE, ahn_terms, isophote_term, note_hessian, on_background_side, on_front

_ANY_COST = 1e20


def find_origins(canvas: Canvas, rules: Rules, places: np.ndarray) -> np.ndarray:
    """Fill the canvas, and return the seen pixel that went to each of `places`. Both are flat indices into the view."""
    shape, border, side = canvas.state.shape, canvas.border, 2 * rules.radius + 1
    holes = (canvas.state == HOLE).view(np.uint8)
    # All that a patch on the front can ever cover. The other pixels of `terms` are never touched, and cost no memory.
    near = np.flatnonzero(cv2.dilate(holes, np.ones((side + 2, side + 2), np.uint8)).view(bool))
    terms, priorities = np.zeros((*shape, 4), np.float32), np.zeros(shape)
    origins = np.arange(canvas.state.size, dtype=np.int32).reshape(shape)
    room = np.empty(side * side, np.int64), np.empty((side * side, 3), np.float32), np.empty(side * side, np.float32)
    costs = np.zeros(shape[1] + LANES, np.float32)
    _fill(canvas, rules, canvas.layers.reshape(4, -1), near, terms, priorities, origins, *room, costs)
    width = shape[1] - 2 * border
    y, x = np.divmod(origins[places // width + border, places % width + border], shape[1])
    return (y - border) * width + x - border


@kernel
def _fill(
    canvas: Canvas,
    rules: Rules,
    colors: np.ndarray,
    near: np.ndarray,
    terms: np.ndarray,
    priorities: np.ndarray,
    origins: np.ndarray,
    offsets: np.ndarray,
    samples: np.ndarray,
    depths: np.ndarray,
    costs: np.ndarray,
) -> None:
    state, layers = canvas.state, canvas.layers
    rows, columns = state.shape
    for place in near:
        y, x = divmod(place, columns)
        if state[y, x] == KNOWN:
            terms[y, x, CONFIDENCE] = 1
            note_hessian(state, layers, y, x, terms)

    # The queue keeps outdated entries too. Only the one that equals its pixel's priority counts.
    queue = [(1.0, 0)]
    for place in near:
        y, x = divmod(place, columns)
        if on_front(state, y, x):
            _enqueue(canvas, rules, terms, y, x, priorities, queue)
    while queue:
        negated, place = heapq.heappop(queue)
        y, x = divmod(place, columns)
        if -negated != priorities[y, x] or not on_front(state, y, x):
            continue
        confidence, data = _terms(canvas, rules, terms, y, x)
        source, radius = _choose(canvas, rules, colors, y, x, origins[y, x], data, offsets, samples, depths, costs)
        for dy in range(-radius, radius + 1):
            for dx in range(-radius, radius + 1):
                if state[y + dy, x + dx] == HOLE:
                    origin = source + dy * columns + dx if source >= 0 else origins[y, x]
                    for n in range(4):
                        layers[n, y + dy, x + dx] = colors[n, origin]
                    state[y + dy, x + dx], origins[y + dy, x + dx] = KNOWN, origin
                    terms[y + dy, x + dx, CONFIDENCE] = confidence  # equation 4
        for row in range(y - radius - 1, y + radius + 2):
            for column in range(x - radius - 1, x + radius + 2):
                note_hessian(state, layers, row, column, terms)
        reach = radius + 1 + rules.radius
        for row in range(max(y - reach, 0), min(y + reach + 1, rows)):
            for column in range(max(x - reach, 0), min(x + reach + 1, columns)):
                if on_front(state, row, column):
                    _enqueue(canvas, rules, terms, row, column, priorities, queue)


@kernel
def _terms(canvas: Canvas, rules: Rules, terms: np.ndarray, y: int, x: int) -> tuple[float, float]:
    ex, ey = epipolar(canvas.toward_background, y, x)
    confidence, data = ahn_terms(terms, y, x, rules.radius, ex, ey, rules.edge_strength)
    return confidence, data if rules.use_depth else isophote_term(canvas.state, canvas.layers, y, x)


@kernel
def _enqueue(
    canvas: Canvas,
    rules: Rules,
    terms: np.ndarray,
    y: int,
    x: int,
    priorities: np.ndarray,
    queue: list[tuple[float, int]],
) -> None:
    """Equation 1, plus 1 on the background side. The other sides wait until that is used up, as at the frame's edge."""
    confidence, data = _terms(canvas, rules, terms, y, x)
    ex, ey = epipolar(canvas.toward_background, y, x)
    priorities[y, x] = confidence * data + on_background_side(canvas.state, y, x, ex, ey)
    heapq.heappush(queue, (-priorities[y, x], y * priorities.shape[1] + x))


@kernel
def _choose(
    canvas: Canvas,
    rules: Rules,
    colors: np.ndarray,
    y: int,
    x: int,
    origin: int,
    data: float,
    offsets: np.ndarray,
    samples: np.ndarray,
    depths: np.ndarray,
    costs: np.ndarray,
) -> tuple[int, int]:
    """The flat centre and the radius of the patch to copy to (y, x); or -1 and 1, to repeat that pixel round it.

    Where no patch qualifies, smaller ones are tried: round the pixel, then round its `origin`, for deep in a large hole
    nothing that was seen is within reach.
    """
    state, layers = canvas.state, canvas.layers
    limit = depth_limit(state, layers[3], y, x, rules.radius, rules.depth_variance, rules.depth_margin, depths)
    ex, ey = epipolar(canvas.toward_background, y, x)
    window, weight = (rules.background, rules.foreground, rules.across), math.log(1 / data)
    if ex == 0 and ey == 0:  # no line to keep to, and no side to favour
        half = (rules.background + rules.foreground + 1) // 2
        ex, window, weight = 1.0, (half, half, rules.across), 0.0
    for size, at_origin in (0, False), (1, False), (1, True), (2, False), (2, True):
        radius, nearest = canvas.radii[size], canvas.nearest[size]
        row, column = divmod(origin, state.shape[1]) if at_origin else (y, x)
        count = gather(state, layers, y, x, radius, limit, offsets, samples)
        dearest = np.float32(3 * count * rules.mismatch**2 if size == 0 else _ANY_COST)
        source = best_match(
            colors, nearest, limit, offsets, samples, count, row, column, ex, ey, window, count * weight, dearest, costs
        )
        if source >= 0:
            return source, radius
    return -1, 1
