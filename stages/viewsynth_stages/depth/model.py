"""Depth from one view, by a monocular network such as Depth Anything (Yang and others, 2024)."""

import hashlib
import threading
from collections.abc import Callable, Hashable
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

import cv2
import numpy as np
from pydantic import ValidationInfo, field_validator

from viewsynth import Frame, InputError, Picture, View, parameter

from ..built_in import BuiltIn
from . import network, relative
from .conventions import NORMALISATIONS, PATCH, USUAL_SIZE, Conventions, Larger, Normalisation
from .model_files import RECOMMENDED, model_files, model_name, path_or_hub_name
from .network import Network
from .sdr import ordinary_rgb

_RECENT_MAPS = 16


class Model(BuiltIn):
    """Estimate relative depth from one view, with a monocular network in ONNX format."""

    needs = ("color",)
    gives = ("depth",)

    model: Path | str | None = parameter(
        None, f"A .onnx file, or a name on Hugging Face such as {RECOMMENDED}. Unset, it is the job's depth_model."
    )
    size: int | None = parameter(
        None,
        "The size of the network's input, in pixels along one side, if the network takes any size. Smaller is faster, "
        f"and larger is more detailed. Unset, it is the model's own, or else {USUAL_SIZE}.",
        minimum=16,
        maximum=2048,
    )
    multiple: int | None = parameter(
        None,
        "The sides of the network's input are multiples of this many pixels. "
        f"Unset, it is the model's own, or else {PATCH}.",
        minimum=1,
        maximum=128,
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
    provider: str | None = parameter(
        None,
        "Where ONNX Runtime runs the network: cpu, cuda, coreml, dml or another of its providers. Unset, it is a GPU's "
        "if that build is installed, and else cpu. If it fails, the CPU takes over.",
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
        self._tell(frame, loaded)
        return view.replace(depth=depth, depth_range=relative.RANGE, relative_depth=True, depth_origin="network")

    def _loaded(self) -> tuple[tuple[Path, ...], Network]:
        if self.model is None:
            raise InputError(f"no model is named. Give --depth-model, or depth_model in the job, as in {RECOMMENDED}.")
        files = model_files(self.model)
        return files, network.load(files, model_name(self.model), self.provider)

    def _tell(self, frame: Frame, loaded: Network) -> None:
        settled = {"normalize": self.normalize or loaded.takes_bytes, "larger": self.larger}
        if guesses := {key: words for key, words in loaded.conventions.guesses if not settled[key]}:
            frame._notify(
                "depth model",
                f"the files of {loaded.name} do not say, so it is assumed that {' and that '.join(guesses.values())}. "
                f"If not, set {' or '.join(f'depth.model.{key}' for key in guesses)}.",
            )
        if loaded.session.fallback:
            frame._notify("provider", loaded.session.fallback)

    def _conventions(self, loaded: Network) -> Conventions:
        """The parameters that are given overrule the model's own."""
        own = loaded.conventions
        if self.size:
            own = own._replace(size=(self.size, self.size), multiple=own.multiple if own.multiple > 1 else PATCH)
        return own._replace(
            levels=NORMALISATIONS[self.normalize] if self.normalize else own.levels,
            larger=self.larger or own.larger,
            multiple=self.multiple or own.multiple,
        )

    def _map(self, loaded: Network, color: Picture) -> np.ndarray:
        """The network's inverse depth, in its own scale, and no larger than the picture."""
        conventions = self._conventions(loaded)
        size, levels, larger = (
            conventions.input_size(color.size, loaded.fixed_size),
            conventions.levels,
            conventions.larger,
        )

        def estimated() -> np.ndarray:
            depth = loaded.estimate(ordinary_rgb(color, size), levels)
            depth[np.isinf(depth)] = np.nan
            depth = relative.from_distances(depth) if larger == "farther" else depth
            fitted = min(depth.shape[1], color.size[0]), min(depth.shape[0], color.size[1])
            return cv2.resize(depth, fitted, interpolation=cv2.INTER_AREA)

        return _memory.once(color, (loaded, size, levels, larger), estimated)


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
