"""`cameras: {file: FOLDER}` with `inputs: all`."""

import json
import shutil
import struct

import numpy as np
import pytest
from PIL import Image

import viewsynth
from calibration_kit import binary_colmap, colmap, nerfstudio
from job_support import job_of, refused
from media_kit import make_video, noise, save
from viewsynth.errors import in_job_words

pytestmark = pytest.mark.filterwarnings("ignore")

IMAGES = {"a.jpg": 0, "b.jpg": 1, "c.jpg": 3}
HALF_K = [[30, 0, 14.5], [0, 25, 9.5], [0, 0, 1]]  # of calibration_kit's lens, at 32x24


@pytest.fixture(autouse=True)
def cache(tmp_path_factory, monkeypatch):
    monkeypatch.setenv("VIEWSYNTH_CACHE", str(tmp_path_factory.mktemp("cache")))


def pictures(folder, names, size=(64, 48)):
    folder.mkdir(parents=True, exist_ok=True)
    for name in names:
        Image.fromarray(noise(size[1], size[0], 3)).save(folder / name)


def keys_of(folder, inputs="all", **keys):
    return {"cameras": {"file": {"path": str(folder), **keys}}, "inputs": inputs, "chain": []}


def scene(folder, **keys):
    return job_of(folder, **keys_of(folder, **keys))


def views(folder, **keys):
    return {view.name: view for view in next(iter(viewsynth.frames(keys_of(folder, **keys)))).views}


class TestColmap:
    @pytest.mark.parametrize("inner", [".", "sparse/0", "sparse/0/images.bin"])
    def test_lenses_are_scaled_to_the_pictures_that_are_there(self, tmp_path, inner):
        binary_colmap(tmp_path, IMAGES)
        pictures(tmp_path / "images_2", ["a.png", "b.png", "c.png"], (32, 24))
        found = views(tmp_path / inner)
        assert [view.camera.position[0] for view in found.values()] == [0, 1, 3] and list(found) == ["a", "b", "c"]
        assert np.allclose(found["b"].camera.K, HALF_K)

    def test_the_size_is_the_largest_that_is_quick_unless_the_job_says(self, tmp_path):
        binary_colmap(tmp_path, IMAGES)
        for name, size in {"images": (2112, 1584), "images_4": (528, 396), "images_8": (264, 198)}.items():
            (tmp_path / name).mkdir()
            for image in IMAGES:
                Image.new("L", size).save(tmp_path / name / image)
        job = scene(tmp_path)
        assert job.cameras["a"].size == (528, 396) and "shrink: 1" in in_job_words(job.notices[0])
        assert scene(tmp_path, shrink=8).cameras["a"].size == (264, 198)
        assert scene(tmp_path, inputs=["a"]).cameras["a"].size == (2112, 1584)
        for name in "images_4", "images_8":
            shutil.rmtree(tmp_path / name)
        job = scene(tmp_path)
        assert job.cameras["a"].size == (1056, 792) and not job.inputs["a"].color.path.is_relative_to(tmp_path)
        (tmp_path / "images").rename(tmp_path / "images_2")
        with refused("has no images_3"):
            scene(tmp_path, shrink=3)

    def test_a_job_that_names_its_own_pictures_keeps_the_models_size(self, tmp_path):
        binary_colmap(tmp_path, IMAGES)
        pictures(tmp_path / "images", IMAGES, (32, 24))
        job = scene(tmp_path, inputs={"a": {"color": "mine.png"}, "b": {}})
        assert (job.cameras["a"].size, job.cameras["b"].size) == ((64, 48), (32, 24))

    def test_missing_pictures_are_named_and_cropped_ones_refused(self, tmp_path):
        binary_colmap(tmp_path, IMAGES)
        with refused("none of its cameras' pictures", "a.jpg"):
            scene(tmp_path)
        pictures(tmp_path / "images", ["a.jpg", "c.jpg"])
        job = scene(tmp_path)
        assert list(job.inputs) == ["a", "c"] and "left out: b.jpg" in job.notices[0]
        pictures(tmp_path / "images", ["b.jpg"], (48, 48))
        with refused("b.jpg is 48x48", "another shape"):
            scene(tmp_path)

    def test_the_largest_of_several_models_is_used(self, tmp_path):
        binary_colmap(tmp_path, IMAGES)
        shutil.move(tmp_path / "sparse/0", tmp_path / "sparse/1")
        binary_colmap(tmp_path, {"a.jpg": 0})
        pictures(tmp_path / "images", IMAGES)
        assert len(scene(tmp_path).inputs) == 3

    def test_masks_are_found_by_either_name(self, tmp_path):
        binary_colmap(tmp_path, IMAGES)
        pictures(tmp_path / "images_2", IMAGES, (32, 24))
        (tmp_path / "masks").mkdir()
        for name in "a.jpg.png", "b.png":
            save(tmp_path / "masks" / name, np.tile(np.repeat(np.uint8([0, 255]), 32), (48, 1)))
        a, b, c = views(tmp_path).values()
        assert c.mask is None and np.array_equal(a.mask, b.mask) and not a.mask[:, :16].any() and a.mask[:, 16:].all()

    def test_dense_depth_goes_with_the_undistorted_model(self, tmp_path):
        binary_colmap(tmp_path, IMAGES)
        pictures(tmp_path / "images", IMAGES)
        binary_colmap(tmp_path / "dense", {"a.jpg": 5})
        pictures(tmp_path / "dense/images", ["a.jpg"])
        (maps := tmp_path / "dense/stereo/depth_maps").mkdir(parents=True)
        z = np.arange(48 * 64, dtype="<f4").reshape(48, 64)
        (maps / "a.jpg.geometric.bin").write_bytes(b"64&48&1&" + z.tobytes())
        (view,) = views(tmp_path).values()
        assert view.camera.position[0] == 5 and np.isnan(view.depth[0, 0]) and np.allclose(1 / view.depth[1:], z[1:])
        assert [spec.depth for spec in scene(tmp_path, depth="none").inputs.values()] == [None] * 3

    @pytest.mark.parametrize("is_binary", [False, True])
    def test_points_are_sparse_depth_only_when_asked_for(self, tmp_path, is_binary):
        """Image 1 saw the first two. At half size they are at column 14.5 + 30 x / z, and row 9.5 + 25 y / z."""
        (binary_colmap if is_binary else colmap)(tmp_path, {"a.jpg": 0})
        pictures(tmp_path / "images", ["a.jpg"], (32, 24))
        points = [((0.1, 0.04, 2), 1), ((-0.6, 0.4, 4), 1), ((0, 0, 1), 2)]
        with refused("no points3D"):
            scene(tmp_path, depth="points")
        if is_binary:
            records = [struct.pack("<Q3d3BdQII", 1, *point, 0, 0, 0, 0.5, 1, image, 0) for point, image in points]
            (tmp_path / "sparse/0/points3D.bin").write_bytes(struct.pack("<Q", 3) + b"".join(records))
        else:
            rows = [f"1 {x} {y} {z} 0 0 0 0.5 {image} 0\n" for (x, y, z), image in points]
            (tmp_path / "points3D.txt").write_text("".join(rows))
        assert views(tmp_path)["a"].depth is None
        depth = views(tmp_path, depth="points")["a"].depth
        assert np.isfinite(depth).sum() == 2 and (depth[10, 16], depth[12, 10]) == (0.5, 0.25)

    @pytest.mark.parametrize(
        ("stored", "code", "is_turned"), [((64, 48), 3, False), ((64, 48), 6, False), ((48, 64), 6, True)]
    )
    def test_exif_is_ignored_unless_the_lens_has_the_upright_shape(self, tmp_path, stored, code, is_turned):
        colmap(tmp_path, {"a.png": 0})
        exif, pixels = Image.Exif(), noise(stored[1], stored[0], 3)
        exif[0x0112] = code
        Image.fromarray(pixels).save(tmp_path / "a.png", exif=exif)
        for inputs in "all", {"a": {"color": str(tmp_path / "a.png")}}:
            seen = views(tmp_path, inputs=inputs)["a"].color.to_array()
            assert np.array_equal(seen, np.rot90(pixels, -1) if is_turned else pixels)


def test_nerfstudios_shrunk_copies_masks_and_instant_ngps_depth(tmp_path):
    nerfstudio(tmp_path, {"images/a.png": 0, "images/b.png": 1}, integer_depth_scale=0.01)
    data = json.loads((tmp_path / "transforms.json").read_text())
    data["frames"][0] |= {"depth_path": "d.png", "mask_path": "m.png"}
    data["frames"][1] |= {"depth_file_path": "d.npy"}
    (tmp_path / "transforms.json").write_text(json.dumps(data))
    pictures(tmp_path / "images_2", ["a.png", "b.png"], (32, 24))
    job = scene(tmp_path)
    a, b = job.inputs.values()
    assert (a.color.path, a.mask.path) == (tmp_path / "images_2/a.png", tmp_path / "m.png")
    assert a.depth.scale == 0.01 and b.depth is None and "unit of the depth of b" in job.notices[0]


def llff(folder, count):
    """Cameras along the world's x, facing its y, with its z up."""
    rows = [[0, 1, 0, x, 48, 0, 0, -1, 0, 64, -1, 0, 0, 0, 60, 1, 9] for x in range(count)]
    np.save(folder / "poses_bounds.npy", np.array(rows, float))


def test_llffs_rows_are_its_pictures_in_order_and_its_copies_are_numbered_afresh(tmp_path):
    llff(tmp_path, 2)
    pictures(tmp_path / "images", ["IMG_9.jpg", "IMG_10.jpg"])
    pictures(tmp_path / "images_2", ["image000.png", "image001.png"], (32, 24))
    camera = views(tmp_path, shrink=2)["IMG_9"].camera
    assert np.allclose(camera.project(np.array([1.5, 2, 0.2]))[0], [15.5 + 30 * 0.25, 11.5 - 30 * 0.1])
    assert scene(tmp_path, shrink=2).inputs["IMG_9"].color.path.name == "image001.png"
    llff(tmp_path, 3)
    with refused("has 3 poses", "has 2 pictures"):
        scene(tmp_path)


@pytest.mark.parametrize("images", [None, {"cam0.png": 0, "cam1.png": 1}, {"cam0/000.png": 0, "cam1/000.png": 1}])
def test_a_studio_has_a_video_for_each_camera(tmp_path, images):
    binary_colmap(tmp_path, images) if images else llff(tmp_path, 2)
    for name in "cam0", "cam1":
        make_video(tmp_path / f"{name}.mkv", noise(3, 24, 32))
    frames = list(viewsynth.frames(keys_of(tmp_path)))
    assert len(frames) == 3 and [(v.camera.size, v.camera.position[0]) for v in frames[2].views] == [
        ((32, 24), 0),
        ((32, 24), 1),
    ]


class TestPosedClip:
    def test_frames_are_spread_by_place_and_not_by_time(self, tmp_path):
        """The camera waits at 0, is lost once, and then moves to 4."""
        (tmp_path / "camera-intrinsics.txt").write_text("60 0 32\n0 60 24\n0 0 1\n")
        for n, x in enumerate([0, 0.01, 0.02, 0.03, "-inf", 1, 2, 3, 4]):
            pictures(tmp_path, [f"frame-{n:06}.color.png"])
            save(tmp_path / f"frame-{n:06}.depth.png", np.full((48, 64), 1000 + n, np.uint16))
            (tmp_path / f"frame-{n:06}.pose.txt").write_text(f"1 0 0 {x}\n0 1 0 0\n0 0 1 0\n0 0 0 1\n")
        assert [view.camera.position[0] for view in views(tmp_path).values()] == [0, 1, 2, 3, 4]
        found = views(tmp_path, views=3)
        assert list(found) == ["frame-000000", "frame-000006", "frame-000008"]
        assert np.allclose(1 / found["frame-000006"].depth, 1.006)

    def test_tums_lists_are_paired_by_time(self, tmp_path):
        pictures(tmp_path / "rgb", ["a.png", "b.png", "c.png"], (640, 480))
        save(tmp_path / "d.png", np.full((48, 64), 10000, np.uint16))
        (tmp_path / "rgb.txt").write_text("# color images\n10.0 rgb/a.png\n11.01 rgb/b.png\n15.0 rgb/c.png\n")
        (tmp_path / "depth.txt").write_text("11.02 d.png\n")
        (tmp_path / "groundtruth.txt").write_text("".join(f"{n / 50} {n} 0 0 0 0 0 1\n" for n in range(500, 600)))
        a, b = views(tmp_path).values()
        assert np.allclose([a.camera.position[0], b.camera.position[0]], [500, 550.5]) and a.camera.K[0, 0] == 525
        assert a.depth is None and np.allclose(b.depth, 0.5)

    def test_arkitscenes_has_fewer_poses_than_frames(self, tmp_path):
        pictures(tmp_path / "lowres_wide", [f"41_{time}.png" for time in ("7.100", "7.150", "7.200")])
        (tmp_path / "lowres_wide_intrinsics").mkdir()
        (tmp_path / "lowres_wide_intrinsics/41_7.100.pincam").write_text("64 48 60 50 30 20")
        (tmp_path / "lowres_wide.traj").write_text("7.1001 0 0 0 -1 0 0\n7.2 0 0 0 -2 0 0\n")
        found = {name: view.camera.position[0] for name, view in views(tmp_path).items()}
        assert found == {"41_7.100": 1, "41_7.200": 2}

    def test_a_stray_scanners_video_gives_stills(self, tmp_path):
        make_video(tmp_path / "rgb.mp4", [np.full((48, 64), level, np.uint8) for level in (16, 102, 188)])
        (tmp_path / "camera_matrix.csv").write_text("60.0, 0.0, 32.0\n0.0, 60.0, 24.0\n0.0, 0.0, 1.0")
        rows = [f"{500 + n / 60}, {n:06}, {n}, 0, 0, 0, 0, 0, 1, 60, 60, 32, 24, , \n" for n in range(3)]
        headings = "timestamp, frame, x, y, z, qx, qy, qz, qw, fx, fy, cx, cy, distortion_center_x, distortion_center_y"
        (tmp_path / "odometry.csv").write_text(f"{headings}\n{''.join(rows)}")
        before = set(tmp_path.rglob("*"))
        found = views(tmp_path, views=2).values()
        assert np.allclose(
            [(v.camera.position[0], v.color.to_array().mean() / 100) for v in found], [[0, 0], [2, 2]], atol=0.05
        )
        assert set(tmp_path.rglob("*")) == before


def test_all_needs_a_scene(tmp_path):
    with refused("all stands for the pictures of a scene"):
        job_of(tmp_path, inputs="all")
    with refused("holds no scene"):
        scene(tmp_path)
