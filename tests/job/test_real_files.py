"""Other people's files, as they were published. A render is aligned if it is far nearer the truth than its source."""

import json

import cv2
import numpy as np
import pytest

import viewsynth
from job_support import facts, job_of, registry
from viewsynth.job import Rig, load_job
from viewsynth.job.model import CameraFileSpec, PosesSpec
from viewsynth.job.rig.camera_files import read_cameras
from viewsynth.job.rig.pose_files import read_poses

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
CHAIN = ["warp", "fill.background"]


def psnr(a, b):
    return 10 * np.log10(255**2 / max(np.mean((a.astype(float) - b) ** 2), 1e-9))


def gray(path):
    return cv2.cvtColor(cv2.imread(str(path)), cv2.COLOR_BGR2GRAY)


def rendered(job, *overrides):
    return [frame.views[0] for frame in viewsynth.frames(job, overrides=overrides)]


@pytest.mark.parametrize("sequence", ["kendo", "newspaper", "poznan_street", "undo_dancer"])
def test_a_vsrs_job_renders_one_real_camera_from_the_other(real_data, sequence):
    (path,) = (real_data / "mpeg" / sequence).glob("vsrs_*.cfg")
    (_, source), (target, truth) = load_job(path, ["chain=[]"], registry()).inputs.items()
    (view,) = rendered(path, f"inputs.{target}=null", f"targets=[{target}]", f"chain={CHAIN}")
    luma = view.color.planes[0]
    before, real = (np.fromfile(spec.color.path, np.uint8, luma.size).reshape(luma.shape) for spec in (source, truth))
    assert psnr(luma, real) > psnr(before, real) + 8
    assert abs(max(range(-4, 5), key=lambda shift: psnr(luma, np.roll(real, shift, 1)))) <= 1  # the depth is no better


@pytest.mark.parametrize(
    ("sequence", "table", "names"), [("kendo", "cam_kendo.cfg", "13"), ("newspaper", "cam_newspaper.cfg", "24")]
)
def test_an_htm_table_and_a_vsrs_job_render_alike(real_data, sequence, table, names):
    (path,) = (real_data / "mpeg" / sequence).glob("vsrs_*.cfg")
    (_, source), (target, _) = load_job(path, ["chain=[]"], registry()).inputs.items()
    files = {"color": {"path": source.color.path, "size": source.color.size}, "depth": source.depth.path}
    job = {"cameras": {"file": path.with_name(table)}, "inputs": {names[0]: files}, "targets": names[1], "chain": CHAIN}
    (by_vsrs,) = rendered(path, f"inputs.{target}=null", f"targets=[{target}]", f"chain={CHAIN}")
    assert psnr(rendered(job)[0].color.planes[0], by_vsrs.color.planes[0]) > 45


def test_every_sample_of_every_format_loads(real_data):
    folder = real_data / "formats"
    # Three jobs name a camera or pose file that was not published with them.
    stand_ins = {
        "ViewSynthesis_butterfly.cfg": [f"CameraParameterFile={next(folder.glob('vsrs/*bbb*'))}"],
        "TechnicolorMuseum-PoseTrace.json": [f"VirtualPoseTraceName={folder / 'miv/A01p01.csv'}"],
        "example_config_file.json": [
            *(f"{role}CameraParameterFile={folder / 'miv/D01.json'}" for role in ("Input", "Virtual")),
            *("InputCameraNames=[v0, v2]", "VirtualCameraNames=[v1]"),
        ],
    }
    counts = {}
    for path in filter(lambda path: path.is_file(), folder.rglob("*")):
        if path.suffix == ".csv":
            counts[path.name] = len(read_poses(PosesSpec(path=path)).positions)
        elif path.name.startswith("ViewSynthesis") or "InputCameraNames" in path.read_text():
            job = load_job(path, [*stand_ins.get(path.name, []), "chain=[]"], registry())
            rig = Rig(job, {name: facts(spec.color.size) for name, spec in job.inputs.items()})
            counts[path.name] = len(rig.targets(0))
        else:
            entries = read_cameras(CameraFileSpec(path=path)).entries
            counts[path.name] = len([entry.camera((1024, 768)) for entry in entries.values()])
    assert len(counts) == 19 and all(counts.values())
    expected = {"A01p01.csv": 301, "A01.json": 17, "calibParams-ballet.txt": 8, "cam_param_dog.txt": 80}
    assert expected.items() <= counts.items()


def test_motorcycle_s_left_view_renders_to_its_right(real_data):
    folder = real_data / "middlebury2014/Motorcycle"
    inputs = {"cam0": {"color": folder / "im0.png", "depth": folder / "disp0GT.pfm"}}
    (view,) = rendered({"cameras": {"file": folder / "calib.txt"}, "inputs": inputs, "targets": "cam1", "chain": CHAIN})
    luma, real, seen = view.color.luma(), gray(folder / "im1.png"), ~view.holes
    assert psnr(luma[seen], real[seen]) > 24 and seen.mean() > 0.8


def test_redkitchen_seen_from_its_first_pose_stands_still(real_data):
    folder = real_data / "redkitchen"
    lens, pose = folder / "camera-intrinsics.txt", np.loadtxt(folder / "frame-000150.pose.txt")
    depth = {"path": folder / "frame-%06d.depth.png", "encoding": "metric", "scale": 0.001, "invalid": [0, 65535]}
    cameras = {
        "kinect": {"file": lens, "poses": folder / "frame-%06d.pose.txt"},
        "tripod": {"file": lens, "rotation": pose[:3, :3].T, "position": pose[:3, 3]},
    }
    inputs = {"kinect": {"color": folder / "frame-%06d.color.png", "depth": depth}}
    views = rendered({"cameras": cameras, "inputs": inputs, "targets": "tripod", "chain": CHAIN})
    first, last, seen = (
        gray(folder / "frame-000150.color.png"),
        gray(folder / "frame-000169.color.png"),
        ~views[-1].holes,
    )
    steadied, shaky = psnr(views[-1].color.luma()[seen], first[seen]), psnr(last[seen], first[seen])
    assert len(views) == 20 and steadied > shaky + 3


def test_breakdancers_is_read_in_its_own_conventions(real_data):
    folder = real_data / "breakdancers"
    depth = {"path": folder / "depth-cam1-f000.png", "near": 44, "far": 120}
    inputs = {1: {"color": folder / "color-cam1-f000.jpg", "depth": depth}}
    job = {"cameras": {"file": folder / "calibParams-breakdancers.txt"}, "inputs": inputs, "targets": 2, "chain": CHAIN}
    real = gray(folder / "color-cam2-f000.jpg")
    right, wrong = (psnr(rendered(job, *o)[0].color.luma(), real) for o in ([], ["inputs.1.depth.axis=camera"]))
    assert right > max(27, wrong + 1)

    # By the published matrices, each point lies behind its pixel, counted from the bottom, at its level's world Z.
    (view,) = rendered(job, "targets=null", "chain=[]")
    record = np.array(job["cameras"]["file"].read_text().split(), float).reshape(-1, 24)[1]
    points = (view.camera.rays() / view.depth[..., None] @ view.camera.rotation + view.camera.position) * [1, -1, 1]
    projection = record[1:10].reshape(3, 3) @ record[12:].reshape(3, 4)
    seen = points @ projection[:, :3].T + projection[:, 3]
    assert np.allclose(seen[..., :2] / seen[..., 2:], np.dstack(np.meshgrid(range(1024), range(767, -1, -1))), atol=0.1)
    assert np.allclose(1 / points[..., 2], gray(depth["path"]) / 255 * (1 / 44 - 1 / 120) + 1 / 120, rtol=1e-4)


@pytest.mark.parametrize("scene", ["steak", "fern"])
def test_a_colmap_and_an_llff_project_give_the_cameras_that_are_known_for_them(real_data, scene):
    folder = real_data / "captures" / scene
    known = json.loads((folder / "rig.json").read_text())["cameras"]
    job = job_of(folder, cameras={"file": "."}, inputs="all")
    cameras = Rig(job, {name: facts(size=tuple(known[name]["size"]), frames=1) for name in known}).sources(0)
    assert list(cameras) == sorted(known)
    for name, camera in cameras.items():
        assert all(np.allclose(getattr(camera, key), known[name][key]) for key in ("K", "rotation", "position"))
