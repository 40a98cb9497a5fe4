"""What every upsampling stage does before and after its own method."""

import cv2
import numpy as np

from viewsynth import Frame, View, parameter
from viewsynth.kernels.gapless import gapless, has_gaps

from ..built_in import BuiltIn
from ..filters.guide import Guide
from ..filters.sparse import completed, is_sparse
from .gaps import fill_gaps


class Upsampler(BuiltIn):
    """Fills the gaps first, so that no method ever meets an unknown pixel, and passes full-size depth on."""

    needs = ("color", "depth")

    fill_gaps: bool = parameter(
        True,
        "Fill the holes of the depth map, such as a sensor's shadows, from the background. Otherwise they stay "
        "unknown.",
    )

    def process_view(self, view: View, frame: Frame) -> View:
        depth, size = view.depth, view.color.size
        assert depth is not None
        if depth.shape[0] > size[1] or depth.shape[1] > size[0]:
            depth = nearest(depth, (min(depth.shape[1], size[0]), min(depth.shape[0], size[1])))
        small = depth.shape != size[::-1]
        if small:
            depth = self.prepared(depth, view, frame)
        given = depth
        if (small or self.fill_gaps) and has_gaps(depth):
            guide = Guide.of(view.color, depth.shape[::-1])
            depth = (
                completed(depth, guide, view.depth_level)
                if is_sparse(depth)
                else fill_gaps(depth, guide, view.depth_range)
            )
        if small:
            view = view.replace(_enlarged=factor(depth, size))
            depth = gapless(self.enlarged(depth, view, frame))
            if not self.fill_gaps:
                depth = np.where(np.isnan(nearest(given, size)), np.float32(np.nan), depth)
        return view if depth is view.depth else view.replace(depth=depth)

    def prepared(self, depth: np.ndarray, view: View, frame: Frame) -> np.ndarray:
        """A method's chance to see the small depth as it was measured, gaps and all."""
        return depth

    def enlarged(self, depth: np.ndarray, view: View, frame: Frame) -> np.ndarray:
        """The method itself: `depth`, which is small and has no gaps, at the size of the view's colour."""
        raise NotImplementedError


def factor(depth: np.ndarray, size: tuple[int, int]) -> float:
    """By how much depth is to grow, along the side that grows most."""
    return max(size[0] / depth.shape[1], size[1] / depth.shape[0])


def nearest(depth: np.ndarray, size: tuple[int, int]) -> np.ndarray:
    return cv2.resize(depth, size, interpolation=cv2.INTER_NEAREST_EXACT)
