"""A source as a surface, and what any way of projecting one offers."""

from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np

from viewsynth import Picture

NOTHING = np.float32(-1e30)  # the inverse depth where a source shows nothing: behind everything
SLACK = 4e-3  # pixels; it outweighs rounding, which would otherwise open a crack between two neighbours
_BAND_PIXELS = 131072


@dataclass(frozen=True)
class Surface:
    """A source's pixels, and the rules by which they join up."""

    color: Picture
    depth: np.ndarray
    edge: np.float32  # a larger step in inverse depth tears the surface
    overhang: np.float32  # how far past its last pixel's centre a torn surface reaches
    sampling: Literal["cubic", "lanczos"]


class Projection(Protocol):
    """One source as the target sees it."""

    def splat(self, top: int, out: np.ndarray) -> None:
        """Write the inverse depth of the target's rows from `top` on."""

    def add_color(self, top: int, depth: np.ndarray, weight: np.ndarray, sums: list[np.ndarray]) -> None:
        """Fetch the colour of those rows through that depth, and add it to each plane's sum by weight."""

    def land(self, pixels: np.ndarray, depth: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Where source pixels at these inverse depths land, their inverse depth there, and their size, at least 1."""


def band_rows(width: int) -> int:
    """An even number of rows: few enough to stay in the cache, and enough to outweigh the cost of the calls."""
    return 2 * max(_BAND_PIXELS // (2 * width), 4)
