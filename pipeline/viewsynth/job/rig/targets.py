"""A job's `targets` key: names of cameras, and generators with their cameras' names resolved."""

from dataclasses import dataclass
from typing import Any

from ...errors import InputError
from ...limits import MAX_CAMERAS
from ..document import Document
from ..model import Between, CameraPath, Generator, Row, Stereo, Target
from .cameras import Cameras


@dataclass(frozen=True)
class TargetPlan:
    spec: Generator | str  # or the name of a camera
    names: tuple[str, ...]  # of its views
    where: str

    @property
    def cameras(self) -> list[str]:
        """The named cameras that it follows."""
        if isinstance(self.spec, str):
            return [self.spec]
        if isinstance(self.spec, Between):
            return list(self.spec.cameras)
        return [name] if (name := getattr(self.spec, "camera", None)) else []


def load_targets(document: Document, items: list[Any], cameras: Cameras) -> list[TargetPlan]:
    plans, taken = [], set()
    for index, item in enumerate(items):
        plan = _plan(document, index, item, cameras)
        for name in plan.names:
            if name.lower() in taken:  # as files, they would be one on many systems
                raise InputError(f"{plan.where}: there is already a view called '{name}'. Give this one a name.")
            taken.add(name.lower())
        if len(taken) > MAX_CAMERAS:
            raise InputError(f"{plan.where}: makes over {MAX_CAMERAS} views, the limit. Ask for fewer.")
        plans.append(plan)
    return plans


def _plan(document: Document, index: int, item: Any, cameras: Cameras) -> TargetPlan:
    where = document.where("targets", index)
    if type(item) in (str, int, float):
        if str(item) in cameras.names or str(item).lower() not in Target.model_fields:
            name = cameras.find(str(item), where)
            return TargetPlan(name, (name,), where)
        item = {item.lower(): {}}
    if not isinstance(item, dict) or len(item) != 1:
        raise InputError(
            f"{where}: give a camera's name, or one generator with its keys inside it, as in stereo: {{divergence: 2}}."
        )
    ((kind, keys),) = item.items()
    spec = getattr(document.validated(Target, {kind: {} if keys is None else keys}, ("targets", index)), kind)

    def resolved(part: Any, *path: str | int) -> Any:
        place = document.where("targets", index, kind, *path, "camera")
        return part.model_copy(update={"camera": cameras.find(part.camera, place)}) if part.camera else part

    where = document.where("targets", index, kind)
    if isinstance(spec, Between):
        spec = spec.model_copy(update={"cameras": tuple(cameras.find(name, where) for name in spec.cameras)})
    else:
        spec = resolved(spec)
    if isinstance(spec, CameraPath):
        spec = spec.model_copy(update={"keys": tuple(resolved(key, "keys", n) for n, key in enumerate(spec.keys))})
    return TargetPlan(spec, _view_names(kind, spec), where)


def _view_names(kind: str, spec: Generator) -> tuple[str, ...]:
    if isinstance(spec, Stereo):
        return tuple(f"{spec.name}_{eye}" if spec.name else eye for eye in ("left", "right"))
    count = spec.views if isinstance(spec, Row) else len(spec.shares()) if isinstance(spec, Between) else 1
    stem = spec.name or kind
    return (stem,) if count == 1 else tuple(f"{stem}{n:0{len(str(count - 1))}}" for n in range(count))
