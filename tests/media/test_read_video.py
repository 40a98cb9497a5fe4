from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import av
import numpy as np
import pytest

from media_kit import decode, make_video, noise, number_in, numbered, open_input, planes_of, save, view_of
from viewsynth import Camera, InputError

NTSC_FILM = Fraction(24000, 1001)
LONG_GOP = {"crf": "20", "x264-params": "keyint=24:min-keyint=24:scenecut=0:bframes=3:b-adapt=0"}


def shown(source, index):
    return number_in(view_of(source, index).color.planes[0])


@pytest.mark.parametrize(
    ("name", "codec", "options"),
    [
        *((f"a.{kind}", "libx264", LONG_GOP) for kind in ("mp4", "mkv", "ts", "avi", "h264", "flv")),
        ("a.mp4", "libx264", LONG_GOP | {"x264-params": LONG_GOP["x264-params"] + ":open-gop=1"}),
        ("a.mkv", "libx264", {"x264-params": "keyint=16:intra-refresh=1"}),
        ("a.mp4", "libx265", {"x265-params": "keyint=24:log-level=none", "preset": "ultrafast"}),
        ("a.webm", "libvpx-vp9", {"g": "24", "cpu-used": "8"}),
        ("a.mpg", "mpeg2video", {"g": "12", "bf": "2"}),
        ("a.y4m", "rawvideo", {}),
    ],
)
def test_seeking_is_exact_to_the_frame(tmp_path, name, codec, options):
    path = make_video(tmp_path / name, numbered(80), codec, options=options)
    in_order = [planes_of(frame)[0] for frame in decode(path)]
    source = open_input(tmp_path, name)
    assert source.frames == 80
    for index in [79, 0, 47, 48, 48, 23, 24, 22, 21, 20, 71, 1, *np.random.default_rng(0).integers(0, 80, 15)]:
        luma = view_of(source, index).color.planes[0]
        assert number_in(luma) == index and np.array_equal(luma, in_order[index])


def test_reading_forwards_never_seeks_and_backwards_seldom(tmp_path, monkeypatch):
    source = open_input(tmp_path, make_video(tmp_path / "a.mp4", numbered(80), options=LONG_GOP))
    clip, seeks = source.color.clip, []
    monkeypatch.setattr(clip, "_seek", lambda key, seek=clip._seek: (seeks.append(key), seek(key)))
    assert [shown(source, index // 2) for index in range(160)] == [index // 2 for index in range(160)]
    assert not seeks
    assert [shown(source, index) for index in range(79, -1, -1)] == list(range(79, -1, -1))
    assert len(seeks) <= 8


def test_fetched_frames_may_be_finished_later_on_other_threads(tmp_path):
    source = open_input(tmp_path, make_video(tmp_path / "a.mp4", numbered(40), options=LONG_GOP))
    pending = [source.fetch(index, Camera.from_fov(source.size)) for index in range(40)]
    source.close()
    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(lambda load: number_in(load().color.planes[0]), pending)) == list(range(40))


def test_frames_hidden_by_an_edit_list_are_not_counted(tmp_path):
    whole = make_video(tmp_path / "whole.mp4", numbered(40), options=LONG_GOP)
    with av.open(whole) as source, av.open(tmp_path / "trimmed.mp4", "w") as trimmed:
        stream = trimmed.add_stream_from_template(source.streams.video[0])
        for packet in (packet for packet in source.demux() if packet.size):
            shift = 7 * packet.duration
            packet.pts, packet.dts, packet.stream = packet.pts - shift, packet.dts - shift, stream
            trimmed.mux(packet)
    source = open_input(tmp_path, "trimmed.mp4")
    assert (source.frames, shown(source, 32), shown(source, 0)) == (33, 39, 7)


def test_a_rate_is_exact_though_matroska_rounds_its_timestamps(tmp_path):
    source = open_input(tmp_path, {"path": make_video(tmp_path / "a.mkv", numbered(50), rate=NTSC_FILM), "start": 5})
    assert (source.rate, source.frames, source.time(44), shown(source, 0)) == (NTSC_FILM, 45, 44 / NTSC_FILM, 5)


def test_a_variable_rate_keeps_its_timestamps(tmp_path):
    times = [Fraction(hundredths, 100) for hundredths in (0, 4, 8, 30, 33, 50)]
    source = open_input(tmp_path, make_video(tmp_path / "a.mp4", numbered(6), times=times))
    assert [source.time(index) for index in range(6)] == times


@pytest.mark.parametrize(
    ("size", "tags", "keys", "samples"),
    [
        ((64, 48), {"colorspace": 1}, {}, (63, 102, 240)),
        ((1280, 16), {"colorspace": 6}, {}, (81, 90, 240)),
        ((1280, 16), {}, {}, (63, 102, 240)),  # untagged HD is BT.709
        ((64, 48), {}, {}, (81, 90, 240)),
        ((64, 48), {"colorspace": 1, "color_range": 2}, {}, (54, 99, 255)),
        ((64, 48), {"colorspace": 6}, {"matrix": "bt709", "range": "full"}, (54, 99, 255)),
    ],
)
def test_red_is_red_in_every_matrix_and_range(tmp_path, size, tags, keys, samples):
    make_video(tmp_path / "a.mp4", [[np.full(size[::-1], samples[0]), *samples[1:]]], **tags)
    rgb = view_of(open_input(tmp_path, {"path": "a.mp4"} | keys)).color.to_rgb()
    assert np.abs(rgb.astype(int) - [255, 0, 0]).max() <= 1


@pytest.mark.parametrize("pixel_format", ["yuv420p", "yuv444p10le", "yuva420p", "gray16le"])
def test_planes_of_an_odd_size_arrive_unconverted(tmp_path, pixel_format):
    luma = noise(37, 51, dtype=np.uint16, peak=1023) if "le" in pixel_format else noise(37, 51)
    color = view_of(open_input(tmp_path, make_video(tmp_path / "a.mkv", [luma], "ffv1", pixel_format))).color
    assert np.array_equal(color.planes[0], luma)
    assert [plane.shape for plane in color.planes] == color.format.plane_shapes((51, 37))
    assert all(plane.flags.c_contiguous and plane.flags.writeable for plane in color.planes)


def test_a_mosaic_in_nut_names_its_own_pattern(tmp_path):
    mosaic = noise(32, 64)
    with av.open(tmp_path / "a.nut", "w") as container:
        stream = container.add_stream("rawvideo", 25, width=64, height=32, pix_fmt="bayer_grbg8")
        container.mux(stream.encode(av.VideoFrame.from_ndarray(mosaic, "bayer_grbg8")))
    color = view_of(open_input(tmp_path, "a.nut")).color
    assert color.format.sensor.pattern == "GRBG" and np.array_equal(color.planes[0], mosaic)


@pytest.mark.parametrize("degrees", [0, 90, 180, 270])
@pytest.mark.parametrize("mirrored", [False, True])
def test_rotation_is_applied_to_colour_and_depth(tmp_path, degrees, mirrored):
    luma = noise(32, 48)
    path = make_video(tmp_path / "a.mp4", [luma], turn=(degrees, mirrored), color_range=2)
    view = view_of(open_input(tmp_path, path, {"path": path, "encoding": "metric", "invalid": 0}))
    upright = np.rot90(luma, degrees // 90)[:, :: -1 if mirrored else 1]
    assert np.array_equal(view.color.planes[0], upright)
    assert np.allclose(np.nan_to_num(1 / view.depth), upright)


@pytest.mark.parametrize("depth_is_upright", [False, True])
def test_untagged_depth_follows_a_rotated_phone_clip(tmp_path, depth_is_upright):
    luma = np.maximum(noise(32, 48), 1)
    make_video(tmp_path / "a.mp4", [luma], turn=(-90,))
    save(tmp_path / "d.png", np.rot90(luma, -1) if depth_is_upright else luma)
    source = open_input(tmp_path, "a.mp4", {"path": "d.png", "encoding": "metric"})
    view = view_of(source)
    assert source.size == source.depth_size == (32, 48) and np.allclose(1 / view.depth, view.color.planes[0])
    assert bool(source.notices) != depth_is_upright


def test_rotation_turns_a_mosaic_pattern(tmp_path):
    red_sites = np.tile(np.array([[255, 0], [0, 0]], np.uint8), (16, 24))
    make_video(tmp_path / "a.mp4", [red_sites], turn=(90,))
    color = view_of(open_input(tmp_path, {"path": "a.mp4", "bayer": "RGGB"})).color
    assert color.format.sensor.pattern == "GBRG" and color.planes[0][:2, :2].tolist() == [[0, 0], [255, 0]]


@pytest.mark.parametrize(
    ("name", "options"), [("a.mp4", {}), ("a.mp4", {"movflags": "faststart"}), ("a.mkv", {}), ("a.avi", {})]
)
def test_a_truncated_video_is_refused_before_frame_0(tmp_path, name, options):
    path = make_video(tmp_path / name, list(noise(20, 48, 64)), container_options=options)
    path.write_bytes(path.read_bytes()[: -path.stat().st_size // 10])
    with pytest.raises(InputError, match=f"{name}.*cut short"):
        open_input(tmp_path, name)


def test_a_damaged_frame_is_named_not_concealed(tmp_path):
    path = make_video(tmp_path / "a.mp4", list(noise(10, 48, 64)), options={"qp": "10", "bf": "0"})
    with av.open(path) as container:
        packet = list(container.demux())[6]
    with path.open("r+b") as file:
        file.seek(packet.pos + 100)
        file.write(b"\0\0\3" * (packet.size // 4))
    source = open_input(tmp_path, path)
    with pytest.raises(InputError, match="frame 6 is damaged"):
        for index in range(10):
            view_of(source, index)


def test_names_are_local_files_and_playlists_are_not_followed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    make_video(tmp_path / "a.mp4", numbered(2))
    for name in "concat:a.mp4", "영상 é 100%d.mp4":
        make_video(tmp_path / name, numbered(3))
        assert open_input(tmp_path, name).frames == 3
    (tmp_path / "list.mp4").write_text("ffconcat version 1.0\nfile a.mp4\n")
    with pytest.raises(InputError, match="not a kind of video"):
        open_input(tmp_path, "list.mp4")
