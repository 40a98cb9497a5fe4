"""Kim (2017), table 1: colour PSNR of demosaicked RGGB mosaics, here less a border of 10 pixels."""

from collections.abc import Callable
from pathlib import Path

import cv2
import numpy as np
from datasets import bayer_sites, members, mosaic_of, print_table, psnr, read_rgb

import viewsynth

SETS = {"mcmaster": "McMaster", "kodak": "Kodak"}
INSIDE = np.s_[10:-10, 10:-10]


def run(data: Path) -> None:
    sets = [[read_rgb(path) for path in members(data, name)] for name in SETS]
    methods = {
        "`demosaic.bilinear`": _stage("demosaic.bilinear"),
        "Adams and Hamilton, the paper's best baseline": _adams_hamilton,
        "OpenCV's VNG": lambda mosaic: cv2.cvtColor(mosaic, cv2.COLOR_BayerRGGB2RGB_VNG),
        "`demosaic.directional`, `search: 1` (no non-local means)": _stage("demosaic.directional", search=1),
        "`demosaic.directional`, `search: 31` (the paper)": _stage("demosaic.directional", search=31),
        "`demosaic.directional`": _stage("demosaic.directional"),
        "`demosaic.residual`": _stage("demosaic.residual"),
    }
    rows = {
        name: [np.mean([psnr(method(mosaic_of(rgb))[INSIDE], rgb[INSIDE]) for rgb in pictures]) for pictures in sets]
        for name, method in methods.items()
    }
    print_table(["Colour PSNR, dB", *SETS.values()], rows)


def _stage(name: str, **parameters: int) -> Callable[[np.ndarray], np.ndarray]:
    return lambda mosaic: viewsynth.apply(name, mosaic, bayer="RGGB", **parameters).color.to_array()


def _adams_hamilton(mosaic: np.ndarray) -> np.ndarray:
    """Interpolate along the smoother of two directions, corrected by a known colour's second derivative."""
    m, sites = mosaic.astype(float), bayer_sites(mosaic.shape)

    def along(guide: np.ndarray, reach: int, way: tuple[int, int]) -> tuple[np.ndarray, np.ndarray]:
        ahead, behind = (np.roll(m, np.multiply(way, k), (0, 1)) for k in (1, -1))
        curve = 2 * guide - sum(np.roll(guide, np.multiply(way, k), (0, 1)) for k in (reach, -reach))
        return (ahead + behind) / 2 + curve / (2 * reach), abs(ahead - behind) + abs(curve)

    def smoother(guide: np.ndarray, reach: int, *ways: tuple[int, int]) -> np.ndarray:
        (one, roughness), (other, other_roughness) = (along(guide, reach, way) for way in ways)
        return other + (one - other) * (1 + np.sign(other_roughness - roughness)) / 2

    green = np.where(sites == 1, m, smoother(m, 2, (0, 1), (1, 0)))
    across, down, diagonal = along(green, 1, (0, 1))[0], along(green, 1, (1, 0))[0], smoother(green, 1, (1, 1), (1, -1))
    on_red_row = np.indices(m.shape)[0] % 2 == 0
    red = np.choose(sites, [m, np.where(on_red_row, across, down), diagonal])
    blue = np.choose(sites, [diagonal, np.where(on_red_row, down, across), m])
    return np.dstack([red, green, blue]).round().clip(0, 255)
