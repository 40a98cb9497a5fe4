"""Fills holes with what the camera saw there a moment earlier, or will see soon."""

import numpy as np

from viewsynth import Frame, View, parameter

from ..built_in import BuiltIn
from .borrow import Borrower, compact


class TemporalFill(BuiltIn):
    """Fill holes with real background from nearby frames, and leave the rest to the next fill stage."""

    needs = ("holes",)

    radius: int = parameter(
        12, "How many frames before and after are searched for the hidden background.", minimum=1, maximum=60
    )
    tolerance: float = parameter(
        12.0,
        "Another frame is used only if the pixels round the hole differ by at most this many 8-bit levels.",
        minimum=0,
        maximum=255,
    )

    def window(self) -> tuple[int, int]:
        return self.radius, self.radius

    def remembered(self, frame: Frame) -> Frame:
        return frame.replace(views=tuple(map(compact, frame.views)))

    def process_view(self, view: View, frame: Frame) -> View:
        if view.unfilled is None or not (frame.before or frame.after) or view.unfilled.all() or not view.unfilled.any():
            return view
        borrower = Borrower(view, view.unfilled, self.tolerance)
        before = (compact(other.view(view.name)) for other in frame.before)
        values = borrower.nearest_in_time(before, (other.view(view.name) for other in frame.after))
        color, depth = borrower.painted(np.arange(len(values)), values)
        left = np.isnan(depth)
        return view.replace(color=color, depth=depth, holes=left, unfilled=left)
