"""The picture that `fill.exemplar` works on, and the settings that its kernels read."""

from typing import NamedTuple

import cv2
import numpy as np

from viewsynth import Camera, View
from viewsynth.kernels.subroutine import subroutine

OUTSIDE, HOLE, KNOWN = 0, 1, 2
CELL = 16  # pixels to a side of the grid on which the epipolar direction is kept
LANES = 8  # candidates are compared this many at a time, so a run may reach that far beyond the last


class Rules(NamedTuple):
    """The stage's parameters, in a form that a kernel takes."""

    use_depth: bool  # False is Criminisi's method
    radius: int
    background: int
    foreground: int
    across: int
    edge_strength: float
    depth_variance: float
    depth_margin: float
    mismatch: float


class Canvas(NamedTuple):
    """Planes with a border of OUTSIDE so wide that no patch needs a bounds test. Values are in 8-bit levels."""

    border: int
    state: np.ndarray  # OUTSIDE, HOLE or KNOWN; a hole becomes KNOWN as it is filled
    layers: np.ndarray  # (4, rows, columns): three of colour, and the paper's Z, which is larger for nearer
    radii: np.ndarray  # the patch's, then the smaller ones to try where no patch qualifies
    nearest: np.ndarray  # for each radius, the largest Z in the patch round a pixel; infinite unless all of it was seen
    toward_background: np.ndarray  # (rows, columns, 2) of cells: a unit x and y, or zero if the cameras do not say


def canvas_of(view: View, depth: np.ndarray, empty: np.ndarray, rules: Rules) -> Canvas:
    border = max(rules.radius + 2, LANES)
    inside = np.s_[border:-border, border:-border]
    state = np.pad(np.uint8(KNOWN) - empty, border, constant_values=OUTSIDE)

    layers = np.empty((4, *state.shape), np.float32)
    layers[:, :border] = layers[:, -border:] = layers[..., :border] = layers[..., -border:] = 0
    color = view.color
    planes = color.planes if color.format.subsampling == (1, 1) else cv2.split(color.to_array())
    for number in range(3):  # grey counts three times, as it would in RGB
        np.multiply(planes[number % len(planes)], np.float32(255 / color.format.peak), out=layers[number][inside])
    if rules.use_depth:
        np.subtract(depth, np.float32(view.depth_range[0]), out=layers[3][inside])
        layers[3] *= np.float32(1 / view.depth_level)
    else:
        layers[3] = 0
    np.copyto(layers[3], np.inf, where=state != KNOWN)

    radii = rules.radius, max(rules.radius // 2, 1), 1
    nearest = np.empty((len(radii), *state.shape), np.float32)
    for radius, plane in zip(radii, nearest, strict=True):
        cv2.dilate(layers[3], np.ones((2 * radius + 1,) * 2, np.uint8), dst=plane)

    cells = np.meshgrid(*(np.arange(CELL / 2, side + CELL, CELL) - border for side in state.shape[::-1]))
    directions = toward_background(view.camera, view.sources if rules.use_depth else (), np.dstack(cells))
    return Canvas(border, state, layers, np.array(radii), nearest, directions)


def toward_background(camera: Camera, sources: tuple[Camera, ...], pixels: np.ndarray) -> np.ndarray:
    """At each pixel, the unit step along the epipolar line that leads from an occluder across the hole that it left.

    What hid a point from a source lies between the two, so in the picture the occluder is towards that source.
    """
    for source in sources:
        baseline = source.position - camera.position
        if length := np.linalg.norm(baseline):
            rays = camera.rays(pixels) @ camera.rotation
            here, away = (camera.project(camera.position + rays - step * baseline / length)[0] for step in (0, 1e-4))
            steps = np.nan_to_num(away - here)
            return steps / np.maximum(np.linalg.norm(steps, axis=-1, keepdims=True), 1e-9)
    return np.zeros(pixels.shape)


@subroutine
def epipolar(directions: np.ndarray, y: int, x: int) -> tuple[float, float]:
    """`Canvas.toward_background` at a pixel."""
    return directions[y // CELL, x // CELL, 0], directions[y // CELL, x // CELL, 1]
