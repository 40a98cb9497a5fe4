"""Which views to compare, and what one shows at another's pixels."""

from collections.abc import Sequence
from functools import lru_cache

import cv2
import numpy as np

from viewsynth import Camera, in_bands, kernel

from ..geometry.cameras import parallax, probe_grid, transfer_points
from ..geometry.transfer import Transfer

_PROBES = 8
_TRIALS = 48  # depths at which the overlap is sampled
_PAST_INFINITY = 0.08  # of the width: the disparity of the wrong sign that a converged stereo film may have
_LEAST_OVERLAP = 0.1
# What counts against a neighbour, in shares of its distance.
_SAME_LINE, _SAME_SIDE = 0.5, 0.7  # for each one chosen already
_ALONG_AXIS = 1.0  # a step forward gives no parallax in the picture's middle
_TURNED = 4.0  # at a right angle
_USEFUL_OVERLAP = 0.4  # of the most that the two have at any depth


def overlaps(camera: Camera, other: Camera, depths: np.ndarray) -> np.ndarray:
    """For each inverse depth, the share of a wall at that depth that the other camera sees too."""
    probes = probe_grid(camera, _PROBES)
    landed, _ = transfer_points(camera, other, np.tile(probes, (len(depths), 1)), np.repeat(depths, len(probes)))
    inside = ((landed > -0.5) & (landed < np.array(other.size) - 0.5)).all(1)
    return np.asarray(inside.reshape(len(depths), -1).mean(1))


def has_baseline(camera: Camera, other: Camera) -> bool:
    reach = max(np.abs(camera.position).max(), np.abs(other.position).max())
    return parallax(camera, other) > 1e-9 * camera.K[0, 0] * max(reach, 1e-6)


@lru_cache(maxsize=4096)
def shared_span(camera: Camera, other: Camera) -> tuple[float, float] | None:
    """The inverse depths at which two cameras with a baseline see much of the same, if there are any."""
    width = max(camera.size) * (0.1 if camera.projection == "equirectangular" else 1)  # a panorama always overlaps
    depths = np.linspace(-_PAST_INFINITY, 2, _TRIALS) * width / parallax(camera, other)
    shares = overlaps(camera, other, depths)
    if shares[depths > 0].max() < _LEAST_OVERLAP:
        return None
    useful = depths[shares >= _USEFUL_OVERLAP * shares.max()]
    return float(useful[0]), float(useful[-1])


@lru_cache(maxsize=8)  # most rigs stand still
def neighbours(cameras: tuple[Camera, ...], most: int) -> list[list[int]]:
    """For each camera, up to `most` others that overlap it from another place, the nearest first.

    An edge that runs along a baseline cannot be matched across it, so after the nearest, other directions are favoured.
    """
    places = np.array([camera.position for camera in cameras])
    return [_round(camera, cameras, (places - camera.position) @ camera.rotation.T, most) for camera in cameras]


def _round(camera: Camera, cameras: Sequence[Camera], offsets: np.ndarray, most: int) -> list[int]:
    turns = np.array([other.rotation[2] for other in cameras]) @ camera.rotation[2]
    distances = np.linalg.norm(offsets, axis=1)
    ways = offsets / np.maximum(distances, 1e-30)[:, None]
    costs = distances * (1 + _ALONG_AXIS * ways[:, 2] ** 2) * (1 + _TURNED * (1 - turns) * camera.is_pinhole)
    crowding, near = np.zeros(len(cameras)), list[int]()
    for _ in cameras:
        n = int(np.argmin(costs * (1 + crowding)))
        if has_baseline(camera, cameras[n]) and shared_span(camera, cameras[n]):
            near.append(n)
            alike = ways @ ways[n]
            crowding += _SAME_LINE * alike**4 + _SAME_SIDE * np.maximum(alike, 0) ** 4
        costs[n] = np.inf
        if len(near) == most:
            break
    return near


def landing(camera: Camera, depth: np.ndarray, other: Camera) -> tuple[np.ndarray, np.ndarray]:
    """Each pixel's column and row in the other view."""
    columns, rows, _ = Transfer(camera, other)(depth, 0)
    return columns, rows


def lead_over(camera: Camera, depth: np.ndarray, other: Camera, surface: np.ndarray) -> np.ndarray:
    """By how many pixels of parallax each pixel is in front of the other view's `surface`; -inf outside its picture."""
    transfer, pixels, lead = Transfer(camera, other), np.float32(parallax(camera, other)), np.empty_like(depth)

    def band(top: int, bottom: int) -> None:
        _lead(transfer(depth[top:bottom], top), surface, pixels, lead[top:bottom])

    in_bands(band, len(depth), band=32)
    return lead


@kernel
def _lead(landed: np.ndarray, surface: np.ndarray, pixels: float, lead: np.ndarray) -> None:
    height, width = np.float32(surface.shape[0]), np.float32(surface.shape[1])
    half = np.float32(0.5)
    for y in range(len(lead)):
        for x in range(lead.shape[1]):
            column, row = landed[0, y, x] + half, landed[1, y, x] + half
            if column >= 0 and row >= 0 and column < width and row < height:
                lead[y, x] = (landed[2, y, x] - surface[np.uint32(row), np.uint32(column)]) * pixels
            else:
                lead[y, x] = -np.inf


def halvings(size: tuple[int, int], pixels: int) -> int:
    """How often a picture must be halved to have no more than so many pixels."""
    return max(int(np.ceil(np.log2(size[0] * size[1] / pixels) / 2)), 0)


def nearest(depth: np.ndarray, size: tuple[int, int]) -> np.ndarray:
    if depth.shape == size[::-1]:
        return depth
    # The exact method is slower. Growing by a whole factor, the two agree; halving, either pixel of a pair will do.
    whole = size[0] % depth.shape[1] == size[1] % depth.shape[0] == 0 or depth.shape == (2 * size[1], 2 * size[0])
    return cv2.resize(depth, size, interpolation=cv2.INTER_NEAREST if whole else cv2.INTER_NEAREST_EXACT)
