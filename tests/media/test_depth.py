import colorsys
import json
from dataclasses import replace
from fractions import Fraction

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from media_kit import make_video, noise, number_in, numbered, open_input, save, view_of
from viewsynth import Camera, InputError
from viewsynth.errors import in_job_words
from viewsynth.media.look_up import look_up
from viewsynth.media.read.depth.values import robust_range
from viewsynth.media.write.exr import encode_exr

NAN = np.nan
LENS = np.array([[100, 0, 1], [0, 100, 0], [0, 0, 1]])


def read(folder, depth, size=(3, 1), color_camera=None, depth_camera=None, **keys):
    """The view whose depth is this array, or this file."""
    if isinstance(depth, np.ndarray):
        np.save(folder / "d.npy", depth)
    save(folder / "c.png", noise(*size[::-1], 3))
    source = open_input(folder, "c.png", {"path": "d.npy" if isinstance(depth, np.ndarray) else depth} | keys)
    view = view_of(source, 0, color_camera or Camera(size, LENS), depth_camera)
    assert view.depth.dtype == np.float32 and view.depth.flags.c_contiguous
    assert view.depth.shape[::-1] == source.depth_size and view.depth_range[0] < view.depth_range[1]
    return view


@pytest.mark.parametrize(
    ("dtype", "values", "keys", "inverse_depth"),
    [
        ("u1", [0, 51, 255], {"near": 2, "far": 10}, [0.1, 0.18, 0.5]),
        ("u1", [0, 51, 255], {"near": 2, "far": "inf"}, [0, 0.1, 0.5]),
        ("u1", [0, 51, 255], {"near": 0.5, "far": -2}, [-0.5, 0, 2]),
        ("u1", [0, 51, 255], {"near": 2, "far": 10, "invert": True}, [0.5, 0.42, 0.1]),
        ("u1", [0, 51, 255], {"near": 2, "far": 10, "invalid": [0, 255]}, [NAN, 0.18, NAN]),
        ("u1", [3, 89, 235], {"near": 1, "far": "inf", "range": "limited", "invalid": 0}, [NAN, 1 / 3, 1]),
        ("u2", [0, 13107, 65535], {"near": 2, "far": 10}, [0.1, 0.18, 0.5]),
        ("u2", [0, 341, 1023], {"near": 1, "far": "inf", "bits": 10}, [0, 1 / 3, 1]),
        ("f4", [0, 0.2, NAN], {"near": 2, "far": 10}, [0.1, 0.18, NAN]),
        ("u1", [0, 51, 255], {"encoding": "linear", "near": 2, "far": 12}, [1 / 12, 1 / 10, 1 / 2]),
        ("u2", [0, 2000, 65535], {"encoding": "metric", "scale": 0.001, "invalid": 65535}, [NAN, 0.5, NAN]),
        ("f8", [4, np.inf, -1], {"encoding": "metric"}, [0.25, 0, NAN]),
        ("f4", [4, 0.1, NAN], {"encoding": "metric", "invalid": 0.1}, [0.25, NAN, NAN]),
        ("i4", [4, 100000, 0], {"encoding": "metric"}, [0.25, 1e-5, NAN]),
        ("u1", [0, 20, 40], {"encoding": "disparity", "baseline": 0.2, "scale": 0.5, "offset": 10}, [0.5, 1, 1.5]),
        ("f4", [5, np.inf, 20], {"encoding": "disparity", "baseline": 0.2}, [0.25, NAN, 1]),
        ("u1", [0, 51, 255], {}, [0.1, 0.28, 1]),
    ],
)
def test_each_encoding_gives_its_formula(tmp_path, dtype, values, keys, inverse_depth):
    view = read(tmp_path, np.array([values], dtype), **keys)
    np.testing.assert_allclose(view.depth[0], inverse_depth, rtol=1e-6, atol=1e-7)
    assert view.relative_depth == (not keys)
    if "near" in keys:
        assert view.depth_range == (1 / float(keys["far"]), 1 / keys["near"])


@pytest.mark.parametrize("invert", [False, True])
def test_an_estimators_floats_stay_unscaled_with_larger_nearer(tmp_path, invert):
    view = read(tmp_path, np.array([[300, 500, 900]], np.float32), encoding="relative", invert=invert)
    source = open_input(tmp_path, "c.png", {"path": "d.npy", "encoding": "relative"})
    assert source.unscaled and source.depth_range == (0.1, 1)
    assert view.depth[0].tolist() == ([-300, -500, -900] if invert else [300, 500, 900])
    assert view.depth_range == ((-900, -300) if invert else (300, 900))


@pytest.mark.parametrize(
    ("depth", "keys", "cause"),
    [
        (np.ones((1, 3), np.uint16), {}, "could be distances"),
        (np.ones((1, 3), np.float32), {}, "could be distances"),
        (np.full((1, 3), 7.5), {"near": 1, "far": 10}, "set encoding: metric"),
        (np.full((1, 3, 3), (20, 120, 20), np.uint8), {}, "colour map"),
        (np.ones((1, 3), np.uint8), {"encoding": "hue"}, "this file is not"),
        (np.ones((3, 1), np.uint8), {}, "on its side"),
        (np.ones((1, 3), np.uint8), {"axis": "world"}, "no true distances"),
    ],
)
def test_depth_that_would_be_misread_is_refused(tmp_path, depth, keys, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, depth, **keys)


@pytest.mark.parametrize("channels", [3, 4])
def test_grey_saved_as_rgb_or_rgba(tmp_path, channels):
    cv2.imwrite(
        str(tmp_path / "d.png"),
        np.dstack([np.array([[1, 2, 4]], np.uint8)] * 3 + [[[255] * 3]])[..., :channels].astype(np.uint8),
    )
    assert read(tmp_path, "d.png", encoding="metric").depth.tolist() == [[1, 0.5, 0.25]]


@pytest.mark.parametrize("kind", ["little.pfm", "big.pfm", "y.exr", "z.exr", "float.tif"])
def test_float_pictures(tmp_path, kind):
    z, path = np.array([[1, 2, 4], [8, 16, 32]], np.float32), tmp_path / kind
    if path.suffix == ".pfm":
        scale, dtype = (b"-0.003922", "<f4") if kind == "little.pfm" else (b"1.0", ">f4")
        path.write_bytes(b"Pf\n3 2\n" + scale + b"\n" + z[::-1].astype(dtype).tobytes())
    elif path.suffix == ".exr":
        path.write_bytes(encode_exr(z).replace(b"\0\0\0Y\0", b"\0\0\0" + kind[0].upper().encode() + b"\0", 1))
    else:
        save(path, z)
    assert np.array_equal(read(tmp_path, kind, (3, 2), encoding="metric").depth, 1 / z)


@pytest.mark.parametrize(
    ("pixel_format", "tag", "keys", "black", "white"),
    [
        ("yuv420p", 1, {}, 16, 235),
        ("yuv420p", 2, {}, 0, 255),
        ("yuv420p", 0, {}, 16, 235),
        ("yuv420p", 0, {}, 0, 255),  # untagged, but plainly not limited
        ("yuv420p", 1, {"range": "full"}, 0, 255),
        ("yuv420p10le", 1, {}, 64, 940),
        ("gray16le", 0, {}, 0, 65535),
    ],
)
def test_limited_and_full_range_video_give_the_same_depth(tmp_path, pixel_format, tag, keys, black, white):
    levels = np.repeat([[black, black + (white - black) // 3, white]] * 16, 16, axis=1)
    make_video(tmp_path / "d.mkv", [levels], "ffv1", pixel_format, color_range=tag)
    view = read(tmp_path, "d.mkv", (48, 16), near=1, far="inf", **keys)
    np.testing.assert_allclose(view.depth[0, ::16], [0, 1 / 3, 1], atol=1e-6)


def test_raw_depth_takes_all_levels_and_the_size_of_the_colour(tmp_path):
    (tmp_path / "d.yuv").write_bytes(bytes([0, 85, 255, 255, 9, 200]))
    np.testing.assert_allclose(read(tmp_path, "d.yuv", (2, 2), near=1, far="inf").depth.ravel(), [0, 1 / 3, 1, 1])


def test_small_depth_stays_small_and_large_depth_is_not_averaged(tmp_path):
    assert read(tmp_path, noise(2, 3), (12, 8)).depth.shape == (2, 3)
    large = read(tmp_path, np.tile(np.array([[1, 4]], np.uint8), (9, 6)), (4, 3), encoding="metric").depth
    assert large.shape == (3, 4) and set(large.ravel()) <= {1, 0.25}


@pytest.mark.parametrize("value", [0, 3, NAN])
@pytest.mark.parametrize("encoding", ["metric", "relative"])
def test_a_flat_or_unknown_frame_leaves_its_neighbours_alone(tmp_path, value, encoding):
    stack = np.random.default_rng(0).uniform(1, 2, (3, 6, 8))
    stack[0] = value
    np.save(tmp_path / "d.npy", stack)
    np.save(tmp_path / "c.npy", noise(3, 6, 8))
    source = open_input(tmp_path, "c.npy", {"path": "d.npy", "encoding": encoding})
    low, high = view_of(source, 0).depth_range
    assert -np.inf < low < high < np.inf
    np.testing.assert_allclose(view_of(source, 1).depth, stack[1] ** (1 if encoding == "relative" else -1), rtol=1e-6)


@given(arrays(np.float32, st.tuples(st.integers(1, 6), st.integers(1, 6))))
def test_the_range_of_any_frame_is_finite_and_not_empty(depth):
    low, high = robust_range(depth)
    assert -np.inf < low < high < np.inf


def test_outliers_do_not_stretch_the_range():
    depth = np.random.default_rng(0).uniform(1, 2, (100, 100))
    depth[::40, ::40] = 1000
    assert robust_range(depth) == pytest.approx((1, 2), abs=0.02)


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_look_up_is_indexing(dtype):
    levels, table = noise(9, 14, dtype=dtype)[::-1, 3:], np.random.default_rng(0).random(65536, np.float32)
    assert np.array_equal(look_up(levels, table), table[levels])


def test_world_z_is_converted_with_the_camera(tmp_path):
    turn = cv2.Rodrigues(np.array([0.1, 0.3, 0]))[0]
    camera = replace(Camera.from_fov((16, 12)), rotation=turn, position=np.array([1, 0, -2]))
    view = read(tmp_path, np.full((12, 16), 85, np.uint8), (16, 12), camera, near=2, far="inf", axis="world")
    points = (camera.rays() / view.depth[..., None]) @ turn + camera.position
    np.testing.assert_allclose(points[..., 2], 6, rtol=1e-5)
    assert view.depth_range[0] <= view.depth.min() < view.depth.max() <= view.depth_range[1] < 0.5


def test_a_depth_camera_is_registered_to_the_colour_camera(tmp_path):
    color_camera = Camera((64, 48), np.array([[100, 0, 31.5], [0, 100, 23.5], [0, 0, 1]]))
    depth_camera = replace(color_camera, position=np.array([0.2, 0, 0]))
    z = np.full((48, 64), 4.0)
    z[10:30, 20:40] = 1  # it moves 20 pixels to the right, and the wall moves 5
    view = read(tmp_path, z, (64, 48), color_camera, depth_camera, encoding="metric", camera="tof")
    expected = np.full((48, 64), 4.0)
    expected[:, :5] = expected[10:30, 25:40] = NAN
    expected[10:30, 40:60] = 1
    np.testing.assert_allclose(1 / view.depth, expected, rtol=1e-6)


def test_a_wide_turned_depth_camera_leaves_no_cracks(tmp_path):
    color_camera = replace(Camera.from_fov((64, 48), 40), distortion=(-0.3, 0, 0, 0))
    turn = cv2.Rodrigues(np.array([0, 0.1, 0.3]))[0]
    depth_camera = replace(Camera.from_fov((64, 48), 120), rotation=turn, position=np.array([0.1, 0, 0]))
    wall = 3 / (depth_camera.rays() @ turn)[..., 2]  # the plane Z = 3
    view = read(tmp_path, wall, (64, 48), color_camera, depth_camera, encoding="metric", camera="tof")
    np.testing.assert_allclose(1 / view.depth, 3, rtol=1e-5)


@pytest.mark.parametrize("side", ["left", "right", "top", "bottom"])
def test_colour_and_depth_packed_in_one_video(tmp_path, side):
    color, depth = noise(2, 16, 32), np.maximum(noise(2, 16, 32, seed=1), 1)
    halves = (depth, color) if side in ("left", "top") else (color, depth)
    frames = np.concatenate(halves, axis=2 if side in ("left", "right") else 1)
    make_video(tmp_path / "a.mp4", list(frames), color_range=2)
    source = open_input(tmp_path, "a.mp4", {"encoding": "metric"}, packing=f"depth-{side}")
    view = view_of(source, 1)
    assert np.array_equal(view.color.planes[0], color[1]) and view.color.planes[1].shape == (8, 16)
    np.testing.assert_allclose(1 / view.depth, depth[1], rtol=1e-6)


def test_hue_coded_depth(tmp_path):
    hues = [colorsys.hsv_to_rgb(turns, 1, 1) for turns in (0.25, 0.5, 0.9, 0.002)] + [(0, 0, 0), (0.5, 0.5, 0)]
    view = read(tmp_path, np.rint(255 * np.array([hues])).astype(np.uint8), (6, 1), encoding="hue")
    np.testing.assert_allclose(1 / view.depth[0], [0.75, 1.5, 2.7, 3, NAN, NAN], atol=0.005)


def test_a_record3d_video_needs_no_settings(tmp_path):
    halves = [np.repeat([[level, 128]] * rows, rows, axis=1) for level, rows in ((170, 32), (166, 16), (16, 16))]
    path = make_video(tmp_path / "a.mp4", [halves], colorspace=6)  # cyan beside grey
    lens = json.dumps({"intrinsicMatrix": [50, 0, 0, 0, 51, 0, 15, 16, 1]}).encode()
    path.write_bytes(path.read_bytes() + (len(lens) + 8).to_bytes(4) + b"free" + lens)
    source = open_input(tmp_path, path)
    assert source.size == (32, 32) and source.camera.K.tolist() == [[50, 0, 15], [0, 51, 16], [0, 0, 1]]
    np.testing.assert_allclose(1 / view_of(source).depth, 1.5, atol=0.01)


def depth_numbers(source):
    return [number_in(1 / view_of(source, index).depth) for index in range(source.frames)]


def test_depth_that_is_a_frame_short_is_named_with_both_counts(tmp_path):
    make_video(tmp_path / "c.mp4", numbered(10))
    depth = {"path": make_video(tmp_path / "d.mkv", numbered(9)), "encoding": "metric"}
    with pytest.raises(
        InputError, match=r"^left: colour has 10 frames but depth has 9 \(.*d.mkv\)\. .*length: shortest"
    ):
        open_input(tmp_path, "c.mp4", depth)
    with pytest.raises(InputError, match="colour has 10 frames but depth has 9"):
        open_input(tmp_path, "c.mp4", depth, pair="time")
    assert depth_numbers(open_input(tmp_path, "c.mp4", depth, "shortest")) == list(range(9))


def test_depth_that_starts_later_is_paired_by_time(tmp_path):
    make_video(tmp_path / "c.mp4", numbered(10))
    make_video(tmp_path / "d.mkv", numbered(13)[3:], times=[Fraction(n, 25) for n in range(3, 13)])
    depth = {"path": "d.mkv", "encoding": "metric"}
    assert "pair: time" in in_job_words(open_input(tmp_path, "c.mp4", depth).notices[0])
    with pytest.raises(InputError, match=r"colour runs from 0\.000 to 0\.360 s, and depth from 0\.120"):
        open_input(tmp_path, "c.mp4", depth, pair="time")
    source = open_input(tmp_path, "c.mp4", depth, "shortest", pair="time")
    assert depth_numbers(source) == list(range(3, 10))
    assert (number_in(view_of(source).color.planes[0]), source.time(0)) == (3, 0)


def test_depth_at_half_the_rate_is_paired_by_time(tmp_path):
    make_video(tmp_path / "c.mp4", numbered(8), rate=30)
    np.save(tmp_path / "d.npy", numbered(4))
    depth = {"path": "d.npy", "encoding": "metric"}
    with pytest.raises(InputError, match="Add its rate"):
        open_input(tmp_path, "c.mp4", depth, pair="time")
    assert depth_numbers(open_input(tmp_path, "c.mp4", depth | {"rate": 15}, pair="time")) == [0, 0, 1, 1, 2, 2, 3, 3]


def test_one_depth_picture_serves_a_clip_only_when_named_on_its_own(tmp_path):
    make_video(tmp_path / "c.mp4", numbered(3))
    save(tmp_path / "d0.png", numbered(6)[5])
    source = open_input(tmp_path, "c.mp4", {"path": "d0.png", "encoding": "metric"})
    assert depth_numbers(source) == [5, 5, 5] and "serves all 3 frames" in source.notices[0]
    with pytest.raises(InputError, match="3 frames but depth has 1"):
        open_input(tmp_path, "c.mp4", "d%d.png")


def test_real_middlebury_disparity_finds_the_same_points_in_the_other_view(real_data):
    folder = real_data / "middlebury2014/Motorcycle"
    depth = {"path": "disp0GT.pfm", "encoding": "disparity", "baseline": 193.001, "offset": 32.778}
    source = open_input(folder, "im0.png", depth)
    left = view_of(source, 0, Camera(source.size, np.array([[999.421, 0, 294.182], [0, 999.421, 252.932], [0, 0, 1]])))
    rows, columns = np.nonzero(np.isfinite(left.depth))
    there = np.rint(columns - (193.001 * 999.421 * left.depth[rows, columns] - 32.778)).astype(int).clip(0)
    right = view_of(open_input(folder, "im1.png")).color.luma().astype(int)
    assert np.median(np.abs(right[rows, there] - left.color.luma()[rows, columns])) <= 4
