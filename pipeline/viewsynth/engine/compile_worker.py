"""The process that `compile_ahead` starts. It runs each stage that it is sent, only so that its kernels compile."""

import gc
import io
import os
import pickle

import cv2
import numpy as np
from numba.core.registry import cpu_target

from ..frame import Frame, View
from ..job import Step
from ..kernels import compile_listeners
from .steps import run_step


def serve() -> None:
    """Answer each step and frame with 1 if it ran, or 0. The pipes close with the run, and that ends this too.

    Before it compiles a kernel it asks with a ?, and leaves the step unless the reply is 1.
    """
    answers = os.dup(1)
    os.dup2(2, 1)  # whatever a library prints is no answer
    cv2.setNumThreads(0)
    cpu_target.target_context.refresh()  # numba's own start, while the first frame is still being read
    asked = io.BufferedReader(io.FileIO(0))

    def ask_to_go_on(_: bool) -> None:
        os.write(answers, b"?")
        if asked.read(1) != b"1":
            raise InterruptedError

    compile_listeners.append(ask_to_go_on)
    while asked.peek(1):
        os.write(answers, b"1" if _try_step(*pickle.load(asked)) else b"0")


def _try_step(step: Step, frame: Frame) -> bool:
    try:
        views = [_with_depth(view) for view in frame.views]
        if "holes" in step.stage.needs and views[0].unfilled is None:
            views = [_with_hole(views[0])]
        run_step(step, frame.replace(views=tuple(views)))
    except Exception:  # the run itself reports what is truly wrong
        return False
    return True


def _with_depth(view: View) -> View:
    """Stands in for the stages that give depth at the colour's size: a near square before a far wall."""
    width, height = view.color.size
    if view.depth is not None:
        return view.replace(depth=cv2.resize(view.depth, (width, height), interpolation=cv2.INTER_NEAREST))
    depth = np.full((height, width), view.depth_range[0], np.float32)
    depth[height // 3 : height // 2, width // 3 : width // 2] = view.depth_range[1]
    return view.replace(depth=depth)


def _with_hole(view: View) -> View:
    """Stands in for the warp."""
    assert view.depth is not None
    width, height = view.color.size
    hole = np.zeros((height, width), bool)
    hole[height // 2 :, width // 2 :][:24, :24] = True
    depth = np.where(hole, np.float32(np.nan), np.nan_to_num(view.depth, nan=view.depth_range[0]))
    return view.replace(depth=depth, holes=hole, unfilled=hole, sources=(view.camera,))


if __name__ == "__main__":
    gc.set_threshold(100_000)  # collecting takes an eighth of the time of compiling
    serve()
