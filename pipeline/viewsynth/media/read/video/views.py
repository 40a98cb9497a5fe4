"""The views of MV-HEVC, of which FFmpeg decodes only the first unless it is asked."""

import sys
from typing import Any

_VIEW_ID = ("VIEW_ID", "UNKNOWN_29")  # PyAV 18 has no name for this side data
_SEVERAL_LAYERS = 1 << 21  # a stream's disposition


def has_layers(stream: Any) -> bool:
    return bool(int(stream.disposition) & _SEVERAL_LAYERS)


def decode_all_views(stream: Any) -> None:
    """Their frames then come by turns."""
    if stream.codec_context.codec.canonical_name == "hevc":
        stream.codec_context.options = {"view_ids": "-1"}


def view_of(frame: Any) -> int:
    """0 for the base view."""
    found = (bytes(data)[:4] for kind, data in frame.side_data.items() if kind.name in _VIEW_ID)
    return int.from_bytes(next(found, b""), sys.byteorder)
