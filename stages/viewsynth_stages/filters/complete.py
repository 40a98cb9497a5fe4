"""Makes any depth fit for the stages that need a value at every pixel."""

import cv2
import numpy as np

from viewsynth import View, kernel
from viewsynth.kernels.gapless import has_gaps


def complete_depth(view: View) -> np.ndarray:
    """Depth at the colour's size with nothing unknown. The upsample stages do this better; this is the fallback."""
    assert view.depth is not None
    depth = view.depth
    if depth.shape[::-1] != view.camera.size:
        depth = cv2.resize(depth, view.camera.size, interpolation=cv2.INTER_NEAREST_EXACT)
    if has_gaps(depth):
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
