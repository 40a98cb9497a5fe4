"""A shorter way through numba's compiler, for the kernels that come with viewsynth.

Left to itself, numba optimises the wrapper through which Python calls a kernel, makes machine code of every helper as
well as of the kernel that takes it in, and works out the type of `a + b` anew each time. This leaves those out.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numba
from llvmlite import binding
from numba.core import compiler, types
from numba.core.codegen import JITCodeLibrary

_NEWEST_TRIED = (0, 68)  # this reaches into numba, so a later version takes the usual way
_signatures: dict[tuple[Any, ...], Any] = {}
# These serve closures, comprehensions and arithmetic on whole arrays, of which the kernels have none.
_IDLE_PASSES = {"InlineClosureLikes", "NopythonRewrites"}


def compiler_for(function: Callable[..., Any]) -> Any:
    """A plug-in's kernel may use any part of numba, and so takes the usual way."""
    is_built_in = (function.__module__ or "").partition(".")[0] in ("viewsynth", "viewsynth_stages")
    return _QuickCompiler if is_built_in and (numba.version_info.short or (1,)) <= _NEWEST_TRIED else compiler.Compiler


class _QuickCompiler(compiler.CompilerBase):
    def define_pipelines(self) -> list[Any]:
        pipeline = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes = [each for each in pipeline.passes if each[0].__name__ not in _IDLE_PASSES]
        pipeline.finalize()
        return [pipeline]

    def compile_extra(self, function: Any) -> Any:
        # Numba's lock is held, so no one else's code is compiled meanwhile.
        typing, codegen = self.state.typingctx, self.state.targetctx.codegen()
        with (
            _replaced(codegen, "_library_class", _Library),
            _replaced(typing, "resolve_function_type", _recall(typing)),
        ):
            return super().compile_extra(function)


@contextmanager
def _replaced(owner: Any, name: str, value: Any) -> Iterator[None]:
    usual = getattr(owner, name)
    setattr(owner, name, value)
    try:
        yield
    finally:
        setattr(owner, name, usual)


def _recall(typing: Any) -> Any:
    def resolve(function: Any, arguments: Any, keywords: Any) -> Any:
        usual, key = partial(type(typing).resolve_function_type, typing), (function, *arguments)
        if keywords or not (isinstance(function, types.Function) and all(isinstance(each, types.Type) for each in key)):
            return usual(function, arguments, keywords)
        if _signatures.get(key) is None:
            _signatures[key] = usual(function, arguments, keywords)
        return _signatures[key]

    return resolve


class _Library(JITCodeLibrary):
    """The code of one function. Only one that Python calls has a wrapper, and any other is a helper."""

    _is_helper = True
    _final_module: Any

    def add_ir_module(self, module: Any) -> None:
        if module.name == "wrapper":  # it only unpacks the arguments, which is not worth optimising
            self._is_helper = False
            for function in module.functions:
                if function.name.startswith("_ZN7cpython"):
                    function.attributes.add("noinline")
                    function.attributes.add("optnone")
        if module.name != "cfunc_wrapper":
            super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        if module.name == "wrapper":
            module.data_layout = self._codegen._data_layout
        else:  # without this early round, some loops would not vectorise in the last
            super()._optimize_functions(module)

    def _optimize_final_module(self) -> None:
        if not self._is_helper:
            return super()._optimize_final_module()
        self._shared_module = whole = self._final_module
        for function in whole.functions:
            if not function.is_declaration and function.linkage == binding.Linkage.external:
                function.linkage = "linkonce_odr"  # so that a kernel keeps no copy of what it has inlined
        # Numba needs only the variable in which it keeps the helper's environment.
        variables = [str(variable) for variable in whole.global_variables if "NumbaEnv" in variable.name]
        self._final_module = binding.parse_assembly("\n".join(variables))
