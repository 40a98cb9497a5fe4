"""The job on the screen, as a file that runs from any folder and replaces no earlier output."""

import shlex
import tempfile
from dataclasses import replace
from pathlib import Path

import yaml

from ..job import job_yaml
from ..media.paths import shown
from .destination import Destination, destinations, exists
from .editor import Editor
from .request import Request


class Downloads:
    """Remembers what each download writes, so that neither another nor a render takes the same file."""

    def __init__(self, editor: Editor) -> None:
        self._editor = editor
        self.writers: dict[Path, str] = {}  # the job that each output was given to

    def make(self, request: Request, rendering: list[Path]) -> tuple[str, str]:
        """The file's name and text. Its opening comments, which the page shows too, say what it writes."""
        passed: list[Destination] = []
        # One that writes beside itself may be saved anywhere, so the opened job's folder need not be writable.
        with tempfile.TemporaryDirectory() as anywhere:
            for found in destinations(self._editor, request, Path(anywhere)):
                beside = [found.job.folder / path.name for path in found.paths]
                destination = found if found.is_own else replace(found, paths=beside)
                text = _job_text(destination)
                is_taken = any(path in rendering or self.writers.get(path, text) != text for path in destination.paths)
                if not (is_taken or _is_on_disk(destination)):
                    break
                passed.append(destination)
        self.writers |= dict.fromkeys(destination.paths, text)

        name = f"{destination.name}.yaml"
        plugins = [word for path in self._editor.registry.plugins for word in ("--plugin", str(path))]
        command = shlex.join(["viewsynth", "run", name, *plugins])
        writes = f"It writes {_listed(destination)}{'' if destination.is_own else ' beside itself'}"
        writes += f", so that {_listed(passed[0])} is kept." if passed else "."
        comments = [f"Run with: {command}", f"{writes} Each run replaces what the last one wrote."]
        comments += map(self._editor.reword, destination.notices)
        heading = "".join(f"# {''.join(c if c.isprintable() else '?' for c in line)}\n" for line in comments)
        return name, heading + text


def _job_text(destination: Destination) -> str:
    job = destination.job
    if destination.is_own:
        return job_yaml(job)
    rest = {key: value for key, value in job.document.items() if key != "outputs"}
    outputs = [output | {"path": Path(output["path"]).name} for output in job.document["outputs"]]
    beside_itself = yaml.safe_dump({"outputs": outputs}, allow_unicode=True, sort_keys=False)
    return job_yaml(replace(job, document=rest)) + beside_itself


def _is_on_disk(destination: Destination) -> bool:
    """A job that writes beside itself is likely to be saved beside the opened job, or where browsers put files."""
    elsewhere = [] if destination.is_own else [Path.home() / "Downloads" / path.name for path in destination.paths]
    return any(map(exists, [*destination.paths, *elsewhere]))


def _listed(destination: Destination) -> str:
    names = [shown(path) if destination.is_own else path.name for path in destination.paths]
    return ", ".join(names[:3]) + (f" and {len(names) - 3} more" if len(names) > 3 else "")
