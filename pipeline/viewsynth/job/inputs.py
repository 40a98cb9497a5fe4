"""A job's `inputs` key, completed from what the camera files know."""

import os
from pathlib import Path, PurePath
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from ..limits import MAX_CAMERAS
from ..media.read.formats.held import Arrays
from ..media.read.keys import DepthSpec, InputSpec
from .captures.colmap import SparseDepth
from .captures.headers import probed, stays_unturned
from .document import Document
from .rig.camera_files import Entry
from .rig.cameras import CameraPlan, Cameras, is_all

if TYPE_CHECKING:
    from ..media.read.clip import Clip

_DEEP_PICTURES = (".png", ".tif", ".tiff", ".pgm", ".ppm")


def load_inputs(document: Document, given: Any, cameras: Cameras) -> dict[str, InputSpec]:
    if is_all(given):
        if not cameras.shared:
            raise InputError(
                f"{document.where('inputs')}: all stands for the pictures of a scene. Add cameras: {{file: FOLDER}}."
            )
        given = cameras.scene.inputs
    if isinstance(given, list) and all(isinstance(name, str | int) for name in given):
        given = {str(name): {} for name in given}
    if not isinstance(given, dict) or not 1 <= len(given) <= MAX_CAMERAS:
        raise InputError(
            f"{document.where('inputs')}: give 1 to {MAX_CAMERAS} inputs by name, "
            "as in {left: {color: left.mp4, depth: left_depth.mp4}}, or all."
        )
    if not cameras.names:
        cameras.assume(given)
    inputs: dict[str, InputSpec] = {}
    for typed, keys in given.items():
        where = document.where("inputs", typed)
        if typed in InputSpec.model_fields and not (isinstance(keys, dict) and "color" in keys):
            raise InputError(f"{where}: belongs under a camera's name, as in inputs: {{left: {{{typed}: ...}}}}.")
        name = cameras.find(typed, where)
        if name in inputs:
            raise InputError(f"{where}: camera '{name}' already has an input. Remove one.")
        keys = {} if keys is None else keys
        if (entry := cameras.plans[name].entry) and isinstance(keys, dict):
            own, plan = keys, cameras.plans[name]
            keys = _scaled_disparity(completed(own, entry, document.folder), own, plan, document.folder)
            keys = _from_scene(keys, own, plan, document.folder)
            if str(keys["depth"].get("near") if isinstance(keys.get("depth"), dict) else "").startswith("-"):
                raise InputError(
                    f"{document.where('inputs', typed, 'depth', 'near')}: is negative, which puts the scene behind the "
                    "cameras. Give near and far positive, and the camera file as {path: ..., behind: true}."
                )
        spec = document.validated(InputSpec, keys, ("inputs", typed))
        if spec.depth and spec.depth.camera:
            depth_camera = cameras.find(spec.depth.camera, document.where("inputs", typed, "depth", "camera"))
            if depth_camera != name and cameras.plans[depth_camera].size is None:
                raise InputError(f"{cameras.plans[depth_camera].where}: a depth camera needs a size. Give its own.")
            depth = spec.depth.model_copy(update={"camera": None if depth_camera == name else depth_camera})
            spec = spec.model_copy(update={"depth": depth})
        inputs[name] = spec
    return inputs


def completed(keys: dict[str, Any], entry: Entry, folder: Path) -> dict[str, Any]:
    """An input's keys, and those that it leaves to its camera's file."""
    keys = dict(keys)
    if "color" not in keys:
        keys = {part: {} for part, known in (("color", entry.color), ("depth", entry.depth)) if "path" in known} | keys
    for part, known in ("color", entry.color), ("depth", entry.depth):
        given = {"path": keys[part]} if isinstance(keys.get(part), str) else keys.get(part)
        if not isinstance(given, dict):
            continue
        known = {key: value for key, value in known.items() if key != "path" or not keys.get("packing")}
        suffix = PurePath(str((known | given).get("path", ""))).suffix.lower()
        layout: dict[str, Any] = {key: known.pop(key) for key in ("size", "pixel_format", "rate") if key in known}
        bits = {"bits": known.pop("bits")} if "bits" in known else {}
        named = {key: known.pop(key) for key in ("path", "crop") if key in known}
        is_probed = suffix in _DEEP_PICTURES and (bits or (suffix.startswith(".tif") and "near" in known))
        clip = _probed(str((named | given)["path"]), folder) if is_probed else None
        if known.get("encoding") == "inverse" and (suffix in (".exr", ".pfm") or (clip and clip.dtype.kind == "f")):
            known = {"encoding": "metric"}  # floats are distances, not levels
        if suffix != ".yuv":  # a file with a header says all but how many bits of a 16-bit sample are in use
            layout = bits if clip and clip.dtype == "uint16" else {}
        encoding = given.get("encoding") or ("inverse" if "near" in given else known.get("encoding"))
        same_meaning = str(encoding).lower() == known.get("encoding")
        keys[part] = named | layout | (known if same_meaning else {}) | given
    return keys


def _scaled_disparity(keys: dict[str, Any], given: dict[str, Any], plan: CameraPlan, folder: Path) -> dict[str, Any]:
    """Disparity counts in the camera's pixels, so what is in those of its file scales with the lens."""
    entry, depth = plan.entry, keys.get("depth")
    if not (entry and entry.size and plan.size and isinstance(depth, dict)) or plan.size == entry.size:
        return keys
    if "offset" not in entry.depth or str(depth.get("encoding")).lower() != "disparity":
        return keys
    zoom, typed = plan.size[0] / entry.size[0], given["depth"] if isinstance(given.get("depth"), dict) else {}
    scaled = {"offset": entry.depth["offset"] * zoom}
    if (clip := _probed(str(depth.get("path", "")), folder)) and clip.size == entry.size:
        scaled["scale"] = zoom
    return keys | {"depth": depth | scaled | typed}


def _from_scene(keys: dict[str, Any], given: dict[str, Any], plan: CameraPlan, folder: Path) -> dict[str, Any]:
    """With the mask and the points that go with the file's own picture, and the way up that its pose is for."""
    entry, color = plan.entry, keys.get("color")
    assert entry
    if "color" not in given and entry.mask:
        keys = {"mask": entry.mask} | keys
    if "depth" not in keys and entry.points is not None and plan.size:
        points = SparseDepth(entry.camera(plan.size).resized(plan.size), entry.points)
        keys["depth"] = {"path": Arrays(points, f"the points of {entry.image}", True), "encoding": "metric"}
    path = color.get("path") if isinstance(color, dict) else None
    if isinstance(path, str) and stays_unturned(folder / path, entry):
        for part in keys.keys() & {"color", "depth", "mask"}:
            clip = {"path": keys[part]} if isinstance(keys[part], str) else keys[part]
            keys[part] = {"upright": False} | clip if isinstance(clip, dict) else clip
    return keys


def _probed(path: str, folder: Path) -> "Clip | None":
    return probed(folder / os.path.expanduser(path), DepthSpec)  # noqa: PTH111
