"""Where sources dispute a pixel's depth, this tries each one's claim, and blends the colours by how well they agree.

The idea of not committing to one depth is that of Penner and Zhang 2017, and of Eisemann and others 2008.
"""

from collections.abc import Sequence

import cv2
import numpy as np

from viewsynth import Camera, Picture, View, in_bands

from ..geometry.cameras import parallax, transfer_points
from ..geometry.surface import NOTHING, Projection
from ..planes import plane_strides

_DISPUTED = 0.4  # pixels of parallax between a source's claim and the merged depth
_HIDDEN = 2.0  # pixels of parallax behind a source's surface, where that source cannot see
_UNTESTED = 10.0  # the error, in 8-bit levels, that is put down for a claim that only one source sees
_NOISE = 6.0  # error that is added to every claim, shared among the sources that see it
_FOLD = 256  # OpenCV samples at a two-dimensional array of places, so a list of pixels is folded into rows


def vote(
    color: Picture,
    depth: np.ndarray,
    sources: Sequence[View],
    projections: Sequence[Projection],
    priorities: Sequence[float],
    target: Camera,
) -> None:
    """Change the target's colour in place. Half of what was drawn always stays, as it alone has soft outlines."""
    pixel = np.float32(np.mean([1 / max(parallax(source.camera, target), 1e-20) for source in sources]))
    steps = plane_strides(color.format)

    def band(top: int, bottom: int) -> None:
        merged, layers = depth[top:bottom], np.empty((len(sources), bottom - top, depth.shape[1]), np.float32)
        for projection, layer in zip(projections, layers, strict=True):
            projection.splat(top, layer)
        places = np.flatnonzero(((np.abs(layers - merged) > _DISPUTED * pixel) & (layers > NOTHING)).any(0))
        if not len(places):
            return
        rows, columns = np.divmod(places + top * depth.shape[1], depth.shape[1])
        claims = np.array([values.reshape(-1)[places] for values in (merged, *layers)])
        claims = np.where(claims > NOTHING, claims, claims[0])
        colors, errors = _tried(columns, rows, claims, sources, priorities, target, _HIDDEN * pixel)
        weights = 1 / np.square(errors)
        weights /= weights.sum(0)
        for plane, tried, (across, down) in zip(color.planes, colors, steps, strict=True):
            at = rows // down, columns // across
            tried[0] = plane[at]
            mixed = ((tried * weights).sum(0) + tried[0]) / 2
            sampled = (rows % down == 0) & (columns % across == 0)
            plane[at[0][sampled], at[1][sampled]] = mixed[sampled] + 0.5

    in_bands(band, len(depth))


def _tried(
    columns: np.ndarray,
    rows: np.ndarray,
    claims: np.ndarray,
    sources: Sequence[View],
    priorities: Sequence[float],
    target: Camera,
    hidden: np.float32,
) -> tuple[np.ndarray, np.ndarray]:
    """For claims (claim, pixel) of inverse depth: the sources' mean colour (plane, claim, pixel), and their error."""
    padded = claims.size + -claims.size % _FOLD
    pixels = np.resize(np.column_stack([columns, rows]).astype(np.float32), (padded, 2))
    format, fetched, seen = sources[0].color.format, [], []
    for source in sources:
        assert source.depth is not None
        landed, there = transfer_points(target, source.camera, pixels, np.resize(claims, padded))
        u, v = (np.fmax(axis, -9, dtype=np.float32).reshape(-1, _FOLD) for axis in landed.T)  # NaN is outside
        seen.append(there > cv2.remap(source.depth, u, v, cv2.INTER_NEAREST, borderValue=1e20).ravel() - hidden)
        small = u / format.subsampling[0], v / format.subsampling[1]
        fetched.append(
            [
                cv2.remap(plane, *(small if n else (u, v)), cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE).ravel()
                for n, plane in enumerate(source.color.planes)
            ]
        )
    colors, witnesses = np.array(fetched, np.float32).clip(max=format.peak), np.sum(seen, 0, np.float32)
    weights = (np.array(priorities, np.float32)[:, None] * seen + np.float32(1e-4))[:, None]
    weights /= weights.sum(0)
    mean = (colors * weights).sum(0)
    spread = (np.abs(colors - mean) * weights).sum(0).mean(0) * np.float32(255 / format.peak)
    errors = spread + np.where(witnesses < 2, np.float32(_UNTESTED), _NOISE / np.maximum(witnesses, 1))
    return mean[:, : claims.size].reshape(-1, *claims.shape), errors[: claims.size].reshape(claims.shape)
