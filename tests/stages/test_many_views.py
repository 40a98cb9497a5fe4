"""Rigs of many cameras: which are matched and blended, and what is put right in them."""

from dataclasses import replace

import cv2
import numpy as np
import pytest

from scene_kit import away_from_edges, camera, psnr, rgb, shot, stage, warped
from viewsynth import Frame, Picture
from viewsynth_stages.filters.sigma import smoothed
from viewsynth_stages.geometry.ranking import source_weights
from viewsynth_stages.match.fuse import fused
from viewsynth_stages.match.pairs import neighbours

STUDIO = tuple(camera(0.1 * x, 0.25 * y) for y in range(2) for x in range(-4, 5))
LARGE = {"size": (320, 240), "focal": 250.0}


def frame_of(views, target):
    return Frame(views=tuple(view.replace(name=f"v{n}") for n, view in enumerate(views)), targets={"t": target})


def painted(view, change):
    return view.replace(color=Picture.from_array(change(rgb(view)), view.color.format))


def test_neighbours_lie_in_several_directions():
    near = neighbours(STUDIO, 4)[4]
    assert near[0] in (3, 5) and {3, 5} <= set(near) and max(near) > 8, "one is in the other row"


def test_a_sources_weight_reaches_zero_before_it_is_dropped():
    weights = np.array([source_weights(STUDIO, camera(x, 0.11), 4) for x in np.linspace(-0.35, 0.35, 700)])
    assert (weights > 0).sum(1).max() == 4 and (weights > 0).any(0).sum() > 12
    assert np.abs(np.diff(weights, axis=0)).max() < 0.02


def test_a_camera_that_faces_away_is_not_a_source():
    sources = camera(0.01, turn=(0, 180, 0)), camera(0.2), camera(-0.2), camera(0.3)
    assert source_weights(sources, camera(), 2)[0] == 0


def test_only_the_views_that_a_target_needs_are_matched():
    target = camera(0.35, 0.1)
    frame = frame_of([shot(each).replace(depth=None) for each in STUDIO], target)
    matched = stage("depth.match", sources=4).process(frame)
    assert [view.name for view in matched.views] == ["v7", "v8", "v16", "v17"] and not frame._notices
    view, truth = stage("warp").process(matched).views[0], shot(target)
    assert psnr(view, truth, away_from_edges(truth, view)) > 34


def test_depth_that_other_views_see_through_is_not_believed():
    views = [shot(camera(x, y), card=None) for x, y in ((0, 0), (0.2, 0), (-0.2, 0), (0, 0.2))]
    depth = views[0].depth + np.float32(0.02)  # 0.4 pixels
    depth[40:56, 56:72] = 0.6
    mean, sure, trust = fused(views[0].camera, depth, [(view.camera, view.depth) for view in views[1:]])
    assert not sure[40:56, 56:72].any() and sure[10:38, 10:118].all() and trust[24, 32] < 0.3 < 0.9 < trust[10, 32]
    assert mean[20, 64] == pytest.approx(0.25 + 0.02 / 4, abs=1e-4)


def test_one_sources_floater_does_not_hide_what_the_others_agree_on():
    views = [
        shot(camera(x, y), card=None) for x, y in ((0.2, 0), (-0.2, 0), (0, 0.2), (0, -0.2), (0.2, 0.2), (-0.2, -0.2))
    ]
    depth = views[0].depth.copy()
    depth[30:66, 30:90] = 0.65
    views[0] = views[0].replace(depth=depth)
    trusted = [view.replace(_trust=np.ones((4, 4), np.float32)) for view in views]
    voted, plain = (
        psnr(warped(each, camera(), sources=6, blend=2, snap=False), shot(camera(), None)) for each in (trusted, views)
    )
    assert voted > plain + 10


def test_a_source_fades_out_towards_its_border():
    dark, light = (
        painted(shot(camera(x, **LARGE), None), lambda c, grey=grey: 0 * c + grey)
        for x, grey in ((-0.5, 100), (0.5, 160))
    )
    for shortcut in True, False:
        row = rgb(warped([dark, light], camera(**LARGE), row_shortcut=shortcut))[120, :, 1]
        assert (row[5], row[160], row[-5]) == (100, 130, 160) and np.abs(np.diff(row)).max() <= 4


def test_what_a_mask_leaves_out_is_never_drawn():
    mask = np.ones((96, 128), bool)
    mask[30:60, 40:70] = False
    spoilt = painted(shot(camera(0.1), None), lambda color: np.where(mask[..., None], color, 255)).replace(mask=mask)
    assert psnr(warped([spoilt, shot(camera(-0.1), None)], camera()), shot(camera(), None)) > 38
    assert warped([spoilt], spoilt.camera).holes[30:60, 40:70].all()


def test_a_curved_black_margin_is_masked_and_a_dark_scene_is_not():
    view, (rows, columns) = shot(camera(**LARGE)), np.indices((240, 320))
    margin = (rows < 18 - (columns - 160) ** 2 / 1500) | (columns > 310)
    ragged = rows < 25 + 20 * np.sin(columns / 9)
    found, none = (
        stage("refine.margins")
        .process_view(painted(view, lambda c, black=black: c * ~black[..., None]), Frame(views=()))
        .mask
        for black in (margin, ragged)
    )
    assert none is None and not found[margin].any() and found[~margin].mean() > 0.97


@pytest.mark.parametrize("degrees", [0, 0.6])
def test_poses_that_are_a_little_wrong_are_corrected_and_good_ones_kept(degrees):
    true = [camera(x, **LARGE) for x in (-0.15, 0.15)]
    turns = [cv2.Rodrigues(np.radians([way * degrees, way * degrees / 2, way * degrees]))[0] for way in (1, -1)]
    views = [shot(own).replace(camera=replace(own, rotation=turn)) for own, turn in zip(true, turns, strict=True)]
    frame = frame_of(views, camera(**LARGE))
    out = stage("refine.pose").process(frame)
    assert (out is frame) == (degrees == 0) == ("pose" not in frame._notices)
    for view in out.views:
        assert np.degrees(np.linalg.norm(cv2.Rodrigues(view.camera.rotation)[0])) < 0.08


def test_unrelated_pictures_and_a_target_that_faces_away_are_told():
    random = np.random.default_rng(0)
    views = [
        painted(shot(camera(x, **LARGE)), lambda c: cv2.GaussianBlur(random.normal(128, 200, c.shape), (0, 0), 1.5))
        for x in (0, 0.1)
    ]
    frame = frame_of([view.replace(depth=None) for view in views], camera(turn=(0, 180, 0)))
    stage("warp").process(stage("depth.match").process(frame))
    assert "'v0'" in frame._notices["unmatched"] and "100% of the view 't'" in frame._notices["unseen"]


def test_sparse_depth_is_completed_along_the_colours_edges():
    view = shot(camera(**LARGE))
    known = np.random.default_rng(0).random(view.depth.shape) < 0.005
    sparse = view.replace(depth=np.where(known, view.depth, np.float32(np.nan)))
    wrong = np.abs(stage("upsample.guided").process_view(sparse, Frame(views=())).depth - view.depth) > 0.02
    assert wrong.mean() < 0.003  # the nearest point is wrong at about 1.5%


def test_sparse_depth_guides_the_matcher_on_a_blank_wall():
    views = [painted(shot(camera(x)), lambda c: np.where(c[..., :1] > 0, c, 120)) for x in (0, 0.2)]
    known = np.random.default_rng(0).random((96, 128)) < 0.02
    sparse = [view.replace(depth=np.where(known, view.depth, np.float32(np.nan))) for view in views]
    found = stage("depth.match", near=1, far=20).process(frame_of(sparse, camera(0.1))).views[0]
    assert (np.abs(found.depth - views[0].depth) < 0.03).mean() > 0.93


@pytest.mark.parametrize("reach", [1, 2])
def test_the_separable_filter_is_its_plain_version(reach):
    depth = np.random.default_rng(0).normal(0, 1, (21, 37)).astype(np.float32)
    depth[5, 5], depth[:, 20:] = np.nan, depth[:, 20:] + 30

    def down(plane):
        padded = np.pad(plane, ((6, 6), (0, 0)), "edge")
        steps = np.nan_to_num(
            [padded[n : n + len(plane)] - plane for n in range(6 - 3 * reach, 7 + 3 * reach, 3)], nan=1e9
        )
        weights = np.maximum(1 - (steps / 2.3) ** 2, 0) ** 2
        return plane + (weights * steps).sum(0) / np.maximum(weights.sum(0), 1)

    np.testing.assert_allclose(smoothed(depth, 3, 1.0, reach), down(down(depth).T).T, atol=1e-4)
