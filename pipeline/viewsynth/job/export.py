"""A job as YAML again."""

import os
from pathlib import Path
from typing import Any

import yaml

from .load import Job
from .yaml_text import scalar

_PATH_KEYS = ("path", "color", "depth", "file", "poses", "folder", "mask")


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True

    def represent_text(self, text: str) -> yaml.Node:
        """PyYAML quotes by YAML 1.1, which would let `1e3` come back as a number."""
        return self.represent_scalar("tag:yaml.org,2002:str", text, None if scalar(text) == text else "'")


_Dumper.add_representer(str, _Dumper.represent_text)


def job_yaml(job: Job, folder: Path | None = None) -> str:
    """The text of a job file that means the same when it is saved in `folder`, or with no folder, anywhere."""

    def moved(typed: str) -> str:
        if typed == "-":
            return typed
        path = job.folder / os.path.expanduser(typed)  # noqa: PTH111
        path = path.parent.resolve() / path.name
        if folder is None or path.parts[:2] != folder.resolve().parts[:2]:
            return path.as_posix()  # nothing is gained by climbing to the root
        return Path(os.path.relpath(path, folder.resolve())).as_posix()

    def with_moved_paths(value: Any, is_path: bool) -> Any:
        if isinstance(value, dict):
            paths = ("path", "folder") if is_path else _PATH_KEYS  # a camera file's `depth` is a choice
            return {key: with_moved_paths(item, key in paths) for key, item in value.items()}
        if isinstance(value, list):
            return [with_moved_paths(item, is_path) for item in value]
        return moved(value) if is_path and isinstance(value, str) else value

    def with_moved_files(chain: Any) -> Any:
        if isinstance(chain, list):
            return [with_moved_files(item) for item in chain]
        if isinstance(chain, dict) and "insert" in chain:
            return chain | {"insert": with_moved_files(chain["insert"])}
        return moved(chain) if isinstance(chain, str) and job.folder / chain in job.files else chain

    stage_paths = {value for step in job.chain for _, value in step.stage if isinstance(value, Path)}

    def with_moved_parameters(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: with_moved_parameters(item) for key, item in value.items()}
        if isinstance(value, list):
            return [with_moved_parameters(item) for item in value]
        is_path = isinstance(value, str) and job.folder / os.path.expanduser(value) in stage_paths  # noqa: PTH111
        return moved(value) if is_path else value

    document = {"version": 1} | job.document
    for key in {"depth_model", "chain", "parameters"} & document.keys():
        document[key] = with_moved_parameters(document[key])
    for key in {"cameras", "inputs", "outputs", "flat"} & document.keys():
        document[key] = with_moved_paths(
            document[key], key == "outputs" or (isinstance(document[key], str) and key == "flat")
        )
    if "chain" in document:
        document["chain"] = with_moved_files(document["chain"])
    return yaml.dump(document, Dumper=_Dumper, sort_keys=False, default_flow_style=None, allow_unicode=True, width=120)
