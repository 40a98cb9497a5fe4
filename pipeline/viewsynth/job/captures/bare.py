"""Photos, a rig's videos or one hand-held clip, with no cameras: COLMAP finds them (Schönberger and Frahm 2016)."""

import json
import subprocess
import sys
from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from pathlib import Path

from PIL import ExifTags, Image

from ...errors import InputError
from ...media.paths import shown
from ...media.read.formats.pictures import PICTURE_SUFFIXES
from ..model import CameraFileSpec
from ..rig.camera_files import Calibration, read_cameras
from ..rig.camera_files.picture_folders import VIDEO_SUFFIXES, files_in, picture_folders
from ..text import is_file
from .kept import kept
from .progress import Show, progress
from .project import some
from .stills import CLIP_VIEWS, frame_name, opened

_FILM_DIAGONAL = 43.27  # millimetres, which EXIF's equivalent focal length refers to

_Lens = tuple[tuple[int, int], str, float]  # a size, what EXIF says of the camera, and the focal length or else 0


def calibrated(spec: CameraFileSpec) -> Calibration:
    files = _footage(spec.path)
    views = (spec.views or CLIP_VIEWS) if len(files) == 1 else None
    folder = kept(files, ("calibration", views, spec.shrink), partial(_calibrate, spec, files, views))
    model = read_cameras(CameraFileSpec.model_validate({"path": folder / "sparse"}))
    originals = {} if views else dict(zip(_names(files), files, strict=True))
    tried, entries = json.loads((folder / "tried.json").read_text(encoding="utf-8")), {}
    for name in tried:
        if entry := model.entries.get(name):
            picture = copy if is_file(copy := folder / "images" / entry.image) else originals.get(name, copy)
            entries[name] = replace(entry, color={"path": str(picture)}, as_stored=False)
    notices = []
    if lost := [originals[name].name if originals else name for name in tried if name not in entries]:
        notices.append(
            f"{len(lost)} of {len(tried)} pictures could not be placed, and are left out: {some(lost)}. They share too "
            "little with the others, or are blurred."
        )
    return Calibration(entries, model.files, list(entries), notices)


def _footage(path: Path) -> list[Path]:
    """Photos come first, since a phone keeps a short video beside each."""
    if is_file(path):
        return [path]
    for folder in picture_folders(path):
        photos, videos = files_in(folder, PICTURE_SUFFIXES), files_in(folder, VIDEO_SUFFIXES)
        if files := (photos if len(photos) >= max(2, len(videos)) else videos):
            return files
    raise InputError(
        f"{path}: holds no scene. Give a COLMAP, nerfstudio or LLFF project, a posed RGB-D clip, two or more photos, "
        "or videos; or a file of cameras."
    )


def _names(files: list[Path]) -> list[str]:
    stems = [file.stem for file in files]
    return stems if len(set(stems)) == len(stems) else [file.name for file in files]


def _calibrate(spec: CameraFileSpec, files: list[Path], views: int | None, folder: Path) -> None:
    """Leaves a COLMAP project, whose images are those that cannot be read from the user's own files."""
    if not find_spec("pycolmap"):
        raise InputError(
            f"{spec.path}: has no cameras, and finding them needs pycolmap. Install it with "
            "`pip install 'viewsynth[sfm]'`."
        )
    (images := folder / "images").mkdir()
    lenses, spare = defaultdict[_Lens, list[str]](list), []
    with progress(f"calibrating {shown(spec.path)}") as show:
        for name, file in zip(_names(files), files, strict=True):
            with opened(file, spec.shrink) as stills:
                frames = (
                    ((frame_name(n), rgb) for n, rgb in stills.sharpest(views)) if views else [(name, stills.read(0))]
                )
                for still, rgb in frames:
                    stills.save(rgb, images / f"{still}.png")
                    lenses[_lens(file, (rgb.shape[1], rgb.shape[0]))].append(f"{still}.png")
                    show("reading", sum(map(len, lenses.values())), views or len(files))
                if not views and (stills.shrink == 1 or stills.frames > 1):
                    spare.append(images / f"{name}.png")
        tried = sorted(image.removesuffix(".png") for group in lenses.values() for image in group)
        _run_colmap(folder, [[size, focal, group] for (size, _, focal), group in lenses.items()], show, spec.path)
    if not is_file(folder / "sparse/images.bin"):
        raise InputError(
            f"{spec.path}: no two of its {len(tried)} pictures could be placed. Take them from different places, and "
            "not only in different directions, of a still scene with some texture, each overlapping the next by half."
        )
    (folder / "tried.json").write_text(json.dumps(tried), encoding="utf-8")
    for image in spare:
        image.unlink()


def _lens(file: Path, size: tuple[int, int]) -> _Lens:
    """Pictures that agree in this share a lens, which is then found far more surely."""
    with suppress(Exception), Image.open(file) as photo:  # Pillow's readers raise errors of many types
        exif = photo.getexif()
        tags = exif.get_ifd(ExifTags.IFD.Exif)
        focal = float(tags.get(ExifTags.Base.FocalLengthIn35mmFilm, 0)) / _FILM_DIAGONAL * abs(complex(*size))
        return size, f"{exif.get(ExifTags.Base.Model)} {tags.get(ExifTags.Base.FocalLength)}", focal
    return size, "", 0.0


def _run_colmap(folder: Path, lenses: object, show: Show, scene: Path) -> None:
    """In a process of its own, since pycolmap takes over the signal handlers, and ends the process when it fails."""
    (work := folder / "lenses.json").write_text(json.dumps(lenses), encoding="utf-8")
    command, said = [sys.executable, "-P", str(Path(__file__).with_name("run_colmap.py")), str(folder)], ""
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, errors="replace"
    ) as run:
        try:
            for line in run.stdout or ():
                if line.startswith("progress\t"):
                    _, step, done, total = line.split("\t")
                    show(step, int(done), int(total))
                elif not line[:1].isspace():
                    said = line.strip()
        except BaseException:
            run.kill()
            raise
    work.unlink()
    if run.returncode:
        raise InputError(
            f"{scene}: pycolmap failed ({said or f'status {run.returncode}'}). Check that there is memory and disk "
            "space to spare, and that `pip install --upgrade 'viewsynth[sfm]'` has nothing to do."
        )
