"""Takes the part of a source that is not to be used out of it."""

from dataclasses import replace

import cv2
import numpy as np

from viewsynth import View

from ..geometry.surface import FADE, NOTHING
from .rim import Rim

_REACH = np.ones((5, 5), np.uint8)  # of the filter that samples colour
_SHRINK = 4


def masked(view: View, rim: Rim | None) -> tuple[View, Rim | None]:
    """It has no surface there, and its say fades out towards there as it does towards its borders."""
    assert view.mask is not None and view.depth is not None
    usable = cv2.erode(view.mask.view(np.uint8), _REACH)
    size = tuple(-(-side // _SHRINK) for side in view.camera.size) if view._trust is None else view._trust.shape[::-1]
    distance = cv2.distanceTransform(cv2.resize(usable, size, interpolation=cv2.INTER_NEAREST), cv2.DIST_L2, 3)
    trust = np.minimum(distance / np.float32(FADE * min(size)), 1) * (1 if view._trust is None else view._trust)
    if rim:
        kept = usable[rim.pixels[:, 1].astype(int), rim.pixels[:, 0].astype(int)] > 0
        parts = {name: getattr(rim, name)[kept] for name in ("pixels", "depth", "behind", "layers")}
        rim = replace(rim, **parts, matted=int(kept[len(kept) - rim.matted :].sum()))
    return view.replace(depth=np.where(usable, view.depth, NOTHING), _trust=trust), rim
