"""A view's colour, depth, holes or intermediate map, as a picture for the screen: 8 bits, in OpenCV's BGR order."""

import cv2
import numpy as np

from ..frame import Frame, View
from ..media.pack.layouts import anaglyph
from ..picture import Picture, as_rgb

_MISSING = (200, 40, 255)  # magenta, which the colour map of depth does not hold
_FILLED = (40, 190, 255)  # amber


def layer_picture(frame: Frame, view: View, layer: str) -> np.ndarray:
    """It has the size of the view's colour, so that the two sides of a wipe line up."""
    if layer == "color":
        return _color(view.color)
    if layer == "holes":
        return _holes(view)
    if layer == "depth":
        return _enlarged(_depth(view), view)
    picture = frame.maps.get(layer, {}).get(view.name)  # a stage with nothing to do adds none
    return _enlarged(_color(Picture.from_array(np.zeros((1, 1), np.uint8) if picture is None else picture)), view)


def anaglyph_picture(left: View, right: View) -> np.ndarray:
    return _color(anaglyph(left.color, right.color))


def _color(picture: Picture) -> np.ndarray:
    if picture.format.model == "bayer":
        return cv2.merge([picture.luma()] * 3)
    return cv2.merge(picture.converted(as_rgb(picture.format, 8)).planes[::-1])


def _depth(view: View) -> np.ndarray:
    depth = np.full((1, 1), np.nan, np.float32) if view.depth is None else view.depth
    levels = (depth - np.float32(view.depth_range[0])) / np.float32(view.depth_level or 1)
    picture = cv2.applyColorMap(cv2.convertScaleAbs(np.fmax(levels, 0)), cv2.COLORMAP_VIRIDIS)
    picture[np.isnan(depth)] = _MISSING
    return picture


def _holes(view: View) -> np.ndarray:
    """Over the dimmed picture: what a fill has invented, and what has no depth yet."""
    picture = cv2.merge([view.color.luma() // 2] * 3)
    if view.holes is not None:
        picture[view.holes] = _FILLED
    if view.depth is not None:
        picture[_enlarged(np.isnan(view.depth).view(np.uint8), view).view(bool)] = _MISSING
    return picture


def _enlarged(picture: np.ndarray, view: View) -> np.ndarray:
    return cv2.resize(picture, view.color.size, interpolation=cv2.INTER_NEAREST_EXACT)
