"""Limits that must hold before frame 0: the lock and versions of a resumed run, memory, threads and output paths."""

import json
import subprocess
import sys
from dataclasses import replace

import av
import numpy as np
import pytest
from click.testing import CliRunner

import viewsynth
from viewsynth import InputError, Stage
from viewsynth.cli.check import check
from viewsynth.engine.plan import Plan
from viewsynth.execute import peak_memory as memory
from viewsynth.execute.lock import locked
from viewsynth.execute.settings import Settings
from viewsynth.job import parse_job
from viewsynth.media.write.encoders import Encoder

RGB = np.random.default_rng(0).integers(0, 256, (6, 64, 64, 3), np.uint8)
DEPTH = RGB[0, ..., 0]


class Meanwhile(Stage):
    """Calls what a test has put in `AT_FRAME`."""

    def process(self, frame):
        AT_FRAME.pop(frame.index, lambda: None)()
        return frame


AT_FRAME = {}


def resume(output, color=RGB, **options):
    job = {"inputs": {"a": {"color": color}}, "chain": [Meanwhile()], "outputs": output}
    return viewsynth.run(job, resume=True, chunk=3, **{"threads": 1} | options)


def stopped(output, **options):
    AT_FRAME[4] = lambda: 1 / 0
    with pytest.raises(ZeroDivisionError):
        resume(output, **options)


def test_a_second_resume_is_refused_and_the_first_goes_on(tmp_path):
    def second():
        with pytest.raises(InputError, match="another run"):
            resume(tmp_path / "o.yuv")

    AT_FRAME[4] = second
    (path,) = resume(tmp_path / "o.yuv")
    assert not AT_FRAME and path.stat().st_size == 6 * 64 * 96 and list(tmp_path.iterdir()) == [path]


def test_the_lock_dies_with_its_process(tmp_path):
    code = "import sys, pathlib; from viewsynth.execute.lock import locked\n"
    code += "with locked(pathlib.Path(sys.argv[1])): print(flush=True); input()"
    with subprocess.Popen([sys.executable, "-c", code, tmp_path], stdin=-1, stdout=-1) as holder:
        holder.stdout.readline()
        with pytest.raises(InputError, match="another run"), locked(tmp_path):
            pass
        holder.kill()
    with locked(tmp_path):
        assert any(tmp_path.iterdir())
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize(("saved_by", "said"), [("this", None), ("0.0.7", "viewsynth 0.0.7"), (None, "an earlier")])
def test_chunks_of_another_version_are_used_with_a_notice(tmp_path, saved_by, said):
    stopped(tmp_path / "o.yuv")
    path = tmp_path / "o.yuv.chunks/manifest.json"
    record = json.loads(path.read_text())
    assert record["rendered_by"] == [{"viewsynth": viewsynth.__version__}]
    if saved_by != "this":
        del record["rendered_by"]
        path.write_text(json.dumps(record | ({"rendered_by": [{"viewsynth": saved_by}]} if saved_by else {})))
    with pytest.warns(UserWarning) as caught:
        resume(tmp_path / "o.yuv")
    *others, last = (str(warning.message) for warning in caught)
    assert "3 of 6 frames are saved" in last and [said in notice for notice in others] == [True] * bool(said)


def test_other_arrays_are_not_resumed(tmp_path):
    stopped(tmp_path / "o.yuv")
    with pytest.raises(InputError, match="'inputs' has changed"):
        resume(tmp_path / "o.yuv", RGB[::-1])


@pytest.mark.filterwarnings("ignore:resuming")
@pytest.mark.parametrize("codec", ["h264", "hevc"])
def test_a_run_is_resumed_with_another_number_of_threads(tmp_path, codec):
    output = {"path": tmp_path / "o.mp4", "codec": codec, "quality": 100, "pixel_format": "yuv444p"}
    stopped(output)
    with av.open(str(resume(output, threads=3)[0])) as video:
        frames = [frame.to_ndarray(format="rgb24") for frame in video.decode(video=0)]
    assert np.abs(np.array(frames) / 1 - RGB).mean() < 10


def test_threads_limit_the_codecs(tmp_path, monkeypatch):
    opened, add_stream = [], Encoder.add_stream

    def noted(*arguments, **keywords):
        stream = add_stream(*arguments, **keywords)
        opened.append((stream.codec_context.thread_count, stream.codec_context.options.get("x265-params")))
        return stream

    monkeypatch.setattr(Encoder, "add_stream", noted)
    monkeypatch.setattr("os.cpu_count", lambda: 16)
    job = {"inputs": {"a": {"color": RGB}}, "chain": [], "outputs": {"path": tmp_path / "o.mp4", "codec": "hevc"}}
    viewsynth.run(job, threads=2)
    assert opened[-1][0] == 2 and "pools=2" in opened[-1][1]
    with Plan(parse_job({"inputs": {"a": {"color": "o.mp4"}}}, tmp_path), threads=1) as plan:
        assert plan.lead.color.clip._stream.codec_context.thread_count == 1


def still(folder, **keys):
    return parse_job({"inputs": {"a": {"color": RGB[0], "depth": DEPTH}}, "targets": {"stereo": {}}, **keys}, folder)


def test_the_estimate_grows_with_views_windows_and_workers_but_not_with_length(tmp_path):
    def peak(views=2, settings=Settings(threads=2), **keys):  # noqa: B008
        keys = {"targets": {"row": {"views": views, "size": [1920, 1080]}}, "output_frames": 1000} | keys
        with Plan(still(tmp_path, **keys)) as plan:
            return memory.peak_bytes(plan, plan.span(None), settings)

    one_view = 1920 * 1080 * (3 + 4)
    assert peak() == peak(output_frames=10**8)
    assert peak(views=42) > peak() + 40 * one_view
    assert peak(chain=["default", {"fill.temporal": {"radius": 10}}]) >= peak() + 21 * 2 * one_view
    assert peak(settings=Settings(threads=2, workers=3)) >= 3 * peak()


def test_a_job_that_cannot_fit_is_refused_and_a_tight_one_gets_a_notice(tmp_path, monkeypatch):
    huge = still(tmp_path, targets={"row": {"views": 400, "size": [7680, 4320]}}, outputs=str(tmp_path / "{view}.png"))
    monkeypatch.setattr(memory, "_room", lambda processes: (8 << 30, 1 << 20))
    with pytest.raises(InputError, match=r"needs about .* GiB of memory, and there is 8\.0 GiB"):
        viewsynth.run(huge.document)
    with pytest.raises(InputError, match="Most of it is the result"):
        viewsynth.render(RGB[0], DEPTH, sweep="swing", period=10**7)
    with pytest.warns(UserWarning, match="1 MiB is free"):
        next(viewsynth.frames(still(tmp_path, targets=None, chain=[]).document))
    assert not any(tmp_path.iterdir())


def test_the_limits_of_control_groups_are_read(tmp_path):
    for name, text in {
        "listing": "4:cpu,memory:/old\n3:pids:/\n0::/queue/job\n",
        "memory/old/memory.limit_in_bytes": "300\n",
        "queue/job/memory.max": "max\n",
        "queue/memory.max": "200\n",
    }.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert list(memory._group_limits(tmp_path, tmp_path / "listing")) == [300, 200]


def test_check_gives_the_memory_of_a_hundred_million_numbered_frames(tmp_path):
    np.save(tmp_path / "c.npy", RGB)
    outputs = "outputs: [o%d.png, d%d/o.jpg, o.mp4, o.gif, o.yuv]"
    (tmp_path / "job.yaml").write_text(f"inputs: {{a: {{color: c.npy}}}}\noutput_frames: 100000000\n{outputs}")
    assert "memory: about" in CliRunner().invoke(check, [str(tmp_path / "job.yaml")], catch_exceptions=False).output


def test_very_long_clips_are_paired_by_time_at_once(tmp_path):
    for name, frames in ("c.yuv", 50_000_000), ("d.yuv", 25_000_000):
        with (tmp_path / name).open("wb") as file:
            file.truncate(frames * 6)
    color, depth = ({"path": name, "size": [2, 2], "rate": rate} for name, rate in (("c.yuv", 30), ("d.yuv", 15)))
    with Plan(parse_job({"inputs": {"a": {"color": color, "depth": depth, "pair": "time"}}}, tmp_path)) as plan:
        assert plan.rig.frames == 50_000_000 and plan.lead.timelines["depth"].number(40_000_001) == 20_000_000


@pytest.mark.parametrize(
    ("outputs", "said"),
    [
        (["o%d.png", "o%04d.png"], "another output"),
        (["o%d.png", "O77%d.png"], "another output"),
        (["o%d.png", "o%d5.png"], "another output"),
        (["o%d.png", "o54321.yuv", "o%d.yuv"], "another output"),
        (["%d/o%d.png", "%03d/o%03d.png"], "another output"),
        (["link%d.png"], "overwrite the input"),
        (["folder%07d.png"], "is a folder"),
        (["file%d/o.png"], "is a file"),
        (["o%d.png", "o%09d.png", "p%d.png", "o%d_.png", "o1000001.yuv", "o%d.yuv"], None),
    ],
)
def test_trouble_deep_in_a_long_sequence_is_found(tmp_path, outputs, said):
    np.save(tmp_path / "c.npy", RGB)
    (tmp_path / "link54321.png").hardlink_to(tmp_path / "c.npy")
    (tmp_path / "folder0054321.png").mkdir()
    (tmp_path / "file54321").touch()
    job = parse_job({"inputs": {"a": {"color": "c.npy"}}, "outputs": outputs}, tmp_path)
    with Plan(replace(job, output_frames=10**6)) as plan:
        if said is None:
            assert len(plan.outputs(plan.span(None), 1).paths) == len(outputs)
            return
        with pytest.raises(InputError, match=said):
            plan.outputs(plan.span(None), 1)
