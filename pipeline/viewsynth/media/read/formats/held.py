"""Frames that a Python caller holds: one picture, a stack or list of them, or an iterator."""

import hashlib
import os
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from itertools import chain
from numbers import Number
from pathlib import Path
from typing import Any

import numpy as np

from ....errors import InputError
from ....frame import View
from ....picture import ColorFormat, Picture, as_rgb
from ...pixel_formats import Planes
from ..clip import Clip
from .arriving import StreamClip
from .pictures import StillsClip, planes_of

_CHANNELS = (1, 3, 4)


def holds_frames(value: Any) -> bool:
    """Whether a job's `color` or `depth` is the frames themselves, and not where to find them."""
    return not (value is None or isinstance(value, str | bytes | os.PathLike | Mapping | Number))


class Arrays:
    """Stands in a job where a file's path would. `name` is what messages call it."""

    def __init__(self, given: Any, name: str, is_depth: bool) -> None:
        self.name, self._is_depth = name, is_depth
        self.is_stream = self.is_still = False
        if isinstance(given, list | tuple) and not given:
            raise InputError(f"{name} has no frames. Give at least one.")
        if isinstance(given, list | tuple) and isinstance(given[0], str | os.PathLike):
            raise InputError(f"{name} is a list of paths. Give their folder, or a pattern such as frame%04d.png.")
        if isinstance(given, list | tuple):
            given = given if _is_picture(given[0]) else self._array(given)
        elif not hasattr(given, "shape") and not _is_picture(given):
            if not isinstance(given, Iterable):
                raise InputError(f"{name} is of type {type(given).__name__}. Give an array, frames or a path.")
            self.is_stream = True
        if not self.is_stream and not isinstance(given, list | tuple):
            shape = tuple(getattr(given, "shape", ()))
            if len(shape) == 3 and shape[0] == 3 and shape[2] not in _CHANNELS and not is_depth:
                raise InputError(
                    f"{name} has shape {shape}, with its channels first. Give array.transpose(1, 2, 0); or for three "
                    "grey frames, a list of them."
                )
            self.is_still = len(shape) < 3 or (len(shape) == 3 and shape[2] in _CHANNELS)
            if not self.is_still and not shape[0]:
                raise InputError(f"{name} has no frames. Give at least one.")
        self._frames = [given] if self.is_still else given  # a stack on disk, as h5py's, is read a frame at a time

    def __repr__(self) -> str:
        return f"<{self.name}>"

    @cached_property
    def digest(self) -> str:
        """Tells these frames from any others, for resuming."""
        digest = hashlib.sha256()
        for index in range(len(self._frames)):
            for plane in self._read(index):
                digest.update(f"{plane.shape}{plane.dtype}".encode() + plane.tobytes())
        return digest.hexdigest()

    def open(self, path: Path) -> Clip:
        if self.is_stream:
            frames = map(self._planes, self._frames)
            first = next(frames, None)
            if first is None:
                raise InputError(f"{self.name} has no frames. An iterator can be read only once: make it again.")
            format = ColorFormat(model="rgb" if len(first) == 3 else "gray", bits=8 * min(first[0].itemsize, 2))
            return StreamClip(path, chain([first], frames), format, f"array {format.model} {first[0].dtype}")
        return _MemoryClip(path, len(self._frames), self._read, self.is_still)

    def _read(self, index: int) -> Planes:
        return self._planes(self._frames[index])

    def _array(self, frame: Any) -> np.ndarray:
        if isinstance(frame, View) and self._is_depth:
            raise InputError(f"{self.name} is a View. Give its depth.")
        frame = frame.color if isinstance(frame, View) else frame
        if isinstance(frame, Picture):  # 10 bits would be dark as uint16
            frame = frame.converted(as_rgb(frame.format, 8 * frame.format.dtype.itemsize))
        if getattr(frame, "mode", None) in ("P", "PA", "LA", "CMYK", "YCbCr", "HSV"):  # Pillow's, whose arrays mislead
            frame = frame.convert("RGB")
        if np.ma.is_masked(frame) and self._is_depth:
            return frame.astype(np.float32).filled(np.nan)
        try:
            return np.asarray(frame)
        except (TypeError, ValueError, RuntimeError) as error:  # rows of several lengths, or a tensor on a GPU
            raise InputError(f"{self.name} cannot be read by NumPy ({error}). Give one array for each frame.") from None

    def _planes(self, frame: Any) -> Planes:
        array = self._array(frame)
        if array.ndim == 3 and len(array) == 1 and array.shape[2] not in _CHANNELS:  # as a network gives depth
            array = array[0]
        is_picture = array.ndim == 2 or (array.ndim == 3 and array.shape[2] in _CHANNELS)
        if array.dtype.kind not in "uif" or not is_picture or not array.size:
            raise InputError(
                f"{self.name} has a frame of {array.dtype} with shape {array.shape}. Give numbers, as (rows, columns) "
                "or (rows, columns, 3)."
            )
        if not self._is_depth and array.dtype.kind != "f" and not (array.dtype.kind == "u" and array.itemsize <= 2):
            if array.min() < 0 or array.max() > 255:
                raise InputError(f"{self.name} is {array.dtype} beyond 0 to 255. Give uint8, uint16, or floats to 1.")
            array = array.astype(np.uint8)
        if not self._is_depth and array.dtype.kind == "f":
            sample = array[::4, ::4]
            low, high = np.fmin.reduce(sample, None), np.fmax.reduce(sample, None)
            if low < -0.25 or high > 2:  # a filter's overshoot is clipped
                raise InputError(f"{self.name} runs from {low:.3g} to {high:.3g}. Give floats from 0 to 1, or uint8.")
        # A copy, since the caller may fill the same array with the next frame.
        return tuple(plane.copy() if np.may_share_memory(plane, array) else plane for plane in planes_of(array))


class _MemoryClip(StillsClip):
    def __init__(self, path: Path, frames: int, read: Callable[[int], Planes], is_still: bool) -> None:
        super().__init__(path, [path], frames, read)
        self.files, self.is_still, self.storage = (), is_still, f"array {self.format.model} {self.dtype}"

    def fetch(self, index: int) -> Callable[[], Planes]:
        planes = super().fetch(index)()  # now, since the caller's stack may not be safe for threads
        return lambda: planes


def _is_picture(value: Any) -> bool:
    if isinstance(value, Picture | View) or (hasattr(value, "__array_interface__") and hasattr(value, "mode")):
        return getattr(value, "ndim", 2) >= 2
    return len(getattr(value, "shape", ())) >= 2
