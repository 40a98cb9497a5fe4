"""Depth that has been through a real codec: `denoise.cdt` mends it, and passes on depth that needs no mending."""

from io import BytesIO

import av
import cv2
import numpy as np
import pytest

from depth_kit import grainy, noise, rms, run, view_of
from viewsynth import Frame
from viewsynth_stages.denoise.cdt import Cdt
from viewsynth_stages.denoise.damage import _surveyed, measure_damage


def pebbles(time=0):
    """Colour and whole levels of domed discs that drift before a sloping wall."""
    random, (y, x) = np.random.default_rng(3), np.mgrid[:320, :480]
    color, levels = np.full((320, 480, 3), 90, np.uint8), 30 + 0.06 * x + 0.09 * y
    for level in range(100, 220, 5):
        across, down = random.uniform(0, (480, 320)) + time * random.uniform(-1.5, 1.5, 2)
        height = 1 - ((x - across) ** 2 + (y - down) ** 2) / random.uniform(15, 45) ** 2
        color[height > 0], levels = random.integers(0, 256, 3), np.where(height > 0, level + 6 * height, levels)
    return grainy(color, 3), np.rint(levels)


def through_video(clip, codec, crf):
    file = BytesIO()
    with av.open(file, "w", "matroska") as container:
        quiet = {"x265-params": "log-level=none:pools=none"} if codec == "libx265" else {}
        stream = container.add_stream(codec, 24, {"crf": str(crf), "preset": "veryfast", "threads": "1", **quiet})
        stream.height, stream.width = clip[0].shape
        for levels in clip:
            frame = av.VideoFrame.from_ndarray(np.rint(levels).astype(np.uint8), "gray")
            container.mux(stream.encode(frame.reformat(format="yuv420p")))
        container.mux(stream.encode())
    with av.open(BytesIO(file.getvalue())) as container:
        return [frame.to_ndarray(format="gray").astype(np.float32) for frame in container.decode()]


def through_jpeg(levels, quality):
    data = cv2.imencode(".jpg", np.rint(levels).astype(np.uint8), [cv2.IMWRITE_JPEG_QUALITY, quality])[1]
    return cv2.imdecode(data, cv2.IMREAD_GRAYSCALE).astype(np.float32)


def mended(levels, stage=None, relative=False):
    view = view_of(COLOR, levels).replace(relative_depth=relative)
    return (stage or Cdt()).process(Frame(views=(view,))).views[0] is not view


COLOR, LEVELS = pebbles()
SOFT = cv2.GaussianBlur(LEVELS, (0, 0), 2)  # as an estimator would give it


@pytest.mark.parametrize("quality", [20, 50, 90])
def test_jpeg_is_mended(quality):
    coded = through_jpeg(LEVELS, quality)
    assert rms(run(Cdt(), COLOR, coded) - LEVELS) < 0.7 * rms(coded - LEVELS)


@pytest.mark.parametrize(("codec", "crf"), [("libx264", 23), ("libx264", 32), ("libx265", 28)])
def test_every_frame_of_a_video_is_mended_in_full(codec, crf):
    colors, truths = zip(*map(pebbles, range(8)), strict=True)
    for color, truth, coded in zip(colors, truths, through_video(truths, codec, crf), strict=True):
        assert measure_damage(coded, 1, 1, estimated=False).certainty == 1
        assert np.mean(abs(run(Cdt(), color, coded) - truth) > 8) < 0.5 * np.mean(abs(coded - truth) > 8)


CLEAN = {
    "sharp": LEVELS,
    "soft": SOFT,
    "soft and rounded": np.rint(SOFT),
    "soft and dithered": np.rint(SOFT + noise(SOFT.shape, 0.5)),
    "enlarged": np.rint(cv2.resize(LEVELS[::4, ::4], None, fx=4, fy=4, interpolation=cv2.INTER_LANCZOS4)),
    "a box on the grid": np.pad(np.full((160, 320), 200), 80, constant_values=40),
}


@pytest.mark.parametrize("name", CLEAN)
def test_depth_that_met_no_codec_is_passed_on(name):
    assert not mended(CLEAN[name])


@pytest.mark.parametrize("relative", [False, True])
def test_an_estimators_depth_is_mended_only_when_its_blocks_show(relative):
    assert not any(mended(coded, relative=relative) for coded in through_video([SOFT] * 3, "libx264", 18))
    assert mended(through_jpeg(SOFT, 30), relative=relative)


def test_an_estimators_soft_edges_stay_soft():
    view = view_of(COLOR, through_jpeg(SOFT, 30)).replace(relative_depth=True)
    result, truth = Cdt().process(Frame(views=(view,))).views[0].depth, view_of(COLOR, SOFT).depth
    assert rms(result - truth) < rms(view.depth - truth)


def test_the_noise_floor_turns_mending_off():
    assert not mended(through_jpeg(LEVELS, 50), Cdt(noise_floor=255))


def test_gaps_stay_gaps_and_do_not_spread():
    coded = through_jpeg(LEVELS, 50)
    coded[100:130, 50:300] = np.nan
    result, known = run(Cdt(), COLOR, coded), ~np.isnan(coded)
    np.testing.assert_array_equal(np.isnan(result), ~known)
    assert rms((result - LEVELS)[known]) < 0.8 * rms((coded - LEVELS)[known])


def test_the_survey_against_a_plain_one():
    lines = through_jpeg(pebbles()[1], 30)[::7, :-3]
    lines[3, 40:60] = np.nan
    steps = np.diff(lines)
    before, after = np.pad(steps, ((0, 0), (1, 0)), "edge")[:, :-1], np.pad(steps, ((0, 0), (0, 1)), "edge")[:, 1:]
    kinks, lone = np.fmax(np.abs(steps - (before + after) / 2), 0), (np.abs(steps) > 0) & (before == 0) & (after == 0)
    marks = [kinks.clip(1, 5) - 1, kinks == 0, lone, np.minimum(kinks, 2), np.ones_like(steps)]
    windows = np.lib.stride_tricks.sliding_window_view(steps, 13, 1).reshape(-1, 13)
    windows = windows * np.sign(windows[:, 6:7])
    is_edge = (windows[:, 6] >= 3) & (windows[:, 6] >= np.abs(windows).max(1)) & (windows[:, 4:9].sum(1) >= 12)
    sums, edges = _surveyed(lines, 1.0)
    np.testing.assert_allclose(sums, np.sum(marks, 1), atol=1e-4)
    assert len(edges) > 50 and np.array_equal(edges, windows[is_edge])
