import os
import pty
import shutil
import subprocess
import sys

import cv2
import numpy as np
import pytest

import viewsynth
from command_kit import COMMAND, command, files_in, moving_card
from media_kit import decode
from viewsynth.bundled import bundled

ROOM = bundled("samples") / "room"
CLIP = ["--color", ROOM / "middle.mp4", "--depth", ROOM / "estimated_depth.mp4"]


def test_help_loads_nothing_heavy():
    script = "import sys, viewsynth.cli; print(*sys.modules)"
    loaded = set(
        subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    )
    assert not loaded & {"numpy", "numba", "cv2", "av", "pydantic", "flask", "rich"}
    assert {"render", "run", "check", "stages", "demo", "compare", "convert", "preview"} <= set(
        command("-h").stdout.split()
    )


def test_the_demo_says_where_the_video_is(tmp_path):
    (tmp_path / "rig.yaml").write_text("mine")
    done = command("demo", tmp_path, "--frames", "0:4")
    assert f"wrote {tmp_path / 'out' / 'demo.mp4'}" in done.stdout and "ms a frame" not in done.stdout
    assert len(decode(tmp_path / "out" / "demo.mp4")) == 4
    assert (tmp_path / "rig.yaml").read_text() == "mine"
    assert sum(path.stat().st_size for path in ROOM.iterdir()) < 4e6


def test_check_prints_the_plan_and_writes_nothing(tmp_path):
    job = moving_card(tmp_path, frames=3)
    before, done = files_in(tmp_path), command("check", job, "--set", "warp.widen=2")
    assert "widen=2" in done.stdout and "frames: 0:3 of 3" in done.stdout and "result.yuv" in done.stdout
    assert files_in(tmp_path) == before


def test_stages_are_listed_and_described():
    assert "unusable" not in (listed := command("stages").stdout) and "fill.exemplar" in listed
    assert "whole number from 0 to 16" in " ".join(command("stages", "warp").stdout.split())


def test_a_terminal_gets_a_bar(tmp_path):
    ours, theirs = pty.openpty()
    subprocess.run(
        [*COMMAND, "run", moving_card(tmp_path)], stderr=theirs, env=os.environ | {"TERM": "xterm"}, check=True
    )
    shown = os.read(ours, 1 << 16).decode(errors="replace")
    assert "rendering" in shown and "frame 1 of" not in shown


def truncate(folder):
    (folder / "c2.png").write_bytes((folder / "c2.png").read_bytes()[:900])


RAW = "inputs.source.color={path: c0.yuv, size: [128, 96]}"


@pytest.mark.parametrize(
    ("damage", "flags", "message"),
    [
        (lambda folder: (folder / "job.yaml").unlink(), [], "job.yaml"),
        (None, ["--set", "inputs.source.color=gone.mp4"], "gone.mp4"),
        (truncate, [], "c2.png"),
        (lambda folder: (folder / "c0.yuv").write_bytes(bytes(20_000)), ["--set", RAW], "c0.yuv"),
        (None, ["--set", "cameras.target.focal=-5"], "focal"),
        (None, ["--set", "warp.widn=1"], "Did you mean 'widen'"),
        (None, ["--set", "outputs=c%d.png"], "input"),
        (None, ["--frames", "2:9"], "within 0:3"),
        (None, ["--threads", "0"], "Give 1 or more"),
        (None, ["--plugin", "gone.py"], "gone.py"),
    ],
)
def test_bad_input_gets_one_message_and_leaves_nothing(tmp_path, damage, flags, message):
    job = moving_card(tmp_path, frames=3)
    if damage:
        damage(tmp_path)
    before, done = files_in(tmp_path), command("run", job, *flags)
    (error,) = [line for line in done.stderr.splitlines() if not line.startswith(("note:", "frame "))]
    assert done.returncode == 2 and error.startswith("error: ") and message in error
    assert files_in(tmp_path) == before


@pytest.mark.parametrize(
    ("flags", "name", "size"),
    [
        ([], "o.mp4", (1280, 360)),
        (
            ["--stereo", "half-tb", "--codec", "hevc", "--quality", "60", "--option", "preset=ultrafast"],
            "o.mp4",
            (640, 360),
        ),
        (["--quilt", "3x2", "--size", "160x120"], "o_qs3x2a1.333.mp4", (480, 240)),
        (["--rgbd", "--lossless"], "o.mp4", (1280, 360)),
    ],
)
def test_render_needs_no_job(tmp_path, flags, name, size):
    assert command("render", *CLIP, "--frames", "0:2", "-o", tmp_path / "o.mp4", *flags).returncode == 0
    assert [(frame.width, frame.height) for frame in decode(tmp_path / name)] == [size] * 2


def test_stereo_puts_near_things_in_front_of_the_screen(tmp_path):
    moving_card(tmp_path, frames=1)
    command(
        "render",
        "--color",
        "c0.png",
        "--depth",
        "d0.png",
        "--divergence",
        10,
        "--convergence",
        0,
        "-o",
        "o.png",
        cwd=tmp_path,
    )
    left, right = (
        np.flatnonzero(eye[48, :, 2] > 150).mean() for eye in np.hsplit(cv2.imread(str(tmp_path / "o.png")), 2)
    )
    assert left - right == pytest.approx(0.1 * 128 * (0.5 - 1 / 8) / (1 / 1.5 - 1 / 8), abs=1)


def test_a_still_becomes_a_moving_loop(tmp_path):
    moving_card(tmp_path, frames=1)
    command(
        "render",
        "--color",
        "c0.png",
        "--depth",
        "d0.png",
        "--sweep",
        "orbit",
        "--period",
        8,
        "-o",
        "o.gif",
        cwd=tmp_path,
    )
    assert len({frame.to_ndarray(format="rgb24").tobytes() for frame in decode(tmp_path / "o.gif")}) == 8


def test_the_printed_job_does_what_render_does(tmp_path):
    flags = ["render", *CLIP, "--eyes", "right", "--preset", "fast", "-o", "o.yuv", "--frames", "0:1"]
    (tmp_path / "job.yaml").write_text(command(*flags, "--print-job", cwd=tmp_path).stdout)
    command(*flags, cwd=tmp_path)
    rendered = shutil.move(tmp_path / "o.yuv", tmp_path / "rendered")
    viewsynth.run(tmp_path / "job.yaml", frames=range(1))
    assert (tmp_path / "o.yuv").read_bytes() == rendered.read_bytes()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ([*CLIP, "--stereo", "sbs", "--sweep", "orbit"], "Give one"),
        ([*CLIP, "--sweep", "orbit", "--eyes", "left"], "--eyes has no meaning"),
        ([*CLIP, "--quilt", "big"], "8x6"),
        (CLIP[:2], "--depth"),
        (CLIP[2:], "--color"),
    ],
)
def test_render_explains_flags_that_do_not_fit(tmp_path, flags, message):
    done = command("render", *flags, "-o", tmp_path / "o.mp4")
    assert done.returncode == 2 and message in done.stderr


def test_a_console_that_lacks_a_paths_letters(tmp_path):
    job, console = moving_card(tmp_path, 1, outputs=["Poznań é.png"]), os.environ | {"PYTHONIOENCODING": "cp1252"}
    checked, converted = (
        subprocess.run([*COMMAND, name, job], env=console, capture_output=True) for name in ("check", "convert")
    )
    assert checked.returncode == 0 and b"Pozna\\u0144 \xe9.png" in checked.stdout
    assert "Poznań é.png" in converted.stdout.decode("utf-8")
