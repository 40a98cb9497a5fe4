"""Finds a depth model's files: on disk, or on Hugging Face by the name that the user gave."""

import glob
import re
from contextlib import nullcontext, suppress
from functools import cache
from pathlib import Path

from viewsynth import InputError

from .conventions import CONFIG, PREPROCESSOR

RECOMMENDED = "onnx-community/depth-anything-v2-small"
NOT_INSTALLED = "a depth model needs {}, which is not installed. Install viewsynth's extra 'model'."

_HUB_NAME = re.compile(r"(\w[\w.-]*/\w[\w.-]*)(?::(\w[\w./-]*\.onnx))?")
_FILE_SUFFIXES = (".onnx", ".ort", ".pt", ".pth", ".ckpt", ".bin", ".safetensors", ".tflite", ".engine")
_USUAL_FILES = ("onnx/model.onnx", "model.onnx")
_WEIGHT_ENDING = r"[_.]data(?:_\d{1,3})?"  # a large model keeps its weights beside it, as model.onnx_data


def path_or_hub_name(typed: str, folder: Path) -> Path | str:
    """What is on disk, or looks like a file, is a path: a slip in one must not start a download."""
    path = (folder / typed).absolute() if not typed.startswith("~/") else Path(typed).expanduser()
    name = _HUB_NAME.fullmatch(typed)
    return typed if name and not name[1].lower().endswith(_FILE_SUFFIXES) and not path.exists() else path


def model_files(model: Path | str) -> tuple[Path, ...]:
    """The .onnx file, and then any file of weights that goes with it."""
    path = _on_disk(model) if isinstance(model, Path) else _from_hub(model)
    beside = sorted(path.parent.glob(f"{glob.escape(path.name)}?data*"))
    return (path, *(file for file in beside if re.fullmatch(_WEIGHT_ENDING, file.name.removeprefix(path.name))))


def settings_files(model: Path) -> dict[str, Path]:
    """Those beside the .onnx file, or else at the top of the repository that it lies in."""
    top = next((parent for parent in model.parents if parent.parent.name == "snapshots"), model.parent)  # the hub's
    folders = [model.parent.parent if model.parent.name == "onnx" else top, model.parent]
    return {name: folder / name for folder in folders for name in (CONFIG, PREPROCESSOR) if (folder / name).is_file()}


def model_name(model: Path | str) -> str:
    """Where the file is only called model.onnx, with the name of its folder, which may say what it is."""
    if isinstance(model, str):
        return model
    if not model.name.startswith("model") or model.is_dir():
        return model.name
    folders = [parent.name for parent in model.parents]
    hubs = next((name for name in folders if name.startswith("models--")), None)
    return f"{hubs or next(name for name in folders if name != 'onnx')}/{model.name}"


def _on_disk(path: Path) -> Path:
    """A folder may be a copy of a repository."""
    for file in (path, *(path / name for name in _USUAL_FILES)):
        if file.is_file():
            return file
    problem = "this folder holds no model.onnx" if path.is_dir() else "there is no such file"
    raise InputError(f"{path}: {problem}. Give a .onnx file, or a name on Hugging Face such as {RECOMMENDED}.")


@cache
def _from_hub(name: str) -> Path:
    """A copy in the cache is used without asking the hub, so a model works offline and never changes under a job."""
    try:
        import huggingface_hub as hub
        from huggingface_hub import errors
    except ImportError:
        raise InputError(NOT_INSTALLED.format("huggingface_hub")) from None

    repository, _, chosen = name.partition(":")
    files = (chosen,) if chosen else _USUAL_FILES
    try:
        cached = [file for file in files if isinstance(hub.try_to_load_from_cache(repository, file), str)]
        for file in cached or files:
            if path := _fetch(repository, file):
                revision = path.parents[file.count("/")].name  # so that all the files are of one version
                for ending in _weights_named_in(path):
                    _fetch(repository, file + ending, revision)
                # Offline, a model that is in the cache without its settings still runs, and says what it assumes.
                with suppress(errors.LocalEntryNotFoundError) if cached else nullcontext():
                    for settings in CONFIG, PREPROCESSOR:
                        _fetch(repository, settings, revision)
                return path
    except (errors.RepositoryNotFoundError, errors.HFValidationError):
        raise InputError(
            f"{name}: this is neither a file here nor a model on Hugging Face that you have access to. "
            f"Check the name, which looks like {RECOMMENDED}; for a private or gated model, run `hf auth login`."
        ) from None
    except Exception as error:  # the hub's HTTP library, and so the kinds of error, differ between its versions
        is_offline = isinstance(error, errors.LocalEntryNotFoundError)
        cause = "Hugging Face cannot be reached" if is_offline else f"its download failed ({error})"
        raise InputError(
            f"{name}: the model is not in the cache, and {cause}. "
            "Check the network connection and HF_HUB_OFFLINE, or download the .onnx file elsewhere and give its path."
        ) from None
    raise InputError(
        f"{name}: the repository has no {' or '.join(files)}. Name its ONNX file, as in {repository}:FILE.onnx, "
        f"or give a model that is exported to ONNX, such as {RECOMMENDED}."
    )


def _fetch(repository: str, file: str, revision: str | None = None) -> Path | None:
    """None if the repository has no such file. The hub shows the progress bar."""
    from huggingface_hub import errors, hf_hub_download, try_to_load_from_cache

    cached = try_to_load_from_cache(repository, file, revision=revision)
    if cached is not None and not isinstance(cached, str) and revision:  # the cache remembers that there is none
        return None
    try:
        return Path(cached if isinstance(cached, str) else hf_hub_download(repository, file, revision=revision))
    except errors.LocalEntryNotFoundError:  # despite its base class, this means that the hub did not answer
        raise
    except errors.EntryNotFoundError:
        return None


def _weights_named_in(model: Path) -> list[str]:
    """The endings of the weight files that the model refers to."""
    endings = re.findall(f"{re.escape(model.name)}({_WEIGHT_ENDING})".encode(), model.read_bytes())
    return sorted({ending.decode() for ending in endings})
