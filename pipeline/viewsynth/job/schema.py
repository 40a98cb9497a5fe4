"""The JSON Schema of a job file, for editors."""

from typing import Any

from pydantic.json_schema import GenerateJsonSchema, models_json_schema

from ..media.pack.keys import OutputSpec
from ..media.read.keys import InputSpec
from ..registry import Registry
from .chain import presets
from .model import CameraFileSpec, CameraSpec, JobSpec, Target

_TEXT = {"type": "string"}
_NAME = {"type": ["string", "number"]}


class _WithoutTitles(GenerateJsonSchema):
    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def job_schema(registry: Registry | None = None) -> dict[str, Any]:
    """The parts that a job checks one by one are put together here."""
    registry = registry or Registry()
    stages = {name: registry.get(name) for name in registry.names()}
    models: list[Any] = [JobSpec, CameraSpec, CameraFileSpec, InputSpec, Target, OutputSpec, *stages.values()]
    by_model, whole = models_json_schema([(model, "validation") for model in models], schema_generator=_WithoutTitles)
    ref = {model: reference for (model, _), reference in by_model.items()}
    definitions = whole["$defs"]
    job = definitions.pop("JobSpec")
    del definitions["InputSpec"]["required"]  # a MIV camera file names the videos
    definitions["Target"] |= {"minProperties": 1, "maxProperties": 1}
    steps = {name: _any_of(ref[stage], {"type": "null"}) for name, stage in stages.items()}
    step = {"type": "object", "properties": steps, "additionalProperties": False, "maxProperties": 1}
    named = _any_of({"enum": [*presets(), *stages]}, _TEXT | {"pattern": r"\.ya?ml$"})
    definitions["ChainItem"], item = _any_of(named, step), {"$ref": "#/$defs/ChainItem"}
    edits = [
        _with_keys(insert=_one_or_many(item), before=_TEXT),
        _with_keys(insert=_one_or_many(item), after=_TEXT),
        _with_keys(remove=_one_or_many(_TEXT)),
    ]
    shapes = {
        "cameras": {
            "type": "object",
            "properties": {"file": _any_of(_TEXT, ref[CameraFileSpec])},
            "additionalProperties": _any_of(ref[CameraSpec], {"type": "null"}),
        },
        "inputs": _any_of(
            {"type": "object", "additionalProperties": _any_of(ref[InputSpec], {"type": "null"})},
            _list_of(_NAME),
            {"const": "all"},
        ),
        "targets": _one_or_many(_any_of(_NAME, ref[Target])),
        "chain": _any_of(named, _list_of(_any_of(item, *edits))),
        "parameters": {
            "type": "object",
            "properties": {name: ref[stage] for name, stage in stages.items()},
            "additionalProperties": False,
        },
        "outputs": _one_or_many(ref[OutputSpec]),
    }
    for key, shape in shapes.items():
        job["properties"][key] = {"description": job["properties"][key]["description"]} | shape
    return {"$schema": _WithoutTitles.schema_dialect} | job | {"title": "viewsynth job", "$defs": definitions}


def _any_of(*schemas: dict[str, Any]) -> dict[str, Any]:
    return {"anyOf": list(schemas)}


def _with_keys(**keys: dict[str, Any]) -> dict[str, Any]:
    return {"type": "object", "properties": keys, "required": list(keys), "additionalProperties": False}


def _list_of(item: dict[str, Any]) -> dict[str, Any]:
    return {"type": "array", "items": item}


def _one_or_many(item: dict[str, Any]) -> dict[str, Any]:
    return _any_of(_list_of(item), item)
