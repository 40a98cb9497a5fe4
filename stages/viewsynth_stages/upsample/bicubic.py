"""Bicubic enlargement of depth, with a quick way for exactly twice the size."""

import cv2
import numpy as np

from viewsynth import in_bands, kernel
from viewsynth.kernels.lanes import LANES, counting_from, doubled, every, floor, load, read, store, where, write
from viewsynth.kernels.scratch import scratch

_QUARTER = (-27 / 256, 225 / 256, 67 / 256, -9 / 256)  # OpenCV's cubic, a quarter of the way from the second sample


def bicubic(depth: np.ndarray, size: tuple[int, int]) -> np.ndarray:
    """Keys's cubic, kept within the input's range: an overshoot could pass infinity and land behind the camera."""
    limits = cv2.minMaxLoc(depth)[:2]
    if size != (2 * depth.shape[1], 2 * len(depth)):
        large = cv2.resize(depth, size, interpolation=cv2.INTER_CUBIC)
        return large.clip(*limits, out=large)
    large = np.empty(size[::-1], np.float32)

    def band(top: int, bottom: int) -> None:
        _double(depth, *limits, scratch(1, depth.shape[1] + 2 * LANES), large, top, bottom)

    in_bands(band, size[1], band=256)
    return large


@kernel
def _double(
    depth: np.ndarray, low: float, high: float, line: np.ndarray, out: np.ndarray, top: int, bottom: int
) -> None:
    """`line` is room for one row of `out` at the width of `depth`, from two columns before the picture."""
    is_odd = counting_from(0) * 0.5 != floor(counting_from(0) * 0.5)
    first, third = where(is_odd, _QUARTER[0], _QUARTER[3]), where(is_odd, _QUARTER[2], _QUARTER[1])
    fourth = where(is_odd, _QUARTER[3], _QUARTER[0])
    for y in range(top, bottom):
        row, way = y >> 1, 1 if y & 1 else -1
        for x in range(-2, depth.shape[1] + 2, LANES):
            own, steps = load(depth, row, x), every(0)  # summing steps keeps flat depth exactly flat
            for tap in 0, 2, 3:
                steps += _QUARTER[tap] * (load(depth, row + way * (tap - 1), x) - own)
            write(line, 0, x + 2, own + steps)
        for x in range(0, out.shape[1], LANES):
            at = x >> 1
            own = doubled(read(line, 0, at + 1), 1)
            steps = first * (doubled(read(line, 0, at), 1) - own) + third * (doubled(read(line, 0, at + 2), 1) - own)
            store(out, y, x, min(max(own + steps + fourth * (doubled(read(line, 0, at + 3), 1) - own), low), high))
