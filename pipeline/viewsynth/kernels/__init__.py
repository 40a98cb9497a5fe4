"""Compiling array functions, and spreading one call over idle cores."""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar, cast

R = TypeVar("R")

# All of fast-math but the assumption that nothing is NaN or infinite: NaN is unknown depth.
_FAST_MATH = {"contract", "reassoc", "arcp", "nsz", "afn"}

_this_thread = threading.local()

# Each is called when a kernel is about to be compiled, with whether it can be kept for later runs.
compile_listeners: list[Callable[[bool], None]] = []


def kernel(function: Callable[..., R]) -> Callable[..., R]:
    """Compile a function on arrays with numba: free of the interpreter lock, and cached on disk where possible."""
    import numba

    if numba.config.DISABLE_JIT:
        return function
    options: dict[str, Any] = {"nopython": True, "nogil": True, "fastmath": _FAST_MATH, "error_model": "numpy"}
    try:
        from .cache import Kernel
        from .compiler import compiler_for

        # No kernel is called from C, and a wrapper for that takes time to compile.
        target_options = options | {"no_cfunc_wrapper": True}
        compiled = Kernel(function, targetoptions=target_options, pipeline_class=compiler_for(function))
        compiled.listeners = compile_listeners
        compiled.enable_caching()
    except (ImportError, AttributeError, TypeError):  # this release of numba has other insides
        try:
            compiled = numba.jit(function, cache=True, **options)
        except RuntimeError:  # no folder can be written
            compiled = numba.jit(function, **options)
    return cast(Callable[..., R], compiled)


class Pool(ThreadPoolExecutor):
    """The engine's threads. `in_bands`, called on one of them, borrows the others while they are idle."""

    def __init__(self, threads: int) -> None:
        super().__init__(threads, "viewsynth", initializer=lambda: setattr(_this_thread, "pool", self))
        self.threads = threads


def in_bands(function: Callable[..., object], rows: int, *arguments: Any, band: int = 64) -> None:
    """Call `function(*arguments, top, bottom)` for each band of rows, on as many of the engine's threads as are idle.

    The bands are the same whatever the number of threads, and so is the result if each writes only its own rows.
    """
    tops = iter(range(0, rows, band))  # shared; taking the next is atomic

    def work() -> None:
        for top in tops:
            function(*arguments, top, min(top + band, rows))

    pool: Pool | None = getattr(_this_thread, "pool", None)
    if pool is None:
        return work()
    # A cancelled task stays in the pool's queue, so it must not keep the arrays alive.
    offer = [work]
    helpers = [pool.submit(lambda: offer[0]()) for _ in range(min(pool.threads - 1, (rows - 1) // band))]
    try:
        work()
    finally:
        # Only a helper that has started is waited for, so a busy pool cannot deadlock.
        for helper in [helper for helper in helpers if not helper.cancel()]:
            helper.result()
        offer.clear()
