"""A job's `chain` and `parameters` keys, as stages ready to run."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, get_args

from ..bundled import bundled
from ..errors import InputError, suggestion
from ..registry import Registry
from ..stage import Stage
from .document import Document, located
from .model import ChainSpec, JobSpec
from .text import quoted

MAX_STEPS = 256


@dataclass(frozen=True)
class Step:
    name: str
    stage: Stage
    where: str  # such as "job.yaml:14: chain[2]"


def presets() -> dict[str, Path]:
    return {path.stem: path for path in sorted(bundled("configs").glob("*.yaml")) if "." not in path.stem}


def check_version(document: Document) -> None:
    """Before any other key: a later version's keys would look like mistakes."""
    version = document.data.get("version", 1)
    if str(version) not in ("1", "1.0"):
        newer = isinstance(version, int | float) and version > 1
        mend = "The file is for a newer viewsynth: upgrade" if newer else "Write version: 1"
        raise InputError(f"{document.where('version')}: is {quoted(version)}, and only 1 is known. {mend}.")


def load_chain(job: Document, spec: JobSpec, registry: Registry) -> tuple[list[Step], Path | None, bool]:
    """The steps, the file that they came from if not the job, and whether that is a preset."""
    source, items, path, is_preset = job, spec.chain, None, False
    if isinstance(items, str):
        if items.lower().endswith((".yaml", ".yml")):
            path = job.folder / items
        elif (path := presets().get(items.lower())) is not None:
            is_preset = True
        elif items in registry.names():
            items = [items]
        else:
            raise InputError(
                f"{job.where('chain')}: there is no preset {quoted(items)}. {suggestion(items, presets())}"
            )
    if path:
        with located(job.where("chain")):
            source = Document.from_yaml(path)
        check_version(source)
        items = source.validated(ChainSpec, source.data).chain
        source.name = f"preset {path.stem}" if is_preset else source.name
        source.places = {} if is_preset else source.places
    if not isinstance(items, list) or len(items) > MAX_STEPS:
        raise InputError(f"{source.where('chain')}: give a list of up to {MAX_STEPS} stages, as in [warp].")
    steps = [_step(source, index, item, job, spec, registry) for index, item in enumerate(items)]
    names = [step.name for step in steps]
    for name in spec.parameters:
        if name not in names:
            mend = suggestion(name, dict.fromkeys(names))
            raise InputError(f"{job.where('parameters', name)}: the chain has no stage {quoted(name)}. {mend}")
    return steps, path, is_preset


def _step(source: Document, index: int, item: Any, job: Document, spec: JobSpec, registry: Registry) -> Step:
    where = source.where("chain", index)
    if isinstance(item, str):
        item = {item: None}
    if not isinstance(item, dict) or len(item) != 1:
        raise InputError(f"{where}: give a stage's name, or {{name: {{parameter: value}}}} with the parameters inside.")
    ((typed, parameters),) = item.items()
    name = typed if typed in registry.names() or typed.lower() not in registry.names() else typed.lower()
    with located(where):
        kind = registry.get(name)
    parameters = {} if parameters is None else parameters
    stage = source.validated(kind, _choices_as_declared(kind, parameters), ("chain", index, typed), name)
    if name in spec.parameters:
        parameters = _choices_as_declared(kind, parameters | spec.parameters[name])
        stage = job.validated(kind, parameters, ("parameters", name), name)
    return Step(name, stage, where)


def _choices_as_declared(kind: type[Stage], parameters: Any) -> Any:
    """A choice may be typed in any letter case."""
    if not isinstance(parameters, dict):
        return parameters
    respelled = dict(parameters)
    for key, declared in kind.model_fields.items():
        for choice in get_args(declared.annotation):
            if isinstance(choice, str) and choice.lower() == str(parameters.get(key, "")).lower():
                respelled[key] = choice
    return respelled
