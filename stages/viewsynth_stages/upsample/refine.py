"""One level of guided upsampling: moving the edges of an enlarged estimate to where colour and the input put them."""

import cv2
import numpy as np

from viewsynth import in_bands, kernel

from ..denoise.guide import Guide, padded, squared_distance
from .base import bicubic
from .footprint import sampled

f32 = np.float32

RUN = 16  # pixels are refined in runs of this many, which fill whole vector registers
REACH = 3
OWN_WEIGHT = 0.25  # a pixel's say in its own mean; an identical neighbour has 1
LEAST_DOUBT = 0.1  # square levels
_BEND = 2.5  # the Laplacian, in levels, above which interpolation is not trusted; rounding to levels stays below it
_MOMENTUM = 0.5


def _pinwheel(*arms: tuple[int, int]) -> np.ndarray:
    """Taps, down and across from the margin's corner: each arm in its four quarter turns."""
    return np.array([tap for y, x in arms for tap in ((y, x), (x, -y), (-y, -x), (-x, y))]) + REACH


# Taken in turn, two sparse windows do the work of a dense one twice their size.
WINDOWS = (_pinwheel((0, 1), (1, 2), (3, 1)), _pinwheel((1, 1), (0, 2), (2, 3)))


class Refinement:
    """An estimate at the guide's size. It starts as `coarse`, enlarged, and changes only near the bends in that."""

    def __init__(self, coarse: np.ndarray, guide: Guide, level: float) -> None:
        size = guide.planes[0].shape[::-1]
        self.estimate = bicubic(coarse, size)
        self.doubt = np.zeros(self.estimate.shape, f32)  # how much each pixel's neighbours disagreed, in square levels
        self._runs = _edge_runs(coarse, size, level)
        self._color, self._color_scale, self._level = guide.padded(REACH), guide.scale, level
        self._source = padded(self.estimate, REACH)
        self._push: np.ndarray | float = 0.0
        self._turn = 0

    def filter(self, color_width: tuple[float, float], depth_width: tuple[float, float]) -> None:
        """Replace each pixel by a mean of its neighbours, weighted by their likeness in colour and in depth.

        A width is a sigma in two parts: its least value, in levels, and its share of the window's own contrast. So a
        faint edge is kept as well as a strong one.
        """
        taps = WINDOWS[self._turn % 2]
        if self._turn:
            cv2.copyMakeBorder(self.estimate, REACH, REACH, REACH, REACH, cv2.BORDER_REFLECT, dst=self._source)
        self._turn += 1
        variances = np.square([color_width, depth_width]) / [[self._color_scale, len(taps)], [1, len(taps)]]
        inputs = self._source, self._color, self._runs, taps, f32(self._level), variances.astype(f32)
        in_bands(_filter_rows, len(self.estimate), *inputs, self.estimate, self.doubt)

    def correct(self, measured: np.ndarray, coverage: float, gain: float) -> None:
        """Move the estimate so that sampling it comes nearer to giving `measured`."""
        (rows, columns), small = self.estimate.shape, measured.shape[::-1]
        self._push = _MOMENTUM * self._push + gain * (measured - sampled(self.estimate, small, coverage))
        total_doubt = cv2.resize(self.doubt, small, interpolation=cv2.INTER_AREA) + LEAST_DOUBT
        shares = padded(cv2.merge([self._push, total_doubt]), 1)
        grid = _positions(rows, small[1]), _positions(columns, small[0])
        in_bands(
            _correct_rows, rows, self.doubt, self._runs, shares, *grid, measured.min(), measured.max(), self.estimate
        )


def _edge_runs(coarse: np.ndarray, size: tuple[int, int], level: float) -> np.ndarray:
    """Which runs of each row, at `size`, lie near a bend in `coarse`."""
    (width, height), (rows, columns) = size, coarse.shape
    bent = (np.abs(cv2.Laplacian(coarse, cv2.CV_32F)) > _BEND * level).view(np.uint8)
    half_run = -(-RUN * columns // (2 * width))
    near = cv2.dilate(bent, np.ones((3, 2 * half_run + 3), np.uint8))
    middles = (np.arange(0, width, RUN) + RUN // 2) * columns // width
    return near.take(middles, axis=1, mode="clip").take(np.arange(height) * rows // height, axis=0)


def _positions(count: int, small_count: int) -> np.ndarray:
    """Where each pixel's centre lies on the small grid, once that has a margin of one."""
    return ((np.arange(count) + 0.5) * small_count / count + 0.5).astype(f32)


@kernel
def _next_span(runs: np.ndarray, after: int, width: int) -> tuple[int, int]:
    """The columns that start and end a row's next unbroken stretch of runs. After the last, they are equal."""
    first = (after + RUN - 1) // RUN
    while first < len(runs) and not runs[first]:
        first += 1
    last = first
    while last < len(runs) and runs[last]:
        last += 1
    return min(first * RUN, width), min(last * RUN, width)


@kernel
def _filter_rows(
    source: np.ndarray,
    color: np.ndarray,
    runs: np.ndarray,
    taps: np.ndarray,
    level: np.float32,
    variances: np.ndarray,
    result: np.ndarray,
    doubt: np.ndarray,
    top: int,
    bottom: int,
) -> None:
    width, count = result.shape[1], len(taps)
    shades, steps = np.empty((count, width), f32), np.empty((count, width), f32)
    color_rate, depth_rate = np.empty(width, f32), np.empty(width, f32)
    weights, sums, squares = np.empty(width, f32), np.empty(width, f32), np.empty(width, f32)
    least_color, color_share = variances[0, 0], variances[0, 1]
    least_depth, depth_share = variances[1, 0], variances[1, 1]
    to_levels = f32(1) / level
    for row in range(top, bottom):
        left, right = _next_span(runs[row], 0, width)
        while left < right:
            length, y0, x0 = right - left, row + REACH, left + REACH
            own, a0, b0, c0 = source[y0, x0:], color[0, y0, x0:], color[1, y0, x0:], color[2, y0, x0:]
            for x in range(length):
                color_rate[x] = depth_rate[x] = 0
            for tap in range(count):
                y1, x1, shade, step = row + taps[tap, 0], left + taps[tap, 1], shades[tap], steps[tap]
                other, a1, b1, c1 = source[y1, x1:], color[0, y1, x1:], color[1, y1, x1:], color[2, y1, x1:]
                for x in range(length):
                    shade[x] = squared_distance(a0[x], a1[x], b0[x], b1[x], c0[x], c1[x])
                    color_rate[x] += shade[x]
                for x in range(length):
                    step[x] = (other[x] - own[x]) * to_levels
                    depth_rate[x] += step[x] * step[x]
            for x in range(length):
                color_rate[x] = f32(1 / 32) / (least_color + color_share * color_rate[x])
                depth_rate[x] = f32(1 / 32) / (least_depth + depth_share * depth_rate[x])
                weights[x], sums[x], squares[x] = OWN_WEIGHT, 0, 0
            for tap in range(count):
                shade, step = shades[tap], steps[tap]
                for x in range(length):
                    square = step[x] * step[x]
                    weight = max(f32(1) - color_rate[x] * shade[x] - depth_rate[x] * square, f32(0.1))
                    weight *= weight
                    weight *= weight
                    weight *= weight
                    weight *= weight  # (1 - t/16)^16 is near enough to exp(-t)
                    weights[x] += weight
                    sums[x] += weight * step[x]
                    squares[x] += weight * square
            out, variance = result[row, left:], doubt[row, left:]
            for x in range(length):
                mean = sums[x] / weights[x]
                out[x] = own[x] + mean * level
                variance[x] = max(squares[x] / weights[x] - mean * mean, f32(0)) + f32(LEAST_DOUBT)
            left, right = _next_span(runs[row], right, width)


@kernel
def _correct_rows(
    doubt: np.ndarray,
    runs: np.ndarray,
    shares: np.ndarray,
    ys: np.ndarray,
    xs: np.ndarray,
    farthest: np.float32,
    nearest: np.float32,
    estimate: np.ndarray,
    top: int,
    bottom: int,
) -> None:
    """Share each small pixel's error among the large ones in proportion to their doubt: sure pixels do not ring."""
    width = estimate.shape[1]
    push, total = np.empty(shares.shape[1], f32), np.empty(shares.shape[1], f32)
    for row in range(top, bottom):
        above = int(ys[row])
        down = ys[row] - f32(above)
        left, right = _next_span(runs[row], 0, width)
        while left < right:
            for i in range(int(xs[left]), int(xs[right - 1]) + 2):
                push[i] = shares[above, i, 0] + down * (shares[above + 1, i, 0] - shares[above, i, 0])
                total[i] = shares[above, i, 1] + down * (shares[above + 1, i, 1] - shares[above, i, 1])
            where, depth, share = xs[left:], estimate[row, left:], doubt[row, left:]
            for x in range(right - left):
                i = np.uint32(where[x])
                across = where[x] - f32(i)
                error = (push[i] + across * (push[i + 1] - push[i])) / (total[i] + across * (total[i + 1] - total[i]))
                depth[x] = min(max(depth[x] + share[x] * error, farthest), nearest)
            left, right = _next_span(runs[row], right, width)
