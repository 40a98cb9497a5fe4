"""Camera files of other programs. Each reader converts to our geometry, and is imported only when it is needed."""

import re
from dataclasses import replace
from importlib import import_module
from pathlib import Path

from ....errors import InputError
from ....limits import MAX_CAMERAS
from ...model import CameraFileSpec
from ...text import is_file, is_folder, is_number, read_text, rows
from .colmap import is_binary, model_in
from .entry import Calibration, Entry

__all__ = ["Calibration", "Entry", "file_in", "read_cameras"]

_TABLES = ("vsrs", "msr", "htm", "matrix", "middlebury")  # the other kinds have a module each
# A lens with its model's name, or an image's nine numbers and file name.
_COLMAP_LINE = re.compile(r"(?mi)^ *\d+ +(\w*(PINHOLE|RADIAL|OPENCV|FISHEYE|FOV)|([-+.\de]+ +){7}\d+ +.*\.[a-z]{3})")


def read_cameras(spec: CameraFileSpec) -> Calibration:
    spec = spec.model_copy(update={"path": file_in(spec.path) or spec.path})
    if is_folder(spec.path):
        raise InputError(f"{spec.path}: holds no images.txt, images.bin or transforms.json. Give a file of cameras.")
    text = "" if is_binary(spec.path) and spec.format in (None, "colmap") else read_text(spec.path)
    kind = spec.format or ("colmap" if is_binary(spec.path) else _kind(text, spec.path))
    if kind != "vsrs" and spec.rotation != "world_to_camera":
        raise InputError(f"{spec.path}: rotation is a switch for VSRS files, and this is {kind}. Remove it.")
    module = import_module(".tables" if kind in _TABLES else f".{kind}", __name__)
    calibration: Calibration = getattr(module, f"read_{kind}")(text, spec)
    if not 1 <= len(calibration.entries) <= MAX_CAMERAS:
        raise InputError(
            f"{spec.path}: holds {len(calibration.entries)} cameras, read as a file of kind {kind}. "
            f"Give one with 1 to {MAX_CAMERAS}, or name its format."
        )
    if spec.behind:  # the same rays, mirrored through the origin, have the scene in front
        entries = {name: replace(entry, position=0.0 - entry.position) for name, entry in calibration.entries.items()}
        return replace(calibration, entries=entries)
    return calibration


def file_in(folder: Path) -> Path | None:
    """The file that the folder of a COLMAP model or a nerfstudio data set stands for."""
    if not is_folder(folder):
        return None
    return (
        folder / "transforms.json"
        if is_file(folder / "transforms.json") and not is_file(folder / "images.txt")
        else model_in(folder)
    )


def _kind(text: str, path: Path) -> str:
    start = text.lstrip()[:1]
    if not start:
        raise InputError(f"{path}: is empty. Give a file of cameras.")
    if start == "{" or path.suffix.lower() == ".json":
        if '"transform_matrix"' in text:
            return "nerfstudio"
        return "miv" if '"cameras"' in text else "opencv"
    if start in ("%", "<") or path.suffix.lower() in (".yml", ".yaml"):
        return "opencv"
    if _COLMAP_LINE.search(text):
        return "colmap"
    if re.search(r"(?i)\bcam0\s*=", text):
        return "middlebury"
    table = [words for _, words in rows(text)]
    if not table or not all(is_number(word.replace(",", ".")) for words in table for word in words):
        return "vsrs"
    widths = set(map(len, table))
    if len(table[0]) == 8 or (widths & {6, 8} and widths <= {2, 6, 7, 8}):
        return "htm"
    if sum(map(len, table)) <= 16:
        return "matrix"
    if not path.name.lower().startswith("calibparams"):
        raise InputError(
            f"{path}: could be an MSR file or a VSRS file with numbers for names, and they differ in meaning. "
            "Say which, as in file: {path: ..., format: msr}."
        )
    return "msr"
