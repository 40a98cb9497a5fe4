"""Each stage's time beside a peer's, on one real frame."""

import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import click
import cv2
import numpy as np
from footage import Footage, sequence_argument
from literal_nlm import literal_nlm
from papers.datasets import mosaic_of, print_table

from viewsynth import Camera, apply
from viewsynth.cli import reuse_freed_memory
from viewsynth.engine.stream import all_cores

STRIP = 128  # rows that stand for the frame where a method takes many seconds


def milliseconds(work: Callable[[], object], opencv_threads: int) -> float:
    cv2.setNumThreads(opencv_threads)
    start = time.perf_counter()
    work()
    return 1000 * (time.perf_counter() - start)


def contests(footage: Footage) -> dict[str, tuple[Callable[[], object], Callable[[], object]]]:
    """Our work and the peer's, by name."""
    rig, size = footage.rig, tuple(footage.size)
    rgb = cv2.cvtColor(next(footage.frames(0, "color", 1)), cv2.COLOR_YUV2RGB_I420)
    levels, mosaic = footage.planes(0, "depth")[0], mosaic_of(rgb)
    small = cv2.resize(levels, None, fx=0.25, fy=0.25, interpolation=cv2.INTER_AREA)
    noisy = np.uint8(np.clip(levels + np.random.default_rng(0).normal(0, 10, levels.shape), 0, 255))
    K = np.array([[rig["focal"], 0, rig["cx"]], [0, rig["focal"], size[1] / 2], [0, 0, 1]])
    left, right = (Camera(size, K, position=np.array([view["x"], 0, 0])) for view in rig["views"])
    depth = 1 / rig["far"] + levels / 255 * (1 / rig["near"] - 1 / rig["far"])
    warped = apply("warp", rgb, depth, camera=left, target=right)
    middle = slice(size[1] // 4 * 2, size[1] // 4 * 2 + STRIP)

    def joint_bilateral() -> np.ndarray:
        return cv2.ximgproc.jointBilateralFilter(rgb, cv2.resize(small, size, interpolation=cv2.INTER_CUBIC), 9, 20, 3)

    telea = partial(cv2.inpaint, warped.color.to_rgb(), warped.holes.view(np.uint8), 3, cv2.INPAINT_TELEA)
    return {
        "`demosaic.residual`; OpenCV's VNG": (
            partial(apply, "demosaic.residual", mosaic, bayer="RGGB"),
            partial(cv2.cvtColor, mosaic, cv2.COLOR_BayerRGGB2RGB_VNG),
        ),
        f"`demosaic.directional`, `search: 31`; its equations, compiled ({STRIP} rows)": (
            partial(apply, "demosaic.directional", mosaic[middle], bayer="RGGB", search=31),
            partial(literal_nlm, rgb[middle]),
        ),
        "`upsample.motion`, `method: paper`, x4; OpenCV's joint bilateral, 9x9": (
            partial(apply, "upsample.motion", rgb, small, method="paper"),
            joint_bilateral,
        ),
        **{
            f"`upsample.{name}`, x4; OpenCV's joint bilateral, 9x9": (
                partial(apply, f"upsample.{name}", rgb, small),
                joint_bilateral,
            )
            for name in ("motion", "selective", "guided")
        },
        "`denoise.cdt`; OpenCV's non-local means, 5 and 21": (
            partial(apply, "denoise.cdt", rgb, noisy),
            partial(cv2.fastNlMeansDenoising, noisy, None, 10, 5, 21),
        ),
        "`fill.background`; OpenCV's Telea": (partial(apply, "fill.background", warped), telea),
        "`fill.background`, as in `fast`; OpenCV's Telea": (
            partial(apply, "fill.background", warped, rays=8, structure=0),
            telea,
        ),
        "`fill.exemplar`; OpenCV's Telea": (partial(apply, "fill.exemplar", warped), telea),
    }


@click.command()
@sequence_argument
@click.option("--repeats", default=5, show_default=True)
def main(sequence: Path, repeats: int) -> None:
    """Time the stages on the frame in SEQUENCE. Both sides may use every core that the process has."""
    if not hasattr(cv2, "ximgproc"):
        raise click.UsageError("the joint bilateral filter is missing. Install opencv-contrib-python-headless.")
    reuse_freed_memory()  # as the command does; the peers gain from it too
    threads = all_cores()
    rows = {}
    for name, (ours, peer) in contests(Footage(sequence)).items():
        # They take turns, so that a busy moment slows both. The first turn compiles. In a job OpenCV has no threads.
        turns = [(milliseconds(ours, 0), milliseconds(peer, threads)) for _ in range(1 + repeats)]
        our_time, peer_time = np.median(turns[1:], 0)
        rows[name] = our_time, peer_time, our_time / peer_time
    print_table([f"Stage; peer (threads: {threads})", "Ours, ms", "Peer, ms", "Ratio"], rows)


if __name__ == "__main__":
    main()
