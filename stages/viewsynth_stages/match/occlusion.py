"""Gives depth to the pixels that no other view confirms: those that are occluded there, or outside its picture."""

import cv2
import numpy as np

from viewsynth import Camera, in_bands, kernel

from ..geometry.cameras import parallax
from .pyramid import Pyramid

_SLACK = 1.0  # pixels of parallax by which an occluded pixel may be nearer than the far end of its run
_EDGE_OF_OVERLAP = 4  # pixels; matches this close to where the other picture ends are often wrong
_LEAST_CONFIRMED = 0.25  # of the pixels; with fewer, the two views say nothing about one another
_NARROW_RIG = 0.6  # with more, the rig is one whose depth a stereo matcher could have made
_SMALL = 2**20  # pixels; a larger picture's gaps are spread into once each way, not twice
_STEP_COST = 1.0  # of a path, for each pixel, beside the change of colour


def refilled(
    pyramid: Pyramid,
    other: Camera,
    depth: np.ndarray,
    confirmed: np.ndarray,
    given: np.ndarray | None = None,
    ahead: np.ndarray | None = None,
) -> np.ndarray:
    """Each unconfirmed pixel takes the depth of the confirmed one that it reaches across the least change of colour.

    Between two confirmed pixels on a line towards `other`, it is occluded, so it is no nearer than the farther of them.
    A `given` depth, which is `ahead` of the other view's, may know more of what that view cannot see, and then stands.
    """
    share = np.count_nonzero(confirmed) / confirmed.size
    if share <= (0 if given is None else _LEAST_CONFIRMED):
        return depth if given is None else given
    x, y, _ = np.abs(pyramid.camera.rotation @ (other.position - pyramid.camera.position))
    colors = cv2.GaussianBlur(pyramid.features.view(np.uint8).reshape(*depth.shape, 4), (5, 5), 1)
    turn = cv2.transpose if y > x else np.asarray  # runs are looked for along rows
    out, unknown, slack = (
        turn(depth.copy()),
        turn((~confirmed).view(np.uint8)),
        _SLACK / parallax(pyramid.camera, other),
    )
    limits = np.empty_like(out)
    in_bands(_close_runs, len(out), out, unknown, np.float32(slack), limits)
    places = np.flatnonzero(unknown.view(bool))
    background = out.reshape(-1)[places]
    distances = np.zeros(out.size, np.float32)
    _spread(out.reshape(-1), out.shape[1], places, limits.reshape(-1), turn(colors).reshape(-1, 4), distances)
    if given is not None and ahead is not None:
        claims, lead = turn(given).reshape(-1)[places], turn(ahead).reshape(-1)[places]
        # What a matcher gives such pixels is the background beside them, or a streak of something far.
        informed = (claims > background + np.float32(slack)) & (lead < -_SLACK)
        stands = informed if share > _NARROW_RIG else lead < _SLACK
        out.reshape(-1)[places[stands]] = claims[stands]
    return np.asarray(turn(out))


@kernel
def _close_runs(
    depth: np.ndarray, unknown: np.ndarray, slack: float, limits: np.ndarray, top: int, bottom: int
) -> None:
    """Give each unknown run of a row its farther end, and that as its limit. A run to the border has no limit."""
    width = depth.shape[1]
    for y in range(top, bottom):
        row, gaps, limit = depth[y], unknown[y], limits[y]
        stop = 0
        while stop < width:
            start = stop
            while stop < width and gaps[stop]:
                stop += 1
            if stop > start:
                value, most = row[start], np.float32(np.inf)
                if start > 0 and stop < width:
                    value = min(row[start - 1], row[stop])
                    most = value + slack
                elif stop < width:
                    stop = min(stop + _EDGE_OF_OVERLAP, width - 1)
                    value = row[stop]
                elif start > 0:
                    start = max(start - _EDGE_OF_OVERLAP, 1)
                    value = row[start - 1]
                for x in range(start, stop):
                    row[x], limit[x], gaps[x] = value, most, 1
            else:
                stop += 1


@kernel
def _spread(
    values: np.ndarray, width: int, places: np.ndarray, most: np.ndarray, samples: np.ndarray, distances: np.ndarray
) -> None:
    """A geodesic distance transform over `places`, in sweeps forwards and back, that carries the `values` along."""
    for place in places:
        distances[place] = 1e9
    for turn in range(4 if len(values) <= _SMALL else 2):
        way = 1 if turn % 2 == 0 else -1
        for n in range(len(places)):
            here = places[n if way > 0 else len(places) - 1 - n]
            column = np.uint32(here) % np.uint32(width)
            for there in (here - way if 0 <= column - way < width else -1), here - way * width:
                if 0 <= there < len(values) and values[there] <= most[here]:
                    change = abs(np.int32(samples[here, 0]) - samples[there, 0])
                    change += abs(np.int32(samples[here, 1]) - samples[there, 1])
                    distance = distances[there] + np.float32(_STEP_COST) + np.float32(change)
                    if distance < distances[here]:
                        distances[here], values[here] = distance, values[there]
