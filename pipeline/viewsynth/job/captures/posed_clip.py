"""A scanner's clip of a still scene, as many views of one instant."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...media.read.formats.lists import listed_pictures
from ...media.read.formats.pictures import PICTURE_SUFFIXES
from ..model import CameraFileSpec, PosesSpec
from ..rig.camera_files import Calibration, Entry, read_cameras
from ..rig.camera_files.entry import lens
from ..rig.pose_files import read_poses
from ..rig.rotations import turned_towards
from ..text import read_text
from .headers import header
from .kept import kept
from .spread import well_spread
from .stills import CLIP_VIEWS, frame_name, opened


class _Layout(NamedTuple):
    color: str
    depth: str
    poses: str
    scale: float = 0.001


_LAYOUTS = (
    _Layout("*.color.*", "*.depth.png", "*.pose.txt"),  # 7-Scenes, 3DMatch and BundleFusion
    _Layout("color/*", "depth/*.png", "pose/*.txt"),  # ScanNet
    _Layout("rgb.txt", "depth.txt", "groundtruth.txt", 1 / 5000),  # TUM RGB-D and ETH3D
    _Layout("rgb/*", "depth/*.png", "groundtruth.txt", 1 / 5000),
    _Layout("rgb.mp4", "depth/*.png", "odometry.csv"),  # Stray Scanner
    _Layout("lowres_wide/*", "lowres_depth/*.png", "lowres_wide.traj"),  # ARKitScenes
)
_LENSES = (
    *("camera-intrinsics.txt", "../camera-intrinsics.txt", "intrinsic/intrinsic_color.txt", "intrinsics.txt"),
    *("calibration.txt", "camera_matrix.csv", "lowres_wide_intrinsics/*.pincam"),
)
_KINECT_SIZE, _KINECT_FOCAL = (640, 480), 525.0
_SAME_MOMENT = 0.02  # seconds
_LEAST_GAP = 1 / 12  # of the widest; frames that are nearer to one another show nothing new

_Pose = tuple[np.ndarray, np.ndarray]  # rotation and position
_Frames = dict[float, Path]  # by number or time


def read_posed_clip(spec: CameraFileSpec) -> Calibration | None:
    folder = spec.path
    layout = next((one for one in _LAYOUTS if _found(folder, one.color) and _found(folder, one.poses)), None)
    if layout is None:
        return None
    video = folder / layout.color if layout.color.endswith(".mp4") else None
    if video:
        with opened(video, None) as stills:
            size, pictures = stills.size, dict.fromkeys(map(float, range(stills.frames)), video)
    else:
        pictures = _frames(folder, layout.color)
        size = (header(next(iter(pictures.values()), folder)) or [_KINECT_SIZE])[0]
    pose_files = _found(folder, layout.poses)
    poses = _poses(pose_files, list(pictures), "*" in layout.poses)
    if not poses:
        raise InputError(f"{folder}: no picture has a pose in {layout.poses}. Check that they are of one clip.")
    rotations, positions = map(np.array, zip(*poses.values(), strict=True))
    keys = list(poses)
    chosen = [
        keys[n] for n in well_spread(rotations, positions, spec.views or CLIP_VIEWS, 0 if spec.views else _LEAST_GAP)
    ]
    if video:
        pictures = _extracted(video, chosen, spec.shrink)
    names = {key: picture.stem.removesuffix(".color") for key, picture in pictures.items() if key in poses}
    optics, depth_at, entries = _lens(folder, size), _depth_finder(_frames(folder, layout.depth)), {}
    for key, name in names.items():
        depth = {"path": str(path), "encoding": "metric", "scale": layout.scale} if (path := depth_at(key)) else {}
        entries[name] = replace(
            optics.entries["camera"],
            rotation=poses[key][0],
            position=poses[key][1],
            image=pictures[key].name,
            color={"path": str(pictures[key])},
            depth=depth and depth | {"invalid": 65535},
        )
    notice = f"{folder.name} is taken as a still scene, seen in {len(chosen)} of its {len(poses)} posed frames."
    return Calibration(entries, [*pose_files, *optics.files], [names[key] for key in chosen], [notice, *optics.notices])


def _found(folder: Path, pattern: str) -> list[Path]:
    with suppress(OSError):
        return sorted(path for path in folder.glob(pattern) if not path.name.startswith("."))
    return []


def _by_number(files: list[Path]) -> _Frames:
    numbers = ((re.findall(r"\d+(?:\.\d+)?", file.stem), file) for file in files)
    return dict(sorted((float(found[-1]), file) for found, file in numbers if found))


def _frames(folder: Path, pattern: str) -> _Frames:
    files = _found(folder, pattern)
    if files and pattern.endswith(".txt"):
        files, times = listed_pictures(files[0])
        return dict(zip(map(float, times), files, strict=True))
    return _by_number([file for file in files if file.suffix.lower() in PICTURE_SUFFIXES])


def _poses(files: list[Path], keys: list[float], has_one_a_file: bool) -> dict[float, _Pose]:
    """Of those frames that have one."""
    found: dict[float, _Pose] = {}
    if has_one_a_file:
        wanted = set(keys)
        for key, file in _by_number(files).items():
            if key in wanted and "inf" not in read_text(file).lower():  # which marks where the tracker was lost
                poses = read_poses(PosesSpec.model_validate({"path": file}))
                found[key] = poses.rotations[0], poses.positions[0]
        return found
    poses = read_poses(PosesSpec.model_validate({"path": files[0]}))
    times = np.arange(len(poses.positions)) if poses.times is None else poses.times
    for key, rank in zip(keys, np.interp(keys, times, np.arange(len(times))), strict=True):
        if abs(times[round(rank)] - key) <= _SAME_MOMENT:
            pair, share = [int(rank), min(int(rank) + 1, len(times) - 1)], rank % 1
            before, after = poses.rotations[pair]
            found[key] = turned_towards(before, after, share), np.array([1 - share, share]) @ poses.positions[pair]
    return found


def _depth_finder(maps: _Frames) -> Callable[[float], Path | None]:
    keys = np.array(list(maps))

    def find(key: float) -> Path | None:
        nearest = keys[np.abs(keys - key).argmin()] if maps else np.inf
        return maps[nearest] if abs(nearest - key) <= _SAME_MOMENT else None

    return find


def _lens(folder: Path, size: tuple[int, int]) -> Calibration:
    """As a file of one camera, called camera."""
    if file := next((files[0] for pattern in _LENSES if (files := _found(folder, pattern))), None):
        entry, *_ = read_cameras(CameraFileSpec.model_validate({"path": file})).entries.values()
        return Calibration({"camera": replace(entry, size=entry.size or size)}, [file])
    if size != _KINECT_SIZE:
        raise InputError(f"{folder}: nothing gives the lens. Put its matrix K in a file called intrinsics.txt there.")
    entry = Entry(where=str(folder), size=size, K=lens(_KINECT_FOCAL, _KINECT_FOCAL, 319.5, 239.5))
    notice = "the lens is taken to be a Kinect's. For another, put its matrix K in intrinsics.txt, in the same folder."
    return Calibration({"camera": entry}, [], notices=[notice])


def _extracted(video: Path, chosen: list[float], shrink: int | None) -> _Frames:
    names = {key: f"{frame_name(int(key))}.png" for key in chosen}

    def extract(folder: Path) -> None:
        with opened(video, shrink) as stills:
            for key, name in names.items():
                stills.save(stills.read(int(key)), folder / name)

    folder = kept([video], ("frames", chosen, shrink), extract)
    return {key: folder / name for key, name in names.items()}
