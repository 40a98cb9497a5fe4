"""Cameras, in OpenCV's geometry: x right, y down, z forward, pixel centres on whole numbers."""

import math
from collections.abc import Sized
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Literal, Self, cast

import numpy as np

from .errors import InputError, either, setting
from .limits import MAX_PIXELS, MAX_SIDE

_ROTATION_TOLERANCE = 2e-2  # calibration files print few digits; anything worse is not a rotation


@dataclass(frozen=True, eq=False)
class Camera:
    """A camera's intrinsics and pose. A world point X is at `rotation @ (X - position)` in the camera's axes.

    A perspective camera's `K` maps (x/z, y/z) to pixels, after `distortion` (OpenCV's k1, k2, p1, p2, k3 to k6), and
    its depth is z. An equirectangular camera's `K` maps the angles to the right and down, in radians, and its depth
    is the distance from its centre.

    A panorama with an `eye_offset` is one eye of omnidirectional stereo: in every direction, it looks from that far to
    the right of its centre. A point then lies `eye_offset / depth` radians to the left of where `rays` has it.
    """

    size: tuple[int, int]
    K: np.ndarray
    rotation: np.ndarray = field(default_factory=lambda: np.eye(3))
    position: np.ndarray = field(default_factory=lambda: np.zeros(3))
    distortion: tuple[float, ...] = ()
    projection: Literal["perspective", "equirectangular"] = "perspective"
    eye_offset: float = 0.0

    def __post_init__(self) -> None:
        if self.projection not in ("perspective", "equirectangular"):
            raise InputError(f"projection is {self.projection!r}. Give 'perspective' or 'equirectangular'.")
        checked = {
            "size": _checked_size(self.size),
            "K": _checked_lens(self.K),
            "rotation": _checked_rotation(self.rotation),
            "position": _finite("position", self.position, (3,)),
            "distortion": _checked_distortion(self.distortion),
            "eye_offset": float(_finite("eye_offset", [self.eye_offset], (1,))[0]),
        }
        if self.eye_offset and self.projection != "equirectangular":
            raise InputError("eye_offset is for a panorama. Move a perspective camera by its position.")
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    @classmethod
    def from_fov(cls, size: tuple[int, int], fov: float = 60.0) -> Self:
        """A centred pinhole at the origin, `fov` degrees wide."""
        if isinstance(fov, str | tuple | list | None) or not 0 < fov < 180:
            raise InputError(f"fov is {fov} degrees. Give a horizontal field of view between 0 and 180.")
        width, height = _checked_size(size)
        focal = width / 2 / math.tan(math.radians(fov) / 2)
        return cls(size, np.array([[focal, 0, (width - 1) / 2], [0, focal, (height - 1) / 2], [0, 0, 1]]))

    @classmethod
    def equirectangular(
        cls,
        size: tuple[int, int],
        longitude: tuple[float, float] = (-180, 180),
        latitude: tuple[float, float] = (-90, 90),
    ) -> Self:
        """A panorama at the origin. The ranges are in degrees; longitude grows to the left and latitude upwards."""
        size = _checked_size(size)
        longitude, latitude = (
            _finite("longitude", longitude, (2,)).tolist(),
            _finite("latitude", latitude, (2,)).tolist(),
        )
        if not (0 < longitude[1] - longitude[0] <= 360 and -90 <= latitude[0] < latitude[1] <= 90):
            raise InputError(
                f"longitude {list(longitude)} and latitude {list(latitude)} are not part of a sphere. "
                "Give each as [lowest, highest] in degrees, as in [-180, 180] and [-90, 90]."
            )
        fx = size[0] / math.radians(longitude[1] - longitude[0])
        fy = size[1] / math.radians(latitude[1] - latitude[0])
        cx, cy = fx * math.radians(longitude[1]) - 0.5, fy * math.radians(latitude[1]) - 0.5
        return cls(size, np.array([[fx, 0, cx], [0, fy, cy], [0, 0, 1]]), projection="equirectangular")

    @property
    def is_pinhole(self) -> bool:
        """Whether it is a perspective camera with no lens distortion."""
        return self.projection == "perspective" and not self.distortion

    def resized(self, size: tuple[int, int]) -> Self:
        """The same camera for a picture of another width and height, with the same field of view."""
        return cast(Self, self._resized(_checked_size(size)))

    @lru_cache(maxsize=256, typed=True)  # noqa: B019  stages ask at every frame, and a camera is small
    def _resized(self, size: tuple[int, int]) -> "Camera":
        sx, sy = size[0] / self.size[0], size[1] / self.size[1]
        scale = np.array([[sx, 0, (sx - 1) / 2], [0, sy, (sy - 1) / 2], [0, 0, 1]])
        return replace(self, size=size, K=scale @ self.K)

    def rays(self, pixels: np.ndarray | None = None) -> np.ndarray:
        """The rays through `pixels` (..., 2), or through every pixel, as points at depth 1 in the camera's axes."""
        if pixels is None:
            pixels = np.dstack(np.meshgrid(np.arange(self.size[0]), np.arange(self.size[1])))
        inverse = np.linalg.inv(self.K)
        flat = _vectors("pixels", pixels, 2) @ inverse[:2, :2].T + inverse[:2, 2]
        if self.projection == "equirectangular":
            right, down = flat[..., 0], flat[..., 1]
            return np.stack([np.cos(down) * np.sin(right), np.sin(down), np.cos(down) * np.cos(right)], -1)
        if self.distortion:
            flat = self._undistort(flat)
        return np.concatenate([flat, np.ones_like(flat[..., :1])], -1)

    def project(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The pixels (..., 2) and depths of world points (..., 3). Depth is negative behind the camera."""
        x, y, z = np.moveaxis((_vectors("points", points, 3) - self.position) @ self.rotation.T, -1, 0)
        if self.projection == "equirectangular":
            flat, depth = np.stack([np.arctan2(x, z), np.arctan2(y, np.hypot(x, z))], -1), np.sqrt(x**2 + y**2 + z**2)
            if self.eye_offset:
                flat[..., 0] -= self.eye_offset / depth
        else:
            with np.errstate(divide="ignore", invalid="ignore"):
                flat, depth = np.stack([x / z, y / z], -1), z
                if self.distortion:
                    radial, tangential = self._distortion_terms(flat)
                    flat = flat * radial + tangential
        return flat @ self.K[:2, :2].T + self.K[:2, 2], depth

    def _distortion_terms(self, flat: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        k1, k2, p1, p2, k3, k4, k5, k6 = self.distortion
        x, y = flat[..., 0], flat[..., 1]
        r2 = x * x + y * y
        radial = (1 + r2 * (k1 + r2 * (k2 + r2 * k3))) / (1 + r2 * (k4 + r2 * (k5 + r2 * k6)))
        tangential = [2 * p1 * x * y + p2 * (r2 + 2 * x * x), p1 * (r2 + 2 * y * y) + 2 * p2 * x * y]
        return radial[..., None], np.stack(tangential, -1)

    def _undistort(self, distorted: np.ndarray) -> np.ndarray:
        import cv2

        until = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 50, 1e-8)
        # OpenCV 5 folded undistortPointsIter into undistortPoints.
        undistort = getattr(cv2, "undistortPointsIter", cv2.undistortPoints)
        points = distorted.reshape(-1, 1, 2)
        straight = undistort(points, np.eye(3), np.array(self.distortion), R=None, P=None, criteria=until)
        return straight.reshape(distorted.shape)

    @cached_property
    def _identity(self) -> tuple[object, ...]:
        numbers = np.concatenate([self.K.ravel(), self.rotation.ravel(), self.position, [self.eye_offset]])
        return self.size, self.distortion, self.projection, tuple(numbers.tolist())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Camera) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)


def _finite(name: str, values: object, shape: tuple[int, ...]) -> np.ndarray:
    wanted = " by ".join(map(str, shape))
    try:
        array = np.array(values, float)
    except (TypeError, ValueError):
        array = np.empty(0)
    if array.shape != shape or not (np.abs(array) < 1e15).all():
        raise InputError(f"{name} must be {wanted} finite numbers.")
    array.flags.writeable = False
    return array


def _vectors(name: str, values: object, length: int) -> np.ndarray:
    try:
        array = np.asarray(values, float)
    except (TypeError, ValueError):
        array = np.empty(0)
    if array.shape[-1:] != (length,):
        raise InputError(f"{name} must be an array of numbers, with {length} along its last axis.")
    return array


def _checked_size(size: tuple[int, int]) -> tuple[int, int]:
    try:
        width, height = map(int, () if isinstance(size, str) else size)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"size is {size!r}. Give (width, height); for a picture that is shape[1::-1].") from None
    if not (1 <= width <= MAX_SIDE and 1 <= height <= MAX_SIDE and width * height <= MAX_PIXELS):
        what = either("size", f"{setting('--size')}: a view of")
        raise InputError(
            f"{what} {width}x{height} is out of bounds. Give 1 to {MAX_SIDE} pixels a side, and {MAX_PIXELS} in all."
        )
    return width, height


def _checked_lens(values: object) -> np.ndarray:
    K = _finite("K", values, (3, 3))
    if K[1, 0] != 0 or K[2].tolist() != [0, 0, 1]:
        raise InputError("K is not [[fx, skew, cx], [0, fy, cy], [0, 0, 1]]. If it is stored by columns, transpose it.")
    if min(K[0, 0], K[1, 1]) < 1e-6:
        raise InputError(f"the focal lengths are {K[0, 0]:g} and {K[1, 1]:g}. Give positive ones, in pixels.")
    return K


def _checked_rotation(values: object) -> np.ndarray:
    rotation = _finite("rotation", values, (3, 3))
    error = np.abs(rotation @ rotation.T - np.eye(3)).max()
    if error > _ROTATION_TOLERANCE:
        raise InputError("rotation is not a rotation matrix. Its rows must have length 1 and be at right angles.")
    if np.linalg.det(rotation) < 0:
        raise InputError("rotation is a mirror image (its determinant is -1). Use x right, y down and z forward.")
    if error < 1e-12:
        return rotation
    u, _, vt = np.linalg.svd(rotation)
    return _finite("rotation", u @ vt, (3, 3))


def _checked_distortion(values: tuple[float, ...]) -> tuple[float, ...]:
    if isinstance(values, str) or not isinstance(values, Sized):
        raise InputError(f"distortion is {values!r}. Give a list, as in [k1, k2, p1, p2], or () for none.")
    flat = values.ravel() if isinstance(values, np.ndarray) else values  # OpenCV's come as one row
    coefficients = _finite("distortion", flat, (len(flat),))
    if coefficients[8:].any():
        raise InputError("distortion has thin-prism or tilt terms. Calibrate with at most k1, k2, p1, p2 and k3 to k6.")
    return tuple([*coefficients.tolist(), *[0.0] * 8][:8]) if coefficients.any() else ()
