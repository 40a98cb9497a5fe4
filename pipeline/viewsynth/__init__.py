"""Render virtual viewpoints from video plus depth.

The names in `__all__` are the public API. Every submodule is private, whatever it is called.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .api.apply import apply
    from .api.jobs import frames, run
    from .api.render import render
    from .camera import Camera
    from .errors import InputError
    from .frame import Frame, View
    from .kernels import in_bands, kernel
    from .picture import ColorFormat, Picture, Sensor
    from .stage import Stage, parameter

__all__ = [
    "Camera",
    "ColorFormat",
    "Frame",
    "InputError",
    "Picture",
    "Sensor",
    "Stage",
    "View",
    "apply",
    "frames",
    "in_bands",
    "kernel",
    "parameter",
    "render",
    "run",
]

# Loaded on first use, so that `viewsynth --help` does not wait for numpy, numba and FFmpeg.
_HOMES = {
    "camera": ("Camera",),
    "api.jobs": ("frames", "run"),
    "api.apply": ("apply",),
    "api.render": ("render",),
    "errors": ("InputError",),
    "frame": ("Frame", "View"),
    "kernels": ("in_bands", "kernel"),
    "picture": ("ColorFormat", "Picture", "Sensor"),
    "stage": ("Stage", "parameter"),
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("viewsynth")
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f".{module}", __name__), name)
    raise AttributeError(f"module 'viewsynth' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
