"""How two cameras stand to each other, in the terms that warping needs."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from viewsynth import Camera

_ROW_TOLERANCE = 0.01  # pixels that a point may leave its row, in a rig that counts as rectified


def relative_pose(source: Camera, target: Camera) -> np.ndarray:
    """The 3 by 4 matrix that takes a source ray and its inverse depth to the target's axes, up to that depth."""
    offset = target.rotation @ (source.position - target.position)
    return np.column_stack([target.rotation @ source.rotation.T, offset])


@lru_cache(maxsize=256)  # most cameras stand still
def pixel_transfer(source: Camera, target: Camera) -> np.ndarray:
    """Between pinholes, the 3 by 4 matrix that takes (x, y, 1, inverse depth) to a homogeneous target pixel."""
    pose = relative_pose(source, target)
    return target.K @ np.column_stack([pose[:, :3] @ np.linalg.inv(source.K), pose[:, 3]])


@lru_cache(maxsize=256)
def parallax(source: Camera, target: Camera) -> float:
    """About how many source pixels a point moves for each unit of inverse depth."""
    x, y, z = source.rotation @ (target.position - source.position)
    if source.projection == "perspective":
        z *= min(1.0, source.size[0] / 2 / source.K[0, 0])  # a move along the axis shows only towards the rim
    return float(source.K[0, 0] * (np.sqrt(x * x + y * y + z * z) + abs(target.eye_offset - source.eye_offset)))


@lru_cache(maxsize=256)
def row_shift(source: Camera, target: Camera, nearest: float) -> tuple[np.float32, np.float32] | None:
    """If points keep their row and move by `offset + rate * inverse depth`, that offset and rate."""
    if source.size[1] != target.size[1]:
        return None
    if source.is_pinhole and target.is_pinhole:
        transfer = pixel_transfer(source, target)
    elif _is_eye_of(source, target):
        transfer = np.column_stack([target.K @ np.linalg.inv(source.K), np.zeros(3)])
        transfer[0, 3] = target.K[0, 0] * (source.eye_offset - target.eye_offset)
    else:
        return None
    ideal = np.eye(3, 4)
    ideal[0, 2:] = transfer[0, 2:]
    width, height = source.size
    error = np.abs(transfer - ideal) @ [width, height, 1, abs(nearest)]
    if max(error[0], error[1], error[2] * max(width, height)) > _ROW_TOLERANCE:
        return None
    return np.float32(transfer[0, 2]), np.float32(transfer[0, 3])


def _is_eye_of(source: Camera, target: Camera) -> bool:
    """Whether they are one panorama but for the eye's offset, and the turn that sets the convergence."""
    return source.eye_offset != target.eye_offset and source == replace(
        target, K=source.K, eye_offset=source.eye_offset
    )


def goes_all_round(camera: Camera) -> bool:
    """Whether it is a panorama whose left and right edges meet."""
    return camera.projection == "equirectangular" and abs(2 * np.pi * camera.K[0, 0] - camera.size[0]) < 0.5


def probe_grid(camera: Camera, side: int) -> np.ndarray:
    """The centres of a `side` by `side` grid of cells over the picture, as (n, 2) pixels in reading order."""
    grid = (np.arange(side) + 0.5) / side
    return np.dstack(np.meshgrid(grid * camera.size[0], grid * camera.size[1])).reshape(-1, 2) - 0.5


def transfer_points(
    source: Camera, target: Camera, pixels: np.ndarray, depth: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Where source pixels (n, 2) of inverse depth (n,) land in the target, and their inverse depth there.

    Points behind the target come out as NaN. Points at or past infinity, which MPEG's rigs have, are fine.
    """
    if source.is_pinhole and target.is_pinhole:  # the same, many times as fast
        u, v, scale = (
            a * pixels[:, 0] + b * pixels[:, 1] + (c + d * depth)
            for a, b, c, d in pixel_transfer(source, target).tolist()
        )
        scale = np.where(scale > 1e-9, scale, np.nan)
        return np.column_stack([u / scale, v / scale]), depth / scale
    pose = relative_pose(source, target)
    if source.eye_offset:
        pixels = pixels + np.outer(depth, [source.K[0, 0] * source.eye_offset, 0])
    direction = source.rays(pixels) @ pose[:, :3].T + depth[:, None] * pose[:, 3]
    centred = replace(target, eye_offset=0.0) if target.eye_offset else target
    landed, scale = centred.project(direction @ target.rotation + target.position)
    there = depth / np.where(scale > 1e-9, scale, np.nan)
    return landed - np.outer(there, [target.K[0, 0] * target.eye_offset, 0]), there
