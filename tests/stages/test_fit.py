"""The robust fit of scale and offset."""

import numpy as np
import pytest

from viewsynth_stages.filters.fit import scale_and_offset

SAMPLES = np.random.default_rng(0).uniform(1, 2, 1000)


@pytest.mark.parametrize(("scale", "level"), [(3, None), (1.05, 0.001)])
def test_what_has_moved_or_is_unknown_has_no_say(scale, level):
    wanted = scale * SAMPLES + 0.5
    wanted[:100] += 1.5
    wanted[-50:] = np.nan
    assert scale_and_offset(SAMPLES, wanted, 2.5, level) == pytest.approx((scale, 0.5), abs=1e-3)


def test_a_flat_scene_keeps_a_scale_that_it_has_and_is_given_none():
    flat = np.full(100, 2.0)
    assert scale_and_offset(flat, flat + 1, 3, level=0.01) == (1, 1)
    assert scale_and_offset(flat, flat + 1, 3) == (0, 3)
    assert scale_and_offset(flat, flat * np.nan, 3) == (1, 0)
