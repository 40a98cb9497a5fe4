"""The `inputs:` and `outputs:` keys of a job."""

import math
import re
from fractions import Fraction
from pathlib import Path
from typing import Annotated, Any, Literal, Self, get_args, get_origin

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
        choices = _choices(cls.model_fields[str(info.field_name)].annotation)
        return next((choice for choice in choices if choice.lower() == value.lower()), value)


def _choices(annotation: Any) -> list[str]:
    if get_origin(annotation) is Literal:
        return [choice for choice in get_args(annotation) if isinstance(choice, str)]
    return [choice for part in get_args(annotation) for choice in _choices(part)]


def _in_job_folder(value: Any, info: ValidationInfo) -> str:
    if not isinstance(value, str | Path) or not str(value).strip() or "\0" in str(value):
        raise ValueError("give the path of a file, as text")
    if re.match(r"[A-Za-z][A-Za-z0-9+.-]+://", str(value)):
        raise ValueError("this is a URL, and only local files are opened. Give a path")
    path = Path(value)
    if path.parts[:1] == ("~",):
        path = path.expanduser()
    return str((Path((info.context or {}).get("folder", ".")) / path).absolute())


def _size(value: Any) -> Any:
    if isinstance(value, str) and (match := re.fullmatch(r"(\d{1,9})\s*[xX]\s*(\d{1,9})", value)):
        value = [int(side) for side in match.groups()]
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
Gain = Annotated[float, Field(gt=0, le=1000)]
Range = Literal["limited", "full"]
Layout = Literal["sbs", "half-sbs", "tb", "half-tb", "anaglyph", "quilt", "rgbd"]


class _FileSpec(Spec):
    """A bare path stands for {path: ...}."""

    @model_validator(mode="before")
    @classmethod
    def _from_path(cls, value: Any) -> Any:
        return {"path": value} if isinstance(value, str | Path) else value

    @classmethod
    def __get_pydantic_json_schema__(cls, core_schema: Any, handler: Any) -> Any:
        return {"anyOf": [{"type": "string"}, handler(core_schema)]}


class ClipSpec(_FileSpec):
    """The keys that colour and depth share."""

    size: Size | None = Field(None, description="Width and height of a headerless file's frames.")
    pixel_format: str | None = Field(
        None, description="How a headerless file is laid out, such as yuv420p, yuv420p10le, gray16le or mipi10."
    )
    stride: int | None = Field(None, ge=1, description="Bytes from one row to the next, where rows are padded.")
    start: int = Field(0, ge=0, description="The first frame to use, counted from 0.")
    rate: Rate | None = Field(None, description="Frames a second, in place of the file's own timing.")
    range: Range | None = Field(None, description="Whether levels span 16 to 235 or all, in place of the file's tag.")
    bits: int | None = Field(None, ge=8, le=16, description="How many low bits of each 16-bit sample are in use.")


class ColorSpec(ClipSpec):
    """Where a camera's colour is, and how to read it."""

    path: JobPath = Field(
        description="A video, a picture, a pattern such as %03d or *, a folder, or a headerless file."
    )
    matrix: Literal["bt601", "bt709", "bt2020"] | None = Field(
        None, description="The YUV matrix, in place of the file's tag."
    )
    bayer: Literal["RGGB", "BGGR", "GRBG", "GBRG"] | None = Field(
        None, description="The file holds a mosaic, whose top left 2 by 2 samples have these colours."
    )
    black: float | None = Field(None, ge=0, description="The mosaic's level where there is no light.")
    white: float | None = Field(None, gt=0, description="The level at which the mosaic saturates.")
    white_balance: tuple[Gain, Gain, Gain] | Literal["auto"] | None = Field(
        None, description="The mosaic's red, green and blue gains, or auto."
    )
    gamma: float | None = Field(None, ge=0.1, le=10, description="The display gamma for a linear mosaic, usually 2.2.")


def _check_near_and_far(near: float | None, far: float | None, encoding: str | None) -> None:
    if near is None and far is None:
        return
    if near is None or far is None:
        raise ValueError("near and far go together. Give both; far may be inf")
    if encoding == "linear":
        if not near < far < math.inf:
            raise ValueError(f"near is {near:g} and far is {far:g}. Linear depth needs a finite far beyond near")
    elif not (near > 1e-12 and abs(far) > 1e-12 and 1 / near > 1 / far):
        raise ValueError(f"near is {near:g} and far is {far:g}. Give a near above 0 and a far beyond it")


class DepthSpec(ClipSpec):
    """Where a camera's depth is, and what its values mean."""

    path: JobPath | None = Field(None, description="The depth file or files, unless they are packed with the colour.")
    encoding: Literal["inverse", "linear", "metric", "disparity", "relative", "hue"] | None = Field(
        None, description="What the values mean; by default inverse if near and far are given, else relative."
    )
    near: float | None = Field(None, ge=0, description="The distance of the nearest level.")
    far: Far | None = Field(None, description="The distance of the farthest level, which may be inf.")
    scale: float | None = Field(
        None, gt=0, description="Units a level for metric, pixels a level for disparity, or a full turn of hue."
    )
    invalid: float | tuple[float, ...] | None = Field(None, description="The level, or levels, that mean unknown.")
    invert: bool = Field(False, description="Near is dark, where it is usually bright.")
    baseline: float | None = Field(
        None, gt=0, description="For disparity: Z = baseline * fx / (scale * value + offset)."
    )
    offset: float = Field(0.0, description="Pixels to add to each disparity, as Middlebury's doffs.")
    axis: Literal["camera", "world"] = Field("camera", description="Whether depth is the camera's z or the world's Z.")
    camera: str | None = Field(None, description="The camera that measured the depth, if not the colour's own.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        _check_near_and_far(self.near, self.far, self.encoding)
        if self.encoding in ("inverse", "linear") and self.near is None:
            raise ValueError(f"{self.encoding} depth needs near and far. If they are unknown, set encoding: relative")
        if self.encoding == "disparity" and self.baseline is None:
            raise ValueError("disparity needs a baseline: the distance between the two cameras it was measured from")
        if self.encoding != "disparity" and (self.baseline or self.offset):
            raise ValueError("baseline and offset are for encoding: disparity. Set that, or remove them")
        if self.scale and self.encoding not in ("metric", "disparity", "hue"):
            raise ValueError("scale is for encoding: metric, disparity or hue. Set one of them, or remove it")
        if self.invert and self.encoding in ("metric", "disparity", "hue"):
            raise ValueError(f"invert has no meaning for {self.encoding} depth. Remove it")
        return self


class InputSpec(Spec):
    """One camera's colour and depth."""

    color: ColorSpec = Field(description="The colour: a path, or a path with settings.")
    depth: DepthSpec | None = Field(None, description="The depth: a path, or a path with settings.")
    pair: Literal["index", "time"] = Field(
        "index", description="Give each colour frame the depth frame of the same number, or the nearest in time."
    )
    packing: Literal["depth-right", "depth-left", "depth-bottom", "depth-top"] | None = Field(
        None, description="Which half of each colour frame holds the depth."
    )


class OutputSpec(_FileSpec):
    """One thing to write."""

    path: JobPath = Field(description="The file, in which {view} is a view's name and %03d a frame's number.")
    data: str = Field("color", description="What to write: color, depth, holes, or a stage's intermediate map.")
    views: tuple[str, ...] | None = Field(None, min_length=1, description="The views to write; by default, all.")
    layout: Layout | None = Field(None, description="How to pack several views, or colour and depth, in one frame.")
    columns: int | None = Field(None, ge=1, description="The number of views across a quilt.")
    codec: str | None = Field(None, description="The video codec or FFmpeg encoder, such as h264, hevc or prores.")
    quality: float | None = Field(None, ge=0, le=100, description="From 0, the smallest file, to 100, the best.")
    lossless: bool = Field(False, description="Keep every sample exactly.")
    options: dict[str, str | int | float | bool] = Field({}, description="Options for the encoder, by FFmpeg's names.")
    pixel_format: str | None = Field(None, description="The samples to write, such as yuv444p, yuv420p10le or gray.")
    rate: Rate | None = Field(None, description="Frames a second to play at, in place of the job's timing.")
    audio: bool = Field(True, description="Whether a colour video carries the input's sound.")
    encoding: Literal["inverse", "linear", "metric"] | None = Field(
        None, description="What the levels of depth mean in a file of whole numbers; by default inverse."
    )
    near: float | None = Field(None, ge=0, description="The distance of the highest depth level.")
    far: Far | None = Field(None, description="The distance of depth level 0, which may be inf.")
    scale: float | None = Field(None, gt=0, description="Units a level, for metric depth.")

    @field_validator("data")
    @classmethod
    def _lower_case(cls, data: str) -> str:
        return data.lower()

    @model_validator(mode="after")
    def _check(self) -> Self:
        _check_near_and_far(self.near, self.far, self.encoding)
        if self.columns and self.layout != "quilt":
            raise ValueError("columns is for layout: quilt. Set that, or remove it")
        if self.layout in ("anaglyph", "rgbd") and self.data != "color":
            raise ValueError(f"layout: {self.layout} is made from colour. Remove it, or data: {self.data}")
        if self.lossless and self.quality is not None:
            raise ValueError("lossless and quality contradict each other. Remove one")
        if (self.encoding or self.far) and self.data != "depth" and self.layout != "rgbd":
            raise ValueError("encoding, near and far are for depth. Set data: depth, or remove them")
        if self.scale and self.encoding != "metric":
            raise ValueError("scale is for encoding: metric. Set that, or remove it")
        return self
