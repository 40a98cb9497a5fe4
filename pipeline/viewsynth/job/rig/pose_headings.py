"""Which column of a table of poses is which, by its headings."""

import re
from collections import defaultdict
from typing import NamedTuple

from ...errors import InputError

_UNIT = re.compile(r"\[[^]]*\]|\([^)]*\)")
_TIME = re.compile(r"(.*time)?(stamp)?(s|sec|secs|seconds|ms|us|ns)?|t|.*stamp")
_COUNT = re.compile(r"frame(id|no|number|index|idx)?|index|idx|id|n")
_PICTURE = re.compile(r"(image|img|file|picture|photo)(name|path|file)?|name|label")
_POSITION = re.compile(r"|t|p|c|prsr|cam(era)?|.*(pos|trans|loc|cent).*")
_TUM_AXES = " xyzxyzw"


class Columns(NamedTuple):
    """Places in a row."""

    pose: list[int]  # x, y, z, qx, qy, qz, qw; or a matrix of 12 or 16, by rows
    time: int | None  # or the frame's number
    picture: int | None
    is_of_body: bool  # the poses are those of what carries the camera, as EuRoC's are


def headed_columns(lines: list[str], width: int, where: str) -> Columns | None:
    """`lines` come before the first row, which has `width` cells. None if they leave the usual order standing."""
    headings = [names for line in reversed(lines) if (names := _headings(line))]
    for names in headings:
        if columns := _columns(names):
            if len(names) == width - 1:  # the first column has no heading
                return _columns(["time", *names] if columns.time is None else ["-", *names])
            if max(columns.pose) >= width:  # a comment may begin with other words
                columns = _columns(names[-width:])
            if not columns or len(names) < width:
                raise InputError(f"{where}: has {width} values under {len(names)} headings. Give a heading for each.")
            return columns
    for names in headings[:1]:
        axes = "".join(name[-1] if re.fullmatch(r".{0,12}[xyzw]", name) else " " for name in names)
        is_contrary = any(axis not in (" ", usual) for axis, usual in zip(axes[1:], _TUM_AXES[1:], strict=False))
        if len(names) == width == 8 and axes.count(" ") < 5 and is_contrary:
            raise InputError(f"{where}: its headings are not understood. Call them time, x, y, z, qx, qy, qz and qw.")
    return None


def _headings(line: str) -> list[str]:
    line = _UNIT.sub("", line.lower().rpartition(": ")[2]).strip("#% \t")
    cells = re.split(r"[;|\t,]", line) if re.search(r"[;|\t,]", line) else line.split()
    names = [re.sub(r"[\W_]", "", cell) or "-" for cell in cells]
    return names if len(names) > 6 else []


def _columns(names: list[str]) -> Columns | None:
    # Where a quaternion's parts are numbered, part 0 or part 4 is the scalar.
    numbered = {"q0": "qw", "q1": "qx", "q2": "qy", "q3": "qz", "q4": "qw"}
    vectors, matrices = defaultdict[str, dict[str, int]](dict), defaultdict[str, dict[str, int]](dict)
    for place, name in enumerate(numbered.get(name, name) for name in names):
        if name[-1] in "xyzw":
            if vectors[name[:-1]].setdefault(name[-1], place) != place:
                return None
        elif name[-2:].isdigit():
            matrices[name[:-2]][name[-2:]] = place
    turns = [[axes[axis] for axis in "xyzw"] for axes in vectors.values() if len(axes) == 4]
    shifts = {name: [axes[axis] for axis in "xyz"] for name, axes in vectors.items() if set(axes) == set("xyz")}
    likely = [places for name, places in shifts.items() if len(shifts) == 1 or _POSITION.fullmatch(name)]
    shift = likely[0] if len(likely) == 1 else []
    pose = [*shift, *turns[0]] if shift and len(turns) == 1 else _matrix(list(matrices.values()), shift)
    if not pose:
        return None

    def first(pattern: re.Pattern[str]) -> int | None:
        return next((place for place, name in enumerate(names) if pattern.fullmatch(name)), None)

    # Stray Scanner's clock is not its video's, but it counts the frames.
    times = [first(_TIME), first(_COUNT), 0 if 0 not in pose and len(names) == 8 else None]
    time = 1 if names[:2] == ["timestamp", "frame"] else next((place for place in times if place is not None), None)
    picture = first(_PICTURE)
    return Columns(pose, None if time == picture else time, picture, "prsr" in shifts)


def _matrix(matrices: list[dict[str, int]], shift: list[int]) -> list[int]:
    """From headings such as m00 to m23; or r11 to r33, with a position."""
    for cells in matrices:
        base = 0 if "00" in cells else 1
        table = [[cells.get(f"{base + row}{base + column}") for column in range(4)] for row in range(4)]
        if shift:
            table = [[*row[:3], place] for row, place in zip(table, shift, strict=False)]
        if len(places := [place for row in table for place in row if place is not None]) in (12, 16):
            return places
    return []
