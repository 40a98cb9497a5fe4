"""From a sensor's linear samples to colours that are ready to show."""

import cv2
import numpy as np

from viewsynth import ColorFormat, Sensor, in_bands, kernel

_FINE_PEAK = 65535  # levelled samples use all 16 bits, so that shadows survive the gamma curve and the matrix
_CURVE_STEPS = 65535
_CLIPPED = 0.98  # of the sensor's range: above this, a sample says nothing of the light's colour
_MAX_GAIN = 8.0
_BALANCE_CELLS = 256  # along the longer side; enough to judge the light by


def leveled(mosaic: np.ndarray, sensor: Sensor, peak: int) -> tuple[np.ndarray, int]:
    """The mosaic with black, white, white balance and gamma applied, and the level that is now white.

    Interpolation assumes that the colours share their edges, which is far truer after these than before.
    """
    white = peak if sensor.white is None else sensor.white
    as_it_is = (0, peak, (1, 1, 1), 1, None)
    if (sensor.black, white, sensor.white_balance, sensor.gamma, sensor.color_matrix) == as_it_is:
        return mosaic, peak
    # The table spans the type, not the bit depth: a stray sample above the peak is just white.
    light = (np.arange(np.iinfo(mosaic.dtype).max + 1, dtype=np.float32) - sensor.black) / (white - sensor.black)
    gains = _gray_balance(mosaic, sensor, light) if sensor.white_balance == "auto" else np.array(sensor.white_balance)
    # Every colour is cut where the first of them saturates, or else blown highlights would be pink.
    balanced = np.clip(light * gains[:, None].astype(np.float32), 0, min(gains.min(), 1.0))
    curves = np.rint(balanced ** np.float32(1 / sensor.gamma) * _FINE_PEAK).astype(np.uint16)
    result = np.empty(mosaic.shape, np.uint16)
    in_bands(_look_up, len(mosaic), mosaic, curves[["RGB".index(site) for site in sensor.pattern]], result)
    return result, _FINE_PEAK


def finished(rgb: np.ndarray, peak: int, sensor: Sensor, format: ColorFormat) -> list[np.ndarray]:
    """Interpolated planes in 0..peak, taken through the colour matrix and back to the format's bit depth."""
    if sensor.color_matrix is not None:
        steps = np.linspace(0, 1, _CURVE_STEPS + 1, dtype=np.float32)
        to_linear = steps ** np.float32(sensor.gamma) * _CURVE_STEPS
        to_level = np.rint(steps ** np.float32(1 / sensor.gamma) * format.peak).astype(format.dtype)
        result = np.empty(rgb.shape, format.dtype)
        in_bands(_mix, rgb.shape[1], rgb, to_linear, np.array(sensor.color_matrix, np.float32), to_level, result)
        return list(result)
    if peak == format.peak:
        return list(rgb)
    depth = cv2.CV_8U if format.bits <= 8 else cv2.CV_16U
    return [cv2.addWeighted(plane, format.peak / peak, plane, 0, 0, dtype=depth) for plane in rgb]


def _gray_balance(mosaic: np.ndarray, sensor: Sensor, light: np.ndarray) -> np.ndarray:
    """The gains that make the unclipped part of the scene grey on average, the smallest being 1."""
    rows, columns = (side // 2 * 2 for side in mosaic.shape)
    step = 2 * max(1, max(rows, columns) // (2 * _BALANCE_CELLS))
    cells = np.stack([light[mosaic[y:rows:step, x:columns:step]].ravel() for y in (0, 1) for x in (0, 1)])
    sums = cells[:, cells.max(0) < _CLIPPED].sum(1, dtype=np.float64)
    means = np.array([sums[[site == color for site in sensor.pattern]].mean() for color in "RGB"])
    return np.minimum(means.max() / means, _MAX_GAIN) if means.min() > 0 else np.ones(3)


@kernel
def _look_up(mosaic: np.ndarray, curves: np.ndarray, result: np.ndarray, top: int, bottom: int) -> None:
    for y in range(top, bottom):
        for x in range(mosaic.shape[1]):
            result[y, x] = curves[2 * (y & 1) + (x & 1), mosaic[y, x]]


@kernel
def _mix(
    rgb: np.ndarray,
    to_linear: np.ndarray,
    matrix: np.ndarray,
    to_level: np.ndarray,
    result: np.ndarray,
    top: int,
    bottom: int,
) -> None:
    """Apply the matrix, which holds for linear light only."""
    for y in range(top, bottom):
        for x in range(rgb.shape[2]):
            red, green, blue = to_linear[rgb[0, y, x]], to_linear[rgb[1, y, x]], to_linear[rgb[2, y, x]]
            for color in range(3):
                mixed = matrix[color, 0] * red + matrix[color, 1] * green + matrix[color, 2] * blue
                result[color, y, x] = to_level[min(max(int(mixed + np.float32(0.5)), 0), _CURVE_STEPS)]
