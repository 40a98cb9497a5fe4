"""A source as a surface, and what any way of projecting one offers."""

from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np

from viewsynth import Picture

NOTHING = np.float32(-1e30)  # the inverse depth where a source shows nothing: behind everything
SLACK = 4e-3  # pixels; it outweighs rounding, which would otherwise open a crack between two neighbours
FADE = 0.06  # of a picture's side, in which its say in a blend falls to nothing at its border
_BAND_PIXELS = 131072


@dataclass(frozen=True)
class Surface:
    """A source's pixels, and the rules by which they join up."""

    color: Picture
    depth: np.ndarray
    edge: np.float32  # a larger step in inverse depth tears the surface
    overhang: np.float32  # how far past its last pixel's centre a torn surface reaches
    sampling: Literal["cubic", "lanczos"]
    trust: np.ndarray | None = None  # float32, of any size: what its say in a blend is multiplied by


class Projection(Protocol):
    """One source as the target sees it."""

    @property
    def surface(self) -> Surface: ...

    @property
    def fades(self) -> tuple[float, float]:
        """One over the columns, and the rows, in which its say falls to nothing at its borders. It may be infinite."""

    def splat(self, top: int, out: np.ndarray) -> None:
        """Write the inverse depth of the target's rows from `top` on."""

    def origins(self, top: int, depth: np.ndarray) -> np.ndarray:
        """The source's columns and rows that those rows show through that depth."""

    def add_color(
        self, top: int, depth: np.ndarray, origins: np.ndarray, weight: np.ndarray, sums: list[np.ndarray]
    ) -> None:
        """Fetch the colour from there, and add it to each plane's sum by weight."""

    def land(self, pixels: np.ndarray, depth: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Where source pixels at these inverse depths land, their inverse depth there, and their size, at least 1."""


def band_rows(width: int) -> int:
    """An even number of rows: few enough to stay in the cache, and enough to outweigh the cost of the calls."""
    return 2 * max(_BAND_PIXELS // (2 * width), 4)
