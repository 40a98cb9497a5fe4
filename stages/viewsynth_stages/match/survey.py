"""A first look at tiny pictures, which finds the depth range and evens out the exposures."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import cv2
import numpy as np

from ..geometry.cameras import parallax
from .pairs import landing, lead_over, shared_span
from .pyramid import Pyramid
from .rig import level_within, match_level
from .sweep import Match, Span

_PIXELS = 2**15
_TEXTURED = 6  # of a slope's feature, from its middle: about one 8-bit level across two pixels, or more
_LEAST_SHARE = 0.01  # of the pixels; with fewer matches than this there is nothing to go by
_CONVERGED = 0.05  # of the matches; fewer than this past infinity are false, and more mean a converged stereo pair
_SPECK = 12  # pixels; a patch of depth no larger than this, unlike all round it, is a false match
_LEAST_LIKENESS = 0.45  # the correlation of slopes
_NEAR_MARGIN, _FAR_MARGIN = 0.25, 0.1  # of the range, for what is too small to show at this size


def survey(
    pyramids: Sequence[Pyramid],
    neighbours: Sequence[Sequence[int]],
    fixed: Sequence[np.ndarray | None],
    span: Span | None,
) -> tuple[list[Pyramid], Span | None]:
    """The pyramids at one exposure, and the span of inverse depth to search, which is None if the views are blank."""
    level = level_within(pyramids, _PIXELS)
    small = [pyramid.at(level) for pyramid in pyramids]
    pairs = [(pyramid.camera, small[near[0]].camera) for pyramid, near in zip(small, neighbours, strict=True) if near]
    spans = [span] if span else [shared for pair in pairs if (shared := shared_span(*pair))]
    if not spans:
        return list(pyramids), None
    widest = min(far for far, _ in spans), max(near for _, near in spans)
    alike = [_exposed(pyramid, _samples(pyramid), _samples(small[0])) for pyramid in small]
    matches = match_level(alike, neighbours, widest, fixed)

    pixel = 1 / np.mean([parallax(*pair) for pair in pairs])
    sure = [match.depth[reliable(alike[n], match, pixel)] for n, match in matches.items()]
    values = np.concatenate(sure)
    if len(values) < _LEAST_SHARE * sum(match.depth.size for match in matches.values()):
        return list(pyramids), None
    far, near = np.quantile(values, [0.001, 0.999]).tolist()
    lowest = -np.inf if np.mean(values < -pixel / 2) > _CONVERGED else 0.0
    found = (
        max(far - _FAR_MARGIN * (near - far) - pixel, lowest),
        max(near + _NEAR_MARGIN * (near - far), lowest) + pixel,
    )
    return _at_one_exposure(pyramids, level, neighbours, matches), span or found


def reliable(pyramid: Pyramid, match: Match, pixel: float) -> np.ndarray:
    """The confirmed pixels that have texture and are no speck. `pixel` is the inverse depth of a pixel of parallax."""
    across, down = (cv2.absdiff(slope, np.full_like(slope, 128)) for slope in _slopes(pyramid))
    unknown = -(2**15)
    quarters = np.where(match.sure, match.depth * (4 / pixel), unknown).clip(unknown, 2**15 - 1).astype(np.int16)
    cv2.filterSpeckles(quarters, unknown, _SPECK, 4)
    if pyramid.mask is not None:
        quarters[~pyramid.mask] = unknown
    return np.asarray((quarters != unknown) & (np.maximum(across, down) >= _TEXTURED))


def is_poor(n: int, pyramids: Sequence[Pyramid], near: Sequence[int], match: Match) -> bool:
    """Whether the view's detail is hardly found in any neighbour. Unrelated pictures agree on some depth by chance."""
    own, likeness = np.array(_slopes(pyramids[n]), np.float32) - 128, 0.0
    for other in near[:2]:
        places = landing(pyramids[n].camera, match.depth, pyramids[other].camera)
        fetched = [cv2.remap(each, *places, cv2.INTER_LINEAR, borderValue=128) for each in _slopes(pyramids[other])]
        theirs = np.array(fetched, np.float32) - 128
        likeness = max(likeness, float(np.vdot(own, theirs) / np.sqrt(np.vdot(own, own) * np.vdot(theirs, theirs) + 1)))
    return bool(near) and likeness < _LEAST_LIKENESS


def _slopes(pyramid: Pyramid) -> Sequence[np.ndarray]:
    return cv2.split(pyramid.features.view(np.uint8).reshape(*pyramid.features.shape, 4))[2:]


def _at_one_exposure(
    pyramids: Sequence[Pyramid], level: int, neighbours: Sequence[Sequence[int]], matches: Mapping[int, Match]
) -> list[Pyramid]:
    """Each view is brought to a neighbour that has had its turn, going by the pixels that both see."""
    done: dict[int, Pyramid] = {}
    waiting = list(range(len(pyramids)))
    while waiting:
        n = next((n for n in waiting if any(other in done for other in neighbours[n])), waiting[0])
        waiting.remove(n)
        done[n], other = pyramids[n], next((other for other in neighbours[n] if other in done), None)
        if other is not None and {n, other} <= matches.keys():
            own, theirs = pyramids[n].at(level), done[other].at(level)
            both = np.abs(lead_over(own.camera, matches[n].depth, theirs.camera, matches[other].depth)) < 1
            if both.mean() > _LEAST_SHARE:
                seen = cv2.remap(
                    _samples(theirs), *landing(own.camera, matches[n].depth, theirs.camera), cv2.INTER_NEAREST
                )
                done[n] = _exposed(pyramids[n], _samples(own)[both], seen[both])
    return [done[n] for n in range(len(pyramids))]


def _samples(pyramid: Pyramid) -> np.ndarray:
    return np.dstack([cv2.resize(plane, pyramid.camera.size) for plane in pyramid.planes])


def _exposed(pyramid: Pyramid, own: np.ndarray, wanted: np.ndarray) -> Pyramid:
    """The pyramid with the gains and offsets that give its samples the mean and spread of those wanted."""
    (mean, spread), (wanted_mean, wanted_spread) = (cv2.meanStdDev(each.reshape(-1, 1, 3)) for each in (own, wanted))
    gains = (wanted_spread + 2) / (spread + 2)  # a flat plane keeps its contrast
    tables = (np.arange(256) - mean) * gains + wanted_mean
    tables = np.rint(tables).clip(0, 255).astype(np.uint8)
    if (tables == np.arange(256)).all():
        return pyramid
    return replace(pyramid, planes=tuple(map(cv2.LUT, pyramid.planes, tables)))
