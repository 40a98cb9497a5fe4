"""What every reader of camera files returns."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ....camera import Camera
from ...document import located


@dataclass(frozen=True, eq=False, kw_only=True)
class Entry:
    """One camera of a file, in our axes."""

    where: str
    K: np.ndarray
    size: tuple[int, int] | None = None
    rotation: np.ndarray = field(default_factory=lambda: np.eye(3))
    position: np.ndarray = field(default_factory=lambda: np.zeros(3))
    distortion: tuple[float, ...] = ()
    sphere: tuple[tuple[float, float], tuple[float, float]] | None = None  # a panorama's longitude and latitude
    fov: float | None = None  # degrees across, in place of K, for a file that does not know its size
    row_origin: float = 0.0  # where K counts rows from: 0 is the top row, 0.5 the middle and 1 the bottom row
    # Keys for an input from this camera, where it gives none of its own.
    color: dict[str, Any] = field(default_factory=dict)
    depth: dict[str, Any] = field(default_factory=dict)

    def camera(self, size: tuple[int, int]) -> Camera:
        """At the file's own size, or at this one if the file has none."""
        size = self.size or size
        with located(self.where):
            if self.sphere:
                K = Camera.equirectangular(size, *self.sphere).K
                return Camera(size, K, self.rotation, self.position, projection="equirectangular")
            K = (Camera.from_fov(size, self.fov).K if self.fov else self.K).copy()
            K[1, 2] += self.row_origin * (size[1] - 1)
            return Camera(size, K, self.rotation, self.position, self.distortion)


@dataclass(frozen=True)
class Calibration:
    entries: dict[str, Entry]
    files: list[Path]


def lens(fx: float, fy: float, cx: float, cy: float) -> np.ndarray:
    return np.array([[fx, 0, cx], [0, fy, cy], [0, 0, 1]])
