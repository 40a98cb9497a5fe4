import math
from fractions import Fraction

import pytest
from pydantic import ValidationError

from viewsynth.media.pack.keys import OutputSpec
from viewsynth.media.read.keys import ColorSpec, DepthSpec, InputSpec


def test_a_bare_path_is_taken_from_the_job_folder(tmp_path):
    spec = InputSpec.model_validate({"color": "a.mp4", "depth": "/data/d.mp4"}, context={"folder": tmp_path})
    assert spec.color.path == tmp_path / "a.mp4"
    assert spec.depth.path.as_posix().endswith("/data/d.mp4") and tmp_path not in spec.depth.path.parents


def test_choices_may_be_typed_in_any_case():
    color = ColorSpec.model_validate({"path": "a", "bayer": "grbg", "range": "Full", "white_balance": "AUTO"})
    assert (color.bayer, color.range, color.white_balance) == ("GRBG", "full", "auto")
    assert OutputSpec.model_validate({"path": "a", "layout": "Half-SBS", "data": "Depth"}).data == "depth"


@pytest.mark.parametrize(
    ("typed", "rate"),
    [
        (25, 25),
        (23.976, Fraction(24000, 1001)),
        ("29.97", Fraction(30000, 1001)),
        ("50/3", Fraction(50, 3)),
        (12.5, 12.5),
    ],
)
def test_rates_are_exact(typed, rate):
    assert ColorSpec.model_validate({"path": "a", "rate": typed}).rate == rate


def test_a_spec_survives_json():
    spec = InputSpec.model_validate(
        {"color": {"path": "a", "rate": 29.97, "size": "64x48"}, "depth": {"path": "d", "near": 1, "far": "inf"}}
    )
    assert (spec.depth.far, spec.color.size) == (math.inf, (64, 48))
    assert InputSpec.model_validate_json(spec.model_dump_json()) == spec


@pytest.mark.parametrize(
    ("model", "keys", "cause"),
    [
        (ColorSpec, {"path": "rtsp://127.0.0.1/clip"}, "only local files"),
        (ColorSpec, {"path": ""}, "path of a file"),
        (ColorSpec, {"rate": 0}, "frames a second"),
        (ColorSpec, {"rate": "1/0"}, "frames a second"),
        (ColorSpec, {"size": [32768, 32768]}, "at most"),
        (ColorSpec, {"sise": [4, 4]}, "Extra inputs"),
        (DepthSpec, {"near": 1}, "go together"),
        (DepthSpec, {"near": 10, "far": 1}, "far beyond it"),
        (DepthSpec, {"near": 1, "far": math.nan}, "far beyond it"),
        (DepthSpec, {"encoding": "inverse"}, "needs near and far"),
        (DepthSpec, {"encoding": "linear", "near": 1, "far": math.inf}, "finite far"),
        (DepthSpec, {"encoding": "disparity"}, "needs a baseline"),
        (DepthSpec, {"scale": 0.001}, "scale is for"),
        (DepthSpec, {"encoding": "metric", "invert": True}, "no meaning"),
        (OutputSpec, {"columns": 3}, "quilt"),
        (OutputSpec, {"lossless": True, "quality": 50}, "contradict"),
        (OutputSpec, {"near": 1, "far": 2}, "for depth"),
    ],
)
def test_contradictions_are_refused(model, keys, cause):
    with pytest.raises(ValidationError, match=cause):
        model.model_validate({"path": "a"} | keys)


@pytest.mark.parametrize("model", [InputSpec, ColorSpec, DepthSpec, OutputSpec])
def test_every_key_is_described_and_documented(model, pytestconfig):
    page = (pytestconfig.rootpath / "docs" / "formats.md").read_text(encoding="utf-8")
    for key, field in model.model_fields.items():
        assert field.description.endswith(".")
        assert f"`{key}`" in page
