import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from scene_kit import DEPTH_RANGE, camera, rgb, shot, stage, warped
from viewsynth import Frame, Picture, View
from viewsynth_stages.filters import outlines
from viewsynth_stages.filters.snap import _TAPS, Misfit, measure_misfit, snapped
from viewsynth_stages.refine.widen import widened

FAR, NEAR, LEVEL = 0.25, 0.75, 1 / 255


def refined(view, name="refine.edges", **parameters):
    return stage(name, **parameters).process(Frame(views=(view,))).views[0]


def estimated_disc(scale=1, seed=0):
    """A red disc with a wire, on blue. Its depth is a network's: coarse, blurred, noisy and a little off."""
    y, x = (np.mgrid[: 480 * scale, : 640 * scale] + 0.5) / scale

    def shape(x, y):
        return (np.hypot(x - 320, y - 200) < 90) | ((np.abs(x - 320 - 0.3 * (y - 200)) < 1.5) & (abs(y - 330) < 100))

    color = np.where(shape(x, y)[..., None], np.uint8([230, 20, 20]), np.uint8([0, 60, 200]))
    small = np.float32(shape(*np.meshgrid(np.arange(640) + 1.2, np.arange(480) + 0.5)))
    small = cv2.GaussianBlur(small, (0, 0), 0.9)
    small += small * (1 - small) * np.random.default_rng(seed).normal(0, 0.4, small.shape).astype(np.float32)
    depth = FAR + (NEAR - FAR) * cv2.resize(small.clip(0, 1), x.shape[::-1])
    seen_by = camera(size=x.shape[::-1], focal=640 * scale)
    return View(name="s", camera=seen_by, color=Picture.from_array(color), depth=depth, relative_depth=True)


def stray_red(view):
    """Red pixels that are not joined to the largest red piece."""
    areas = cv2.connectedComponentsWithStats(np.uint8(rgb(view)[..., 0] > 60))[2][1:, cv2.CC_STAT_AREA]
    return areas.sum() - areas.max()


@pytest.mark.parametrize("scale", [1, 3])
@pytest.mark.parametrize("move", [{"x": 0.1}, {"x": 0.06, "y": 0.06, "turn": (-2, 3, 0)}], ids=["row", "orbit"])
def test_an_estimated_object_arrives_in_one_piece(scale, move):
    source = estimated_disc(scale)
    target = camera(size=source.camera.size, focal=640 * scale, **move)
    before, after = (stray_red(warped([view], target, snap=False)) for view in (source, refined(source)))
    assert before > 300 * scale**2 and after < before / 100


@pytest.mark.parametrize("scale", [1, 3])
def test_an_outline_is_one_step_on_a_smooth_curve_just_outside_the_object(scale):
    depth = refined(estimated_disc(scale)).depth[: 220 * scale]
    assert np.minimum(depth - FAR, NEAR - depth).max() < 0.2 * (NEAR - FAR)
    inside = np.uint8(depth > 0.5)
    y, x = np.nonzero(inside - cv2.erode(inside, np.ones((3, 3))))
    radius = np.hypot((x + 0.5) / scale - 319.3, (y + 0.5) / scale - 200)
    assert radius.min() > 89 and radius.max() < 92.5


def test_noise_on_the_ramps_moves_the_outline_less():
    views = [estimated_disc(seed=seed) for seed in (0, 1)]
    before, after = (
        np.count_nonzero((a.depth > 0.5) != (b.depth > 0.5)) for a, b in (views, [refined(view) for view in views])
    )
    assert after < 0.7 * before


@pytest.mark.parametrize("slope", [0.0, 0.3, 3.0])
def test_an_estimated_plane_stays_a_plane(slope):
    plane = np.tile(np.float32(0.2 + slope * LEVEL * np.arange(640)), (480, 1))
    change = (refined(estimated_disc().replace(depth=plane)).depth - plane)[:, 20:-20] / LEVEL
    assert np.ptp(change) < 0.01 and abs(change.mean()) < (0.01 if slope < 1 else 2.1 * slope)


def test_the_margin_sets_how_far_the_foreground_grows():
    narrow, wide = ((refined(estimated_disc(), margin=margin).depth[200] > 0.5).sum() for margin in (2, 6))
    assert wide - narrow == pytest.approx(8, abs=1)


def test_exact_depth_is_passed_on_unless_it_is_said_to_be_estimated():
    source = shot(camera())
    relative = source.replace(relative_depth=True)
    assert refined(source).depth is source.depth and refined(relative, estimated=False).depth is source.depth
    assert (refined(source, estimated=True).depth == refined(relative).depth).all()
    assert (refined(relative).depth != source.depth).any()


@pytest.mark.parametrize("fault", ["too thin", "blurred"])
def test_the_stage_mends_measured_depth_as_the_warp_can(fault):
    source = shot(camera())
    spoilt = cv2.erode(source.depth, np.ones((7, 7))) if fault == "too thin" else cv2.blur(source.depth, (7, 7))
    source, target = source.replace(depth=spoilt), camera(0.5)
    by_stage, by_warp, plain = (
        rgb(warped([view], target, snap=snap))
        for view, snap in ((refined(source), False), (source, True), (source, False))
    )
    assert (by_stage == by_warp).all() and (by_stage != plain).any()


def test_mended_depth_keeps_its_doubt_for_the_warp_to_soften_by():
    exact = shot(camera())
    snapped_view = refined(exact.replace(depth=np.roll(exact.depth, (4, 4), (0, 1))))
    for view, softens in (snapped_view, True), (refined(exact, estimated=True), False):
        soft, sharp = (rgb(warped([view], camera(0.2), snap=False, soften=sigma)) for sigma in (1, 0))
        assert (soft != sharp).any() == softens


def test_widening_is_a_stage():
    source = shot(camera())
    assert (refined(source, "refine.widen", radius=2).depth == cv2.dilate(source.depth, np.ones((5, 5)))).all()
    assert refined(source, "refine.widen", radius=0) is source


@given(st.integers(1, 9), st.integers(1, 9), st.booleans(), st.integers(0, 99))
def test_any_small_depth_with_gaps_comes_out_complete_and_within_its_range(width, height, estimated, seed):
    random = np.random.default_rng(seed)
    depth = np.where(random.random((height, width)) < 0.2, np.nan, random.random((height, width))).astype(np.float32)
    color = Picture.from_array(random.integers(0, 256, (height, 2 * width, 3), np.uint8))
    out = refined(View(name="s", camera=camera(size=color.size), color=color, depth=depth), estimated=estimated).depth
    assert out.shape == (height, 2 * width) and out.min() > -1e-5 and out.max() < 1


# Plain versions of the tuned kernels.


def plain_outlines(grid, level, size):
    """Each pixel goes to the top or the foot of its ramp, as far as that is high and levels out."""
    high, low = cv2.dilate(grid, outlines._disc(3)), cv2.erode(grid, outlines._disc(3))
    corners = np.zeros((7, 7), np.uint8)
    corners[::6, ::6] = 1
    border = {"borderType": cv2.BORDER_REPLICATE}
    span, wide = high - low, cv2.dilate(high, corners, **border) - cv2.erode(low, corners, **border)
    sharpness = np.interp(span / level, (8, 20), (0, 1)) * np.interp(span / (wide + 1e-20), (0.55, 0.7), (0, 1))
    side, front, back = (
        cv2.resize(np.float32(plane), size)
        for plane in (grid - low - 0.65 * span, grid + sharpness * (high - grid), grid + sharpness * (low - grid))
    )
    return np.where(side > 0, front, back)


@pytest.mark.parametrize("size", [(50, 41), (640, 480), (1301, 733)])
def test_outlines_against_plain_ones(size):
    blobs = cv2.resize(np.random.default_rng(1).random((6, 7), np.float32), size, interpolation=cv2.INTER_CUBIC)
    depth = np.float32(0.2 + 0.1 * blobs + 0.5 * (blobs > 0.5))
    plain = plain_outlines(outlines._grown(outlines._on_grid(depth), LEVEL, 2), LEVEL, size)
    # Rounding may put a pixel that lies on the curve on either side.
    assert (np.abs(outlines.outlined(depth, LEVEL, 2) - plain) > LEVEL).mean() < 1e-3


@given(st.integers(0, 99), st.integers(1, 3))
def test_widening_against_dilation(seed, radius):
    depth = np.random.default_rng(seed).random((70, 21), np.float32)
    nearest = cv2.dilate(depth, np.ones((2 * radius + 1,) * 2))
    assert (widened(depth, radius, 0.4) == np.where(nearest - depth > 0.4, nearest, depth)).all()


def test_the_vote_against_a_plain_one():
    random = np.random.default_rng(0)
    depth, luma = random.random((9, 650), np.float32), random.integers(0, 90, (9, 650), np.uint8)
    depth[:, 300:] *= np.linspace(0.4, 0.1, 350, dtype=np.float32)  # one surface, more and more often
    wide_depth, wide_luma = (np.pad(plane.astype(float), 6, "edge") for plane in (depth, luma))
    steps, contrasts = (
        np.array([wide[6 + y : 15 + y, 6 + x : 656 + x] - plane for x, y in _TAPS])
        for wide, plane in ((wide_depth, depth), (wide_luma, luma))
    )
    weights = np.maximum(1 - (contrasts / 60) ** 2, 0) ** 2 + 0.1
    groups = weights * np.array([np.abs(steps) <= 0.2, steps > 0.2, steps < -0.2])
    sizes = groups.sum(1) + np.array([1.5, 0, 0])[:, None, None]
    winner = (sizes * np.array([1, 0.2, 1.25])[:, None, None]).argmax(0)[None]
    change = np.take_along_axis((groups * steps).sum(1), winner, 0) / np.take_along_axis(sizes, winner, 0)
    is_plain = (np.abs(steps[:8]) <= 0.2).all(0)  # and then half the taps decide
    change = np.where(is_plain, (weights * steps)[:8].sum(0) / (weights[:8].sum(0) + 0.75), change[0])
    assert 0.2 < is_plain.mean() < 0.6
    np.testing.assert_allclose(snapped(depth, luma, Misfit(1, 1), 0.2), depth + change, atol=1e-5)
    assert snapped(depth, luma, Misfit(0.15, 1), 0.2) is depth


def test_misfit_tells_exact_depth_from_fat_and_thin():
    source = shot(camera())
    luma = source.color.planes[0]
    exact, fat, thin = (
        measure_misfit(depth, luma, source.depth_level)
        for depth in (source.depth, cv2.dilate(source.depth, np.ones((7, 7))), cv2.erode(source.depth, np.ones((7, 7))))
    )
    assert (exact.doubt, fat.doubt, thin.doubt) == (0, 1, 1)
    assert fat.outward < 0.5 and thin.outward > 2


def test_a_letterboxs_exact_edge_does_not_vouch_for_fat_depth():
    source = shot(camera())
    fat = cv2.dilate(source.depth, np.ones((7, 7)))
    depth, luma = np.tile(fat, 4), np.tile(source.color.planes[0], 4)  # a single card has too few edges to outvote it
    for bar in np.s_[:10], np.s_[-10:]:
        depth[bar], luma[bar] = DEPTH_RANGE[1], 255
    assert measure_misfit(depth, luma, source.depth_level).doubt > 0.5
