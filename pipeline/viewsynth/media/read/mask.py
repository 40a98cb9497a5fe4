"""Which pixels of an input are to be used."""

import math
from collections.abc import Callable

import cv2
import numpy as np

from ..pixel_formats import Planes
from .footage import Footage

_JPEG_SUFFIXES = (".jpg", ".jpeg", ".jfif")


class MaskReader:
    """One picture serves every frame; any other mask goes with the colour frame by frame."""

    def __init__(self, footage: Footage, color: Footage, frames: range) -> None:
        """`frames` are those of the colour that will be read."""
        self._footage, self._size, clip, format = footage, color.size, footage.clip, footage.format
        turn = color.clip.turn(color.start)
        if turn.transposed and not any(clip.turn(0)) and _misfit(footage.size[::-1], color.size) < self._misfit:
            footage.orientation = turn  # it was drawn on the colour as that is stored
        if self._misfit > 0.05:
            raise clip.error(
                "the mask is {}x{} and the colour is {}x{}. ".format(*footage.size, *color.size)
                + "Give a mask of the colour's shape."
            )
        if 1 < footage.frames < frames.stop:
            raise clip.error(
                f"the mask has {footage.frames} frames, too few for the colour. Give one for each frame, or one "
                "picture for them all."
            )
        # Compression leaves no zero exact near an edge.
        is_lossy = format.model == "yuv" or any(file.suffix.lower() in _JPEG_SUFFIXES for file in clip.files[:1])
        self._zero = format.peak // 4 if is_lossy and not clip.storage.startswith(("yuv", "ffv1")) else 0
        if clip.is_video and not format.full_range:
            self._zero = max(self._zero, 16 << format.bits - 8)
        self._still = self._usable(footage.fetch(0)()) if footage.frames == 1 else None

    @property
    def _misfit(self) -> float:
        return _misfit(self._footage.size, self._size)

    def fetch(self, index: int) -> Callable[[], np.ndarray]:
        """As `Clip.fetch`."""
        if (still := self._still) is not None:
            return lambda: still
        load = self._footage.fetch(index)
        return lambda: self._usable(load())

    def _usable(self, planes: Planes) -> np.ndarray:
        usable = np.any([plane > self._zero for plane in planes[: 3 if self._footage.format.model == "rgb" else 1]], 0)
        return cv2.resize(usable.view(np.uint8), self._size, interpolation=cv2.INTER_NEAREST_EXACT).view(bool)


def _misfit(size: tuple[int, int], other: tuple[int, int]) -> float:
    return abs(math.log(size[0] * other[1] / (size[1] * other[0])))
