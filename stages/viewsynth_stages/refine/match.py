"""The stage that matches the pictures again, with the depth that they came with as a prior."""

from collections.abc import Sequence

import cv2
import numpy as np

from viewsynth import Frame, View, parameter

from ..built_in import BuiltIn
from ..filters.fit import scale_and_offset
from ..geometry.cameras import parallax
from ..match.fuse import fused
from ..match.occlusion import refilled
from ..match.pairs import lead_over, nearest
from ..match.pyramid import Pyramid
from ..match.rig import COARSER, held_near, level_within
from ..match.survey import survey
from ..match.sweep import Match, Prior, Span, sweep
from .together import compared, is_guessed, shrunk

_WORKING_PIXELS = 2**20  # for estimated depth, which is wrong nearly everywhere; refine.edges restores fine outlines
_FULL_SEARCH = 150_000  # pixels
_BEYOND = 2.0  # pixels of parallax that are searched past the nearest and farthest depth given
# What it costs to depart from a depth: for each pixel of parallax, and at most.
_MEASURED, _ESTIMATED = (1.5, 6), (1, 2)
_HINT = 1, 8  # more in the full search, or a repeating pattern would lure it from a depth that is right


class MatchAgain(BuiltIn):
    """Correct depth by stereo matching: where two views see a point, their colours decide its depth."""

    needs = ("color", "depth", "views")

    neighbors: int = parameter(2, "How many other views each view is matched against, at most.", minimum=1, maximum=8)
    estimated: bool | None = parameter(
        None,
        "Whether the depth was estimated from pictures. If so, it is only a hint for the matcher; if not, it is "
        "trusted more, and kept wherever no other view sees. Unset, depth counts as estimated if its edges do not "
        "match the colour's.",
    )

    def process(self, frame: Frame) -> Frame:
        if all(view._trust is not None for view in frame.views):  # many views have agreed on it already
            return frame
        return compared(frame, self.neighbors, self._matched)

    def _matched(self, views: list[View], near: list[list[int]]) -> Sequence[View]:
        guessed = [is_guessed(view, self.estimated) for view in views]
        working = [shrunk(view, _WORKING_PIXELS) for view in views] if all(guessed) else views
        pyramids = [Pyramid.of(view.camera, view.color, view.mask) for view in working]
        given = [np.asarray(view.depth) for view in working]
        spare = [
            _BEYOND / parallax(pyramid.camera, pyramids[m[0]].camera) if m else 0
            for pyramid, m in zip(pyramids, near, strict=True)
        ]
        spans = [(float(depth.min()) - by, float(depth.max()) + by) for depth, by in zip(given, spare, strict=True)]
        if any(view.relative_depth for view in views):  # its scale says nothing of where to search
            pyramids, span = survey(pyramids, near, [None] * len(views), None)
            if span is None:
                return views
            spans = [span if view.relative_depth else own for view, own in zip(views, spans, strict=True)]
        priors = [
            [Prior(depth, *(_ESTIMATED if weak else _MEASURED))] for depth, weak in zip(given, guessed, strict=True)
        ]

        surfaces = list(given)
        for n, coarse in _searched(pyramids, near, spans, given, guessed).items():
            if views[n].relative_depth:
                given[n] = _rescaled(given[n], coarse.depth, coarse.sure)
            surfaces[n] = nearest(coarse.depth, pyramids[n].camera.size)
            priors[n] = [Prior(surfaces[n], *COARSER), Prior(given[n], *_ESTIMATED)]
        found = [
            sweep(pyramid, [pyramids[m] for m in others], [surfaces[m] for m in others], span, own).depth
            if others
            else depth
            for pyramid, others, span, own, depth in zip(pyramids, near, spans, priors, given, strict=True)
        ]
        del surfaces, priors  # they are large, and several frames are at work at once

        matched = list(views)
        for n in (n for n, others in enumerate(near) if others):
            sure, first = _confirmed(n, pyramids, near[n], found), near[n][0]
            if guessed[n]:
                ahead = lead_over(pyramids[n].camera, given[n], pyramids[first].camera, found[first])
                depth = refilled(pyramids[n], pyramids[first].camera, found[n], sure, given[n], ahead)
            else:
                depth = np.where(sure, found[n], given[n])
            depth = held_near(cv2.medianBlur(depth, 3), (float(given[n].min()), float(given[n].max())))
            matched[n] = views[n].replace(
                depth=nearest(depth, views[n].camera.size), depth_doubt=0.0, depth_origin="matched", depth_mended=False
            )
            if views[n].relative_depth:
                matched[n] = matched[n].replace(relative_depth=False, depth_range=spans[n])
        return matched


def _searched(
    pyramids: list[Pyramid], near: list[list[int]], spans: list[Span], given: list[np.ndarray], guessed: list[bool]
) -> dict[int, Match]:
    """Estimated depth may lack whole objects. For each view that has such, a small search of every depth."""
    level = level_within(pyramids, _FULL_SEARCH)
    matches, small = {}, [pyramid.at(level) for pyramid in pyramids] if any(guessed) else []
    hints = [nearest(depth, pyramid.camera.size) for pyramid, depth in zip(small, given, strict=False)]
    for n, others in enumerate(near):
        if guessed[n] and others:
            hint = [Prior(hints[n], *_HINT)]
            matches[n] = sweep(small[n], [small[m] for m in others], [None] * len(others), spans[n], hint, True)
    found = [matches[n].depth if n in matches else own for n, own in enumerate(hints)]
    for n in matches:
        sure = _confirmed(n, small, near[n], found)
        sure &= matches[n].sure
        matches[n] = Match(refilled(small[n], small[near[n][0]].camera, found[n], sure), sure)
    return matches


def _confirmed(n: int, pyramids: list[Pyramid], near: list[int], depths: list[np.ndarray]) -> np.ndarray:
    return fused(pyramids[n].camera, depths[n], [(pyramids[m].camera, depths[m]) for m in near])[1]


def _rescaled(relative: np.ndarray, matched: np.ndarray, confirmed: np.ndarray) -> np.ndarray:
    """Relative depth, with the scale and offset that fit most of the matches."""
    own = nearest(relative, matched.shape[::-1])[confirmed].astype(float)
    scale, offset = scale_and_offset(own, matched[confirmed], outlier=2)
    return relative * np.float32(scale) + np.float32(offset)
