"""A view as a headset shows it: on the front half of a sphere, at the angles that its lens spans."""

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache

import cv2
import numpy as np

from ...camera import Camera
from ...picture import Picture
from .layouts import resized

_LONGEST_SIDE = 2880  # of an eye by default: headsets decode H.264 up to 5760x2880


def eye_size(camera: Camera) -> tuple[int, int]:
    """The size that keeps the detail in the middle of the view."""
    side = math.pi * camera.K[1, 1]
    return (2 * round((min(side, _LONGEST_SIDE) if camera.projection == "perspective" else side) / 2) or 2,) * 2


def shared_lens(eyes: Sequence[Camera], pixel_aspect: Fraction) -> Camera:
    """Both eyes are mapped through one lens, so the shift between them, which sets the convergence, is kept."""
    first, K = eyes[0], np.mean([eye.K for eye in eyes], axis=0)
    if first.projection == "perspective" and K[0, 0] == K[1, 1]:  # an assumed lens knows nothing of wide pixels
        K[0, 0] /= float(pixel_aspect)
    return Camera(first.size, K, distortion=first.distortion, projection=first.projection)


def on_hemisphere(picture: Picture, lens: Camera, size: tuple[int, int], smooth: bool) -> Picture:
    """Equirectangular, 180 degrees each way, and black where the view does not reach."""
    picture = resized(picture, lens.size, smooth)  # depth may be small
    zoom = (min(1.0, side / math.pi / lens.K[axis, axis]) for axis, side in enumerate(size))
    width, height = (max(1, round(side * by)) if by < 0.9 else side for side, by in zip(lens.size, zoom, strict=True))
    picture, format = resized(picture, (width, height), smooth), picture.format
    method, planes = cv2.INTER_CUBIC if smooth else cv2.INTER_NEAREST, []
    for plane, shape, black in zip(picture.planes, format.plane_shapes(size), format.black, strict=True):
        whole = np.full(shape, black, format.dtype)
        area, places, is_seen = _places(lens.resized(plane.shape[::-1]), shape[::-1])
        if is_seen.size:
            samples = cv2.remap(plane, places, None, method, borderMode=cv2.BORDER_REPLICATE)
            np.copyto(whole[area], np.minimum(samples, format.peak), where=is_seen)
        planes.append(whole)
    return Picture(tuple(planes), format)


@lru_cache(maxsize=4)
def _places(lens: Camera, size: tuple[int, int]) -> tuple[tuple[slice, slice], np.ndarray, np.ndarray]:
    """The box of the hemisphere that holds the view, where its pixels lie in the view, and which of them do."""
    sphere = Camera.equirectangular(size, (-90, 90))
    places, is_seen = np.empty((*size[::-1], 2), np.float32), np.empty(size[::-1], bool)
    straight = replace(lens, distortion=())  # a lens's polynomial folds back far outside the picture
    for row in range(size[1]):  # all at once would take a gigabyte
        rays = sphere.rays(np.column_stack([np.arange(size[0]), np.full(size[0], row)]))
        places[row] = lens.project(rays)[0].clip(-1e4, 1e5)
        is_seen[row] = (np.abs(places[row] - (np.array(lens.size) - 1) / 2) <= np.array(lens.size) / 2).all(1)
        if lens.distortion:
            is_seen[row] &= (np.abs(straight.project(rays)[0] / lens.size - 0.5) < 1).all(1)
    left, top, width, height = cv2.boundingRect(is_seen.view(np.uint8))
    area = np.s_[top : top + height, left : left + width]
    return area, places[area].copy(), is_seen[area].copy()
