"""Workers compile a chain's later stages, only on a run that has to compile, and end with it."""

import math
import time
from dataclasses import replace

import numpy as np
import pytest

from viewsynth import Camera, Frame, Picture, Stage, View
from viewsynth.engine import compile_ahead
from viewsynth.execute import peak_memory as memory
from viewsynth.job import Step
from viewsynth.kernels import compile_listeners
from viewsynth.registry import Registry

COLOR = Picture.from_array(np.zeros((32, 48, 3), np.uint8))
FRAME = Frame(views=(View(name="view", camera=Camera.from_fov(COLOR.size), color=COLOR),))


class PlugIn(Stage):
    def process(self, frame):
        return frame


def steps(*names):
    return [Step(name, PlugIn() if name == "plug-in" else Registry().get(name)(), "") for name in names]


@pytest.fixture
def workers(monkeypatch, tmp_path):
    started, start = [], compile_ahead._start_worker
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(compile_ahead, "MOST_WORKERS", 1)
    monkeypatch.setattr(compile_ahead, "_start_worker", lambda: started.append(start()) or started[-1])
    return started


def wait_for(folder, pattern, worker):
    end = time.monotonic() + 120
    while not list(folder.glob(pattern)) and worker.poll() is None and time.monotonic() < end:
        time.sleep(0.02)


def test_a_worker_compiles_a_fill_before_there_is_depth_or_a_hole_and_ends_with_the_run(workers, tmp_path):
    chain, listeners = steps("plug-in", "fill.background"), list(compile_listeners)
    ahead = compile_ahead.CompileAhead(chain, spare=4)
    try:
        ahead.reach(chain[0], FRAME)
        assert not workers, "nothing has been found missing"
        compile_listeners[-1](True)
        wait_for(tmp_path, "fill_*/*.nbc", workers[0])
    finally:
        ahead.close()
    assert list(tmp_path.glob("fill_*/*.nbc"))
    assert [worker.poll() is not None for worker in workers] == [True] and compile_listeners == listeners


def test_a_worker_leaves_a_stage_to_the_run_when_that_comes_to_it(workers, tmp_path):
    chain = steps("plug-in", "warp", "fill.background")
    frame = FRAME.replace(targets={"right": replace(FRAME.views[0].camera, position=np.array([0.1, 0, 0]))})
    ahead = compile_ahead.CompileAhead(chain, spare=1)
    try:
        ahead.reach(chain[0], frame)
        compile_listeners[-1](True)
        wait_for(tmp_path, "warp_*/*.nbc", workers[0])
        ahead.reach(chain[1], frame)
        wait_for(tmp_path, "fill_*/*.nbc", workers[0])
    finally:
        ahead.close()
    assert list(tmp_path.glob("warp_*/*.nbc")) and list(tmp_path.glob("fill_*/*.nbc"))
    assert not list(tmp_path.glob("warp_*/*_composite*")), "the warp's last kernel"


@pytest.mark.parametrize(
    ("later", "spare", "is_kept"),
    [("plug-in", 1, True), ("depth.match", 1, True), ("warp", 0, True), ("warp", 1, False)],
)
def test_no_worker_starts_where_it_could_not_help_or_might_do_harm(workers, later, spare, is_kept):
    chain = steps("refine.edges", later)
    ahead = compile_ahead.CompileAhead(chain, spare)
    ahead.reach(chain[0], FRAME)
    compile_listeners[-1](is_kept)
    ahead.close()
    assert not workers


@pytest.mark.parametrize(
    ("threads", "free", "expected"), [(None, math.inf, 7), (1, math.inf, 0), (64, 1250, 2), (None, 1050, 0), (4, 10, 0)]
)
def test_each_worker_needs_a_core_and_the_memory_for_a_frame(monkeypatch, threads, free, expected):
    monkeypatch.setattr(memory, "all_cores", lambda: 8)
    monkeypatch.setattr(memory, "_room", lambda _: (math.inf, free))
    monkeypatch.setattr(memory, "peak_bytes", lambda _, frames, __: 100 * len(frames))
    assert memory.spare_processes(None, range(10), memory.Settings(threads=threads)) == expected
