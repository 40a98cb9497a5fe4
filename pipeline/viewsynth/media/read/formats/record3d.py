"""Record3D's RGBD videos, which carry their lens as JSON at the end of the file."""

import json
import re
from pathlib import Path

import numpy as np

from ....camera import Camera
from ....errors import InputError
from ...paths import shown

_TAIL_BYTES = 1 << 20


def stored_lens(path: Path) -> np.ndarray | None:
    """The matrix K, if this is such a video."""
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - _TAIL_BYTES))
        found = re.findall(rb'"intrinsicMatrix"\s*:\s*(\[[^][]{1,1000}\])', file.read())
    if not found:
        return None
    try:
        return Camera((1, 1), np.reshape(json.loads(found[-1]), (3, 3)).T).K  # stored by columns
    except ValueError as error:
        raise InputError(f"{shown(path)}: the lens stored in it is damaged. Export the video again.") from error
