"""The one place where typed files become text, and text becomes numbers."""

import codecs
import json
import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ..errors import InputError

MAX_TEXT_BYTES = 64 * 2**20
MAX_COLMAP_BYTES = 2**30  # images.txt lists every feature of every image

_MARKS = (  # UTF-32 first: its little-endian mark begins with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LARGEST = 1e30  # so that no product of a file's numbers overflows
_UNDECODED = re.compile("[\udc80-\udcff]")
_NUMBER = re.compile(r"[-+\u2212]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")


def is_file(path: Path) -> bool:
    """Unlike Path's own, False for a name that is too long or out of reach."""
    return os.path.isfile(path)  # noqa: PTH113


def is_folder(path: Path) -> bool:
    return os.path.isdir(path)  # noqa: PTH112


def read_text(path: Path, limit: int | None = None) -> str:
    """A file in any Unicode encoding and with any line ends, as text with plain newlines."""
    limit = limit or (MAX_COLMAP_BYTES if path.name == "images.txt" else MAX_TEXT_BYTES)
    if not is_file(path):
        raise InputError(f"{path}: no such file. Check the path.")
    try:
        if path.stat().st_size > limit:
            raise InputError(f"{path}: is over {limit // 2**20} MiB, the limit for such a file. Check the path.")
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path and its permissions.") from None
    lines = re.split(r"\r*\n|\r", _decoded(data, path).lstrip("\ufeff").rstrip("\x1a"))
    for index, line in enumerate(lines):
        if not line.isascii() and _UNDECODED.search(line):
            # Old files have comments in every code page. Only what is read must be unambiguous.
            lines[index] = re.sub(r"(^|\s)#.*", "", line)
            if _UNDECODED.search(lines[index]):
                raise InputError(f"{path}:{index + 1}: is in an unknown code page. Save the file as UTF-8.")
    return "\n".join(lines)


def _decoded(data: bytes, path: Path) -> str:
    encoding = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)
    if encoding is None and b"\0" in data[:2]:  # UTF-16 with no mark
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding) if encoding else data.decode("utf-8", "surrogateescape")
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        raise InputError(f"{path}: is not text, or is cut short. Give a text file, saved as UTF-8.")
    return text


def rows(text: str) -> list[tuple[int, list[str]]]:
    """The line number and words of each line that has any, less # comments."""
    lines = enumerate(text.split("\n"), 1)
    return [(line, words) for line, content in lines if (words := content.partition("#")[0].split())]


def is_number(word: str) -> bool:
    return _NUMBER.fullmatch(word) is not None


def number(word: str, where: str) -> float:
    if is_number(word) and abs(value := float(word.replace("\u2212", "-"))) < _LARGEST:
        return value
    mend = "Write a decimal point, and no commas" if "," in word else "Write one such as 1.5 or 1e-3"
    raise InputError(f"{where}: {quoted(word)} is not a finite number. {mend}.")


def numbers(words: Iterable[str], where: str) -> list[float]:
    return [number(word, where) for word in words]


def whole_number(word: str, where: str) -> int:
    value = number(word, where)
    if not (value.is_integer() and 0 <= value < 2**53):
        raise InputError(f"{where}: {quoted(word)} is not a count. Write a whole number, 0 or more.")
    return int(value)


def quoted(value: object) -> str:
    """A value from a file, short and printable enough for a message."""
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def parse_json(text: str, path: Path) -> dict[str, Any]:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        for key, value in pairs:
            if key in mapping and mapping[key] != value:
                raise InputError(f"{path}: the key {quoted(key)} is given twice, with different values. Remove one.")
            mapping[key] = value
        return mapping

    try:
        data = json.loads(text, object_pairs_hook=without_repeats)
    except InputError:
        raise
    except json.JSONDecodeError as error:
        mend = "Look there for a stray comma, a comment or a single backslash"
        raise InputError(f"{path}:{error.lineno}: is not valid JSON ({error.msg}). {mend}.") from None
    except (RecursionError, ValueError):
        raise InputError(f"{path}: the JSON is nested too deeply or has too long a number. Simplify it.") from None
    if not isinstance(data, dict):
        raise InputError(f"{path}: is not a JSON object. Give a file that begins with {{.")
    return data
