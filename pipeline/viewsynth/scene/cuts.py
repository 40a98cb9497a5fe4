"""Finds scene cuts. Only two neighbouring frames are compared, so the answer is the same wherever a run begins."""

import cv2
import numpy as np

from ..frame import Frame
from ..picture import Picture

_SIZE = 48, 32
_BLOCK = 8
_SEARCH = 6  # thumbnail pixels: an eighth of the frame's width, which is a whip pan
_LEAST_CHANGE = 5.0  # 8-bit levels; less than this is noise or flicker
_SHARE_OF_CONTRAST = 0.3
_MOST_DRIFT = 15.0  # 8-bit levels, in one frame of a dissolve

Thumbnails = tuple[np.ndarray, ...]


def thumbnails(frame: Frame) -> Thumbnails:
    return tuple(_thumbnail(view.color) for view in frame.views)


def _thumbnail(picture: Picture) -> np.ndarray:
    planes = []
    for plane in picture.planes:
        step = max(1, plane.shape[1] // (4 * _SIZE[0])) | 1  # odd, to meet every colour of a mosaic
        planes.append(cv2.resize(plane[::step, ::step].astype(np.float32), _SIZE, interpolation=cv2.INTER_AREA))
    return np.dstack(planes) * np.float32(255 / picture.format.peak)


def is_cut(before: Thumbnails, after: Thumbnails) -> bool:
    """Whether, in some view, most blocks of the picture have no match nearby in the frame before."""
    return any(_differs(old, new) for old, new in zip(before, after, strict=True))


def is_relit(before: Thumbnails, after: Thumbnails) -> bool:
    """Whether the frames differ only in their light, as at a flash or in a dissolve."""
    return all(_is_relit(old, new) or not _differs(old, new) for old, new in zip(before, after, strict=True))


def _is_relit(old: np.ndarray, new: np.ndarray) -> bool:
    darker, lighter = sorted((old, new), key=lambda picture: picture[..., 0].mean())
    change = (lighter - darker).mean((0, 1))
    if change[0] < _LEAST_CHANGE and np.abs(change).max() > _MOST_DRIFT:  # another colour, and no lighter
        return False
    # The darker takes the lighter's levels, rank for rank, and so burns out where that does.
    ranks = darker.reshape(-1, darker.shape[2]).argsort(0, kind="stable").argsort(0)
    relit = np.take_along_axis(np.sort(lighter.reshape(ranks.shape), 0), ranks, 0).reshape(darker.shape)
    return not _differs(relit, lighter, _LEAST_CHANGE / 3)


def _differs(old: np.ndarray, new: np.ndarray, least: float = _LEAST_CHANGE) -> bool:
    contrast = min(np.abs(picture - picture.mean((0, 1))).mean((0, 1)).max() for picture in (old, new))
    limit = max(least, _SHARE_OF_CONTRAST * contrast)
    best = _block_errors(old, new)
    if np.median(best) <= limit:
        return False
    padded = np.pad(old, ((_SEARCH, _SEARCH), (_SEARCH, _SEARCH), (0, 0)), mode="edge")
    shifts = np.ndindex(2 * _SEARCH + 1, 2 * _SEARCH + 1)
    errors = np.array([_block_errors(padded[y : y + _SIZE[1], x : x + _SIZE[0]], new) for y, x in shifts])
    return bool(np.median(errors.min(0)) > limit)


def _block_errors(old: np.ndarray, new: np.ndarray) -> np.ndarray:
    blocks = _SIZE[0] // _BLOCK, _SIZE[1] // _BLOCK
    return np.atleast_3d(cv2.resize(cv2.absdiff(old, new), blocks, interpolation=cv2.INTER_AREA)).max(2)
