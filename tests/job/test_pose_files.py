import numpy as np
import pytest

import job_samples as samples
from job_support import job_of, refused, rig_of

TURNED = [[0.28, 0, -0.96], [0, 1, 0], [0.96, 0, 0.28]]


@pytest.fixture
def moving(tmp_path):
    def moving(text, frames=2, color="a.mp4", **options):
        (tmp_path / "poses.txt").write_text(text)
        cameras = {"a": {"poses": {"path": "poses.txt", **options}}}
        rig = rig_of(job_of(tmp_path, cameras=cameras, inputs={"a": {"color": color}}), frames=frames)
        return [rig.sources(n)["a"] for n in range(rig.frames)]

    return moving


@pytest.fixture
def traced(tmp_path):
    def traced(text=samples.TRACE, frames=2, **keys):
        (tmp_path / "trace.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
        port = {"position": [10, 20, 30], "poses": "trace.csv"}
        rig = rig_of(job_of(tmp_path, cameras={"a": {}, "port": port}, targets=["port"], **keys), frames=frames)
        return rig, [rig.targets(n)["port"] for n in range(rig.frames)]

    return traced


@pytest.mark.parametrize(
    "text",
    [
        samples.MATRICES,
        samples.MATRICES.replace("0 0 0 1\n", ""),
        samples.MATRICES.replace(" ", ";").replace(".", ","),
        "0 0 1\n" + samples.MATRICES.replace("1\n0.28", "1\n1 1 2\n0.28"),
        "1,0,0,0,0,1,0,0,0,0,1,0\n0.28, 0, 0.96, 5, 0, 1, 0, 6, -0.96, 0, 0.28, 7\n",
        samples.TUM,
        "sep=,\nA walk\ntime,x,y,z,qw,qx,qy,qz\n0,0,0,0,1,0,0,0\n0.1,5,6,7,0.8,0,0.6,0\n",
        "2 0.8 0 -0.6 0 5.32 -6 -6.76 1 f10.png\n\n1 1 0 0 0 0 0 0 1 f9.png\n\n",
    ],
    ids=["4x4", "3x4", "semicolons", "redwood", "kitti", "tum", "spreadsheet", "colmap"],
)
def test_every_layout_gives_the_same_poses(moving, text):
    first, second = moving(text)
    assert np.allclose(first.rotation, np.eye(3)) and np.allclose(first.position, 0)
    assert np.allclose(second.rotation, TURNED) and np.allclose(second.position, [5, 6, 7])


def test_matrices_may_be_world_to_camera(moving):
    camera = moving(samples.MATRICES, direction="world_to_camera")[1]
    assert np.allclose(camera.rotation.T, TURNED) and np.allclose(camera.rotation @ -camera.position, [5, 6, 7])


def test_one_file_a_frame_is_taken_in_order_of_number(tmp_path):
    for n in 9, 10, 11:
        (tmp_path / f"f{n}.pose.txt").write_text(f"1 0 0 {n}\n0 1 0 0\n0 0 1 0\n0 0 0 1\n")
    for pattern in "f%d.pose.txt", "*.pose.txt":
        job = job_of(tmp_path, cameras={"a": {"poses": pattern}})
        assert [rig_of(job, frames=3).sources(n)["a"].position[0] for n in range(3)] == [9, 10, 11]
        assert len(job.files) == 3
    (tmp_path / "f10.pose.txt").unlink()  # or else every later pose would go with the wrong frame
    with refused("f10.pose.txt is missing"):
        job_of(tmp_path, cameras={"a": {"poses": "f%d.pose.txt"}})


@pytest.mark.parametrize(("path", "cause"), [("a" * 300, "cannot be read"), ("%d%d%d%d.txt", "three wildcards")])
def test_a_path_that_cannot_be_searched_is_refused(tmp_path, path, cause):
    with refused(cause):
        job_of(tmp_path, cameras={"a": {"poses": path}})


def test_poses_start_with_the_colour_and_must_be_as_many_as_its_frames(moving):
    assert moving(samples.TUM, 1, {"path": "a.mp4", "start": 1})[0].position.tolist() == [5, 6, 7]
    assert not moving(samples.TUM, 2, {"path": "a.mp4", "start": 1}, start=0)[0].position.any()
    with refused("has 3 frames", "(poses.txt) has 2", "length: shortest"):
        moving(samples.MATRICES, frames=3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (samples.MATRICES.replace("0.28 0 0.96", "2.8 0 0.96"), "poses.txt:5: rotation is not a rotation"),
        (samples.MATRICES.replace("0 1 0 6", "0 -1 0 6"), "poses.txt:5: rotation is a mirror image"),
        (samples.MATRICES.replace("6", "-inf", 2), "poses.txt:5"),
        (samples.MATRICES[:-8], "poses.txt:7: the last matrix is cut short"),
        ("1 0 0 0 0 1 0 0 0 0 1 0 5 6 7 1", "transpose it"),
        (samples.TUM.replace("0.8", "8"), "poses.txt:3: the rotation's quaternion"),
        ("", "holds 0 poses"),
    ],
    ids=range(7),
)
def test_a_bad_pose_is_refused_with_its_line(moving, text, message):
    with refused("cameras.a.poses", message):
        moving(text)


def test_a_trace_adds_to_the_position_replaces_the_rotation_and_sets_the_length(traced):
    rig, (still, left, down) = traced()
    assert still.position.tolist() == [10, 20, 30] and np.allclose(left.position, [9.75, 19.999, 31.5])
    assert np.allclose(left.rotation[2], [-1, 0, 0]) and down.rotation[2, 1] == pytest.approx(np.sin(np.radians(10.5)))
    assert [rig.input_index(n) for n in range(3)] == [0, 1, 1] and not rig.follows_input


def test_a_short_trace_is_reported(traced):
    assert traced(frames=5)[0].notices == ["port has 3 poses, so 3 of 5 frames are used."]
    with refused("has 3 poses (trace.csv) for 4 frames"):
        traced(output_frames=4)


@pytest.mark.parametrize(
    "text",
    [
        samples.TRACE.replace("\n", "\r\n").encode("utf-16"),
        samples.TRACE.replace(",", " , ").replace("\n", "\n\n").upper().encode("utf-8-sig"),
        "sep=;\n" + samples.TRACE.replace(",", ";").replace(".", ",") + ";;;;;\n",
        samples.TRACE.replace(",", "\t").replace(".", ","),
        samples.TRACE.replace("1.5", '"1,5"').replace("0.25", '"0,25"').replace("10.5", '"10,5"'),
        "My trace\nframe,roll,pitch,yaw,z,y,x\n0,0,0,0,0,0,0\n1,0,0,90,1e-3,0.25,1.5\n2,0,10.5,0,0,0,0\n",
    ],
    ids=range(6),
)
def test_a_trace_from_a_spreadsheet_means_the_same(traced, text):
    assert traced(text)[1] == traced()[1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (samples.TRACE.replace(".", ","), "trace.csv:3: has 8 values under 6 headings. With decimal commas"),
        (samples.TRACE.replace(",", ";").replace("1.5", "1,500"), "trace.csv:3: '1,500' has a comma, and other"),
        (samples.TRACE.replace("1.5", "#DIV/0!"), "trace.csv:3: '#DIV/0!' is not a finite number"),
        (samples.TRACE.replace("Roll", "Rol"), "the header must name each"),
        (samples.TRACE.replace("90", ""), "trace.csv:3: '' is not a finite number"),
    ],
    ids=range(5),
)
def test_an_ambiguous_trace_is_refused_with_the_cause(traced, text, message):
    with refused(message):
        traced(text)


@pytest.mark.parametrize(
    "text",
    [
        "time,qx,qy,qz,qw,x,y,z\n0,0,0.6,0,0.8,1,2,3\n",
        "# timestamp [s] qw qx qy qz tx ty tz\n0 0.8 0 0.6 0 1 2 3\n",
        "# the columns are z y x qx qy qz qw time\n3 2 1 0 0.6 0 0.8 0\n",
        "# qx qy qz qw px py pz\n0 0 0.6 0 0.8 1 2 3\n",
        "x;y;z;q0;q1;q2;q3\n1;2;3;0,8;0;0,6;0\n",
        ",Rot.W,Rot.X,Rot.Y,Rot.Z,Vel.X,Vel.Y,Vel.Z,Pos.X,Pos.Y,Pos.Z,state\n0,0.8,0,0.6,0,9,9,9,1,2,3,good\n",
        "timestamp, frame, x, y, z, qx, qy, qz, qw, fx, fy, dx, dy\n5.1, 000000, 1, 2, 3, 0, 0.6, 0, 0.8, 9, 9, , \n",
        "tx ty tz r11 r12 r13 r21 r22 r23 r31 r32 r33\n1 2 3 0.28 0 0.96 0 1 0 -0.96 0 0.28\n",
        "m00,m10,m20,m01,m11,m21,m02,m12,m22,m03,m13,m23\n0.28,0,-0.96,0,1,0,0.96,0,0.28,1,2,3\n",
        "t x y z x y z w\n0 1 2 3 0 0.6 0 0.8\n",
    ],
    ids=range(10),
)
def test_headings_are_obeyed(moving, text):
    (camera,) = moving(text, frames=1)
    assert np.allclose(camera.position, [1, 2, 3]) and np.allclose(camera.rotation, TURNED)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("t w x y z x y z\n0 0.8 0 0.6 0 0 0 1\n", "headings are not understood"),
        ("x y z qx qy qz qw\n1 2 3 0 0 0 1\n1 2 3 0 0\n", "poses.txt:3: has only 5 values"),
    ],
)
def test_headings_that_cannot_be_obeyed_are_refused(moving, text, cause):
    with refused(cause):
        moving(text)
