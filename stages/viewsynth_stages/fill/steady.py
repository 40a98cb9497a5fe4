"""Keeps what a fill stage invented the same from frame to frame."""

import numpy as np

from viewsynth import Frame, View, parameter

from ..built_in import BuiltIn
from .borrow import Borrower, read_pixels


class Steady(BuiltIn):
    """Stop filled holes from flickering, by keeping the fill of every few frames and cross-fading between those."""

    needs = ("holes",)

    interval: int = parameter(
        8, "How many frames apart the key frames are, whose fills are kept.", minimum=2, maximum=60
    )
    tolerance: float = parameter(
        12.0,
        "A key frame's fill is used only if the pixels round the hole differ by at most this many 8-bit levels.",
        minimum=0,
        maximum=255,
    )

    def window(self) -> tuple[int, int]:
        return self.interval - 1, self.interval - 1

    def remembered(self, frame: Frame) -> Frame:
        """A frame that is no key, nor stands in for one, is only tracked through."""
        if frame.index % self.interval == 0 or not frame.before:
            return frame
        return frame.replace(views=tuple(_without_depth(view) for view in frame.views))

    def process_view(self, view: View, frame: Frame) -> View:
        # Key frames go by the index in the whole output, so they are the same wherever a run begins.
        since = frame.index % self.interval
        sides = frame.before[:since], frame.after[: self.interval - since]
        if not (since and all(sides)) or view.holes is None or view.holes.all() or not view.holes.any():
            return view
        borrower = Borrower(view, view.holes, self.tolerance)
        everywhere = np.arange(len(borrower.places))
        own, _ = read_pixels(view, borrower.pixels)
        values = own.copy()
        for side, opposite in sides, sides[::-1]:  # at a cut or the clip's end, the last frame stands in for the key
            *_, path = borrower.follower.paths(other.view(view.name) for other in side)
            loan = borrower.borrow(path, everywhere)
            share = len(opposite) / (len(side) + len(opposite))
            values[loan.trusted, 1:] += share * (loan.values - own)[loan.trusted, 1:]
        return view.replace(color=borrower.painted(everywhere, values)[0])


def _without_depth(view: View) -> View:
    """Its depth keeps its shape, as a window's frames must be alike, but is all unknown and takes no memory."""
    depth = None if view.depth is None else np.broadcast_to(np.float32(np.nan), view.depth.shape)
    return view.replace(depth=depth, holes=None, unfilled=None)
