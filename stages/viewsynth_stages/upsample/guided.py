"""Enlarging depth, then filtering it with its edges kept."""

import cv2

from viewsynth import Frame, View

from .plain import Bicubic


class Guided(Bicubic):
    """Enlarge depth to the colour's size, and smooth it with its edges kept."""

    def process_view(self, view: View, frame: Frame) -> View:
        large = super().process_view(view, frame)
        return view if large is view else large.replace(depth=cv2.medianBlur(large.depth, 5))
