"""DNG mosaics, with what the file says about developing them."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ....errors import InputError
from ....picture import ColorFormat, Sensor
from ...paths import shown, unreadable
from ...pixel_formats import Planes
from ..clip import Clip, Orientation
from .pictures import StillsClip


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    try:
        import rawpy
    except ImportError:
        raise InputError(f"{shown(path)}: reading DNG needs rawpy. Install viewsynth with its extra 'raw'.") from None
    try:
        with rawpy.imread(io.BytesIO(path.read_bytes())) as raw:
            if raw.raw_image_visible.ndim != 2 or raw.raw_pattern is None or raw.raw_pattern.shape != (2, 2):
                raise InputError(f"{shown(path)} does not hold a 2 by 2 Bayer mosaic. Develop it to TIFF first.")
            yield raw
    except rawpy.LibRawError as error:
        raise InputError(f"{shown(path)} is cut short, damaged, or not a DNG. Replace it.") from error
    except OSError as error:
        raise unreadable(path, error) from error


def open_dng(path: Path, files: list[Path]) -> Clip:
    """The first file's settings serve the whole clip, so that its colour does not flicker."""
    with _opened(files[0]) as raw:
        sensor, orientation = _sensor(files[0], raw), _orientation(raw)
        sites = raw.raw_colors_visible[:2, :2].copy()
        format = ColorFormat(model="bayer", bits=max(9, int(raw.white_level).bit_length()), sensor=sensor)

    def read(index: int) -> Planes:
        with _opened(files[index]) as raw:
            mosaic = raw.raw_image_visible.astype(np.int32)
            # A Sensor has one black level, so each of the four sites is brought to it.
            for (row, column), color in np.ndenumerate(raw.raw_colors_visible[:2, :2]):
                mosaic[row::2, column::2] += int(sensor.black) - raw.black_level_per_channel[color]
            if (own := _orientation(raw)) != orientation:
                mosaic, colors = (orientation.undo(own.apply(plane)) for plane in (mosaic, raw.raw_colors_visible))
                # Turning moves the red sites; a shift of a pixel puts them where the first file has them.
                down, across = np.argwhere(colors[:2, :2] == 0)[0] ^ np.argwhere(sites == 0)[0]
                mosaic = np.pad(mosaic, ((0, down), (0, across)), "reflect")[down:, across:]
        return (np.clip(mosaic, 0, format.peak).astype(np.uint16),)

    clip = StillsClip(path, files, len(files), read)
    clip.format, clip.storage, clip.orientation = format, f"dng {format.bits}-bit", orientation
    return clip


def _orientation(raw: Any) -> Orientation:
    flip = raw.sizes.flip
    mirrors = bool(flip & 1), bool(flip & 2)  # LibRaw mirrors first, and then transposes
    return Orientation(True, *mirrors[::-1]) if flip & 4 else Orientation(False, *mirrors)


def _sensor(path: Path, raw: Any) -> Sensor:
    pattern: Any = "".join(chr(raw.color_desc[color]) for color in raw.raw_colors_visible[:2, :2].flat)
    if pattern not in ("RGGB", "BGGR", "GRBG", "GBRG"):
        raise InputError(f"{shown(path)} has the filter pattern {pattern}, which is not Bayer's. Develop it to TIFF.")
    red, green, blue = (raw.camera_whitebalance if min(raw.camera_whitebalance[:3]) > 0 else raw.daylight_whitebalance)[
        :3
    ]
    matrix = raw.color_matrix[:, :3]
    return Sensor(
        pattern=pattern,
        black=float(max(raw.black_level_per_channel)),
        white=float(raw.white_level),
        white_balance=(red / green, 1.0, blue / green) if min(red, green, blue) > 0 else "auto",
        gamma=2.2,
        color_matrix=tuple(map(tuple, matrix.tolist())) if matrix.any() else None,
    )
