"""An RVS job .json: any number of inputs and virtual cameras, and perhaps a pose trace."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Self

from pydantic import Field, model_validator

from ...errors import InputError
from ...media.specs import Spec
from ..document import Document, located
from ..inputs import completed
from ..model import CameraFileSpec, Count, Name
from ..overrides import apply_keys, key_parts, override_value, split_override
from ..rig.camera_files import Entry
from ..rig.camera_files.miv import read_miv
from ..text import parse_json, read_text
from .translation import Translation, camera_keys

_TUNING = (
    *("Precision", "ColorSpace", "ViewSynthesisMethod", "BlendingMethod", "BlendingFactor"),
    *("BlendingLowFreqFactor", "BlendingHighFreqFactor", "ValidityThreshold"),
)
_OUTPUTS = {"OutputFiles": "color", "DepthOutputFiles": "depth", "OutputMasks": "holes"}
_MASKED = ("MaskedOutputFiles", "MaskedDepthOutputFiles")


class Settings(Spec):
    Version: Name = "3.0"
    InputCameraParameterFile: str
    VirtualCameraParameterFile: str
    InputCameraNames: list[Name] = Field(min_length=1)
    VirtualCameraNames: list[Name] = Field(min_length=1)
    InputOverrides: dict[str, Any] = Field({})
    VirtualOverrides: dict[str, Any] = Field({})
    ViewImageNames: list[str]
    DepthMapNames: list[str]
    OutputFiles: list[str] = Field([])
    DepthOutputFiles: list[str] = Field([])
    OutputMasks: list[str] = Field([])
    MaskedOutputFiles: list[str] = Field([])
    MaskedDepthOutputFiles: list[str] = Field([])
    VirtualPoseTraceName: str | None = None
    StartFrame: int = Field(0, ge=0)
    NumberOfFrames: Count = 1
    NumberOfOutputFrames: Count | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        lists = dict.fromkeys(("ViewImageNames", "DepthMapNames"), "InputCameraNames")
        lists |= {key: "VirtualCameraNames" for key in _OUTPUTS if getattr(self, key)}
        for key, names in lists.items():
            if (count := len(getattr(self, key))) != (wanted := len(getattr(self, names))):
                raise ValueError(f"{key} lists {count} but {names} lists {wanted}. Give one file a camera")
        if len(set(self.InputCameraNames)) < len(self.InputCameraNames):
            raise ValueError("InputCameraNames lists a camera twice. Remove one")
        return self


def translate_rvs(path: Path, overrides: Sequence[str]) -> Translation:
    translation = Translation(_read(path, overrides), "RVS")
    settings = translation.settings(Settings, _TUNING)
    cameras, inputs, targets = {}, {}, []
    outputs: list[dict[str, Any]] = []
    start = {"start": settings.StartFrame} if settings.StartFrame else {}
    used = start | {"frames": settings.NumberOfFrames}

    sources = _cameras(translation, settings, "Input")
    for (name, entry), *paths in zip(sources, settings.ViewImageNames, settings.DepthMapNames, strict=True):
        color, depth = (
            {"path": str(translation.input_path(typed))} | (used if _is_raw(typed) else {}) for typed in paths
        )
        cameras[name] = camera_keys(entry, (1, 1))
        inputs[name] = completed({"color": color, "depth": depth}, entry, Path())
        translation.comes_from("InputCameraNames", "cameras", name)

    for index, (name, entry) in enumerate(_cameras(translation, settings, "Virtual")):
        keys = camera_keys(entry, (1, 1))
        if settings.VirtualPoseTraceName:
            keys.pop("rotation", None)
            keys["poses"] = {"path": str(translation.input_path(settings.VirtualPoseTraceName))} | start
        while name in targets or cameras.get(name, keys) != keys:  # an input's name, with another lens or pose
            name += "_virtual"
        cameras[name] = keys
        targets.append(name)
        translation.comes_from("VirtualPoseTraceName", "cameras", name, "poses")
        for key, data in _OUTPUTS.items():
            if typed_paths := getattr(settings, key):
                translation.comes_from(key, "outputs", len(outputs))
                outputs.append(_output(translation.output_path(typed_paths[index]), data, entry) | {"views": [name]})
    if all(entry.color["pixel_format"] == "yuv420p" for _, entry in sources):
        for output in outputs:  # 8 bits stay 8 bits unasked, and --set can then make the path a video's
            if output.get("pixel_format") == "rgb24":
                del output["pixel_format"]
    if masked := [key for key in _MASKED if getattr(settings, key)]:
        translation.say(f"{' and '.join(masked)} are not written. OutputMasks gives the mask to apply.")
    if any(str(output.get("pixel_format")).startswith("gbrp") for output in outputs):
        translation.say("as in RVS, colour pictures are written with the levels of BitDepthColor, and so look dark.")

    frames = settings.NumberOfOutputFrames or (settings.NumberOfFrames if settings.VirtualPoseTraceName else None)
    translation.comes_from("ViewImageNames", "inputs")
    translation.document.data |= (
        {"cameras": cameras, "inputs": inputs, "input_frames": settings.NumberOfFrames}
        | ({"output_frames": frames} if frames else {})
        | {"targets": targets, "chain": "default", "outputs": outputs}
    )
    return translation


def _read(path: Path, overrides: Sequence[str]) -> Document:
    text = read_text(path)
    source = Document(parse_json(text, path), str(path), path.absolute().parent)
    if "cameras" in source.data or "inputs" in source.data:
        raise InputError(f"{path}: is not an RVS job. Name a camera file under `cameras` in a job that ends in .yaml.")
    for line, content in enumerate(text.split("\n"), 1):
        for key in re.findall(r'"(\w+)"\s*:', content):
            source.places.setdefault((key,), f"{path}:{line}")
    for override in overrides:
        key, value = split_override(override)
        apply_keys(source, key_parts(key), override_value(value), f"--set {override}")
    return source


def _cameras(translation: Translation, settings: Settings, role: str) -> list[tuple[str, Entry]]:
    file = translation.input_path(getattr(settings, f"{role}CameraParameterFile"))
    with located(translation.source.where(f"{role}CameraParameterFile")):
        spec = CameraFileSpec.model_construct(path=file)
        entries = read_miv(read_text(file), spec, for_rvs=True, forced=getattr(settings, f"{role}Overrides")).entries
    translation.files.append(file)
    key = f"{role}CameraNames"
    return [(name, translation.entry(entries, name, key, file)) for name in getattr(settings, key)]


def _is_raw(path: str) -> bool:
    return path.lower().endswith(".yuv")


def _output(path: str, data: str, entry: Entry) -> dict[str, Any]:
    """In the virtual camera's bit depth and depth range, and padded from its crop to its whole resolution."""
    keys: dict[str, Any] = {"path": path} | ({} if data == "color" else {"data": data})
    suffix, stored = Path(path).suffix.lower(), entry.depth if data == "depth" else entry.color
    if "crop" in stored and stored["crop"][2:] != stored["size"]:
        (x, y, width, height), (across, down) = stored["crop"], stored["size"]
        keys["pad"] = [x, y, across - x - width, down - y - height]
    if data == "depth" and "near" in stored and suffix not in (".exr", ".pfm", ".npy"):
        keys |= {"near": stored["near"], "far": stored["far"]}
    samples = re.sub(r"^(gray|yuv420p)", "", stored["pixel_format"])  # such as 10le, or nothing for 8 bits
    if data != "holes" and suffix == ".yuv":
        keys["pixel_format"] = stored["pixel_format"]
    elif data == "depth" and suffix in (".png", ".tif", ".tiff", ".pgm"):
        if samples == "f32le" and not suffix.startswith(".tif"):
            raise InputError(f"{path}: cannot hold the floats of BitDepthDepth 32. Write .exr, .tif or .yuv.")
        keys["pixel_format"] = f"gray{samples}"
    elif data == "color" and suffix in (".png", ".tif", ".tiff", ".ppm"):
        keys["pixel_format"] = {"": "rgb24", "16le": "rgb48le", "f32le": "rgb48le"}.get(samples, f"gbrp{samples}")
    return keys
