"""Describes a stage from its declaration, for `viewsynth stages`, the reference page and the preview's controls."""

import inspect
import json
from dataclasses import dataclass
from typing import Any

from .stage import Stage

_TYPE_NAMES = {"boolean": "true or false", "integer": "whole number", "number": "number", "string": "text"}


@dataclass(frozen=True)
class Parameter:
    name: str
    description: str
    default: Any
    type: str  # JSON Schema's name for it
    choices: tuple[Any, ...]  # if `type` is a number, these are allowed besides: null, or a word such as "auto"
    minimum: float | None
    maximum: float | None

    @property
    def shown_default(self) -> str:
        return _shown(self.default)

    @property
    def allowed(self) -> str:
        options = [_shown(choice) for choice in self.choices]
        if self.type != "choice":
            ends = (("from", self.minimum), ("to" if self.minimum is not None else "up to", self.maximum))
            bounds = [f"{word} {end:g}" for word, end in ends if end is not None]
            options.insert(0, " ".join([_TYPE_NAMES.get(self.type, self.type), *bounds]))
        return ", ".join(options)


def _shown(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value)


def summary(stage: type[Stage]) -> str:
    return inspect.cleandoc(stage.__doc__ or "").partition("\n")[0]


def traits(stage: type[Stage]) -> str:
    """Sentences on what the stage needs and gives."""
    parts = {"Needs": stage.needs, "Gives": stage.gives, "Maps": stage.maps}
    return " ".join(f"{label}: {', '.join(names)}." for label, names in parts.items() if names)


def parameters(stage: type[Stage]) -> list[Parameter]:
    schema = stage.model_json_schema()
    return [_parameter(name, field, schema.get("$defs", {})) for name, field in schema["properties"].items()]


def _parameter(name: str, field: dict[str, Any], definitions: dict[str, Any]) -> Parameter:
    choices: list[Any] = []
    typed: dict[str, Any] = {"type": "choice"}
    for option in field.get("anyOf", [field]):
        option = definitions.get(option.get("$ref", "").rpartition("/")[2], option)
        if "enum" in option or "const" in option or option.get("type") == "null":
            choices += option.get("enum", [option.get("const")])
        else:
            typed = option
    bounds = field | typed
    minimum = bounds.get("minimum", bounds.get("ge", bounds.get("exclusiveMinimum")))
    maximum = bounds.get("maximum", bounds.get("le", bounds.get("exclusiveMaximum")))
    kind = typed.get("type", "any")
    return Parameter(name, field.get("description", ""), field.get("default"), kind, tuple(choices), minimum, maximum)
