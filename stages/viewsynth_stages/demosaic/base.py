"""What every demosaic stage does around its interpolation."""

from abc import abstractmethod
from dataclasses import replace

import cv2
import numpy as np

from viewsynth import Frame, Picture, View

from ..built_in import BuiltIn
from .develop import finished, leveled


class Demosaic(BuiltIn):
    """Develops a Bayer mosaic into RGB of the same bit depth. A subclass supplies the interpolation."""

    gives = ("color",)

    def process_view(self, view: View, frame: Frame) -> View:
        format = view.color.format
        if format.sensor is None:
            return view
        mosaic, peak = leveled(view.color.planes[0], format.sensor, format.peak)
        rgb = self.interpolate(mosaic, divmod(format.sensor.pattern.index("R"), 2), peak)
        planes = finished(rgb, peak, format.sensor, format)
        color, stored = Picture(tuple(planes), replace(format, model="rgb", sensor=None)), frame._notes.stored_as
        # A mosaic has no finer colour than 4:2:0 holds, and that is half the work for each later stage.
        return view.replace(color=color.converted(stored) if stored and stored.subsampling == (2, 2) else color)

    @abstractmethod
    def interpolate(self, mosaic: np.ndarray, red: tuple[int, int], peak: int) -> np.ndarray:
        """The planes (3, rows, columns), of the mosaic's type and in 0..peak. `red` is the first red row and column."""


def padded(mosaic: np.ndarray, red: tuple[int, int], margin: int) -> tuple[np.ndarray, tuple[slice, slice]]:
    """The mosaic as RGGB of even size, mirrored by at least an even `margin`, and where the original lies in it."""
    (rows, columns), (top, left) = mosaic.shape, (margin + red[0], margin + red[1])
    bottom, right = margin + (top + rows) % 2, margin + (left + columns) % 2
    # Mirroring about a sample's centre keeps every colour on its own sites.
    larger = cv2.copyMakeBorder(mosaic, top, bottom, left, right, cv2.BORDER_REFLECT_101)
    return larger, (slice(top, top + rows), slice(left, left + columns))
