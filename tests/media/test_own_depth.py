"""Depth inside a JPEG or an EXR, and what a photo's result keeps of its EXIF."""

import numpy as np
import OpenEXR
import pytest
from PIL import Image
from PIL.ExifTags import IFD, Base

import viewsynth
from media_kit import copy, noise, open_input, view_of
from model_kit import write_model
from photo_kit import apples, dynamic_depth, encoded, gdepth, multi_picture
from viewsynth import InputError

COLOR = noise(16, 24, 3)
LEVELS = np.repeat(np.uint8([[0, 51, 255]]), 8, 1).repeat(16, 0)


def depth_of(folder, data, name="a.jpg"):
    (folder / name).write_bytes(data)
    return view_of(open_input(folder, name)).depth


@pytest.mark.parametrize("container", [gdepth, dynamic_depth])
@pytest.mark.parametrize(("format", "middle"), [("RangeLinear", 3.2), ("RangeInverse", 16 / 6.8)])
def test_an_android_portrait_gives_its_distances(tmp_path, container, format, middle):
    depth = depth_of(tmp_path, container(encoded(COLOR), LEVELS, format))
    assert 1 / depth[0, ::8] == pytest.approx([2, middle, 8])


def test_an_iphones_depth_is_told_from_its_gain_map_and_matte_and_is_turned_with_the_photo(tmp_path):
    exif = Image.Exif()
    exif[Base.Orientation] = 6
    others = [
        apples(~LEVELS, f"urn:com:apple:photo:2020:aux:{kind}") for kind in ("hdrgainmap", "portraiteffectsmatte")
    ]
    depth = depth_of(tmp_path, multi_picture(encoded(COLOR, exif=exif), *others, apples(LEVELS, "disparity")))
    assert depth.shape == (24, 16) and depth[4::8, 0] == pytest.approx([0.1, 0.28, 1], abs=0.01)
    assert depth_of(tmp_path, multi_picture(encoded(COLOR), *others)) is None
    with pytest.raises(InputError, match="the input has no depth"):  # and no second eye
        viewsynth.render(tmp_path / "a.jpg")


def test_a_lost_depth_map_is_named(tmp_path):
    (tmp_path / "a.jpg").write_bytes(dynamic_depth(encoded(COLOR), LEVELS, "RangeLinear")[:-40])
    source = open_input(tmp_path, "a.jpg")
    assert source.depth is None and "its depth map is damaged" in source.notices[0]


@pytest.mark.filterwarnings("ignore:.*it is assumed")
def test_a_portraits_depth_gives_way_to_a_model_and_to_a_rig(tmp_path):
    (tmp_path / "a.jpg").write_bytes(gdepth(encoded(COLOR), LEVELS, "RangeLinear"))
    photo = {"color": tmp_path / "a.jpg"}
    (frame,) = viewsynth.frames({"inputs": {"a": photo}, "chain": [], "depth_model": write_model(tmp_path / "n.onnx")})
    assert frame.views[0].depth_origin == "network"
    (frame,) = viewsynth.frames({"inputs": {"a": photo, "b": photo}, "chain": []})
    assert [view.depth for view in frame.views] == [None, None]


def flat(**values):
    return {name.replace("_", "."): np.full((4, 6), value, np.float32) for name, value in values.items()}


BEAUTY, NORMALS = {"R": 1, "G": 0, "B": 0.18}, {"X": 7, "Y": 7, "Z": 7}
RENDERS = {
    "plain": {"": flat(**BEAUTY, A=1, Z=5)},
    "layers": {
        "": flat(View_Albedo_R=0, View_Albedo_G=0, View_Albedo_B=0, View_Combined_R=1, View_Combined_G=0)
        | flat(View_Combined_B=0.18, View_Depth_Z=5, View_A_X=7, View_A_Y=7, View_A_Z=7)
    },
    "parts": {"N": flat(**NORMALS), "depth": flat(Z=5), "rgba": flat(**BEAUTY)},
    "a channel": {"": flat(**BEAUTY, depth=5, P_X=7, P_Y=7, P_Z=7)},
}


def write_exr(path, parts, **header):
    OpenEXR.File([OpenEXR.Part(dict(header), dict(channels), name) for name, channels in parts.items()]).write(
        str(path)
    )


@pytest.mark.parametrize("kind", RENDERS)
def test_a_renders_colour_and_depth_are_found_by_name(tmp_path, kind):
    write_exr(tmp_path / "a.exr", RENDERS[kind])
    view = view_of(open_input(tmp_path, "a.exr"))
    assert view.color.to_rgb()[0, 0] / 257 == pytest.approx([255, 0, 118], abs=0.5)
    assert view.depth == pytest.approx(0.2)


@pytest.mark.parametrize("kind", ["plain", "parts"])
def test_a_render_that_is_cut_short_gets_one_message(tmp_path, kind, capfd):
    write_exr(tmp_path / "a.exr", RENDERS[kind])
    (tmp_path / "a.exr").write_bytes((tmp_path / "a.exr").read_bytes()[:-5])
    with pytest.raises(InputError, match="cut short"):
        open_input(tmp_path, "a.exr")
    assert capfd.readouterr() == ("", "")


def test_a_layer_is_chosen_by_hand_and_a_wrong_one_is_named(tmp_path):
    write_exr(tmp_path / "a.exr", RENDERS["layers"])
    view = view_of(open_input(tmp_path, {"path": "a.exr", "layer": "albedo"}, {"layer": "A.Y", "encoding": "metric"}))
    assert not view.color.to_rgb().any() and view.depth == pytest.approx(1 / 7)
    with pytest.raises(InputError, match=r"no one layer 'View.Albeda'. Did you mean 'View.Albedo'"):
        open_input(tmp_path, {"path": "a.exr", "layer": "View.Albeda"})


@pytest.mark.parametrize("sky", [65504, 1e10, np.inf])
def test_the_sky_is_far(tmp_path, sky):
    channels = flat(**BEAUTY, Z=5)
    channels["Z"][0], channels["Z"][1] = sky, 9
    write_exr(tmp_path / "a.exr", {"": channels})
    assert view_of(open_input(tmp_path, "a.exr")).depth[:3, 0] == pytest.approx([0, 1 / 9, 1 / 5], abs=1e-4)
    relative = view_of(open_input(tmp_path, "a.exr", {"encoding": "relative", "invert": True}))
    assert relative.depth[:3, 0].tolist() == [-9, -9, -5]


def test_a_region_of_a_render_lies_where_it_belongs(tmp_path):
    windows = {"dataWindow": np.int32([[2, 1], [7, 4]]), "displayWindow": np.int32([[0, 0], [6, 5]])}
    write_exr(tmp_path / "a.exr", RENDERS["plain"], **{name: tuple(corners) for name, corners in windows.items()})
    known = np.isfinite(view_of(open_input(tmp_path, "a.exr")).depth)
    assert known.shape == (6, 7) and known[1:5, 2:].all() and known.sum() == 20


@pytest.mark.parametrize("suffix", [".jpg", ".png", ".webp", ".tif"])
@pytest.mark.parametrize("location", [False, True])
def test_a_photo_keeps_its_date_and_camera_and_its_position_only_if_asked(tmp_path, suffix, location):
    exif = Image.Exif()
    exif.update({Base.Model: "Brownie", Base.Orientation: 6})
    exif.get_ifd(IFD.Exif).update({Base.DateTimeOriginal: "2021:06:05 14:03:00", Base.BodySerialNumber: "7"})
    exif.get_ifd(IFD.GPSInfo).update({1: "N", 2: (52.0, 30.0, 0.0)})
    (tmp_path / "a.jpg").write_bytes(encoded(COLOR, exif=exif))
    copy(open_input(tmp_path, "a.jpg"), tmp_path, {"path": f"b{suffix}", "location": location})
    with Image.open(tmp_path / f"b{suffix}") as result:
        kept = result.getexif()
        assert kept[Base.Model] == "Brownie" and Base.Orientation not in kept
        assert kept.get_ifd(IFD.Exif) == {Base.DateTimeOriginal: "2021:06:05 14:03:00"}
        assert kept.get_ifd(IFD.GPSInfo).get(2) == ((52, 30, 0) if location else None)
        assert np.array(result).shape == (24, 16, 3)


@pytest.mark.parametrize("suffix", [".jpg", ".tif"])
def test_pictures_may_be_read_as_they_are_stored(tmp_path, suffix):
    exif = Image.Exif()
    exif[Base.Orientation] = 6
    for number in range(2):
        Image.fromarray(LEVELS).save(tmp_path / f"{number}{suffix}", exif=exif)
    source = open_input(tmp_path, {"path": f"%d{suffix}", "upright": False})
    assert source.size == (24, 16) and view_of(source, 1).color.luma() == pytest.approx(LEVELS, abs=2)
