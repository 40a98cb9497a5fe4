"""What the readers and writers that use PyAV share."""

from pathlib import Path

import av
import numpy as np
from av.container import InputContainer

from ..errors import InputError, either, setting
from .paths import shown, unreadable
from .pixel_formats import Planes

# Containers that hold their own frames. Playlists, which name other files and hosts, are left out.
_CONTAINERS = (
    "mov,matroska,avi,nut,mpegts,mpeg,flv,ivf,yuv4mpegpipe,gif,apng,h264,hevc,obu,m4v,mpegvideo,mxf,asf,ogg,dv"
)


def open_container(path: Path) -> InputContainer:
    """Open a local file, whatever its name looks like."""
    options = {"protocol_whitelist": "file", "format_whitelist": _CONTAINERS}
    try:
        return av.open(f"file:{path}", container_options=options, metadata_errors="replace")
    except PermissionError as error:
        raise unreadable(path, error) from error
    except av.FFmpegError as error:
        raise InputError(
            f"{shown(path)} is cut short, damaged, or not a kind of video that is read. Replace it; or if it has no "
            f"header, add size and pixel_format{either('', ' with ' + setting('--set'))}."
        ) from error


def plane_views(frame: av.VideoFrame, dtype: np.dtype) -> Planes:
    """A planar frame's own memory, less alpha and the padding of rows. RGB comes in that order."""
    planes = [
        np.frombuffer(memoryview(plane), dtype).reshape(plane.height, -1)[:, : plane.width]
        for plane in frame.planes[: 3 if len(frame.planes) >= 3 else 1]
    ]
    return (planes[2], planes[0], planes[1]) if frame.format.name.startswith("gbr") else tuple(planes)
