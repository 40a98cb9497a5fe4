"""A folder as a batch, with {name} in the output."""

from pathlib import Path

import cv2
import numpy as np
import pytest
from click.testing import CliRunner

import viewsynth
from command_kit import files_in
from viewsynth import InputError
from viewsynth.cli import commands

SIZES = {"a": (32, 24), "b 2": (20, 30), "50%d": (16, 16), "v1.2": (24, 16)}


def save(path, size=(16, 8), level=None):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    ramp = np.tile(np.linspace(0, 255, size[0]).astype(np.uint8), (size[1], 1))
    Path(path).write_bytes(cv2.imencode(Path(path).suffix.lower(), ramp if level is None else ramp * 0 + level)[1])


@pytest.fixture(autouse=True)
def folders(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for (name, size), suffix in zip(SIZES.items(), (".jpg", ".png", ".JPG", ".bmp"), strict=True):
        save(f"photos/{name}{suffix}", size)
        save(f"depths/{name}.png", size)
    Path("photos/notes.txt").write_text("not a picture")
    Path("photos/._a.jpg").write_text("a Mac's sidecar")


def render(*arguments, color="photos", depth="depths", output="out/{name}.png"):
    flags = ["--color", color, "--depth", depth, "-o", output, "--preset", "fast"]
    return CliRunner().invoke(commands, ["render", *flags, *arguments])


def copy(color, depth=None, output="out/{name}.png", **arguments):
    job = {"version": 1, "inputs": {"view": {"color": color, "depth": depth}}, "chain": [], "outputs": [output]}
    return [str(path.relative_to(Path.cwd())) for path in viewsynth.run(job, **arguments)]


def test_each_file_keeps_its_name_and_size_and_is_rendered_as_it_is_alone():
    assert "rendered 4 files" in render().stdout
    for name, (width, height) in SIZES.items():
        assert cv2.imread(f"out/{name}.png").shape[:2] == (height, 2 * width)
    render(color="photos/b 2.png", depth="depths/b 2.png", output="alone.png")
    assert Path("alone.png").read_bytes() == Path("out/b 2.png").read_bytes()


def test_bad_files_are_listed_at_the_end_and_a_second_run_does_only_what_is_left():
    Path("photos/a.jpg").write_bytes(b"broken")
    Path("depths/b 2.png").rename("depths/b 2_depth.png")
    first = render()
    assert isinstance(first.exception, InputError) and files_in(Path("out")) == ["50%d.png", "v1.2.png"]
    heading, broken, unpaired = str(first.exception).split("\n")
    assert heading == "2 of 4 files failed:" and broken.startswith("  a: photos/a.jpg is cut short")
    assert unpaired.endswith('give the path as "depths/{name}_depth.png".')
    Path("out/v1.2.png").write_text("kept")
    save("photos/a.jpg")
    save("depths/b 2.png")
    second = render()
    assert second.exit_code == 0 and "rendered 2 files" in second.stdout and "skipped 2" in second.stdout
    assert Path("out/v1.2.png").read_text() == "kept"


@pytest.mark.parametrize(
    ("arguments", "output"),
    [(["--quilt", "2x1"], "{name}.png"), (["--sweep", "swing", "--period", "2"], "{name}/%02d.png")],
)
def test_outputs_whose_names_are_completed_later_count_as_done(arguments, output):
    assert "rendered 4 files" in render(*arguments, output=f"out/{output}").stdout
    assert "skipped 4" in render(*arguments, output=f"out/{output}").stdout


def test_depth_and_results_may_lie_among_the_photos():
    for name in "xy":
        save(f"all/{name}.png")
        save(f"all/{name}_depth.png")
    for _ in range(2):
        assert copy("all", "all/{name}_depth.png", "all/{name}_3d.png") == ["all/x_3d.png", "all/y_3d.png"]


def test_a_name_may_be_a_folder_of_frames_and_chunks_work():
    for name, level in ("x", 10), ("y", 200):
        for number in range(3):
            save(f"takes/{name}/{number}.png", level=level)
    assert copy("takes/{name}/%d.png", output="{name}.raw", chunk=2) == ["x.raw", "y.raw"]
    assert Path("y.raw").read_bytes() == bytes([200]) * 16 * 8 * 3


@pytest.mark.filterwarnings("ignore:.*stretched")
def test_a_pattern_or_one_file_chooses_the_names():
    assert copy("photos/*.jpg", "depths") == ["out/a.png"]
    assert copy("photos/v1.2.bmp", "depths/a.png") == ["out/v1.2.png"]


def test_no_input_is_overwritten_or_taken_for_a_result():
    before = Path("depths/a.png").read_bytes()
    with pytest.raises(InputError, match=r"4 of 4 files failed:\n.*would overwrite the input"):
        copy("photos", "depths", "depths/{name}.png")
    assert Path("depths/a.png").read_bytes() == before


def test_two_files_of_one_name_are_not_guessed_between():
    save("photos/a.png")
    with pytest.raises(InputError, match=r"1 of 4 .*\n  a: photos/a.jpg and photos/a.png have the same name"):
        copy("photos")


def test_a_fault_of_the_whole_batch_is_said_once():
    with pytest.raises(InputError, match=r"^deptsh does not exist. Did you mean 'depths'\?$"):
        copy("photos", "deptsh")
    with pytest.raises(InputError, match=r"^photos/a.* is one file, and a batch needs one for each of its 4 names"):
        copy("photos", str(next(Path("photos").glob("a.*"))))
    with pytest.raises(InputError, match=r"^all.png: every file of the batch would be written here"):
        copy("photos", overrides=["outputs.1=all.png"])


def test_a_cause_that_files_share_is_listed_once():
    with pytest.raises(InputError, match=r"^4 of 4 files failed:\n  50%d, a, b 2, v1.2: frames 3:4 [^\n]*$"):
        copy("photos", frames=range(3, 4))


def test_stereo_photos_are_a_batch_too():
    job = {"version": 1, "inputs": {"view": {"color": "photos", "packing": "sbs"}}, "chain": []}
    assert len(viewsynth.run(job | {"outputs": ["out/{name}_{view}.png"]})) == 8
    assert np.array_equal(cv2.imread("out/b 2_view_right.png"), cv2.imread("photos/b 2.png")[:, 10:])


@pytest.mark.parametrize(("output", "lost"), [("{name}/%d.png", "x/2.png"), ("{name}_{view}.raw", "x_b.raw")])
def test_a_name_with_only_some_of_its_files_is_rendered_again(output, lost):
    for number in range(3):
        save(f"takes/x/{number}.png")
    job = {"inputs": {camera: {"color": "takes/{name}/%d.png"} for camera in "ab"}, "chain": []}
    job["outputs"] = [{"path": output, "views": None if "view" in output else ["a"]}]
    viewsynth.run(job)
    Path(lost).unlink()
    viewsynth.run(job)
    assert Path(lost).exists()


def test_a_rerun_lists_a_folder_of_quilts_once(monkeypatch):
    render("--quilt", "2x1")
    listed, glob = [], Path.glob
    monkeypatch.setattr(Path, "glob", lambda folder, pattern: listed.append(folder.name) or glob(folder, pattern))
    assert "skipped 4" in render("--quilt", "2x1").stdout and listed.count("out") == 1


def test_a_files_own_name_is_no_pattern():
    save("odd/a {view}.png")
    Path("photos/a.jpg").rename("odd/b.jfif")
    for _ in range(2):
        assert copy("odd") == ["out/a {view}.png", "out/b.png"]
