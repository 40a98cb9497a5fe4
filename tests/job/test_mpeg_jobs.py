import math

import numpy as np
import pytest
from click.testing import CliRunner

import job_samples as samples
from job_support import behind, refused, registry, rig_of, seen_at
from viewsynth.cli.convert import convert
from viewsynth.engine.plan import Plan
from viewsynth.job import load_job, parse_job


@pytest.fixture(autouse=True)
def experiment(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files = {"job.cfg": samples.VSRS_JOB, "cameras.txt": samples.VSRS_CAMERAS, "trace.csv": samples.TRACE}
    (tmp_path / "config").mkdir()
    for name, text in (files | {"job.json": samples.RVS_JOB, "rig.json": samples.MIV}).items():
        (tmp_path / "config" / name).write_bytes(text.encode())


def load(suffix, *overrides):
    return load_job(f"config/job.{suffix}", overrides, registry())


def all_cameras(job):
    rig = rig_of(job, size=(64, 48))
    return rig.sources(0) | rig.targets(0)


def test_a_vsrs_job_is_read_from_the_working_folder(tmp_path):
    job = load("cfg", "StartFrame=2")
    color, depth = job.inputs["cam1"].color, job.inputs["cam1"].depth
    assert (color.path, color.size, color.pixel_format, color.start) == (
        tmp_path / "video/r.yuv",
        (64, 48),
        "yuv420p",
        2,
    )
    assert (depth.path, depth.near, depth.far, depth.start) == (tmp_path / "video/rd.yuv", 10, 50, 2)
    assert (job.outputs[0].path, job.input_frames) == (tmp_path / "out.yuv", 3)
    assert {name: camera.position[0] for name, camera in all_cameras(job).items()} == {
        "cam0": -1,
        "cam1": 1,
        "cam0.5": 0,
    }
    assert job.notices == ["config/job.cfg: these keys tune VSRS's own algorithms, and are ignored: Precision, Filter."]
    assert job.files[:2] == [tmp_path / "config/job.cfg", tmp_path / "config/cameras.txt"]


def test_files_that_moved_are_found_by_the_job_but_never_one_for_two(tmp_path):
    (tmp_path / "config/color.yuv").touch()
    job = load("cfg", r"LeftViewImageName=I:\left\color.yuv", r"RightViewImageName=I:\right\color.yuv")
    assert [spec.color.path.exists() for spec in job.inputs.values()] == [True, False]
    assert "taken from its own folder: color.yuv" in job.notices[-1]


def test_a_misspelt_key_is_reported_in_a_file_and_refused_on_the_command_line(tmp_path):
    with refused("--set Depthtype=1", "Did you mean 'DepthType'?"):
        load("cfg", "Depthtype=1")
    (tmp_path / "config/job.cfg").write_text(samples.VSRS_JOB + "StartFrme 5")
    assert "'StartFrme' is not a key of VSRS, and is skipped. Did you mean 'StartFrame'?" in load("cfg").notices[0]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("Width 64", "Width wide", "job.cfg:2: SourceWidth: 'wide' does not fit"),
        (
            "LeftNearestDepthValue 10",
            "LeftNearestDepthValue 90",
            "job.cfg:5: inputs.cam0.depth: near is 90 and far is 50",
        ),
        ("Name cam1", "Name cam11", "job.cfg:12: RightCameraName: cameras.txt has no camera 'cam11'. Did you mean"),
        ("LeftCameraName cam0", "", "job.cfg: 'LeftCameraName' is missing"),
        ("SourceWidth 64", "SourceWidth : 64", "job.cfg:2: `Key : value` is HTM's form"),
    ],
)
def test_a_vsrs_mistake_is_named_at_its_own_line(tmp_path, old, new, message):
    (tmp_path / "config/job.cfg").write_bytes(samples.VSRS_JOB.replace(old, new).encode())
    with refused(message):
        load("cfg")


def turn(yaw):
    return np.array([[math.cos(yaw), 0, math.sin(yaw)], [0, 1, 0], [-math.sin(yaw), 0, math.cos(yaw)]])


@pytest.mark.parametrize("near", [10, -10])
@pytest.mark.parametrize("upside_down", [False, True])
@pytest.mark.parametrize("version", ["3.5", "4.2"])
def test_pixels_land_where_each_version_of_vsrs_puts_them(tmp_path, version, upside_down, near):
    K, flip = np.array([[100, 0, 30], [0, 100, 24], [0, 0, 1]]), np.diag([1, -1, -1] if upside_down else [1, 1, 1])
    poses = {"cam0": (turn(0.1), [-1, 0.2, 0.5]), "cam0.5": (turn(0.03), [0, 0.1, -0.3]), "cam1": (turn(0), [1, 0, 0])}
    records = [[name, *K.ravel(), 0, 0, *np.c_[flip @ R, centre].ravel()] for name, (R, centre) in poses.items()]
    (tmp_path / "config/cameras.txt").write_text(" ".join(str(word) for record in records for word in record))

    (R, centre), (virtual_R, virtual_centre) = ((flip @ R, np.array(centre)) for R, centre in list(poses.values())[:2])
    R, virtual_R = (R.T, virtual_R.T) if version == "3.5" else (R, virtual_R)
    ray = R.T @ np.linalg.inv(K) @ [10, 5, 1]
    seen = K @ virtual_R @ (centre + ray * ((near - centre[2]) / ray[2] if version == "3.5" else near) - virtual_centre)

    ranges = [
        f"{side}{end}DepthValue={z}"
        for side in ("Left", "Right")
        for end, z in [("Nearest", near), ("Farthest", 5 * near)]
    ]
    switches = ["Rotation=camera_to_world", "DepthAxis=world"] if version == "3.5" else []
    job = load("cfg", "DepthType=1", *ranges, *switches)
    cameras, spec = all_cameras(job), job.inputs["cam0"].depth
    source, depth = cameras["cam0"], spec.near
    if spec.axis == "world":
        depth = (spec.near - source.position[2]) / (behind(source, [10, 5], 1) - source.position)[2]
    assert depth > 0
    assert np.allclose(seen_at(cameras["cam0.5"], behind(source, [10, 5], depth)), seen[:2] / seen[2])
    assert any("DepthAxis=world" in notice for notice in job.notices) == (version == "4.2")


def test_the_1d_mode_ignores_what_vsrs_ignores_there(tmp_path):
    tilted = samples.VSRS_CAMERAS.replace("1 0 0 0\n0 1 0 0\n0 0 1 0", "0 1 0 0\n-1 0 0 7\n0 0 1 8")
    plain = all_cameras(load("cfg"))
    (tmp_path / "config/cameras.txt").write_text(tilted)
    assert all_cameras(load("cfg", "SynthesisMode=1")) == plain != all_cameras(load("cfg"))


def test_an_rvs_job_takes_formats_from_its_cameras_and_gives_each_target_its_files(tmp_path):
    job = load("json", "DepthOutputFiles=[ad.yuv, bd.yuv]", "OutputMasks=[am.png, bm.png]", "MaskedOutputFiles=[x, y]")
    depth = job.inputs["v0"].depth
    assert (depth.pixel_format, depth.start, depth.far, depth.invalid) == ("yuv420p16le", 1, math.inf, 0)
    assert [(o.path.name, o.views[0], o.data, o.pixel_format, o.near) for o in job.outputs[:4]] == [
        ("a.yuv", "v0", "color", "yuv420p10le", None),
        ("ad.yuv", "v0", "depth", "yuv420p16le", 0.5),
        ("am.png", "v0", "holes", None, None),
        ("b.png", "v1", "color", "gbrp10le", None),
    ]
    assert "BlendingFactor" in job.notices[0] and "MaskedOutputFiles" in job.notices[1]


def test_rvs_overrides_and_traces_change_the_virtual_camera_and_not_the_input_of_its_name():
    job = load(
        "json", "VirtualOverrides.Resolution=[32, 32]", "VirtualPoseTraceName=trace.csv", "NumberOfOutputFrames=2"
    )
    rig = rig_of(job, size=(64, 48))
    target = rig.targets(0)["v0_virtual"]
    assert (rig.frames, target.size, job.outputs[0].views) == (2, (32, 32), ("v0_virtual",))
    assert np.allclose(target.position - rig.sources(0)["v0"].position, [-0.25, -1e-3, 1.5])  # the row at StartFrame


def test_an_rvs_mistake_is_named(tmp_path):
    with refused("job.json: OutputFiles lists 1 but VirtualCameraNames lists 2"):
        load("json", "OutputFiles=[a.yuv]")
    with refused("rig.json: is not an RVS job"):
        load_job("config/rig.json")
    (tmp_path / "config/job.json").write_text(samples.RVS_JOB.replace('"v1"', '"v11"'))
    with refused("job.json:8: VirtualCameraNames: rig.json has no camera 'v11'"):
        load("json")


@pytest.mark.parametrize("suffix", ["cfg", "json"])
def test_convert_writes_the_same_job_and_overwrites_nothing(tmp_path, suffix):
    arguments = [f"config/job.{suffix}", "-o", "new/job.yaml", "--set", "chain=fast", "--set", "outputs.0.path=x.yuv"]
    assert CliRunner().invoke(convert, arguments).exit_code == 0
    assert str(tmp_path) not in (tmp_path / "new/job.yaml").read_text()

    def meaning(job):
        specs = [*job.outputs, *(part for spec in job.inputs.values() for part in (spec.color, spec.depth))]
        resolved = [spec.model_copy(update={"path": spec.path.resolve()}) for spec in specs]
        return resolved, all_cameras(job), job.input_frames, [step.stage for step in job.chain]

    job = load(suffix, "chain=fast", "outputs.0.path=x.yuv")
    assert meaning(load_job("new/job.yaml")) == meaning(parse_job(job.document, job.folder)) == meaning(job)
    assert "already exists" in str(CliRunner().invoke(convert, arguments).exception)


def test_a_job_needs_only_its_own_frames_of_each_file(tmp_path):
    (tmp_path / "video").mkdir()
    for name, frames in {"l": 3, "r": 5, "ld": 3.5, "rd": 4}.items():
        (tmp_path / f"video/{name}.yuv").write_bytes(bytes(int(frames * 64 * 48 * 1.5)))
    with Plan(load("cfg")) as plan:
        assert plan.rig.frames == 3
    with refused("ld.yuv", "not a whole number"):
        Plan(load("cfg", "TotalNumberOfFrames=4", "LeftViewImageName=video/r.yuv"))
    inputs = load("json", "NumberOfFrames=2").inputs.values()
    assert {clip.frames for spec in inputs for clip in (spec.color, spec.depth)} == {2}
