"""What the translators of VSRS and RVS jobs share."""

import os
import re
from collections.abc import Collection
from pathlib import Path, PurePosixPath
from typing import Any, TypeVar

import numpy as np

from ...errors import InputError, suggestion
from ...media.specs import Spec
from ..document import Document
from ..rig.camera_files import Entry
from ..text import is_file, quoted

S = TypeVar("S", bound=Spec)


class Translation:
    """Our document for a foreign job, whose errors still point at the foreign file's lines."""

    def __init__(self, source: Document, program: str) -> None:
        self.source, self.program = source, program
        self.document = Document({"version": 1}, source.name, source.folder)
        self.files: list[Path] = []
        self._notices: list[str] = []
        self._moved: dict[Path, str] = {}  # files found elsewhere than the job says

    @property
    def notices(self) -> list[str]:
        names = ", ".join(os.path.relpath(path, self.source.folder) for path in self._moved)
        moved = [f"{self.source.name}: not where the job says, and taken from its own folder: {names}."]
        return self._notices + moved * bool(names)

    def say(self, notice: str) -> None:
        self._notices.append(f"{self.source.name}: {notice}")

    def settings(self, model: type[S], tuning: Collection[str]) -> S:
        """The keys that we use. Those that only tune the other program, and those it would skip, are reported."""
        data, known = self.source.data, [*model.model_fields, *tuning]
        unknown = [key for key in data if key not in known and not key.startswith("_")]
        for key in unknown:
            mend = suggestion(key, known)
            if self.source.where(key).startswith("--set"):
                raise InputError(f"{self.source.where(key)}: a {self.program} job has no such key. {mend}")
            hint = f" {mend}" if mend.startswith("Did") else ""
            self.say(f"{quoted(key)} is not a key of {self.program}, and is skipped.{hint}")
        if ignored := [key for key in data if key in tuning]:
            self.say(f"these keys tune {self.program}'s own algorithms, and are ignored: {', '.join(ignored)}.")
        return self.source.validated(model, {key: data[key] for key in data if key in model.model_fields})

    def comes_from(self, key: str, *ours: str | int) -> None:
        self.document.places[ours] = self.source.places.get((key,), self.source.name)

    def input_path(self, typed: str) -> Path:
        """From the working folder, as the programs do; failing that, the longest tail that is in the job's folder."""
        path = _posix(typed)
        if is_file(as_typed := Path.cwd() / path):
            return as_typed
        if is_file(from_job := self.source.folder / path):
            return from_job
        for start in range(1, len(path.parts)):
            found = self.source.folder.joinpath(*path.parts[start:])
            if is_file(found) and self._moved.setdefault(found, typed) == typed:
                return found
        return as_typed

    def output_path(self, typed: str) -> str:
        path = _posix(typed)
        if os.name != "nt" and re.match(r"[A-Za-z]:", typed):
            self.say(f"there is no drive {typed[:2]} here, so {path.name} is written to the working folder.")
            path = PurePosixPath(path.name)
        return str(Path.cwd() / path)

    def entry(self, entries: dict[str, Entry], name: str, key: str, file: Path) -> Entry:
        if name not in entries:
            mend = suggestion(name, entries)
            raise InputError(f"{self.source.where(key)}: {file.name} has no camera {quoted(name)}. {mend}")
        return entries[name]


def _posix(typed: str) -> PurePosixPath:
    return PurePosixPath(typed if os.name == "nt" and typed.startswith("\\\\") else re.sub(r"\\+", "/", typed))


def camera_keys(entry: Entry, size: tuple[int, int]) -> dict[str, Any]:
    camera = entry.camera(size)
    keys: dict[str, Any] = {"size": list(camera.size)}
    if entry.sphere:
        keys |= {"projection": "equirectangular", "longitude": list(entry.sphere[0]), "latitude": list(entry.sphere[1])}
    else:
        keys["K"] = camera.K.tolist()
    if not np.array_equal(entry.rotation, np.eye(3)):
        keys["rotation"] = (entry.rotation + 0.0).tolist()  # adding zero spares the reader negative zeros
    return keys | {"position": (camera.position + 0.0).tolist()}
