"""What a COLMAP project has besides its cameras: a choice of models, and points."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ...camera import Camera
from ...errors import InputError
from ..model import CameraFileSpec
from ..rig.camera_files import Calibration
from ..rig.camera_files.colmap import model_in, points_by_image
from ..rig.camera_files.picture_folders import children
from ..text import is_file


def chosen_model(spec: CameraFileSpec) -> Path | None:
    """That of the dense depth maps, which are for undistorted pictures; or the largest, if the scene fell apart."""
    project = spec.path
    if spec.format not in (None, "colmap") or is_file(project / "transforms.json"):
        return None
    for workspace in project / "dense", project / "dense/0":
        if spec.depth == "maps" and children(workspace / "stereo/depth_maps") and (model := model_in(workspace)):
            return model
    parts = [model for folder in children(project / "sparse") if folder.name.isdigit() and (model := model_in(folder))]
    return max(parts, key=lambda model: model.stat().st_size) if len(parts) > 1 else None


def with_points(scene: Calibration) -> Calibration:
    model = scene.files[0]
    file = model.with_stem("points3D")
    if model.stem != "images" or not is_file(file):
        raise InputError(f"{model}: depth is points, and there is no points3D of COLMAP's beside it. Remove depth.")
    seen = points_by_image(model, file)
    if not seen:
        raise InputError(f"{file}: has no points. Remove depth: points.")
    entries = {name: replace(entry, points=seen.get(entry.image)) for name, entry in scene.entries.items()}
    return replace(scene, entries=entries, files=[*scene.files, file])


@dataclass(frozen=True)
class SparseDepth:
    """An array of distances that is 0, for unknown, except at the points. It is drawn only when it is read."""

    camera: Camera
    points: np.ndarray

    @property
    def shape(self) -> tuple[int, int]:
        return self.camera.size[::-1]

    def __array__(self, *_: Any, **__: Any) -> np.ndarray:
        pixels, z = self.camera.project(self.points)
        pixels = np.rint(pixels)
        inside = np.flatnonzero((z > 0) & (pixels >= 0).all(1) & (pixels < self.camera.size).all(1))
        inside = inside[np.argsort(-z[inside])]  # the nearest is written last
        columns, rows = pixels[inside].astype(int).T
        depth = np.zeros(self.shape, np.float32)
        depth[rows, columns] = z[inside]
        return depth
