import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from scene_kit import DEPTH_RANGE, away_from_edges, camera, panorama, psnr, rgb, shot, stage, warped
from viewsynth import ColorFormat, Frame, Picture, View
from viewsynth_stages.geometry.cameras import row_shift
from viewsynth_stages.geometry.free import _row_reach, _splat_boxes
from viewsynth_stages.geometry.rows import RowProjection
from viewsynth_stages.geometry.surface import NOTHING, Surface

HARD = {"edges": "hard", "snap": False}
YUV = ColorFormat(model="yuv", subsampling=(2, 2), full_range=False)


def test_a_row_of_eight_worked_by_hand():
    """Focal 10 and a step of 1 to the right: depth 10 moves left by 1, and depth 10/3 by 3."""
    tones = np.uint8([[10, 20, 30, 40, 200, 210, 70, 80]] * 5)
    depth = np.float32([[0.1, 0.1, 0.1, 0.1, 0.3, 0.3, 0.1, 0.1]] * 5)
    source = View(name="s", camera=camera(size=(8, 5), focal=10), color=Picture.from_array(tones), depth=depth)
    for shortcut in True, False:
        view = warped([source], camera(1, size=(8, 5), focal=10), row_shortcut=shortcut, **HARD)
        assert view.color.planes[0].tolist() == [[20, 200, 210, 0, 0, 70, 80, 0]] * 5
        assert view.holes.tolist() == [[False, False, False, True, True, False, False, True]] * 5
        np.testing.assert_allclose(view.depth[2], [0.1, 0.3, 0.3, np.nan, np.nan, 0.1, 0.1, np.nan], 1e-6)


@pytest.mark.parametrize("offset", [0.0, 1e-7])
def test_a_sources_own_camera_gives_its_picture(offset):
    sources = [shot(camera(-0.3)), shot(camera(0.2, turn=(0, 3, 1)))]
    view = warped(sources, camera(0.2 + offset, turn=(0, 3, 1)))
    assert np.abs(rgb(view) - rgb(sources[1])).max() <= (1 if offset else 0)
    assert not view.holes.any()


TARGETS = {
    "sideways": camera(0.13),
    "upwards": camera(0, -0.17),
    "turned": camera(0.1, 0.05, turn=(3, -5, 20)),
    "closer": camera(0.05, 0, 0.8),
    "zoomed in": camera(0.05, focal=420, turn=(0, 4, 45)),
    "larger": camera(0.1, size=(301, 203), focal=260),
    "smaller": camera(0.1, size=(85, 63), focal=67),
    "distorted": camera(0.1, distortion=(-0.2, 0.05, 0.01, -0.01)),
    "panorama": panorama((160, 110), 0.1, longitude=(-45, 45), latitude=(-30, 30)),
}


@pytest.mark.parametrize("name", TARGETS)
def test_any_target_matches_the_true_view(name):
    truth, view = shot(TARGETS[name]), warped([shot(camera())], TARGETS[name])
    where = away_from_edges(truth, view, 8 if name == "zoomed in" else 4)
    assert where.mean() > 0.3
    assert psnr(view, truth, where) > (31 if name == "smaller" else 40)
    np.testing.assert_allclose(view.depth[where], truth.depth[where], rtol=0.02)


@pytest.mark.parametrize(
    "source", [camera(distortion=(0.15, -0.05, 0, 0)), panorama((720, 360))], ids=["lens", "sphere"]
)
def test_a_source_need_not_be_a_pinhole(source):
    target = camera(0.1, focal=130)
    truth, view = shot(target), warped([shot(source)], target)
    assert view.holes.mean() < 0.03
    assert psnr(view, truth, away_from_edges(truth, view, 3)) > 38


def test_a_full_panorama_has_no_seam():
    source = shot(panorama((120, 60)), card=None).replace(depth=np.full((60, 120), 0.25, np.float32))
    assert not warped([source], panorama((400, 200), 0.3)).holes[12:-12].any()


@given(st.floats(1.2, 6), st.floats(-180, 180), st.floats(-0.2, 0.2), st.floats(0, 1.5))
def test_zooming_in_opens_no_cracks(zoom, roll, x, z):
    wall = shot(camera(size=(96, 96), focal=50), card=None)
    slanted = wall.replace(depth=wall.depth + np.linspace(0, 0.1, 96, dtype=np.float32))
    assert not warped([slanted], camera(x, 0, z, (40, 30), 50 * zoom, (0, 0, roll))).holes.any()


def test_zooming_out_does_not_alias():
    stripes = np.tile(np.uint8([0, 0, 255]), (96, 43))[:, :128]
    source = shot(camera(), card=None).replace(color=Picture.from_array(stripes))
    view = warped([source], camera(0.01, size=(40, 30), focal=29))
    assert np.abs(view.color.planes[0][5:-5, 5:-5] - 85.0).max() < 6


@pytest.mark.parametrize("parameters", [{}, HARD | {"widen": 1}], ids=["soft", "hard"])
@pytest.mark.parametrize("format", [ColorFormat(), YUV], ids=["rgb", "yuv"])
def test_the_fast_path_agrees_with_the_general_one(parameters, format):
    sources = [view.replace(color=view.color.converted(format)) for view in (shot(camera(-0.21)), shot(camera(0.33)))]
    assert row_shift(sources[0].camera, camera(), 1) and not row_shift(sources[0].camera, camera(turn=(0, 0.1, 0)), 1)
    fast, general = (
        warped(sources, camera(), row_shortcut=on, sampling="lanczos", **parameters) for on in (True, False)
    )
    assert (fast.holes == general.holes).all()
    assert psnr(fast, general) > 42
    np.testing.assert_allclose(fast.depth, general.depth, atol=1e-4)


def test_what_one_source_cannot_see_another_supplies():
    left, right = shot(camera(-0.3)), shot(camera(0.3))
    assert warped([left], camera()).holes.mean() > 0.06
    view = warped([left, right], camera())
    assert not view.holes.any()
    assert psnr(view, shot(camera()), away_from_edges(shot(camera()), view)) > 45


def flat(level, seen_by):
    return shot(seen_by, card=None).replace(color=Picture.from_array(np.full((96, 128), level, np.uint8)))


def test_sources_are_weighted_by_nearness():
    view = warped([flat(100, camera(-0.3)), flat(200, camera(0.1))], camera())
    assert view.color.planes[0][48, 64] == 175
    assert view.sources == (camera(0.1), camera(-0.3))


def test_a_near_source_that_looks_away_is_not_chosen():
    view = warped([flat(100, camera(0.01, turn=(0, 170, 0))), flat(200, camera(0.4))], camera(), sources=1)
    assert view.color.planes[0][48, 64] == 200


@pytest.mark.parametrize("fault", ["too thin", "blurred"])
def test_no_ghost_where_depth_and_colour_edges_disagree(fault):
    source, target = shot(camera()), camera(0.5)
    depth = (
        cv2.erode(source.depth, np.ones((7, 7))) if fault == "too thin" else cv2.GaussianBlur(source.depth, (0, 0), 2)
    )
    clear_of_card = cv2.dilate(shot(target).depth, np.ones((7, 7))) < 0.3
    ghost = [rgb(warped([source.replace(depth=depth)], target, snap=on))[clear_of_card, 0] > 60 for on in (True, False)]
    assert ghost[1].sum() > 50
    assert ghost[0].sum() < ghost[1].sum() / 10


def test_soft_edges_carry_the_mixture_onto_the_new_background():
    """A half-covered pixel, white over black, moves onto grey and must come out half white and half grey."""
    tones, depth = np.zeros((16, 48), np.uint8), np.full((16, 48), 0.1, np.float32)
    tones[:, :18], tones[:, 24], tones[:, 25:], depth[:, 25:] = 100, 120, 240, 0.3
    source = View(name="s", camera=camera(size=(48, 16), focal=10), color=Picture.from_array(tones), depth=depth)
    row = warped([source], camera(6, size=(48, 16), focal=10), snap=False).color.planes[0][8].astype(int)
    assert row[:4].tolist() == [100] * 4 and row[8:12].tolist() == [240] * 4
    assert abs(row[6] - 170) < 15  # a hard edge would leave 120
    assert row[:18].min() >= 99  # none of the old, black background came along


def test_the_background_does_not_show_through_a_small_step():
    source = shot(camera())
    stepped = source.depth + np.float32(0.04) * (source.depth > 0.4) * (np.arange(128) < 56)
    view = warped([source.replace(depth=stepped)], camera(0.6))
    inside = np.s_[36:60, 20:45]
    assert (view.holes[inside] | (rgb(view)[inside][..., 0] > 180)).all()


def test_ghost_removal_follows_the_papers_equation():
    source = shot(camera())
    holes = warped([source], camera(1e-4), ghost=20, **HARD).holes
    expected = cv2.dilate(source.depth, np.ones((9, 9))) - source.depth > 20 * source.depth_level
    assert expected.any() and (holes == expected).all()


def test_matching_colour_hides_the_seam_between_exposures():
    sources = [flat(100, camera(-0.4)), flat(120, camera(0.4))]
    assert np.ptp(warped(sources, camera()).color.planes[0]) == 20
    assert np.ptp(warped(sources, camera(), match_color=True).color.planes[0]) <= 1


def test_the_cross_check_mends_one_sources_wrong_depth():
    left, right = shot(camera(-0.3), card=None), shot(camera(0.3), card=None)
    wrong = left.depth.copy()
    wrong[30:60, 50:80] = 0.45
    truth, sources = shot(camera(), card=None), [left.replace(depth=wrong), right]
    plain, checked = (psnr(warped(sources, camera(), snap=False, cross_check=on), truth) for on in (False, True))
    assert checked > plain + 8


def test_despeckling_closes_a_pit_and_keeps_a_wire():
    source = shot(camera())
    depth = source.depth.copy()
    depth[47:49, 63:65], depth[:, 110] = 0.25, 0.5
    view = warped([source.replace(depth=depth)], camera(0.2), despeckle=True, **HARD)
    assert (view.depth[40:56, 45:62] == 0.5).all() and (view.depth[:, 100] == 0.5).all()


def test_softening_touches_only_doubtful_depth():
    source = shot(camera())
    off = source.replace(depth=np.roll(source.depth, (4, 4), (0, 1)))
    changed = [
        (rgb(warped([each], camera(0.2), soften=1)) != rgb(warped([each], camera(0.2)))).mean()
        for each in (source, off)
    ]
    assert changed[0] == 0 and 0 < changed[1] < 0.2


@pytest.mark.parametrize("format", [ColorFormat(bits=16), ColorFormat(model="gray", bits=10), YUV])
def test_formats_and_odd_sizes_are_kept(format):
    source, target = shot(camera(size=(127, 95))), camera(0.13, size=(127, 95))
    view, truth = warped([source.replace(color=source.color.converted(format))], target), shot(target)
    assert view.color.format == format and [p.shape for p in view.color.planes] == format.plane_shapes((127, 95))
    error = np.abs(view.color.planes[0].astype(int) - truth.color.converted(format).planes[0])
    assert error[away_from_edges(truth, view, 3)].mean() < format.peak / 255


def test_small_and_unknown_depth_are_taken_as_they_are():
    source = shot(camera())
    small = source.depth[::2, ::2].copy()
    small[5:12, 5:12] = np.nan
    view, truth = warped([source.replace(depth=small)], camera(0.1)), shot(camera(0.1))
    assert not view.holes[8:26, 8:26].any() and psnr(view, truth, np.s_[8:26, 8:26]) > 45


@given(st.integers(1, 7), st.integers(1, 7), st.floats(-2, 2), st.sampled_from([0, 30, 180]), st.integers(0, 99))
def test_any_tiny_frame_comes_out_whole(width, height, x, turn, seed):
    random = np.random.default_rng(seed)
    depth = np.where(random.random((height, width)) < 0.2, np.nan, random.random((height, width))).astype(np.float32)
    color = Picture.from_array(random.integers(0, 256, (height, width, 3), np.uint8))
    source = View(
        name="s", camera=camera(size=(width, height), focal=5), color=color, depth=depth, depth_range=DEPTH_RANGE
    )
    target = camera(x, size=(height + 2, width), focal=5, turn=(0, turn, 0))
    view = warped([source, source.replace(camera=camera(1, size=(width, height), focal=5))], target, cross_check=True)
    assert (np.isnan(view.depth) == view.holes).all()
    assert np.isfinite(stage("fill.background").process(Frame(views=(view,))).views[0].depth).all()


# Plain versions of the tuned kernels.


def plain_splat(row, offset, rate, edge, overhang):
    out = np.full(len(row), NOTHING)
    for x, here in enumerate(row):
        ends = []
        for side in -1, 1:
            other = row[min(max(x + side, 0), len(row) - 1)]
            joined = abs(other - here) <= edge
            ends.append(
                x + offset + (side / 2 + rate * (here + other) / 2 if joined else side * overhang + rate * here)
            )
        for column in range(len(row)):
            if ends[0] - 4e-3 <= column < ends[1]:
                out[column] = max(out[column], here)
    return out


@given(st.integers(0, 999), st.sampled_from([-13.7, -4.3, 3.1, 11.9]), st.sampled_from([0.1, 0.5]))
def test_row_splatting_against_a_z_buffer(seed, rate, overhang):
    random = np.random.default_rng(seed)
    depth = np.float32(np.repeat(random.random(8), 5) + 0.05 * random.random(40))[None]
    surface = Surface(None, depth, np.float32(0.06), np.float32(overhang), "cubic")
    out = np.empty_like(depth)
    RowProjection(surface, np.float32(0.37), np.float32(rate)).splat(0, out)
    # Two neighbours of one surface may both reach a pixel, by the slack, and either may have it.
    np.testing.assert_allclose(out[0], plain_splat(depth[0].astype(float), 0.37, rate, 0.06, overhang), atol=0.06)


@given(st.integers(0, 999), st.sampled_from([-8.0, 8.0]), st.sampled_from([1 / 8, 1 / 2]))
def test_on_gentle_slopes_each_column_has_the_very_pixel_that_the_z_buffer_gives_it(seed, rate, overhang):
    """Every span ends a thirty-second or more from a column, so the slack decides none."""
    depth = np.float32(np.random.default_rng(seed).choice([-5, -1, 0, 0, 0, 1, 5], (1, 100)).cumsum(1) / 64)
    surface, out = Surface(None, depth, np.float32(0.05), np.float32(overhang), "cubic"), np.empty_like(depth)
    RowProjection(surface, np.float32(1 / 32), np.float32(rate)).splat(0, out)
    assert (out[0] == plain_splat(depth[0].astype(float), 1 / 32, rate, 0.05, overhang)).all()


@pytest.mark.parametrize("rate", [-40.0, 40.0])
def test_a_step_that_does_not_tear_is_stretched_and_not_copied(rate):
    """The step opens 20 columns between source pixels 31 and 32, and each must be fetched from between those two."""
    depth = np.where((np.arange(64) < 32) == (rate < 0), np.float32(0.5), np.float32(0))[None]
    surface, out = Surface(None, depth, np.float32(1), np.float32(0.5), "cubic"), np.empty_like(depth)
    RowProjection(surface, np.float32(0), np.float32(rate)).splat(0, out)
    opened = np.arange(11, 33) if rate < 0 else np.arange(31, 53)
    np.testing.assert_allclose(opened - rate * out[0, opened], np.linspace(31, 32, 22), atol=1e-4)


@given(st.floats(-3, 3))
def test_row_sampling_is_close_to_lanczos(shift):
    row = np.random.default_rng(0).integers(0, 256, (1, 64), np.uint8)
    surface = Surface(Picture.from_array(row), None, np.float32(1), np.float32(0.5), "cubic")
    total, ones = np.zeros((1, 64), np.float32), np.ones((1, 64), np.float32)
    RowProjection(surface, np.float32(0), np.float32(shift)).add_color(0, ones, None, ones, [total])
    distance = (np.arange(8, 56) - shift)[:, None] - np.arange(64)
    weights = np.sinc(distance) * np.sinc(distance / 3) * (np.abs(distance) < 3)
    np.testing.assert_allclose(total[0, 8:56], weights @ row[0] / weights.sum(1), atol=3)


@given(st.integers(0, 999), st.sampled_from([2, 5]), st.booleans())
def test_box_splatting_against_a_z_buffer(seed, largest, wraps):
    random, shape, top = np.random.default_rng(seed), (3, 70), 4
    first = random.integers(-3, 33, (2, *shape))
    stop = first + random.integers(0, largest + 1, first.shape)
    first[:, 1, 16:32] = np.arange(5, 21), np.full(16, 9)  # a group that lies side by side
    stop[:, 1, 16:32] = first[:, 1, 16:32] + 1
    boxes, depth = np.int16([first[0], stop[0], first[1], stop[1]]), random.random(shape, np.float32)
    plain = np.full((12, 30), NOTHING)
    for y, x in np.ndindex(shape):
        for row in range(max(first[1, y, x] - top, 0), min(stop[1, y, x] - top, 12)):
            for column in range(first[0, y, x], stop[0, y, x]):
                if wraps or 0 <= column < 30:
                    plain[row, column % 30] = max(plain[row, column % 30], depth[y, x])
    reach, tuned = np.empty((3, 2, 2), np.int32), np.empty_like(plain)
    _row_reach(*boxes[2:], reach)
    _splat_boxes(*boxes, depth, np.arange(3), reach, wraps, top, tuned)
    np.testing.assert_array_equal(tuned, plain)


def test_soft_edges_leave_no_negative_of_a_widened_outline():
    tones, depth = np.full((16, 48), 200, np.uint8), np.full((16, 48), 0.1, np.float32)
    tones[:, :22], depth[:, :23] = 0, 0.3
    source = View(name="s", camera=camera(size=(48, 16), focal=10), color=Picture.from_array(tones), depth=depth)
    assert warped([source], camera(6, size=(48, 16), focal=10), snap=False).color.planes[0].max() <= 201
