"""The plain strip that some estimators leave between colour and depth in one frame."""

import numpy as np

from ..footage import Footage

_PLAIN, _DISTINCT = 10, 20  # mean differences from the strip's colour, in 8-bit levels
_WHITE = 225


def find_gutter(whole: Footage, depth_half: str) -> int:
    """Its width in pixels, or 0. It must show in every frame that is looked at; most clips need only their first."""
    if whole.clip.dtype.kind == "f" or whole.format.sensor:
        return 0
    widths = []
    for planes in whole.spread():
        lines = np.dstack([_lines(plane, depth_half) for plane in planes[: 3 if whole.format.model == "rgb" else 1]])
        width = _width(lines * np.float32(255 / whole.format.peak))
        if width == 0:
            return 0
        if width is not None:
            widths.append(width)
    return min(widths, default=0)


def _lines(plane: np.ndarray, depth_half: str) -> np.ndarray:
    """Some lines across both halves, which run from the colour to the depth."""
    plane = plane.T if depth_half in ("top", "bottom") else plane
    return plane[:: len(plane) // 64 + 1, :: -1 if depth_half in ("left", "top") else 1]


def _width(lines: np.ndarray) -> int | None:
    """None if the colour is blank, as in a fade, and so cannot tell."""
    length = lines.shape[1]
    middle = length // 2
    shade = np.median(lines[:, middle], axis=0)
    differences = np.abs(lines - shade).max(axis=2).mean(axis=0)
    marked = np.flatnonzero(differences > _PLAIN)
    before, after = marked[marked < middle], marked[marked >= middle]
    if not before.size:
        return None
    color_end, depth_start = before[-1] + 1, after[0] if after.size else length
    # The halves are equal, so where one of them goes on in the strip's shade, the other marks its edge.
    half = max(color_end, length - depth_start)
    edge = differences[max(color_end - 2, 0) : color_end] if half == color_end else differences[depth_start:][:2]
    # Bars, or a plain backdrop, lie at the outer ends as well as in the middle.
    is_framed = marked[0] > 0 and marked[-1] < length - 1
    is_white = shade.min() > _WHITE
    if is_framed or edge.max() < _DISTINCT or (not is_white and (half > color_end + 1 or marked[0] > 0)):
        return 0
    width = int(length - 2 * half)
    return width if 2 <= width <= length // 3 else 0
