"""How close each preset comes to a real camera, on Middlebury's scenes."""

import tempfile
from pathlib import Path

import click
import cv2
import numpy as np
from papers.datasets import Middlebury, print_table, psnr

import viewsynth

LUMA = np.array([0.299, 0.587, 0.114])
# The source views, and the columns of view 3 that are scored: view 1 alone may never have seen the last 64.
TASKS = {"Views 1 and 5 to 3": ((1, 5), slice(None)), "View 1 to 3": ((1,), slice(-64))}


def rendered(scene: Middlebury, sources: tuple[int, ...], preset: str, folder: Path) -> np.ndarray:
    cameras = {f"v{view}": scene.camera(view) for view in (*sources, 3)}
    job = {
        "cameras": {name: {"K": c.K.tolist(), "position": c.position.tolist()} for name, c in cameras.items()},
        "inputs": {},
        "targets": ["v3"],
        "chain": preset,
    }
    for view in sources:
        levels, path = scene.dense(view), folder / f"depth{view}.png"
        cv2.imwrite(str(path), levels.astype(np.uint8))
        far, near = (1 / end for end in scene.view(levels, view).depth_range)
        color = scene.folder / f"view{view}.png"
        job["inputs"][f"v{view}"] = {"color": color, "depth": {"path": path, "near": near, "far": far}}
    (frame,) = viewsynth.frames(job)
    return frame.views[0].color.to_rgb()


@click.command()
@click.argument("data", type=click.Path(exists=True, file_okay=False, path_type=Path))
def main(data: Path) -> None:
    """Print the mean luma PSNR over DATA/middlebury/SCENE/, the half-size 2005 and 2006 scenes as published."""
    scenes, rows = Middlebury.all(data), {}
    with tempfile.TemporaryDirectory() as folder:
        for preset in "fast", "default", "best", "paper":
            rows[f"`{preset}`"] = figures = []
            for sources, columns in TASKS.values():
                pairs = ((rendered(scene, sources, preset, Path(folder)), scene.color(3)) for scene in scenes)
                figures.append(np.mean([psnr(a[:, columns] @ LUMA, b[:, columns] @ LUMA) for a, b in pairs]))
    print_table(["Luma PSNR, dB", *TASKS], rows)


if __name__ == "__main__":
    main()
