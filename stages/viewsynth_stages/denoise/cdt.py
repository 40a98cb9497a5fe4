"""Removing noise from depth."""

import cv2
import numpy as np

from viewsynth import Frame, Stage, View


class Cdt(Stage):
    """Remove noise from depth, keeping its edges."""

    needs = ("color", "depth")

    def process_view(self, view: View, frame: Frame) -> View:
        assert view.depth is not None
        noise = float(np.median(np.abs(np.diff(view.depth[::64]))))
        if not noise > 2 * view.depth_level:
            return view
        return view.replace(depth=cv2.bilateralFilter(view.depth, 11, 3 * noise, 3))
