"""Mends the edges of depth that is not an estimator's."""

import math

import cv2
import numpy as np

from viewsynth import View
from viewsynth.kernels.gapless import gapless

from .complete import complete_depth
from .ramps import without_ramps
from .snap import SAME_LEVELS, measure_misfit, snapped


def mended(view: View, *, sharpen: bool = True, snap: bool, speck: float | None, same: float = math.inf) -> View:
    """Ramps become steps, specks higher than `speck` go, and edges that miss the colour's are moved onto them.

    Neighbours further apart in inverse depth than `same` are never taken for one surface.
    """
    depth, level, doubt = complete_depth(view), view.depth_level, view.depth_doubt
    if sharpen:
        depth = without_ramps(depth, level)
    if speck:
        depth = _despeckled(depth, speck)
    if snap:
        luma = view.color.luma()
        misfit = measure_misfit(depth, luma, level)
        doubt = doubt or 0.0  # which spares later stages the measuring
        if misfit.doubt:  # the view keeps it, since snapped edges lie on the colour's whether right or wrong
            depth = snapped(depth, luma, misfit, min(same, SAME_LEVELS * level))
            doubt = 0.0 if view.depth_origin == "matched" else misfit.doubt
    return view.replace(depth=depth if depth is view.depth else gapless(depth), depth_doubt=doubt, depth_mended=True)


def _despeckled(depth: np.ndarray, edge: float) -> np.ndarray:
    """A median that only ever brings a pixel nearer, so that thin things in front survive; then steps are smoothed."""
    return np.asarray(cv2.bilateralFilter(np.maximum(depth, cv2.medianBlur(depth, 5)), 5, 0.4 * edge, 1.5))
