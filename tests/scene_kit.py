"""A scene whose every view can be worked out exactly: a patterned card in front of a patterned wall."""

from dataclasses import replace

import cv2
import numpy as np

from viewsynth import Camera, Frame, Picture, View
from viewsynth.registry import Registry

WALL, CARD = 4.0, 2.0  # their distances
DEPTH_RANGE = (1 / 8, 1 / 1.5)


def camera(x=0.0, y=0.0, z=0.0, size=(128, 96), focal=100.0, turn=(0, 0, 0), **lens):
    K = [[focal, 0, (size[0] - 1) / 2], [0, focal, (size[1] - 1) / 2], [0, 0, 1]]
    return Camera(size, K, cv2.Rodrigues(np.radians(np.array(turn, float)))[0], (x, y, z), **lens)


def panorama(size, x=0.0, **ranges):
    return replace(Camera.equirectangular(size, **ranges), position=(x, 0, 0))


def _pattern(x, y):
    return np.sin(9 * x + 2 * np.sin(3 * y)) * np.cos(7 * y) * 0.6 + 0.4 * np.sin(17 * x + 5 * y + np.sin(2 * x))


def shot(seen_by, card=(0.0, 0.0), name="source", pan=0.0):
    """The wall is bluish with no red; the card is red, 0.6 wide and centred on `card`. None leaves it out."""
    rays = seen_by.rays() @ seen_by.rotation
    start = seen_by.position + np.array([pan, 0, 0])
    with np.errstate(divide="ignore", invalid="ignore"):
        to_wall, to_card = ((z - start[2]) / rays[..., 2] for z in (WALL, CARD))
    to_wall = np.where(to_wall > 0, np.minimum(to_wall, 1e3), 1e3)
    on_wall, on_card = (start[:2] + rays[..., :2] * reach[..., None] for reach in (to_wall, to_card))
    wall = _pattern(*np.moveaxis(on_wall, -1, 0))
    color, depth = np.dstack([0 * wall, 110 + 70 * wall, 160 - 50 * wall]), to_wall
    if card is not None:
        hit = (np.abs(on_card - card) < 0.3).all(-1) & (to_card > 0)
        paint = _pattern(*np.moveaxis(on_card - card, -1, 0))
        color = np.where(hit[..., None], np.dstack([220 + 20 * paint, 30 + 20 * paint, 0 * paint]), color)
        depth = np.where(hit, to_card, depth)
    picture = Picture.from_array(np.rint(color).astype(np.uint8))
    return View(name=name, camera=seen_by, color=picture, depth=np.float32(1 / depth), depth_range=DEPTH_RANGE)


def stage(name, **parameters):
    return Registry().get(name)(**parameters)


def warped(sources, target, /, **parameters):
    views = tuple(view.replace(name=f"s{number}") for number, view in enumerate(sources))
    return stage("warp", **parameters).process(Frame(views=views, targets={"target": target})).views[0]


def through(name, views, **parameters):
    """A clip of one view through a stage, with the windows that the engine would give it."""
    made = stage(name, **parameters)
    before, after = made.window()
    frames = [Frame(views=(view,), index=index) for index, view in enumerate(views)]
    return [
        made.process(
            frame.replace(
                before=tuple(frames[max(n - before, 0) : n][::-1]), after=tuple(frames[n + 1 : n + 1 + after])
            )
        ).views[0]
        for n, frame in enumerate(frames)
    ]


def rgb(view):
    return view.color.to_rgb().astype(float)


def psnr(a, b, where=Ellipsis):
    return 10 * np.log10(255**2 / max(np.mean((rgb(a) - rgb(b))[where] ** 2), 1e-9))


def away_from_edges(truth, view, pixels=2):
    """Where the truth is smooth and the view has no hole."""
    near = np.ones((2 * pixels + 1,) * 2, np.uint8)
    smooth = cv2.dilate(truth.depth, near) - cv2.erode(truth.depth, near) < 0.05
    return smooth & ~cv2.dilate(view.holes.astype(np.uint8), near).astype(bool)
