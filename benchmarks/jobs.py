"""What whole commands cost, as a user feels it."""

import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import av
import click
import cv2
import numpy as np
from footage import (
    FULL_HD,
    ROOM,
    VIEWSYNTH,
    Footage,
    cost,
    full_hd_frames,
    room_sequence,
    seconds_a_frame,
    write_h264,
    write_job,
    write_raw,
)
from papers.datasets import compressed, mosaic_of, print_table

Figures = Iterator[tuple[str, float]]
ROOM_FILM = ROOM / "middle.mp4", ROOM / "estimated_depth.mp4"


def rates(title: str, folder: Path, job: dict[str, Any], frames: int) -> Figures:
    for preset in "fast", "default":
        command = [*VIEWSYNTH, "run", write_job(folder, job | {"chain": preset})]
        yield f"{title}, `{preset}`, frames a second", 1 / seconds_a_frame(command, frames)


def presets(sequence: Path, folder: Path) -> Figures:
    footage = Footage(sequence)
    left, right = (footage.raw(folder, view, 60) for view in (0, 1))
    for preset, frames in ("fast", 60), ("default", 60), ("best", 30):
        for name, inputs in ("one view", [left]), ("two views", [left, right]):
            job = write_job(folder, footage.job(inputs, chain=preset))
            yield f"`{preset}`, {name}, frames a second", 1 / seconds_a_frame([*VIEWSYNTH, "run", job], frames)


def no_depth(sequence: Path, folder: Path, frames: int = 13) -> Figures:
    footage = Footage(sequence)
    inputs = [{"color": footage.raw(folder, view, frames)["color"]} for view in (0, 1)]
    for preset in "fast", "default":
        command = [*VIEWSYNTH, "run", write_job(folder, footage.job(inputs, chain=preset))]
        yield f"Two views with no depth, `{preset}`, frames a second", 1 / seconds_a_frame(command, frames)
        yield f"Two views with no depth, `{preset}`, peak MiB", cost(command).mebibytes


def memory(sequence: Path, folder: Path, frames: int = 60) -> Figures:
    footage = Footage(sequence)
    inputs = [footage.raw(folder, view, frames) for view in (0, 1)]
    for preset in "fast", "default", "best":
        command = [*VIEWSYNTH, "run", write_job(folder, footage.job(inputs, chain=preset))]
        cost([*command, "--set", "input_frames=10"])  # compiling takes memory of its own
        yield f"`{preset}`, two views, peak MiB", cost(command).mebibytes


def film(sequence: Path, folder: Path, frames: int = 120, clips: tuple[Path, Path] = ROOM_FILM) -> Figures:
    color, depth = (
        write_h264(folder / f"{kind}.mp4", full_hd_frames(clip, frames), FULL_HD)
        for kind, clip in zip(("color", "depth"), clips, strict=True)
    )
    inputs, output = (color, depth), folder / "sbs.mp4"
    command = [*VIEWSYNTH, "render", "--color", inputs[0], "--depth", inputs[1], "-o", str(output)]
    seconds = {preset: seconds_a_frame([*command, "--preset", preset], frames) for preset in ("default", "fast")}
    for preset in seconds:
        yield f"H.264 to side-by-side H.264, `{preset}`, frames a second", 1 / seconds[preset]
    cost([*command, "--preset", "fast", "-o", str(folder / "sbs.yuv")])
    bare = np.median([_only_coding(inputs, folder / "sbs.yuv", output) for _ in range(3)]) / frames
    yield "Only decoding and encoding those frames, frames a second", 1 / bare
    for preset in seconds:
        yield f"`{preset}` over only coding", seconds[preset] / bare
    one_eye = seconds_a_frame([*command, "--preset", "fast", "--eyes", "right"], frames)
    yield "`fast` with `--eyes right`, over only coding", one_eye / bare


def _only_coding(inputs: tuple[str, str], rendered: Path, output: Path) -> float:
    """Seconds to decode the inputs and encode the rendered frames, with the encoder's settings in a job."""
    start = time.perf_counter()
    with av.open(inputs[0]) as color, av.open(inputs[1]) as depth, av.open(str(output), "w") as container:
        source = color.streams.video[0]
        stream = container.add_stream("libx264", 30, {"crf": "18", "preset": "veryfast"})
        stream.width, stream.height = 2 * source.width, source.height
        source.thread_type = depth.streams.video[0].thread_type = stream.thread_type = "AUTO"
        frames = np.memmap(rendered, np.uint8, "r").reshape(-1, source.height * 3 // 2, stream.width)
        for _, _, frame in zip(color.decode(video=0), depth.decode(video=0), frames, strict=True):
            container.mux(stream.encode(av.VideoFrame.from_numpy_buffer(frame, "yuv420p")))
        container.mux(stream.encode())
    return time.perf_counter() - start


def sensor(sequence: Path, folder: Path, frames: int = 30) -> Figures:
    footage, random, inputs = Footage(sequence), np.random.default_rng(0), []
    (width, height), gray = footage.size, {"pixel_format": "gray"}
    for view in 0, 1:
        pictures = (cv2.cvtColor(frame, cv2.COLOR_YUV2RGB_I420) for frame in footage.frames(view, "color", frames))
        small = (frame[:height:4, ::4] for frame in footage.frames(view, "depth", frames))
        noisy = (np.uint8(np.clip(random.normal(levels, 4), 0, 255)) for levels in small)
        color = {"path": write_raw(folder / f"mosaic{view}.gray", map(mosaic_of, pictures)), "size": footage.size}
        depth = {"path": write_raw(folder / f"small{view}.gray", noisy), "size": [width // 4, height // 4]}
        inputs.append({"color": color | gray | {"bayer": "RGGB"}, "depth": depth | gray | footage.depth_range})
    yield from rates("Two Bayer cameras with noisy quarter-size depth", folder, footage.job(inputs), frames)


def coded(sequence: Path, folder: Path, frames: int = 30) -> Figures:
    """Each depth frame has been an HEVC intra frame, and is read as raw video: decoding is not timed."""
    footage = Footage(sequence)
    inputs = [footage.raw(folder, view, frames) for view in (0, 1)]
    for view, source in enumerate(inputs):
        exact = (frame[: footage.size[1]] for frame in footage.frames(view, "depth", frames))
        path = write_raw(folder / f"coded{view}.gray", (np.uint8(compressed(levels, "hevc", 39)) for levels in exact))
        source["depth"] |= {"path": path, "pixel_format": "gray"}
    yield from rates("Two views with HEVC-coded depth", folder, footage.job(inputs), frames)


def orbit(sequence: Path, folder: Path, frames: int = 30, clips: tuple[Path, Path] = ROOM_FILM) -> Figures:
    """The photo is a film's first frame, with depth at the size that Depth Anything gives."""
    for kind, clip, shape in zip(("color", "depth"), clips, (FULL_HD, (924, 518)), strict=True):
        with av.open(str(clip)) as container:
            picture = next(container.decode(video=0)).to_ndarray(format="bgr24" if kind == "color" else "gray")
        cv2.imwrite(str(folder / f"{kind}.png"), cv2.resize(picture, shape, interpolation=cv2.INTER_CUBIC))
    job = {
        "inputs": {"photo": {"color": "color.png", "depth": "depth.png"}},
        "targets": [{"sweep": {"motion": "orbit", "period": 60}}],
        "outputs": [{"path": "out.yuv", "pixel_format": "yuv420p"}],
    }
    for preset in "fast", "default", "best":
        command = [*VIEWSYNTH, "run", write_job(folder, job | {"chain": preset})]
        seconds = seconds_a_frame(command, frames, key="output_frames")
        yield f"An orbit of a 1080p photo, `{preset}`, frames a second", 1 / seconds


def cameras(sequence: Path, folder: Path) -> Figures:
    """A made-up rig with no depth: rows of ten 320x240 cameras face a card before a wall, and one view is rendered."""
    noise = np.random.default_rng(0).uniform(0, 255, (2, 160, 160, 3)).astype(np.uint8)
    wall, card = (cv2.resize(layer, None, fx=4, fy=4, interpolation=cv2.INTER_CUBIC) for layer in noise)
    on_card = np.zeros((640, 640, 1), bool)
    on_card[160:290, 170:330] = True
    for count in 20, 200:
        rig, inputs = {"target": {"focal": 300, "position": [0.45, 0.1 * (count // 20 - 0.5), 0]}}, {}
        for n in range(count):
            row, column = divmod(n, 10)
            # A step of 0.1 moves the wall, 10 away, by 3 pixels, and the card, 3.75 away, by 8.
            far, near = (np.s_[step * row : step * row + 240, step * column : step * column + 320] for step in (3, 8))
            cv2.imwrite(str(folder / f"{n}.png"), np.where(on_card[near], card[near], wall[far]))
            rig[f"cam{n}"] = {"focal": 300, "position": [0.1 * column, 0.1 * row, 0]}
            inputs[f"cam{n}"] = {"color": f"{n}.png"}
        job = {"cameras": rig, "inputs": inputs, "targets": ["target"], "outputs": ["out.png"]}
        for preset in "fast", "default":
            command = [*VIEWSYNTH, "run", write_job(folder, job | {"chain": preset})]
            _, spent = cost(command), cost(command)  # the first compiles
            yield f"{count} cameras, `{preset}`, seconds with start-up", spent.seconds
            yield f"{count} cameras, `{preset}`, peak MiB", spent.mebibytes


def quilt(sequence: Path, folder: Path, frames: int = 20) -> Figures:
    footage = Footage(sequence)
    row = {"row": {"views": 48, "size": [420, 560]}}
    job = footage.job([footage.raw(folder, 0, frames)], targets=[row], outputs=[{"path": "q.yuv", "layout": "quilt"}])
    yield from rates("A quilt of 48 views of 420x560", folder, job, frames)


def size(sequence: Path, folder: Path, frames: int = 30) -> Figures:
    for preset in "fast", "default":
        seconds = []
        for footage in Footage(sequence), Footage(sequence, zoom=2):
            job = footage.job([footage.raw(folder, view, frames) for view in (0, 1)], chain=preset)
            seconds.append(seconds_a_frame([*VIEWSYNTH, "run", write_job(folder, job)], frames))
        yield f"Four times the pixels, `{preset}`, times as long", seconds[1] / seconds[0]


def length(sequence: Path, folder: Path, frames: int = 100) -> Figures:
    footage = Footage(sequence)
    job = footage.job([footage.h264(folder, 0, 10 * frames)], outputs=["out.mp4"])
    command = [*VIEWSYNTH, "run", write_job(folder, job), "--set"]
    _, one, short, long = (cost([*command, f"input_frames={count}"]) for count in (10, 1, frames, 10 * frames))
    yield f"{10 * frames} frames over {frames}, time", (long.seconds - one.seconds) / (short.seconds - one.seconds)
    yield f"{10 * frames} frames over {frames}, peak memory", long.mebibytes / short.mebibytes


def start(sequence: Path, folder: Path) -> Figures:
    footage = Footage(sequence)
    yield "`--help`, seconds", np.median([cost([*VIEWSYNTH, "--help"]).seconds for _ in range(5)])
    inputs = [footage.raw(folder, view, 1) for view in (0, 1)]
    for preset in "fast", "default", "best":
        command = [*VIEWSYNTH, "run", write_job(folder, footage.job(inputs, chain=preset))]
        for run in "first run", "later runs":
            yield f"One frame, `{preset}`, {run}, seconds", cost(command, NUMBA_CACHE_DIR=str(folder / preset)).seconds


TASKS = {
    task.__name__: task
    for task in (cameras, presets, no_depth, memory, sensor, coded, orbit, film, quilt, size, length, start)
}


@click.command(epilog=f"The tasks are {', '.join(TASKS)}.")
@click.argument("tasks", nargs=-1, metavar="[SEQUENCE] [TASKS]...")
@click.option(
    "--film",
    "clips",
    nargs=2,
    default=ROOM_FILM,
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    metavar="COLOR DEPTH",
    help="A clip and an estimator's depth video, for film and orbit. [default: the sample room's]",
)
def main(tasks: tuple[str, ...], clips: tuple[Path, Path]) -> None:
    """Time TASKS, or all, on clips made from the frame in SEQUENCE or the sample room. Rates leave out start-up."""
    sequence = None
    if tasks and Path(tasks[0], "rig.json").is_file():
        sequence, tasks = Path(tasks[0]), tasks[1:]
    if unknown := [task for task in tasks if task not in TASKS]:
        raise click.UsageError(f"{unknown[0]} is neither a task nor a folder with a rig.json. See --help.")
    # In this order: a child's peak memory is never below its parent's, which the later tasks raise by encoding.
    for task in (task for task in TASKS if task in tasks or not tasks):
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(scratch)
            measure = partial(TASKS[task], clips=clips) if task in ("film", "orbit") else TASKS[task]
            figures = measure(sequence or room_sequence(folder), folder)
            print_table([task, ""], {name: [figure] for name, figure in figures})


if __name__ == "__main__":
    main()
