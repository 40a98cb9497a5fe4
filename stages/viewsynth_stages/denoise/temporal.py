"""Steadies depth over time."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import cv2
import numpy as np

from viewsynth import Frame, View, in_bands, kernel, parameter
from viewsynth.kernels.gapless import gapless, has_gaps
from viewsynth.kernels.lanes import LANES, counting_from, load, prefetch, read, store, where, write

from ..built_in import BuiltIn
from ..filters.fit import scale_and_offset
from .flips import without_flips
from .shift import Profiles, dominant_shift, profiles_of

_SAMPLES = 64  # a side of the grid on which wobble and drift are measured
_LEAST_SAMPLES = 32
_SLOTS = 8  # the neighbours are padded to a multiple of this, since each length of a tuple is compiled apart
_ESTIMATOR_ROWS = 500  # about as many as an estimator works with, whatever its result is enlarged to
_MOST_ROWS = 4
_STEADY = 0.35  # levels of wobble that rounding to 8 bits alone can cause

_known_profiles: WeakKeyDictionary[View, Profiles] = WeakKeyDictionary()


class TemporalDenoise(BuiltIn):
    """Remove flicker from a depth video, including an estimator's jumps in scale and offset."""

    needs = ("color", "depth")

    radius: int = parameter(2, "How many frames before and after are averaged.", minimum=1, maximum=30)
    tolerance: float = parameter(
        6.0,
        "A change in depth of more than this many times the measured flicker counts as motion, and is kept.",
        minimum=1,
        maximum=50,
    )
    color_tolerance: float = parameter(
        24.0,
        "A pixel whose brightness changes by this many 8-bit levels counts as moving, and is not averaged.",
        minimum=1,
        maximum=255,
    )

    def window(self) -> tuple[int, int]:
        return self.radius, self.radius

    def process_view(self, view: View, frame: Frame) -> View:
        assert view.depth is not None
        others = [(other.index - frame.index, other.view(view.name)) for other in (*frame.before, *frame.after)]
        if all(other.depth is view.depth for _, other in others):  # alone, or a still picture
            return view
        luma = _luma(view)
        own, tones, profiles = _sampled(view.depth, (0, 0)), _sampled(luma, (0, 0)), _profiles(view, luma)
        neighbours = [_neighbour(step, other, tones, profiles, self.color_tolerance / 2) for step, other in others]
        if view.depth_origin == "matched":
            closest = sorted(neighbours, key=lambda each: abs(each.step))
            still = [(each.depth, each.luma) for each in closest if each.shift == (0, 0)]
            view = view.replace(depth=without_flips(view.depth, luma, still, self.color_tolerance / 2))
            assert view.depth is not None
            own = _sampled(view.depth, (0, 0))
        if _wobble(own, {each.step: each.samples for each in neighbours}) < _STEADY * view.depth_level:
            return view

        maps = np.array([_brought_to(each.samples, own, view.depth_level) for each in neighbours])
        aligned = {
            each.step: scale * each.samples + offset for each, (scale, offset) in zip(neighbours, maps, strict=True)
        }
        limit = self.tolerance * max(_wobble(own, aligned), _STEADY * view.depth_level)
        steady = _steady_scale([each.step for each in neighbours], maps, view.relative_depth)
        rules = np.float32(1 / limit), np.float32(1 / self.color_tolerance)
        frames = [
            (each.depth, each.luma, *each.shift, *fit)
            for each, fit in zip(neighbours, maps.astype(np.float32), strict=True)
        ]
        padded = tuple(frames + frames[:1] * (-len(frames) % _SLOTS))
        # Reading the neighbours is most of the cost, so rows that were never told apart share one step.
        rows = max(len(luma) // _ESTIMATOR_ROWS, 1) if view.relative_depth else min(int(view._enlarged), _MOST_ROWS)
        assert view.depth is not None
        out = np.empty_like(view.depth)

        def band(top: int, bottom: int) -> None:
            sums = np.zeros((2, out.shape[1] + LANES), np.float32)
            _take_mean_step(view.depth, luma, padded, len(frames), *rules, rows, *steady, sums, out, top, bottom)

        in_bands(band, len(out), band=128 * rows)
        return view.replace(depth=out if has_gaps(view.depth) else gapless(out))


@dataclass(frozen=True)
class _Neighbour:
    step: int  # frames from the present one
    depth: np.ndarray
    luma: np.ndarray
    shift: tuple[int, int]  # where the present frame's pixels are in it
    samples: np.ndarray  # its depth at the present frame's grid; NaN where the colour has changed


def _neighbour(step: int, view: View, tones: np.ndarray, profiles: Profiles, tolerance: float) -> _Neighbour:
    """`tones` and `profiles` are the present frame's."""
    assert view.depth is not None
    luma = _luma(view)
    # A large object may sway the estimate of a pan, so it has to beat standing still.
    shifts = dict.fromkeys([(0, 0), dominant_shift(profiles, _profiles(view, luma))])
    still = {shift: np.abs(_sampled(luma, shift) - tones) < tolerance for shift in shifts}
    shift = max(still, key=lambda shift: still[shift].sum())
    return _Neighbour(step, view.depth, luma, shift, np.where(still[shift], _sampled(view.depth, shift), np.nan))


def _luma(view: View) -> np.ndarray:
    assert view.depth is not None
    luma = view.color.luma()
    return (
        luma
        if luma.shape == view.depth.shape
        else cv2.resize(luma, view.depth.shape[::-1], interpolation=cv2.INTER_AREA)
    )


def _profiles(view: View, luma: np.ndarray) -> Profiles:
    """Worked out once for all the windows that a view is in."""
    if view not in _known_profiles:
        _known_profiles[view] = profiles_of(luma)
    return _known_profiles[view]


def _sampled(plane: np.ndarray, shift: tuple[int, int]) -> np.ndarray:
    """The plane at a sparse grid moved by `shift`, with NaN where that leaves the picture."""
    steps = [-(-side // _SAMPLES) for side in plane.shape]
    grid = np.full([-(-side // step) for side, step in zip(plane.shape, steps, strict=True)], np.nan, np.float32)
    top, left = (max(-(by // step), 0) for by, step in zip(shift[::-1], steps, strict=True))
    inside = plane[shift[1] + top * steps[0] :: steps[0], shift[0] + left * steps[1] :: steps[1]]
    inside = inside[: grid.shape[0] - top, : grid.shape[1] - left]
    grid[top : top + inside.shape[0], left : left + inside.shape[1]] = inside
    return grid.ravel()


def _wobble(own: np.ndarray, others: dict[int, np.ndarray]) -> float:
    """The standard deviation of one frame's depth. Second differences are blind to steady, real motion."""
    series = others | {0: own}
    bends = [series[n - 1] - 2 * series[n] + series[n + 1] for n in series if n - 1 in series and n + 1 in series]
    changes = np.abs(np.concatenate(bends) / np.sqrt(6) if bends else (next(iter(others.values())) - own) / np.sqrt(2))
    changes = changes[np.isfinite(changes)]
    if len(changes) < _LEAST_SAMPLES:
        return 0.0
    kept = len(changes) * 4 // 5  # the rest may be moving edges
    return float(np.sort(changes)[:kept].mean() / 0.559)  # that mean, for a normal distribution


def _brought_to(other: np.ndarray, own: np.ndarray, level: float) -> tuple[float, float]:
    """What brings another frame's depth to this one's, going by the majority of the pixels."""
    if np.isfinite(other + own).sum() < _LEAST_SAMPLES:
        return 1.0, 0.0
    return scale_and_offset(other, own, outlier=3, level=level)


def _steady_scale(steps: list[int], maps: np.ndarray, relative: bool) -> np.ndarray:
    """The scale and offset that take this frame to the window's average.

    Calibrated depth may really be changing, as the camera moves in, so its trend is kept when the window is lopsided.
    """
    inverses = np.vstack([[1, 0], np.column_stack([1 / maps[:, 0], -maps[:, 1] / maps[:, 0]])])
    average = inverses.mean(0) if relative else np.polyfit([0, *steps], inverses, 1)[1]
    return np.asarray(average, np.float32)


@kernel
def _take_mean_step(
    depth: np.ndarray,
    luma: np.ndarray,
    frames: tuple[tuple[np.ndarray, np.ndarray, int, int, float, float], ...],
    count: int,
    depth_rate: float,
    color_rate: float,
    rows: int,
    steady_scale: float,
    steady_offset: float,
    sums: np.ndarray,
    out: np.ndarray,
    top: int,
    bottom: int,
) -> None:
    """Move depth by the mean of its steps to the other frames', where both depth and colour say nothing has moved.

    Its own step of zero has a weight of one. `sums` is a row of steps and a row of weights, which `rows` rows share.
    """
    height, width = depth.shape
    for y in range(top, bottom, rows):
        for n in range(count):
            other_depth, other_luma, across, down, scale, offset = frames[n]
            for x in range(0, width if 0 <= y + down < height else 0, LANES):
                prefetch(other_depth, y + down + rows, x + across)
                step = load(other_depth, y + down, x + across) * scale + offset - load(depth, y, x)
                shade = load(other_luma, y + down, x + across) - load(luma, y, x)
                change, columns = max(abs(shade) * color_rate, abs(step) * depth_rate), counting_from(x + across)
                is_still, share = (change < 1) & (columns >= 0) & (columns < width), min(3 - 3 * change, 1)  # not NaN
                write(sums, 0, x, read(sums, 0, x) + where(is_still, share * step, 0))
                write(sums, 1, x, read(sums, 1, x) + where(is_still, share, 0))
        for x in range(0, width, LANES):
            step = read(sums, 0, x) / (read(sums, 1, x) + 1)
            for row in range(y, min(y + rows, bottom)):
                store(out, row, x, (load(depth, row, x) + step) * steady_scale + steady_offset)
            write(sums, 0, x, 0)
            write(sums, 1, x, 0)
