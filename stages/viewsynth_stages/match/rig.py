"""Matches several views against their neighbours, coarse to fine."""

from collections.abc import Sequence

import cv2
import numpy as np

from .occlusion import refilled
from .pairs import halvings, lead_over, nearest
from .pyramid import Pyramid
from .sweep import Match, Prior, Span, sweep

COARSER = 1, 4  # what it costs to depart from a smaller size's depth: for each pixel of parallax, and at most
_AGREES = 1.0  # pixels of parallax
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
    coarser: Sequence[Match] | None = None,
) -> list[Match]:
    """Every view's depth at this level's size, and where a neighbour confirms it. Elsewhere it is the background's.

    With nothing `coarser`, all of the span is tried. A view with a `fixed` depth keeps it.
    """
    known = [coarser[n].depth if coarser and depth is None else depth for n, depth in enumerate(fixed)]
    surfaces = [
        None if own is None else nearest(own, pyramid.camera.size) for pyramid, own in zip(pyramids, known, strict=True)
    ]
    matches = []
    for pyramid, near, own, kept in zip(pyramids, neighbours, surfaces, fixed, strict=True):
        if own is not None and kept is not None:
            matches.append(Match(own, np.isfinite(own)))
        else:
            priors = [] if own is None else [Prior(own, *COARSER)]
            matches.append(
                sweep(pyramid, [pyramids[n] for n in near], [surfaces[n] for n in near], span, priors, not priors)
            )
    depths = [match.depth for match in matches]
    for n, near in enumerate(neighbours):
        if fixed[n] is None:
            sure = confirmed(n, pyramids, near, depths) & matches[n].sure
            matches[n] = Match(
                cv2.medianBlur(refilled(pyramids[n], pyramids[near[0]].camera, depths[n], sure), 3), sure
            )
    return matches


def confirmed(n: int, pyramids: Sequence[Pyramid], near: Sequence[int], depths: Sequence[np.ndarray]) -> np.ndarray:
    """Where a neighbour's depth agrees with that of view `n`."""
    agreed = np.zeros(depths[n].shape, bool)
    for other in near:
        lead = lead_over(pyramids[n].camera, depths[n], pyramids[other].camera, depths[other])
        agreed |= np.abs(lead, out=lead) < _AGREES
    return agreed
