"""LLFF's poses_bounds.npy, which Neural 3D Video's studio clips have too."""

from pathlib import Path

import numpy as np

from ....errors import InputError
from ....media.read.formats.pictures import PICTURE_SUFFIXES
from ...model import CameraFileSpec
from ...text import is_file, whole_number
from .entry import Calibration, Entry, lens, short_names, unknown_kind
from .picture_folders import VIDEO_SUFFIXES, files_in, picture_folders


def read_llff(_: str, spec: CameraFileSpec) -> Calibration:
    """A row is a 3 by 5 matrix, then near and far. Its columns are the camera's down, right and backward axes, its
    centre, and its height, width and focal length."""
    table, entries = _table(spec.path), []
    images = _images(spec, len(table))
    for number, (row, image) in enumerate(zip(table, images, strict=True), 1):
        where = f"{spec.path}: row {number}"
        down, right, backward, centre, (height, width, focal) = row[:15].reshape(3, 5).T
        width, height = (whole_number(f"{side:.0f}", where) for side in (width, height))
        entries.append(
            Entry(
                where=where,
                size=(width, height),
                K=lens(focal, focal, (width - 1) / 2, (height - 1) / 2),
                rotation=np.array([right, down, -backward]),
                position=centre,
                image=image,
                as_stored=True,
            )
        )
    return Calibration(dict(zip(short_names(images, spec.path), entries, strict=True)), [spec.path])


def _table(path: Path) -> np.ndarray:
    if not is_file(path):
        raise InputError(f"{path}: no such file. Check the path.")
    try:
        table = np.array(np.lib.format.open_memmap(path, "r"), float)
    except Exception:  # NumPy's reader raises errors of many types
        raise InputError(f"{path}: is cut short, or is not a NumPy file of numbers. Save it again.") from None
    if table.ndim != 2 or table.shape[1] != 17:
        if path.stem != "poses_bounds":
            raise unknown_kind(path)
        raise InputError(f"{path}: has the shape {table.shape}. Give LLFF's file, which has rows of 17.")
    return table


def _images(spec: CameraFileSpec, count: int) -> list[str]:
    """The file has no names: its rows are the pictures in order."""
    folders = picture_folders(spec.folder or spec.path.parent)
    sets = [
        files for folder in folders for kind in (PICTURE_SUFFIXES, VIDEO_SUFFIXES) if (files := files_in(folder, kind))
    ]
    if not sets:
        return [f"camera{number}" for number in range(count)]
    if fitting := [files for files in sets if len(files) == count]:
        return [file.name for file in fitting[0]]
    raise InputError(
        f"{spec.path}: has {count} poses, but {sets[0][0].parent} has {len(sets[0])} pictures or videos, and only "
        "their order says which is which. Keep there just those that were calibrated."
    )
