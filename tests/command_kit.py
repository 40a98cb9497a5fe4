"""Small clips on disk, and the command line as a process."""

import subprocess
import sys

import cv2
import numpy as np
import yaml

from scene_kit import DEPTH_RANGE, camera, shot

COMMAND = [sys.executable, "-m", "viewsynth"]


def command(*arguments, cwd=None, **options):
    return subprocess.run([*COMMAND, *map(str, arguments)], cwd=cwd, capture_output=True, text=True, **options)


def write_job(folder, **keys):
    path = folder / "job.yaml"
    path.write_text(yaml.safe_dump({"version": 1, **keys}, sort_keys=False), encoding="utf-8")
    return path


def moving_card(folder, frames=12, cut=None, **keys):
    """A job on a clip with noise, wobbling depth and perhaps a cut, so that every temporal stage has work to do."""
    random, (far, near) = np.random.default_rng(0), DEPTH_RANGE
    for n in range(frames):
        view = shot(camera(), (-0.7 + 0.1 * (n % 15), 0))
        color = view.color.to_rgb()[..., ::-1] if cut is None or n < cut else view.color.to_rgb()[::-1]
        wobble = cv2.resize(random.normal(0, 1.5, (6, 8)), (128, 96))
        cv2.imwrite(str(folder / f"c{n}.png"), np.uint8(np.clip(color + random.normal(0, 1, color.shape), 0, 255)))
        cv2.imwrite(str(folder / f"d{n}.png"), np.uint8((view.depth - far) / view.depth_level + wobble))
    job = {
        "cameras": {"source": {"focal": 100}, "target": {"focal": 100, "position": [0.3, 0, 0]}},
        "inputs": {"source": {"color": "c%d.png", "depth": {"path": "d%d.png", "near": 1 / near, "far": 1 / far}}},
        "targets": ["target"],
        "outputs": ["out/result.yuv"],
    }
    return write_job(folder, **job | keys)


def files_in(folder):
    return sorted(str(path.relative_to(folder)) for path in folder.rglob("*"))
