"""How the depth range that places the views follows the depths of a shot, from one frame to the next.

It stays put through small or brief changes, and eases towards one that lasts. Only when something would get too much
parallax, or get it too suddenly, does it give way at once.
"""

import math
from typing import NamedTuple

from ..job.rig.shot import Extent

_MOST_REACH = 1.8  # times the parallax that was asked for
_FASTEST_GROWTH = 0.22  # of that parallax, in one frame
_SLACK, _SLACK_IN_MOTION = 0.15, 0.03  # of the range
_WAKING, _RANGE_LAG, _SUBJECT_LAG = 0.6, 0.4, 0.8  # seconds


class Sighting(NamedTuple):
    """What one frame shows."""

    extent: Extent
    nearest: float  # of anything larger than a speck


class Easing(NamedTuple):
    held: Extent
    seen: Sighting
    reach: float = 1.0  # how far the frame's depths and the held range span together, in held ranges
    range_pace: float = 0.0  # from 0, at rest, to 1
    subject_pace: float = 0.0

    @classmethod
    def begun(cls, seen: Sighting) -> "Easing":
        far, near = _widened(*seen.extent[:2], seen.extent.far, seen.nearest, _MOST_REACH)
        return cls(Extent(far, near, seen.extent.subject, seen.extent[:3]), seen)

    def after(self, seen: Sighting, seconds: float, is_every_frame: bool) -> "Easing":
        """Unless every frame is looked at, a sudden change may only be one that went unseen."""
        (far, near, subject, opening), (low, high, main, _) = self.held, seen.extent
        span = near - far
        range_pace = _paced(self.range_pace, max(abs(low - far), abs(high - near)), span, seconds)
        share = 1 - math.exp(-range_pace * seconds / _RANGE_LAG)
        far, near = far + share * (low - far), near + share * (high - near)
        if is_every_frame:
            far, near = _widened(far, near, low, high, self.reach + _FASTEST_GROWTH)
        far, near = _widened(far, near, low, seen.nearest, _MOST_REACH)
        subject_pace = 0.0
        if subject is not None and main is not None:
            subject_pace = _paced(self.subject_pace, abs(main - subject), span, seconds)
            subject += (main - subject) * (1 - math.exp(-subject_pace * seconds / _SUBJECT_LAG))
        reach = (max(near, high) - min(far, low)) / (near - far) if near > far else 1.0
        return Easing(Extent(far, near, subject, opening), seen, reach, range_pace, subject_pace)


def _paced(pace: float, miss: float, span: float, seconds: float) -> float:
    """It gathers while the miss is large, and dies away when that is made up."""
    is_off = miss > span * (_SLACK + pace * (_SLACK_IN_MOTION - _SLACK))
    return min(max(pace + (seconds if is_off else -seconds) / _WAKING, 0.0), 1.0)


def _widened(far: float, near: float, low: float, high: float, reach: float) -> tuple[float, float]:
    """No more than it takes for the range and the depths from `low` to `high` to span `reach` ranges together."""
    below, above = max(far - low, 0.0), max(high - near, 0.0)
    lacking = (near - far + below + above) / reach - (near - far)
    if lacking <= 0 or not below + above:
        return far, near
    return far - lacking * below / (below + above), near + lacking * above / (below + above)
