"""How long the preview takes to answer, over HTTP, from the request to the last byte of the picture."""

import itertools
import json
import re
import statistics
import subprocess
import tempfile
import time
import urllib.request
from pathlib import Path

import click
from footage import VIEWSYNTH, Footage, sequence_argument, write_job

FRAMES = 64
DRAG_STEPS = 30
REPEATS = 5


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


@click.command()
@sequence_argument
@click.argument("presets", nargs=-1)
def main(sequence: Path, presets: tuple[str, ...]) -> None:
    """Time the preview of a clip made from the frame in SEQUENCE, with PRESETS, or else fast and default."""
    with tempfile.TemporaryDirectory() as scratch:
        footage, folder = Footage(sequence), Path(scratch)
        job = write_job(folder, footage.job([footage.raw(folder, view, FRAMES) for view in (0, 1)]))
        command = [*VIEWSYNTH, "preview", job, "--no-browser"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
            try:
                address = re.search(r"http\S+", server.stdout.readline())[0]
                print(f"{'milliseconds':34}{'median':>8}{'worst':>8}")
                for chain in presets or ("fast", "default"):
                    for task, times in measure(address, chain).items():
                        print(f"{chain:10}{task:24}{statistics.median(times):8.0f}{max(times):8.0f}")
            finally:
                server.terminate()


if __name__ == "__main__":
    main()
