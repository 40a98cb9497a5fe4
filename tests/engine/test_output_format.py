"""RGB becomes YUV 4:2:0 in a kernel, and a demosaiced picture does so at once if nothing would see the difference."""

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import viewsynth
from scene_kit import camera, shot
from viewsynth import ColorFormat, Picture, Stage
from viewsynth_stages.warp.stage import Warp


@given(st.integers(1, 9), st.integers(1, 50), st.sampled_from([8, 10]))
def test_rgb_to_420_against_the_formulas(rows, columns, bits):
    rgb = np.random.default_rng(0).integers(0, 256, (rows, columns, 3), np.uint8)
    format = ColorFormat(model="yuv", bits=bits, subsampling=(2, 2), matrix="bt709", full_range=False)
    unit = np.pad(rgb, ((0, rows % 2), (0, columns % 2), (0, 0)), "edge") / 255
    luma = unit @ [0.2126, 0.7152, 0.0722]
    differences = (unit[..., 2] - luma) / 1.8556, (unit[..., 0] - luma) / 1.5748
    chroma = (128 + 224 * each.reshape(len(each) // 2, 2, -1, 2).mean((1, 3)) for each in differences)
    planes = Picture.from_array(rgb).converted(format).planes
    for plane, expected in zip(planes, [16 + 219 * luma[:rows, :columns], *chroma], strict=True):
        assert plane.dtype == format.dtype and np.abs(plane - expected * 2 ** (bits - 8)).max() < 0.501


@pytest.fixture
def job(tmp_path):
    source = shot(camera())
    rgb = source.color.to_rgb()
    mosaic = rgb[..., 1].copy()
    mosaic[::2, ::2], mosaic[1::2, 1::2] = rgb[::2, ::2, 0], rgb[1::2, 1::2, 2]
    cv2.imwrite(str(tmp_path / "mosaic.png"), mosaic)
    np.save(tmp_path / "z.npy", 1 / source.depth)
    color, depth = {"path": str(tmp_path / "mosaic.png"), "bayer": "RGGB"}, {"path": str(tmp_path / "z.npy")}
    return {
        "cameras": {"a": {"focal": 100}, "b": {"focal": 100, "position": [0.05, 0, 0]}},
        "inputs": {"a": {"color": color, "depth": depth | {"encoding": "metric"}}},
        "targets": ["b"],
        "chain": ["demosaic.quick", "warp", "fill.background"],
    }


@pytest.fixture
def warped_models(monkeypatch):
    seen, process = [], Warp.process
    monkeypatch.setattr(
        Warp, "process", lambda self, frame: seen.append(frame.views[0].color.format.model) or process(self, frame)
    )
    return seen


def test_a_mosaic_is_warped_in_420_only_if_every_output_is(job, tmp_path, warped_models):
    early, late = ({"path": str(tmp_path / name), "pixel_format": "yuv420p"} for name in ("early.yuv", "late.yuv"))
    viewsynth.run(job | {"outputs": [early, {"path": str(tmp_path / "holes.png"), "data": "holes"}]})
    viewsynth.run(job | {"outputs": [late, str(tmp_path / "late.png")]})
    assert warped_models == ["yuv", "rgb"]
    first, second = (np.fromfile(each["path"], np.uint8).astype(float) for each in (early, late))
    assert np.abs(first - second).mean() < 0.7


def test_a_chain_with_a_plug_in_keeps_rgb(job, tmp_path, warped_models):
    class Idle(Stage):
        def process_view(self, view, frame):
            return view

    job["chain"].append(Idle())
    viewsynth.run(job | {"outputs": [{"path": str(tmp_path / "out.yuv"), "pixel_format": "yuv420p"}]})
    assert warped_models == ["rgb"]
