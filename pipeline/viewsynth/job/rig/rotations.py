"""Rotations, and small changes to a camera. A rotation matrix is world to camera unless it is named otherwise."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ...camera import Camera
from ...errors import InputError
from ..model import Angles, Viewpoint

Y_DOWN = np.array([0.0, 1.0, 0.0])


def from_angles(yaw: float, pitch: float, roll: float) -> np.ndarray:
    """Degrees to the right, upwards and clockwise."""
    (cy, sy), (cp, sp), (cr, sr) = ((math.cos(a), math.sin(a)) for a in map(math.radians, (yaw, pitch, roll)))
    about_y = np.array([[cy, 0, sy], [0, 1, 0], [-sy, 0, cy]])
    about_x = np.array([[1, 0, 0], [0, cp, -sp], [0, sp, cp]])
    about_z = np.array([[cr, -sr, 0], [sr, cr, 0], [0, 0, 1]])
    return (about_y @ about_x @ about_z).T


def from_omaf(position: Sequence[float], angles: Sequence[float]) -> tuple[np.ndarray, np.ndarray]:
    """The rotation and position of an MPEG pose: x forward, y left, z up; yaw to the left, and pitch downwards."""
    (forward, left, up), (yaw, pitch, roll) = position, angles
    return from_angles(-yaw, -pitch, roll), np.array([-left, -up, forward]) + 0.0  # no negative zeros


def facing(direction: np.ndarray, down: np.ndarray = Y_DOWN) -> np.ndarray:
    """Looking along a direction, upright."""
    if not np.array_equal(down, Y_DOWN):
        across = np.cross(down, np.eye(3)[np.abs(down).argmin()])
        across /= np.linalg.norm(across)
        upright = np.array([across, down, np.cross(across, down)])  # to a world whose y is down
        return facing(upright @ direction) @ upright
    x, y, z = direction
    if not direction.any():
        raise InputError("look_at is the camera's own position. Give a point in front of it.")
    return from_angles(math.degrees(math.atan2(x, z)), math.degrees(math.atan2(-y, math.hypot(x, z))), 0)


def from_quaternion(quaternion: np.ndarray) -> np.ndarray:
    """From w, x, y, z of any length."""
    w, x, y, z = quaternion / np.linalg.norm(quaternion)
    cross = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
    return np.eye(3) + 2 * w * cross + 2 * cross @ cross


def to_quaternion(rotation: np.ndarray) -> np.ndarray:
    (xx, xy, xz), (yx, yy, yz), (zx, zy, zz) = rotation
    # Each row is the quaternion times one of its own components; the largest is the accurate one.
    multiples = np.array(
        [
            [1 + xx + yy + zz, zy - yz, xz - zx, yx - xy],
            [zy - yz, 1 + xx - yy - zz, xy + yx, xz + zx],
            [xz - zx, xy + yx, 1 - xx + yy - zz, yz + zy],
            [yx - xy, xz + zx, yz + zy, 1 - xx - yy + zz],
        ]
    )
    best = multiples[multiples.diagonal().argmax()]
    return best / np.linalg.norm(best)


def turned_towards(first: np.ndarray, second: np.ndarray, share: float) -> np.ndarray:
    """The rotation a share of the shortest way from one to another."""
    if np.array_equal(first, second):
        return first
    turn = to_quaternion(second @ first.T)
    turn = turn if turn[0] >= 0 else -turn
    sine = float(np.linalg.norm(turn[1:]))
    angle = share * math.atan2(sine, turn[0])
    return from_quaternion(np.array([math.cos(angle), *turn[1:] * math.sin(angle) / max(sine, 1e-300)])) @ first


def carried(camera: Camera, start: Camera, end: Camera) -> Camera:
    """Where a camera ends up if it is bolted to another, which moves from `start` to `end`."""
    turn = start.rotation.T @ end.rotation
    position = end.position + turn.T @ (camera.position - start.position)
    return replace(camera, rotation=camera.rotation @ turn, position=position)


def reframed(
    camera: Camera, size: tuple[int, int] | None, crop: float = 0.5, margin: tuple[float, float] = (0, 0)
) -> Camera:
    """On another grid of pixels of the same shape. Where the picture's shape differs, `crop` says what part is kept.

    It is zoomed in as far as it takes to leave `margin`, shares of the picture's width and height, on each side.
    """
    size = size or camera.size
    if size == camera.size and not any(margin):
        return camera
    zoom = max(new / old / (1 - 2 * spare) for new, old, spare in zip(size, camera.size, margin, strict=True))
    # Cut from a whole number of pixels, so that the source, once resized, has the same lens and warps along rows.
    whole = camera.resized((round(camera.size[0] * zoom), round(camera.size[1] * zoom)))
    cut, spare = np.subtract(whole.size, size), np.multiply(whole.size, margin)
    left, top = cut / 2 if crop == 0.5 and not any(margin) else np.rint(spare + crop * (cut - 2 * spare))
    return replace(camera, size=size, K=np.array([[1, 0, -left], [0, 1, -top], [0, 0, 1]]) @ whole.K)


def at_viewpoint(camera: Camera, keys: Viewpoint, down: np.ndarray = Y_DOWN) -> Camera:
    """The camera, with whatever the keys give in place of its own."""
    K, rotation = camera.K.copy(), camera.rotation
    position = camera.position if keys.position is None else np.array(keys.position)
    if keys.look_at is not None:
        rotation = facing(np.array(keys.look_at) - position, down)
    elif isinstance(keys.rotation, Angles):
        rotation = from_angles(keys.rotation.yaw, keys.rotation.pitch, keys.rotation.roll)
    elif keys.rotation is not None:
        rotation = np.array(keys.rotation)
    if (keys.focal or keys.fov) and camera.projection != "perspective":
        raise InputError("a panorama has no focal or fov. Start from a perspective camera.")
    if focal := keys.focal or (keys.fov and Camera.from_fov(camera.size, keys.fov).K[0, 0]):
        K[0, 0], K[1, 1] = focal if isinstance(focal, tuple) else (focal, focal * (K[1, 1] / K[0, 0]))
    for axis, value in enumerate(keys.principal_point or ()):
        K[axis, 2] = (camera.size[axis] - 1) / 2 if value is None else value
    return replace(camera, K=K, rotation=rotation, position=position)


def nearest(cameras: Mapping[str, Camera], point: np.ndarray) -> str:
    """The first of the cameras that are nearest to a point, rounding aside."""
    distances = [np.linalg.norm(camera.position - point) for camera in cameras.values()]
    return list(cameras)[np.argmax(np.isclose(distances, min(distances)))]


def most_central(cameras: Mapping[str, Camera]) -> str:
    return nearest(cameras, np.mean([camera.position for camera in cameras.values()], axis=0))
