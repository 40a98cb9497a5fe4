from dataclasses import replace

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from viewsynth import Camera, ColorFormat, Frame, Picture, View
from viewsynth_stages.fill.background import fill_from_background
from viewsynth_stages.fill.exemplar.canvas import HOLE, KNOWN, toward_background
from viewsynth_stages.fill.exemplar.priority import isophote_term, on_background_side
from viewsynth_stages.fill.exemplar.stage import Exemplar

FORMATS = [
    ColorFormat(),
    ColorFormat(model="gray", bits=16),
    ColorFormat(model="yuv", subsampling=(2, 2), full_range=False),
    ColorFormat(model="yuv", bits=10, subsampling=(2, 1)),
]


def warped(color, levels, holes, source=(-1, 0, 0), format=None):
    """A view as the warp leaves it. By default the source is on the left, so the background is right of a hole."""
    camera, format = Camera.from_fov(holes.shape[::-1]), format or ColorFormat()
    return View(
        name="view",
        camera=camera,
        color=Picture.from_array(np.where(holes[..., None], format.black, color).astype(format.dtype), format),
        depth=np.where(holes, np.nan, levels).astype(np.float32),
        depth_range=(0, 255),
        holes=holes,
        unfilled=holes,
        sources=(replace(camera, position=np.array(source)),) if source else (),
    )


def fill(view, **settings):
    return Exemplar(**settings).process(Frame(views=(view,))).views[0]


def literal(color, levels, holes, radius, window, K=1000, gamma=100, a=10):
    """Equations 1, 2 and 4 to 10 for a background on the right, with holes far from the frame's edge."""
    image, known, confidence = np.dstack([color, levels]).astype(float), ~holes, 1.0 - holes

    def patch(y, x):
        return np.s_[y - radius : y + radius + 1, x - radius : x + radius + 1]

    def terms(y, x):
        total = np.where(known, image.sum(2), np.nan)
        xx, yy = (np.roll(total, 1, axis) - 2 * total + np.roll(total, -1, axis) for axis in (1, 0))
        xy = sum(i * j * np.roll(total, (i, j), (0, 1)) for i in (-1, 1) for j in (-1, 1)) / 4
        hessians = np.stack([xx, xy, xy, yy], -1)[patch(y, x)].reshape(-1, 4)
        values, vectors = np.linalg.eigh(hessians[~np.isnan(hessians).any(1)].sum(0).reshape(2, 2))
        across = vectors[:, np.abs(values).argmax()]
        data = abs(across[1]) * np.exp(-K / (abs(values[0] - values[1]) + 1e-6))
        return confidence[patch(y, x)].mean(), max(data, 1e-3)

    while not known.all():
        front = known & np.roll(~known, 1, 1)
        y, x = max(np.argwhere(front), key=lambda p: np.float32(1 + np.prod(terms(*p))))
        c, data = terms(y, x)
        target, seen = image[patch(y, x)], known[patch(y, x)].copy()
        z = np.sort(target[seen, 3])
        limit = (z.mean() if z.var() < gamma else z[: (len(z) + 1) // 2].mean()) + a
        compared, costs = seen & (target[..., 3] <= limit), {}
        for v in range(y - window[2], y + window[2] + 1):
            for u in range(x - window[1], x + window[0] + 1):
                if not holes[patch(v, u)].any() and image[patch(v, u)][..., 3].max() <= limit:
                    kappa = compared.sum() * (v - y) ** 2 * np.log(1 / data)
                    costs[v, u] = ((image[patch(v, u)] - target)[compared, :3] ** 2).sum() + kappa
        target[~seen] = image[patch(*min(costs, key=costs.get))][~seen]
        confidence[patch(y, x)][~seen], known[patch(y, x)] = c, True
    return image


@pytest.mark.parametrize("seed", range(6))
def test_it_follows_the_papers_equations(seed):
    random = np.random.default_rng(seed)
    color = cv2.GaussianBlur(random.normal(128, 40 + 30 * seed, (50, 60, 3)), (0, 0), 1).clip(0, 255).astype(np.uint8)
    levels = random.integers(20, 28, (50, 60)) + 60 * (np.arange(60) < 20)
    levels[22:25, 36:40] = 90  # more foreground, where the search looks
    holes = np.zeros((50, 60), bool)
    holes[14:32, 20:27] = holes[18:24, 27:30] = True
    search = {"search_background": 24, "search_foreground": 8, "search_across": 6}
    result = fill(warped(color, levels, holes), patch=7, mismatch=255, **search)
    expected = literal(color, levels, holes, 3, (24, 8, 6))
    assert (result.color.to_array() == expected[..., :3]).all()
    assert (result.depth == expected[..., 3]).all()


def test_the_front_is_the_dilation_of_equation_5():
    holes = np.random.default_rng(0).random((9, 9)) < 0.4
    state = np.pad(np.where(holes, HOLE, KNOWN).astype(np.uint8), 1)
    for ex, ey, element in (1.0, 0.0, [[1, 1, 0]]), (-1.0, 0.0, [[0, 1, 1]]), (0.0, 1.0, [[1], [1], [0]]):
        front = [[on_background_side(state, y + 1, x + 1, ex, ey) for x in range(9)] for y in range(9)] & ~holes
        assert (front == cv2.dilate(holes.view(np.uint8), np.array(element, np.uint8)) - holes).all()


def test_criminisis_data_term_is_the_isophote_against_the_normal():
    state = np.full((5, 5), KNOWN, np.uint8)
    state[:, :2] = HOLE
    y, x = np.indices((5, 5), np.float32)
    assert isophote_term(state, np.stack([51 * y + 20 * x] * 4), 2, 2) == pytest.approx(51 / 255)


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ((-1, 0, 0), (1, 0)),
        ((0, 2, 0), (0, -1)),
        ((3, -4, 0), (-0.6, 0.8)),
        ((0, 0, 1), (0.6, 0.8)),
        ((0, 0, -1), (-0.6, -0.8)),
    ],
)
def test_the_background_side_is_away_from_the_source(source, expected):
    camera = Camera.from_fov((101, 101))
    sources = camera, replace(camera, position=np.array(source))  # the first has no parallax, and is passed over
    assert toward_background(camera, sources, np.array([[80.0, 90.0]]))[0] == pytest.approx(expected, abs=1e-3)


def test_the_background_side_in_a_turned_camera_and_in_a_panorama():
    source = (replace(Camera.from_fov((9, 9)), position=np.array([-1, 0, 0])),)
    rolled = replace(Camera.from_fov((9, 9)), rotation=np.array([[0, 1, 0], [-1, 0, 0], [0, 0, 1]]))
    assert toward_background(rolled, source, np.array([[4.0, 4.0]]))[0] == pytest.approx((0, -1), abs=1e-3)
    ahead_and_behind = np.array([[179.5, 89.5], [10, 89.5]])
    directions = toward_background(Camera.equirectangular((360, 180)), source, ahead_and_behind)
    assert directions == pytest.approx(np.array([[1, 0], [-1, 0]]), abs=1e-3)


def card_before_bricks(ex, ey):
    """A red card has moved against (ex, ey), off a wall whose pattern repeats."""
    y, x = np.indices((120, 120))
    wall = np.dstack([0 * x, 60 + 120 * (y % 8 < 4), 60 + 120 * (x % 6 < 3)])
    card, before = ((abs(x - 60 + k * ex) < 18) & (abs(y - 60 + k * ey) < 18) for k in (12, 0))
    color = np.where(card[..., None], (255, 0, 0), wall)
    return warped(color, np.where(card, 200, 30), before & ~card, (-ex, -ey, 0)), color


@pytest.mark.parametrize(("ex", "ey"), [(1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, 0.5)])
def test_the_wall_is_continued_whichever_way_the_camera_moves(ex, ey):
    view, truth = card_before_bricks(ex, ey)
    result = fill(view)
    assert (result.color.to_array() == truth).all()
    assert (result.depth[view.holes] == 30).all()


def test_criminisis_method_knows_no_depth_and_copies_foreground():
    view, _ = card_before_bricks(1, 0)
    result = fill(view, method="criminisi")
    assert (result.color.planes[0][view.holes] == 255).any()
    flat = view.replace(depth=view.depth * 0, sources=())
    assert (fill(flat, method="criminisi").color.to_array() == result.color.to_array()).all()


@given(
    st.sampled_from(FORMATS),
    st.tuples(st.integers(1, 40), st.integers(1, 40)),
    st.sampled_from([0.02, 0.5, 0.97]),
    st.sampled_from([None, (0, 0, 0), (1, 0, 0), (1, -2, 3)]),
    st.sampled_from([{}, {"patch": 3}, {"method": "criminisi"}, {"strength": 0.3}, {"depth_margin": 0}]),
    st.integers(0, 99),
)
def test_every_hole_is_filled_and_nothing_else_changes(format, shape, share, source, settings, seed):
    random = np.random.default_rng(seed)
    noise = cv2.GaussianBlur(random.random(shape), (0, 0), 0.1 + seed % 3)
    holes = noise < np.quantile(noise, share)
    color = random.integers(format.peak // 2, format.peak, (*shape, len(format.black)))
    view = warped(color, random.integers(-20, 300, shape), holes, source, format)
    before = view.color.to_array(), view.depth.copy()
    result = fill(view, **settings)
    assert result.unfilled is None and result.holes is view.holes and result.color.format == format
    assert np.isfinite(result.depth).all() and (result.depth == view.depth)[~holes].all()
    assert result.color.planes[0].min() > format.peak // 4
    across, down = format.subsampling
    for plane, old in zip(result.color.planes, view.color.planes, strict=True):
        assert (plane == old)[~holes if plane.shape == shape else ~holes[::down, ::across]].all()
    assert (view.color.to_array() == before[0]).all() and np.array_equal(view.depth, before[1], equal_nan=True)


def test_a_hole_wider_than_the_search_at_the_frames_edge_keeps_its_texture():
    y, x = np.indices((48, 260))
    stripes = np.dstack([40 + 160 * (y % 6 < 3)] * 3)
    assert (fill(warped(stripes, 0 * y, x >= 40)).color.to_array() == stripes).all()


def test_a_strip_too_thin_for_a_whole_patch_is_continued_by_smaller_ones():
    x = np.indices((40, 80))[1]
    color = np.dstack([np.where(x < 46, 220, 60)] * 3)
    view = warped(color, 30, x >= 50)
    assert (fill(view).color.to_array() == color).all()
    assert (fill(view, mismatch=255).color.to_array() != color).any()


@pytest.mark.parametrize("format", FORMATS)
def test_a_view_that_is_all_hole_becomes_black_and_far(format):
    view = warped(np.zeros((6, 8, len(format.black))), 0, np.ones((6, 8), bool), format=format)
    result = fill(view.replace(depth_range=(3, 9)))
    assert (result.color.to_array() == format.black).all()
    assert (result.depth == 3).all() and result.unfilled is None


def test_a_view_with_nothing_unfilled_is_passed_on():
    view = card_before_bricks(1, 0)[0].replace(unfilled=None)
    assert fill(view) is view


def test_strength_0_lays_the_grain_over_the_smooth_fill():
    color = np.dstack([np.random.default_rng(0).normal(120, 4, (80, 120))] * 3).round()
    holes = np.zeros((80, 120), bool)
    holes[20:60, 30:54] = True
    view = warped(color, 30, holes)
    smooth, result = fill_from_background(view), fill(view, strength=0)
    added = (result.color.planes[0].astype(int) - smooth.color.planes[0])[holes]
    assert 2.5 < added.std() < 4.5 and abs(added.mean()) < 0.5
    assert (result.depth == smooth.depth).all()


def test_an_even_patch_is_refused():
    with pytest.raises(ValueError, match="must be odd"):
        Exemplar(patch=8)
