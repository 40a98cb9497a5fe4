"""Plain versions of the kernels of fill.background."""

import cv2
import numpy as np
import pytest

from viewsynth import ColorFormat, Picture
from viewsynth_stages.fill.background import _blend, _seam
from viewsynth_stages.fill.parallax import CELLS
from viewsynth_stages.fill.rays import STEPS, cast_rays
from viewsynth_stages.fill.shore import AIM, BROADER, CLOSE, DEPTH, describe_shore

SHAPE, SAME = (14, 30), np.float32(0.1)
RANDOM = np.random.default_rng(0)
HOLES = np.kron(RANDOM.random((7, 10)) < 0.35, np.ones((2, 3), bool))
DEPTHS = np.where(HOLES, np.nan, 0.5 * (np.arange(30) > 17) + 0.07 * RANDOM.random(SHAPE)).astype(np.float32)
PLANES = tuple(RANDOM.integers(0, 256, shape, np.uint8) for shape in (SHAPE, (7, 15), (7, 15)))
COLOR = Picture(PLANES, ColorFormat(model="yuv", subsampling=(2, 2)))


def differences(plane):
    padded = np.pad(plane * 1.0, 1, "edge")
    return np.dstack([padded[1:-1, 2:] - padded[1:-1, :-2], padded[2:, 1:-1] - padded[:-2, 1:-1]])


@pytest.mark.parametrize("radius", [0, 1, 4, 9])
def test_the_shore_is_described_by_its_own_surface(radius):
    shore, _ = cast_rays(HOLES, np.flatnonzero(HOLES), STEPS)
    colors = np.dstack([PLANES[0], *(plane.repeat(2, 0).repeat(2, 1) for plane in PLANES[1:])])
    is_smooth, gradients = abs(differences(DEPTHS)).sum(2) < SAME, differences(PLANES[0]) / 2
    directions = STEPS / np.linalg.norm(STEPS, axis=1, keepdims=True)
    for (x, y), row in zip(shore, describe_shore(shore, COLOR, DEPTHS, STEPS, radius, SAME), strict=True):
        down, across = np.indices(SHAPE) - np.array([y, x])[:, None, None]
        squares, on_grid = down**2 + across**2, (down % 2 == 0) & (across % 2 == 0)
        taps = np.where(squares <= 2, 1, 3.5 * on_grid) * (squares <= radius * (radius + 1))
        taps *= abs(DEPTHS - DEPTHS[y, x]) < SAME
        close, broad = (taps * np.exp(-squares / (2 * sigma**2)) for sigma in (1, 4))
        means = [np.average(colors, (0, 1), weights * np.where(is_smooth, 1, 0.2)) for weights in (close, broad)]
        weights = broad * is_smooth * (radius > 0)
        along = np.tensordot(weights, (gradients @ directions.T) ** 2) / (weights.sum() + 0.0025)
        energy = along[0] + along[1]
        aims = ((energy / 2 + 3 + 0.06 * energy) / (along + 3 + 0.06 * energy)) ** 2
        assert row[DEPTH] == DEPTHS[y, x]
        np.testing.assert_allclose([row[CLOSE:][:3], row[CLOSE:][:3] + row[BROADER:][:3]], means, atol=0.01)
        np.testing.assert_allclose(row[AIM:][:8], aims, rtol=1e-3)


def test_a_hole_pixel_is_the_weighted_mean_of_the_background_that_its_rays_meet():
    places, pair = np.flatnonzero(HOLES), 1
    shore, hits = cast_rays(HOLES, places, STEPS)
    table = describe_shore(shore, COLOR, DEPTHS, STEPS, 4, SAME)
    values, distances = np.empty((len(places), 8), np.float32), np.empty(len(places), np.float32)
    no_sides, leads = np.empty((0, 3), np.float32), np.empty((len(places), 2), np.float32)
    pairs = np.full((CELLS, CELLS), pair)
    _blend(
        places, hits, np.float32(shore), table, pairs, no_sides, SAME, *SHAPE, values, distances, leads, 0, len(places)
    )
    for n, place in enumerate(np.argwhere(HOLES)[:, ::-1]):
        senses, rays = np.nonzero(hits[:, n] >= 0)
        met = hits[senses, n, rays]
        rows, lengths = table[met], np.linalg.norm(shore[met] - place, axis=1)
        sides = rows[rays == pair, DEPTH]
        ahead = ((rows[:, DEPTH] - sides.min()) / (2.5 * SAME + 0.3 * np.ptp(sides))).clip(0, 1)
        aims = np.minimum(table[met, AIM + rays], 400 / lengths)
        weights = (1 - ahead**2) ** 2 * aims * np.where(rays == pair, 2.5, 1) / lengths
        assert leads[n, 1] == pytest.approx(weights.max() / weights.sum(), rel=1e-3)
        colors = rows[:, CLOSE:][:, :3] + rows[:, BROADER:][:, :3] * (lengths / (lengths + 8))[:, None]
        plain = np.average(np.column_stack([rows[:, DEPTH], colors, lengths]), 0, weights)
        np.testing.assert_allclose([*values[n, :4], distances[n]], plain, rtol=1e-4, atol=1e-4)


def test_the_seam_is_the_holes_morphological_gradient():
    gradient = cv2.morphologyEx(HOLES.view(np.uint8), cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8))
    assert _seam(HOLES).tolist() == np.flatnonzero(gradient).tolist()
