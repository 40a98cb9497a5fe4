"""The broad colours of the hidden background: each cell looks along rays for the surface that it continues."""

from typing import NamedTuple

import cv2
import numpy as np

from viewsynth import View, kernel

from ..fill.background import paint
from ..fill.rays import STEPS
from ..planes import column_and_row, copied, pixels_at, places_of
from .band import MARGIN, Band

_SAME_LEVELS = 3.0
_NEARER, _FARTHER = 0.3, 0.6  # of the step that hides it, by which the same surface may differ in depth
_LED = 0.2, 0.5  # one ray's share of the say, between which its edge is carried on ever more sharply
_UNANIMOUS = 0.6, 0.95
_SHARP_FOR = 8.0  # cells, after which it fades
_MARGIN_LEVELS = 16.0  # stand in for that step, beyond the frame


class Lines(NamedTuple):
    """The cells into which an edge runs on."""

    cells: np.ndarray  # (n, 2): column and row
    origins: np.ndarray  # (n, 2): the cell in which that edge was last seen
    strengths: np.ndarray  # (n,), up to 1


def smooth_background(band: Band, rays: int, structure: int) -> tuple[View, Lines]:
    """The band's view, with the hidden background's colour and depth in place of what hides it."""
    view, steps = band.view, STEPS[: rays // 2]
    assert view.depth is not None
    places = places_of(~np.isnan(band.back))
    back, ways = band.back.take(places), band.ways.take(places)
    front = np.where(ways == MARGIN, back + np.float32(_MARGIN_LEVELS * view.depth_level), view.depth.take(places))
    sides = np.column_stack([back, front, (ways >> 1).astype(np.float32)])  # a margin favours no ray
    sides[ways == MARGIN, 2] = -1
    hits, numbers = np.empty((2, len(places), len(steps)), np.int32), np.full((2, view.depth.size), -1, np.int32)
    flat, same = np.empty(min(hits.size, view.depth.size), np.int32), np.float32(_SAME_LEVELS * view.depth_level)
    count = _cast(view.depth.reshape(-1), view.depth.shape[1], places, sides, same, steps, *numbers, hits, flat)
    shore = pixels_at(flat[:count], view.depth.shape[1])
    filled = view.replace(color=copied(view.color), depth=view.depth.copy())
    met = paint(filled, view, places, shore, hits, structure, np.zeros((0, 0), np.int64), same, sides)
    assert filled.depth is not None
    filled.depth.put(places, back)
    filled.depth.put(places[~met.is_met], np.nan)
    led = np.flatnonzero(met.shares > _LED[0])
    cells, origins = pixels_at(places[led], view.depth.shape[1]), shore[met.leads[led]]
    closeness = np.minimum(_SHARP_FOR / np.abs(cells - origins).max(1), 1)
    strengths = np.minimum((met.shares[led] - _LED[0]) / (_LED[1] - _LED[0]), 1) * closeness
    strengths *= _unanimity(cells, origins, view.depth.shape)
    return filled, Lines(cells, origins.astype(np.int64), strengths.astype(np.float32))


def _unanimity(cells: np.ndarray, origins: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """1 where the cells all round are led the same way. Where rays take turns, sharp copies look like hatching."""
    across, down = (cells - origins).T.astype(np.float32)
    lengths, ways = across * across + down * down, np.zeros((*shape, 2), np.float32)
    # The angle is doubled, so that the two ends of one line agree.
    ways[cells[:, 1], cells[:, 0]] = (
        np.column_stack([across * across - down * down, 2 * across * down]) / lengths[:, None]
    )
    is_unbroken = (across * down == 0) | (abs(across) == abs(down))  # any other ray steps over cells, and leaves dots
    return np.asarray(
        is_unbroken * np.interp(np.hypot(*cv2.blur(ways, (3, 3))[cells[:, 1], cells[:, 0]].T), _UNANIMOUS, (0, 1))
    )


@kernel
def continue_lines(lines: Lines, cell: int, sharp: np.ndarray, plane: np.ndarray) -> None:
    """Cells blur an edge, so its pixels are carried along it."""
    for n in range(len(lines.strengths)):
        x, y = lines.cells[n, 0] * cell, lines.cells[n, 1] * cell
        from_x, from_y = lines.origins[n, 0] * cell, lines.origins[n, 1] * cell
        dx, dy, middle = np.float32(x - from_x), np.float32(y - from_y), np.float32(cell - 1) / 2
        for i in range(cell):
            for j in range(cell):
                # Every pixel of a line takes the same one, or the origin's cell would repeat as stripes.
                along = ((j - middle) * dx + (i - middle) * dy) / (dx * dx + dy * dy)
                row, column = (
                    min(max(int(i - along * dy + 0.51), 0), cell - 1),
                    min(max(int(j - along * dx + 0.51), 0), cell - 1),
                )
                own = np.float32(plane[y + i, x + j])
                plane[y + i, x + j] = own + lines.strengths[n] * (sharp[from_y + row, from_x + column] - own) + 0.5


@kernel
def _cast(
    depth: np.ndarray,
    width: int,
    places: np.ndarray,
    sides: np.ndarray,
    same: float,
    steps: np.ndarray,
    in_band: np.ndarray,
    in_shore: np.ndarray,
    hits: np.ndarray,
    flat: np.ndarray,
) -> int:
    """As `fill.rays.cast_rays`, but a ray ends wherever its own surface shows, though that hides another in turn."""
    count = 0
    for n in range(len(places)):
        in_band[places[n]] = n
    for sense in range(2):
        for turn in range(len(places)):
            n = len(places) - 1 - turn if sense else turn  # the next cell along the ray has had its turn
            x, _ = column_and_row(places[n], width)
            back, step = sides[n, 0], sides[n, 1] - sides[n, 0]
            lowest, highest = back - same - np.float32(_FARTHER) * step, back + np.float32(_NEARER) * step
            for ray in range(len(steps)):
                across, down = (1 - 2 * sense) * steps[ray, 0], (1 - 2 * sense) * steps[ray, 1]
                at, hit = np.uint64(places[n] + across + down * width), -1
                if np.uint64(x + across) < np.uint64(width) and at < np.uint64(len(depth)):
                    if lowest <= depth[at] <= highest:
                        if in_shore[at] < 0:
                            in_shore[at], flat[count] = count, at
                            count += 1
                        hit = in_shore[at]
                    elif in_band[at] >= 0 and not depth[at] < lowest:
                        hit = hits[sense, np.uint32(in_band[at]), ray]
                        hit = hit if hit >= 0 and lowest <= depth[np.uint32(flat[np.uint32(hit)])] <= highest else -1
                hits[sense, n, ray] = hit
    return count
