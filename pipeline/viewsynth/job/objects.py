"""What only a job given in Python can hold: frames in place of files, and Cameras in place of their keys."""

import math
from collections.abc import Mapping
from typing import Any

from ..camera import Camera
from ..errors import InputError
from ..media.read.formats.held import Arrays, holds_frames


def with_objects_as_keys(job: Mapping[str, Any]) -> dict[str, Any]:
    job = dict(job)
    if isinstance(cameras := job.get("cameras"), Mapping):
        job["cameras"] = {name: _keys(item) if isinstance(item, Camera) else item for name, item in cameras.items()}
    if isinstance(inputs := job.get("inputs"), Mapping):
        job["inputs"] = {name: _input(name, keys) for name, keys in inputs.items()}
    return job


def _input(name: Any, keys: Any) -> Any:
    if hasattr(keys, "shape") or isinstance(keys, tuple):
        raise InputError(f"the input '{name}' has no keys. Give it as {{'color': array, 'depth': array}}.")
    if not isinstance(keys, Mapping):
        return keys
    keys = dict(keys)
    for part in keys.keys() & {"color", "depth"}:
        clip = keys[part] if isinstance(keys[part], Mapping) else {"path": keys[part]}
        if stray := [key for key, item in clip.items() if key != "path" and getattr(item, "ndim", 0) > 1]:
            raise InputError(f"the {part} of '{name}' has its array under '{stray[0]}'. Put it under 'path'.")
        if isinstance(frames := clip.get("path"), Arrays):
            keys[part] = clip
        elif holds_frames(frames):
            keys[part] = {**clip, "path": Arrays(frames, f"the {part} of '{name}'", part == "depth")}
    return keys


def _keys(camera: Camera) -> dict[str, Any]:
    if camera.eye_offset:
        raise InputError(
            "a job's cameras have no eye_offset. Remove it; for a panorama's two eyes, use a stereo target."
        )
    keys = {"size": camera.size, "position": camera.position, "rotation": camera.rotation}
    if camera.projection == "perspective":
        return keys | {"K": camera.K} | ({"distortion": camera.distortion} if camera.distortion else {})
    keys["projection"] = camera.projection
    for axis, name in enumerate(("longitude", "latitude")):
        focal, centre = camera.K[axis, axis], camera.K[axis, 2] + 0.5
        keys[name] = [round(math.degrees(edge / focal), 9) for edge in (centre - camera.size[axis], centre)]
    return keys
