"""An estimator blurs depth edges into ramps, which would stretch an object's rim across the hole. This undoes them."""

import cv2
import numpy as np

from viewsynth import in_bands, kernel

_REACH = 12  # pixels either side of an edge's steepest point over which its height is taken
_EDGE_LEVELS = 12  # a lower edge is left as it is
_LINES = 48
_SHARP, _BLURRED = 2.4, 3.2  # an edge's height over its steepest step
_FOREGROUND_FROM = 0.4  # the height on a ramp above which a pixel joins the foreground; a halo is kinder than a ghost


def without_ramps(depth: np.ndarray, level: float) -> np.ndarray:
    """The same array if its edges are sharp. Otherwise each pixel on a ramp goes to its top or its foot."""
    least = np.float32(_EDGE_LEVELS * level)
    width = _ramp_width(depth, least)
    strength = np.clip((width - _SHARP) / (_BLURRED - _SHARP), 0, 1)
    if not strength:
        return depth
    window = np.ones((2 * round(width) + 1,) * 2, np.uint8)
    high, low = cv2.dilate(depth, window), cv2.erode(depth, window)
    out = np.empty_like(depth)
    in_bands(_toggle, len(depth), depth, high, low, round(width), least, np.float32(strength), out)
    return out


@kernel
def _ramp_width(depth: np.ndarray, least: float) -> float:
    """Over a sample of rows, the edges' summed heights over their summed steepest steps."""
    heights, steps = 0.0, 1e-3 * least
    for y in range(0, len(depth), max(1, len(depth) // _LINES)):
        row = depth[y]
        for x in range(_REACH, len(row) - _REACH - 1):
            step, height = abs(row[x + 1] - row[x]), abs(row[x + 1 + _REACH] - row[x - _REACH])
            if height > least and step * (1.2 * _REACH) > height:  # steeper than a plane
                steepest = True
                for other in range(x - _REACH, x + _REACH + 1):
                    rival = abs(row[other + 1] - row[other])
                    steepest &= rival < step if other < x else rival <= step
                heights, steps = heights + height * steepest, steps + step * steepest
    return heights / steps


@kernel
def _toggle(
    depth: np.ndarray,
    high: np.ndarray,
    low: np.ndarray,
    radius: int,
    least: float,
    strength: float,
    out: np.ndarray,
    top: int,
    bottom: int,
) -> None:
    height, width = depth.shape
    for y in range(top, bottom):
        up, down = max(y - radius, 0), min(y + radius, height - 1)
        for x in range(width):
            own, span = depth[y, x], high[y, x] - low[y, x]
            out[y, x] = own
            if span > least:
                left, right = max(x - radius, 0), min(x + radius, width - 1)
                # A slanted plane goes on rising in a window twice as wide, and an edge does not.
                wide = max(high[up, left], high[up, right], high[down, left], high[down, right])
                wide -= min(low[up, left], low[up, right], low[down, left], low[down, right])
                is_front = own - low[y, x] > _FOREGROUND_FROM * span
                if span > 0.62 * wide:
                    out[y, x] += strength * ((high[y, x] if is_front else low[y, x]) - own)
