"""The boxes of MP4, QuickTime and HEIF files, for the few facts that FFmpeg and libheif do not pass on."""

from pathlib import Path

_LARGEST = 1 << 26


def top_box(path: Path, kind: bytes) -> bytes:
    """The body of a box at the top of a file; empty if there is none."""
    with path.open("rb") as file:
        while len(head := file.read(8)) == 8:
            size = int.from_bytes(head[:4])
            rest = int.from_bytes(file.read(8)) - 16 if size == 1 else size - 8
            if head[4:] == kind:
                return file.read(rest if 0 <= rest < _LARGEST else _LARGEST)
            if not 0 <= rest < 1 << 48:
                break
            file.seek(rest, 1)
    return b""
