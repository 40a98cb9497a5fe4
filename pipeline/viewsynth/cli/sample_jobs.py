"""Small jobs of every kind, made from the sample room. Running them compiles what jobs of those kinds need."""

from collections.abc import Callable, Iterator
from itertools import product
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from ..api.jobs import run
from ..bundled import bundled
from ..job import presets

_ROOM = bundled("samples") / "room"
_SIZE = 640, 360
_FRAMES = 3  # enough for the stages that read a frame's neighbours
_PIXEL_FORMATS = "yuv420p", "yuv420p10le"  # RGB, too, is three planes of one of these two types
_PLACES = {"left": [-0.2, 0, 0], "middle": [0, 0, 0], "right": [0.2, 0, 0], "aside": [0.1, -0.04, 0.05]}
_CAMERAS = {name: {"size": _SIZE, "focal": 520, "position": place} for name, place in _PLACES.items()}
_METRIC = {"encoding": "inverse", "near": 1.2, "far": 7.0}


def sample_jobs(folder: Path) -> list[dict[str, Any]]:
    """Each kind with each preset and bit depth. Their inputs are written to `folder`, and their outputs go there."""
    jobs = []
    for pixel_format in _PIXEL_FORMATS:
        clips = {name: _copy(name, folder, pixel_format) for name in ("left", "middle", "right")}
        jobs += [{"chain": preset} | job for job, preset in product(_kinds(clips), presets())]
    jobs += [{"chain": preset} | job for job, preset in product(_sensor_kinds(folder), presets())]
    output = {"path": str(folder / "out.yuv")}
    short = {"length": "shortest", "input_frames": _FRAMES, "output_frames": _FRAMES}
    return [short | job | {"outputs": [output | job.get("outputs", {})]} for job in jobs]


def _copy(name: str, folder: Path, pixel_format: str) -> str:
    output = {"path": str(folder / f"{name}_{pixel_format}.mkv"), "codec": "ffv1", "pixel_format": pixel_format}
    source = {name: {"color": str(_ROOM / f"{name}.mp4")}}
    run({"inputs": source, "input_frames": _FRAMES, "chain": [], "outputs": [output]})
    return output["path"]


def _kinds(clips: dict[str, str]) -> Iterator[dict[str, Any]]:
    def measured(name: str) -> dict[str, Any]:
        return {"color": clips[name], "depth": {"path": str(_ROOM / f"{name}_depth.mp4"), **_METRIC}}

    estimated = {
        "color": clips["middle"],
        "depth": {"path": str(_ROOM / "estimated_depth.mp4"), "encoding": "relative"},
    }
    stereo = {"targets": [{"stereo": {}}], "outputs": {"layout": "sbs"}}
    yield {"inputs": {"middle": estimated}} | stereo
    yield {"inputs": {"middle": estimated}, "targets": [{"sweep": {"motion": "orbit"}}]}
    yield {"inputs": {"middle": estimated}, "cameras": {"middle": {"projection": "equirectangular"}}} | stereo
    yield {"inputs": {"middle": estimated}, "outputs": {"layout": "rgbd"}}
    yield {"inputs": {"middle": measured("middle")}, "cameras": _CAMERAS} | stereo
    # Cameras in a row take other kernels than cameras that are not.
    turned = _CAMERAS | {"right": _CAMERAS["right"] | {"position": [0.2, 0.002, 0.002], "rotation": {"roll": 0.2}}}
    for cameras, target in (_CAMERAS, "middle"), (turned, "aside"):
        rig = {"cameras": cameras, "targets": [target]}
        yield rig | {"inputs": {name: measured(name) for name in ("left", "right")}}
        yield rig | {"inputs": {name: {"color": clips[name]} for name in ("left", "right")}}
    yield {"cameras": turned, "targets": ["aside"], "inputs": {name: {"color": clip} for name, clip in clips.items()}}
    yield {"inputs": {"middle": estimated}, "input_frames": 1} | stereo
    panorama = {"size": _SIZE, "projection": "equirectangular", "position": _PLACES["aside"]}
    yield {"inputs": {"left": measured("left")}, "cameras": _CAMERAS | {"aside": panorama}, "targets": ["aside"]}


def _sensor_kinds(folder: Path) -> Iterator[dict[str, Any]]:
    """A mosaic with small, noisy depth; and photos whose depth came from another camera, through a colour map."""
    rig: dict[str, Any] = {"cameras": _CAMERAS, "targets": ["middle"]}
    mosaic = {"path": str(_ROOM / "left_raw.mkv"), "bayer": "RGGB", "bits": 10, "black": 64, "gamma": 2.2}
    depth = {"path": str(_ROOM / "left_raw_depth.mkv"), "invalid": 0, **_METRIC}
    yield rig | {"inputs": {"left": {"color": mosaic | {"white_balance": [1.8, 1, 1.5]}, "depth": depth}}}

    color, levels = folder / "color.png", folder / "depth.png"
    source = {"color": str(_ROOM / "left.mp4"), "depth": {"path": str(_ROOM / "left_depth.mp4"), **_METRIC}}
    outputs = [str(color), {"path": str(levels), "data": "depth"}]
    run({"inputs": {"left": source}, "input_frames": 1, "chain": [], "outputs": outputs})
    _redraw(color, lambda picture: cv2.resize(picture, None, fx=2.5, fy=2.5))  # large pictures are checked smaller
    _redraw(levels, lambda picture: cv2.applyColorMap(picture, cv2.COLORMAP_INFERNO))
    photo = {"color": str(color), "depth": {"path": str(levels), "colormap": "inferno", "camera": "middle", **_METRIC}}
    rig["cameras"] = {name: camera | {"size": [1600, 900], "focal": 1300} for name, camera in _CAMERAS.items()}
    yield rig | {"inputs": {"left": photo}}
    for estimated in True, False:
        chain = [{"refine.check": {"estimated": estimated}}, "warp"]
        yield rig | {"inputs": {"left": photo, "right": photo}, "chain": chain}


def _redraw(path: Path, change: Callable[[np.ndarray], np.ndarray]) -> None:
    picture = cv2.imdecode(np.fromfile(path, np.uint8), cv2.IMREAD_COLOR)  # imread fails on some Windows paths
    assert picture is not None
    cv2.imencode(".png", change(picture))[1].tofile(path)
