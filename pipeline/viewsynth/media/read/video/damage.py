"""Signs of damage in a video file. FFmpeg skips what it cannot read, and mostly carries on without an error."""

import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import av
import numpy as np

# Containers for broadcast and tape, whose clocks begin anywhere and whose frames come at a steady rate.
BROADCAST = ("mpegts", "mpeg")
# Those whose readers skip damage with no word, so that it shows only as a gap in time.
SKIP_SILENTLY = (*BROADCAST, "nut", "asf")

# Streams with no container at all.
BARE = ("h264", "hevc", "mpegvideo")
_TS_PACKETS = (188, 188), (188, 192), (204, 204)  # from the last sync byte to the end, and from one to the next
_LOG_LEVEL = threading.Lock()  # there is one for the whole process
_COMPLAINT = re.compile(
    r"corrupt|damag|truncat|premature|partial file|mismatch|resync|sync lost|checksum|crc|invalid (as|length|frame)"
    r"|exceeds|no index at the end|bad footer|unknown-sized|ff asf bad|packet_obj_size|invalid padsize",
    re.IGNORECASE,
)


@contextmanager
def logged() -> Iterator[list[tuple[int, str, str]]]:
    """What FFmpeg warns of on this thread: the level, who says it, and the words."""
    with _LOG_LEVEL:
        level, skips_repeats = av.logging.get_level(), av.logging.get_skip_repeated()
        with av.logging.Capture(local=False), av.logging.Capture() as log:  # the first keeps other threads quiet
            av.logging.set_skip_repeated(False)
            av.logging.set_level(av.logging.WARNING)
            try:
                yield log
            finally:
                av.logging.set_level(level)
                av.logging.set_skip_repeated(skips_repeats)


def complaint(log: list[tuple[int, str, str]], container: str) -> str | None:
    """The first thing that the container's own reader said about damage."""
    return next((text.strip(" .\n") for _, name, text in log if name == container and _COMPLAINT.search(text)), None)


def refused_size(log: list[tuple[int, str, str]]) -> tuple[int, int] | None:
    sizes = (re.match(r"Picture size ([1-9]\d{0,5})x([1-9]\d{0,5}) is invalid", text) for _, _, text in log)
    return next(((int(size[1]), int(size[2])) for size in sizes if size), None)


def is_shorter_than_stated(path: Path, container: str, stream: Any) -> bool:
    """For the containers that state their length."""
    length = path.stat().st_size
    if container.startswith("mov"):
        entries = stream.index_entries
        return len(entries) > 0 and entries[-1].pos + entries[-1].size > length
    with path.open("rb") as file:
        head = file.read(128)
    if container == "avi":
        return int.from_bytes(head[4:8], "little") in range(length, 2**32 - 1)
    # Matroska's one segment states its length, unless it was streamed: then that is all ones.
    segment = re.search(rb"\x18\x53\x80\x67\x01(?!\xff)(.{7})", head, re.DOTALL)
    return segment is not None and segment.end() + int.from_bytes(segment[1]) > length


def ends_abruptly(path: Path, container: str, end_of_frames: int) -> bool:
    """Whether the file stops inside one of its container's units. `end_of_frames` is the last packet's last byte."""
    length = path.stat().st_size
    with path.open("rb") as file:
        head = file.read(1024)
        file.seek(max(0, length - (1 << 17)))
        tail = file.read()
    match container:
        case "mpegts":  # packets of 188 bytes; with 4 more before each on Blu-ray, or 16 after in DVB
            return not any(tail[-at::-size][:3] == b"GGG"[: len(tail) // size] for at, size in _TS_PACKETS)
        case "mpeg":
            packets = re.finditer(rb"\0\0\x01[\xbb-\xef](?=(..))", tail, re.DOTALL)
            ends = {packet.end() + 2 + int.from_bytes(packet[1]) for packet in packets}
            return not any(end <= len(tail) and not tail[end:].strip(b"\0\1\xb9\xff") for end in ends)
        case "yuv4mpegpipe":
            return end_of_frames < length
        case "flv":  # each tag is followed by its own length
            size = int.from_bytes(tail[-4:])
            with path.open("rb") as file:
                file.seek(max(0, length - 3 - size))
                return int.from_bytes(file.read(3)) != size - 11
        case "gif":
            return _gif_pictures(path.read_bytes()) is None
        case "mov,mp4,m4a,3gp,3g2,mj2":
            return _ends_inside_fragment(path, length)
        case "apng":
            return b"IEND" not in tail
        case "ogg":  # the last page is marked as such, and lists the lengths of its parts
            page = tail[tail.rfind(b"OggS") :]
            return len(page) < 27 or not page[5] & 4 or len(page) < 27 + page[26] + sum(page[27 : 27 + page[26]])
        case "asf":
            stated = re.search(rb"\xa1\xdc\xab\x8c\x47\xa9\xcf\x11.{32}(.{8})", head, re.DOTALL)
            return stated is not None and int.from_bytes(stated[1], "little") > length
        case "dv":
            return bool(length % 120_000 and length % 144_000)
    return False


def _gif_pictures(data: bytes) -> list[tuple[int, int, list[bytes]]] | None:
    """The pixel count, code size and blocks of each. None if the blocks do not lead to the end mark."""

    def palette(flags: int) -> int:
        return 6 << (flags & 7) if flags & 0x80 else 0

    pictures = []
    try:
        at = 13 + palette(data[10])
        while data[at] in b"!,":  # an extension, or a picture
            start, is_picture, blocks = at, data[at] == ord(","), list[bytes]()
            at += 11 + palette(data[at + 9]) if is_picture else 2
            if is_picture:
                width, height = (int.from_bytes(data[side : side + 2], "little") for side in (start + 5, start + 7))
                pictures.append((width * height, data[at - 1], blocks))
            while data[at]:
                blocks.append(data[at + 1 : at + 1 + data[at]])
                at += data[at] + 1
            at += 1
        return pictures if data[at] == ord(";") else None
    except IndexError:
        return None


def spoilt_gif_frames(path: Path) -> list[int]:
    """The first frame, if any, whose data is not that of its size. FFmpeg shows whatever it makes of that.

    After a hole, the lengths of blocks are read from the wrong bytes, so only frames with uneven blocks are counted.
    """
    for number, (pixels, code_size, blocks) in enumerate(_gif_pictures(path.read_bytes()) or ()):
        if len(set(map(len, blocks[:-1]))) > 1 and _lzw_length(b"".join(blocks), code_size) != pixels:
            return [number]
    return []


def _lzw_length(data: bytes, code_size: int) -> int | None:
    """How many pixels GIF's compressed data stands for. None if it uses a code that is not yet defined."""
    clear = 1 << code_size
    lengths, total, last, held, count = [1] * (clear + 2), 0, 0, 0, 0
    for byte in data:
        held, count = held | byte << count, count + 8
        while count >= (width := min(len(lengths).bit_length(), 12)):
            code, held, count = held & (1 << width) - 1, held >> width, count - width
            if code == clear + 1:
                return total
            if code == clear:
                lengths, last = lengths[: clear + 2], 0
                continue
            if last and len(lengths) < 4096:
                lengths.append(last + 1)
            if code >= len(lengths):
                return None
            last = lengths[code]
            total += last
    return total


def _ends_inside_fragment(path: Path, length: int) -> bool:
    """A fragmented MP4, as recorders write, has no table of all its frames."""
    at, kind = 0, b""
    with path.open("rb") as file:
        while at + 8 <= length:
            file.seek(at)
            header = file.read(16)
            size, kind = int.from_bytes(header[:4]), header[4:8]
            size = int.from_bytes(header[8:]) if size == 1 else size
            if size < 8:  # it runs to the end of the file
                return False
            at += size
    return kind == b"moof" or (kind == b"mdat" and at > length)


def skipped_frames(seconds: np.ndarray) -> tuple[int, int]:
    """How many frames a steady clock skips, and the frame after which it first does. (0, 0) if it is not steady."""
    steps = np.diff(seconds)
    usual = np.median(steps)
    # Film on DVD alternates two and three fields a frame, so a step and a half is no gap.
    gaps = np.flatnonzero(steps > 1.75 * usual)
    if not 0 < len(gaps) <= max(3, len(steps) // 10):
        return 0, 0
    return int(np.rint(steps[gaps] / usual - 1).sum()), int(gaps[0])
