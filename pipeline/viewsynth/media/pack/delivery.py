"""What the engine tells the writers before the first frame."""

from collections.abc import Callable
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path

from ...camera import Camera
from ...picture import ColorFormat
from ..read.inputs import Input


@dataclass(frozen=True)
class Delivery:
    views: dict[str, Camera]  # those that will arrive, in order
    format: ColorFormat  # of their colour
    frames: range  # the output indices of this run
    total: int  # frames in the whole job
    rate: Fraction
    time: Callable[[int], Fraction]  # of an output index, in seconds from the job's frame 0
    source: Input | None = None  # gives the sound, the shape of pixels, and the format of headerless outputs
    with_audio: bool = True  # False when output time is not the source's time
    depth_range: tuple[float, float] = (0.1, 1.0)  # inverse far and near, for depth in files of whole numbers
    range_varies: bool = False  # a later shot may not fit that range; its frames then say which it has
    protected: tuple[Path, ...] = ()  # files that must never be overwritten
    threads: int = 1
    may_end_early: bool = False  # an input is a stream, so `frames` and `total` are only upper bounds
    map_views: dict[str, dict[str, Camera]] = field(default_factory=dict)  # for each map, the views its stage sees
