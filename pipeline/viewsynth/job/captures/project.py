"""The pictures, masks and depth maps that lie beside a camera file."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path, PurePosixPath

from ...errors import InputError, setting
from ...media.paths import natural_order
from ...media.read.formats.pictures import PICTURE_SUFFIXES
from ..model import CameraFileSpec
from ..rig.camera_files import Calibration, Entry
from ..rig.camera_files.picture_folders import MEDIA_SUFFIXES, children, files_in, is_shrunk, picture_folders
from ..text import is_file, is_folder
from .headers import header, stays_unturned
from .kept import kept
from .progress import progress
from .stills import LONGEST_SIDE, opened

_MOST_NAMED = 12

_Pictures = dict[str, Path]  # by camera


def some(names: Sequence[str]) -> str:
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + f" and {more} more" * (more > 0)


def with_pictures(scene: Calibration, spec: CameraFileSpec, takes_all: bool) -> Calibration:
    if all("size" in entry.color for entry in scene.entries.values()):  # MIV names headerless files, in full
        return _as_named(scene) if takes_all else scene
    entries = {name: replace(entry, image=entry.image or name) for name, entry in scene.entries.items()}
    finder, project = _Finder(), project_of(scene.files[0])
    folders = picture_folders(spec.folder or project)
    if all("path" in entry.color for entry in entries.values()):  # the names are paths from the project's own folder
        folders.insert(0, folders.pop())
    sets = {folder: found for folder in folders if (found := finder.pictures(folder, entries))}
    pictures, notices = _chosen(sets, entries, spec, takes_all) if sets else ({}, [])
    for name, picture in pictures.items():
        entry = entries[name]
        mask = entry.mask or finder.mask(project, entry.image)
        depth = entry.depth if "path" in entry.depth else _dense_depth(project, entry.image) or entry.depth
        entries[name] = replace(entry, color=entry.color | {"path": str(picture)}, depth=depth, mask=mask)
    if takes_all and (lost := [entry.image for name, entry in entries.items() if name not in pictures]):
        notices.append(f"{scene.files[0].name} lists pictures that were not found, and are left out: {some(lost)}.")
    return replace(
        scene, entries=entries, inputs=sorted(pictures, key=natural_order), notices=[*scene.notices, *notices]
    )


def project_of(file: Path) -> Path:
    """COLMAP keeps a model in sparse/0, and nerfstudio keeps that in colmap/."""
    folder = file.parent
    if file.stem == "images":
        for is_inner in str.isdigit, lambda name: name.startswith("sparse"), "colmap".__eq__:
            if is_inner(folder.name) and not is_folder(folder / "images"):
                folder = folder.parent
    return folder


def _as_named(scene: Calibration) -> Calibration:
    """Some of the cameras are only targets, and some sequences come without depth."""
    inputs = [name for name, entry in scene.entries.items() if is_file(Path(entry.color["path"]))]
    entries = {
        name: replace(
            entry, image=Path(entry.color["path"]).name, depth=entry.depth if is_file(Path(entry.depth["path"])) else {}
        )
        for name, entry in scene.entries.items()
    }
    return replace(scene, entries=entries, inputs=inputs)


def _chosen(
    sets: dict[Path, _Pictures], entries: dict[str, Entry], spec: CameraFileSpec, takes_all: bool
) -> tuple[_Pictures, list[str]]:
    """One folder's pictures, or shrunk copies of them; and what to say of the choice."""
    most = max(map(len, sets.values()))
    complete = [folder for folder in sets if len(sets[folder]) == most]
    full = next((folder for folder in complete if not is_shrunk(folder)), None)
    if spec.shrink:
        if named := [folder for folder in sets if folder.name == f"images_{spec.shrink}"]:
            return sets[named[0]], []
        if full and spec.shrink == 1:
            return sets[full], []
        if full and _are_photos(sets[full]):
            return _shrunk(sets[full], entries, spec.shrink), []
        raise InputError(
            f"{spec.path}: has no images_{spec.shrink}, and no photos at full size to make it from. Remove "
            f"{setting('cameras.file.shrink', spec.shrink)}."
        )
    if not takes_all:
        return sets[full or complete[0]], []
    sides = {folder: _side(sets[folder]) for folder in complete if folder == full or is_shrunk(folder)}
    fitting = [folder for folder in sides if sides[folder] <= LONGEST_SIDE]
    folder = max(fitting, key=sides.__getitem__) if fitting else min(sides, key=sides.__getitem__)
    pictures = sets[folder] if fitting or not _are_photos(sets[folder]) else _shrunk(sets[folder], entries, None)
    if not full or (side := _side(pictures)) == sides[full]:
        return pictures, []
    return pictures, [
        f"the pictures are used at {side} pixels long, which is quicker than {sides[full]}. For their full size, add "
        f"{setting('cameras.file.shrink', 1)}."
    ]


def _side(pictures: _Pictures) -> int:
    found = header(next(iter(pictures.values())))
    return max(found[0]) if found else 0


def _are_photos(pictures: _Pictures) -> bool:
    return all(path.suffix.lower() in PICTURE_SUFFIXES for path in pictures.values())


def _shrunk(pictures: _Pictures, entries: dict[str, Entry], shrink: int | None) -> _Pictures:
    copies = {name: f"{number}-{path.stem}.png" for number, (name, path) in enumerate(pictures.items())}

    def copy(folder: Path) -> None:
        with progress("making smaller copies of the pictures") as show:
            for done, (name, path) in enumerate(pictures.items()):
                show("shrinking", done, len(pictures))
                with opened(path, shrink, not stays_unturned(path, entries[name])) as stills:
                    stills.save(stills.read(0), folder / copies[name])

    folder = kept(list(pictures.values()), ("copies", shrink, [entries[name].size for name in pictures]), copy)
    return {name: folder / file for name, file in copies.items()}


def _dense_depth(project: Path, image: str) -> dict[str, str]:
    """COLMAP's geometric maps are its photometric ones, checked against one another."""
    paths = (project / "stereo/depth_maps" / f"{image}.{kind}.bin" for kind in ("geometric", "photometric"))
    return next(({"path": str(path), "encoding": "metric"} for path in paths if is_file(path)), {})


class _Finder:
    """Finds files by name in any ending, and lists each folder only once."""

    def __init__(self) -> None:
        self._by_stem = cache(lambda folder: {file.stem: file for file in files_in(folder, MEDIA_SUFFIXES)})

    def pictures(self, folder: Path, entries: dict[str, Entry]) -> dict[str, Path]:
        found = {name: path for name, entry in entries.items() if (path := self._picture(folder, entry.image))}
        if not found and is_shrunk(folder) and len(copies := files_in(folder, PICTURE_SUFFIXES)) == len(entries):
            # LLFF numbers its copies afresh.
            return dict(zip(sorted(entries, key=lambda name: entries[name].image), copies, strict=True))
        if len(set(found.values())) < len(found):  # the frames of one video, which are not to be had from it by name
            return {}
        return found

    def _picture(self, folder: Path, image: str) -> Path | None:
        name = PurePosixPath(image)
        if is_shrunk(folder) and name.parts[:1] == ("images",):
            name = name.relative_to("images")
        if path := self._file(folder / name):
            return path
        if name.is_absolute() or re.match("[A-Za-z]:/", image):  # on the machine that made the file
            return self._file(folder / name.name)
        # A studio's model is made from cam00.png or cam00/0000.png, and its clip is cam00.mp4 or a folder of frames.
        if len(name.parts) > 1 and (video := self._by_stem(folder).get(name.parts[0])):
            return video
        frames = folder / name.parent / name.stem
        return next((path for path in (frames / "images", frames) if name.stem and _holds_frames(path)), None)

    def _file(self, path: Path) -> Path | None:
        files = self._by_stem(path.parent)
        return path if is_file(path) else files.get(path.name) or files.get(path.stem)

    def mask(self, project: Path, image: str) -> dict[str, str]:
        """COLMAP calls that of a.jpg a.jpg.png, and other programs call it a.png."""
        name = image.removeprefix("images/")
        paths = (self._file(project / folder / name) for folder in ("masks", "mask"))
        return next(({"path": str(path)} for path in paths if path), {})


def _holds_frames(folder: Path) -> bool:
    return any(path.suffix.lower() in PICTURE_SUFFIXES for path in children(folder))
