"""The transforms.json of nerfstudio, which Instant NGP and NeRF's Blender scenes share."""

import math
from pathlib import Path, PurePosixPath
from typing import Annotated, Any, Self

import numpy as np
from pydantic import ConfigDict, Field, model_validator

from ....errors import InputError
from ....media.specs import Side, Spec
from ...document import Document, located
from ...model import CameraFileSpec, Coordinate, Positive
from ...text import is_file, parse_json, quoted
from .entry import Calibration, Entry, lens, short_names

_PERSPECTIVE = ("OPENCV", "PINHOLE", "SIMPLE_PINHOLE", "SIMPLE_RADIAL", "RADIAL")
_FROM_OPENGL = np.diag([1.0, -1, -1])  # its cameras have y up, and look along -z

_Row = tuple[Coordinate, Coordinate, Coordinate, Coordinate]
_Angle = Annotated[float, Field(gt=0, lt=math.pi)]


class Transforms(Spec):
    model_config = ConfigDict(extra="ignore")

    frames: list[dict[str, Any]]


class Image(Spec):
    """One of `frames`, over the keys at the top of the file."""

    model_config = ConfigDict(extra="ignore")

    file_path: str = Field(min_length=1)
    depth_file_path: str | None = None
    depth_path: str | None = None  # Instant NGP's, which it reads only if the scale is given
    integer_depth_scale: Positive | None = None
    mask_path: str | None = None
    transform_matrix: list[_Row] = Field(min_length=3, max_length=4)
    camera_model: str = "OPENCV"
    is_fisheye: bool = False
    ftheta_p0: float | None = None  # another fisheye
    latlong: bool = False
    w: Side | None = None
    h: Side | None = None
    fl_x: Positive | None = None
    fl_y: Positive | None = None
    cx: Coordinate | None = None
    cy: Coordinate | None = None
    camera_angle_x: _Angle | None = None
    camera_angle_y: _Angle | None = None
    k1: Coordinate = 0
    k2: Coordinate = 0
    k3: Coordinate = 0
    k4: Coordinate = 0
    p1: Coordinate = 0
    p2: Coordinate = 0
    distortion_params: tuple[Coordinate, Coordinate, Coordinate, Coordinate, Coordinate, Coordinate] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.transform_matrix) == 4 and not np.allclose(self.transform_matrix[3], [0, 0, 0, 1], atol=1e-4):
            raise ValueError("transform_matrix does not end in 0 0 0 1. If it is stored by columns, transpose it")
        return self

    @property
    def name(self) -> str:
        return self.file_path.replace("\\", "/").removeprefix("./")

    @property
    def pose(self) -> tuple[np.ndarray, np.ndarray]:
        """Its rotation and position. The world's axes stay as they are."""
        matrix = np.array(self.transform_matrix)[:3]
        return _FROM_OPENGL @ matrix[:, :3].T, matrix[:, 3]


def lists_transforms(text: str) -> bool:
    return text.lstrip().startswith("{") and '"transform_matrix"' in text


def transforms(text: str, path: Path) -> list[tuple[str, Image]]:
    """Each image, with its place in the file."""
    document = Document(parse_json(text, path), str(path), path.parent)
    return [
        (document.where("frames", index), document.validated(Image, document.data | keys, ("frames", index)))
        for index, keys in enumerate(document.validated(Transforms, document.data).frames)
    ]


def read_nerfstudio(text: str, spec: CameraFileSpec) -> Calibration:
    folder, entries = spec.folder or spec.path.parent, []
    for where, image in transforms(text, spec.path):
        picture = folder / image.name
        if not is_file(picture) and is_file(png := folder / f"{image.name}.png"):  # Blender scenes omit the ending
            picture = png
        with located(where):
            keys = _lens(image)
        rotation, position = image.pose
        keys |= {"color": {"path": str(picture)}, "depth": _depth(image, folder)}
        keys["mask"] = {"path": str(folder / image.mask_path.replace("\\", "/"))} if image.mask_path else {}
        entries.append(
            Entry(where=where, rotation=rotation, position=position, image=image.name, as_stored=True, **keys)
        )
    names = short_names([entry.image for entry in entries], spec.path)
    return Calibration(dict(zip(names, entries, strict=True)), [spec.path])


def _lens(image: Image) -> dict[str, Any]:
    model, size = image.camera_model.upper(), (image.w, image.h) if image.w and image.h else None
    if model == "EQUIRECTANGULAR" or image.latlong:
        return {"K": np.eye(3), "size": size, "sphere": ((-180, 180), (-90, 90))}
    k1, k2, k3, k4, p1, p2 = image.distortion_params or (image.k1, image.k2, image.k3, image.k4, image.p1, image.p2)
    if model not in _PERSPECTIVE or image.is_fisheye or image.ftheta_p0 is not None or k4:
        fault = f"the camera model {quoted(model)}" if model not in _PERSPECTIVE else "a fisheye lens, or its k4,"
        raise InputError(f"{fault} is not supported. Undistort the pictures, and give their lens as OPENCV.")
    keys = {"size": size, "distortion": (k1, k2, p1, p2, k3) if any((k1, k2, p1, p2, k3)) else ()}
    if size is None and image.camera_angle_x and not image.fl_x:
        return keys | {"K": np.eye(3), "fov": math.degrees(image.camera_angle_x)}
    width, height = size or (2 * (image.cx or 0), 2 * (image.cy or 0))
    fx = image.fl_x or (image.camera_angle_x and width / 2 / math.tan(image.camera_angle_x / 2))
    fy = image.fl_y or (image.camera_angle_y and height / 2 / math.tan(image.camera_angle_y / 2)) or fx
    if not (fx and fy and width and height):
        raise InputError("has no lens. Give fl_x with w and h, or camera_angle_x, there or at the top of the file.")
    # The principal point is counted from the picture's corner.
    cx, cy = width / 2 if image.cx is None else image.cx, height / 2 if image.cy is None else image.cy
    return keys | {"K": lens(fx, fy, cx - 0.5, cy - 0.5)}


def _depth(image: Image, folder: Path) -> dict[str, Any]:
    """Pictures hold millimetres. Floats come in any unit, which the job must give."""
    name = image.depth_file_path or (image.depth_path if image.integer_depth_scale else None)
    if not name:
        return {}
    path = PurePosixPath(name.replace("\\", "/"))
    meaning = (
        {"encoding": "metric", "scale": image.integer_depth_scale or 0.001} if path.suffix.lower() == ".png" else {}
    )
    return {"path": str(folder / path)} | meaning
