"""Finds the frames that a bare stream has lost. It has no timestamps, but each picture says where in order it is shown.

The headers are those of ITU-T H.262 (6.2.3), H.264 (7.3.2, 7.3.3) and H.265 (7.3.2, 7.3.6), as far as that number.
"""

import re
from collections.abc import Callable, Iterator

import numpy as np

_START = re.compile(rb"\0\0\x01")
_LONGEST_HEADER = 400  # bytes
_H264_HIGH_PROFILES = (100, 110, 122, 244, 44, 83, 86, 118, 128, 138, 139, 134, 135)


class _Bits:
    """Reading past the end raises IndexError."""

    def __init__(self, data: bytes) -> None:
        self._value, self._left = int.from_bytes(data), 8 * len(data)

    def take(self, count: int) -> int:
        if count > self._left:
            raise IndexError
        self._left -= count
        return self._value >> self._left & (1 << count) - 1

    def golomb(self, times: int = 1) -> int:
        """The last of so many Exp-Golomb numbers."""
        value = 0
        for _ in range(times):
            zeros = self._left - (self._value & (1 << self._left) - 1).bit_length()
            value = self.take(2 * zeros + 1) - 1
        return value


class PictureOrder:
    """Give it each packet in turn, and then ask what is missing."""

    def __init__(self, codec: str) -> None:
        readers = {"h264": self._h264, "hevc": self._hevc, "mpeg2video": self._mpeg, "mpeg1video": self._mpeg}
        self._read: Callable[[bytes], bool] | None = readers.get(codec)
        self._groups: list[list[int]] = [[]]  # the numbers begin again in each
        self._order_bits = self._frame_bits = self._extra_bits = self._output_bits = self._plane_bits = 0
        self._has_fields = False

    def add(self, packet: bytes) -> None:
        try:
            for unit in _units(packet) if self._read else ():
                if self._read and self._read(unit):
                    return
        except IndexError:  # a header that is cut short: its picture will be missed
            return

    def first_fault(self) -> int | None:
        """The frame near which the numbers skip or repeat, unless they do so all the time."""
        steps = [np.diff(sorted(group)) for group in self._groups]
        every = np.concatenate(steps)
        if not every.size:
            return None
        usual, frames = np.median(every), 0
        # A frame may be shown for two fields or for three, so a step and a half is no gap.
        faults = [np.flatnonzero((each > 1.75 * usual) | (each == 0)) for each in steps]
        if not usual or sum(np.count_nonzero(each > 1.75 * usual) for each in steps) > max(3, every.size // 5):
            return None
        for group, found in zip(self._groups, faults, strict=True):
            if found.size:
                return frames + int(found[0])
            frames += len(group)
        return None

    def _count(self, low_bits: int, width: int) -> bool:
        """Only the low bits are stored. The whole number is the one that is nearest to the last picture's."""
        group, period = self._groups[-1], 1 << width
        last = group[-1] if group else low_bits
        group.append(last + (low_bits - last + period // 2) % period - period // 2)
        return True

    # Each of these takes one unit of a packet, and returns whether that was the picture.

    def _mpeg(self, unit: bytes) -> bool:
        if unit[0] == 0xB8:  # a group of pictures
            self._groups.append([])
        return unit[0] == 0 and self._count(_Bits(unit[1:3]).take(10), 10)

    def _h264(self, unit: bytes) -> bool:
        kind, is_reference, bits = unit[0] & 31, unit[0] >> 5, _unescaped(unit[1:])
        if kind == 7:
            self._h264_sequence(bits)
        if kind not in (1, 5) or not self._frame_bits:
            return False
        bits.golomb(3)
        bits.take(self._plane_bits)
        frame_number = bits.take(self._frame_bits)
        is_second_field = self._has_fields and bits.take(1) and bits.take(1)
        if kind == 5 and not is_second_field:
            self._groups.append([])
        bits.golomb(kind == 5)
        if is_second_field:
            return True
        if self._order_bits:
            return self._count(bits.take(self._order_bits), self._order_bits)
        return not is_reference or self._count(frame_number, self._frame_bits)  # which counts references only

    def _h264_sequence(self, bits: _Bits) -> None:
        profile, self._frame_bits, self._plane_bits = bits.take(24) >> 16, 0, 0
        bits.golomb()
        if profile in _H264_HIGH_PROFILES:
            chroma = bits.golomb()
            self._plane_bits = 2 * (chroma == 3 and bits.take(1))
            bits.golomb(2)
            if bits.take(2) & 1:
                _skip_scaling_lists(bits, 12 if chroma == 3 else 8)
        frame_bits, order_kind = bits.golomb() + 4, bits.golomb()
        self._order_bits = bits.golomb() + 4 if order_kind == 0 else 0
        if order_kind == 1:
            bits.take(1)
            bits.golomb(bits.golomb(3))
        bits.golomb()
        bits.take(1)
        bits.golomb(2)
        self._has_fields, self._frame_bits = not bits.take(1), frame_bits

    def _hevc(self, unit: bytes) -> bool:
        kind, layer, bits = unit[0] >> 1, (unit[0] & 1, unit[1] >> 3), _unescaped(unit[2:])
        if any(layer):  # a second eye, or alpha
            return False
        if kind == 33:
            self._hevc_sequence(bits)
        elif kind == 34:
            bits.golomb(2)
            flags = bits.take(5)
            self._extra_bits, self._output_bits = flags & 7, flags >> 3 & 1
        if kind > 21 or not self._order_bits or not bits.take(1):  # not the first slice of a picture
            return False
        if 16 <= kind <= 20:
            self._groups.append([])
        if kind in (19, 20):  # an IDR picture is number 0
            return self._count(0, self._order_bits)
        bits.take(kind >= 16)
        bits.golomb()
        bits.take(self._extra_bits)
        bits.golomb()
        bits.take(self._output_bits + self._plane_bits)
        return self._count(bits.take(self._order_bits), self._order_bits)

    def _hevc_sequence(self, bits: _Bits) -> None:
        sublayers = bits.take(8) >> 1 & 7
        bits.take(96)  # the profile and the level; each sublayer may have either of its own
        stated = [(bits.take(1), bits.take(1)) for _ in range(8 if sublayers else 0)]
        bits.take(sum(88 * profile + 8 * level for profile, level in stated[:sublayers]))
        self._plane_bits = 2 * (bits.golomb(2) == 3 and bits.take(1))
        bits.golomb(2)
        bits.golomb(4 * bits.take(1))
        self._order_bits = bits.golomb(3) + 4


def _units(packet: bytes) -> Iterator[bytes]:
    """The beginning of what follows each start code."""
    return (packet[start.end() : start.end() + _LONGEST_HEADER] for start in _START.finditer(packet))


def _unescaped(data: bytes) -> _Bits:
    return _Bits(data.replace(b"\0\0\3", b"\0\0"))


def _skip_scaling_lists(bits: _Bits, count: int) -> None:
    for number in range(count):
        scale = 8
        for _ in range(bits.take(1) * (16 if number < 6 else 64)):
            code = bits.golomb()
            scale = (scale + ((code + 1) // 2 if code % 2 else -code // 2)) % 256
            if not scale:
                break
