"""Finds, for every hole pixel, the first known pixel in each of several directions."""

import numpy as np

from viewsynth import kernel

from ..planes import column_and_row, pixels_at

# Steps (across, down) to pixels that come earlier in reading order. Each also serves reversed.
STEPS = np.array([(-1, 0), (0, -1), (-1, -1), (1, -1), (-2, -1), (2, -1), (-1, -2), (1, -2)], np.int32)
_LINK = -2  # less a hole pixel's number, it stands for wherever that pixel's ray ends


def cast_rays(holes: np.ndarray, places: np.ndarray, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where rays from the hole pixels at flat indices `places` end.

    Returns the shore, (m, 2) columns and rows of known pixels, and hits, (2, n, steps): an index into the shore for
    each step forwards and backwards, or -1 where the ray leaves the picture.
    """
    hits = np.empty((2, len(places), len(steps)), np.int32)
    # Steps reach two rows either way, so a ring of over four rows serves as a whole map would, and stays in the cache.
    numbers = np.empty(1 << (4 * holes.shape[1] + 4).bit_length(), np.uint32)
    flat = np.empty(min(hits.size, holes.size), np.int32)
    count = _cast(holes.reshape(-1), holes.shape[1], places, steps, numbers, hits, flat)
    return pixels_at(flat[:count], holes.shape[1]), hits


@kernel
def _cast(
    holes: np.ndarray,
    width: int,
    places: np.ndarray,
    steps: np.ndarray,
    numbers: np.ndarray,
    hits: np.ndarray,
    flat: np.ndarray,
) -> int:
    """A ray that steps onto another hole pixel ends where that one's does, so a hole's width costs nothing.

    `numbers` gets each hole pixel's place in `places`, and each shore pixel's in `flat`. Returns the shore's length.
    """
    count, ring = 0, np.uint64(len(numbers) - 1)
    for n in range(len(places)):
        x, _ = column_and_row(places[n], width)
        numbers[np.uint64(places[n]) & ring] = n
        for sense in range(2):
            for ray in range(len(steps)):
                across, down = (1 - 2 * sense) * steps[ray, 0], (1 - 2 * sense) * steps[ray, 1]
                at = np.uint64(places[n] + across + down * width)  # a negative one wraps to a huge one
                number = numbers[at & ring]
                if np.uint64(x + across) >= np.uint64(width) or at >= np.uint64(len(holes)):
                    hits[sense, n, ray] = -1
                elif not holes[at]:
                    # A number is valid only if the list confirms it, which saves clearing the ring.
                    if number >= count or np.uint64(flat[number]) != at:
                        number = numbers[at & ring] = np.uint32(count)
                        flat[count] = at
                        count += 1
                    hits[sense, n, ray] = number
                elif sense == 0:
                    # That pixel's reversed ray passes through this one, and its end is not known yet: leave it a link.
                    hits[0, n, ray], hits[1, number, ray] = hits[0, number, ray], _LINK - n
    for n in range(len(places) - 1, -1, -1):
        for ray in range(len(steps)):
            if hits[1, n, ray] <= _LINK:
                hits[1, n, ray] = hits[1, _LINK - hits[1, n, ray], ray]
    return count
