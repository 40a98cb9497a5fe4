"""The non-local means of Kim (2017), equations 8 and 9."""

import math

import cv2
import numpy as np

from viewsynth import in_bands, kernel

_NEVER = 2**31 - 1
_BAND = 48  # rows whose running sums fit the cache
_GROUPS_PER_MATCH = 4  # at least


def nonlocal_means(
    plane: np.ndarray, wanted: np.ndarray, patch: int, search: int, matches: int, sigma: float
) -> np.ndarray:
    """Replace each `wanted` pixel by a weighted mean of the `matches` most alike in its search window, itself included.

    `plane` is float32 in 0..255, and is mirrored at its borders. `patch` and `search` are odd.
    """
    # A candidate is ranked by one int32 key: its patch distance, with its place in the window in the low bits. Sums of
    # integers can be kept running without drift, and no two keys tie.
    places = 1 << (search * search).bit_length()
    steps = (_NEVER // places - 1) // (255 * patch * patch)  # to a level
    border = search // 2 + patch // 2
    values = cv2.copyMakeBorder(plane, border, border, border, border, cv2.BORDER_REFLECT_101)
    levels = np.rint(values * steps).astype(np.int32) * np.int32(places)
    decay = 1 / (sigma * patch * patch * steps * places)
    result, matches = plane.copy(), min(matches, search * search)
    in_bands(_band, len(plane), values, levels, wanted, patch, search, matches, places, decay, result, band=_BAND)
    return result


def _band(
    values: np.ndarray,
    levels: np.ndarray,
    wanted: np.ndarray,
    patch: int,
    search: int,
    matches: int,
    places: int,
    decay: float,
    result: np.ndarray,
    top: int,
    bottom: int,
) -> None:
    rows, count = slice(top, bottom + search + patch - 2), search * search
    groups = min(places, 1 << (_GROUPS_PER_MATCH * matches).bit_length())  # so a key's lowest bits name its group
    keys, minima, best = (np.full(n, _NEVER, np.int32) for n in (-(-count // groups) * groups, groups, count + 1))
    # One more row than there are patch rows: it stays zero, and is what leaves the sum at the top of a column.
    row_sums = np.zeros((bottom - top + patch, count), np.int32)
    strips = np.zeros((2, len(levels[rows]) * search), np.int32)
    offsets = (np.arange(search)[:, None] * values.shape[1] + np.arange(search)).ravel().astype(np.uint32)
    _filter(
        *(values[rows].ravel(), levels[rows], wanted[top:bottom], patch, search, matches, places, decay),
        *(offsets, strips, row_sums, keys, minima, best if matches < count else keys, result[top:bottom]),
    )


@kernel
def _filter(
    values: np.ndarray,
    levels: np.ndarray,
    wanted: np.ndarray,
    patch: int,
    search: int,
    matches: int,
    places: int,
    decay: float,
    offsets: np.ndarray,
    strips: np.ndarray,
    row_sums: np.ndarray,
    keys: np.ndarray,
    minima: np.ndarray,
    best: np.ndarray,
    result: np.ndarray,
) -> None:
    """Slide the patch down each column in turn, keeping its distance to every candidate as a running sum."""
    count, cutoff = search * search, matches  # any first guess will do
    entering, leaving = strips[0], strips[1]
    for column in range(result.shape[1] + patch - 1):
        # A strip is as wide as the window, so any window in it is one run of memory, and the loop below vectorises.
        for row in range(len(levels)):
            for k in range(search):
                entering[np.uint64(row * search + k)] = levels[row, np.uint64(column + k)]
            for k in range(search if column >= patch else 0):
                leaving[np.uint64(row * search + k)] = levels[row, np.uint64(column - patch + k)]
        for k in range(count):
            keys[k] = k
        for row in range(len(result) + patch - 1):
            start, new, old = row * search, row + 1, max(row + 1 - patch, 0)
            own_entering, own_leaving = entering[start + count // 2], leaving[start + count // 2]
            for k in range(count):
                gained, lost = entering[np.uint64(start + k)], leaving[np.uint64(start + k)]
                row_sums[new, k] += _distance(gained, own_entering) - _distance(lost, own_leaving)
            for k in range(count):  # on its own: joined to the loop above, it fails LLVM's test for overlapping arrays
                keys[k] += row_sums[new, k] - row_sums[old, k]
            y, x = row + 1 - patch, column + 1 - patch
            if y < 0 or x < 0 or not wanted[y, x]:
                continue
            if matches < count:
                cutoff = _select(keys, matches, cutoff, minima, best)
            corner = (y + patch // 2) * levels.shape[1] + x + patch // 2
            mean = weights = 0.0
            for k in range(matches):
                place = best[k] & (places - 1)
                weight = math.exp(np.float32((place - best[k]) * decay))
                mean += weight * values[np.uint64(corner + offsets[np.uint64(place)])]
                weights += weight
            result[y, x] = mean / weights


@kernel
def _distance(a: int, b: int) -> np.int32:
    return np.int32(max(a, b) - min(a, b))  # abs(a - b) would be widened to 64 bits


@kernel
def _select(keys: np.ndarray, matches: int, guess: int, minima: np.ndarray, best: np.ndarray) -> int:
    """Put the `matches` least keys at the start of `best`, and return a guess at the next pixel's cutoff.

    The keys are dealt into groups. Only the `matches` groups with the least minima can hold a winner.
    """
    groups = len(minima)
    for group in range(groups):
        minima[group] = keys[group]
    for start in range(groups, len(keys), groups):
        for group in range(groups):
            minima[group] = min(minima[group], keys[np.uint64(start + group)])
    bound = _keep_least(minima, groups, matches, guess)
    found = 0
    for k in range(matches):
        place = minima[k] & (groups - 1)
        while place < len(keys):
            best[np.uint64(found)] = keys[np.uint64(place)]
            found += keys[np.uint64(place)] <= bound
            place += groups
    _keep_least(best, found, matches, bound)
    return bound


@kernel
def _keep_least(keys: np.ndarray, count: int, matches: int, cutoff: int) -> int:
    """Move the `matches` least of `count` keys to the front. Returns a cutoff that parts them from the rest.

    It is found by bisection from the `cutoff` given, because counting vectorises and sorting does not.
    """
    low, high = -1, _NEVER
    while True:
        below = np.int32(0)
        for k in range(count):
            below = np.int32(below + (keys[k] <= np.int32(cutoff)))
        if below == matches:
            break
        if below < matches:
            low, cutoff = cutoff, min(cutoff + cutoff // 4 + 256, (cutoff + high + 1) // 2)
        else:
            high, cutoff = cutoff, max(cutoff - cutoff // 4 - 256, (low + cutoff) // 2)
    kept = 0
    for k in range(count):
        key = keys[k]
        keys[np.uint64(kept)] = key
        kept += key <= cutoff
    return cutoff
