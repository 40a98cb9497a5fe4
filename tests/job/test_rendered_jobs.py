"""Foreign jobs from file to file, on a ball whose inside is painted by direction."""

import json

import cv2
import numpy as np
import pytest

import viewsynth

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
RADIUS = 4


def paint(points):
    """Luma from 0 to 1, at points in MPEG's axes."""
    x, y, z = np.moveaxis(points / RADIUS, -1, 0)
    return 0.5 + 0.15 * np.sin(5 * y + 1) + 0.15 * np.sin(4 * z + 2 * x)


def on_the_ball(origin, rays):
    rays = rays / np.linalg.norm(rays, axis=-1, keepdims=True)
    along = rays @ origin
    return origin + rays * (np.sqrt(along**2 + RADIUS**2 - origin @ origin) - along)[..., None]


def panorama_rays(width, height):
    longitude, latitude = np.meshgrid(
        np.pi * (1 - 2 * (np.arange(width) + 0.5) / width), np.pi * (0.5 - (np.arange(height) + 0.5) / height)
    )
    return np.dstack([np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)])


def write_yuv(path, luma):
    path.write_bytes(np.r_[np.rint(luma).ravel(), np.full(luma.size // 2, 512)].astype("<u2").tobytes())


def test_an_rvs_job_renders_a_panorama_along_a_pose_trace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shared = {"Position": [0, 0, 0], "Rotation": [0, 0, 0], "Depth_range": [2, 1000]}
    shared |= {"BitDepthColor": 10, "BitDepthDepth": 10}
    ball = {"Name": "ball", "Projection": "Equirectangular", "Resolution": [256, 128]}
    port = {"Name": "port", "Projection": "Perspective", "Resolution": [64, 48], "Focal": [40, 40]}
    port["Principle_point"] = [32, 24]
    job = {f"{role}CameraParameterFile": "rig.json" for role in ("Input", "Virtual")}
    job |= {"InputCameraNames": ["ball"], "ViewImageNames": ["c.yuv"], "DepthMapNames": ["d.yuv"]}
    job |= {"VirtualCameraNames": ["port", "ball"], "VirtualPoseTraceName": "trace.csv", "NumberOfOutputFrames": 2}
    job |= {"OutputFiles": ["port.yuv", "ball.yuv"], "DepthOutputFiles": ["port_depth.yuv", "ball_depth.yuv"]}
    (tmp_path / "rig.json").write_text(json.dumps({"Version": "3.0", "cameras": [shared | ball, shared | port]}))
    (tmp_path / "job.json").write_text(json.dumps(job))
    (tmp_path / "trace.csv").write_text("X,Y,Z,Yaw,Pitch,Roll\n0,0,0,0,0,0\n0.5,-0.8,0.3,160,20,0\n")
    write_yuv(tmp_path / "c.yuv", 1023 * paint(RADIUS * panorama_rays(256, 128)))
    write_yuv(tmp_path / "d.yuv", np.full((128, 256), 1023 * 2 / RADIUS))

    viewsynth.run("job.json", overrides=["chain=[warp, fill.background]"])

    origin = np.array([0.5, -0.8, 0.3])
    turn = cv2.Rodrigues(np.radians([0, 0, 160.0]))[0] @ cv2.Rodrigues(np.radians([0, 20.0, 0]))[0]
    left, up = np.meshgrid((31.5 - np.arange(64)) / 40, (23.5 - np.arange(48)) / 40)
    for name, rays in ("port", np.dstack([np.ones_like(up), left, up])), ("ball", panorama_rays(256, 128)):
        points = on_the_ball(origin, rays @ turn.T)
        depth = np.linalg.norm(points - origin, axis=-1) / np.linalg.norm(rays, axis=-1)
        for suffix, truth in ("", paint(points)), ("_depth", 2 / depth):
            second = np.fromfile(f"{name}{suffix}.yuv", "<u2").reshape(2, -1)[1, : truth.size] / 1023
            assert np.mean(np.abs(second - truth.ravel())) < 0.004, name + suffix


def test_a_calibrated_lens_is_straightened_as_opencv_does_it(tmp_path):
    K, distortion = np.array([[110, 0, 62], [0, 110, 49], [0, 0, 1.0]]), np.array([-0.25, 0.08, 0.004, -0.003])
    storage = cv2.FileStorage(str(tmp_path / "lens.yml"), cv2.FILE_STORAGE_WRITE)
    storage.write("camera_matrix", K)
    storage.write("distortion_coefficients", distortion[None])
    storage.release()
    picture = cv2.resize(np.random.default_rng(0).integers(256, size=(12, 16), dtype=np.uint8), (128, 96))
    cv2.imwrite(str(tmp_path / "bent.png"), picture)
    cv2.imwrite(str(tmp_path / "flat.png"), np.full_like(picture, 100))
    lens = {"file": tmp_path / "lens.yml"}
    job = {
        "cameras": {"bent": lens, "straight": lens | {"distortion": []}},
        "inputs": {"bent": {"color": tmp_path / "bent.png", "depth": tmp_path / "flat.png"}},
        "targets": "straight",
        "chain": ["warp", "fill.background"],
    }
    (frame,) = viewsynth.frames(job)
    truth = cv2.undistort(picture, K, distortion).astype(float)
    assert np.abs(frame.views[0].color.luma() - truth).mean() < 1.5 < 10 < np.abs(picture - truth).mean()
