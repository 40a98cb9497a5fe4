"""How long the preview takes to answer, over HTTP, from the request to the last byte of the picture.

    python benchmarks/preview.py FOLDER

FOLDER holds one frame of each camera of an MPEG sequence as raw 4:2:0, and a rig.json that names them.
"""

import argparse
import itertools
import json
import re
import statistics
import subprocess
import sys
import tempfile
import time
import urllib.request
from pathlib import Path

FRAMES = 64
DRAG_STEPS = 30
REPEATS = 5


def write_job(data: Path, folder: Path) -> Path:
    """The frame is repeated, so that the stages with a window have one to read."""
    rig = json.loads((data / "rig.json").read_text())
    raw = {"size": rig["size"], "pixel_format": "yuv420p"}
    cameras, inputs = {}, {}
    for name, view in zip(("left", "right"), rig["views"], strict=True):
        for file in view["color"], view["depth"]:
            (folder / file).write_bytes((data / file).read_bytes() * FRAMES)
        cameras[name] = {"focal": rig["focal"], "principal_point": [rig["cx"], None], "position": [view["x"], 0, 0]}
        depth = {"path": view["depth"], "near": rig["near"], "far": rig["far"]}
        inputs[name] = {"color": {"path": view["color"]} | raw, "depth": depth | raw}
    job = folder / "job.yaml"
    job.write_text(json.dumps({"cameras": cameras, "inputs": inputs, "targets": [{"between": list(cameras)}]}))
    return job


def measure(address: str, chain: str) -> dict[str, list[float]]:
    opener, poses = urllib.request.build_opener(urllib.request.ProxyHandler({})), itertools.count(1)
    reach = json.load(opener.open(f"{address}scene"))["reach"]

    def moved() -> list[dict]:
        share = next(poses) / 400
        return [{"position": [share * reach, -share * reach / 4, 0], "rotation": {"yaw": -10 * share, "pitch": -1}}]

    def ask(quality: str, keys: list[dict], frame: int = 20, **look: str) -> float:
        stereo = {"divergence": 2, "convergence": 0.5} if look else None
        edits = {"chain": chain, "keys": keys, "stereo": stereo}
        body = json.dumps({"quality": quality, "edits": edits, "look": {"frame": frame} | look}).encode()
        start = time.perf_counter()
        opener.open(urllib.request.Request(f"{address}picture", body, {"Content-Type": "application/json"})).read()
        return 1000 * (time.perf_counter() - start)

    keys = moved()
    ask("full", keys)  # as on opening the page, which also loads the kernels
    return {
        "the same picture again": [ask("full", keys) for _ in range(REPEATS)],
        "drag": [ask("quick", moved()) for _ in range(DRAG_STEPS)],
        "drag, as anaglyph": [ask("quick", moved(), eyes="anaglyph") for _ in range(DRAG_STEPS)],
        "play": [ask("quick", keys, frame) for frame in range(FRAMES - 16, FRAMES)],
        "release: full size": [ask("draft", moved()) for _ in range(REPEATS)],
        "release: exact": [ask("full", moved()) for _ in range(1 if chain == "best" else REPEATS)],
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--presets", nargs="+", default=["fast", "default"])
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        job = write_job(arguments.folder, Path(scratch))
        command = [sys.executable, "-m", "viewsynth", "preview", str(job), "--no-browser"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
            try:
                address = re.search(r"http\S+", server.stdout.readline())[0]
                print(f"{'milliseconds':34}{'median':>8}{'worst':>8}")
                for chain in arguments.presets:
                    for task, times in measure(address, chain).items():
                        print(f"{chain:10}{task:24}{statistics.median(times):8.0f}{max(times):8.0f}")
            finally:
                server.terminate()


if __name__ == "__main__":
    main()
