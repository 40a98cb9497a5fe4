"""YUV4MPEG2, the format of video in a pipe: a line of text, then each frame as the word FRAME and its planes.

FFmpeg's reader is not used for pipes, since it holds frames back while it probes, and takes a cut frame for the end.
"""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import Self

from ..errors import InputError
from ..picture import ColorFormat
from .pixel_formats import planar_format, planar_name, usual_matrix

MAGIC = b"YUV4MPEG2 "
FRAME = b"FRAME"
LONGEST_LINE = 1024

_LARGEST_TERM = 1 << 24  # of a ratio; FFmpeg holds them in 32 bits, and multiplies them
_SAMPLING = re.compile(r"(420|422|444)(?:jpeg|mpeg2|paldv|p(\d+))?|mono(\d+)?")


@dataclass(frozen=True)
class Header:
    size: tuple[int, int]
    format: ColorFormat
    rate: Fraction | None
    pixel_aspect: Fraction = Fraction(1)
    interlacing: str = "p"  # progressive; or t, b or m, for top field first, bottom field first, or mixed
    states_range: bool = True
    is_limited_gray: bool = False
    siting: str | None = None  # of 8-bit 4:2:0 chroma: jpeg is among its four pixels, and mpeg2 between the left two

    @classmethod
    def parse(cls, line: bytes) -> Self:
        words = line.decode("ascii", "replace").split()[1:]
        fields = {word[0]: word[1:] for word in words}
        if not all(re.fullmatch(r"\d{1,9}", fields.get(side, "")) for side in "WH"):
            raise InputError("its Y4M header has no width and height. Check the program that writes it.")
        size, sampling = (int(fields["W"]), int(fields["H"])), fields.get("C", "420")
        match = _SAMPLING.fullmatch(sampling)
        bits = match and (match[2] or match[3] or "").removeprefix("8")
        format = match and planar_format(f"yuv{match[1]}p{bits}" if match[1] else f"gray{bits}")
        if not format:
            raise InputError(
                f"its Y4M samples are C{sampling}, which is not read. Send 4:2:0, 4:2:2, 4:4:4 or grey, "
                "as with FFmpeg's -pix_fmt yuv420p."
            )
        if format.model == "yuv":
            format = replace(format, matrix=usual_matrix(size), full_range="XCOLORRANGE=FULL" in words)
        states_range = any(word.startswith("XCOLORRANGE=") for word in words)
        rate, pixel_aspect = _ratio(fields.get("F", "")), _ratio(fields.get("A", "")) or Fraction(1)
        if not 0.01 < pixel_aspect < 100:
            pixel_aspect = Fraction(1)
        is_limited_gray = format.model == "gray" and "XCOLORRANGE=LIMITED" in words
        siting = {"420": "jpeg", "420jpeg": "jpeg", "420mpeg2": "mpeg2", "420paldv": "paldv"}.get(sampling)
        return cls(size, format, rate, pixel_aspect, fields.get("I", "p"), states_range, is_limited_gray, siting)

    def line(self) -> bytes:
        format, rate, aspect = self.format, self.rate or Fraction(30), self.pixel_aspect
        sampling = planar_name(format).removeprefix("yuv").removesuffix("le").removesuffix("p").replace("gray", "mono")
        if sampling == "420":
            sampling += self.siting or "mpeg2"
        fields = (
            f"W{self.size[0]} H{self.size[1]} F{rate.numerator}:{rate.denominator} I{self.interlacing} "
            f"A{aspect.numerator}:{aspect.denominator} C{sampling} "
            f"XCOLORRANGE={'FULL' if format.full_range else 'LIMITED'}\n"
        )
        return MAGIC + fields.encode()


def header_of(path: Path) -> Header | None:
    """Of a file that FFmpeg reads. None if its samples are of a kind that only FFmpeg knows."""
    with path.open("rb") as file, suppress(InputError):
        return Header.parse(file.readline(LONGEST_LINE))
    return None


def _ratio(text: str) -> Fraction | None:
    """0:0 stands for unknown."""
    match = re.fullmatch(r"([1-9]\d{0,9}):([1-9]\d{0,9})", text)
    if not match:
        return None
    ratio = Fraction(int(match[1]), int(match[2]))
    return ratio.limit_denominator(max(1, int(_LARGEST_TERM / max(float(ratio), 1)))) or ratio
