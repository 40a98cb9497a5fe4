"""A small job with all that makes a preview hard, and the ways in which the tests in preview/ open it."""

import json
import re
import subprocess
import sys
from contextlib import contextmanager

import cv2
import numpy as np

import viewsynth
from viewsynth.job import load_job
from viewsynth.preview.request import Request
from viewsynth.preview.session import Session
from viewsynth.registry import Registry

SIZE = WIDTH, HEIGHT = 96, 64
FRAMES, CUT = 10, 6

PLUGIN = '''
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import AfterValidator

from viewsynth import Picture, Stage, parameter


def odd(side):
    if side % 2 == 0:
        raise ValueError("must be odd")
    return side


class Tint(Stage):
    """Adds <b>light</b>."""

    maps = ("glow",)

    amount: int = parameter(0, "Levels to add.", minimum=0, maximum=100)
    channel: Literal["red", "green"] = parameter("red", "Where to add them.")
    side: Annotated[int, AfterValidator(odd)] = parameter(3, "An odd number.", minimum=1, maximum=9)
    fail: bool = parameter(False, "Break.")
    table: str = parameter("none.cube", "A file.")

    def process_view(self, view, frame):
        if self.fail:
            raise RuntimeError("the <i>lamp</i> broke")
        if "glow" in frame.maps:
            frame.maps["glow"][view.name] = np.full((4, 6), 77, np.uint8)
        rgb = view.color.to_rgb().astype(int)
        rgb[..., ["red", "green"].index(self.channel)] += self.amount
        return view.replace(color=Picture.from_array(rgb.clip(0, 255).astype(np.uint8)))


class Clock(Stage):
    """Darkens as the frames go by."""

    def process_view(self, view, frame):
        return view.replace(color=Picture.from_array(view.color.to_rgb() // (1 + frame.index)))


class Echo(Stage):
    """Shows every frame of its window, each with a weight of its own."""

    watch: ClassVar = staticmethod(lambda frame: None)

    def window(self):
        return 2, 3

    def process_view(self, view, frame):
        self.watch(frame)
        window = [other.view(view.name).color.to_rgb() for other in (*frame.before, frame, *frame.after)]
        mixed = np.average(window, 0, weights=np.arange(len(window)) + 1)
        return view.replace(color=Picture.from_array(mixed.astype(np.uint8)))
'''
CHAIN = ["denoise.temporal", "looks.echo", "warp", "fill.temporal", "fill.background", "looks.echo", "looks.tint"]


def write_job(folder, size=SIZE, frames=FRAMES, names=("a", "b"), **keys):
    """A card crosses a textured wall, with wobbling depth and a scene cut. A key set to None is left out."""
    random, (width, height) = np.random.default_rng(7), size
    walls = [cv2.resize(random.integers(low, low + 110, (8, 12, 3), np.uint8), size) for low in (10, 140)]
    inputs = {}
    for camera, name in enumerate(names):
        for index in range(frames):
            color = np.roll(walls[index >= CUT], -camera, 1)
            depth = np.full((height, width), 30 + 6 * (index % 2), np.uint8)
            left = width // 4 + 2 * index - 4 * camera
            card = np.s_[height // 4 : height // 2, left : left + width // 5]
            color[card], depth[card] = (20, 20, 230), 220
            cv2.imwrite(str(folder / f"color{camera}_{index}.png"), color)
            cv2.imwrite(str(folder / f"depth{camera}_{index}.png"), depth)
        depth = {"path": f"depth{camera}_%d.png", "near": 2, "far": 10}
        inputs[name] = {"color": f"color{camera}_%d.png", "depth": depth}
    document = {
        "cameras": {name: {"focal": width, "position": [0.1 * n, 0, 0]} for n, name in enumerate(names)},
        "inputs": inputs,
        "targets": [{"between": {"cameras": [names[0], names[-1]], "at": 1.5}}],
        "chain": CHAIN,
        "outputs": ["out/%d.png"],
    } | keys
    (folder / "looks.py").write_text(PLUGIN)
    (folder / "job.yaml").write_text(json.dumps({key: value for key, value in document.items() if value is not None}))
    return folder / "job.yaml"


@contextmanager
def opened(job, **settings):
    registry = Registry([job.with_name("looks.py")])
    with Session(load_job(job, registry=registry), registry, **settings) as session:
        session.echo = registry.get("looks.echo")
        yield session


def request(quality="full", edits=None, serial=0, page="", **look):
    return Request(quality=quality, edits=edits or {}, look=look, serial=serial, page=page)


def key(frame=0, x=0.0, yaw=0.0, z=0.0):
    return {"frame": frame, "position": [x, -0.02, z], "rotation": {"yaw": yaw, "pitch": 0.5}}


def rendered(job, index, plugin, layout=None):
    """One frame of a job file as `viewsynth run` writes it to a picture, in BGR."""
    output = {"path": "check.png"} | ({"layout": layout} if layout else {})
    overrides = [f"outputs={json.dumps([output])}"]
    (path,) = viewsynth.run(job, overrides=overrides, frames=range(index, index + 1), plugins=[plugin])
    return cv2.imread(str(path))


@contextmanager
def served(*arguments, **settings):
    """The address of the real command, which must end well when it is told to stop."""
    command = [sys.executable, "-m", "viewsynth", "preview", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **settings) as server:
        try:
            yield re.search(r"http://127\.0\.0\.1:\d+/", server.stdout.readline())[0]
        finally:
            server.terminate()
    assert server.returncode == 0
