"""Fills holes from their background side, at video speed."""

import numpy as np

from viewsynth import Frame, Picture, Stage, View, in_bands, kernel, parameter

# Steps (across, down) to pixels that come earlier in reading order. Each also serves reversed.
_STEPS = np.array([(-1, 0), (0, -1), (-1, -1), (1, -1), (-2, -1), (2, -1), (-1, -2), (1, -2)], np.int32)
P = np.array([1.0, 3.0, 1.0, 0.0], np.float32)


class Background(Stage):
    """Fills each hole from the pixels round it that lie far away in depth and close by in the picture."""

    needs = ("holes",)

    def process_view(self, view: View, frame: Frame) -> View:
        return fill_from_background(view)


def fill_from_background(view: View) -> View:
    """The view with colour and depth in every hole."""
    if view.unfilled is None or view.depth is None:
        return view
    holes, format = view.unfilled, view.color.format
    places = np.flatnonzero(holes).astype(np.int32)
    if not len(places):
        return view.replace(unfilled=None)
    hits = np.empty((len(places), 2 * len(_STEPS)), np.int32)
    in_bands(_cast_rays, 2, holes, places, _STEPS, hits, band=1)
    depth, planes = view.depth.copy(), [plane.copy() for plane in view.color.planes]
    first, second, third = (planes * 3)[:3]
    scale = 1 / (4 * view.depth_level)
    in_bands(_blend_hits, len(places), places, hits, holes, depth, first, second, third, *format.subsampling, np.float32(scale), np.float32(view.depth_range[0]), P, band=8192)
    return view.replace(color=Picture(tuple(planes), format), depth=depth, unfilled=None)


@kernel
def _cast_rays(holes: np.ndarray, places: np.ndarray, steps: np.ndarray, hits: np.ndarray, sense: int, _: int) -> None:
    """The first known pixel in each direction from each hole pixel, as row << 16 | column, or -1.

    A ray that steps onto another hole pixel ends where that one's does, so the cost does not grow with a hole's width.
    """
    height, width = holes.shape
    count, sign = len(steps), 1 - 2 * sense
    numbers = np.empty((4, width), np.int32)  # of the hole pixels in the last few rows
    for turn in range(len(places)):
        n = len(places) - 1 - turn if sense else turn
        y, x = divmod(places[n], width)
        numbers[y & 3, x] = n
        for ray in range(count):
            column, row, slot = x + sign * steps[ray, 0], y + sign * steps[ray, 1], sense * count + ray
            if not (0 <= column < width and 0 <= row < height):
                hits[n, slot] = -1
            elif holes[row, column]:
                hits[n, slot] = hits[numbers[row & 3, column], slot]
            else:
                hits[n, slot] = row << 16 | column


@kernel
def _blend_hits(places, hits, holes, depth, first, second, third, across, down, scale, far, P, start, stop):
    width, rays = holes.shape[1], hits.shape[1]
    for n in range(start, stop):
        y, x = divmod(places[n], width)
        ref = np.float32(np.inf)
        for ray in (0, rays // 2):
            hit = hits[n, ray]
            if hit >= 0:
                ref = min(ref, depth[hit >> 16, hit & 65535])
        total = a = b = c = z = np.float32(0)
        for ray in range(rays):
            hit = hits[n, ray]
            if hit < 0:
                continue
            row, column = hit >> 16, hit & 65535
            d = depth[row, column]
            g = max(d - ref, 0) * scale
            weight = np.float32(1 / (((row - y) ** 2 + (column - x) ** 2) ** 0.5 * (1 + g**4)))
            total += weight
            z += weight * d
            a += weight * first[row, column]
            b += weight * second[row // down, column // across]
            c += weight * third[row // down, column // across]
        if total == 0:
            depth[y, x] = far
            continue
        depth[y, x] = z / total
        first[y, x] = a / total + 0.5
        if y % down == 0 and x % across == 0:
            second[y // down, x // across], third[y // down, x // across] = b / total + 0.5, c / total + 0.5
