"""Stand-ins with the tensors and files of real exports. Each finds red things near."""

import json
import warnings

import huggingface_hub.constants
import numpy as np
import onnx
import onnx.numpy_helper
import onnx.parser
import onnxruntime
import pytest

import viewsynth
from media_kit import save
from viewsynth import ColorFormat, InputError, Picture
from viewsynth_stages.depth import model_files
from viewsynth_stages.depth.sdr import ordinary_rgb

RGB = np.full((32, 48, 3), 40, np.uint8)
RGB[8:24, 16:32, 0] = 240
IMAGENET = (240 / 255 - 0.485) / 0.229
PICTURE, MAP = "float[b, 3, h, w] pixel_values", "float[b, h, w] predicted_depth"
RED = "red = Gather<axis = 1>(pixel_values, zero)"
FAR = f"{RED} predicted_depth = Sub(big, red)"


def export(folder, takes=PICTURE, gives=MAP, body=FAR, **files):
    (folder / "onnx").mkdir(parents=True)
    constants = "<int64 zero = {0}, float big = {300}, int64[1] last = {3}>"
    text = f'<ir_version: 8, opset_import: ["": 14]> net ({takes}) => ({gives}) {constants} {{ {body} }}'
    onnx.save(onnx.parser.parse_model(text), folder / "onnx/model.onnx")
    for name, settings in files.items():
        (folder / f"{name}.json").write_text(json.dumps(settings))
    return folder


def run(model, folder, **parameters):
    """Whether the card is found near, and all that was said."""
    job = {"inputs": {"a": {"color": save(folder / "a.png", RGB)}}, "chain": [], "depth_model": model}
    with warnings.catch_warnings(record=True, action="always") as said:
        (frame,) = viewsynth.frames(job | {"parameters": {"depth.model": parameters}})
    depth = frame.views[0].depth
    return depth[16, 24] > 0.8 and depth[2, 2] < 0.3, " ".join(str(each.message) for each in said)


@pytest.fixture
def fed(monkeypatch):
    pictures, run = [], onnxruntime.InferenceSession.run

    def noted(self, outputs, feed):
        pictures.append(next(iter(feed.values())).squeeze())
        return run(self, outputs, feed)

    monkeypatch.setattr(onnxruntime.InferenceSession, "run", noted)
    return pictures


SQUARE = {"do_normalize": True, "image_mean": [0.5] * 3, "image_std": [0.25] * 3, "size": {"height": 40, "width": 60}}
KEPT = {"do_rescale": False, "size": {"height": 64, "width": 64}, "keep_aspect_ratio": True, "ensure_multiple_of": 16}
EXPORTS = {  # by the folder's name: the export, what red 240 becomes, the input's rows and columns, and the guesses
    "a": ({"config": {"depth_estimation_type": "metric"}, "preprocessor_config": SQUARE}, 1.7647, (40, 60), 0),
    "b": ({"config": {"model_type": "zoedepth"}, "preprocessor_config": KEPT}, 240, (48, 64), 0),
    "c": ({"config": {"model_type": "metric3dv2"}}, 240, (336, 504), 1),
    "Metric3D-vit": ({}, 240, (336, 504), 2),
    "not-metric": (
        {"body": f"{RED} predicted_depth = Identity(red)", "config": {"depth_estimation_type": "relative"}},
        *(IMAGENET, (350, 518), 1),
    ),
    "pro": (
        {"gives": f"{MAP}, float focallength_px", "body": f"{FAR} focallength_px = Identity(big)"},
        *(240 / 127.5 - 1, (1536, 1536), 2),
    ),
    "views": (
        {
            "takes": "float[b, n, 3, h, w] pixel_values",
            "gives": "float[b, n, h, w] confidence, float[b, n, h, w] predicted_depth",
            "body": f"{FAR.replace('1', '2')} confidence = Identity(red)",
            "config": {"model_type": "depth_anything"},
        },
        *(IMAGENET, (350, 518), 2),
    ),
    "cloud": (
        {
            "takes": f"{PICTURE}, int64 num_tokens",
            "gives": "float[b, h, w] mask, float[b, h, w, 3] points",
            "body": f"{RED} z = Sub(big, red) mask = Div(z, z) x = Unsqueeze(red, last) depth = Unsqueeze(z, last) "
            "points = Concat<axis = 3>(x, x, depth)",
        },
        *(240 / 255, (350, 518), 2),
    ),
}


@pytest.mark.parametrize("name", EXPORTS)
def test_conventions_come_from_the_files_and_then_from_names_and_shapes(tmp_path, fed, name):
    keys, red, shape, guesses = EXPORTS[name]
    is_near, said = run(export(tmp_path / name, **keys) / "onnx/model.onnx", tmp_path)
    assert is_near and said.count("depth.model.") == guesses
    assert fed[0].shape[1:] == shape and fed[0][0, shape[0] // 2, shape[1] // 2] == pytest.approx(red, rel=1e-3)


def test_a_mask_alone_and_damaged_settings_are_refused(tmp_path):
    with pytest.raises(InputError, match="not a depth model"):
        run(export(tmp_path / "a", gives="float[b, h, w] mask", body=f"{RED} mask = Abs(red)"), tmp_path)
    for name, settings in {"b": [], "c": {"size": "big"}, "d": SQUARE | {"image_std": 0}}.items():
        with pytest.raises(InputError, match=r"preprocessor_config\.json: "):
            run(export(tmp_path / name, preprocessor_config=settings), tmp_path)


def test_a_model_in_two_files_loads_with_its_settings_from_the_links_of_the_hubs_cache(tmp_path, monkeypatch):
    repository = tmp_path / "models--someone--two"
    snapshot = export(repository / "snapshots" / ("a" * 40), config={"depth_estimation_type": "metric"})
    model = onnx.load(snapshot / "onnx/model.onnx")
    model.graph.initializer[1].CopyFrom(onnx.numpy_helper.from_array(np.float32([300]), "big"))
    onnx.save(
        model, snapshot / "onnx/model.onnx", save_as_external_data=True, location="model.onnx_data", size_threshold=0
    )
    for folder in "blobs", "refs":
        (repository / folder).mkdir()
    (repository / "refs/main").write_text(snapshot.name)
    files = [file for file in snapshot.rglob("*") if file.is_file()]
    for number, file in enumerate(files):
        file.symlink_to(file.rename(repository / "blobs" / str(number)))
    monkeypatch.setattr(huggingface_hub.constants, "HF_HUB_CACHE", str(tmp_path))
    monkeypatch.setattr(huggingface_hub.constants, "HF_HUB_OFFLINE", True)
    model_files._from_hub.cache_clear()
    assert len(files) == 3 and run("someone/two", tmp_path)[0]


@pytest.mark.parametrize("fails", ["to load", "to run"])
def test_coreml_is_used_only_when_asked_for_and_the_cpu_takes_over_when_it_fails(tmp_path, monkeypatch, fails):
    class Flaky(onnxruntime.InferenceSession):
        def __init__(self, path, options, providers):
            self.asked = providers
            self.fail("to load")
            super().__init__(path, options, providers=providers[-1:])

        def get_providers(self):
            return self.asked

        def run(self, *arguments):
            self.fail("to run")
            return super().run(*arguments)

        def fail(self, when):
            if when == fails and len(self.asked) > 1:
                raise RuntimeError(f"unable {when}")

    monkeypatch.setattr(onnxruntime, "InferenceSession", Flaky)
    monkeypatch.setattr(
        onnxruntime, "get_available_providers", lambda: ["CoreMLExecutionProvider", "CPUExecutionProvider"]
    )
    model, known = export(tmp_path / "net"), {"larger": "farther", "normalize": "unit"}
    assert run(model, tmp_path, **known) == (True, "")
    is_near, said = run(model, tmp_path, provider="CoreML", **known)
    assert is_near and said == f"the provider coreml fails (unable {fails}), so the model runs on the CPU."
    with pytest.raises(InputError, match=r"no provider 'cuda'\. Choose coreml or cpu"):
        run(model, tmp_path, provider="cuda")


@pytest.mark.parametrize(("transfer", "gray", "white"), [(16, 0.38, 0.58), (18, 0.38, 0.75)])
def test_the_network_sees_hdr_as_ordinary_pictures_look(transfer, gray, white):
    """ITU-R BT.2408 puts a grey card at 26 candelas a square metre, and white at 203, at these levels of the signal."""
    signal = np.repeat(np.array([[0, gray, white, 1]])[..., None] * 1023, 3, 2)
    picture = Picture.from_array(signal, ColorFormat(bits=10, transfer=transfer, primaries=9))
    assert ordinary_rgb(picture, (4, 1))[0, :, 1].tolist() == pytest.approx([0, 100, 231, 253], abs=3)
