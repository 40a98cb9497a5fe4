"""What `render` says: errors in its own flags, a short ending, and help under headings."""

import re
import shlex
from pathlib import Path

import cv2
import numpy as np
import pytest
from click.testing import CliRunner

from viewsynth import InputError
from viewsynth.api.wording import Wording
from viewsynth.cli import commands
from viewsynth.cli.render import render

USUAL = "--color c.png --depth d.png -o out.png --preset fast"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ramp = np.tile(np.arange(32, dtype=np.uint8) * 8, (16, 1))
    for name in "c.png", "d.png", "c0.png", "c1.png", "d0.png", "d1.png", "d2.png":
        cv2.imwrite(name, ramp)
    cv2.imwrite("pixel_format.png", ramp.astype(np.uint16) * 9)
    Path("d.yuv").write_bytes(bytes(32 * 16 * 3 // 2))


def invoke(flags):
    return CliRunner().invoke(commands, ["render", *shlex.split(f"{USUAL} {flags}")])


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ("--divergence 200", r"^--divergence: 200"),
        ("--sweep swing --period 0", r"^--period: 0"),
        ("--preset fsat", r"^--preset: there is no preset 'fsat'"),
        ("--near 1", r"^--near and --far go together"),
        ("--encoding inverse", r"^inverse depth needs --near and --far. .* use --encoding relative"),
        ("--encoding relative --scale 2", r"^--scale is for --encoding metric or hue\."),
        (
            "--depth pixel_format.png",
            r"^pixel_format.png: .* Use --encoding metric \(with --scale 0.001 for millimetres\) or relative, or give",
        ),
        ("--color c%d.png --depth d%d.png -o out.mp4", r"add --shortest\.$"),
        ("--lossless --quality 3", r"^--lossless and --quality contradict"),
        ("--pixel-format x", r"^out.png: --pixel-format 'x'"),
        ("--option a=b", r"^out.png: --option has no meaning"),
        ("-o http://x/o.png", r"^http://x/o.png is a URL"),
        ("--depth s3://bucket/d.png", r"^s3://bucket/d.png is a URL"),
        ("--quilt 1x1", r"^--quilt"),
        ("--size big", r"^--size.*1920x1080"),
    ],
)
def test_an_error_names_flags_and_no_keys(flags, said):
    error = invoke(flags).exception
    assert isinstance(error, InputError) and re.search(said, str(error)), error
    assert not re.search(r"inputs\.|targets|outputs|view:|job|disparity", str(error))


def test_missing_depth_is_said_without_the_chain():
    error = CliRunner().invoke(commands, ["render", "--color", "c.png", "-o", "out.png"]).exception
    assert re.match(r"the input has no depth\. Give a depth map with --depth, or", str(error))


def test_a_key_with_no_flag_is_offered_as_a_set_that_works():
    advice = re.search(r"Add (--set \S+)=WIDTHxHEIGHT", str(invoke("--color d.yuv").exception))
    assert invoke(f"--color d.yuv {advice[1]}=32x16").exit_code == 0


@pytest.mark.parametrize(
    ("message", "reworded"),
    [
        ("view: d.mkv: to choose another, set stream.", "d.mkv: to choose another, use --depth-stream."),
        ("view: c.mkv: to choose another, set stream.", "c.mkv: to choose another, use --color-stream."),
        ("view: c.mkv is odd. Set deinterlace: false.", "c.mkv is odd. Use --no-deinterlace."),
        ("view: d.mkv is odd. Add bits: 8.", "d.mkv is odd. Add --set inputs.view.depth.bits=8."),
        ("view: d.mkv is odd. Add its rate.", "d.mkv is odd. Add --depth-rate."),
        ("out.gif: too fast. Set rate.", "out.gif: too fast. Use --rate."),
        ("the frame rate is far from the size of the range: it is near.", None),
        ("--set inputs.view.depth.near=x: inputs.view.depth.near: 'x' does not fit here.", None),
    ],
)
def test_any_message_is_reworded_and_ordinary_words_are_left(message, reworded):
    in_flags = Wording(render, {"color": "c.mkv", "depth": "d.mkv", "output": "out.gif"})
    assert in_flags(message) == (reworded or message)


def test_a_run_ends_with_two_lines_and_verbose_adds_the_stages_that_worked():
    assert [line.split()[0] for line in invoke("").stdout.splitlines()] == ["rendered", "wrote"]
    table = [line.split()[0] for line in invoke("--verbose").stdout.splitlines() if "ms a frame" in line]
    assert {"read", "warp", "write"} <= set(table) and not [name for name in table if "demosaic" in name]


def test_every_option_has_a_heading_and_every_example_parses():
    text = CliRunner().invoke(commands, ["render", "--help"]).stdout
    assert "Other options" not in text
    assert all(len(re.findall(rf"^  (?:-\w, )?{max(flag.opts, key=len)}\s", text, re.M)) == 1 for flag in render.params)
    examples = re.findall(r"For example: +(.*(?:\n {16}-.*)*)|viewsynth render (--[^|\n]*)", text)
    lines = [line.partition(">")[0] for found in examples for line in "".join(found).splitlines()]
    assert len(lines) > 12
    for line in lines:
        render.make_context("render", ["-o", "out.mp4", *shlex.split(line)])
