"""Kim, Kim and Ho (2012): Gaussian noise (tables 1 and 2), and depth compressed with H.264 (figure 3)."""

from functools import partial
from pathlib import Path

import numpy as np
from datasets import Middlebury, compressed, print_table, psnr

from viewsynth import apply

PAPER = {"passes": 1, "radius": 5, "sigma_space": 2, "sigma_color": 0.1, "sigma_depth": 0.1}
METHODS = {
    **{name: PAPER | {"method": name} for name in ("gaussian", "bilateral", "joint", "trilateral")},
    "CDT, the paper's settings": PAPER,
    "denoise.cdt, default": {},
}


def noisy(levels: np.ndarray, sigma: float) -> np.ndarray:
    return np.rint(levels + np.random.default_rng(0).normal(0, sigma, levels.shape)).clip(0, 255)


def run(data: Path) -> None:
    scenes = Middlebury.all(data, multiple=2)
    figures = np.empty((1 + len(METHODS), 3, len(scenes)))
    for n, scene in enumerate(scenes):
        dense, truth = scene.dense(), scene.measured()
        for column, levels in enumerate((noisy(dense, 10), noisy(dense, 20), compressed(dense, "h264", 31))):
            figures[0, column, n] = psnr(levels[truth > 0], truth[truth > 0])
            figures[1:, column, n] = [
                scene.depth_psnr(levels, partial(apply, "denoise.cdt", **settings)) for settings in METHODS.values()
            ]
    columns = [f"Depth PSNR, dB, {len(scenes)} scenes", "noise 10", "noise 20", "H.264, QP 31"]
    print_table(columns, dict(zip(["unfiltered", *METHODS], figures.mean(axis=2), strict=True)))
