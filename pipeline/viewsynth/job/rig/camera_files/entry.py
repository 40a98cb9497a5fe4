"""What every reader of camera files returns."""

from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np

from ....camera import Camera
from ....errors import InputError
from ...document import located
from ...text import quoted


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
    mask: dict[str, Any] = field(default_factory=dict)
    image: str = ""  # what the file calls its picture, which may have been shrunk since
    on_rig: bool = False  # a file of poses is then the rig's, which carries this camera
    as_stored: bool = False  # the pose is for the picture's pixels as they are stored, whatever its EXIF says
    points: np.ndarray | None = None  # in the world, that it saw, to serve as its depth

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
    files: list[Path]  # that were read, the main one first
    inputs: list[str] = field(default_factory=list)  # the cameras that `inputs: all` stands for
    notices: list[str] = field(default_factory=list)


def short_names(images: list[str], file: Path) -> list[str]:
    """The shortest spelling that tells the images apart."""
    paths = list(map(PurePosixPath, images))
    for spell in (lambda path: path.stem, lambda path: str(path.parent / path.stem), str):
        if len(set(names := list(map(spell, paths)))) == len(paths):
            return names
    twice = next(name for name, count in Counter(names).items() if count > 1)
    raise InputError(f"{file}: lists {quoted(twice)} twice. Remove one.")


def unknown_kind(path: Path) -> InputError:
    return InputError(
        f"{path}: is not a camera file of a known kind. Those known are COLMAP's, nerfstudio's, Instant NGP's, LLFF's, "
        "OpenCV's and ROS's (with a camera_matrix), KITTI's, EuRoC's, Kalibr's, Middlebury's, ARKitScenes' .pincam, "
        "MIV's, VSRS's, HTM's, MSR's, and a bare matrix K. Convert it to one of them; or if it holds the poses of a "
        "moving camera, give it as poses."
    )


def projection_centre(P: np.ndarray) -> np.ndarray:
    """Where the camera of a 3 by 4 projection matrix stands."""
    try:
        return 0.0 - np.linalg.solve(P[:, :3], P[:, 3])
    except np.linalg.LinAlgError:
        raise InputError("the projection matrix has no focal length. Calibrate the camera.") from None


def lens(fx: float, fy: float, cx: float, cy: float) -> np.ndarray:
    return np.array([[fx, 0, cx], [0, fy, cy], [0, 0, 1]])
