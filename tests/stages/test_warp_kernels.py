"""Plain versions of the kernels that fetch, weigh, and measure and draw edges."""

import numpy as np
import pytest

from viewsynth import ColorFormat, Picture
from viewsynth_stages.filters.snap import _profile
from viewsynth_stages.geometry.fetch import Fetcher
from viewsynth_stages.geometry.free import _cover
from viewsynth_stages.geometry.rows import RowProjection
from viewsynth_stages.geometry.surface import NOTHING, Surface
from viewsynth_stages.planes import places_of
from viewsynth_stages.warp.merge import _weigh, merge
from viewsynth_stages.warp.merge_rows import merge_rows
from viewsynth_stages.warp.overlay import LandedRim, overlay
from viewsynth_stages.warp.rim import separate

YUV = ColorFormat(model="yuv", subsampling=(2, 2))
SHAPE, EDGE = (10, 37), np.float32(0.2)
FORMATS = pytest.mark.parametrize("format", [ColorFormat(), YUV], ids=["rgb", "yuv"])


def scene(format, seed=0):
    """Random colour, and depth in blocks with small bumps."""
    random = np.random.default_rng(seed)
    planes = tuple(random.integers(60, 190, shape, np.uint8) for shape in format.plane_shapes(SHAPE[::-1]))
    blocks = np.kron(random.integers(0, 3, (2, 7)) / 2, np.ones((5, 6)))[:, : SHAPE[1]]
    return Picture(planes, format), np.float32(blocks + 0.05 * random.random(SHAPE)), random


def at(plane, y, x):
    return plane[np.clip(y, 0, len(plane) - 1), np.clip(x, 0, plane.shape[1] - 1)].astype(float)


def linear(distance):
    return np.maximum(1 - abs(distance), 0)


def keys(distance, a=-0.75):
    d = abs(distance)
    return np.where(d < 1, (a + 2) * d**3 - (a + 3) * d**2 + 1, a * (d**3 - 5 * d**2 + 8 * d - 4) * (d < 2))


def lanczos(distance):
    weights = np.sinc(distance) * np.sinc(distance / 4)
    return weights / weights.sum()


def filtered(plane, v, u, weights):
    rows, columns = (int(np.floor(place)) + np.arange(-3, 5) for place in (v, u))
    return weights(rows - v) @ at(plane, rows[:, None], columns) @ weights(columns - u)


@FORMATS
@pytest.mark.parametrize("sampling", ["cubic", "lanczos"])
def test_fetching_from_anywhere_is_sharp_but_beside_a_tear(format, sampling):
    color, depth, random = scene(format)
    # OpenCV may round places to a thirty-second of a pixel.
    rows, columns = (np.float32(random.integers(-64, 32 * side + 64, SHAPE) / 32) for side in SHAPE)
    weight, sums = random.random(SHAPE, np.float32), [np.ones(plane.shape, np.float32) for plane in color.planes]
    Fetcher(Surface(color, depth, EDGE, np.float32(0.5), sampling)).add_color(
        columns.copy(), rows.copy(), depth, weight, sums
    )
    for plane, total in zip(color.planes, sums, strict=True):
        step = 1 if plane.shape == SHAPE else 2
        sharp, own = lanczos if sampling == "lanczos" and step == 1 else keys, depth[::step, ::step]
        for y, x in np.ndindex(plane.shape):
            torn = abs(at(own, y + np.array([0, 0, -1, 1]), x + np.array([-1, 1, 0, 0])) - own[y, x]).max() > EDGE
            pixel = step * y, step * x
            v, u = (
                np.clip(places[pixel], -0.5, side - 0.5) / step
                for places, side in zip((rows, columns), SHAPE, strict=True)
            )
            if step == 2 and not (v > 0 and u > 0 and v < len(plane) - 1 and u < plane.shape[1] - 1):
                continue  # the outer half sample of small planes may be clamped at either scale
            expected = filtered(plane, v, u, linear if torn else sharp)
            assert total[y, x] == pytest.approx(1 + weight[pixel] * expected, abs=0.6 if sharp is lanczos else 0.01)


@FORMATS
def test_fetching_along_rows_is_a_cubic_but_beside_a_tear(format):
    color, depth, random = scene(format)
    weight, sums = random.random(SHAPE, np.float32), [np.ones(plane.shape, np.float32) for plane in color.planes]
    surface = Surface(color, depth, EDGE, np.float32(0.5), "cubic")
    RowProjection(surface, np.float32(-3.3), np.float32(7)).add_color(0, depth, None, weight, sums)
    for plane, total in zip(color.planes, sums, strict=True):
        step = 1 if plane.shape == SHAPE else 2
        own = depth[::step, ::step]
        for y, x in np.ndindex(plane.shape):
            left, t = divmod(x - (7 * own[y, x] - 3.3) / step, 1)
            p = at(plane, y, int(left) + np.arange(-2, 4))
            slopes = 0.84 * (p[3:5] - p[1:3]) - 0.19 * (p[4:] - p[:2])
            expected = (1 - t) ** 2 * ((1 + 2 * t) * p[2] + t * slopes[0]) + t**2 * (
                (3 - 2 * t) * p[3] - (1 - t) * slopes[1]
            )
            if abs(at(own, y, x + np.array([-1, 1])) - own[y, x]).max() > EDGE:
                expected = (1 - t) * p[2] + t * p[3]
            assert total[y, x] == pytest.approx(1 + weight[step * y, step * x] * expected, abs=0.01)


@pytest.mark.parametrize("count", [1, 2, 3])
def test_a_source_fades_as_it_falls_behind_the_nearest(count):
    random = np.random.default_rng(0)
    layers = np.where(random.random((count, *SHAPE)) < 0.4, NOTHING, random.random((count, *SHAPE), np.float32))
    shares, weights = np.float32([1, 0.5, 0.2][:count]), np.empty_like(layers)
    depth, holes, weights[:] = np.empty(SHAPE, np.float32), np.empty(SHAPE, bool), shares[:, None, None]
    _weigh(layers.reshape(-1, SHAPE[1]), weights.reshape(-1, SHAPE[1]), count, np.float32(1 / 0.5), depth, holes)
    plain = shares[:, None, None] * (1 - np.minimum((layers.max(0) - layers) / 0.5, 1) ** 2) ** 2 * (layers > NOTHING)
    assert (holes == (plain.sum(0) == 0)).all() and (np.isnan(depth) == holes).all()
    plain /= np.maximum(plain.sum(0), 1e-9)
    np.testing.assert_allclose(weights, plain, atol=1e-5)
    np.testing.assert_allclose(depth[~holes], (plain * layers).sum(0)[~holes], atol=1e-5)


@pytest.mark.parametrize("format", [ColorFormat(), YUV, ColorFormat(model="gray")], ids=["rgb", "yuv", "gray"])
@pytest.mark.parametrize(("count", "width"), [(1, 37), (2, 37), (3, 64), (5, 9)])
def test_merging_row_by_row_gives_what_the_separate_steps_do(format, count, width):
    projections = [
        RowProjection(Surface(*scene(format, n)[:2], EDGE, np.float32(0.1), "cubic"), *np.float32([n - 2.3, 7 - 5 * n]))
        for n in range(count)
    ]
    arguments = projections, 0.5 ** np.arange(count), 0.7, (width, SHAPE[0]), format
    (color, depth, holes), (plain_color, plain_depth, plain_holes) = merge_rows(*arguments), merge(*arguments)
    assert (holes == plain_holes).all() and not holes.all()
    np.testing.assert_allclose(depth, plain_depth, atol=1e-5)
    for plane, plain in zip(color.planes, plain_color.planes, strict=True):
        np.testing.assert_allclose(plane * 1.0, plain, atol=1)


def full_size(color):
    return (
        np.dstack(
            [
                plane if plane.shape == SHAPE else plane.repeat(2, 0).repeat(2, 1)[:, : SHAPE[1]]
                for plane in color.planes
            ]
        )
        * 1.0
    )


def plain_layers(colors, depth, is_outside, is_inside, y, x):
    """The foreground's depth; then opacity, foreground times opacity, and background."""
    color = colors[y, x]
    if not is_outside[y, x]:
        return depth[y, x], 1, *color, *color
    down, across = np.indices(SHAPE) - np.array([y, x])[:, None, None]
    reach, squares = np.maximum(abs(down), abs(across)), down**2 + across**2
    front = depth[reach <= 1].max()
    is_front = depth >= (front + depth[y, x]) / 2
    weights = np.exp(-squares / 2) * (reach <= 2) * np.select([is_outside, is_inside], [0.02, 0.5], 1)
    fore, back = (np.average(colors[side], 0, weights[side]) for side in (is_front, ~is_front))
    errors = ((colors - np.where(is_front[..., None], fore, back)) ** 2).sum(2)
    doubt = 60 + sum(np.average(errors[side], 0, weights[side]) for side in (is_front, ~is_front))
    contrast, prior = ((fore - back) ** 2).sum(), 0.5 if is_front[squares == 1].any() else 0.8
    clear = np.clip(((fore - color) @ (fore - back) + doubt * prior) / (contrast + doubt), 0, 1)
    unexplained = color - (clear * back + (1 - clear) * fore)
    behind = back + unexplained * clear / (clear**2 + (1 - clear) ** 2)
    behind = color + (behind.clip(np.minimum(color, back), np.maximum(color, back)) - color) * contrast / (
        contrast + doubt
    )
    return front, 1 - clear, *(color - clear * behind), *behind


@FORMATS
def test_outline_pixels_are_unmixed(format):
    color, depth, _ = scene(format)
    around = np.lib.stride_tricks.sliding_window_view(np.pad(depth, 1, "edge"), (3, 3))
    rise, fall = around.max((2, 3)) - depth, depth - around.min((2, 3))
    on_edge = np.maximum(rise, fall) > EDGE
    sides, colors = (on_edge & (rise >= fall), on_edge & (rise < fall)), full_size(color)
    plain = np.array([plain_layers(colors, depth, *sides, y, x) for y, x in np.argwhere(on_edge)])
    cleaned, rim = separate(color, depth, EDGE)
    assert sides[0].sum() > 20 and (rim.pixels == np.argwhere(on_edge)[:, ::-1]).all()
    np.testing.assert_allclose(np.column_stack([rim.depth, rim.layers]), plain, atol=0.01)
    np.testing.assert_allclose(cleaned.planes[0][on_edge], plain[:, 5], atol=0.51)
    assert (cleaned.planes[0] == color.planes[0])[~on_edge].all()


def test_rims_are_laid_over_what_lies_behind_them():
    random, shape = np.random.default_rng(0), (70, 20)  # two bands
    color = Picture.from_array(random.integers(0, 256, (*shape, 3), np.uint8))
    holes = random.random(shape) < 0.2
    depth = np.where(holes, np.nan, random.random(shape)).astype(np.float32)
    sums, support, fronts, rims = np.zeros((*shape, 8)), np.zeros(shape), np.zeros(shape), []
    for priority in 1.0, 0.4:
        pixels = np.column_stack([random.uniform(-3, 23, 300), np.linspace(-3, 73, 300)]).astype(np.float32)
        layers = np.float32(random.random((300, 7)) * [1, 99, 99, 99, 255, 255, 255])
        rim = LandedRim(
            pixels, random.random(300, np.float32), 1 + random.random(300, np.float32), layers, 0, priority, 0.1
        )
        rims.append(rim)
        offsets = np.indices(shape)[..., None] - pixels.T[::-1, None, None]
        tents = linear(offsets / (1.25 * rim.zoom)).prod(0) * ~(depth[..., None] > rim.depth - 0.01)
        sums += priority / 1.25**2 * tents @ np.column_stack([layers, np.ones(300)])
        support, fronts = support + priority * tents.any(2), np.maximum(fronts, (rim.depth * (tents > 0)).max(2))
    shares = sums / np.maximum(np.maximum(support, sums[..., 7]), 0.25)[..., None]
    opacity = shares[..., 0]
    behind = np.where(holes[..., None], sums[..., 4:7] / np.maximum(sums[..., 7:], 1e-20), color.to_array())
    left_open = holes & (opacity < 0.05)
    plain = np.where(left_open[..., None], color.to_array(), shares[..., 1:4] + (1 - opacity[..., None]) * behind)
    plain_depth = np.where(~left_open & (holes | (opacity > 0.3)), fronts, depth)
    overlay(rims, color, depth, holes, holes)
    assert (holes == left_open).all()
    np.testing.assert_allclose(color.to_array(), plain.clip(0, 255), atol=0.6)
    np.testing.assert_allclose(depth, plain_depth)


def test_the_profile_of_contrast_across_depth_edges():
    color, depth, _ = scene(YUV)
    plain, luma = np.zeros(13), color.planes[0] * 1.0
    for y, x in np.argwhere(abs(np.diff(depth)) > EDGE):
        if 6 <= x < SHAPE[1] - 7:
            contrast = np.diff(luma[y, x - 6 : x + 8])[:: 1 if depth[y, x] > depth[y, x + 1] else -1] ** 2
            plain += contrast / (contrast.sum() + 100)
    assert plain.all()
    np.testing.assert_allclose(_profile(depth, color.planes[0], EDGE), plain, rtol=1e-5)


@pytest.mark.parametrize("period", [0, 50])
def test_a_box_reaches_halfway_to_the_neighbours_that_it_joins(period):
    _, depth, random = scene(YUV)
    depth[4, 8] = 5  # alone
    unwrapped = np.indices(SHAPE)[::-1] * 1.7 + random.random((2, *SHAPE))
    landed = np.float32([unwrapped[0] % (period or np.inf), unwrapped[1]])
    boxes = np.empty((4, SHAPE[0] - 2, SHAPE[1] - 2), np.int16)
    _cover(depth, *landed, EDGE, *np.float32([0.1, 2, period]), *boxes)
    for y, x in np.ndindex(boxes.shape[1:]):
        here, offsets = np.array([y + 1, x + 1]), []
        for step in np.array([[0, 1], [1, 0]]):
            back, on = (unwrapped[:, *here + way * step] - unwrapped[:, *here] for way in (-1, 1))
            joins_back, joins_on = (abs(depth[*here + way * step] - depth[*here]) <= EDGE for way in (-1, 1))
            on = on if joins_on else -back if joins_back else 2 * step[::-1]
            offsets.append([back / 2 if joins_back else -0.1 * on, on * (0.5 if joins_on else 0.1)])
        ends = landed[:, *here] + [np.min(offsets, 1).sum(0) - 4e-3, np.max(offsets, 1).sum(0)]
        assert boxes[:, y, x].tolist() == np.ceil(ends.T).ravel().tolist()


@pytest.mark.parametrize("share", [0, 0.05, 1])
def test_places_are_those_that_numpy_finds(share):
    mask = np.random.default_rng(0).random(SHAPE) < share
    for each in mask, mask * np.uint8(2), mask[:, ::2], mask.T:
        assert places_of(each).tolist() == np.flatnonzero(each).tolist()
