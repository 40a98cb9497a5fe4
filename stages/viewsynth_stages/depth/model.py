"""Depth from one view, by a monocular network such as Depth Anything (Yang and others, 2024)."""

import hashlib
import threading
from collections.abc import Callable, Hashable
from dataclasses import replace
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

import cv2
import numpy as np
from pydantic import ValidationInfo, field_validator

from viewsynth import Frame, InputError, Picture, View, parameter

from ..built_in import BuiltIn
from . import network, relative
from .model_files import RECOMMENDED, model_files, path_or_hub_name
from .network import Larger, Network, Normalisation

_RECENT_MAPS = 16


class Model(BuiltIn):
    """Estimate relative depth from one view, with a monocular network in ONNX format."""

    needs = ("color",)
    gives = ("depth",)

    model: Path | str | None = parameter(
        None, f"A .onnx file, or a name on Hugging Face such as {RECOMMENDED}. Unset, it is the job's depth_model."
    )
    size: int = parameter(
        518,
        "The size of the network's input, in pixels along one side, if the network takes any size. Smaller is faster, "
        "and larger is more detailed.",
        minimum=16,
        maximum=2048,
    )
    multiple: int = parameter(
        network.PATCH, "The sides of the network's input are multiples of this many pixels.", minimum=1, maximum=128
    )
    normalize: Normalisation | None = parameter(
        None,
        "The RGB values that the network expects: imagenet (that mean and deviation), unit (0 to 1), "
        "signed (-1 to 1) or bytes (0 to 255). Unset, it is recognised from the model.",
    )
    larger: Larger | None = parameter(
        None,
        "Whether a larger output is nearer (inverse depth) or farther (distance). "
        "Unset, it is recognised from the model.",
    )
    radius: int = parameter(
        3, "How many frames before and after are used to keep the depth range from flickering.", minimum=0, maximum=30
    )

    @field_validator("model", mode="plain", json_schema_input_type=str | None)
    @classmethod
    def _located(cls, value: Any, info: ValidationInfo) -> Path | str | None:
        if value is None:
            return None
        if not isinstance(value, str | Path) or not str(value).strip() or "\0" in str(value) or "://" in str(value):
            raise ValueError(f"give the path of a .onnx file, or a name on Hugging Face such as {RECOMMENDED}")
        folder = Path((info.context or {}).get("folder", "."))
        return (folder / value).absolute() if isinstance(value, Path) else path_or_hub_name(value, folder)

    def window(self) -> tuple[int, int]:
        return self.radius, self.radius

    def required_files(self) -> tuple[Path, ...]:
        return self._loaded()[0]

    def process_view(self, view: View, frame: Frame) -> View:
        if view.depth is not None:
            return view
        loaded = self._loaded()[1]
        neighbours = [
            (1 - abs(other.index - frame.index) / (self.radius + 1), self._map(loaded, other.view(view.name).color))
            for other in (*frame.before, *frame.after)
        ]
        depth = relative.in_steady_range(self._map(loaded, view.color), neighbours)
        return view.replace(depth=depth, depth_range=relative.RANGE, relative_depth=True, depth_origin="network")

    def _loaded(self) -> tuple[tuple[Path, ...], Network]:
        if self.model is None:
            raise InputError(f"no model is named. Give --depth-model, or depth_model in the job, as in {RECOMMENDED}.")
        files = model_files(self.model)
        return files, network.load(files, self.model.name if isinstance(self.model, Path) else self.model)

    def _map(self, loaded: Network, color: Picture) -> np.ndarray:
        """The network's inverse depth, in its own scale, and no larger than the picture."""
        size = loaded.input_size(color.size, self.size, self.multiple)
        normalisation, larger = self.normalize or loaded.normalisation, self.larger or loaded.larger

        def estimated() -> np.ndarray:
            rgb = color.converted(replace(color.format, model="rgb", bits=8, subsampling=(1, 1), full_range=True))
            depth = loaded.estimate(network.resized(rgb.to_array(), size), normalisation)
            depth[np.isinf(depth)] = np.nan
            depth = relative.from_distances(depth) if larger == "farther" else depth
            fitted = min(depth.shape[1], color.size[0]), min(depth.shape[0], color.size[1])
            return cv2.resize(depth, fitted, interpolation=cv2.INTER_AREA)

        return _memory.once(color, (loaded, size, normalisation, larger), estimated)


class _Memory:
    """Lets the network see each picture once.

    A frame is in the windows of all its neighbours, so a map is kept for as long as its picture lives. A still comes
    again in every frame of a camera move, so the latest maps are also kept by their pictures' content.
    """

    def __init__(self) -> None:
        self._turn = threading.Lock()  # one run takes every core, and some accelerators allow no second
        self._by_picture: WeakKeyDictionary[Picture, dict[Hashable, np.ndarray]] = WeakKeyDictionary()
        self._by_content: dict[Hashable, np.ndarray] = {}

    def once(self, picture: Picture, settings: Hashable, estimated: Callable[[], np.ndarray]) -> np.ndarray:
        if (known := self._by_picture.get(picture, {}).get(settings)) is not None:
            return known
        key = settings, picture.size, picture.format, *(hashlib.sha256(plane.data).digest() for plane in picture.planes)
        with self._turn:
            known = self._by_content.pop(key, None)
            depth = self._by_content[key] = estimated() if known is None else known
            if len(self._by_content) > _RECENT_MAPS:
                del self._by_content[next(iter(self._by_content))]
            self._by_picture[picture] = {settings: depth}
        return depth


_memory = _Memory()
