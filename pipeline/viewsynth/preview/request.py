"""What the page may ask for. No field of it is ever taken for a path."""

from typing import Any, Literal

from pydantic import Field

from ..job.model import MAX_FRAMES, Angles, Convergence, Coordinate, Count, Positive, Vector
from ..media.specs import Spec

OWN_CHAIN = "job"  # stands among the presets for the chain that the job came with

# A draft is a quick picture at full size. The answer to it is the full picture, unless that needs many warps.
Quality = Literal["quick", "draft", "full"]


class Pose(Spec):
    """The virtual camera at one frame, in the axes of the camera that it rides on, whose lens is the default."""

    frame: int = Field(default=0, ge=0, le=MAX_FRAMES)
    position: Vector
    rotation: Angles
    focal: tuple[Positive, Positive] | None = None
    principal_point: tuple[Coordinate, Coordinate] | None = None


class Strength(Spec):
    """Of a stereo pair, as in a `stereo` target."""

    divergence: float = Field(ge=0, le=100)
    convergence: Convergence


class Edits(Spec):
    """How the job on the screen differs from the one that was opened."""

    chain: str = OWN_CHAIN
    parameters: dict[str, dict[str, Any]] = Field(default={})
    keys: tuple[Pose, ...] = ()  # with none, the camera is the job's
    stereo: Strength | Literal[False] | None = None  # None leaves it as the job has it
    length: Count | None = None
    staging: dict[str, Any] = Field(default={})  # the depth controls and the framing


class Look(Spec):
    """What to show of the job. A stage, view or layer that it lacks gives way to one that it has."""

    frame: int = Field(default=0, ge=0)
    stage: str | None = None  # by default, the last
    view: str | None = None
    layer: str = "color"
    eyes: Literal["one", "anaglyph", "wiggle"] = "one"
    against: str | None = None  # the other side of the wipe: "before", or a chain


class Request(Spec):
    edits: Edits = Edits()
    look: Look = Look()
    quality: Quality = "full"
    page: str = Field(default="", max_length=64)
    serial: int = 0  # a request from the same page with a higher one makes this one stale


class RenderRequest(Request):
    existing: Literal["ask", "keep", "replace"] = "ask"  # what to do about files that the job's outputs would replace
