"""The hidden background and the matte, on scenes whose every view is known."""

from dataclasses import replace

import cv2
import numpy as np
import pytest

from scene_kit import CARD, WALL, camera, psnr, rgb, shot, stage
from viewsynth import Camera, ColorFormat, Frame, Picture, View
from viewsynth.engine.steps import run_steps
from viewsynth.job import Step
from viewsynth.notes import Notes
from viewsynth_stages.layer import band, grain

SIZE = {"size": (192, 144), "focal": 150.0}


def through(frame, *chain):
    steps = [(each, {}) if isinstance(each, str) else each for each in chain]
    return run_steps([Step(name, stage(name, **parameters), "") for name, parameters in steps], frame)


def rendered(sources, targets, *chain):
    frame = Frame(
        views=tuple(sources), targets={f"t{n}": target for n, target in enumerate(targets)}, _notes=Notes(is_still=True)
    )
    return through(frame, *chain).views


@pytest.mark.parametrize("texture", ["none", "grain", "patches"])
@pytest.mark.parametrize("place", [{"x": 0.35}, {"y": -0.35}, {"x": -0.25, "y": 0.25, "turn": (0, 2, 5)}])
def test_a_hole_gets_the_wall_and_none_of_the_card(texture, place):
    target = camera(**SIZE, **place)
    (view,) = rendered([shot(camera(**SIZE))], [target], ("layer.background", {"texture": texture}), "warp")
    behind = view.holes & (shot(target).depth < 1 / 3)
    assert behind.sum() > 1000 and view.unfilled[behind].mean() < 0.03
    drawn = behind & ~view.unfilled
    assert np.percentile(rgb(view)[drawn, 0], 99) < 20, "only the card is red"
    np.testing.assert_allclose(view.depth[drawn], shot(target).depth[drawn], atol=0.01)


def test_views_agree_on_what_they_uncover():
    """The lenses are shifted so that the wall stands still."""
    targets = [camera(x, **SIZE) for x in (0.3, 0.5)]
    targets = [replace(each, K=each.K + np.outer([150 * each.position[0] / WALL, 0, 0], [0, 0, 1])) for each in targets]
    near, far = rendered([shot(camera(**SIZE))], targets, "layer.background", "warp")
    both = cv2.erode((near.holes & far.holes).view(np.uint8), None).view(bool)
    assert both.sum() > 300 and np.abs(rgb(near) - rgb(far))[both].max() <= 1


@pytest.mark.parametrize("texture", ["grain", "patches"])
def test_the_background_has_its_surroundings_grain(texture):
    view = shot(camera(**SIZE))
    noise = np.random.default_rng(0).normal(0, 6, (144, 192, 1))
    view = view.replace(
        color=Picture.from_array(np.where(view.depth[..., None] < 0.3, 120 + noise, (250, 0, 0)), view.color.format)
    )
    chains = (("layer.background", {"texture": each}) for each in (texture, "none"))
    textured, smooth = (rendered([view], [camera(0.5, **SIZE)], each, "warp")[0] for each in chains)
    deep = cv2.erode((textured.holes & ~textured.unfilled).view(np.uint8), np.ones((5, 5))).view(bool)
    assert 3.5 < rgb(textured)[deep, 1].std() < 7.5 and rgb(smooth)[deep, 1].std() < 2.5


def test_a_line_runs_on_behind_the_card():
    view = shot(camera(**SIZE))
    wall = np.where(np.arange(144)[:, None, None] < 70, 40, 200) * np.ones((1, 192, 3))
    view = view.replace(
        color=Picture.from_array(np.where(view.depth[..., None] < 0.3, wall, (250, 0, 0)), view.color.format)
    )
    (out,) = rendered([view], [camera(0.3, **SIZE)], "layer.background", "warp")
    columns = np.flatnonzero(out.holes[70, :150])[1:-1]
    assert len(columns) > 6 and rgb(out)[67, columns, 1].max() < 70 and rgb(out)[72, columns, 1].min() > 170


def test_a_source_that_another_sees_round_gets_no_background():
    sources = [shot(camera(x), name=f"s{x}") for x in (-0.2, 0.2)]

    def layered(x):
        views = through(Frame(views=tuple(sources), targets={"t": camera(x)}), "layer.background").views
        return [view.background is not None for view in views]

    assert (layered(0.05), layered(0.5), layered(-0.5)) == ([False, False], [False, True], [True, False])


def test_a_plugins_own_background_is_kept_and_drawn():
    target, own = camera(0.3), shot(camera(size=(200, 96)), card=None)
    view = shot(camera()).replace(background=own.replace(color=own.color.converted(ColorFormat(bits=10))))
    (out,) = rendered([view], [target], "layer.background", "warp")
    assert out.holes.sum() > 500 and not out.unfilled.any() and psnr(out, shot(target), out.holes) > 30


def test_a_stage_that_changes_the_picture_drops_its_layers():
    frame = through(Frame(views=(shot(camera()),), targets={"t": camera(0.3)}), "layer.background")
    assert frame.views[0].background and through(frame, "refine.widen").views[0].background is None


def test_real_background_comes_from_other_frames():
    frames = [
        Frame(views=(shot(camera(), (0.25 * n - 0.75, 0)),), index=n, targets={"t": camera(0.3)}) for n in range(7)
    ]
    own = through(frames[3], "layer.background")
    lent = through(own.replace(before=tuple(frames[2::-1]), after=tuple(frames[4:])), "layer.temporal", "warp").views[0]
    invented, truth = through(own, "warp").views[0], shot(camera(0.3))
    behind = cv2.erode(invented.holes.view(np.uint8), None).view(bool) & (np.arange(128) < 100)
    assert psnr(lent, truth, behind) > max(35, psnr(invented, truth, behind) + 8)


def test_the_band_is_as_wide_as_the_move_uncovers():
    """An arm before a body before a wall, with things moving right by a cell for each tenth of depth."""
    row = np.float32([[0] * 3 + [0.8] * 3 + [1.2] * 14])
    back, ways = np.full_like(row, np.nan), np.zeros(row.shape, np.uint8)
    band._continue_rows(row, np.full((8, 8), 10.1, np.float32), 0, *np.float32([0.01, 2]), back, row + np.inf, ways)
    np.testing.assert_allclose(back[0], [np.nan] * 3 + [0] * 3 + [0.8] * 5 + [0] * 5 + [np.nan] * 4)


def test_grain_is_the_donors_detail_under_a_tent():
    random, side = np.random.default_rng(0), band.BLOCK * 2
    sharp, blurred = random.integers(100, 140, (2, 40, 56), np.uint8)
    plane, offsets = np.full((40, 56), 128, np.uint8), np.array([[(5, 1), (-3, 2), (0, 0)]])
    grain.add_grain(plane, sharp, blurred, (np.array([[3, 2]]), offsets, np.float32([[0.8, 0.6, 0]])), 2, 30, 255)
    detail = sharp - blurred.astype(float)
    mixed = sum(
        weight * np.roll(detail / (1 + abs(detail) / 30), -2 * offset[::-1], (0, 1))
        for weight, offset in zip((0.8, 0.6), offsets[0], strict=False)
    )
    y, x = np.indices(plane.shape) / side
    tent = np.maximum(1 - abs(y - 2), 0) * np.maximum(1 - abs(x - 3), 0)
    squares = ((y % 1) ** 2 + (1 - y % 1) ** 2) * ((x % 1) ** 2 + (1 - x % 1) ** 2)
    np.testing.assert_allclose(plane, 128 + grain._GAIN * tent * mixed * (0.68 + 0.33 / squares), atol=0.51)


def comb(hair):
    """A brown bar before a green wall. Its bristles reach `hair` pixels past its depth."""
    rows, columns = np.indices((480, 640))
    bar = abs(columns - 320) < 100
    alpha = bar | ((abs(columns - 320) < 100 + hair) & (rows % 5 < 2))
    wall = np.dstack([40 + 0 * rows, 150 + columns // 16, 90 + rows // 16])

    def picture(shift):
        return np.where(np.roll(alpha, shift, 1)[..., None], (150, 70, 30), wall).astype(np.uint8)

    lens, depth = Camera.from_fov((640, 480), 90), np.where(bar, 1 / CARD, 0).astype(np.float32)
    view = View(name="v", camera=lens, color=Picture.from_array(picture(0)), depth=depth, relative_depth=True)
    return view, replace(lens, position=(-20 * CARD / 320, 0, 0)), view.replace(color=Picture.from_array(picture(20)))


def test_hair_that_the_depth_lacks_moves_with_its_owner():
    view, target, truth = comb(6)
    rest = "layer.background", ("warp", {"snap": False}), "fill.background"
    (matted,), (shaved,) = rendered([view], [target], "layer.matte", *rest), rendered([view], [target], *rest)
    assert psnr(matted, truth) > psnr(shaved, truth) + 10


def test_measured_depth_and_a_clean_outline_get_no_matte():
    for view in comb(6)[0].replace(relative_depth=False), comb(0)[0]:
        assert through(Frame(views=(view,)), "layer.matte").views[0] is view


def test_a_smaller_target_keeps_the_matte():
    view, target, truth = comb(6)
    rest, target = ("layer.background", ("warp", {"snap": False}), "fill.background"), target.resized((320, 240))
    truth = truth.replace(
        color=Picture.from_array(cv2.resize(truth.color.to_rgb(), (320, 240), interpolation=cv2.INTER_AREA))
    )
    (matted,), (shaved,) = rendered([view], [target], "layer.matte", *rest), rendered([view], [target], *rest)
    assert psnr(matted, truth) > psnr(shaved, truth) + 2
