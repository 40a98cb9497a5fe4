"""Which patch to copy: equations 8 to 10 of Ahn and Kim (2011)."""

import numpy as np

from viewsynth.kernels.subroutine import subroutine

from .canvas import KNOWN, LANES

_BARRED = np.float32(1e30)
_LARGEST_DEPTH = np.float32(1e20)  # what was not seen is infinite, and stays beyond any margin
_TIE_BREAK = 1e-3  # for each pixel of distance: of equal patches, the closest
_SAMPLES_BETWEEN_CULLS = 12


@subroutine
def depth_limit(
    state: np.ndarray, depth: np.ndarray, y: int, x: int, radius: int, variance: float, margin: float, known: np.ndarray
) -> np.float32:
    """Equation 8 plus the margin: whatever is nearer than this is foreground. `known` is room for a patch."""
    count, total, squares = 0, 0.0, 0.0
    for row in range(y - radius, y + radius + 1):
        for column in range(x - radius, x + radius + 1):
            if state[row, column] == KNOWN:
                z = float(depth[row, column])
                known[count] = z
                count, total, squares = count + 1, total + z, squares + z * z
    mean = total / count
    if squares / count - mean * mean >= variance:
        half, mean = (count + 1) // 2, 0.0
        for i in range(count):
            rank = 0  # counting vectorises, and compiles in a fraction of the time that a sort does
            for j in range(count):
                rank += (known[j] < known[i]) | ((known[j] == known[i]) & (j < i))
            mean += known[i] / half if rank < half else 0.0
    return min(np.float32(mean + margin + 1e-3), _LARGEST_DEPTH)  # a little more, so that rounding bars no equal depth


@subroutine
def gather(
    state: np.ndarray,
    layers: np.ndarray,
    y: int,
    x: int,
    radius: int,
    limit: np.float32,
    offsets: np.ndarray,
    samples: np.ndarray,
) -> int:
    """List the known background of a patch, as flat offsets from its centre and colours. Returns how many."""
    count = 0
    for dy in range(-radius, radius + 1):
        for dx in range(-radius, radius + 1):
            if state[y + dy, x + dx] == KNOWN and layers[3, y + dy, x + dx] <= limit:
                offsets[count] = dy * state.shape[1] + dx
                for n in range(3):
                    samples[count, n] = layers[n, y + dy, x + dx]
                count += 1
    return count


@subroutine
def best_match(
    colors: np.ndarray,
    nearest: np.ndarray,
    limit: np.float32,
    offsets: np.ndarray,
    samples: np.ndarray,
    count: int,
    y: int,
    x: int,
    ex: float,
    ey: float,
    window: tuple[int, int, int],
    penalty: float,
    least: np.float32,
    costs: np.ndarray,
) -> int:
    """Equations 9 and 10: the flat centre of the cheapest patch, or -1 if none costs less than `least`.

    A patch that holds anything nearer than `limit` is barred.
    `colors` are the flat layers. The `window` round (y, x) reaches ahead, behind and across the direction (ex, ey), and
    a patch pays `penalty` times the square of its distance across. `costs` is room for a row.
    """
    ahead, behind, across = window
    rows, columns = nearest.shape
    left = max(x + int(np.floor(min(ahead * ex, -behind * ex) - across * abs(ey))), 0)
    right = min(x + int(np.ceil(max(ahead * ex, -behind * ex) + across * abs(ey))) + 1, columns)
    reach = int(max(ahead, behind) * abs(ey) + across * abs(ex)) + 1
    best = -1
    for turn in range(2 * reach + 1):  # outwards from the patch's own row, so that a good match is soon found
        dy = (turn + 1) // 2 * (1 if turn % 2 else -1)
        one_end, other_end = dy * ex - (left - x) * ey, dy * ex - (right - x) * ey
        closest = max(min(one_end, other_end), -max(one_end, other_end), 0.0)
        if not 0 <= y + dy < rows or penalty * closest**2 >= least:
            continue
        hopeful = False
        for k in range(right - left):
            dx = np.float32(np.int32(left + k - x))
            along, aside = dx * np.float32(ex) + np.float32(dy * ey), np.float32(dy * ex) - dx * np.float32(ey)
            inside = (np.float32(-behind) <= along) & (along <= np.float32(ahead)) & (abs(aside) <= np.float32(across))
            cost = np.float32(penalty) * aside * aside + np.float32(_TIE_BREAK) * (abs(along) + abs(aside))
            costs[k] = cost if inside & (nearest[y + dy, np.uint64(left + k)] <= limit) else _BARRED
            hopeful |= costs[k] < least
        if not hopeful:
            continue
        start = (y + dy) * columns + left
        first, last = _add_differences(colors, start, offsets, samples, count, right - left, least, costs)
        for k in range(first, last):
            if costs[k] < least:
                least, best = costs[k], start + k
    return best


@subroutine
def _add_differences(
    colors: np.ndarray,
    start: int,
    offsets: np.ndarray,
    samples: np.ndarray,
    count: int,
    last: int,
    least: np.float32,
    costs: np.ndarray,
) -> tuple[int, int]:
    """Add its squared differences to the cost of each candidate in a row. Returns the run that may still beat `least`.

    Costs only grow, so dropping the ends of the run that have passed `least` never changes the winner.
    """
    first = 0
    for sample in range(count):
        if sample % _SAMPLES_BETWEEN_CULLS == 0:
            while first < last and costs[first] >= least:
                first += 1
            while first < last and costs[last - 1] >= least:
                last -= 1
            if first == last:
                break
        red, green, blue = samples[sample, 0], samples[sample, 1], samples[sample, 2]
        source = start + first + offsets[sample]
        for k in range((last - first + LANES - 1) // LANES * LANES):
            at = np.uint64(source + k)
            cost = (colors[0, at] - red) ** 2 + (colors[1, at] - green) ** 2 + (colors[2, at] - blue) ** 2
            costs[np.uint64(first + k)] += cost
    return first, last
