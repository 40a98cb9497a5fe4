"""A stereo film or photo, as one input for each eye."""

import threading
from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import cache, lru_cache
from typing import Literal

import cv2
import numpy as np

from ...camera import Camera
from ...errors import setting
from ...frame import View
from ...picture import Picture
from .immersive import has_right_eye_first
from .inputs import Input
from .keys import InputSpec


class EyeSpec(InputSpec):
    """What the job makes of an input that has a stereo packing."""

    film: str  # that input's name
    half: Literal[0, 1]  # the left or top half of the frame, or the other


def whole_frames(specs: Mapping[str, InputSpec]) -> Mapping[str, InputSpec]:
    """What is to be opened: the inputs themselves, or the one film of which they are the eyes."""
    eye = next(iter(specs.values()))
    return {eye.film: eye.model_copy(update={"packing": None, "gutter": None})} if isinstance(eye, EyeSpec) else specs


def as_eyes(specs: Mapping[str, InputSpec], film: Input) -> dict[str, Input]:
    """The film is decoded once for both of its eyes."""
    if film.format.sensor:
        raise film.color.clip.error(f"a mosaic cannot hold two eyes. Remove {setting('input.packing')} or bayer.")
    if min(film.size) < 2:
        raise film.color.clip.error(f"its frames are too small to have two halves. Remove {setting('input.packing')}.")
    if "SPHERICAL" in film.color.clip.side_data:
        raise film.color.clip.error(
            "it is a stereo panorama, and a stereo source must be flat. Give one eye and its depth."
        )
    camera = Camera.from_fov(film.size)

    @lru_cache(maxsize=1)
    def fetch(index: int) -> Callable[[], Picture]:
        load, lock = cache(film.fetch(index, camera)), threading.Lock()

        def load_once() -> Picture:
            with lock:
                return load().color

        return load_once

    return {name: _Eye(name, spec, film, fetch) for name, spec in specs.items() if isinstance(spec, EyeSpec)}


class _Eye(Input):
    """Half of each frame of another input, whose timing, sound and files it shares."""

    def __init__(self, name: str, spec: EyeSpec, film: Input, fetch: Callable[[int], Callable[[], Picture]]) -> None:
        vars(self).update(vars(film))
        self.name, self._half, self._fetch = name, spec.half ^ has_right_eye_first(film.color.clip), fetch
        self.depth = self.depth_size = self.depth_range = self.camera = None
        self.notices = [] if spec.half else film.notices
        (width, height), packing = film.size, str(spec.packing)
        is_sbs = packing.endswith("sbs")
        gutter = spec.gutter or 0
        self._stored = (max((width - gutter) // 2, 1), height) if is_sbs else (width, max((height - gutter) // 2, 1))
        self.size = self._stored
        if packing.startswith("half"):
            self.size = (2 * self._stored[0], height) if is_sbs else (width, 2 * self._stored[1])
            # Matroska states the squeeze as the shape of the pixels, and it must not be undone twice.
            squeeze = Fraction(2) if is_sbs else Fraction(1, 2)
            if abs(film.pixel_aspect / squeeze - 1) < 0.1:
                self.pixel_aspect = film.pixel_aspect / squeeze

    def fetch(self, index: int, camera: Camera, depth_camera: Camera | None = None) -> Callable[[], View]:
        load = self._fetch(index)
        return lambda: View(name=self.name, camera=camera, color=self._cut(load()))

    def _cut(self, whole: Picture) -> Picture:
        format, planes = whole.format, []
        for plane, (rows, columns), shape in zip(
            whole.planes, format.plane_shapes(self._stored), format.plane_shapes(self.size), strict=True
        ):
            half = plane[-rows:, -columns:] if self._half else plane[:rows, :columns]
            if half.shape != shape:
                half = np.minimum(cv2.resize(half, shape[::-1], interpolation=cv2.INTER_CUBIC), format.peak)
            planes.append(np.array(half, order="C"))
        return Picture(tuple(planes), format)
