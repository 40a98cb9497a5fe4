"""The job on the screen, as a file that runs from any folder."""

import re
import shlex
from dataclasses import replace
from itertools import chain, count

import yaml

from ..engine.plan import Plan
from ..errors import InputError
from ..job import job_yaml
from .editor import Editor
from .request import Request


def download(editor: Editor, request: Request) -> tuple[str, str]:
    """The file's name and text. The job keeps its outputs if they still suit it; else it writes beside itself."""
    plan, name = editor.plan(request.edits), _unused_name(editor.opened)
    is_pair = editor.viewpoints.stereo(request.edits) is not None
    as_anaglyph = is_pair and request.look.eyes == "anaglyph"
    plugins = [word for path in editor.registry.plugins for word in ("--plugin", str(path))]
    command = shlex.join(["viewsynth", "run", f"{name}.yaml", *plugins])
    heading = f"# Run with: {''.join(letter if letter.isprintable() else '?' for letter in command)}\n"
    if _outputs_suit(plan, as_anaglyph):
        return f"{name}.yaml", heading + job_yaml(plan.job)

    job = replace(plan.job, document={key: value for key, value in plan.job.document.items() if key != "outputs"})
    several = not is_pair and len(plan.rig.targets(0) or plan.inputs) > 1
    output = {"path": name + "-{view}" * several + (".mp4" if plan.rig.frames > 1 else ".png")}
    if is_pair:
        output["layout"] = "anaglyph" if as_anaglyph else "sbs"
    return f"{name}.yaml", heading + job_yaml(job) + yaml.safe_dump({"outputs": [output]}, allow_unicode=True)


def _outputs_suit(plan: Plan, as_anaglyph: bool) -> bool:
    """Whether they hold the picture, and pass the checks of a run, one of which is that no input is overwritten."""
    colors = [output for output in plan.job.outputs if output.data == "color"]
    if not any(output.layout == "anaglyph" or not as_anaglyph for output in colors):
        return False
    try:
        plan.outputs(plan.span(None), threads=1)
    except InputError:
        return False
    return True


def _unused_name(opened: Plan) -> str:
    """A name that begins no input's, in case the download is saved among them."""
    stem = re.sub(r"[^\w-]+", "_", (opened.job.path or opened.lead.files[0]).stem)[:80].lstrip("-")
    files = [*opened.job.files, *(file for source in opened.inputs.values() for file in source.files)]
    names = (f"{stem}-preview{number}" for number in chain([""], count(2)))
    return next(name for name in names if not any(file.name.casefold().startswith(name.casefold()) for file in files))
