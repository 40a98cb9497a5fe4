"""What a video's own tags say of panoramas, from FFmpeg's side data."""

import struct
from collections.abc import Mapping

from ...camera import Camera
from .clip import Clip

_EQUIRECTANGULAR, _TILE, _HALF, _RECTILINEAR = 0, 2, 3, 4  # FFmpeg's projections


def tagged_panorama(clip: Clip, size: tuple[int, int]) -> Camera | None:
    """The lens of a video that is tagged as one equirectangular picture."""
    if "SPHERICAL" not in clip.side_data or any(clip.side_data.get("STEREO3D", b"")[:4]):
        return None
    projection, *bounds = struct.unpack_from("i12x4I", clip.side_data["SPHERICAL"])
    left, top, right, bottom = (0.25, 0, 0.25, 0) if projection == _HALF else (bound / 2**32 for bound in bounds)
    if projection not in (_EQUIRECTANGULAR, _TILE, _HALF) or left + right >= 1 or top + bottom >= 1:
        return None
    return Camera.equirectangular(size, (360 * right - 180, 180 - 360 * left), (180 * bottom - 90, 90 - 180 * top))


def is_flat(side_data: Mapping[str, bytes]) -> bool:
    return "SPHERICAL" not in side_data or struct.unpack_from("i", side_data["SPHERICAL"])[0] == _RECTILINEAR
