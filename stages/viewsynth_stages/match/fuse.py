"""Makes the views' depths describe the same surfaces, and keeps the doubt where they cannot agree."""

from collections.abc import Sequence

import cv2
import numpy as np

from viewsynth import Camera, in_bands, kernel

from ..geometry.cameras import parallax
from ..geometry.transfer import Transfer
from .pairs import lead_over

_AGREES = 1.0  # pixels of parallax
_THROUGH = 2.0  # a point so far in front of another view's surface is one that it sees through
_AGAINST = 0.5  # of a vote, for each view that does
_LEAST_TRUST = 0.2


def fused(
    camera: Camera, depth: np.ndarray, others: Sequence[tuple[Camera, np.ndarray]]
) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
    """The mean of the depths that agree with this one; where more confirm it than see through it; and by how much.

    One other view can only confirm.
    """
    if len(others) < 2:
        sure = np.abs(lead_over(camera, depth, *others[0])) < _AGREES if others else np.ones(depth.shape, bool)
        return depth, sure, None
    transfers = [(Transfer(camera, other), surface, np.float32(parallax(camera, other))) for other, surface in others]
    out, support = np.empty((2, *depth.shape), np.float32)

    def band(top: int, bottom: int) -> None:
        own = depth[top:bottom]
        agreeing, leads, against = np.zeros((3, *own.shape), np.float32)
        for transfer, surface, pixels in transfers:
            _add_votes(transfer(own, top), surface, pixels, agreeing, leads, against)
        out[top:bottom] = own - leads / (agreeing + 1)
        support[top:bottom] = agreeing - np.float32(_AGAINST) * against

    in_bands(band, len(depth), band=32)
    small = cv2.resize(support, (-(-depth.shape[1] // 2), -(-len(depth) // 2)))
    return out, support > 0, np.clip(cv2.blur(small, (3, 3)) / len(others) + np.float32(_LEAST_TRUST), _LEAST_TRUST, 1)


@kernel
def _add_votes(
    landed: np.ndarray, surface: np.ndarray, pixels: float, agreeing: np.ndarray, leads: np.ndarray, against: np.ndarray
) -> None:
    height, width = np.float32(surface.shape[0]), np.float32(surface.shape[1])
    half = np.float32(0.5)
    for y in range(len(leads)):
        for x in range(leads.shape[1]):
            column, row = landed[0, y, x] + half, landed[1, y, x] + half
            if column >= 0 and row >= 0 and column < width and row < height:
                lead = landed[2, y, x] - surface[np.uint32(row), np.uint32(column)]
                agrees = np.float32(abs(lead) * pixels < _AGREES)
                agreeing[y, x] += agrees
                leads[y, x] += lead if agrees else np.float32(0)
                against[y, x] += np.float32(lead * pixels > _THROUGH)
