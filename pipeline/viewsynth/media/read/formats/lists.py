"""A text file that lists a clip's pictures, each after its time: TUM's rgb.txt and depth.txt, and EuRoC's data.csv."""

import re
from fractions import Fraction
from pathlib import Path

from ....errors import InputError
from ...paths import shown

LIST_SUFFIXES = (".txt", ".csv")

_ROW = re.compile(r"(\d{1,30}(?:\.\d{1,30})?)[\s,]+(\S.*\.\w+)")
_TWO_PICTURES = re.compile(r"\.\w+\s+\d+(\.\d+)?\s")  # as TUM's associate.py writes them
_LEAST_NANOSECONDS = 10**12


def listed_pictures(path: Path) -> tuple[list[Path], list[Fraction]]:
    """The files, and their times in seconds."""
    files, times = list[Path](), list[Fraction]()
    for number, line in enumerate(path.read_text("utf-8-sig", "surrogateescape").splitlines(), 1):
        line, where = line.strip(), f"{shown(path)}:{number}"
        if not line or line.startswith("#") or (number == 1 and line[0].isalpha()):
            continue
        if not (row := _ROW.fullmatch(line)) or "\0" in line or _TWO_PICTURES.search(line):
            raise InputError(f"{where}: is not a time and one picture. Give a list like TUM's rgb.txt, or the folder.")
        time, name = Fraction(row[1]), row[2].replace("\\", "/")
        time /= 10**9 if time >= _LEAST_NANOSECONDS else 1
        if times and time <= times[-1]:
            raise InputError(f"{where}: its time is not after that of the line before. Sort the list.")
        file = next((file for folder in (".", path.stem) if (file := path.parent / folder / name).is_file()), None)
        if file is None:
            raise InputError(f"{where}: {name} does not exist. Put it there, or remove the line.")
        files.append(file)
        times.append(time)
    if not files:
        raise InputError(f"{shown(path)} lists no pictures. Give a list like TUM's rgb.txt, or the folder.")
    return files, times
