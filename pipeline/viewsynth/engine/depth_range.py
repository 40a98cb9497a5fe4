"""Gives a scale to relative depth that comes as floats, which have none."""

import numpy as np

from ..frame import Frame, View
from ..stage import Stage

_REACH = 4  # frames either side


class SteadyRange(Stage):
    """Maps the range that a view's values span, over nearby frames of the same shot, to its input's depth range."""

    ranges: dict[str, tuple[float, float]]

    def window(self) -> tuple[int, int]:
        return _REACH, _REACH

    def process_view(self, view: View, frame: Frame) -> View:
        if view.name not in self.ranges or view.depth is None:
            return view
        far, near = self.ranges[view.name]
        window = [other.view(view.name) for other in (*frame.before, frame, *frame.after)]
        spans = [other.depth_range for other in window if _has_relief(other)]
        if not spans:  # there is no telling how far away a flat shot is
            return view.replace(depth=view.depth * 0 + np.float32((far + near) / 2), depth_range=(far, near))
        low, high = np.median(spans, axis=0)
        # Outliers may overshoot the range a little, but never pass infinity.
        share = np.clip((view.depth - np.float32(low)) / np.float32(high - low), -0.05, 1.25)
        depth = np.maximum(share * np.float32(near - far) + np.float32(far), np.float32(min(far, far / 2)))
        return view.replace(depth=depth, depth_range=(far, near))


def _has_relief(view: View) -> bool:
    assert view.depth is not None
    step = max(1, min(view.depth.shape) // 64)
    sample = view.depth[::step, ::step]
    return bool(np.fmax.reduce(sample, None) > np.fmin.reduce(sample, None))
