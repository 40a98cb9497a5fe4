import codecs
from fractions import Fraction

import numpy as np
import pytest
import yaml

from job_support import ONE_INPUT, job_of, refused, registry, rig_of
from viewsynth.job import job_schema, job_yaml, load_job, parse_job, presets
from viewsynth.registry import Registry

JOB = """\
version: 1
cameras:
  left: {size: [200, 100], focal: 150, position: [-1e-1, 0, 0]}
  middle:
    fov: 90
inputs:
  left:
    color: 왼쪽 é.mp4
    depth: {path: depth.mkv, encoding: inverse, near: 1, far: 10}
targets: [middle]
chain:
  - looks.plain
  - looks.tint: {strength: 2, hue: warm}
outputs:
  - out/{view}.mp4
"""
PLUGIN = '''\
from typing import Literal
from viewsynth import Stage, parameter

class Plain(Stage):
    """Nothing."""

class Tint(Stage):
    """A tint."""
    strength: int = parameter(1, "How much.", minimum=0, maximum=9)
    hue: Literal["warm", "cold"] = parameter("cold", "Which way.")
'''


@pytest.fixture(scope="module")
def looks(tmp_path_factory):
    path = tmp_path_factory.mktemp("plugin") / "looks.py"
    path.write_text(PLUGIN)
    return Registry([path])


@pytest.fixture
def load(tmp_path, looks):
    def load(text=JOB, *overrides):
        (tmp_path / "job.yaml").write_bytes(text if isinstance(text, bytes) else text.encode())
        return load_job(tmp_path / "job.yaml", overrides, looks)

    return load


def meaning(job):
    rig = rig_of(job)
    return job.inputs, job.outputs, [step.stage for step in job.chain], rig.sources(0), rig.targets(0), rig.frames


def test_a_job_is_read_with_paths_from_its_own_folder(load, tmp_path):
    job = load()
    assert job.inputs["left"].color.path == tmp_path / "왼쪽 é.mp4"
    assert job.outputs[0].path == tmp_path / "out/{view}.mp4"
    assert [(step.name, step.where) for step in job.chain] == [
        ("looks.plain", f"{job.path}:12: chain[0]"),
        ("looks.tint", f"{job.path}:13: chain[1]"),
    ]
    assert job.chain[1].stage.strength == 2
    assert (job.files, job.has_targets, job.chain_is_preset) == ([tmp_path / "job.yaml"], True, False)
    rig = rig_of(job)
    assert rig.sources(0)["left"].position.tolist() == [-0.1, 0, 0]
    assert np.allclose(rig.targets(0)["middle"].K, [[100, 0, 99.5], [0, 100, 49.5], [0, 0, 1]])


@pytest.mark.parametrize(
    "typed",
    [
        codecs.BOM_UTF8 + JOB.encode(),
        JOB.encode("utf-16"),
        JOB.encode("utf-16-be"),
        JOB.encode("utf-32"),
        JOB.replace("\n", "\r\n"),
        JOB.replace("\n", "\n  \n"),
        "---\n" + JOB + "...\n",
        "# 카메라\n".encode("cp949") + JOB.encode(),
        JOB.replace("inverse", "Inverse").replace("warm", "WARM").replace("[middle]", "[Middle]"),
        JOB.replace("looks.plain", "Looks.Plain").replace("-1e-1", "\u22120.1").replace("[200, 100]", "200x100"),
        JOB.replace("near: 1, far: 10", "<<: &range {near: 1, far: 99}, far: 010"),
    ],
)
def test_how_a_file_was_typed_or_saved_changes_nothing(load, typed):
    assert meaning(load(typed)) == meaning(load())


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "strength",
            "strenght",
            "job.yaml:13: chain[1] looks.tint has no parameter 'strenght'. Did you mean 'strength'?",
        ),
        ("strength: 2", "strength: 20", "job.yaml:13: chain[1].looks.tint.strength: 20 does not fit"),
        (
            "looks.plain",
            "looks.plan",
            "job.yaml:12: chain[0]: there is no stage 'looks.plan'. Did you mean 'looks.plain'",
        ),
        ("outputs", "output", "job.yaml:14: the top level has no key 'output'. Did you mean 'outputs'?"),
        ("color", "colour", "job.yaml:8: inputs.left has no key 'colour'. Did you mean 'color'?"),
        ("near", "naer", "job.yaml:9: inputs.left.depth has no key 'naer'. Did you mean 'near'?"),
        (
            "inverse",
            "invers",
            "job.yaml:9: inputs.left.depth.encoding: 'invers' is not a choice. Did you mean 'inverse'",
        ),
        ("fov: 90", "rotation: {yw: 3}", "job.yaml:5: cameras.middle.rotation has no key 'yw'. Did you mean 'yaw'?"),
        ("fov: 90", "fov: 90,5", "job.yaml:5: cameras.middle.fov: '90,5' does not fit here. Write a decimal point"),
        ("near: 1,", "near: 1,5,", "write a decimal point, not a comma"),
        ("fov: 90", "fov: 16:9", "'16:9' does not fit here. Give a number"),
        ("fov: 90", "fov: .nan", "job.yaml:5: cameras.middle.fov: nan does not fit"),
        ("fov: 90", "fov: 90\n    focal: 2", "job.yaml:4: cameras.middle: focal and fov say the same thing"),
        ("fov: 90", "fov: 90\n    fov: 80", "job.yaml:6: 'fov' was already given on line 5"),
        ("fov: 90", "rotation: [[1, 0, 0], [0, 1, 0], [0, 0, -1]]", "job.yaml:4: cameras.middle: rotation is a mirror"),
        ("fov: 90", "K: [[9, 0, 0], [0, 9, 0], [4, 4, 1]]", "job.yaml:4: cameras.middle: K is not"),
        ("fov: 90", "look_at: [0, 0, 0]", "job.yaml:4: cameras.middle: look_at is the camera's own position"),
        ("fov: 90", "size: [40000, 2]", "job.yaml:5: cameras.middle.size[0]"),
        ("version: 1", "version:\xa01", "no-break spaces"),
        ("    fov", "\tfov", "Indent with spaces"),
        ("[middle]", "[midle]", "job.yaml:10: targets[0]: there is no camera 'midle'. Did you mean 'middle'?"),
        ("[middle]", "[middle, middle]", "job.yaml:10: targets[1]: there is already a view called 'middle'"),
        ("  left:\n", "  lefts:\n", "job.yaml:7: inputs.lefts: there is no camera 'lefts'. Did you mean 'left'?"),
        ("  left:\n    color", "  color: x\n  left:\n    color", "inputs.color: belongs under a camera's name"),
        (
            "version: 1",
            "version: 2\nnovelty: 1",
            "job.yaml:1: version: is 2, and only 1 is known. The file is for a newer",
        ),
        ("out/{view}.mp4", "{view}.mp4", "put 'single quotes' round"),
        ("out/{view}.mp4", "!!python/name:os.getcwd ''", "job.yaml:15: has the tag"),
        ("outputs:", "---\noutputs:", "job.yaml:15: a second document"),
        (JOB, "", "job.yaml: is empty"),
    ],
)
def test_a_mistake_is_named_with_its_line_and_a_mend(load, old, new, message):
    with refused(message):
        load(JOB.replace(old, new))


def test_a_code_page_is_not_guessed(load):
    with refused("job.yaml:8", "Save the file as UTF-8"):
        load(JOB.replace("왼쪽", "").encode("cp1252"))


def test_limits_hold_before_anything_large_is_built(load):
    bomb = "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(12))
    ladder = "a0: &a0 [x]\n" + "".join(f"a{n + 1}: &a{n + 1} [[[*a{n}]]]\n" for n in range(400))
    for text, limit in [
        (bomb, "500000 values"),
        (ladder, "32 levels"),
        ("a: " + "[" * 100_000, "32 levels"),
        ("a: &a [*a]", "no earlier &anchor"),
        ("#" * 5 * 2**20, "4 MiB"),
    ]:
        with refused(limit):
            load(text)
    with refused("4096 cameras"):
        job_of(cameras={f"c{n}": {} for n in range(4097)})
    with refused("4096 views"):
        job_of(targets=[{"row": {"views": 4096}}, "stereo"])


def test_overrides_reach_into_lists_shorthands_and_stages(load, tmp_path):
    job = load(
        JOB,
        *("outputs.0.path={view} #2.mp4", "outputs[1]={path: d.npy, data: depth}", "inputs.left.color.start=3"),
        *("inputs.left.depth.far=1e2", "looks.tint.strength=5", "chain.looks.tint.hue=Cold", "targets.1=sweep"),
        *("targets.1.sweep=orbit", "targets.1.sweep.period=12", "cameras.left.focal=null", "rate=24000/1001"),
    )
    assert [output.path for output in job.outputs] == [tmp_path / "{view} #2.mp4", tmp_path / "d.npy"]
    assert (job.inputs["left"].color.start, job.inputs["left"].depth.far) == (3, 100)
    assert dict(job.chain[1].stage) == {"strength": 5, "hue": "cold"}
    assert job.document["targets"] == ["middle", {"sweep": {"motion": "orbit", "period": 12}}]
    assert "focal" not in job.document["cameras"]["left"]
    assert job.rate == Fraction(24000, 1001)


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("chain", "is not KEY=VALUE"),
        ("chian=fast", "Did you mean 'chain'?"),
        ("chain=fats", "Did you mean 'fast'?"),
        ("looks.tnit.hue=warm", "Did you mean 'looks.tint'?"),
        ("looks.tint.hew=warm", "looks.tint has no parameter 'hew'. Did you mean 'hue'?"),
        ("fill.exemplar.patch=9", "the chain has no stage 'fill.exemplar'"),
        ("outputs.5.path=x", "not a place in a list of 1"),
        ("cameras.middle.fov.x=1", "has no keys inside"),
        ("cameras.middle.fov=200", "less than 180"),
        ("cameras.middle.position=[1, 2", "is not valid YAML"),
        ("cameras.middle.fvo=null", "Did you mean 'fov'?"),
    ],
)
def test_a_bad_override_is_blamed_and_not_the_file(load, override, message):
    with refused("--set", override.partition("=")[2], message):
        load(JOB, override)


def test_an_override_finds_a_name_with_a_dot_in_it():
    job = job_of(overrides=["cameras.news02.125.focal=7"], cameras={"a": {}, "news02.125": {}}, targets="news02.125")
    assert rig_of(job).targets(0)["news02.125"].K[0, 0] == 7


def test_a_preset_with_a_changed_parameter_is_still_a_preset():
    plain = parse_job({"inputs": ONE_INPUT}, ".", registry=registry())
    assert plain.chain_is_preset and presets()["default"] in plain.files
    job = job_of(overrides=["warp.widen=3", "chain=fast"])
    for same in job, parse_job(job.document, job.folder, registry=registry()):
        assert same.chain_is_preset
        assert {step.name: step.stage for step in same.chain}["warp"].widen == 3


def test_a_chain_file_reports_its_own_lines(load, tmp_path):
    (tmp_path / "mine.yaml").write_text("version: 1\nchain:\n  - looks.tint\n")
    job = load(JOB, "chain=mine.yaml")
    assert job.chain[0].where.endswith("mine.yaml:3: chain[0]")
    assert tmp_path / "mine.yaml" in job.files and not job.chain_is_preset


def test_the_document_and_its_yaml_give_the_same_job(load, looks, tmp_path):
    (tmp_path / "mine.yaml").write_text("chain: [looks.tint]")
    job = load(JOB, "looks.tint.strength=4", "chain=mine.yaml", "targets.1={sweep: {name: '1e3'}}")
    assert meaning(parse_job(yaml.safe_load(yaml.safe_dump(job.document)), job.folder, registry=looks)) == meaning(job)
    (tmp_path / "again.yaml").write_text(job_yaml(job, tmp_path), encoding="utf-8")
    assert meaning(load_job(tmp_path / "again.yaml", registry=looks)) == meaning(job)
    (tmp_path / "away").mkdir()
    (tmp_path / "away/job.yaml").write_text(job_yaml(job, tmp_path / "away"), encoding="utf-8")
    moved = load_job(tmp_path / "away/job.yaml", registry=looks)
    assert moved.document["chain"] == "../mine.yaml"
    assert moved.inputs["left"].color.path.resolve() == job.inputs["left"].color.path
    assert moved.outputs[0].path.resolve() == job.outputs[0].path


def test_a_dict_may_hold_paths_and_arrays_and_is_left_alone(tmp_path):
    document = {"cameras": {0: {"position": np.ones(3)}}, "inputs": {0: {"color": tmp_path / "a.png"}}, "chain": []}
    job = parse_job(document, tmp_path, ["inputs.0.color.start=1"], registry())
    assert rig_of(job).sources(0)["0"].position.tolist() == [1, 1, 1]
    assert document["inputs"] == {0: {"color": tmp_path / "a.png"}}


def test_the_schema_has_every_key_and_parameter_and_no_dangling_reference(looks, monkeypatch):
    monkeypatch.setattr(looks, "names", lambda: ["looks.plain", "looks.tint", "warp"])  # spares importing every stage
    schema = job_schema(looks)

    def references(value):
        items = value.values() if isinstance(value, dict) else value if isinstance(value, list) else []
        own = [value["$ref"]] if isinstance(value, dict) and "$ref" in value else []
        return own + [found for item in items for found in references(item)]

    assert {reference.removeprefix("#/$defs/") for reference in references(schema)} == set(schema["$defs"])
    assert set(yaml.safe_load(JOB)) < set(schema["properties"]) and schema["additionalProperties"] is False
    assert set(schema["properties"]["parameters"]["properties"]) == set(looks.names())
    strength = schema["$defs"]["Tint"]["properties"]["strength"]
    assert strength == {"type": "integer", "default": 1, "minimum": 0, "maximum": 9, "description": "How much."}
