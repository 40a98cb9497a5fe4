"""Depth from two or more calibrated views."""

from collections.abc import Sequence
from typing import Self

import cv2
import numpy as np
from pydantic import model_validator

from viewsynth import Frame, InputError, View, parameter

from ..built_in import BuiltIn
from ..geometry.cameras import parallax
from ..match.align import largest_move, misalignments, moved, moved_planes
from ..match.pairs import has_baseline, neighbours, overlaps, shared_span
from ..match.pyramid import Pyramid
from ..match.rig import held_near, level_within, match_level
from ..match.survey import reliable, survey
from ..match.sweep import Match, Span

_LEAST_RANGE = 4.0  # pixels of parallax that a depth range spans, however flat the scene


class MatchDepth(BuiltIn):
    """Estimate depth by stereo matching, for each calibrated view that has none."""

    needs = ("color", "views")
    gives = ("depth",)

    near: float | None = parameter(
        None, "The nearest distance to search, in the cameras' unit. Unset, it is found.", minimum=1e-9
    )
    far: float | None = parameter(None, "The farthest distance to search. Unset, it is found.", minimum=1e-9)
    neighbors: int = parameter(3, "The most other views that each is matched against.", minimum=1, maximum=8)
    full_search: float = parameter(
        0.15,
        "The size, in megapixels, up to which every depth is tried. Larger finds thinner things, and is slower.",
        minimum=0.01,
        maximum=4,
    )
    max_size: float | None = parameter(
        None,
        "The largest size to match at, in megapixels. The upsample stage enlarges the result. Unset, it is full size.",
        minimum=0.01,
    )
    align: bool = parameter(True, "Move the pictures by up to a few pixels, if they do not fit their calibration.")

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.near and self.far and self.near >= self.far:
            raise ValueError(f"near is {self.near:g} and far is {self.far:g}. Give a smaller near than far")
        return self

    def process(self, frame: Frame) -> Frame:
        views = frame.views
        if all(view.depth is not None for view in views):
            return frame
        near = neighbours([view.camera for view in views], self.neighbors)
        for view, others in zip(views, near, strict=True):
            if view.depth is None and not others:
                raise InputError(_why_alone(view, views))
        fixed = [view.depth for view in views]
        pyramids, span = survey([Pyramid.of(view.camera, view.color) for view in views], near, fixed, self._span())
        if span is None:
            flat = (
                _flat(view, views[n[0]]) if view.depth is None else view for view, n in zip(views, near, strict=True)
            )
            return frame.replace(views=tuple(flat))
        span = self._span(span) or span

        last = level_within(pyramids, int(self.max_size * 1e6)) if self.max_size else 0
        first = max(level_within(pyramids, int(self.full_search * 1e6)), last)
        matches = match_level([pyramid.at(first) for pyramid in pyramids], near, span, fixed)
        moves = misalignments(pyramids, near, matches, [depth is None for depth in fixed]) if self.align else []
        if any(move is not None for move in moves):
            aligned = list(map(_aligned, pyramids, views, moves))
            pyramids, views = [pyramid for pyramid, _ in aligned], tuple(view for _, view in aligned)
            if max(map(largest_move, pyramids, moves)) > 2**first / 2:  # enough to have spoilt the first matches
                matches = match_level([pyramid.at(first) for pyramid in pyramids], near, span, fixed)
        pixel = max(1 / parallax(view.camera, views[n[0]].camera) for view, n in zip(views, near, strict=True) if n)
        found = _range([pyramid.at(first) for pyramid in pyramids], matches, span, pixel, first)
        found = self._span(found) or found
        for level in range(first - 1, last - 1, -1):
            matches = match_level([pyramid.at(level) for pyramid in pyramids], near, span, fixed, matches)
        return frame.replace(
            views=tuple(
                view
                if view.depth is not None
                else view.replace(
                    depth=held_near(match.depth, found), depth_range=found, depth_doubt=0.0, depth_origin="matched"
                )
                for view, match in zip(views, matches, strict=True)
            )
        )

    def _span(self, found: Span | None = None) -> Span | None:
        """The inverse depths of `far` and `near`, with those found standing in for any that is unset."""
        far, near = found or (np.nan, np.nan)
        far, near = 1 / self.far if self.far else far, 1 / self.near if self.near else near
        return (far, near) if far < near else None


def _aligned(pyramid: Pyramid, view: View, move: np.ndarray | None) -> tuple[Pyramid, View]:
    if move is None:
        return pyramid, view
    return Pyramid(pyramid.camera, moved_planes(pyramid.planes, move, cv2.INTER_LINEAR)), view.replace(
        color=moved(view.color, move)
    )


def _range(pyramids: Sequence[Pyramid], matches: Sequence[Match], searched: Span, pixel: float, level: int) -> Span:
    """What the surest matches span. `pixel` is of parallax at full size, which is `level` doublings from theirs."""
    sure = [
        match.depth[reliable(pyramid, match, pixel * 2**level)]
        for pyramid, match in zip(pyramids, matches, strict=True)
    ]
    far, near = np.quantile(np.concatenate(sure), [0.005, 0.998]).tolist() if any(map(len, sure)) else searched
    far = max(far, pixel / 4) if searched[0] >= 0 else far
    return far, max(near, far + _LEAST_RANGE * pixel)


def _flat(view: View, other: View) -> View:
    """With nothing to match, a wall where the two cameras overlap most."""
    pixel = 1 / parallax(view.camera, other.camera)
    depths = np.linspace(_LEAST_RANGE * pixel, max((shared_span(view.camera, other.camera) or (0, 0))[1], pixel), 32)
    wall = float(depths[overlaps(view.camera, other.camera, depths).argmax()])
    span = max(wall - _LEAST_RANGE * pixel / 2, wall / 2), wall + _LEAST_RANGE * pixel / 2
    return view.replace(depth=np.full(view.camera.size[::-1], wall, np.float32), depth_range=span)


def _why_alone(view: View, views: Sequence[View]) -> str:
    if len(views) == 1:
        return f"'{view.name}' has no other view to be matched against. Give a second camera, or a depth map."
    if not any(has_baseline(view.camera, other.camera) for other in views):
        return (
            f"'{view.name}' has no depth, and every camera stands in the same place, so there is no parallax to match. "
            "Give each camera its position, or give depth maps."
        )
    return (
        f"'{view.name}' has no depth, and no other camera looks at the same scene. "
        "Check the cameras' rotations and positions, or give it a depth map."
    )
