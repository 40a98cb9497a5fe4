"""The record, beside a long job's chunks, of what they are chunks of."""

import hashlib
import json
from collections.abc import Iterable
from importlib.metadata import entry_points, version
from pathlib import Path
from typing import Any

from ..bundled import bundled
from ..engine.plan import Plan
from ..errors import InputError, setting
from ..media.read.formats.held import Arrays
from ..media.write.staging import sync
from ..registry import GROUP

VERSION = 1
NAME = "manifest.json"


def describe(plan: Plan, plugins: Iterable[Path], frames: range, chunk: int) -> dict[str, Any]:
    """All that the saved pixels depend on. Typed files are hashed; clips, which may be huge, go by size and date."""
    presets = bundled("configs")
    typed = [
        path
        for path in (*plan.job.files, *plan.stage_files, *plugins)
        if path != plan.job.path and path.parent != presets
    ]
    clips = [path for source in plan.inputs.values() for path in source.files]
    files = {str(path): hashlib.sha256(path.read_bytes()).hexdigest() for path in typed}
    files |= {str(path): f"{path.stat().st_size} bytes at {path.stat().st_mtime_ns}" for path in clips}
    job = json.loads(json.dumps(plan.job.document, default=_as_text))
    return {
        "version": VERSION,
        "job": job,
        "frames": [frames.start, frames.stop],
        "chunk": chunk,
        "files": files,
        "rendered_by": [_software(plan)],
    }


def _as_text(value: object) -> str:
    """Of what only a job given in Python holds."""
    return value.digest if isinstance(value, Arrays) else repr(value)


def _software(plan: Plan) -> dict[str, str]:
    """The versions of viewsynth and of the installed plug-ins in the chain."""
    names = {step.name for step in plan.steps}
    packages = [point.dist for point in entry_points(group=GROUP) if point.name in names and point.dist]
    return {"viewsynth": version("viewsynth")} | {package.name: package.version for package in packages}


def note_versions(folder: Path, saved: dict[str, Any], now: dict[str, Any]) -> list[str]:
    """Add this run's software to the record. Returns a notice if other software saved some of the chunks."""
    (current,), earlier = now["rendered_by"], saved["rendered_by"]
    if current not in earlier:
        write(folder, saved | {"rendered_by": [*earlier, current]})
    others = [_listed(software) for software in earlier if software != current]
    if not others:
        return []
    return [
        f"chunks in {folder} were saved by {'; '.join(others)}, and this is {_listed(current)}. The picture may "
        "change where they meet. To render them again, stop and delete that folder."
    ]


def _listed(software: dict[str, str]) -> str:
    return ", ".join(f"{name} {number}" for name, number in software.items()) or "an earlier version of viewsynth"


def read(folder: Path) -> dict[str, Any] | None:
    path = folder / NAME
    if not path.exists():
        return None
    try:
        saved = json.loads(path.read_text(encoding="utf-8"))
        if saved["version"] > VERSION:
            raise InputError(f"{path}: a newer viewsynth saved this work. Upgrade, or delete {folder} to start again.")
        kinds = {"job": dict, "frames": list, "chunk": int, "files": dict}
        is_whole = all(isinstance(saved[key], kind) for key, kind in kinds.items()) and saved["chunk"] > 0
        software = saved.setdefault("rendered_by", [{}])  # the first release did not say
        if is_whole and isinstance(software, list) and all(isinstance(each, dict) for each in software):
            return dict(saved)
    except (json.JSONDecodeError, UnicodeDecodeError, KeyError, TypeError):
        pass
    raise InputError(f"{path}: the record of the saved work is damaged. Delete {folder} to start again.")


def check_unchanged(folder: Path, saved: dict[str, Any], now: dict[str, Any]) -> None:
    changes = [f"the job's '{key}'" for key in _differing(saved["job"], now["job"])]
    changes += _differing(saved["files"], now["files"])
    changes += [setting(f"--{key}") for key in ("frames", "chunk") if saved[key] != now[key]]
    if changes:
        raise InputError(
            f"{folder}: {changes[0]} has changed since this work was saved. "
            "Undo the change to go on, or delete that folder to start again."
        )


def _differing(old: dict[str, Any], new: dict[str, Any]) -> list[str]:
    return [key for key in old | new if old.get(key) != new.get(key)]


def write(folder: Path, manifest: dict[str, Any]) -> None:
    partial = folder / f"{NAME}.partial"
    partial.write_text(json.dumps(manifest, indent=1), encoding="utf-8")
    sync(partial)
    partial.replace(folder / NAME)
    sync(folder)
