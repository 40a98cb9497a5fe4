"""One whole frame for each interlaced one, by FFmpeg's bwdif filter."""

from collections.abc import Sequence
from fractions import Fraction

import av

SMALLEST_SIDE = 8  # the filter needs a few rows and columns in every plane


def deinterlaced(frames: Sequence[av.VideoFrame], pixel_format: str, parity: str) -> av.VideoFrame:
    """The middle one of three frames, at the time of its first field. `parity` is auto, tff or bff.

    Each frame has a filter of its own, so that it does not depend on the order in which frames are asked for.
    """
    graph = av.filter.Graph()
    graph.threads = 1
    first = frames[0]
    graph.link_nodes(
        graph.add_buffer(width=first.width, height=first.height, format=first.format, time_base=Fraction(1)),
        graph.add("format", pixel_format),
        graph.add("bwdif", f"mode=send_frame:parity={parity}:deint=all"),
        graph.add("buffersink"),
    ).configure()
    for frame in frames:
        graph.vpush(frame)
    graph.vpull()
    return graph.vpull()
