"""Runs a monocular depth network through ONNX Runtime."""

import re
import threading
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from viewsynth import InputError

from .conventions import Levels, recognise
from .model_files import RECOMMENDED, settings_files
from .providers import Session, reason

_SAMPLE_TYPES = {
    "tensor(float)": np.float32,
    "tensor(float16)": np.float16,
    "tensor(double)": np.float64,
    "tensor(uint8)": np.uint8,
}
_NO_DEPTH = re.compile(r"mask|conf|normal(?!i[sz]ed)|sky|uncert|sigma|alpha|matte|segm|focal", re.IGNORECASE)
_POINTS = re.compile(r"points|pts_?3d", re.IGNORECASE)
_TOKENS, _USUAL_TOKENS = "num_tokens", 1800  # MoGe 2 asks how finely it is to look


class Network:
    """A loaded model, and its conventions."""

    def __init__(self, path: Path, name: str, provider: str | None = None) -> None:
        self.name, self.session = name, Session(path, provider)
        inputs, outputs = self.session.runtime.get_inputs(), self.session.runtime.get_outputs()
        self._extras = {
            each.name: np.full([1] * len(each.shape), _USUAL_TOKENS, np.int64)
            for each in inputs
            if each.name == _TOKENS
        }
        inputs = [each for each in inputs if each.name not in self._extras]
        if len(inputs) != 1 or inputs[0].type not in _SAMPLE_TYPES or not _holds_rgb(inputs[0].shape):
            raise self._wrong_kind(f"takes {_listed(inputs)}, and not one RGB picture")
        self._input, shape = inputs[0], inputs[0].shape
        self._planes_last = shape[-1] == 3 != shape[-3]
        rows, columns = (_fixed(side) for side in (shape[-3:-1] if self._planes_last else shape[-2:]))
        self.fixed_size = columns, rows
        maps = [each for each in outputs if each.type.startswith("tensor") and not _NO_DEPTH.search(each.name)]
        maps = [each for each in maps if _POINTS.search(each.name) or _may_be_map(each.shape)]
        if not maps:
            raise self._wrong_kind(f"gives {_listed(outputs)}, and no depth map")
        maps.sort(key=lambda each: ("depth" not in each.name.lower(), not _POINTS.search(each.name)))
        self._outputs = [each.name for each in maps]
        gives_points = bool(_POINTS.search(self._outputs[0]))
        self._masks = [each.name for each in outputs if gives_points and each.name == "mask"]
        self.takes_bytes = _SAMPLE_TYPES[self._input.type] is np.uint8
        self.conventions = recognise(name, settings_files(path), self._input, self.fixed_size, outputs)
        if gives_points:
            self.conventions = self.conventions._replace(larger="farther")

    def estimate(self, rgb: np.ndarray, levels: Levels) -> np.ndarray:
        """The network's map, as float32, of 8-bit RGB at its input size."""
        mean, deviation = (np.array(each, np.float32) for each in levels)
        samples = rgb if self.takes_bytes else (rgb / np.float32(255) - mean) / deviation
        samples = samples if self._planes_last else samples.transpose(2, 0, 1)
        batch = np.ascontiguousarray(samples, _SAMPLE_TYPES[self._input.type])
        feed = {self._input.name: batch.reshape((1,) * (len(self._input.shape) - 3) + samples.shape), **self._extras}
        rows, columns = rgb.shape[:2]
        try:
            results = self.session.run([*self._outputs, *self._masks], feed)
        except Exception as error:  # ONNX Runtime's errors have no common base
            raise InputError(
                f"{self.name}: the model fails on a picture of {columns}x{rows} ({reason(error)}). "
                "Set depth.model.size and depth.model.multiple to what it was exported for."
            ) from None
        for name, result in zip(self._outputs, results, strict=False):
            depth = np.squeeze(result)
            if _POINTS.search(name) and depth.ndim == 3 and 3 in depth.shape[::2]:
                depth = depth[..., 2] if depth.shape[2] == 3 else depth[2]
            if _is_map_of(depth.shape, rows, columns):
                depth = np.array(depth, np.float32, order="C")
                return _with_far_sky(depth, results[-1].squeeze() > 0.5) if self._masks else depth
        shapes = " and ".join(str(list(getattr(result, "shape", ()))) for result in results[:3])
        raise self._wrong_kind(f"gives {shapes} for a picture of {columns}x{rows}, and no depth map")

    def _wrong_kind(self, problem: str) -> InputError:
        return InputError(f"{self.name}: this is not a depth model. It {problem}. Give one such as {RECOMMENDED}.")


def load(files: tuple[Path, ...], name: str, provider: str | None) -> Network:
    """The same Network for as long as its files stay as they are."""
    every = *files, *settings_files(files[0]).values()
    with _loading:
        return _load(files[0], name, provider, tuple((file.stat().st_size, file.stat().st_mtime_ns) for file in every))


_loading = threading.Lock()


@lru_cache(maxsize=2)
def _load(path: Path, name: str, provider: str | None, _version: object) -> Network:
    return Network(path, name, provider)


def _with_far_sky(distances: np.ndarray, is_solid: np.ndarray) -> np.ndarray:
    """Outside its mask, a network's points mean nothing."""
    if is_solid.shape == distances.shape and (known := distances[is_solid & np.isfinite(distances)]).size:
        distances[~is_solid] = known.max()
    return distances


def _fixed(side: int | str | None) -> int:
    """0 for a side that may have any length."""
    return side if isinstance(side, int) and side > 0 else 0


def _holds_rgb(shape: list[Any]) -> bool:
    if len(shape) < 3 or any(_fixed(side) > 1 for side in shape[:-3]):
        return False
    return _fixed(shape[-3]) == 3 or _fixed(shape[-1]) == 3 or (len(shape) > 3 and not _fixed(shape[-3]))


def _may_be_map(shape: list[Any]) -> bool:
    """A shape that is not declared is empty."""
    return not shape or sum(_fixed(side) != 1 for side in shape) >= 2 >= sum(_fixed(side) > 1 for side in shape)


def _is_map_of(shape: tuple[int, ...], rows: int, columns: int) -> bool:
    """A table of features or of detections has two axes too, but not the picture's proportions."""
    return len(shape) == 2 and 0.85 < shape[0] * columns / max(shape[1] * rows, 1) < 1.18


def _listed(tensors: list[Any]) -> str:
    described = [f"{each.name} [{', '.join(str(side or '?') for side in each.shape)}]" for each in tensors[:3]]
    return " and ".join(described) or "nothing"
