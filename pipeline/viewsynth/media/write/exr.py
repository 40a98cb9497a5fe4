"""Writes OpenEXR, through FFmpeg, since OpenCV's wheel lacks it."""

from fractions import Fraction
from typing import Any

import av
import numpy as np


def encode_exr(plane: np.ndarray) -> bytes:
    encoder: Any = av.CodecContext.create("exr", "w")
    encoder.height, encoder.width = plane.shape
    encoder.pix_fmt, encoder.time_base, encoder.thread_count = "grayf32le", Fraction(1), 1
    encoder.options = {"compression": "zip16"}
    frame = av.VideoFrame.from_ndarray(plane, "grayf32le")
    return b"".join(bytes(packet) for packet in [*encoder.encode(frame), *encoder.encode(None)])
