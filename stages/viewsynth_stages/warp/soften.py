"""Hides the tears that doubtful depth leaves in a target."""

import cv2
import numpy as np

from viewsynth import Picture

from ..geometry.surface import NOTHING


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
