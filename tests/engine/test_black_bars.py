"""Black bars frame the picture: they set no depth range, and come out as they went in."""

import cv2
import numpy as np
import pytest

import viewsynth
from stereo_kit import HEIGHT, WIDTH, card_and_wall, card_at, clip_job, grain, pictures
from viewsynth import ColorFormat, Picture
from viewsynth.scene.black_bars import find_bars

INSIDE = {"letterbox": np.s_[12:84, :], "pillarbox": np.s_[:, 14:186], "both": np.s_[12:84, 14:186]}


def barred(kind, color, depth, made_up):
    is_bar = np.ones(depth.shape, bool)
    is_bar[INSIDE[kind]] = False
    return np.where(is_bar[..., None], np.uint8(0), color), np.where(is_bar, depth.dtype.type(made_up), depth)


def found(color):
    bars = find_bars(Picture.from_array(color))
    return bars and (bars.rows, bars.columns)


@pytest.mark.parametrize("kind", INSIDE)
@pytest.mark.parametrize("encoding", ["metric", "float", "levels"])
def test_the_depth_of_the_bars_takes_no_part_of_the_strength(tmp_path, kind, encoding):
    card, wall, bars = (2, 6, 0.2) if encoding == "metric" else (100, 0, 255)
    color, depth = card_at(card, wall)
    shot = barred(kind, color, depth.astype(np.uint8) if encoding == "levels" else depth, bars)
    job = clip_job(tmp_path, [shot], "metric" if encoding == "metric" else "relative")
    assert card_and_wall(pictures(job)[0]) == (5, -5)
    assert np.ptp(card_and_wall(pictures(job | {"black_bars": False})[0])) < 6


@pytest.mark.parametrize("kind", INSIDE)
@pytest.mark.parametrize("target", ["stereo", {"row": {"views": 3}}, {"sweep": {"motion": "orbit", "period": 4}}])
def test_bars_stay_black_and_in_place_and_no_black_enters_the_picture(tmp_path, kind, target):
    color, depth = barred(kind, *card_at(2, 6), 1)
    views = pictures(clip_job(tmp_path, [(color, depth)], targets=[target], chain="default"))
    assert ((views.max(-1) > 30) == color.any(-1)).all() and not views[..., ~color.any(-1), :].any()


def test_bars_are_scaled_and_cropped_with_a_view_of_another_size(tmp_path):
    job = clip_job(tmp_path, [barred("both", *card_at(2, 6), 1)], targets=[{"row": {"views": 2, "size": [30, 48]}}])
    views = pictures(job)[0].max(-1)
    assert not views[:, :6].any() and not views[:, 42:].any() and views[:, 6:42].min() > 30


@pytest.mark.filterwarnings("ignore:.*depth is written")
def test_rgbd_has_its_bars_at_the_far_end_and_its_levels_for_the_picture(tmp_path):
    color, depth = barred("letterbox", *card_at(2, 6), 0.2)
    viewsynth.run(
        clip_job(
            tmp_path,
            [(color, depth)],
            targets=None,
            chain=[],
            outputs=[{"path": str(tmp_path / "o.png"), "layout": "rgbd"}],
        )
    )
    picture, levels = np.split(cv2.imread(str(tmp_path / "o.png"))[..., ::-1], 2, axis=1)
    assert np.array_equal(picture, color) and np.array_equal(levels[..., 0], np.where(depth == 2, 255, 0))


def test_a_subtitle_in_a_bar_stays_on_the_screen(tmp_path):
    color, depth = barred("letterbox", *card_at(2, 6), 1)
    color[87:93, 60:140:3] = 255
    assert (pictures(clip_job(tmp_path, [(color, depth)]))[0][:, 84:] == color[84:]).all()


@pytest.mark.parametrize("kind", ["letterbox", "both"])
@pytest.mark.parametrize("lines", [[np.s_[86:94]], [np.s_[80:93]], [np.s_[3:10], np.s_[87:93]]])
def test_bold_lettering_does_not_hide_the_bars(kind, lines):
    plain, _ = barred(kind, *card_at(2, 6), 1)
    color = plain.copy()
    for rows in lines:
        color[rows, 30:170] = np.where(np.arange(140) % 8 < 6, 255, 0)[:, None]
    assert found(color) == found(plain)


def test_bars_are_found_after_compression_and_in_deep_limited_range_video():
    color, _ = barred("both", *card_at(2, 6), 1)
    coded = cv2.imdecode(cv2.imencode(".jpg", color, [cv2.IMWRITE_JPEG_QUALITY, 90])[1], cv2.IMREAD_COLOR)
    assert np.abs(np.subtract(found(coded), ((12, 84), (14, 186)))).max() <= 2
    assert found(color // 12) == ((12, 84), (14, 186))  # early in a fade
    video = Picture.from_array(color).converted(ColorFormat(model="yuv", bits=10, subsampling=(2, 2), full_range=False))
    assert (find_bars(video).rows, find_bars(video).columns) == ((12, 84), (14, 186))


def test_a_dark_scene_has_no_bars():
    sky, ball, card = grain(0), np.zeros((HEIGHT, WIDTH, 3), np.uint8), np.zeros((HEIGHT, WIDTH, 3), np.uint8)
    sky[:30] = 0
    cv2.circle(ball, (100, 48), 40, (200, 200, 200), -1)
    card[20:76, 70:130] = 200
    assert [found(color) for color in (sky, ball, card, 0 * card, card[:1, :1])] == [None] * 5
