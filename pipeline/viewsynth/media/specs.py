"""What the keys of a job share. Those of `inputs:` are in read/keys.py, and those of `outputs:` in pack/keys.py."""

import math
import re
from fractions import Fraction
from pathlib import Path
from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    PlainValidator,
    ValidationInfo,
    WithJsonSchema,
    field_validator,
    model_validator,
)

from ..errors import InputError, is_url, setting
from ..limits import MAX_PIXELS, MAX_SIDE


class Spec(BaseModel):
    """A part of a job. Unknown keys are refused, and a choice may be typed in any letter case."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True, ser_json_inf_nan="strings"
    )

    @field_validator("*", mode="before")
    @classmethod
    def _choice_in_any_case(cls, value: Any, info: ValidationInfo) -> Any:
        if not isinstance(value, str):
            return value
        choices = choices_of(cls.model_fields[str(info.field_name)].annotation)
        return next((choice for choice in choices if choice.lower() == value.lower()), value)


def choices_of(annotation: Any) -> list[str]:
    """The words that a key of this type may be."""
    if get_origin(annotation) is Literal:
        return [choice for choice in get_args(annotation) if isinstance(choice, str)]
    return [choice for part in get_args(annotation) for choice in choices_of(part)]


def _in_job_folder(value: Any, info: ValidationInfo) -> str:
    if not isinstance(value, str | Path) or not str(value).strip() or "\0" in str(value):
        raise ValueError("give the path of a file, as text")
    if is_url(str(value)):
        raise ValueError("this is a URL, and only local files are opened. Give a path")
    if value == "-":  # standard input or output
        return value
    path = Path(value)
    if path.parts[:1] == ("~",):
        path = path.expanduser()
    return str((Path((info.context or {}).get("folder", ".")) / path).absolute())


def _size(value: Any) -> Any:
    if isinstance(value, str) and (match := re.fullmatch(r"(\d{1,9})\s*[xX]\s*(\d{1,9})", value)):
        value = [int(side) for side in match.groups()]
    if isinstance(value, str):
        raise ValueError("give a width and a height, as in 1920x1080")
    if isinstance(value, list | tuple) and all(type(side) is int for side in value) and math.prod(value) > MAX_PIXELS:
        raise ValueError(f"a frame may have at most {MAX_PIXELS} pixels")
    return value


def _rate(value: Any) -> Fraction:
    if not re.fullmatch(r"\d{1,9}(\.\d{1,20}|/[1-9]\d{0,8})?", str(value)) or not 0.001 <= Fraction(str(value)) <= 1e4:
        raise ValueError("give 0.001 to 10000 frames a second, as in 25, 29.97 or 30000/1001")
    rate = Fraction(str(value))
    ntsc = Fraction(round(rate) * 1000, 1001)  # what 23.976 and 29.97 stand for
    return ntsc if rate.denominator > 1 and abs(rate - ntsc) < 0.005 else rate.limit_denominator(100_000)


# Absolute. Folders that exist, the job's own among them, are never read as patterns: see `paths.py`.
JobPath = Annotated[Path, BeforeValidator(_in_job_folder)]
Side = Annotated[int, Field(ge=1, le=MAX_SIDE)]
Size = Annotated[tuple[Side, Side], BeforeValidator(_size)]
Rate = Annotated[
    Fraction,
    PlainValidator(_rate),
    PlainSerializer(str),
    WithJsonSchema({"anyOf": [{"type": "number"}, {"type": "string", "pattern": r"^\d+/\d+$"}]}),
]
Far = Annotated[float, Field(allow_inf_nan=True), WithJsonSchema({"anyOf": [{"type": "number"}, {"const": "inf"}]})]


class FileSpec(Spec):
    """A bare path stands for {path: ...}."""

    @model_validator(mode="before")
    @classmethod
    def _from_path(cls, value: Any) -> Any:
        return {"path": value} if isinstance(value, str | Path) else value

    @classmethod
    def __get_pydantic_json_schema__(cls, core_schema: Any, handler: Any) -> Any:
        return {"anyOf": [{"type": "string"}, handler(core_schema)]}


def check_near_and_far(near: float | None, far: float | None, encoding: str | None) -> None:
    if near is None and far is None:
        return
    if near is None or far is None:
        raise InputError(
            f"{setting('depth.near')} and {setting('depth.far')} go together. Give both; {setting('depth.far')} may be "
            "inf"
        )
    if encoding == "linear":
        if not near < far < math.inf:
            raise InputError(
                f"{setting('depth.near')} is {near:g} and {setting('depth.far')} is {far:g}. Linear depth needs a "
                "finite far beyond near"
            )
    elif not (near > 1e-12 and abs(far) > 1e-12 and 1 / near > 1 / far):
        raise InputError(
            f"{setting('depth.near')} is {near:g} and {setting('depth.far')} is {far:g}. Give a near above 0 and a far "
            "beyond it"
        )
