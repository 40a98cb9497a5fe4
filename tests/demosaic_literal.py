"""The demosaicking methods written out plainly, for RGGB mosaics in 8-bit levels."""

import cv2
import numpy as np


def nonlocal_means(plane, wanted, patch, search, matches, sigma):
    """Equations 8 and 9 of Kim (2017)."""
    reach = search // 2
    patches = np.lib.stride_tricks.sliding_window_view(np.pad(plane, reach + patch // 2, "reflect"), (patch, patch))
    result = plane.copy()
    for i, j in np.argwhere(wanted):
        window = patches[i : i + search, j : j + search].reshape(-1, patch, patch)
        t = np.abs(window - patches[i + reach, j + reach]).mean((1, 2))
        chosen = np.argsort(t, kind="stable")[:matches]
        result[i, j] = np.average(window[chosen, patch // 2, patch // 2], weights=np.exp(-t[chosen] / sigma))
    return result


def directional(mosaic, epsilon=0.1, **settings):
    """Equations 1 to 14 of Kim (2017), with the east term of 14 corrected."""
    sites = np.add.outer(np.arange(mosaic.shape[0]) % 2, np.arange(mosaic.shape[1]) % 2)

    def each(where, estimate, known, *planes):
        """`estimate` sees each plane as a function of the offset from the pixel."""
        result, padded = known.astype(float), [np.pad(plane.astype(float), 3, "reflect") for plane in planes]
        for i, j in np.argwhere(where):
            base, terms = estimate(*[lambda y, x, p=p[i : i + 7, j : j + 7]: p[3 + y, 3 + x] for p in padded])
            differences, gradients = np.array(terms).T
            result[i, j] = base + np.average(differences, weights=1 / (gradients + epsilon))
        return result

    green = nonlocal_means(each(sites != 1, _green, mosaic, mosaic).clip(0, 255), sites != 1, **settings)
    planes = []
    for own in 0, 2:
        color = each(sites == 2 - own, _blue_at_red, mosaic, mosaic, green)
        color = each(sites == 1, _blue_at_green, color, mosaic, green, color)
        planes.append(nonlocal_means(color.clip(0, 255), sites != own, **settings))
    return np.dstack([planes[0], green, planes[1]])


def _green(m):
    def star(y, x):
        return (m(y, x + 1) + m(y, x - 1) + m(y + 1, x) + m(y - 1, x)) / 4

    def d(a, b):
        return abs(m(*a) - m(*b))

    r, o = m(0, 0), (0, 0)
    vertical, horizontal = d((-1, 0), (1, 0)), d((0, -1), (0, 1))
    rising, falling = abs(star(-1, 1) - star(1, -1)), abs(star(-1, -1) - star(1, 1))
    rows = [  # green that way, the red beyond it, the central term of equation 3, and its two flanks
        (m(-1, 0), (-2, 0), vertical, d((0, -1), (-2, -1)), d((0, 1), (-2, 1))),
        (m(1, 0), (2, 0), vertical, d((0, -1), (2, -1)), d((0, 1), (2, 1))),
        (m(0, -1), (0, -2), horizontal, d((-1, 0), (-1, -2)), d((1, 0), (1, -2))),
        (m(0, 1), (0, 2), horizontal, d((-1, 0), (-1, 2)), d((1, 0), (1, 2))),
        (star(-1, 1), (-2, 2), rising, d((-1, 0), (-2, 1)), d((0, 1), (-1, 2))),
        (star(1, 1), (2, 2), falling, d((0, 1), (1, 2)), d((1, 0), (2, 1))),
        (star(-1, -1), (-2, -2), falling, d((-1, 0), (-2, -1)), d((0, -1), (-1, -2))),
        (star(1, -1), (2, -2), rising, d((0, -1), (1, -2)), d((1, 0), (2, -1))),
    ]
    return r, [(g - (r + m(*far)) / 2, across + d(o, far) + (a + b) / 2) for g, far, across, a, b in rows]


def _blue_at_red(m, g):
    return g(0, 0), [
        (m(y, x) - g(y, x), abs(m(y, x) - m(-y, -x)) + abs(m(0, 0) - m(2 * y, 2 * x)) + abs(g(0, 0) - g(y, x)))
        for y, x in [(-1, 1), (1, 1), (-1, -1), (1, -1)]
    ]


def _blue_at_green(m, g, b):
    def d(p, q):
        return abs(m(*p) - m(*q))

    gradients = {
        (-1, 0): d((0, 0), (-2, 0)) + d((1, 0), (-1, 0)) + (d((0, -1), (-2, -1)) + d((0, 1), (-2, 1))) / 2,
        (1, 0): d((0, 0), (2, 0)) + d((-1, 0), (1, 0)) + (d((0, -1), (2, -1)) + d((0, 1), (2, 1))) / 2,
        (0, -1): d((0, 0), (0, -2)) + d((0, 1), (0, -1)) + (d((-1, 0), (-1, -2)) + d((1, 0), (1, -2))) / 2,
        (0, 1): d((0, 0), (0, 2)) + d((0, 1), (0, -1)) + (d((-1, 0), (-1, 2)) + d((1, 2), (1, 0))) / 2,
    }
    return g(0, 0), [(b(*way) - g(*way), gradient) for way, gradient in gradients.items()]


def residual(mosaic):
    """`demosaic.residual` on whole planes, with no tiles."""
    m = np.pad(mosaic.astype(float), 20, "reflect")

    def at(plane, y, x):
        return np.roll(plane, (-y, -x), (0, 1))

    def detail(plane):
        return plane - (at(plane, 0, 1) + at(plane, 0, -1) + at(plane, 1, 0) + at(plane, -1, 0)) / 4

    chroma = 0.33 * cv2.blur(abs(detail(m)[::2, ::2]) + abs(detail(m)[1::2, 1::2]), (5, 5))
    fine = cv2.blur(abs(m[::2, 1::2] - m[1::2, ::2]), (5, 5)) + 4.5
    neutral = fine**2 / (fine**2 + chroma**2)
    share = np.kron(neutral, np.ones((2, 2)))
    taps = zip((0.22, 0.23, 0.98, -0.38, -0.2, 0.15), (0.1, 0.71, 0.5, -0.56, 0.4, -0.15), strict=True)
    taps = [vivid + share * (bold - vivid) for vivid, bold in taps]
    total = weights = 0
    for y, x in (0, 1), (0, -1), (1, 0), (-1, 0):
        change = sum(c * (at(m, k * y, k * x) - at(m, -k * y, -k * x)) for k, c in enumerate((-0.7, 0.5, -0.1), 1))
        weight = at(cv2.blur(abs(change), (3, 3)) + 3.5, y, x) ** -3
        total += weight * sum(tap * at(m, k * y, k * x) for k, tap in enumerate(taps, -1))
        weights += weight
    green = total / weights
    green[::2, 1::2], green[1::2, ::2] = m[::2, 1::2], m[1::2, ::2]

    def follow(site):
        own, guide, pull = detail(m[site::2, site::2]), detail(green[site::2, site::2]), 19 * neutral**2
        slope = (cv2.blur(own * guide, (5, 5)) + pull + 3.5) / (cv2.blur(guide**2, (5, 5)) + pull + 7)
        slope, color = at(np.kron(slope.clip(-4, 4), np.ones((2, 2))), -site, -site), m.copy()
        for y, x, missing in (0, 1, np.s_[:, 1 - site :: 2]), (1, 0, np.s_[1 - site :: 2]):
            cubic = [
                (9 * (at(p, y, x) + at(p, -y, -x)) - at(p, 3 * y, 3 * x) - at(p, -3 * y, -3 * x)) / 16
                for p in (color, green)
            ]
            slope[missing] = ((at(slope, y, x) + at(slope, -y, -x)) / 2)[missing]
            color[missing] = (cubic[0] + slope * (green - cubic[1]))[missing]
        return color

    return np.dstack([follow(0), green, follow(1)])[20:-20, 20:-20].clip(0, 255)
