"""Brings one map of depth to the scale and offset of another."""

import cv2
import numpy as np

_ROUNDS = 3
_FLAT = 2.5e-5  # a spread this small, over the mean, is no relief


def scale_and_offset(
    samples: np.ndarray, wanted: np.ndarray, outlier: float, level: float | None = None
) -> tuple[float, float]:
    """What takes most `samples` to `wanted`. Those that miss by `outlier` times the median miss have no say.

    Give `level`, the step to which both are rounded, if they have nearly one scale already. A flat scene then keeps it.
    """
    known = np.isfinite(samples + wanted)
    samples, wanted = samples[known], wanted[known]
    if not len(samples):
        return 1.0, 0.0
    if level is None:
        fit = _fitted(samples, wanted, None, 0) or (0.0, float(wanted.mean()))
    else:
        fit = 1.0, _middle(wanted - samples)
    level = level or 0
    for _ in range(_ROUNDS):
        miss = np.abs(fit[0] * samples + fit[1] - wanted)
        close = miss <= outlier * _middle(miss) + level / 2
        fit = _fitted(samples, wanted, close.view(np.uint8), level) or fit
    return fit


def _fitted(
    samples: np.ndarray, wanted: np.ndarray, mask: np.ndarray | None, level: float
) -> tuple[float, float] | None:
    """None if there is no relief to tell a scale by."""
    (mean, spread), (wanted_mean, wanted_spread) = (
        np.ravel(cv2.meanStdDev(each, mask=mask)) for each in (samples, wanted)
    )
    if not level and (spread <= _FLAT * abs(mean) or wanted_spread <= _FLAT * abs(wanted_mean)):
        return None
    # The ratio of spreads, unlike a regression slope, is not shrunk by noise or motion.
    scale = float(np.hypot(wanted_spread, level) / np.hypot(spread, level))
    return scale, float(wanted_mean - scale * mean)


def _middle(values: np.ndarray) -> float:
    """The median, by sorting: that is vectorised, and selection is slow among many equal values."""
    return float(np.sort(values)[len(values) // 2])
