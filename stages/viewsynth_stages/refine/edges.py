"""The stage that mends one view's depth edges."""

import cv2
import numpy as np

from viewsynth import Frame, Stage, View, parameter

from ..filters.complete import complete_depth
from ..filters.gapless import gapless
from ..filters.outlines import outlined
from ..filters.ramps import without_ramps
from ..filters.snap import SAME_LEVELS, measure_misfit, snapped

_STEP_LEVELS = 3  # about the step at which a surface tears, between cameras that stand as usual


class Edges(Stage):
    """Repair depth edges: give an estimator's depth smooth outlines, and align other depth with the colour's edges."""

    needs = ("color", "depth")

    estimated: bool | None = parameter(
        None,
        "Whether the depth comes from a neural estimator. Unset, relative depth is taken to, and depth with a unit is "
        "not.",
    )
    margin: float = parameter(
        2.0,
        "How far foregrounds in an estimator's depth are dilated, in the estimator's pixels: about 1/550 of the "
        "picture's side each.",
        minimum=0,
        maximum=16,
    )
    snap: bool = parameter(
        True, "For depth that is not an estimator's: move its edges onto the colour's, if they are measured to be off."
    )
    despeckle: bool = parameter(
        False,
        "For depth that is not an estimator's: remove specks and notches of a few pixels, and smooth jagged edges.",
    )

    def process_view(self, view: View, frame: Frame) -> View:
        level = view.depth_level
        given = complete_depth(view)
        if view.relative_depth if self.estimated is None else self.estimated:
            return view.replace(depth=gapless(outlined(given, level, self.margin)), depth_doubt=0.0)
        depth, doubt = without_ramps(given, level), view.depth_doubt
        matched = doubt == 0  # the pictures have borne it out, pits and all
        if self.despeckle and not matched:
            depth = despeckled(depth, _STEP_LEVELS * level)
        if self.snap:
            luma = view.color.luma()
            misfit = measure_misfit(depth, luma, level)
            if misfit.doubt:  # the view keeps it, since snapped edges lie on the colour's whether right or wrong
                depth, doubt = snapped(depth, luma, misfit, SAME_LEVELS * level), 0.0 if matched else misfit.doubt
        return view if depth is view.depth else view.replace(depth=gapless(depth), depth_doubt=doubt)


def despeckled(depth: np.ndarray, edge: float) -> np.ndarray:
    """A median that only ever brings a pixel nearer, so that thin things in front survive; then steps are smoothed."""
    return np.asarray(cv2.bilateralFilter(np.maximum(depth, cv2.medianBlur(depth, 5)), 5, 0.4 * edge, 1.5))
