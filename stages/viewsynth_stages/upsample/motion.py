"""Oh, Oh and Shin (2015), "Up-sampling method of depth map using weighted joint bilateral filter"."""

import cv2
import numpy as np

from viewsynth import Frame, View, parameter

from ..denoise.bilateral import Taps, weighted_mean
from ..denoise.guide import Guide, color_edges
from .base import Upsampler, factor, nearest

_CLEAR_EDGE = 100


class Motion(Upsampler):
    """Enlarge depth with a joint bilateral filter that is stricter on moving colour edges (Oh 2015)."""

    maps = ("motion_edges",)

    radius: int = parameter(2, "The window reaches this many taps each way.", minimum=1, maximum=10)
    sigma_space: float = parameter(3.0, "The spatial weight's width, in pairs of taps.", minimum=0.1, maximum=100)
    sigma_color: float = parameter(20.0, "The colour weight's width, in 8-bit levels.", minimum=0.1, maximum=1000)
    motion_threshold: float = parameter(
        2.0, "The mean absolute difference from the previous frame at which a window is moving.", minimum=0, maximum=255
    )
    edge_weight: float | None = parameter(
        None,
        "What colour differences are multiplied by on moving edges. Unset, it is a quarter of the window's side.",
        minimum=0,
        maximum=100,
    )

    def window(self) -> tuple[int, int]:
        return 1, 0

    def process_view(self, view: View, frame: Frame) -> View:
        if "motion_edges" in frame.maps:
            frame.maps["motion_edges"][view.name] = self._motion_edges(view, frame)
        return super().process_view(view, frame)

    def enlarged(self, depth: np.ndarray, view: View, frame: Frame) -> np.ndarray:
        size = view.color.size
        edge_weight = (2 * self.radius + 1) / 4 if self.edge_weight is None else self.edge_weight
        taps = Taps.square(self.radius, 1.0, spacing=max(factor(depth, size) / 4, 1))
        return weighted_mean(
            nearest(depth, size),
            taps._replace(distance=taps.distance // 2 / self.sigma_space),  # the paper's improved domain filter
            Guide.of(view.color),
            sigma_color=self.sigma_color,
            color_gain=np.where(self._motion_edges(view, frame), np.float32(edge_weight), np.float32(1)),
            gain_at_center=True,
        )

    def _motion_edges(self, view: View, frame: Frame) -> np.ndarray:
        """The weight map: 255 on the colour edges that moved, or on all of them where no frame came before."""
        luma, side = view.color.luma(), 2 * self.radius + 1
        edges = color_edges(luma, _CLEAR_EDGE)
        if frame.before:
            change = cv2.absdiff(luma, frame.before[0].view(view.name).color.luma())
            total = cv2.boxFilter(change, cv2.CV_32S, (side, side), normalize=False)
            edges[total < self.motion_threshold * side**2] = 0
        return edges
