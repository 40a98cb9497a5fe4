"""What every upsampler promises, gap filling, and our guided method."""

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from depth_kit import checks, disc, grainy, noise, rms, run, shrunk, view_of
from viewsynth import ColorFormat, Frame, Picture, apply
from viewsynth_stages.filters import edges
from viewsynth_stages.filters.guide import Guide
from viewsynth_stages.upsample import refine
from viewsynth_stages.upsample.bicubic import bicubic as cubic
from viewsynth_stages.upsample.footprint import Footprint, measure_blur, measure_coverage
from viewsynth_stages.upsample.guided import Guided
from viewsynth_stages.upsample.motion import Motion
from viewsynth_stages.upsample.plain import Bicubic, Nearest
from viewsynth_stages.upsample.selective import Selective

every_upsampler = pytest.mark.parametrize("kind", [Nearest, Bicubic, Motion, Selective, Guided])
sizes = st.tuples(st.integers(1, 40), st.integers(1, 40))


@every_upsampler
def test_full_size_depth_is_passed_on(kind):
    view = view_of(*disc())
    assert kind().process(Frame(views=(view,))).views[0] is view


@every_upsampler
@given(large=sizes, small=sizes, gaps=st.sampled_from([0, 0.3, 0.99]))
def test_any_sizes_give_known_depth_within_the_inputs_range(kind, large, small, gaps):
    random = np.random.default_rng(0)
    levels = np.where(random.random(small) < gaps, np.nan, random.uniform(50, 200, small))
    result = run(kind(), random.integers(0, 256, (*large, 3), np.uint8), levels)
    assert result.shape == large
    nothing_known = np.allclose(result, 0, atol=1e-3) and gaps
    assert nothing_known or ((result > 49.99) & (result < 200.01)).all()


@every_upsampler
@pytest.mark.parametrize("factor", [2, 2.7, 8])
def test_colour_texture_is_not_copied_into_flat_depth(kind, factor):
    levels = np.full((65, 163), 60.0)
    levels[:, 130:] = 180
    result = run(kind(), checks(163, 65), shrunk(levels, factor))
    assert np.abs(result[:, :100] - 60).max() < 0.05


def test_colour_texture_barely_marks_a_slope():
    levels = np.tile(np.linspace(20, 230, 160), (64, 1))
    result = run(Guided(sharpen=True), checks(160, 64), shrunk(levels, 4))
    assert np.abs(result - levels)[:, 24:-24].max() < 0.3


@every_upsampler
def test_gaps_can_be_kept_and_are_never_averaged_in(kind):
    small = np.full((6, 8), 90.0)
    small[2:4, 3] = np.nan
    result = run(kind(fill_gaps=False), checks(32, 24), small)
    np.testing.assert_allclose(result, np.kron(small, np.ones((4, 4))), atol=1e-3)


@every_upsampler
def test_a_frame_with_nothing_known_is_put_far_away(kind):
    np.testing.assert_allclose(run(kind(), checks(32, 24), np.full((6, 8), np.nan)), 0, atol=1e-3)


def test_the_baselines():
    small = np.tile([10.0, 10, 10, 90, 90, 90], (2, 1))
    np.testing.assert_allclose(run(Nearest(), checks(12, 4), small)[0], [10] * 6 + [90] * 6, atol=1e-3)
    # Keys's cubic with a = -0.75, a quarter of a pixel from a sample, gives the far side 29/128. Overshoot is cut.
    np.testing.assert_allclose(
        run(Bicubic(), checks(12, 4), small)[0], [10] * 5 + [28.125, 71.875] + [90] * 5, atol=1e-3
    )


def test_a_shadow_is_filled_from_the_background_even_with_no_colour_to_go_by():
    _, levels = disc()
    shadow = (np.roll(levels, -6, axis=1) > 100) & (levels < 100)
    result = run(Guided(), np.zeros(levels.shape, np.uint8), np.where(shadow, np.nan, levels))
    np.testing.assert_allclose(result, levels, atol=1e-3)


def test_colour_says_where_an_edge_crosses_a_gap():
    color, levels = np.full((40, 40, 3), 20, np.uint8), np.full((40, 40), 60.0)
    color[:, 21:], levels[:, 21:] = 200, 180
    gappy = levels.copy()
    gappy[15:25, 12:28] = np.nan
    np.testing.assert_allclose(run(Guided(), color, gappy), levels, atol=1e-3)
    assert run(Guided(), color * 0, gappy)[20, 22] == pytest.approx(60, abs=1e-3)


def test_one_known_pixel_fills_the_frame():
    levels = np.full((24, 32), np.nan)
    levels[5, 9] = 77
    np.testing.assert_allclose(run(Guided(), checks(32, 24), levels), 77, atol=1e-3)


@pytest.mark.parametrize("factor", [1.5, 2, 3.3, 4, 8])
def test_guided_puts_a_sharp_edge_on_the_colours(factor):
    color, levels = disc(131, 99)
    small = shrunk(levels, factor)
    error = run(Guided(sharpen=True), grainy(color, 3), small) - levels
    assert rms(error) < rms(run(Bicubic(), color, small) - levels) / 3
    assert np.mean(np.abs(error) > 15) < 0.003


@pytest.mark.parametrize(
    "format",
    [
        ColorFormat(bits=16),
        ColorFormat(model="gray", bits=12),
        ColorFormat(model="yuv", subsampling=(2, 2), full_range=False),
        ColorFormat(model="yuv", bits=10, subsampling=(2, 1)),
    ],
)
def test_guided_takes_any_colour_format(format):
    color, levels = disc(131, 99)
    picture, small = Picture.from_array(color).converted(format), shrunk(levels, 4)
    assert rms(run(Guided(), picture, small) - levels) < rms(run(Bicubic(), color, small) - levels) / 3


def test_guided_removes_noise_unless_told_not_to():
    color, levels = disc(192, 144)
    small, wall = shrunk(levels, 4) + noise((36, 48), 4), np.s_[:, :30]
    assert (
        rms(run(Guided(), color, small)[wall] - 60) < 1 < 2 < rms(run(Guided(denoise=False), color, small)[wall] - 60)
    )


def test_points_are_told_from_area_means():
    levels = np.tile(disc(101, 75)[1], (4, 4))
    assert measure_coverage(shrunk(levels, 4), 1) == 1
    assert measure_coverage(shrunk(levels, 4, cv2.INTER_NEAREST), 1) == 0
    assert measure_coverage(np.zeros((20, 20)), 1) == 1


@pytest.mark.parametrize("blur", [0.8, 1.5, 2.5])
def test_blur_is_measured_and_undone(blur):
    color, levels = disc(200, 150)
    small = cv2.GaussianBlur(shrunk(levels, 2), (0, 0), blur).astype(np.float32)
    assert measure_blur(small, 1) == pytest.approx(blur, rel=0.15)
    ramps = [np.sum(np.abs(run(stage, color, small) - levels) > 15) for stage in (Guided(), Guided(blur=0))]
    assert ramps[0] < ramps[1] / 1.5


def test_sharp_edges_and_steep_slopes_are_not_blur():
    slope = np.tile(np.arange(48, dtype=np.float32) * 5, (36, 1))
    assert measure_blur(slope, 1) == measure_blur(slope + shrunk(disc()[1], 2).astype(np.float32), 1) == 0


def test_guided_does_not_depend_on_threads_or_on_the_unit_of_depth():
    color, levels = disc(200, 150)
    small = shrunk(levels, 4).astype(np.float32)
    threaded = apply(Guided(), color, small)
    np.testing.assert_array_equal(
        Guided().process_view(threaded.replace(depth=small), Frame(views=())).depth, threaded.depth
    )
    np.testing.assert_allclose(apply(Guided(), color, small * 2.0**-20).depth * 2.0**20, threaded.depth, atol=1e-3)


def test_the_refinement_kernels_match_plain_versions():
    color, _ = disc(37, 21)
    color, small = grainy(color), (120 + noise((7, 12), 30)).astype(np.float32)  # bent everywhere
    step = refine.Refinement(small, Guide.of(Picture.from_array(color)), 1.0)
    start, means, doubt = step.estimate.copy(), np.empty((21, 37)), np.empty((21, 37))
    for y, x in np.ndindex(start.shape):
        taps = np.add(edges.WINDOWS[0], (y, x)).clip(0, (20, 36))
        shades = np.array([np.sum((1.0 * color[tuple(tap)] - color[y, x]) ** 2) for tap in taps])
        steps = np.array([start[tuple(tap)] - start[y, x] for tap in taps])
        cost = shades / (8**2 + 0.6**2 * shades.mean()) + steps**2 / (3**2 + 0.7**2 * np.mean(steps**2))
        weights, steps = [*np.maximum(1 - cost / 9, 0.01) ** 4, edges.OWN_WEIGHT], np.append(steps, 0)
        mean = np.average(steps, weights=weights)
        means[y, x], doubt[y, x] = start[y, x] + mean, np.average((steps - mean) ** 2, weights=weights)
    step.filter((8, 0.6), (3, 0.7), step.doubt)
    np.testing.assert_allclose(step.estimate, means, atol=1e-3)
    doubt += edges.LEAST_DOUBT
    np.testing.assert_allclose(step.doubt, doubt, rtol=1e-3, atol=1e-2)

    down = [cv2.resize(plane, (12, 7), interpolation=cv2.INTER_AREA) for plane in (means, doubt)]
    error, total = (cv2.resize(plane, (37, 21)) for plane in (small - down[0], down[1] + edges.LEAST_DOUBT))
    step.correct(small, Footprint(coverage=1, blur=0), gain=1.5)
    np.testing.assert_allclose(
        step.estimate, (means + 1.5 * doubt * error / total).clip(small.min(), small.max()), atol=0.02
    )


@given(sizes)
def test_doubling_matches_opencvs_cubic(shape):
    small, size = noise(shape, 30).astype(np.float32), (2 * shape[1], 2 * shape[0])
    expected = cv2.resize(small, size, interpolation=cv2.INTER_CUBIC).clip(small.min(), small.max())
    np.testing.assert_allclose(cubic(small, size), expected, atol=1e-3)


@given(sizes, st.tuples(st.integers(0, 60), st.integers(0, 60)))
def test_only_pixels_near_a_bend_are_filtered(shape, growth):
    random, (rows, columns) = np.random.default_rng(0), np.add(shape, growth)
    outline, start = np.float32(100 * (random.random(shape) < 0.01)), random.random((rows, columns), np.float32)
    bent = np.abs(cv2.Laplacian(outline, -1, borderType=cv2.BORDER_REPLICATE)) > edges.BEND
    centres = (
        ((np.arange(many) + 0.5) * few // many).astype(int) for many, few in zip(start.shape, shape, strict=True)
    )
    near = cv2.dilate(np.uint8(bent), None)[np.ix_(*centres)] > 0
    step = edges.EdgeFilter(start.copy(), outline, Guide.of(Picture.from_array(np.zeros(start.shape, np.uint8))), 1.0)
    step.filter((8, 0.6), (3, 0.7))
    assert ((step.estimate != start) == near).all()


def test_subsampled_chroma_guides_as_if_it_were_repeated():
    color, levels = disc(37, 21)
    picture = Picture.from_array(grainy(color)).converted(ColorFormat(model="yuv", subsampling=(2, 2)))
    start = np.float32(levels + noise(levels.shape, 9))
    repeated = Guide(tuple(cv2.split(picture.to_array())), 3.0)
    ours, plain = (edges.EdgeFilter(start.copy(), start, each, 1.0) for each in (Guide.as_stored(picture), repeated))
    for step in ours, plain:
        step.filter((8, 0.6), (3, 0.7))
    assert (ours.estimate == plain.estimate).all() and (ours.estimate != start).mean() > 0.9


@pytest.mark.parametrize("scene", ["Art", "Moebius"])
def test_guided_beats_bicubic_on_a_real_scene(real_data, scene):
    color = cv2.imread(str(real_data / "middlebury" / scene / "view1.png"), cv2.IMREAD_COLOR_RGB)
    measured = cv2.imread(str(real_data / "middlebury" / scene / "disp1.png"), cv2.IMREAD_GRAYSCALE)
    levels = run(Guided(), color, np.where(measured, measured, np.nan))
    ours, bicubic = (rms((run(kind(), color, shrunk(levels, 4)) - levels)[measured > 0]) for kind in (Guided, Bicubic))
    assert 20 * np.log10(bicubic / ours) > 2.5
