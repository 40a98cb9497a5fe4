"""The keys of a job file. Those of inputs and outputs are in media/read/keys.py and media/pack/keys.py."""

from contextlib import suppress
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from ..errors import InputError, either, setting
from ..limits import MAX_CAMERAS
from ..media.specs import Far, JobPath, Rate, Size, Spec

MAX_FRAMES = 10**8

# What a bare value after a generator's name stands for. After the others it is the camera.
SHORTHANDS = {"between": "cameras", "sweep": "motion", "path": "keys"}
_CROPS = {"left": 0.0, "top": 0.0, "center": 0.5, "centre": 0.5, "right": 1.0, "bottom": 1.0}


def _short_for(model: Any, key: str, short: Any) -> BeforeValidator:
    """Let a bare value, of type `short`, stand for {key: value}."""

    def expand(value: Any) -> Any:
        return value if value is None or isinstance(value, dict) else {key: value}

    return BeforeValidator(expand, json_schema_input_type=model | short)


def _numbers_as_text(value: Any) -> Any:
    return str(value) if type(value) in (int, float) else value


def _convergence(value: Any) -> Any:
    if str(value).lower() == "auto":
        return "auto"
    with suppress(TypeError, ValueError):
        if -1 <= float(value) <= 2:
            return float(value)
    raise ValueError("give auto, or a number from -1 to 2, where 0 is the farthest depth and 1 the nearest")


def _crop(value: Any) -> Any:
    with suppress(TypeError, ValueError):
        if 0 <= (share := float(_CROPS.get(str(value).lower(), value))) <= 1:
            return share
    raise ValueError("give left, center, right, top or bottom, or a number from 0 to 1")


def _flat(value: Any) -> Any:
    return (
        {"region": value} if isinstance(value, list | tuple) else {"mask": value} if isinstance(value, str) else value
    )


Crop = Annotated[float, BeforeValidator(_crop, json_schema_input_type=float | str)]
Percent = Annotated[float, Field(ge=0, le=100)]
Region = tuple[Percent, Percent, Percent, Percent]
Convergence = Annotated[Annotated[float, Field(ge=-1, le=2)] | Literal["auto"], BeforeValidator(_convergence)]
Name = Annotated[str, BeforeValidator(_numbers_as_text, json_schema_input_type=str | int)]
Coordinate = Annotated[float, Field(gt=-1e12, lt=1e12)]
Positive = Annotated[float, Field(gt=0, lt=1e12)]
Count = Annotated[int, Field(ge=1, le=MAX_FRAMES)]
Vector = tuple[Coordinate, Coordinate, Coordinate]
Matrix = tuple[Vector, Vector, Vector]
Motion = Literal["swing", "orbit", "dolly", "tour"]
Direction = Literal["world_to_camera", "camera_to_world"]
CameraFormat = Literal[
    "vsrs",
    "miv",
    "htm",
    "msr",
    "middlebury",
    "opencv",
    "colmap",
    "nerfstudio",
    "matrix",
    "llff",
    "kitti",
    "euroc",
    "pincam",
]


def _at_most_one(spec: Spec, *keys: str) -> None:
    given = [key for key in keys if getattr(spec, key) is not None]
    if len(given) > 1:
        raise ValueError(f"{given[0]} and {given[1]} say the same thing. Remove one")


class Angles(Spec):
    """A turn from looking along z, in degrees: yaw, then pitch, then roll."""

    yaw: Coordinate = Field(0.0, description="Degrees to the right.")
    pitch: Coordinate = Field(0.0, description="Degrees upwards.")
    roll: Coordinate = Field(0.0, description="Degrees clockwise, seen from behind the camera.")


class CameraFileSpec(Spec):
    """A file of calibrated cameras."""

    path: JobPath = Field(
        description="The file, or a scene's folder: a COLMAP, nerfstudio or LLFF project, a posed clip, or bare photos "
        "or a clip to calibrate."
    )
    format: CameraFormat | None = Field(None, description="The kind of file; by default it is told from the contents.")
    rotation: Direction = Field(
        "world_to_camera",
        description="Which way R turns in a VSRS file: world_to_camera for VSRS 4.2, camera_to_world for 3.5.",
    )
    behind: bool = Field(False, description="Set this if the scene lies at negative depth, as in some VSRS files.")
    folder: JobPath | None = Field(
        None, description="Where the pictures or videos that the file names are; by default, beside it."
    )
    shrink: int | None = Field(
        None,
        ge=1,
        le=64,
        description="Which of a scene's picture sizes to use: 1 for images, 4 for images_4. By default, inputs: all "
        "takes the largest that is at most 2048 pixels long.",
    )
    views: int | None = Field(
        None,
        ge=2,
        le=MAX_CAMERAS,
        description="How many well-spread views of a scene inputs: all takes. By default, every picture of a project, "
        "and up to 24 frames of a clip.",
    )
    depth: Literal["maps", "points", "none"] = Field(
        "maps", description="A scene's depth: the depth maps that it has, COLMAP's points as sparse depth, or none."
    )


class PosesSpec(Spec):
    """A pose for every frame."""

    path: JobPath = Field(description="A file of poses, or a pattern such as %06d or * for one file a frame.")
    start: int | None = Field(
        None,
        ge=0,
        description="Which pose belongs to the first frame used, counted from 0. It is needed only where names and "
        "times do not tell.",
    )
    rate: Rate | None = Field(
        None, description="How many poses there are a second, so that they can be matched to frames by time."
    )
    direction: Direction | None = Field(
        None,
        description="Whether the matrices or TUM rows are camera_to_world, which is the default, or world_to_camera.",
    )


CameraFile = Annotated[CameraFileSpec | None, _short_for(CameraFileSpec, "path", str)]


class Viewpoint(Spec):
    """The keys that a camera and a path's key share."""

    position: Vector | None = Field(None, description="The camera's centre in the world.")
    rotation: Matrix | Angles | None = Field(
        None, description="The orientation, as a world-to-camera matrix or as yaw, pitch and roll."
    )
    look_at: Vector | None = Field(None, description="A point for the camera to face, given instead of a rotation.")
    focal: Positive | tuple[Positive, Positive] | None = Field(
        None, description="The focal length in pixels, or [fx, fy]."
    )
    fov: float | None = Field(None, gt=0, lt=180, description="The horizontal field of view, in degrees.")
    principal_point: tuple[Coordinate | None, Coordinate | None] | None = Field(
        None, description="The principal point [cx, cy], in pixels. null stands for the middle."
    )

    @model_validator(mode="after")
    def _check_viewpoint(self) -> Self:
        _at_most_one(self, "rotation", "look_at")
        _at_most_one(self, "focal", "fov")
        return self


class CameraSpec(Viewpoint):
    """A camera's intrinsics and pose."""

    size: Size | None = Field(None, description="Width and height; by default, those of the input.")
    K: Matrix | None = Field(None, description="The intrinsic matrix, [[fx, skew, cx], [0, fy, cy], [0, 0, 1]].")
    distortion: tuple[Coordinate, ...] | None = Field(
        None,
        max_length=14,
        description="The lens distortion in OpenCV's order, k1, k2, p1, p2, k3, k4, k5, k6. The first few are enough.",
    )
    projection: Literal["perspective", "equirectangular"] | None = Field(None, description="By default, perspective.")
    longitude: tuple[float, float] | None = Field(None, description="A panorama's range in degrees; left is positive.")
    latitude: tuple[float, float] | None = Field(None, description="A panorama's range in degrees; up is positive.")
    poses: Annotated[PosesSpec | None, _short_for(PosesSpec, "path", str)] = Field(
        None, description="The poses of a moving camera, or a pose trace."
    )
    file: CameraFile = Field(None, description="A calibration file, which supplies whatever is not given here.")
    name: Name | None = Field(None, description="The camera's name in its calibration file, if that differs.")

    @model_validator(mode="after")
    def _check_lens(self) -> Self:
        _at_most_one(self, "K", "focal", "fov")
        _at_most_one(self, "K", "principal_point")
        if self.projection == "equirectangular" and (self.K or self.focal or self.fov or self.distortion):
            raise ValueError("a panorama has no K, focal, fov or distortion. Give its longitude and latitude")
        if self.projection == "equirectangular" and self.principal_point:
            raise ValueError("a panorama has no principal_point. Give its longitude and latitude")
        return self


class Generator(Spec):
    name: Name | None = Field(None, description="The name of the view, or the first part of the names of several.")
    size: Size | None = Field(None, description="Width and height, if not the camera's. Another shape is cropped.")

    @property
    def is_tour(self) -> bool:
        return False

    def frames_needed(self) -> int:
        return 1


class Between(Generator):
    """Views on the way from one camera to another."""

    cameras: tuple[Name, Name] = Field(description="The two cameras.")
    at: Coordinate | Annotated[tuple[Coordinate, ...], Field(min_length=1, max_length=MAX_CAMERAS)] | None = Field(
        None, description="How far along, from 0 at the first to 1 at the second, or a list; by default 0.5."
    )
    views: int | None = Field(None, ge=2, le=MAX_CAMERAS, description="This many views, evenly spaced, ends included.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        _at_most_one(self, "at", "views")
        return self

    def shares(self) -> tuple[float, ...]:
        if self.views:
            return tuple(n / (self.views - 1) for n in range(self.views))
        return self.at if isinstance(self.at, tuple) else (0.5 if self.at is None else self.at,)


class Parallax(Generator):
    """Views near one camera. They are placed by the strength of the 3D effect, so no calibration is needed."""

    camera: Name | None = Field(None, description="The camera to start from; by default, the most central input.")
    divergence: float | None = Field(
        None,
        ge=0,
        le=100,
        description="The strength of the 3D effect: how far near things shift against far ones between the outermost "
        "views, in percent of the width.",
    )
    baseline: Positive | None = Field(None, description="The distance between the outermost views, in scene units.")
    convergence: Convergence | None = Field(
        None,
        description="The depth that seems to lie on the screen, and does not move between views: 0 is the farthest "
        "thing, 1 the nearest, and auto is each shot's subject.",
    )
    distance: Annotated[Far, Field(gt=1e-9)] | None = Field(
        None, description="The convergence as a distance, in scene units. inf keeps the views parallel."
    )
    borders: Literal["invent", "zoom", "window"] = Field(
        "invent",
        description="Where a view looks past the source's frame: invent what is there, zoom in until it is out of "
        "sight, or hide it behind a floating window.",
    )
    crop: Crop | None = Field(
        None,
        description="What a size of another shape keeps: left, center, right, top or bottom, or a number from 0, the "
        "left or top, to 1.",
    )
    fit: bool = Field(False, description="Crop nothing: the views are the largest of the camera's shape within size.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        _at_most_one(self, "divergence", "baseline")
        _at_most_one(self, "convergence", "distance")
        if self.fit and self.crop is not None:
            raise InputError(f"{setting('--fit')} and {setting('--crop')} contradict each other. Remove one")
        if (self.fit or self.crop is not None) and not self.size:
            needless = setting("--fit" if self.fit else "--crop")
            raise InputError(f"without {setting('--size')} nothing is cropped. Give it, or remove {needless}")
        return self


class Stereo(Parallax):
    """A left and a right eye."""

    eyes: Literal["both", "left", "right"] = Field(
        "both", description="Which eye to render. With left or right, the input itself is the other eye."
    )
    sweep: Literal["tour"] | None = Field(None, description="With tour, the eyes travel among the input cameras.")
    period: Count | None = Field(None, description="The length of that tour, in frames; by default, eight seconds.")

    @model_validator(mode="after")
    def _check_period(self) -> Self:
        if self.period and not self.sweep:
            raise ValueError("period is the length of a tour. Add sweep: tour, or remove it")
        return self

    @property
    def is_tour(self) -> bool:
        return self.sweep == "tour"

    def frames_needed(self) -> int:
        return self.period or 1


class Row(Parallax):
    """A row of views from left to right, as a quilt needs."""

    views: int = Field(48, ge=2, le=MAX_CAMERAS, description="The number of views.")


class Sweep(Parallax):
    """One view that moves in a loop."""

    motion: Motion = Field(
        "swing", description="Side to side, in a circle, in and out, or a tour among the input cameras."
    )
    period: Count | None = Field(
        None,
        description="The length of one loop, in frames. By default, the clip holds a whole number of loops of about "
        "four seconds, or eight for a tour.",
    )

    @model_validator(mode="after")
    def _check_motion(self) -> Self:
        if self.borders == "window":
            raise InputError(f"a floating window is for stereo and quilts. Give {setting('--borders', 'zoom')}")
        for key in "divergence", "baseline", "convergence", "distance":
            if self.is_tour and getattr(self, key) is not None:
                raise InputError(
                    f"the input cameras set a tour's path, so {setting(key)} has no meaning. Remove it; or for a tour "
                    f"in 3D, give {either('stereo: {sweep: tour}', setting('--stereo', 'sbs'))}"
                )
        return self

    @property
    def is_tour(self) -> bool:
        return self.motion == "tour"

    def frames_needed(self) -> int:
        return self.period or 1


class Key(Viewpoint):
    """A keyframe: where the camera of a path is at one frame."""

    frame: int = Field(ge=0, le=MAX_FRAMES, description="The output frame, counted from 0.")
    camera: Name | None = Field(None, description="The camera that gives the keys left out here, if not the path's.")


class CameraPath(Generator):
    """One view that moves smoothly through keyframes."""

    keys: tuple[Key, ...] = Field(min_length=1, description="The keyframes, in order.")
    camera: Name | None = Field(None, description="The camera that gives what a key leaves out.")
    axes: Literal["world", "camera"] = Field(
        "world", description="Whether the keys are in the world, or in the camera's own axes and move with it."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        for before, after in pairwise(self.keys):
            if after.frame <= before.frame:
                raise ValueError(f"frame {after.frame} comes after frame {before.frame}. List the keys in order")
        if self.axes == "camera" and any(key.camera for key in self.keys):
            raise ValueError("a key names a camera, which stands in the world. Remove that, or axes: camera")
        return self

    def frames_needed(self) -> int:
        return self.keys[-1].frame + 1


class Target(Spec):
    """A generator of views: one of these keys."""

    between: Annotated[Between | None, _short_for(Between, SHORTHANDS["between"], tuple[Name, Name])] = None
    stereo: Annotated[Stereo | None, _short_for(Stereo, "camera", Name | None)] = None
    row: Annotated[Row | None, _short_for(Row, "camera", Name | None)] = None
    sweep: Annotated[Sweep | None, _short_for(Sweep, SHORTHANDS["sweep"], Motion | None)] = None
    path: Annotated[CameraPath | None, _short_for(CameraPath, SHORTHANDS["path"], list[Key])] = None


class Flat(Spec):
    """A part of the picture, such as burnt-in subtitles, that stays flat at one depth."""

    region: Region | None = Field(None, description="Its left, top, right and bottom, in percent of the frame.")
    mask: JobPath | None = Field(None, description="A picture or a clip that is white where the part is.")
    depth: float = Field(1.0, ge=0, le=2, description="As for convergence: 0 is the farthest thing, and 1 the nearest.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not (self.region or self.mask):
            raise ValueError("give a region or a mask")
        if self.region and not (self.region[0] < self.region[2] and self.region[1] < self.region[3]):
            raise ValueError("the region is empty. Give its left, top, right and bottom in percent, as in 0,80,100,100")
        return self


class ChainSpec(Spec):
    """A preset or a chain file. Its steps, like a job's other parts, are checked one by one."""

    version: Literal[1] = Field(1, description="The version of the job format.")
    chain: Any = Field("default", description="A preset, a YAML file, or a list of stages.")


class JobSpec(ChainSpec):
    """A viewsynth job."""

    cameras: dict[str, Any] | None = Field(None, description="The cameras by name, and a file of cameras under `file`.")
    inputs: Any = Field(
        description="Each camera's colour and depth; or all, for every picture that the camera file names."
    )
    depth_model: str | None = Field(
        None, description="A .onnx file, or a name on Hugging Face: the network that gives depth to inputs with none."
    )
    targets: Any = Field(
        None, description="The views to render: names of cameras, or between, stereo, row, sweep and path."
    )
    parameters: dict[str, dict[str, Any]] = Field(
        {}, description="Stage parameters, listed by stage. They override those in the chain."
    )
    outputs: Any = Field(None, description="What to write.")
    black_bars: bool = Field(
        True,
        description="Whether to detect black bars (letterboxing), keep them out of the depth range and leave them "
        "black. This applies to stereo, rows, sweeps and RGBD.",
    )
    shot_range: bool = Field(
        False,
        description="Whether divergence spans the levels of an estimator's depth that each shot uses, and not all.",
    )
    foreground: float = Field(
        0.0,
        ge=-3,
        le=3,
        description="Above 0, near things get more of an estimator's depth, and far things less; below 0, the reverse.",
    )
    flat: Annotated[Flat | None, BeforeValidator(_flat, json_schema_input_type=Flat | Region | str | None)] = Field(
        None, description="A region or a mask that stays flat at one depth, as subtitles should."
    )
    length: Literal["equal", "shortest"] = Field(
        "equal", description="Whether clips must be equally long, or all stop with the shortest."
    )
    input_frames: Count | None = Field(None, description="Use at most this many frames of the inputs.")
    output_frames: Count | None = Field(None, description="Write this many frames; short input plays back and forth.")
    rate: Rate | None = Field(None, description="The frame rate, if it is not the inputs'.")
