import csv
import json
import math
from pathlib import Path

import av
import cv2
import numpy as np
import pytest
from click.testing import CliRunner

from viewsynth import InputError
from viewsynth.cli.compare import compare

RAW = "--size 32x16 --pixel-format yuv420p"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    """Grey clips of three frames, as pictures and as raw YUV. B is off by 5, 10 and 20 on its left half."""
    monkeypatch.chdir(tmp_path)
    for name, errors in ("a", (0, 0, 0)), ("b", (5, 10, 20)):
        frames = np.full((3, 16, 32), 100, np.uint8)
        frames[..., :16] += np.array(errors, np.uint8)[:, None, None]
        Path(f"{name}.yuv").write_bytes(b"".join(frame.tobytes() + bytes([128]) * 256 for frame in frames))
        for index, frame in enumerate(frames):
            cv2.imwrite(f"{name}{index}.png", np.dstack([frame] * 3))
    for index, columns in enumerate((16, 0, 32)):
        cv2.imwrite(f"mask{index}.png", 255 * (np.indices((16, 32))[1] < columns).astype(np.uint8))
    cv2.imwrite("small.png", np.zeros((8, 8), np.uint8))
    Path("short.yuv").write_bytes(Path("b.yuv").read_bytes()[: 2 * 768])


def run(line):
    return CliRunner().invoke(compare, line.split(), catch_exceptions=False)


def report(line):
    return json.loads(run(f"{line} --json").stdout, parse_constant=pytest.fail)


def decibels(*mean_squared_errors):
    return [10 * math.log10(255**2 / error) for error in mean_squared_errors]


@pytest.mark.parametrize("line", ["a%d.png b%d.png", f"a.yuv b.yuv {RAW}"])
def test_each_frame_and_the_mean(line):
    result, expected = report(line), decibels(12.5, 50, 200)
    assert [frame["frame"] for frame in result["frames"]] == [0, 1, 2]
    assert [frame["psnr_y"] for frame in result["frames"]] == pytest.approx(expected)
    assert result["mean"]["psnr_y"] == pytest.approx(np.mean(expected))


def test_the_table_and_csv_say_the_same_as_json():
    mean = report("a%d.png b%d.png")["mean"]
    rows = list(csv.DictReader(run("a%d.png b%d.png --csv").stdout.splitlines()))
    assert [row.pop("frame") for row in rows] == ["0", "1", "2", "mean"]
    assert {name: float(cell) for name, cell in rows[-1].items()} == pytest.approx(mean, abs=1e-6)
    table = [line.split() for line in run("a%d.png b%d.png").stdout.splitlines()]
    assert table[0] == ["frame", "PSNR", "PSNR-Y", "PSNR-Cb", "PSNR-Cr", "SSIM", "IV-PSNR"]
    assert list(map(float, table[-1][1:])) == pytest.approx(list(mean.values()), abs=0.005)


def test_identical_pictures_give_valid_json():
    mean = report("small.png small.png")["mean"]
    assert (mean["psnr"], mean["ssim"], mean["psnr_cb"]) == (pytest.approx(decibels(1 / 64)[0]), 1, None)


def test_one_mask_serves_every_frame():
    frames = report("a%d.png b%d.png --mask mask0.png")["frames"]
    assert [frame["psnr"] for frame in frames] == pytest.approx(decibels(25, 100, 400))


def test_a_frame_whose_mask_is_empty_is_left_out_of_the_mean():
    result = report("a%d.png b%d.png --mask mask%d.png")
    assert result["frames"][1]["psnr"] is None
    assert result["mean"]["psnr"] == pytest.approx(np.mean(decibels(25, 200)))


def test_equirectangular_weights_the_rows():
    picture = cv2.imread("a0.png")
    picture[0] = 0
    cv2.imwrite("pole.png", picture)
    share = math.sin(math.pi / 32) ** 2  # of the sphere, in the first of 16 rows
    assert report("a0.png pole.png --equirectangular")["mean"]["psnr"] == pytest.approx(decibels(100**2 * share)[0])


def test_another_format_is_converted_with_a_notice():
    result = run(f"a%d.png a.yuv {RAW} --json")
    assert "B is converted" in result.stderr
    # Level 100 of limited range is 98 of full.
    assert json.loads(result.stdout)["mean"]["psnr"] == pytest.approx(decibels(4)[0])


def test_raw_yuv_is_compared_with_a_tagged_video_as_stored():
    header = b"YUV4MPEG2 W32 H16 F25:1 Ip A1:1 C420jpeg XCOLORRANGE=FULL\n"
    Path("a.y4m").write_bytes(header + (b"FRAME\n" + Path("a.yuv").read_bytes()[:768]) * 3)
    for pair in "a.yuv a.y4m", "a.y4m a.yuv":
        assert report(f"{pair} {RAW}")["mean"]["psnr_y"] == pytest.approx(decibels(1 / 512)[0])


def test_shortest_stops_at_the_shorter():
    assert len(report(f"a.yuv short.yuv {RAW} --shortest")["frames"]) == 2


def test_the_plot_and_the_difference_video():
    run("a%d.png b%d.png --plot out/plot.png --difference out/difference.mp4")
    assert np.ptp(cv2.imread("out/plot.png"), axis=2).max() > 100  # the curves are all that has colour
    with av.open("out/difference.mp4") as video:
        frames = np.array([frame.to_ndarray(format="gray") for frame in video.decode(video=0)])
    assert frames[..., 24:].max() < 8
    assert 8 < frames[0, 8, 4] < frames[1, 8, 4] < frames[2, 8, 4]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("a0.png small.png", "a0.png is 32x16 but small.png is 8x8"),
        ("a0.png b0.png --mask small.png", "small.png is 8x8"),
        (f"a.yuv short.yuv {RAW}", "a.yuv has 3 frames but short.yuv has 2"),
        (f"a.yuv b.yuv {RAW} --mask short.yuv", "short.yuv has 2"),
        ("a.yuv b.yuv --size 32x16", "--pixel-format yuv420p"),
        ("a.yuv b.yuv --size wide --pixel-format yuv420p", "--size wide is not"),
        ("a.yuv b.yuv --size 0x16 --pixel-format yuv420p", "--size 0x16 is not"),
        ("a.yuv b.yuv --size 30x16 --pixel-format yuv420p", "a.yuv"),
        (f"a0.png b0.png {RAW}", "Remove them"),
        ("a0.png absent.png", "absent.png does not exist"),
        ("a0.png b0.png --json --csv", "Choose one"),
        ("a0.png b0.png --mask mask1.png --difference out.png", "black throughout"),
        ("a0.png b0.png --plot b0.png", "would overwrite the input"),
        ("a0.png b0.png --mask mask0.png --difference mask0.png", "would overwrite the input"),
        ("a%d.png b%d.png --difference b%d.png", "would overwrite the input"),
        ("a0.png b0.png --plot out.png --difference ./out.png", "cannot share"),
        ("a0.png b0.png --plot out.mp4", "ends in .png"),
    ],
)
def test_bad_input_is_refused_and_changes_no_file(line, message):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    with pytest.raises(InputError, match=message):
        run(line)
    assert {path: path.read_bytes() for path in Path().iterdir()} == before
