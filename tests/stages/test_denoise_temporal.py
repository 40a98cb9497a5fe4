"""The tuned kernels of `denoise.temporal`, against plain versions."""

import cv2
import numpy as np
import pytest

from depth_kit import noise, rms, run, view_of
from viewsynth import Frame
from viewsynth_stages.denoise import shift, temporal

f32 = np.float32


@pytest.mark.parametrize(("across", "down", "every"), [(0, 0, 1), (3, -2, 1), (-4, 5, 2), (1, -1, 3)])
def test_a_neighbour_is_averaged_in_as_the_plain_version_does(across, down, every):
    depth, other = (f32(100 + noise((19, 37), 2, seed)) for seed in (0, 1))
    luma, other_luma = (np.uint8(100 + noise((19, 37), 12, seed)) for seed in (2, 3))
    depth[6, 9] = other[8, 20] = np.nan
    expected = depth.astype(float)
    for y, x in np.ndindex(depth.shape):
        here = y - y % every, x
        there = here[0] + down, x + across
        if 0 <= there[0] < 19 and 0 <= there[1] < 37:
            step = 1.1 * other[there] - 9 - depth[here]
            change = np.maximum(abs(step) / 5, abs(int(other_luma[there]) - int(luma[here])) / 24)
            if change < 1:
                share = min(3 * (1 - change), 1)
                expected[y, x] += share * step / (1 + share)

    frames, out = ((other, other_luma, across, down, f32(1.1), f32(-9)),), np.empty_like(depth)
    rules = f32(1 / 5), f32(1 / 24), every, f32(0.9), f32(4)
    temporal._take_mean_step(depth, luma, frames, 1, *rules, np.zeros((2, 37 + 16), f32), out, 0, len(out))
    assert 0.2 < np.mean(abs(expected - depth) > 0) < 0.9
    np.testing.assert_allclose(out, 0.9 * expected + 4, atol=1e-3)


def test_the_profiles_and_their_lag_match_plain_versions():
    lumas = np.random.default_rng(0).integers(0, 256, (2, 45, 83), np.uint8)
    profiles = [[np.diff(luma.sum(axis, dtype=int)) for axis in (0, 1)] for luma in lumas]
    for ours, plain in zip(shift.profiles_of(lumas[0]), profiles[0], strict=True):
        np.testing.assert_array_equal(ours, plain)

    def lag(present, other):
        reach = len(present) // 8
        return min(range(-reach, reach + 1), key=lambda by: abs(np.roll(other, -by) - present)[reach:-reach].sum())

    assert shift.dominant_shift(*map(shift.profiles_of, lumas)) == tuple(map(lag, *profiles))


def test_an_estimators_enlarged_depth_is_steadied_as_well_by_every_other_row():
    color = np.full((1003, 64), 100, np.uint8)
    clip = [100 + cv2.resize(noise((100, 8), 2, n), (64, 1003), interpolation=cv2.INTER_CUBIC) for n in range(5)]
    views = [view_of(color, levels).replace(relative_depth=True) for levels in clip]
    frames = [Frame(views=(view,), index=n) for n, view in enumerate(views)]
    window = {"index": 2, "before": (frames[1], frames[0]), "after": tuple(frames[3:])}
    coarse = temporal.TemporalDenoise().process(frames[2].replace(**window)).views[0]
    full = run(temporal.TemporalDenoise(), color, clip[2], **window)
    error = (coarse.depth - view_of(color, 100).depth) / coarse.depth_level
    assert rms(error) < 1.1 * rms(full - 100) < 0.6 * rms(clip[2] - 100)
