"""`viewsynth compare`."""

import json
from collections.abc import Iterable, Sequence
from statistics import fmean
from typing import Any

import click

from ..errors import InputError
from .options import PATH

_HEADINGS = {
    "psnr": "PSNR",
    "psnr_y": "PSNR-Y",
    "psnr_cb": "PSNR-Cb",
    "psnr_cr": "PSNR-Cr",
    "ssim": "SSIM",
    "iv_psnr": "IV-PSNR",
}


@click.command()
@click.argument("a", type=PATH)
@click.argument("b", type=PATH)
@click.option("--json", "as_json", is_flag=True, help="Print JSON, not a table.")
@click.option("--csv", "as_csv", is_flag=True, help="Print CSV, not a table.")
@click.option("--mask", type=PATH, metavar="FILE", help="Count only where this picture or clip is white.")
@click.option("--equirectangular", is_flag=True, help="Weight each row by the cosine of its latitude.")
@click.option("--size", metavar="WxH", help="The size of headerless files' frames, as in 1920x1080.")
@click.option("--pixel-format", metavar="NAME", help="The layout of headerless files, as in yuv420p or yuv420p10le.")
@click.option("--shortest", is_flag=True, help="If the clips differ in length, stop at the end of the shorter.")
@click.option("--plot", type=PATH, metavar="FILE.png", help="Draw the figures against the frame number.")
@click.option("--difference", type=PATH, metavar="FILE", help="Write a video or pictures of where A and B differ.")
def compare(as_json: bool, as_csv: bool, **settings: Any) -> None:
    """Measure PSNR, SSIM and IV-PSNR between A and B.

    Each is a video, a picture, numbered pictures or raw YUV. B is converted to A's format if it has another.
    """
    from .comparison import Comparison
    from .progress import notify

    if as_json and as_csv:
        raise InputError("--json and --csv would both be printed. Choose one.")
    with Comparison(**settings) as comparison:
        for notice in comparison.notices:
            notify(notice)
        rows: list[dict[str, float]] = []
        if not as_json:
            click.echo(_line(["frame", *(_HEADINGS if as_csv else _HEADINGS.values())], as_csv))
        for figures in comparison.figures():
            if not as_json:
                click.echo(_line([str(len(rows)), *_cells(figures, as_csv)], as_csv))
            rows.append(figures)
    mean = {name: fmean(row[name] for row in rows if row) for name in next(row for row in rows if row)}
    if as_json:
        frames = [{"frame": index} | dict.fromkeys(_HEADINGS) | row for index, row in enumerate(rows)]
        click.echo(json.dumps({"frames": frames, "mean": dict.fromkeys(_HEADINGS) | mean}, indent=2, allow_nan=False))
    else:
        click.echo(_line(["mean", *_cells(mean, as_csv)], as_csv))


def _cells(figures: dict[str, float], as_csv: bool) -> Iterable[str]:
    for name in _HEADINGS:
        digits = 6 if as_csv else 4 if name == "ssim" else 2
        yield f"{figures[name]:.{digits}f}" if name in figures else "" if as_csv else "-"


def _line(cells: Sequence[str], as_csv: bool) -> str:
    return ",".join(cells) if as_csv else "".join(f"{cell:>9}" for cell in cells)
