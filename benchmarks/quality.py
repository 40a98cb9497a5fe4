"""How close each preset comes to a real camera. Each task yields one figure for each scene."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import click
import cv2
import numpy as np
from papers.datasets import (
    Middlebury,
    compressed,
    far_end_filled,
    members,
    mosaic_of,
    print_table,
    psnr,
    read_rgb,
)

import viewsynth

LUMA = np.float32([0.299, 0.587, 0.114])
SEARCH = 128  # pixels of disparity between views 1 and 5
SLIDE = 0.06  # of the width, between the nearest and the farthest depth


def rendered(job: dict[str, Any], preset: str) -> list[np.ndarray]:
    (frame,) = viewsynth.frames(job | {"chain": preset})
    return [view.color.to_rgb() for view in frame.views]


def matched_levels(scene: Middlebury, view: int) -> np.ndarray:
    """By OpenCV's semi-global matcher, which searches only to the left: so view 5 is mirrored."""
    mirror = np.s_[:, :: 1 if view == 1 else -1]
    pair = (np.pad(scene.color(n)[mirror], [(0, 0), (SEARCH, 0), (0, 0)], "edge") for n in (view, 6 - view))
    checks = {"disp12MaxDiff": 1, "uniquenessRatio": 5, "speckleWindowSize": 100, "speckleRange": 2}
    matcher = cv2.StereoSGBM.create(0, SEARCH, 5, P1=600, P2=2400, mode=cv2.STEREO_SGBM_MODE_HH, **checks)
    levels = matcher.compute(*pair)[:, SEARCH:] / 8  # from sixteenths of a pixel to halves
    in_both_frames = levels / 2 <= np.arange(levels.shape[1])
    filled = far_end_filled(np.where((levels > 2) & in_both_frames, levels, 0))
    return cv2.medianBlur(np.uint8(filled.round().clip(0, 255)), 5)[mirror]


def sensor_levels(scene: Middlebury, view: int) -> np.ndarray:
    small = cv2.resize(scene.dense(view), None, fx=1 / 4, fy=1 / 4)
    return np.random.default_rng(view).normal(small, 4).round().clip(0, 255)


DEPTHS = {
    "compressed": lambda scene, view: compressed(scene.dense(view), "hevc", 39),
    "matched": matched_levels,
    "sensor": sensor_levels,
    "none": None,
    "measured": Middlebury.dense,
}


def middlebury_luma(
    scene: Middlebury, sources: tuple[int, ...], target: int, kind: str, preset: str, folder: Path
) -> np.ndarray:
    cameras, inputs = {}, {}
    for view in *sources, target:
        camera = scene.camera(view)
        cameras[f"v{view}"] = {"K": camera.K.tolist(), "position": camera.position.tolist()}
    for view in sources:
        color, depth, rgb = folder / f"color{view}.png", folder / f"depth{view}.png", scene.color(view)
        cv2.imwrite(str(color), mosaic_of(rgb) if kind == "sensor" else rgb[..., ::-1])
        inputs[f"v{view}"] = {"color": {"path": color, "bayer": "RGGB"} if kind == "sensor" else color}
        if levels_of := DEPTHS[kind]:
            cv2.imwrite(str(depth), (levels := levels_of(scene, view)).astype(np.uint8))
            far, near = (1 / end for end in scene.view(levels, view).depth_range)
            inputs[f"v{view}"]["depth"] = {"path": depth, "near": near, "far": far}
    return rendered({"cameras": cameras, "inputs": inputs, "targets": [f"v{target}"]}, preset)[0] @ LUMA


def two_views(kind: str, data: Path, preset: str, folder: Path) -> Iterator[float]:
    for scene in Middlebury.all(data, multiple=4 if kind == "sensor" else 1):
        yield psnr(middlebury_luma(scene, (1, 5), 3, kind, preset, folder), scene.color(3) @ LUMA)


def one_view(data: Path, preset: str, folder: Path) -> Iterator[float]:
    for scene in Middlebury.all(data):
        seen = np.s_[:, :-64]
        yield psnr(middlebury_luma(scene, (1,), 3, "measured", preset, folder)[seen], scene.color(3)[seen] @ LUMA)


def hidden_from_view_1(scene: Middlebury) -> np.ndarray:
    """Measured pixels of view 5 where view 1 has something over 4 levels nearer, less the rims of those areas."""
    levels = scene.dense(5)
    rows, columns = np.indices(levels.shape, np.float32)
    in_view_1 = cv2.remap(scene.dense(1), columns + levels / 2, rows, cv2.INTER_NEAREST)  # 0 beyond its frame
    return cv2.erode(np.uint8((in_view_1 - levels > 4) & (scene.measured(5) > 0)), np.ones((3, 5))) > 0


def detail(luma: np.ndarray, area: np.ndarray) -> np.ndarray:
    """The local RMS slope at each pixel of `area`, in dB, down and across at two scales."""
    pool = partial(cv2.GaussianBlur, ksize=None, sigmaX=4)
    slopes = [2 * scale * way for scale in (0.6, 1.6) for way in np.gradient(cv2.GaussianBlur(luma, None, scale))]
    power = np.array([pool(area * slope**2)[area] for slope in slopes]) / pool(np.float32(area))[area]
    return 20 * np.log10(1 + np.sqrt(power))


def texture(data: Path, preset: str, folder: Path) -> Iterator[float]:
    for scene in Middlebury.all(data):
        holes, ours = hidden_from_view_1(scene), middlebury_luma(scene, (1,), 5, "measured", preset, folder)
        yield np.abs(detail(ours, holes) - detail(scene.color(5) @ LUMA, holes)).mean()


def outlines(data: Path, preset: str, folder: Path) -> Iterator[float]:
    """A pixel is torn if its 5x5 patch is over 15 levels, RMS, from every patch nearby on the source's row."""
    for scene in members(data, "mono"):
        color = next(scene.glob("color.*"))
        source = read_rgb(color) @ LUMA
        height, width = source.shape
        move = SLIDE / 0.9  # inverse depth runs from 0.1 to 1, and 0.55 stays in place
        centre = [width / 2 + 0.55 * move * width, height / 2]
        cameras = {
            "source": {"focal": width, "principal_point": [width / 2, height / 2]},
            "moved": {"focal": width, "principal_point": centre, "position": [move, 0, 0]},
        }
        depth = {"path": scene / "depth.png", "encoding": "relative", "near": 1, "far": 10}
        job = {"cameras": cameras, "inputs": {"source": {"color": color, "depth": depth}}, "targets": ["moved"]}
        reach = int(SLIDE / 2 * width) + 2
        ours = rendered(job, preset)[0] @ LUMA
        rows, columns = np.indices(source.shape, np.float32)
        torn = np.ones(source.shape, bool)
        for quarters in range(-4 * reach, 4 * reach + 1):
            nearby = cv2.remap(source, columns + quarters / 4, rows, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE)
            torn &= cv2.blur(np.square(ours - nearby), (5, 5)) > 15 * 15
        yield 100 * torn[:, reach:-reach].mean()


def capture(name: str, held_out: slice, data: Path, preset: str, folder: Path) -> Iterator[float]:
    pictures = {path.stem: path for path in members(data, f"captures/{name}/images")}
    targets = list(pictures)[held_out]
    inputs = [camera for camera in pictures if camera not in targets]
    job = {"cameras": {"file": data / "captures" / name}, "inputs": inputs, "targets": targets}
    for camera, ours in zip(targets, rendered(job, preset), strict=True):
        yield psnr(ours, read_rgb(pictures[camera]))


TASKS = {
    **{kind: (f"Two views, depth: {kind}; luma PSNR, dB", partial(two_views, kind)) for kind in DEPTHS},
    "one": ("One view, measured depth; luma PSNR, dB", one_view),
    "outlines": ("An estimator's depth; torn pixels, %", outlines),
    "texture": ("The texture of holes; dB off", texture),
    "studio": ("A studio rig; colour PSNR, dB", partial(capture, "steak", np.s_[:1])),
    "handheld": ("A hand-held capture; colour PSNR, dB", partial(capture, "fern", np.s_[::8])),
}


@click.command(epilog=f"The tasks are {', '.join(TASKS)}.")
@click.argument("data", type=click.Path(exists=True, file_okay=False, resolve_path=True, path_type=Path))
@click.argument("tasks", nargs=-1, type=click.Choice(TASKS), metavar="[TASKS]...")
@click.option("--preset", "presets", multiple=True, default=("fast", "default", "best"), show_default=True)
def main(data: Path, tasks: tuple[str, ...], presets: tuple[str, ...]) -> None:
    """Print the mean figure of TASKS, or of all. benchmarks/README.md says what DATA holds."""
    rows = {}
    with tempfile.TemporaryDirectory() as folder:
        for title, task in (TASKS[name] for name in tasks or TASKS):
            try:
                rows[title] = [np.mean(list(task(data, preset, Path(folder)))) for preset in presets]
            except viewsynth.InputError as error:
                raise click.UsageError(str(error)) from error
    print_table(["Task", *(f"`{preset}`" for preset in presets)], rows)


if __name__ == "__main__":
    main()
