import re
import zlib
from fractions import Fraction

import av
import cv2
import numpy as np
import pytest

from media_kit import (
    copy,
    decode,
    hear,
    make_video,
    noise,
    number_in,
    numbered,
    open_input,
    plan,
    planes_of,
    view,
    view_of,
    write,
)  # fmt: skip
from viewsynth import ColorFormat, Frame, InputError, Picture

NTSC_FILM = Fraction(24000, 1001)
AT_ONCE_OR_IN_CHUNKS = pytest.mark.parametrize("chunk", [None, 7])


def numbers(path):
    return [number_in(frame.to_ndarray(format="gray")) for frame in decode(path)]


def test_rgb_is_converted_and_tagged_as_bt709(tmp_path):
    write(tmp_path, "영상 é.mp4", view("a", np.full((48, 64, 3), (255, 0, 0), np.uint8)))
    (frame,) = decode(tmp_path / "영상 é.mp4")
    assert (frame.colorspace, frame.color_range, frame.color_primaries, frame.color_trc) == (1, 1, 1, 1)
    assert [plane.mean() for plane in planes_of(frame)] == pytest.approx([63, 102, 240], abs=1)


@AT_ONCE_OR_IN_CHUNKS
@pytest.mark.parametrize(
    "spec", ["o.mp4", {"path": "o.mkv", "lossless": True}, {"path": "o.mov", "codec": "prores"}], ids=str
)
def test_ten_bits_and_hdr_tags_are_kept(tmp_path, spec, chunk):
    tags = {"colorspace": 9, "color_primaries": 9, "color_trc": 18, "color_range": 1}
    make_video(tmp_path / "a.mp4", [np.full((64, 64), 601)] * 8, pixel_format="yuv420p10le", **tags)
    frame = decode(copy(open_input(tmp_path, "a.mp4"), tmp_path, spec, chunk=chunk).paths[0])[-1]
    assert {key: getattr(frame, key) for key in tags} == tags
    assert frame.format.name.endswith("p10le") and planes_of(frame)[0].mean() == pytest.approx(601, abs=1)


def test_hdr10_light_levels_are_kept(tmp_path):
    display = "G(13250,34500)B(7500,3000)R(34000,16000)WP(15635,16450)L(10000000,50)"
    options = {"x265-params": f"log-level=none:master-display={display}:max-cll=1000,400"}
    path = make_video(
        tmp_path / "a.mp4", [np.full((64, 64), 601)] * 4, "libx265", "yuv420p10le", options=options, color_trc=16
    )
    copy(open_input(tmp_path, path), tmp_path, "o.mp4")
    for kind in "MASTERING_DISPLAY_METADATA", "CONTENT_LIGHT_LEVEL":
        assert bytes(decode(tmp_path / "o.mp4")[0].side_data[kind]) == bytes(decode(path)[0].side_data[kind])


@AT_ONCE_OR_IN_CHUNKS
@pytest.mark.parametrize("name", ["o.mp4", "o.mkv", "o.webm", "o.gif"])
@pytest.mark.parametrize("turn", [None, (90,)])
def test_pixels_that_are_not_square_keep_the_pictures_shape(tmp_path, name, turn, chunk):
    make_video(tmp_path / "a.mp4", numbered(8, (48, 48)), turn=turn, sample_aspect_ratio=Fraction(4, 3))
    copy(open_input(tmp_path, "a.mp4"), tmp_path, name, chunk=chunk)
    with av.open(tmp_path / name) as container:
        stream = container.streams.video[0]
        shape = Fraction(stream.width, stream.height) * (stream.sample_aspect_ratio or 1)
    assert shape == (Fraction(3, 4) if turn else Fraction(4, 3))


@pytest.mark.parametrize(
    ("codec", "size"), [("h264", (66, 66)), ("hevc", (66, 66)), ("av1", (66, 66)), ("vp9", (65, 65))]
)
def test_an_odd_size_is_padded_where_the_encoder_needs_it(tmp_path, codec, size, capfd):
    outputs = write(tmp_path, {"path": "o.mp4", "codec": codec}, view("a", np.full((65, 65, 3), 200, np.uint8)))
    (frame,) = decode(tmp_path / "o.mp4")
    assert (frame.width, frame.height) == size and np.ptp(planes_of(frame)[0]) <= 2
    assert bool(outputs.notices) == (size != (65, 65))
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize(
    ("name", "format"),
    [
        *((name, ColorFormat()) for name in ("o.mkv", "o.mp4", "o.webm")),
        *((name, ColorFormat(model="yuv", subsampling=(2, 2), full_range=False)) for name in ("o.mkv", "o.mp4")),
        ("o.mkv", ColorFormat(bits=16)),
        ("o.mov", ColorFormat(model="yuv", bits=10, subsampling=(2, 1))),
    ],
)
def test_lossless_keeps_every_sample(tmp_path, name, format):
    shapes = format.plane_shapes((64, 64))
    planes = tuple(noise(*shape, dtype=format.dtype, peak=format.peak, seed=n) for n, shape in enumerate(shapes))
    write(tmp_path, {"path": name, "lossless": True}, view("a", Picture(planes, format)))
    color = view_of(open_input(tmp_path, name)).color
    assert color.format.full_range == format.full_range
    assert all(np.array_equal(found, plane) for found, plane in zip(color.planes, planes, strict=True))


@pytest.mark.parametrize(
    ("keys", "error"),
    [
        ({"path": "d.mkv"}, 1e-5),
        ({"path": "d.mp4"}, 0.02),
        ({"path": "d.mp4", "lossless": True}, 5e-4),
        ({"path": "d.mov", "codec": "prores"}, 0.005),
    ],
)
def test_depth_video_reads_back(tmp_path, keys, error):
    depth = np.tile(np.linspace(0.1, 1, 64, dtype=np.float32), (48, 1))
    write(tmp_path, keys | {"data": "depth"}, view("a", noise(48, 64), depth=depth))
    again = view_of(open_input(tmp_path, keys["path"], {"path": keys["path"], "near": 1, "far": 10}))
    np.testing.assert_allclose(again.depth, depth, atol=error)


def test_quality_and_options_reach_the_encoder(tmp_path):
    frames = [view("a", frame) for frame in noise(4, 48, 64, 3)]
    write(tmp_path, {"path": "low.mp4", "quality": 10}, *frames)
    write(tmp_path, {"path": "high.mp4", "quality": 90, "options": {"g": 1}, "pixel_format": "YUV444P"}, *frames)
    assert 2 * (tmp_path / "low.mp4").stat().st_size < (tmp_path / "high.mp4").stat().st_size
    assert [(frame.key_frame, frame.format.name) for frame in decode(tmp_path / "high.mp4")] == [(True, "yuv444p")] * 4


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"codec": "hvec"}, "Did you mean 'hevc'"),
        ({"codec": "aac"}, "no video encoder"),
        ({"path": "o.webm", "codec": "h264"}, "cannot hold h264"),
        ({"path": "o.mov", "codec": "vp8"}, "cannot hold vp8"),
        ({"path": "o.mov", "codec": "av1"}, "cannot hold av1"),
        ({"path": "o.mkv", "codec": "vc2"}, "vc2 refuses"),
        ({"options": {"presset": "slow"}}, "Did you mean 'preset'"),
        ({"options": {"preset": "slo"}}, "refuses.*slo"),
        ({"options": {"x264-params": "keyin=5"}}, "refuses.*keyin"),
        ({"pixel_format": "yuv420"}, "Did you mean 'yuv420p'"),
        ({"lossless": True, "codec": "av1"}, "not lossless"),
        ({"lossless": True, "pixel_format": "yuv420p"}, "cannot keep 8-bit rgb"),
        ({"quality": 50, "codec": "mpeg4"}, "no effect"),
        ({"path": "o.gif", "rate": 60}, "at most 50"),
    ],
)
def test_wrong_encoder_settings_are_refused_before_frame_0(tmp_path, keys, cause):
    with pytest.raises(InputError, match=cause):
        plan(tmp_path, [{"path": "o.mp4"} | keys], [view("a", noise(48, 64, 3))])
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("name", "codec"), [("o.mp4", "h264"), ("o.mkv", "h264"), ("o.webm", "vp9")])
@pytest.mark.parametrize(("layout", "kind"), [("sbs", 1), ("half-tb", 2)])
def test_stereo_video_says_how_it_is_packed(tmp_path, name, codec, layout, kind):
    eyes = [view(eye, noise(48, 64, 3)) for eye in ("left", "right")]
    write(tmp_path, {"path": name, "codec": codec, "layout": layout}, eyes)
    assert bytes(decode(tmp_path / name)[0].side_data["STEREO3D"])[0] == kind  # FFmpeg's AVStereo3DType
    is_squeezed = layout == "half-tb" and name != "o.mp4"  # Matroska says how large an eye is to be shown
    assert open_input(tmp_path, name).pixel_aspect == (Fraction(1, 2) if is_squeezed else 1)


@AT_ONCE_OR_IN_CHUNKS
@pytest.mark.parametrize(
    ("layout", "pixel_aspect", "shown"),
    [("half-sbs", 1, (256, 144)), ("half-tb", 1, (256, 144)), ("sbs", 2, (512, 144)), ("tb", 1, (256, 144))],
)
def test_matroskas_display_size_is_that_of_one_eye(tmp_path, layout, pixel_aspect, shown, chunk):
    tags = {"sample_aspect_ratio": Fraction(pixel_aspect)}
    source = open_input(tmp_path, make_video(tmp_path / "a.mp4", numbered(1, (256, 144)), **tags))
    eyes = tuple(view_of(source).replace(name=eye) for eye in ("left", "right"))
    outputs = plan(tmp_path, [{"path": "o.mkv", "layout": layout}], eyes, source=source)
    with outputs.open_chunk(range(1), tmp_path / "chunk") if chunk else outputs.open() as put:
        put(outputs.prepare(Frame(views=eyes, index=0)))
    if chunk:
        outputs.join([tmp_path / "chunk"])
    data = (tmp_path / "o.mkv").read_bytes()
    places = [data.index(name) + 2 for name in (b"\x54\xb0", b"\x54\xba")]
    assert tuple(int.from_bytes(data[at + 1 :][: data[at] & 0x7F]) for at in places) == shown
    tracks = re.search(rb"\x16\x54\xae\x6b([\x80-\xff]|[\x40-\x7f].)\xbf\x84(....)", data, re.DOTALL)
    length = int.from_bytes(tracks[1]) ^ 1 << 7 * len(tracks[1])
    assert zlib.crc32(data[tracks.end() :][: length - 6]) == int.from_bytes(tracks[2], "little")
    assert len(decode(tmp_path / "o.mkv")) == 1


@AT_ONCE_OR_IN_CHUNKS
@pytest.mark.parametrize(
    ("codec", "options"), [("mpeg2video", {"bf": 2}), ("mpeg1video", {}), ("mpeg4", {}), ("mjpeg", {})]
)
def test_older_encoders_get_the_frame_rate_and_a_fair_quality(tmp_path, codec, options, chunk):
    pictures = [cv2.GaussianBlur(plane, (0, 0), 1) for plane in noise(30, 48, 64)]
    source = open_input(tmp_path, make_video(tmp_path / "a.mp4", pictures, rate=NTSC_FILM))
    copy(source, tmp_path, {"path": "o.mkv", "codec": codec, "options": options}, range(2, 30), chunk)
    frames = decode(tmp_path / "o.mkv")
    assert [frame.time for frame in frames] == pytest.approx([index / NTSC_FILM for index in range(28)], abs=0.001)
    assert cv2.PSNR(*(frame.to_ndarray(format="gray") for frame in (frames[-1], decode(source.files[0])[-1]))) > 35
    with av.open(tmp_path / "o.mkv") as container:
        stream = container.streams.video[0]
        assert (stream.codec_context.framerate if codec.endswith("video") else stream.guessed_rate) == NTSC_FILM


@AT_ONCE_OR_IN_CHUNKS
def test_a_gif_loops_at_the_right_speed(tmp_path, chunk):
    copy(open_input(tmp_path, make_video(tmp_path / "a.mp4", numbered(12), rate=30)), tmp_path, "o.gif", chunk=chunk)
    assert numbers(tmp_path / "o.gif") == list(range(12))
    assert [frame.time for frame in decode(tmp_path / "o.gif")] == pytest.approx(np.arange(12) / 30, abs=0.0051)
    assert b"NETSCAPE2.0\x03\x01\0\0" in (tmp_path / "o.gif").read_bytes()


@AT_ONCE_OR_IN_CHUNKS
def test_a_webp_loops_at_the_right_speed(tmp_path, chunk):
    copy(open_input(tmp_path, make_video(tmp_path / "a.mp4", numbered(12), rate=20)), tmp_path, "o.webp", chunk=chunk)
    _, animation = cv2.imreadanimation(str(tmp_path / "o.webp"))
    assert [number_in(frame[..., 0]) for frame in animation.frames] == list(range(12))
    assert (animation.loop_count, list(animation.durations)) == (0, [50] * 12)
    with pytest.raises(InputError, match="is an animation"):
        open_input(tmp_path, "o.webp")


@AT_ONCE_OR_IN_CHUNKS
@pytest.mark.parametrize("frames", [range(60), range(17, 53)])
@pytest.mark.parametrize("is_variable", [False, True])
@pytest.mark.parametrize(
    ("source_name", "audio", "name"),
    [("a.mp4", "aac", "o.mp4"), ("a.mp4", "aac", "o.mkv"), ("a.mov", "pcm_s16le", "o.mp4"), ("a.mkv", "mp2", "o.webm")],
)
def test_sound_stays_in_step_with_its_frames(tmp_path, source_name, audio, name, is_variable, frames, chunk):
    times = [(index + is_variable * Fraction(index**2, 100)) / NTSC_FILM for index in range(60)]
    clicks = [2, 20, 50]  # the frames at which there is one
    path = tmp_path / source_name
    timing = {"rate": NTSC_FILM, "times": is_variable and times}
    make_video(path, numbered(60), audio=audio, clicks=[times[at] for at in clicks], **timing)
    lag = hear(path)[0][0] - decode(path)[2].time  # the source's own, if its encoder has a delay
    copy(open_input(tmp_path, path), tmp_path, name, frames, chunk)
    shown, (heard, end) = [frame.time for frame in decode(tmp_path / name)], hear(tmp_path / name)
    assert numbers(tmp_path / name) == list(frames)
    assert shown == pytest.approx([float(times[index] - times[frames[0]]) for index in frames], abs=0.0011)
    assert heard == pytest.approx([shown[at - frames[0]] + lag for at in clicks if at in frames], abs=0.002)
    assert end == pytest.approx(shown[-1] + 0.06, abs=0.05)


def test_sound_follows_the_inputs_start(tmp_path):
    make_video(tmp_path / "a.mp4", numbered(30), audio="aac", clicks=[0.8])
    copy(open_input(tmp_path, {"path": "a.mp4", "start": 10}), tmp_path, "o.mp4", range(5, 20))
    assert hear(tmp_path / "o.mp4")[0] == pytest.approx([0.2], abs=0.001)


@pytest.mark.parametrize(
    ("input_keys", "output_keys", "is_said"),
    [({}, {"rate": 50}, True), ({"rate": 50}, {}, True), ({}, {"audio": False}, False)],
)
def test_sound_is_left_out_at_another_speed_or_on_request(tmp_path, input_keys, output_keys, is_said):
    make_video(tmp_path / "a.mp4", numbered(10), audio="aac")
    outputs = copy(open_input(tmp_path, {"path": "a.mp4"} | input_keys), tmp_path, {"path": "o.mp4"} | output_keys)
    with av.open(tmp_path / "o.mp4") as container:
        assert not container.streams.audio and container.streams.video[0].average_rate == (50 if is_said else 25)
    assert any("sound is left out" in notice for notice in outputs.notices) == is_said


@pytest.mark.parametrize(("name", "codec"), [("o.mp4", "h264"), ("o.mkv", "hevc"), ("o.mp4", "av1"), ("o.webm", "vp9")])
def test_chunks_are_joined_without_encoding_again(tmp_path, name, codec):
    pictures = [np.clip(bars + noise(64, 64, peak=30, seed=n), 0, 255) for n, bars in enumerate(numbered(21, (64, 64)))]
    source = open_input(tmp_path, make_video(tmp_path / "a.mkv", pictures, rate=NTSC_FILM))
    copy(source, tmp_path, {"path": name, "codec": codec}, chunk=10)  # the last chunk is one frame
    parts = [frame for start in (0, 10, 20) for frame in decode(next((tmp_path / f"chunk{start}").iterdir()))]
    joined = open_input(tmp_path, name)
    assert (joined.frames, joined.rate, joined.time(20)) == (21, NTSC_FILM, 20 / NTSC_FILM)
    with av.open(tmp_path / name) as container:  # what players go by
        assert container.streams.video[0].average_rate == pytest.approx(NTSC_FILM, rel=1e-4)
    for index in 20, 13, 9, 10, 0:
        assert np.array_equal(view_of(joined, index).color.planes[0], planes_of(parts[index])[0])


@pytest.mark.parametrize("codec", ["h264", "hevc"])
@pytest.mark.parametrize("chunk", [1, 2, 3])
def test_chunks_shorter_than_the_encoders_look_ahead(tmp_path, codec, chunk):
    source = open_input(tmp_path, make_video(tmp_path / "a.mp4", numbered(5, (64, 64))))
    copy(source, tmp_path, {"path": "o.mp4", "codec": codec}, chunk=chunk)
    assert numbers(tmp_path / "o.mp4") == list(range(5))
    assert [frame.time for frame in decode(tmp_path / "o.mp4")] == [index / 25 for index in range(5)]


@pytest.mark.parametrize(
    ("layout", "codec", "is_said"), [("sbs", None, True), ("half-sbs", None, False), ("sbs", "hevc", False)]
)
def test_a_frame_beyond_h264s_usual_levels_gets_a_notice(tmp_path, monkeypatch, layout, codec, is_said):
    monkeypatch.setattr("viewsynth.media.write.encoders.Encoder.check", lambda *_: None)  # which is slow at this size
    eyes = [view(name, np.zeros((2160, 3840), np.uint8)) for name in ("left", "right")]
    notices = plan(tmp_path, [{"path": "a.mp4", "layout": layout, "codec": codec}], eyes).notices
    assert any("level 6" in notice and "hevc" in notice for notice in notices) == is_said
