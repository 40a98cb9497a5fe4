"""Matches several views against their neighbours, coarse to fine."""

from collections.abc import Mapping, Sequence

import cv2
import numpy as np

from .fuse import fused
from .occlusion import refilled
from .pairs import halvings, nearest
from .pyramid import Pyramid
from .sweep import Match, Prior, Span, sweep

COARSER = 1, 4  # what it costs to depart from a smaller size's depth: for each pixel of parallax, and at most
_HINT = 1, 6
_BEHIND = 0.25  # of the depth range


def level_within(pyramids: Sequence[Pyramid], pixels: int) -> int:
    """How often the views must be halved to have no more than so many pixels."""
    return max(halvings(pyramid.camera.size, pixels) for pyramid in pyramids)


def held_near(depth: np.ndarray, span: Span) -> np.ndarray:
    """Little lies far behind the span but false matches. A scene this side of infinity stays this side."""
    far, near = span
    lowest = far - _BEHIND * (near - far)
    return np.maximum(depth, np.float32(max(lowest, far / 2) if far > 0 else lowest))


def match_level(
    pyramids: Sequence[Pyramid],
    neighbours: Sequence[Sequence[int]],
    span: Span,
    fixed: Sequence[np.ndarray | None],
    coarser: Mapping[int, Match] | None = None,
    hints: Mapping[int, np.ndarray] | None = None,
) -> dict[int, Match]:
    """Depth at this level's size, and where a neighbour confirms it. Elsewhere it is the background's.

    With nothing `coarser`, all of the span is tried. A view with a `fixed` depth keeps it. One with no neighbours lends
    only its picture, and has no match. A hint is a rough depth from elsewhere.
    """
    known = {n: match.depth for n, match in (coarser or {}).items()}
    known |= {n: depth for n, depth in enumerate(fixed) if depth is not None}
    surfaces = {n: nearest(depth, pyramids[n].camera.size) for n, depth in known.items()}
    matches = {n: Match(own, np.isfinite(own)) for n, own in surfaces.items() if fixed[n] is not None}
    free = [n for n, near in enumerate(neighbours) if near and n not in matches]
    rough = {n: nearest(hint, pyramids[n].camera.size) for n, hint in (hints or {}).items()}
    for n in free:
        priors = [Prior(rough[n], *_HINT)] if n in rough else []
        priors += [Prior(surfaces[n], *COARSER)] if n in surfaces else []
        others = [pyramids[m] for m in neighbours[n]], [surfaces.get(m) for m in neighbours[n]]
        matches[n] = sweep(pyramids[n], *others, span, priors, n not in surfaces)
    del surfaces
    depths = {n: match.depth for n, match in matches.items()}
    for n in free:
        near = [m for m in neighbours[n] if m in depths]
        depth, sure, trust = fused(pyramids[n].camera, depths[n], [(pyramids[m].camera, depths[m]) for m in near])
        sure &= matches[n].sure
        if n in rough:
            depth = np.where(sure, depth, rough[n])
        else:
            depth = refilled(pyramids[n], pyramids[neighbours[n][0]].camera, depth, sure)
        matches[n] = Match(cv2.medianBlur(depth, 3), sure, trust)
    return matches
