"""Gives a scale to depth that has none: relative depth that comes as floats, and a stereo film's disparity."""

import numpy as np

from ..frame import Frame, View
from ..stage import TrustedStage

_REACH = 4  # frames either side
RELATIVE_RANGE = 0.1, 1.0  # inverse far and near


class SteadyRange(TrustedStage):
    """Maps the range that a view's values span, over nearby frames of the same shot, to its input's depth range."""

    ranges: dict[str, tuple[float, float]]

    def window(self) -> tuple[int, int]:
        return _REACH, _REACH

    def process_view(self, view: View, frame: Frame) -> View:
        if view.name not in self.ranges or view.depth is None:
            return view
        far, near = self.ranges[view.name]
        window = [other.view(view.name) for other in (*frame.before, frame, *frame.after)]
        spans = [other.depth_range for other in window if has_relief(other)]
        if not spans:  # there is no telling how far away a flat shot is
            return view.replace(depth=view.depth * 0 + np.float32((far + near) / 2), depth_range=(far, near))
        low, high = np.median(spans, axis=0)
        # Outliers may overshoot the range a little, but never pass infinity.
        share = np.clip((view.depth - np.float32(low)) / np.float32(high - low), -0.05, 1.25)
        depth = np.maximum(share * np.float32(near - far) + np.float32(far), np.float32(min(far, far / 2)))
        return view.replace(depth=depth, depth_range=(far, near))


class FilmDepth(TrustedStage):
    """Maps each shot's disparity, which has either sign and no unit, to the range of relative depth."""

    def process_view(self, view: View, frame: Frame) -> View:
        assert view.depth is not None
        (far, near), (low, high) = RELATIVE_RANGE, frame._notes.shot_range or view.depth_range
        depth = (view.depth - np.float32(low)) * np.float32((near - far) / (high - low)) + np.float32(far)
        return view.replace(depth=np.maximum(depth, np.float32(far / 2)), depth_range=(far, near), relative_depth=True)


def has_relief(view: View) -> bool:
    assert view.depth is not None
    step = max(1, min(view.depth.shape) // 64)
    sample = view.depth[::step, ::step]
    return bool(np.fmax.reduce(sample, None) > np.fmin.reduce(sample, None))
