"""Semi-global matching (Hirschmüller 2008) of one square tile over a short list of depths, all inside the cache.

A volume is int16, (depths, AREA). Loops over it are flat or of a fixed length, so that they vectorise.
"""

import numpy as np

from viewsynth import kernel
from viewsynth.kernels.subroutine import subroutine

TILE = 64
AREA = TILE * TILE

# What a path pays to move to the next depth, and to jump further. A jump is cheaper where the colour changes.
STEP, JUMP, JUMP_AT_EDGE = 10, 140, 8
EDGE = 6.0  # the contrast at which it is halfway between the two
_NEVER = 8000  # a cost that no path pays, and that still fits 16 bits when two are added


@kernel
def aggregated(costs: np.ndarray, own: np.ndarray, labels: np.ndarray, views: int) -> np.ndarray:
    """The summed costs of the cheapest paths to each pixel and depth from above, below, left and right.

    `costs` are summed over so many `views`. `own` is the tile's features.
    """
    steps, penalties = np.empty(len(labels) + 1, np.int16), np.empty((3, AREA), np.int16)
    _price_moves(own, labels, views, steps, penalties)
    # Paths are followed down the columns, a whole row at once. Those along the rows are done on the transpose.
    turned, totals = np.empty((len(costs), AREA), np.int16), np.zeros((len(costs), AREA), np.int16)
    _transpose(penalties[1:2], penalties[2:])
    _transpose(costs, turned)
    _add_paths(turned, penalties[2], steps, totals)
    _transpose(totals, turned)
    _add_paths(costs, penalties[0], steps, turned)
    return turned


@subroutine
def _price_moves(own: np.ndarray, labels: np.ndarray, views: int, steps: np.ndarray, penalties: np.ndarray) -> None:
    """What a path pays to step between successive labels, and to jump from the pixel above, and the one to the left."""
    for n in range(len(steps)):
        steps[n] = views * STEP if 0 < n < len(labels) and labels[n] - labels[n - 1] == 1 else _NEVER
    for way in range(2):
        back = 1 if way else TILE
        here, out = own[back:], penalties[way, back:]
        for i in range(back):
            penalties[way, i] = 0
        for i in range(AREA - back):
            a, b = np.int32(here[i]), np.int32(own[i])
            contrast = np.float32(abs((a & 255) - (b & 255)) + abs((a >> 8 & 255) - (b >> 8 & 255)))
            calm = np.float32(EDGE * EDGE) / (np.float32(EDGE * EDGE) + contrast * contrast)
            out[i] = np.int16(views) * np.int16(np.float32(JUMP_AT_EDGE) + np.float32(JUMP - JUMP_AT_EDGE) * calm)


@subroutine
def _transpose(volume: np.ndarray, out: np.ndarray) -> None:
    """Interleaving a plane's quarters three times transposes it, and unlike a plain transpose, vectorises."""
    spare = np.empty(AREA, np.int16)
    for label in range(len(volume)):
        for turn in range(3):
            source = volume[label] if turn == 0 else out[label] if turn == 1 else spare
            mixed = spare if turn == 1 else out[label]
            for i in range(AREA // 4):
                mixed[4 * i], mixed[4 * i + 1] = source[i], source[i + AREA // 4]
                mixed[4 * i + 2], mixed[4 * i + 3] = source[i + AREA // 2], source[i + 3 * AREA // 4]


@subroutine
def _add_paths(costs: np.ndarray, penalties: np.ndarray, steps: np.ndarray, totals: np.ndarray) -> None:
    """Add the paths that run down, then up. `penalties` is for a jump between a pixel and the one above."""
    count, side = len(costs), np.uint64(TILE)
    rows = np.full((2, (count + 2) * TILE), _NEVER, np.int16)  # the last row's paths and this one's, with guards
    least, floor, ceiling = np.empty(TILE, np.int16), np.empty(TILE, np.int16), np.empty(TILE, np.int16)
    for up in range(2):
        for i in range(TILE, (count + 1) * TILE):
            rows[1, i] = 0
        for x in range(TILE):
            least[x] = 0
        for n in range(TILE):
            y = TILE - 1 - n if up else n
            for x in range(TILE):
                floor[x], ceiling[x] = least[x], least[x] + penalties[min(y + up, TILE - 1) * TILE + x]
                least[x] = _NEVER
            last, now = rows[1 - (n & 1)], rows[n & 1]
            for label in range(count):
                from_farther, from_nearer = steps[label], steps[label + 1]
                farther, cell = np.uint64(label * TILE), np.uint64(y * TILE)
                same, nearer = farther + side, farther + side + side
                for x in range(side):
                    stepped = min(np.int16(last[farther + x] + from_farther), np.int16(last[nearer + x] + from_nearer))
                    best = min(last[same + x], stepped, ceiling[x])
                    path = np.int16(np.int16(best - floor[x]) + costs[label, cell + x])
                    now[same + x], least[x] = path, min(least[x], path)
                    totals[label, cell + x] += path


@kernel
def winners(totals: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Each pixel's cheapest label, moved to the bottom of a parabola through its neighbours."""
    best, least = np.zeros(AREA, np.int16), totals[0].copy()
    for n in range(1, len(labels)):
        plane = totals[n]
        for i in range(AREA):
            best[i] = max(best[i], np.int16(n if plane[i] < least[i] else 0))  # with no choice of stores, it vectorises
            least[i] = min(least[i], plane[i])
    out = np.empty(AREA, np.float32)
    for i in range(AREA):
        n = best[i]
        out[i] = labels[n]
        if 0 < n < len(labels) - 1 and labels[n + 1] - labels[n - 1] == 2:
            before, after = np.float32(totals[n - 1, i] - least[i]), np.float32(totals[n + 1, i] - least[i])
            out[i] += (before - after) / (np.float32(2) * (before + after) + np.float32(1e-3))
    return out


@kernel
def is_clear(costs: np.ndarray, labels: np.ndarray, best: np.ndarray, margin: int) -> np.ndarray:
    """Whether each pixel costs `margin` less near its `best` label than anywhere else."""
    own, rival, clear = np.empty(AREA, np.int16), np.empty(AREA, np.int16), np.empty(AREA, np.bool_)
    for i in range(AREA):
        own[i] = rival[i] = _NEVER
    for n in range(len(labels)):
        plane, label = costs[n], np.float32(labels[n])
        for i in range(AREA):
            near = abs(best[i] - label) < np.float32(3)
            own[i] = min(own[i], plane[i] if near else np.int16(_NEVER))
            rival[i] = min(rival[i], np.int16(_NEVER) if near else plane[i])
    for i in range(AREA):
        clear[i] = own[i] + margin <= rival[i]
    return clear
