"""Files that say for themselves that they hold two eyes."""

import warnings

import cv2
import numpy as np
import pytest
from PIL import Image

import viewsynth
from media_kit import make_video, save
from model_kit import write_model
from photo_kit import encoded, mpo, spatial_heic
from stereo_kit import grain

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

SIZE = 256, 144


def eyes(offset=0):
    """A card 8 pixels nearer than the wall, which lies `offset` pixels behind the screen."""
    scene, pair = grain(0, (SIZE[0] + offset, SIZE[1])), []
    for start, card in (offset, 100), (0, 92 + offset):
        pair.append(scene[:, start : start + SIZE[0]].copy())
        pair[-1][36:108, card : card + 64] = grain(5, (64, 72))
    return pair


def read(path, **keys):
    """The views of the first frame, and all that was said."""
    job = {"inputs": {"a": {"color": path, **keys.pop("input", {})}}, "chain": []} | keys
    with warnings.catch_warnings(record=True, action="always") as said:
        views = next(viewsynth.frames(job)).views
    return views, " ".join(str(each.message) for each in said)


def are(views, pair):
    differences = [
        np.abs(view.color.to_rgb()[..., 1] - eye[..., 1].astype(float)) for view, eye in zip(views, pair, strict=True)
    ]
    return np.mean(differences) < 5


def test_an_mpo_gives_its_eyes_baseline_and_lens(tmp_path):
    exif = Image.Exif()
    exif.get_ifd(0x8769)[0xA405] = 43  # millimetres: about the diagonal of 35 mm film
    (tmp_path / "a.mpo").write_bytes(mpo(*eyes(), 75, exif=exif))
    views, said = read(tmp_path / "a.mpo")
    assert are(views, eyes()) and not said
    assert views[1].camera.position[0] - views[0].camera.position[0] == pytest.approx(0.075)
    assert views[1].camera.K[0, 0] == pytest.approx(np.hypot(*SIZE), rel=0.01)


def test_a_heic_gives_its_eyes_in_the_order_of_its_group(tmp_path):
    views, _ = read(spatial_heic(tmp_path / "a.heic", *eyes(), 19_000))
    assert are(views, eyes()) and views[1].camera.position[0] == pytest.approx(0.0095)


@pytest.mark.parametrize(("name", "kind"), [("a.jps", "JPEG"), ("a.PNS", "PNG")])
def test_jps_and_pns_have_the_right_eye_first(tmp_path, name, kind):
    (tmp_path / name).write_bytes(encoded(np.hstack(eyes()[::-1]), kind))
    assert are(read(tmp_path / name)[0], eyes())


@pytest.mark.parametrize("suffix", [".mp4", ".mkv"])
@pytest.mark.parametrize("layout", ["sbs", "half-sbs", "tb", "half-tb"])
@pytest.mark.parametrize("order", [1, -1])
def test_our_own_videos_are_read_back_by_their_tags(tmp_path, suffix, layout, order):
    pair = [cv2.blur(eye, (3, 3)) for eye in eyes()]
    inputs = {
        side: {"color": save(tmp_path / f"{side}.png", eye)} for side, eye in zip(("left", "right"), pair, strict=True)
    }
    output = {"path": tmp_path / f"a{suffix}", "layout": layout, "views": ["left", "right"][::order], "quality": 100}
    views, said = read(viewsynth.run({"inputs": inputs, "chain": [], "outputs": [output]})[0])
    assert are(views, pair) and f"packing: {layout}." in said


def test_a_job_that_has_other_depth_or_only_copies_takes_the_file_as_it_is(tmp_path):
    frame = np.hstack(eyes())[..., 1]
    film = make_video(tmp_path / "a.mp4", [frame], options={"x264-params": "frame-packing=3"})
    assert len(read(film)[0]) == 2
    for keys in (
        {"input": {"depth": save(tmp_path / "d.png", frame)}},
        {"input": {"packing": "none"}},
        {"depth_model": write_model(tmp_path / "net.onnx"), "parameters": {"depth.model": {"size": 28}}},
        {"outputs": [tmp_path / "copy.mp4"]},
    ):
        (view,) = read(film, **keys)[0]
        assert view.color.size == (2 * SIZE[0], SIZE[1])


@pytest.mark.parametrize("cameras", [{}, {"cameras": {"a": {"fov": 50}}}])
def test_a_real_cameras_eyes_are_lined_up_before_they_are_matched(tmp_path, cameras):
    left, right = eyes(offset=44)
    askew = cv2.getRotationMatrix2D((128, 72), 2, 1.03) + np.array([[0, 0, 0], [0, 0, 5]])
    (tmp_path / "a.mpo").write_bytes(mpo(left, cv2.warpAffine(right, askew, SIZE, borderMode=cv2.BORDER_REFLECT)))
    (view, other), said = read(tmp_path / "a.mpo", chain=["depth.match"], **cameras)
    disparity = view.depth * view.camera.K[0, 0]
    assert np.median(disparity[50:94, 110:154]) - np.median(disparity[20:124, 20:70]) == pytest.approx(8, abs=1)
    assert are([view], [left]) and "out of line" in said and not other.mask.all() and other.mask[72, 128]


def test_eyes_that_look_swapped_are_reported_and_can_be_put_right(tmp_path):
    (tmp_path / "a.mpo").write_bytes(mpo(*eyes()[::-1]))
    assert "look swapped" in read(tmp_path / "a.mpo")[1]
    views, said = read(tmp_path / "a.mpo", input={"depth": {"invert": True}})
    assert are(views, eyes()) and not said


def test_a_batch_asks_each_file(tmp_path):
    (tmp_path / "a.mpo").write_bytes(mpo(*eyes()))
    (tmp_path / "b.jps").write_bytes(encoded(np.hstack(eyes()[::-1])))
    (tmp_path / "c.jfif").write_bytes(encoded(eyes()[0]))
    outputs = [{"path": tmp_path / "out/{name}.png", "layout": "sbs"}]
    with pytest.raises(viewsynth.InputError, match=r"1 of 3 files failed:\n  c: .* needs two views"):
        viewsynth.run({"inputs": {"a": {"color": tmp_path}}, "chain": [], "outputs": outputs})
    for name in "ab":
        assert np.abs(np.array(Image.open(tmp_path / f"out/{name}.png"), float) - np.hstack(eyes())).mean() < 4


def test_a_spatial_video_gives_both_eyes_of_any_frame_with_its_baseline_and_lens(real_data):
    job = {"inputs": {"a": {"color": real_data / "spatial/spatial.mov"}}, "chain": []}
    whole = [frame.views for frame in viewsynth.frames(job)]
    left, right = next(viewsynth.frames(job, frames=range(3, 4))).views
    assert len(whole) == 5 and np.array_equal(right.color.planes[0], whole[3][1].color.planes[0])
    assert not np.array_equal(left.color.planes[0], right.color.planes[0])
    assert right.camera.position[0] - left.camera.position[0] == pytest.approx(0.01924)
    assert left.camera.K[0, 0] == pytest.approx(967 / np.tan(np.radians(32)))
