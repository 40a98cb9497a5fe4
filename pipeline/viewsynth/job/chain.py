"""A job's `chain` and `parameters` keys, as stages ready to run."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, get_args

from ..bundled import bundled
from ..errors import InputError, suggestion
from ..registry import Registry
from ..stage import Fact, Stage
from .document import Document, located
from .model import ChainSpec, JobSpec
from .text import quoted
from .yaml_text import Keys

MAX_STEPS = 256
DEPTH_MODEL = "depth.model"
_EDITS = {"insert", "before", "after", "remove", "retired"}


@dataclass(frozen=True)
class Step:
    name: str
    stage: Stage
    where: str  # such as "job.yaml:14: chain[2]"
    from_preset: bool = False
    is_retired: bool = False  # a preset had it once: a job may still name it, and it runs if it is given parameters
    needed_later: frozenset[Fact] = frozenset()  # by the steps after it, once the chain is fitted to the inputs


def presets() -> dict[str, Path]:
    return {path.stem: path for path in sorted(bundled("configs").glob("*.yaml")) if "." not in path.stem}


def check_version(document: Document) -> None:
    """Before any other key: a later version's keys would look like mistakes."""
    version = document.data.get("version", 1)
    if str(version) not in ("1", "1.0"):
        newer = isinstance(version, int | float) and version > 1
        mend = "The file is for a newer viewsynth: upgrade" if newer else "Write version: 1"
        raise InputError(f"{document.where('version')}: is {quoted(version)}, and only 1 is known. {mend}.")


def load_chain(job: Document, spec: JobSpec, registry: Registry) -> tuple[list[Step], list[Path], bool]:
    """The steps, the presets and chain files that were read, and whether the chain is just a preset."""
    reader = _Reader(job, spec.parameters, registry)
    steps = reader.chain(job, ("chain",), spec.chain)
    steps = [step for step in steps if not step.is_retired or step.name in spec.parameters]
    if spec.depth_model is not None:
        steps = reader.with_depth_model(steps, spec.depth_model)
    for name in spec.parameters:
        if name not in reader.named:
            mend = suggestion(name, dict.fromkeys(step.name for step in steps))
            raise InputError(f"{job.where('parameters', name)}: the chain has no stage {quoted(name)}. {mend}")
    return steps, reader.files, isinstance(spec.chain, str) and spec.chain.lower() in presets()


def is_chain_file(item: Any) -> bool:
    return isinstance(item, str) and item.lower().endswith((".yaml", ".yml"))


class _Reader:
    """Reads a chain's items in order: stages, presets, chain files, and edits of what stands above them."""

    def __init__(self, job: Document, parameters: dict[str, dict[str, Any]], registry: Registry) -> None:
        self.job, self.parameters, self.registry = job, parameters, registry
        self.files: list[Path] = []
        self.named: set[str] = set()  # with the stages that were then removed
        self._open: list[Path] = []

    def chain(self, source: Document, keys: Keys, value: Any) -> list[Step]:
        if isinstance(value, str) and (is_chain_file(value) or value.lower() in presets()):
            return self._file(source, keys, value)
        if isinstance(value, str) and keys == ("chain",) and value not in self.registry.names():
            raise InputError(
                f"{source.where(*keys)}: there is no preset {quoted(value)}. {suggestion(value, presets())}"
            )
        if isinstance(value, str | Stage) or (isinstance(value, dict) and keys != ("chain",)):
            return [self._step(source, (*keys, 0) if keys == ("chain",) else keys, value)]
        too_long = InputError(f"{source.where(*keys)}: give a list of up to {MAX_STEPS} stages, as in [warp].")
        if not isinstance(value, list):
            raise too_long
        steps: list[Step] = []
        for index, item in enumerate(value):
            steps = self._with_item(steps, source, (*keys, index), item)
            if len(steps) > MAX_STEPS:
                raise too_long
        return steps

    def with_depth_model(self, steps: list[Step], model: str) -> list[Step]:
        """Name the model to the chain's depth.model. A chain that has none gets one, before depth is first used."""
        if all(step.name != DEPTH_MODEL for step in steps):
            uses_depth = ("depth" in (*step.stage.needs, *step.stage.gives) for step in steps)
            place = next((place for place, uses in enumerate(uses_depth) if uses), len(steps))
            steps = [*steps[:place], self._step(self.job, ("depth_model",), DEPTH_MODEL), *steps[place:]]

        def named(stage: Stage) -> Stage:
            settings = dict(stage) | {"model": dict(stage)["model"] or model}
            return self.job.validated(type(stage), settings, ("depth_model",))

        return [replace(step, stage=named(step.stage)) if step.name == DEPTH_MODEL else step for step in steps]

    def _with_item(self, steps: list[Step], source: Document, keys: Keys, item: Any) -> list[Step]:
        stages = self.registry.names()
        if isinstance(item, dict) and item.keys() & _EDITS - set(stages):
            return self._edited(steps, source, keys, item)
        if isinstance(item, str) and item.lower() not in stages and (is_chain_file(item) or item.lower() in presets()):
            return steps + self._file(source, keys, item)
        return [*steps, self._step(source, keys, item)]

    def _edited(self, steps: list[Step], source: Document, keys: Keys, edit: dict[str, Any]) -> list[Step]:
        where = source.where(*keys)
        if edit.keys() == {"retired"}:
            return steps + [
                replace(step, is_retired=True) for step in self.chain(source, (*keys, "retired"), edit["retired"])
            ]
        if edit.keys() == {"remove"}:
            names = edit["remove"] if isinstance(edit["remove"], list) else [edit["remove"]]
            gone = {place for name in names for place in _places(steps, name, where)}
            return [step for place, step in enumerate(steps) if place not in gone]
        if edit.keys() == {"insert", "before"}:
            place = _places(steps, edit["before"], where)[0]
        elif edit.keys() == {"insert", "after"}:
            place = _places(steps, edit["after"], where)[-1] + 1
        else:
            raise InputError(
                f"{where}: write {{insert: STAGE, before: OTHER}}, the same with after, or {{remove: STAGE}}."
            )
        inserted = self.chain(source, (*keys, "insert"), edit["insert"])
        if edit.get("before") == "warp" and not all(step.name.startswith("layer.") for step in inserted):
            while place and steps[place - 1].name.startswith("layer."):  # they are built from the finished picture
                place -= 1
        return [*steps[:place], *inserted, *steps[place:]]

    def _file(self, source: Document, keys: Keys, name: str) -> list[Step]:
        is_preset = not is_chain_file(name)
        path = presets()[name.lower()] if is_preset else source.folder / name
        with located(source.where(*keys)):
            inner = Document.from_yaml(path)
            if path.resolve() in self._open:
                raise InputError(f"{name} includes itself. Remove this line.")
            if len(self.files) >= MAX_STEPS:
                raise InputError(f"the chain includes over {MAX_STEPS} files, the limit. Include fewer.")
        check_version(inner)
        items = inner.validated(ChainSpec, inner.data).chain
        if is_preset:
            inner.name, inner.places = f"preset {path.stem}", {}
        self.files.append(path)
        self._open.append(path.resolve())
        steps = self.chain(inner, ("chain",), items)
        self._open.pop()
        return [replace(step, from_preset=True) for step in steps] if is_preset else steps

    def _step(self, source: Document, keys: Keys, item: Any) -> Step:
        where = source.where(*keys)
        if isinstance(item, Stage):
            kind, stage, parameters = type(item), item, dict(item)
            name = self.registry.name_of(kind)
        else:
            typed, parameters = _name_and_parameters(item, where)
            names = self.registry.names()
            name = typed if typed in names or typed.lower() not in names else typed.lower()
            if name not in names and (is_chain_file(name) or name.lower() in presets()):
                raise InputError(f"{where}: {name} is a chain, and has no parameters. Set them under `parameters`.")
            if name not in names:
                raise InputError(f"{where}: there is no stage '{name}'. {suggestion(name, [*names, *presets()])}")
            with located(where):
                kind = self.registry.get(name)
            stage = source.validated(kind, _choices_as_declared(kind, parameters), (*keys, typed), name)
        if name in self.parameters:
            parameters = _choices_as_declared(kind, parameters | self.parameters[name])
            stage = self.job.validated(kind, parameters, ("parameters", name), name)
        self.named.add(name)
        return Step(name, stage, where)


def _name_and_parameters(item: Any, where: str) -> tuple[str, Any]:
    if isinstance(item, str):
        return item, {}
    if not isinstance(item, dict) or len(item) != 1:
        raise InputError(f"{where}: give a stage's name, or {{name: {{parameter: value}}}} with the parameters inside.")
    ((name, parameters),) = item.items()
    return name, {} if parameters is None else parameters


def _places(steps: list[Step], name: Any, where: str) -> list[int]:
    """Where the stage of this name stands, or else those of this family: `fill` finds every `fill.*`."""
    names, wanted = [step.name.lower() for step in steps], str(name).lower()
    places = [place for place, other in enumerate(names) if other == wanted]
    places = places or [place for place, other in enumerate(names) if other.startswith(f"{wanted}.")]
    if not places:
        mend = suggestion(wanted, [step.name for step in steps]) if steps else "Put a preset before this item."
        raise InputError(f"{where}: the chain up to here has no stage {quoted(name)}. {mend}")
    return places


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
