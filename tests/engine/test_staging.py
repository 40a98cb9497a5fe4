"""The choices that make stereo comfortable: range, foreground, flat titles, borders, and a quilt's crop."""

import cv2
import numpy as np
import pytest

import viewsynth
from stereo_kit import HEIGHT, WIDTH, card_and_wall, card_at, parallax

FAST = {"preset": "fast", "divergence": 5}


def levels(card, wall, seed=0):
    color, depth = card_at(card, wall, seed)
    return color, depth.astype(np.uint8)


def eyes(*shot, **options):
    return np.split(viewsynth.render(*shot, **FAST | options), 2, axis=-2)


def test_each_shot_may_have_the_range_that_it_uses():
    film = [levels(102, 0), levels(255, 153, 1)]
    for shot_range, expected in (False, [(-1, -5), (5, 1)]), (True, [(5, -5)] * 2):
        assert [card_and_wall(pair) for pair in zip(*eyes(film, shot_range=shot_range), strict=True)] == expected


def test_the_foreground_curve_gives_near_things_more_of_the_depth():
    # With a gain of 4, the middle of the range goes to a fifth of it, or to four fifths.
    assert [card_and_wall(eyes(*levels(255, 128), foreground=by)) for by in (0, 3, -3)] == [(5, 0), (5, -3), (5, 3)]
    with pytest.warns(UserWarning, match="foreground is not used"):
        eyes(*card_at(2, 6), encoding="metric", foreground=1)


@pytest.mark.parametrize("as_mask", [False, True])
def test_a_title_across_two_depths_stays_flat(tmp_path, as_mask):
    mask = np.zeros((HEIGHT, WIDTH), np.uint8)
    mask[36:60, 10:130] = 255
    cv2.imwrite(str(tmp_path / "mask.png"), mask)
    flat = tmp_path / "mask.png" if as_mask else (5, 37.5, 65, 62.5)
    left, right = eyes([card_at(2, 6), card_at(20, 30, 1)], encoding="metric", flat=flat, flat_depth=0.7)
    for pair in zip(left, right, strict=True):
        assert card_and_wall(pair) == (2, 2) and parallax(*pair, np.s_[70:90, 22:42]) == -5


@pytest.mark.parametrize(
    "target", ["stereo", {"row": {"views": 3}}, {"sweep": "orbit"}, {"sweep": {"motion": "dolly", "convergence": 1}}]
)
def test_a_zoom_keeps_every_view_within_the_source(tmp_path, target):
    def overshoot(borders):
        kind = target if isinstance(target, str) else next(iter(target))
        cv2.imwrite(str(tmp_path / "a.png"), levels(255, 0)[1])
        job = {"inputs": {"a": {"color": str(tmp_path / "a.png"), "depth": str(tmp_path / "a.png")}}}
        job |= {"targets": [target], "chain": "fast", "output_frames": 4, "black_bars": False}
        frames = viewsynth.frames(job, overrides=[f"targets.0.{kind}.borders={borders}"])
        corners, source = np.array([[0, 0], [WIDTH - 1, HEIGHT - 1]]), viewsynth.Camera.from_fov((WIDTH, HEIGHT))
        cameras = [view.camera for frame in frames for view in frame.views]
        seen = [source.project(c.position + c.rays(corners) * (z - c.position[2]))[0] for c in cameras for z in (1, 10)]
        return ((seen - corners) * [[-1], [1]]).max()

    assert overshoot("invent") > 0.9 and -1.5 < overshoot("zoom") < 0.75  # it is cut at whole pixels


def test_a_floating_window_stands_as_near_as_the_nearest_thing():
    left, right = (eye.any(-1).all(0).nonzero()[0] for eye in eyes(*levels(255, 0), borders="window", divergence=8))
    assert (left[0], left[-1]) == (12, WIDTH - 5) and (right[0], right[-1]) == (4, WIDTH - 13)


def test_a_quilt_says_what_it_crops_and_can_crop_elsewhere_or_fit():
    color, depth = levels(255, 0)

    def tile(**options):
        return viewsynth.render(color, depth, quilt="2x1", size=(48, 96), **FAST | {"divergence": 0} | options)[:, :48]

    with pytest.warns(UserWarning, match="middle 24% of its width. Choose the part with crop .* fit=True"):
        assert np.array_equal(tile(), color[:, 76:124])
    assert np.array_equal(tile(crop="left"), color[:, :48]) and np.array_equal(tile(crop=1), color[:, -48:])
    fitted = tile(fit=True)
    assert not fitted[:36].any() and not fitted[60:].any()
    assert np.abs(fitted[36:60] - cv2.resize(color * 1.0, (48, 24), interpolation=cv2.INTER_AREA)).mean() < 8


def test_a_gos_quilt_has_the_shape_of_its_screen(tmp_path):
    (path,) = viewsynth.render(*levels(255, 0), quilt="go", fit=True, preset="fast", output=tmp_path / "q.bmp")
    quilt = cv2.imread(str(path))
    assert path.name == "q_qs11x6a0.5625.bmp" and quilt.shape == (4092, 4092, 3)
    assert abs(quilt[:682, 100].any(1).sum() - 682 * 0.5625 * HEIGHT / WIDTH) < 3
