"""Depth as estimators save it: through a colour map, and beside the picture. Matplotlib draws the maps."""

import colorsys

import av
import cv2
import matplotlib
import numpy as np
import pytest

from media_kit import noise, open_input, save, view_of
from viewsynth import InputError
from viewsynth.media.read.depth.nearest_color import nearest_colors

LEVELS = np.tile(np.linspace(0, 200, 96).astype(np.uint8), (64, 1))
LEVELS[21:45, 11:33] = 255
PHOTO = cv2.resize(noise(8, 12, 3, peak=200), (96, 64), interpolation=cv2.INTER_LINEAR)


def drawn(name, levels=LEVELS):
    return matplotlib.colormaps[name](levels, bytes=True)[..., :3]


def compress(path, frames):
    """As a script does it: by BT.601, with no tags."""
    with av.open(path, "w") as container:
        stream = container.add_stream("libx264", 25, {"crf": "20"})
        stream.height, stream.width = frames[0].shape[:2]
        for frame in frames:
            container.mux(stream.encode(av.VideoFrame.from_ndarray(np.ascontiguousarray(frame), "rgb24")))
        container.mux(stream.encode(None))
    return path


def levels_of(source, index=0):
    return (view_of(source, index).depth - 0.1) / 0.9 * 255


def read(folder, path, **keys):
    return open_input(folder, path, {"path": path, **keys})


@pytest.mark.parametrize(
    "name", ["inferno", "magma", "plasma", "viridis", "cividis", "turbo", "jet", "Spectral_r", "hot"]
)
def test_a_map_is_recognised_and_undone(tmp_path, name):
    exact = read(tmp_path, save(tmp_path / "d.png", drawn(name)))
    assert f"colour map {name.lower().removesuffix('_r')}," in "".join(exact.notices)
    assert np.abs(levels_of(exact) - LEVELS).max() < (4 if name == "jet" else 2.1)  # jet has a flat stretch
    errors = np.abs(levels_of(read(tmp_path, compress(tmp_path / "d.mp4", [drawn(name)] * 2))) - LEVELS)
    assert np.median(errors) < 2 and np.mean(errors > 30) < 0.015


def test_a_map_that_runs_the_other_way(tmp_path):
    source = read(tmp_path, save(tmp_path / "d.png", drawn("turbo_r")), colormap="turbo", invert=True)
    assert np.abs(levels_of(source) - LEVELS).max() < 1.1


def test_mostly_black_sky_after_a_black_frame(tmp_path):
    levels = np.where(np.arange(64)[:, None] < 58, 0, LEVELS)
    source = read(
        tmp_path, compress(tmp_path / "d.mp4", [drawn("inferno", 0 * levels), *[drawn("inferno", levels)] * 3])
    )
    assert np.median(np.abs(levels_of(source, 2) - levels)[58:]) < 4


def test_untagged_hd_is_read_by_the_matrix_that_fits(tmp_path):
    levels = np.tile(np.linspace(0, 255, 1280).astype(np.uint8), (16, 1))
    assert np.abs(levels_of(read(tmp_path, compress(tmp_path / "d.mp4", [drawn("turbo", levels)]))) - levels).mean() < 1


def test_a_photo_is_refused_and_a_logo_on_grey_is_not(tmp_path):
    with pytest.raises(InputError, match="not through a colour map that is known"):
        read(tmp_path, save(tmp_path / "d.png", PHOTO))
    with_logo = np.dstack([LEVELS] * 3)
    with_logo[:10, :20] = 255, 0, 0
    assert np.abs(levels_of(read(tmp_path, save(tmp_path / "d.png", with_logo))) - LEVELS)[10:].max() < 0.01


@pytest.mark.parametrize("encoding", [None, "inverse"])
def test_realsense_hues_run_between_two_distances(tmp_path, encoding):
    turns = np.linspace(0.02, 0.98, 49)
    colors = [colorsys.hsv_to_rgb(turn, 1, 1) for turn in turns] + [(0, 0, 0), (1, 0, 0)]
    path = save(tmp_path / "d.png", np.rint(255 * np.array([colors])).astype(np.uint8))
    distances = 1 / view_of(read(tmp_path, path, colormap="realsense", near=0.5, far=4, encoding=encoding)).depth[0]
    np.testing.assert_allclose(distances[:49], 1 / (0.25 + 1.75 * turns) if encoding else 0.5 + 3.5 * turns, rtol=0.004)
    assert np.isnan(distances[49]) and distances[50] == 4
    with pytest.raises(InputError, match="colormap: realsense"):
        read(tmp_path, path)


def test_the_kernel_agrees_with_a_plain_search():
    palette, weights = noise(40, 3).astype(np.float32), np.array([4, 1, 1], np.float32)
    colors = np.clip(palette[noise(9, 9, peak=39)] + noise(9, 9, 3, peak=3), 0, 255).astype(np.uint8)
    plain = ((colors[:, :, None] - palette) ** 2 @ weights).argmin(axis=2)
    known = np.zeros(1 << 24, np.uint16)
    assert all(np.array_equal(nearest_colors(colors, palette, weights, known), plain) for _ in range(2))


@pytest.mark.parametrize(("width", "shade"), [(50, 255), (7, 255), (10, 0), (16, 128)])
@pytest.mark.parametrize("side", ["right", "left", "bottom", "top"])
def test_a_gutter_is_measured(tmp_path, side, width, shade):
    parts, axis = [PHOTO, None, drawn("Spectral_r")], int(side in ("left", "right"))
    parts[1] = np.full((64, width, 3) if axis else (width, 96, 3), shade, np.uint8)
    frame = np.concatenate(parts[:: 1 if side in ("right", "bottom") else -1], axis)
    source = open_input(tmp_path, save(tmp_path / "a.png", frame), packing=f"depth-{side}")
    assert np.array_equal(view_of(source).color.to_rgb(), PHOTO) and np.abs(levels_of(source) - LEVELS).max() < 2.1
    if width % 2 == 0:
        assert open_input(tmp_path, compress(tmp_path / "a.mp4", [frame]), packing=f"depth-{side}").size == (96, 64)


@pytest.mark.parametrize("shade", [0, 255])
def test_bars_and_backdrops_are_no_gutter(tmp_path, shade):
    halves = [cv2.copyMakeBorder(half, 0, 0, 12, 12, 0, value=[shade] * 3) for half in (PHOTO, np.dstack([LEVELS] * 3))]
    path = save(tmp_path / "a.png", np.hstack(halves))
    assert open_input(tmp_path, path, packing="depth-right").size == (120, 64)
    assert open_input(tmp_path, path, packing="depth-right", gutter=24).size == (108, 64)
