"""What `render` says: errors in its own flags, a short ending, and help under headings."""

import pickle
import re
import shlex
import shutil
from pathlib import Path

import cv2
import numpy as np
import pytest
from click.testing import CliRunner

import viewsynth
from viewsynth import InputError
from viewsynth.api.wording import FlagWording, KeywordWording
from viewsynth.cli import commands
from viewsynth.cli.render import render
from viewsynth.errors import either, setting
from viewsynth.job.document import located
from viewsynth.job.model import CameraFileSpec, JobSpec
from viewsynth.media.pack.keys import OutputSpec
from viewsynth.media.read.keys import ColorSpec, DepthSpec, InputSpec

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
        ("--encoding inverse", r"^inverse depth needs --near and --far. .* set --encoding relative"),
        ("--encoding relative --scale 2", r"^--scale is for --encoding metric or hue\."),
        (
            "--depth pixel_format.png",
            r"^pixel_format.png: .* Set --encoding metric \(with --scale 0.001 for millimetres\) or relative, or give",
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
    ("mark", "as_key", "as_flag", "as_keyword"),
    [
        (setting("depth.encoding", "metric"), "encoding: metric", "--encoding metric", "encoding='metric'"),
        (setting("depth.stream"), "stream", "--depth-stream", "depth_stream"),
        (setting("depth.invert"), "invert", "--invert", "invert=True"),
        (setting("color.deinterlace", False), "deinterlace: false", "--no-deinterlace", "deinterlace=False"),
        (setting("length", "shortest"), "length: shortest", "--shortest", "shortest=True"),
        (setting("output.options"), "options", "--option", "options"),
        (setting("--packed", "sbs"), "--packed sbs", "--packed sbs", "packed='sbs'"),
        (
            setting("color.rate", 25),
            "rate: 25",
            "--set inputs.view.color.rate=25",
            "overrides=['inputs.view.color.rate=25']",
        ),
        (either("a", f"b {setting('input.packing')}"), "a", "b --packed", "b packed"),
    ],
)
def test_a_mark_is_spelt_for_each_reader_after_wrapping_and_pickling(mark, as_key, as_flag, as_keyword):
    with pytest.raises(InputError) as caught, located("here"):
        raise pickle.loads(pickle.dumps(InputError(f"Use {mark}.")))
    assert caught.value.args == (f"here: Use {as_key}.",)
    for wording, spelt in (FlagWording(), as_flag), (KeywordWording(), as_keyword):
        assert wording(caught.value.marked) == f"here: Use {spelt}."


def test_every_marked_setting_exists():
    models = {"": JobSpec, "input": InputSpec, "color": ColorSpec, "depth": DepthSpec, "output": OutputSpec}
    models["cameras.file"] = CameraFileSpec
    source = "".join(file.read_text(encoding="utf-8") for file in Path(viewsynth.__file__).parent.rglob("*.py"))
    keys = set(re.findall(r"""[^.]setting\(["']([\w.-]*\w)["']""", source))
    assert len(keys) > 30
    for key in keys:
        part, _, name = key.rpartition(".")
        assert name in models[part].model_fields or any(key in flag.opts for flag in render.params), key


@pytest.mark.parametrize("name", ["beach (left_eye).mp4", "encoding: metric.png", "--near.mp4", "'view'.png"])
def test_a_files_name_is_left_whole(name):
    assert name in str(invoke(shlex.quote(f"--color={name}")).exception)
    with pytest.raises(InputError, match=re.escape(name)):
        viewsynth.render(name, "d.png")


def test_a_batchs_failures_and_notices_are_spelt_too():
    for folder, name in ("colors", "c.png"), ("depths", "pixel_format.png"):
        Path(folder).mkdir()
        shutil.copy(name, f"{folder}/a.png")
    batch = "--color colors --depth depths -o {name}.png"
    assert re.search(r"a: depths.a.png: .* Set --encoding metric", str(invoke(batch).exception))
    with pytest.raises(InputError, match="Set encoding='metric'"):
        viewsynth.render("colors", "depths", output="{name}.png")
    cv2.imwrite("depths/a.png", cv2.applyColorMap(cv2.imread("d.png"), cv2.COLORMAP_INFERNO))
    assert re.search(r"note: depths.a.png .* set --invert\.", invoke(batch).stderr)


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
