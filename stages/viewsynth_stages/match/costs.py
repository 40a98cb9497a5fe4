"""What each depth costs each pixel of a tile: how unlike it is to the other views there, and how far from a prior."""

import numpy as np

from viewsynth import kernel
from viewsynth.kernels.subroutine import subroutine

from .tile import AREA, TILE

# In the levels of `Pyramid.features`. A wrong match costs about 35, and a right one 10 to 20.
CAPS = np.tile(np.array([10, 10, 12, 12], np.uint8), AREA)  # on the difference in each feature
HIDDEN = 31  # a depth at which the other view cannot see the pixel; any cheaper, and noisy surfaces would hide
THROUGH = 1  # extra for a depth that is in front of the other view's surface


@kernel
def add_along_rows(
    own: np.ndarray,
    other: np.ndarray,
    surface: np.ndarray,
    top: int,
    lefts: np.ndarray,
    depths: np.ndarray,
    slack: float,
    caps: np.ndarray,
    costs: np.ndarray,
) -> None:
    """Add the costs against a rectified view, where at each depth the tile lies whole at (`lefts`, `top`).

    `own` and `other` are features, and `surface` is the other view's inverse depth, or NaN.
    """
    height, width = other.shape
    fetched, ahead = np.empty(AREA, np.uint32), np.empty(AREA, np.float32)
    for label in range(len(depths)):
        left, depth = lefts[label], depths[label]
        first, stop = min(max(-left, 0), TILE), min(max(width - left, 0), TILE)
        for i in range(AREA if stop - first < TILE else 0):
            ahead[i] = -np.inf
        for y in range(TILE):
            row = min(max(top + y, 0), height - 1)
            start, at = np.uint64(left + first), np.uint64(y * TILE + first)
            for x in range(np.uint64(max(stop - first, 0))):
                fetched[at + x], ahead[at + x] = other[row, start + x], depth - surface[row, start + x]
        _add_unlikeness(own, fetched, ahead, slack, caps, costs[label])


@kernel
def add_along_curves(
    own: np.ndarray, other: np.ndarray, zoom: int, curves: np.ndarray, slack: float, caps: np.ndarray, costs: np.ndarray
) -> None:
    """Add the costs against any view. `other` is from `Pyramid.with_surface`.

    `curves` gives, for each depth, the column, the row and the inverse depth in that view, as quadratics over the tile.
    """
    flat, stride = other.reshape(-1), np.int32(other.shape[1])
    index, ahead = np.empty(AREA, np.uint32), np.empty(AREA, np.float32)
    fetched, surface_bits = np.empty(AREA, np.uint32), np.empty(AREA, np.uint32)
    surface, zero, half, scale = surface_bits.view(np.float32), np.float32(0), np.float32(0.5), np.float32(zoom)
    right, bottom = np.float32(other.shape[1] // zoom - 1), np.float32(other.shape[0] // zoom - 1)
    for label in range(len(curves)):
        u0, ux, uy, uxx, uxy, uyy = curves[label, 0]
        v0, vx, vy, vxx, vxy, vyy = curves[label, 1]
        w0, wx, wy, wxx, wxy, wyy = curves[label, 2]
        for i in range(AREA):
            x, y = np.float32(np.int32(i) & TILE - 1), np.float32(np.int32(i) >> 6)
            u = u0 + x * (ux + x * uxx + y * uxy) + y * (uy + y * uyy)
            v = v0 + x * (vx + x * vxx + y * vxy) + y * (vy + y * vyy)
            w = w0 + x * (wx + x * wxx + y * wxy) + y * (wy + y * wyy)
            column, row = min(max(u, zero), right), min(max(v, zero), bottom)
            ahead[i] = w if max(abs(u - column), abs(v - row)) < half else np.float32(-np.inf)
            index[i] = 2 * (np.int32(row * scale + half) * stride + np.int32(column * scale + half))
        for i in range(AREA):  # the one loop that cannot vectorise only copies
            fetched[i], surface_bits[i] = flat[index[i]], flat[index[i] + np.uint32(1)]
        for i in range(AREA):
            ahead[i] = ahead[i] - surface[i] if ahead[i] > -np.inf else ahead[i]
        _add_unlikeness(own, fetched, ahead, slack, caps, costs[label])


@subroutine
def _add_unlikeness(
    own: np.ndarray, fetched: np.ndarray, ahead: np.ndarray, slack: float, caps: np.ndarray, costs: np.ndarray
) -> None:
    """`ahead` is how far each pixel is in front of the other view's surface: NaN if unknown, -inf if outside it."""
    own_bytes, fetched_bytes = own.view(np.uint8), fetched.view(np.uint8)
    for i in range(4 * AREA):
        a, b = own_bytes[i], fetched_bytes[i]
        fetched_bytes[i] = min(np.uint8(max(a, b) - min(a, b)), caps[i])
    for i in range(AREA):
        unlike = np.int16(np.uint32(fetched[i] * np.uint32(0x01010101)) >> 24)  # the sum of its four bytes
        cost = np.int16(unlike + THROUGH) if ahead[i] > slack else unlike
        costs[i] += np.int16(HIDDEN) if ahead[i] < -slack else cost


@kernel
def pool(costs: np.ndarray) -> None:
    """A 3 by 3 binomial blur, in place. Rows run on into one another, which only touches the tile's margin."""
    across = np.zeros(AREA + 2 * TILE, np.int16)
    for label in range(len(costs)):
        plane = costs[label]
        for i in range(AREA - 2):
            across[TILE + 1 + i] = plane[i] + 2 * plane[i + 1] + plane[i + 2]
        for i in range(AREA):
            plane[i] = np.int16(across[i] + 2 * across[i + TILE] + across[i + 2 * TILE]) >> 4


@kernel
def add_prior(prior: np.ndarray, labels: np.ndarray, slope: float, cap: float, costs: np.ndarray) -> None:
    """Each depth costs `slope` for each label that it is from the prior, up to `cap`. NaN prefers none."""
    for n in range(len(labels)):
        out, label = costs[n], np.float32(labels[n])
        for i in range(AREA):
            away = abs(prior[i] - label) * slope
            out[i] += np.int16(away if away < cap else cap)
