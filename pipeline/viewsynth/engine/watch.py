"""Notices when a plug-in looks at what differs between the frames that are made from one picture.

Its work on a still is done once, unless it reads the frame's number, time or targets, as one that animates does.
"""

from collections.abc import Callable
from typing import Any, Self

from ..frame import Frame


class Watch:
    def __init__(self) -> None:
        self.saw_the_clock = False

    def over(self, process: Callable[[Frame], Any], frame: Frame) -> Any:
        result = process(_as(_Watched, vars(frame) | {"_watch": self}))
        if isinstance(result, _Watched):
            return _as(Frame, {name: value for name, value in vars(result).items() if name != "_watch"})
        return result


class _Watched(Frame):
    def __getattribute__(self, name: str) -> Any:
        if name in ("index", "time", "targets"):
            vars(self).get("_watch", Watch()).saw_the_clock = True
        return super().__getattribute__(name)

    def replace(self, **changes: Any) -> Self:
        if changes.keys() & {"time", "targets"}:
            vars(self).get("_watch", Watch()).saw_the_clock = True
        Frame(views=()).replace(**changes)  # refuses a field that there is not
        return _as(type(self), vars(self) | changes)


def _as(kind: Any, fields: dict[str, Any]) -> Any:
    """Made without a look at the fields."""
    frame = object.__new__(kind)
    vars(frame).update(fields)
    return frame
