"""The files behind `viewsynth compare`: two clips and a mask in, a plot and a difference video out."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from fractions import Fraction
from importlib.util import find_spec
from pathlib import Path

import cv2
import numpy as np
from pydantic import ValidationError

from ..camera import Camera
from ..engine.stream import all_cores
from ..errors import InputError
from ..frame import Frame, View
from ..kernels import Pool
from ..media.pack.keys import OutputSpec
from ..media.read.formats.raw import RAW_SUFFIXES
from ..media.read.inputs import Input
from ..media.read.keys import InputSpec
from ..media.write.outputs import Delivery, Outputs
from ..metrics import measure
from ..picture import ColorFormat, Picture

_PLOT_SIZE = 1200, 900
_BRIGHTEST_DIFFERENCE = 32 / 255  # of the peak


class Comparison(ExitStack):
    """Making one opens and checks the files, and creates nothing. The arguments are the command's."""

    def __init__(
        self,
        a: Path,
        b: Path,
        mask: Path | None,
        equirectangular: bool,
        size: str | None,
        pixel_format: str | None,
        shortest: bool,
        plot: Path | None,
        difference: Path | None,
    ) -> None:
        super().__init__()
        self._equirectangular, self._mask_path = equirectangular, mask
        self._paths = {name: path for name, path in {"A": a, "B": b, "the mask": mask}.items() if path}
        if (size or pixel_format) and not any(map(_is_headerless, self._paths.values())):
            raise InputError(f"--size and --pixel-format are for {' '.join(RAW_SUFFIXES)} files. Remove them.")
        with ExitStack() as opened:
            self._inputs = {
                name: opened.enter_context(closing(_open(name, path, size, pixel_format)))
                for name, path in self._paths.items()
            }
            self.notices = [notice for source in self._inputs.values() for notice in source.notices]
            self._check_sizes()
            self._count = self._frame_count(shortest)
            self._format, self._format_of_b = self._formats()
            self._difference = difference and self._output(difference, self._inputs["A"].size, self._count)
            self._plot = plot and self._plot_output(plot, difference)
            self.push(opened.pop_all())

    def _check_sizes(self) -> None:
        width, height = self._inputs["A"].size
        for name, source in self._inputs.items():
            if source.size != (width, height):
                raise InputError(
                    f"{self._paths['A']} is {width}x{height} but {self._paths[name]} is "
                    f"{source.size[0]}x{source.size[1]}. Compare pictures of one size."
                )

    def _frame_count(self, shortest: bool) -> int:
        counts = {name: clip.frames for name, clip in self._inputs.items() if name in ("A", "B") or clip.frames > 1}
        for name, count in counts.items():
            if count != counts["A"] and not shortest:
                raise InputError(
                    f"{self._paths['A']} has {counts['A']} frames but {self._paths[name]} has {count}. "
                    "To stop at the shorter, add --shortest."
                )
        return min(counts.values())

    def _formats(self) -> tuple[ColorFormat, ColorFormat]:
        """What the samples of A and of B are taken to mean. Only a difference that matters is left between them."""
        a, b = (replace(self._inputs[name].format, transfer=2, primaries=2) for name in "AB")
        if a.model == b.model == "yuv":  # a headerless file has no tags, so it has the other's
            if _is_headerless(self._paths["A"]):
                a = replace(a, matrix=b.matrix, full_range=b.full_range)
            elif _is_headerless(self._paths["B"]):
                b = replace(b, matrix=a.matrix, full_range=a.full_range)
        elif a.model == b.model:
            b = replace(b, matrix=a.matrix)
        if a != b:
            described = "; ".join(self._inputs[name].describe() for name in "AB")
            self.notices.append(f"B is converted to A's format, which adds a little error ({described}).")
        return a, b

    def _output(self, path: Path, size: tuple[int, int], count: int) -> Outputs:
        source = self._inputs["A"]
        delivery = Delivery(
            views={"difference": Camera.from_fov(size)},
            format=ColorFormat(),
            frames=range(count),
            total=count,
            rate=source.rate or Fraction(30),
            time=source.time,
            with_audio=False,
            protected=tuple(file for clip in self._inputs.values() for file in clip.files),
        )
        try:
            outputs = Outputs([OutputSpec.model_validate(path)], delivery)
        except ValidationError as error:
            raise InputError(f"{path}: {_cause(error)}.") from None
        self.notices += outputs.notices
        return outputs

    def _plot_output(self, path: Path, difference: Path | None) -> Outputs:
        if not find_spec("matplotlib"):
            raise InputError("--plot needs matplotlib, which is not installed. Install viewsynth's extra 'plot'.")
        if path.suffix.lower() != ".png":
            raise InputError(f"{path}: the plot is a PNG picture. Give a name that ends in .png.")
        if difference and difference.resolve() == path.resolve():
            raise InputError(f"{path}: --plot and --difference cannot share a file. Give each its own.")
        return self._output(path, _PLOT_SIZE, 1)

    def figures(self) -> Iterator[dict[str, float]]:
        """Those of each frame; none where the mask is all black. The outputs appear after the last."""
        rows = []
        with ExitStack() as stack:
            pool = stack.enter_context(Pool(all_cores()))
            write = self._difference and stack.enter_context(self._difference.open())
            for index in range(self._count):
                a = Picture(self._read("A", index).planes, self._format)
                b = Picture(self._read("B", index).planes, self._format_of_b).converted(self._format)
                mask = self._read("the mask", index).luma() > 127 if self._mask_path else None
                is_empty = mask is not None and not mask.any()
                rows.append({} if is_empty else pool.submit(measure, a, b, mask, self._equirectangular).result())
                if self._difference and write:
                    write(self._difference.prepare(self._frame(_heat_map(a, b, mask), index)))
                yield rows[-1]
            if not any(rows):
                raise InputError(f"{self._mask_path}: the mask is black throughout. Make white what is to be counted.")
            if self._plot:
                with self._plot.open() as write_plot:
                    write_plot(self._plot.prepare(self._frame(_chart(rows), 0)))

    def _read(self, name: str, index: int) -> Picture:
        source = self._inputs[name]
        return source.fetch(min(index, source.frames - 1), Camera.from_fov(source.size))().color

    def _frame(self, rgb: np.ndarray, index: int) -> Frame:
        picture = Picture.from_array(rgb)
        view = View(name="difference", camera=Camera.from_fov(picture.size), color=picture)
        return Frame(views=(view,), index=index, time=self._inputs["A"].time(index))


def _is_headerless(path: Path) -> bool:
    return path.suffix.lower() in RAW_SUFFIXES


def _cause(error: ValidationError) -> str:
    return error.errors()[0]["msg"].removeprefix("Value error, ")


def _open(name: str, path: Path, size: str | None, pixel_format: str | None) -> Input:
    color: dict[str, object] = {"path": str(path)}
    if _is_headerless(path):
        if not (size and pixel_format):
            raise InputError(
                f"{path}: a headerless file does not say how it is laid out. "
                "Add both, as in --size 1920x1080 --pixel-format yuv420p."
            )
        color |= {"size": size, "pixel_format": pixel_format}
    try:
        source = Input(name, InputSpec.model_validate({"color": color}))
    except ValidationError as error:
        if "size" in error.errors()[0]["loc"]:
            raise InputError(f"--size {size} is not a usable width and height. Give them as in 1920x1080.") from None
        raise InputError(f"{path}: {_cause(error)}.") from None
    if source.format.sensor:
        source.close()
        raise InputError(f"{path} is a Bayer mosaic. Develop it first, with a job that has a demosaic stage.")
    return source


def _heat_map(a: Picture, b: Picture, mask: np.ndarray | None) -> np.ndarray:
    """RGB that runs from black, where no sample differs, through red to yellow."""
    difference = cv2.absdiff(a.to_array(), b.to_array()).reshape(*a.planes[0].shape, -1).max(2)
    levels = cv2.convertScaleAbs(difference, alpha=255 / (_BRIGHTEST_DIFFERENCE * a.format.peak))
    return cv2.applyColorMap(levels if mask is None else levels * mask, cv2.COLORMAP_INFERNO)[..., ::-1]


def _chart(rows: Sequence[dict[str, float]]) -> np.ndarray:
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator

    figure = Figure(figsize=(_PLOT_SIZE[0] / 150, _PLOT_SIZE[1] / 150), dpi=150, layout="constrained")
    above, below = figure.subplots(2, sharex=True, height_ratios=(2, 1))
    curves = ("psnr", "PSNR"), ("psnr_y", "PSNR-Y"), ("iv_psnr", "IV-PSNR"), ("ssim", "SSIM")
    for number, (name, label) in enumerate(curves):
        axes = below if name == "ssim" else above
        axes.plot([row.get(name, np.nan) for row in rows], f".-C{number}", label=label, markersize=4)
        axes.grid(True, alpha=0.3)
    above.set(ylabel="dB")
    above.legend()
    below.set(xlabel="frame", ylabel="SSIM")
    below.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())[..., :3]
