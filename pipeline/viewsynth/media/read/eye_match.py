"""A first look at two eyes: how a real camera's are out of line, and whether they seem to be swapped."""

import math
from typing import NamedTuple

import cv2
import numpy as np

from ...picture import Picture, as_rgb

_SIDE = 640  # pixels along the longer side, at which the eyes are compared
_FEATURES, _LEAST_MATCHES = 1500, 24
_TRIALS = 300
_MOST_TURN = _MOST_ZOOM = 0.15
_REACHES = 8, 20  # pixels from an outline to where the depth on either side can be trusted


class EyeMatch(NamedTuple):
    affine: np.ndarray  # 2 by 3: brings the right eye's rows to the left eye's
    far: float  # the least disparity after that, in pixels; near things have more
    order: float  # from -1, surely swapped, to 1, surely not

    def largest_move(self, size: tuple[int, int]) -> float:
        """Up or down, in pixels."""
        corners = np.array([[0, 0, 1], [1, 0, 1], [0, 1, 1], [1, 1, 1]]) * [*size, 1]
        return float(np.abs(corners @ self.affine[1] - corners[:, 1]).max())


def match_eyes(left: Picture, right: Picture) -> EyeMatch | None:
    """None if they have too little in common."""
    zoom = min(_SIDE / max(left.size), 1)
    if min(left.size) * zoom < 32:
        return None
    small = [
        cv2.resize(
            eye.converted(as_rgb(eye.format, 8)).to_array(), None, fx=zoom, fy=zoom, interpolation=cv2.INTER_AREA
        )
        for eye in (left, right)
    ]
    grays = [cv2.cvtColor(eye, cv2.COLOR_RGB2GRAY) for eye in small]
    here, there = _matched_points(*grays)
    if len(here) < _LEAST_MATCHES or (fit := _fit_rows(here[:, 1], there)) is None:
        return None
    (sine, cosine, drop), agree = fit
    middle = np.array(grays[0].shape[::-1]) / 2
    affine = np.array([[cosine, -sine, middle[0] - middle @ [cosine, -sine]], [sine, cosine, drop]])
    disparities = (here[:, 0] - there @ affine[0, :2] - affine[0, 2])[agree]
    far, near = np.quantile(disparities, [0.02, 0.98])
    order = _order(small[0], small[1], affine, far, near)
    affine[:, 2] = (affine[:, 2] + 0.5 - affine[:, :2].sum(1) / 2) / zoom + affine[:, :2].sum(1) / 2 - 0.5
    return EyeMatch(affine, float(far / zoom), order)


def _matched_points(left: np.ndarray, right: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    sift = cv2.SIFT_create(_FEATURES, contrastThreshold=0.02)
    (ours, looks), (theirs, other_looks) = (sift.detectAndCompute(gray, None) for gray in (left, right))
    rivals = cv2.BFMatcher().knnMatch(looks, other_looks, 2) if min(len(ours), len(theirs)) > 1 else []
    pairs = [(ours[a.queryIdx].pt, theirs[a.trainIdx].pt) for a, b in rivals if a.distance < 0.7 * b.distance]
    points = np.array(sorted(pairs)).reshape(-1, 2, 2)
    return points[:, 0], points[:, 1]


def _fit_rows(rows: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """The left eye's rows as a linear function of the right eye's points, and the matches that bear it out.

    Columns say nothing of the cameras, since they differ with depth. Rows alone give the turn, the scale and the drop.
    """
    terms = np.column_stack([points, np.ones(len(points))])
    picks = np.random.default_rng(0).integers(len(rows), size=(_TRIALS, 3))
    trials = (np.linalg.pinv(terms[picks]) @ rows[picks][..., None])[..., 0]
    agree = max(np.abs(trials @ terms.T - rows) < 1.5, key=np.count_nonzero)
    for _ in range(3):
        fit = np.linalg.lstsq(terms[agree], rows[agree])[0]
        agree = np.abs(terms @ fit - rows) < 1.5
    is_sound = agree.sum() >= max(_LEAST_MATCHES, len(rows) / 3) and points[agree].std(0).min() > 8
    return (fit, agree) if is_sound and abs(fit[0]) < _MOST_TURN and abs(fit[1] - 1) < _MOST_ZOOM else None


def _order(left: np.ndarray, right: np.ndarray, affine: np.ndarray, far: float, near: float) -> float:
    """Two signs: an outline moves with the nearer of its two sides, and the ground comes nearer lower down."""
    if near - far < 2:
        return 0.0
    margin = 4 + (near - far) / 4
    count = 16 * math.ceil((near - far + 2 * margin) / 16)
    shifted = affine + np.array([[0, 0, round(far - margin)], [0, 0, 0]])
    right = cv2.warpAffine(right, shifted, left.shape[1::-1])
    left, right = (np.pad(eye, ((0, 0), (count, 0), (0, 0))) for eye in (left, right))
    matcher = cv2.StereoSGBM_create(0, count, 5, 600, 2400, 1, 0, 15, 100, 2, cv2.STEREO_SGBM_MODE_SGBM_3WAY)
    disparity = matcher.compute(left, right) / np.float32(16)
    disparity[disparity <= 0] = np.nan
    return (_outlines(left, right, disparity) + _ground(disparity)) / 2


def _outlines(left: np.ndarray, right: np.ndarray, disparity: np.ndarray) -> float:
    ours, theirs = (cv2.Sobel(cv2.blur(eye, (5, 15)), cv2.CV_32F, 1, 0) for eye in (left, right))
    strength, votes = np.abs(ours).sum(2), []
    for reach in _REACHES:
        before, after = np.roll(disparity, reach, 1), np.roll(disparity, -reach, 1)
        is_strongest = strength == cv2.dilate(strength, np.ones((1, 2 * reach - 1), np.uint8))
        rows, columns = np.nonzero(is_strongest & (strength > 48) & (np.abs(before - after) > reach / 3))
        sides = np.sort([before[rows, columns], after[rows, columns]], 0)
        as_far, as_near = np.abs(theirs[rows, np.rint(columns - sides).astype(int)] - ours[rows, columns]).sum(2)
        votes += np.sign(as_far - as_near).tolist()
    return sum(votes) / (len(votes) + 50)


def _ground(disparity: np.ndarray) -> float:
    step = len(disparity) // 8
    gain = disparity[step:] - disparity[:-step]
    return float(((gain > 0.5).sum() - (gain < -0.5).sum()) / (np.isfinite(gain).sum() + 1))
