"""COLMAP's models, text or binary: `cameras` holds lenses, and `images` poses."""

import os
import struct
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, BinaryIO, TypeVar

import numpy as np

from ....errors import InputError
from ...document import located
from ...model import CameraFileSpec
from ...text import MAX_COLMAP_BYTES, is_file, is_number, numbers, quoted, read_text, rows, whole_number
from ..rotations import from_quaternion
from .entry import Calibration, Entry, lens

# How many focal lengths, and how many distortion terms, which are the first of OpenCV's.
_MODELS = {
    "SIMPLE_PINHOLE": (1, 0),
    "PINHOLE": (2, 0),
    "SIMPLE_RADIAL": (1, 1),
    "RADIAL": (1, 2),
    "OPENCV": (2, 4),
    "FULL_OPENCV": (2, 8),
    "EQUIRECTANGULAR": (0, 0),  # its two values are its size again
}
_MODEL_IDS = (
    *("SIMPLE_PINHOLE", "PINHOLE", "SIMPLE_RADIAL", "RADIAL", "OPENCV", "OPENCV_FISHEYE", "FULL_OPENCV", "FOV"),
    *("SIMPLE_RADIAL_FISHEYE", "RADIAL_FISHEYE", "THIN_PRISM_FISHEYE", "RAD_TAN_THIN_PRISM_FISHEYE"),
    *("SIMPLE_DIVISION", "DIVISION", "SIMPLE_FISHEYE", "FISHEYE", "EUCM", "EQUIRECTANGULAR"),
)
_POINT_BYTES = 24  # x, y and the ID of a 3-D point
_LONGEST_NAME = 4096
_LONGEST_TRACK = 10**6

T = TypeVar("T")
_Row = tuple[str, list[str]]  # a lens's place, and its words as a text model has them


@dataclass(frozen=True)
class Image:
    where: str
    number: str
    name: str
    lens: str
    rotation: np.ndarray
    position: np.ndarray


def model_in(folder: Path) -> Path | None:
    """The file of images in a model's folder, or in a project's folder that has one model where COLMAP puts it."""
    for inner in ".", "0", "sparse", "sparse/0", "colmap/sparse/0":
        for name in "images.txt", "images.bin":
            if is_file(path := folder / inner / name):
                if inner.endswith("0") and is_file(path.parent.with_name("1") / name):
                    raise InputError(f"{folder}: holds several COLMAP models. Name one, as in {path.parent}.")
                return path
    return None


def is_binary(path: Path) -> bool:
    return path.suffix.lower() == ".bin"


def read_colmap(text: str, spec: CameraFileSpec) -> Calibration:
    """A binary model has no `text`."""
    path = spec.path
    if is_binary(path):
        if path.stem.lower() == "cameras":
            return Calibration(_lenses(_records(path, _binary_lens)), [path])
        listed, lens_file = binary_images(path), path.with_name("cameras.bin")
        lenses = _lenses(_records(lens_file, _binary_lens))
    elif lists_images(text):
        listed, lens_file = images(text, path), path.with_name("cameras.txt")
        lenses = _lenses(_text_lenses(read_text(lens_file), lens_file))
    else:
        return Calibration(_lenses(_text_lenses(text, path)), [path])
    entries = {}
    for image in listed:
        if image.lens not in lenses:
            raise InputError(f"{image.where}: {image.lens} is not in {lens_file.name}. Export the model again.")
        stem = image.name.rpartition(".")[0]
        entries[image.name if stem in entries or not stem else stem] = replace(
            lenses[image.lens],
            where=image.where,
            rotation=image.rotation,
            position=image.position,
            image=image.name.replace("\\", "/"),
            as_stored=True,
        )
    return Calibration(entries, [path, lens_file])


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
        found.append(_image(where, words[0], words[9], words[8], np.array(numbers(words[1:8], where))))
    return found


def _image(where: str, number: object, name: str, lens: object, pose: np.ndarray) -> Image:
    with located(where):
        rotation = from_quaternion(checked_quaternion(pose[:4]))
    return Image(where, str(number), name, f"camera{lens}", rotation, -rotation.T @ pose[4:])


def binary_images(path: Path) -> list[Image]:
    return _records(path, _binary_image)


def points_by_image(model: Path, file: Path) -> dict[str, np.ndarray]:
    """The points of points3D that each image saw."""
    if is_binary(model):
        listed, points = binary_images(model), _records(file, _binary_point)
    else:
        listed, table = images(read_text(model), model), rows(read_text(file, MAX_COLMAP_BYTES))
        points = [(numbers(words[1:4], f"{file}:{line}"), words[8::2]) for line, words in table]
    seen = defaultdict(list)
    for point, track in points:
        for number in track:
            seen[number].append(point)
    return {one.name.replace("\\", "/"): np.array(seen[one.number]) for one in listed if one.number in seen}


def _binary_point(file: BinaryIO, _: str) -> tuple[list[float], list[str]]:
    *point, length = _unpacked(file, "8x3d11xQ")  # less its ID, colour and error
    if length > _LONGEST_TRACK:
        raise ValueError
    return point, list(map(str, _unpacked(file, f"{2 * length}I")[::2]))


def _records(path: Path, read: Callable[[BinaryIO, str], T]) -> list[T]:
    """A binary file is a count, and so many records."""
    if not is_file(path):
        raise InputError(f"{path}: no such file. Check the path.")
    try:
        with path.open("rb") as file:
            found = [read(file, f"{path}: record {n + 1}") for n in range(_unpacked(file, "Q")[0])]
            if file.tell() == path.stat().st_size:
                return found
    except InputError:
        raise
    except PermissionError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check its permissions.") from None
    except (struct.error, ValueError, OverflowError, OSError):
        pass
    raise InputError(f"{path}: is cut short, or is not a file of a COLMAP model. Export the model again.")


def _unpacked(file: BinaryIO, layout: str) -> tuple[Any, ...]:
    return struct.unpack(f"<{layout}", file.read(struct.calcsize(f"<{layout}")))


def _binary_image(file: BinaryIO, where: str) -> Image:
    number, *pose, lens = _unpacked(file, "I7dI")
    at, ahead = file.tell(), file.read(_LONGEST_NAME)
    name = ahead[: ahead.index(0)]
    file.seek(at + len(name) + 1)
    file.seek(_unpacked(file, "Q")[0] * _POINT_BYTES, os.SEEK_CUR)
    return _image(where, number, os.fsdecode(name), lens, np.array(numbers(map(repr, pose), where)))


def _binary_lens(file: BinaryIO, where: str) -> _Row:
    lens, number, width, height = _unpacked(file, "IIQQ")
    focals, terms = _terms(model := _MODEL_IDS[number] if number < len(_MODEL_IDS) else f"number {number}", where)
    return where, [str(lens), model, *map(repr, (width, height, *_unpacked(file, f"{focals + 2 + terms}d")))]


def _has_triples(content: str) -> bool:
    return len(content.split()) % 3 == 0


def checked_quaternion(quaternion: np.ndarray) -> np.ndarray:
    if abs(np.linalg.norm(quaternion) - 1) > 0.02:
        raise InputError("the rotation's quaternion does not have length 1. Check the order of the columns.")
    return quaternion


def _text_lenses(text: str, path: Path) -> list[_Row]:
    return [(f"{path}:{line}", words) for line, words in rows(text)]


def _terms(model: str, where: str) -> tuple[int, int]:
    if model not in _MODELS:
        raise InputError(
            f"{where}: the camera model {quoted(model)} is not supported. "
            f"Undistort the pictures, or use one of {', '.join(_MODELS)}."
        )
    return _MODELS[model]


def _lenses(table: list[_Row]) -> dict[str, Entry]:
    lenses = {}
    for where, words in table:
        model = words[1].upper() if len(words) > 1 else ""
        focals, terms = _terms(model, where)
        if len(words) != 6 + focals + terms:
            raise InputError(f"{where}: has {len(words)} values. Give the {6 + focals + terms} that {model} has.")
        values = numbers(words[4:], where)
        cx, cy = values[focals : focals + 2]  # counted from the picture's corner
        lenses[f"camera{words[0]}"] = Entry(
            where=where,
            size=(whole_number(words[2], where), whole_number(words[3], where)),
            K=lens(values[0], values[focals - 1], cx - 0.5, cy - 0.5),
            sphere=None if focals else ((-180, 180), (-90, 90)),
            distortion=tuple(values[focals + 2 :]),
        )
    return lenses
