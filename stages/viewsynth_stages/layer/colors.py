"""The colours of the foreground and of the background round each outline, and how to tell the two apart.

Each is a Gaussian, fitted nearby, as in Bayesian matting (Chuang and others 2001). Opacity is read along the direction
that parts them best, so a background's texture counts for little where the foreground differs from it in another way.
"""

from typing import Any

import numpy as np

from viewsynth import kernel
from viewsynth.kernels.lanes import LANES, every, read, write
from viewsynth.kernels.subroutine import subroutine

# Columns of a model, whose rows are one set of lanes each. Colours are in 8-bit levels.
SLOPE, OFFSET = 0, 3  # opacity, as a linear function of the three planes
EVIDENCE = 4  # one over that estimate's variance
DISTANCE = 5  # from the outline, in an estimator's pixels
FORE, BACK = 6, 9  # the mean colours
DOUBT = 12  # the foreground's variance over the background's

# In an estimator's pixels from the outline.
INSIDE, OUTSIDE = 4.0, 8.0  # as far as opacity is in doubt
_MIDDLE, _SOFTNESS = -0.5, 1.5  # where it is expected to be a half, and how far from there it is 0 or 1
_INSIDE_DOUBT, _OUTSIDE_DOUBT = 0.1, 0.1  # the variance of that expectation, beside the outline
_FIRM = 0.1  # opacity this close to 0 or 1 is noise

_NOISE = 8.0  # squared levels
_FORE_SPREAD = 0.3  # how far the foreground's variance counts


@subroutine
def opacity(estimate: Any, evidence: Any, distance: Any) -> Any:
    """What the colour says, weighed against what is expected so far from the outline. Outside is positive."""
    zero, one = np.float32(0), np.float32(1)
    expected = min(max(np.float32(0.5) - (distance - np.float32(_MIDDLE)) * np.float32(0.5 / _SOFTNESS), zero), one)
    if distance > 0:
        doubt = np.float32(_OUTSIDE_DOUBT) * max(one - distance * np.float32(1 / OUTSIDE), zero)
    else:
        doubt = np.float32(_INSIDE_DOUBT) * max(one + distance * np.float32(1 / INSIDE), zero)
    weighed = (min(max(estimate, zero), one) * evidence * doubt + expected) / (evidence * doubt + one)
    return min(max((weighed - np.float32(_FIRM)) * np.float32(1 / (1 - 2 * _FIRM)), zero), one)


@kernel
def gather(
    cells: np.ndarray,
    sides: np.ndarray,
    cell: int,
    unit: float,
    depth: np.ndarray,
    planes: tuple[np.ndarray, ...],
    right: int,
    down: int,
    to_levels: float,
    models: np.ndarray,
    moments: np.ndarray,
) -> None:
    """The weighted sums of 1, the colours and their products: the foreground's, and in the next lanes the background's.

    With `models` of an earlier round, pixels close to the outline that they find clear count as background too.
    """
    height, width = depth.shape
    zero, one = np.float32(0), np.float32(1)
    for n in range(1, len(cells)):
        middle = (sides[n, 1] + sides[n, 2]) / 2
        for sample in range(2):
            y = min(max(cells[n, 0] * cell + (2 * sample - 1) * (cell // 4) - 1 + sample, 0), height - 1)
            x = min(max(cells[n, 1] * cell + (2 * sample - 1) * (cell // 4) - 1 + sample, 0), width - 1)
            a = to_levels * np.float32(planes[0][y, x]) - np.float32(128)
            b = to_levels * np.float32(planes[1][y >> down, x >> right]) - np.float32(128)
            c = to_levels * np.float32(planes[2][y >> down, x >> right]) - np.float32(128)
            is_inside, distance = depth[y, x] > middle, sides[n, 0] / unit
            share = min(distance * np.float32(1 / INSIDE if is_inside else 1 / OUTSIDE), one)
            weight = share**4 + np.float32(1e-4)
            if len(models) and not is_inside:
                estimate = (
                    models[n, OFFSET] + models[n, SLOPE] * a + models[n, SLOPE + 1] * b + models[n, SLOPE + 2] * c
                )
                weight = max(weight, max(one - 2 * opacity(estimate, models[n, EVIDENCE], distance), zero) ** 4)
            out = moments[n, 0 if is_inside else LANES :]
            out[0], out[1], out[2], out[3] = (
                out[0] + weight,
                out[1] + weight * a,
                out[2] + weight * b,
                out[3] + weight * c,
            )
            out[4], out[5], out[6] = out[4] + weight * a * a, out[5] + weight * a * b, out[6] + weight * a * c
            out[7], out[8], out[9] = out[7] + weight * b * b, out[8] + weight * b * c, out[9] + weight * c * c


@kernel
def spread(
    numbers: np.ndarray, cells: np.ndarray, taps: np.ndarray, down: int, moments: np.ndarray, out: np.ndarray
) -> None:
    """Blur the moments along the rows, or `down` the columns. `taps` has a row for each of the two sides."""
    radius, length = taps.shape[1] // 2, numbers.shape[1 - down]
    for n in range(1, len(cells)):
        fore = back = every(0)
        at = cells[n, 1 - down]
        for step in range(max(-radius, -at), min(radius + 1, length - at)):
            other = numbers[np.uint64(cells[n, 0] + step * down), np.uint64(cells[n, 1] + step * (1 - down))]
            fore += taps[0, np.uint64(radius + step)] * read(moments, other, 0)
            back += taps[1, np.uint64(radius + step)] * read(moments, other, LANES)
        write(out, n, 0, fore)
        write(out, n, LANES, back)


@kernel
def discriminate(moments: np.ndarray, models: np.ndarray) -> None:
    """Fisher's discriminant between the two sides. A cell that has met only one of them is left with no evidence."""
    spread, noise = np.float32(_FORE_SPREAD), np.float32(_NOISE)
    for n in range(1, len(moments)):
        if min(moments[n, 0], moments[n, LANES]) < 1e-9:
            continue
        (f0, f1, f2), fore = _gaussian(moments[n])
        (b0, b1, b2), back = _gaussian(moments[n, LANES:])
        aa, bb, cc = (
            spread * fore[0] + back[0] + noise,
            spread * fore[3] + back[3] + noise,
            spread * fore[5] + back[5] + noise,
        )
        ab, ac, bc = spread * fore[1] + back[1], spread * fore[2] + back[2], spread * fore[4] + back[4]
        g0, g1, g2 = f0 - b0, f1 - b1, f2 - b2
        # The covariance's inverse, by its cofactors.
        i00, i01, i02 = bb * cc - bc * bc, ac * bc - ab * cc, ab * bc - ac * bb
        i11, i12, i22 = aa * cc - ac * ac, ab * ac - aa * bc, aa * bb - ab * ab
        scale = np.float32(1) / max(aa * i00 + ab * i01 + ac * i02, noise**3)
        w0, w1 = scale * (i00 * g0 + i01 * g1 + i02 * g2), scale * (i01 * g0 + i11 * g1 + i12 * g2)
        w2 = scale * (i02 * g0 + i12 * g1 + i22 * g2)
        evidence = max(w0 * g0 + w1 * g1 + w2 * g2, np.float32(0))
        scale, out = np.float32(1) / (evidence + np.float32(0.1)), models[n]
        out[SLOPE], out[SLOPE + 1], out[SLOPE + 2] = scale * w0, scale * w1, scale * w2
        out[OFFSET], out[EVIDENCE] = -scale * (w0 * b0 + w1 * b1 + w2 * b2), evidence
        out[FORE], out[FORE + 1], out[FORE + 2], out[BACK], out[BACK + 1], out[BACK + 2] = f0, f1, f2, b0, b1, b2
        out[DOUBT] = (abs(fore[0] + fore[3] + fore[5]) + noise) / (abs(back[0] + back[3] + back[5]) + noise)


@subroutine
def _gaussian(sums: np.ndarray) -> tuple[tuple[Any, ...], tuple[Any, ...]]:
    """The mean, and the upper triangle of the covariance."""
    scale = np.float32(1) / sums[0]
    a, b, c = sums[1] * scale, sums[2] * scale, sums[3] * scale
    first = sums[4] * scale - a * a, sums[5] * scale - a * b, sums[6] * scale - a * c
    return (a, b, c), (*first, sums[7] * scale - b * b, sums[8] * scale - b * c, sums[9] * scale - c * c)
