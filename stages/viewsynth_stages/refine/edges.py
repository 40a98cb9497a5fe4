"""The stage that mends one view's depth edges."""

from viewsynth import Frame, View, parameter
from viewsynth.kernels.gapless import gapless

from ..built_in import BuiltIn
from ..filters.complete import complete_depth
from ..filters.mend import mended
from ..filters.outlines import outlined

_STEP_LEVELS = 3  # about the step at which a surface tears, between cameras that stand as usual


class Edges(BuiltIn):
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
        if view.relative_depth if self.estimated is None else self.estimated:
            depth = outlined(complete_depth(view), view.depth_level, self.margin)
            return view.replace(depth=gapless(depth), depth_doubt=0.0, depth_mended=True)
        if view.depth_mended and view.depth_origin == "matched":
            return view
        is_matched = view.depth_origin == "matched"  # the pictures have borne it out, pits and all
        speck = _STEP_LEVELS * view.depth_level if self.despeckle and not is_matched else None
        return mended(view, snap=self.snap, speck=speck)
