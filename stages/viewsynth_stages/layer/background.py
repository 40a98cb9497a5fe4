"""The stage that builds what a source hides, once for all targets."""

import math
from typing import Literal

import cv2
import numpy as np

from viewsynth import Frame, Picture, View, parameter

from ..built_in import BuiltIn
from ..filters.complete import complete_depth
from ..filters.outlines import estimator_pixel
from .band import Band, band_of
from .grain import add_grain, donors
from .patches import origins
from .reach import reach_of
from .smooth import continue_lines, smooth_background

_CELL = 1.2, 0.9  # estimator's pixels, before rounding to a power of two: at video speed, and with time to spare
_RAYS, _STRUCTURE = 16, 4
_DETAIL_BLUR = 2.0  # cells: what this Gaussian removes is detail
# Of the peak, with exact outlines and with doubtful ones: more is an edge, which would show as a ghost.
_DETAIL_LIMIT = 0.16, 0.04
_PATCH_LIMIT = 0.6
_PATCH_SHARE = 0.7, 0.1  # of the patches' broad colours: with exact outlines, and with doubtful ones


class HiddenBackground(BuiltIn):
    """Continue the background behind each outline and beyond the frame, as far as the targets will uncover it."""

    needs = ("color", "depth")
    maps = ("background",)
    _is_for_targets = True

    texture: Literal["none", "grain", "patches"] = parameter(
        "grain",
        "grain mixes in the fine detail of the surroundings. patches copies whole pieces of them, which looks more "
        "real and is slower; in a video, where they would flicker, it gives grain.",
    )

    def process_view(self, view: View, frame: Frame) -> View:
        reach = reach_of(view, frame) if view.background is None else None
        if reach:
            color, depth = view._fringe[:2] if view._fringe else (view.color, complete_depth(view))
            cell = 2 ** max(
                round(
                    math.log2(_CELL[frame._notes.is_still or self.texture == "patches"] * estimator_pixel(depth.size))
                ),
                0,
            )
            band = band_of(view, color, depth, reach, cell)
            if not np.isnan(band.back).all():
                view = view.replace(background=self._built(view, color, band, frame._notes.is_still))
        if "background" in frame.maps:
            frame.maps["background"][view.name] = shown(view)
        return view

    def _built(self, view: View, color: Picture, band: Band, is_still: bool) -> View:
        (filled, lines), camera = smooth_background(band, _RAYS, _STRUCTURE), band.camera(view.camera)
        assert filled.depth is not None
        depth = np.where(np.isnan(band.back), np.float32(np.nan), filled.depth)
        hidden, shapes = ~np.isnan(depth), color.format.plane_shapes(camera.size)
        planes = [cv2.resize(plane, shape[::-1]) for plane, shape in zip(filled.color.planes, shapes, strict=True)]
        textured = range(0 if self.texture == "none" else 3 if color.format.model == "rgb" else 1)
        is_patched = self.texture == "patches" and is_still
        chosen = () if not textured else origins(band, hidden) if is_patched else donors(band.view, filled, hidden)
        share = float(np.interp(1 if view.relative_depth else view.depth_doubt or 0, (0, 1), _PATCH_SHARE))
        limit = float(np.interp(view.depth_doubt or 0, (0, 1), _DETAIL_LIMIT))
        for n in textured:
            sharp, peak = _with_margins(color.planes[n], band), color.format.peak
            blurred = cv2.resize(cv2.GaussianBlur(band.view.color.planes[n], (0, 0), _DETAIL_BLUR), camera.size)
            if is_patched:
                planes[n] = _patched(planes[n], sharp, blurred, chosen, band.cell, share, peak)
            else:
                add_grain(planes[n], sharp, blurred, chosen, band.cell, limit * peak, peak)
            continue_lines(lines, band.cell, sharp, planes[n])
        picture = Picture(tuple(planes), color.format)
        return View(name=view.name, camera=camera, color=picture, depth=depth, depth_range=view.depth_range)


def _with_margins(plane: np.ndarray, band: Band) -> np.ndarray:
    top, left = band.borders[0] * band.cell, band.borders[2] * band.cell
    bottom, right = np.multiply(band.back.shape, band.cell) - plane.shape - (top, left)
    return cv2.copyMakeBorder(plane, top, int(bottom), left, int(right), cv2.BORDER_REPLICATE)


def _patched(
    plane: np.ndarray,
    sharp: np.ndarray,
    blurred: np.ndarray,
    came_from: tuple[np.ndarray, ...],
    cell: int,
    share: float,
    peak: int,
) -> np.ndarray:
    size = plane.shape[::-1]
    cells, pixels = np.indices(came_from[0].shape, np.float32)[::-1], np.indices(plane.shape, np.float32)[::-1]
    places = [
        pixel + cell * cv2.resize(origin - own, size, interpolation=cv2.INTER_NEAREST)
        for origin, own, pixel in zip(came_from, cells, pixels, strict=True)
    ]
    copied, broad = (cv2.remap(each, *places, cv2.INTER_NEAREST).astype(np.float32) for each in (sharp, blurred))
    detail = copied - broad
    coarse = cv2.GaussianBlur(broad - plane, (0, 0), _DETAIL_BLUR * cell)  # which also hides the patches' seams
    mixed = plane + share * coarse + detail / (1 + np.abs(detail) / (_PATCH_LIMIT * peak))
    return np.asarray(np.rint(mixed).clip(0, peak), plane.dtype)


def shown(view: View) -> np.ndarray:
    """The picture, dimmed, with the background where it has one. What lies beyond the frame is left out."""
    picture = view.color._shown() // 3
    if (layer := view.background) is not None and layer.depth is not None:
        to_layer = (layer.camera.K @ np.linalg.inv(view.camera.K))[:2]
        is_there = cv2.resize(
            (~np.isnan(layer.depth)).view(np.uint8), layer.camera.size, interpolation=cv2.INTER_NEAREST
        )
        colors, mask = (
            cv2.warpAffine(each, to_layer, view.camera.size, flags=cv2.WARP_INVERSE_MAP)
            for each in (layer.color._shown(), is_there)
        )
        picture[mask > 0] = colors[mask > 0]
    return picture
