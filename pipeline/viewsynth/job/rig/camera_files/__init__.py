"""Camera files of other programs. Each reader converts to our geometry, and is imported only when it is needed."""

from dataclasses import replace
from importlib import import_module
from pathlib import Path

from ....errors import InputError
from ....limits import MAX_CAMERAS
from ...model import CameraFileSpec
from ...text import is_file, is_folder
from .colmap import model_in
from .entry import Calibration, Entry
from .kinds import kind_and_text

__all__ = ["Calibration", "Entry", "file_in", "read_cameras"]

_TABLES = ("vsrs", "msr", "htm", "matrix", "middlebury", "pincam")  # the other kinds have a module each


def read_cameras(spec: CameraFileSpec) -> Calibration:
    spec = spec.model_copy(update={"path": file_in(spec.path, spec.format) or spec.path})
    if is_folder(spec.path):
        raise InputError(
            f"{spec.path}: holds no images.txt, images.bin, transforms.json or poses_bounds.npy. "
            "Give a file of cameras."
        )
    kind, text = kind_and_text(spec.path, spec.format)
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


def file_in(folder: Path, kind: str | None = None) -> Path | None:
    """The file that a project's folder stands for."""
    if not is_folder(folder):
        return None

    def named(name: str, of_kind: str) -> Path | None:
        return folder / name if kind in (None, of_kind) and is_file(folder / name) else None

    return (
        named("images.txt", "colmap")
        or named("transforms.json", "nerfstudio")
        or (model_in(folder) if kind in (None, "colmap") else None)
        or named("poses_bounds.npy", "llff")
        or named("transforms_train.json", "nerfstudio")
    )
