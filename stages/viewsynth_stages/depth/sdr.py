"""A picture as a network saw them in training: small, 8-bit RGB, and of ordinary dynamic range."""

from dataclasses import replace

import cv2
import numpy as np

from viewsynth import Picture

_PQ, _HLG, _BT2020 = 16, 18, 9  # H.273 codes
_WHITE = 203  # candelas a square metre, of a white sheet in HDR (ITU-R BT.2408)
_KNEE = 0.6  # of white; brighter light is compressed
_BT2020_LUMA = np.array([0.2627, 0.6780, 0.0593], np.float32)
_TO_BT709 = np.array([[1.6605, -0.5876, -0.0728], [-0.1246, 1.1329, -0.0083], [-0.0182, -0.1006, 1.1187]], np.float32)


def ordinary_rgb(color: Picture, size: tuple[int, int]) -> np.ndarray:
    from PIL import Image

    format = color.format
    is_hdr = format.transfer in (_PQ, _HLG)
    wanted = replace(format, model="rgb", bits=16 if is_hdr else 8, subsampling=(1, 1), full_range=True)
    rgb = color.converted(wanted).to_array()
    if is_hdr:
        smaller = min(size[0], color.size[0]), min(size[1], color.size[1])
        signal = cv2.resize(rgb, smaller, interpolation=cv2.INTER_AREA) / np.float32(65535)
        light = (_pq_light(signal) if format.transfer == _PQ else _hlg_light(signal)) / _WHITE
        rgb = _shown(np.maximum(light @ _TO_BT709.T, 0) if format.primaries in (_BT2020, 2) else light)
    # Pillow's cubic filter is the one that the transformers library uses. OpenCV's would alias.
    return np.asarray(Image.fromarray(rgb).resize(size, Image.Resampling.BICUBIC))


def _pq_light(signal: np.ndarray) -> np.ndarray:
    """In candelas a square metre, by ITU-R BT.2100."""
    power = signal ** (1 / 78.84375)
    return 1e4 * (np.maximum(power - 0.8359375, 0) / (18.8515625 - 18.6875 * power)) ** (1 / 0.1593017578125)


def _hlg_light(signal: np.ndarray) -> np.ndarray:
    """Likewise, on a display whose peak is 1000."""
    scene = np.where(signal <= 0.5, signal**2 / 3, (np.exp((signal - 0.55991073) / 0.17883277) + 0.28466892) / 12)
    return 1000 * scene * (scene @ _BT2020_LUMA)[..., None] ** 0.2


def _shown(light: np.ndarray) -> np.ndarray:
    """As sRGB. Highlights roll off, and keep their hue."""
    brightest = np.maximum(light.max(2, keepdims=True), _KNEE)
    over = (brightest - _KNEE) / (1 - _KNEE)
    light = light * (_KNEE + (1 - _KNEE) * over / (1 + over)) / brightest
    return np.rint(255 * np.where(light <= 0.0031308, 12.92 * light, 1.055 * light ** (1 / 2.4) - 0.055)).astype(
        np.uint8
    )
