"""RGB planes to YUV 4:2:0 in one pass."""

import numpy as np

from viewsynth import ColorFormat, Picture, in_bands, kernel
from viewsynth.kernels.lanes import LANES, Lanes, evens, inlined, load, read, store, write

from ..scratch import scratch


def as_420(rgb: Picture, format: ColorFormat) -> Picture:
    """As `rgb.converted(format)`, but for rounding."""
    affine = (format._from_unit_rgb() @ np.linalg.inv(rgb.format._from_unit_rgb()))[:3].astype(np.float32)
    affine[1:, :3] /= 4  # chroma is found from sums of four pixels
    affine[:, 3] += 0.5
    planes = tuple(np.empty(shape, format.dtype) for shape in format.plane_shapes(rgb.size))

    def band(top: int, bottom: int) -> None:
        _convert(
            *rgb.planes, affine, np.float32(format.peak), scratch(3, rgb.size[0] + 3 * LANES), *planes, top, bottom
        )

    in_bands(band, len(planes[1]), band=128)
    return Picture(planes, format)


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
    """The rows are chroma's. `pairs` is room for each colour's sum over two rows of pixels."""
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
    return min(mix[3] + rgb[0] * mix[0] + rgb[1] * mix[1] + rgb[2] * mix[2], peak)  # no colour gives less than 0
