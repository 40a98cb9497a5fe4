"""Which depth goes with which frame. Every frame shows its own number."""

from fractions import Fraction

import pytest

from media_kit import make_video, number_in, numbered, open_input, save, view_of
from viewsynth import InputError
from viewsynth.errors import in_job_words
from viewsynth.media.read.timing.in_sync import check_in_sync

FRAMES = numbered(40, (16, 16))


def files(folder, pattern, numbers, shows=None):
    for number, frame in zip(numbers, shows or numbers, strict=True):
        save(folder / pattern.format(number), FRAMES[frame])


def video(path, shows, rate=30, start=0):
    times = [Fraction(start) + Fraction(n, rate) for n in range(len(shows))]
    make_video(path, [FRAMES[n] for n in shows], rate=rate, times=times)


def pairs(folder, color="c/*", depth="d/*", length="equal", depth_keys=(), **keys):
    source = open_input(folder, color, {"path": depth, "encoding": "metric", **dict(depth_keys)}, length, **keys)
    views = [view_of(source, index) for index in range(source.frames)]
    return [(number_in(view.color.planes[0]), number_in(1 / view.depth)) for view in views]


def alike(numbers):
    return [(n, n) for n in numbers]


def test_files_are_paired_by_the_part_of_the_name_that_changes(tmp_path):
    files(tmp_path, "c/cam2-frame-{:03}.color.png", [2, 3, 5, 9])
    files(tmp_path, "d/{}_depth16.png", range(12))
    with pytest.raises(InputError, match="4 frames but depth has 12"):
        pairs(tmp_path)
    assert pairs(tmp_path, length="shortest") == alike([2, 3, 5, 9])
    assert pairs(tmp_path, length="shortest", pair="index") == [(2, 0), (3, 1), (5, 2), (9, 3)]


def test_words_pair_even_where_they_sort_differently(tmp_path):
    files(tmp_path, "c/{}.png", ["cat", "cat_big", "dog"], [1, 2, 3])
    files(tmp_path, "d/{}_depth.png", ["cat", "cat_big", "dog"], [1, 2, 3])
    assert pairs(tmp_path) == alike([1, 2, 3])


@pytest.mark.parametrize("length", ["equal", "shortest"])
def test_a_missing_depth_file_never_shifts_the_rest(tmp_path, length):
    files(tmp_path, "c/f{}.png", range(6))
    files(tmp_path, "d/f{}.png", [0, 1, 2, 4, 5])
    video(tmp_path / "c.mp4", range(6))
    with pytest.raises(InputError, match=r"f3\.png has no depth of its name") as error:
        pairs(tmp_path, length=length)
    assert "shortest" not in str(error.value)
    assert pairs(tmp_path, pair="time") == [(0, 0), (1, 1), (2, 2), (3, 2), (4, 4), (5, 5)]
    with pytest.raises(InputError, match=r"numbers skip after .*f2\.png"):
        pairs(tmp_path, "c.mp4", length=length)


def test_depth_files_that_begin_later(tmp_path):
    files(tmp_path, "c/f{}.png", range(6))
    files(tmp_path, "d/f{}.png", range(2, 8))
    with pytest.raises(InputError, match=r"f0\.png has no depth"):
        pairs(tmp_path)
    assert pairs(tmp_path, length="shortest") == alike([2, 3, 4, 5])


@pytest.mark.parametrize(
    ("color", "depth"),
    [([1, 2, 3], [0, 1, 2]), ([0, 1, 2], [1, 2, 3]), ([0, 5, 10], [0, 1, 2]), ([7, 8, 9], [0, 1, 2])],
)
def test_files_that_were_numbered_afresh_stay_in_order(tmp_path, color, depth):
    files(tmp_path, "c/f{}.png", color, [1, 2, 3])
    files(tmp_path, "d/f{}.png", depth, [1, 2, 3])
    assert pairs(tmp_path) == alike([1, 2, 3])


@pytest.mark.parametrize("name", ["1305031102.{:03}000.png", "1305031102{:03}000000.png"])
def test_timestamps_as_names_pair_by_the_nearest(tmp_path, name):
    files(tmp_path, "c/" + name, [100, 133, 200, 233], [0, 1, 3, 4])
    files(tmp_path, "d/" + name, [104, 137, 170, 204, 237], range(5))
    assert pairs(tmp_path) == alike([0, 1, 3, 4])


@pytest.mark.parametrize("keys", [{}, {"length": "shortest"}, {"pair": "time"}])
@pytest.mark.parametrize(
    ("color", "color_start", "depth", "depth_start"),
    [("c.mp4", 0, "d.mp4", 0), ("c.ts", "1.4", "d.mp4", 0), ("c.mp4", 0, "d.ts", "0.1"), ("c.mkv", "0.1", "d.mp4", 0)],
)
def test_half_rate_depth_finds_its_frames_on_any_clock(tmp_path, color, color_start, depth, depth_start, keys):
    video(tmp_path / color, range(8), start=color_start)
    video(tmp_path / depth, range(0, 8, 2), 15, depth_start)
    assert pairs(tmp_path, color, depth, **keys) == [(n, n - n % 2) for n in range(8)]


def test_a_wrong_rate_from_an_estimator_is_paired_in_order_and_time_is_not_advised(tmp_path):
    video(tmp_path / "c.mp4", range(12))
    video(tmp_path / "d.mp4", range(12), 24)
    assert pairs(tmp_path, "c.mp4", "d.mp4") == alike(range(12))
    assert "pair: time" not in in_job_words("".join(open_input(tmp_path, "c.mp4", "d.mp4").notices))


def test_another_rate_and_another_duration_is_refused_even_when_stopping_at_the_shorter(tmp_path):
    video(tmp_path / "c.mp4", range(20))
    video(tmp_path / "d.mp4", range(0, 10, 2), 15)
    with pytest.raises(InputError, match=r"30 frames a second and .* has 15"):
        pairs(tmp_path, "c.mp4", "d.mp4", "shortest")
    assert pairs(tmp_path, "c.mp4", "d.mp4", "shortest", pair="time") == [(n, n - n % 2) for n in range(10)]


def test_pictures_of_every_second_frame_need_their_rate(tmp_path):
    video(tmp_path / "c.ts", range(8), start=2)
    files(tmp_path, "d/f{}.png", range(4), [0, 2, 4, 6])
    with pytest.raises(InputError, match="the depth's rate"):
        pairs(tmp_path, "c.ts")
    files(tmp_path, "c/f{}.png", range(8))
    with pytest.raises(InputError, match="the depth's rate"):
        pairs(tmp_path)
    assert pairs(tmp_path, "c.ts", depth_keys={"rate": 15}) == [(n, n - n % 2) for n in range(8)]


def test_cameras_that_would_drift_apart_are_refused(tmp_path):
    files(tmp_path, "a/f{}.png", [0, 1, 2, 3])
    files(tmp_path, "b/f{}.png", [0, 1, 3, 4])
    files(tmp_path, "c/f{}.png", [10, 11, 12, 13])
    video(tmp_path / "fast.mp4", range(8))
    video(tmp_path / "slow.mp4", range(4), 15)

    def check(*names):
        return check_in_sync([open_input(tmp_path, name) for name in names])

    assert check("a", "c") == check("fast.mp4", "fast.mp4") == []
    with pytest.raises(InputError, match=r"f2\.png.*f3\.png"):
        check("a", "b")
    with pytest.raises(InputError, match=r"30 frames a second .* 15"):
        check("fast.mp4", "slow.mp4")
