"""Texture for a still's hidden background: whole patches, copied by the method of `fill.exemplar`."""

import cv2
import numpy as np

from viewsynth import View

from ..fill.exemplar.canvas import CELL, Rules, canvas_of
from ..fill.exemplar.fill import find_origins
from .band import Band

_RULES = Rules(
    use_depth=True,
    radius=5,
    background=70,
    foreground=20,
    across=30,
    edge_strength=1000.0,
    depth_variance=100.0,
    depth_margin=10.0,
    mismatch=10.0,
)
_BACK = np.array([(-1, 0), (1, 0), (0, -1), (0, 1), (0, 0)], np.float32)  # for each way into the band, the way out


def origins(band: Band, hidden: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The column and row of the cell that each cell's patch came from."""
    view: View = band.view
    assert view.depth is not None
    empty = hidden | np.isnan(view.depth)
    columns, rows = np.meshgrid(*(np.arange(side, dtype=np.float32) for side in hidden.shape[::-1]))
    if empty.all():
        return columns, rows
    canvas = canvas_of(view, view.depth, empty, _RULES)
    ways = _BACK[band.ways] * hidden[..., None]
    size = canvas.toward_background.shape[1::-1]
    padded = np.zeros((size[1] * CELL, size[0] * CELL, 2), np.float32)
    padded[canvas.border :, canvas.border :][: len(ways), : ways.shape[1]] = ways
    mean = cv2.resize(padded, size, interpolation=cv2.INTER_AREA).astype(float)
    directions = mean / np.maximum(np.linalg.norm(mean, axis=2, keepdims=True), 1e-9)
    places = np.flatnonzero(empty)
    found = find_origins(canvas._replace(toward_background=directions), _RULES, places)
    rows.flat[places], columns.flat[places] = np.divmod(found, hidden.shape[1])
    return columns, rows
