"""A first look at tiny pictures, which finds the depth range and evens out the exposures."""

from collections.abc import Sequence

import cv2
import numpy as np

from ..geometry.cameras import parallax
from .pairs import landing, lead_over, shared_span
from .pyramid import Eye
from .rig import level_within, match_level
from .sweep import Match, Span

_PIXELS = 2**15
_TEXTURED = 6  # of a slope's feature, from its middle: about one 8-bit level across two pixels, or more
_LEAST_SHARE = 0.01  # of the pixels; with fewer matches than this there is nothing to go by
_CONVERGED = 0.05  # of the matches; fewer than this past infinity are false, and more mean a converged stereo pair
_SPECK = 12  # pixels; a patch of depth no larger than this, unlike all round it, is a false match
_NEAR_MARGIN, _FAR_MARGIN = 0.25, 0.1  # of the range, for what is too small to show at this size


def survey(
    eyes: Sequence[Eye], neighbours: Sequence[Sequence[int]], fixed: Sequence[np.ndarray | None], span: Span | None
) -> tuple[list[Eye], Span | None]:
    """The eyes at one exposure, and the span of inverse depth to search, which is None if the views are blank."""
    level = level_within(eyes, _PIXELS)
    small = [eye.at(level) for eye in eyes]
    pairs = [(eye.camera, small[near[0]].camera) for eye, near in zip(small, neighbours, strict=True) if near]
    spans = [span] if span else [shared for pair in pairs if (shared := shared_span(*pair))]
    if not spans:
        return list(eyes), None
    widest = min(far for far, _ in spans), max(near for _, near in spans)
    alike = [_exposed(eye, _samples(eye), _samples(small[0])) for eye in small]
    matches = match_level(alike, neighbours, widest, fixed)

    pixel = 1 / np.mean([parallax(*pair) for pair in pairs])
    sure = [match.depth[reliable(eye, match, pixel)] for eye, match in zip(alike, matches, strict=True)]
    values = np.concatenate(sure)
    if len(values) < _LEAST_SHARE * sum(match.depth.size for match in matches):
        return list(eyes), None
    far, near = np.quantile(values, [0.001, 0.999]).tolist()
    lowest = -np.inf if np.mean(values < -pixel / 2) > _CONVERGED else 0.0
    found = (
        max(far - _FAR_MARGIN * (near - far) - pixel, lowest),
        max(near + _NEAR_MARGIN * (near - far), lowest) + pixel,
    )
    return _at_one_exposure(eyes, level, neighbours, matches), span or found


def reliable(eye: Eye, match: Match, pixel: float) -> np.ndarray:
    """The confirmed pixels that have texture and are no speck. `pixel` is the inverse depth of a pixel of parallax."""
    slopes = eye.features.view(np.uint8).reshape(*match.depth.shape, 4)[..., 2:]
    unknown = -(2**15)
    quarters = np.where(match.sure, match.depth * (4 / pixel), unknown).clip(unknown, 2**15 - 1).astype(np.int16)
    cv2.filterSpeckles(quarters, unknown, _SPECK, 4)
    return np.asarray((quarters != unknown) & (np.abs(slopes.astype(np.int16) - 128).max(2) >= _TEXTURED))


def _at_one_exposure(
    eyes: Sequence[Eye], level: int, neighbours: Sequence[Sequence[int]], matches: Sequence[Match]
) -> list[Eye]:
    """Each view is brought to a neighbour that has had its turn, going by the pixels that both see."""
    done: dict[int, Eye] = {}
    waiting = list(range(len(eyes)))
    while waiting:
        n = next((n for n in waiting if any(other in done for other in neighbours[n])), waiting[0])
        waiting.remove(n)
        done[n], other = eyes[n], next((other for other in neighbours[n] if other in done), None)
        if other is not None:
            own, theirs = eyes[n].at(level), done[other].at(level)
            both = np.abs(lead_over(own.camera, matches[n].depth, theirs.camera, matches[other].depth)) < 1
            if both.mean() > _LEAST_SHARE:
                seen = cv2.remap(
                    _samples(theirs), *landing(own.camera, matches[n].depth, theirs.camera), cv2.INTER_NEAREST
                )
                done[n] = _exposed(eyes[n], _samples(own)[both], seen[both])
    return [done[n] for n in range(len(eyes))]


def _samples(eye: Eye) -> np.ndarray:
    return np.dstack([cv2.resize(plane, eye.camera.size) for plane in eye.planes])


def _exposed(eye: Eye, own: np.ndarray, wanted: np.ndarray) -> Eye:
    """The eye with the gains and offsets that give its samples the mean and spread of those wanted."""
    own, wanted = own.reshape(-1, 3), wanted.reshape(-1, 3)
    gains = (wanted.std(0) + 2) / (own.std(0) + 2)  # a flat plane keeps its contrast
    tables = (np.arange(256) - own.mean(0)[:, None]) * gains[:, None] + wanted.mean(0)[:, None]
    tables = np.rint(tables).clip(0, 255).astype(np.uint8)
    if (tables == np.arange(256)).all():
        return eye
    return Eye(eye.camera, tuple(cv2.LUT(plane, table) for plane, table in zip(eye.planes, tables, strict=True)))
