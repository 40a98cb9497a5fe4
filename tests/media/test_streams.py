"""Files with several video streams, interlaced video, and damage."""

from fractions import Fraction

import av
import numpy as np
import pytest
from PIL import Image

from media_kit import make_video, noise, number_in, numbered, open_input, view_of
from viewsynth import InputError
from viewsynth.errors import in_job_words

COLOR = np.dstack([noise(48, 64, peak=60) + level for level in (150, 60, 20)]).astype(np.uint8)
RAMP = np.tile(np.linspace(50, 200, 64).astype(np.uint8), (48, 1))
STREAMS = {
    "color": ("rgb24", "yuv444p", COLOR),
    "proxy": ("rgb24", "yuv444p", COLOR[::2, ::2]),
    "ramp": ("rgb24", "yuv420p", np.dstack([RAMP] * 3)),
    "millimetres": ("gray16le", "gray16le", np.full((48, 64), 2000, np.uint16)),
    "infrared": ("gray16le", "gray16le", np.full((48, 64), 77, np.uint16)),
}


def recording(path, *streams):
    """Each stream is a key of STREAMS, and after a colon its title."""
    with av.open(path, "w") as container:
        made = []
        for kind, _, title in (stream.partition(":") for stream in streams):
            source, stored, array = STREAMS[kind]
            stream = container.add_stream("ffv1", 25)
            stream.height, stream.width, stream.pix_fmt = *array.shape[:2], stored
            stream.metadata.update({"title": title} if title else {})
            made.append((stream, av.VideoFrame.from_ndarray(np.ascontiguousarray(array), source)))
        for index in range(3):
            for stream, frame in made:
                frame.pts, frame.time_base = index, Fraction(1, 25)
                container.mux(stream.encode(frame))
    return path


def is_the_color(view):
    return view.color.size == (64, 48) and np.abs(view.color.to_rgb().astype(int) - COLOR).mean() < 2


@pytest.mark.parametrize(
    "streams",
    [
        ("color:COLOR", "millimetres:DEPTH", "infrared:IR"),
        ("infrared:IR", "millimetres:DEPTH", "color:COLOR"),
        ("millimetres", "color"),
        ("proxy", "ramp", "millimetres", "color"),
    ],
)
def test_colour_and_depth_are_found_in_any_order(tmp_path, streams):
    path = recording(tmp_path / "a.mkv", *streams)
    source = open_input(tmp_path, path, {"path": path, "encoding": "metric", "scale": 0.001})
    assert is_the_color(view_of(source)) and (view_of(source, 2).depth == 0.5).all()
    assert sum("s stream." in in_job_words(notice) for notice in source.notices) == 2


def test_untitled_grey_yuv_is_the_depth(tmp_path):
    path = recording(tmp_path / "a.mkv", "ramp", "color")
    view = view_of(open_input(tmp_path, path, path))
    assert is_the_color(view) and np.abs(view.depth - (0.1 + 0.9 * RAMP / 255)).max() < 0.01


def test_a_stream_called_depth_needs_no_path(tmp_path):
    path = recording(tmp_path / "a.mkv", "color", "millimetres:Depth")
    assert (view_of(open_input(tmp_path, path, {"encoding": "metric"})).depth == np.float32(1 / 2000)).all()
    assert (view_of(open_input(tmp_path, path)).depth == 0.5).all()


def test_doubt_is_settled_by_hand(tmp_path):
    path = recording(tmp_path / "a.mkv", "color", "infrared:one", "millimetres:two")
    depth = {"path": path, "encoding": "metric"}
    with pytest.raises(InputError, match=r"which stream is the depth.* 2 \(two 64x48 gray16le\)"):
        open_input(tmp_path, path, depth)
    for stream, level in (1, 77), ("2", 2000), ("TWO", 2000):
        assert 1 / view_of(open_input(tmp_path, path, depth | {"stream": stream})).depth[0, 0] == pytest.approx(level)
    with pytest.raises(InputError, match="no video stream '3'"):
        open_input(tmp_path, path, depth | {"stream": 3})


def bar(time):
    plane = np.full((48, 96), 40, np.uint8)
    plane[:, 4 * time + 8 : 4 * time + 28] = 200
    return plane


@pytest.mark.parametrize(
    ("name", "codec", "options", "keys"),
    [
        ("a.mp4", "libx264", {"x264-params": "bff=1", "qp": "4"}, {}),
        ("a.mkv", "ffv1", {}, {"deinterlace": True}),
    ],
)
def test_fields_become_whole_frames_in_any_order(tmp_path, name, codec, options, keys):
    woven = [bar(2 * n) for n in range(8)]
    for n, frame in enumerate(woven):  # with no tag, the top field is taken to be first
        later = slice(1 if keys else 0, None, 2)
        frame[later] = bar(2 * n + 1)[later]
    make_video(tmp_path / name, woven, codec, options=options)
    source = open_input(tmp_path, {"path": name} | keys)
    forwards = [view_of(source, n).color.planes[0] for n in range(8)]
    for n in 7, 6, 5, 0, 3:
        assert np.array_equal(view_of(source, n).color.planes[0], forwards[n])
        assert np.abs(forwards[n].astype(int) - bar(2 * n)).mean() < 1 < np.abs(woven[n] - bar(2 * n) * 1.0).mean() / 5
    assert keys or "interlaced" in source.notices[0]
    left_alone = view_of(open_input(tmp_path, {"path": name, "deinterlace": False}), 3).color.planes[0]
    assert np.abs(left_alone.astype(int) - woven[3]).mean() < 1


CONTAINERS = [
    ("a.ts", "libx264", {}),
    ("a.m2ts", "libx264", {}),
    ("a.mpg", "mpeg2video", {}),
    ("a.flv", "libx264", {}),
    ("a.nut", "ffv1", {}),
    ("a.ivf", "libvpx", {}),
    ("a.y4m", "rawvideo", {}),
    ("a.wmv", "wmv2", {}),
    ("a.mkv", "ffv1", {"live": "1"}),
    ("a.mp4", "libx264", {"movflags": "frag_every_frame+empty_moov"}),
]


def complaints(path):
    try:
        return open_input(path.parent, path).notices
    except InputError as error:
        return [str(error)]


@pytest.mark.parametrize(("name", "codec", "options"), CONTAINERS)
def test_a_file_that_is_cut_short_is_named_and_a_whole_one_is_not(tmp_path, name, codec, options):
    path = make_video(tmp_path / name, list(noise(12, 48, 64)), codec, container_options=options)
    whole = path.read_bytes()
    assert not complaints(path)
    for share in 0.53, 0.87:
        path.write_bytes(whole[: int(share * len(whole)) | 1])
        assert any(name in text and ("cut short" in text or "damaged" in text) for text in complaints(path))


@pytest.mark.parametrize(("name", "codec"), [("a.ts", "mpeg2video"), ("a.mkv", "ffv1"), ("a.avi", "ffv1")])
def test_a_hole_in_the_middle_is_named(tmp_path, name, codec):
    path = make_video(tmp_path / name, list(noise(30, 48, 64)), codec, gop_size=1)
    data = bytearray(path.read_bytes())
    data[len(data) // 2 : len(data) * 6 // 10] = bytes(len(data) * 6 // 10 - len(data) // 2)
    path.write_bytes(data)
    assert any(name in text and "damaged" in text for text in complaints(path))


@pytest.mark.parametrize(("name", "codec"), [("a.h264", "libx264"), ("a.hevc", "libx265"), ("a.m2v", "mpeg2video")])
def test_a_bare_stream_is_said_to_be_unchecked(tmp_path, name, codec):
    (notice,) = complaints(make_video(tmp_path / name, [np.roll(RAMP, n, 1) for n in range(5)], codec))
    assert name in notice and "cannot be checked" in notice


def test_a_hole_in_a_gif_is_named(tmp_path):
    first, *rest = map(Image.fromarray, noise(6, 300, 300))  # so large that Pillow's own blocks are uneven
    first.save(path := tmp_path / "a.gif", save_all=True, append_images=rest)
    whole = path.read_bytes()
    assert not complaints(path)
    for start in range(150_000, 400_000, 50_000):
        path.write_bytes(whole[:start] + whole[start + 130_000 :])
        assert any("cut short" in text or "damaged" in text for text in complaints(path))


def test_frames_after_a_gap_in_a_transport_stream_keep_their_depth(tmp_path):
    kept = [n for n in range(20) if n not in (8, 9, 10)]
    make_video(tmp_path / "c.ts", [numbered(20)[n] for n in kept], times=[Fraction(n + 40, 25) for n in kept])
    make_video(tmp_path / "d.mp4", numbered(20))
    source = open_input(tmp_path, "c.ts", {"path": "d.mp4", "encoding": "metric"})
    assert "3 of its frames are missing, the first after frame 7" in source.notices[0]
    assert [number_in(1 / view_of(source, n).depth) for n in range(source.frames)] == kept
