"""How a small depth map was sampled, judged from its own edges: at points, as means over pixels, or blurred too."""

from typing import NamedTuple

import cv2
import numpy as np

from ..filters.guide import resized

_LINES = 192  # rows, and as many columns, that are looked at
_CLEAR_STEP = 16  # levels
_PRIOR = 1000.0  # levels of steps, as if seen in area means: a few odd edges must not decide
# The share of a sharp step that spills into the neighbouring differences. Area means give a quarter, and more for
# slanted edges; true points give none, but real edges are never quite sharp.
_SPILL_OF_POINTS, _SPILL_OF_AREAS = 0.13, 0.2

_CLEAR_SLOPE = 3  # levels a pixel
_FEWEST_EDGE_PIXELS = 30
_SHARP_WIDTH = 0.83  # what a sharp edge measures, widened only by its pixels and by Sobel's operator
_LEAST_BLUR = 0.5  # less cannot be told from the rounding of real objects


class Footprint(NamedTuple):
    coverage: float  # 1 for the mean over a pixel, 0 for its centre
    blur: float  # the sigma of a further Gaussian, in small pixels

    def sample(self, large: np.ndarray, size: tuple[int, int]) -> np.ndarray:
        """What would have been measured if `large` were the truth."""
        small = cv2.resize(large, size, interpolation=cv2.INTER_LINEAR)
        if self.coverage and large.shape != (2 * size[1], 2 * size[0]):  # at half size the two are the same
            small = cv2.addWeighted(resized(large, size), self.coverage, small, 1 - self.coverage, 0)
        return cv2.GaussianBlur(small, (0, 0), self.blur) if self.blur else small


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


def measure_blur(depth: np.ndarray, level: float) -> float:
    """The edges' blur, as an estimator leaves it. The sharper an edge, the more a known blur flattens it."""
    steep, flattened = (
        cv2.magnitude(*(cv2.Sobel(plane, cv2.CV_32F, *order, scale=1 / (8 * level)) for order in ((1, 0), (0, 1))))
        for plane in (depth, cv2.GaussianBlur(depth, (7, 7), 1))
    )
    clear = np.flatnonzero(flattened > max(_CLEAR_SLOPE, flattened.max() / 5))
    steep, crest, flattened = (p.take(clear) for p in (steep, cv2.dilate(flattened, None), flattened))
    # Only the crest of an edge counts, and a slope, which blurring leaves as it is, does not.
    ratios = (steep / flattened)[(flattened > 0.95 * crest) & (steep > 1.03 * flattened)]
    if len(ratios) < _FEWEST_EDGE_PIXELS:
        return 0.0
    squared_width = 1 / (float(np.median(ratios)) ** 2 - 1)
    blur = max(squared_width - _SHARP_WIDTH**2, 0) ** 0.5
    return blur if blur > _LEAST_BLUR else 0.0
