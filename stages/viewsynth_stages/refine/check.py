"""The stage that checks each view's depth against its neighbour's."""

from collections.abc import Sequence

import numpy as np

from viewsynth import Frame, View, kernel, parameter

from ..built_in import BuiltIn
from ..filters.gapless import gapless
from ..match.occlusion import refilled
from ..match.pairs import lead_over
from ..match.pyramid import Pyramid
from ..planes import column_and_row
from .ghosts import reclaimed
from .together import compared, is_guessed, shrunk

_WORKING_PIXELS = 400_000  # a matcher's mistakes are no finer than this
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
        mended = list(given)
        for n, others in enumerate(near):
            if others:
                mended[n] = mended[n].replace(depth=reclaimed(mended[n], mended[others[0]]))
        depths = [
            _borne_out(view, mended[others[0]]) if others and doubtful else view.depth
            for view, others, doubtful in zip(mended, near, guessed, strict=True)
        ]
        return list(map(_changed, views, given, depths))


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
