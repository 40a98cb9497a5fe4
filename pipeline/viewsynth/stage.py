"""The base class of every stage."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, ClassVar, Literal, TypeVar

from pydantic import BaseModel, ConfigDict, Field

from .frame import Frame, View

T = TypeVar("T")

# What a chain can know of its frames before the first is read.
Fact = Literal["color", "depth", "views", "targets", "holes"]


def parameter(default: T, description: str, *, minimum: float | None = None, maximum: float | None = None) -> T:
    """Declare a stage's parameter. Validation, the reference, the schema and the preview's controls come from this."""
    declared: Any = Field(default, description=description, ge=minimum, le=maximum)
    return declared


class Stage(BaseModel):
    """One step of the chain. Override `process_view`, or `process` to see all the views together.

    The docstring's first line is the stage's summary. One instance serves many threads, in any order of frames, so a
    result must depend on nothing but the frame and its window. With nothing to do, return what came in.
    """

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    # "color" is colour that is not a mosaic, "targets" are cameras still to be rendered, "holes" come from warping.
    # "views" are two or more calibrated inputs: with fewer, a stage that needs them is left out of the chain.
    needs: ClassVar[tuple[Fact, ...]] = ()
    gives: ClassVar[tuple[Fact, ...]] = ()
    maps: ClassVar[tuple[str, ...]] = ()  # the intermediate maps that it can add to `Frame.maps`
    # Its tests show that it returns sound values and, if it warps, fresh arrays. That saves a pass over each of them.
    _is_trusted: ClassVar[bool] = False
    _is_for_targets: ClassVar[bool] = False  # its work shows only in rendered views, and depends on where they are

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        for name in "needs", "gives", "maps":
            if isinstance(word := cls.__dict__.get(name), str):  # ("depth") lacks its comma
                setattr(cls, name, (word,))

    def window(self) -> tuple[int, int]:
        """How many earlier and later frames the stage needs. They come in `Frame.before` and `Frame.after`."""
        return 0, 0

    def remembered(self, frame: Frame) -> Frame:
        """What later frames need of this one, in their `before`. A stage with a long window can save memory so.

        It is only a hint: the stage must give the same result when it is shown the whole frame.
        """
        return frame

    def required_files(self) -> tuple[Path, ...]:
        """The files that it reads. This is called before the first frame, and may raise InputError.

        No output may overwrite them, and saved work is not resumed if one has changed.
        """
        return ()

    def _fitted_to_rig(self, first: Callable[[], Frame]) -> "Stage":
        """The stage with what it need find only once, since the cameras stand still. `first` gives input frame 0."""
        return self

    def process(self, frame: Frame) -> Frame:
        return frame.replace(views=tuple(self.process_view(view, frame) for view in frame.views))

    def _process_in_place(self, frame: Frame) -> Frame:
        """The engine calls this instead of `process` if no one else holds the arrays of the views with holes."""
        return self.process(frame)

    def process_view(self, view: View, frame: Frame) -> View:
        raise NotImplementedError(f"{type(self).__name__} must override process_view or process")


class TrustedStage(Stage):
    """The base of the engine's own steps."""

    _is_trusted = True
