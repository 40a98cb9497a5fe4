"""Paths with a frame number, a wildcard or {view} in them.

Only the part of a path that is not yet a folder on disk can be a pattern, so no folder's name is ever mistaken for one.
"""

import glob
import re
import sys
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from ..errors import InputError, suggestion

STANDARD_STREAM = Path("-")  # standard input or output. Every other path in a job is absolute

_FIELD = re.compile(r"(%%|%(?:0\d{1,2})?d|\{\{view\}\}|\{view\})")
_ESCAPES = {"%%": "%", "{{view}}": "{view}"}


def shown(path: Path) -> str:
    """The path for a message: from the working folder, if it is inside it."""
    try:
        return str(path.relative_to(Path.cwd()))
    except (ValueError, OSError):
        return str(path)


def shown_output(path: Path) -> str:
    return "standard output" if path == STANDARD_STREAM else shown(path)


class Pattern:
    """A path in which %d or %03d stands for a frame's number, {view} for a view's name, and %% for %.

    {{view}} is that word itself.
    """

    def __init__(self, path: Path) -> None:
        self.folder = next((parent for parent in path.parents if _is_folder(parent)), Path())
        self.rest = str(path.relative_to(self.folder))
        self._parts = _FIELD.split(self.rest)  # text and fields by turns
        self.numbered = any(field.endswith("d") for field in self._parts[1::2])
        self.names_view = "{view}" in self._parts[1::2]

    def fill(self, view: str = "{view}", number: int | None = None) -> Path:
        """The path of one view's frame. With no number, that field is left as it is."""
        parts = list(self._parts)
        for at in range(1, len(parts), 2):
            if parts[at] == "{view}":
                parts[at] = view
            elif number is not None or not self.numbered:
                parts[at] = _ESCAPES.get(parts[at]) or parts[at] % number
        return self.folder / "".join(parts)

    def existing(self, view: str = "{view}") -> dict[int, Path]:
        """The files on disk that fit, by number. A bare %d also fits numbers with leading zeros."""
        wildcard = expression = ""
        for at, part in enumerate(self._parts):
            if at % 2 and part.endswith("d"):
                wildcard, expression = wildcard + "[0-9]*", expression + rf"(\d{{{part[2:-1] or 1},18}})"
            else:
                text = _ESCAPES.get(part, view) if at % 2 else part
                wildcard, expression = wildcard + glob.escape(text), expression + re.escape(text)
        found: dict[int, Path] = {}
        for path in sorted(self.folder.glob(wildcard)):
            if match := re.fullmatch(expression, str(path.relative_to(self.folder))):
                earlier = found.setdefault(int(match[1]), path)
                if earlier != path:
                    raise InputError(f"{shown(earlier)} and {path.name} have the same number. Move one of them away.")
        return dict(sorted(found.items()))


def escaped(text: str) -> str:
    """As part of a Pattern, in which it then stands for itself."""
    return text.replace("%", "%%").replace("{view}", "{{view}}")


def _is_folder(path: Path) -> bool:
    try:
        return path.is_dir()
    except OSError:  # too long a name, or no permission
        return False


def is_pipe(path: Path) -> bool:
    """Whether it is standard input or output, or a named pipe."""
    try:
        return path == STANDARD_STREAM or path.is_fifo()
    except OSError:
        return False


def widen_pipe(descriptor: int) -> None:
    """Through Linux's usual 64 kB, one frame takes dozens of turns."""
    if sys.platform == "linux":
        import fcntl

        with suppress(OSError):
            fcntl.fcntl(descriptor, fcntl.F_SETPIPE_SZ, 1 << 20)


def natural_order(name: str) -> list[tuple[str, float]]:
    """A sort key that puts frame2 before frame10, and the timestamp 1.25 before 1.5."""
    number = r"\d+\.\d+" if re.match(r"\d+\.\d+\.[a-zA-Z]", name) else r"\d{1,30}"
    parts = [*re.split(f"({number})", name), "-1"]
    return [(text, float(n) if "." in n else int(n)) for text, n in zip(parts[::2], parts[1::2], strict=True)]


def series(path: Path) -> str:
    """What the files of one numbered sequence have in common."""
    return re.sub(r"\d+(?=.*\.)", "*", path.name)


def find_files(path: Path, suffixes: Iterable[str]) -> list[Path]:
    """The files, in order, that an input's path stands for. Of a folder, those with one of `suffixes` are taken."""
    if is_pipe(path):
        raise InputError(f"{shown(path)} is a pipe, and this needs a file. Save the video first.")
    if path.is_file():
        return [path]
    if path.is_dir():
        return _one_series(path, [file for file in path.iterdir() if file.suffix.lower() in suffixes])
    if path.exists():
        raise InputError(f"{shown(path)} is a device. Give an ordinary file.")
    pattern = Pattern(path)
    if pattern.numbered:
        return _without_gaps(path, pattern)
    if re.search(r"[*?]|\[.+\]", pattern.rest) and "**" not in pattern.rest:
        found = [file for file in pattern.folder.glob(pattern.rest) if not file.name.startswith(".")]
        if found:
            return sorted(found, key=lambda file: [natural_order(part) for part in file.parts])
    if pattern.folder != path.parent:
        raise InputError(f"{shown(path)} does not exist: there is no folder {shown(path.parent)}. Check the path.")
    hint = suggestion(path.name, (file.name for file in path.parent.iterdir()))
    raise InputError(f"{shown(path)} does not exist. {hint if hint.startswith('Did') else 'Check the path.'}")


def _without_gaps(path: Path, pattern: Pattern) -> list[Path]:
    found = pattern.existing()
    if not found:
        raise InputError(f"{shown(path)}: no file fits this pattern. Check the folder, and the number of digits.")
    for expected, number in enumerate(found, min(found)):
        if number != expected:
            raise InputError(
                f"{shown(pattern.fill(number=expected))} is missing, between numbers {min(found)} and {max(found)}. "
                "To take the files there are, put * in place of the number."
            )
    return list(found.values())


def _one_series(folder: Path, files: list[Path]) -> list[Path]:
    files = sorted((file for file in files if not file.name.startswith(".")), key=lambda file: natural_order(file.name))
    kinds = sorted({series(file) for file in files})
    if not files:
        raise InputError(f"{shown(folder)} is a folder with no file of a known kind in it. Give the path of a file.")
    if len(kinds) > 1:
        raise InputError(
            f"{shown(folder)} holds more than one sequence: {', '.join(kinds[:4])}. "
            f"Name one, as in {shown(folder / kinds[0])}; or to render each file alone, put {{name}} in the output."
        )
    return files


def unreadable(path: Path, error: OSError) -> InputError:
    return InputError(f"{shown(path)} cannot be read: {error.strerror}. Check the path and its permissions.")
