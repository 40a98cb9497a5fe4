"""The camera JSON of RVS and of MPEG Immersive Video."""

import math
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import ConfigDict, Field, model_validator

from ....errors import InputError
from ....media.specs import Far, Rate, Size, Spec
from ...document import Document
from ...model import CameraFileSpec, Coordinate, Name, Positive, Vector
from ...text import is_file, parse_json, quoted
from ...yaml_text import scalar
from ..rotations import from_omaf
from .entry import Calibration, Entry, lens

_RVS_INFINITY = 1000


class MivFile(Spec):
    model_config = ConfigDict(extra="ignore")

    Version: Name = "4.0"
    Content_name: Name = ""
    Fps: Rate | None = None
    cameras: list[dict[str, Any]]


class MivCamera(Spec):
    model_config = ConfigDict(extra="ignore")

    name: Name = Field(alias="Name")
    Position: Vector
    Rotation: Vector
    Resolution: Size
    Projection: Literal["Perspective", "Equirectangular"]
    Focal: tuple[Positive, Positive] | None = None
    Principle_point: tuple[Coordinate, Coordinate] | None = None
    Hor_range: tuple[Coordinate, Coordinate] = (-180, 180)
    Ver_range: tuple[Coordinate, Coordinate] = (-90, 90)
    Crop_region: tuple[int, int, int, int] | None = None
    Depth_range: tuple[float, Far] | None = None
    HasInvalidDepth: bool | None = None
    BitDepthColor: int = Field(8, ge=8, le=32)
    BitDepthDepth: int = Field(8, ge=8, le=32)
    DepthColorSpace: Literal["YUV420", "YUV400"] = "YUV420"
    DisplacementMethod: Literal["Depth"] = "Depth"  # RVS's other, Polynomial, has no depth maps

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.Projection == "Perspective" and not (self.Focal and self.Principle_point):
            raise ValueError("a perspective camera needs Focal and Principle_point. Add them")
        if any(16 < bits < 32 for bits in (self.BitDepthColor, self.BitDepthDepth)):
            raise ValueError("a bit depth is 8 to 16, or 32 for floats. Correct BitDepthColor or BitDepthDepth")
        (x, y, width, height), (across, down) = self.crop, self.Resolution
        if not (0 <= x < x + width <= across and 0 <= y < y + height <= down):
            raise ValueError("Crop_region is not inside Resolution. Give [x, y, width, height]")
        return self

    @property
    def crop(self) -> tuple[int, int, int, int]:
        return self.Crop_region or (0, 0, *self.Resolution)


def read_miv(
    text: str, spec: CameraFileSpec, for_rvs: bool = False, forced: dict[str, Any] | None = None
) -> Calibration:
    """`forced` keys replace every camera's own."""
    document = Document(parse_json(text, spec.path), str(spec.path), spec.path.parent)
    file = document.validated(MivFile, document.data)
    for_rvs = for_rvs or file.Version.startswith(("2", "3"))  # TMIV reads only version 4
    beside = spec.path.parent
    folders = [spec.folder] if spec.folder else [beside, beside / spec.path.stem, beside / file.Content_name]
    entries = {}
    for index, keys in enumerate(file.cameras):
        camera, where = (
            document.validated(MivCamera, keys | (forced or {}), ("cameras", index)),
            document.where("cameras", index),
        )
        if camera.name in entries:
            raise InputError(f"{where}: a camera called {quoted(camera.name)} came before. Rename one.")
        rotation, position = from_omaf(camera.Position, camera.Rotation)
        x, y, width, height = camera.crop
        fx, fy = camera.Focal or (1, 1)
        cx, cy = camera.Principle_point or (0, 0)  # counted from the picture's corner, not from a pixel's centre
        rate = {"rate": scalar(str(file.Fps))} if file.Fps else {}
        entries[camera.name] = Entry(
            where=where,
            size=(width, height),
            K=lens(fx, fy, cx - x - 0.5, cy - y - 0.5),
            # As in RVS, a panorama's ranges are those of the cropped picture.
            sphere=(camera.Hor_range, camera.Ver_range) if camera.Projection == "Equirectangular" else None,
            rotation=rotation,
            position=position,
            color=_video(camera, "texture", "YUV420", camera.BitDepthColor, folders, for_rvs) | rate,
            depth=_video(camera, "depth", camera.DepthColorSpace, camera.BitDepthDepth, folders, for_rvs)
            | rate
            | _depth_meaning(camera, for_rvs),
        )
    return Calibration(entries, [spec.path])


def _video(
    camera: MivCamera, kind: str, color_space: str, bits: int, folders: list[Path], for_rvs: bool
) -> dict[str, Any]:
    """Files have the camera's whole Resolution, unless their name gives the size of its crop."""
    suffix = "f32le" if bits == 32 else f"{bits}le" if bits > 8 else ""
    pixel_format = ("gray" if color_space == "YUV400" else "yuv420p") + suffix
    sizes = {
        folder / f"{camera.name}_{kind}_{width}x{height}_{pixel_format}.yuv": [width, height]
        for width, height in (camera.Resolution, camera.crop[2:])
        for folder in folders
    }
    path = next(filter(is_file, sizes), next(iter(sizes)))
    keys: dict[str, Any] = {"path": str(path), "size": sizes[path], "pixel_format": pixel_format}
    if camera.crop[2:] != camera.Resolution:
        keys["crop"] = list(camera.crop)
    return keys | ({"bits": bits} if for_rvs and 8 < bits < 16 else {})


def _depth_meaning(camera: MivCamera, for_rvs: bool) -> dict[str, Any]:
    if camera.BitDepthDepth == 32:
        return {"encoding": "metric"}
    meaning: dict[str, Any] = {"encoding": "inverse"}
    if camera.Depth_range:
        near, far = camera.Depth_range
        meaning |= {"near": near, "far": math.inf if for_rvs and far == _RVS_INFINITY else far}
    has_invalid = for_rvs if camera.HasInvalidDepth is None else camera.HasInvalidDepth
    return meaning | ({"invalid": 0} if has_invalid else {})
