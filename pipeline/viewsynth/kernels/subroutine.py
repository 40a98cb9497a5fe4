"""The parts of a kernel that Python never calls."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba.extending import register_jitable

F = TypeVar("F", bound=Callable[..., Any])


def subroutine(function: F) -> F:
    """Marks a function that only kernels call. It compiles sooner than a kernel, which Python may call too.

    One that takes or returns lanes is marked with `lanes.inlined` instead.
    """
    return cast(F, register_jitable(error_model="numpy", no_cfunc_wrapper=True)(function))
