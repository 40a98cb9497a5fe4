"""Keeps compiled kernels on disk, for any number of processes at once.

Numba's own cache notices a change only in a kernel's own file, and its index can pair a signature with the wrong code
when two processes write together, or one is ended. Here each variant is one file, named for all that went into it.

This stands on classes that numba keeps private. If they are not as expected, importing it or making a `Kernel` raises
ImportError, AttributeError or TypeError, and numba's own cache serves.
"""

import hashlib
import inspect
import os
import pickle
import sys
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from functools import cached_property
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.core import serialize
from numba.core.caching import CompileResultCacheImpl, FunctionCache, IndexDataCacheFile
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher

from ..file_lock import try_lock

_PATIENCE = 60  # seconds to wait for another process, which may have been suspended
_LIBRARIES = {"numpy", "numba", "llvmlite", *sys.stdlib_module_names}  # numba has its own versions of their functions
_DIGEST_BYTES = hashlib.sha256().digest_size


def _check_method(owner: type, name: str, parameters: int) -> None:
    """A method that has changed would otherwise fail only in the middle of a run."""
    if len(inspect.signature(getattr(owner, name)).parameters) != 1 + parameters:
        raise TypeError(f"numba has changed {owner.__name__}.{name}")


_check_method(CPUDispatcher, "compile", 1)
_check_method(FunctionCache, "_index_key", 2)
_check_method(IndexDataCacheFile, "load", 1)
_check_method(IndexDataCacheFile, "save", 2)


class Kernel(CPUDispatcher):
    """A compiled function. Of the processes that need the same variant, one compiles it and the others wait."""

    listeners: Sequence[Callable[[bool], None]] = ()

    def enable_caching(self) -> None:
        with suppress(RuntimeError):  # it has no file
            self._cache = _Cache(self)

    def compile(self, signature: Any) -> Any:
        with global_compiler_lock:
            cache = self._cache if isinstance(self._cache, _Cache) else None
            if signature in self.overloads or (cache and cache.has(signature)):
                return super().compile(signature)
            path = cache.path_for(signature) if cache and cache.is_writable else None
            for listener in tuple(self.listeners):
                listener(path is not None)
            self.targetctx.refresh()  # numba's own start, which need not wait its turn
            with _turn(path.with_suffix(".lock")) if path else nullcontext():
                return super().compile(signature)  # which looks in the cache again


# NUMBA_CACHE_DIR, or else the folder beside the code, even if it cannot be written: an image may come with it full.
_READ_ONLY: list[Any] = [
    type(locator.__name__, (locator,), {"ensure_cache_path": lambda _: None})
    for locator in CompileResultCacheImpl._locator_classes[:2]
]


class _AnyFolder(CompileResultCacheImpl):
    _locator_classes = (*CompileResultCacheImpl._locator_classes, *_READ_ONLY)


class _Cache(FunctionCache):
    """Numba chooses the folder, and turns machine code to data and back."""

    _impl_class = _AnyFolder

    def __init__(self, kernel: Kernel) -> None:
        super().__init__(kernel.py_func)
        if not isinstance(vars(self).get("_cache_file"), IndexDataCacheFile):
            raise TypeError("numba keeps its index elsewhere")
        self.kernel, self._cache_file = kernel, self  # in place of the index: `load`, `save` and `flush`
        self.source = self._impl.locator.get_source_stamp()
        self.is_writable = type(self._impl.locator) not in _READ_ONLY
        prepared = (kind.from_function(kernel.py_func, inspect.getfile(kernel.py_func)) for kind in _READ_ONLY)
        self.prepared = next(filter(None, prepared), self._impl.locator).get_cache_path()

    @cached_property
    def stamp(self) -> str:
        """Worked out at the first call, when all that the kernel names has been defined."""
        options = sorted(
            (name, sorted(value) if isinstance(value, set) else value)
            for name, value in self.kernel.targetoptions.items()
        )
        found = list(_ingredients(self.kernel))
        # A whole file counts, since it may teach numba operators and overloads that no kernel names.
        files = {item for item in found if isinstance(item, Path)} - {Path(inspect.getfile(self.kernel.py_func))}
        sources = [file.read_bytes() for file in sorted(files) if file.is_file()]
        values = [item for item in found if not isinstance(item, Path)]
        return _digest([numba.__version__, self.source, options, *values, *sources])

    def path_for(self, signature: Any) -> Path:
        return self._path(self._index_key(signature, self.kernel.targetctx.codegen()))

    def _path(self, key: Any) -> Path:
        return Path(self.cache_path, f"{self._impl.filename_base}.{self.stamp}.{_digest(key)}.nbc")

    def has(self, signature: Any) -> bool:
        return any(map(os.path.exists, self._copies(self.path_for(signature))))

    def _copies(self, path: Path) -> tuple[Path, Path]:
        return path, Path(self.prepared, path.name)

    def load(self, key: Any) -> Any:
        for path in self._copies(self._path(key)):
            with suppress(OSError):
                saved = memoryview(path.read_bytes())
                digest, content = saved[:_DIGEST_BYTES], saved[_DIGEST_BYTES:]
                if hashlib.sha256(content).digest() == digest:  # damaged machine code would crash every run
                    saved_key, data = pickle.loads(content)
                    if saved_key == key:
                        return data
        return None

    def save(self, key: Any, data: Any) -> None:
        path = self._path(key)
        partial = path.with_suffix(f".{uuid.uuid4().hex[:8]}")
        content = serialize.dumps((key, data))
        try:
            partial.write_bytes(hashlib.sha256(content).digest() + content)
            partial.replace(path)
        except OSError:  # a full disk need not end the run
            with suppress(OSError):
                partial.unlink()
        self.flush(but=self.stamp)

    def flush(self, but: str | None = None) -> None:
        for path in Path(self.cache_path).glob(f"{self._impl.filename_base}.*"):
            if but is None or but not in path.name:
                with suppress(OSError):
                    path.unlink()


def _digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:12]


def _ingredients(value: Any, callers: tuple[int, ...] = (), names: tuple[str, ...] = ()) -> Iterator[object]:
    """What numba builds into machine code: constants, and the code and the file of every function called."""
    value = inspect.unwrap(value) if callable(value) else value
    if id(value) in callers:
        return
    seen = (*callers, id(value))
    if isinstance(value, FunctionType):
        if (value.__module__ or "").partition(".")[0] not in _LIBRARIES:
            yield Path(value.__code__.co_filename)
            names = tuple(_names(value.__code__))
            named = tuple(map(value.__globals__.get, names))
            yield from _ingredients((value.__code__, value.__defaults__, named), seen, names)
    elif isinstance(value, ModuleType):
        if value.__name__.partition(".")[0] not in _LIBRARIES:
            yield from _ingredients(tuple(map(vars(value).get, names)), seen, names)
    elif isinstance(value, CodeType):
        yield value.co_code, value.co_names
        yield from _ingredients(value.co_consts, seen)
    elif isinstance(value, tuple):
        yield len(value)
        for item in value:
            yield from _ingredients(item, seen, names)
    elif isinstance(value, np.ndarray):
        yield value.dtype.str, value.shape, value.tobytes()
    elif isinstance(value, type):
        yield value.__name__, getattr(value, "_fields", None)
    elif isinstance(value, np.generic):
        yield value.dtype.str, value.tobytes()
    elif isinstance(value, int | float | complex | str | bytes | np.dtype):
        yield value


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


@contextmanager
def _turn(path: Path) -> Iterator[None]:
    """Wait for whoever holds the file. It only saves work, so any trouble with it is passed over."""
    try:
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
    except OSError:
        yield
        return
    try:
        end = time.monotonic() + _PATIENCE
        while not try_lock(descriptor) and time.monotonic() < end:
            time.sleep(0.01)
        yield
    finally:
        os.close(descriptor)
        with suppress(OSError):
            path.unlink()
