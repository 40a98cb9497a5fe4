"""The options of `viewsynth render`, and the job that they make.

The command, the preview and `viewsynth.render` all read this module, so an option that is declared here, and used in
`render_document`, works in Python under the same name. It imports nothing heavy, so that --help is quick.
"""

import re
from collections.abc import Callable
from copy import deepcopy
from pathlib import Path
from typing import Any, TypeVar

import click

from .errors import InputError, is_url, setting
from .limits import MAX_CAMERAS

F = TypeVar("F", bound=Callable[..., Any])


class _LocalPath(click.Path):
    """A URL is refused here, since a Path would fold its // and pass for a folder called http:."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if is_url(str(value)):
            raise InputError(f"{value} is a URL, and only local files are read and written. Give a path.")
        return super().convert(value, param, ctx)


PATH = _LocalPath(path_type=Path, readable=False)

_MEANING_FLAGS = ("encoding", "near", "far", "scale", "invalid", "invert", "colormap")
_DEPTH_FLAGS = (*_MEANING_FLAGS, "depth_stream", "depth_layer", "depth_rate")
_COLOR_FLAGS = ("color_stream", "color_layer", "deinterlace")
_INPUT_FLAGS = ("color", "depth", "packed", "pair", "gutter", "mask", *_COLOR_FLAGS, *_DEPTH_FLAGS)
_PACKINGS = "depth-right depth-left depth-bottom depth-top sbs half-sbs tb half-tb none"
_COLORMAPS = "gray inferno magma plasma viridis cividis parula turbo jet spectral hot realsense"
_STEREO_LAYOUTS = ("sbs", "half-sbs", "tb", "half-tb", "anaglyph", "vr180", "360")
# Columns, rows, the size of a view, and the output's keys, for Looking Glass displays. A Go stretches its tiles.
_QUILTS: dict[str, tuple[int, int, list[int] | None, dict[str, Any]]] = {
    "portrait": (8, 6, [420, 560], {}),
    "go": (11, 6, [384, 682], {"size": [372, 682], "aspect": 0.5625}),
}
_TARGET_FLAGS = ("divergence", "convergence", "size", "eyes", "period", "borders", "crop", "fit")


def stacked(*options: Callable[[Any], Any]) -> Callable[[F], F]:
    def decorate(command: F) -> F:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def _choice(*choices: str) -> click.Choice[str]:
    return click.Choice(choices, case_sensitive=False)


class _NumberOrAuto(click.ParamType):
    name = "float|auto"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float | str:
        try:
            return "auto" if str(value).lower() == "auto" else float(value)
        except (TypeError, ValueError):
            self.fail(f"{value!r} is neither a number nor auto.", param, ctx)


input_options = stacked(
    click.option(
        "--color",
        type=PATH,
        help="A video, a photo, a folder, numbered pictures such as f%04d.png, or - for Y4M from a pipe. "
        "A 3D photo or video, or a portrait photo, needs no --depth.",
    ),
    click.option(
        "--depth",
        type=PATH,
        help="Its depth map, given in the same ways. An estimator's map is bright where things are near.",
    ),
    click.option(
        "--depth-model",
        metavar="MODEL",
        help="Estimate the depth with this neural network: a .onnx file, or a name on Hugging Face to download.",
    ),
    click.option(
        "--packed",
        type=_choice(*_PACKINGS.split()),
        help="The depth map is in this half of the colour's own frames. Or the video is a 3D film, with its eyes "
        "side by side or top and bottom, from which the depth is found. none reads a 3D file as one flat picture. "
        "[default: as the file says]",
    ),
    click.option("--mask", type=PATH, help="A picture or clip that is zero where the colour is not to be used."),
    click.option(
        "--encoding",
        type=_choice("relative", "inverse", "linear", "metric", "hue"),
        help="relative is an estimator's map, and metric is distances. inverse and linear run from --near to --far, "
        "and hue is Record3D's colour scale. [default: relative for 8-bit pictures and for video; 16-bit and float "
        "files must say]",
    ),
    click.option("--near", type=float, metavar="DISTANCE", help="The distance that the brightest value stands for."),
    click.option(
        "--far",
        type=float,
        metavar="DISTANCE",
        help="The distance that the darkest value stands for, which may be inf.",
    ),
    click.option(
        "--scale",
        type=float,
        metavar="FACTOR",
        help="The values are distances, to be multiplied by this: 0.001 turns millimetres into metres.",
    ),
    click.option("--invalid", type=float, metavar="VALUE", help="The value that marks a pixel whose depth is unknown."),
    click.option(
        "--invert",
        is_flag=True,
        help="The depth map is dark where things are near. Or a 3D film has its right eye first.",
    ),
    click.option(
        "--colormap",
        type=_choice(*_COLORMAPS.split()),
        help="The colour map that the depth was saved through. [default: recognised]",
    ),
    click.option(
        "--gutter",
        type=int,
        metavar="PIXELS",
        help="The width of the strip between the halves of --packed. [default: measured]",
    ),
    click.option("--color-stream", metavar="TITLE|N", help="Which video stream is the colour, counted from 0."),
    click.option("--depth-stream", metavar="TITLE|N", help="Which video stream is the depth, counted from 0."),
    click.option(
        "--color-layer", metavar="NAME", help="Which layer or part of an EXR is the colour. [default: by name]"
    ),
    click.option(
        "--depth-layer", metavar="NAME", help="Which layer or part of an EXR is the depth. [default: by name]"
    ),
    click.option(
        "--deinterlace/--no-deinterlace", default=None, help="Whether to deinterlace the colour. [default: as tagged]"
    ),
    click.option(
        "--pair",
        type=_choice("auto", "index", "time", "name"),
        help="How depth frames are matched to colour frames. [default: auto]",
    ),
    click.option("--depth-rate", metavar="FPS", help="The depth's frame rate, if its file has none or a wrong one."),
)
render_options = stacked(
    input_options,
    click.option(
        "--scene",
        type=PATH,
        metavar="FOLDER",
        help="Many views of one scene: a COLMAP, nerfstudio or LLFF project, or bare photos or a clip to calibrate.",
    ),
    click.option(
        "--provider",
        metavar="NAME",
        help="Where ONNX Runtime runs the depth model: cpu, cuda, coreml, dml or another of its providers. "
        "[default: a GPU's if one is installed, or else cpu]",
    ),
    click.option(
        "-o",
        "--output",
        type=PATH,
        required=True,
        help="A video, a picture, numbered pictures, an animated .gif or .webp, or - for Y4M to a pipe. "
        "With {name} in it, each input file is rendered on its own.",
    ),
    click.option(
        "--stereo",
        type=_choice(*_STEREO_LAYOUTS),
        help="3D: side by side or top and bottom, at full or half size, or for red and cyan glasses. "
        "vr180 is for a headset; so is 360, whose input is a panorama. [default: sbs]",
    ),
    click.option("--swap-eyes", is_flag=True, help="Put the right eye first, as for cross-eyed viewing."),
    click.option(
        "--sweep",
        type=_choice("swing", "orbit", "dolly", "tour"),
        help="A camera move: side to side, in a circle, or in and out. A photo becomes a short loop. tour moves among "
        "the cameras of a --scene, for which it is the default, and may be given with --stereo.",
    ),
    click.option(
        "--quilt",
        metavar="portrait|go|COLUMNSxROWS",
        help="A quilt, the grid of views that a Looking Glass display shows.",
    ),
    click.option("--rgbd", is_flag=True, help="The picture with its cleaned depth map beside it."),
    click.option(
        "--divergence",
        type=float,
        metavar="PERCENT",
        help="The strength of the 3D effect: how far near things shift against far ones, in percent of the width. "
        "[default: 2 for stereo, 6 for a sweep, 12 for a quilt]",
    ),
    click.option(
        "--convergence",
        type=_NumberOrAuto(),
        metavar="0-1|auto",
        help="What seems to lie on the screen, with nearer things in front of it: 0 is the farthest thing, "
        "1 the nearest, and auto is each shot's subject. [default: 0.5; for a headset 0]",
    ),
    click.option(
        "--eyes",
        type=_choice("both", "left", "right"),
        help="Render only the left or the right eye, and keep the input as the other. [default: both]",
    ),
    click.option(
        "--shot-range",
        is_flag=True,
        help="Give every shot the whole divergence, even if it uses few of the levels of an estimator's depth.",
    ),
    click.option(
        "--foreground",
        type=float,
        metavar="-3..3",
        help="Above 0, near things get more of an estimator's depth, and look rounder. Below 0, far things do.",
    ),
    click.option(
        "--flat",
        metavar="L,T,R,B|MASK",
        help="Keep subtitles or titles flat: a region's left, top, right and bottom in percent, as in 0,80,100,100, "
        "or a picture or clip that is white where they are.",
    ),
    click.option(
        "--flat-depth", type=float, metavar="0-1", help="Their depth, as for --convergence. [default: 1, the nearest]"
    ),
    click.option(
        "--borders",
        type=_choice("invent", "zoom", "window"),
        help="Where a view looks past the input's frame: invent what is there, zoom in until it is out of sight, or "
        "hide it behind a floating window. [default: invent; zoom for a sweep of one picture]",
    ),
    click.option("--size", metavar="WxH", help="The size of each view. [default: the input's]"),
    click.option(
        "--crop",
        metavar="WHERE",
        help="What a quilt or a --size of another shape keeps: left, center, right, top, bottom, or 0 to 1. "
        "[default: center]",
    ),
    click.option("--fit", is_flag=True, help="Crop nothing. A quilt gets black bars, and any other view is smaller."),
    click.option(
        "--period",
        type=int,
        metavar="FRAMES",
        help="The length of one loop of a sweep. [default: about 4 s; a tour 8 s]",
    ),
    click.option(
        "--preset",
        default="default",
        show_default=True,
        metavar="NAME",
        help="How much time to spend on quality: fast, default or best. Or paper, published, or your own chain file.",
    ),
    click.option("--shortest", is_flag=True, help="Stop at the shorter, if colour and depth differ in length."),
    click.option("--rate", metavar="FPS", help="The frame rate. [default: the input's, or 30]"),
    click.option("--codec", metavar="NAME", help="h264, hevc, av1, vp9, prores, ffv1, or an FFmpeg encoder."),
    click.option("--quality", type=float, metavar="0-100", help="From 0, the smallest file, to 100, the best."),
    click.option("--lossless", is_flag=True, help="Compress without any loss."),
    click.option(
        "--pixel-format", metavar="NAME", help="The pixel format, by FFmpeg's name, such as yuv444p or yuv420p10le."
    ),
    click.option(
        "--option", "options", multiple=True, metavar="KEY=VALUE", help="An encoder option, as in preset=slow."
    ),
    click.option("--no-audio", is_flag=True, help="Leave the sound out."),
    click.option(
        "--keep-location", is_flag=True, help="Keep a photo's GPS position. Its date and camera are always kept."
    ),
)


def _given(**keys: Any) -> dict[str, Any]:
    return {key: value for key, value in keys.items() if value is not None and value is not False}


def input_document(flags: dict[str, Any]) -> dict[str, Any]:
    """A job's `inputs`, from the flags of `input_options`, which it removes from `flags`."""
    color, path, packing, pair = (flags.pop(name) for name in ("color", "depth", "packed", "pair"))
    depth = _given(**{name.removeprefix("depth_"): flags.pop(name) for name in _DEPTH_FLAGS})
    reading = {name.removeprefix("color_"): flags.pop(name) for name in _COLOR_FLAGS}
    reading = {key: value for key, value in reading.items() if value is not None}
    if color is None:
        raise InputError(f"there is no colour to render. Give {setting('--color', 'clip.mp4')}.")
    if path and packing and packing.endswith(("sbs", "tb")):
        raise InputError(f"{color}: the depth of a stereo source is found from its eyes. Remove {setting('--depth')}.")
    if path and packing and packing != "none":
        raise InputError(
            f"{color}: its depth cannot be both in {setting('--depth')} and {setting('--packed')} with it. Remove one."
        )
    if "scale" in depth:
        depth.setdefault("encoding", "metric")
    depth |= _given(path=path and str(path))
    color = {"path": str(color), **reading} if reading else str(color)
    gutter, mask = flags.pop("gutter"), flags.pop("mask")
    keys = _given(color=color, depth=depth or None, packing=packing, pair=pair, gutter=gutter, mask=mask and str(mask))
    return {"view": keys}


def _sources(flags: dict[str, Any]) -> dict[str, Any]:
    """A job's `cameras` and `inputs`."""
    if (scene := flags.pop("scene")) is None:
        is_panorama = flags["stereo"] == "360"
        return _given(cameras=is_panorama and {"view": {"projection": "equirectangular"}}, inputs=input_document(flags))
    for name in _given(**{name: flags.pop(name) for name in _INPUT_FLAGS}):
        raise InputError(
            f"{setting('--scene')} finds its own pictures and depth, so {setting('--' + name.replace('_', '-'))} has "
            "no meaning with it. Remove one."
        )
    return {"cameras": {"file": str(scene)}, "inputs": "all"}


def _depth_model(flags: dict[str, Any]) -> str | None:
    """Call it before `input_document`, which removes the flags that a model rules out."""
    if (model := flags.pop("depth_model")) is None:
        if flags["provider"]:
            raise InputError(f"{setting('--provider')} is for {setting('--depth-model')}. Give that, or remove it.")
        return None
    for name in _given(depth=flags["depth"], packed=flags["packed"] not in (None, "none")):
        raise InputError(
            f"{setting('--' + name)} and {setting('--depth-model')} are two ways to get depth. Remove one."
        )
    for name in _given(**{name: flags[name] for name in _DEPTH_FLAGS}):
        mend = (
            f"Give {setting('--set', 'depth.model.larger=farther')}, or nearer." if name == "invert" else "Remove it."
        )
        raise InputError(
            f"{setting('--' + name.replace('_', '-'))} describes a depth file, and has no meaning with "
            f"{setting('--depth-model')}. {mend}"
        )
    return str(model)


def render_document(flags: dict[str, Any]) -> dict[str, Any]:
    """A whole job, from the flags of `render_options`, which it removes from `flags`."""
    depth_model = _depth_model(flags)
    is_scene, provider = flags["scene"] is not None, flags.pop("provider")
    sources, (targets, layout) = _sources(flags), _targets(flags, is_scene)
    return _given(
        version=1,
        **sources,
        depth_model=depth_model,
        length=flags.pop("shortest") and "shortest",
        rate=flags.pop("rate"),
        targets=targets,
        shot_range=flags.pop("shot_range"),
        foreground=flags.pop("foreground"),
        flat=_flat(flags.pop("flat"), flags.pop("flat_depth")),
        chain=flags.pop("preset"),
        parameters=provider and {"depth.model": {"provider": provider}},
        outputs=[_output(flags) | layout],
    )


def _flat(text: str | None, depth: float | None) -> dict[str, Any] | None:
    if text is None:
        if depth is not None:
            raise InputError(f"{setting('--flat-depth')} is for {setting('--flat')}. Give that, or remove it.")
        return None
    if not re.fullmatch(r"[-+\d.%, ]+", text):
        return _given(mask=text, depth=depth)
    try:
        left, top, right, bottom = (float(side.strip("% ")) for side in text.split(","))
    except ValueError:
        raise InputError(
            f"{setting('--flat', text)} is not a region. Give its left, top, right and bottom in percent, as in "
            "0,80,100,100."
        ) from None
    return _given(region=[left, top, right, bottom], depth=depth)


def _targets(flags: dict[str, Any], is_scene: bool) -> tuple[list[dict[str, Any]] | None, dict[str, Any]]:
    """The job's targets, and the output's keys that lay them out."""
    usual = {"sweep": "tour"} if is_scene else {"stereo": "sbs"}
    kinds = _given(**{name: flags.pop(name) for name in ("stereo", "sweep", "quilt", "rgbd")}) or usual
    keys = _given(**{name: flags.pop(name) for name in _TARGET_FLAGS})
    if "stereo" in kinds and kinds.get("sweep") == "tour":
        keys["sweep"] = kinds.pop("sweep")
    if len(kinds) > 1:
        given = " and ".join(setting(f"--{kind}") for kind in kinds)
        raise InputError(f"{given} are different outputs. Give one, or write a job with several.")
    ((kind, value),) = kinds.items()
    is_swapped = flags.pop("swap_eyes")
    if is_swapped and kind != "stereo":
        raise InputError(
            f"{setting('--swap-eyes')} has no meaning with {setting('--' + kind)}. For a source with its right eye "
            f"first, give {setting('--invert')}."
        )
    for name in keys:
        if kind == "rgbd" or {"eyes": "stereo", "period": kind if "sweep" in keys else "sweep"}.get(name, kind) != kind:
            raise InputError(f"{setting('--' + name)} has no meaning with {setting('--' + kind)}. Remove it.")
    if kind == "rgbd":
        return None, {"layout": "rgbd"}
    if kind == "stereo":
        size = keys.pop("size", None) if value == "vr180" else None
        layout = _given(layout="tb" if value == "360" else value, size=size, views=is_swapped and ["right", "left"])
        return [{"stereo": keys}], layout
    if kind == "sweep":
        # A wide margin that is made up catches the eye as it slides into sight. A scene's other cameras saw it.
        borders = {"borders": "zoom"} if value in ("swing", "orbit") and not is_scene else {}
        return [{"sweep": borders | keys | {"motion": value}}], {}
    columns, rows, size, tiles = _quilt(value)
    if "size" in keys:
        size, tiles = keys["size"], {}
    tiles = _given(size=keys.get("fit") and size) | tiles
    return [{"row": _given(views=columns * rows, size=size) | keys}], {"layout": "quilt", "columns": columns, **tiles}


def _quilt(text: str) -> tuple[int, int, list[int] | None, dict[str, Any]]:
    if text.lower() in _QUILTS:
        return deepcopy(_QUILTS[text.lower()])
    columns, _, rows = text.lower().partition("x")
    if not (columns.isdecimal() and rows.isdecimal()):
        raise InputError(
            f"{setting('--quilt', text)} is not a quilt. Give portrait, go, or columns and rows such as 8x6."
        )
    if not 2 <= int(columns) * int(rows) <= MAX_CAMERAS:
        raise InputError(
            f"{setting('--quilt', text)} has too few or too many views. Give 2 to {MAX_CAMERAS} in all, such as 8x6."
        )
    return int(columns), int(rows), None, {}


def _output(flags: dict[str, Any]) -> dict[str, Any]:
    options = {}
    for option in flags.pop("options"):
        key, equals, options[key] = option.partition("=")
        if not equals:
            raise InputError(f"{setting('--option', option)} has no value. Give KEY=VALUE, as in preset=slow.")
    keys = {name: flags.pop(name) for name in ("codec", "quality", "lossless", "pixel_format")}
    silence = {"audio": False} if flags.pop("no_audio") else {}
    return (
        _given(path=str(flags.pop("output")), **keys, options=options or None, location=flags.pop("keep_location"))
        | silence
    )
