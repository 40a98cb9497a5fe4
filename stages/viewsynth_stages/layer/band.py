"""The band behind each outline that the targets will uncover, and the depth that is continued into it."""

import math
from dataclasses import dataclass, replace

import cv2
import numpy as np

from viewsynth import Camera, Picture, View, kernel

from .reach import CELLS, Reach

BLOCK = 4  # cells; margins are whole blocks, so that nothing shifts when they change
_SLACK = 2  # cells past the furthest that is uncovered, since the band's last ones take on the foreground's colour
_LEAST_GAP = 2.5, 12  # pixels, in sure and in doubtful depth; a narrower crack is left to the fill
_LEAST_LEVELS = 2.5
_LESSER = 0.3  # of the reach of the outline that the band is behind: a step with less does not begin a band of its own
_NESTED = 4
_NO_DEPTH = 1e30
_RAMP = 2  # cells; steps that follow one another within this are one outline
MARGIN = 4  # in `ways`, after right, left, down and up


@dataclass(frozen=True)
class Band:
    """On a grid of cells that covers the picture and its margins."""

    view: View  # the source, in colour at full chroma; its depth is the nearest in each cell
    back: np.ndarray  # the hidden surface's inverse depth, or NaN
    ways: np.ndarray  # uint8: the way from the outline to each cell of the band
    cell: int  # pixels to a cell's side
    borders: tuple[int, ...]  # cells of margin: top, bottom, left and right

    def camera(self, source: Camera) -> Camera:
        """That of the whole grid, in the source's pixels."""
        K = source.K.copy()
        K[:2, 2] += self.borders[2] * self.cell, self.borders[0] * self.cell
        return replace(source, K=K, size=(self.back.shape[1] * self.cell, len(self.back) * self.cell))


def band_of(view: View, color: Picture, depth: np.ndarray, reach: Reach, cell: int) -> Band:
    """`color` and `depth` stand in for the view's own."""
    fronts, least_gap = _nearest_in_cells(depth, cell), np.interp(view.depth_doubt or 0, (0, 1), _LEAST_GAP)
    back, distances = np.full_like(fronts, np.nan), np.full_like(fronts, np.inf)
    ways, rules = (
        np.zeros(fronts.shape, np.uint8),
        np.array([_LEAST_LEVELS * view.depth_level, least_gap / cell], np.float32),
    )
    moves = reach.moves / np.float32(cell)
    for way in 0, 1:
        _continue_rows(fronts, moves[way], way, *rules, back, distances, ways)
    if moves[2:].any():
        turned = [cv2.transpose(plane) for plane in (fronts, back, distances, ways)]
        for way in 2, 3:
            _continue_rows(turned[0], cv2.transpose(moves[way]), way, *rules, *turned[1:])
        back, ways = cv2.transpose(turned[1]), cv2.transpose(turned[3])
    _grow(fronts, rules[0], back, ways)

    left, right, top, bottom = (
        BLOCK * math.ceil((side / cell + _SLACK) / BLOCK) if side else 0 for side in reach.margins
    )
    borders = top, bottom, left, right
    inside = np.s_[top : top + len(fronts), left : left + fronts.shape[1]]
    whole = cv2.copyMakeBorder(fronts, *borders, cv2.BORDER_REPLICATE)
    whole[inside] = back
    planes = tuple(cv2.copyMakeBorder(plane, *borders, cv2.BORDER_REPLICATE) for plane in _means_in_cells(color, cell))
    small = View(
        name=view.name,
        camera=Camera.from_fov(whole.shape[::-1]),
        color=Picture(planes, replace(color.format, subsampling=(1, 1))),
        depth=cv2.copyMakeBorder(fronts, *borders, cv2.BORDER_CONSTANT, value=np.nan),
        depth_range=view.depth_range,
    )
    return Band(small, whole, cv2.copyMakeBorder(ways, *borders, cv2.BORDER_CONSTANT, value=MARGIN), cell, borders)


def _grow(fronts: np.ndarray, least_rise: float, back: np.ndarray, ways: np.ndarray) -> None:
    """Take the band a little further under the foreground, every way."""
    window, is_outside = np.ones((2 * _SLACK + 1,) * 2, np.uint8), np.isnan(back)
    cv2.patchNaNs(back, _NO_DEPTH)
    beside = cv2.erode(back, window)
    np.copyto(back, np.where(fronts - beside > least_rise, beside, np.float32(np.nan)), where=is_outside)
    np.copyto(ways, cv2.dilate(ways, window), where=is_outside)


def _nearest_in_cells(depth: np.ndarray, cell: int) -> np.ndarray:
    """With a pixel round each, which may hold some of the foreground's colour."""
    out = np.empty((-(-depth.shape[0] // cell), -(-depth.shape[1] // cell)), np.float32)
    _pool(depth, cell, out)
    return out


@kernel
def _pool(depth: np.ndarray, cell: int, out: np.ndarray) -> None:
    height, width = depth.shape
    columns = np.empty(width, np.float32)
    for y in range(len(out)):
        first = depth[max(y * cell - 1, 0)]
        for x in range(width):
            columns[x] = first[x]
        for line in range(y * cell, min((y + 1) * cell + 1, height)):
            row = depth[line]
            for x in range(width):
                columns[x] = max(columns[x], row[x])
        for x in range(out.shape[1]):
            nearest = columns[max(x * cell - 1, 0)]
            for column in range(np.uint64(x * cell), np.uint64(min((x + 1) * cell + 1, width))):
                nearest = max(nearest, columns[column])
            out[y, x] = nearest


def _means_in_cells(color: Picture, cell: int) -> list[np.ndarray]:
    planes: list[np.ndarray] = []
    for plane in color.planes:
        steps = color.format.subsampling if planes else (1, 1)
        size = tuple(-(-side // cell) for side in color.size)
        if cell == 1:
            planes.append(cv2.resize(plane, None, fx=steps[0], fy=steps[1])[: size[1], : size[0]])
            continue
        right, bottom = (n * cell // step - side for n, step, side in zip(size, steps, plane.shape[::-1], strict=True))
        plane = cv2.copyMakeBorder(plane, 0, bottom, 0, right, cv2.BORDER_REPLICATE) if right or bottom else plane
        while plane.shape != size[::-1]:  # halving is many times as fast as any other mean over areas
            plane = cv2.resize(plane, (max(plane.shape[1] // 2, size[0]), max(len(plane) // 2, size[1])))
        planes.append(plane)
    return planes


@kernel
def _continue_rows(
    fronts: np.ndarray,
    moves: np.ndarray,
    way: int,
    least_rise: float,
    least_gap: float,
    back: np.ndarray,
    distances: np.ndarray,
    ways: np.ndarray,
) -> None:
    """Carry each outline's far side along its row, backwards if `way` is odd. A cell takes its closest outline's.

    An outline within a band, such as an arm's before a body, interrupts that band, which then goes on.
    """
    height, width = fronts.shape
    starts, depths = np.empty(_NESTED, np.int64), np.empty(_NESTED, np.float32)
    step = -1 if way & 1 else 1
    for y in range(height):
        row, paces, count, last_rise = fronts[y], moves[y * CELLS // height], 0, -_RAMP - 1
        for n in range(1, width):
            x = width - 1 - n if way & 1 else n
            own, before = row[np.uint64(x)], row[np.uint64(x - step)]
            if own - before <= least_rise and not count:
                continue
            pace = paces[np.uint32(x * CELLS) // np.uint32(width)]
            if own - before > least_rise and pace * (own - before) > least_gap:
                is_lesser = count and own - before < _LESSER * (own - depths[count - 1])
                if not (count and (n - last_rise <= _RAMP or is_lesser)):
                    count = min(count + 1, _NESTED)
                    starts[count - 1], depths[count - 1], last_rise = n, before, n
            while count:
                rise = own - depths[count - 1]
                if rise > least_rise and n - starts[count - 1] <= pace * rise:
                    break
                count -= 1
            if count and n - starts[count - 1] < distances[y, x]:
                back[y, x], distances[y, x], ways[y, x] = depths[count - 1], n - starts[count - 1], way
