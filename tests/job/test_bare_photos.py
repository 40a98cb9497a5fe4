"""Pictures with no cameras are calibrated once."""

import cv2
import numpy as np
import pytest

from job_support import job_of, refused
from media_kit import make_video, noise, save
from viewsynth.job.captures import bare

PLACES = np.array([[0, 0], [1, 0.5], [2, -0.4], [3, 0.3], [4.5, 0]])


@pytest.fixture(autouse=True)
def cache(tmp_path_factory, monkeypatch):
    monkeypatch.setenv("VIEWSYNTH_CACHE", str(folder := tmp_path_factory.mktemp("cache")))
    return folder


def blotches(seed):
    return cv2.resize(noise(40, 60, seed=seed), (360, 240), interpolation=cv2.INTER_CUBIC)


def photo(x, y):
    """Three shelves at different depths, which shift by different amounts as the camera moves."""
    picture = np.zeros((192, 240), np.uint8)
    for shelf, shift in enumerate((8, 20, 13)):
        moved = np.float32([[1, 0, -shift * x], [0, 1, -20 - shift * y]])
        picture[64 * shelf :] = cv2.warpAffine(blotches(shelf), moved, (240, 192))[64 * shelf :]
    return picture


def scene(path, **keys):
    return job_of(path.parent, cameras={"file": {"path": path.name, **keys}}, inputs="all")


def assert_placed(job):
    """Up to scale, which pictures cannot tell."""
    positions = np.array([job.cameras[name].entry.position for name in job.inputs])
    found, true = (np.linalg.norm(places - places[0], axis=1) for places in (positions, PLACES))
    assert np.allclose(found / found[-1], true / true[-1], atol=0.03)


def test_photos_are_placed_once_and_a_stray_one_is_named(tmp_path, monkeypatch, capsys):
    pytest.importorskip("pycolmap")
    files = {save(tmp_path / f"p{n}.png", photo(*place)) for n, place in enumerate(PLACES)}
    files.add(save(tmp_path / "stray.png", blotches(9)))
    job = scene(tmp_path)
    assert_placed(job)
    assert "1 of 6 pictures could not be placed" in job.notices[0] and "stray.png" in job.notices[0]
    assert "matching 6 pictures" in capsys.readouterr().err and set(tmp_path.rglob("*")) == files
    assert job.inputs["p1"].color.path == tmp_path / "p1.png"

    monkeypatch.setattr(bare, "find_spec", lambda _: None)
    assert scene(tmp_path).notices == job.notices and not capsys.readouterr().err
    save(tmp_path / "stray.png", blotches(8))
    with refused("needs pycolmap", "viewsynth[sfm]"):
        scene(tmp_path)


def test_a_clip_is_placed_by_its_sharpest_frames(tmp_path):
    pytest.importorskip("pycolmap")
    frames = [frame for place in PLACES for frame in (cv2.blur(photo(*place), (9, 1)), photo(*place))]
    make_video(tmp_path / "walk.mp4", frames)
    job = scene(tmp_path / "walk.mp4", views=5)
    assert list(job.inputs) == [f"frame00000{n}" for n in (1, 3, 5, 7, 9)]
    assert_placed(job)


def test_unrelated_pictures_are_refused_and_nothing_is_kept(tmp_path, cache):
    pytest.importorskip("pycolmap")
    for seed in range(2):
        save(tmp_path / f"{seed}.png", blotches(seed)[:96, :128])
    with refused("no two of its 2 pictures could be placed"):
        scene(tmp_path)
    assert not list(cache.glob("*/*"))
