"""A pose for every frame: matrices, tables, a COLMAP model, nerfstudio's transforms, or an MPEG pose trace."""

import csv
import re
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath

import numpy as np

from ...camera import Camera
from ...errors import InputError
from ...media.paths import find_files, natural_order, unreadable
from ..document import located
from ..model import PosesSpec
from ..text import is_file, is_number, numbers, read_text
from .camera_files import file_in
from .camera_files.colmap import binary_images, checked_quaternion, images, is_binary, lists_images
from .camera_files.nerfstudio import lists_transforms, transforms
from .pose_headings import Columns, headed_columns
from .rotations import from_omaf, from_quaternion, turned_towards

_TRACE_COLUMNS = ("x", "y", "z", "yaw", "pitch", "roll")
_TRACE_HEADER = re.compile(r"(?mi)^[^#\n]*\byaw\b.*")
_W_FIRST = re.compile(r"(?i)\bq_?w\W+q_?x\W+q_?y\W+q_?z\b")  # headings that differ from TUM's order
_BLANK_OR_COMMENT = re.compile(r"\s*($|#(?!N/A|[A-Z/0]+[!?]))")  # but #N/A and #DIV/0! are a spreadsheet's cells

_Row = tuple[str, list[str]]  # its place, and its cells
_Pose = tuple[str, np.ndarray, np.ndarray]  # its place, world-to-camera rotation, and position
Blend = tuple[int, int, float]  # two poses, and a share of the way from the first to the second


@dataclass(frozen=True, eq=False)
class Poses:
    spec: PosesSpec
    rotations: np.ndarray
    positions: np.ndarray
    is_trace: bool  # then the positions are added to the camera's own
    files: list[Path]
    names: list[str]  # of the poses' images or of their own files, if they have any
    times: np.ndarray | None  # rising, in seconds or in frames
    has_lenses: bool  # the file is a calibration too
    is_rig: bool  # the images are those of several cameras
    names_pictures: bool  # and not the poses' own files
    carries_camera: bool  # the poses are those of a rig, in whose axes the camera's own pose is

    def applied(self, camera: Camera, blend: Blend) -> Camera:
        first, second, share = blend
        rotation, position = self.rotations[first], self.positions[first]
        if share:
            rotation = turned_towards(rotation, self.rotations[second], share)
            position = position + share * (self.positions[second] - position)
        if self.carries_camera:
            rotation, position = camera.rotation @ rotation, position + rotation.T @ camera.position
        return replace(camera, rotation=rotation, position=position + (camera.position if self.is_trace else 0))


def read_poses(spec: PosesSpec) -> Poses:
    files, poses, is_trace, is_rig = _files(spec.path), [], False, False
    names, stamps = [path.name for path in files] if len(files) > 1 else [], list[float]()
    columns = None
    for path in files:
        text = "" if is_binary(path) else read_text(path)
        named = _named(text, path)
        header = None if named is not None else _TRACE_HEADER.search(text)
        table = [] if header or named is not None else _from_first_number(_cells(text, path))
        is_arkits = path.suffix == ".traj" and bool(table) and len(table[0][1]) == 7
        if spec.direction and (header or named or is_arkits):
            raise InputError(f"{path}: this kind of file has a direction of its own. Remove direction.")
        if header:
            found, is_trace = _trace(_cells(text, path, header[0]), path), True
        elif named is not None:
            named.sort(key=lambda image: [natural_order(part) for part in image[0].split("/")])
            names, found = [name for name, _, _ in named], [pose for _, _, pose in named]
            folders, stems = ({getattr(PurePosixPath(name), part) for name in names} for part in ("parent", "stem"))
            is_rig = len(folders) > 1 and (len({lens for _, lens, _ in named}) > 1 or len(stems) < len(names))
        elif is_arkits:
            stamps, found = _axis_angles(table)
        elif columns := _columns(text, table):
            found = [_transform(where, _picked(where, cells, columns.pose), spec) for where, cells in table]
            if columns.time is not None:
                stamps += [_picked(where, cells, [columns.time])[0] for where, cells in table]
            if columns.picture is not None and len(files) == 1:
                names = ["".join(cells[columns.picture :][:1]).replace("\\", "/") for _, cells in table]
        else:
            rows = _rows(table)
            if _W_FIRST.search(text):
                rows = [(where, [*row[:4], *row[5:], row[4]] if len(row) == 8 else row) for where, row in rows]
            found = [_transform(where, np.array(values), spec) for where, values in rows]
            stamps += [values[0] for _, values in rows if len(values) == 8]
        if not found or (len(found) > 1 and len(files) > 1):
            raise InputError(f"{path}: holds {len(found)} poses. Give one file with all of them, or one file a pose.")
        poses += found
    places, rotations, positions = zip(*poses, strict=True)
    result = Poses(
        spec,
        np.array(rotations),
        np.array(positions),
        is_trace,
        files,
        names,
        _times(stamps),
        named is not None,
        is_rig,
        named is not None or (len(files) == 1 and bool(names)),
        bool(columns and columns.is_of_body),
    )
    # Camera is the judge of a pose. Showing it the worst ones spares building them all.
    skew = np.abs(result.rotations @ result.rotations.mT - np.eye(3)).max((1, 2))
    for badness in skew, -np.linalg.det(result.rotations), np.abs(result.positions).max(1):
        worst = int(badness.argmax())
        with located(places[worst]):
            Camera((1, 1), np.eye(3), rotations[worst], positions[worst])
    return result


def _named(text: str, path: Path) -> list[tuple[str, str, _Pose]] | None:
    """The name, lens and pose of each image, for the kinds of file that list images."""
    if lists_transforms(text):
        return [(image.name, "", (where, *image.pose)) for where, image in transforms(text, path)]
    if is_binary(path) or lists_images(text):
        listed = binary_images(path) if is_binary(path) else images(text, path)
        return [(one.name.replace("\\", "/"), one.lens, (one.where, one.rotation, one.position)) for one in listed]
    return None


def in_seconds(stamps: np.ndarray) -> np.ndarray:
    """A time since 1970 shows by its size whether it is in seconds, milliseconds, microseconds or nanoseconds."""
    return stamps / next((unit for unit in (1e9, 1e6, 1e3) if stamps[0] > 1e8 * unit), 1)


def _times(stamps: list[float]) -> np.ndarray | None:
    """Real trajectories repeat a time now and then. A first column that falls, or hardly rises, holds no times."""
    steps = np.diff(stamps)
    return in_seconds(np.array(stamps)) if len(steps) and steps.min() >= 0 and np.median(steps) > 0 else None


def _files(path: Path) -> list[Path]:
    if model := file_in(path):
        return [model]
    if len(re.findall(r"\*|%0?\d*d", path.name)) > 3 and not is_file(path):
        raise InputError(f"{path}: has over three wildcards. Use one, where the frame's number is.")
    try:
        return find_files(path, [".txt"])
    except OSError as error:
        raise unreadable(path, error) from error


def _cells(text: str, path: Path, header: str | None = None) -> list[_Row]:
    """The rows that are not blank, with decimal commas made points."""
    lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if not _BLANK_OR_COMMENT.match(line)]
    sample = header or (lines[-1][1] if lines else "")
    marks = [mark for mark in ";|\t," if mark in sample.strip() and not (mark == "\t" and ",\t" in sample)]
    table = []
    for n, line in lines:
        try:
            cells = line.split() if not marks else next(csv.reader([line], delimiter=marks[0], skipinitialspace=True))
        except csv.Error:
            raise InputError(f"{path}:{n}: is not a row of a table. Give numbers, with commas between.") from None
        cells = [cell.strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            table.append((f"{path}:{n}", cells))
    commas = [(where, cell) for where, cells in table for cell in cells if "," in cell and is_number(_pointed(cell))]
    if commas and any("." in cell and is_number(cell) for _, cells in table for cell in cells):
        raise InputError(
            "{}: '{}' has a comma, and other numbers have a point, so one of them may mark thousands. "
            "Use one decimal sign, and no thousands separator.".format(*commas[0])
        )
    return [(where, [_pointed(c) if is_number(_pointed(c)) else c for c in cells]) for where, cells in table]


def _pointed(cell: str) -> str:
    return cell.replace(",", ".")


def _trace(table: list[_Row], path: Path) -> list[_Pose]:
    headers = ([cell.lower() for cell in cells] for _, cells in table)
    first, names = next(((n, names) for n, names in enumerate(headers) if set(_TRACE_COLUMNS) <= set(names)), (0, []))
    if not names or any(names.count(column) > 1 for column in _TRACE_COLUMNS):
        raise InputError(f"{path}: the header must name each of X,Y,Z,Yaw,Pitch,Roll once. Correct it.")
    columns, poses = [names.index(column) for column in _TRACE_COLUMNS], []
    for where, cells in table[first + 1 :]:
        if not max(columns) < len(cells) <= len(names):
            mend = "With decimal commas, put semicolons between values" if len(cells) > len(names) else "Complete it"
            raise InputError(f"{where}: has {len(cells)} values under {len(names)} headings. {mend}.")
        values = numbers((cells[column] for column in columns), where)
        poses.append((where, *from_omaf(values[:3], values[3:])))
    return poses


def _from_first_number(table: list[_Row]) -> list[_Row]:
    """Less a title and headings."""
    return table[next((n for n, (_, cells) in enumerate(table) if any(map(is_number, cells))), 0) :]


def _columns(text: str, table: list[_Row]) -> Columns | None:
    """The headings may be in a comment."""
    if not table or len(table[0][1]) < 7:  # a matrix may take several lines
        return None
    where, cells = table[0]
    above = int(where.rpartition(":")[2]) - 1
    return headed_columns(text.split("\n", above)[:above], len(cells), where)


def _picked(where: str, cells: list[str], places: list[int]) -> np.ndarray:
    if len(cells) <= max(places):
        raise InputError(f"{where}: has only {len(cells)} values. Give one under each heading.")
    return np.array(numbers((cells[place] for place in places), where))


def _axis_angles(table: list[_Row]) -> tuple[list[float], list[_Pose]]:
    """ARKitScenes' rows are a time, then a rotation vector and a translation from the world to the camera."""
    stamps, poses = [], []
    for where, cells in table:
        if len(cells) != 7:
            raise InputError(f"{where}: has {len(cells)} numbers. Give a time, a rotation vector and a translation.")
        stamp, *values = numbers(cells, where)
        half = float(np.linalg.norm(values[:3])) / 2
        rotation = from_quaternion(np.array([np.cos(half), *np.sinc(half / np.pi) / 2 * np.array(values[:3])]))
        stamps.append(stamp)
        poses.append((where, rotation, -rotation.T @ values[3:]))
    return stamps, poses


def _rows(table: list[_Row]) -> list[tuple[str, list[float]]]:
    """The place and numbers of each pose."""
    rows = [(where, numbers(cells, where)) for where, cells in table]
    if [len(values) for _, values in rows[:2]] == [3, 4]:  # a Redwood .log has a line of frame numbers over each
        rows = [row for n, row in enumerate(rows) if n % 5]
    width = len(rows[0][1]) if rows else 4
    for where, values in rows:
        if len(values) != width or width not in (4, 8, 12, 16):
            raise InputError(
                f"{where}: has {len(values)} numbers. Give 4 by 4 matrices, rows of 12 or 16, TUM rows of 8, "
                "a table headed x,y,z,qx,qy,qz,qw, or a pose trace headed X,Y,Z,Yaw,Pitch,Roll."
            )
    if width == 4:
        height = 3 if len(rows) == 3 or (len(rows) > 3 and len(rows) % 3 == 0 and any(rows[3][1][:3])) else 4
        if len(rows) % height:
            raise InputError(f"{rows[-1][0]}: the last matrix is cut short. Give 4 rows of 4 numbers a pose.")
        groups = [rows[n : n + height] for n in range(0, len(rows), height)]
        rows = [(group[0][0], [value for _, values in group for value in values]) for group in groups]
    return rows


def _transform(where: str, values: np.ndarray, spec: PosesSpec) -> _Pose:
    if len(values) in (7, 8):  # perhaps a time, then tx, ty, tz, qx, qy, qz, qw
        with located(where):
            R, t = from_quaternion(checked_quaternion(values[[-1, -4, -3, -2]])), values[-7:-4]
    elif len(values) == 16 and not np.allclose(values[12:], [0, 0, 0, 1], atol=1e-4):
        raise InputError(f"{where}: the matrix does not end in 0 0 0 1. If it is stored by columns, transpose it.")
    else:
        R, t = values[:12].reshape(3, 4)[:, :3], values[3:12:4]
    return (where, R, -R.T @ t) if spec.direction == "world_to_camera" else (where, R.T, t)
