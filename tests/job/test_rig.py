import math
from fractions import Fraction

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from job_support import behind, facts, job_of, refused, rig_of, seen_at
from viewsynth import Camera
from viewsynth.job import Rig, SourceFacts
from viewsynth.job.rig.rotations import from_quaternion, to_quaternion

TWO_INPUTS = {"a": {"color": "a.mp4", "depth": "ad.mp4"}, "b": {"color": "b.mp4", "depth": "bd.mp4"}}
TILTED = {"focal": 300, "position": [1, 2, 3], "rotation": {"yaw": 30, "pitch": 10, "roll": 5}}


def view(keys, **source):
    return rig_of(job_of(cameras={"a": {}, "b": keys}, targets=["b"]), **source).targets(0)["b"]


def test_with_no_cameras_the_lens_is_the_file_s_or_60_degrees_across_the_longer_side():
    for size in (200, 100), (100, 200):
        K = rig_of(job_of(), size=size).sources(0)["a"].K
        assert K[0, 0] == K[1, 1] == pytest.approx(100 / math.tan(math.radians(30)))
    stored = Camera.from_fov((200, 100), 40)
    assert rig_of(job_of(), camera=stored).sources(0)["a"] == stored
    assert np.array_equal(view({"position": [1, 0, 0]}, camera=stored).K, stored.K)


def test_angles_turn_right_up_and_clockwise():
    assert np.allclose(view({"rotation": {"yaw": 90}}).rotation[2], [1, 0, 0])
    assert np.allclose(view({"rotation": {"pitch": 90}}).rotation[2], [0, -1, 0])
    assert np.allclose(view({"rotation": {"roll": 90}}).rotation[0], [0, 1, 0])
    assert np.allclose(view({"rotation": {"yaw": 90, "pitch": 45}}).rotation[2], [0.5**0.5, -(0.5**0.5), 0])


def test_look_at_centres_the_point_and_stays_upright():
    camera = view({"position": [1, -2, 0], "look_at": [-3, 1, 5]})
    assert np.allclose(seen_at(camera, [-3, 1, 5]), [99.5, 49.5])
    assert camera.rotation[0, 1] == pytest.approx(0) and camera.rotation[1, 1] > 0


def test_a_panorama_and_a_distorted_lens_can_be_typed():
    half = view({"projection": "Equirectangular", "size": [180, 180], "longitude": [-90, 90]})
    assert np.allclose(seen_at(half, [1, -(2**0.5), 1]), [134.5, 44.5])
    bent = view({"focal": 100, "principal_point": [0, None], "distortion": [0.1]})
    assert np.allclose(seen_at(bent, [1, 0, 1]), [110, 49.5])


def test_a_camera_of_another_size_than_its_pictures_is_refused():
    with refused("cameras.a: is 400x200", "(a.mp4) are 200x100"):
        rig_of(job_of(cameras={"a": {"size": [400, 200]}}))


def test_several_inputs_need_cameras_to_be_warped():
    with refused("Add a cameras key"):
        job_of(inputs=TWO_INPUTS, targets=["stereo"])


def test_inputs_of_different_lengths_are_refused_unless_the_job_settles_it():
    sources = {"a": facts(frames=300), "b": facts(frames=299)}
    with refused("a (a.mp4) has 300 frames but b (b.mp4) has 299", "length: shortest"):
        Rig(job_of(inputs=TWO_INPUTS), sources)
    assert Rig(job_of(inputs=TWO_INPUTS, length="shortest"), sources).frames == 299
    limited = Rig(job_of(inputs=TWO_INPUTS, input_frames=50), sources)
    assert (limited.frames, limited.notices) == (50, [])


def test_asking_for_more_frames_than_there_are_is_reported():
    rig = rig_of(job_of(input_frames=300), frames=2)
    assert rig.frames == 2 and "300" in rig.notices[0] and "holds 2" in rig.notices[0]


def test_longer_output_plays_the_input_back_and_forth():
    rig = rig_of(job_of(output_frames=8), frames=3, rate=Fraction(25))
    assert [rig.input_index(n) for n in range(rig.frames)] == [0, 1, 2, 2, 1, 0, 0, 1]
    assert not rig.follows_input


def test_timestamps_carry_over_only_at_the_input_s_own_rate():
    assert (rig_of(job_of()).rate, rig_of(job_of()).follows_input) == (30, False)
    own, other = (rig_of(job_of(**keys), rate=Fraction(25)) for keys in ({}, {"rate": 50}))
    assert (own.rate, own.follows_input, other.rate, other.follows_input) == (25, True, 50, False)


def test_between_turns_at_an_even_pace_and_ends_on_the_cameras():
    cameras = {"a": {"focal": 100}, "b": {"focal": 200, "position": [4, 0, 0], "rotation": {"yaw": 120}}}
    targets = [{"between": ["a", "b"]}, {"between": {"cameras": ["a", "b"], "views": 5, "name": "v"}}]
    rig = rig_of(job_of(cameras=cameras, inputs=TWO_INPUTS, targets=targets))
    views = rig.targets(0)
    assert list(views) == ["between", "v0", "v1", "v2", "v3", "v4"]
    assert [views["v0"], views["v2"], views["v4"]] == [rig.sources(0)["a"], views["between"], rig.sources(0)["b"]]
    assert (views["v1"].position.tolist(), views["v1"].K[0, 0]) == ([1, 0, 0], 125)
    assert np.allclose(views["v1"].rotation[2], [0.5, 0, 0.75**0.5])


@pytest.mark.parametrize("eyes", ["both", "left", "right"])
def test_stereo_has_the_divergence_and_convergence_asked_for(eyes):
    rig = rig_of(job_of(cameras={"a": TILTED}, targets={"stereo": {"divergence": 5, "convergence": 0.2, "eyes": eyes}}))
    source, views = rig.sources(0)["a"], rig.targets(0)
    assert list(views) == ["left", "right"]
    for depth, pixels in (10, -2), (1 / 0.28, 0), (1, 8):  # 5% of 200 pixels in all, a fifth of it behind the screen
        point = behind(source, [30, 20], depth)
        assert np.allclose(seen_at(views["left"], point) - seen_at(views["right"], point), [pixels, 0])
    assert [name for name in views if views[name] != source] == (["left", "right"] if eyes == "both" else [eyes])
    assert all(np.array_equal(camera.rotation, source.rotation) for camera in views.values())


def test_scene_units_need_no_look_at_the_depth():
    job = job_of(cameras={"a": {"focal": 100}}, targets={"stereo": {"baseline": 0.06, "distance": "inf"}})
    left, right = Rig(job, {"a": SourceFacts((200, 100), 1, None, None, None)}).targets(0).values()
    assert (left.position[0], right.position[0]) == (-0.03, 0.03) and np.array_equal(left.K, right.K)


def test_a_flat_scene_does_not_throw_the_eyes_apart():
    left, right = rig_of(job_of(targets="stereo"), depth_range=(0.5, 0.5)).targets(0).values()
    assert 0 < right.position[0] - left.position[0] < 1


def test_a_row_runs_left_to_right_at_the_size_of_a_tile():
    rig = rig_of(job_of(targets={"row": {"views": 11, "size": [30, 50], "divergence": 10, "convergence": 0}}))
    views = rig.targets(0)
    assert list(views) == sorted(views) == [f"row{n:02}" for n in range(11)]
    point = behind(rig.sources(0)["a"], [99.5, -0.5], 1)  # the middle of the top edge, which cropping keeps
    assert np.allclose([seen_at(camera, point) for camera in views.values()], [[16 - 0.3 * n, -0.5] for n in range(11)])


def test_generators_start_from_the_most_central_input():
    cameras = {name: {"position": [x, 0, 0]} for name, x in zip("abc", (0, 9, 4), strict=True)}
    job = job_of(cameras=cameras, inputs=TWO_INPUTS | {"c": TWO_INPUTS["a"]}, targets="sweep")
    assert rig_of(job).targets(0)["sweep"].position.tolist() == [4, 0, 0]


@pytest.mark.parametrize(("motion", "reach"), [("swing", [12, 0]), ("orbit", [12, 12])])
def test_a_still_sweeps_in_one_loop_about_a_depth_that_stays_put(motion, reach):
    rig = rig_of(job_of(cameras={"a": TILTED}, targets={"sweep": motion}), frames=1)
    assert (rig.frames, rig.follows_input, rig.input_index(77)) == (120, False, 0)
    cameras = [rig.targets(n)["sweep"] for n in range(121)]
    points = [behind(rig.sources(0)["a"], [30, 20], depth) for depth in (1, 1 / 0.55, 10)]
    near, still, far = np.array([seen_at(camera, points) for camera in cameras]).swapaxes(0, 1)
    assert np.allclose(still, [30, 20]) and np.allclose(np.ptp(near - far, axis=0), reach)
    assert cameras[120] == cameras[0] != cameras[119]


def test_a_dolly_moves_in_and_back_and_never_reaches_the_nearest_thing():
    rig = rig_of(job_of(targets={"sweep": {"motion": "dolly", "divergence": 100, "period": 20}}), frames=1)
    forward = [rig.targets(n)["sweep"].position[2] for n in range(rig.frames)]
    assert (len(forward), forward[0], np.argmax(forward), max(forward)) == (20, 0, 10, 0.5)
    zoom = rig_of(job_of(targets={"sweep": {"motion": "dolly", "distance": 2}}), frames=1)
    point = behind(zoom.sources(0)["a"], [30, 20], 2)
    assert np.allclose(seen_at(zoom.targets(50)["sweep"], point), [30, 20])


def test_a_sweep_over_video_keeps_its_length_and_makes_whole_loops():
    rig = rig_of(job_of(targets="sweep"), frames=210, rate=Fraction(25))
    assert (rig.frames, rig.follows_input) == (210, True)
    assert rig.targets(105) == rig.targets(0) != rig.targets(100)


KEYS = [
    {"frame": 2, "position": [0, 0, 0], "rotation": {"yaw": 170}, "focal": 100},
    {"frame": 30, "position": [1, 0, 2], "rotation": {"yaw": -170}, "fov": 20},
    {"frame": 90, "position": [5, 1, 2], "rotation": cv2.Rodrigues(np.array([0.1, 2.6, 0.2]))[0].tolist()},
]


def test_a_path_hits_its_keys_exactly_and_holds_beyond_them():
    rig = rig_of(job_of(targets={"path": KEYS}), frames=1)
    assert rig.frames == 91
    for key in KEYS:
        assert rig.targets(key["frame"])["path"] == view({name: key[name] for name in key if name != "frame"})
    assert rig.targets(0) == rig.targets(2)
    longer = rig_of(job_of(targets={"path": KEYS}), frames=100)
    assert longer.frames == 100 and longer.targets(99) == rig.targets(90)


def test_a_path_is_smooth_takes_the_short_way_round_and_does_not_overshoot():
    rig = rig_of(job_of(targets={"path": KEYS}))
    cameras = [rig.targets(n)["path"] for n in range(95)]
    positions, axes = np.array([c.position for c in cameras]), np.array([c.rotation[2] for c in cameras])
    speed = np.diff(positions[:, 0])
    assert speed[29] > 0.03 and np.abs(np.diff(speed)).max() < 0.007  # it passes the middle key without a jolt
    assert positions[:, 2].max() == 2 and (axes[:, 2] < -0.8).all()


def test_a_path_of_look_at_keys_keeps_its_subject_in_the_middle():
    keys = [{"frame": 10 * n, "position": [x, -n, 0], "look_at": [0, 0, 3]} for n, x in enumerate((-4, 1, 2))]
    rig = rig_of(job_of(targets={"path": keys}))
    assert np.allclose([seen_at(rig.targets(n)["path"], [0, 0, 3]) for n in range(21)], [99.5, 49.5])


def test_a_path_may_run_through_named_cameras_but_only_forwards_in_time():
    keys = [{"frame": 0, "camera": "a"}, {"frame": 4, "camera": "b"}]
    rig = rig_of(job_of(cameras={"a": {}, "b": TILTED}, targets={"path": keys}))
    assert rig.targets(4)["path"] == view(TILTED)
    with refused("targets[0].path", "frame 0 comes after frame 4"):
        job_of(cameras={"a": {}, "b": {}}, targets={"path": keys[::-1]})


def test_generated_targets_and_the_depth_camera_ride_on_a_moving_source(tmp_path):
    (tmp_path / "poses.txt").write_text("1 0 0 0  0 1 0 0  0 0 1 0\n0 0 1 5  0 1 0 0  -1 0 0 0\n")  # then facing +x
    targets = [{"stereo": {"baseline": 2, "eyes": "right"}}]
    targets += [{"path": {"axes": "camera", "keys": [{"frame": 0, "position": [0, 0, 1]}]}}]
    job = job_of(
        tmp_path,
        cameras={"a": {"poses": "poses.txt"}, "ir": {"size": [20, 10], "position": [0.5, 0, 0]}},
        inputs={"a": {"color": "a.mp4", "depth": {"path": "d.mkv", "camera": "ir"}}},
        targets=targets,
    )
    rig = rig_of(job, frames=2)
    moved = {"ir": rig.depth_camera("a", 1), **rig.targets(1)}
    expected = {"ir": [5, 0, -0.5], "left": [5, 0, 0], "right": [5, 0, -2], "path": [6, 0, 0]}
    assert {name: camera.position.tolist() for name, camera in moved.items()} == expected
    assert all(np.allclose(camera.rotation[2], [1, 0, 0]) for camera in moved.values())


def test_a_depth_camera_must_say_its_size():
    with refused("cameras.ir: a depth camera needs a size"):
        job_of(cameras={"a": {}, "ir": {}}, inputs={"a": {"color": "a", "depth": {"path": "d", "camera": "ir"}}})


@given(st.tuples(*[st.floats(-4, 4)] * 3))
def test_quaternions_agree_with_opencv(vector):
    rotation = cv2.Rodrigues(np.array(vector))[0]
    quaternion = to_quaternion(rotation)
    assert np.allclose(from_quaternion(quaternion), rotation)
    assert abs(quaternion[0]) == pytest.approx(abs(math.cos(np.linalg.norm(vector) / 2)), abs=1e-9)


def test_cameras_at_different_rates_are_not_advised_to_stop_at_the_shorter():
    keys = {"cameras": {"a": {}, "b": {"position": [1, 0, 0]}}, "inputs": TWO_INPUTS}
    sources = {"a": facts(frames=10, rate=Fraction(30)), "b": facts(frames=20, rate=Fraction(60))}
    with refused("b at 60", "Convert them to one rate"):
        Rig(job_of(**keys), sources)
    assert "not the same moments" in Rig(job_of(length="shortest", **keys), sources).notices[0]
