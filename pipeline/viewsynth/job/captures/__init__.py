"""A scene's folder, of whatever kind, as cameras that know their pictures."""

from dataclasses import replace

import numpy as np

from ...errors import InputError
from ..model import CameraFileSpec
from ..rig.camera_files import Calibration, file_in, read_cameras
from ..rig.camera_files.picture_folders import VIDEO_SUFFIXES
from ..text import is_file, is_folder
from .colmap import chosen_model, with_points
from .project import some, with_pictures
from .spread import well_spread


def read_capture(spec: CameraFileSpec, takes_pictures: bool, takes_all: bool) -> Calibration:
    """The job may leave it to the scene to name some inputs' pictures, or to say which inputs there are."""
    if takes_pictures and (model := chosen_model(spec)):
        spec = spec.model_copy(update={"path": model})
    is_clip = spec.path.suffix.lower() in VIDEO_SUFFIXES and is_file(spec.path)
    if not spec.format and (is_clip or (is_folder(spec.path) and not file_in(spec.path))):
        from .bare import calibrated
        from .posed_clip import read_posed_clip

        scene = read_posed_clip(spec) or calibrated(spec)
    elif takes_pictures:
        scene = with_pictures(read_cameras(spec), spec, takes_all)
    else:
        return read_cameras(spec)
    if takes_all:
        scene = _with_inputs(scene, spec)
    if spec.depth != "maps":
        scene = replace(scene, entries={name: replace(entry, depth={}) for name, entry in scene.entries.items()})
    return with_points(scene) if spec.depth == "points" else scene


def _with_inputs(scene: Calibration, spec: CameraFileSpec) -> Calibration:
    names, entries, notices = scene.inputs, dict(scene.entries), list(scene.notices)
    if not names:
        raise InputError(
            f"{spec.path}: none of its cameras' pictures was found, such as {next(iter(entries.values())).image}. "
            "Put them in a folder called images beside it."
        )
    if spec.views:
        rotations, positions = (np.array([getattr(entries[n], key) for n in names]) for key in ("rotation", "position"))
        names = [names[index] for index in well_spread(rotations, positions, spec.views)]
    if unread := [name for name in names if entries[name].depth and "encoding" not in entries[name].depth]:
        entries |= {name: replace(entries[name], depth={}) for name in unread}
        notices.append(
            f"nothing gives the unit of the depth of {some(unread)}, so it is not used. To use it, list the inputs, "
            "and give each depth its encoding."
        )
    return replace(scene, entries=entries, inputs=names, notices=notices)
