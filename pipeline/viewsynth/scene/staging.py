"""Changes made for the viewer's comfort: the subject's share of the depth, flat titles, and a floating window."""

import cv2
import numpy as np

from ..errors import setting
from ..frame import Frame, View
from ..picture import Picture
from ..stage import TrustedStage

_RAMP = 5  # percent of the frame, round a flat region


class Foreground(TrustedStage):
    """Bends relative depth, so that the near end has `1 + strength` times its share, and the far end that much less."""

    strength: float

    def process_view(self, view: View, frame: Frame) -> View:
        if view.depth is None or not view.relative_depth:
            frame._notify("foreground", f"{setting('foreground')} is not used: it is for an estimator's depth.")
            return view
        (far, near), gain = view.depth_range, (1 + abs(self.strength)) ** np.sign(self.strength).item()
        depth = np.clip(view.depth, far, near)
        depth -= far
        divisor = depth * np.float32((1 - gain) / (near - far))
        divisor += gain
        depth /= divisor
        depth += far
        return view.replace(depth=depth)


class Flatten(TrustedStage):
    """Gives one depth to a region, and to what the frame's mask marks."""

    region: tuple[float, float, float, float] | None  # percent: left, top, right, bottom
    depth: float  # 0 is the far end of the range that places the views, and 1 the near end

    def process_view(self, view: View, frame: Frame) -> View:
        if view.depth is None:
            return view
        far, near = frame._notes.eased_range or view.depth_range
        depth, level = view.depth.copy(), max(far + self.depth * (near - far), 0.0)
        if self.region:
            left, top, right, bottom = self.region
            (rows, down), (columns, across) = _ramp(len(depth), top, bottom), _ramp(depth.shape[1], left, right)
            part, weights = depth[rows, columns], np.outer(down, across)
            part += weights * (np.float32(level) - part)
            part[weights == 1] = level  # where it was unknown too
        if mask := frame._notes.flat_mask:
            marked = cv2.resize(mask.luma(), depth.shape[::-1], interpolation=cv2.INTER_LINEAR)
            # A letter's soft edge belongs to the letter.
            depth[cv2.dilate(marked, np.ones((3, 3), np.uint8)) > 127] = level
        return view.replace(depth=depth)


def _ramp(count: int, start: float, stop: float) -> tuple[slice, np.ndarray]:
    """The lines in and near a span, in percent, and their weights. What crosses its edge then bends, and is not cut."""
    middles, half = (np.arange(count) + 0.5) * 100 / count, 50 / count
    weights = np.clip(1 - (np.maximum(start - middles, middles - stop) - half) / _RAMP, 0, 1)
    first, last = weights.nonzero()[0][[0, -1]]
    return slice(first, last + 1), weights[first : last + 1].astype(np.float32)


class FloatingWindow(TrustedStage):
    """Blackens strips at the sides of each view, so that the picture's frame seems to stand before the scene."""

    strips: dict[str, tuple[float, float]]  # each view's left and right one, as shares of its width

    def process_view(self, view: View, frame: Frame) -> View:
        if view.name not in self.strips:
            return view
        bars, (width, height), planes = frame._notes.bars, view.color.size, []
        has_bars = bars and abs(width / height * bars.picture.size[1] / bars.picture.size[0] - 1) < 0.01
        for plane, black in zip(view.color.planes, view.color.format.black, strict=True):
            planes.append(plane.copy())
            inside = bars.inside(planes[-1]) if bars and has_bars else planes[-1]
            left, right = (round(share * plane.shape[1]) for share in self.strips[view.name])
            inside[:, :left] = inside[:, max(inside.shape[1] - right, 0) :] = black
        return view.replace(color=Picture(tuple(planes), view.color.format))
