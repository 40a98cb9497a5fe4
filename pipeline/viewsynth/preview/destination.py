"""Where the job on the screen writes: to its own outputs if they can hold it, or else to a file named after it."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import count
from pathlib import Path, PurePath
from typing import Any

from ..engine.plan import Plan
from ..errors import InputError
from ..job import Job
from ..media.paths import Pattern, is_pipe
from .editor import Editor
from .request import Request

Output = dict[str, Any]

_LAYOUT_KEYS = ("layout", "columns", "views", "size", "aspect", "pad", "encoding", "near", "far", "scale")


@dataclass(frozen=True)
class Destination:
    job: Job  # the one on the screen, with these outputs
    paths: list[Path]
    name: str  # for a job file, without its suffix
    is_own: bool  # the outputs are the job's, perhaps with a number added or another layout
    notices: list[str]  # why they are not


def exists(path: Path) -> bool:
    pattern = Pattern(path)
    return bool(pattern.existing()) if pattern.numbered else path.exists()


def destinations(editor: Editor, request: Request, folder: Path | None = None) -> Iterator[Destination]:
    """The usual one, and then as many numbered ones as it takes to find one that is free.

    A file that is named after the job goes in `folder`, or else beside the job.
    """
    plan, layout = editor.plan(request.edits), Output()
    if editor.viewpoints(request.edits).stereo(request.edits):
        layout = editor.anaglyph if request.look.eyes == "anaglyph" else {"layout": "sbs"}
    own, misfit = _own_outputs(editor, plan, layout)
    notices = [f"The job's own output is not used: {misfit}"] if misfit else []
    for number, name in enumerate(_unused_names(editor.opened), 1):
        outputs = [_numbered(output, number) for output in own]
        planned = _writing(editor, plan, outputs or [_new_output(editor, plan, (folder or Path()) / name, layout)])
        try:
            paths = _paths(planned)
        except InputError as error:
            mend = "Download the job, or start the preview again with another output: the page keeps your changes."
            raise InputError(f"{misfit or error.marked} {mend}") from None
        yield Destination(planned.job, paths, name, bool(own), notices)


def _writing(editor: Editor, plan: Plan, outputs: list[Output]) -> Plan:
    return editor.planned(plan.job.document | {"outputs": outputs})


def _paths(plan: Plan) -> list[Path]:
    """It makes the checks of a run, one of which is that no input is overwritten."""
    return plan.outputs(plan.span(None), threads=1).paths


def _given(plan: Plan) -> list[Output]:
    given = plan.job.document.get("outputs") or []
    return [
        keys if isinstance(keys, dict) else {"path": keys} for keys in (given if isinstance(given, list) else [given])
    ]


def _relaid(output: Output, layout: Mapping[str, Any]) -> Output:
    return {key: value for key, value in output.items() if key not in _LAYOUT_KEYS} | dict(layout)


def _misfit(editor: Editor, plan: Plan, outputs: list[Output], layout: Mapping[str, Any]) -> str | None:
    """Why they cannot be written, or would not hold what the page shows."""
    try:
        planned = _writing(editor, plan, outputs)
        colors = [output for output in planned.job.outputs if output.data == "color"]
        if any(is_pipe(output.path) for output in planned.job.outputs):
            return "the preview does not write to a pipe."
        if not any(output.layout == "anaglyph" or layout.get("layout") != "anaglyph" for output in colors):
            return f"the page shows {'an anaglyph' if colors else 'colour'}, which it would not hold."
        _paths(planned)
    except InputError as error:
        return error.marked
    return None


def _own_outputs(editor: Editor, plan: Plan, layout: Mapping[str, Any]) -> tuple[list[Output], str | None]:
    """A single one is laid out anew if the views have changed. If none will do, it says why."""
    given = _given(plan) if editor.has_output_path else []
    if not given or not (misfit := _misfit(editor, plan, given, layout)):
        return given, None
    if len(given) == 1 and not _misfit(editor, plan, relaid := [_relaid(given[0], layout)], layout):
        return relaid, None
    return [], misfit


def _new_output(editor: Editor, plan: Plan, stem: Path, layout: Mapping[str, Any]) -> Output:
    """It takes the layout and the encoder that the command's flags asked for, as far as they suit."""
    asked = {} if editor.has_output_path else _given(plan)[0]
    several = not layout and len(plan.rig.targets(0) or plan.inputs) > 1
    suffixes = (".mp4", ".mkv") if plan.rig.frames > 1 else (".png",)
    paths = [{"path": f"{stem}{'-{view}' * several}{suffix}"} for suffix in suffixes]
    choices = [asked | {"path": f"{stem}{suffix}"} for suffix in suffixes if "layout" in asked]
    choices += [_relaid(asked | path, layout) for path in paths]
    return next((each for each in choices if not _misfit(editor, plan, [each], layout)), paths[0] | dict(layout))


def _numbered(output: Output, number: int) -> Output:
    """out.mp4, and then out-2.mp4."""
    path = PurePath(output["path"])
    return output if number == 1 else output | {"path": str(path.with_stem(f"{path.stem}-{number}"))}


def _unused_names(opened: Plan) -> Iterator[str]:
    """Names that begin no input's, in case a download is saved among them."""
    stem = re.sub(r"[^\w-]+", "_", PurePath(job_name(opened)).stem)[:80].lstrip("-")
    for number in count(1):
        name = f"{stem}-preview{number if number > 1 else ''}"
        if not any(file.name.casefold().startswith(name.casefold()) for file in opened.files):
            yield name


def job_name(opened: Plan) -> str:
    """That of its file, of its scene, or of its first input."""
    job = opened.job
    scene = job.document["cameras"]["file"] if job.document["inputs"] == "all" else None
    scene = scene["path"] if isinstance(scene, dict) else scene
    return (job.path or (scene and (job.folder / scene).resolve()) or opened.lead.files[0]).name
