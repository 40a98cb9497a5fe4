"""The stage that evens out the colours of the views."""

from collections.abc import Sequence
from typing import Literal

import cv2
import numpy as np

from viewsynth import ColorFormat, Frame, Picture, View, in_bands, kernel, parameter
from viewsynth.kernels.lanes import LANES, every, load, store

from ..built_in import BuiltIn
from ..match.pairs import landing, lead_over, nearest
from .together import compared, shares

_SAMPLES = 170  # across the longer side, where the views are compared
_CELL = 4  # samples to one value of the difference, which is smooth
_GAIN = 1.4  # with 2, a change would be all gain and no offset
_NEAR_WHITE = 0.03  # of the peak
_UNNOTICED = 0.4  # 8-bit levels


class Color(BuiltIn):
    """Even out differences of exposure, tint and shading between the views."""

    needs = ("color", "depth", "views")

    towards: Literal["targets", "mean"] = parameter(
        "targets",
        "Which colours the views are moved to. targets is the mix that the rendered views would have anyway, and does "
        "nothing in a job with no targets. mean is the average of all the views.",
    )

    def process(self, frame: Frame) -> Frame:
        if self.towards == "targets" and not frame.all_targets:
            return frame
        judged = frame if self.towards == "targets" else frame.replace(targets={}, _later_targets=())
        share_of = dict(zip((view.name for view in frame.views), shares(judged), strict=True))

        def evened(views: list[View], near: list[list[int]]) -> Sequence[View]:
            small = [_sampled(view) for view in views]
            return [
                _evened(view, [small[m] for m in (n, *near[n])], [share_of[views[m].name] for m in (n, *near[n])])
                for n, view in enumerate(views)
            ]

        return frame.replace(views=compared(judged, 3, evened).views)


def _slopes(format: ColorFormat) -> np.ndarray:
    """For each plane, how a change grows with the sample. One that did not would spread a halo round bright things."""
    return np.array([1, 0, 0] if format.model == "yuv" else [1] * len(format.black), np.float32) * np.float32(
        _GAIN / format.peak
    )


def _sampled(view: View) -> View:
    """A small copy, with planes of floats that are all of one size."""
    assert view.depth is not None
    shrink = min(_SAMPLES / max(view.camera.size), 1)
    width, height = (max(round(side * shrink), 1) for side in view.camera.size)
    # Sixteen pixels stand for each sample: averaging all of them would take longer than the rest of the stage.
    planes = (cv2.resize(plane, (2 * width, 2 * height)).astype(np.float32) for plane in view.color.planes)
    color = Picture(tuple(cv2.resize(plane, (width, height)) for plane in planes), view.color.format)
    return view.replace(camera=view.camera.resized((width, height)), color=color, depth=nearest(view.depth, color.size))


def _evened(view: View, samples: list[View], weights: list[float]) -> View:
    """The view moved to the weighted mean of `samples`, of which the first is its own."""
    own, format = samples[0], view.color.format
    fields = [_difference(own, other) * (w / sum(weights)) for other, w in zip(samples[1:], weights[1:], strict=True)]
    total = np.asarray(sum(fields), np.float32)
    if np.abs(total).max() < _UNNOTICED * format.peak / 255:
        return view
    planes = []
    for plane, field, slope in zip(view.color.planes, total, _slopes(format), strict=True):
        planes.append(np.empty_like(plane))
        widened = cv2.resize(field, (plane.shape[1], len(field)))
        in_bands(_add_field, len(plane), plane, widened, slope, np.float32(format.peak), planes[-1], band=256)
    return view.replace(color=Picture(tuple(planes), format))


@kernel
def _add_field(
    plane: np.ndarray, field: np.ndarray, slope: float, peak: float, out: np.ndarray, top: int, bottom: int
) -> None:
    """`field` is as wide as the plane, and is interpolated between its few rows. White stays white."""
    for y in range(top, bottom):
        place = min(max((y + 0.5) * len(field) / len(plane) - 0.5, 0.0), len(field) - 1.0)
        above, below, share = int(place), int(place) + 1, np.float32(place % 1)
        for x in range(0, plane.shape[1], LANES):
            value, upper = load(plane, y, x), load(field, above, x)
            white = min((peak - value) * (1 / (_NEAR_WHITE * peak)), 1) if slope else every(1)
            moved = value + (upper + share * (load(field, below, x) - upper)) * (1 + slope * (value - peak / 2)) * white
            store(out, y, x, min(max(moved, 0), peak) + 0.5)


def _difference(view: View, other: View) -> np.ndarray:
    """For each plane, the other's colour less the view's, on a coarse grid. Where little is shared, it is the mean."""
    assert view.depth is not None and other.depth is not None
    columns, rows = landing(view.camera, view.depth, other.camera)
    seen = [
        cv2.remap(plane, columns, rows, cv2.INTER_LINEAR, None, cv2.BORDER_REPLICATE) for plane in other.color.planes
    ]
    own, peak = np.array(view.color.planes), view.color.format.peak
    differences, gains = np.array(seen) - own, 1 + _slopes(view.color.format)[:, None, None] * (own - peak / 2)
    shared = np.abs(lead_over(view.camera, view.depth, other.camera, other.depth)) < 0.6
    lit = 3 if view.color.format.model == "rgb" else 1
    shared &= np.maximum(own, seen)[:lit].max(0) < (1 - _NEAR_WHITE) * peak  # what is clipped says nothing of exposure
    if not shared.any():
        return np.zeros((len(seen), *_smooth(shared).shape), np.float32)
    # A sample that is far from the usual difference straddles an outline, or has the wrong depth.
    strays = np.abs(differences - np.median(differences[:, ::4, ::4], (1, 2), keepdims=True)).max(0)
    trust = shared / (1 + np.square(strays * np.float32(255 / view.color.format.peak / 12)))
    weight, totals = (np.array([_smooth(plane * trust) for plane in each * gains]) for each in (gains, differences))
    overall = totals.sum((1, 2), keepdims=True) / weight.sum((1, 2), keepdims=True)
    return np.asarray((totals + 0.05 * overall) / (weight + 0.05), np.float32)


def _smooth(values: np.ndarray) -> np.ndarray:
    size = max(values.shape[1] // _CELL, 1), max(values.shape[0] // _CELL, 1)
    return cv2.GaussianBlur(cv2.resize(values.astype(np.float32), size, interpolation=cv2.INTER_AREA), (0, 0), 2)
