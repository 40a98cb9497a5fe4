"""Gives each frame of a stream the neighbours that a stage has asked for."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from ..frame import Frame
from ..job import Step
from ..scene.cuts import Thumbnails, is_cut
from ..stage import Stage


class Item(NamedTuple):
    frame: Frame
    look: Thumbnails  # of the input, for finding cuts
    reshaper: str | None = None  # the last stage to rename or resize views of its own accord


# A None says that a pipe has run dry: all that can be finished is handed on before its next frame is waited for.
Sources = Iterator[Callable[[], Item] | None]


def segments(steps: Sequence[Step]) -> list[list[Step]]:
    """Runs of steps that one thread can take a frame through. All but the first begin with a step that has a window."""
    runs: list[list[Step]] = [[]]
    for step in steps:
        if any(step.stage.window()):
            runs.append([])
        runs[-1].append(step)
    return runs


def spans(steps: Sequence[Step], frames: range, bounds: range, is_backwards: bool = False) -> list[range]:
    """The frames that each segment must work on, for the last to give `frames`."""
    needed = [frames]
    for segment in segments(steps)[:0:-1]:
        before, after = segment[0].stage.window()[:: -1 if is_backwards else 1]
        needed.insert(0, range(max(needed[0].start - before, bounds.start), min(needed[0].stop + after, bounds.stop)))
    return needed


def with_windows(items: Iterable[Item | None], span: range, stage: Stage, is_backwards: bool = False) -> Sources:
    """The items of `span`, each with its neighbours from the same shot.

    If they come last frame first, each still gets the window that it would have on the way forward.
    """
    way = -1 if is_backwards else 1
    behind, ahead = stage.window()[::way]
    past: deque[Frame] = deque(maxlen=behind)  # the nearest first
    waiting: deque[Item] = deque()

    def release() -> list[Callable[[], Item]]:
        item = waiting.popleft()
        before, after = (tuple(past), tuple(later.frame for later in waiting))[::way]
        frame = item.frame.replace(before=before, after=after)
        past.appendleft(item.frame if is_backwards else stage.remembered(frame).replace(before=(), after=()))
        # The source gives its item up, or else the window would be kept until the segment's last step is done.
        return [[item._replace(frame=frame)].pop] if frame.index in span else []

    def end_shot() -> Sources:
        while waiting:
            yield from release()
        past.clear()

    last_look = None
    for item in items:
        if item is None:
            yield None
            continue
        if last_look is not None and is_cut(*(last_look, item.look)[::way]):
            yield from end_shot()
        waiting.append(item)
        last_look = item.look
        if len(waiting) > ahead:
            yield from release()
    yield from end_shot()
