"""Ahn and Kim (2011), table 3: one view is warped to a near and a far camera, filled, and compared with the real one.

The paper used Ballet and Breakdancers. This uses Middlebury's view 1, and a frame of Breakdancers if the data has it.
"""

from pathlib import Path

import numpy as np
from datasets import Middlebury, print_table, read_rgb

import viewsynth
from viewsynth import Picture, View
from viewsynth.metrics import measure

METHODS = {
    "`fill.exemplar`, `method: criminisi`": ("fill.exemplar", {"method": "criminisi", "mismatch": 255}),
    "`fill.exemplar`, `mismatch: 255` (the paper)": ("fill.exemplar", {"mismatch": 255}),
    "`fill.exemplar`": ("fill.exemplar", {}),
    "`fill.exemplar`, `strength: 0.3`": ("fill.exemplar", {"strength": 0.3}),
    "`fill.background`": ("fill.background", {}),
}


def run(data: Path) -> None:
    scenes = Middlebury.all(data)
    experiments = {f"Middlebury 1 to {view}": [_middlebury(scene, view) for scene in scenes] for view in (3, 5)}
    if (data / "breakdancers").is_dir():
        experiments["Breakdancers 1 to 0 and 2"] = [_breakdancers(data / "breakdancers", view) for view in (0, 2)]
    figures = {
        name: [
            [measure(viewsynth.apply(stage, warped, **parameters).color, real) for warped, real in cases]
            for cases in experiments.values()
        ]
        for name, (stage, parameters) in METHODS.items()
    }
    for heading, key, scale in ("Luma PSNR, dB", "psnr_y", 1), ("SSIM, %", "ssim", 100):
        rows = {
            name: [scale * np.mean([case[key] for case in cases]) for cases in results]
            for name, results in figures.items()
        }
        print_table([heading, *experiments], rows)


def _middlebury(scene: Middlebury, target: int) -> tuple[View, Picture]:
    warped = viewsynth.apply("warp", scene.view(scene.dense()), target=scene.camera(target))
    return warped, Picture.from_array(scene.color(target))


def _breakdancers(folder: Path, target: int) -> tuple[View, Picture]:
    depth = {"path": folder / "depth-cam1-f000.png", "near": 44, "far": 120}
    job = {
        "cameras": {"file": folder / "calibParams-breakdancers.txt"},
        "inputs": {"1": {"color": folder / "color-cam1-f000.jpg", "depth": depth}},
        "targets": [str(target)],
        "chain": ["warp"],
    }
    (frame,) = viewsynth.frames(job)
    return frame.views[0], Picture.from_array(read_rgb(folder / f"color-cam{target}-f000.jpg"))
