"""Rendering from the page, from `render`'s own options, and with depth that a stage gives."""

import errno
import os
import shlex
import threading
from contextlib import contextmanager

import cv2
import numpy as np
import pytest
import yaml
from click.testing import CliRunner

import viewsynth
from model_kit import write_model
from preview_kit import CUT, FRAMES, HEIGHT, WIDTH, key, opened, rendered, request, write_job
from viewsynth import InputError
from viewsynth.cli import commands
from viewsynth.preview import renderer, rendering, server
from viewsynth.preview.request import RenderRequest

MOVED = {"keys": [key(0, 0.3)]}


def finish(session, **asked):
    status = session.render(RenderRequest(**asked))
    if status["state"] != "asking":
        session._rendering.wait()
        status = session.render_status()
    return status


def preview(flags, use, monkeypatch):
    """What `use` makes of the session that the command opens."""
    results = []

    class Server:
        port = 0

        def __init__(self, session, _listener):
            self.serve_forever = lambda: results.append(use(session))

    monkeypatch.setattr(server, "http_server", Server)
    CliRunner().invoke(commands, ["preview", "--no-browser", *shlex.split(flags)], catch_exceptions=False)
    return results[0]


@pytest.mark.parametrize(
    "flags", ["--stereo half-tb --divergence 5 --preset fast", "--quilt 2x2 --invert", "--rgbd", "--stereo anaglyph"]
)
@pytest.mark.parametrize("output", ["", "-o page.png"])
def test_the_options_of_render_give_its_picture(tmp_path, monkeypatch, flags, output):
    monkeypatch.chdir(write_job(tmp_path, frames=1).parent)
    flags = f"--color color0_0.png --depth depth0_0.png {flags}"
    (path,) = preview(f"{flags} {output}", finish, monkeypatch)["paths"]
    assert path.startswith(str(tmp_path / ("page" if output else "color0_0-preview")))
    CliRunner().invoke(commands, ["render", *flags.split(), "-o", "command.png"], catch_exceptions=False)
    np.testing.assert_array_equal(cv2.imread(path), cv2.imread(str(*tmp_path.glob("command*"))))


def test_an_output_is_replaced_only_when_the_user_says_so(tmp_path):
    job = write_job(tmp_path, frames=1, chain="fast", outputs=["out.png"])
    (out := tmp_path / "out.png").write_bytes(b"earlier")
    with opened(job) as session:
        instead = [str(tmp_path / "out-2.png")]
        assert finish(session) == {"state": "asking", "existing": [str(out)], "paths": instead}
        assert finish(session, existing="keep")["paths"] == instead
        assert yaml.safe_load(session.download(request())[1])["outputs"] == [{"path": str(tmp_path / "out-3.png")}]
        longer = [
            finish(session, edits={"length": 2}, existing="replace") for _ in range(2)
        ]  # which out.png cannot hold
        assert [each["paths"] for each in longer] == [[str(tmp_path / f"job-preview{n}.mp4")] for n in ("", 2)]
        assert "own output is not used" in longer[0]["notices"][0] and "out.png" in longer[0]["notices"][0]
        assert out.read_bytes() == b"earlier"
        assert finish(session, existing="replace")["state"] == "done"
        np.testing.assert_array_equal(cv2.imread(str(out)), session.show(request()).pictures[0])


@pytest.mark.parametrize("outputs", [["out.png"], None])
def test_two_different_downloads_never_write_the_same_file(tmp_path, outputs):
    with opened(write_job(tmp_path, frames=1, chain="fast", outputs=outputs)) as session:
        plain, moved, again = (session.download(request(edits=edits)) for edits in ({}, MOVED, {}))
    assert again == plain and "is kept" in moved[1].splitlines()[1]
    for name, text in plain, moved:
        (tmp_path / name).write_text(text)
    assert len({viewsynth.run(tmp_path / name)[0] for name, _ in (plain, moved)}) == 2


def test_a_render_and_a_download_never_take_the_same_file(tmp_path):
    with opened(write_job(tmp_path, outputs=["out.mp4"])) as session:
        with paused(session):
            assert "writes " + str(tmp_path / "out-2.mp4") in session.download(request())[1]
        session._rendering.wait()
        assert finish(session)["paths"] == [str(tmp_path / "out-3.mp4")]
        (tmp_path / "out.mp4").unlink()
        session.download(request(edits=MOVED))
        assert finish(session)["isDownloaded"]


@pytest.mark.parametrize("output", ["", "-o page.png"])
@pytest.mark.parametrize("flags", ["--stereo anaglyph --swap-eyes", "--stereo sbs --swap-eyes", "--quilt 2x2"])
def test_an_anaglyph_is_rendered_as_it_is_shown_and_to_the_output_that_was_given(tmp_path, monkeypatch, flags, output):
    asked = {"edits": {"stereo": {"divergence": 8, "convergence": 0}}, "look": {"eyes": "anaglyph"}}

    def use(session):
        return session.show(RenderRequest(**asked)).pictures[0], finish(session, **asked)["paths"]

    monkeypatch.chdir(write_job(tmp_path, frames=1).parent)
    screen, (path,) = preview(
        f"--color color0_0.png --depth depth0_0.png --preset fast {flags} {output}", use, monkeypatch
    )
    assert path == str(tmp_path / ("page.png" if output else "color0_0-preview.png"))
    np.testing.assert_array_equal(cv2.imread(path), screen)


@contextmanager
def paused(session):
    """A render that waits in its first frame until the block ends."""
    reached, go_on = threading.Event(), threading.Event()
    session.echo.watch = staticmethod(lambda _: reached.set() or go_on.wait(60))
    session.render(RenderRequest())
    assert reached.wait(120)
    yield
    go_on.set()


def test_a_cancelled_or_failed_render_leaves_nothing(tmp_path):
    job = write_job(tmp_path)
    with opened(job) as session:
        with paused(session):
            with pytest.raises(InputError, match="running already"):
                session.render(RenderRequest())
            assert session.cancel_render()["state"] == "cancelling"
        session._rendering.wait()
        assert session.render_status()["state"] == "cancelled"
        failed = finish(session, edits={"parameters": {"looks.tint": {"fail": True}}})
        assert failed["state"] == "failed" and "lamp" in failed["error"]
        assert not [*tmp_path.glob("out"), *tmp_path.glob(".viewsynth*")]
        done = finish(session)
        assert (done["done"], done["total"], len(list(tmp_path.glob("out/*")))) == (FRAMES, FRAMES, FRAMES)


def test_a_full_disk_fails_a_render_in_plain_words(tmp_path, monkeypatch, caplog):
    def full(*_):
        raise OSError(errno.ENOSPC, "out.png could not be written: No space left on device")

    monkeypatch.setattr(rendering, "execute", full)
    with opened(write_job(tmp_path, frames=1)) as session:
        assert finish(session)["error"].startswith("out.png could not be written: No space left on device. ")
    assert not caplog.records


def test_a_job_in_a_read_only_folder_can_still_be_downloaded(tmp_path, monkeypatch):
    job, access = write_job(tmp_path, frames=1, outputs=["out.png"]), os.access
    monkeypatch.setattr(os, "access", lambda path, mode: access(path, mode) and (path, mode & os.W_OK) != (tmp_path, 2))
    with opened(job) as session:
        with pytest.raises(InputError, match=r"out\.png: the folder .* cannot be written to.* Download the job"):
            finish(session)
        assert yaml.safe_load(session.download(request())[1])["outputs"] == [{"path": "job-preview.png"}]


def _with_model(folder):
    write_model(folder / "net.onnx")
    chain = [{"depth.model": {"model": "net.onnx", "size": 28}}, "default"]
    return {"inputs": {"a": {"color": "color0_%d.png"}}, "chain": chain, "cameras": None}


def _with_two_cameras(_folder):
    return {"inputs": {name: {"color": f"color{n}_%d.png"} for n, name in enumerate("ab")}, "chain": "default"}


def _with_a_film(folder):
    """The eyes are further apart after the cut."""
    for index in range(FRAMES):
        left, right = (cv2.imread(str(folder / f"color{eye}_{index}.png")) for eye in (0, 1))
        right = np.roll(right, 3 if index < CUT else -3, 1)
        cv2.imwrite(str(folder / f"film{index}.png"), np.hstack([left, right]))
    return {"inputs": {"a": {"color": "film%d.png", "packing": "sbs"}}, "chain": "default", "cameras": None}


WITHOUT_DEPTH = [("depth.model", _with_model), ("depth.match", _with_two_cameras), ("depth.match", _with_a_film)]


@pytest.mark.parametrize(("stage", "inputs"), WITHOUT_DEPTH)
def test_depth_is_estimated_once_however_the_camera_moves(tmp_path, monkeypatch, stage, inputs):
    write_job(tmp_path)
    job = write_job(tmp_path, outputs=None, targets=["stereo"], **inputs(tmp_path))
    names, run_step = [], renderer.run_step
    monkeypatch.setattr(renderer, "run_step", lambda step, *rest: names.append(step.name) or run_step(step, *rest))
    with opened(job, cache_bytes=300 * WIDTH * HEIGHT) as session:  # too small for the later stages' windows
        assert session.scene["canMove"] and session.scene["inputTable"][0]["rows"][1]["format"] == f"from {stage}"
        assert any(each["name"].startswith("refine.") for each in session.scene["stages"])
        session.show(request(frame=2))
        assert stage in names
        names.clear()
        for x in 0.1, 0.2, 0.3:
            for quality in "quick", "draft", "full":
                session.show(request(quality, {"keys": [key(0, x)], "stereo": False}, frame=2))
        assert "warp" in names and stage not in names

        asked = request(edits=MOVED | {"chain": "fast", "stereo": False}, frame=2)
        screen, (name, text) = session.show(asked).pictures[0], session.download(asked)
    (download := tmp_path / "Downloads" / name).parent.mkdir()
    download.write_text(text)
    np.testing.assert_array_equal(screen, rendered(download, 2, job.with_name("looks.py")))


@pytest.mark.parametrize("stereo", [None, {"divergence": 6, "convergence": "auto"}])
@pytest.mark.parametrize("keys", [[], [key(0, 0.4)]])
def test_a_stereo_film_is_shown_as_it_is_rendered_in_each_shot(tmp_path, stereo, keys):
    write_job(tmp_path)
    job = write_job(tmp_path, outputs=None, targets=["stereo"], **_with_a_film(tmp_path) | {"chain": "fast"})
    with opened(job) as session:
        assert session.scene["stereo"] == {"divergence": 2, "convergence": 0.5}
        for index in CUT + 1, 1:
            asked = {"edits": {"stereo": stereo, "keys": keys}, "frame": index, "eyes": "wiggle"}
            session.show(request("quick", **asked))
            screen, (name, text) = (
                np.hstack(session.show(request(**asked)).pictures),
                session.download(request(**asked)),
            )
            (tmp_path / name).write_text(text)
            np.testing.assert_array_equal(screen, rendered(tmp_path / name, index, job.with_name("looks.py"), "sbs"))


def test_the_depth_of_a_stereo_film_can_be_looked_at_with_no_targets(tmp_path):
    write_job(tmp_path)
    outputs = [{"path": "out.mp4", "layout": "rgbd"}]
    with opened(write_job(tmp_path, outputs=outputs, targets=None, **_with_a_film(tmp_path))) as session:
        for quality in "quick", "full":
            answer = session.show(request(quality, frame=CUT, layer="depth"))
            assert len(np.unique(answer.pictures[0])) > 4 and answer.facts["distances"] is None
