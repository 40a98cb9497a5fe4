"""A stereo film or photo as the source: its one input becomes a rig of two parallel cameras, one unit apart.

Nothing is known of the real ones, so inverse depth is only disparity over the focal length. It is zero on the
screen, and negative behind it.
"""

from dataclasses import replace
from typing import Any, get_args

from ..errors import InputError, either
from ..media.pack.keys import OutputSpec
from ..media.paths import Pattern
from ..media.read.eyes import EyeSpec
from ..media.read.keys import InputSpec, StereoPacking
from .document import Document
from .model import CameraPath, Parallax, Stereo
from .rig.cameras import Cameras
from .rig.targets import TargetPlan


def split_into_eyes(document: Document, inputs: dict[str, InputSpec], cameras: Cameras) -> dict[str, InputSpec]:
    """The inputs as they are, unless one is a film. Its own camera then stands midway between its eyes."""
    name = next((name for name, spec in inputs.items() if spec.packing in get_args(StereoPacking)), None)
    if name is None:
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
    is_reversed = bool(spec.depth and spec.depth.invert)
    eyes: dict[str, InputSpec] = {}
    for half, (side, aside) in enumerate({"left": -0.5, "right": 0.5}.items()):
        eye = f"{name}_{side}"
        if eye in cameras.names:
            raise InputError(f"{where}: its {side} eye is called '{eye}', and so is a camera. Rename that.")
        cameras.plans[eye] = replace(plan, aside=aside)
        cameras.names.append(eye)
        keys: dict[str, Any] = dict(spec) | {"depth": None, "film": name, "half": half ^ is_reversed}
        eyes[eye] = EyeSpec.model_construct(**keys)
    return eyes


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
