"""Depth from two or more calibrated views."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Self

import numpy as np
from pydantic import model_validator

from viewsynth import Frame, InputError, View, parameter
from viewsynth.kernels.gapless import has_gaps

from ..built_in import BuiltIn
from ..filters.guide import Guide
from ..filters.sparse import completed, is_sparse
from ..geometry.cameras import parallax
from ..geometry.ranking import source_shares
from ..match.align import largest_move, misalignments
from ..match.nudge import nudged
from ..match.pairs import has_baseline, neighbours, overlaps, shared_span
from ..match.pyramid import Pyramid
from ..match.rig import held_near, level_within, match_level
from ..match.survey import is_poor, reliable, survey
from ..match.sweep import Match, Span

_ROUGH_NEIGHBOURS = 3
_BLANK = 24  # 8-bit levels between the darkest and the lightest
_LEAST_RANGE = 4.0  # pixels of parallax that a depth range spans, however flat the scene


class MatchDepth(BuiltIn):
    """Estimate depth by stereo matching, for each calibrated view that has none, or only scattered points."""

    needs = ("color", "views")
    gives = ("depth",)

    near: float | None = parameter(
        None, "The nearest distance to search, in the cameras' unit. Unset, it is found.", minimum=1e-9
    )
    far: float | None = parameter(None, "The farthest distance to search. Unset, it is found.", minimum=1e-9)
    neighbors: int = parameter(6, "The most other views that each is matched against.", minimum=1, maximum=8)
    sources: int = parameter(
        6, "How many views are matched for each target. Views that no target needs are left out.", minimum=1, maximum=32
    )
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
    passes: int = parameter(
        1,
        "How many times three or more views are matched at the last size, each time knowing what hides what.",
        minimum=1,
        maximum=8,
    )
    align: bool = parameter(True, "Move the pictures by up to a few pixels, if they do not fit their calibration.")

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.near and self.far and self.near >= self.far:
            raise ValueError(f"near is {self.near:g} and far is {self.far:g}. Give a smaller near than far")
        return self

    def process(self, frame: Frame) -> Frame:
        views = frame.views
        lacking = [view.depth is None or (has_gaps(view.depth) and is_sparse(view.depth)) for view in views]
        if not any(lacking):
            return frame
        cameras = tuple(view.camera for view in views)
        near = neighbours(cameras, min(self.neighbors, _ROUGH_NEIGHBOURS) if frame._notes.is_rough else self.neighbors)
        shares = source_shares(cameras, () if frame.maps else frame.all_targets, self.sources)
        wanted = [n for n in range(len(views)) if shares[n] or not lacking[n]]
        for n in wanted:
            if views[n].depth is None and not near[n]:
                raise InputError(_why_alone(views[n], views))
        # The wanted views come first. Their neighbours only lend their pictures.
        used = list(dict.fromkeys([*wanted, *(m for n in wanted if lacking[n] for m in near[n])]))
        numbers = {n: place for place, n in enumerate(used)}
        among = [[numbers[m] for m in near[n] if m in numbers] for n in used]
        found = self._matched(frame, [views[n] for n in used], among, [lacking[n] for n in used], len(wanted))
        return frame.replace(views=tuple(found))

    def _matched(
        self, frame: Frame, views: list[View], among: list[list[int]], lacking: list[bool], count: int
    ) -> list[View]:
        """The first `count` views, with depth."""
        fixed = [None if lacks else view.depth for view, lacks in zip(views, lacking, strict=True)]
        pyramids = [Pyramid.of(view.camera, view.color, view.mask) for view in views]
        pyramids, span = survey(pyramids, [near[:_ROUGH_NEIGHBOURS] for near in among], fixed, self._span())
        if span is None:
            _say_unmatched(frame, [view for view in views[:count] if view.depth is None], "nothing")
            return [
                _flat(view, views[m[0]]) if view.depth is None else view
                for view, m in zip(views[:count], among, strict=False)
            ]
        span, near = self._span(span) or span, among[:count] + [[]] * (len(views) - count)

        last = level_within(pyramids, int(self.max_size * 1e6)) if self.max_size else 0
        first = max(level_within(pyramids, int(self.full_search * 1e6)), last)
        last = first if frame._notes.is_rough else last
        hints = {n: _hint(view) for n, view in enumerate(views[:count]) if lacking[n] and view.depth is not None}
        matches = match_level([pyramid.at(first) for pyramid in pyramids], near, span, fixed, None, hints)
        moves = misalignments(pyramids, near, matches, [view.depth is None for view in views]) if self.align else []
        if any(move is not None for move in moves):
            aligned = list(map(_aligned, pyramids, views, moves))
            pyramids, views = [pyramid for pyramid, _ in aligned], [view for _, view in aligned]
            if max(map(largest_move, pyramids, moves)) > 2**first / 2:  # enough to have spoilt the first matches
                matches = match_level([pyramid.at(first) for pyramid in pyramids], near, span, fixed, None, hints)
        small = [pyramid.at(first) for pyramid in pyramids]
        poor = [views[n] for n, match in matches.items() if lacking[n] and is_poor(n, small, near[n], match)]
        _say_unmatched(frame, poor, "little")
        pixel = max(1 / parallax(view.camera, views[n[0]].camera) for view, n in zip(views, among, strict=True) if n)
        found = _range(small, matches, span, pixel, first)
        found = self._span(found) or found
        for level in [
            *range(first - 1, last - 1, -1),
            *[last] * (self.passes - 1 if count > 2 and not frame._notes.is_rough else 0),
        ]:
            matches = match_level([pyramid.at(level) for pyramid in pyramids], near, span, fixed, matches, hints)
        return [
            view.replace(
                depth=held_near(matches[n].depth, found),
                depth_range=found,
                depth_doubt=0.0,
                depth_origin="matched",
                depth_mended=matches[n].trust is not None,  # many views place an edge better than one colour
                _trust=matches[n].trust,
            )
            if lacking[n] and near[n]
            else view
            for n, view in enumerate(views[:count])
        ]

    def _span(self, found: Span | None = None) -> Span | None:
        """The inverse depths of `far` and `near`, with those found standing in for any that is unset."""
        far, near = found or (np.nan, np.nan)
        far, near = 1 / self.far if self.far else far, 1 / self.near if self.near else near
        return (far, near) if far < near else None


def _aligned(pyramid: Pyramid, view: View, move: np.ndarray | None) -> tuple[Pyramid, View]:
    if move is None:
        return pyramid, view
    color = replace(view.color, planes=nudged(view.color.planes, move, view.color.format.peak))
    planes = color.planes if pyramid.planes is view.color.planes else nudged(pyramid.planes, move, 255)
    return replace(pyramid, planes=planes), view.replace(color=color)


def _hint(view: View) -> np.ndarray:
    assert view.depth is not None
    return completed(view.depth, Guide.of(view.color, view.depth.shape[::-1]), view.depth_level)


def _say_unmatched(frame: Frame, views: list[View], how_much: str) -> None:
    if views and not all(np.ptp(view.color.luma()[::8, ::8]) < _BLANK for view in views):  # a fade is no fault
        names = ", ".join(f"'{view.name}'" for view in views[:4]) + (f" and {len(views) - 4} more" if views[4:] else "")
        frame._notify(
            "unmatched",
            f"{how_much} of {names} could be matched with another view, in frame {frame.index}, so the depth is "
            "a guess. Check that the pictures show one scene at one moment, and the cameras' poses and lenses.",
        )


def _range(pyramids: Sequence[Pyramid], matches: Mapping[int, Match], searched: Span, pixel: float, level: int) -> Span:
    """What the surest matches span. `pixel` is of parallax at full size, which is `level` doublings from theirs."""
    sure = [match.depth[reliable(pyramids[n], match, pixel * 2**level)] for n, match in matches.items()]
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
