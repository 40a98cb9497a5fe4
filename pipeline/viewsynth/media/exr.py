"""OpenEXR, through FFmpeg, since OpenCV's wheel lacks it."""

import re
from fractions import Fraction
from typing import Any

import av
import numpy as np

from .clip import Planes
from .ffmpeg import plane_views

_ONE_CHANNEL = re.compile(rb"(?<=channels\0chlist\0\x13\0\0\0)[A-Z](?=\0)")


def decode_exr(data: bytes) -> Planes | None:
    # FFmpeg takes a lone channel only if it is called Y, and depth is usually called Z, V or R.
    data = _ONE_CHANNEL.sub(b"Y", data[:4096], count=1) + data[4096:]
    decoder: Any = av.CodecContext.create("exr", "r")
    decoder.thread_count = 1
    decoder.options = {"err_detect": "explode"}
    try:
        frames = decoder.decode(av.Packet(data))
    except av.FFmpegError:
        return None
    if not frames or "f" not in frames[0].format.name:
        return None
    planes = plane_views(frames[0], np.dtype(np.float16 if "f16" in frames[0].format.name else np.float32))
    return tuple(plane.astype(np.float32) for plane in planes)


def encode_exr(plane: np.ndarray) -> bytes:
    encoder: Any = av.CodecContext.create("exr", "w")
    encoder.height, encoder.width = plane.shape
    encoder.pix_fmt, encoder.time_base, encoder.thread_count = "grayf32le", Fraction(1), 1
    encoder.options = {"compression": "zip16"}
    frame = av.VideoFrame.from_ndarray(plane, "grayf32le")
    return b"".join(bytes(packet) for packet in [*encoder.encode(frame), *encoder.encode(None)])
