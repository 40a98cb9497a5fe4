"""`viewsynth.apply`: stages on arrays, with no job."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from pydantic import ValidationError

from ..camera import Camera
from ..engine.checks import checked_picture, checked_view, kind_of, numbers
from ..engine.steps import check_declarations, run_step
from ..engine.stream import all_cores
from ..errors import InputError, suggestion
from ..frame import Frame, View
from ..job import Step, presets
from ..job.document import located
from ..kernels import Pool
from ..picture import Picture, Sensor
from ..registry import Registry
from ..stage import Stage

_ARGUMENT_FOR = {"color": "a demosaicked color", "depth": "depth", "targets": "target", "holes": "holes"}


def apply(
    stage: str | Stage | Sequence[str | Stage],
    color: np.ndarray | Picture | View,
    depth: np.ndarray | None = None,
    *,
    bayer: Literal["RGGB", "BGGR", "GRBG", "GBRG"] | None = None,
    camera: Camera | None = None,
    target: Camera | None = None,
    holes: np.ndarray | None = None,
    **parameters: Any,
) -> View:
    """Run a stage, or a list of stages in turn, on one picture. Other keywords are the stage's parameters.

    `color` is uint8 or uint16: RGB, grey, or a mosaic of the pattern `bayer`. It may also be the View that an earlier
    call returned. `depth` is inverse depth in any unit, NaN where unknown. `warp` renders from `camera` to `target`;
    a fill stage fills the mask `holes`.
    """
    stages = stage if isinstance(stage, list | tuple) else [stage]
    if parameters and len(stages) != 1:
        raise InputError(
            f"{next(iter(parameters))} is a parameter of one stage. Apply that stage in a call of its own."
        )
    steps = [_step(each, parameters) for each in stages]
    for name, value in ("camera", camera), ("target", target):
        if not isinstance(value, Camera | None):
            raise InputError(f"{name} is {kind_of(value)}. Give a viewsynth.Camera.")
    view = color if isinstance(color, View) else _view(color, bayer)
    if camera is not None:
        view = view.replace(camera=camera)
    if depth is not None:
        view = _with_depth(view, depth)
    view = checked_view(view, values=True)
    if holes is not None:
        view = _with_holes(view, holes)
    if depth is not None and (doubt := _doubt(np.asarray(depth).dtype, view, target)):
        warnings.warn(f"{doubt} apply takes inverse depth, 1 / distance; viewsynth.render takes either.", stacklevel=2)
    frame = Frame(views=(view,), targets={"target": target} if target else {})
    with Pool(all_cores()) as pool:
        for step in steps:
            _check_arguments(step, frame)
            frame = pool.submit(run_step, step, frame).result()
    return frame.views[0]


def _step(stage: Any, parameters: dict[str, Any]) -> Step:
    registry, settings = Registry(), {}
    if isinstance(stage, str):
        if stage in presets() and stage not in registry.names():
            raise InputError(f"'{stage}' is a preset, not a stage. Call viewsynth.render with preset='{stage}'.")
        kind = registry.get(stage)
    elif isinstance(stage, Stage):
        kind, settings = type(stage), dict(stage)
    elif isinstance(stage, type) and issubclass(stage, Stage):
        kind = stage
    else:
        raise InputError(f"the stage is {kind_of(stage)}. Give a stage's name or a Stage first, and then the colour.")
    for name in parameters.keys() - kind.model_fields.keys():
        raise InputError(f"{kind.__name__} has no parameter '{name}'. {suggestion(name, kind.model_fields)}")
    try:
        step = Step(registry.name_of(kind), kind(**settings | parameters), "")
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(f"{kind.__name__}: {'.'.join(map(str, first['loc']))}: {first['msg']}.") from None
    with located(step.name):
        check_declarations(step.stage)
    return step


def _check_arguments(step: Step, frame: Frame) -> None:
    view = frame.views[0]
    given = {
        "color": view.color.format.model != "bayer",
        "depth": view.depth is not None,
        "targets": bool(frame.targets),
        "holes": view.holes is not None,
    }
    for fact in step.stage.needs:
        if not given.get(fact, True):
            raise InputError(f"{type(step.stage).__name__} needs {_ARGUMENT_FOR[fact]}. Pass it to apply.")


def _view(color: Any, bayer: Literal["RGGB", "BGGR", "GRBG", "GBRG"] | None) -> View:
    picture = checked_picture(color if isinstance(color, Picture) else Picture.from_array(color), values=False)
    if bayer is not None:
        if len(picture.planes) != 1 or str(bayer) not in ("RGGB", "BGGR", "GRBG", "GBRG"):
            raise InputError("a mosaic is one plane, with bayer one of RGGB, BGGR, GRBG and GBRG. Check both.")
        picture = Picture(picture.planes, replace(picture.format, model="bayer", sensor=Sensor(pattern=bayer)))
    return View(name="view", camera=Camera.from_fov(picture.size), color=picture)


def _with_depth(view: View, given: Any) -> View:
    with np.errstate(over="ignore"):
        depth = np.array(numbers("depth", given), np.float32, order="C")
    if np.ma.is_masked(given):
        depth[given.mask] = np.nan
    if depth.ndim < 2 or not depth.size:
        raise InputError(f"depth has shape {depth.shape}. Give (rows, columns) of inverse depth.")
    known = depth[np.isfinite(depth)]
    return view.replace(depth=depth, depth_range=(float(known.min()), float(known.max())) if known.size else (0.0, 1.0))


def _with_holes(view: View, holes: Any) -> View:
    holes = np.ascontiguousarray(numbers("holes", holes), bool)
    if view.depth is None or not holes.shape == view.depth.shape == view.color.size[::-1]:
        raise InputError("holes and depth must both have the colour's rows and columns. Pass both at that size.")
    holes = holes | np.isnan(view.depth)
    return view.replace(depth=np.where(holes, np.float32(np.nan), view.depth), holes=holes, unfilled=holes)


def _doubt(dtype: np.dtype, view: View, target: Camera | None) -> str | None:
    """Why the depth looks like something other than inverse depth. Any unit is allowed, so these are only signs."""
    assert view.depth is not None
    step = max(1, min(view.depth.shape) // 64)
    sample = view.depth[::step, ::step].astype(float)
    known = sample[~np.isnan(sample)]
    if not known.size:
        return None
    is_whole = dtype.kind in "ui" or (known.max() > 16 and not (known % 1).any())
    if is_whole and known.max() > 1:
        return f"the depth looks like {'8-bit levels' if known.max() < 256 else 'distance in millimetres'}."
    middle = float(np.median(known))
    if middle <= 1:
        return None
    # In most scenes the ground and the subject are nearer than the top and the sides.
    down, across = np.meshgrid(*(np.linspace(-1, 1, side) for side in sample.shape), indexing="ij")
    usually_near = (down - 2 * np.abs(across))[~np.isnan(sample)]
    is_inside_out = np.dot(usually_near - usually_near.mean(), known - middle) <= 0
    baseline = float(np.linalg.norm(target.position - view.camera.position)) if target else 0
    leaves_the_picture = middle * baseline * view.camera.K[0, 0] > view.camera.size[0] / 3
    if is_inside_out or leaves_the_picture:
        return f"the depth, whose median is {middle:.3g}, looks like distance or 8-bit levels."
    return None
