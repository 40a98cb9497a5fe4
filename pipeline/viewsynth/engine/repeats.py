"""A still, or a clip that plays back and forth, is prepared once: the work of the stages before the warp is kept."""

from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

from ..camera import Camera
from ..frame import View
from .plan import Plan
from .watch import Watch
from .windows import Item

_MOST_LOOKED_AT = 120  # of the frames that are made from one picture, to learn where their targets go


class Leg(NamedTuple):
    """Output frames over which the input runs one way."""

    frames: range
    bounds: range  # from one end of the input to the other; no window reaches past them
    is_backwards: bool = False


class Repeats:
    """For one thread. What does not fit in `room` bytes is prepared again, to the same pixels."""

    def __init__(self, plan: Plan, frames: range, room: float) -> None:
        self._plan, self._frames, self._room = plan, frames, room
        self._length = plan.rig.input_frames
        self._kept: dict[int, Item] = {}
        self.watch = Watch()

    def legs(self) -> Iterator[tuple[Leg, bool]]:
        """Each with whether its frames are kept. Take one only when those before it have been through `keep`."""
        frames, length = self._frames, self._length
        for turn in range(frames.start // length, -(-frames.stop // length)):
            bounds = range(turn * length, (turn + 1) * length)
            wanted = range(max(bounds.start, frames.start), min(bounds.stop, frames.stop))
            kept = [(index, self._plan.rig.input_index(index) in self._kept) for index in wanted]
            for is_kept, run in groupby(kept, key=lambda pair: pair[1]):
                indices = [index for index, _ in run]
                yield Leg(range(indices[0], indices[-1] + 1), bounds, turn % 2 == 1), is_kept

    def keep(self, item: Item) -> None:
        frame = item.frame
        size = sum(map(_bytes, frame.views))
        turning_point = (frame.index // self._length + 1) * self._length
        returns = 2 * turning_point - 1 - frame.index in self._frames
        if returns and not self.watch.saw_the_clock and (size <= self._room or not self._kept):
            self._kept[self._plan.rig.input_index(frame.index)] = item
            self._room -= size

    def again(self, index: int) -> Item:
        plan = self._plan
        frame, look, reshaper = self._kept[plan.rig.input_index(index)]
        maps = {name: dict(pictures) for name, pictures in frame.maps.items()}
        frame = frame.replace(index=index, time=plan.time(index), targets=plan.targets(index), maps=maps)
        return Item(frame, look, reshaper)


def all_targets(plan: Plan, index: int) -> tuple[Camera, ...]:
    """Those of the whole job that are made from this frame's pictures, so that a range gives the same pixels."""
    uses = _uses(plan, index)
    looked_at = [*uses[:: -(-len(uses) // _MOST_LOOKED_AT)], uses[-1]]
    return tuple(dict.fromkeys(camera for use in looked_at for camera in plan.targets(use).values()))


def _uses(plan: Plan, index: int) -> list[int]:
    """The output frames that are made from the same pictures as this one."""
    at, loop = plan.rig.input_index(index), 2 * plan.rig.input_frames
    return sorted([*range(at, plan.rig.frames, loop), *range(loop - 1 - at, plan.rig.frames, loop)])


def _bytes(view: View) -> int:
    arrays = [*view.color.planes, view.depth]
    if view._fringe:
        arrays += [*view._fringe.color.planes, *view._fringe[1:]]
    own = sum(array.nbytes for array in arrays if array is not None)
    return own + (_bytes(view.background) if view.background else 0)
