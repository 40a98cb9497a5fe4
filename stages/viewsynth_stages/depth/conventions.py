"""What a depth network takes and gives. Its own files say it first; the rest is guessed from names and shapes."""

import json
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from viewsynth import InputError

Normalisation = Literal["imagenet", "unit", "signed", "bytes"]
Larger = Literal["nearer", "farther"]

CONFIG, PREPROCESSOR = "config.json", "preprocessor_config.json"
PATCH = 14  # Depth Anything's, in pixels
USUAL_SIZE = 518
_LONGEST = 4  # times the size: a transformer's memory grows with the square of the area


class Levels(NamedTuple):
    """The mean and the deviation by which RGB from 0 to 1 is normalised."""

    mean: tuple[float, ...]
    deviation: tuple[float, ...]


NORMALISATIONS = {
    "imagenet": Levels((0.485, 0.456, 0.406), (0.229, 0.224, 0.225)),
    "unit": Levels((0.0,), (1.0,)),
    "signed": Levels((0.5,), (0.5,)),
    "bytes": Levels((0.0,), (1 / 255,)),
}
_IN_WORDS = {
    "imagenet": "with ImageNet's mean and deviation",
    "unit": "from 0 to 1",
    "signed": "from -1 to 1",
    "bytes": "from 0 to 255",
}


class _Family(NamedTuple):
    """A kind of network that gives distances."""

    name: str  # as in its config.json or its file's name, without punctuation
    output: str | None  # that only this family has
    normalisation: Normalisation
    size: int = USUAL_SIZE
    multiple: int = PATCH
    keeps_shape: bool = True


_FASTDEPTH = _Family("fastdepth", None, "unit")
_DEPTH_ANYTHING_3 = _Family(r"depthanythingv?3|^da3", None, "imagenet")
_FAMILIES = (
    _Family("metric3d", "predicted_normal", "bytes", multiple=28),
    _Family("depthpro", "focallength_px|field_of_view", "signed", 1536, 1, keeps_shape=False),
    _Family("moge", "^points$", "unit"),
    _Family("zoe", None, "signed", 384, 32),
    _Family("glpn", None, "unit", 480, 32),
    _DEPTH_ANYTHING_3,
    _FASTDEPTH,
)


class Conventions(NamedTuple):
    levels: Levels
    larger: Larger
    size: tuple[int, int]  # with `keeps_shape`, only one side is brought to it
    multiple: int
    keeps_shape: bool
    guesses: tuple[tuple[str, str], ...]  # the parameter that would settle each, and the guess in words

    def input_size(self, picture: tuple[int, int], fixed: tuple[int, int] = (0, 0)) -> tuple[int, int]:
        """The network's `fixed` sides, if it has any. The side to bring to `size` is the one that changes least."""
        scales = np.divide(self.size, picture).tolist()
        if self.keeps_shape:
            scale = min(scales[::-1], key=lambda scale: abs(1 - scale))
            scales = [min(scale, _LONGEST * max(self.size) / max(picture))] * 2
        width, height = (max(round(side / self.multiple), 1) * self.multiple for side in np.multiply(scales, picture))
        return fixed[0] or width, fixed[1] or height


def recognise(
    name: str, files: Mapping[str, Path], picture: Any, fixed: tuple[int, int], outputs: Sequence[Any]
) -> Conventions:
    """`picture` and `outputs` are the network's tensors, and `files` those of its settings that it has."""
    config, preprocessor = (_settings(files[file]) if file in files else {} for file in (CONFIG, PREPROCESSOR))
    stated = _plain(f"{config.get('model_type')}")
    names = _plain(f"{name} {config.get('_name_or_path', '')}")
    family = _named(stated)
    is_metric = {"metric": True, "relative": False}.get(str(config.get("depth_estimation_type")))
    is_settled = bool(family) or is_metric is not None
    family = family or _by_outputs(picture, outputs) or (None if is_settled else _named(names))
    if not (family or is_settled or "video" in names):
        # FastDepth has the tensor names of a Depth Anything export, and a size that is a multiple of 14 too.
        if picture.name != "pixel_values" and fixed == (224, 224) and len(outputs[0].shape) == 4:
            family = _FASTDEPTH
        elif picture.name == "pixel_values" and len(picture.shape) == 5:
            family = _DEPTH_ANYTHING_3
    if is_metric is None:  # nothing inside a metric export tells it from a relative one
        is_metric = re.search("metric|indoor|outdoor|hypersim|kitti|unidepth", names) is not None
    larger: Larger = "farther" if family or is_metric else "nearer"

    has_patches = picture.name == "pixel_values" or not any(side % PATCH for side in fixed)
    usual = family or _Family("", None, "imagenet" if has_patches else "unit")
    try:
        levels, (size, multiple, keeps_shape) = _levels(preprocessor), _sizing(preprocessor, usual)
    except (TypeError, ValueError, LookupError, ArithmeticError):
        raise InputError(f"{files[PREPROCESSOR]}: its sizes or its normalisation make no sense. Replace it.") from None
    guesses = [] if levels else [("normalize", f"it takes RGB {_IN_WORDS[usual.normalisation]}")]
    guesses += [] if is_settled else [("larger", f"a larger output is {larger}")]
    levels = levels or NORMALISATIONS[usual.normalisation]
    return Conventions(levels, larger, size, multiple, keeps_shape, tuple(guesses))


def _plain(text: str) -> str:
    return re.sub(r"[-_. ]", "", text.lower())


def _named(text: str) -> _Family | None:
    return next((family for family in _FAMILIES if re.search(family.name, text)), None)


def _by_outputs(picture: Any, outputs: Sequence[Any]) -> _Family | None:
    if len(picture.shape) == 5 and any("conf" in each.name for each in outputs):  # it takes a list of views
        return _DEPTH_ANYTHING_3
    marked = (
        family for family in _FAMILIES for each in outputs if family.output and re.search(family.output, each.name)
    )
    return next(marked, None)


def _settings(path: Path) -> dict[str, Any]:
    try:
        settings = json.loads(path.read_bytes())
    except (OSError, ValueError, RecursionError):
        settings = None
    if not isinstance(settings, dict):
        raise InputError(f"{path}: the model's settings are damaged. Replace the file, or move it away.")
    return settings


def _levels(settings: Mapping[str, Any]) -> Levels | None:
    """As the transformers library has it: bytes are rescaled, and then normalised."""
    if not settings.keys() & {"do_rescale", "do_normalize", "image_mean"}:
        return None
    span = 255 * float(settings.get("rescale_factor") or 1 / 255) if settings.get("do_rescale", True) else 255
    mean, deviation = 0.0, 1.0
    if settings.get("do_normalize", "image_mean" in settings):
        mean, deviation = settings.get("image_mean", 0.5), settings.get("image_std", 0.5)
    both = np.array([np.broadcast_to(each, 3) for each in (mean, deviation)], float) / span
    if not (np.isfinite(both).all() and both[1].min() > 0):
        raise ValueError
    return Levels(*map(tuple, both.tolist()))


def _sizing(settings: Mapping[str, Any], usual: _Family) -> tuple[tuple[int, int], int, bool]:
    size = settings.get("size") if settings.get("do_resize", True) else None
    multiple = settings.get("ensure_multiple_of") or settings.get("size_divisor")
    if not size:
        size, multiple, keeps_shape = usual.size, multiple or usual.multiple, usual.keeps_shape
    elif isinstance(size, dict) and "height" not in size:
        size, multiple, keeps_shape = size.get("shortest_edge", usual.size), multiple or usual.multiple, True
    else:
        keeps_shape = bool(settings.get("keep_aspect_ratio"))
        multiple = multiple or (usual.multiple if keeps_shape else 1)
    width, height = np.broadcast_to((size["width"], size["height"]) if isinstance(size, dict) else size, 2).tolist()
    if not 1 <= int(multiple) <= min(width, height) <= max(width, height) <= 4096:
        raise ValueError
    return (int(width), int(height)), int(multiple), keeps_shape
