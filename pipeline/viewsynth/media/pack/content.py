"""What one output shows of each frame: which views, which of their data, and in what layout."""

import math
from dataclasses import replace
from fractions import Fraction
from typing import Literal

import cv2
import numpy as np

from ...camera import Camera
from ...errors import InputError, setting
from ...frame import Frame
from ...limits import MAX_PIXELS, MAX_SIDE
from ...picture import ColorFormat, Picture
from ..pixel_formats import Planes
from ..profiles import are_alike, to_srgb
from .delivery import Delivery
from .immersive import StereoMode, sphere_bounds
from .keys import OutputSpec
from .layouts import anaglyph, padded, quilt_columns, resized, tiled
from .vr180 import eye_size, on_hemisphere, shared_lens

_BT2020 = 9  # the H.273 code of its primaries


class Content:
    def __init__(self, spec: OutputSpec, views: dict[str, Camera], delivery: Delivery) -> None:
        self.spec, self._names = spec, list(views)
        self.is_mosaic = spec.data == "color" and delivery.format.model == "bayer"
        self.is_color = spec.data == "color" and not self.is_mosaic
        if self.is_mosaic and spec.layout:
            raise InputError("the colour is a Bayer mosaic, which has no layouts. Put a demosaic stage in the chain.")
        # The format in which nothing is lost. A mosaic's levels are kept as they are, not stretched to fill it.
        deep = spec.data == "depth" or (self.is_mosaic and delivery.format.bits > 8)
        self.format = delivery.format if self.is_color else ColorFormat(model="gray", bits=16 if deep else 8)
        sizes = sorted({camera.size for camera in views.values()})
        width, height = self._view_size = sizes[0]
        self._columns, self._rows = self._grid()
        if len(sizes) > 1:
            listed = " and ".join(f"{width}x{height}" for width, height in sizes[:2])
            raise InputError(
                f"{setting('output.layout', spec.layout)} needs views of one size, and these are {listed}. Make them "
                "alike."
            )
        self._tile = (
            -(-width // 2) if spec.layout == "half-sbs" else width,
            -(-height // 2) if spec.layout == "half-tb" else height,
        )
        # A view of another shape than the source has a lens of its own, and so square pixels.
        source = delivery.source
        is_like_source = source and math.isclose(width / height, source.size[0] / source.size[1], rel_tol=0.02)
        self.pixel_aspect = source.pixel_aspect if source and is_like_source else Fraction(1)
        self._lens = shared_lens(list(views.values()), self.pixel_aspect)
        if spec.layout == "vr180":
            self._tile, self.pixel_aspect = spec.size or eye_size(self._lens), Fraction(1)
        aspect = float(width * self.pixel_aspect / height)
        self._fitted: tuple[int, int] | None = (
            None  # the part of a tile that a view fills, if the tile has its own size
        )
        if spec.layout == "quilt" and spec.size:
            shown = spec.aspect or spec.size[0] / spec.size[1]
            shares = min(aspect / shown, 1), min(shown / aspect, 1)
            across, down = (
                max(1, side - 4 * round(side * (1 - share) / 4)) for side, share in zip(spec.size, shares, strict=True)
            )
            self._tile, self._fitted, self.pixel_aspect, aspect = spec.size, (across, down), Fraction(1), shown
        if max(self.size) > MAX_SIDE or math.prod(self.size) > MAX_PIXELS:
            raise InputError(f"its frames would be {self.size[0]}x{self.size[1]}. Use fewer or smaller views.")
        self.quilt_suffix = f"_qs{self._columns}x{self._rows}a{aspect:.4g}"
        self._levels = DepthLevels(spec, delivery.depth_range)
        self._follows_shots = delivery.range_varies and spec.is_rgbd_of_any_scale
        self.profile = source.color.clip.profile if source and self.is_color else None
        self.becomes_srgb = not are_alike(self.profile, None)  # unless the sink keeps the samples

    def _grid(self) -> tuple[int, int]:
        layout, count = self.spec.layout, len(self._names)
        if layout is None or layout == "rgbd":
            return (2, 1) if layout else (1, 1)
        if layout == "quilt":
            columns = self.spec.columns or quilt_columns(count, self._view_size)
            if count % columns:
                raise InputError(f"{count} views do not fill a quilt of {columns} columns. Change one of the two.")
            return columns, count // columns
        if count != 2:
            raise InputError(
                f"{setting('output.layout', layout)} needs two views, left and right, and has {count}: "
                f"{', '.join(self._names[:6])}. Use a stereo target, or name two in views."
            )
        return (1, 1) if layout == "anaglyph" else (1, 2) if layout.endswith("tb") else (2, 1)

    @property
    def stereo_mode(self) -> StereoMode | None:
        """Where the eyes are, if the frame is a pair of them."""
        if self.spec.layout in (None, "anaglyph", "quilt", "rgbd"):
            return None
        is_swapped = self._names[0].endswith("right") and self._names[1].endswith("left")
        if self._rows == 2:
            return "bottom_top" if is_swapped else "top_bottom"
        return "right_left" if is_swapped else "left_right"

    @property
    def sphere(self) -> bytes | None:
        """What part of the sphere each eye shows, if the frame is for a headset."""
        if self.spec.layout == "vr180":
            return sphere_bounds(Camera.equirectangular(self._tile, (-90, 90)))
        is_panorama = self._lens.projection == "equirectangular" and self.spec.layout not in ("quilt", "rgbd")
        return sphere_bounds(self._lens) if is_panorama and self.is_color else None

    @property
    def size(self) -> tuple[int, int]:
        left, top, right, bottom = self.spec.pad or (0, 0, 0, 0)
        return left + self._tile[0] * self._columns + right, top + self._tile[1] * self._rows + bottom

    def make_pixels_square(self) -> None:
        """For a kind of file that cannot say what shape its pixels have."""
        self._tile = max(1, round(self._tile[0] * self.pixel_aspect)), self._tile[1]
        self.pixel_aspect = Fraction(1)

    def stored_as(self, layout: ColorFormat, matrix: Literal["bt601", "bt709"]) -> ColorFormat:
        """The format with the planes of `layout` that changes least. `matrix` is for colour that is not yet YUV."""
        own = self.format
        kept = replace(own, model=layout.model, bits=layout.bits, subsampling=layout.subsampling)
        if layout.model != "yuv" or own.model == "yuv":
            return replace(kept, full_range=own.full_range or layout.full_range)
        # Depth, masks and mosaics are numbers, not colours, and take all the levels.
        full_range = layout.full_range or not self.is_color
        return replace(kept, matrix="bt2020" if own.primaries == _BT2020 else matrix, full_range=full_range)

    def level_notices(self) -> list[str]:
        """How to read back the depth, if it is written as whole numbers."""
        if self._follows_shots:
            return [f"{self._levels.describe()} A shot that does not fit that range is scaled to its own."]
        return [self._levels.describe()] if self.spec.data == "depth" or self.spec.layout == "rgbd" else []

    def picture(
        self, frame: Frame, format: ColorFormat | None = None, any_size: bool = False, room: Planes = ()
    ) -> Picture:
        """The frame in `format`, or else as it comes. With `any_size`, small depth and maps may stay small.

        `room` is planes that may be written to, and that may turn out to be the result's.
        """
        tiles = [self._view(frame, name, format) for name in self._names]
        if self.spec.layout == "anaglyph":
            tiles = [anaglyph(*tiles)]
        if self.spec.layout == "vr180":
            tiles = [on_hemisphere(tile, self._lens, self._tile, self.is_color) for tile in tiles]
        if self.spec.layout == "rgbd":
            depth = resized(self._depth(frame, self._names[0], tiles[0].format.bits), tiles[0].size, smooth=False)
            tiles.append(depth)
        if self._fitted:
            corner = (self._tile[0] - self._fitted[0]) // 2, (self._tile[1] - self._fitted[1]) // 2
            tiles = [padded(resized(tile, self._fitted, self.is_color), self._tile, corner) for tile in tiles]
        if self.is_color or self.spec.layout or self.spec.pad or not any_size:
            tiles = [resized(tile.converted(tiles[0].format), self._tile, self.is_color) for tile in tiles]
        rows = [tiles[start : start + self._columns] for start in range(0, len(tiles), self._columns)]
        whole = tiled(rows[::-1] if self.spec.layout == "quilt" else rows, room)  # a quilt begins at the bottom
        whole = whole.converted(format) if format else whole
        return padded(whole, self.size, self.spec.pad[:2], 0) if self.spec.pad else whole

    def _view(self, frame: Frame, name: str, format: ColorFormat | None) -> Picture:
        data = self.spec.data
        if data == "depth":
            return self._depth(frame, name, (format or self.format).bits)
        if data == "color":
            color = frame.view(name).color
            if color.size != self._view_size:
                raise InputError(
                    f"a stage made the colour of {name} {color.size}, but its camera is {self._view_size}."
                )
            if self.profile and self.becomes_srgb:
                return to_srgb(color, self.profile)
            return Picture(color.planes, self.format) if self.is_mosaic else color
        if data == "holes":
            holes = frame.view(name).holes
            mask = None if holes is None else holes.astype(np.uint8) * np.uint8(255)
        else:
            mask = frame.maps.get(data, {}).get(name)  # a stage with nothing to do adds none
        return Picture.from_array(np.zeros(self._view_size[::-1], np.uint8) if mask is None else mask)

    def _depth(self, frame: Frame, name: str, bits: int) -> Picture:
        format = ColorFormat(model="gray", bits=bits)
        own_range = self._follows_shots and frame._notes.shot_range
        levels = DepthLevels(self.spec, own_range) if own_range else self._levels
        return Picture((levels.encode(_inverse_depth(frame, name), format),), format)

    def distances(self, frame: Frame, any_size: bool = True) -> np.ndarray:
        """Z as float32, NaN where it is unknown."""
        distances = _distances(_inverse_depth(frame, self._names[0]))
        if any_size and not self.spec.pad:
            return distances
        left, top, right, bottom = self.spec.pad or (0, 0, 0, 0)
        distances = cv2.resize(distances, self._tile, interpolation=cv2.INTER_NEAREST_EXACT)
        return np.pad(distances, [(top, bottom), (left, right)])


class DepthLevels:
    """Inverse depth as whole numbers. Unknown depth is level 0."""

    def __init__(self, spec: OutputSpec, depth_range: tuple[float, float]) -> None:
        self._encoding, self._scale = spec.encoding or "inverse", spec.scale or 1
        if spec.near is None and depth_range[1] <= 0:
            raise InputError("all the depth of the first frame is negative. Check the cameras, or add near and far.")
        self._near = 1 / depth_range[1] if spec.near is None else spec.near
        self._far = spec.far or (1 / depth_range[0] if depth_range[0] else math.inf)
        if self._encoding == "linear" and not self._near < self._far < math.inf:
            raise InputError("linear depth needs a finite range, which the inputs lack. Add near and far.")

    def describe(self) -> str:
        numbers = {"scale": self._scale} if self._encoding == "metric" else {"near": self._near, "far": self._far}
        keys: dict[str, str | float] = {"encoding": self._encoding}
        for key, number in numbers.items():
            short = float(f"{number:.7g}")
            keys[key] = "inf" if math.isinf(short) else int(short) if short.is_integer() else short
        return f"depth is written with {', '.join(setting(f'depth.{key}', value) for key, value in keys.items())}."

    def encode(self, depth: np.ndarray, format: ColorFormat) -> np.ndarray:
        if self._encoding == "metric":
            levels = _distances(depth) / np.float32(self._scale)
            levels[levels > format.peak + 0.5] = 0  # unknown, rather than nearer than it is
        elif self._encoding == "linear":
            levels = (np.float32(self._far) - _distances(depth)) * np.float32(format.peak / (self._far - self._near))
        else:
            levels = (depth - np.float32(1 / self._far)) * np.float32(format.peak / (1 / self._near - 1 / self._far))
        cv2.patchNaNs(levels, 0)
        return np.rint(np.clip(levels, 0, format.peak, out=levels), out=levels).astype(format.dtype)


def _inverse_depth(frame: Frame, name: str) -> np.ndarray:
    depth = frame.view(name).depth
    if depth is None:
        raise InputError(f"an output asks for depth, and the view {name} has none. Give its input a depth.")
    return depth


def _distances(depth: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore", over="ignore"):
        return 1 / np.abs(np.maximum(depth, 0, dtype=np.float32))
