"""Moves a picture by an affine map that shifts each pixel only a little more than its neighbour."""

from collections.abc import Sequence

import numpy as np

from viewsynth import in_bands, kernel
from viewsynth.kernels.lanes import LANES, Lanes, counting_from, inlined, load, store
from viewsynth.kernels.scratch import scratch

from ..geometry.fetch import cubic_weights, dot


def nudged(planes: Sequence[np.ndarray], affine: np.ndarray, peak: int) -> tuple[np.ndarray, ...]:
    """`affine`, 2 by 3, says where each pixel is to come from, in the first plane. The others may be smaller."""

    def one(plane: np.ndarray) -> np.ndarray:
        scale, out = np.diag([*np.divide(plane.shape, planes[0].shape)[::-1], 1]), np.empty_like(plane)
        moves = (scale[:2, :2] @ affine @ np.linalg.inv(scale) - np.eye(2, 3)).astype(np.float32)

        def band(top: int, bottom: int) -> None:
            _nudge(plane, *moves, np.float32(peak), scratch(1, plane.shape[1]), out, top, bottom)

        in_bands(band, len(plane), band=256)
        return out

    return tuple(map(one, planes))


@kernel
def _nudge(
    plane: np.ndarray,
    across: np.ndarray,
    down: np.ndarray,
    peak: float,
    line: np.ndarray,
    out: np.ndarray,
    top: int,
    bottom: int,
) -> None:
    """Cubics down the columns, into `line`, and then along it. A set of lanes takes the samples round its middle's
    place, so the cubic of a lane at either end may be followed a little past them."""
    for y in range(top, bottom):
        for x in range(0, plane.shape[1], LANES):
            whole, phase = _move(down, x, y)
            row = y + whole
            samples = load(plane, row - 1, x), load(plane, row, x), load(plane, row + 1, x), load(plane, row + 2, x)
            store(line, 0, x, dot(samples, cubic_weights(phase, phase - phase * phase)))
        for x in range(0, plane.shape[1], LANES):
            whole, phase = _move(across, x, y)
            at = x + whole
            samples = load(line, 0, at - 1), load(line, 0, at), load(line, 0, at + 1), load(line, 0, at + 2)
            store(out, y, x, min(max(dot(samples, cubic_weights(phase, phase - phase * phase)), 0), peak) + 0.5)


@inlined
def _move(terms: np.ndarray, x: int, y: int) -> tuple[int, Lanes]:
    """The whole pixels by which a set of lanes moves, and the rest for each."""
    middle = terms[0] * np.float32(x + LANES // 2) + terms[1] * np.float32(y) + terms[2]
    whole = np.floor(middle)
    return int(whole), middle - whole + terms[0] * counting_from(-(LANES // 2))
