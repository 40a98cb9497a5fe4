"""Jobs and rigs with no media behind them, for the tests in job/."""

import re
from contextlib import contextmanager
from functools import cache

import numpy as np
import pytest

from viewsynth import InputError
from viewsynth.job import Rig, SourceFacts, parse_job
from viewsynth.media.read.timing.timeline import Timeline
from viewsynth.registry import Registry

ONE_INPUT = {"a": {"color": "a.mp4", "depth": "a_depth.mp4"}}

registry = cache(Registry)


def facts(size=(200, 100), frames=10, rate=None, camera=None, depth_range=(0.1, 1.0), start=0):
    timeline = Timeline(start + frames, start, range(frames))
    return SourceFacts(size, frames, rate, camera, lambda *_: depth_range, {"color": timeline, "depth": timeline})


def job_of(folder=".", overrides=(), **keys):
    return parse_job({"inputs": ONE_INPUT, "chain": [], **keys}, folder, overrides, registry())


def rig_of(job, **source):
    return Rig(job, {name: facts(start=spec.color.start, **source) for name, spec in job.inputs.items()})


def seen_at(camera, point):
    return camera.project(np.array(point, float))[0]


def behind(camera, pixel, depth):
    """The world point at this depth behind a pixel."""
    return camera.position + camera.rotation.T @ camera.rays(np.array(pixel, float)) * depth


@contextmanager
def refused(*parts):
    """An InputError whose message has these parts, in this order."""
    with pytest.raises(InputError, match=".*".join(map(re.escape, parts))):
        yield
