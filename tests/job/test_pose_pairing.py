"""Each frame shows its own number, and the camera is at x = that number: a pose that slips gives itself away."""

from fractions import Fraction

import numpy as np
import pytest

import viewsynth
from calibration_kit import binary_colmap, colmap, nerfstudio
from job_support import job_of, refused, rig_of, seen_at
from media_kit import make_video, noise, numbered, save
from viewsynth.engine.plan import Plan


def tum(folder, rows):
    (folder / "tum.txt").write_text("".join(f"{time} {x} 0 0 0 0 0 1\n" for time, x in rows))
    return "tum.txt"


def pictures(folder, names):
    for name in names:
        save(folder / name, np.zeros((48, 64), np.uint8))


def placed(folder, color, poses, camera=None, **keys):
    """The camera of each frame, and the notices."""
    cameras = {"a": {"poses": poses, **(camera or {})}}
    with Plan(job_of(folder, cameras=cameras, inputs={"a": {"color": color}}, **keys)) as plan:
        return [plan.rig.sources(n)["a"] for n in range(plan.rig.frames)], " ".join(plan.notices)


def xs(*arguments, **keys):
    return pytest.approx([camera.position[0] for camera in placed(*arguments, **keys)[0]], abs=0.001)


@pytest.fixture
def clip(tmp_path):
    return make_video(tmp_path / "a.ts", numbered(10), rate=25).name


@pytest.mark.parametrize("write", [colmap, binary_colmap, nerfstudio])
def test_pictures_find_their_poses_by_name_and_a_skipped_one_is_interpolated(tmp_path, write):
    pictures(tmp_path, [f"small/f{n}.png" for n in range(8, 13)])
    model = write(tmp_path, {f"images/f{n}.jpg": n for n in (12, 3, 8, 11, 9, 20)})
    cameras, said = placed(tmp_path, {"path": "small", "start": 1}, model, {"file": model})
    assert [camera.position[0] for camera in cameras] == [9, 10, 11, 12] and "no pose for f10.png" in said
    assert np.allclose(seen_at(cameras[0], [10, 1, 2]), [30 - 0.5 + 60 / 2, 20 - 0.5 + 50 / 2])
    assert "lens is assumed" not in said and "lens is assumed" in placed(tmp_path, "small", model)[1]


def test_poses_that_are_missing_at_an_end_are_never_made_up(tmp_path):
    pictures(tmp_path, [f"f{n}.png" for n in range(5)])
    model = colmap(tmp_path, {f"f{n}.png": n for n in (2, 3)})
    with refused("no pose for the first 2 frames", "start: 2"):
        placed(tmp_path, "f%d.png", model, length="shortest")
    with refused("has 3 frames", "has 2", "length: shortest"):
        placed(tmp_path, {"path": "f%d.png", "start": 2}, model)
    assert xs(tmp_path, {"path": "f%d.png", "start": 2}, model, length="shortest") == [2, 3]


def test_each_camera_of_a_rig_takes_the_poses_of_its_own_folder(tmp_path, clip):
    pictures(tmp_path, [f"{folder}/{n}.png" for folder in ("right", "other") for n in range(3)])
    model = colmap(tmp_path, {f"left/{n}.png": 50 + n for n in range(3)} | {"right/0.png": 0, "right/2.png": 2})
    assert xs(tmp_path, "right", model) == [0, 1, 2]
    with refused("both fit 0.png"):
        placed(tmp_path, "other", model)
    with refused("several cameras"):
        placed(tmp_path, clip, model)


@pytest.mark.parametrize(("first", "kept"), [(0, [0, 1, 4, 9]), (1, [0, 1, 4, 9]), (0, [0, 3, 6, 9]), (70, range(10))])
def test_a_videos_frames_find_their_poses_by_number(tmp_path, clip, first, kept):
    assert xs(tmp_path, clip, colmap(tmp_path, {f"f{first + n:03}.png": n for n in kept})) == list(range(10))


def test_frames_taken_from_a_video_at_an_unknown_rate_are_refused_until_it_is_given(tmp_path, clip):
    model = colmap(tmp_path, {f"f{n + 1}.png": 2 * n for n in range(5)})
    with refused("numbered 1 to 5", "rate"):
        placed(tmp_path, clip, model, length="shortest")
    assert xs(tmp_path, clip, {"path": model, "rate": 12.5}, length="shortest") == list(range(9))


def test_a_missing_pose_file_does_not_shift_the_rest(tmp_path):
    pictures(tmp_path, [f"frame-{n}.color.png" for n in range(4)])
    for n in 0, 2, 3:
        (tmp_path / f"frame-{n}.pose.txt").write_text(f"1 0 0 {n}\n0 1 0 0\n0 0 1 0\n0 0 0 1\n")
    assert xs(tmp_path, "*.color.png", "*.pose.txt") == [0, 1, 2, 3]


@pytest.mark.parametrize("rate", [100, 10])
@pytest.mark.parametrize("clock", [0, 77, 1305031102.5])
def test_a_trajectory_at_another_rate_is_sampled_at_each_frames_time(tmp_path, clip, rate, clock):
    poses = tum(tmp_path, [(clock + n / rate, 25 * n / rate) for n in range(rate // 2)])
    assert xs(tmp_path, {"path": clip, "start": 3}, poses) == list(range(3, 10))
    assert ("its clock is not the clip's" in placed(tmp_path, clip, poses)[1]) == bool(clock)


def test_a_trajectory_that_begins_late_is_not_moved_to_the_start(tmp_path, clip):
    poses = tum(tmp_path, [(n / 25, n) for n in range(3, 10)])
    with refused("first 3 frames", "start: 3"):
        placed(tmp_path, clip, poses, length="shortest")
    assert xs(tmp_path, {"path": clip, "start": 3}, poses) == list(range(3, 10))


def test_as_many_poses_as_frames_are_the_frames_own_whatever_the_clips_rate(tmp_path, clip):
    poses = tum(tmp_path, [(n / 30, n) for n in range(10)])
    assert xs(tmp_path, clip, poses) == list(range(10)) and "paired in order" in placed(tmp_path, clip, poses)[1]


def test_the_first_column_may_count_frames(tmp_path, clip):
    assert xs(tmp_path, clip, tum(tmp_path, [(n, n) for n in (0, 2, 3, 9)])) == list(range(10))


@pytest.mark.parametrize("name", ["{:.6f}.png".format, lambda time: f"{round(time * 1e9)}.png"])
def test_pictures_named_after_their_times_are_placed_on_the_trajectorys_clock(tmp_path, name):
    pictures(tmp_path / "rgb", [name(1305031102 + time) for time in (0.175, 0.211, 0.3)])
    poses = tum(tmp_path, [(1305031102 + n / 100, n) for n in (-50, 0, 10, 20, 20, 30, 40)])
    assert xs(tmp_path, "rgb", poses) == [17.5, 21.1, 30]


def test_timed_poses_are_not_paired_in_order_with_untimed_pictures(tmp_path):
    pictures(tmp_path, [f"f{n}.png" for n in range(3)])
    poses = tum(tmp_path, [(n / 100, n / 4) for n in range(12)])
    with refused("Give the colour its rate"):
        placed(tmp_path, "f%d.png", poses, length="shortest")
    assert xs(tmp_path, {"path": "f%d.png", "rate": 25}, poses) == [0, 1, 2]


def test_rotation_is_interpolated_along_the_shortest_turn(tmp_path, clip):
    (tmp_path / "turn.txt").write_text(f"0 0 0 0 0 0 0 1\n0.36 0 0 0 0 {-(0.5**0.5)} 0 {-(0.5**0.5)}\n")
    ahead = np.array([camera.rotation[2] for camera in placed(tmp_path, clip, "turn.txt")[0]])
    assert np.degrees(np.arctan2(ahead[:, 0], ahead[:, 2])) == pytest.approx(10 * np.arange(10))


def test_matrices_have_no_times_until_they_are_given_a_rate(tmp_path, clip):
    (tmp_path / "m.txt").write_text("".join(f"1 0 0 {n / 2} 0 1 0 0 0 0 1 0\n" for n in range(20)))
    with refused("another rate"):
        placed(tmp_path, clip, "m.txt")
    assert "paired in order" in placed(tmp_path, clip, "m.txt", length="shortest")[1]
    assert xs(tmp_path, clip, {"path": "m.txt", "rate": 50}) == list(range(10))


@pytest.mark.parametrize(("rate", "wanted"), [(None, np.arange(9) / 2), (50, range(5))])
def test_a_target_makes_a_frame_of_each_pose_unless_it_has_a_rate(tmp_path, rate, wanted):
    cameras = {"a": {}, "b": {"poses": {"path": tum(tmp_path, [(n / 50, n / 2) for n in range(9)]), "rate": rate}}}
    rig = rig_of(job_of(tmp_path, cameras=cameras, targets=["b"]), rate=Fraction(25))
    assert [rig.targets(n)["b"].position[0] for n in range(rig.frames)] == list(wanted)
    assert any("rate: 50" in text for text in rig.notices) == (not rate)


def test_a_list_of_pictures_is_paired_by_its_times_and_a_table_by_its_names(tmp_path):
    for name in "ab":
        save(tmp_path / f"rgb/{name}.png", noise(4, 4, 3))
    (tmp_path / "rgb.txt").write_text("# timestamp filename\n100.25 rgb/a.png\n100.75 rgb/b.png\n")
    (tmp_path / "timed.txt").write_text("".join(f"{100 + n / 8} {n} 0 0 0 0 0 1\n" for n in range(9)))
    (tmp_path / "named.csv").write_text("image,x,y,z,qx,qy,qz,qw\nb.png,6,0,0,0,0,0,1\na.png,2,0,0,0,0,0,1\n")
    for poses in "timed.txt", "named.csv":
        job = {
            "cameras": {"a": {"poses": str(tmp_path / poses)}},
            "inputs": {"a": {"color": str(tmp_path / "rgb.txt")}},
        }
        assert [frame.views[0].camera.position[0] for frame in viewsynth.frames(job | {"chain": []})] == [2, 6]
