"""RGB planes to YUV 4:2:0 in one pass."""

import numpy as np

from . import in_bands, kernel
from .lanes import LANES, Lanes, evens, inlined, load, read, store, write
from .scratch import scratch


def as_420(rgb: tuple[np.ndarray, ...], affine: np.ndarray, peak: int, dtype: np.dtype) -> tuple[np.ndarray, ...]:
    """`affine`, 3 by 4, takes a pixel's samples to Y, Cb and Cr."""
    rows, columns = rgb[0].shape
    mix = (affine * np.array([[1, 1, 1, 1], *[[0.25, 0.25, 0.25, 1]] * 2]) + [0, 0, 0, 0.5]).astype(np.float32)
    luma, (cb, cr) = np.empty((rows, columns), dtype), np.empty((2, -(-rows // 2), -(-columns // 2)), dtype)

    def band(top: int, bottom: int) -> None:
        _convert(*rgb, mix, np.float32(peak), scratch(3, columns + 3 * LANES), luma, cb, cr, top, bottom)

    in_bands(band, len(cb), band=128)
    return luma, cb, cr


@kernel
def _convert(
    red: np.ndarray,
    green: np.ndarray,
    blue: np.ndarray,
    affine: np.ndarray,
    peak: float,
    pairs: np.ndarray,
    luma: np.ndarray,
    cb: np.ndarray,
    cr: np.ndarray,
    top: int,
    bottom: int,
) -> None:
    """The rows are chroma's, which `affine` finds from sums of four pixels.

    `pairs` is room for each colour's sum over two rows of pixels.
    """
    to_luma, to_cb, to_cr = _row(affine, 0), _row(affine, 1), _row(affine, 2)
    for row in range(top, bottom):
        y = 2 * row
        for x in range(0, 2 * cb.shape[1], LANES):
            upper = load(red, y, x), load(green, y, x), load(blue, y, x)
            lower = load(red, y + 1, x), load(green, y + 1, x), load(blue, y + 1, x)
            store(luma, y, x, _sample(upper, to_luma, peak))
            store(luma, y + 1, x, _sample(lower, to_luma, peak))
            write(pairs, 0, x, upper[0] + lower[0])
            write(pairs, 1, x, upper[1] + lower[1])
            write(pairs, 2, x, upper[2] + lower[2])
        for x in range(0, cb.shape[1], LANES):
            sums = _across(pairs, 0, 2 * x), _across(pairs, 1, 2 * x), _across(pairs, 2, 2 * x)
            store(cb, row, x, _sample(sums, to_cb, peak))
            store(cr, row, x, _sample(sums, to_cr, peak))


@inlined
def _row(affine: np.ndarray, n: int) -> tuple[float, ...]:
    return affine[n, 0], affine[n, 1], affine[n, 2], affine[n, 3]


@inlined
def _across(pairs: np.ndarray, n: int, x: int) -> Lanes:
    return evens(read(pairs, n, x) + read(pairs, n, x + 1), read(pairs, n, x + LANES) + read(pairs, n, x + LANES + 1))


@inlined
def _sample(rgb: tuple[Lanes, ...], mix: tuple[float, ...], peak: float) -> Lanes:
    return min(max(mix[3] + rgb[0] * mix[0] + rgb[1] * mix[1] + rgb[2] * mix[2], 0), peak)
