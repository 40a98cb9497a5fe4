"""Plain data that remembers where each key came from, so that every error can say so."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path, PurePath
from typing import Any, Self, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from ..camera import Camera
from ..errors import InputError, place, suggestion
from ..media.read.formats.held import Arrays
from ..stage import Stage
from .text import quoted, read_text
from .yaml_text import MAX_NESTING, MAX_YAML_BYTES, Keys, parse_yaml

M = TypeVar("M", bound=BaseModel)

NO_FILE = "job"  # the name of a job that was given as data

_WANTED = {  # by the first word of pydantic's name for the error
    "float": "a number",
    "finite": "a finite number",
    "int": "a whole number",
    "bool": "true or false",
    "string": "text",
    "list": "a list, as in [a, b]",
    "tuple": "a list, as in [a, b]",
    "dict": "keys with values, as in {key: value}",
    "model": "keys with values, as in {key: value}",
}


@dataclass
class Document:
    data: dict[str, Any]
    name: str  # of the file, for messages
    folder: Path  # that its paths are relative to
    places: dict[Keys, str] = field(default_factory=dict)  # such as "job.yaml:14"

    @classmethod
    def from_yaml(cls, path: Path) -> Self:
        data, lines = parse_yaml(read_text(path, MAX_YAML_BYTES), str(path))
        if not isinstance(data, dict):
            found = "is empty" if data is None else "has no keys"
            raise InputError(f"{path}: {found}. Write lines of `key: value`, beginning with `version: 1`.")
        places = {keys: f"{path}:{line}" for keys, line in lines.items() if keys}
        return cls(data, str(path), path.absolute().parent, places)

    def where(self, *keys: str | int) -> str:
        """Such as "job.yaml:14: chain[2]"."""
        text = f"{self._place(keys)}: {_spelt(keys)}" if keys else self.name
        return place(keys, text) if self._place(keys) == NO_FILE else text

    def _place(self, keys: Keys) -> str:
        return next((self.places[keys[:n]] for n in range(len(keys), 0, -1) if keys[:n] in self.places), self.name)

    def validated(self, model: type[M], value: Any, keys: Keys = (), stage: str | None = None) -> M:
        """`value`, which stands at `keys`, as a `model`. The keys of a `stage` are called its parameters."""
        try:
            return model.model_validate(value, context={"folder": self.folder})
        except ValidationError as failure:
            errors = failure.errors(include_url=False)
        # A misspelt key also leaves the right one missing; of a union's attempts, the deepest came nearest.
        unknown = [error for error in errors if error["type"] == "extra_forbidden"]
        first = _inside(value, errors[0]["loc"])[0]
        rivals = [error for error in errors if _inside(value, error["loc"])[0][: len(first)] == first]
        error = unknown[0] if unknown else max(rivals, key=lambda error: len(_inside(value, error["loc"])[0]))
        inner, found = _inside(value, error["loc"])
        if unknown:
            subject = _spelt((*keys, *inner[:-1])) or "the top level"
            if stage:
                subject = f"{_spelt(keys[:-1])} {stage}" if keys[0] == "chain" else stage
            key, noun = str(error["loc"][-1]), "parameter" if stage else "key"
            mend = suggestion(key, _keys_at(model, error["loc"][:-1]))
            if key.isdigit():
                mend = "If it is the end of a number, write a decimal point, not a comma."
            raise InputError(f"{self._place((*keys, *inner))}: {subject} has no {noun} {quoted(key)}. {mend}")
        raise InputError(f"{self.where(*keys, *inner)}: {_problem(error, found)}")


@contextmanager
def located(where: str) -> Iterator[None]:
    """Say where, in front of an error that says only what."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}: {error.marked}") from None


def plain(value: Any, level: int = 0) -> Any:
    """A copy made of what YAML can hold, and of stages and frames."""
    if level > MAX_NESTING:
        raise InputError(f"the job is nested over {MAX_NESTING} levels deep, the limit. Check that it has no cycle.")
    if isinstance(value, Stage | Arrays):
        return value
    if isinstance(value, type) and issubclass(value, Stage):
        raise InputError(f"the job holds the class {value.__name__}. Give an instance: {value.__name__}().")
    if isinstance(value, Camera):
        raise InputError("the job holds a Camera outside its cameras. Give cameras={'name': camera}, and use the name.")
    if callable(value):
        raise InputError("the job holds a function or a class. For a stage, give an instance of a subclass of Stage.")
    if hasattr(value, "tolist"):  # numpy
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item, level + 1) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(item, level + 1) for item in value]
    if isinstance(value, PurePath | Fraction):
        return str(value)
    if value is None or isinstance(value, str | int | float):
        return value
    raise InputError(f"the job holds a {type(value).__name__}. Use only dicts, lists, arrays, text, paths and numbers.")


def _spelt(keys: Keys) -> str:
    return "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in keys).removeprefix(".")


def _inside(value: Any, location: Keys) -> tuple[Keys, Any]:
    """The part of pydantic's location that is in the data, and what is there. The rest names shorthands and unions."""
    keys = []
    for key in location:
        in_list = isinstance(value, list) and isinstance(key, int) and key < len(value)
        if in_list or (isinstance(value, dict) and key in value):
            keys.append(key)
            value = value[key]
    return tuple(keys), value


def _keys_at(model: type[BaseModel], location: Keys) -> list[str]:
    def models_in(annotation: Any) -> list[type[BaseModel]]:
        inner = [found for part in get_args(annotation) for found in models_in(part)]
        return [annotation] if isinstance(annotation, type(BaseModel)) else inner

    for key in location:
        if key in model.model_fields:
            model = next(iter(models_in(model.model_fields[str(key)].annotation)), model)
    return list(model.model_fields)


def _problem(error: Any, found: Any) -> str:
    kind, context, given = error["type"], error.get("ctx", {}), quoted(error["input"])
    if kind == "value_error":
        said = context["error"].marked if isinstance(context["error"], InputError) else str(context["error"])
        return said.rstrip(".") + ("" if said.endswith("?") else ".")
    if kind == "missing":
        key = error["loc"][-1]
        return f"{quoted(found)} is too short. Add values." if isinstance(key, int) else f"'{key}' is missing. Add it."
    if kind in ("too_long", "too_short"):
        wanted = f"at most {context['max_length']}" if kind == "too_long" else f"at least {context['min_length']}"
        return f"has {len(error['input'])} values. Give {wanted}."
    if kind == "literal_error" and (choices := re.findall(r"'([^']*)'", context["expected"])):
        return f"{given} is not a choice. {suggestion(str(error['input']), choices)}"
    if wanted_type := _WANTED.get(kind.partition("_")[0]):
        has_comma = kind in ("float_parsing", "int_parsing") and "," in given
        mend = "Write a decimal point, and no commas." if has_comma else f"Give {wanted_type}."
        return f"is empty. {mend}" if error["input"] is None else f"{given} does not fit here. {mend}"
    return f"{given} does not fit here. {error['msg'].replace('Input should', 'It must')}."
