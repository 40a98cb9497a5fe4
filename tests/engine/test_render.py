"""`viewsynth.render`, and jobs that hold arrays: the command's options and pixels, with no files."""

import inspect
import itertools
from dataclasses import replace

import cv2
import numpy as np
import pytest
from click.testing import CliRunner

import viewsynth
from viewsynth import Camera, InputError, Picture, Stage
from viewsynth.api.render import _flags
from viewsynth.cli.render import render as command

SIZE = 64, 48
RGB = np.random.default_rng(0).integers(0, 256, (6, 8, 3), np.uint8).repeat(8, 0).repeat(8, 1)
LEVELS = np.full(SIZE[::-1], 40, np.uint8)
LEVELS[12:36, 20:44] = 220
METRES = np.where(LEVELS > 100, 1.5, 4).astype(np.float32)
CLIP, DEPTHS = (np.stack([np.roll(still, n, 1) for n in range(6)]) for still in (RGB, LEVELS))

pytestmark = pytest.mark.filterwarnings("ignore:.*depth is written with")


class Invert(Stage):
    def process_view(self, view, frame):
        return view.replace(color=Picture.from_rgb(255 - np.asarray(view.color), view.color.format))


def by_command(folder, color, depth, flags):
    np.save(folder / "c.npy", color)
    np.save(folder / "d.npy", depth)
    inputs = ["--color", folder / "c.npy", "--depth", folder / "d.npy", "-o", folder / "out/%d.png"]
    done = CliRunner().invoke(command, [*map(str, inputs), *flags.split()], catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return np.stack([cv2.imread(str(path))[..., ::-1] for path in sorted((folder / "out").iterdir())])


@pytest.mark.parametrize(
    ("color", "depth", "options", "flags"),
    [
        (RGB, LEVELS, {"stereo": "sbs", "divergence": 8}, "--stereo sbs --divergence 8"),
        (RGB, METRES, {"encoding": "metric", "stereo": "Anaglyph"}, "--encoding metric --stereo anaglyph"),
        (RGB, 9 / METRES, {"quilt": (2, 2), "size": (32, 24)}, "--encoding relative --quilt 2x2 --size 32x24"),
        (RGB, LEVELS[::2, ::2], {"rgbd": True, "invert": True}, "--rgbd --invert"),
        (RGB, LEVELS, {"sweep": "swing", "period": 3}, "--sweep swing --period 3"),
        (CLIP, DEPTHS, {"overrides": "warp.widen=2", "frames": (1, 4)}, "--set warp.widen=2 --frames 1:4"),
    ],
)
def test_the_pixels_are_the_commands(tmp_path, color, depth, options, flags):
    expected, result = by_command(tmp_path, color, depth, flags), viewsynth.render(color, depth, **options)
    np.testing.assert_array_equal(result, expected[0] if len(expected) == 1 else expected, strict=True)


def test_every_flag_of_the_command_is_an_option():
    flags = {flag.name for flag in command.params} - {"print_job", "verbose"}  # these only print
    keywords = {*inspect.signature(viewsynth.render).parameters, *inspect.signature(viewsynth.run).parameters}
    assert flags - keywords == _flags({"output": "o.png"}).keys() - keywords


def test_lists_iterators_and_pairs_give_the_stacks_pixels_even_from_a_reused_buffer():
    def in_one_buffer(stack):
        buffer = np.empty_like(stack[0])
        for frame in stack:
            buffer[:] = frame
            yield buffer

    expected = viewsynth.render(CLIP, DEPTHS, divergence=8)
    assert expected.shape == (6, 48, 128, 3)
    for inputs in [
        (list(CLIP), list(DEPTHS)),
        (list(zip(CLIP, DEPTHS, strict=True)),),
        (in_one_buffer(CLIP), in_one_buffer(DEPTHS)),
        (zip(in_one_buffer(CLIP), in_one_buffer(DEPTHS), strict=True),),
        (iter(CLIP), DEPTHS[:, None]),
    ]:
        np.testing.assert_array_equal(list(viewsynth.render(*inputs, divergence=8)), expected)


def test_an_endless_iterator_is_read_only_a_little_ahead():
    taken = itertools.count()
    pictures = viewsynth.render(((RGB, LEVELS) for _ in taken), preset="fast", threads=1)
    assert [picture.shape for picture in itertools.islice(pictures, 3)] == [(48, 128, 3)] * 3
    assert next(taken) < 60


def test_other_forms_of_a_picture_give_the_same_pixels_and_are_left_alone():
    expected, frozen = viewsynth.render(RGB, LEVELS), np.asfortranarray(RGB)
    frozen.flags.writeable = False
    for color in frozen, RGB.astype(int), RGB.tolist(), np.dstack([RGB, LEVELS]), Picture.from_array(RGB):
        np.testing.assert_array_equal(viewsynth.render(color, LEVELS[None]), expected, strict=True)
    floats = viewsynth.render(RGB / 255, LEVELS)
    assert floats.dtype == np.float32 and np.abs(floats * 255 - expected).mean() < 1


def test_a_chain_may_be_given_as_the_preset_and_a_file_as_the_output(tmp_path):
    inverted = viewsynth.render(RGB, LEVELS, preset=["fast", Invert()])
    np.testing.assert_array_equal(inverted, 255 - viewsynth.render(RGB, LEVELS, preset="fast"))
    (path,) = viewsynth.render(RGB, LEVELS, preset=["fast", Invert()], output=tmp_path / "o.png")
    np.testing.assert_array_equal(cv2.imread(str(path))[..., ::-1], inverted)


def test_a_calibrated_rig_renders_with_no_files():
    """A wall 2 m away, and a focal length of 80 pixels: 10 cm is 4 pixels."""
    left = Camera(SIZE, [[80, 0, 31.5], [0, 80, 23.5], [0, 0, 1]])
    cameras = {"left": left, "right": replace(left, position=[0.2, 0, 0]), "new": replace(left, position=[0.1, 0, 0])}
    wall = {"path": np.full(SIZE[::-1], 2.0), "encoding": "metric"}
    inputs = {"left": {"color": RGB, "depth": wall}, "right": {"color": np.roll(RGB, -8, 1), "depth": wall}}
    (frame,) = viewsynth.frames({"cameras": cameras, "inputs": inputs, "targets": "new", "chain": ["warp", Invert()]})
    assert frame.view("new").camera == cameras["new"]
    np.testing.assert_allclose(frame.view("new").color, 255 - np.roll(RGB, -4, 1), atol=1)


def test_a_panoramas_camera_survives_as_keys():
    camera = Camera.equirectangular(SIZE, (-100, 60), (-20, 70))
    (frame,) = viewsynth.frames({"cameras": {"a": camera}, "inputs": {"a": {"color": RGB}}, "chain": []})
    np.testing.assert_allclose(frame.views[0].camera.K, camera.K)


@pytest.mark.parametrize(
    ("arguments", "options", "said"),
    [
        ((RGB, LEVELS), {"divergance": 3}, "Did you mean 'divergence'"),
        ((RGB, LEVELS), {"divergence": "strong"}, "divergence: 'strong' is not a valid float"),
        ((RGB, LEVELS), {"invert": "no"}, "Give True or False"),
        ((RGB, LEVELS), {"codec": "hevc"}, "for writing a file"),
        ((RGB,), {}, "^the input has no depth. .* depth_model='onnx-community/.* packed='sbs'"),
        ((RGB, LEVELS), {"divergence": -1}, r"^divergence: -1"),
        ((RGB, LEVELS), {"encoding": "linear"}, "^linear depth needs near and far.* set encoding='relative'"),
        ((CLIP, iter(DEPTHS[:4])), {}, r"add shortest=True\.$"),
        ((CLIP, DEPTHS), {"output": "{name}.mp4"}, "has no files to give"),
        ((3, LEVELS), {}, "color is of type int"),
        ((RGB.transpose(2, 0, 1), LEVELS), {}, "channels first"),
        ((RGB, LEVELS > 99), {}, "a frame of bool"),
        ((RGB * 1.0, LEVELS), {}, "from 0 to 1"),
        ((CLIP, DEPTHS[:4]), {}, "6 frames but depth has 4"),
        (([RGB, RGB[:8]], [LEVELS] * 2), {}, "frame 1 of the color array"),
        ((iter([]), LEVELS), {}, "no frames"),
        ((iter([RGB, None]), iter(DEPTHS[:2])), {}, "a frame of object"),
    ],
)
def test_a_mistake_is_explained(arguments, options, said):
    with pytest.raises(InputError, match=said):
        list(viewsynth.render(*arguments, **options))
