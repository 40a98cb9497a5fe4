"""The common distance transform filter, its baselines, and the noise estimate."""

from itertools import product
from math import exp, log

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from depth_kit import checks, disc, grainy, mirrored, noise, rms, run, shrunk, view_of
from viewsynth import Frame
from viewsynth_stages.denoise.cdt import UNRELATED, Cdt, common_distance
from viewsynth_stages.filters.guide import decay
from viewsynth_stages.filters.noise import measure_noise
from viewsynth_stages.upsample.motion import Motion

PAPER = {"passes": 1, "radius": 5, "sigma_space": 2, "sigma_color": 0.1, "sigma_depth": 0.1}


def chamfer(edges):
    """Equation 7 with a = 1 and b = 2, repeated until nothing changes."""
    distance = np.where(edges, 0, 255)
    while True:
        around = np.pad(distance, 1, constant_values=255)
        windows = np.lib.stride_tricks.sliding_window_view(around, (3, 3))
        shorter = (windows + np.array([[2, 1, 2], [1, 0, 1], [2, 1, 2]])).min(axis=(2, 3))
        if (shorter == distance).all():
            return distance
        distance = shorter


@given(seed=st.integers(0, 1000), t1=st.integers(2, 8), t2=st.integers(0, 4), density=st.sampled_from([0, 0.005, 0.03]))
def test_the_common_distance_follows_equations_7_and_8(seed, t1, t2, density):
    edges = np.random.default_rng(seed).random((2, 19, 27)) < [[[density]], [[0.01]]]
    of_depth, of_color = map(chamfer, edges)
    expected = np.select([(of_depth > t1) & (of_color > t1), abs(of_depth - of_color) <= t2], [0, of_depth], UNRELATED)
    np.testing.assert_array_equal(common_distance(*edges.astype(np.uint8), t1, t2), expected)


def literal_filter(method, color, depth, common):
    """Equations 1 to 6, 9 and 10, on values in 0..1."""

    def gaussian(difference, sigma):
        return exp(-np.sum(np.square(difference)) / (2 * sigma**2))

    result = np.empty_like(depth)
    for y, x in np.ndindex(depth.shape):
        weights, values = [], []
        for i, j in product(range(-5, 6), repeat=2):
            value, shade, q = (mirrored(plane, y + i, x + j) for plane in (depth, color, common))
            weight = gaussian((i, j), 2)
            if method in ("bilateral", "trilateral", "cdt"):
                weight *= gaussian(value - depth[y, x], 0.1)
            if method in ("joint", "trilateral"):
                weight *= gaussian(shade - color[y, x], 0.1)
            if method == "cdt" and q < 6:
                s = 1 if q <= 1 else exp(log(1.5) * (q - 1) / (6 - 1))
                weight *= gaussian(s * (shade - color[y, x]), 0.1)
            weights.append(weight)
            values.append(value)
        result[y, x] = np.average(values, weights=weights)
    return result


@pytest.mark.parametrize("method", ["cdt", "gaussian", "bilateral", "joint", "trilateral"])
def test_the_single_pass_and_its_baselines_follow_their_equations(method):
    color, levels = disc(31, 17)
    color[:, 28:] = checks(3, 17)
    color, levels, maps = grainy(color, 3), levels + noise(levels.shape, 10), {"cdt": {}}
    result = run(Cdt(method=method, **PAPER), color, levels, maps=maps)
    common = np.rint(maps["cdt"]["v"] / 255 * 6)
    assert set(common.ravel()) == set(range(7))
    np.testing.assert_allclose(result, 255 * literal_filter(method, color / 255, levels / 255, common), atol=0.02)


def test_decay_is_the_exponential():
    assert max(abs(decay(x) - exp(-x)) for x in np.linspace(0, 60, 601, dtype=np.float32)) < 1e-4


def test_the_map_trusts_colour_on_shared_edges_and_not_in_texture():
    color, levels = disc(128, 72)
    color[:, 100:], maps = checks(28, 72), {"cdt": {}}
    np.testing.assert_allclose(run(Cdt(), color, levels, maps=maps), levels, atol=1e-3)
    picture, rim = maps["cdt"]["v"], cv2.Canny(levels.astype(np.uint8), 50, 100) > 0
    assert (picture[:, 104:] == 255).all() and (picture[:, :20] == 0).all() and (picture[rim] < 64).all()


@pytest.mark.parametrize("sigma", [3, 10, 20])
def test_the_default_adapts_to_the_noise_and_keeps_the_edge(sigma):
    color, levels = disc()
    assert rms(run(Cdt(), color, levels + noise(levels.shape, sigma)) - levels) < sigma / 8


def test_colour_texture_is_not_copied_as_a_joint_filter_copies_it():
    color, levels = checks(120, 90), 100 + noise((90, 120), 10)
    ours, joint = (run(Cdt(method=method, **PAPER), color, levels) for method in ("cdt", "joint"))
    color_edges = np.diff(color[..., 0].astype(int)) != 0
    jumps = [
        np.abs(np.diff(result))[color_edges].mean() / np.abs(np.diff(result))[~color_edges].mean()
        for result in (ours, joint)
    ]
    assert jumps[0] < 1.1 and jumps[1] > 3


def test_unknown_pixels_stay_unknown_and_count_for_nothing():
    color, levels = disc()
    gaps = np.random.default_rng(1).random(levels.shape) < 0.1
    gaps[10:30, 5:20] = True
    result = run(Cdt(), color, np.where(gaps, np.nan, levels + noise(levels.shape, 5)))
    np.testing.assert_array_equal(np.isnan(result), gaps)
    assert rms((result - levels)[~gaps]) < 1


def test_noise_is_removed_after_enlarging_and_before():
    color, levels = disc(520, 488)
    small, wall = shrunk(levels, 4) + noise((122, 130), 4), np.s_[:, :60]
    enlarged = run(Motion(), color, small)
    assert rms(run(Cdt(), color, enlarged)[wall] - 60) < rms(enlarged[wall] - 60) / 3
    assert rms(run(Cdt(), color, small)[:, :15] - 60) < 1


@given(rows=st.integers(1, 14), columns=st.integers(1, 14), settings=st.sampled_from([{}, PAPER]))
def test_a_picture_may_be_smaller_than_the_window(rows, columns, settings):
    levels = 100 + noise((rows, columns), 10)
    result = run(Cdt(**settings), checks(columns, rows), levels)
    assert levels.min() - 1e-3 <= result.min() <= result.max() <= levels.max() + 1e-3


Y, X = np.mgrid[:240, :320]
CLEAN = {
    "flat": 0 * X + 80,
    "unknown": X * np.nan,
    "rounded slope": np.rint(0.37 * X + 0.23 * Y),
    "fence": np.where(X % 3 == 0, 200, 0.1 * Y),
    "ripples": np.rint(100 + 20 * np.sin(X / 4) * np.sin(Y / 5)),
    "disc": disc(320, 240)[1],
}


@pytest.mark.parametrize("name", CLEAN)
def test_clean_depth_is_passed_on(name):
    view = view_of(checks(320, 240), CLEAN[name])
    assert Cdt().process(Frame(views=(view,))).views[0] is view


def test_real_depth_maps_count_as_clean(real_data):
    paths = [*real_data.glob("middlebury/*/disp?.png"), *real_data.glob("breakdancers/depth*.png")]
    maps = [cv2.imread(str(path), cv2.IMREAD_GRAYSCALE) for path in paths]
    for path in real_data.glob("mpeg/*/*_D_*.yuv"):
        samples = np.fromfile(path, np.uint8)
        maps.append(samples[: len(samples) * 2 // 3].reshape(-1, 1920 if len(samples) > 2e6 else 1024))
    assert {measure_noise(levels.astype(np.float32), 1) for levels in maps} == {None}


@pytest.mark.parametrize(("sigma", "grain"), [(2, 1), (15, 1), (4, 2), (4, 4)])
def test_the_noise_and_its_grain_are_measured(sigma, grain):
    levels = CLEAN["disc"] + 0.1 * X + np.kron(noise((240 // grain, 320 // grain), sigma), np.ones((grain, grain)))
    levels[:70] = 0  # a clipped sky
    assert measure_noise(levels, 1) == (pytest.approx(sigma, rel=0.2), grain)
