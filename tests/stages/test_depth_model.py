"""depth.model: what it feeds a network, what it makes of the answer, and the engine round it."""

import sys
from pathlib import Path

import cv2
import huggingface_hub.constants
import huggingface_hub.errors
import numpy as np
import pytest
import yaml
from click.testing import CliRunner
from onnx import TensorProto, helper

import viewsynth
from model_kit import ANY_SIZE, write_graph, write_model
from viewsynth import InputError
from viewsynth.cli import commands
from viewsynth.execute import chunks
from viewsynth_stages.depth import model_files, network, relative

WIDTH, HEIGHT, FRAMES = 96, 64, 8
SMALL = {"depth.model": {"size": 28}}


def scene(left=30):
    """A red card, which the tiny models take to be near, before a textured wall."""
    rgb = cv2.resize(np.random.default_rng(0).integers(0, 255, (16, 24, 3), np.uint8), (WIDTH, HEIGHT))
    rgb[..., 0] = 40
    rgb[16:48, left : left + 30] = 240, 20, 20
    return rgb


@pytest.fixture
def job(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for index in range(FRAMES):
        cv2.imwrite(f"c{index}.png", scene(20 + 3 * index)[..., ::-1])
    write_model(tmp_path / "net.onnx")
    inputs = {"a": {"color": "c%d.png"}}
    return {"inputs": inputs, "depth_model": "net.onnx", "chain": ["upsample.nearest"], "parameters": SMALL}


@pytest.fixture
def fed(monkeypatch):
    """Each batch that a network is run on."""
    import onnxruntime

    batches, run = [], onnxruntime.InferenceSession.run
    monkeypatch.setattr(
        onnxruntime.InferenceSession,
        "run",
        lambda self, out, feed: batches.extend(feed.values()) or run(self, out, feed),
    )
    return batches


IMAGENET = (240 / 255 - 0.485) / 0.229
EXPORTS = {  # the file's name: how to build it, the batch's shape, what red 240 becomes, and whether larger is nearer
    "transformers": ({}, (1, 3, 518, 784), IMAGENET, True),
    "anything_v2": ({"name": "image", "shape": [1, 3, 518, 518]}, (1, 3, 518, 518), IMAGENET, True),
    "anything_v1": ({"name": "image", "shape": [1, 3, 518, 518], "rank": 4}, (1, 3, 518, 518), IMAGENET, True),
    "anything_indoor": ({"name": "image", "shape": [1, 3, 518, 518], "offset": 3}, (1, 3, 518, 518), IMAGENET, False),
    "midas": ({"name": "0", "shape": [1, 3, 256, 256]}, (1, 3, 256, 256), 240 / 255, True),
    "fast": ({"name": "image", "shape": [1, 3, 224, 224], "rank": 4}, (1, 3, 224, 224), 240 / 255, False),
    "half": ({"shape": [1, 3, 28, 42], "kind": TensorProto.FLOAT16}, (1, 3, 28, 42), IMAGENET, True),
    "bytes_last": ({"name": "x", "shape": [1, 32, 48, 3], "kind": TensorProto.UINT8}, (1, 32, 48, 3), 240, True),
}


@pytest.mark.parametrize("name", EXPORTS)
def test_the_usual_exports_are_recognised(tmp_path, fed, name):
    export, shape, red, larger_is_nearer = EXPORTS[name]
    rgb = cv2.resize(scene(), (960, 640), interpolation=cv2.INTER_NEAREST)
    view = viewsynth.apply("depth.model", rgb, model=write_model(tmp_path / f"{name}.onnx", **export))
    (batch,) = fed
    planes = batch[0] if shape[1] == 3 else batch[0].transpose(2, 0, 1)
    rows, columns = view.depth.shape
    assert batch.shape == shape and planes.shape[1:] == (rows, columns)
    assert planes[0, rows // 2, columns // 2] == pytest.approx(red, rel=2e-3)
    card, wall = view.depth[rows // 2, columns // 2], view.depth[2, 2]
    assert (card > 0.7 and wall < 0.2) if larger_is_nearer else (wall > 0.7 and card < 0.2)
    assert view.relative_depth and view.depth_range == (0.1, 1) and view.depth.dtype == np.float32


@pytest.mark.parametrize(
    ("picture", "size"),  # the first four are what the transformers library gives for Depth Anything
    [
        ((1920, 1080), (924, 518)),
        ((1080, 1920), (518, 924)),
        ((640, 480), (686, 518)),
        ((320, 240), (518, 392)),
        ((20000, 500), (2072, 56)),
        ((4000, 1), (518, 14)),
    ],
)
def test_the_input_keeps_its_shape_in_multiples_of_the_patch(tmp_path, picture, size):
    assert network.Network(write_model(tmp_path / "net.onnx"), "net").conventions.input_size(picture) == size


def test_parameters_take_the_place_of_what_is_recognised(tmp_path, fed):
    settings = {"size": 32, "multiple": 16, "normalize": "signed", "larger": "farther"}
    depth = viewsynth.apply("depth.model", scene(), model=write_model(tmp_path / "net.onnx"), **settings).depth
    assert fed[0].shape == (1, 3, 32, 48) and fed[0][0, 0, 16, 22] == pytest.approx(240 / 127.5 - 1, abs=1e-5)
    assert np.isfinite(depth).all() and depth[16, 22] < depth[2, 2]


@pytest.mark.parametrize("shape", [(1, 1), (5, 3, 3), (HEIGHT, WIDTH)])
@pytest.mark.parametrize("export", [{}, {"gain": 0.0}, {"gain": float("nan")}, {"gain": float("inf")}])
@pytest.mark.parametrize("larger", ["nearer", "farther"])
def test_a_blank_wall_is_flat(tmp_path, shape, export, larger):
    model = write_model(tmp_path / "net.onnx", **export)
    depth = viewsynth.apply("depth.model", np.full(shape, 30000, np.uint16), model=model, size=28, larger=larger).depth
    assert (depth == np.float32(0.55)).all() and depth.shape[0] <= shape[0] and depth.shape[1] <= shape[1]


def test_the_range_ignores_jumps_of_scale_and_follows_a_near_object_gradually():
    random, wall = np.random.default_rng(1), np.tile(np.linspace(1, 2, 64, dtype=np.float32), (48, 1))
    maps = [wall.copy() for _ in range(16)]
    for depth in maps[8:]:
        depth[:10, :10] = 3

    def far_corner(maps):
        windows = [[(1 - abs(n - at) / 4, maps[n]) for n in range(at - 3, at + 4) if n != at] for at in range(3, 13)]
        return np.array([relative.in_steady_range(maps[at], near)[-1, -1] for at, near in enumerate(windows, 3)])

    calm = far_corner(maps)
    np.testing.assert_allclose(calm[[0, -1]], [1, 0.55], atol=0.01)
    assert np.abs(np.diff(calm)).max() < 0.12  # alone, each frame would jump by 0.45
    jumpy = [depth * random.uniform(0.5, 9) + random.uniform(-5, 5) for depth in maps]
    np.testing.assert_allclose(far_corner(jumpy), calm, atol=1e-3)


def test_the_network_sees_each_frame_once_and_a_range_gives_the_same_depth(job, fed):
    whole = [frame.views[0].depth for frame in viewsynth.frames(job, threads=3)]
    assert len(fed) == FRAMES
    (part,) = viewsynth.frames(job, frames=range(4, 5), threads=1)
    np.testing.assert_array_equal(part.views[0].depth, whole[4])
    fed.clear()
    cv2.imwrite("still.png", scene(3))
    assert len(list(viewsynth.frames(job | {"inputs": {"a": {"color": "still.png"}}, "output_frames": 30}))) == 30
    assert len(fed) == 1


def render(*arguments):
    result = CliRunner().invoke(commands, ["render", "--color", "c0.png", *arguments], catch_exceptions=False)
    return result.stdout


def test_the_flag_gives_stereo_of_the_strength_asked_for_and_a_job_that_runs_anywhere(job, tmp_path, monkeypatch):
    flags = "--depth-model", "net.onnx", "--set", "depth.model.size=84", "--preset", "fast"
    render(*flags, "--divergence", "12.5", "--convergence", "0", "-o", "pair.png")
    left, right = (np.flatnonzero(eye[32, :, 2] > 140).mean() for eye in np.hsplit(cv2.imread("pair.png"), 2))
    assert left - right == pytest.approx(0.125 * WIDTH, abs=2)

    document = yaml.safe_load(render(*flags, "--rgbd", "-o", "rgbd.png", "--print-job"))
    monkeypatch.chdir(tmp_path.parent)
    with pytest.warns(UserWarning, match="near: 1, far: 10"):
        depth = np.hsplit(cv2.imread(str(viewsynth.run(document)[0]), 0), 2)[1]
    assert depth[32, 35] > 220 and depth[4, 4] < 30


def test_the_range_of_any_stage_s_depth_sets_the_levels_and_the_strength(job):
    class Slope(viewsynth.Stage):
        needs, gives = ("color", "views"), ("depth",)

        def process_view(self, view, frame):
            return view.replace(depth=np.tile(np.linspace(2, 4, WIDTH, dtype="f"), (HEIGHT, 1)), depth_range=(2, 4))

    one = {"inputs": {"a": {"color": "c0.png"}}, "chain": [Slope()], "outputs": [{"path": "d.png", "data": "depth"}]}
    with pytest.raises(InputError, match="asks for depth, but input 'a' has none"):
        viewsynth.run(one)
    cameras = {"a": {"focal": 100}, "b": {"focal": 100, "position": [1, 0, 0]}}
    two = one | {"cameras": cameras, "inputs": dict.fromkeys("ab", one["inputs"]["a"])}
    with pytest.warns(UserWarning, match="near: 0.25, far: 0.5"):
        paths = viewsynth.run(two | {"outputs": [{"path": "{view}.png", "data": "depth"}]})
    assert cv2.imread(str(paths[1]), -1)[0, [0, -1]].tolist() == [0, 65535]
    (frame,) = viewsynth.frames(two | {"chain": [Slope(), "warp"], "targets": {"stereo": {"divergence": 5}}})
    left, right = (view.camera.position[0] for view in frame.views)
    assert (right - left) * 100 * (4 - 2) == pytest.approx(0.05 * WIDTH)


def test_with_no_depth_the_error_names_every_way_to_get_it(job):
    with pytest.raises(InputError) as refusal:
        render("-o", "pair.png")
    for way in "depth map with --depth", "--depth-model", "--packed sbs", "second calibrated camera", "HEIC":
        assert way in str(refusal.value)
    with pytest.raises(InputError, match="Remove one"):
        render("--depth", "c1.png", "--depth-model", "net.onnx", "-o", "pair.png")
    with pytest.raises(InputError, match=r"depth\.model\.larger"):
        render("--invert", "--depth-model", "net.onnx", "-o", "pair.png")


def _graph(operator, kind=TensorProto.FLOAT, shape=ANY_SIZE, **attributes):
    node, tensor = (
        helper.make_node(operator, ["x"], ["out"], **attributes),
        helper.make_tensor_value_info("x", kind, shape),
    )
    return lambda path: write_graph(path, [node], [tensor])


BAD_MODELS = {
    "text": (_graph("Identity", TensorProto.INT64, ["batch", "tokens"]), "not a depth model. It takes x"),
    "classifier": (_graph("ReduceMean", axes=[2, 3], keepdims=0), "not a depth model"),
    "picture": (_graph("Identity"), "not a depth model"),
    "features": (_graph("Flatten", axis=2), "not a depth model"),
    "cut short": (lambda path: path.write_bytes(path.read_bytes()[:90]), "damaged"),
    "empty": (lambda path: path.write_bytes(b""), "damaged"),
    "missing": (Path.unlink, "no such file"),
}


@pytest.mark.parametrize("kind", BAD_MODELS)
def test_a_bad_model_is_named_and_nothing_is_written(job, kind, capfd):
    spoil, message = BAD_MODELS[kind]
    spoil(Path("net.onnx"))
    with pytest.raises(InputError, match=rf"net\.onnx: .*{message}"):
        viewsynth.run(job | {"outputs": ["out/%d.png"]})
    assert not Path("out").exists() and not capfd.readouterr().err


def test_a_missing_extra_is_named(job, monkeypatch):
    monkeypatch.setitem(sys.modules, "onnxruntime", None)
    with pytest.raises(InputError, match=r"needs onnxruntime.*extra 'model'"):
        next(viewsynth.frames(job))


@pytest.fixture
def hub(tmp_path, monkeypatch):
    """An empty cache, and no network."""
    monkeypatch.setattr(huggingface_hub.constants, "HF_HUB_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(huggingface_hub.constants, "HF_HUB_OFFLINE", True)
    model_files._from_hub.cache_clear()
    return tmp_path / "cache"


def test_a_name_needs_the_network_only_until_it_is_in_the_cache(job, hub):
    named = job | {"depth_model": "someone/tiny"}
    with pytest.raises(InputError, match=r"someone/tiny: .*Hugging Face cannot be reached"):
        next(viewsynth.frames(named))
    repository, revision = hub / "models--someone--tiny", "a" * 40
    for folder in repository / "refs", repository / "snapshots" / revision / "onnx":
        folder.mkdir(parents=True)
    (repository / "refs/main").write_text(revision)
    write_model(folder / "model.onnx")
    write_model(folder / "other.onnx", gain=-1.0)
    usual, other = (
        next(viewsynth.frames(job | {"depth_model": name})).views[0].depth
        for name in ("someone/tiny", "someone/tiny:onnx/other.onnx")
    )
    assert usual[32, 35] > usual[2, 2] and other[32, 35] < other[2, 2]


def test_a_name_is_downloaded_and_a_mistyped_path_is_not(job, hub, monkeypatch):
    asked = []

    def download(repository, file, revision):
        asked.append(f"{repository}/{file}")
        if asked[-1] != "someone/tiny/model.onnx":
            raise huggingface_hub.errors.EntryNotFoundError("no such file")
        return str(Path("net.onnx").absolute())

    monkeypatch.setattr(huggingface_hub, "hf_hub_download", download)
    for path in "models/nte.onnx", "models/weights.pth", "nte":
        with pytest.raises(InputError, match="no such file"):
            next(viewsynth.frames(job | {"depth_model": path}))
    assert len(list(viewsynth.frames(job | {"depth_model": "someone/tiny"}))) == FRAMES
    files = "onnx/model.onnx", "model.onnx", "config.json", "preprocessor_config.json"
    assert asked == [f"someone/tiny/{file}" for file in files]
    with pytest.raises(InputError, match=r"the repository has no onnx/model\.onnx"):
        next(viewsynth.frames(job | {"depth_model": "someone/pytorch"}))


@pytest.mark.filterwarnings("ignore:.*(depth is written|resuming)")
def test_resuming_notices_a_changed_model_and_dask_gives_the_same_depth(job, monkeypatch):
    def depth_to(name, **settings):
        return viewsynth.run(job | {"outputs": [{"path": name, "data": "depth"}]}, **settings)[0].read_bytes()

    def stop_after_one(*arguments, **settings):
        render_chunk(*arguments, **settings)
        raise KeyboardInterrupt

    whole, render_chunk = depth_to("whole.yuv"), chunks.render_chunk
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(chunks, "render_chunk", stop_after_one)
        depth_to("resumed.yuv", resume=True, chunk=3)
    write_model("net.onnx", gain=-1.0)
    with pytest.raises(InputError, match=r"net\.onnx has changed"):
        depth_to("resumed.yuv", resume=True)
    write_model("net.onnx")
    assert depth_to("resumed.yuv", resume=True, workers=1) == whole


def test_fastdepth_is_read_the_right_way_round(real_data):
    clips = real_data / "clips"
    job = {"inputs": {"a": {"color": clips / "mono_color.mp4"}}, "chain": []}
    (frame,) = viewsynth.frames(job | {"depth_model": real_data / "models/fastdepth_224.onnx"}, frames=range(1))
    known = job | {"inputs": {"a": {"color": clips / "mono_color.mp4", "depth": clips / "mono_depth.mp4"}}}
    truth = cv2.resize(next(viewsynth.frames(known)).views[0].depth, (224, 224))
    assert np.corrcoef(frame.views[0].depth.ravel(), truth.ravel())[0, 1] > 0.5
