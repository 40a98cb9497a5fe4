"""What is shown, what is rerun, and what is dropped."""

import threading
from concurrent.futures import ThreadPoolExecutor

import cv2
import numpy as np
import pytest

from preview_kit import CUT, FRAMES, HEIGHT, WIDTH, key, opened, request, write_job
from viewsynth import Camera, Frame, InputError, Picture, View
from viewsynth.preview import renderer
from viewsynth.preview.renderer import Stale
from viewsynth.preview.store import Cache, Result
from viewsynth.scene.shots import Shots

MAGENTA, AMBER = (200, 40, 255), (40, 190, 255)
MOVED = {"keys": [key(0, 0.4)]}


@pytest.fixture
def session(tmp_path):
    with opened(write_job(tmp_path)) as session:
        yield session


@pytest.fixture
def steps_run(monkeypatch):
    """The name and frame of each step that is run."""
    calls, run_step = [], renderer.run_step

    def counted(step, frame, *rest):
        calls.append((step.name, frame.index))
        return run_step(step, frame, *rest)

    monkeypatch.setattr(renderer, "run_step", counted)
    return calls


def picture(session, *arguments, **look):
    return session.show(request(*arguments, **look)).pictures[0]


def where(picture, color):
    return (picture == color).all(2)


def test_only_the_steps_after_a_change_are_rerun(session, steps_run):
    def rerun(*arguments, **look):
        steps_run.clear()
        picture(session, *arguments, frame=3, **look)
        return {name for name, _ in steps_run}

    assert "denoise.temporal" in rerun()
    assert rerun() == rerun(layer="depth") == rerun(stage="warp") == rerun(against="before") == set()
    assert rerun("full", {"parameters": {"looks.tint": {"amount": 5}}}) == {"looks.tint"}
    from_warp = {"warp", "fill.temporal", "fill.background", "looks.echo", "looks.tint"}
    assert rerun("quick", MOVED) == from_warp
    assert {index for _, index in steps_run} == {3}
    assert rerun("full", MOVED) == from_warp


def test_a_cache_too_small_for_a_window_changes_no_pixel_and_repeats_no_work(tmp_path, session, steps_run):
    expected, work = picture(session, frame=4), sorted(steps_run)
    steps_run.clear()
    with opened(tmp_path / "job.yaml", cache_bytes=300_000) as small:
        np.testing.assert_array_equal(picture(small, frame=4), expected)
        assert sorted(steps_run) == work
        assert 0 < small.store.full.bytes <= 300_000 < session.store.full.bytes


def test_the_cache_counts_a_shared_array_once_and_drops_the_least_recently_used():
    def result(plane):
        view = View(name="a", camera=Camera.from_fov((1000, 1000)), color=Picture.from_array(plane))
        return Result(Frame(views=(view,)), (), ())

    first, second, third = (result(np.zeros((1000, 1000), np.uint8)) for _ in range(3))
    cache = Cache(2_100_000)
    for name, kept in {"first": first, "passed on": first, "second": second}.items():
        cache.keep(name, kept)
    assert cache.get("first")
    cache.keep("third", third)
    assert [name for name in ("first", "passed on", "second", "third") if cache.get(name)] == ["first", "third"]
    assert 2_000_000 < cache.bytes < 2_020_000


def test_a_quick_picture_is_small_and_like_the_full_one(tmp_path):
    with opened(write_job(tmp_path, size=(960, 540), frames=1, chain="default")) as session:
        cold, full = picture(session, "quick", MOVED), picture(session, "full", MOVED)
        picture(session, "full", {"keys": [key(0, 0.1)]})
        unmoved = picture(session, "quick")
    assert cold.shape == unmoved.shape == (270, 480, 3)
    shrunk = cv2.resize(full, (480, 270), interpolation=cv2.INTER_AREA)
    assert cv2.PSNR(cold, shrunk) > 30 > cv2.PSNR(unmoved, shrunk)


def test_a_mosaic_is_developed_before_it_is_shrunk(tmp_path):
    inputs = {"a": {"color": {"path": "raw.png", "bayer": "RGGB"}, "depth": "depth0_0.png"}}
    job = write_job(tmp_path, size=(960, 540), frames=1, names=["a"], inputs=inputs, chain="fast")
    cv2.imwrite(str(tmp_path / "raw.png"), np.tile(np.uint8([[200, 100], [100, 30]]), (270, 480)))
    with opened(job) as session:
        assert picture(session, "quick", stage="input")[:2, :2, 0].tolist() == [[200, 100], [100, 30]]
        quick = picture(session, "quick", MOVED)
    assert quick.shape == (270, 480, 3)
    assert np.abs(quick[135, 240].astype(int) - [30, 100, 200]).max() <= 1


def test_a_draft_is_the_full_picture_unless_a_window_follows_the_warp(session, steps_run):
    assert session.show(request("draft", frame=3)).facts["quality"] == "draft"
    assert [call for call in steps_run if call[0] == "warp"] == [("warp", 3)]
    assert session.show(request("draft", stage="warp")).facts["quality"] == "full"


def test_a_newer_request_stops_a_window_midway_and_does_not_wait_for_it(session, steps_run):
    reached, resume = threading.Event(), threading.Event()

    def hold(frame):
        if frame.index == 2 and frame.before:
            reached.set()
            assert resume.wait(60)

    session.echo.watch = staticmethod(hold)
    with ThreadPoolExecutor(1) as other:
        slow = other.submit(session.show, request(serial=1, frame=4))
        assert reached.wait(60)
        progress = session.progress("")
        assert 0 < progress.done < progress.total
        assert picture(session, "quick", serial=2).shape == (HEIGHT, WIDTH, 3)
        steps_run.clear()
        resume.set()
        with pytest.raises(Stale):
            slow.result()
    assert not steps_run


def test_a_request_that_arrives_late_is_dropped_but_not_another_page_s(session):
    picture(session, "quick", serial=5)
    with pytest.raises(Stale):
        picture(session, "quick", serial=4)
    assert picture(session, "quick", serial=1, page="other").any()


def test_any_stage_and_view_can_be_shown(tmp_path, session):
    answer = session.show(request(stage="input", frame=CUT))
    assert (answer.facts["views"], answer.facts["view"]) == (["a", "b"], "b")  # the nearer to the target
    np.testing.assert_array_equal(answer.pictures[0], cv2.imread(str(tmp_path / f"color1_{CUT}.png")))
    np.testing.assert_array_equal(picture(session, stage="input", view="a"), cv2.imread(str(tmp_path / "color0_0.png")))
    facts = session.show(request(stage="looks.echo (2)", view="a", layer="glow", frame=99)).facts
    assert [facts[name] for name in ("stage", "view", "layer", "frame")] == ["looks.echo (2)", "between", "color", 9]
    assert len(facts["seconds"]) == len(facts["stages"]) - 1


def test_depth_holes_and_maps(session):
    depth = picture(session, stage="input", view="a", layer="depth")
    viridis = cv2.applyColorMap(np.arange(256, dtype=np.uint8), cv2.COLORMAP_VIRIDIS).reshape(256, 3)
    np.testing.assert_array_equal([depth[0, 0], depth[20, 30]], viridis[[30, 220]])

    shown = {"chain": "fast", **MOVED}
    empty = where(picture(session, "full", shown, stage="warp", layer="holes"), MAGENTA)
    assert 0.02 < empty.mean() < 0.3
    np.testing.assert_array_equal(where(picture(session, "full", shown, stage="warp", layer="depth"), MAGENTA), empty)
    np.testing.assert_array_equal(where(picture(session, "full", shown, layer="holes"), AMBER), empty)

    picture(session)  # a result with no map is in the cache by now
    for quality in "quick", "full":
        np.testing.assert_array_equal(picture(session, quality, layer="glow"), np.full((HEIGHT, WIDTH, 3), 77))


def test_the_wipe_s_other_side(session):
    tinted = {"parameters": {"looks.tint": {"amount": 50}}}
    for against, expected in {
        "before": picture(session, stage="looks.echo (2)"),
        "job": picture(session),
        "fast": picture(session, "full", {"chain": "fast"}),
    }.items():
        answer = session.show(request(edits=tinted, against=against))
        np.testing.assert_array_equal(answer.against, [expected])
        assert (answer.pictures[0] != expected).any()


def test_the_wipe_never_compares_two_cameras(session):
    assert session.show(request(stage="warp", against="before")).against == []
    source = session.show(request(stage="looks.echo", view="a", against="fast"))  # which lacks that stage
    np.testing.assert_array_equal(
        source.against[0], picture(session, "full", {"chain": "fast"}, stage="refine.widen", view="a")
    )


def test_a_still_is_prepared_once_for_its_sweep_and_a_drag_builds_no_layer(tmp_path, steps_run):
    chain = ["denoise.cdt", "layer.background", "warp", "fill.background"]
    job = write_job(
        tmp_path,
        size=(960, 540),
        frames=1,
        names=["a"],
        chain=chain,
        targets=[{"sweep": {"period": 12}}],
        black_bars=False,
    )
    with opened(job) as session:
        assert picture(session, stage="layer.background", layer="background").any()
        picture(session)
        steps_run.clear()
        for index in 3, 7:
            picture(session, "quick", frame=index)
            picture(session, frame=index)
        picture(session, "quick", MOVED)
        assert {name for name, _ in steps_run} == {"warp", "fill.background"}
        picture(session, "full", MOVED)
        assert {name for name, _ in steps_run} == {"layer.background", "warp", "fill.background"}


def test_scrubbing_does_not_wait_for_a_shot_to_be_measured(tmp_path, monkeypatch):
    """The search is held up between two frames. It then ends, since a newer picture has been asked for."""
    job = write_job(tmp_path, names=["a"], chain="fast", targets=[{"stereo": {"convergence": "auto"}}])
    reached, resume, measured, measure = threading.Event(), threading.Event(), [], Shots._next

    def held(shots, before, index, *rest):
        measured.append(index)
        reached.set()
        assert resume.wait(60)
        return measure(shots, before, index, *rest)

    with opened(job) as session, ThreadPoolExecutor(1) as other:
        picture(session)
        monkeypatch.setattr(Shots, "_next", held)
        slow = other.submit(session.show, request(serial=1, frame=FRAMES - 1))
        assert reached.wait(60)
        assert picture(session, "quick", serial=2, frame=4).any()
        resume.set()
        with pytest.raises(Stale):
            slow.result()
    assert measured == [1]


def test_a_stage_s_notice_is_given_once_and_only_while_it_holds(tmp_path):
    with opened(write_job(tmp_path, names=["a"], chain="fast")) as session:
        bent, plain = (session.show(request(edits={"staging": each})).facts for each in ({"foreground": 1}, {}))
    assert bent["notices"] == ["foreground is not used: it is for an estimator's depth."]
    assert plain["notices"] == []


def test_the_eyes_differ_by_the_divergence(tmp_path):
    with opened(write_job(tmp_path, names=["a"], chain="fast")) as session:
        edits = {"keys": [key(0, 0.05)], "stereo": {"divergence": 10, "convergence": 0}}
        left, right = session.show(request(edits=edits, eyes="wiggle")).pictures
    starts = [np.argmax(eye[24, :, 2] > 200) for eye in (left, right)]
    assert starts[0] - starts[1] == pytest.approx(0.1 * WIDTH * 220 / 255, abs=1)


def test_a_job_with_no_depth_has_no_camera_to_move(tmp_path):
    job = write_job(tmp_path, names=["a"], inputs={"a": {"color": "color0_0.png"}}, targets=None, chain=None)
    with opened(job) as session:
        assert not session.scene["canMove"]
        assert where(picture(session, layer="depth"), MAGENTA).all()
        with pytest.raises(InputError, match="needs depth"):
            picture(session, "full", MOVED)
