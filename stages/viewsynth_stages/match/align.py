"""Finds how far the pictures are from where their calibration puts them."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import cv2
import numpy as np

from viewsynth import Camera

from ..geometry.cameras import parallax, transfer_points
from .pyramid import Pyramid
from .sweep import Match

_CORNERS = 300
_LEAST_CORNERS = 24
_PAIRS = 4  # of each view
_WINDOW = (13, 13)
_MOST_ERROR = 6.0  # pixels; a point tracked further than this from its epipolar line is a false match
_IGNORED, _TRUSTED = 0.25, 0.45  # pixels of error, between which the correction fades in, so that it cannot flicker


class Strays(NamedTuple):
    """How far points of one view lie from where they should in another, and how each view's terms would move them."""

    views: tuple[int, int]
    terms: np.ndarray  # (n, 2 * the terms of a view): the first view's, then the second's
    errors: np.ndarray  # (n,), in pixels


def shared_out(strays: Sequence[Strays], count: int, stiffness: np.ndarray) -> tuple[np.ndarray, float]:
    """The least terms for each of `count` views that explain the errors, and the RMS of the pixels that they explain.

    It is least squares, reweighted to shed false matches. Only pairs are summed, so memory grows with the views alone.
    """
    size, solution = len(stiffness), np.zeros((count, len(stiffness)))
    if sum(len(each.errors) for each in strays) < _LEAST_CORNERS:
        return solution, 0.0
    for spread in np.inf, 4.0, 1.0, 0.5, 0.3, 0.3:  # pixels
        matrix, wanted = np.diag(np.tile(stiffness, count)), np.zeros(count * size)
        for views, terms, errors in strays:
            weighted = terms.T / (1 + ((terms @ solution[list(views)].ravel() - errors) / spread) ** 2)
            at = np.add.outer(np.multiply(views, size), np.arange(size)).ravel()
            matrix[np.ix_(at, at)] += weighted @ terms
            wanted[at] += weighted @ errors
        solution = np.linalg.solve(matrix, wanted).reshape(count, size)
    explained = np.concatenate([terms @ solution[list(views)].ravel() for views, terms, _ in strays])
    return solution, float(np.sqrt(np.mean(explained**2)))


def faded_in(explained: float) -> float:
    return float(np.clip((explained - _IGNORED) / (_TRUSTED - _IGNORED), 0, 1))


def misalignments(
    pyramids: Sequence[Pyramid],
    neighbours: Sequence[Sequence[int]],
    matches: Mapping[int, Match],
    movable: Sequence[bool],
) -> list[np.ndarray | None]:
    """For each view, the affine map (2 by 3) from where a pixel should be to where it is, or None if it is in place.

    Only errors across the epipolar lines can be seen. The least movement that explains them is shared among the views.
    """
    strays = []
    for n, match in matches.items():
        for other in neighbours[n][:_PAIRS]:
            if not (other < n and other in matches and n in neighbours[other][:_PAIRS]):
                here, there, errors = _strays(pyramids[n], pyramids[other], match)
                strays.append(Strays((n, other), np.hstack([-here * movable[n], there * movable[other]]), errors))
    solution, explained = shared_out(strays, len(pyramids), np.ones(6))
    return [
        np.eye(2, 3) + faded_in(explained) * own @ _centring(pyramid) if faded_in(explained) and own.any() else None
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
    depth = match.depth[rows, columns].astype(float)
    expected = transfer_points(pyramid.camera, other.camera, points, depth)[0]
    (error, _), (normals, _), good = tracked(
        pyramid.camera, other.camera, pyramid.planes[0], other.planes[0], points, depth, 1
    )
    good &= np.abs(error) < _MOST_ERROR

    def terms(of: Pyramid, pixels: np.ndarray) -> np.ndarray:
        centred = np.column_stack([pixels, np.ones(len(pixels))]) @ _centring(of).T
        return np.asarray((normals[:, :, None] * centred[:, None]).reshape(-1, 6)[good])

    return terms(pyramid, points), terms(other, expected), error[good]


def tracked(
    camera: Camera,
    other: Camera,
    luma: np.ndarray,
    other_luma: np.ndarray,
    points: np.ndarray,
    depth: np.ndarray,
    levels: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """How far points are found from where their depth puts them in the other picture: across the epipolar line, and
    along it. Returns those errors (2, n), their directions (2, n, 2), and which points were found."""
    expected, further = (
        transfer_points(camera, other, points, depth + by)[0] for by in (0, 1 / parallax(camera, other))
    )
    start, guess = points.astype(np.float32), np.nan_to_num(expected).clip(-1e5, 1e5).astype(np.float32)
    found, status, _ = cv2.calcOpticalFlowPyrLK(
        luma, other_luma, start, guess, winSize=_WINDOW, maxLevel=levels, flags=cv2.OPTFLOW_USE_INITIAL_FLOW
    )
    along = (further - expected) / np.maximum(np.hypot(*(further - expected).T), 1e-9)[:, None]
    ways = np.array([along[:, ::-1] * [-1, 1], along])
    return ((found.reshape(-1, 2) - expected) * ways).sum(2), ways, status.ravel() > 0
