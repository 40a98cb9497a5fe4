"""A small step within an object opens a crack, and the far background would show through it. This makes it a hole."""

import numpy as np

from viewsynth import Picture, kernel

from ..geometry.surface import Projection
from ..planes import unpacked
from .rim import Rim

_WIDEST = 5  # in tear thresholds; a larger step is taken for a real gap between two things


def close_cracks(
    rim: Rim, projection: Projection, edge: float, color: Picture, depth: np.ndarray, holes: np.ndarray
) -> None:
    """In place, empty the target's pixels that lie between a small step's two sides and well behind both."""
    small = np.flatnonzero((rim.depth > rim.behind) & (rim.depth - rim.behind <= _WIDEST * edge))
    pixels = rim.pixels.take(small, 0)  # several times as fast as indexing
    (near, _, _), (far, back, zoom) = (projection.land(pixels, w.take(small)) for w in (rim.depth, rim.behind))
    black = np.array((color.format.black * 3)[:3])
    _empty(near, far, back - np.float32(2 * edge), zoom, *unpacked(color), black, depth, holes)


@kernel
def _empty(
    near: np.ndarray,
    far: np.ndarray,
    limits: np.ndarray,
    zoom: np.ndarray,
    planes: tuple[np.ndarray, ...],
    right: int,
    down: int,
    black: np.ndarray,
    depth: np.ndarray,
    holes: np.ndarray,
) -> None:
    height, width = depth.shape
    for n in range(len(limits)):
        across, along, margin = abs(near[n, 0] - far[n, 0]), abs(near[n, 1] - far[n, 1]), 0.95 * zoom[n]
        if not across + along < 4 * _WIDEST * zoom[n]:  # behind the camera, or over a panorama's seam
            continue
        left, top = min(near[n, 0], far[n, 0]) - margin, min(near[n, 1], far[n, 1]) - margin
        for y in range(max(int(np.ceil(top)), 0), min(int(np.ceil(top + along + 2 * margin)), height)):
            for x in range(max(int(np.ceil(left)), 0), min(int(np.ceil(left + across + 2 * margin)), width)):
                if depth[y, x] < limits[n]:
                    depth[y, x], holes[y, x], planes[0][y, x] = np.nan, True, black[0]
                    if not (y & down or x & right):
                        planes[1][y >> down, x >> right], planes[2][y >> down, x >> right] = black[1], black[2]
