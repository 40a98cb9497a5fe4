"""Picks the way that one source is taken to one target."""

from typing import Literal

import numpy as np

from viewsynth import Camera, Picture, View

from .cameras import goes_all_round, row_shift
from .free import FreeProjection
from .rows import RowProjection, all_round
from .surface import Projection, Surface


def project(
    view: View,
    color: Picture,
    depth: np.ndarray,
    target: Camera,
    *,
    edge: float,
    zoom: float,
    sampling: Literal["cubic", "lanczos"],
    overhang: float = 0.5,
    shortcut: bool = True,
) -> Projection:
    """`color` and `depth`, which stand in for the view's own, as `target` sees them."""
    surface = Surface(color, depth, np.float32(edge), np.float32(overhang), sampling, view._trust)
    shift = row_shift(view.camera, target, view.depth_range[1]) if shortcut else None
    if not shift:
        return FreeProjection(surface, view.camera, target, zoom)
    return all_round(surface, *shift) if goes_all_round(view.camera) else RowProjection(surface, *shift)
