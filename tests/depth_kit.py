"""Small scenes for the depth stages' tests. Depth is given and read back in 8-bit levels."""

import cv2
import numpy as np

from viewsynth import Camera, Frame, Picture, View

FAR, LEVEL = 0.1, 0.002


def view_of(color, levels):
    picture = color if isinstance(color, Picture) else Picture.from_array(color)
    depth = (FAR + LEVEL * np.asarray(levels, float)).astype(np.float32)
    camera = Camera.from_fov(picture.size)
    return View(name="v", camera=camera, color=picture, depth=depth, depth_range=(FAR, FAR + 255 * LEVEL))


def run(stage, color, levels, **frame):
    (view,) = stage.process(Frame(views=(view_of(color, levels),), **frame)).views
    assert view.depth.dtype == np.float32 and view.depth.flags.c_contiguous
    return (view.depth.astype(float) - FAR) / LEVEL


def disc(width=96, height=72):
    """Colour and levels: an orange disc at level 180 before a blue wall at 60."""
    y, x = np.mgrid[:height, :width]
    inside = np.hypot(x - 0.47 * width, y - 0.52 * height) < 0.3 * height
    return np.where(inside[..., None], (220, 140, 40), (30, 60, 120)).astype(np.uint8), np.where(inside, 180.0, 60.0)


def grainy(color, sigma=8):
    return (color + noise(color.shape, sigma, seed=7)).clip(0, 255).astype(np.uint8)


def checks(width, height):
    """Colour that is all texture."""
    y, x = np.mgrid[:height, :width]
    return np.where(((x // 5 + y // 3) % 2)[..., None], (250, 240, 200), (10, 30, 20)).astype(np.uint8)


def noise(shape, sigma, seed=0):
    return np.random.default_rng(seed).normal(0, sigma, shape)


def shrunk(levels, factor, method=cv2.INTER_AREA):
    return cv2.resize(levels, [round(side / factor) for side in levels.shape[::-1]], interpolation=method)


def rms(error):
    return float(np.sqrt(np.mean(np.square(error))))


def mirrored(array, y, x):
    """The sample at (y, x), with the picture mirrored about its border."""
    y, x = (-1 - i if i < 0 else min(i, 2 * n - 1 - i) for i, n in zip((y, x), array.shape, strict=False))
    return np.asarray(array[y, x], float)
