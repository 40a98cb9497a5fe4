"""Plain treatments of depth and its edges, before and after warping."""

import cv2
import numpy as np

from viewsynth import Picture, View, in_bands, kernel

from .merge import NOTHING


def complete_depth(view: View) -> np.ndarray:
    """Depth at the colour's size with nothing unknown. The upsample stages do this better; this is the fallback."""
    assert view.depth is not None
    depth = view.depth
    if depth.shape[::-1] != view.camera.size:
        depth = cv2.resize(depth, view.camera.size, interpolation=cv2.INTER_NEAREST_EXACT)
    if np.isnan(depth.max()):
        depth = depth.copy()
        _close_gaps(depth, np.float32(view.depth_range[0]))
    return depth


@kernel
def _close_gaps(depth: np.ndarray, far: float) -> None:
    """Give each unknown run of a row its farther end."""
    width = depth.shape[1]
    for row in depth:
        x = 0
        while x < width:
            start = x
            while x < width and np.isnan(row[x]):
                x += 1
            if x > start:
                ends = min(row[start - 1] if start else np.inf, row[x] if x < width else np.inf)
                for gap in range(start, x):
                    row[gap] = ends if ends < np.inf else far
            x += 1


def widened(depth: np.ndarray, radius: int, edge: float) -> np.ndarray:
    """Pixels within `radius` of something nearer by more than `edge` take its depth, and so travel with it."""
    out = np.empty_like(depth)
    in_bands(_widen, len(depth), depth, radius, np.float32(edge), out)
    return out


@kernel
def _widen(depth: np.ndarray, radius: int, edge: float, out: np.ndarray, top: int, bottom: int) -> None:
    height, width = depth.shape
    padded, nearest = np.empty(width + 2 * radius, np.float32), np.empty(width, np.float32)
    columns = padded[radius : radius + width]
    for y in range(top, bottom):
        row, result = depth[y], out[y]
        for x in range(width):
            columns[x] = nearest[x] = row[x]
        for step in range(1, radius + 1):
            above, below = depth[max(y - step, 0)], depth[min(y + step, height - 1)]
            for x in range(width):
                columns[x] = max(columns[x], above[x], below[x])
        for x in range(radius):
            padded[x], padded[radius + width + x] = columns[0], columns[width - 1]
        for step in range(2 * radius + 1):
            shifted = padded[step:]
            for x in range(width):
                nearest[x] = max(nearest[x], shifted[x])
        for x in range(width):
            result[x] = nearest[x] if nearest[x] - row[x] > edge else row[x]


def despeckled(depth: np.ndarray, edge: float) -> np.ndarray:
    """A median that only ever brings a pixel nearer, so that thin things in front survive; then steps are smoothed."""
    return np.asarray(cv2.bilateralFilter(np.maximum(depth, cv2.medianBlur(depth, 5)), 5, 0.4 * edge, 1.5))


def without_ghosts(depth: np.ndarray, step: float) -> np.ndarray:
    """Equation 11 of Ahn and Kim 2011: background beside the foreground may carry its colour, so it is not warped."""
    return np.where(cv2.dilate(depth, np.ones((9, 9), np.uint8)) - depth > step, NOTHING, depth)


def softened(color: Picture, depth: np.ndarray, edge: float, sigma: float) -> Picture:
    """A target's colour, blurred near its depth steps. Doubtful depth tears the picture there in the wrong places."""
    known = ~np.isnan(depth)
    near = np.ones((5, 5), np.uint8)
    rough = (
        cv2.dilate(np.where(known, depth, NOTHING), near) - cv2.erode(np.where(known, depth, -NOTHING), near) > edge / 2
    )
    across, down = color.format.subsampling
    planes = []
    for number, plane in enumerate(color.planes):
        part = np.s_[::down, ::across] if number else np.s_[:, :]
        weight = known[part].astype(np.float32)
        total, share = (
            cv2.GaussianBlur(a, (0, 0), sigma / (across if number else 1)) for a in (plane * weight, weight)
        )
        blurred = total / np.maximum(share, 1e-6) + np.float32(0.5)
        planes.append(np.where((rough & known)[part], blurred.astype(plane.dtype), plane))
    return Picture(tuple(planes), color.format)
