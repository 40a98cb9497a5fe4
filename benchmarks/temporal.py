"""Whether the temporal stages help when the camera moves."""

import runpy
import tempfile
import warnings
from pathlib import Path
from typing import Any

import click
import numpy as np
from papers.datasets import print_table, psnr, read_rgb

import viewsynth
from viewsynth import Picture, View

CLEAN, LAYER = ["upsample.guided", "denoise.cdt"], ["refine.edges", "layer.background"]
RENDER = ["warp", "fill.background"]
CHAINS = {
    "Each frame alone": [*CLEAN, *LAYER, *RENDER],
    "With `denoise.temporal`": [*CLEAN, "denoise.temporal", *LAYER, *RENDER],
    "With that and `layer.temporal`": [*CLEAN, "denoise.temporal", *LAYER, "layer.temporal", *RENDER],
}
FRAMES, BASELINE, PAN, TRACK = 36, 0.2, np.radians(0.3), 0.01  # metres, and radians and metres a frame
AHEAD = 8  # frames from the Kinect's source to its target


def panning_room(folder: Path) -> tuple[dict[str, dict[str, Any]], list[np.ndarray]]:
    """Jobs on the sample room, filmed by a pair that pans and tracks, and what the second camera really saw."""
    room = runpy.run_path(str(Path(__file__).resolve().parents[1] / "samples" / "make_room.py"))
    random, clips, poses = np.random.default_rng(0), {"source": [], "target": []}, {"source": [], "target": []}
    for n in range(FRAMES):
        phase, pan = 2 * np.pi * n / room["FRAMES"], PAN * (n - FRAMES / 2)
        turn = np.array([[np.cos(pan), 0, np.sin(pan)], [0, 1, 0], [-np.sin(pan), 0, np.cos(pan)]])
        for name, offset in ("source", 0), ("target", BASELINE):
            eye = np.array([TRACK * (n - FRAMES / 2), 0, 0]) + offset * turn[:, 0]
            light, z = room["cast"](eye, room["spheres"](phase), phase, pan)
            clips[name].append((np.uint8(255 * light ** (1 / 2.2) + 0.5), z))
            poses[name].append(np.column_stack([turn, eye]).ravel())
    colors, depths = zip(*clips["source"], strict=True)
    jumps = random.normal(1, 0.01, (FRAMES, 1, 1))  # an estimator's, in scale
    np.save(folder / "color.npy", colors)
    np.save(folder / "depth.npy", np.float32(depths * jumps))
    for name, rows in poses.items():
        np.savetxt(folder / f"{name}.txt", rows)
    lens = {"focal": room["FOCAL"]}
    depth = {"path": folder / "depth.npy", "encoding": "metric", "near": room["NEAR"], "far": room["FAR"]}
    job = {"inputs": {"source": {"color": folder / "color.npy", "depth": depth}}, "targets": ["target"]}
    jobs = {
        "Panning, with poses": job | {"cameras": {name: lens | {"poses": folder / f"{name}.txt"} for name in poses}},
        "Panning, no poses": job | {"cameras": {"source": lens, "target": lens | {"position": [BASELINE, 0, 0]}}},
    }
    return jobs, [color for color, _ in clips["target"]]


def kinect(folder: Path) -> tuple[dict[str, dict[str, Any]], list[np.ndarray]]:
    """A job that renders each frame from where the camera will soon be, and what it really saw from there."""
    poses, colors = folder / "frame-%06d.pose.txt", sorted(folder.glob("*.color.png"))
    depth = {"path": folder / "*.depth.png", "encoding": "metric", "scale": 0.001, "invalid": 65535, "camera": "ir"}
    job = {
        "cameras": {
            "source": {"focal": 525, "poses": poses},
            "ir": {"size": [640, 480], "focal": 585},
            "target": {"focal": 525, "poses": {"path": poses, "start": AHEAD}},
        },
        "inputs": {"source": {"color": folder / "*.color.png", "depth": depth}},
        "targets": ["target"],
        "input_frames": len(colors) - AHEAD,
        "length": "shortest",
    }
    return {folder.name: job}, [read_rgb(path) for path in colors[AHEAD:]]


def compare(name: str, job: dict[str, Any], truths: list[np.ndarray]) -> None:
    truth, holes, rows = np.array([Picture.from_array(rgb).luma() for rgb in truths]), None, {}
    for label, chain in CHAINS.items():
        views: list[View] = [frame.views[0] for frame in viewsynth.frames(job | {"chain": chain})]
        luma = np.array([view.color.luma() for view in views])
        holes = np.array([view.holes for view in views]) if holes is None else holes  # the same for every chain
        unsteadiness = np.sqrt(np.mean(np.diff(luma - truth.astype(float), axis=0) ** 2))
        rows[label] = psnr(luma, truth), psnr(luma[holes], truth[holes]), unsteadiness
    print_table([name, "Luma PSNR, dB", "In the holes, dB", "Change of the error, levels a frame"], rows)


@click.command()
@click.argument("scene", required=False, type=click.Path(exists=True, file_okay=False, path_type=Path))
def main(scene: Path | None) -> None:
    """Score a generated clip, and the consecutive frames of 7-Scenes in the folder SCENE."""
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder:
        for jobs, truths in [panning_room(Path(folder)), *([kinect(scene.resolve())] if scene else [])]:
            for name, job in jobs.items():
                compare(name, job, truths)


if __name__ == "__main__":
    main()
