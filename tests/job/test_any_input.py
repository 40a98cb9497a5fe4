"""Whatever a parser is given, it returns a value or raises InputError."""

import re
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

import job_samples as samples
from job_support import job_of, registry, rig_of
from viewsynth import Camera, InputError
from viewsynth.job import job_yaml, load_job, parse_job
from viewsynth.job.model import CameraFileSpec, PosesSpec
from viewsynth.job.rig.camera_files import read_cameras
from viewsynth.job.rig.pose_files import read_poses

pytestmark = pytest.mark.filterwarnings("error")

DOCUMENT = {
    "version": 1,
    "cameras": {
        "a": {"size": [64, 48], "focal": [90, 91], "rotation": {"yaw": 1}, "distortion": [0.1]},
        "b": {"fov": 50, "position": [1, 0, 0], "look_at": [0, 0, 4], "principal_point": [30, 20]},
        "c": {"projection": "equirectangular", "longitude": [-90, 90]},
    },
    "inputs": {"a": {"color": "a.mp4", "depth": {"path": "d.png", "near": 1, "far": 9, "camera": "a"}}},
    "targets": [
        "c",
        {"between": {"cameras": ["a", "b"], "at": [0.2, 2]}},
        {"stereo": {"divergence": 3, "distance": 2, "size": [32, 32]}},
        {"sweep": {"motion": "dolly", "baseline": 0.1, "convergence": 1, "period": 4}},
        {"path": [{"frame": 0, "camera": "b"}, {"frame": 3, "fov": 20}, {"frame": 5, "look_at": [1, 1, 1]}]},
    ],
    "chain": [{"warp": {}}],
    "parameters": {"warp": {}},
    "outputs": [{"path": "o.mp4"}],
    "rate": 25,
}
WORDS = [
    *("", "0", "-1", "1e308", "1e-320", "1e29", "9" * 5000, "nan", ".inf", "1,5", "null", "true", "x", "\u0663", "\0"),
    *("[", "]", "{}", "[]", '"', ":", "\n", "#", "*a", "&a", "<<:", "!!set", "~x/y", "%d", "\\", '"\\ud800"', "\udcff"),
]
ATOMS = st.sampled_from([None, True, 0, -1, 2, 0.5, 1e11, 1e-300, 10**400, float("nan"), "", "a", "file", "~x/y"])
VALUES = st.recursive(
    ATOMS, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["a", "path", "file"]), inner)
)


@st.composite
def damaged(draw, text):
    """Noise, or far more often the text with a few words changed, so that the parser gets well into it."""
    if draw(st.integers(0, 9)) == 0:
        return draw(st.binary(max_size=40))
    pieces = re.split(r"([\w.+-]+)", text)
    for _ in range(draw(st.integers(1, 3))):
        at = draw(st.integers(0, len(pieces) - 1))
        pieces[at] = draw(st.sampled_from(WORDS) | st.sampled_from(pieces))
    return "".join(pieces[: draw(st.sampled_from([None, None, None, at]))]).encode("utf-8", "surrogateescape")


def places(value, path=()):
    keys = value if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ()
    return [place for key in keys for place in [(*path, key), *places(value[key], (*path, key))]]


def replaced(value, path, new):
    if not path:
        return new
    copy = value.copy()
    copy[path[0]] = replaced(value[path[0]], path[1:], new)
    return copy


def check_job(read):
    with suppress(InputError):
        job = read()
        rig = rig_of(job, size=(64, 48))
        for index in {0, rig.frames // 2, rig.frames - 1}:
            assert list(rig.targets(index)) == [name for target in job.targets for name in target.names]
        assert job_yaml(job).startswith("version")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("any")
    (folder / "cameras.txt").write_text(samples.VSRS_CAMERAS)
    (folder / "rig.json").write_text(samples.MIV)
    (folder / "colmap").mkdir()
    (folder / "colmap/cameras.txt").write_text(samples.COLMAP_CAMERAS)
    return folder


CAMERA_FILES = {
    "vsrs.txt": samples.VSRS_CAMERAS,
    "calibParams.txt": samples.MSR,
    "htm.cfg": samples.HTM,
    "calib.txt": samples.MIDDLEBURY,
    "k.txt": "100 0 30\n0 100 24\n0 0 1\n",
    "kitti.txt": "P_rect_00: 9 0 3 0 0 9 2 0 0 0 1 0\nS_rect_00: 64 48\nP1: 9 0 3 -4 0 9 2 0 0 0 1 0\n",
    "sensor.yaml": f"T_BS: {{data: {[1, 0, 0, 0, 0] * 3 + [1]}}}\ncamera_model: pinhole\nintrinsics: [9, 9, 3, 2]\n",
    "a.pincam": "64 48 60 50 30 20",
    "miv.json": samples.MIV,
    "ros.yaml": samples.ROS,
    "opencv.xml": samples.OPENCV_XML,
    "lenses.txt": samples.COLMAP_CAMERAS,
    "colmap/images.txt": samples.COLMAP_IMAGES,
}


@pytest.mark.parametrize("name", CAMERA_FILES)
@given(data=st.data())
def test_camera_files(folder, name, data):
    (folder / name).write_bytes(data.draw(damaged(CAMERA_FILES[name])))
    with suppress(InputError):
        entries = read_cameras(CameraFileSpec(path=folder / name)).entries
        assert entries and all(isinstance(entry.camera((64, 48)), Camera) for entry in entries.values())


HEADED = "image,time,qw,qx,qy,qz,x,y,z\na.png,0,1,0,0,0,1,2,3\nb.png,0.5,1,0,0,0,2,2,3\n"


@pytest.mark.parametrize(
    "text", [samples.TRACE, samples.MATRICES, samples.TUM, samples.COLMAP_IMAGES, HEADED], ids=range(5)
)
@given(data=st.data())
def test_pose_files(folder, text, data):
    (folder / "poses.txt").write_bytes(data.draw(damaged(text)))
    with suppress(InputError):
        poses = read_poses(PosesSpec(path=folder / "poses.txt"))
        assert poses.rotations.shape == (len(poses.positions), 3, 3) and len(poses.positions)


@pytest.mark.parametrize("suffix", [".yaml", ".cfg", ".json"])
@given(data=st.data())
def test_job_files(folder, suffix, data):
    texts = {".cfg": samples.VSRS_JOB, ".json": samples.RVS_JOB}
    path = folder / f"job{suffix}"
    path.write_bytes(data.draw(damaged(texts.get(suffix) or job_yaml(job_of(**DOCUMENT)))))
    check_job(lambda: load_job(path, ["chain=[warp]"] if suffix in texts else [], registry()))


@given(st.sampled_from(places(DOCUMENT)), VALUES)
def test_any_value_at_any_key(path, value):
    check_job(lambda: parse_job(replaced(DOCUMENT, path, value), ".", registry=registry()))


@given(st.sampled_from(places(DOCUMENT)), st.lists(st.sampled_from(WORDS), max_size=2), st.sampled_from(WORDS))
def test_any_override(path, more_keys, value):
    check_job(lambda: job_of(overrides=[".".join(map(str, [*path, *more_keys])) + "=" + value], **DOCUMENT))


def test_the_undamaged_samples_are_valid(folder):
    assert len(rig_of(job_of(**DOCUMENT), size=(64, 48)).targets(1)) == 7
    for name, text in CAMERA_FILES.items():
        (folder / name).write_text(text)
        assert read_cameras(CameraFileSpec(path=folder / name)).entries
    for name, text in ("job.cfg", samples.VSRS_JOB), ("job.json", samples.RVS_JOB):
        (folder / name).write_text(text)
        assert load_job(folder / name, registry=registry()).has_targets
