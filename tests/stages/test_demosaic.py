import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import demosaic_literal as literal
from viewsynth import Camera, ColorFormat, Frame, Picture, Sensor, View, apply
from viewsynth_stages.demosaic.bilinear import Bilinear
from viewsynth_stages.demosaic.directional import Directional
from viewsynth_stages.demosaic.nonlocal_means import nonlocal_means
from viewsynth_stages.demosaic.residual import Residual

PATTERNS = "RGGB", "BGGR", "GRBG", "GBRG"
every_stage = pytest.mark.parametrize("stage", [Bilinear(), Directional(), Residual()], ids=lambda s: type(s).__name__)


def mosaic_of(rgb, pattern="RGGB"):
    mosaic = np.empty(rgb.shape[:2], rgb.dtype)
    for (y, x), color in zip(np.ndindex(2, 2), pattern, strict=True):
        mosaic[y::2, x::2] = rgb[y::2, x::2, "RGB".index(color)]
    return mosaic


def view_of(picture):
    return View(name="view", camera=Camera.from_fov(picture.size), color=picture)


def develop(stage, mosaic, bits=8, pattern="RGGB", **sensor):
    format = ColorFormat(model="bayer", bits=bits, sensor=Sensor(pattern=pattern, **sensor))
    view = view_of(Picture((np.ascontiguousarray(mosaic, format.dtype),), format))
    color = stage.process(Frame(views=(view,))).views[0].color
    assert color.format == ColorFormat(model="rgb", bits=bits)
    assert all(p.flags.c_contiguous and p.dtype == format.dtype and p.shape == mosaic.shape for p in color.planes)
    return color.to_array().astype(int)


def scene(rows, columns):
    """Coloured blobs with sharp edges, under fine grey texture."""
    random = np.random.default_rng(1)
    blobs = cv2.GaussianBlur(random.normal(size=(rows, columns, 3)), (0, 0), 4) > 0
    texture = cv2.GaussianBlur(random.normal(0, 70, (rows, columns)), (0, 0), 0.8)
    return np.clip(100 + 50 * blobs + texture[..., None], 0, 255).astype(np.uint8)


def flat(color, rows=8, columns=8):
    return np.full((rows, columns, 3), color)


@every_stage
def test_a_view_that_is_not_a_mosaic_is_passed_on(stage):
    view = view_of(Picture.from_array(scene(8, 8)))
    assert stage.process(Frame(views=(view,))).views[0] is view


@every_stage
@given(st.sampled_from(PATTERNS), st.integers(8, 16), st.integers(2, 9), st.integers(2, 9), st.data())
def test_a_flat_color_comes_back_exactly(stage, pattern, bits, rows, columns, data):
    rgb = flat(data.draw(st.tuples(*[st.integers(0, 2**bits - 1)] * 3)), rows, columns)
    assert (develop(stage, mosaic_of(rgb, pattern), bits, pattern) == rgb).all()


@every_stage
@given(st.sampled_from(PATTERNS), st.integers(8, 16), st.integers(1, 12), st.integers(1, 12))
def test_measured_samples_are_kept_and_the_rest_stay_in_range(stage, pattern, bits, rows, columns):
    mosaic = np.random.default_rng(0).choice([0, 3, 2 ** (bits - 1), 2**bits - 1], (rows, columns))
    rgb = develop(stage, mosaic, bits, pattern)
    assert (mosaic_of(rgb, pattern) == mosaic).all()
    assert rgb.max() < 2**bits


@every_stage
@pytest.mark.parametrize(("pattern", "y", "x"), [("GRBG", 0, 1), ("GBRG", 1, 0), ("BGGR", 1, 1)])
def test_cropping_into_another_pattern_changes_only_the_border(stage, pattern, y, x):
    mosaic = mosaic_of(scene(50, 52))
    difference = develop(stage, mosaic[y:, x:], pattern=pattern) - develop(stage, mosaic)[y:, x:]
    assert np.abs(difference[16:, 16:]).max() <= 1


@every_stage
def test_bit_depth_does_not_change_the_picture(stage):
    mosaic = mosaic_of(scene(30, 30)).astype(int)
    assert np.abs(develop(stage, mosaic * 257, 16) / 257 - develop(stage, mosaic)).max() < 0.51


def test_bilinear_averages_the_nearest_samples():
    mosaic = np.random.default_rng(0).integers(0, 64, (6, 6)) * 4
    rgb = develop(Bilinear(), mosaic)
    assert rgb[2, 2].tolist() == [mosaic[2, 2], mosaic[[1, 3, 2, 2], [2, 2, 1, 3]].mean(), mosaic[1:4:2, 1:4:2].mean()]
    assert rgb[2, 3].tolist() == [mosaic[2, [2, 4]].mean(), mosaic[2, 3], mosaic[[1, 3], 3].mean()]


@pytest.mark.parametrize("search", [1, 3, 31])
def test_directional_follows_the_papers_equations(search):
    mosaic = mosaic_of(scene(24, 26))
    expected = literal.directional(mosaic, patch=5, search=search, matches=25, sigma=2.5)
    error = np.abs(develop(Directional(search=search), mosaic.astype(int) * 257, 16) / 257 - expected)
    # Where the 25th and 26th matches all but tie, rounding may choose the other.
    assert error.max() < 0.02 if search < 31 else np.mean(error < 0.1) > 0.98


@given(st.sampled_from([1, 3, 5]), st.sampled_from([3, 5, 9, 31]), st.integers(1, 40), st.sampled_from([2, 256]))
def test_nonlocal_means_follows_its_equations_even_among_ties(patch, search, matches, levels):
    random = np.random.default_rng(matches)
    plane, wanted = random.integers(0, levels, (52, 7)) * (255 // (levels - 1)), random.random((52, 7)) < 0.2
    expected = literal.nonlocal_means(plane.astype(float), wanted, patch, search, matches, 40)
    assert nonlocal_means(plane.astype(np.float32), wanted, patch, search, matches, 40) == pytest.approx(expected, 1e-4)


@pytest.mark.parametrize("name", ["search", "patch"])
def test_an_even_window_is_refused(name):
    with pytest.raises(ValueError, match="must be odd"):
        Directional(**{name: 4})


def test_residual_equals_its_plain_version_across_tiles():
    mosaic = mosaic_of(scene(250, 500))
    assert np.abs(develop(Residual(), mosaic.astype(int) * 257, 16) / 257 - literal.residual(mosaic)).max() < 0.01


@pytest.mark.parametrize(
    ("stage", "name", "least"),
    [(Directional(), "mcmaster", 35.8), (Residual(), "mcmaster", 37.2), (Residual(), "kodak", 40.2)],
)
def test_quality_on_photographs(real_data, stage, name, least):
    pictures = [cv2.imread(str(path))[..., ::-1] for path in (real_data / name).iterdir()]
    errors = [np.mean((develop(stage, mosaic_of(rgb)) - rgb)[10:-10, 10:-10] ** 2) for rgb in pictures]
    assert np.mean(10 * np.log10(255**2 / np.array(errors))) > least


@every_stage
def test_levels_balance_and_gamma(stage):
    # Light of (0.125, 0.04, 0.16) of the range, times the gains, is (0.25, 0.04, 0.64).
    sensor = {"black": 200, "white": 2200, "white_balance": (2, 1, 4), "gamma": 2}
    rgb = develop(stage, mosaic_of(flat((450, 280, 520)), "GBRG"), 12, "GBRG", **sensor)
    assert np.abs(rgb - 4095 * np.array([0.5, 0.2, 0.8])).max() < 0.6


def test_the_matrix_mixes_linear_light():
    matrix = (0.5, 0.5, 0), (0, 1, 0), (-2, 0, 1)
    rgb = develop(Residual(), mosaic_of(flat((400, 100, 200))), 10, white=1000, gamma=2, color_matrix=matrix)
    assert np.abs(rgb - 1023 * np.sqrt([0.25, 0.1, 0])).max() < 0.6


@pytest.mark.parametrize("gains", [(2.1, 1, 1.6), (1, 0.5, 0.8), "auto"])
def test_blown_highlights_stay_neutral(gains):
    rgb = flat((100, 210, 130), 16, 48)
    rgb[:, 16:] = 1000
    matrix = (1.6, -0.5, -0.1), (-0.2, 1.4, -0.2), (0, -0.6, 1.6)
    result = develop(Residual(), mosaic_of(rgb), 10, white=1000, white_balance=gains, gamma=2.2, color_matrix=matrix)
    assert np.ptp(result[:, 32:]) <= 1


def test_auto_balance_greys_the_scene_and_ignores_what_is_clipped():
    rgb = flat((114, 264, 164), 16, 48)
    rgb[:, 32:] = 1023
    result = develop(Residual(), mosaic_of(rgb, "BGGR"), 10, "BGGR", black=64, white_balance="auto")
    assert np.abs(result[:, :16] - 200 / 959 * 1023).max() < 0.6


@pytest.mark.parametrize(("shape", "level"), [((6, 6), 0), ((6, 6), 255), ((1, 5), 90)])
def test_auto_balance_leaves_alone_a_frame_with_nothing_to_judge_by(shape, level):
    assert (develop(Residual(), np.full(shape, level), white_balance="auto") == level).all()


@pytest.mark.parametrize("pattern", ["RGGB", "BGGR", "GRBG", "GBRG"])
def test_quick_matches_its_plain_version(pattern):
    mosaic = np.random.default_rng(0).integers(0, 256, (11, 37), np.uint8)
    wide = np.pad(mosaic, 4, "reflect").astype(float)
    sites = np.array(list(pattern)).reshape(2, 2)[tuple(np.indices(wide.shape) % 2)]
    guesses, weights = [], []
    for axis in 0, 1:
        back, on = np.roll(wide, 1, axis), np.roll(wide, -1, axis)
        curve = 2 * wide - np.roll(wide, 2, axis) - np.roll(wide, -2, axis)
        guesses.append((back + on) / 2 + 0.21 * curve)
        weights.append((abs(back - on) + abs(curve) + 3) ** -2)
    green = np.where(sites == "G", wide, np.average(guesses, 0, weights))
    red, blue = (
        green + cv2.filter2D((wide - green) * (sites == c), -1, np.outer([1, 2, 1], [1, 2, 1]) / 4) for c in "RB"
    )
    plain = np.dstack([red, green, blue])[4:-4, 4:-4].clip(0, 255)
    np.testing.assert_allclose(apply("demosaic.quick", mosaic, bayer=pattern).color.to_rgb(), plain, atol=0.51)
