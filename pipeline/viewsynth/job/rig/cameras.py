"""A job's `cameras` key: each camera's own keys laid over what its file says."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ...camera import Camera
from ...errors import InputError, suggestion
from ...limits import MAX_CAMERAS
from ..captures import read_capture
from ..captures.headers import size_as_read
from ..document import Document, located
from ..model import CameraFileSpec, CameraSpec
from ..text import quoted
from .camera_files import Calibration, Entry, read_cameras
from .rotations import at_viewpoint, reframed

if TYPE_CHECKING:
    from .pose_files import Poses

_ASSUMED_FOV = 60  # degrees across the longer side


@dataclass(frozen=True, eq=False)
class CameraPlan:
    """A camera before the inputs are opened, when its size may still be unknown."""

    spec: CameraSpec
    where: str
    entry: Entry | None = None
    poses: "Poses | None" = None
    aside: float = 0.0  # how far it is moved to its own right, as an eye of a stereo film is

    @property
    def size(self) -> tuple[int, int] | None:
        return self.spec.size or (self.entry.size if self.entry else None)

    def camera(self, fallback: Camera) -> Camera:
        """The camera before it moves. The fallback gives the size and lens if nothing else does."""
        spec, size = self.spec, self.size or fallback.size
        with located(self.where):
            if self.entry:
                base = self._from_file(self.entry, size)
            elif spec.K or spec.focal or spec.fov or spec.projection:
                base = assumed_camera(size)
            else:
                lens = reframed(fallback, size)
                base = Camera(size, lens.K, distortion=lens.distortion, projection=lens.projection)
            if (spec.projection or base.projection) == "perspective":
                if spec.longitude or spec.latitude:
                    raise InputError("longitude and latitude are for panoramas. Set projection: equirectangular.")
                K = spec.K or (base.K if base.projection == "perspective" else assumed_camera(size).K)
                distortion = base.distortion if spec.distortion is None else spec.distortion
                base = Camera(size, np.array(K), base.rotation, base.position, distortion)
            elif spec.longitude or spec.latitude or base.projection == "perspective":
                panorama = Camera.equirectangular(size, spec.longitude or (-180, 180), spec.latitude or (-90, 90))
                base = replace(panorama, rotation=base.rotation, position=base.position)
            camera = at_viewpoint(base, spec)
            return replace(camera, position=camera.position + self.aside * camera.rotation[0]) if self.aside else camera

    @staticmethod
    def _from_file(entry: Entry, size: tuple[int, int]) -> Camera:
        camera = entry.camera(size)
        if not _have_one_shape(size, camera.size):
            raise InputError(
                f"size {size[0]}x{size[1]} is not the shape of the file's {camera.size[0]}x{camera.size[1]}, "
                "so the lens cannot be scaled to it. Give a size of that shape, or the camera's K with no file."
            )
        return camera if camera.size == size else camera.resized(size)


def assumed_camera(size: tuple[int, int]) -> Camera:
    K = Camera.from_fov(size).K.copy()
    K[0, 0] = K[1, 1] = Camera.from_fov((max(size), 1), _ASSUMED_FOV).K[0, 0]
    return Camera(size, K)


class Cameras:
    """The cameras that a job can name. Of a file's, which may be thousands, only those named are planned."""

    def __init__(self, document: Document, given: dict[str, Any], inputs: Any) -> None:
        self.document = document
        # The inputs that name their own colour. Other cameras have the size of the pictures that their file finds.
        keyed = inputs if isinstance(inputs, dict) else {}
        self._with_color = {name.lower() for name, keys in keyed.items() if isinstance(keys, dict) and "color" in keys}
        self._takes_pictures = not keyed or len(self._with_color) < len(keyed)
        self.calibrations: dict[CameraFileSpec, Calibration] = {}
        self.plans: dict[str, CameraPlan] = {}
        self.shared: CameraFileSpec | None = None
        if len(given) > MAX_CAMERAS:
            raise InputError(f"{document.where('cameras')}: has over {MAX_CAMERAS} cameras, the limit. Use fewer.")
        if "file" in given:
            self.shared = document.validated(CameraSpec, {"file": given["file"]}, ("cameras",)).file
        self.scene = Calibration({}, [])
        if self.shared:
            with located(document.where("cameras", "file")):
                self.scene = read_capture(self.shared, self._takes_pictures, is_all(inputs))
            self.calibrations[self.shared] = self.scene
        self.names = list(self.scene.entries)
        for name, keys in given.items():
            if name != "file":
                self.plans[name] = self._plan(name, document.validated(CameraSpec, keys or {}, ("cameras", name)))
                self.plans[name].camera(assumed_camera((640, 480)))  # an impossible one is refused here and now
        self.names = list(dict.fromkeys([*self.plans, *self.names]))

    @property
    def files(self) -> list[Path]:
        moving = [plan.poses for plan in self.plans.values() if plan.poses]
        lists = [calibration.files for calibration in self.calibrations.values()] + [poses.files for poses in moving]
        return [path for paths in lists for path in paths]

    def find(self, name: str, where: str) -> str:
        """A camera's name as it is declared. From now on it is among the plans."""
        with located(where):
            name = _among(name, self.names, "there is no camera")
        if name not in self.plans:
            self.plans[name] = self._plan(name, CameraSpec.model_validate({}))
        return name

    def assume(self, names: Iterable[str]) -> None:
        """With no `cameras` key, each input has a camera of which nothing is known."""
        self.plans = {
            name: CameraPlan(CameraSpec.model_validate({}), self.document.where("inputs", name)) for name in names
        }
        self.names = list(self.plans)

    def _read(self, file: CameraFileSpec, keys: tuple[str, ...]) -> Calibration:
        if file not in self.calibrations:
            with located(self.document.where(*keys)):
                self.calibrations[file] = read_cameras(file)
        return self.calibrations[file]

    def _plan(self, name: str, spec: CameraSpec) -> CameraPlan:
        where, entry, poses = self.document.where("cameras", name), None, None
        if file := spec.file or self.shared:
            entries = self._read(file, ("cameras", name, "file")).entries
            if spec.file and not spec.name and len(entries) == 1:
                (entry,) = entries.values()
            elif spec.file and spec.poses and not spec.name and name not in entries:
                entry = _common_lens(list(entries.values()), where)
            elif spec.file or spec.name or name in entries:
                with located(where):
                    entry = entries[_among(spec.name or name, list(entries), f"{file.path.name} has no camera")]
        elif spec.name:
            raise InputError(f"{where}: name picks a camera from a file. Give the file, or remove name.")
        if entry and not spec.size and self._takes_pictures and name.lower() not in self._with_color:
            spec = spec.model_copy(update={"size": _size_of_picture(entry)})
        if spec.poses:
            from .pose_files import read_poses

            with located(self.document.where("cameras", name, "poses")):
                poses = read_poses(spec.poses)
            if spec.rotation or spec.look_at or (spec.position and not poses.is_trace):
                raise InputError(f"{where}: the poses give the rotation and position. Remove the camera's own.")
            if entry and entry.on_rig and not poses.is_trace:
                poses = replace(poses, carries_camera=True)
        return CameraPlan(spec, where, entry, poses)


def is_all(inputs: Any) -> bool:
    return isinstance(inputs, str) and inputs.lower() == "all"


def _size_of_picture(entry: Entry) -> tuple[int, int] | None:
    if not (entry.image and entry.size and "path" in entry.color) or "pixel_format" in entry.color:
        return None
    size = size_as_read(Path(entry.color["path"]), entry)
    if size and not _have_one_shape(size, entry.size):
        raise InputError(
            "{}: is for a picture of {}x{}, and {} is {}x{}, which is another shape. Give the pictures that were "
            "calibrated, or shrunk copies.".format(entry.where, *entry.size, entry.color["path"], *size)
        )
    return size


def _have_one_shape(size: tuple[int, int], other: tuple[int, int]) -> bool:
    return abs(size[0] * other[1] - other[0] * size[1]) <= 0.01 * other[0] * size[1]


def _common_lens(entries: list[Entry], where: str) -> Entry:
    """For a moving camera whose file lists each of its images as a camera."""
    first = entries[0]
    if any(one.size != first.size or not np.allclose(one.K, first.K, rtol=0.01, atol=1) for one in entries):
        raise InputError(f"{where}: the file's images have different lenses. Choose the one to use, with name.")
    return replace(first, color={}, mask={}, depth={key: value for key, value in first.depth.items() if key != "path"})


def _among(name: str, names: list[str], complaint: str) -> str:
    """The name itself, or the only one that differs from it in letter case alone."""
    alike = [name] if name in names else [other for other in names if other.lower() == name.lower()]
    if len(alike) != 1:
        raise InputError(f"{complaint} {quoted(name)}. {suggestion(name, names)}")
    return alike[0]
