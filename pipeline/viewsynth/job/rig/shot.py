"""What stereo, a row or a sweep needs to know of a shot's depth."""

from collections.abc import Mapping
from typing import NamedTuple


class Extent(NamedTuple):
    """The inverse depths in one input's view of a shot."""

    far: float
    near: float
    subject: float | None = None  # of the main thing in the picture, if that was looked for
    opening: tuple[float, float, float | None] | None = None  # the three above, as the shot began

    def at_opening(self) -> "Extent":
        return Extent(*self.opening) if self.opening else self

    def fits(self, far: float, near: float) -> bool:
        """Whether it lies within a range, give or take a tenth of its own."""
        slack = (self.near - self.far) / 10
        return far - slack <= self.far and self.near <= near + slack


Shot = Mapping[str, Extent]  # by the name of the input
