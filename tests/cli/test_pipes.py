"""Y4M through standard input, standard output and named pipes."""

import io
import os
import select
import signal
import subprocess
import threading
import tracemalloc
from contextlib import suppress

import av
import cv2
import numpy as np
import pytest

import viewsynth
from command_kit import COMMAND, files_in
from viewsynth import InputError, Stage

WIDTH, HEIGHT = 32, 16
HEADER = f"YUV4MPEG2 W{WIDTH} H{HEIGHT} F25:1 Ip A1:1 C420jpeg\n".encode()
FRAME_BYTES = len(b"FRAME\n") + WIDTH * HEIGHT * 3 // 2


def frame(number):
    """One shot, which brightens by a level a frame."""
    luma = np.tile(np.arange(WIDTH, dtype=np.uint8) * 4 + 20 + number % 50, HEIGHT)
    return b"FRAME\n" + luma.tobytes() + b"\x80" * (WIDTH * HEIGHT // 2)


def clip(count):
    return HEADER + b"".join(map(frame, range(count)))


def fed(path, *pieces):
    """A named pipe, with a thread that sends it the pieces."""

    def feed():
        with suppress(BrokenPipeError), path.open("wb") as pipe:
            for piece in pieces:
                pipe.writelines([piece] if isinstance(piece, bytes) else piece)

    os.mkfifo(path)
    threading.Thread(target=feed, daemon=True).start()
    return str(path)


def job(color, depth=None, **keys):
    return {"version": 1, "inputs": {"view": {"color": color, "depth": depth}}, "chain": [], **keys}


def first_levels(frames):
    return [int(each.views[0].color.planes[0][0, 0]) for each in frames]


def read_within(seconds, pipe, count):
    data = b""
    while len(data) < count and select.select([pipe], [], [], seconds)[0]:
        if not (more := os.read(pipe.fileno(), count - len(data))):
            break
        data += more
    return data


def test_a_pipe_gives_the_pixels_of_a_file_through_the_default_chain(tmp_path):
    random = np.random.default_rng(0)
    frames = []
    for number in range(30):
        luma = np.full((48, 128), 60, np.uint8)
        luma[:, :64] = cv2.resize(np.random.default_rng(int(number >= 8)).integers(16, 235, (6, 8), np.uint8), (64, 48))
        luma[10:30, 70 + number : 90 + number] = 150 if number < 8 else 220  # a cut, to a nearer thing
        luma += random.integers(0, 3, luma.shape, np.uint8)
        frames.append(b"FRAME\n" + luma.tobytes() + b"\x80" * (48 * 64))
    data = b"YUV4MPEG2 W128 H48 F30000:1001 C420\n" + b"".join(frames)
    (tmp_path / "in.y4m").write_bytes(data)
    for part in None, range(26, 29):
        for name, color in ("file", str(tmp_path / "in.y4m")), ("pipe", fed(tmp_path / f"in{bool(part)}", data)):
            inputs = {"view": {"color": color, "packing": "depth-right"}}
            targets = [{"stereo": {"convergence": "auto"}}]
            outputs = [{"path": tmp_path / f"{name}.y4m", "layout": "sbs"}]
            viewsynth.run({"version": 1, "inputs": inputs, "targets": targets, "outputs": outputs}, frames=part)
        assert (tmp_path / "pipe.y4m").read_bytes() == (tmp_path / "file.y4m").read_bytes()
        with av.open(tmp_path / "pipe.y4m") as written:
            assert len(list(written.decode())) == len(part or frames)


@pytest.mark.parametrize("name", ["yuv420p", "yuv422p10le", "yuv444p", "yuv444p16le", "gray", "gray16le", "yuvj420p"])
def test_what_ffmpeg_sends_comes_back_to_it_unchanged(tmp_path, name):
    rgb = np.random.default_rng(0).integers(0, 256, (9, 14, 3), np.uint8)
    original, sent = av.VideoFrame.from_ndarray(rgb).reformat(format=name), io.BytesIO()
    with av.open(sent, "w", format="yuv4mpegpipe", options={"strict": "-1"}) as container:
        stream = container.add_stream("rawvideo", 24, width=14, height=9, pix_fmt=name)
        container.mux(stream.encode(original))
    viewsynth.run(job(fed(tmp_path / "in", sent.getvalue()), outputs=[tmp_path / "out.y4m"]))
    assert (tmp_path / "out.y4m").read_bytes().partition(b"\n")[2] == sent.getvalue().partition(b"\n")[2]
    with av.open(tmp_path / "out.y4m") as written:
        (back,) = written.decode()
        assert (back.format.name, written.streams[0].average_rate) == (name.replace("yuvj", "yuv"), 24)
        assert (back.color_range == 2) == name.startswith(("gray", "yuvj"))


def test_the_delay_is_the_window_and_a_closed_pipe_ends_quietly(tmp_path):
    (tmp_path / "ahead.py").write_text(
        "from viewsynth import Stage\n"
        "class Ahead(Stage):\n"
        "    def window(self): return 1, 2\n"
        "    def process(self, frame): return print('chatter') or frame\n"
    )
    (tmp_path / "job.yaml").write_text(
        "{version: 1, inputs: {view: {color: '-'}}, chain: [ahead.Ahead, ahead.Ahead], outputs: ['-']}"
    )
    arguments = [*COMMAND, "run", "job.yaml", "--plugin", "ahead.py", "--threads", "4"]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(arguments, cwd=tmp_path, bufsize=0, **pipes) as process:
        process.stdin.write(clip(5))
        assert select.select([process.stdout], [], [], 120)[0]
        assert process.stdout.readline().startswith(b"YUV4MPEG2 W32 H16 F25:1 ")
        for number in range(4):
            assert read_within(60, process.stdout, FRAME_BYTES) == frame(number)
            process.stdin.write(frame(number + 5))
        assert read_within(60, process.stdout, FRAME_BYTES) == frame(4)
        process.stdout.close()
        process.stdin.write(frame(9))
        assert process.wait(60) == 0  # though its input is still open
        said = process.stderr.read().decode().replace("chatter", "").split("\n")
        assert not [line for line in said if line and not line.startswith("frame ")]


def test_a_run_that_waits_for_its_reader_can_be_stopped(tmp_path):
    (tmp_path / "in.y4m").write_bytes(clip(3000))  # more than a pipe holds
    (tmp_path / "job.yaml").write_text("{version: 1, inputs: {view: {color: in.y4m}}, chain: [], outputs: ['-']}")
    with subprocess.Popen([*COMMAND, "run", "job.yaml"], cwd=tmp_path, stdout=subprocess.PIPE) as process:
        assert process.stdout.read(9) == b"YUV4MPEG2"
        process.send_signal(signal.SIGTERM)
        assert process.wait(60) == 1


def test_one_writer_may_open_and_fill_two_pipes_in_any_order(tmp_path):
    big = b"YUV4MPEG2 W640 H480 F25:1 Cmono\n" + (b"FRAME\n" + b"\x64" * 640 * 480) * 12  # more than a pipe holds
    for name in "color", "depth":
        os.mkfifo(tmp_path / name)

    def feed():
        with (tmp_path / "depth").open("wb") as depth, (tmp_path / "color").open("wb") as color:
            depth.write(big)
            depth.flush()
            color.write(big)

    threading.Thread(target=feed, daemon=True).start()
    frames = list(viewsynth.frames(job(str(tmp_path / "color"), str(tmp_path / "depth"))))
    assert len(frames) == 12 and np.allclose(frames[-1].views[0].depth, 0.1 + 0.9 * 100 / 255)


def test_memory_does_not_grow_with_the_stream(tmp_path):
    class Window(Stage):
        def window(self):
            return 2, 2

        def process(self, frame):
            return frame

    one = b"FRAME\n" + bytes(256 * 256)
    frames = viewsynth.frames(job(fed(tmp_path / "in", b"YUV4MPEG2 W256 H256 Cmono\n", [one] * 250), chain=[Window()]))
    next(frames)
    tracemalloc.start()
    held = [tracemalloc.get_traced_memory()[0] for each in frames if each.index in (30, 230)]
    tracemalloc.stop()
    assert held[1] - held[0] < 30 * len(one)


@pytest.mark.parametrize("kinds", ["pipe pipe", "pipe file", "file pipe"])
@pytest.mark.parametrize("counts", [(3, 5), (5, 3), (3, 3)])
def test_colour_and_depth_must_end_together_unless_told(tmp_path, kinds, counts):
    def paths(run):
        for part, kind, count in zip(("color", "depth"), kinds.split(), counts, strict=True):
            path = tmp_path / f"{part}{run}.y4m"
            fed(path, clip(count)) if kind == "pipe" else path.write_bytes(clip(count))
            yield str(path)

    assert first_levels(viewsynth.frames(job(*paths(0), length="shortest"))) == [20, 21, 22]
    whole = job(*paths(1), outputs=[tmp_path / "out" / "%d.png"])
    if counts == (3, 3):
        viewsynth.run(whole)
        assert files_in(tmp_path / "out") == ["0.png", "1.png", "2.png"]
        return
    with pytest.raises(InputError, match=rf"{'color' if counts[0] == 3 else 'depth'}1.y4m ends after 3 frames, but"):
        viewsynth.run(whole)
    assert not (tmp_path / "out").exists()


@pytest.mark.filterwarnings("ignore:.*one depth picture")
def test_one_depth_picture_serves_a_stream_from_its_start(tmp_path):
    cv2.imwrite(str(tmp_path / "depth.png"), np.zeros((HEIGHT, WIDTH), np.uint8))
    color = {"path": fed(tmp_path / "in", clip(24)), "start": 20}
    assert first_levels(viewsynth.frames(job(color, str(tmp_path / "depth.png")))) == [40, 41, 42, 43]


@pytest.mark.parametrize(
    ("data", "keys", "arguments", "said"),
    [
        (b"", {}, {}, "nothing came through it"),
        (b"\0\0\0\x18ftypisom", {}, {}, "not Y4M. Send Y4M, as with: ffmpeg"),
        (HEADER, {}, {}, "ended before its first frame"),
        (b"YUV4MPEG2 W4 F25:1\n", {}, {}, "no width and height"),
        (b"YUV4MPEG2 W99999 H99999\n", {}, {}, "99999x99999"),
        (b"YUV4MPEG2 W4 H4 C411\n", {}, {}, "C411, which is not read"),
        (clip(3)[:-1], {}, {}, "cut short inside frame 2"),
        (clip(2) + b"FRA", {}, {}, "cut short inside frame 2"),
        (clip(2) + clip(2), {}, {}, "damaged where frame 2 should begin"),
        (clip(2), {}, {"resume": True}, "--resume needs files"),
        (clip(2), {}, {"workers": 2}, "--workers needs files"),
        (clip(2), {}, {"frames": range(5, 6)}, "ends before frame 5"),
        (clip(2), {"output_frames": 5}, {}, "only a file can be played back and forth"),
        (clip(2), {"outputs": ["out.png"]}, {}, "holds one frame, and a stream may have more"),
        (clip(2), {"outputs": ["{name}.png"]}, {}, "a pipe has no files"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_a_pipe_cannot_do_is_said_and_nothing_is_written(tmp_path, monkeypatch, data, keys, arguments, said):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=said):
        viewsynth.run(job(fed(tmp_path / "in", data), **{"outputs": ["out.y4m"]} | keys), **arguments)
    assert files_in(tmp_path) == ["in"]


def test_a_named_pipe_is_written_to_and_not_replaced(tmp_path):
    (tmp_path / "in.y4m").write_bytes(clip(3))
    os.mkfifo(tmp_path / "out")
    received = []
    reader = threading.Thread(target=lambda: received.append((tmp_path / "out").read_bytes()), daemon=True)
    reader.start()
    viewsynth.run(job(str(tmp_path / "in.y4m"), outputs=[tmp_path / "out"]))
    reader.join(60)
    viewsynth.run(job(str(tmp_path / "in.y4m"), outputs=[tmp_path / "joined.y4m"]), chunk=2)
    assert (tmp_path / "out").is_fifo() and received == [(tmp_path / "joined.y4m").read_bytes()]
    assert received[0].endswith(clip(3)[len(HEADER) :])


def test_another_rate_is_refused(tmp_path):
    slower = clip(2).replace(b"F25:1", b"F10:1")
    with pytest.raises(InputError, match="paired frame by frame"):
        next(viewsynth.frames(job(fed(tmp_path / "a", clip(5)), fed(tmp_path / "b", slower))))


def test_a_files_sound_ends_where_its_piped_depth_does(tmp_path):
    with av.open(tmp_path / "color.mkv", "w") as container:
        video = container.add_stream("ffv1", 25, width=WIDTH, height=HEIGHT, pix_fmt="yuv420p")
        sound = container.add_stream("pcm_s16le", 8000, layout="mono")
        for number in range(50):
            samples = av.AudioFrame.from_ndarray(np.zeros((1, 320), np.int16), "s16", "mono")
            samples.sample_rate, samples.pts = 8000, 320 * number
            container.mux(video.encode(av.VideoFrame.from_ndarray(np.zeros((HEIGHT, WIDTH, 3), np.uint8))))
            container.mux(sound.encode(samples))
    inputs = str(tmp_path / "color.mkv"), fed(tmp_path / "depth", clip(10))
    viewsynth.run(job(*inputs, length="shortest", outputs=[tmp_path / "out.mkv"]))
    with av.open(tmp_path / "out.mkv") as written:
        assert sum(each.samples / each.sample_rate for each in written.decode(audio=0)) == pytest.approx(0.4, abs=0.05)


def test_a_stream_too_short_to_reorder_makes_a_whole_video(tmp_path):
    two = b"YUV4MPEG2 W64 H64 F25:1\n" + (b"FRAME\n" + b"\x80" * 64 * 96) * 2
    viewsynth.run(job(fed(tmp_path / "in", two), outputs=[{"path": tmp_path / "out.mp4", "codec": "hevc"}]))
    with av.open(tmp_path / "out.mp4") as written:
        assert [each.time for each in written.decode()] == [0, 0.04]


def as_input(kind, folder, data):
    if kind == "pipe":
        return fed(folder / "in", data)
    (folder / "in.y4m").write_bytes(data)
    return str(folder / "in.y4m")


@pytest.mark.parametrize("kind", ["pipe", "file"])
@pytest.mark.parametrize(("tag", "levels"), [("LIMITED", [0, 85, 255]), ("FULL", [16, 89, 235])])
def test_grey_follows_its_range(tmp_path, kind, tag, levels):
    data = f"YUV4MPEG2 W3 H1 F25:1 Cmono XCOLORRANGE={tag}\nFRAME\n".encode() + bytes([16, 89, 235])
    (only,) = viewsynth.frames(job(as_input(kind, tmp_path, data)))
    assert only.views[0].color.planes[0].tolist() == [levels]


@pytest.mark.parametrize("kind", ["pipe", "file"])
@pytest.mark.parametrize("siting", [b"C420jpeg", b"C420mpeg2"])
def test_chroma_is_said_to_lie_where_it_did(tmp_path, kind, siting):
    source = as_input(kind, tmp_path, clip(1).replace(b"C420jpeg", siting))
    assert siting in viewsynth.run(job(source, outputs=[tmp_path / "out.y4m"]))[0].read_bytes()[:80]


@pytest.mark.filterwarnings("ignore:.*frames a second")
@pytest.mark.parametrize("kind", ["pipe", "file"])
@pytest.mark.parametrize(
    ("stated", "rate"), [("1:3500", 30), ("2000000000:1", 30), ("2000000001:80000000", 25), ("1:1000", 0.001)]
)
def test_an_absurd_rate_gives_way_to_the_usual_one(tmp_path, kind, stated, rate):
    source = as_input(kind, tmp_path, clip(3).replace(b"25:1", stated.encode()))
    with av.open(viewsynth.run(job(source, outputs=[tmp_path / "out.mp4"]))[0]) as result:
        assert [each.time for each in result.decode(video=0)] == pytest.approx(np.arange(3) / rate, rel=1e-3)


def started(folder, output, **how):
    (folder / "job.yaml").write_text(f"inputs: {{a: {{color: '-'}}}}\nchain: []\noutputs: {output}\n")
    return subprocess.Popen([*COMMAND, "run", "job.yaml"], cwd=folder, stdout=subprocess.PIPE, **how)


def test_a_pipe_that_does_not_block_is_waited_for_and_a_hang_up_leaves_nothing(tmp_path):
    reading, writing = os.pipe()
    os.set_blocking(reading, False)
    with started(tmp_path, "['-', a.mkv]", stdin=reading) as process, os.fdopen(writing, "wb", 0) as pipe:
        os.close(reading)
        pipe.write(HEADER)
        for number in range(2):  # between the two, the pipe is empty
            pipe.write(frame(number))
            assert frame(number)[-8:] in read_within(60, process.stdout, FRAME_BYTES)
        assert len(files_in(tmp_path)) > 1
        process.send_signal(signal.SIGHUP)
        assert process.wait(60) == 1 and files_in(tmp_path) == ["job.yaml"]


@pytest.mark.parametrize("how", [{"stderr": subprocess.PIPE}, {"preexec_fn": lambda: os.close(2)}])
def test_a_run_goes_on_with_standard_error_closed(tmp_path, how):
    with started(tmp_path, "[a.y4m]", stdin=subprocess.PIPE, **how) as process:
        if process.stderr:
            process.stderr.close()
        process.stdin.write(clip(2).replace(b"Ip", b"It"))  # which gets a notice
        process.stdin.close()
        assert process.wait(60) == 0 and (tmp_path / "a.y4m").read_bytes().endswith(frame(1))
