"""Running the downloaded job gives the picture that was on the screen."""

import warnings

import cv2
import numpy as np
import pytest
import yaml

import viewsynth
from preview_kit import CUT, FRAMES, key, opened, rendered, request, write_job

EDITED = {"warp": {"widen": 2}, "looks.tint": {"amount": 30, "channel": "green"}, "fill.temporal": {"radius": 3}}
STEREO = {"divergence": 6, "convergence": 0.3}
SEVERAL = [key(1, -0.1, 2), key(4, 0.3, -3, 0.2), key(8, 0.1)]


def saved(session, asked, folder):
    name, text = session.download(asked)
    folder.mkdir(exist_ok=True)
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name


def check_screen(job, edits, frames=(3,), layout=None, **look):
    with opened(job) as session:
        for index in frames:
            asked = request(edits=edits, frame=index, **look)
            session.show(request("quick", edits, frame=index, **look))  # which must leave no trace
            screen = np.hstack(session.show(asked).pictures)
            download = saved(session, asked, job.parent / "Down loads")
            np.testing.assert_array_equal(screen, rendered(download, index, job.with_name("looks.py"), layout))
    return download, screen


@pytest.mark.parametrize("keys", [[], SEVERAL], ids=["no key", "several keys"])
def test_the_run_gives_the_screen_at_the_ends_and_round_a_cut(tmp_path, keys):
    job = write_job(tmp_path)
    _, screen = check_screen(job, {"keys": keys, "parameters": EDITED}, (0, CUT - 1, CUT, FRAMES - 1))
    assert np.abs(screen.astype(int) - rendered(job, FRAMES - 1, tmp_path / "looks.py")).mean() > 5


@pytest.mark.parametrize(("keys", "eyes", "layout"), [([], "anaglyph", "anaglyph"), (SEVERAL, "wiggle", "sbs")])
def test_stereo_goes_into_the_job(tmp_path, keys, eyes, layout):
    download, _ = check_screen(write_job(tmp_path), {"keys": keys, "stereo": STEREO}, layout=layout, eyes=eyes)
    assert yaml.safe_load(download.read_text())["outputs"] == [{"path": f"{tmp_path}/out/%d.png", "layout": layout}]
    with opened(download.rename(tmp_path / download.name)) as again:
        assert again.scene["stereo"] == pytest.approx(STEREO, abs=0.02)
        assert [each["frame"] for each in again.scene["keys"]] == [each["frame"] for each in keys or [key()]]


def test_a_stereo_job_keeps_its_kind_of_target_and_its_outputs(tmp_path):
    outputs = [{"path": "out.mp4", "layout": "half-sbs", "quality": 80}]
    job = write_job(tmp_path, names=["a"], cameras=None, targets=[{"stereo": {"eyes": "right"}}], outputs=outputs)
    download, _ = check_screen(job, {"stereo": STEREO}, layout="sbs", eyes="wiggle")
    document = yaml.safe_load(download.read_text())
    assert document["targets"] == [{"stereo": {"eyes": "right", **STEREO}}]
    assert document["outputs"] == [outputs[0] | {"path": (tmp_path / "out.mp4").as_posix()}]
    check_screen(job, {"stereo": False})


def targets_after(job, edits):
    with opened(job) as session:
        return yaml.safe_load(session.download(request(edits=edits))[1])["targets"]


def test_a_change_of_stereo_keeps_the_tour_and_the_framing(tmp_path):
    keys = {"period": 12, "size": [48, 48], "crop": 0.0}
    job = write_job(tmp_path, frames=1, chain="fast", targets=[{"stereo": keys | {"sweep": "tour", "borders": "zoom"}}])
    assert targets_after(job, {"stereo": STEREO}) == [{"stereo": keys | STEREO | {"sweep": "tour", "borders": "zoom"}}]
    assert targets_after(job, {"stereo": False}) == [{"sweep": keys | {"motion": "tour"}}]
    job = write_job(tmp_path, frames=1, chain="fast", targets=[{"sweep": keys | {"motion": "tour"}}])
    assert targets_after(job, {"stereo": STEREO}) == [{"stereo": keys | STEREO | {"sweep": "tour"}}]
    check_screen(job, {"stereo": STEREO}, [7], "sbs", eyes="wiggle")


@pytest.mark.parametrize(
    "staging",
    [
        {"foreground": 2},
        {"shot_range": True},
        {"flat": [0, 50, 100, 100], "flat_depth": 0.8},
        {"borders": "window"},
        {"borders": "zoom"},
        {"crop": 0},
        {"fit": True},
    ],
    ids=lambda staging: str(*list(staging.items())[:1]),
)
def test_each_depth_control_changes_the_screen_as_it_does_the_run(tmp_path, staging):
    inputs = {"a": {"color": "color0_%d.png", "depth": "depth0_%d.png"}}
    targets = [{"stereo": {"divergence": 8, "size": [64, 44]}}]
    job = write_job(tmp_path, names=["a"], cameras=None, inputs=inputs, targets=targets, chain="fast")
    with opened(job) as session:
        plain, staged = (
            np.hstack(session.show(request(edits={"staging": each}, frame=CUT + 1, eyes="wiggle")).pictures)
            for each in ({}, staging)
        )
        download = saved(session, request(edits={"staging": staging}), tmp_path / "saved")
    assert not np.array_equal(plain, staged)
    np.testing.assert_array_equal(staged, rendered(download, CUT + 1, job.with_name("looks.py"), "sbs"))


@pytest.mark.parametrize("extra", [[], ["looks.clock"]])
def test_a_clip_that_plays_back_and_forth_is_shown_as_it_is_rendered(tmp_path, extra):
    """Echo's window is lopsided, so it tells the order of the frames. Clock differs between repeats of a picture."""
    chain = ["looks.echo", *extra, "layer.background", "warp", "fill.background", "looks.echo"]
    job = write_job(tmp_path, frames=4, names=["a"], chain=chain, targets=[{"sweep": {"period": 14}}])
    check_screen(job, {}, frames=[3, 5, 9])


@pytest.mark.parametrize("chain", ["best", "paper"])
def test_another_preset_leaves_the_parameters_of_the_own_chain_behind(tmp_path, chain):
    job = write_job(tmp_path, parameters={"looks.tint": {"amount": 9}})
    check_screen(job, {"chain": chain, "keys": SEVERAL, "parameters": {"warp": {"tear": 2}}})


def test_colours_are_matched_towards_the_camera_on_the_screen(tmp_path):
    job = write_job(tmp_path, chain=["refine.color", "warp", "fill.background"])
    for path in tmp_path.glob("color1_*.png"):
        cv2.imwrite(str(path), cv2.convertScaleAbs(cv2.imread(str(path)), alpha=0.8))
    with opened(job) as session:
        for x in -0.05, 0.15:
            asked = request(edits={"keys": [key(0, x)]})
            screen, download = session.show(asked).pictures[0], saved(session, asked, tmp_path / "saved")
            np.testing.assert_array_equal(screen, rendered(download, 0, job.with_name("looks.py")))


def test_a_rig_is_matched_for_the_targets_of_the_whole_tour(tmp_path):
    names = "abcd"
    inputs = {name: {"color": f"color{n}_0.png"} for n, name in enumerate(names)}
    chain = [{"depth.match": {"sources": 1}}, "warp", "fill.background"]
    job = write_job(tmp_path, frames=1, names=names, inputs=inputs, chain=chain, targets=[{"sweep": "tour"}])
    check_screen(job, {}, frames=[50])
    check_screen(job, {"keys": [key(0, 0.1)]})


def test_float_depth_with_no_scale_is_ranged_as_in_a_run(tmp_path):
    inputs = {"a": {"color": "color0_%d.png", "depth": {"path": "float%d.npy", "encoding": "relative"}}}
    job = write_job(tmp_path, names=["a"], cameras=None, inputs=inputs, targets=None, chain=None)
    for index in range(FRAMES):
        np.save(tmp_path / f"float{index}.npy", cv2.imread(str(tmp_path / f"depth0_{index}.png"), 0) * (1.5 + index))
    check_screen(job, {"keys": [key(0, 0.1)]})


def test_a_still_becomes_a_clip_and_a_sweep_keeps_its_length(tmp_path):
    check_screen(write_job(tmp_path, frames=1), {"keys": SEVERAL, "length": 9}, frames=[6])
    job = write_job(tmp_path, frames=1, targets=[{"sweep": {"period": 30}}])
    check_screen(job, {"keys": [key()]}, frames=[29])


@pytest.mark.parametrize("target", ["c", {"sweep": {"motion": "orbit", "size": [64, 48]}}, {"between": ["a", "b"]}])
def test_a_key_at_the_reported_pose_is_the_job_s_own_camera(tmp_path, target):
    cameras = {
        "a": {"focal": 96, "poses": "poses.txt"},
        "b": {"focal": 110, "position": [0.1, 0, 0], "rotation": {"yaw": -4, "pitch": 3, "roll": 7}},
        "c": {"fov": 40, "size": [80, 60], "position": [0.2, 0.1, 0], "look_at": [0, 0, 3]},
    }
    (tmp_path / "poses.txt").write_text("".join(f"{n} {n / 50} 0 0 0 {n / 200} 0.01 1\n" for n in range(FRAMES)))
    job = write_job(tmp_path, cameras=cameras, targets=[target], chain=["warp"])
    with opened(job) as session:
        pose = session.show(request(frame=7)).facts["pose"]
        download = saved(session, request(edits={"keys": [pose]}), tmp_path)
    own, keyed = (next(viewsynth.frames(path, frames=range(7, 8))).views[0].camera for path in (job, download))
    points = np.array([[0, 0, 2], [1, -1, 9]])
    assert keyed.size == own.size
    np.testing.assert_allclose(keyed.project(points)[0], own.project(points)[0], atol=0.01)


def test_a_chain_file_and_a_camera_file_are_found_from_another_folder(tmp_path):
    (tmp_path / "mine.yaml").write_text("chain: [warp, looks.tint]")
    (tmp_path / "lens.txt").write_text("96 0 47.5\n0 96 31.5\n0 0 1\n")
    job = write_job(tmp_path, names=["a"], cameras={"a": {"file": "lens.txt"}}, chain="mine.yaml")
    download, _ = check_screen(job, {"keys": [key(0, 0.1)]})
    assert download.read_text().startswith(f"# Run with: viewsynth run job-preview.yaml --plugin {tmp_path}/looks.py\n")


@pytest.mark.parametrize("outputs", [None, ["job-preview.png"]], ids=["no output", "an input as the output"])
def test_saved_among_the_inputs_it_overwrites_none(tmp_path, outputs):
    inputs = {"a": {"color": "job-preview.png", "depth": "depth0_0.png"}}
    job = write_job(tmp_path, frames=1, names=["a"], inputs=inputs, chain="fast", outputs=outputs)
    (tmp_path / "color0_0.png").rename(tmp_path / "job-preview.png")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with opened(job) as session:
        download = saved(session, request(edits={"keys": [key(0, 0.1)]}), tmp_path)
    assert viewsynth.run(download) == [tmp_path / "job-preview2.png"]
    assert all(path.read_bytes() == content for path, content in before.items())


def test_several_views_with_no_outputs_get_a_file_each(tmp_path):
    job = write_job(tmp_path, targets=[{"row": {"views": 3}}], chain="fast", outputs=None)
    with opened(job) as session, warnings.catch_warnings(action="ignore"):
        paths = viewsynth.run(saved(session, request(), tmp_path / "elsewhere"))
    assert paths == [tmp_path / "elsewhere" / f"job-preview-row{n}.mp4" for n in range(3)]
