"""From a file's values to inverse depth."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

import cv2
import numpy as np

from ....camera import Camera
from ....errors import either, setting
from ....kernels.gapless import gapless
from ....picture import Picture, as_rgb
from ...paths import shown
from ...pixel_formats import Planes
from ..footage import Footage
from ..keys import DepthSpec
from .colormaps import HIGH_END, HUES, ColorMap, sampled, tints

_RELATIVE_NEAR, _RELATIVE_FAR = 1.0, 10.0
_SKY = 65504  # the largest half float
_HUE_TURN = 3.0  # Record3D's metres for a full turn of hue
_NEAREST_HUE, _PURE_HUE = 0.05, 0.7
_RED = 8  # of RealSense's hues on each side of pure red, which compression confuses
_IN_COLOR = (
    "the depth is in colour, and not through a colour map that is known. Export it in grey; or if it is hue-coded, "
    f"set {setting('depth.encoding', 'hue')}; or if it is one half of the frame, set {setting('input.packing')}."
)


class DepthReader:
    def __init__(self, footage: Footage, spec: DepthSpec, notices: list[str]) -> None:
        self._footage, self._clip, self._spec = footage, footage.clip, spec
        self._is_float = self._clip.dtype.kind == "f"
        first = footage.fetch(0)()
        self._colormap = self._find_colormap(first, notices)
        self._peak = 255 if self._colormap else 1 if self._is_float and not spec.bits else footage.format.peak
        self.encoding = spec.encoding or self._assumed_encoding()
        self.unscaled = self.encoding == "relative" and self._is_float and not spec.bits
        self.range: tuple[float, float] | None = None
        if spec.near is not None and spec.far is not None:
            # Linear depth may begin at 0, which has no inverse: its first level stands in.
            self.range = 1 / spec.far, 1 / (spec.near or spec.far / 255)
        elif self.encoding == "relative":
            self.range = 1 / _RELATIVE_FAR, 1 / _RELATIVE_NEAR
        if self.encoding == "relative" and (spec.camera or spec.axis == "world"):
            raise self._clip.error(
                f"relative depth has no true distances, which camera and axis need. Give {setting('depth.encoding')}."
            )
        if self.encoding == "relative" and not spec.encoding and self._peak == 65535:
            notices.append(
                f"{shown(self._clip.path)} is read as relative depth. For distances, set "
                f"{setting('depth.encoding', 'metric')}."
            )
        self._is_limited = False
        if not self._colormap:
            self._check(first)
            self._is_limited = spec.range == "limited" if spec.range else self._seems_limited(first[0], notices)
        # Whole numbers go through a table, whatever the encoding.
        self._table = None if self._is_float or self.encoding == "hue" else self._decode(self._levels())

    def _find_colormap(self, first: Planes, notices: list[str]) -> ColorMap | None:
        spec, format = self._spec, self._footage.format
        if spec.colormap == "gray" or spec.encoding == "hue":
            return None
        if len(first) < 3 or self._is_float:
            if spec.colormap:
                raise self._clip.error(
                    f"{setting('depth.colormap')} is {spec.colormap}, but its depth is not in colour. Remove "
                    f"{setting('depth.colormap')}."
                )
            return None
        if not spec.colormap and not (first[1].any() or first[2].any()):  # some programs fill only the first plane
            return None
        if spec.range and format.model == "yuv":
            format = replace(format, full_range=spec.range == "full")
        samples = sampled(first, format)
        is_tinted, is_lit = tints(samples, format)
        if not spec.colormap and is_lit.mean() > 0.05 and not is_tinted.any():
            return None
        # A black frame, or a narrow span of depth, would fit several maps.
        samples = np.concatenate([sampled(planes, format) for planes in self._footage.spread()])
        is_tinted, is_lit = tints(samples, format)
        if not spec.colormap and is_tinted.sum() <= max(is_lit.sum() / 2, len(samples) / 500):
            if is_tinted.mean() > 0.05:
                notices.append(f"parts of {shown(self._clip.path)} are in colour. Check that it is a depth map.")
            return None
        found = ColorMap([spec.colormap] if spec.colormap else [*HIGH_END, "realsense"], samples, format)
        name = shown(self._clip.path)
        if spec.colormap:
            if not found.fits:
                notices.append(
                    f"the colours of {name} are far from those of {spec.colormap}. Check {setting('depth.colormap')}."
                )
        elif found.fits and found.name == "realsense":
            raise self._clip.error(
                f"the depth is coded as hue. If it is a RealSense's, set {setting('depth.colormap', 'realsense')} with "
                f"the {setting('depth.near')} and {setting('depth.far')} that it was recorded with; if it is "
                f"Record3D's, set {setting('depth.encoding', 'hue')}."
            )
        elif found.fits:
            meaning = f"{HIGH_END[found.name]} for {'far' if spec.invert else 'near'}"
            mend = "" if spec.invert else f" If it runs the other way, set {setting('depth.invert')}."
            if spec.encoding in ("metric", "disparity"):
                meaning, mend = f"{HIGH_END[found.name]} for level 255", ""
            notices.append(f"{name} is read through the colour map {found.name}, with {meaning}.{mend}")
        elif is_tinted.mean() > 0.1:
            raise self._clip.error(_IN_COLOR)
        else:  # a logo or a caption on dark, grey depth
            return None
        return found

    def _levels(self) -> np.ndarray:
        """What each entry of the table stands for."""
        levels = np.arange(256 if self._footage.bits == 8 and not self._colormap else 65536, dtype=np.float64)
        if self._spec.colormap != "realsense":
            return levels
        # Its hues run from near to far; or, as disparity, from far to near. Red is both ends and all that lies beyond.
        turns = levels / HUES
        nearness = turns if self.encoding == "inverse" else 1 - turns
        nearness[(levels < _RED) | (levels > HUES - _RED)] = 0
        return np.where(levels < HUES, 255 * nearness, np.nan)

    def _assumed_encoding(self) -> str:
        if self._spec.near is not None:
            return "linear" if self._spec.colormap == "realsense" else "inverse"
        if not self._is_float and (self._clip.is_video or self._peak == 255 or self._clip.is_relative_depth):
            return "relative"
        raise self._clip.error(
            f"its {'floats' if self._is_float else '16-bit values'} could be distances or an estimator's map. Set "
            f"{setting('depth.encoding', 'metric')} (with {setting('depth.scale', 0.001)} for "
            f"millimetres){either(', relative or disparity', ' or relative')}, or give {setting('depth.near')} and "
            f"{setting('depth.far')}."
        )

    def _check(self, planes: Planes) -> None:
        """Refuse what the first frame shows to be something else than the job says."""
        format = self._footage.format
        if self.encoding == "hue":
            if len(planes) < 3 or self._is_float:
                raise self._clip.error(
                    f"hue-coded depth is in colour, and this file is not. Choose another {setting('depth.encoding')}."
                )
            return
        # Some programs fill only the first plane.
        if len(planes) == 3 and not self._spec.colormap and (planes[1].any() or planes[2].any()):
            first, second, third = (np.nan_to_num(_sample(plane), posinf=0, neginf=0) * 1.0 for plane in planes)
            if format.model == "yuv":
                tint = np.hypot(second - format.black[1], third - format.black[2])
            else:
                tint = np.ptp([first, second, third], axis=0) / 2
            if np.median(tint) > 0.04 * (np.median(np.abs(first)) if self._is_float else format.peak):
                raise self._clip.error(_IN_COLOR)
        if self._is_float and self.encoding in ("inverse", "linear"):
            known = planes[0][np.isfinite(planes[0]) & ~np.isin(planes[0], self._spec.invalid or [])]
            if known.size and np.median(known) > self._peak:
                raise self._clip.error(
                    f"its values reach {known.max():g}, and {self.encoding} depth of this type runs from 0 to "
                    f"{self._peak}. For distances set {setting('depth.encoding', 'metric')}; for levels up to 255 add "
                    f"{setting('depth.bits', 8)}."
                )

    def _seems_limited(self, luma: np.ndarray, notices: list[str]) -> bool:
        """Video follows its tag. In headerless files, as MPEG's tools have it, depth takes all the levels."""
        format = self._footage.format
        if not self._clip.is_video or format.full_range:
            return False
        if not self._clip.range_is_assumed or self.encoding == "hue":
            return True
        if self.encoding in ("metric", "disparity"):
            return False
        levels = _sample(luma) >> format.bits - 8
        if np.mean((levels < 10) | (levels > 241)) < 0.01:  # further out than an encoder's ringing goes
            return True
        notices.append(
            f"{shown(self._clip.path)} has no range tag, and levels beyond 16 to 235: it is read as full range. To "
            f"settle it, give {setting('depth.range')}."
        )
        return False

    def _decode(self, values: np.ndarray) -> np.ndarray:
        """Inverse depth; but disparity has yet to be divided by fx, and unscaled depth stays as it is."""
        spec = self._spec
        if self._is_limited and self.encoding != "hue":
            step = (self._peak + 1) / 256 if self._peak > 1 else 1 / 255
            values = np.clip((values - 16 * step) * (self._peak / (219 * step)), 0, self._peak)
        with np.errstate(all="ignore"):
            if self.encoding in ("metric", "hue"):
                scale = spec.scale or (_HUE_TURN if self.encoding == "hue" else 1)
                depth = np.where(values > 0, 1 / (values * scale), np.nan)
            elif self.encoding == "disparity":
                depth = (values * (spec.scale or 1) + spec.offset) / spec.baseline
            elif self.unscaled:
                if self._clip.is_distance:  # a renderer's sky would take the whole range
                    values = np.minimum(values, values.max(initial=0, where=values < _SKY))
                depth = -values if spec.invert else values
            else:
                assert self.range
                nearness = 1 - values / self._peak if spec.invert else values / self._peak
                if self.encoding == "linear":
                    assert spec.near is not None and spec.far
                    depth = 1 / (spec.far + nearness * (spec.near - spec.far))
                else:
                    depth = self.range[0] + nearness * (self.range[1] - self.range[0])
            depth = np.array(depth, np.float32, order="C")
        unknown = np.isinf(depth)
        if spec.invalid is not None:
            levels = values if self._is_float or self.encoding == "hue" else np.rint(values)
            unknown |= np.isin(levels, np.array(spec.invalid, levels.dtype))
        depth[unknown] = np.nan
        return depth

    def fetch(self, index: int, camera: Camera) -> Callable[[], np.ndarray]:
        """As `Clip.fetch`. `camera` is the one that measured the depth."""
        load = self._footage.fetch(index, planes=3 if self.encoding == "hue" or self._colormap else 1)
        return lambda: self._inverse_depth(load(), camera)

    def _inverse_depth(self, planes: Planes, camera: Camera) -> np.ndarray:
        if self._table is None:
            depth = self._decode(self._hue(planes) if self.encoding == "hue" else planes[0])
        else:
            from ...look_up import look_up  # only now, since it imports numba

            depth = look_up(self._colormap.levels(planes) if self._colormap else planes[0], self._table)
            if not np.isnan(self._table.min()):
                gapless(depth)
        if self.encoding == "disparity":
            depth *= np.float32(1 / camera.K[0, 0])
        if self._spec.axis == "world":
            depth = _from_world_z(depth, _world_z_of_rays(camera.resized(self._footage.size)), camera)
        return depth

    def _hue(self, planes: Planes) -> np.ndarray:
        """In turns; NaN where the colour is too dull to trust, as where two hues were mixed at an edge."""
        format = self._footage.format
        format = replace(format, full_range=not self._is_limited) if format.model == "yuv" else format
        picture = Picture(tuple(np.ascontiguousarray(plane) for plane in planes), format)
        rgb = picture.converted(as_rgb(format, 16)).to_array().astype(np.float32)
        degrees, saturation, brightness = cv2.split(cv2.cvtColor(rgb, cv2.COLOR_RGB2HSV))
        # Red is both ends of the scale, and all that is out of range. No sensor measures the near end, so it is far.
        turns = np.where(degrees < 360 * _NEAREST_HUE, 1, degrees / 360)
        return np.where(saturation * brightness > 65535 * _PURE_HUE, turns, np.nan)

    def declared_range(self, camera: Camera) -> tuple[float, float] | None:
        """The range that the job gives, along the camera's own axis."""
        if self.range is None or self.unscaled:
            return None
        if self._spec.axis == "camera":
            return self.range
        slopes = _world_z_of_rays(camera.resized((9, 9))).reshape(-1, 1)
        ends = _from_world_z(np.array(self.range), slopes, camera)
        return (float(ends.min()), float(ends.max())) if ends.min() < ends.max() else None


@lru_cache(maxsize=16)
def _world_z_of_rays(camera: Camera) -> np.ndarray:
    """How far world Z advances along each pixel's ray, for each unit of the camera's depth."""
    return (camera.rays() @ camera.rotation[:, 2]).astype(np.float32)


def _from_world_z(inverse_z: np.ndarray, slopes: np.ndarray, camera: Camera) -> np.ndarray:
    with np.errstate(all="ignore"):
        depth = slopes * inverse_z / (1 - float(camera.position[2]) * inverse_z)
    depth[np.isinf(depth)] = np.nan
    return depth


def _sample(plane: np.ndarray) -> np.ndarray:
    """Some ten thousand pixels, evenly spread."""
    step = max(1, round(plane.size**0.5 / 128))
    return plane[step // 2 :: step, step // 2 :: step] if min(plane.shape) > step else plane


def robust_range(depth: np.ndarray) -> tuple[float, float]:
    """The span of a frame's values, less a few outliers. It is never empty."""
    known = _sample(depth)
    known = known[np.isfinite(known)]
    if not known.size:
        known = depth[np.isfinite(depth)]
    if not known.size:
        return 0.0, 1.0
    ordered, outliers = np.sort(known), known.size // 200
    for low, high in (ordered[outliers], ordered[-1 - outliers]), (ordered[0], ordered[-1]):
        if float(high) - float(low) > 1e-4 * abs(float(high)):
            return float(low), float(high)
    middle = float(ordered[0])
    return (middle - abs(middle) / 2, middle + abs(middle) / 2) if middle else (0.0, 1.0)
