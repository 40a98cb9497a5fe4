"""NumPy's .npy and .npz: one frame a file, or a stack of frames that is read a frame at a time."""

import math
import threading
import tokenize
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import IO

import numpy as np

from ....errors import InputError
from ...paths import natural_order, shown, unreadable
from ...pixel_formats import Planes
from ..clip import Clip, check_size
from .pictures import StillsClip, is_transparent, planes_of

ARRAY_SUFFIXES = (".npy", ".npz")

# What the one array to use is called, in an archive that holds others too.
_DEPTH_NAMES = ("depth", "depths", "disparity", "disparities", "disp")
_COLOR_NAMES = ("color", "colors", "rgb", "image", "images", "frames", "video")
_DAMAGE = (
    ValueError,
    EOFError,
    SyntaxError,
    TypeError,
    RuntimeError,
    zipfile.BadZipFile,
    zlib.error,
    tokenize.TokenError,
)


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except OSError as error:
        raise unreadable(path, error) from error
    except _DAMAGE as error:
        raise InputError(f"{shown(path)} is cut short, damaged, or not a NumPy file. Save it again.") from error


class _Array:
    """An open .npy stream of `length` bytes."""

    def __init__(self, path: Path, stream: IO[bytes], length: int) -> None:
        npy = np.lib.format
        read_header = npy.read_array_header_1_0 if npy.read_magic(stream) == (1, 0) else npy.read_array_header_2_0
        self._shape, self._by_columns, self._dtype = read_header(stream)
        self._stream, self._offset = stream, stream.tell()
        shape = self._shape
        is_one_frame = len(shape) == 2 or (len(shape) == 3 and shape[2] in (1, 3, 4))
        self.frames, self._frame_shape = (1, shape) if is_one_frame or not shape else (shape[0], shape[1:])
        if len(shape) == 4 and shape[1] == 1:  # frames, one channel, rows, columns
            self._frame_shape = shape[2:]
        is_picture = len(self._frame_shape) == 2 or self._frame_shape[2:] in ((1,), (3,), (4,))
        if self._dtype.kind not in "uif" or not is_picture or self.frames < 1:
            raise InputError(
                f"{shown(path)} holds {self._dtype} of shape {shape}. Give numbers, as (rows, columns) or "
                "(rows, columns, 3), or a stack of such frames."
            )
        check_size(path, (self._frame_shape[1], self._frame_shape[0]))
        if length < self._offset + math.prod(shape) * self._dtype.itemsize:
            raise EOFError
        self.has_alpha = self._frame_shape[2:] == (4,)
        self._whole: np.ndarray | None = None

    def read(self, index: int) -> np.ndarray:
        if not self._by_columns:
            return self._read(index, self._frame_shape)
        if self._whole is None:  # in this order, no frame lies in one piece
            self._whole = self._read(0, self._shape[::-1]).T.reshape(self.frames, *self._frame_shape)
        return self._whole[index]

    def _read(self, index: int, shape: tuple[int, ...]) -> np.ndarray:
        length = math.prod(shape) * self._dtype.itemsize
        self._stream.seek(self._offset + index * length)
        return np.frombuffer(self._stream.read(length), self._dtype).reshape(shape).copy()


class _File:
    """The frames of one file: those of its array, or one for each array of an archive."""

    def __init__(self, path: Path, is_depth: bool) -> None:
        self._path, self._members, self._lock = path, [""], threading.Lock()
        with _reading(path), ExitStack() as held:
            stream, length = held.enter_context(path.open("rb")), path.stat().st_size
            if path.suffix.lower() == ".npz":
                self._archive = zipfile.ZipFile(stream)
                self._members = self._choose(_DEPTH_NAMES if is_depth else _COLOR_NAMES)
                self._array = self._member(0)
            else:
                self._array = _Array(path, stream, length)
            self.close = held.pop_all().close
        self.frames = len(self._members) if len(self._members) > 1 else self._array.frames

    def _choose(self, usual_names: tuple[str, ...]) -> list[str]:
        members = sorted(self._archive.namelist(), key=natural_order)
        names = [member.removesuffix(".npy") for member in members]
        if named := [member for member, name in zip(members, names, strict=True) if name.lower() in usual_names]:
            return named[:1]
        if len({name.rstrip("0123456789") for name in names}) != 1:
            raise InputError(
                f"{shown(self._path)} holds the arrays {names[:8]}, and it is not clear which to use. "
                f"Save one alone, or call it '{usual_names[0]}'."
            )
        return members

    def _member(self, index: int) -> _Array:
        entry = self._archive.getinfo(self._members[index])
        array = _Array(self._path, self._archive.open(entry), entry.file_size)
        if array.frames > 1 and len(self._members) > 1:
            raise InputError(f"{shown(self._path)} holds several stacks of frames. Save one alone.")
        return array

    def has_transparency(self) -> bool:
        with _reading(self._path):
            return self._array.has_alpha and is_transparent(self._array.read(0))

    def read(self, index: int) -> Planes:
        with self._lock, _reading(self._path):
            array = self._member(index).read(0) if len(self._members) > 1 else self._array.read(index)
        return planes_of(array)


class _StackClip(StillsClip):
    def __init__(self, path: Path, files: list[Path], file: _File) -> None:
        super().__init__(path, files, file.frames, file.read)
        self._file = file

    def fetch(self, index: int) -> Callable[[], Planes]:
        planes = super().fetch(index)()  # now, since a compressed stack is quick to read only in order
        return lambda: planes

    def close(self) -> None:
        self._file.close()


def open_arrays(path: Path, files: list[Path], is_depth: bool) -> Clip:
    def read(index: int) -> Planes:
        with closing(_File(files[index], is_depth)) as file:
            if file.frames > 1:
                raise InputError(
                    f"{shown(files[index])} holds {file.frames} frames. Give one stack, or a frame a file."
                )
            return file.read(0)

    clip = (
        StillsClip(path, files, len(files), read)
        if len(files) > 1
        else _StackClip(path, files, _File(files[0], is_depth))
    )
    if not is_depth:
        with closing(_File(files[0], is_depth)) as first:
            if first.has_transparency():
                clip.drop_transparency()
    return clip
