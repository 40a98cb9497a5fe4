"""The data sets that the benchmarks read, how their depth is spoilt, and how a result is scored and printed."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path

import av
import cv2
import numpy as np

from viewsynth import Camera, InputError, Picture, View

FOCAL = 1870.0  # pixels, in the half-size Middlebury scenes
VIEW_SPACING = 0.04  # metres


def read_rgb(path: Path) -> np.ndarray:
    picture = cv2.imread(str(path), cv2.IMREAD_COLOR_RGB) if path.is_file() else None
    if picture is None:
        raise InputError(f"{path}: no such picture. benchmarks/README.md has the layout of the data.")
    return picture


def members(data: Path, name: str) -> list[Path]:
    """The pictures or scenes of one data set."""
    if not (paths := sorted((data / name).glob("[!.]*"))):
        raise InputError(f"{data / name} is missing or empty. benchmarks/README.md says where to get that data set.")
    return paths


@dataclass(frozen=True)
class Middlebury:
    """A half-size scene of Scharstein, Pal and Hirschmüller, cut to a whole `multiple` of pixels each way."""

    folder: Path
    multiple: int = 1

    @classmethod
    def all(cls, data: Path, multiple: int = 1) -> list["Middlebury"]:
        return [cls(folder, multiple) for folder in members(data, "middlebury")]

    def color(self, view: int = 1) -> np.ndarray:
        return self._read(f"view{view}.png")

    def measured(self, view: int = 1) -> np.ndarray:
        """Disparity levels as published: 0 is unknown."""
        return self._read(f"disp{view}.png")[..., 0].astype(np.float32)

    def dense(self, view: int = 1) -> np.ndarray:
        return far_end_filled(self.measured(view))

    def camera(self, view: int = 1) -> Camera:
        height, width = self.color().shape[:2]
        K = [[FOCAL, 0, width / 2 + (view - 3) / 4 * self._offset()], [0, FOCAL, height / 2], [0, 0, 1]]
        return Camera((width, height), np.array(K), position=np.array([VIEW_SPACING * (view - 3), 0, 0]))

    def view(self, levels: np.ndarray, view: int = 1) -> View:
        """The view with these disparity levels as its depth. A level is half a pixel between views 1 and 5."""
        far, level = (pixels / (FOCAL * 4 * VIEW_SPACING) for pixels in (self._offset(), 0.5))
        return View(
            name=f"view{view}",
            camera=self.camera(view),
            color=Picture.from_array(self.color(view)),
            depth=(far + level * levels).astype(np.float32),
            depth_range=(far, far + 255 * level),
        )

    def depth_psnr(self, levels: np.ndarray, method: Callable[[View], View]) -> float:
        """How well a method restores degraded levels of view 1, on the measured pixels."""
        view = method(self.view(levels))
        truth = self.measured()
        return psnr(((view.depth - view.depth_range[0]) / view.depth_level)[truth > 0], truth[truth > 0])

    def _offset(self) -> float:
        """The disparity, in pixels, that cropping took from the published views."""
        path = self.folder / "dmin.txt"
        if not path.is_file():
            raise InputError(f"{path}: no such file. Download it with the scene.")
        return float(path.read_text()) / 2

    def _read(self, name: str) -> np.ndarray:
        picture = read_rgb(self.folder / name)
        rows, columns = (side // self.multiple * self.multiple for side in picture.shape[:2])
        return np.ascontiguousarray(picture[:rows, :columns])


def far_end_filled(levels: np.ndarray) -> np.ndarray:
    """The levels, with each run of zeros along a row given its farther end."""
    levels = levels.copy()
    for row in levels:
        known = np.flatnonzero(row)
        if known.size:
            after = np.searchsorted(known, gaps := np.flatnonzero(row == 0))
            row[gaps] = np.minimum(row[known[np.maximum(after - 1, 0)]], row[known[after.clip(max=known.size - 1)]])
    return np.where(levels > 0, levels, levels[levels > 0].min())


def compressed(levels: np.ndarray, codec: str, qp: int) -> np.ndarray:
    """The levels after a round trip through one intra frame of `h264` or `hevc`."""
    file, (height, width) = BytesIO(), levels.shape
    # ipratio 1, or the encoder would lower an intra frame's QP.
    library, settings = ("x264", "ipratio=1") if codec == "h264" else ("x265", "ipratio=1:log-level=none")
    with av.open(file, "w", codec) as container:
        stream = container.add_stream(f"lib{library}", options={"qp": str(qp), f"{library}-params": settings})
        stream.height, stream.width, stream.pix_fmt = height, width, "gray"
        container.mux(stream.encode(av.VideoFrame.from_ndarray(levels.astype(np.uint8), "gray")) + stream.encode())
    with av.open(BytesIO(file.getvalue()), "r", codec) as container:
        plane = next(container.decode()).planes[0]
        return np.frombuffer(plane, np.uint8).reshape(height, -1)[:, :width].astype(np.float32)


def bayer_sites(shape: tuple[int, ...]) -> np.ndarray:
    """Of an RGGB mosaic: 0 at red, 1 at green and 2 at blue."""
    return (np.indices(shape[:2]) % 2).sum(0)


def mosaic_of(rgb: np.ndarray) -> np.ndarray:
    return np.choose(bayer_sites(rgb.shape), rgb.transpose(2, 0, 1))


def psnr(result: np.ndarray, truth: np.ndarray) -> float:
    """In dB, of 8-bit levels."""
    return float(10 * np.log10(255**2 / np.mean((np.asarray(result, float) - truth) ** 2)))


def print_table(columns: Sequence[str], rows: Mapping[str, Sequence[float]]) -> None:
    """A Markdown table of figures. The first of `columns` heads the rows' names."""
    print(f"| {' | '.join(columns)} |\n|---|{'---:|' * (len(columns) - 1)}")
    for name, figures in rows.items():
        print(f"| {name} | {' | '.join(f'{figure:.2f}' for figure in figures)} |")
    print(flush=True)
