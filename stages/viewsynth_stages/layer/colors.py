"""The colours of the foreground and of the background round each outline, and how to tell the two apart.

Each is a Gaussian, fitted nearby, as in Bayesian matting (Chuang and others 2001). Opacity is read along the direction
that parts them best, so a background's texture counts for little where the foreground differs from it in another way.
Colours are in 8-bit levels about 128, and distances in an estimator's pixels.
"""

from typing import Any

import numpy as np

from viewsynth import kernel
from viewsynth.kernels.lanes import LANES, every, read, write
from viewsynth.kernels.subroutine import subroutine

f32 = np.float32

# Columns of a model, whose rows are one set of lanes each.
SLOPE, OFFSET = 0, 3  # opacity, as a linear function of the three planes
EVIDENCE = 4  # one over that estimate's variance
DISTANCE = 5  # from the outline
FORE, BACK = 6, 9  # the mean colours
DOUBT = 12  # the foreground's variance over the background's
FUZZ = 13  # from 0, where the depth's outline holds all of the foreground, to 1, where a matte is plainly needed
FRONT, BEHIND = 14, 15  # the mean inverse depths

# Columns of one side's moments, after the weighted sums of 1, the three planes and their six products.
_DEPTH = 10
_CLOSE = 11  # the sums of 1 and the three planes, just outside the outline
_ROUGH = 15  # and there, the squared differences between neighbours

INSIDE, OUTSIDE = 8.0, 9.0  # as far from the outline as opacity is in doubt
FIRM = 0.06  # opacity this close to 0 or 1 is noise
_MIDDLE, _SOFTNESS = -1.5, 1.5  # where opacity is expected to be a half, and how far from there it is 0 or 1
_DOUBT = 0.45  # the variance of that expectation, beside the outline
_JUST_OUTSIDE = 4.0
# The matte fades in between each of these pairs, so that nothing switches from one frame to the next.
_FUZZY = 0.045, 0.12  # the mean opacity just outside
_HAIRY = 0.008, 0.024  # the roughness there, over the contrast
_EVIDENT = 3.0, 6.0
_CONTRAST = 500.0, 1500.0  # squared levels between the two mean colours
_STRAY = 1.0, 0.4  # a pixel's squared distance from any mixture, over the contrast
_NOISE = 8.0  # squared levels
_FORE_SPREAD = 0.08  # how far the foreground's own variance counts


@subroutine
def clipped(share: Any) -> Any:
    return min(max(share, f32(0)), f32(1))


@subroutine
def _fade(value: Any, ends: tuple[float, float]) -> Any:
    return clipped((value - f32(ends[0])) / f32(ends[1] - ends[0]))


@subroutine
def _square(color: tuple[Any, ...]) -> Any:
    return color[0] * color[0] + color[1] * color[1] + color[2] * color[2]


@subroutine
def is_mixture(model: np.ndarray, color: tuple[Any, ...], alpha: Any) -> Any:
    """From 1 to 0, as a colour is further from any mixture of the two than they are apart: a line, or a third thing."""
    gap = model[FORE] - model[BACK], model[FORE + 1] - model[BACK + 1], model[FORE + 2] - model[BACK + 2]
    rest = color[0] - model[BACK], color[1] - model[BACK + 1], color[2] - model[BACK + 2]
    rest = rest[0] - alpha * gap[0], rest[1] - alpha * gap[1], rest[2] - alpha * gap[2]
    return _fade(_square(rest) / (_square(gap) + f32(1)), _STRAY)


@subroutine
def color_at(
    planes: tuple[np.ndarray, ...], right: int, down: int, to_levels: float, y: int, x: int
) -> tuple[Any, ...]:
    pixel, sample = (np.uint64(y), np.uint64(x)), (np.uint64(y >> down), np.uint64(x >> right))  # never wrap
    a, b, c = f32(planes[0][pixel]), f32(planes[1][sample]), f32(planes[2][sample])
    return to_levels * a - f32(128), to_levels * b - f32(128), to_levels * c - f32(128)


@subroutine
def opacity(model: np.ndarray, color: tuple[Any, ...], distance: Any) -> Any:
    """What the colour says, weighed against what is expected so far from the outline. Outside is positive."""
    estimate = model[OFFSET] + model[SLOPE] * color[0] + model[SLOPE + 1] * color[1] + model[SLOPE + 2] * color[2]
    expected = clipped(f32(0.5) - (distance - f32(_MIDDLE)) * f32(0.5 / _SOFTNESS))
    closeness = f32(2) - distance * f32(2 / OUTSIDE) if distance > 0 else f32(1) + distance * f32(1 / INSIDE)
    say = model[EVIDENCE] * f32(_DOUBT) * clipped(closeness)
    return clipped(((clipped(estimate) * say + expected) / (say + f32(1)) - f32(FIRM)) * f32(1 / (1 - 2 * FIRM)))


@kernel
def gather(
    cells: np.ndarray,
    sides: np.ndarray,
    cell: int,
    depth: np.ndarray,
    planes: tuple[np.ndarray, ...],
    right: int,
    down: int,
    to_levels: float,
    models: np.ndarray,
    moments: np.ndarray,
) -> None:
    """The moments of two pixels of each cell: the foreground's, and in the next lanes the background's.

    With `models` of an earlier round, pixels close to the outline that they find clear count as background too.
    """
    height, width = depth.shape
    for n in range(1, len(cells)):
        middle, distance = (sides[n, 1] + sides[n, 2]) / 2, sides[n, 0]
        last = f32(np.nan), f32(0), f32(0)
        for aside in -1 - cell // 4, cell // 4:
            y, x = (
                min(max(cells[n, 0] * cell + aside, 0), height - 1),
                min(max(cells[n, 1] * cell + aside, 0), width - 1),
            )
            color = color_at(planes, right, down, to_levels, y, x)
            if depth[y, x] > middle:
                out, close, weight = moments[n], f32(0), clipped(distance * f32(1 / INSIDE)) ** 4
            else:
                out, close = moments[n, LANES:], clipped(f32(1) - distance * f32(1 / _JUST_OUTSIDE))
                weight = clipped(distance * f32(1 / OUTSIDE)) ** 12
                if len(models):
                    weight = max(weight, clipped(f32(1) - 2 * opacity(models[n], color, distance)) ** 4)
            weight += f32(1e-4)  # a thin thing has no pixel far from its outline
            out[0], out[_DEPTH], out[_CLOSE] = out[0] + weight, out[_DEPTH] + weight * depth[y, x], out[_CLOSE] + close
            if close and not np.isnan(last[0]):
                out[_ROUGH] += 2 * close * _square((color[0] - last[0], color[1] - last[1], color[2] - last[2]))
            last, product = color if close else last, 4
            for i in range(3):
                out[1 + i] += weight * color[i]
                out[_CLOSE + 1 + i] += close * color[i]
                for j in range(i, 3):
                    out[product] += weight * color[i] * color[j]
                    product += 1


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
    share, noise = f32(_FORE_SPREAD), f32(_NOISE)
    for n in range(1, len(moments)):
        inner, outer, out = moments[n], moments[n, LANES:], models[n]
        if min(inner[0], outer[0]) < 1e-9:
            continue
        ((f0, f1, f2), fore), ((b0, b1, b2), back) = _gaussian(inner), _gaussian(outer)
        aa, ab, ac = share * fore[0] + back[0] + noise, share * fore[1] + back[1], share * fore[2] + back[2]
        bb, bc, cc = share * fore[3] + back[3] + noise, share * fore[4] + back[4], share * fore[5] + back[5] + noise
        g0, g1, g2 = f0 - b0, f1 - b1, f2 - b2
        # The covariance's inverse, by its cofactors.
        i00, i01, i02 = bb * cc - bc * bc, ac * bc - ab * cc, ab * bc - ac * bb
        i11, i12, i22 = aa * cc - ac * ac, ab * ac - aa * bc, aa * bb - ab * ab
        scale = f32(1) / max(aa * i00 + ab * i01 + ac * i02, noise**3)
        w0, w1 = scale * (i00 * g0 + i01 * g1 + i02 * g2), scale * (i01 * g0 + i11 * g1 + i12 * g2)
        w2 = scale * (i02 * g0 + i12 * g1 + i22 * g2)
        out[EVIDENCE] = max(w0 * g0 + w1 * g1 + w2 * g2, f32(0))
        scale = f32(1) / (out[EVIDENCE] + f32(0.1))
        out[SLOPE], out[SLOPE + 1], out[SLOPE + 2] = scale * w0, scale * w1, scale * w2
        out[OFFSET] = -scale * (w0 * b0 + w1 * b1 + w2 * b2)
        out[FORE], out[FORE + 1], out[FORE + 2], out[BACK], out[BACK + 1], out[BACK + 2] = f0, f1, f2, b0, b1, b2
        out[DOUBT] = (abs(fore[0] + fore[3] + fore[5]) + 3 * noise) / (abs(back[0] + back[3] + back[5]) + 3 * noise)
        out[FRONT], out[BEHIND] = inner[_DEPTH] / inner[0], outer[_DEPTH] / outer[0]
        beyond = w0 * outer[_CLOSE + 1] + w1 * outer[_CLOSE + 2] + w2 * outer[_CLOSE + 3]
        beyond = out[OFFSET] + scale * beyond / (outer[_CLOSE] + f32(1e-9))
        contrast = _square((g0, g1, g2)) + noise
        rough = outer[_ROUGH] / (outer[_CLOSE] + f32(1e-9)) / contrast
        is_plain = _fade(out[EVIDENCE], _EVIDENT) * _fade(contrast, _CONTRAST)
        out[FUZZ] = is_plain * _fade(beyond, _FUZZY) * _fade(rough, _HAIRY)


@subroutine
def _gaussian(sums: np.ndarray) -> tuple[tuple[Any, ...], tuple[Any, ...]]:
    """The mean, and the upper triangle of the covariance."""
    scale = f32(1) / sums[0]
    a, b, c = sums[1] * scale, sums[2] * scale, sums[3] * scale
    first = sums[4] * scale - a * a, sums[5] * scale - a * b, sums[6] * scale - a * c
    return (a, b, c), (*first, sums[7] * scale - b * b, sums[8] * scale - b * c, sums[9] * scale - c * c)
