import json
import math

import cv2
import numpy as np
import pytest

import job_samples as samples
from job_support import job_of, refused, rig_of, seen_at

POINT = np.array([0.3, -0.4, 9.0])


@pytest.fixture
def cameras(tmp_path):
    def cameras(name, text, *wanted, **options):
        """These cameras of the file, the first being an input of 64 by 48."""
        if text is not None:
            (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        file, inputs = {"path": name, **options}, {wanted[0]: {"color": "a.png"}}
        job = job_of(tmp_path, cameras={"file": file}, inputs=inputs, targets=list(wanted))
        return list(rig_of(job, size=(64, 48)).targets(0).values())

    return cameras


@pytest.mark.parametrize(
    ("name", "text", "wanted"),
    [
        ("cam.cfg", samples.VSRS_CAMERAS, "cam0.5"),
        ("calibParams.txt", samples.MSR, "0"),
        ("cam.cfg", samples.HTM, "5"),
        ("calib.txt", samples.MIDDLEBURY, "cam1"),
        ("rig.json", samples.MIV, "v1"),
        ("cam.yaml", samples.ROS, "camera"),
        ("cam.xml", samples.OPENCV_XML, "camera"),
        ("cameras.txt", samples.COLMAP_CAMERAS, "camera1"),
    ],
    ids=["vsrs", "msr", "htm", "middlebury", "miv", "ros", "xml", "colmap"],
)
def test_every_kind_is_recognised_however_it_was_saved(cameras, name, text, wanted):
    untidy = "\r\n" + text.replace("\n", " \r\n\r\n")
    for saved in text.encode("utf-8-sig"), untidy.encode("utf-16"):
        assert cameras(name, saved, wanted) == cameras(name, text, wanted)


def test_vsrs_gives_centres_and_either_meaning_of_r(cameras):
    text = "one 100 0 30 0 100 24 0 0 1 0 0   0.8 0 0.6 1   0 1 0 2   -0.6 0 0.8 3   0 0 0 1"
    R = np.array([[0.8, 0, 0.6], [0, 1, 0], [-0.6, 0, 0.8]])
    for options, x in [
        ({}, R @ (POINT - [1, 2, 3])),
        ({"rotation": "camera_to_world"}, R.T @ (POINT - [1, 2, 3])),
        ({"behind": True}, R @ (POINT + np.array([1, 2, 3]))),
    ]:
        (camera,) = cameras("c.txt", text, "one", **options)
        assert np.allclose(seen_at(camera, POINT), 100 * x[:2] / x[2] + [30, 24])


def test_a_negative_depth_range_is_pointed_to_its_switch(tmp_path):
    (tmp_path / "c.txt").write_text(samples.VSRS_CAMERAS)
    inputs = {"cam0": {"color": "c.mp4", "depth": {"path": "d.mp4", "near": -10, "far": -50}}}
    with refused("inputs.cam0.depth.near: is negative", "behind: true"):
        job_of(tmp_path, cameras={"file": "c.txt"}, inputs=inputs)


def test_msr_counts_rows_from_the_bottom_and_has_y_up(cameras):
    (camera,) = cameras("calibParams-x.txt", samples.MSR, "0")
    x, y, z = np.array([[0.8, 0, 0.6], [0, 1, 0], [-0.6, 0, 0.8]]) @ (POINT * [1, -1, 1]) + [1, 2, 3]
    assert np.allclose(seen_at(camera, POINT), [(100 * x + 2 * y) / z + 30, 47 - (100 * y / z + 10)])


def test_numbered_cameras_are_not_guessed_to_be_msr_s_or_vsrs_s(cameras):
    with refused("rig.txt: could be an MSR file or a VSRS file", "format: msr"):
        cameras("rig.txt", samples.MSR, "0")
    assert cameras("rig.txt", samples.MSR, "0", format="vsrs")[0].position.tolist() == [1, 2, 3]


def test_htm_shifts_as_its_renderer_does_and_gives_the_depth_range(cameras, tmp_path):
    source, target = cameras("cam.cfg", samples.HTM, "3", "5")
    left_by = 100 * (8 - 4) / -POINT[2] - (33 - 31)
    assert np.allclose(seen_at(source, POINT) - seen_at(target, POINT), [left_by, 0])
    job = job_of(tmp_path, cameras={"file": "cam.cfg"}, inputs={3: {"color": "c.mp4", "depth": "d.png"}})
    assert (job.inputs["3"].depth.near, job.inputs["3"].depth.far, job.inputs["3"].depth.pixel_format) == (10, 50, None)


def test_middlebury_says_what_disparity_means_unless_the_input_does(cameras, tmp_path):
    left, right = cameras("calib.txt", samples.MIDDLEBURY, "cam0", "cam1")
    assert (seen_at(left, POINT) - seen_at(right, POINT))[0] == pytest.approx(193 * 100 / POINT[2] - 4)
    for depth, expected in (
        ("d.pfm", ("disparity", 193, 4)),
        ({"path": "z.npy", "encoding": "metric"}, ("metric", None, 0)),
    ):
        job = job_of(tmp_path, cameras={"file": "calib.txt"}, inputs={"cam0": {"color": "c.png", "depth": depth}})
        spec = job.inputs["cam0"].depth
        assert (spec.encoding, spec.baseline, spec.offset) == expected


def test_miv_projects_as_mpeg_defines_it(cameras):
    def in_camera(keys):
        yaw, pitch, roll = (cv2.Rodrigues(axis)[0] for axis in np.diag(np.radians(keys["Rotation"]))[:, ::-1])
        return (yaw @ pitch @ roll).T @ (np.array([POINT[2], -POINT[0], -POINT[1]]) - keys["Position"])

    flat, round_ = cameras("rig.json", samples.MIV, "v0", "v1")
    x, y, z = in_camera(samples.MIV_DATA["cameras"][0])
    assert np.allclose(seen_at(flat, POINT) + 0.5, [30 - 100 * y / x, 20 - 101 * z / x])
    x, y, z = in_camera(samples.MIV_DATA["cameras"][1])
    longitude, latitude = np.degrees([math.atan2(y, x), math.atan2(z, math.hypot(x, y))])
    assert np.allclose(seen_at(round_, POINT) + 0.5, [64 * (90 - longitude) / 180, 48 * (90 - latitude) / 180])


def test_a_miv_crop_keeps_a_lenses_rays_and_a_panoramas_ranges(cameras, tmp_path):
    whole = cameras("rig.json", samples.MIV, "v0", "v1")
    (tmp_path / "rig.json").write_text(samples.MIV.replace('"Name"', '"Crop_region": [4, 6, 40, 30], "Name"'))
    job = job_of(tmp_path, cameras={"file": "rig.json"}, inputs=["v0", "v1"])
    flat, round_ = rig_of(job, size=(40, 30)).sources(0).values()
    assert np.allclose(seen_at(whole[0], POINT) - [4, 6], seen_at(flat, POINT))
    assert np.allclose((seen_at(whole[1], POINT) + 0.5) / [64, 48], (seen_at(round_, POINT) + 0.5) / [40, 30])


@pytest.mark.parametrize(("version", "far", "invalid"), [("4.0", 1000, None), ("3.0", math.inf, 0)])
def test_miv_names_the_videos_and_says_how_to_read_them(tmp_path, version, far, invalid):
    (tmp_path / "D01.json").write_text(json.dumps(samples.MIV_DATA | {"Version": version}))
    (tmp_path / "D01").mkdir()
    (tmp_path / "D01/v0_texture_64x48_yuv420p10le.yuv").touch()
    job = job_of(
        tmp_path, cameras={"file": "D01.json"}, inputs={"v0": None, "v1": {"color": "x.mp4", "depth": "z.exr"}}
    )
    color, depth = job.inputs["v0"].color, job.inputs["v0"].depth
    assert (color.path, color.size, color.rate) == (tmp_path / "D01/v0_texture_64x48_yuv420p10le.yuv", (64, 48), 25)
    assert (depth.path.name, depth.pixel_format) == ("v0_depth_64x48_yuv420p16le.yuv", "yuv420p16le")
    assert (depth.near, depth.far, depth.invalid) == (0.5, far, invalid)
    assert (job.inputs["v1"].color.pixel_format, job.inputs["v1"].depth.encoding) == (None, "metric")


@pytest.mark.parametrize("suffix", [".yml", ".xml", ".json"])
def test_what_opencv_writes_projects_as_opencv_does(cameras, tmp_path, suffix):
    K, distortion = np.array([[100, 0, 30], [0, 101, 24], [0, 0, 1.0]]), np.array([[-0.2, 0.1, 1e-3, -2e-3, 0.05]])
    turn, T = np.array([0.1, -0.2, 0.05]), np.array([[-0.6], [0.01], [0.02]])
    files = {"intrinsics": {"M1": K, "D1": 0 * distortion, "M2": K, "D2": distortion, "image_width": 64}}
    files["extrinsics"] = {"R": cv2.Rodrigues(turn)[0], "T": T}
    for stem, nodes in files.items():
        storage = cv2.FileStorage(str(tmp_path / (stem + suffix)), cv2.FILE_STORAGE_WRITE)
        for key, value in nodes.items():
            storage.write(key, value)
        storage.release()
    first, second = cameras("intrinsics" + suffix, None, "camera1", "camera2")
    assert first.is_pinhole and not first.position.any()
    assert np.allclose(seen_at(second, POINT), cv2.projectPoints(POINT[None], turn, T, K, distortion)[0].ravel())


def test_a_camera_lays_its_own_keys_over_its_file_s(tmp_path):
    (tmp_path / "cam.yaml").write_text(samples.ROS)
    job = job_of(tmp_path, cameras={"a": {"file": "cam.yaml", "size": [32, 24], "position": [1, 0, 0]}})
    camera = rig_of(job, size=(32, 24)).sources(0)["a"]
    assert camera.K.tolist() == [[50, 0, 14.75], [0, 50.5, 11.75], [0, 0, 1]]
    assert (camera.distortion[:3], camera.position[0], job.files) == ((-0.2, 0.1, 1e-3), 1, [tmp_path / "cam.yaml"])
    with refused("cameras.a: is 64x48", "are 32x24", "give the camera their size"):
        rig_of(job_of(tmp_path, cameras={"a": {"file": "cam.yaml"}}), size=(32, 24))
    with refused("not the shape of the file's 64x48"):
        job_of(tmp_path, cameras={"a": {"file": "cam.yaml", "size": [64, 36]}})


def test_a_colmap_model_gives_a_camera_for_each_image(cameras, tmp_path):
    (tmp_path / "cameras.txt").write_text(samples.COLMAP_CAMERAS)
    (tmp_path / "images.txt").write_text(samples.COLMAP_IMAGES)
    first, second = cameras(".", None, "shot 10", "shot 9")
    K, turn = np.array([[100, 0, 31.5], [0, 100, 23.5], [0, 0, 1]]), np.array([0, 2 * math.asin(0.6), 0])
    expected = cv2.projectPoints(POINT[None], turn, np.array([1.0, 2, 3]), K, np.array([0.1, 0, 0, 0]))[0]
    assert np.allclose(seen_at(first, POINT), expected.ravel())
    assert (second.position.tolist(), second.K[1].tolist()) == ([0, 0, -5], [0, 110, 19.5])


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("c.txt", samples.VSRS_CAMERAS[:-6], "c.txt:23: camera 'cam1' is cut short"),
        (
            "c.txt",
            samples.VSRS_CAMERAS.replace("30", "30,5"),
            "c.txt:4: '30,5' is not a finite number. Write a decimal",
        ),
        ("c.txt", samples.HTM + "5 20 29 100 8 33 -11 -50", "c.txt:5: view 5 changes from one span"),
        ("c.txt", samples.MIDDLEBURY.replace("doffs", "dofs"), "c.txt: has no doffs"),
        ("c.txt", "nothing here", "not a camera file of a known kind"),
        ("c.txt", b"\x89PNG\r\n\x1a\n\0\0", "is not text"),
        ("c.json", samples.MIV.replace('"Focal"', '"Focus"'), "c.json: cameras[0]: a perspective camera needs Focal"),
        ("c.json", samples.MIV.replace("Equirectangular", "Orthographic"), "cameras[1].Projection"),
        ("c.json", samples.MIV.replace('"Fps": 25', '"Fps": 25,'), "c.json:3: is not valid JSON"),
        ("c.yaml", samples.ROS.replace("plumb_bob", "equidistant"), "fisheye model is not supported"),
        ("cameras.txt", "1 OPENCV_FISHEYE 64 48 1 1 1 1 0 0 0 0", "'OPENCV_FISHEYE' is not supported"),
        ("absent.txt", None, "absent.txt: no such file"),
    ],
    ids=range(12),
)
def test_a_bad_camera_file_is_refused_with_its_cause(cameras, name, text, message):
    with refused("cameras.file", message):
        cameras(name, text, "any")
