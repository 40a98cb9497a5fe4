"""Completes sparse depth, such as a lidar's or a reconstruction's points, along the colour's edges.

Known values are spread by a recursive filter that a change of colour holds back (Gastal and Oliveira 2011), and divided
by how much has arrived. Later rounds heed the edges of the depth so far as well, which keeps surfaces apart.
"""

import math

import cv2
import numpy as np

from viewsynth import kernel

from .guide import Guide, squared_distance

_SPARSE = 0.25  # of the pixels known
_COLOR, _DEPTH = 1.0, 1.0  # the pixels of distance that a change of one level counts for
_ROUNDS, _PASSES = 2, 2


def is_sparse(depth: np.ndarray) -> bool:
    """Known at few pixels, all over the picture: a small thing before an unknown wall is not."""
    known = ~np.isnan(depth)
    count = np.count_nonzero(known)
    if not 0 < count < _SPARSE * depth.size:
        return False
    return bool(np.count_nonzero(cv2.erode(known.view(np.uint8), np.ones((3, 3), np.uint8))) < count / 4)


def completed(depth: np.ndarray, guide: Guide, level: float) -> np.ndarray:
    """`guide` has the depth's size."""
    known = ~np.isnan(depth)
    spacing = math.sqrt(depth.size / np.count_nonzero(known))
    planes = tuple(cv2.GaussianBlur(plane, (3, 3), 0.8) for plane in guide.planes)
    estimate = np.zeros_like(depth)
    for _ in range(_ROUNDS):
        sums = np.dstack([np.where(known, depth, 0), known]).astype(float)  # far from any point they are very small
        for turn in range(_PASSES):
            rates = np.array([1, _COLOR * math.sqrt(guide.scale), _DEPTH / level]) * 2**turn / spacing
            _spread_rows(sums, *planes, estimate, rates)
            turned = np.ascontiguousarray(sums.transpose(1, 0, 2))
            _spread_rows(turned, *map(cv2.transpose, (*planes, estimate)), rates)
            sums = np.ascontiguousarray(turned.transpose(1, 0, 2))
        estimate = np.where(sums[..., 1] > 0, sums[..., 0] / np.maximum(sums[..., 1], 1e-300), np.nanmin(depth))
        estimate = estimate.astype(np.float32)
    return np.where(known, depth, estimate)


@kernel
def _spread_rows(
    sums: np.ndarray, a: np.ndarray, b: np.ndarray, c: np.ndarray, depth: np.ndarray, rates: np.ndarray
) -> None:
    width = depth.shape[1]
    passed = np.empty(width)
    for y in range(len(depth)):
        for x in range(1, width):
            shade = np.sqrt(squared_distance(a[y, x - 1], a[y, x], b[y, x - 1], b[y, x], c[y, x - 1], c[y, x]))
            passed[x] = np.exp(-min(rates[0] + rates[1] * shade + rates[2] * abs(depth[y, x] - depth[y, x - 1]), 12))
        for n in range(2):
            for x in range(1, width):
                sums[y, x, n] += passed[x] * (sums[y, x - 1, n] - sums[y, x, n])
            for x in range(width - 1, 0, -1):
                sums[y, x - 1, n] += passed[x] * (sums[y, x, n] - sums[y, x - 1, n])
