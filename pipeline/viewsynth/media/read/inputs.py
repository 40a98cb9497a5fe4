"""One camera's files, as Views."""

import math
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Literal

import cv2
import numpy as np

from ...camera import Camera
from ...errors import InputError, about_input, either, setting
from ...frame import View
from ...limits import ENDLESS
from ..paths import shown
from .clip import Clip, Orientation
from .color import ColorReader
from .depth.gutter import find_gutter
from .depth.values import DepthReader, robust_range
from .footage import USUAL_RATE, Footage, open_clip
from .formats.pipe import Pipe
from .formats.record3d import stored_lens
from .immersive import tagged_panorama
from .keys import DepthSpec, InputSpec
from .mask import MaskReader
from .timing.pairing import Pairing
from .timing.timeline import Timeline, timeline

_IN_SYNC = 0.02  # seconds by which sound and picture may part
_OPPOSITE = {"left": "right", "right": "left", "top": "bottom", "bottom": "top"}


class Input:
    """Probes and checks the files at once, and reads any frame on demand."""

    def __init__(
        self,
        name: str,
        spec: InputSpec,
        length: Literal["equal", "shortest"] = "equal",
        pipes: Mapping[Path, Pipe] = {},
        threads: int | None = None,
    ) -> None:
        self.name, self._open = name, partial(open_clip, pipes=pipes, threads=threads)
        self.notices: list[str] = []
        self.camera: Camera | None = None  # a lens stored in the file
        self.depth: Footage | None = None
        self.depth_size: tuple[int, int] | None = None
        self.depth_range: tuple[float, float] | None = None
        self.unscaled = False
        self._mask: MaskReader | None = None
        self._clips: list[Clip] = []
        try:
            self._probe(spec, length == "shortest")
        except InputError as error:
            self.close()
            raise InputError(f"{about_input(name)}: {error.marked}") from error
        said = (*(notice for clip in self._clips for notice in clip.notices), *self.notices)
        self.notices = [f"{about_input(name)}: {notice}" for notice in dict.fromkeys(said)]
        self.files = tuple(file for clip in self._clips for file in clip.files)

    def _probe(self, spec: InputSpec, shortest: bool) -> None:
        clip = self._open(spec.color.path, spec.color)
        self._clips.append(clip)
        lens = stored_lens(clip.files[0]) if clip.is_video and clip.files else None
        if spec.packing == "none":
            spec = spec.model_copy(update={"packing": None})
        depth, depth_half = spec.depth, spec.packing and spec.packing.removeprefix("depth-")
        if lens is not None and not (depth and depth.path not in (None, spec.color.path)):
            depth, depth_half = depth or DepthSpec.model_validate({}), depth_half or "left"
            depth = depth.model_copy(update={"encoding": depth.encoding or "hue"})
        self._gutter = self._find_gutter(spec, depth_half) if lens is None else spec.gutter or 0
        self.color = Footage(clip, spec.color, depth_half and _OPPOSITE[depth_half], self._gutter)
        self._color_reader = ColorReader(self.color, spec.color)
        self.size, self.format, self.rate = self.color.size, self._color_reader.format, self.color.rate
        self.pixel_aspect = 1 / clip.pixel_aspect if clip.orientation.transposed else clip.pixel_aspect
        if lens is not None and depth_half:
            self.camera = Camera(self.size, lens)
        else:
            self.camera = tagged_panorama(clip, self.size)
        self.first = 0  # of the colour's frames from its start, the first that has depth
        self._depth_frames: Sequence[int] = range(self.color.frames)
        if depth_half:
            self._read_packed_depth(spec, depth or DepthSpec.model_validate({}), depth_half)
        elif depth:
            self._read_depth_file(spec, depth, shortest)
        elif clip.holds_depth and (spec.takes_own_depth or not clip.offers_depth):
            self._try_own_depth(spec, shortest)
        self.frames = len(self._depth_frames)
        if spec.mask:
            self._clips.append(self._open(spec.mask.path, spec.mask))
            start = spec.mask.start or (0 if self._clips[-1].frames == 1 else spec.color.start)
            footage = Footage(self._clips[-1], spec.mask.model_copy(update={"start": start}))
            self._mask = MaskReader(footage, self.color, range(self.first, self.first + self.frames))

    def _find_gutter(self, spec: InputSpec, depth_half: str | None) -> int:
        clip = self._clips[0]
        if spec.gutter and not spec.packing:
            raise clip.error(
                f"{setting('input.gutter')} is for a frame that has two halves. Set {setting('input.packing')}, or "
                f"remove {setting('input.gutter')}."
            )
        if spec.gutter is not None or not depth_half:
            return spec.gutter or 0
        if gutter := find_gutter(Footage(clip, spec.color), depth_half):
            self.notices.append(
                f"a strip of {gutter} pixels between the halves of {shown(clip.path)} is left out. For another width, "
                f"or 0, set {setting('input.gutter')}."
            )
        return gutter

    def _try_own_depth(self, spec: InputSpec, shortest: bool) -> None:
        """The job has not asked for this depth, so one that needs settings does not stop it."""
        try:
            self._read_depth_file(spec, DepthSpec.model_validate({}), shortest)
        except InputError as error:
            for clip in self._clips[1:]:
                clip.close()
            del self._clips[1:]
            self.first, self._depth_frames, self.depth = 0, range(self.color.frames), None
            self.notices = [f"the depth in its colour file is not used. {error.marked}"]

    def _read_packed_depth(self, spec: InputSpec, depth: DepthSpec, half: str) -> None:
        clip = self.color.clip
        if depth.path not in (None, spec.color.path) or depth.start not in (0, spec.color.start):
            raise clip.error(
                f"with {setting('input.packing')}, depth is in the colour's own frames. Remove the depth's path and "
                "start."
            )
        if self.format.sensor:
            raise clip.error(
                f"a mosaic cannot share its frames with depth. Remove {setting('input.packing')} or bayer."
            )
        depth = depth.model_copy(update={"start": spec.color.start, "range": depth.range or spec.color.range})
        self._use_depth(Footage(clip, depth, half, self._gutter), depth)

    def _read_depth_file(self, spec: InputSpec, depth: DepthSpec, shortest: bool) -> None:
        color = self.color.clip
        if depth.path is None and not (color.holds_depth or depth.stream is not None or depth.layer):
            raise InputError(
                f"{either('depth has no path. Give one', 'there is no depth. Give ' + setting('--depth'))}; or if it "
                f"is half of each colour frame, set {setting('input.packing')}."
            )
        if depth.path is None:
            depth = depth.model_copy(update={"start": depth.start or spec.color.start, "frames": spec.color.frames})
        self._clips.append(self._open(depth.path or spec.color.path, depth, color))
        footage = Footage(self._clips[-1], depth)
        self.first, self._depth_frames = Pairing(self.color, footage, shortest, self.notices).pairs(spec.pair)
        if not depth.camera:
            self._turn_like_color(footage)
        is_sensors = footage.clip.shares_file(color) and footage.clip.stream_number != color.stream_number
        is_unexplained = not (depth.encoding or depth.far or depth.invert)
        if is_sensors and is_unexplained and (footage.format.model, footage.bits) == ("gray", 16):
            depth = depth.model_copy(update={"encoding": "metric", "scale": 0.001})
            self.notices.append(
                f"the 16-bit depth stream is read as millimetres. For another unit, set {setting('depth.scale')}."
            )
        if footage.clip.is_distance and not (depth.encoding or depth.far):
            if depth.invert:
                raise footage.clip.error(
                    f"its depth is distances, which have one order. Remove {setting('depth.invert')}."
                )
            depth = depth.model_copy(update={"encoding": "metric"})
        self._use_depth(footage, depth)

    def _turn_like_color(self, depth: Footage) -> None:
        """Estimators drop a phone's rotation tag, some after applying it and some not. The shape tells which."""

        def lean(size: tuple[int, int]) -> float:
            return math.log(size[0] / size[1])

        name, turn = shown(depth.clip.path), self.color.clip.turn(self.color.start + self.first)
        is_sideways = lean(self.size) * lean(depth.size) < -0.01
        if any(turn) and not any(depth.clip.turn(0)):
            if is_sideways and turn.transposed:
                depth.orientation, is_sideways = turn, False
                if len(self.color.clip.files) > 1:
                    depth.turns = partial(self._turn_of_color, turn)
                self.notices.append(f"{name} has no rotation tag, and is turned upright as the colour is.")
            elif (not turn.transposed or abs(lean(depth.size)) < 0.1) and not depth.clip.shares_file(self.color.clip):
                self.notices.append(f"the colour has a rotation tag and {name} has none: it is taken to be upright.")
        sizes = f"colour is {self.size[0]}x{self.size[1]} but depth is {depth.size[0]}x{depth.size[1]} ({name})"
        if is_sideways and abs(lean(self.size) + lean(depth.size)) < 0.1:
            raise InputError(f"{sizes}, so one lies on its side. Turn it upright.")
        if min(abs(lean(self.size) + math.log(shape) - lean(depth.size)) for shape in (1, self.pixel_aspect)) > 0.05:
            self.notices.append(f"{sizes}. The depth is stretched over the same field of view.")

    def _turn_of_color(self, usual: Orientation, depth_index: int) -> Orientation:
        """Photos of one folder may have been taken with the phone turned either way."""
        paired = np.abs(np.subtract(self._depth_frames, depth_index)).argmin()
        turn = self.color.clip.turn(self.color.start + self.first + int(paired))
        return turn if turn.transposed else usual

    def _use_depth(self, footage: Footage, spec: DepthSpec) -> None:
        self.depth, self._depth_reader = footage, DepthReader(footage, spec, self.notices)
        self.depth_range, self.unscaled = self._depth_reader.range, self._depth_reader.unscaled
        (width, height), (depth_width, depth_height) = self.size, footage.size
        if spec.encoding == "disparity" and not (spec.scale or spec.camera) and depth_width != width:
            self.notices.append(
                f"the disparity in {shown(footage.clip.path)} is taken to be in the colour's pixels. If it is in its "
                f"own, set {setting('depth.scale', round(width / depth_width, 6))}."
            )
        if spec.camera:  # about as many samples as were measured, over the colour's field of view
            scale = min(1, math.sqrt(depth_width * depth_height / (width * height)))
            depth_width, depth_height = math.ceil(width * scale - 1e-6), math.ceil(height * scale - 1e-6)
        self.depth_size = min(depth_width, width), min(depth_height, height)

    def describe(self) -> str:
        text = f"{self.size[0]}x{self.size[1]} {self.color.clip.storage}"
        if self.format.sensor:
            text += f" {self.format.sensor.pattern}"
        elif self.format.model == "yuv":
            text += f" {self.format.matrix} {'full' if self.format.full_range else 'limited'}"
        text += ", a stream" if self.frames == ENDLESS else f", {self.frames} frame{'s' * (self.frames != 1)}"
        if self.rate:
            text += f" at {float(self.rate):.5g} fps"
        if self.depth:
            width, height = self.depth.size
            text += f"; {self._depth_reader.encoding} depth {width}x{height} {self.depth.clip.storage}"
        return f"{self.name}: {text}"

    def time(self, index: int) -> Fraction:
        """Seconds from frame 0. Past the end, it goes on at the clip's rate."""
        first, timestamp = self.color.timestamp(self.first), self.color.timestamp(self.first + index)
        return index / USUAL_RATE if first is None or timestamp is None else timestamp - first

    @property
    def timelines(self) -> dict[str, Timeline]:
        """Of the colour, and of the depth if there is any."""
        color = {"color": timeline(self.color, range(self.first, self.first + self.frames))}
        return color | ({"depth": timeline(self.depth, self._depth_frames)} if self.depth else {})

    @property
    def audio_start(self) -> Fraction | None:
        """Where frame 0 is on the clock of the colour file's sound and subtitles. None at another rate."""
        clip, last = self.color.clip, self.frames - 1
        start, end = (clip.timestamp(self.color.start + self.first + index) for index in (0, last))
        if start is None or end is None:
            return None
        return start if abs(end - start - self.time(last)) < _IN_SYNC else None

    def fetch(self, index: int, camera: Camera, depth_camera: Camera | None = None) -> Callable[[], View]:
        """Do what must be done in order, which is decoding video. The result does the rest, on any thread."""
        if not 0 <= index < self.frames:
            raise IndexError(f"{self.name} has no frame {index}: it has {self.frames}")
        load_color = self._color_reader.fetch(self.first + index)
        load_mask = self._mask.fetch(self.first + index) if self._mask else lambda: None
        if self.depth is None:
            return lambda: View(name=self.name, camera=camera, color=load_color(), mask=load_mask())
        reader = self._depth_reader
        load_depth = reader.fetch(self._depth_frames[index], depth_camera or camera)

        def load() -> View:
            depth = self._fitted(load_depth(), camera, depth_camera)
            return View(
                name=self.name,
                camera=camera,
                color=load_color(),
                mask=load_mask(),
                depth=depth,
                depth_range=reader.declared_range(depth_camera or camera) or robust_range(depth),
                relative_depth=reader.encoding == "relative",
            )

        return load

    def _fitted(self, depth: np.ndarray, camera: Camera, depth_camera: Camera | None) -> np.ndarray:
        """Depth over the colour's field of view, and no larger than the colour."""
        assert self.depth and self.depth_size
        if depth_camera:
            from .depth.registration import register

            return register(depth, depth_camera.resized(self.depth.size), camera.resized(self.depth_size))
        if self.depth.size != self.depth_size:
            return cv2.resize(depth, self.depth_size, interpolation=cv2.INTER_NEAREST_EXACT)
        return depth

    def close(self) -> None:
        for clip in self._clips:
            clip.close()
