"""Merges sources that are all rectified with the target, taking each row from the sources to the picture in one go.

The steps are those of `merge`. Here their floats stay in the processor's cache, with no Python between them.
"""

from collections.abc import Sequence

import numpy as np

from viewsynth import ColorFormat, Picture, in_bands, kernel
from viewsynth.kernels.lanes import LANES, counting_from, every, prefetch, read, store, write

from ..geometry.row_fetch import add_row
from ..geometry.row_splat import MARGIN, scratch_ends, scratch_rows, splat_row
from ..geometry.rows import RowProjection
from ..planes import load_for_plane, unpacked
from .merge import LEAST_SAY, STEEPEST, as_samples, blank, blending, weigh_row

_SLOTS = 4  # the sources are padded to a multiple of this, since each length of a tuple is compiled apart


def merge_rows(
    projections: Sequence[RowProjection],
    priorities: Sequence[float],
    tolerance: float,
    size: tuple[int, int],
    format: ColorFormat,
) -> tuple[Picture, np.ndarray, np.ndarray]:
    """As `merge`."""
    color, depth, holes = blank(size, format)
    padded = [*projections, *[projections[0]] * (-len(projections) % _SLOTS)]
    sources = tuple((each.surface.depth, unpacked(each.surface.color)[0], each.rules) for each in padded)
    rules = (
        *blending(priorities, tolerance),
        np.array([min(each.fades[0], STEEPEST) for each in projections], np.float32),
    )
    levels = len(color.planes), np.array((format.black * 3)[:3], np.float32), np.float32(format.peak)
    widest, target = max(each.surface.depth.shape[1] for each in projections), (*unpacked(color), depth, holes)

    def band(top: int, bottom: int) -> None:
        scratch = [scratch_rows(count, size[0]) for count in (len(projections), len(projections), 3)]
        _merge_rows(sources, *rules, *levels, scratch_ends(), *scratch, scratch_rows(4, widest), *target, top, bottom)

    in_bands(band, size[1], band=256)
    return color, depth, holes


@kernel
def _merge_rows(
    sources: tuple[tuple[np.ndarray, tuple[np.ndarray, ...], tuple[float, ...]], ...],
    shares: np.ndarray,
    fade: float,
    fades: np.ndarray,
    plane_count: int,
    black: np.ndarray,
    peak: float,
    ends: np.ndarray,
    layers: np.ndarray,
    weights: np.ndarray,
    sums: np.ndarray,
    room: np.ndarray,
    out: tuple[np.ndarray, ...],
    right: int,
    down: int,
    depth: np.ndarray,
    holes: np.ndarray,
    top: int,
    bottom: int,
) -> None:
    """`ends` to `room` are scratch. `layers` and `weights` have a row for each source, and `sums` for each plane."""
    for y in range(top, bottom):
        for n in range(len(shares)):
            source_depth, _, rules = sources[n]
            splat_row(source_depth, y, rules, ends, layers, n)
            middle = np.float32(source_depth.shape[1] - 1) / np.float32(2)
            share, slope = every(shares[n]), every(shares[n] * fades[n])
            places, rate, most = counting_from(-rules[0] - middle), every(rules[1]), slope * (middle + 0.5)
            for x in range(MARGIN, MARGIN + depth.shape[1] if len(shares) > 1 else 0, LANES):  # as `inside_by`
                from_middle = abs(places - rate * max(read(layers, n, x), -1e9))
                write(weights, n, x, max(min(most - slope * from_middle, share), share * LEAST_SAY))
                places += LANES
        weigh_row(layers, weights, 0, MARGIN, len(shares), fade, depth, holes, y)
        planes_here = 1 if y & down else plane_count
        for n in range(len(shares)):
            _, planes, rules = sources[n]
            add_row(planes, planes_here, right, down, y, rules, layers, weights, n, room, sums)
        for n in range(planes_here):
            plane, row, step = out[n], y >> down if n else y, 1 + right if n else 1
            empty = every(black[n])
            for x in range(0, plane.shape[1], LANES):
                prefetch(plane, row + 1, x)
                is_hole = load_for_plane(holes, y, x, step)
                store(plane, row, x, as_samples(read(sums, n, MARGIN + x), is_hole, empty, peak))
                write(sums, n, MARGIN + x, 0)
