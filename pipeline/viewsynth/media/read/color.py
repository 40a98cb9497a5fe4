"""From a file's samples to a Picture."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ...errors import setting
from ...picture import ColorFormat, Picture, Sensor
from ..pixel_formats import Planes, linear_to_srgb
from .footage import Footage
from .keys import ColorSpec

_SENSOR_KEYS = ("black", "white", "white_balance", "gamma")


class ColorReader:
    def __init__(self, footage: Footage, spec: ColorSpec) -> None:
        self._footage, self._clip = footage, footage.clip
        self.format = self._mosaic_format(spec) if spec.bayer or footage.format.sensor else self._plain_format(spec)
        self._is_linear_light = any(file.suffix.lower() in (".exr", ".pfm") for file in self._clip.files[:1])
        if self._clip.dtype.kind == "f" and not self._is_linear_light and not spec.bits:
            highest = np.fmax.reduce(footage.fetch(0)()[0], axis=None)
            if highest > 2:
                raise self._clip.error(
                    f"its values reach {highest:g}, and colour of this type must run from 0 to 1. If they run to 255, "
                    f"add {setting('color.bits', 8)}."
                )
        self._float_scale = 1 if spec.bits else self.format.peak

    def _plain_format(self, spec: ColorSpec) -> ColorFormat:
        format = self._footage.format
        if given := [key for key in _SENSOR_KEYS if getattr(spec, key) is not None]:
            raise self._clip.error(
                f"{given[0]} is for a mosaic. Add its pattern, as in {setting('color.bayer', 'RGGB')}, or remove it."
            )
        if format.model != "yuv":
            if spec.matrix or spec.range == "limited":
                raise self._clip.error(f"matrix and range are for YUV, and this is {format.model}. Remove them.")
            return format
        full_range = spec.range == "full" if spec.range else format.full_range
        return replace(format, matrix=spec.matrix or format.matrix, full_range=full_range)

    def _mosaic_format(self, spec: ColorSpec) -> ColorFormat:
        format = self._footage.format
        if format.model == "rgb":
            red, green, blue = self._footage.fetch(0)()
            if not (np.array_equal(red, green) and np.array_equal(green, blue)):
                raise self._clip.error("it is in full colour already, not a mosaic. Remove bayer.")
        sensor = format.sensor or Sensor(pattern="RGGB")
        # Turning a frame upright turns its pattern too.
        width, height = self._clip.size
        sites = np.frombuffer((spec.bayer or sensor.pattern).encode(), np.uint8).reshape(2, 2)
        corner = np.tile(sites, (2, 2))[: 2 + height % 2, : 2 + width % 2]
        changes: dict[str, Any] = {key: getattr(spec, key) for key in _SENSOR_KEYS if getattr(spec, key) is not None}
        changes["pattern"] = self._footage.orientation.apply(corner)[:2, :2].tobytes().decode()
        sensor = replace(sensor, **changes)
        if not sensor.black < (sensor.white or format.peak) <= format.peak:
            raise self._clip.error(
                f"black is {sensor.black:g} and white is {sensor.white or format.peak:g}, in samples that run to "
                f"{format.peak}. Give a black below white and a white within that, or correct {setting('color.bits')}."
            )
        return ColorFormat(model="bayer", bits=format.bits, sensor=sensor)

    def fetch(self, index: int) -> Callable[[], Picture]:
        load = self._footage.fetch(index, planes=len(self.format.black))
        return lambda: self._picture(load())

    def _picture(self, planes: Planes) -> Picture:
        if planes[0].dtype.kind == "f":
            planes = tuple(self._levels(plane) for plane in planes)
        # Writeable too, or numba would compile each kernel a second time.
        return Picture(tuple(np.require(plane, requirements=["C", "W"]) for plane in planes), self.format)

    def _levels(self, plane: np.ndarray) -> np.ndarray:
        unit = np.clip(np.nan_to_num(plane), 0, self.format.peak / self._float_scale)
        if self._is_linear_light and not self.format.sensor:
            unit = linear_to_srgb(unit)
        return np.rint(unit * self._float_scale).astype(self.format.dtype)
