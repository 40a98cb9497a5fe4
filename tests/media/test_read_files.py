"""Pictures, arrays and headerless files as colour, and the paths that name them."""

import struct
import subprocess
import sys

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from media_kit import noise, open_input, save, view_of
from viewsynth import InputError
from viewsynth.media.read.formats.pictures import decode_pfm
from viewsynth.media.read.formats.tags import exif_orientation
from viewsynth.media.write.exr import encode_exr


def flat(level):
    return np.full((4, 6), level, np.uint8)


def levels(source):
    return [int(view_of(source, index).color.planes[0][0, 0]) for index in range(source.frames)]


@pytest.mark.parametrize("suffix", [".png", ".tif", ".ppm"])
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_a_picture_keeps_its_samples(tmp_path, suffix, dtype):
    rgb = noise(5, 7, 3, dtype=dtype)
    source = open_input(tmp_path, save(tmp_path / f"a{suffix}", rgb))
    assert (source.size, source.frames, source.rate, source.format.bits) == ((7, 5), 1, None, 8 * rgb.itemsize)
    assert np.array_equal(view_of(source).color.to_array(), rgb)


@pytest.mark.parametrize("suffix", [".jpg", ".webp", ".bmp", ".avif", ".jp2"])
def test_an_eight_bit_picture_is_one_frame_in_rgb_order(tmp_path, suffix):
    source = open_input(tmp_path, save(tmp_path / f"a{suffix}", np.full((64, 64, 3), (200, 100, 30), np.uint8)))
    assert source.frames == 1
    assert view_of(source).color.to_array()[9, 9].tolist() == pytest.approx([200, 100, 30], abs=3)


@pytest.mark.parametrize("path", ["shot/f%d.png", "shot/*.png", "shot"])
def test_unpadded_numbers_sort_by_value(tmp_path, path):
    for number in range(8, 12):
        save(tmp_path / f"shot/f{number}.png", flat(number))
    (tmp_path / "shot/._f9.png").write_text("left by a file manager")
    source = open_input(tmp_path, path)
    assert levels(source) == [8, 9, 10, 11]
    assert [file.name for file in source.files] == ["f8.png", "f9.png", "f10.png", "f11.png"]


def test_timestamps_as_names_sort_by_value(tmp_path):
    for level, name in enumerate(["9.75", "10.25", "10.5"]):
        save(tmp_path / f"{name}.png", flat(level))
    assert levels(open_input(tmp_path, ".")) == [0, 1, 2]


@pytest.mark.parametrize("name", ["깊이 영상 é", "100%done", "a%03d", "{view}", "[1] *"])
def test_a_folder_name_is_never_a_pattern(tmp_path, name):
    for number in range(3):
        save(tmp_path / name / f"f{number:03}.png", flat(number))
    assert levels(open_input(tmp_path / name, {"path": "f%03d.png", "start": 1})) == [1, 2]
    assert levels(open_input(tmp_path, save(tmp_path / f"{name}.png", flat(7)))) == [7]


@pytest.mark.parametrize(
    ("color", "cause"),
    [
        ("f%d.png", r"f2\.png is missing"),
        ("g%d.png", "no file fits"),
        ("f1.pgn", "Did you mean 'f1.png'"),
        ("absent/f1.png", "no folder"),
        (".", "more than one sequence"),
        ({"path": "f*.png", "start": 3}, "only 3 frames"),
        ({"path": "f1.png", "size": [8, 8]}, "6x4"),
        ({"path": "f1.png", "pixel_format": "gray"}, "has a header"),
        ({"path": "f1.png", "gamma": 2.2}, "for a mosaic"),
        ({"path": "f1.png", "bayer": "RGGB", "black": 300}, "black below white"),
        ({"path": "other.png", "bayer": "RGGB"}, "full colour"),
    ],
)
def test_a_wrong_path_or_setting_is_named(tmp_path, color, cause):
    for number in 0, 1, 3:
        save(tmp_path / f"f{number}.png", flat(number))
    save(tmp_path / "other.png", noise(4, 6, 3))
    with pytest.raises(InputError, match=f"^left: .*{cause}"):
        open_input(tmp_path, color)


def test_a_frame_of_another_size_is_named(tmp_path):
    save(tmp_path / "f0.png", flat(0))
    save(tmp_path / "f1.png", noise(5, 6))
    with pytest.raises(InputError, match=r"f1\.png is 6x5"):
        view_of(open_input(tmp_path, "f%d.png"), 1)


@pytest.mark.parametrize("suffix", [".png", ".jpg", ".tif", ".pfm", ".exr", ".npy", ".npz"])
@pytest.mark.parametrize("share", [0, 0.7])
def test_a_truncated_file_is_refused(tmp_path, suffix, share):
    path, array = tmp_path / f"a{suffix}", noise(64, 64)
    if suffix.startswith(".np"):
        (np.save if suffix == ".npy" else np.savez)(path, array)
    elif suffix == ".exr":
        path.write_bytes(encode_exr(array / np.float32(255)))
    else:
        save(path, array / np.float32(255) if suffix == ".pfm" else array)
    assert open_input(tmp_path, path).size == (64, 64)
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(InputError, match=f"a{suffix} is cut short"):
        open_input(tmp_path, path)


@pytest.mark.parametrize("orientation", range(1, 9))
def test_a_photograph_is_turned_upright(tmp_path, orientation):
    jpeg = cv2.imencode(".jpg", noise(16, 24))[1].tobytes()
    exif = b"Exif\0\0MM\0*" + struct.pack(">IHHHIHHI", 8, 1, 0x0112, 3, 1, orientation, 0, 0)
    data = jpeg[:2] + b"\xff\xe1" + struct.pack(">H", len(exif) + 2) + exif + jpeg[2:]
    (tmp_path / "a.jpg").write_bytes(data)
    upright = cv2.imdecode(np.frombuffer(data, np.uint8), cv2.IMREAD_GRAYSCALE)  # which applies the tag
    assert np.array_equal(view_of(open_input(tmp_path, "a.jpg")).color.planes[0], upright)


@pytest.mark.parametrize("pages", [2, 3, 4, 9])
def test_the_pages_of_a_tiff_are_frames(tmp_path, pages):
    (tmp_path / "쪽.tif").write_bytes(cv2.imencodemulti(".tif", [flat(page) for page in range(pages)])[1].tobytes())
    assert levels(open_input(tmp_path, "쪽.tif")) == list(range(pages))


@pytest.mark.parametrize(
    ("name", "store"),
    [
        ("a.npy", np.save),
        ("a.npy", lambda path, stack: np.save(path, np.asfortranarray(stack))),
        ("a.npy", lambda path, stack: np.save(path, stack[:, None].astype(">u2"))),
        ("a.npz", lambda path, stack: np.savez_compressed(path, K=np.eye(3), frames=stack)),
        ("a.npz", lambda path, stack: np.savez(path, *stack)),
    ],
)
def test_a_stack_is_read_in_any_order(tmp_path, name, store):
    stack = noise(12, 5, 7, dtype=np.uint16)
    store(tmp_path / name, stack)
    source = open_input(tmp_path, name)
    assert source.frames == 12
    for index in 11, 2, 3, 10, 0:
        assert np.array_equal(view_of(source, index).color.planes[0], stack[index])


def test_arrays_that_are_not_pictures_are_refused(tmp_path):
    np.save(tmp_path / "objects.npy", np.array([[{}, {}]]))
    np.save(tmp_path / "floats.npy", noise(4, 6, 3).astype(float))
    np.savez(tmp_path / "two.npz", a=flat(1), b=flat(2))
    for name, cause in ("objects.npy", "holds object"), ("floats.npy", "bits: 8"), ("two.npz", "not clear which"):
        with pytest.raises(InputError, match=cause):
            open_input(tmp_path, name)
    assert np.array_equal(
        view_of(open_input(tmp_path, {"path": "floats.npy", "bits": 8})).color.to_array(), noise(4, 6, 3)
    )


def test_linear_light_is_given_the_srgb_curve(tmp_path):
    (tmp_path / "a.exr").write_bytes(encode_exr(np.array([[0, 0.18, 1, 7]], np.float32)))
    assert view_of(open_input(tmp_path, "a.exr")).color.luma().tolist() == [[0, 118, 255, 255]]


@pytest.mark.parametrize(
    ("pixel_format", "bits", "chroma"),
    [("yuv420p", 8, (3, 4)), ("yuv420p10le", 10, (3, 4)), ("yuv422p16le", 16, (5, 4)), ("yuv444p", 8, (5, 7))],
)
def test_planar_yuv_of_an_odd_size(tmp_path, pixel_format, bits, chroma):
    dtype = np.uint8 if bits == 8 else np.uint16
    planes = [
        noise(*shape, dtype=dtype, peak=2**bits - 1, seed=n) for n, shape in enumerate([(5, 7), chroma, chroma] * 2)
    ]
    (tmp_path / "a.yuv").write_bytes(b"".join(plane.tobytes() for plane in planes))
    source = open_input(tmp_path, {"path": "a.yuv", "size": [7, 5], "pixel_format": pixel_format})
    assert (source.frames, source.format.bits, source.format.full_range) == (2, bits, False)
    for found, plane in zip(view_of(source, 1).color.planes, planes[3:], strict=True):
        assert np.array_equal(found, plane) and found.flags.c_contiguous and found.flags.writeable


@pytest.mark.parametrize(
    ("pixel_format", "planes"),
    [("nv12", [[0, 1, 2, 3], [4], [5]]), ("rgb24", [[0, 3], [1, 4], [2, 5]]), ("gbrp", [[4, 5], [0, 1], [2, 3]])],
)
def test_interleaved_and_reordered_planes(tmp_path, pixel_format, planes):
    (tmp_path / "a.raw").write_bytes(bytes(range(6)))
    source = open_input(tmp_path, {"path": "a.raw", "size": [2, len(planes[0]) // 2], "pixel_format": pixel_format})
    assert [plane.ravel().tolist() for plane in view_of(source).color.planes] == planes


def test_size_and_format_may_come_from_an_mpeg_file_name(tmp_path):
    (tmp_path / "v0_texture_16x12_yuv420p10le.yuv").write_bytes(bytes(16 * 12 * 3 * 4))
    source = open_input(tmp_path, "v0_texture_16x12_yuv420p10le.yuv")
    assert (source.size, source.format.bits, source.frames) == ((16, 12), 10, 4)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({}, "Add size"),
        ({"size": [10, 10]}, "96 bytes are not a whole number of 10x10 yuv420p frames, which take 150"),
        ({"size": [4, 4], "pixel_format": "yuv421p"}, "unknown"),
        ({"size": [4, 4], "pixel_format": "yuv420p10le"}, "65535, which does not fit in 10 bits"),
        ({"size": [4, 4], "bayer": "RGGB"}, "Add bits"),
        ({"size": [4, 4], "stride": 3}, "takes 4 bytes"),
    ],
)
def test_a_headerless_file_that_does_not_fit(tmp_path, keys, cause):
    (tmp_path / "a.yuv").write_bytes(b"\xff" * 96)
    with pytest.raises(InputError, match=cause):
        view_of(open_input(tmp_path, {"path": "a.yuv"} | keys))


@pytest.mark.parametrize(
    ("pixel_format", "row", "samples"),
    [
        ("mipi10", [0xFF, 0x00, 0x80, 0x01, 0b00_01_10_11], [0x3FF, 0x002, 0x201, 0x004]),
        ("mipi12", [0xAB, 0x12, 0x3C, 0xFF, 0x00, 0x1F], [0xABC, 0x123, 0xFFF, 0x001]),
    ],
)
def test_mipi_packing_with_padded_rows(tmp_path, pixel_format, row, samples):
    (tmp_path / "a.raw").write_bytes(bytes(row).ljust(8, b"\xee") * 2 * 3)
    keys = {"path": "a.raw", "size": [4, 2], "pixel_format": pixel_format, "stride": 8, "bayer": "gbrg", "black": 64}
    source = open_input(tmp_path, keys)
    color = view_of(source, 2).color
    assert color.planes[0].tolist() == [samples] * 2
    assert (color.format.bits, color.format.sensor.pattern, color.format.sensor.black) == (
        int(pixel_format[4:]),
        "GBRG",
        64,
    )


def test_a_mosaic_in_a_picture_takes_its_settings(tmp_path):
    mosaic = noise(4, 6, dtype=np.uint16, peak=4095)
    settings = {"bits": 12, "bayer": "BGGR", "white": 4000, "white_balance": [2, 1, 1.5], "gamma": 2.2}
    color = view_of(open_input(tmp_path, {"path": save(tmp_path / "a.png", mosaic)} | settings)).color
    sensor = color.format.sensor
    assert (color.format.model, color.format.peak) == ("bayer", 4095) and np.array_equal(color.planes[0], mosaic)
    assert (sensor.pattern, sensor.white, sensor.white_balance, sensor.gamma) == ("BGGR", 4000, (2, 1, 1.5), 2.2)


def test_a_real_dng_says_how_to_develop_it(real_data, tmp_path):
    for number in range(2):
        (tmp_path / f"{number}.dng").symlink_to(real_data / "raw/colorchart.dng")
    source = open_input(tmp_path, "%d.dng")
    sensor = source.format.sensor
    assert (source.frames, source.format.bits, sensor.pattern, sensor.black, sensor.white) == (
        2,
        14,
        "RGGB",
        2056,
        15000,
    )
    assert np.allclose(np.sum(sensor.color_matrix, axis=1), 1, atol=1e-3)  # white stays white
    mosaic = view_of(source, 1).color.planes[0] - sensor.black
    sites = np.array([mosaic[::2, ::2].mean(), mosaic[::2, 1::2].mean(), mosaic[1::2, 1::2].mean()])
    assert np.ptp(sites * sensor.white_balance) < np.ptp(sites) / 2  # balancing brings the chart nearer to grey


def test_a_dng_that_is_turned_otherwise_keeps_the_clips_pattern(real_data, tmp_path):
    data = (real_data / "raw/colorchart.dng").read_bytes()
    order = "<" if data.startswith(b"II") else ">"
    upright, half_turn = (struct.pack(f"{order}HHIH", 0x0112, 3, 1, code) for code in (1, 3))
    (tmp_path / "0.dng").write_bytes(data)
    (tmp_path / "1.dng").write_bytes(data.replace(upright, half_turn, 1))
    first, second = (view_of(open_input(tmp_path, "%d.dng"), index).color.planes[0] for index in range(2))
    assert np.array_equal(second[::2, ::2], first[::2, ::2][::-1, ::-1])  # the red sites


def test_a_damaged_dng_is_refused(tmp_path):
    (tmp_path / "a.dng").write_bytes(b"II*\0" + bytes(500))
    with pytest.raises(InputError, match="not a DNG"):
        open_input(tmp_path, "a.dng")


@given(st.from_regex(rb"P[fF]\s[0-3]\s[0-3]\s-?1\n", fullmatch=True) | st.binary(), st.binary(max_size=120))
def test_any_pfm_gives_planes_or_none(header, body):
    planes = decode_pfm(header + body)
    assert planes is None or (planes[0].dtype == np.float32 and planes[0].size > 0)


@given(st.sampled_from([b"II*\0\x08\0\0\0", b"MM\0*\0\0\0\x08", b""]), st.binary())
def test_any_exif_gives_an_orientation(header, body):
    assert exif_orientation(b"Exif\0\0" + header + body).apply(flat(1)).size == 24


@given(st.sampled_from([".npy", ".npz", ".exr"]), st.integers(0, 400), st.binary(min_size=1, max_size=4))
def test_a_damaged_file_gives_a_frame_or_our_error(tmp_path, suffix, at, damage):
    path = tmp_path / f"a{suffix}"
    if suffix == ".exr":
        path.write_bytes(encode_exr(np.ones((8, 8), np.float32)))
    else:
        (np.save if suffix == ".npy" else np.savez_compressed)(path, noise(2, 8, 8))
    data = path.read_bytes()
    path.write_bytes(data[:at] + damage + data[at + len(damage) :])
    try:
        source = open_input(tmp_path, path)
        assert view_of(source, source.frames - 1).color.size == source.size
    except InputError as error:
        assert path.name in str(error)


def test_jobs_without_video_do_not_import_av(tmp_path):
    save(tmp_path / "a.png", noise(4, 6, 3))
    (tmp_path / "d.yuv").write_bytes(bytes(36))
    program = """
import sys
from viewsynth import Camera, Frame
from viewsynth.media.read.inputs import Input
from viewsynth.media.write.outputs import Delivery, Outputs
from viewsynth.media.read.keys import InputSpec
from viewsynth.media.pack.keys import OutputSpec
source = Input("a", InputSpec(color="a.png", depth="d.yuv"))
view = source.fetch(0, Camera.from_fov(source.size))()
specs = [OutputSpec(path="o.png"), OutputSpec(path="o.yuv"), OutputSpec(path="o.npy", data="depth")]
outputs = Outputs(specs, Delivery({"a": view.camera}, source.format, range(1), 1, 25, source.time, source))
with outputs.open() as write:
    write(outputs.prepare(Frame(views=(view,))))
print("av" in sys.modules)
"""
    result = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert result.stdout.strip() == "False" and (tmp_path / "o.npy").exists()
