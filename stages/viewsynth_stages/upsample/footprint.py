"""How a small depth map was sampled: as the mean of each pixel's area, or at its centre."""

import cv2
import numpy as np

_LINES = 192  # rows, and as many columns, that are looked at
_CLEAR_STEP = 16  # levels
_PRIOR = 1000.0  # levels of steps, as if seen in area means: a few odd edges must not decide
# The share of a sharp step that spills into the neighbouring differences. Area means give a quarter, and more for
# slanted edges; true points give none, but real edges are never quite sharp.
_SPILL_OF_POINTS, _SPILL_OF_AREAS = 0.13, 0.2


def measure_coverage(depth: np.ndarray, level: float) -> float:
    """1 if the samples are means over their pixels, 0 if they are points, or something between: from their edges."""
    spill, height = _PRIOR / 4, _PRIOR
    for lines in (depth, depth.T):
        if lines.shape[1] < 6:
            continue
        differences = np.diff(lines[:: len(lines) // _LINES + 1]) / level
        windows = np.lib.stride_tricks.sliding_window_view(differences, 5, axis=1)
        steps = windows[np.abs(windows[..., 2]) > _CLEAR_STEP]
        steps = steps * np.sign(steps[:, 2:3])
        # Only a lone step tells: the steepest of its five, with calm ground on both sides.
        steps = steps[
            (steps[:, 2] >= np.abs(steps).max(axis=1)) & (np.abs(steps[:, ::4]).max(axis=1) < steps[:, 2] / 4)
        ]
        spill += (steps[:, 1::2] - steps[:, ::4]).sum()
        height += steps[:, 1:4].sum()
    return float(np.interp(spill / height, (_SPILL_OF_POINTS, _SPILL_OF_AREAS), (0, 1)))


def sampled(large: np.ndarray, size: tuple[int, int], coverage: float) -> np.ndarray:
    """What a sensor of that coverage would have measured."""
    points = cv2.resize(large, size, interpolation=cv2.INTER_LINEAR)
    if coverage == 0:
        return points
    return cv2.addWeighted(cv2.resize(large, size, interpolation=cv2.INTER_AREA), coverage, points, 1 - coverage, 0)
