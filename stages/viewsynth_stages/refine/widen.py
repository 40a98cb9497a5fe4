"""Keeps the foreground's colour off the background, by giving the pixels beside an outline to the foreground."""

import cv2
import numpy as np

from viewsynth import Frame, View, in_bands, kernel, parameter
from viewsynth.kernels.gapless import gapless
from viewsynth.kernels.lanes import LANES, load, store, where

from ..built_in import BuiltIn
from ..filters.complete import complete_depth


class Widen(BuiltIn):
    """Dilate the foreground in the depth map, so that its outline moves with it and leaves no halo behind."""

    needs = ("color", "depth")

    radius: int = parameter(1, "How far the foreground is dilated, in pixels.", minimum=0, maximum=16)
    step: float = parameter(
        4.0, "The smallest jump in depth that counts as an edge, in 8-bit depth levels.", minimum=0, maximum=255
    )

    def process_view(self, view: View, frame: Frame) -> View:
        if not self.radius:
            return view
        return view.replace(depth=gapless(widened(complete_depth(view), self.radius, self.step * view.depth_level)))


def widened(depth: np.ndarray, radius: int, edge: float) -> np.ndarray:
    """Pixels within `radius` of something nearer by more than `edge` take its depth, and so travel with it."""
    out = np.empty_like(depth)
    # The kernel looks one pixel further, which spares the usual radius a pass through memory.
    grown = depth if radius == 1 else cv2.dilate(depth, np.ones((2 * radius - 1,) * 2, np.uint8))
    in_bands(_widen, len(depth), depth, grown, np.float32(edge), out, band=256)
    return out


@kernel
def _widen(depth: np.ndarray, grown: np.ndarray, edge: float, out: np.ndarray, top: int, bottom: int) -> None:
    width = depth.shape[1]
    columns = np.empty((1, width), np.float32)  # the nearest of the three pixels in each
    for y in range(top, bottom):
        for x in range(0, width, LANES):
            store(columns, 0, x, max(load(grown, y, x), max(load(grown, y - 1, x), load(grown, y + 1, x))))
        for x in range(0, width, LANES):
            nearest = max(load(columns, 0, x), max(load(columns, 0, x - 1), load(columns, 0, x + 1)))
            own = load(depth, y, x)
            store(out, y, x, where(nearest - own > edge, nearest, own))


def ghosts(depth: np.ndarray, step: float) -> np.ndarray:
    """Equation 11 of Ahn and Kim 2011: the background beside a foreground, which may carry its colour."""
    return np.asarray(cv2.dilate(depth, np.ones((9, 9), np.uint8)) - depth > step)
