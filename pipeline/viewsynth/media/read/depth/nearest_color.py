"""From colours to their places in a palette."""

import numpy as np

from ....kernels import kernel

_DOUBTFUL = 1 << 15  # marks a colour that is far from all those of the palette
_FAR = 14.0**2
_REACH = 3  # pixels over which subsampling and compression mix the colours at an edge


@kernel
def _distance(color: np.ndarray, palette: np.ndarray, place: int, weights: np.ndarray) -> float:
    total = 0.0
    for channel in range(3):
        total += weights[channel] * (color[channel] - palette[place, channel]) ** 2
    return total


@kernel
def _search(color: np.ndarray, palette: np.ndarray, weights: np.ndarray) -> int:
    best, least = 0, np.inf
    for place in range(len(palette)):
        distance = _distance(color, palette, place, weights)
        if distance < least:
            best, least = place, distance
    return best + _DOUBTFUL * (least > _FAR)


@kernel
def nearest_colors(colors: np.ndarray, palette: np.ndarray, weights: np.ndarray, known: np.ndarray) -> np.ndarray:
    """The place of each pixel of (rows, columns, 3) uint8.

    `known` remembers each of the 2^24 colours' answers, plus 1. Threads may share it, as they write the same values.
    A mixture of two colours may lie nearest to a third, so a doubtful pixel takes the place of its likest neighbour.
    """
    rows, columns = colors.shape[:2]
    found = np.empty((rows, columns), np.uint16)
    for y in range(rows):
        for x in range(columns):
            key = np.int64(colors[y, x, 0]) << 16 | np.int64(colors[y, x, 1]) << 8 | np.int64(colors[y, x, 2])
            if known[key] == 0:
                known[key] = _search(colors[y, x], palette, weights) + 1
            found[y, x] = known[key] - 1
    places = found.copy()
    for y in range(rows):
        for x in range(columns):
            if found[y, x] < _DOUBTFUL:
                continue
            best, least = found[y, x] - _DOUBTFUL, np.inf
            for v in range(max(y - _REACH, 0), min(y + _REACH + 1, rows)):
                for u in range(max(x - _REACH, 0), min(x + _REACH + 1, columns)):
                    if found[v, u] < _DOUBTFUL:
                        distance = _distance(colors[y, x], palette, np.int64(found[v, u]), weights)
                        if distance < least:
                            best, least = found[v, u], distance
            places[y, x] = best
    return places
