"""Working room for kernels."""

import numpy as np

_LINE = 16  # floats in a cache line


def scratch(rows: int, width: int) -> np.ndarray:
    """Float zeros that begin with a cache line, since lanes that straddle two are slower."""
    room = np.zeros(rows * width + _LINE, np.float32)
    start = -(room.ctypes.data // room.itemsize) % _LINE
    return room[start : start + rows * width].reshape(rows, width)
