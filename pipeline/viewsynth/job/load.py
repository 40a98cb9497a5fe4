"""From a job file, or the same keys in a dict, to one validated Job."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import Any, Literal

from ..errors import InputError
from ..media.pack.keys import OutputSpec
from ..media.read.eyes import EyeSpec
from ..media.read.keys import InputSpec
from ..registry import Registry
from .chain import Step, check_version, load_chain
from .document import NO_FILE, Document, plain
from .film import from_between_the_eyes, of_the_left_eye, split_into_eyes
from .inputs import load_inputs
from .model import Flat, JobSpec, Stereo
from .objects import with_objects_as_keys
from .overrides import apply_override
from .rig.cameras import CameraPlan, Cameras
from .rig.targets import TargetPlan, load_targets


@dataclass(frozen=True, eq=False, kw_only=True)
class Job:
    """All that can be known and checked before an input is opened."""

    path: Path | None
    folder: Path
    document: dict[str, Any]  # plain data after overrides; with `folder`, it parses to this job again
    cameras: dict[str, CameraPlan]
    inputs: dict[str, InputSpec]
    targets: list[TargetPlan]
    chain: list[Step]
    chain_is_preset: bool
    outputs: list[OutputSpec]
    length: Literal["equal", "shortest"]
    input_frames: int | None
    output_frames: int | None
    rate: Fraction | None
    black_bars: bool
    shot_range: bool
    foreground: float
    flat: Flat | None
    files: list[Path]  # the job, camera, pose and chain files that were read
    notices: list[str]

    @property
    def has_targets(self) -> bool:
        return bool(self.targets)

    @property
    def is_film(self) -> bool:
        """Whether the inputs are the two eyes of a stereo film or photo."""
        return isinstance(next(iter(self.inputs.values())), EyeSpec)

    @property
    def writes_depth(self) -> bool:
        return any(output.data == "depth" or output.layout == "rgbd" for output in self.outputs)


def load_job(path: str | Path, overrides: Sequence[str] = (), registry: Registry | None = None) -> Job:
    """Read a YAML job, a VSRS .cfg or an RVS .json."""
    path = Path(path)
    if path.suffix.lower() not in (".cfg", ".json"):
        return _job(Document.from_yaml(path), overrides, registry, [path.absolute()], [])
    from .mpeg import translate

    translation, overrides = translate(path, overrides)
    return _job(translation.document, overrides, registry, [path.absolute(), *translation.files], translation.notices)


def parse_job(
    document: Mapping[str, Any], folder: str | Path, overrides: Sequence[str] = (), registry: Registry | None = None
) -> Job:
    """Make a job from the keys of a job file, with paths relative to `folder`."""
    if not isinstance(document, Mapping):
        raise InputError(f"the job is a {type(document).__name__}. Give a dict with the keys of a job file.")
    return _job(
        Document(plain(with_objects_as_keys(document)), NO_FILE, Path(folder).absolute()), overrides, registry, [], []
    )


def _job(
    document: Document, overrides: Sequence[str], registry: Registry | None, files: list[Path], notices: list[str]
) -> Job:
    """`files` are those read so far, the job's own first."""
    registry = registry or Registry()
    for override in overrides:
        apply_override(document, override, registry.names())
    check_version(document)
    spec = document.validated(JobSpec, document.data | {"version": 1})
    cameras = Cameras(document, spec.cameras or {}, spec.inputs)
    typed = load_inputs(document, spec.inputs, cameras)
    chain, chain_files, chain_is_preset = load_chain(document, spec, registry)
    inputs = split_into_eyes(document, typed, cameras, chain)
    targets = load_targets(document, _listed(spec.targets), cameras)
    if targets and len(typed) > 1 and not spec.cameras:
        raise InputError(f"{document.where('inputs')}: nothing says where these cameras stand. Add a cameras key.")
    outputs = [document.validated(OutputSpec, keys, ("outputs", n)) for n, keys in enumerate(_listed(spec.outputs))]
    if inputs is not typed:
        (film,) = typed
        targets = [from_between_the_eyes(target, film) for target in targets]
        outputs = outputs if targets else [of_the_left_eye(output, film) for output in outputs]
    if any(output.layout == "vr180" for output in outputs):
        targets = [_for_a_headset(target) for target in targets]
    return Job(
        path=files[0] if files else None,
        folder=document.folder,
        document=document.data,
        cameras=cameras.plans,
        inputs=inputs,
        targets=targets,
        chain=chain,
        chain_is_preset=chain_is_preset,
        outputs=outputs,
        length=spec.length,
        input_frames=spec.input_frames,
        output_frames=spec.output_frames,
        rate=spec.rate,
        black_bars=spec.black_bars,
        shot_range=spec.shot_range,
        foreground=spec.foreground,
        flat=spec.flat,
        files=list(dict.fromkeys([*files, *cameras.files, *chain_files])),
        notices=[*notices, *cameras.scene.notices],
    )


def _for_a_headset(target: TargetPlan) -> TargetPlan:
    """It shows no parallax as infinitely far, so by default nothing lies behind that."""
    spec = target.spec
    if isinstance(spec, Stereo) and spec.convergence is None and spec.distance is None:
        return replace(target, spec=spec.model_copy(update={"convergence": 0.0}))
    return target


def _listed(value: Any) -> list[Any]:
    """One item needs no brackets."""
    return value if isinstance(value, list) else [] if value is None else [value]
