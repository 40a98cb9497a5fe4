"""Which patch to fill next: equations 1, 2 and 5 to 7 of Ahn and Kim (2011).

The kernels that run for every pixel have no early return or `and`: numba would count references to their arrays.
"""

import math

import numpy as np

from viewsynth.kernels.subroutine import subroutine

from .canvas import HOLE, KNOWN

# Where the data term is below this, as in flat parts, confidence alone sets the order. It also keeps log(1/D) finite.
LEAST_DATA = 1e-3
_EPSILON = 1e-6
_LEAST_LEAN = 0.38  # a step leads towards the background if it is within about 67 degrees of that direction

# `terms` holds, side by side, what each known pixel adds to the patches round it: its confidence, then its Hessian.
_XX, _XY, _YY, TERMS = 1, 2, 3, 4


@subroutine
def on_front(state: np.ndarray, y: int, x: int) -> bool:
    """Whether a pixel is known and has a hole beside it."""
    across = (state[y, x - 1] == HOLE) | (state[y, x + 1] == HOLE)
    return (state[y, x] == KNOWN) & (across | (state[y - 1, x] == HOLE) | (state[y + 1, x] == HOLE))


@subroutine
def on_background_side(state: np.ndarray, y: int, x: int, ex: float, ey: float) -> bool:
    """Equation 5 for any direction: whether a step along (ex, ey) leads to this pixel of the front from a hole."""
    across = (abs(ex) > _LEAST_LEAN) & (state[y, x - 1 if ex > 0 else x + 1] == HOLE)
    return across | ((abs(ey) > _LEAST_LEAN) & (state[y - 1 if ey > 0 else y + 1, x] == HOLE))


@subroutine
def note_hessian(state: np.ndarray, layers: np.ndarray, y: int, x: int, terms: np.ndarray) -> None:
    """Keep a pixel's second derivatives, summed over colour and depth, or zeros if they would read a hole."""
    known = 0
    for dy in range(-1, 2):
        for dx in range(-1, 2):
            known += state[y + dy, x + dx] == KNOWN
    xx = xy = yy = 0.0
    for n in range(4 if known == 9 else 0):
        xx += layers[n, y, x - 1] - 2 * layers[n, y, x] + layers[n, y, x + 1]
        yy += layers[n, y - 1, x] - 2 * layers[n, y, x] + layers[n, y + 1, x]
        xy += layers[n, y - 1, x - 1] - layers[n, y - 1, x + 1] - layers[n, y + 1, x - 1] + layers[n, y + 1, x + 1]
    terms[y, TERMS * x + _XX], terms[y, TERMS * x + _XY], terms[y, TERMS * x + _YY] = xx, xy / 4, yy


@subroutine
def ahn_terms(
    terms: np.ndarray, y: int, x: int, radius: int, ex: float, ey: float, strength: float, sums: np.ndarray
) -> tuple[float, float]:
    """The confidence of equation 2, and the data term of equations 6 and 7. `sums` is room for a patch's row."""
    for k in range(len(sums)):
        sums[k] = 0
    for row in range(y - radius, y + radius + 1):  # down the columns first, which vectorises
        for k in range(len(sums)):
            sums[k] += terms[row, np.uint64(TERMS * (x - radius) + k)]
    confidence = xx = xy = yy = 0.0
    for k in range(0, TERMS * (2 * radius + 1), TERMS):
        confidence, xx, xy, yy = confidence + sums[k], xx + sums[k + _XX], xy + sums[k + _XY], yy + sums[k + _YY]
    gap = math.sqrt((xx - yy) ** 2 + 4 * xy**2) + _EPSILON  # between the eigenvalues
    along = 1.0
    if ex or ey:
        # The edge runs across the eigenvector of the larger magnitude. This is the cosine of twice its angle to e.
        cosine = ((yy - xx) * (ex * ex - ey * ey) - 4 * xy * ex * ey) / gap * (1 if xx + yy >= 0 else -1)
        along = math.sqrt(max(1 + cosine, 0.0) / 2)
    return confidence / (2 * radius + 1) ** 2, max(along * math.exp(-strength / gap), LEAST_DATA)


@subroutine
def isophote_term(state: np.ndarray, layers: np.ndarray, y: int, x: int) -> float:
    """Criminisi's data term, equation 2: how strongly an edge runs into the hole."""
    right, left = x + (state[y, x + 1] == KNOWN), x - (state[y, x - 1] == KNOWN)
    below, above = y + (state[y + 1, x] == KNOWN), y - (state[y - 1, x] == KNOWN)
    gx = gy = nx = ny = 0.0
    for n in range(3):
        gx += (layers[n, y, right] - layers[n, y, left]) / (3 * max(right - left, 1))
        gy += (layers[n, below, x] - layers[n, above, x]) / (3 * max(below - above, 1))
    for dy in range(-1, 2):
        for dx in range(-1, 2):
            if state[y + dy, x + dx] == HOLE:
                nx, ny = nx + dx, ny + dy
    return max(abs(gx * ny - gy * nx) / (255 * math.sqrt(nx * nx + ny * ny) + _EPSILON), LEAST_DATA)
