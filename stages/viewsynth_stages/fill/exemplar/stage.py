"""Ilkoo Ahn and Changick Kim (2011), "A depth-based disocclusion filling method for virtual viewpoint image synthesis",
which extends Criminisi, Pérez and Toyama (2004). The method itself is in the modules beside this one.
"""

from typing import Literal

import cv2
import numpy as np

from viewsynth import Frame, Picture, View, parameter

from ...built_in import BuiltIn
from ...odd import Odd
from ..background import fill_from_background
from .canvas import Rules, canvas_of
from .fill import find_origins

_DETAIL_BLUR = 1.5  # pixels: what this Gaussian removes is fine detail
_DETAIL_LIMIT = 6 / 255  # of the peak: more is an edge, which in the wrong place would show as a ghost


class Exemplar(BuiltIn):
    """Fill holes with patches copied from the background, continuing its edges and texture (Ahn and Kim 2011)."""

    needs = ("holes",)

    method: Literal["ahn", "criminisi"] = parameter(
        "ahn", "criminisi is the paper's baseline, which uses neither depth nor the cameras."
    )
    patch: Odd = parameter(
        15, "The side of the patches that are copied, an odd number of pixels.", minimum=3, maximum=63
    )
    search_background: int = parameter(
        70,
        "How far to search for a patch, in pixels along the epipolar line towards the background.",
        minimum=1,
        maximum=1000,
    )
    search_foreground: int = parameter(
        20, "How far to search along that line towards the foreground, in pixels.", minimum=0, maximum=1000
    )
    search_across: int = parameter(
        40, "How far to search on each side of that line, in pixels.", minimum=1, maximum=1000
    )
    edge_strength: float = parameter(
        1000.0, "The paper's K: how strong an edge must be to be continued first.", minimum=0, maximum=1e9
    )
    depth_variance: float = parameter(
        100.0,
        "The paper's gamma: a patch whose depth has this variance, in 8-bit levels squared, holds two surfaces.",
        minimum=0,
    )
    depth_margin: float = parameter(
        10.0,
        "The paper's a: how much nearer than the background a copied patch may be, in 8-bit depth levels.",
        minimum=0,
    )
    mismatch: float = parameter(
        10.0,
        "If the best patch differs by more than this RMS error, in 8-bit levels, a smaller one is tried. 255 turns "
        "that off, as in the paper.",
        minimum=0,
        maximum=255,
    )
    strength: float = parameter(
        1.0,
        "How much of the copied patches is kept. Below 1, all but their fine detail is mixed with a smooth fill.",
        minimum=0,
        maximum=1,
    )

    def process_view(self, view: View, frame: Frame) -> View:
        if view.unfilled is None:
            return view
        empty = _without_color(view.unfilled, view.color.format.subsampling)
        if view.depth is None or not empty.any():
            return view.replace(unfilled=None)
        if empty.all():  # nothing to copy; the warp leaves holes black
            return fill_from_background(view)
        rules = Rules(
            use_depth=self.method == "ahn",
            radius=self.patch // 2,
            background=self.search_background,
            foreground=self.search_foreground,
            across=self.search_across,
            edge_strength=float(self.edge_strength),
            depth_variance=float(self.depth_variance),
            depth_margin=float(self.depth_margin),
            mismatch=float(self.mismatch),
        )
        places = np.flatnonzero(view.unfilled)
        origins = find_origins(canvas_of(view, view.depth, empty, rules), rules, places)
        if self.strength < 1:
            smooth = fill_from_background(view)
            return smooth.replace(color=_pasted(smooth.color, places, origins, self.strength))
        depth = view.depth.copy()
        depth.put(places, depth.take(origins))
        return view.replace(color=_pasted(view.color, places, origins, 1), depth=depth, unfilled=None)


def _without_color(unfilled: np.ndarray, subsampling: tuple[int, int]) -> np.ndarray:
    """The holes, and the pixels that share their chroma: a chroma sample is known only if its first pixel is."""
    across, down = subsampling
    empty, (height, width) = unfilled.copy(), unfilled.shape
    rows, columns = np.divmod(np.flatnonzero(unfilled), width)
    first = (rows % down == 0) & (columns % across == 0)
    for y, x in np.ndindex(down, across):
        empty[np.minimum(rows[first] + y, height - 1), np.minimum(columns[first] + x, width - 1)] = True
    return empty


def _pasted(color: Picture, places: np.ndarray, origins: np.ndarray, strength: float) -> Picture:
    """The picture with the pixel at each of the flat `origins` copied to its place, as far as `strength` says."""
    (y, x), (from_y, from_x) = np.divmod(places, color.size[0]), np.divmod(origins, color.size[0])
    planes, peak = [], color.format.peak
    for number, plane in enumerate(color.planes):
        across, down = color.format.subsampling if number else (1, 1)
        first = (y % down == 0) & (x % across == 0)
        target, source = (y[first] // down, x[first] // across), (from_y[first] // down, from_x[first] // across)
        values = plane[source]
        if strength < 1:
            detail = values.astype(np.float32) - cv2.GaussianBlur(plane, (7, 7), _DETAIL_BLUR)[source]
            limit = _DETAIL_LIMIT * peak
            textured = plane[target] + detail / (1 + (detail / (2 * limit)) ** 2)
            coarse = np.zeros(plane.shape, np.float32)
            coarse[target] = values.astype(np.float32) - plane[target]
            coarse = cv2.GaussianBlur(coarse, (7, 7), _DETAIL_BLUR)  # which also hides the patches' seams
            values = np.clip(np.rint(textured + strength * coarse[target]), 0, peak)
        planes.append(plane.copy())
        planes[-1][target] = values
    return Picture(tuple(planes), color.format)
