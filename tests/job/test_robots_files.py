"""The calibrations and trajectories of ROS, KITTI, EuRoC, Kalibr, ARKitScenes and Stray Scanner."""

import cv2
import numpy as np
import pytest
import yaml

import job_samples as samples
from job_support import job_of, refused, rig_of, seen_at

POINT = np.array([0.3, -0.4, 9.0])
K = np.array([[60.0, 0, 30], [0, 50, 20], [0, 0, 1]])
TURN = cv2.Rodrigues(np.array([0.02, -0.05, 0.1]))[0]


@pytest.fixture
def camera(tmp_path):
    def camera(file, text, poses=None, **keys):
        (tmp_path / file).write_bytes(text if isinstance(text, bytes) else text.encode())
        if poses:
            (tmp_path / "poses.txt").write_text(poses)
            keys["poses"] = "poses.txt"
        job = job_of(tmp_path, cameras={"a": {"file": file, **keys}})
        return rig_of(job, size=(64, 48), frames=1).sources(0)["a"]

    return camera


def pixel(homogeneous):
    return homogeneous[:2] / homogeneous[2]


def line(name, values):
    return f"{name}: {' '.join(f'{value:.12e}' for value in np.ravel(values))}\n"


def test_a_ros_camera_is_turned_by_r_and_placed_by_p(camera):
    P = [70, 0, 31, -70 * 0.12, 0, 70, 22, 0, 0, 0, 1, 0]
    matrices = {
        "camera_matrix": K.ravel().tolist(),
        "rectification_matrix": TURN.ravel().tolist(),
        "projection_matrix": P,
    }
    right = camera("right.yaml", yaml.safe_dump({name: {"data": data} for name, data in matrices.items()}))
    assert np.allclose(seen_at(right, POINT), pixel(K @ TURN.T @ (POINT - [0.12, 0, 0])))


KITTI_P = np.hstack([K, [[4.5], [0.2], [0.003]]])


@pytest.mark.parametrize("key", ["P2", "P_rect_02"])
def test_kitti_projects_by_p_and_its_poses_carry_the_whole_rig(camera, key):
    text = "calib_time: 09-Jan-2012 13:57:47\n" + line("P0", np.eye(3, 4)) + line(key, KITTI_P)
    assert np.allclose(seen_at(camera("calib.txt", text, name="cam2"), POINT), pixel(KITTI_P @ [*POINT, 1]))
    pose = np.hstack([TURN, [[1], [2], [3]]])
    moved = camera("calib.txt", text, " ".join(map(str, pose.ravel())), name="cam2")
    assert np.allclose(seen_at(moved, pose @ [*POINT, 1]), pixel(KITTI_P @ [*POINT, 1]))


def test_kittis_raw_cameras_are_in_the_rectified_world(camera):
    given = {
        "R_rect_00": TURN,
        "P_rect_00": KITTI_P,
        "K_01": K,
        "D_01": [0] * 5,
        "R_01": TURN @ TURN,
        "T_01": [-0.5, 0, 0],
    }
    raw = camera("calib_cam_to_cam.txt", "".join(line(*item) for item in given.items()), name="raw1")
    assert np.allclose(seen_at(raw, TURN @ POINT), pixel(K @ (TURN @ TURN @ POINT - [0.5, 0, 0])))


TO_BODY = np.block([[TURN, np.array([[0.1], [0.2], [0.3]])], [np.eye(4)[3]]])
OPTICS = {"camera_model": "pinhole", "intrinsics": [60, 50, 30, 20], "resolution": [64, 48]}
EUROC = OPTICS | {"T_BS": {"data": TO_BODY.ravel().tolist()}, "distortion_model": "radial-tangential"}


def test_eurocs_camera_rides_on_the_body_that_its_ground_truth_follows(camera):
    text = yaml.safe_dump(EUROC | {"distortion_coefficients": [-0.2, 0.07, 0, 0]})
    assert camera("sensor.yaml", text).distortion[:2] == (-0.2, 0.07)
    vectors = {"p_RS_R": "xyz", "q_RS": "wxyz", "v_RS_R": "xyz", "b_w_RS_S": "xyz"}
    headings = ", ".join(f"{name}_{axis} [m s^-1]" for name, axes in vectors.items() for axis in axes)
    poses = f"#timestamp, {headings}\n1403636580838555648,5,6,7,0,0,0,1,9,9,9,8,8,8\n"  # a half turn about z
    in_world = (TO_BODY @ [*POINT, 1])[:3] * [-1, -1, 1] + [5, 6, 7]
    assert np.allclose(seen_at(camera("sensor.yaml", yaml.safe_dump(EUROC), poses), in_world), pixel(K @ POINT))
    with refused("'equidistant' is not supported"):
        camera("sensor.yaml", yaml.safe_dump(EUROC | {"distortion_model": "equidistant"}))


def test_kalibrs_cameras_are_placed_each_from_the_one_before(camera):
    later = OPTICS | {"T_cn_cnm1": TO_BODY.tolist(), "distortion_model": "radtan", "distortion_coeffs": [0, 0, 0, 0]}
    third = camera(
        "camchain.yaml",
        yaml.safe_dump({"cam0": OPTICS, "cam1": later, "cam2": later | {"T_cn_cnm1": TO_BODY.tolist()}}),
        name="cam2",
    )
    assert np.allclose(seen_at(third, POINT), pixel(K @ (TO_BODY @ TO_BODY @ [*POINT, 1])[:3]))


@pytest.mark.parametrize(
    ("file", "text"),
    [
        ("1_2.3.pincam", "64 48 60 50 30 20"),
        ("renamed.txt", "64 48 60 50 30 20"),
        ("camera_matrix.csv", "60.0, 0.0, 30.0\n0.0, 50.0, 20.0\n0.0, 0.0, 1.0"),
        ("camera_matrix.csv", "60,0,30\r\n0,50,20\r\n0,0,1\r\n"),
        ("calibration.txt", "60 50 30 20"),
    ],
)
def test_a_bare_lens(camera, file, text):
    assert np.array_equal(camera(file, text).K, K)


def test_arkitscenes_trajectory_is_from_the_world_to_the_camera(tmp_path):
    (tmp_path / "wide.traj").write_text("57.3 0.02 -0.05 0.1 1 2 3\n")
    posed = rig_of(job_of(tmp_path, cameras={"a": {"poses": "wide.traj"}}), frames=1).sources(0)["a"]
    assert np.allclose(posed.rotation, TURN) and np.allclose(TURN @ posed.position, [-1, -2, -3])


@pytest.mark.parametrize(
    ("file", "text"),
    [
        ("notes.txt", "Shot on Tuesday, with 2 cameras."),
        ("groundtruth.txt", samples.TUM),
        ("table.csv", "a,b\n1,2\n"),
        ("numbers.txt", "1 2 3 4 5\n" * 7),
        ("scene.json", '{"cameras": [{"focal": 3}]}'),
        ("cameras.json", '[{"id": 0, "fx": 3}]'),
        ("imu.yaml", "sensor_type: imu\n"),
        ("cameras.xml", "<document><chunk/></document>"),
        ("picture.png", b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR"),
        ("weights.bin", b"\1\0\0\0"),
    ],
)
def test_a_file_of_no_known_kind_is_called_that(camera, file, text):
    with refused(file, "not a camera file of a known kind", "COLMAP", "KITTI"):
        camera(file, text)
