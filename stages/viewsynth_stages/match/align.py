"""Finds how far the pictures are from where their calibration puts them, and moves them there."""

from collections.abc import Sequence

import cv2
import numpy as np

from viewsynth import Picture

from ..geometry.cameras import parallax, transfer_points
from .pyramid import Pyramid
from .sweep import Match

_CORNERS = 300
_LEAST_CORNERS = 24
_WINDOW = (13, 13)
_MOST_ERROR = 6.0  # pixels; a point tracked further than this from its epipolar line is a false match
_IGNORED, _TRUSTED = 0.25, 0.45  # pixels of error, between which the correction fades in, so that it cannot flicker


def misalignments(
    pyramids: Sequence[Pyramid], neighbours: Sequence[Sequence[int]], matches: Sequence[Match], movable: Sequence[bool]
) -> list[np.ndarray | None]:
    """For each view, the affine map (2 by 3) from where a pixel should be to where it is, or None if it is in place.

    Only errors across the epipolar lines can be seen. The least movement that explains them is shared among the views.
    """
    rows, errors = [], []
    for n, near in enumerate(neighbours):
        for other in near[:2]:
            if other < n and n in neighbours[other][:2]:
                continue
            here, there, error = _strays(pyramids[n], pyramids[other], matches[n])
            block = np.zeros((len(error), len(pyramids), 6))
            block[:, n], block[:, other] = -here * movable[n], there * movable[other]
            rows.append(block.reshape(len(error), 6 * len(pyramids)))
            errors.append(error)
    if sum(map(len, errors)) < _LEAST_CORNERS:
        return [None] * len(pyramids)
    terms, error = np.concatenate(rows), np.concatenate(errors)
    weights = np.ones(len(error))
    for _ in range(6):  # least squares, reweighted to shed false matches
        weighted = terms.T * weights
        solution = np.linalg.solve(weighted @ terms + np.eye(terms.shape[1]), weighted @ error)
        weights = 1 / (1 + ((terms @ solution - error) / 0.3) ** 2)
    strength = np.clip((np.sqrt(np.mean((terms @ solution) ** 2)) - _IGNORED) / (_TRUSTED - _IGNORED), 0, 1)
    return [
        np.eye(2, 3) + strength * own @ _centring(pyramid) if strength and own.any() else None
        for pyramid, own in zip(pyramids, solution.reshape(-1, 2, 3), strict=True)
    ]


def largest_move(pyramid: Pyramid, affine: np.ndarray | None) -> float:
    """In pixels, at the picture's corners."""
    corners = np.array([[0, 0, 1], [1, 0, 1], [0, 1, 1], [1, 1, 1]]) * [*pyramid.camera.size, 1]
    return 0.0 if affine is None else float(np.abs(corners @ (affine - np.eye(2, 3)).T).max())


def _centring(pyramid: Pyramid) -> np.ndarray:
    """From pixels to coordinates that run from -1 to 1 along the longer side."""
    (width, height), half = pyramid.camera.size, max(pyramid.camera.size) / 2
    return np.array([[1, 0, -width / 2], [0, 1, -height / 2], [0, 0, half]]) / half


def _strays(pyramid: Pyramid, other: Pyramid, match: Match) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """How far corners lie from their epipolar lines, and how each view's six affine terms would move them there."""
    size = match.depth.shape[::-1]
    small = cv2.resize(pyramid.planes[0], size, interpolation=cv2.INTER_LINEAR)
    corners = cv2.goodFeaturesToTrack(small, _CORNERS, 0.01, max(size) / 50, mask=match.sure.view(np.uint8))
    if corners is None or pyramid.camera.size != other.camera.size:  # OpenCV tracks between pictures of one size
        return np.empty((0, 6)), np.empty((0, 6)), np.empty(0)
    columns, rows = corners.reshape(-1, 2).astype(int).T
    points = (np.column_stack([columns, rows]) + 0.5) * np.divide(pyramid.camera.size, size) - 0.5
    depth, pixel = match.depth[rows, columns].astype(float), 1 / parallax(pyramid.camera, other.camera)
    expected, further = (transfer_points(pyramid.camera, other.camera, points, depth + by)[0] for by in (0, pixel))
    start, guess = points.astype(np.float32), np.nan_to_num(expected).astype(np.float32)
    found, tracked, _ = cv2.calcOpticalFlowPyrLK(
        pyramid.planes[0],
        other.planes[0],
        start,
        guess,
        winSize=_WINDOW,
        maxLevel=1,
        flags=cv2.OPTFLOW_USE_INITIAL_FLOW,
    )
    along = further - expected
    normals = along[:, ::-1] * [-1, 1] / np.maximum(np.hypot(*along.T), 1e-9)[:, None]
    error = ((found.reshape(-1, 2) - expected) * normals).sum(1)
    good = (tracked.ravel() > 0) & (np.abs(error) < _MOST_ERROR)

    def terms(of: Pyramid, pixels: np.ndarray) -> np.ndarray:
        centred = np.column_stack([pixels, np.ones(len(pixels))]) @ _centring(of).T
        return np.asarray((normals[:, :, None] * centred[:, None]).reshape(-1, 6)[good])

    return terms(pyramid, points), terms(other, expected), error[good]


def moved_planes(planes: Sequence[np.ndarray], affine: np.ndarray, filter: int) -> tuple[np.ndarray, ...]:
    """`affine` is in the pixels of the first plane; the others may be smaller."""
    moved = []
    for plane in planes:
        scale = np.diag([*np.divide(plane.shape, planes[0].shape)[::-1], 1])
        own, how = scale[:2, :2] @ affine @ np.linalg.inv(scale), filter | cv2.WARP_INVERSE_MAP
        moved.append(cv2.warpAffine(plane, own, plane.shape[::-1], flags=how, borderMode=cv2.BORDER_REPLICATE))
    return tuple(moved)


def moved(color: Picture, affine: np.ndarray) -> Picture:
    planes = moved_planes(color.planes, affine, cv2.INTER_CUBIC)
    return Picture(tuple(np.minimum(plane, color.format.peak) for plane in planes), color.format)
