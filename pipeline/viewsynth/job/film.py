"""A stereo film or photo as the source: its one input becomes a rig of two parallel cameras, side by side.

They have the file's own baseline and lens, if it states them. Otherwise they are one unit apart, and inverse depth is
only disparity over the focal length: zero on the screen, and negative behind it.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, cast, get_args

from ..errors import InputError, either
from ..media.pack.keys import OutputSpec
from ..media.paths import Pattern
from ..media.read.eyes import EyeSpec
from ..media.read.keys import InputSpec, StereoPacking
from ..media.read.stereo import StereoFile, stereo_of
from .chain import Step
from .document import Document
from .model import CameraPath, Parallax, Stereo
from .rig.cameras import CameraPlan, Cameras
from .rig.targets import TargetPlan


def split_into_eyes(
    document: Document, inputs: dict[str, InputSpec], cameras: Cameras, chain: Sequence[Step]
) -> dict[str, InputSpec]:
    """`inputs` itself, unless one is a film. Its own camera then stands midway between its eyes.

    What a file holds of its own, be it eyes or depth, gives way to any depth that the job provides.
    """
    has_estimator = any(map(_estimates_depth, chain))
    for name, spec in inputs.items():
        # A renderer's depth is in the unit of its cameras, and a phone's is not.
        if has_estimator or (len(inputs) > 1 and spec.color.path.suffix.lower() != ".exr"):
            inputs[name] = spec.without_own_depth()
    name = next((name for name, spec in inputs.items() if spec.packing in get_args(StereoPacking)), next(iter(inputs)))
    if inputs[name].packing in get_args(StereoPacking):
        stereo: StereoFile | None = _as_packed(inputs[name])
    elif len(inputs) == 1 and not has_estimator and _may_be_film(document, inputs[name], cameras.plans[name]):
        stereo = stereo_of(inputs[name].color)
    else:
        stereo = None
    if stereo is None:
        return inputs
    spec, plan, where = inputs[name], cameras.plans[name], document.where("inputs", name)
    if len(inputs) > 1:
        raise InputError(f"{where}: a stereo source has no calibration to join it to other inputs. Give it alone.")
    if spec.depth and spec.depth.model_fields_set - {"invert"}:
        raise InputError(
            f"{where}: the depth of a stereo source is found from its eyes. Remove "
            f"{either('the settings of its depth', 'the options that describe a depth map')}."
        )
    if plan.poses or plan.spec.projection == "equirectangular":
        raise InputError(f"{where}: a stereo source must be a flat picture, from a camera with no poses.")
    is_inverted = bool(spec.depth and spec.depth.invert)
    has_lens = bool(plan.entry or plan.spec.K or plan.spec.focal or plan.spec.fov or plan.spec.principal_point)
    eyes: dict[str, InputSpec] = {}
    for half, (side, aside) in enumerate({"left": -0.5, "right": 0.5}.items()):
        eye = f"{name}_{side}"
        if eye in cameras.names:
            raise InputError(f"{where}: its {side} eye is called '{eye}', and so is a camera. Rename that.")
        cameras.plans[eye] = replace(plan, aside=aside * (stereo.baseline or 1))
        cameras.names.append(eye)
        keys: dict[str, Any] = dict(spec) | {"depth": None, "film": name, "stereo": stereo, "has_lens": has_lens}
        eyes[eye] = EyeSpec.model_construct(
            **keys, half=half ^ is_inverted ^ stereo.is_right_first, is_inverted=is_inverted
        )
    return eyes


def _estimates_depth(step: Step) -> bool:
    return "depth" in step.stage.gives and not {"depth", "views"} & set(step.stage.needs)


def _as_packed(spec: InputSpec) -> StereoFile:
    """The job says how the eyes lie. The file may still say which comes first."""
    tagged, packing = stereo_of(spec.color), cast(StereoPacking, spec.packing)
    is_right_first = bool(tagged and tagged.packing != "apart" and tagged.is_right_first)
    if spec.depth and spec.depth.invert and spec.color.path.suffix.lower() not in (".mkv", ".webm"):
        is_right_first = False  # outside Matroska, the job and the tag say the same thing, which is done once
    return StereoFile(packing, is_right_first)


def _may_be_film(document: Document, spec: InputSpec, plan: CameraPlan) -> bool:
    """Whether the job has a use for two eyes. One that only copies frames takes them as they are."""
    if spec.packing or (spec.depth and spec.depth.model_fields_set - {"invert"}):
        return False
    if plan.poses or plan.spec.projection == "equirectangular":
        return False
    given = document.data.get("outputs") or []
    outputs = [
        keys if isinstance(keys, dict) else {"path": keys} for keys in (given if isinstance(given, list) else [given])
    ]
    if any("{name}" in str(keys.get("path")) for keys in outputs):  # a batch asks each of its files
        return False
    is_copy = outputs and not any(keys.get("layout") or keys.get("data", "color") != "color" for keys in outputs)
    return bool(document.data.get("targets")) or not is_copy


def from_between_the_eyes(target: TargetPlan, film: str) -> TargetPlan:
    """A generator starts midway, so that both eyes serve it equally; or from the eye that it is to keep."""
    spec = target.spec
    if not isinstance(spec, Parallax | CameraPath) or spec.camera:
        return target
    kept = {"right": "_left", "left": "_right", "both": ""}[spec.eyes] if isinstance(spec, Stereo) else ""
    return replace(target, spec=spec.model_copy(update={"camera": film + kept}))


def of_the_left_eye(output: OutputSpec, film: str) -> OutputSpec:
    """With no targets, an output that has room for one view takes the left eye."""
    if output.views or output.layout not in (None, "rgbd") or Pattern(output.path).names_view:
        return output
    return output.model_copy(update={"views": (f"{film}_left",)})
