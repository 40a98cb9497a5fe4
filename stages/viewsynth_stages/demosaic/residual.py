"""Residual interpolation."""

import cv2
import numpy as np

from .base import Demosaic, padded, rounded


class Residual(Demosaic):
    """Demosaic by residual interpolation: sharp, with little false colour."""

    def interpolate(self, mosaic: np.ndarray, red: tuple[int, int], peak: int) -> np.ndarray:
        rggb, inside = padded(mosaic, red, 16)
        levels = rggb * np.float32(255 / peak)
        green = _green(levels)
        planes = _from_green(levels, green, 0), green, _from_green(levels, green, 1)
        return rounded([plane * (peak / 255) for plane in planes], inside, peak, mosaic.dtype)


def _filtered(plane: np.ndarray, taps: object) -> np.ndarray:
    return cv2.filter2D(plane, -1, np.atleast_2d(np.array(taps, np.float32)))


def _along_rows(m: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    own = _filtered(m, [-0.25, 0, 0.5, 0, -0.25])
    other = _filtered(own, [0.5, 0, 0.5])
    lines = np.array([1, 0, 1, 0, 1])[:, None]
    energy = _filtered(own**2, lines * [1, 0, 1, 0, 1]) + _filtered(other**2, lines * [1, 0, 1, 0, 1, 0, 1])
    slope = np.clip((_filtered(own * other, lines * np.ones(7)) + 63) / (energy + 63), 0, 1)
    difference = _filtered(m, [0.5, -1, 0.5]) + slope * own
    weight = 1 / (cv2.blur(np.abs(_filtered(difference, [1, 0, -1])), (3, 3)) ** 3 + 0.01)
    west, east = np.roll(weight, 1, 1), np.roll(weight, -1, 1)
    taps = [0.25, -0.35, 0.4, 0, 0]
    return west * _filtered(difference, taps) + east * _filtered(difference, taps[::-1]), west + east


def _green(m: np.ndarray) -> np.ndarray:
    across, down = _along_rows(m), _along_rows(np.ascontiguousarray(m.T))
    green = m + (across[0] + down[0].T) / (across[1] + down[1].T)
    green[::2, 1::2], green[1::2, ::2] = m[::2, 1::2], m[1::2, ::2]
    return green


def _from_green(m: np.ndarray, green: np.ndarray, site: int) -> np.ndarray:
    def enlarged(small: np.ndarray, taps: np.ndarray) -> np.ndarray:
        sparse = np.zeros_like(m)
        sparse[site::2, site::2] = small
        return cv2.sepFilter2D(sparse, -1, taps, taps)

    color, guide = m[site::2, site::2].copy(), green[site::2, site::2].copy()
    color_detail, guide_detail = (cv2.Laplacian(plane, -1) / 4 for plane in (color, guide))
    slope = (cv2.blur(color_detail * guide_detail, (5, 5)) + 1) / (cv2.blur(guide_detail**2, (5, 5)) + 1)
    slope = enlarged(cv2.blur(np.clip(slope, -4, 4), (3, 3)), np.array([0.5, 1, 0.5]))
    cubic = np.array([-1, 0, 9, 16, 9, 0, -1]) / 16
    return enlarged(color, cubic) + slope * (green - enlarged(guide, cubic))
