"""Which way, and how far, things moved as a view was warped. Holes open along that direction."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from viewsynth import Camera, View, kernel

from ..geometry.cameras import probe_grid, transfer_points
from .rays import STEPS, cast_rays

CELLS = 16  # a side of the grid on which it is worked out


@dataclass(frozen=True)
class Parallax:
    moves: np.ndarray  # (CELLS, CELLS, 2): pixels towards its place in the best source, for each level of depth
    pixel: np.float32  # the inverse depth of about a pixel of parallax, kept between 1.5 and 8 levels

    def nearest_step(self, steps: np.ndarray) -> np.ndarray:
        """For each cell, which of `steps` runs most nearly along the parallax. With none, the first."""
        alignment = np.abs(self.moves @ (steps / np.linalg.norm(steps, axis=1, keepdims=True)).T)
        return np.asarray(alignment.round(6).argmax(-1))


def parallax_of(view: View) -> Parallax:
    return _parallax(view.camera, view.sources[0] if view.sources else None, view.depth_level)


@lru_cache(maxsize=256)  # most cameras stand still
def _parallax(camera: Camera, source: Camera | None, level: float) -> Parallax:
    moves = np.zeros((CELLS**2, 2))
    if source is not None:
        cells, moved = probe_grid(camera, CELLS), replace(camera, position=source.position, eye_offset=0.0)
        landed, _ = transfer_points(camera, moved, cells, np.full(len(cells), level))
        moves = np.nan_to_num(landed - cells)
    pixels_a_level = np.clip(np.median(np.linalg.norm(moves, axis=1)), 1 / 8, 2 / 3)
    return Parallax(moves.reshape(CELLS, CELLS, 2), np.float32(level / pixels_a_level))


def hole_sides(view: View, holes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The flat index of each hole pixel, the inverse depth of its hole's far side, and that of what hid it.

    The last is NaN where nothing in the view did, as at the picture's border.
    """
    assert view.depth is not None
    places, steps, parallax = np.flatnonzero(holes), STEPS[:4], parallax_of(view)
    shore, hits = cast_rays(holes, places, steps)
    ends = np.append(view.depth[shore[:, 1], shore[:, 0]], np.float32(np.nan))[hits]
    rows, columns = np.divmod(places, holes.shape[1])
    cells = rows * CELLS // holes.shape[0], columns * CELLS // holes.shape[1]
    back = np.fmin(*ends[:, np.arange(len(places)), parallax.nearest_step(steps)[cells]])
    back = np.where(np.isnan(back), np.fmin.reduce(ends, (0, 2)), back)
    back, front = np.nan_to_num(back, nan=view.depth_range[0]), np.empty_like(back)
    _find_occluders(
        view.depth, rows, columns, parallax.moves[cells], back, view.depth_level, np.nanmax(view.depth), front
    )
    return places, back, front


@kernel
def _find_occluders(
    depth: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    moves: np.ndarray,
    back: np.ndarray,
    level: float,
    nearest: float,
    front: np.ndarray,
) -> None:
    """Walk against the parallax until something is near enough to have come from here. It need not touch the hole."""
    height, width = depth.shape
    for n in range(len(back)):
        front[n] = np.nan
        pace = np.hypot(moves[n, 0], moves[n, 1])
        for step in range(1, int(min(pace * (nearest - back[n]) / level + 4, height + width)) if pace > 0 else 0):
            x, y = int(columns[n] - step * moves[n, 0] / pace + 0.5), int(rows[n] - step * moves[n, 1] / pace + 0.5)
            if not (0 <= x < width and 0 <= y < height):
                break
            if (depth[y, x] - back[n]) / level * pace > max(0.8 * step - 2, 0.5):
                front[n] = depth[y, x]
                break
