"""Small copies of frames, for the quick picture."""

import math

import cv2
import numpy as np

from ..camera import Camera
from ..frame import Frame, View
from ..media.pack.layouts import resized


def scale_for(size: tuple[int, int], pixels: float) -> float:
    """What brings a size within so many pixels. It is one over a whole number, the quickest kind to shrink by."""
    return 1 / math.ceil(math.sqrt(size[0] * size[1] / pixels))


def small_camera(camera: Camera, scale: float) -> Camera:
    width, height = (max(round(side * scale), min(side, 16)) for side in camera.size)
    return camera if scale == 1 else camera.resized((width, height))


def can_shrink(frame: Frame) -> bool:
    """A mosaic has to be developed at its own size."""
    return all(view.color.format.model != "bayer" for view in frame.views)


def small_frame(frame: Frame, scale: float) -> Frame:
    return frame if scale == 1 else frame.replace(views=tuple(_small_view(view, scale) for view in frame.views))


def _small_view(view: View, scale: float) -> View:
    camera = small_camera(view.camera, scale)

    def sampled(plane: np.ndarray | None) -> np.ndarray | None:
        """Depth and masks are not averaged, and depth that is small already is not enlarged."""
        if plane is None:
            return None
        size = min(plane.shape[1], camera.size[0]), min(plane.shape[0], camera.size[1])
        numbers = plane.view(np.uint8) if plane.dtype == bool else plane
        return cv2.resize(numbers, size, interpolation=cv2.INTER_NEAREST_EXACT).view(plane.dtype)

    planes = {name: sampled(getattr(view, name)) for name in ("depth", "mask", "holes", "unfilled")}
    return view.replace(camera=camera, color=resized(view.color, camera.size), background=None, _fringe=None, **planes)
