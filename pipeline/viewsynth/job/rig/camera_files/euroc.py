"""EuRoC's sensor.yaml (Burri and others 2016), and the chain of such cameras that Kalibr writes."""

import re
from typing import Any

import numpy as np

from ....errors import InputError
from ...model import CameraFileSpec
from ...text import quoted
from .entry import Calibration, Entry, lens
from .opencv import find_matrix, find_size, nodes, simplified


def read_euroc(text: str, spec: CameraFileSpec) -> Calibration:
    """The world is the body that the cameras are bolted to: the inertial sensor, or else the first camera."""
    data, path = nodes(text, spec.path), spec.path
    chain = {name: simplified(keys) for name, keys in data.items() if re.fullmatch(r"cam\d+", name)}
    entries, to_camera = dict[str, Entry](), np.eye(4)
    for name, keys in (chain or {"camera": data}).items():
        where = f"{path}: {name}" if chain else str(path)
        if (to_body := find_matrix(keys, "tbs|timucam", path, (16,))) is not None:
            turn, shift = to_body.reshape(4, 4)[:3, :3], to_body[3:12:4]
            to_camera = np.block([[turn.T, -turn.T @ shift[:, None]], [np.eye(4)[3]]])
        elif (from_body := find_matrix(keys, "tcamimu", path, (16,))) is not None:
            to_camera = from_body.reshape(4, 4)
        elif (from_previous := find_matrix(keys, "tcncnm1", path, (16,))) is not None:
            to_camera = from_previous.reshape(4, 4) @ to_camera
        elif entries:
            raise InputError(f"{where}: nothing says where it stands. Give its T_cn_cnm1.")
        rotation = to_camera[:3, :3]
        entries[name] = Entry(
            where=where,
            rotation=rotation,
            position=-rotation.T @ to_camera[:3, 3],
            **_optics(keys, where, spec),
        )
    return Calibration(entries, [path])


def _optics(keys: dict[str, Any], where: str, spec: CameraFileSpec) -> dict[str, Any]:
    models = {"cameramodel": ("pinhole",), "distortionmodel": ("radial-tangential", "radtan", "plumb_bob", "none")}
    for key, known in models.items():
        if (model := str(keys.get(key, known[0])).lower()) not in known:
            raise InputError(
                f"{where}: the model {quoted(model)} is not supported. Undistort the pictures, and give their new lens."
            )
    if (values := find_matrix(keys, "intrinsics", spec.path, (4,))) is None:
        raise InputError(f"{where}: has no intrinsics. Give them as [fu, fv, cu, cv].")
    distortion = find_matrix(keys, "distortioncoeff(icient)?s", spec.path, (0, 4, 5))
    terms = () if distortion is None else tuple(distortion)
    return {"K": lens(*values), "size": find_size(keys, spec.path), "distortion": terms}
