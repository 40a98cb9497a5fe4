"""Frames of a clip, or photos of any kind, saved as PNG files of a size that is quick to match."""

import math
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import cv2
import numpy as np
from PIL import Image

from ...media.read.color import ColorReader
from ...media.read.footage import Footage, open_clip
from ...media.read.keys import ColorSpec
from ...picture import as_rgb

CLIP_VIEWS = 24
LONGEST_SIDE = 2048  # of the pictures that are chosen for a user; matching larger ones takes minutes

_TRIED = 3  # frames, for each one that is kept


class Stills:
    def __init__(self, footage: Footage, spec: ColorSpec, shrink: int | None) -> None:
        self.frames, self.size = footage.frames, footage.size
        self.shrink = shrink or math.ceil(max(self.size) / LONGEST_SIDE)
        self._reader, self._profile = ColorReader(footage, spec), footage.clip.profile

    def read(self, index: int) -> np.ndarray:
        picture = self._reader.fetch(index)()
        rgb = picture.converted(as_rgb(picture.format, 8)).to_array()
        size = [max(round(side / self.shrink), 1) for side in self.size]
        return cv2.resize(rgb, size, interpolation=cv2.INTER_AREA)

    def save(self, rgb: np.ndarray, path: Path) -> None:
        Image.fromarray(rgb).save(path, icc_profile=self._profile, compress_level=1)

    def sharpest(self, count: int) -> Iterator[tuple[int, np.ndarray]]:
        """A frame from each of so many equal parts of the clip. A hand-held camera blurs some."""
        for part in np.array_split(np.arange(self.frames), min(count, self.frames)):
            middle = part[len(part) // 4 : len(part) - len(part) // 4]
            tried = sorted({int(middle[round(at)]) for at in np.linspace(0, len(middle) - 1, _TRIED)})
            yield max(
                ((index, self.read(index)) for index in tried),
                key=lambda frame: float(cv2.Laplacian(frame[1][..., 1], cv2.CV_32F).var()),
            )


@contextmanager
def opened(path: Path, shrink: int | None, upright: bool = True) -> Iterator[Stills]:
    spec = ColorSpec.model_validate({"path": path, "upright": upright})
    with closing(open_clip(path, spec)) as clip:
        yield Stills(Footage(clip, spec), spec, shrink)


def frame_name(index: int) -> str:
    return f"frame{index:06}"
