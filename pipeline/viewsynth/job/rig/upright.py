"""Which way is down, from how the cameras were held: they are often tilted up or down, but seldom rolled."""

import math
from collections.abc import Sequence

import numpy as np

from ...camera import Camera
from .rotations import Y_DOWN

_TRUST_IN_TILT = 0.02  # it decides where the cameras all face one way, so that their rolls cannot
_STEEPEST = math.cos(math.radians(70))  # of cameras that look down on something


def felt_down(cameras: Sequence[Camera], slack: float = 2.0) -> np.ndarray:
    """At right angles to the cameras' rows. An axis of the world wins, if it rolls them under `slack` degrees more."""
    rights, downs, aheads = np.array([camera.rotation for camera in cameras]).transpose(1, 0, 2)
    usual = downs.mean(0)
    if np.linalg.norm(usual) < 0.1:  # they are held every way up
        return Y_DOWN
    found = np.linalg.solve(rights.T @ rights / len(cameras) + _TRUST_IN_TILT * np.eye(3), usual)
    found /= np.linalg.norm(found)

    def roll(down: np.ndarray) -> float:
        return math.degrees(math.asin(min(np.sqrt(np.mean((rights @ down) ** 2)), 1)))

    for axis in Y_DOWN, *np.eye(3), *-np.eye(3):
        least = _STEEPEST if aheads.mean(0) @ axis > 0 else math.sqrt(0.5)
        if found @ axis > least and roll(axis) < roll(found) + slack:
            return axis
    return found


def world_down(cameras: Sequence[Camera]) -> np.ndarray:
    """As `felt_down`, but y is down, as a job's angles have it, unless the cameras clearly say otherwise."""
    return Y_DOWN if np.array_equal(felt_down(cameras, slack=25), Y_DOWN) else felt_down(cameras)
