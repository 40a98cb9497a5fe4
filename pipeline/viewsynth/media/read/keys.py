"""The `inputs:` keys of a job."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, PrivateAttr, model_validator

from ...errors import InputError, either, setting
from ..specs import Far, FileSpec, JobPath, Rate, Side, Size, Spec, check_near_and_far
from .formats.held import Arrays

Offset = Annotated[int, Field(ge=0)]
Gain = Annotated[float, Field(gt=0, le=1000)]
StereoPacking = Literal["sbs", "half-sbs", "tb", "half-tb"]
Range = Literal["limited", "full"]
ColorMapName = Literal[
    "gray", "inferno", "magma", "plasma", "viridis", "cividis", "parula", "turbo", "jet", "spectral", "hot", "realsense"
]


class ClipSpec(FileSpec):
    """The keys that colour and depth share."""

    size: Size | None = Field(None, description="The width and height of the frames of a raw (headerless) file.")
    pixel_format: str | None = Field(
        None,
        description="The pixel format of a raw (headerless) file, such as yuv420p, yuv420p10le, gray16le or mipi10.",
    )
    stride: int | None = Field(None, ge=1, description="Bytes from one row to the next, where rows are padded.")
    stream: Annotated[int, Field(ge=0)] | str | None = Field(
        None,
        description="Which video stream to read, if the file has several: its title, or its number counted from 0.",
    )
    layer: str | None = Field(
        None, description="Which layer, part or channel of an EXR file to read. By default it is found by its name."
    )
    deinterlace: bool | None = Field(
        None, description="Whether to deinterlace the video. By default, frames that are tagged as interlaced are."
    )
    upright: bool = Field(
        True,
        description="Whether to turn the pictures as their orientation tags say. COLMAP's poses are for the pixels as "
        "they are stored.",
    )
    crop: tuple[Offset, Offset, Side, Side] | None = Field(
        None, description="The part of each frame to use: x, y, width and height."
    )
    start: int = Field(0, ge=0, description="The first frame to use, counted from 0.")
    frames: int | None = Field(None, ge=1, description="Use at most this many frames, whatever else the file holds.")
    rate: Rate | None = Field(None, description="The frame rate, if the file has none or a wrong one.")
    range: Range | None = Field(
        None,
        description="Whether the values are limited range (16 to 235) or full range (0 to 255), if the file's tag is "
        "missing or wrong.",
    )
    bits: int | None = Field(None, ge=8, le=16, description="How many low bits of each 16-bit sample are in use.")

    _arrays: Arrays | None = PrivateAttr(None)
    _eye: int | None = PrivateAttr(None)

    @model_validator(mode="wrap")
    @classmethod
    def _from_arrays(cls, value: Any, validate: Any) -> Any:
        """From Python, the frames may stand in place of the path, which then only names them."""
        arrays = value.get("path") if isinstance(value, dict) else None
        if not isinstance(arrays, Arrays):
            return validate(value)
        spec = validate(value | {"path": arrays.name})
        spec._arrays = arrays
        return spec

    @property
    def arrays(self) -> Arrays | None:
        return self._arrays

    @property
    def eye(self) -> int | None:
        """Which of two eyes to read, 0 or 1, where a file stores them apart."""
        return self._eye

    def of_eye(self, eye: int) -> Self:
        spec = self.model_copy()
        spec._eye = eye
        return spec

    def setting(self, key: str, value: str | float | None = None) -> str:
        """One of these keys, for a message."""
        return setting(f"{'depth' if isinstance(self, DepthSpec) else 'color'}.{key}", value)


class MaskSpec(ClipSpec):
    """Where a camera's mask is, and how to read it."""

    path: JobPath = Field(description="One picture for all frames; or numbered pictures or a video, frame by frame.")


class ColorSpec(ClipSpec):
    """Where a camera's colour is, and how to read it."""

    path: JobPath = Field(
        description="A video, a picture, a pattern such as %03d or *, a folder, or a headerless file."
    )
    matrix: Literal["bt601", "bt709", "bt2020"] | None = Field(
        None, description="The YUV colour matrix, if the file's tag is missing or wrong."
    )
    bayer: Literal["RGGB", "BGGR", "GRBG", "GBRG"] | None = Field(
        None,
        description="The Bayer pattern, if the file holds a sensor's raw mosaic: the colours of its top left 2 by 2 "
        "pixels.",
    )
    black: float | None = Field(None, ge=0, description="The sensor's black level.")
    white: float | None = Field(None, gt=0, description="The sensor's white level, at which it saturates.")
    white_balance: tuple[Gain, Gain, Gain] | Literal["auto"] | None = Field(
        None, description="The red, green and blue gains for a Bayer mosaic, or auto."
    )
    gamma: float | None = Field(None, ge=0.1, le=10, description="The display gamma for a linear mosaic, usually 2.2.")


class DepthSpec(ClipSpec):
    """Where a camera's depth is, and what its values mean."""

    path: JobPath | None = Field(None, description="The depth file or files, unless they are packed with the colour.")
    encoding: Literal["inverse", "linear", "metric", "disparity", "relative", "hue"] | None = Field(
        None,
        description="What the depth map's values mean. relative is an estimator's map, metric is distances, disparity "
        "is pixels of shift, and hue is Record3D's colour scale. inverse and linear run from far to "
        "near. The default is inverse if near and far are given, and otherwise relative.",
    )
    colormap: ColorMapName | None = Field(
        None, description="The colour map that the depth was saved through; by default it is recognised."
    )
    near: float | None = Field(None, ge=0, description="The distance that the brightest value stands for.")
    far: Far | None = Field(None, description="The distance that the darkest value stands for, which may be inf.")
    scale: float | None = Field(
        None,
        gt=0,
        description="What the values are multiplied by: to get distances for metric (0.001 turns millimetres into "
        "metres), or pixels for disparity. For hue, it is the distance of a full turn of the colour "
        "wheel.",
    )
    invalid: float | tuple[float, ...] | None = Field(
        None, description="The value, or values, that mark a pixel whose depth is unknown."
    )
    invert: bool = Field(
        False,
        description="Set this if the depth map is dark where things are near, or if a 3D film has its right eye first.",
    )
    baseline: float | None = Field(
        None,
        gt=0,
        description="For disparity, the distance between the two cameras. Then Z = baseline * fx / (scale * value + "
        "offset).",
    )
    offset: float = Field(0.0, description="Pixels to add to each disparity, as Middlebury's doffs.")
    axis: Literal["camera", "world"] = Field(
        "camera", description="Whether depth is measured along the camera's own axis, or along the world's Z axis."
    )
    camera: str | None = Field(None, description="The camera that measured the depth, if not the colour's own.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        is_realsense = self.colormap == "realsense"
        check_near_and_far(self.near, self.far, self.encoding or ("linear" if is_realsense else None))
        if is_realsense and self.encoding not in (None, "linear", "inverse", "relative"):
            raise InputError(
                f"RealSense's hues run between two distances. Give {setting('depth.near')} and {setting('depth.far')}, "
                f"and no {setting('depth.encoding')}"
            )
        if self.colormap and self.encoding == "hue":
            raise InputError(
                f"{setting('depth.encoding', 'hue')} is a colour scale of its own. Remove it, or "
                f"{setting('depth.colormap')}"
            )
        if self.encoding in ("inverse", "linear") and self.near is None:
            raise InputError(
                f"{self.encoding} depth needs {setting('depth.near')} and {setting('depth.far')}. If they are unknown, "
                f"set {setting('depth.encoding', 'relative')}"
            )
        if self.encoding == "disparity" and self.baseline is None:
            raise InputError("disparity needs a baseline: the distance between the two cameras it was measured from")
        if self.encoding != "disparity" and (self.baseline or self.offset):
            raise InputError("baseline and offset are for encoding: disparity. Set that, or remove them")
        if self.scale and self.encoding not in ("metric", "disparity", "hue"):
            raise InputError(
                f"{setting('depth.scale')} is for {setting('depth.encoding', 'metric')}{either(', disparity')} or hue. "
                "Set one of them, or remove it"
            )
        if self.invert and self.encoding in ("metric", "disparity", "hue"):
            raise InputError(f"{setting('depth.invert')} has no meaning for {self.encoding} depth. Remove it")
        return self


class InputSpec(Spec):
    """One camera's colour and depth."""

    color: ColorSpec = Field(description="The colour: a path, or a path with settings.")
    depth: DepthSpec | None = Field(None, description="The depth: a path, or a path with settings.")
    mask: MaskSpec | None = Field(None, description="A picture that is zero where the colour is not to be used.")
    pair: Literal["auto", "index", "time", "name"] = Field(
        "auto",
        description="How depth frames are matched to colour frames: by their order (index), their timestamps or their "
        "file names.",
    )
    packing: Literal["depth-right", "depth-left", "depth-bottom", "depth-top", "none"] | StereoPacking | None = Field(
        None,
        description="For colour and depth in one frame, which half is the depth. For a 3D film, how its two eyes are "
        "laid out. By default it is as the file says, and none reads a 3D file as one flat picture.",
    )
    gutter: int | None = Field(
        None, ge=0, description="The width in pixels of the strip between the two halves. By default it is measured."
    )

    _takes_own_depth: bool = PrivateAttr(True)

    @property
    def takes_own_depth(self) -> bool:
        """Whether the depth inside a JPEG or an EXR is used unasked."""
        return self._takes_own_depth

    def without_own_depth(self) -> Self:
        spec = self.model_copy()
        spec._takes_own_depth = False
        return spec
