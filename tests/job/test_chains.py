"""Presets, chain files and stage objects in a chain, and the edits that insert and remove stages."""

import jsonschema
import pytest
import yaml

from job_support import job_of, refused, registry
from viewsynth import Stage
from viewsynth.job import job_schema, job_yaml, load_job


class Tint(Stage):
    strength: int = 1


def names(chain, *overrides, folder=".", **keys):
    return [step.name for step in job_of(folder, overrides, chain=chain, **keys).chain]


BASE = ["denoise.cdt", "denoise.temporal", "warp", "fill.temporal", "fill.background"]


def test_a_preset_in_a_list_stands_for_its_stages_with_their_parameters():
    preset, listed = job_of(chain="fast").chain, job_of(chain=["Fast", "fill.steady"]).chain
    assert listed[:-1] == preset and listed[-1].name == "fill.steady"
    assert [step.from_preset for step in listed] == [True] * len(preset) + [False]


def test_published_is_paper_with_the_papers_own_settings():
    ours, theirs = (job_of(chain=preset).chain for preset in ("paper", "published"))
    changed = {
        step.name: dict(dict(step.stage).items() - dict(default.stage).items())
        for default, step in zip(ours, theirs, strict=True)
        if step.stage != default.stage
    }
    assert changed == {
        "demosaic.directional": {"search": 31},
        "upsample.motion": {"method": "paper"},
        "denoise.cdt": {"passes": 1, "radius": 5, "sigma_space": 2, "sigma_color": 0.1, "sigma_depth": 0.1},
        "fill.exemplar": {"mismatch": 255},
    }


@pytest.mark.parametrize(
    ("edit", "override", "expected"),
    [
        ({"insert": "fill.steady", "before": "warp"}, "chain.before.warp=fill.steady", [0, 1, "fill.steady", 2, 3, 4]),
        ({"insert": "warp", "after": "denoise.cdt"}, "chain.after.denoise.cdt=warp", [0, "warp", 1, 2, 3, 4]),
        ({"insert": ["warp"] * 2, "after": "denoise"}, "chain.after.denoise=[warp, warp]", [0, 1, 2, 2, 2, 3, 4]),
        ({"insert": {"warp": {"widen": 2}}, "before": "fill"}, "chain.before.fill={warp: {}}", [0, 1, 2, 2, 3, 4]),
        ({"remove": "denoise.temporal"}, "chain.remove=denoise.temporal", [0, 2, 3, 4]),
        ({"remove": ["fill", "denoise.cdt"]}, "chain.remove=[fill, denoise.cdt]", [1, 2]),
    ],
)
def test_an_edit_means_the_same_in_yaml_and_with_set(edit, override, expected):
    expected = [BASE[item] if isinstance(item, int) else item for item in expected]
    assert names([*BASE, edit]) == names(BASE, override) == expected


def test_set_edits_a_preset_and_its_parameters_may_name_a_removed_stage():
    kept = [name for name in names("default") if name != "denoise.temporal"]
    assert names("default", "denoise.temporal.radius=3", "chain.remove=denoise.temporal") == kept


def test_a_stage_object_takes_its_registered_name_or_its_own():
    warp = registry().get("warp")(widen=2)
    chain = job_of(chain=[warp, {"insert": Tint(), "before": "warp"}], parameters={"Tint": {"strength": 5}}).chain
    assert [(step.name, step.stage) for step in chain] == [("Tint", Tint(strength=5)), ("warp", warp)]


def test_chain_files_nest_and_are_found_after_the_job_moves(tmp_path):
    (tmp_path / "chains").mkdir()
    (tmp_path / "chains/outer.yaml").write_text("chain: [inner.yaml, fill.steady]")
    (tmp_path / "chains/inner.yaml").write_text("chain: [fast, {remove: denoise}]")
    job = job_of(tmp_path, chain=["denoise.temporal", {"insert": "chains/outer.yaml", "after": "denoise"}])
    expected = ["denoise.temporal", *(name for name in names("fast") if "denoise" not in name), "fill.steady"]
    assert [step.name for step in job.chain] == expected and tmp_path / "chains/inner.yaml" in job.files
    text = job_yaml(job, tmp_path / "chains")
    (tmp_path / "chains/job.yaml").write_text(text)
    assert [step.name for step in load_job(tmp_path / "chains/job.yaml").chain] == expected
    jsonschema.validate(yaml.safe_load(text), job_schema(registry()))


@pytest.mark.parametrize(
    ("chain", "overrides", "said"),
    [
        (["defualt"], [], "Did you mean 'default'?"),
        ([{"default": {"widen": 2}}], [], "has no parameters"),
        ([{"remove": "warp"}, "default"], [], "Put a preset before"),
        (["default", {"insert": "warp"}], [], "{insert: STAGE, before: OTHER}"),
        (["default", {"warp": {}, "before": "fill"}], [], "{insert: STAGE, before: OTHER}"),
        ("default", ["chain.before.wrap=fill.steady"], "--set chain.before.wrap=fill.steady"),
        ("default", ["chain.before=warp"], "chain.before.warp=my.stage"),
        ("default", ["chain.after.warp={warp: {widn: 1}}"], "Did you mean 'widen'?"),
        (["self.yaml"], [], "includes itself"),
        (["default"] * 100, [], "up to 256 stages"),
        ([Tint], [], "Give an instance: Tint()"),
    ],
)
def test_a_mistaken_chain_is_explained(tmp_path, chain, overrides, said):
    (tmp_path / "self.yaml").write_text("chain: [warp, self.yaml]")
    with refused(said):
        names(chain, *overrides, folder=tmp_path)
