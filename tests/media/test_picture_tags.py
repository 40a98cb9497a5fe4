"""Orientation, colour profiles, transparency and HEIC. Pillow makes the files, and says what they should show."""

import io
import struct
import sys

import numpy as np
import pillow_heif
import pytest
from PIL import Image, ImageCms

from command_kit import command
from media_kit import copy, decode, make_video, noise, open_input, save, view_of
from photo_kit import box, heic_of_two
from viewsynth import InputError
from viewsynth.engine.plan import Plan
from viewsynth.job import parse_job
from viewsynth.media.profiles import profile_of_primaries

UPRIGHT = np.kron(noise(2, 3, 3), np.ones((16, 16, 1), np.uint8))
# What makes the stored picture of an upright one, for each EXIF orientation.
STORE = dict(zip(range(2, 9), (0, 3, 1, 5, 2, 6, 4), strict=True))
P3, RED, RED_IN_SRGB = profile_of_primaries(12), (200, 80, 60), (216, 69, 50)


def photo(path, array=UPRIGHT, orientation=1, **keys):
    image, exif = Image.fromarray(array), Image.Exif()
    exif[0x0112] = orientation
    image = image.transpose(STORE[orientation]) if orientation > 1 else image
    if path.suffix == ".heic":
        pillow_heif.encode(image.mode, image.size, image.tobytes(), path, exif=exif.tobytes(), quality=95, **keys)
    else:
        image.save(path, exif=exif, **keys)
    return path


def shows(source, index, array):
    return np.median(np.abs(view_of(source, index).color.to_rgb().astype(int) - array).max(axis=2)) < 8


@pytest.mark.parametrize("suffix", [".jpg", ".png", ".webp", ".tif", ".avif", ".heic"])
def test_each_file_is_turned_by_its_own_tag(tmp_path, suffix):
    for index, orientation in enumerate([6, 1, 2, 3, 4, 5, 7, 8]):
        photo(tmp_path / f"p{index}{suffix}", orientation=orientation)
    source = open_input(tmp_path, tmp_path)
    assert source.size == (48, 32) and all(shows(source, index, UPRIGHT) for index in range(8))


def test_untagged_depth_is_turned_as_its_own_photo_is(tmp_path):
    for index, orientation in enumerate([6, 8]):
        photo(tmp_path / f"c{index}.jpg", orientation=orientation)
        Image.fromarray(UPRIGHT[..., 0]).transpose(STORE[orientation]).save(tmp_path / f"d{index}.png")
    source = open_input(tmp_path, "c%d.jpg", {"path": "d%d.png", "encoding": "metric"})
    assert all(np.allclose(1 / view_of(source, index).depth, UPRIGHT[..., 0]) for index in range(2))


def red_photo(path, **keys):
    return open_input(path.parent, photo(path, np.full((32, 48, 3), RED, np.uint8), **keys))


@pytest.mark.parametrize("source", [".jpg", ".png", ".webp", ".tif", ".avif", ".heic"])
def test_a_profile_is_read_from_every_format(tmp_path, source):
    assert red_photo(tmp_path / f"a{source}", icc_profile=P3).color.clip.profile == P3


@pytest.mark.parametrize(
    "output",
    ["o.png", "o.jpg", "o.tif", "o.webp", *({"path": f"o.{end}", "pixel_format": "rgb48le"} for end in ("png", "tif"))],
)
def test_a_picture_keeps_its_profile_and_its_samples(tmp_path, output):
    (path,) = copy(red_photo(tmp_path / "a.png", icc_profile=P3), tmp_path, output).paths
    with Image.open(path) as image:
        assert image.info["icc_profile"] == P3 and image.getpixel((9, 9)) == pytest.approx(RED, abs=2)


def test_other_outputs_become_srgb_or_say_that_they_do_not(tmp_path):
    source = red_photo(tmp_path / "a.png", icc_profile=P3)
    for name in "o.bmp", "o.gif", "o.mp4":
        assert "to sRGB" in copy(source, tmp_path, name).notices[0]
    assert Image.open(tmp_path / "o.bmp").getpixel((9, 9)) == pytest.approx(RED_IN_SRGB, abs=1)
    assert decode(tmp_path / "o.mp4")[0].to_ndarray(format="rgb24")[9, 9] == pytest.approx(RED_IN_SRGB, abs=4)
    assert "profile is dropped" in copy(source, tmp_path, "o.npy").notices[0]
    assert tuple(np.load(tmp_path / "o.npy")[9, 9]) == RED
    srgb = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    assert not copy(red_photo(tmp_path / "b.png", icc_profile=srgb), tmp_path, "o.mp4").notices


def test_a_sequence_takes_the_first_files_profile(tmp_path):
    red_photo(tmp_path / "f0.png")
    red_photo(tmp_path / "f1.png", icc_profile=P3)
    assert view_of(open_input(tmp_path, tmp_path), 1).color.to_rgb()[0, 0] == pytest.approx(RED_IN_SRGB, abs=1)


def test_a_frame_of_wide_gamut_video_gets_a_profile(tmp_path):
    make_video(tmp_path / "a.mp4", [noise(16, 16)], color_primaries=12)
    copy(open_input(tmp_path, "a.mp4"), tmp_path, "o.png")
    profile = ImageCms.ImageCmsProfile(io.BytesIO(Image.open(tmp_path / "o.png").info["icc_profile"]))
    assert profile.profile.profile_description == "Display P3"


@pytest.mark.parametrize("suffix", [".png", ".webp", ".tif", ".avif", ".heic", ".gif", ".npy"])
@pytest.mark.parametrize("alpha", [0, 255])
def test_transparency_is_not_dropped_in_silence(tmp_path, suffix, alpha):
    rgba = np.dstack([UPRIGHT, np.full((32, 48), 255, np.uint8)])
    rgba[:8, :8, 3] = alpha
    (np.save if suffix == ".npy" else photo)(tmp_path / f"a{suffix}", rgba)
    source = open_input(tmp_path, f"a{suffix}")
    assert ["transparency" in notice for notice in source.notices] == [True] * (alpha == 0)


def portrait(path, color, depth):
    """A HEIC of two pictures, whose second is then declared to be the first one's depth map."""
    kind = box(b"auxC", bytes(4) + b"urn:mpeg:hevc:2015:auxid:2\0")
    return heic_of_two(path, color, depth, kind, iref=bytes(4) + box(b"auxl", struct.pack(">3H", 2, 1, 1)))


def test_a_portrait_renders_with_its_own_depth(tmp_path):
    color = np.kron(UPRIGHT, np.ones((4, 4, 1), np.uint8))
    depth = np.tile(np.linspace(0, 255, 96).astype(np.uint8), (64, 1))
    path = portrait(tmp_path / "IMG_1.HEIC", color, depth)
    source = open_input(tmp_path, path)
    assert shows(source, 0, color) and view_of(source).relative_depth and not source.notices
    assert np.abs(view_of(source).depth - (0.1 + 0.9 * depth / 255)).max() < 0.02
    done = command("render", "--color", path, "--preset", "fast", "-o", tmp_path / "o.png")
    assert done.returncode == 0 and Image.open(tmp_path / "o.png").size == (384, 128), done.stderr


def test_in_a_rig_a_portraits_own_depth_sets_the_strength_of_stereo(tmp_path):
    color = np.kron(UPRIGHT, np.ones((4, 4, 1), np.uint8))
    portrait(tmp_path / "a.heic", color, np.tile(np.linspace(0, 255, 96).astype(np.uint8), (64, 1)))
    job = {
        "cameras": {"plain": {}, "portrait": {"position": [0.1, 0, 0]}},
        "inputs": {"plain": {"color": save(tmp_path / "b.png", color)}, "portrait": {"color": "a.heic"}},
        "targets": ["stereo"],
    }
    with Plan(parse_job(job, tmp_path)) as plan:
        assert plan.rig.gauges == ["portrait"]


def test_heic_problems_are_named(tmp_path, monkeypatch):
    path = photo(tmp_path / "a.heic")
    assert shows(open_input(tmp_path, (tmp_path / "a.jpg").hardlink_to(path) or "a.jpg"), 0, UPRIGHT)
    with pytest.raises(InputError, match="holds no depth map"):
        open_input(tmp_path, path, path)
    path.write_bytes(path.read_bytes()[:-40])
    with pytest.raises(InputError, match=r"a\.heic is cut short"):
        open_input(tmp_path, path)
    monkeypatch.setitem(sys.modules, "pillow_heif", None)
    with pytest.raises(InputError, match="extra 'heic'"):
        open_input(tmp_path, path)


@pytest.mark.parametrize(
    ("name", "data"),
    [
        ("a.pgm", b"P5 40000 40000 255\n"),
        ("a.pfm", b"Pf 40000 40000 -1\n"),
        ("a.bmp", b"BM" + struct.pack("<I4x4I2H24x", 54, 54, 40, 40000, 40000, 1, 24)),
        ("a.y4m", b"YUV4MPEG2 W40000 H40000 F25:1 C420jpeg\nFRAME\n"),
    ],
)
def test_an_oversized_picture_is_called_so(tmp_path, name, data):
    (tmp_path / name).write_bytes(data)
    with pytest.raises(InputError, match="40000x40000, which is too large"):
        open_input(tmp_path, name)


def test_a_tiff_that_has_lost_pages_is_named(tmp_path):
    pages = [Image.fromarray(noise(32, 32, seed=n)) for n in range(4)]
    pages[0].save(tmp_path / "a.tif", save_all=True, append_images=pages[1:])
    assert not open_input(tmp_path, "a.tif").notices
    (tmp_path / "a.tif").write_bytes((tmp_path / "a.tif").read_bytes()[:-1500])
    assert "cut short" in open_input(tmp_path, "a.tif").notices[0]


@pytest.mark.parametrize("size", [(1, 1), (1, 4), (3, 1), (3, 3)])
@pytest.mark.parametrize("pixel_format", ["nv12", "yuv420p", "yuv422p"])
def test_tiny_and_odd_headerless_frames(tmp_path, size, pixel_format):
    width, height = size
    chroma = -(-width // 2) * (height if pixel_format == "yuv422p" else -(-height // 2))
    (tmp_path / "a.raw").write_bytes(bytes(range(width * height + 2 * chroma)))
    planes = view_of(open_input(tmp_path, {"path": "a.raw", "size": size, "pixel_format": pixel_format})).color.planes
    assert sorted(np.concatenate([plane.ravel() for plane in planes])) == list(range(width * height + 2 * chroma))
