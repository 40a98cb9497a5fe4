"""The stage that finds the black margins that undistorting or rectifying leaves."""

import numpy as np

from viewsynth import Frame, View

from ..built_in import BuiltIn

_BLACK, _LIT = 4, 16  # 8-bit levels above black
_WIDEST = 0.2  # of the picture's side
_SHORTEST = 0.1  # of a side, along which a margin must run
_BENT_BY = 2.0  # pixels by which its edge may stray from a smooth curve
_SOFT = 3  # pixels in which resampling has mixed it with the picture
_LINES = 96


class Margins(BuiltIn):
    """Mask the black margins of undistorted pictures, so that they are neither matched nor blended in."""

    needs = ("color", "views")

    def process_view(self, view: View, frame: Frame) -> View:
        planes, format = view.color.planes[: 3 if view.color.format.model == "rgb" else 1], view.color.format
        black, lit = (format.black[0] + levels * format.peak / 255 for levels in (_BLACK, _LIT))
        usable = None
        for turn in range(4 if view.mask is None else 0):
            widths = _margin([np.rot90(plane, turn) for plane in planes], black, lit)
            if widths is not None:
                usable = np.ones(planes[0].shape, bool) if usable is None else usable
                side = np.rot90(usable, turn)[: int(widths.max()) + 1]
                side &= np.arange(len(side))[:, None] >= widths
        return view if usable is None else view.replace(mask=usable)


def _margin(planes: list[np.ndarray], black: float, lit: float) -> np.ndarray | None:
    """How many rows at the top of each column are margin. Unlike a dark scene's, its edge is sharp and smooth."""
    height, width = planes[0].shape
    step, most = max(width // _LINES, 1), int(_WIDEST * height)
    if most <= _SOFT or (np.max([plane[0, ::step] for plane in planes], 0) <= black).mean() < _SHORTEST:
        return None
    lines = np.max([plane[: most + _SOFT, ::step] for plane in planes], 0)
    columns, runs = np.arange(0, width, step), (lines[:most] > black).argmax(0)
    is_black = lines[0] <= black
    has_edge = (runs > 0) & (lines[runs + _SOFT, np.arange(len(runs))] > lit)
    if np.count_nonzero(has_edge) < max(_SHORTEST * len(runs), is_black.sum() / 2, 6):
        return None
    fits = has_edge
    for slack in 8, 3, 1:  # dark things in the picture lengthen some runs
        curve = np.polynomial.Polynomial.fit(columns[fits], runs[fits], 2)
        fits = has_edge & (np.abs(curve(columns) - runs) < slack * _BENT_BY)
        if np.count_nonzero(fits) < max(0.7 * np.count_nonzero(has_edge), 6):
            return None
    if (curve(columns)[~is_black] > 2 * _BENT_BY).any():
        return None
    widths = curve(np.arange(width))
    return np.asarray(np.where(widths > 0, np.minimum(widths + _SOFT / 2, most), 0))
