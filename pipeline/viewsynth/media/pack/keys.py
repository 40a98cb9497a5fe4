"""The `outputs:` keys of a job."""

from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from ...errors import InputError, setting
from ..specs import Far, FileSpec, JobPath, Rate, Size, check_near_and_far

Margin = Annotated[int, Field(ge=0)]
Layout = Literal["sbs", "half-sbs", "tb", "half-tb", "anaglyph", "vr180", "quilt", "rgbd"]


class OutputSpec(FileSpec):
    """One thing to write."""

    path: JobPath = Field(
        description="The file to write. In it, {view} stands for a view's name, %03d for a frame's number, and {name} "
        "for each input file's name in a batch."
    )
    data: str = Field("color", description="What to write: color, depth, holes, or a stage's intermediate map.")
    views: tuple[str, ...] | None = Field(None, min_length=1, description="The views to write; by default, all.")
    layout: Layout | None = Field(None, description="How to pack several views, or colour and depth, in one frame.")
    columns: int | None = Field(None, ge=1, description="The number of views across a quilt.")
    size: Size | None = Field(
        None,
        description="For vr180, the width and height of each eye. For a quilt, those of each tile, "
        "within which a view is fitted.",
    )
    aspect: float | None = Field(
        None, ge=0.1, le=10, description="The width over the height of a quilt's display, if that is not its tiles'."
    )
    pad: tuple[Margin, Margin, Margin, Margin] | None = Field(
        None, description="Black pixels to add on the left, top, right and bottom."
    )
    codec: str | None = Field(None, description="The video codec or FFmpeg encoder, such as h264, hevc or prores.")
    quality: float | None = Field(None, ge=0, le=100, description="From 0, the smallest file, to 100, the best.")
    lossless: bool = Field(False, description="Compress without any loss.")
    options: dict[str, str | int | float | bool] = Field({}, description="Options for the encoder, by FFmpeg's names.")
    pixel_format: str | None = Field(
        None, description="The pixel format, by FFmpeg's name, such as yuv444p, yuv420p10le or gray."
    )
    rate: Rate | None = Field(None, description="The frame rate of this output, if it is not the job's.")
    audio: bool = Field(True, description="Whether a colour video carries the input's sound.")
    location: bool = Field(
        False,
        description="Whether a photo keeps the position (GPS) from the input's EXIF. Its date and camera are always "
        "kept.",
    )
    encoding: Literal["inverse", "linear", "metric"] | None = Field(
        None,
        description="How depth is stored in a file of whole numbers, such as a PNG or a video. The default is inverse.",
    )
    near: float | None = Field(None, ge=0, description="The distance that is written as the brightest value.")
    far: Far | None = Field(None, description="The distance that is written as 0, which may be inf.")
    scale: float | None = Field(
        None,
        gt=0,
        description="For metric depth, the distance that one step stands for: 0.001 writes metres as millimetres.",
    )

    @property
    def is_rgbd_of_any_scale(self) -> bool:
        """Whether it is RGBD to be looked at, with nothing said of what its levels are to mean."""
        return self.layout == "rgbd" and self.encoding is None and self.near is None

    @field_validator("data")
    @classmethod
    def _lower_case(cls, data: str) -> str:
        return data.lower()

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_near_and_far(self.near, self.far, self.encoding)
        if self.columns and self.layout != "quilt":
            raise InputError("columns is for layout: quilt. Set that, or remove it")
        if self.pad and self.layout:
            raise InputError("pad is for a single view. Remove it, or layout")
        if self.aspect and not (self.layout == "quilt" and self.size):
            raise InputError("aspect is for layout: quilt with a size. Set those, or remove it")
        if self.size and self.layout not in ("vr180", "quilt"):
            raise InputError("size is for layout: vr180 or quilt. For any other, give the target a size")
        if self.layout in ("anaglyph", "rgbd") and self.data != "color":
            raise InputError(f"layout: {self.layout} is made from colour. Remove it, or data: {self.data}")
        if self.lossless and self.quality is not None:
            raise InputError(
                f"{setting('output.lossless')} and {setting('output.quality')} contradict each other. Remove one"
            )
        if (self.encoding or self.far) and self.data != "depth" and self.layout != "rgbd":
            raise InputError("encoding, near and far are for depth. Set data: depth, or remove them")
        if self.scale and self.encoding != "metric":
            raise InputError("scale is for encoding: metric. Set that, or remove it")
        return self
