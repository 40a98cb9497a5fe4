"""One view's depth at one size: each tile tries a list of depths, a pixel of parallax apart, against other views."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from viewsynth import Camera, in_bands, kernel

from ..geometry.cameras import parallax, row_shift, transfer_points
from .costs import CAPS, add_along_curves, add_along_rows, add_prior, pool
from .pairs import shared_span
from .pyramid import Pyramid
from .tile import AREA, TILE, aggregated, is_clear, winners

Span = tuple[float, float]  # inverse depths, far and near

_SAME_SURFACE = 2.5  # pixels of parallax; with less, one view's bias would hide the right depth from the other
_CLEAR_BY = 5  # the cost by which a sure match beats every other
_DEPTHS_AROUND = np.ones((1, 5), np.uint8)  # a tile tries two depths either side of those that a prior has
_REACH = 6  # within this many pixels of it
_MARGIN = 4  # pixels of a tile's rim that only give context
_CORE = TILE - 2 * _MARGIN
# Pixels. A larger picture is soft enough to be sampled on whole pixels, and to be matched only where depth is in doubt:
_SHARP_UP_TO = 2**20
_STEP, _APART = 3.0, 3.0  # where a prior has a step of so many pixels of parallax, or two priors are so far apart

# Where a depth takes a tile's pixels is worked out at nine nodes, through any lens, and a quadratic is fitted to them.
_NODES = np.dstack(np.meshgrid(*[np.linspace(_MARGIN, TILE - 1 - _MARGIN, 3)] * 2)).reshape(-1, 2)
_FIT = np.linalg.pinv(np.array([[1, x, y, x * x, x * y, y * y] for x, y in _NODES]))

# Adds one other view's costs for a tile: its features, its top left corner, the inverse depths to try, and the volume.
_Comparison = Callable[[np.ndarray, tuple[int, int], np.ndarray, np.ndarray], None]


@dataclass(frozen=True)
class Prior:
    """A depth map to lean towards. NaN is no opinion."""

    depth: np.ndarray
    slope: float  # the cost of each pixel of parallax away from it
    cap: float


@dataclass(frozen=True)
class Match:
    depth: np.ndarray
    sure: np.ndarray  # bool
    trust: np.ndarray | None = None  # as in a View


def sweep(
    pyramid: Pyramid,
    others: Sequence[Pyramid],
    surfaces: Sequence[np.ndarray | None],
    span: Span,
    priors: Sequence[Prior] = (),
    everywhere: bool = False,
) -> Match:
    """The inverse depth within `span` that best explains the other views, whose own depths are `surfaces`.

    A tile tries the depths that the priors have in and around it, or with `everywhere`, all of the span. Then a pixel
    is not sure if quite another depth fits it as well, as on a blank wall or a repeating pattern.
    """
    (width, height), count = pyramid.camera.size, len(others)
    step = float(1 / np.mean([parallax(pyramid.camera, other.camera) for other in others]))
    span = _searchable(span, pyramid.camera, others[0].camera, step)
    shift = row_shift(pyramid.camera, others[0].camera, span[1]) if count == 1 else None
    origin = -float(shift[0] / shift[1]) if shift else 0.0  # along rows, every label lands on a whole pixel
    origin += step * np.floor((span[0] - origin) / step)
    slack = np.float32(_SAME_SURFACE * step)
    comparisons = [_comparison(pyramid, *pair, shift, slack) for pair in zip(others, surfaces, strict=True)]

    corners = np.dstack(np.meshgrid(np.arange(0, width, _CORE), np.arange(0, height, _CORE))).reshape(-1, 2)
    leanings = [_padded(cv2.addWeighted(prior.depth, 1 / step, prior.depth, 0, -origin / step)) for prior in priors]
    tried = np.zeros((len(corners), int(np.ceil((span[1] - origin) / step)) + 1), np.uint8)
    for leaning in () if everywhere else leanings:
        in_bands(_mark_labels, len(corners), leaning, corners, tried)
    tried = cv2.dilate(tried, _DEPTHS_AROUND)
    tried[~tried.any(1)] = 1
    unsettled = np.full(len(corners), everywhere or not priors or width * height <= _SHARP_UP_TO)
    for leaning in () if unsettled.all() else leanings:
        in_bands(_mark_unsettled, len(corners), leaning, leanings[0], corners, unsettled)

    own = _padded(pyramid.features.view(np.int32)).view(np.uint32)
    pulls = [(np.float32(count * prior.slope), np.float32(count * prior.cap)) for prior in priors]
    doubting = everywhere and count == 1  # false matches against several views seldom coincide
    clear = np.ones((height + _CORE, width + _CORE), bool)
    found = np.empty((height + _CORE, width + _CORE), np.float32)

    def match(start: int, stop: int) -> None:
        for n, (left, top) in enumerate(corners[start:stop].tolist(), start):
            part, core = (np.s_[top : top + side, left : left + side] for side in (TILE, _CORE))
            if not unsettled[n]:
                found[core] = _core(leanings[-1][part])
                continue
            labels = tried[n].nonzero()[0]
            features, costs = own[part].ravel(), np.zeros((len(labels), AREA), np.int16)
            for compare in comparisons:
                compare(features, (left - _MARGIN, top - _MARGIN), origin + step * labels, costs)
            pool(costs)
            evidence = costs.copy() if doubting else costs
            for leaning, pull in zip(leanings, pulls, strict=True):
                add_prior(leaning[part].ravel(), labels, *pull, costs)
            best = winners(aggregated(costs, features, labels, count), labels)
            found[core] = _core(best)
            if doubting:
                for _ in range(3):
                    pool(evidence)
                clear[core] = _core(is_clear(evidence, labels, best, _CLEAR_BY))

    in_bands(match, len(corners), band=8)
    depth = np.asarray(cv2.medianBlur(found[:height, :width], 3))
    depth *= np.float32(step)
    depth += np.float32(origin)
    return Match(depth, clear[:height, :width])


def _core(tile: np.ndarray) -> np.ndarray:
    return tile.reshape(TILE, TILE)[_MARGIN:-_MARGIN, _MARGIN:-_MARGIN]


def _searchable(span: Span, camera: Camera, other: Camera, step: float) -> Span:
    """The part of a span that is worth trying: past the depths that two cameras share, there is nothing to match."""
    far, near = shared_span(camera, other) or (0.0, 0.0)
    slack = max(camera.size) * step / 2
    lowest, highest = (float(np.clip(end, far - slack, near + slack)) for end in span)
    return lowest, highest


def _comparison(
    pyramid: Pyramid,
    other: Pyramid,
    surface: np.ndarray | None,
    shift: tuple[np.float32, np.float32] | None,
    slack: np.float32,
) -> _Comparison:
    if surface is None:
        surface = np.full(other.camera.size[::-1], np.nan, np.float32)
    if other.mask is not None:  # what it does not show is as good as hidden
        surface = np.where(other.mask, surface, np.float32(np.inf))
    if shift:
        offset, rate = map(float, shift)

        def along_rows(own: np.ndarray, corner: tuple[int, int], depths: np.ndarray, costs: np.ndarray) -> None:
            lefts = np.rint(corner[0] + offset + rate * depths).astype(np.int64)
            add_along_rows(
                own, other.features, surface, corner[1], lefts, depths.astype(np.float32), slack, CAPS, costs
            )

        return along_rows
    zoom = 2 if surface.size <= _SHARP_UP_TO else 1
    both = other.with_surface(surface, zoom)

    def along_curves(own: np.ndarray, corner: tuple[int, int], depths: np.ndarray, costs: np.ndarray) -> None:
        add_along_curves(own, both, zoom, _curves(pyramid.camera, other.camera, corner, depths), slack, CAPS, costs)

    return along_curves


def _padded(plane: np.ndarray) -> np.ndarray:
    return cv2.copyMakeBorder(plane, _MARGIN, TILE, _MARGIN, TILE, cv2.BORDER_REPLICATE)


def _curves(source: Camera, target: Camera, corner: tuple[int, int], depths: np.ndarray) -> np.ndarray:
    """For each depth of a tile, the quadratics of `add_along_curves`."""
    nodes = np.tile(_NODES + corner, (len(depths), 1))
    landed, there = transfer_points(source, target, nodes, np.repeat(depths, len(_NODES)))
    values = np.array([landed[:, 0], landed[:, 1], there]).reshape(3, -1, len(_NODES))
    curves = np.ascontiguousarray((values @ _FIT.T).transpose(1, 0, 2), np.float32)
    # Behind the camera, or over a panorama's seam: such a tile counts as outside the picture.
    curves[~(np.ptp(values[0], axis=1) < 8 * TILE)] = [-1e6, 0, 0, 0, 0, 0]
    return curves


@kernel
def _mark_labels(labels: np.ndarray, corners: np.ndarray, tried: np.ndarray, start: int, stop: int) -> None:
    """Mark the labels that a quarter of the pixels in and around each tile have."""
    last = np.float32(tried.shape[1] - 1)
    for n in range(start, stop):
        left, top = corners[n, 0], corners[n, 1]
        for y in range(max(top - _REACH, 0), min(top + TILE + _REACH, labels.shape[0]), 2):
            for x in range(max(left - _REACH, 0) + (y >> 1 & 1), min(left + TILE + _REACH, labels.shape[1]), 2):
                label = labels[y, x]
                if not np.isnan(label):
                    tried[n, np.uint32(min(max(label, np.float32(0)), last) + np.float32(0.5))] = 1


@kernel
def _mark_unsettled(
    labels: np.ndarray, other: np.ndarray, corners: np.ndarray, unsettled: np.ndarray, start: int, stop: int
) -> None:
    """Mark the tiles in which a prior has a step, is far from the `other`, or is unknown."""
    for n in range(start, stop):
        left, top = np.uint64(corners[n, 0]), corners[n, 1]
        for y in range(top, top + TILE - 2, 2):
            row, below, beside = labels[y, left:], labels[y + 2, left:], other[y, left:]
            doubts = 0
            for x in range(TILE - 2):
                step = max(abs(row[x + 2] - row[x]), abs(below[x] - row[x]))
                doubts += not ((step <= _STEP) & (abs(beside[x] - row[x]) <= _APART))
            unsettled[n] |= doubts > 0
