"""A stereo film or photo, as one input for each eye."""

import threading
from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import cache, lru_cache
from typing import Literal

import cv2
import numpy as np

from ...camera import Camera
from ...errors import about_input, setting
from ...frame import View
from ...picture import Picture
from ..paths import shown
from .eye_match import EyeMatch, match_eyes
from .immersive import is_flat
from .inputs import Input
from .keys import InputSpec
from .stereo import StereoFile

_Fetch = Callable[[int], Callable[[], View]]

_LEFT_TO_THE_MATCHER = 3.0  # pixels by which the rows of a film that the user calls one may be out of line
_FAR_LIMITS = -0.07, 0.1  # of the width: the disparity that the farthest things have in a finished film
_SURELY_SWAPPED = -0.1


class EyeSpec(InputSpec):
    """What the job makes of an input that has two eyes."""

    film: str  # that input's name
    half: Literal[0, 1]  # the left or top half of the frame, or the first picture; or the other
    stereo: StereoFile
    is_inverted: bool  # by the job
    has_lens: bool  # from the job, which then overrules the file's


def whole_frames(specs: Mapping[str, InputSpec]) -> Mapping[str, InputSpec]:
    """What is to be opened: the inputs themselves, or the one film of which they are the eyes."""
    eyes = {name: spec for name, spec in specs.items() if isinstance(spec, EyeSpec)}
    if not eyes:
        return specs
    plain = {name: spec.model_copy(update={"packing": None, "gutter": None}) for name, spec in eyes.items()}
    name, first = next(iter(eyes.items()))
    if first.stereo.packing != "apart":
        return {first.film: plain[name].without_own_depth()}
    return {name: plain[name].model_copy(update={"color": eye.color.of_eye(eye.half)}) for name, eye in eyes.items()}


def as_eyes(specs: Mapping[str, InputSpec], *opened: Input) -> dict[str, Input]:
    """`opened` are the inputs of `whole_frames`. One film is decoded once for both of its eyes."""
    film, clip = opened[0], opened[0].color.clip
    if film.format.sensor:
        raise clip.error(f"a mosaic cannot hold two eyes. Remove {setting('input.packing')} or bayer.")
    if min(film.size) < 2:
        raise clip.error(f"its frames are too small to have two halves. Remove {setting('input.packing')}.")
    if not is_flat(clip.side_data):
        raise clip.error("it is a stereo panorama, and a stereo source must be flat. Give one eye and its depth.")
    if (opened[-1].size, opened[-1].format) != (film.size, film.format):
        raise clip.error(
            f"its eyes differ in size or format. To use one alone, set {setting('input.packing', 'none')}."
        )
    sources = [(source, _read_once(source)) for source in opened] * 2
    left, right = (
        _Eye(name, spec, *source)
        for (name, spec), source in zip(specs.items(), sources, strict=False)
        if isinstance(spec, EyeSpec)
    )
    right.notices = []
    left.notices = [*film.notices, *(f"{about_input(left.spec.film)}: {text}" for text in _line_up(left, right))]
    return {left.name: left, right.name: right}


def _read_once(film: Input) -> _Fetch:
    camera = Camera.from_fov(film.size)

    @lru_cache(maxsize=1)
    def fetch(index: int) -> Callable[[], View]:
        load, lock = cache(film.fetch(index, camera)), threading.Lock()

        def load_once() -> View:
            with lock:
                return load()

        return load_once

    return fetch


class _Eye(Input):
    """Each frame of another input, or half of it. It shares that input's timing, sound and files."""

    def __init__(self, name: str, spec: EyeSpec, film: Input, fetch: _Fetch) -> None:
        vars(self).update(vars(film))
        self.name, self.spec, self._fetch = name, spec, fetch
        self.depth = self.depth_size = self.depth_range = None
        self.affine: np.ndarray | None = None  # that lines it up with the other eye
        (width, height), packing, gutter = film.size, spec.stereo.packing, spec.gutter or 0
        across, down = 1 + packing.endswith("sbs"), 1 + packing.endswith("tb")
        self.size = self._stored = (
            max((width - gutter * (across - 1)) // across, 1),
            max((height - gutter * (down - 1)) // down, 1),
        )
        if packing.startswith("half"):
            self.size = across * self._stored[0], down * self._stored[1]
        # Matroska states the squeeze as the shape of the pixels, and it must not be undone twice.
        squeeze = Fraction(across, down)
        if packing != spec.packing or packing.startswith("half"):
            self.pixel_aspect /= squeeze if abs(film.pixel_aspect / squeeze - 1) < 0.1 else 1
        self.camera = self.lens() if spec.stereo.focal else None

    def lens(self, shift: float = 0.0) -> Camera:
        focal = self.spec.stereo.focal or Camera.from_fov((max(self.size), 1)).K[0, 0]
        x, y = (np.array(self.size) - 1) / 2
        return Camera(self.size, np.array([[focal, 0, x + shift], [0, focal, y], [0, 0, 1]]))

    def fetch(self, index: int, camera: Camera, depth_camera: Camera | None = None) -> Callable[[], View]:
        load = self._fetch(index)
        return lambda: self._of(load(), camera)

    def _of(self, whole: View, camera: Camera) -> View:
        format, mask = whole.color.format, whole.mask
        shapes = zip(format.plane_shapes(self._stored), format.plane_shapes(self.size), strict=True)
        planes = [
            self._part(plane, *shape, format.peak) for plane, shape in zip(whole.color.planes, shapes, strict=True)
        ]
        if mask is not None or self.affine is not None:
            usable = np.ones(whole.camera.size[::-1], np.uint8) if mask is None else mask.view(np.uint8)
            mask = self._part(usable, self._stored[::-1], self.size[::-1], 1, cv2.BORDER_CONSTANT).view(bool)
        return View(name=self.name, camera=camera, color=Picture(tuple(planes), format), mask=mask)

    def _part(
        self,
        plane: np.ndarray,
        stored: tuple[int, int],
        shape: tuple[int, int],
        peak: int,
        border: int = cv2.BORDER_REPLICATE,
    ) -> np.ndarray:
        part = plane[-stored[0] :, -stored[1] :] if self.spec.half else plane[: stored[0], : stored[1]]
        if part.shape != shape:
            part = np.minimum(cv2.resize(part, shape[::-1], interpolation=cv2.INTER_CUBIC), peak)
        if self.affine is not None:
            scale = np.diag([shape[1] / self.size[0], shape[0] / self.size[1], 1])
            affine = scale[:2, :2] @ self.affine @ np.linalg.inv(scale)
            part = np.minimum(cv2.warpAffine(part, affine, shape[::-1], flags=cv2.INTER_CUBIC, borderMode=border), peak)
        return np.array(part, order="C")


def _line_up(left: _Eye, right: _Eye) -> list[str]:
    """Bring the right eye to the left one, once for the whole clip. Returns what to tell the user."""
    spec, (width, _), name, said = left.spec, left.size, shown(left.color.clip.path), []
    if spec.packing is None and spec.stereo.packing != "apart" and left.color.clip.is_video:
        said.append(f"{name} is tagged as 3D, and read with {setting('input.packing', spec.stereo.packing)}.")
    match = _first_match(left, right)
    if match is None:
        if spec.stereo.packing == "apart":
            said.append(f"little is found in both eyes of {name}, so its depth may be wrong.")
        return said
    tolerance = max(_LEFT_TO_THE_MATCHER if spec.packing else 1, max(left.size) / 1280)
    affine = match.affine if match.largest_move(left.size) > tolerance else None
    # With a baseline, or a packing that the user chose, a scene that is all near may truly be so.
    may_be_near = (spec.stereo.baseline and spec.stereo.focal) or spec.packing
    is_offset = match.far < _FAR_LIMITS[0] * width or (match.far > _FAR_LIMITS[1] * width and not may_be_near)
    shift = round(match.far - 0.01 * width) if is_offset else 0
    if shift and spec.has_lens:
        affine = (np.eye(2, 3) if affine is None else affine) + np.array([[0, 0, shift], [0, 0, 0]])
    elif shift:  # as a principal point, which costs no pixels
        right.camera = right.lens(-shift)
    right.affine = affine
    if shift or affine is not None:
        said.append(
            f"the eyes of {name} are out of line, by {abs(shift)} pixels across and up to "
            f"{match.largest_move(left.size):.0f} down, and are brought together."
        )
    if match.order < _SURELY_SWAPPED:
        said.append(
            f"the eyes of {name} look swapped, which turns its depth inside out. If so, "
            f"{'remove' if spec.is_inverted else 'set'} {setting('depth.invert')}."
        )
    return said


def _first_match(left: _Eye, right: _Eye) -> EyeMatch | None:
    """In the first of a few early frames that shows enough."""
    for index in left.color.early_frames():
        if match := match_eyes(*(eye.fetch(index, eye.lens())().color for eye in (left, right))):
            return match
    return None
