"""The baselines: enlarging depth without looking at colour."""

import cv2

from viewsynth import Frame, Stage, View


class Nearest(Stage):
    """Enlarge depth to the colour's size by repeating its pixels."""

    needs = ("color", "depth")

    def process_view(self, view: View, frame: Frame) -> View:
        if view.depth is None or view.depth.shape[::-1] == view.color.size:
            return view
        return view.replace(depth=cv2.resize(view.depth, view.color.size, interpolation=cv2.INTER_NEAREST_EXACT))


class Bicubic(Stage):
    """Enlarge depth to the colour's size by bicubic interpolation."""

    needs = ("color", "depth")

    def process_view(self, view: View, frame: Frame) -> View:
        if view.depth is None or view.depth.shape[::-1] == view.color.size:
            return view
        return view.replace(depth=cv2.resize(view.depth, view.color.size, interpolation=cv2.INTER_CUBIC))
