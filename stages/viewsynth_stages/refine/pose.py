"""The stage that corrects the calibration of views that come with depth."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import cv2
import numpy as np

from viewsynth import Camera, Frame, Stage, View, parameter

from ..built_in import BuiltIn
from ..filters.sparse import is_sparse
from ..geometry.cameras import parallax, transfer_points
from ..match.align import Strays, shared_out, tracked
from ..match.pairs import nearest, neighbours
from .together import shares

_PAIRS = 3  # of each view
_CORNERS = 300
_WORKING_SIDE = 700  # pixels, in which corners are looked for
_LEVEL_WITHIN = 4.0  # pixels of parallax round a corner
_MOST_ERROR = 24.0  # pixels
_STIFFNESS = np.array([0.05, 0.05, 0.05, 100, 100, 100])  # a shift looks much like a turn, which is the likelier
_SMALL = 250_000  # pixels
_ALONG = 0.2  # an error along the baseline counts for less in deciding to correct: it may be the depth's


class Finding(NamedTuple):
    given: Camera
    corrected: Camera
    pixels: float


class Pose(BuiltIn):
    """Correct small errors in the poses of views that come with depth, from where their pictures agree."""

    needs = ("color", "views")

    tolerance: float = parameter(
        0.35,
        "Calibration that is out by less than this is left as it is: in pixels of a picture of 500 by 500, and "
        "more in a larger one.",
        minimum=0.01,
        maximum=100,
    )
    _findings: dict[str, Finding] | None = None

    def _fitted_to_rig(self, first: Callable[[], Frame]) -> Stage:
        fitted = self.model_copy()
        fitted._findings = self._found(first())
        return fitted

    def process(self, frame: Frame) -> Frame:
        findings = self._found(frame) if self._findings is None else self._findings
        findings = {
            v.name: findings[v.name] for v in frame.views if v.name in findings and findings[v.name].given == v.camera
        }
        if not findings:
            return frame
        frame._notify("pose", _told(findings))
        views = (
            view.replace(camera=findings[view.name].corrected) if view.name in findings else view
            for view in frame.views
        )
        return frame.replace(views=tuple(views))

    def _found(self, frame: Frame) -> dict[str, Finding]:
        views = [
            view for view, share in zip(frame.views, shares(frame), strict=True) if share and _has_true_depth(view)
        ]
        if len(views) < 2:
            return {}
        cameras, lumas = tuple(view.camera for view in views), [view.color.luma() for view in views]
        near = neighbours(cameras, _PAIRS)
        distance = 1 / max(float(np.mean([view.depth_range for view in views])), 1e-30)
        strays = []
        for n, view in enumerate(views):
            others = [m for m in near[n] if cameras[m].size == view.camera.size]  # as OpenCV's tracker needs
            if others and (points := _corners(view, lumas[n], cameras[others[0]])):
                strays += [_strays((n, m), cameras, lumas, *points, distance) for m in others]
        terms, _ = shared_out(strays, len(views), _STIFFNESS)
        explained = [(each.terms @ terms[list(each.views)].ravel()).reshape(2, -1) * [[1], [_ALONG]] for each in strays]
        error = np.sqrt(np.square(np.hstack(explained)).sum(0).mean()) if terms.any() else 0.0
        tolerance = self.tolerance * max(math.sqrt(math.prod(cameras[0].size) / _SMALL), 1)
        strength = np.clip(2 * error / tolerance - 2, 0, 1)  # it fades in, so that a moving rig cannot flicker
        if not strength:
            return {}
        terms = strength * (terms - terms.mean(0))  # the rig's mean pose stays
        return {
            view.name: Finding(view.camera, _moved(view.camera, own, distance), float(np.linalg.norm(own)))
            for view, own in zip(views, terms, strict=True)
        }


def _has_true_depth(view: View) -> bool:
    return view.depth is not None and not (
        view.relative_depth or view.depth_origin == "matched" or is_sparse(view.depth)
    )


def _corners(view: View, luma: np.ndarray, other: Camera) -> tuple[np.ndarray, np.ndarray] | None:
    """Points on level ground that can be tracked, and their inverse depths."""
    assert view.depth is not None
    shrink = max(max(view.camera.size) // _WORKING_SIDE, 1)
    size = max(view.camera.size[0] // shrink, 1), max(view.camera.size[1] // shrink, 1)
    depth = cv2.GaussianBlur(nearest(view.depth, size), (7, 7), 2)
    rise = cv2.morphologyEx(np.nan_to_num(depth, nan=-1e20), cv2.MORPH_GRADIENT, np.ones((11, 11), np.uint8))
    usable = (rise * parallax(view.camera, other) < _LEVEL_WITHIN * shrink) & ~np.isnan(depth)
    if view.mask is not None:
        usable &= cv2.erode(nearest(view.mask.view(np.uint8), size), np.ones((11, 11), np.uint8)).view(bool)
    small = cv2.resize(luma, size, interpolation=cv2.INTER_AREA)
    corners = cv2.goodFeaturesToTrack(small, _CORNERS, 0.005, max(size) / 50, mask=usable.view(np.uint8))
    if corners is None:
        return None
    columns, rows = corners.reshape(-1, 2).astype(int).T
    points = (np.column_stack([columns, rows]) + 0.5) * np.divide(view.camera.size, size) - 0.5
    return points, depth[rows, columns].astype(float)


def _strays(
    pair: tuple[int, int],
    cameras: tuple[Camera, ...],
    lumas: list[np.ndarray],
    points: np.ndarray,
    depth: np.ndarray,
    distance: float,
) -> Strays:
    """All the errors across the epipolar lines, and then those along them."""
    own, other = (cameras[n] for n in pair)
    expected = transfer_points(own, other, points, depth)[0]
    errors, ways, good = tracked(own, other, lumas[pair[0]], lumas[pair[1]], points, depth, 3)
    good &= np.abs(errors).max(0) < _MOST_ERROR
    moves = [transfer_points(_moved(own, unit, distance), other, points, depth)[0] for unit in np.eye(6)]
    moves += [transfer_points(own, _moved(other, unit, distance), points, depth)[0] for unit in np.eye(6)]
    terms = np.einsum("tnk,wnk->wnt", np.nan_to_num(np.array(moves) - expected), ways)
    return Strays(pair, terms[:, good].reshape(-1, 12), errors[:, good].ravel())


def _moved(camera: Camera, terms: np.ndarray, distance: float) -> Camera:
    """Turned about the world's axes and shifted along them, each by about so many pixels at that distance."""
    turn, shift = terms[:3] / camera.K[0, 0], terms[3:] / camera.K[0, 0] * distance
    return replace(camera, rotation=camera.rotation @ cv2.Rodrigues(turn)[0], position=camera.position + shift)


def _told(findings: dict[str, Finding]) -> str:
    def words(name: str) -> str:
        given, corrected, _ = findings[name]
        angle = np.degrees(np.linalg.norm(cv2.Rodrigues(corrected.rotation @ given.rotation.T)[0]))
        return f"'{name}' by {angle:.2f} degrees and {np.linalg.norm(corrected.position - given.position):.2g} units"

    worst = sorted(findings, key=lambda name: -findings[name].pixels)
    rest = f", and {len(worst) - 6} more by less" if worst[6:] else ""
    return f"the pictures do not fit their poses, so refine.pose corrects {', '.join(map(words, worst[:6]))}{rest}."
