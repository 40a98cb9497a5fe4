"""ONNX Runtime, on the provider that the user chose; or on the CPU, once that one has failed."""

import os
import re
from pathlib import Path
from typing import Any

from viewsynth import InputError

from .model_files import NOT_INSTALLED, RECOMMENDED

_CPU = "CPUExecutionProvider"
# Unasked, only those that the user must have installed on purpose. Every Mac has CoreML, which fails on many models.
_BY_DEFAULT = ("cuda", "rocm", "migraphx", "dml", "openvino")


class Session:
    def __init__(self, path: Path, provider: str | None) -> None:
        self._path, self._provider = path, _chosen(provider)
        self.fallback: str | None = None  # why it runs on the CPU after all
        try:
            self.runtime = self._started()
            if self._provider not in self.runtime.get_providers():
                self._fall_back("it did not start")
        except Exception as error:  # ONNX Runtime's errors have no common base
            try:
                self._fall_back(error)
            except Exception as last:
                raise InputError(
                    f"{path}: ONNX Runtime cannot load this file, so it is damaged or is no ONNX model "
                    f"({reason(last)}). Replace it with a fresh copy of the model, or give one such as {RECOMMENDED}."
                ) from None

    def run(self, outputs: list[str], feed: dict[str, Any]) -> list[Any]:
        try:
            return self.runtime.run(outputs, feed)
        except Exception as error:
            self._fall_back(error)
            return self.runtime.run(outputs, feed)

    def _fall_back(self, cause: Exception | str) -> None:
        if self._provider == _CPU and isinstance(cause, Exception):
            raise cause
        self.fallback = f"the provider {_short(self._provider)} fails ({reason(cause)}), so the model runs on the CPU."
        self._provider = _CPU
        self.runtime = self._started()

    def _started(self) -> Any:
        import onnxruntime

        options = onnxruntime.SessionOptions()
        options.log_severity_level = 4  # its errors come as exceptions too
        options.add_session_config_entry("session.intra_op.allow_spinning", "0")  # the other stages need the cores
        if hasattr(os, "sched_getaffinity"):  # by itself it counts the machine's cores, and not those allowed to us
            options.intra_op_num_threads = len(os.sched_getaffinity(0))
        providers = list(dict.fromkeys([self._provider, _CPU]))
        session = onnxruntime.InferenceSession(str(self._path), options, providers=providers)
        session.disable_fallback()  # its own prints to standard output
        return session


def _chosen(wanted: str | None) -> str:
    try:
        import onnxruntime
    except ImportError as error:
        raise InputError(NOT_INSTALLED.format(error.name)) from None

    # Azure's is a client for remote models, and no accelerator.
    offered = {_short(name): name for name in onnxruntime.get_available_providers() if _short(name) != "azure"}
    if wanted is None:
        return next((offered[name] for name in _BY_DEFAULT if name in offered), _CPU)
    if _short(wanted) not in offered:
        raise InputError(
            f"the ONNX Runtime that is installed has no provider '{wanted}'. Choose {' or '.join(offered)}, or install "
            "a build that has it, such as onnxruntime-gpu for cuda."
        )
    return offered[_short(wanted)]


def _short(provider: str) -> str:
    return provider.lower().removesuffix("executionprovider").replace("directml", "dml")


def reason(error: Exception | str) -> str:
    """ONNX Runtime's message, without its codes and the path that it repeats."""
    text = re.sub(r"^\[ONNXRuntimeError\] : \d+ : \w+ : (Load model from .* failed:)?", "", str(error))
    return " ".join(text.split())[:200].rstrip(".")
