"""The stage that checks each view's depth against its neighbour's."""

import math
from collections.abc import Sequence

import numpy as np

from viewsynth import Frame, View, kernel, parameter
from viewsynth.kernels.gapless import gapless
from viewsynth.kernels.lanes import LANES, Lanes, evens, inlined, load, store

from ..built_in import BuiltIn
from ..match.occlusion import refilled
from ..match.pairs import lead_over
from ..match.pyramid import Pyramid
from ..planes import column_and_row
from .ghosts import reclaimed
from .together import compared, is_guessed, shrunk

_WORKING_PIXELS = 400_000  # a matcher's mistakes are no finer than this
_LARGE = 1_000_000  # pixels, above which ghost outlines are first looked for at half the size
_AGREES = 3.0  # pixels of parallax


class Check(BuiltIn):
    """Mend depth that another view contradicts: ghost outlines, false matches and streaks."""

    needs = ("color", "depth", "views")

    estimated: bool | None = parameter(
        None,
        "Whether the depth was estimated from pictures. If so, it is replaced wherever the other view does not "
        "confirm it; if not, only ghost outlines are removed. Unset, depth counts as estimated if its edges do not "
        "match the colour's.",
    )

    def process(self, frame: Frame) -> Frame:
        if all(view._trust is not None for view in frame.views):  # many views have agreed on it already
            return frame
        return compared(frame, 1, self._checked)

    def _checked(self, views: list[View], near: list[list[int]]) -> Sequence[View]:
        guessed = [is_guessed(view, self.estimated) for view in views]
        given = [shrunk(view, _WORKING_PIXELS) for view in views] if all(guessed) else views
        is_large = all(min(view.camera.size) > 1 and math.prod(view.camera.size) > _LARGE for view in given)
        halves = [_halved(view) for view in given] if is_large else []
        mended = list(given)
        for n, others in enumerate(near):
            if others:
                pair = [halves[n], halves[others[0]]] if halves else []
                mended[n] = mended[n].replace(depth=reclaimed(mended[n], mended[others[0]], pair))
        depths = [
            _borne_out(view, mended[others[0]]) if others and doubtful else view.depth
            for view, others, doubtful in zip(mended, near, guessed, strict=True)
        ]
        return list(map(_changed, views, given, depths))


def _halved(view: View) -> View:
    """With the farthest depth of each four pixels, so that any of them may be claimed."""
    assert view.depth is not None
    far = np.empty((len(view.depth) // 2, view.depth.shape[1] // 2), np.float32)
    _halve_farthest(view.depth, far)
    return shrunk(view.replace(depth=far), view.depth.size // 3)


@kernel
def _halve_farthest(depth: np.ndarray, out: np.ndarray) -> None:
    for y in range(len(out)):
        for x in range(0, out.shape[1], LANES):
            store(out, y, x, evens(_farthest(depth, 2 * y, 2 * x), _farthest(depth, 2 * y, 2 * x + LANES)))


@inlined
def _farthest(depth: np.ndarray, y: int, x: int) -> Lanes:
    return min(min(load(depth, y, x), load(depth, y, x + 1)), min(load(depth, y + 1, x), load(depth, y + 1, x + 1)))


def _borne_out(view: View, other: View) -> np.ndarray:
    assert view.depth is not None and other.depth is not None
    ahead = lead_over(view.camera, view.depth, other.camera, other.depth)
    confirmed = np.abs(ahead) < _AGREES
    return refilled(Pyramid.of(view.camera, view.color), other.camera, view.depth, confirmed, view.depth, ahead)


def _changed(view: View, given: View, depth: np.ndarray | None) -> View:
    """`view` with the changes from `given`'s depth to `depth`, which may both be smaller than its own."""
    assert view.depth is not None and depth is not None
    if depth is given.depth:
        return view
    if given is view:
        return view.replace(depth=depth)
    out = view.depth.copy()
    _enlarge_changes(np.flatnonzero(depth != given.depth), depth, out)
    return view.replace(depth=gapless(out))


@kernel
def _enlarge_changes(places: np.ndarray, small: np.ndarray, out: np.ndarray) -> None:
    """Write the pixels of `small` at these flat indices into their blocks of `out`. The last block takes any rest."""
    height, width = small.shape
    factor = min(out.shape[0] // height, out.shape[1] // width)
    for place in places:
        x, y = column_and_row(place, width)
        for row in range(y * factor, (y + 1) * factor if y + 1 < height else out.shape[0]):
            for column in range(x * factor, (x + 1) * factor if x + 1 < width else out.shape[1]):
                out[row, column] = small[y, x]
