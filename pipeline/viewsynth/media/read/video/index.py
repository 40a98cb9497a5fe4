"""What a video's packets tell without being decoded: its frames and their times, its key frames, and any damage."""

from fractions import Fraction
from pathlib import Path
from typing import Any

import av
import numpy as np

from ....errors import InputError
from ...paths import shown
from . import damage


class VideoIndex:
    """`path` names it in messages. `log` is FFmpeg's, from when `file` was opened as `opened`."""

    def __init__(self, path: Path, file: Path, opened: Any, stream: Any, log: list[tuple[int, str, str]]) -> None:
        """Read every packet's timestamp, which is quick beside decoding and the only count that can be trusted."""
        self._file, self._container, self._stream = file, opened, stream
        container, codec = opened.format.name, stream.codec_context.codec.canonical_name
        stamps: list[Any] = []
        keys: list[Any] = []
        broken: list[int] = []
        last = None
        try:
            for packet in opened.demux(stream):
                last = packet if packet.size else last
                if packet.is_corrupt:
                    broken.append(len(stamps))
                if packet.size and (packet.is_keyframe or (can_begin(packet) and not keys)):
                    keys.append(packet.pts)
                if packet.size and keys and _is_shown(packet, codec):
                    stamps.append(packet.pts)
        except av.FFmpegError as error:
            raise InputError(f"{shown(path)}: it is damaged after frame {len(stamps)}. Replace it.") from error
        if not stamps or not last or damage.is_shorter_than_stated(self._file, container, stream):
            raise InputError(f"{shown(path)}: it is cut short after {len(stamps)} frames. Copy or export it again.")
        # Bare streams and AVI do not store when a reordered frame is shown: their frames are counted from the start.
        guessed = container == "avi" and stream.codec_context.has_b_frames
        self.is_timed = not guessed and None not in stamps and None not in keys and len(set(stamps)) == len(stamps)
        self.keys: list[Any] = sorted(keys) if self.is_timed else []
        # A clip that was cut from a longer one may open with frames that depend on what was left behind.
        self.stamps: list[Any] = sorted(s for s in stamps if s >= self.keys[0]) if self.is_timed else stamps
        self.frames = len(self.stamps)
        self._tick = Fraction(str(stream.time_base))
        self._find_rate()
        self.has_own_zero = self.is_timed and container not in damage.BROADCAST
        self.harm = self._harm(broken, (last.pos or 0) + last.size, damage.complaint(log, container))

    def _harm(self, broken: list[int], end_of_frames: int, complaint: str | None) -> str | None:
        """What is wrong with a file whose other frames may still be read, as with a recording off the air."""
        container, rate = self._container.format.name, self.rate
        if container in damage.SKIP_SILENTLY and self.is_timed and not self._is_steady and self.frames > 2:
            lost, after = damage.skipped_frames(np.array(self.stamps) * float(self._tick))
            if lost:
                return f"is damaged or has gaps: {lost} of its frames are missing, the first after frame {after}"
        if damage.ends_abruptly(self._file, container, end_of_frames):
            return f"is cut short after {self.frames} frames"
        if container == "gif":
            broken = broken or damage.spoilt_gif_frames(self._file)
        if broken:
            return f"is damaged near frame {broken[0]}, and frames may be missing"
        if complaint:
            return f"is damaged or cut short, and frames may be missing ({complaint})"
        if container == "avi" and self.frames < (indexed := sum(e.size > 0 for e in self._stream.index_entries)):
            return f"is damaged: {self.frames} of its {indexed} frames are found"
        stated = self._stream.frames or self._stream.duration or 0  # in ticks
        if (
            container in ("ivf", "mxf")
            and self._is_steady
            and self._tick == 1 / rate
            and self.frames < stated < 2**32 - 1
        ):
            return f"is cut short after {self.frames} of its {stated} frames"
        is_alone = container in ("nut", "asf") and len(self._container.streams) == 1  # sound may outlast the picture
        if (
            is_alone
            and self._is_steady
            and (self._container.duration or 0) / av.time_base > self.timestamp(self.frames + 1)
        ):
            return f"is damaged after {self.frames} frames"
        return None

    def _find_rate(self) -> None:
        """A steady rate that fits every timestamp is exact where they are not: Matroska rounds to milliseconds."""
        stream = self._stream
        stated = [Fraction(str(rate)) for rate in (stream.guessed_rate, stream.average_rate, stream.base_rate) if rate]
        self.rate, self._is_steady = stated[0] if stated else Fraction(25), True
        if not self.is_timed or self.frames == 1:
            return
        seconds = (np.array(self.stamps) - self.stamps[0]) * float(self._tick)
        for rate in stated:
            error = np.abs(seconds - np.arange(self.frames) / float(rate)).max()
            if error <= min(self._tick, 1 / rate / 4):
                self.rate = rate
                return
        usual = Fraction(1 / np.median(np.diff(seconds))).limit_denominator(1001)
        self.rate, self._is_steady = next((rate for rate in stated if abs(rate / usual - 1) < 0.03), usual), False

    def timestamp(self, index: int) -> Fraction:
        if self._is_steady:
            return (self.stamps[0] * self._tick if self.is_timed else 0) + index / self.rate
        last = min(index, self.frames - 1)
        return self.stamps[last] * self._tick + (index - last) / self.rate


def can_begin(packet: av.Packet) -> bool:
    """An edit list may hide the frames that lead up to the first one shown."""
    return packet.is_keyframe or packet.is_discard


def _is_shown(packet: av.Packet, codec: str) -> bool:
    """VP8 and VP9 may give a packet of its own to a frame that others only refer to."""
    if packet.is_discard or codec not in ("vp8", "vp9"):
        return not packet.is_discard
    data = memoryview(packet)
    if codec == "vp8":
        return bool(data[0] & 0x10)
    flags = data[0] << (data[0] & 0x30 == 0x30)  # profile 3 has one more bit before them
    return data[-1] & 0xE0 == 0xC0 or bool(flags & 0b1010)  # a bundle of frames; or show_existing_frame, show_frame
