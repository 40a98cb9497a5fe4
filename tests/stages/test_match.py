"""depth.match and the refine stages that compare views, on a card in front of a wall."""

from dataclasses import replace

import cv2
import numpy as np
import pytest

import viewsynth
from command_kit import write_job
from scene_kit import CARD, WALL, camera, panorama, psnr, rgb, shot, stage, warped
from scene_kit import through as over_time
from viewsynth import ColorFormat, Frame, InputError, Picture
from viewsynth_stages.denoise.flips import without_flips

LEFT, RIGHT = camera(-0.2), camera(0.2)
PIXEL = 1 / 40  # the inverse depth of one pixel of parallax between them


def rig(*cameras, **scene):
    return [shot(each, name=f"v{n}", **scene) for n, each in enumerate(cameras)]


def through(name, views, target=None, **parameters):
    return stage(name, **parameters).process(Frame(views=tuple(views), targets={"t": target} if target else {})).views


def matched(views, **parameters):
    return through("depth.match", [view.replace(depth=None) for view in views], **parameters)


def right_share(view, truth, pixels=1.0):
    return np.mean(np.abs(view.depth - truth.depth)[4:-4, 4:-4] < pixels * PIXEL)


def recoloured(view, change):
    return view.replace(color=Picture.from_array(np.uint8(np.clip(np.rint(change(rgb(view))), 0, 255))))


@pytest.mark.parametrize(
    "cameras",
    [
        (LEFT, RIGHT),
        (camera(y=-0.2), camera(y=0.2)),
        (camera(-0.2, turn=(1, -4, 3)), camera(0.2, 0.05, 0.1, focal=108, turn=(0, 3, -2))),
        (camera(-0.2, distortion=(-0.15, 0.02)), camera(0.2, distortion=(0.1,))),
        (LEFT, RIGHT, camera(0, 0.3, size=(160, 120), focal=125)),
    ],
    ids=["rectified", "stacked", "turned", "distorted", "three"],
)
def test_depth_and_its_range_are_found_in_any_rig(cameras):
    truths = rig(*cameras)
    for view, truth in zip(matched(truths), truths, strict=True):
        assert right_share(view, truth) > 0.93 and not view.relative_depth
        assert view.depth_range == pytest.approx((1 / WALL, 1 / CARD), abs=2.5 * PIXEL)


def test_occlusions_take_the_background():
    truths = rig(LEFT, RIGHT)
    shadow = np.s_[38:58, 50:56]  # the card begins at column 59, and hides the 10 before it from the right camera
    assert (truths[0].depth[shadow] == 1 / WALL).all()
    assert np.abs(matched(truths)[0].depth[shadow] - 1 / WALL).max() < 1.5 * PIXEL


def test_coarse_to_fine_agrees_with_a_full_search():
    truths = rig(*(camera(x, size=(256, 192), focal=200) for x in (-0.2, 0.2)))
    assert right_share(matched(truths, full_search=0.01)[0], truths[0], 0.5) > 0.95
    assert matched(truths, max_size=0.02)[0].depth.shape == (96, 128)


def test_another_exposure_is_matched():
    left, right = rig(LEFT, RIGHT)
    assert right_share(matched([left, recoloured(right, lambda color: 0.55 * color + 8)])[0], left) > 0.93


def test_a_picture_that_is_off_its_calibration_is_moved_onto_it():
    size = {"size": (256, 192), "focal": 200}
    left, right = rig(camera(-0.2, **size), camera(0.2, **size))
    lowered = recoloured(right, lambda color: np.roll(color, 2, 0))
    _, moved = through("depth.match", [left, lowered.replace(depth=None)])
    assert psnr(moved, right, np.s_[8:-8]) > psnr(lowered, right, np.s_[8:-8]) + 12
    assert right_share(moved, right, 0.5) > 0.93
    assert matched([left, right])[1].color is right.color
    assert matched([left, lowered], align=False)[1].color is lowered.color


def test_disparity_of_both_signs():
    left, right = rig(LEFT, RIGHT)
    converged = recoloured(right, lambda color: np.roll(color, 15, 1))  # the wall's 10 pixels become -5, the card's 5
    view = matched([left, converged])[0]
    assert [view.depth[10, 64], view.depth[48, 74]] == pytest.approx([-5 * PIXEL, 5 * PIXEL], abs=PIXEL / 2)


def test_given_depth_is_left_alone_and_the_rest_supplied():
    left, right = rig(LEFT, RIGHT)
    frame = Frame(views=(left, right))
    assert stage("depth.match").process(frame) is frame
    small = left.replace(depth=np.ascontiguousarray(left.depth[::2, ::2]))
    kept, found = through("depth.match", [small, right.replace(depth=None)])
    assert kept is small and right_share(found, right) > 0.93


def test_a_range_that_the_job_gives_is_kept():
    view = matched(rig(LEFT, RIGHT), near=3, far=8)[0]
    assert view.depth_range == (1 / 8, 1 / 3) and view.depth.max() < 1 / 3 + PIXEL
    with pytest.raises(ValueError, match="smaller near"):
        stage("depth.match", near=5, far=2)


def test_a_blank_wall_is_flat():
    view = matched([recoloured(view, lambda color: 0 * color + 90) for view in rig(LEFT, RIGHT)])[0]
    assert np.ptp(view.depth) == 0 and view.depth_range[0] < view.depth[0, 0] < view.depth_range[1]


@pytest.mark.parametrize(
    ("other", "cause"), [(camera(-0.2, turn=(0, 5, 0)), "same place"), (camera(0.2, turn=(0, 180, 0)), "same scene")]
)
def test_cameras_that_cannot_be_matched_are_refused(other, cause):
    with pytest.raises(InputError, match=f"'v0' has no depth.*{cause}"):
        matched(rig(LEFT, other))


def test_matched_depth_is_steadied_over_time():
    random, truths = np.random.default_rng(0), rig(LEFT, RIGHT)
    noisy = [[recoloured(view, lambda c: c + random.normal(0, 2, c.shape)) for view in truths] for _ in range(6)]
    raw = [matched(views)[0] for views in noisy]

    def flipping(clip):
        return np.mean(np.abs(clip[2].depth - clip[3].depth) > PIXEL / 2)

    assert flipping(over_time("denoise.temporal", raw)) < min(flipping(raw) / 2, 0.02)


def test_the_median_over_time_leaves_out_what_moved():
    random = np.random.default_rng(0)
    depths, lumas = random.random((5, 6, 40), np.float32), random.integers(90, 110, (5, 6, 40), np.uint8)
    expected = np.median(np.where(np.abs(lumas.astype(int) - lumas[0]) < 12, depths, depths[0]), 0)
    assert (without_flips(depths[0], lumas[0], list(zip(depths[1:], lumas[1:], strict=True)), 12) == expected).all()


def test_threads_chunks_and_workers_give_the_same_depth(tmp_path):
    for n in range(3):
        for view in rig(LEFT, RIGHT, card=(0.1 * n, 0)):
            cv2.imwrite(str(tmp_path / f"{view.name}_{n}.png"), view.color.to_rgb()[..., ::-1])
    cameras = {name: {"focal": 100, "position": [x, 0, 0]} for name, x in (("v0", -0.2), ("v1", 0.2))}
    inputs, results = {name: {"color": f"{name}_%d.png"} for name in cameras}, []
    for n, how in enumerate([{"threads": 1}, {"resume": True, "chunk": 2}, {"workers": 1}]):
        outputs = [{"path": f"out{n}/{{view}}_%d.npy", "data": "depth"}]
        viewsynth.run(write_job(tmp_path, cameras=cameras, inputs=inputs, outputs=outputs), **how)
        results.append(np.array([np.load(tmp_path / f"out{n}/v0_{frame}.npy") for frame in range(3)]))
    assert (results[0] == results[1]).all() and (results[0] == results[2]).all()
    assert [results[0][0, 10, 64], results[0][0, 48, 74]] == pytest.approx([WALL, CARD], rel=0.05)


def eroded(view):
    return view.replace(depth=cv2.erode(view.depth, np.ones((7, 7), np.uint8)))


@pytest.mark.parametrize("name", ["refine.check", "refine.match"])
@pytest.mark.parametrize("cameras", [(LEFT, RIGHT), (camera(-0.2, 0.1, turn=(2, -2, 4)), RIGHT)], ids=["row", "free"])
def test_a_ghost_outline_goes_where_another_view_contradicts_it(name, cameras):
    left, right = rig(*cameras)
    wall = cv2.dilate(shot(camera()).depth, np.ones((5, 5), np.uint8)) == 1 / WALL

    def red_on_the_wall(views):
        return np.count_nonzero(rgb(warped(views, camera(), snap=False))[wall, 0] > 60)

    assert red_on_the_wall([eroded(left), right]) > 50
    assert red_on_the_wall(through(name, [eroded(left), right])) < 8


@pytest.mark.parametrize("size", [(1300, 800), (1301, 801)])
def test_a_ghost_outline_in_a_large_picture_is_taken_back_to_the_pixel(size):
    left, right = rig(*(camera(x, size=size, focal=500) for x in (-0.2, 0.2)))
    thin = cv2.erode(left.depth, np.ones((1, 7), np.uint8))
    checked = through("refine.check", [left.replace(depth=thin), right], estimated=False)[0]
    lost, still_lost = (np.count_nonzero(np.abs(depth - left.depth) > 0.01) for depth in (thin, checked.depth))
    assert lost > 800 and still_lost < 0.1 * lost


@pytest.mark.parametrize("name", ["refine.check", "refine.match"])
def test_right_depth_stays_right(name):
    truths = rig(LEFT, RIGHT)
    for view, truth in zip(through(name, truths), truths, strict=True):
        assert right_share(view, truth, 0.5) > 0.99


def test_a_large_picture_is_checked_at_half_size_and_only_its_faults_change():
    left, right = rig(*(camera(x, size=(1000, 620), focal=500) for x in (-0.1, 0.1)), card=None)
    wrong = left.depth.copy()
    wrong[200:260, 400:412] = 0.5
    checked = through("refine.check", [left.replace(depth=wrong), right], estimated=True)[0]
    assert (checked.depth == left.depth)[wrong == left.depth].all()
    assert np.mean(checked.depth[200:260, 400:412] == 1 / WALL) > 0.7


def test_matching_again_finds_what_estimated_depth_lacks():
    truths = rig(LEFT, RIGHT)
    flat = [view.replace(depth=np.where(view.depth > 0, np.float32(1 / WALL), 0)) for view in truths]
    for view in flat:
        view.depth[0, 0] = 0.6
    assert right_share(through("refine.match", flat, estimated=True)[0], truths[0]) > 0.95


def test_relative_depth_is_given_the_rigs_scale():
    truths = rig(LEFT, RIGHT)
    views = [view.replace(depth=3 * view.depth - 0.6, depth_range=(0.1, 1), relative_depth=True) for view in truths]
    view = through("refine.match", views)[0]
    assert right_share(view, truths[0]) > 0.95 and not view.relative_depth


def test_panoramas_are_compared_too():
    truths = rig(*(panorama((256, 128), x, longitude=(-45, 45), latitude=(-22, 22)) for x in (-0.1, 0.1)))
    wrong = truths[0].replace(depth=truths[0].depth + np.float32(0.06))
    error = np.abs(through("refine.match", [wrong, truths[1]])[0].depth - truths[0].depth)
    assert np.median(error) < 0.02


def test_what_no_other_view_sees_keeps_its_depth():
    left, right = rig(camera(-1.6), camera(1.6), card=(-2.2, 0))
    for name in "refine.check", "refine.match":
        assert through(name, [left, right], estimated=True)[0].depth[48, 34] == 1 / CARD


@pytest.mark.parametrize("format", [ColorFormat(), ColorFormat(model="yuv", bits=10, subsampling=(2, 2))])
def test_colours_meet_where_the_target_stands(format):
    left, right = rig(LEFT, RIGHT, card=None)
    views = [left, recoloured(right, lambda color: color + 20)]
    views = [view.replace(color=view.color.converted(format)) for view in views]

    def changes(target=None, **parameters):
        after = through("refine.color", views, target, **parameters)
        return [np.mean(rgb(new) - rgb(old)) * 255 / format.peak for new, old in zip(after, views, strict=True)]

    assert changes(camera(-0.1)) == pytest.approx([5, -15], abs=0.6)
    assert changes(towards="mean") == pytest.approx([10, -10], abs=0.6)
    assert changes() == [0, 0]
    assert through("refine.color", views, replace(LEFT))[0] is views[0]


@pytest.mark.parametrize("format", [ColorFormat(), ColorFormat(model="yuv", subsampling=(2, 2))])
def test_the_vote_favours_the_depth_that_the_colours_bear_out(format):
    views = [view.replace(color=view.color.converted(format)) for view in rig(LEFT, RIGHT, card=None)]
    truth = shot(camera(), card=None)
    assert (rgb(warped(views, camera(), vote=True)) == rgb(warped(views, camera()))).all()
    views[0] = views[0].replace(depth=views[0].depth + np.float32(4 * PIXEL))
    plain, voted = (psnr(warped(views, camera(), vote=on), truth, np.s_[:, 16:-16]) for on in (False, True))
    assert voted > plain + 1


def test_one_views_false_match_does_not_spread_to_the_other():
    left, right = rig(camera(-0.3), camera(0.3), card=None)
    wrong = left.depth.copy()
    wrong[30:60, 50:80] = 0.45
    mended, other = through("refine.check", [left.replace(depth=wrong), right])
    assert np.count_nonzero(mended.depth > 0.3) < 90 and np.count_nonzero(other.depth > 0.3) < 45


def test_large_pictures_are_matched_where_depth_is_in_doubt():
    truths = rig(*(camera(x, size=(1280, 900), focal=1000) for x in (-0.04, 0.04)))
    near = 1 / CARD, 1 / WALL  # one pixel of parallax is 1/80 here
    flat = [view.replace(depth=np.where(view.depth == near[0], np.float32(0.46), view.depth)) for view in truths]
    for view in matched(truths)[0], through("refine.match", flat, estimated=True)[0]:
        assert view.depth.shape == (900, 1280) and right_share(view, truths[0], 1) > 0.97
        assert [view.depth[450, 660], view.depth[100, 660]] == pytest.approx(near, abs=1 / 80)
