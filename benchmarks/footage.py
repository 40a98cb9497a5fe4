"""Clips of any length, from the sample room or a frame of an MPEG sequence, and what a command costs."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from itertools import cycle, islice
from pathlib import Path
from typing import Any, NamedTuple

import av
import click
import cv2
import numpy as np

VIEWSYNTH = [sys.executable, "-m", "viewsynth"]
NAMES = "left", "right"
ROOM, FULL_HD = Path(__file__).resolve().parents[1] / "samples" / "room", (1920, 1080)

# The folder holds a frame of colour and of depth from each of two cameras, as raw 8-bit 4:2:0, and a rig.json with
# size, focal, cx, near, far and views: for each camera, the files `color` and `depth` and the position `x`.
sequence_argument = click.argument("sequence", type=click.Path(exists=True, file_okay=False, path_type=Path))


class Footage:
    def __init__(self, folder: Path, zoom: int = 1) -> None:
        self.folder, self.zoom = folder, zoom
        self.rig = json.loads((folder / "rig.json").read_text())
        self.size = [side * zoom for side in self.rig["size"]]

    def planes(self, view: int, kind: str) -> list[np.ndarray]:
        width, height = self.rig["size"]
        samples = np.fromfile(self.folder / self.rig["views"][view][kind], np.uint8)
        luma, chroma = samples[: width * height].reshape(height, -1), samples[width * height :]
        method = cv2.INTER_CUBIC if kind == "color" else cv2.INTER_NEAREST
        planes = luma, *chroma.reshape(2, height // 2, -1)
        return [cv2.resize(plane, None, fx=self.zoom, fy=self.zoom, interpolation=method) for plane in planes]

    def frames(self, view: int, kind: str, count: int) -> Iterator[np.ndarray]:
        """Packed 4:2:0 frames. The picture rolls downwards, so that no two are alike."""
        planes = self.planes(view, kind)
        for n in range(count):
            rolled = [np.roll(plane, step * n, 0).ravel() for plane, step in zip(planes, (2, 1, 1), strict=True)]
            yield np.concatenate(rolled).reshape(-1, self.size[0])

    def raw(self, folder: Path, view: int, count: int) -> dict[str, Any]:
        """Write one camera's clips as raw YUV, and return the job's input for them."""
        files = {}
        for kind in "color", "depth":
            path = write_raw(folder / f"{kind}{view}.yuv", self.frames(view, kind, count))
            files[kind] = {"path": path, "size": self.size}
        return {"color": files["color"], "depth": files["depth"] | self.depth_range}

    def h264(self, folder: Path, view: int, count: int) -> dict[str, Any]:
        """The same, as H.264."""
        color, depth = (
            write_h264(folder / f"{kind}{view}.mp4", self.frames(view, kind, count), self.size)
            for kind in ("color", "depth")
        )
        return {"color": color, "depth": {"path": depth, "range": "full"} | self.depth_range}

    @property
    def depth_range(self) -> dict[str, float]:
        return {key: self.rig[key] for key in ("near", "far")}

    def job(self, inputs: Sequence[dict[str, Any]], **keys: Any) -> dict[str, Any]:
        """A job that renders the camera halfway between the two, unless `keys` say otherwise."""
        lens = {"focal": self.rig["focal"] * self.zoom, "principal_point": [self.rig["cx"] * self.zoom, None]}
        cameras = {
            name: lens | {"position": [view["x"], 0, 0]} for name, view in zip(NAMES, self.rig["views"], strict=True)
        }
        named = dict(zip(NAMES, inputs, strict=False))
        return {"cameras": cameras, "inputs": named, "targets": [{"between": NAMES}], "outputs": ["out.yuv"]} | keys


def full_hd_frames(path: Path, count: int) -> Iterator[np.ndarray]:
    """A clip, looped, as packed 4:2:0 frames of 1080p. The room's depth takes all the levels."""
    with av.open(str(path)) as container:
        frames, name = list(islice(container.decode(video=0), count)), path.stem
    # Exact depth must keep its steps. An estimator's is enlarged smoothly, as its own program would.
    method = "POINT" if name in ("left_depth", "right_depth") else "BICUBIC"
    full_range = (
        {"src_color_range": "JPEG", "dst_color_range": "JPEG"} if "depth" in name and path.parent == ROOM else {}
    )
    for frame in islice(cycle(frames), count):
        yield frame.reformat(*FULL_HD, "yuv420p", interpolation=method, **full_range).to_ndarray()


def room_sequence(folder: Path) -> Path:
    """Make `folder` a SEQUENCE, from the sample room's outer cameras."""
    views = []
    for name, x in zip(NAMES, (-0.2, 0.2), strict=True):
        color, depth = (
            write_raw(folder / f"{clip}.yuv", full_hd_frames(ROOM / f"{clip}.mp4", 1))
            for clip in (name, f"{name}_depth")
        )
        views.append({"color": color, "depth": depth, "x": x})
    rig = {"size": FULL_HD, "focal": 1560, "cx": 959.5, "near": 1.2, "far": 7.0, "views": views}
    (folder / "rig.json").write_text(json.dumps(rig))
    return folder


def write_raw(path: Path, frames: Iterable[np.ndarray]) -> str:
    with path.open("wb") as file:
        file.writelines(frame.tobytes() for frame in frames)
    return str(path)


def write_h264(path: Path, frames: Iterable[np.ndarray], size: Sequence[int]) -> str:
    with av.open(str(path), "w") as container:
        stream = container.add_stream("libx264", 30, {"crf": "18", "preset": "veryfast"})
        stream.width, stream.height = size
        for frame in frames:
            container.mux(stream.encode(av.VideoFrame.from_ndarray(frame, "yuv420p")))
        container.mux(stream.encode())
    return str(path)


def write_job(folder: Path, job: dict[str, Any]) -> str:
    (folder / "job.yaml").write_text(json.dumps(job))
    return str(folder / "job.yaml")


class Cost(NamedTuple):
    seconds: float
    mebibytes: float  # peak resident


def cost(command: Sequence[str], **environment: str) -> Cost:
    start = time.perf_counter()
    with subprocess.Popen(
        command, env=os.environ | environment, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
    ) as process:
        said = process.stderr.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise click.ClickException(said)
    return Cost(time.perf_counter() - start, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10))


def seconds_a_frame(command: Sequence[str], frames: int, repeats: int = 3, key: str = "input_frames") -> float:
    """The median, less the time for a clip of one frame. With `--frames`, that one would pay for a whole window."""
    one, whole = ([*command, "--set", f"{key}={count}"] for count in (1, frames))
    cost(whole)  # compiles the kernels
    return float(np.median([cost(whole).seconds - cost(one).seconds for _ in range(repeats)])) / (frames - 1)
