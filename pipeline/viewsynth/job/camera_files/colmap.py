"""COLMAP's text model: cameras.txt holds lenses, and images.txt poses."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...errors import InputError
from ..document import located
from ..geometry import from_quaternion
from ..model import CameraFileSpec
from ..text import is_number, numbers, quoted, read_text, rows, whole_number
from .entry import Calibration, Entry, lens

# How many focal lengths, and how many distortion terms, which are the first of OpenCV's.
_MODELS = {
    "SIMPLE_PINHOLE": (1, 0),
    "PINHOLE": (2, 0),
    "SIMPLE_RADIAL": (1, 1),
    "RADIAL": (1, 2),
    "OPENCV": (2, 4),
    "FULL_OPENCV": (2, 8),
}


@dataclass(frozen=True)
class Image:
    where: str
    name: str
    lens: str
    rotation: np.ndarray
    position: np.ndarray


def read_colmap(text: str, spec: CameraFileSpec) -> Calibration:
    if not lists_images(text):
        return Calibration(_lenses(text, spec.path), [spec.path])
    lens_file = spec.path.with_name("cameras.txt")
    lenses, entries = _lenses(read_text(lens_file), lens_file), {}
    for image in images(text, spec.path):
        if image.lens not in lenses:
            raise InputError(f"{image.where}: {image.lens} is not in {lens_file.name}. Export the model again.")
        stem = image.name.rpartition(".")[0]
        name = image.name if stem in entries or not stem else stem
        entries[name] = replace(lenses[image.lens], where=image.where, rotation=image.rotation, position=image.position)
    return Calibration(entries, [spec.path, lens_file])


def lists_images(text: str) -> bool:
    first = next(filter(None, (line.partition("#")[0].split(None, 9) for line in text.split("\n"))), [])
    return len(first) == 10 and all(map(is_number, first[:9])) and not is_number(first[9].split()[-1])


def images(text: str, path: Path) -> list[Image]:
    found = []
    for line, content in enumerate(text.split("\n"), 1):
        words, where = content.strip().split(None, 9), f"{path}:{line}"
        # After each image comes a line of its 2-D points, which may be empty. Only an image's line ends in a name.
        if not words or words[0].startswith("#") or (is_number(content.rsplit(None, 1)[-1]) and _has_triples(content)):
            continue
        if len(words) < 10:
            raise InputError(f"{where}: is cut short. Give IMAGE_ID, QW, QX, QY, QZ, TX, TY, TZ, CAMERA_ID and NAME.")
        values = np.array(numbers(words[1:8], where))
        with located(where):
            rotation = from_quaternion(checked_quaternion(values[:4]))
        found.append(Image(where, words[9], f"camera{words[8]}", rotation, -rotation.T @ values[4:]))
    return found


def _has_triples(content: str) -> bool:
    return len(content.split()) % 3 == 0


def checked_quaternion(quaternion: np.ndarray) -> np.ndarray:
    if abs(np.linalg.norm(quaternion) - 1) > 0.02:
        raise InputError("the rotation's quaternion does not have length 1. Check the order of the columns.")
    return quaternion


def _lenses(text: str, path: Path) -> dict[str, Entry]:
    lenses = {}
    for line, words in rows(text):
        where, model = f"{path}:{line}", words[1].upper() if len(words) > 1 else ""
        if model not in _MODELS:
            raise InputError(
                f"{where}: the camera model {quoted(model)} is not supported. "
                f"Undistort the pictures, or use one of {', '.join(_MODELS)}."
            )
        focals, terms = _MODELS[model]
        if len(words) != 6 + focals + terms:
            raise InputError(f"{where}: has {len(words)} values. Give the {6 + focals + terms} that {model} has.")
        values = numbers(words[4:], where)
        cx, cy = values[focals : focals + 2]  # counted from the picture's corner
        lenses[f"camera{words[0]}"] = Entry(
            where=where,
            size=(whole_number(words[2], where), whole_number(words[3], where)),
            K=lens(values[0], values[focals - 1], cx - 0.5, cy - 0.5),
            distortion=tuple(values[focals + 2 :]),
        )
    return lenses
