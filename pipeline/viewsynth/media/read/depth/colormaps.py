"""Depth that was saved through a colour map: which map it is, and the way back to levels."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import cv2
import numpy as np

from ....picture import ColorFormat, Picture
from ...pixel_formats import Planes

# The colour at the high end of each map, which is taken to be near.
HIGH_END = {
    **dict.fromkeys(("inferno", "magma", "plasma", "viridis", "cividis", "parula"), "yellow"),
    **dict.fromkeys(("turbo", "jet", "spectral"), "red"),
    "hot": "white",
}
HUES = 1530  # round the colour wheel in 8 bits

# ColorBrewer's Spectral (Brewer, 2002), from blue to red.
_SPECTRAL = "5e4fa2 3288bd 66c2a5 abdda4 e6f598 ffffbf fee08b fdae61 f46d43 d53e4f 9e0142"
# Matplotlib draws two maps otherwise than OpenCV: the places, and the values there, of red, green and blue.
_MATPLOTLIB: dict[str, Any] = {
    "jet": [
        ((0.35, 0.66, 0.89, 1), (0, 1, 1, 0.5)),
        ((0.125, 0.375, 0.64, 0.91), (0, 1, 1, 0)),
        ((0, 0.11, 0.34, 0.65), (0.5, 1, 1, 0)),
    ],
    "hot": [((0, 0.365), (0.0416, 1)), ((0.365, 0.746), (0, 1)), ((0.746, 1), (0, 1))],
}
_TINTED = 20  # levels between the strongest and the weakest of red, green and blue
_FITS = 10, 24  # the distance from a map, in 8-bit levels, of half of the samples and of 85% of them


def _palettes(name: str) -> list[np.ndarray]:
    """The RGB colours of a map from low to high, in each of its versions."""
    places = np.linspace(0, 1, 256)
    if name == "realsense":  # and black, for no depth
        corners = 255 * np.array([[1, 1, 0, 0, 0, 1, 1], [0, 1, 1, 1, 0, 0, 0], [0, 0, 0, 1, 1, 1, 0]])
        wheel = np.column_stack([np.interp(np.arange(HUES) / 255, range(7), channel) for channel in corners])
        return [np.vstack([wheel, [0, 0, 0]])]
    if name == "spectral":
        stops = np.frombuffer(bytes.fromhex(_SPECTRAL), np.uint8).reshape(-1, 3)
        return [np.column_stack([np.interp(places * 10, range(11), channel) for channel in stops.T])]
    ramp = np.arange(256, dtype=np.uint8)[None]
    versions = [cv2.applyColorMap(ramp, getattr(cv2, f"COLORMAP_{name.upper()}"))[0, :, ::-1]]
    if name in _MATPLOTLIB:
        versions.append(255 * np.column_stack([np.interp(places, *channel) for channel in _MATPLOTLIB[name]]))
    return versions


def _in_8_bits(planes: Planes, format: ColorFormat) -> np.ndarray:
    picture = Picture(tuple(np.ascontiguousarray(plane) for plane in planes), format)
    return picture.converted(replace(format, bits=8)).to_array(smooth=True)


def sampled(planes: Planes, format: ColorFormat) -> np.ndarray:
    """A few thousand of a frame's pixels, evenly spread, as rows of three 8-bit samples."""
    rows, columns = planes[0].shape
    y, x = (np.arange(step // 2, side, step) for side in (rows, columns) for step in [-(-side // 56)])
    across, down = format.subsampling
    few = (planes[0][np.ix_(y, x)], *(plane[np.ix_(y // down, x // across)] for plane in planes[1:]))
    return _in_8_bits(few, replace(format, subsampling=(1, 1))).reshape(-1, 3)


def _converted(colors: np.ndarray, own: ColorFormat, wanted: ColorFormat) -> np.ndarray:
    own, wanted = (replace(format, bits=8, subsampling=(1, 1)) for format in (own, wanted))
    return Picture.from_array(colors[None], own).converted(wanted).to_array()[0].astype(np.float32)


def tints(samples: np.ndarray, format: ColorFormat) -> tuple[np.ndarray, np.ndarray]:
    """Which samples are not grey, and which are not black."""
    rgb = _converted(samples, format, ColorFormat())
    return np.ptp(rgb, axis=1) > _TINTED, rgb.max(axis=1) > _TINTED


class ColorMap:
    """The one of some maps that fits the samples of a clip best."""

    def __init__(self, names: Sequence[str], samples: np.ndarray, format: ColorFormat) -> None:
        # Black fits many maps, and may be most of the picture.
        lit = tints(samples, format)[1]
        samples = samples[lit] if lit.any() else samples
        samples = samples[:: len(samples) // 2000 + 1]
        # Scripts convert to YUV by BT.601 at any size, and leave the video untagged.
        matrices: Any = dict.fromkeys([format.matrix, "bt601", "bt709"] if format.model == "yuv" else [format.matrix])
        least = np.inf
        for matrix in matrices:
            stored = replace(format, matrix=matrix)
            rgb = _converted(samples, stored, ColorFormat())
            for name in names:
                for palette in _palettes(name):
                    misses = _distances(rgb, palette.astype(np.float32))
                    if (error := np.minimum(misses, 40).mean()) < least:
                        least, self.name, self._format = error, name, stored
                        self._palette = _converted(palette, ColorFormat(), stored)
                        self.fits = bool((np.percentile(misses, (50, 85)) < _FITS).all())
        self._known = np.zeros(1 << 24, np.uint16)  # pages of it take memory only once their colours are met

    def levels(self, planes: Planes) -> np.ndarray:
        """Each pixel's place in the map, as uint16."""
        from .nearest_color import nearest_colors  # only now, since it imports numba

        # Video keeps luma better than chroma.
        weights = np.array([1, 1, 1] if self._format.model == "rgb" else [4, 1, 1], np.float32)
        return nearest_colors(_in_8_bits(planes, self._format), self._palette, weights, self._known)


def _distances(colors: np.ndarray, palette: np.ndarray) -> np.ndarray:
    """From each colour to the nearest in the palette."""
    squares = ((palette**2).sum(axis=1) - 2 * colors @ palette.T).min(axis=1) + (colors**2).sum(axis=1)
    return np.sqrt(np.maximum(squares, 0))
