"""KITTI's calib.txt and calib_cam_to_cam.txt (Geiger and others 2013). The world is camera 0, rectified."""

import re

import numpy as np

from ....errors import InputError
from ...document import located
from ...model import CameraFileSpec
from ...text import numbers, rows, whole_number
from .entry import Calibration, Entry, projection_centre


def read_kitti(text: str, spec: CameraFileSpec) -> Calibration:
    """cam0 to cam3 are the rectified cameras, and raw0 to raw3 those of the pictures as they were taken."""
    given = {words[0].rstrip(":"): (words[1:], f"{spec.path}:{line}") for line, words in rows(text)}

    def matrix(key: str, *shape: int) -> np.ndarray:
        if key not in given:
            raise InputError(f"{spec.path}: has no {key}. Give the whole of KITTI's file.")
        words, where = given[key]
        if len(words) != np.prod(shape):
            raise InputError(f"{where}: {key} has {len(words)} numbers. Give {np.prod(shape)}.")
        return np.reshape(numbers(words, where), shape)

    def size(key: str) -> tuple[int, int] | None:
        if key not in given:
            return None
        width, height = (whole_number(str(side), given[key][1]) for side in matrix(key, 2))
        return width, height

    entries = {}
    for key, (_, where) in given.items():
        if match := re.fullmatch(r"P(?:_rect_0)?(\d)", key):
            P, n = matrix(key, 3, 4), match[1]
            with located(where):
                position = projection_centre(P)
            entries[f"cam{n}"] = Entry(
                where=where, K=P[:, :3], size=size(f"S_rect_0{n}"), position=position, on_rig=True
            )
        elif match := re.fullmatch(r"K_0(\d)", key):
            n = match[1]
            rotation = matrix(f"R_0{n}", 3, 3) @ matrix("R_rect_00", 3, 3).T
            entries[f"raw{n}"] = Entry(
                where=where,
                K=matrix(key, 3, 3),
                size=size(f"S_0{n}"),
                rotation=rotation,
                position=-rotation.T @ matrix(f"T_0{n}", 3),
                distortion=tuple(matrix(f"D_0{n}", 5)),
                on_rig=True,
            )
    return Calibration(dict(sorted(entries.items())), [spec.path])
