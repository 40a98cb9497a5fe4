"""A VSRS .cfg: two references, and one virtual camera."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Literal

import numpy as np
from pydantic import Field

from ...camera import Camera
from ...errors import InputError
from ...media.specs import Side, Spec
from ..document import Document, located
from ..model import CameraFileSpec, Coordinate, Count, Direction
from ..overrides import split_override
from ..rig.camera_files import Entry, read_cameras
from ..text import read_text, rows
from .translation import Translation, camera_keys

_TUNING = (
    *("ColorSpace", "Precision", "Filter", "BoundaryNoiseRemoval", "ViewBlending", "DepthBlendDifference"),
    *("IvsrsInpaint", "SplattingOption", "BoundaryGrowth", "MergingOption", "DepthThreshold", "HoleCountThreshold"),
    *("TemporalImprovementOption", "WarpEnhancementOption", "CleanNoiseOption"),
)
_ROLES = ("Left", "Right", "Virtual")
_HALF_TURN = np.diag([1.0, -1, -1])


class Settings(Spec):
    """VSRS's keys with its defaults, then two switches of ours for what changed between its versions."""

    SourceWidth: Side = 1280
    SourceHeight: Side = 960
    StartFrame: int = Field(0, ge=0)
    TotalNumberOfFrames: Count = 300
    DepthType: int = Field(0, ge=0, le=1)
    SynthesisMode: int = Field(0, ge=0, le=1)
    CameraParameterFile: str = "cam_param.txt"
    LeftCameraName: str
    RightCameraName: str
    VirtualCameraName: str
    LeftViewImageName: str
    RightViewImageName: str
    LeftDepthMapName: str
    RightDepthMapName: str
    OutputVirtualViewImageName: str
    LeftNearestDepthValue: Coordinate
    LeftFarthestDepthValue: Coordinate
    RightNearestDepthValue: Coordinate
    RightFarthestDepthValue: Coordinate

    Rotation: Direction | None = None
    DepthAxis: Literal["camera", "world"] | None = None


def translate_vsrs(path: Path, overrides: Sequence[str]) -> Translation:
    translation = Translation(_read(path, overrides), "VSRS")
    settings, source = translation.settings(Settings, _TUNING), translation.source
    if settings.DepthAxis == "world" and settings.DepthType == 0:
        raise InputError(f"{source.where('DepthAxis')}: DepthType 0 is measured from the camera. Set DepthType=1 too.")
    file, rotation = translation.input_path(settings.CameraParameterFile), settings.Rotation or "world_to_camera"
    with located(source.where("CameraParameterFile")):
        entries = read_cameras(CameraFileSpec.model_construct(path=file, format="vsrs", rotation=rotation)).entries
    translation.files.append(file)
    names = {role: getattr(settings, f"{role}CameraName") for role in _ROLES}
    cameras = {role: translation.entry(entries, name, f"{role}CameraName", file) for role, name in names.items()}
    cameras, sign, axis = _in_our_geometry(cameras, settings, translation)

    size = settings.SourceWidth, settings.SourceHeight
    inputs = {}
    for role in _ROLES[:2]:
        color, depth = (
            {"path": str(translation.input_path(getattr(settings, role + key))), "size": list(size)}
            | {"pixel_format": "yuv420p", "frames": settings.TotalNumberOfFrames}
            | ({"start": settings.StartFrame} if settings.StartFrame else {})
            for key in ("ViewImageName", "DepthMapName")
        )
        near, far = (sign * getattr(settings, f"{role}{end}DepthValue") for end in ("Nearest", "Farthest"))
        depth |= {"encoding": "inverse", "near": near, "far": far} | ({"axis": axis} if axis == "world" else {})
        inputs[names[role]] = {"color": color, "depth": depth}
        translation.comes_from(f"{role}ViewImageName", "inputs", names[role])
        translation.comes_from(f"{role}NearestDepthValue", "inputs", names[role], "depth")
    with located(source.where("SourceWidth")):
        Camera.from_fov(size)
    translation.document.data |= {
        "cameras": {names[role]: camera_keys(entry, size) for role, entry in cameras.items()},
        "inputs": inputs,
        "input_frames": settings.TotalNumberOfFrames,
        "targets": [names["Virtual"]],
        "chain": "default",
        "outputs": [{"path": translation.output_path(settings.OutputVirtualViewImageName)}],
    }
    return translation


def _read(path: Path, overrides: Sequence[str]) -> Document:
    source = Document({}, str(path), path.absolute().parent)
    for line, (key, *words) in rows(read_text(path)):
        if words[:1] == [":"]:
            raise InputError(
                f"{path}:{line}: `Key : value` is HTM's form, not VSRS's. Write a YAML job for its cameras."
            )
        if words:  # a repeated key takes its last value, as in VSRS
            source.data[key] = (
                " ".join(words).strip('"') if key.endswith(("ImageName", "MapName", "File")) else words[0]
            )
            source.places[key,] = f"{path}:{line}"
    for override in overrides:
        key, value = split_override(override)
        source.data[key] = value
        source.places[key,] = f"--set {override}"
    return source


def _in_our_geometry(
    cameras: dict[str, Entry], settings: Settings, translation: Translation
) -> tuple[dict[str, Entry], int, str]:
    """Cameras with the scene in front of them, the sign that makes near and far fit them, and the axis of those."""
    left, near = cameras["Left"], settings.LeftNearestDepthValue
    sign, axis = -1 if near < 0 else 1, settings.DepthAxis or "camera"
    behind = near < 0
    if axis == "world":
        behind = (near - left.position[2]) * left.rotation[2, 2] < 0
    elif settings.DepthType == 1 and not settings.DepthAxis and near > 0 and np.allclose(left.rotation, _HALF_TURN):
        # Version 3.5 took these for world Z, behind the cameras, and 4.2 does not. Left and right tell which is meant.
        behind = left.position[0] > cameras["Right"].position[0]
        if behind:
            translation.say("the depths are read as VSRS 3.5's, behind the cameras. For 4.2's, --set DepthAxis=camera.")
    if settings.SynthesisMode == 1 and axis == "camera":
        cameras = {role: _in_a_row(entry, left) for role, entry in cameras.items()}
    _mention_switches(list(cameras.values()), settings, translation)
    if behind:  # the same rays, mirrored through the origin, have the scene in front
        cameras = {role: replace(entry, position=-entry.position) for role, entry in cameras.items()}
    if axis == "world" and behind != (near < 0):  # the scene is now at negative Z: turn the world over
        cameras = {
            role: replace(entry, rotation=entry.rotation @ _HALF_TURN, position=_HALF_TURN @ entry.position)
            for role, entry in cameras.items()
        }
    return cameras, sign, axis


def _in_a_row(entry: Entry, left: Entry) -> Entry:
    """The 1D mode reads the left camera's lens, and of each camera only x and the principal point's column."""
    K = left.K.copy()
    K[0, 1:] = 0, entry.K[0, 2]
    return replace(entry, K=K, rotation=np.eye(3), position=entry.position * [1, 0, 0])


def _mention_switches(cameras: list[Entry], settings: Settings, translation: Translation) -> None:
    """Only where the other reading would give another picture."""
    if not settings.Rotation and not all(np.allclose(entry.rotation, entry.rotation.T) for entry in cameras):
        translation.say("R is read as world to camera, as in VSRS 4.2. For 3.5's, --set Rotation=camera_to_world.")
    on_the_axis = all(np.isclose(abs(entry.rotation[2, 2]), 1) and entry.position[2] == 0 for entry in cameras[:2])
    if settings.DepthType == 1 and not settings.DepthAxis and not on_the_axis:
        translation.say("depth is read along each camera's axis, as in VSRS 4.2. For 3.5's, --set DepthAxis=world.")
