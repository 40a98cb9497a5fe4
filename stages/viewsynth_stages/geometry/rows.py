"""The fast path: in a rectified rig, a pixel only slides along its row."""

from dataclasses import dataclass, replace

import numpy as np

from viewsynth import Picture, kernel
from viewsynth.kernels.lanes import LANES, counting_from, load, read, store, where, write

from ..planes import unpacked
from .row_fetch import add_row
from .row_splat import MARGIN, scratch_ends, scratch_rows, splat_row
from .surface import FADE, NOTHING, Surface

_PAD = 4


@dataclass(frozen=True)
class RowProjection:
    """One source as the target sees it: a pixel moves right by `offset + rate * inverse depth`."""

    surface: Surface
    offset: np.float32
    rate: np.float32
    margin: int = 0  # columns that the surface has before the source's first

    @property
    def rules(self) -> tuple[np.float32, ...]:
        """As the kernels take them."""
        return self.offset, self.rate, self.surface.edge, self.surface.overhang

    @property
    def fades(self) -> tuple[float, float]:
        """Rectified sources all end at the same rows."""
        return np.inf if self.margin else 1 / (FADE * self.surface.depth.shape[1]), np.inf

    def splat(self, top: int, out: np.ndarray) -> None:
        _splat_rows(self.surface.depth, top, self.rules, scratch_ends(), scratch_rows(1, out.shape[1]), out)

    def origins(self, top: int, depth: np.ndarray) -> np.ndarray:
        places = np.indices(depth.shape, np.float32)[::-1].copy()
        places[0] -= self.offset + self.rate * np.where(depth > NOTHING, depth, 0)
        places[1] += top
        return places

    def add_color(
        self, top: int, depth: np.ndarray, origins: np.ndarray, weight: np.ndarray, sums: list[np.ndarray]
    ) -> None:
        color = self.surface.color
        scratch = *(scratch_rows(count, depth.shape[1]) for count in (1, 1, 3)), scratch_rows(4, color.size[0])
        _add_rows(*unpacked(color), len(sums), top, self.rules, depth, weight, *scratch, tuple(sums) * (3 // len(sums)))

    def land(self, pixels: np.ndarray, depth: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        landed = pixels.copy()
        landed[:, 0] += self.offset + self.margin + self.rate * depth
        if self.margin:
            landed[:, 0] = (landed[:, 0] + 0.5) % (self.surface.depth.shape[1] - 2 * self.margin) - 0.5
        return landed, depth, np.ones_like(depth)


def all_round(surface: Surface, offset: np.float32, rate: np.float32) -> RowProjection:
    """For a full panorama, whose rows are continued past either end with what lies across the seam."""
    depth, color = surface.depth, surface.color
    ends = np.array([depth.min(initial=np.inf, where=depth > NOTHING), depth.max()], float)
    margin = 2 * int(min(np.abs(float(offset) + float(rate) * ends).max(), depth.shape[1]) / 2 + _PAD)
    margins = [margin] + [margin // color.format.subsampling[0]] * (len(color.planes) - 1)
    depth, *planes = (
        np.pad(plane, ((0, 0), (by, by)), "wrap")
        for plane, by in zip((depth, *color.planes), (margin, *margins), strict=True)
    )
    wider = replace(surface, color=Picture(tuple(planes), color.format), depth=depth)
    return RowProjection(wider, offset - np.float32(margin), rate, margin)


@kernel
def _splat_rows(
    depth: np.ndarray, top: int, rules: tuple[float, ...], ends: np.ndarray, layer: np.ndarray, out: np.ndarray
) -> None:
    for y in range(len(out)):
        splat_row(depth, top + y, rules, ends, layer, 0)
        for x in range(0, out.shape[1], LANES):
            store(out, y, x, read(layer, 0, MARGIN + x))


@kernel
def _add_rows(
    planes: tuple[np.ndarray, ...],
    right: int,
    down: int,
    plane_count: int,
    top: int,
    rules: tuple[float, ...],
    depth: np.ndarray,
    weight: np.ndarray,
    layer: np.ndarray,
    weights: np.ndarray,
    sums: np.ndarray,
    room: np.ndarray,
    totals: tuple[np.ndarray, ...],
) -> None:
    """For a merge that also has sources which are not rectified. `layer` to `room` are scratch rows."""
    for y in range(len(depth)):
        for x in range(-LANES, depth.shape[1] + LANES, LANES):
            store(layer, 0, MARGIN + x, load(depth, y, x))
            store(weights, 0, MARGIN + x, where(counting_from(x) < depth.shape[1], load(weight, y, x), 0))
        planes_here = 1 if y & down else plane_count
        add_row(planes, planes_here, right, down, top + y, rules, layer, weights, 0, room, sums)
        for n in range(planes_here):
            total, row = totals[n], y >> down if n else y
            for x in range(0, total.shape[1], LANES):
                store(total, row, x, load(total, row, x) + read(sums, n, MARGIN + x))
                write(sums, n, MARGIN + x, 0)
