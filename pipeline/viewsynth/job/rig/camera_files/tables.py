"""Camera files that are plain tables of numbers: VSRS, MSR, HTM, Middlebury, .pincam and a bare matrix."""

import math
import re
from pathlib import Path

import numpy as np

from ....errors import InputError
from ....limits import MAX_CAMERAS
from ...model import CameraFileSpec
from ...text import is_number, number, numbers, quoted, rows, whole_number
from .entry import Calibration, Entry, lens

_RECORD_LENGTH = 23  # K, two numbers that no program uses, then [R | t]
_RAW_8_BIT = {"pixel_format": "yuv420p"}
_Y_UP = np.diag([1.0, -1, 1])

_Record = tuple[str, np.ndarray, np.ndarray, np.ndarray]  # its place, K, R and t


def _records(text: str, path: Path) -> dict[str, _Record]:
    """Like VSRS, this passes over other text, and lets the later of two names win."""
    words = [(line, word) for line, row in rows(text) for word in row]
    for line, word in words:
        if re.fullmatch(r"[-+]?\d+,\d+", word):
            number(word, f"{path}:{line}")
    records: dict[str, _Record] = {}
    at = 0
    while at < len(words) and len(records) <= MAX_CAMERAS:
        (line, name), record = words[at], words[at + 1 : at + 1 + _RECORD_LENGTH]
        at += 1
        if not _begins_with_lens([word for _, word in record[:9]]):
            continue
        if len(record) < _RECORD_LENGTH or not is_number(record[-1][1]):
            raise InputError(f"{path}:{line}: camera {quoted(name)} is cut short. Give K, two zeros and [R | t].")
        values = np.array([number(word, f"{path}:{row}") for row, word in record])
        pose = values[11:].reshape(3, 4)
        records[name] = f"{path}:{line}", values[:9].reshape(3, 3), pose[:, :3], pose[:, 3]
        at += _RECORD_LENGTH
    return records


def has_record(words: list[str]) -> bool:
    """Whether a name is followed by a lens anywhere, as in the files of VSRS and MSR."""
    return any(_begins_with_lens(words[at : at + 9]) for at in range(1, len(words) - 8))


def _begins_with_lens(words: list[str]) -> bool:
    if len(words) < 9 or not all(map(is_number, words)):
        return False
    fx, _, _, zero, fy, _, *last_row = (float(word.replace("\u2212", "-")) for word in words)
    return fx != 0 and fy != 0 and zero == 0 and last_row == [0, 0, 1]


def read_vsrs(text: str, spec: CameraFileSpec) -> Calibration:
    """Here t is the camera's centre."""
    entries = {
        name: Entry(where=where, K=K, rotation=R if spec.rotation == "world_to_camera" else R.T, position=centre)
        for name, (where, K, R, centre) in _records(text, spec.path).items()
    }
    return Calibration(entries, [spec.path])


def read_msr(text: str, spec: CameraFileSpec) -> Calibration:
    """Here x = R X + t, y is up in the world and in the picture, and depth levels give the world's Z."""
    entries = {
        name: Entry(
            where=where,
            K=_Y_UP @ K @ _Y_UP,
            row_origin=1,
            rotation=_Y_UP @ R @ _Y_UP,
            position=-_Y_UP @ R.T @ t,
            depth={"encoding": "inverse", "axis": "world"},
        )
        for name, (where, K, R, t) in _records(text, spec.path).items()
    }
    return Calibration(entries, [spec.path])


def read_htm(text: str, spec: CameraFileSpec) -> Calibration:
    """A rectified row. Negative distances put the scene behind the cameras, which mirrors the row."""
    lenses, ranges, places = dict[str, list[float]](), dict[str, list[float]](), {}
    for line, words in rows(text):
        where, name = f"{spec.path}:{line}", words[0]
        if len(words) == 2:  # a view and its place in the coding order
            continue
        if len(words) not in (6, 8):
            raise InputError(
                f"{where}: has {len(words)} values. Give view, first frame, last frame, focal length, position "
                "and principal point; and near and far, if the view has depth."
            )
        values, places[name] = numbers(words[3:], where), where
        for seen, part in (lenses, values[:3]), (ranges, values[3:]):
            if part and seen.setdefault(name, part) != part:
                raise InputError(
                    f"{where}: view {name} changes from one span of frames to the next, and a job has one lens and "
                    "depth range a view. Give each span a file and a job of its own, with start and input_frames."
                )
    entries = {}
    for name, (focal, x, cx) in lenses.items():
        near, far = ranges.get(name) or next(iter(ranges.values()), [1.0, 1.0])  # one with no depth is in the same row
        sign = -1 if near < 0 and far < 0 else 1
        meaning = {"near": sign * near, "far": sign * far} if name in ranges else {}
        entries[name] = Entry(
            where=places[name],
            K=lens(focal, focal, cx, 0),
            row_origin=0.5,
            position=np.array([sign * x, 0, 0]),
            color=_RAW_8_BIT,
            depth=_RAW_8_BIT | {"encoding": "inverse"} | meaning,
        )
    return Calibration(entries, [spec.path])


def without_separators(text: str) -> str:
    """A CSV file's rows with spaces between their numbers. Decimal commas stay, to be refused."""
    table = [re.split("[,;]", " ".join(words)) for _, words in rows(text)]
    is_csv = all(len(cells) > 2 and all(is_number(cell.strip()) for cell in cells) for cells in table)
    return re.sub("[,;]", " ", text) if is_csv else text


def _all_numbers(text: str, path: Path) -> list[float]:
    return [value for line, words in rows(without_separators(text)) for value in numbers(words, f"{path}:{line}")]


def read_matrix(text: str, spec: CameraFileSpec) -> Calibration:
    """K alone, as RGB-D data sets give it: 3 by 3, in the corner of 4 by 4, or as fx, fy, cx and cy."""
    values = _all_numbers(text, spec.path)
    if len(values) not in (4, 9, 16):
        raise InputError(f"{spec.path}: has {len(values)} numbers. Give K as 3 by 3, or name the file's format.")
    K = lens(*values) if len(values) == 4 else np.reshape(values, (-1, math.isqrt(len(values))))[:3, :3]
    return Calibration({"camera": Entry(where=str(spec.path), K=K)}, [spec.path])


def read_pincam(text: str, spec: CameraFileSpec) -> Calibration:
    """The lens of one frame of ARKitScenes."""
    values, where = _all_numbers(text, spec.path), str(spec.path)
    if len(values) != 6:
        raise InputError(f"{where}: has {len(values)} numbers. Give width, height, fx, fy, cx and cy.")
    width, height = (whole_number(str(side), where) for side in values[:2])
    return Calibration({"camera": Entry(where=where, size=(width, height), K=lens(*values[2:]))}, [spec.path])


def read_middlebury(text: str, spec: CameraFileSpec) -> Calibration:
    """The calib.txt of Scharstein and others, 2014."""
    given: dict[str, tuple[str, str]] = {}
    for line, words in rows(text):
        key, _, value = " ".join(words).partition("=")
        given[key.strip().lower()] = value.strip(), f"{spec.path}:{line}"
    for key in "cam0", "cam1", "doffs", "baseline", "width", "height":
        if key not in given:
            raise InputError(f"{spec.path}: has no {key}, which every Middlebury calib.txt has. Add a line {key}=...")
    baseline, entries = number(*given["baseline"]), {}
    for name, x in ("cam0", 0), ("cam1", baseline):
        matrix, where = given[name]
        values = numbers(re.findall(r"[^][;\s]+", matrix), where)
        if len(values) != 9:
            raise InputError(f"{where}: {name} has {len(values)} numbers. Write [f 0 cx; 0 f cy; 0 0 1].")
        entries[name] = Entry(
            where=where,
            K=np.reshape(values, (3, 3)),
            size=(whole_number(*given["width"]), whole_number(*given["height"])),
            position=np.array([x, 0.0, 0.0]),
            depth={"encoding": "disparity", "baseline": baseline, "offset": number(*given["doffs"])},
        )
    return Calibration(entries, [spec.path])
