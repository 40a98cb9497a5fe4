"""OpenCV's calibration files, in YAML, XML or JSON, and the YAML of ROS, which is much the same."""

import re
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ....errors import InputError
from ...document import located
from ...model import CameraFileSpec
from ...text import is_file, numbers, parse_json, read_text, whole_number
from ...yaml_text import parse_yaml
from .entry import Calibration, Entry, projection_centre, unknown_kind

# No names are fixed. These are those of OpenCV's samples and tutorials, in lower case and without underscores.
_LENS = r"cameramatrix|intrinsics?(matrix)?|mtx|k|m"
_DISTORTION = r"dist(?!ortionmodel|ance)[a-z]*?|d"
_ORDINARY_MODELS = ("plumb_bob", "rational_polynomial", "radial-tangential", "radtan")
_ENDINGS = {"camera": "", "camera1": "1|l|left", "camera2": "2|r|right"}


def read_opencv(text: str, spec: CameraFileSpec) -> Calibration:
    path, files = spec.path, [spec.path]
    data = nodes(text, path)
    model = str(data.get("distortionmodel", "plumb_bob")).lower()
    if str(data.get("fisheyemodel", 0)) != "0" or model not in _ORDINARY_MODELS:
        raise InputError(f"{path}: the fisheye model is not supported. Undistort the pictures, and give their new K.")
    size, entries = find_size(data, path), {}
    for name, ending in _ENDINGS.items():
        if (K := find_matrix(data, f"({_LENS})({ending})", path, (9,))) is None:
            continue
        distortion = find_matrix(data, f"({_DISTORTION})({ending})", path, (4, 5, 8, 12, 14))
        rotation, position = np.eye(3), np.zeros(3)
        if name == "camera" and ("distortionmodel" in data or "projectionmatrix" in data):
            rotation, position = _ros_pose(data, path)
        elif name == "camera2":
            if "r" not in data and is_file(extrinsics := path.with_stem("extrinsics")):  # as stereo_calib writes them
                data = nodes(read_text(extrinsics), extrinsics) | data
                files.append(extrinsics)
            R, T = find_matrix(data, "r", files[-1], (9,)), find_matrix(data, "t", files[-1], (3,))
            if R is None or T is None:
                raise InputError(f"{path}: has two lenses but no R and T. Add them, or put extrinsics.yml beside it.")
            rotation = R.reshape(3, 3)
            position = -rotation.T @ T
        terms = () if distortion is None else tuple(distortion)
        entries[name] = Entry(
            where=str(path), K=K.reshape(3, 3), size=size, rotation=rotation, position=position, distortion=terms
        )
    if not entries and not spec.format:
        raise unknown_kind(path)
    if not entries:
        raise InputError(f"{path}: has no camera matrix. Call it camera_matrix, or M1 and M2 for a stereo pair.")
    return Calibration(entries, files)


def _ros_pose(data: dict[str, Any], path: Path) -> tuple[np.ndarray, np.ndarray]:
    """The world is a pair's first camera, rectified. R turns a camera's axes into that, and P holds the baseline."""
    R, P = find_matrix(data, "rectificationmatrix|r", path, (9,)), find_matrix(data, "projectionmatrix|p", path, (12,))
    with located(str(path)):
        position = np.zeros(3) if P is None or not P.any() else projection_centre(P.reshape(3, 4))
    return np.eye(3) if R is None or not R.any() else R.reshape(3, 3).T, position


def nodes(text: str, path: Path) -> dict[str, Any]:
    """The top-level nodes by simplified name. A matrix is a mapping with `data`, or a list."""
    if (start := text.lstrip()[:1]) == "<":
        data = _xml(text.lstrip(), path)
    elif start == "{":
        data = parse_json(text, path)
    else:  # OpenCV's "%YAML:1.0" is not YAML
        data = parse_yaml(re.sub(r"(?m)^%YAML.*", "", text), str(path), any_tags=True)[0]
    return simplified(data)


def simplified(data: Any) -> dict[str, Any]:
    return {re.sub(r"[_ -]", "", key).lower(): value for key, value in data.items()} if isinstance(data, dict) else {}


def _xml(text: str, path: Path) -> dict[str, Any]:
    if "<!ENTITY" in text:
        raise InputError(f"{path}: declares XML entities, which OpenCV never writes. Remove them.")
    try:
        root = ElementTree.fromstring(text)
    except (ElementTree.ParseError, ValueError) as error:
        raise InputError(f"{path}: is not valid XML ({error}). Save the calibration again.") from None
    words = {node.tag: (node.findtext("data") or node.text or "").split() for node in root}
    return {tag: values[0] if len(values) == 1 else values for tag, values in words.items()}


def find_matrix(data: dict[str, Any], pattern: str, path: Path, lengths: tuple[int, ...]) -> np.ndarray | None:
    """The numbers, row after row, of the first matrix whose name fits."""
    key = next((key for key in data if re.fullmatch(pattern, key) and isinstance(data[key], dict | list)), None)
    if key is None:
        return None
    items = data[key].get("data") if isinstance(data[key], dict) else data[key]
    table = [row if isinstance(row, list) else [row] for row in (items if isinstance(items, list) else [])]
    values = numbers((str(item) for row in table for item in row), f"{path}: {key}")
    if len(values) not in lengths:
        raise InputError(f"{path}: {key} has {len(values)} numbers. Give {' or '.join(map(str, lengths))}.")
    return np.array(values)


def find_size(data: dict[str, Any], path: Path) -> tuple[int, int] | None:
    sides = find_matrix(data, "imagesize|cameraresolution|resolution", path, (2,))
    pair = [data.get(f"image{side}", data.get(side)) for side in ("width", "height")] if sides is None else list(sides)
    if None in pair:
        return None
    width, height = (whole_number(str(side), f"{path}: the image size") for side in pair)
    return width, height
