"""Pictures, arrays and headerless files as outputs, and the layouts."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from media_kit import copy, load, noise, open_input, plan, save, view, view_of, write
from viewsynth import Camera, ColorFormat, Frame, InputError, Picture, Sensor
from viewsynth.errors import in_job_words

DEPTH = np.array([[0.1, 0.28, 1], [np.nan, 0, 0.5]], np.float32)


def solid(name, *rgb, size=(6, 4)):
    return view(name, np.full((*size[::-1], 3), rgb, np.uint8))


@pytest.mark.parametrize("suffix", [".png", ".tif", ".npy"])
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_pictures_keep_their_samples(tmp_path, suffix, dtype):
    frames = noise(2, 5, 7, 3, dtype=dtype)
    outputs = write(tmp_path, "새 폴더/é%03d" + suffix, *(view("a", frame) for frame in frames))
    assert outputs.paths == [tmp_path / f"새 폴더/é%03d{suffix}"]
    assert np.array_equal((np.load if suffix == ".npy" else load)(tmp_path / f"새 폴더/é001{suffix}"), frames[1])


def test_ten_bits_fill_a_sixteen_bit_picture_but_a_mosaic_keeps_its_levels(tmp_path):
    levels = np.array([[0, 1023]], np.uint16)
    write(tmp_path, "gray.png", view("a", Picture((levels,), ColorFormat(model="gray", bits=10))))
    mosaic = Picture((levels,), ColorFormat(model="bayer", bits=10, sensor=Sensor(pattern="RGGB")))
    write(tmp_path, "mosaic.png", view("a", mosaic))
    assert load(tmp_path / "gray.png").tolist() == [[0, 65535]] and load(tmp_path / "mosaic.png").tolist() == [
        [0, 1023]
    ]


@pytest.mark.parametrize("suffix", [".jpg", ".webp"])
def test_quality_trades_size(tmp_path, suffix):
    for quality in 20, 90:
        write(tmp_path, {"path": f"{quality}{suffix}", "quality": quality}, view("a", noise(32, 32, 3)))
    assert 1.5 * (tmp_path / f"20{suffix}").stat().st_size < (tmp_path / f"90{suffix}").stat().st_size


@pytest.mark.parametrize(("pixel_format", "peak"), [("yuv420p", 255), ("yuv422p10le", 1023), ("gray", 255)])
def test_raw_yuv_is_written_as_it_was_read(tmp_path, pixel_format, peak):
    noise(8 * 6 * 6, dtype=np.uint8 if peak == 255 else np.uint16, peak=peak).tofile(tmp_path / "in.yuv")
    copy(open_input(tmp_path, {"path": "in.yuv", "size": [8, 6], "pixel_format": pixel_format}), tmp_path, "out.yuv")
    assert (tmp_path / "out.yuv").read_bytes() == (tmp_path / "in.yuv").read_bytes()


def test_other_colour_becomes_limited_range_yuv420p(tmp_path):
    write(tmp_path, "out.yuv", solid("a", 255, 0, 0, size=(2, 2)))
    assert list((tmp_path / "out.yuv").read_bytes()) == [81, 81, 81, 81, 90, 240]


@pytest.mark.parametrize("suffix", [".npy", ".pfm", ".exr"])
def test_depth_as_floats_is_z(tmp_path, suffix):
    write(tmp_path, {"path": "z" + suffix, "data": "depth"}, view("a", noise(4, 6), depth=DEPTH))
    source = open_input(tmp_path, save(tmp_path / "c.png", noise(4, 6)), {"path": "z" + suffix, "encoding": "metric"})
    np.testing.assert_allclose(view_of(source).depth, DEPTH, rtol=1e-6)
    if suffix == ".npy":
        z = np.load(tmp_path / "z.npy")
        assert z.dtype == np.float32 and z[0, 0] == 10 and np.isnan(z[1, 0]) and z[1, 1] == np.inf


@pytest.mark.parametrize(
    ("keys", "levels"),
    [
        ({}, [0, 13107, 65535, 0, 0, 29127]),
        ({"pixel_format": "gray", "near": 2, "far": "inf"}, [51, 143, 255, 0, 0, 255]),
        ({"pixel_format": "gray", "encoding": "linear", "near": 1, "far": 6}, [0, 124, 255, 0, 0, 204]),
        ({"encoding": "metric", "scale": 0.001}, [10000, 3571, 1000, 0, 0, 2000]),
    ],
)
def test_depth_as_levels(tmp_path, keys, levels):
    outputs = write(tmp_path, {"path": "d.png", "data": "depth"} | keys, view("a", noise(2, 3), depth=DEPTH))
    assert load(tmp_path / "d.png").ravel().tolist() == levels
    assert f"encoding: {keys.get('encoding', 'inverse')}" in in_job_words(outputs.notices[0])


def test_holes_as_a_picture_and_as_raw_yuv(tmp_path):
    warped = view("a", noise(2, 2, 3), holes=np.array([[True, False], [False, True]]))
    for name in "h.png", "h.yuv":
        write(tmp_path, {"path": name, "data": "holes"}, warped)
    assert load(tmp_path / "h.png").tolist() == [[255, 0], [0, 255]]
    assert list((tmp_path / "h.yuv").read_bytes()) == [255, 0, 0, 255, 128, 128]


def test_a_map_is_written_for_the_views_that_its_stage_saw(tmp_path):
    target, small = solid("target", 0, 0, 0), noise(2, 3)
    specs = [{"path": "{view}.png", "data": "edges"}, {"path": "{view}.raw", "data": "edges", "views": ["left"]}]
    outputs = plan(tmp_path, specs, [target], map_views={"edges": dict.fromkeys(["left", "right"], target.camera)})
    with outputs.open() as put:
        put(outputs.prepare(Frame(views=(target,), maps={"edges": {"left": small}})))
    assert np.array_equal(load(tmp_path / "left.png"), small) and not load(tmp_path / "right.png").any()
    assert (tmp_path / "left.raw").read_bytes() == small.repeat(2, 0).repeat(2, 1).tobytes()


@pytest.mark.parametrize("layout", ["sbs", "tb", "half-sbs", "half-tb"])
def test_stereo_layouts_put_the_left_eye_first(tmp_path, layout):
    eyes = noise(2, 4, 6, 3)
    write(tmp_path, {"path": "o.png", "layout": layout}, [view("left", eyes[0]), view("right", eyes[1])])
    expected = np.concatenate(eyes, axis=1 if layout.endswith("sbs") else 0).astype(float)
    if layout.startswith("half"):
        expected = (expected[:, ::2] + expected[:, 1::2] if "sbs" in layout else expected[::2] + expected[1::2]) / 2
    np.testing.assert_allclose(load(tmp_path / "o.png"), expected, atol=0.5)


def test_odd_sized_yuv_eyes_keep_their_own_chroma(tmp_path):
    yuv = ColorFormat(model="yuv", subsampling=(2, 2))
    eyes = [solid("left", 255, 0, 0, size=(5, 3)), solid("right", 0, 0, 255, size=(5, 3))]
    write(tmp_path, {"path": "o.png", "layout": "sbs"}, [eye.replace(color=eye.color.converted(yuv)) for eye in eyes])
    np.testing.assert_allclose(load(tmp_path / "o.png")[1], [[255, 0, 0]] * 5 + [[0, 0, 255]] * 5, atol=2)


def test_an_anaglyph_gives_each_eye_its_own_picture(tmp_path):
    def mixed(left, right):
        write(tmp_path, {"path": "o.png", "layout": "anaglyph"}, [solid("l", *left), solid("r", *right)])
        return load(tmp_path / "o.png")[0, 0].tolist()

    assert mixed((255,) * 3, (0,) * 3) == [255, 0, 0]
    assert mixed((0,) * 3, (255,) * 3) == [0, 255, 255]
    assert mixed((128,) * 3, (128,) * 3) == pytest.approx([128] * 3, abs=1)
    assert mixed((0, 255, 0), (0, 0, 0)) == [179, 0, 0]  # 0.449 in linear light


@pytest.mark.parametrize(
    ("count", "keys", "name"),
    [
        (48, {"path": "q.png"}, "q_qs8x6a0.75.png"),
        (6, {"path": "q.png", "columns": 2}, "q_qs2x3a0.75.png"),
        (6, {"path": "q_qs6x1a1.png"}, "q_qs6x1a0.75.png"),
        (12, {"path": "q.png"}, "q_qs4x3a0.75.png"),
    ],
)
def test_a_quilt_starts_at_the_bottom_left_and_is_named(tmp_path, count, keys, name):
    outputs = write(tmp_path, keys | {"layout": "quilt"}, [solid(f"v{n}", n, n, n, size=(3, 4)) for n in range(count)])
    assert outputs.paths == [tmp_path / name]
    assert load(tmp_path / name)[::-4, ::3, 0].ravel().tolist() == list(range(count))


def test_rgbd_has_depth_on_the_right_and_reads_back(tmp_path):
    color, depth = noise(2, 3, 3), np.array([[0.1, 0.28, 1]] * 2, np.float32)
    write(tmp_path, {"path": "o.png", "layout": "rgbd"}, view("a", color, depth=depth))
    assert load(tmp_path / "o.png")[0, 3:].tolist() == [[0] * 3, [51] * 3, [255] * 3]
    again = view_of(open_input(tmp_path, "o.png", packing="depth-right"))
    assert np.array_equal(again.color.to_array(), color) and np.allclose(again.depth, depth)


@pytest.mark.parametrize(
    ("spec", "cause"),
    [
        ("o%d.png", r"3 views .* Put \{view\} in the path"),
        ("{view}.png", "holds one frame, and there are 2"),
        ("{view}%03d.mp4", "takes no frame number"),
        ("{view}.xyz", "this ending cannot be written"),
        ({"path": "o.yuv", "layout": "sbs"}, "needs two views"),
        ({"path": "o.yuv", "layout": "sbs", "views": ["a", "wide"]}, "views of one size"),
        ({"path": "o.yuv", "layout": "quilt", "views": ["a", "b"], "columns": 3}, "do not fill"),
        ({"path": "o.yuv", "views": ["wde"]}, "Did you mean 'wide'"),
        ({"path": "{view}.yuv", "data": "dept"}, "Did you mean 'depth'"),
        ({"path": "{view}.yuv", "lossless": True, "pixel_format": "yuv420p"}, "cannot keep every sample"),
        ({"path": "{view}%d.png", "codec": "h264"}, "codec has no meaning"),
        ({"path": "{view}%d.jpg", "lossless": True}, "lossless has no meaning"),
        ({"path": "{view}%d.npy", "data": "depth", "near": 1, "far": 2}, "near has no meaning"),
        ({"path": "{view}%d.jpg", "pixel_format": "gray16le"}, "not one of gray, rgb24"),
        ("{view}%d.pfm", "for depth only"),
    ],
)
def test_an_impossible_output_is_refused_before_frame_0(tmp_path, spec, cause):
    views = [solid("a", 0, 0, 0), solid("b", 0, 0, 0), replace(solid("wide", 0, 0, 0), camera=Camera.from_fov((9, 4)))]
    with pytest.raises(InputError, match=cause):
        plan(tmp_path, [spec], views, 2)


FORMATS = st.builds(
    lambda model, bits, subsampling, matrix, full_range: (
        ColorFormat(model=model, bits=bits, matrix=matrix)
        if model != "yuv"
        else ColorFormat(model=model, bits=bits, subsampling=subsampling, matrix=matrix, full_range=full_range)
    ),
    st.sampled_from(["rgb", "yuv", "gray"]),
    st.sampled_from([8, 8, 10, 16]),
    st.sampled_from([(1, 1), (2, 2)]),
    st.sampled_from(["bt601", "bt709"]),
    st.booleans(),
)


@given(FORMATS, FORMATS)
def test_the_quick_conversions_agree_with_the_plain_one(own, other):
    picture = Picture.from_array(64 + noise(5, 7, 3, peak=128)).converted(own)
    quick, plain = picture.converted(other), picture.converted(other)
    assert quick.format == other
    for found, expected in zip(quick.planes, plain.planes, strict=True):
        assert found.dtype == expected.dtype and np.abs(found.astype(int) - expected).max() <= 1
