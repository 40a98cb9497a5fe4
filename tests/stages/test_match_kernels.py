"""The matcher's tuned kernels, against plain versions of what they compute."""

import cv2
import numpy as np
import pytest

from viewsynth import Camera
from viewsynth_stages.match import costs, tile
from viewsynth_stages.match.nudge import nudged
from viewsynth_stages.match.occlusion import refilled
from viewsynth_stages.match.pyramid import Pyramid
from viewsynth_stages.match.tile import AREA, TILE

RANDOM = np.random.default_rng(0)


def features(rows, columns):
    return RANDOM.integers(100, 125, (rows, columns, 4), np.uint8)


def packed(channels):
    return np.ascontiguousarray(channels).view(np.uint32)[..., 0]


def plain_costs(own, other, surface, columns, rows, depth, slack):
    height, width = surface.shape
    inside = (columns >= 0) & (columns < width) & (rows >= 0) & (rows < height)
    at = rows.clip(0, height - 1), columns.clip(0, width - 1)
    unlike = np.minimum(np.abs(own.astype(int) - other[at]), costs.CAPS[:4]).sum(2)
    ahead = depth - surface[at]
    return np.where(~inside | (ahead < -slack), costs.HIDDEN, unlike + costs.THROUGH * (ahead > slack)).ravel()


@pytest.fixture
def pair():
    surface = RANDOM.choice(np.float32([0, 1, 2, np.nan]), (80, 90))
    return features(TILE, TILE), features(80, 90), surface


def test_costs_along_rows(pair):
    own, other, surface = pair
    lefts, depths = np.array([-70, -9, 5, 40, 95]), np.float32([1, 0, 1, 2, 1])
    volume = np.ones((len(lefts), AREA), np.int16)
    costs.add_along_rows(
        packed(own).ravel(), packed(other), surface, 7, lefts, depths, np.float32(0.5), costs.CAPS, volume
    )
    rows, columns = np.mgrid[:TILE, :TILE]
    for got, left, depth in zip(volume, lefts, depths, strict=True):
        assert (got == 1 + plain_costs(own, other, surface, columns + left, rows + 7, depth, 0.5)).all()


def test_costs_along_curved_paths(pair):
    own, other, surface = pair
    paths = np.float32([[[-5.2, 1.5, 0.25, 0, 0, 0], [3.1, 0, 0.5, 0, 0, 1 / 32], [1, 0, 0, 0, 0, 0]]])
    paths[0, 1, 0] += 1 / 128  # no place is halfway between two pixels
    volume, both = np.zeros((1, AREA), np.int16), np.dstack([packed(other), surface.view(np.uint32)])
    costs.add_along_curves(packed(own).ravel(), both, 1, paths, np.float32(0.5), costs.CAPS, volume)
    y, x = np.mgrid[:TILE, :TILE]
    u, v, depth = np.tensordot(paths[0], np.array([x * 0 + 1, x, y, x * x, x * y, y * y]), 1)
    assert (volume[0] == plain_costs(own, other, surface, np.int64(np.rint(u)), np.int64(np.rint(v)), depth, 0.5)).all()


def test_pooling_is_a_binomial_blur():
    volume = RANDOM.integers(0, 300, (2, AREA), np.int16)
    kernel = np.outer([1, 2, 1], [1, 2, 1]).astype(float)
    expected = cv2.filter2D(volume[1].reshape(TILE, TILE).astype(float), -1, kernel) // 16
    costs.pool(volume)
    assert (volume[1].reshape(TILE, TILE) == expected)[1:-1, 1:-1].all()


def test_a_prior_costs_by_distance_up_to_its_cap():
    prior, volume = np.full(AREA, 4, np.float32), np.zeros((4, AREA), np.int16)
    prior[1] = np.nan
    costs.add_prior(prior, np.array([3, 4, 6, 20]), np.float32(2), np.float32(7), volume)
    assert volume[:, 0].tolist() == [2, 0, 4, 7] and volume[:, 1].tolist() == [7] * 4


def plain_paths(volume, colors, labels, views):
    """Hirschmüller's recurrence down the rows of a (label, row, column) volume."""
    apart, paths = np.abs(labels[:, None] - labels)[..., None], [volume[:, 0]]
    for y in range(1, TILE):
        calm = 1 / (1 + (np.abs(colors[y] - colors[y - 1]).sum(1) / tile.EDGE) ** 2)
        jump = np.floor(tile.JUMP_AT_EDGE + (tile.JUMP - tile.JUMP_AT_EDGE) * calm)
        moves = views * np.where(apart == 0, 0, np.where(apart == 1, np.minimum(tile.STEP, jump), jump))
        paths.append(volume[:, y] + (paths[-1] + moves).min(1) - paths[-1].min(0))
    return np.stack(paths, 1)


def test_aggregation_sums_the_cheapest_paths_from_four_sides():
    own, labels = features(TILE, TILE), np.array([2, 3, 4, 9, 10])
    volume, colors = RANDOM.integers(0, 90, (5, TILE, TILE), np.int16), own[..., :2].astype(int)
    turned = [plain_paths(np.rot90(volume, k, (1, 2)), np.rot90(colors, k), labels, 2) for k in range(4)]
    expected = sum(np.rot90(paths, -k, (1, 2)) for k, paths in enumerate(turned)).reshape(5, AREA)
    error = np.abs(tile.aggregated(volume.reshape(5, AREA), packed(own).ravel(), labels, 2) - expected)
    assert error.max() <= 8 and error.mean() < 0.5  # a penalty that is a whole number may round down


def test_a_match_is_clear_if_no_distant_depth_comes_close():
    labels, volume = np.array([2, 3, 4, 9]), np.full((4, AREA), 30, np.int16)
    volume[:, :3] = np.array([[11, 10, 11, 15], [11, 10, 11, 14], [30, 30, 30, 30]]).T
    assert tile.is_clear(volume, labels, np.full(AREA, 3.2, np.float32), 5)[:3].tolist() == [True, False, False]


def test_the_winner_is_the_bottom_of_a_parabola_but_not_across_a_gap():
    labels = np.array([2, 3, 4, 9, 10])
    totals = np.empty((5, AREA), np.int16)
    totals[:] = np.rint(16 * (labels[:, None] - 3.25) ** 2)
    totals[:, 1] = 50, 40, 10, 20, 60
    assert tile.winners(totals, labels)[:2] == pytest.approx([3.25, 4], abs=1e-3)


def test_features_are_two_tints_and_two_slopes():
    planes = tuple(RANDOM.integers(0, 256, (9, 11), np.uint8) for _ in range(3))
    got = Pyramid(Camera.from_fov((11, 9)), planes).features.view(np.uint8).reshape(9, 11, 4).astype(int)
    luma = np.pad(planes[0].astype(int), 1, "edge")
    slopes = 4 * np.dstack([luma[1:-1, 2:] - luma[1:-1, :-2], luma[2:, 1:-1] - luma[:-2, 1:-1]])
    assert (got[..., :2] == (np.dstack(planes[1:]) + luma[1:-1, 1:-1, None] // 2 - 64).clip(0, 255)).all()
    assert np.abs(got[..., 2:] - (128 + 40 * slopes / (40 + np.abs(slopes)))).max() < 0.51


@pytest.mark.parametrize("turn", [np.asarray, np.transpose], ids=["beside", "above"])
def test_an_occlusion_takes_the_background_and_a_border_its_own_colours_depth(turn):
    depth, shade = np.full((40, 40), 0.1, np.float32), np.full((40, 40), 60, np.uint8)
    depth[:, 28:] = 0.5
    depth[20:, :18], shade[20:, :18], shade[10:, :5] = 0.3, 200, 200  # the bright thing bends up, out of sight
    confirmed = np.ones((40, 40), bool)
    confirmed[:, :8] = confirmed[:, 22:28] = False
    neutral = np.full((40, 40), 128, np.uint8)
    pyramid = Pyramid(Camera.from_fov((40, 40)), (np.ascontiguousarray(turn(shade)), neutral, neutral))
    other = Camera((40, 40), pyramid.camera.K, position=(1, 0, 0) if turn is np.asarray else (0, 1, 0))
    spoiled = np.where(confirmed, depth, np.float32(9))
    got = turn(refilled(pyramid, other, *(np.ascontiguousarray(turn(a)) for a in (spoiled, confirmed))))
    assert (got[:, 22:28] == np.float32(0.1)).all() and (got[13:, :3] == np.float32(0.3)).all()
    assert (got[:7, :8] == np.float32(0.1)).all()


@pytest.mark.parametrize(("dtype", "peak"), [(np.uint8, 255), (np.uint16, 1023)])
def test_nudging_matches_opencvs_affine_warp(dtype, peak):
    y, x = np.mgrid[:90, :150]
    plane = np.rint(peak * (0.5 + 0.6 * np.sin(x / 5 + y / 9) * np.cos(y / 4)).clip(0, 1)).astype(dtype)
    affine = np.array([[1.004, -0.006, 1.3], [0.008, 0.997, -2.6]])
    planes = plane, plane[::2, ::2].copy()
    for given, moved, shrink in zip(planes, nudged(planes, affine, peak), (1, 2), strict=True):
        own, how = affine / [1, 1, shrink], cv2.INTER_CUBIC | cv2.WARP_INVERSE_MAP
        expected = cv2.warpAffine(np.float32(given), own, moved.shape[::-1], None, how, cv2.BORDER_REPLICATE)
        assert np.abs(moved - expected.clip(0, peak)).max() < 0.012 * peak and moved.max() == peak
