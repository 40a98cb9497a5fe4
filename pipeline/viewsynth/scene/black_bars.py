"""Letterbox and pillarbox bars, which frame the scene and are no part of it.

Before the chain, the picture's edges are continued over the bars, so that no stage meets their black or the depth
that an estimator made up for them. After it, the bars are put back where they were.
"""

from dataclasses import replace
from functools import cache, reduce
from weakref import WeakKeyDictionary

import cv2
import numpy as np

from ..frame import Frame, View
from ..media.pack.layouts import resized
from ..media.read.depth.values import robust_range
from ..notes import Bars, Span
from ..picture import Picture
from ..stage import TrustedStage

# In 8-bit levels above black.
_LIGHTEST_BAR = 20  # limited-range black that was taken for full range is 16
_DARKEST_WHITE = 210  # limited-range white is 219
_RIPPLE = 4  # of the mean of a line of a bar, from a codec's ringing
_LIT = 12  # of a pixel of the picture, above its bar
_USUAL_LIGHT = 48  # of the lightest line; in a dimmer frame the two above shrink
_SAMPLES = 128  # along a line
_MARGIN = 0.04  # of a line, at each end: subtitles keep out of it
_MOST_LETTERED = 0.6  # of a bar
_FRINGE = 2  # pixels of the picture that scaling or a codec may have darkened
_BLUR_OF_DEPTH = 0.012  # of the frame's side: how far an estimator's depth of a bar reaches into the picture

# A picture is looked at for its shot's range, and again in the chain.
_found: WeakKeyDictionary[Picture, tuple[Span, Span] | None] = WeakKeyDictionary()


def range_left_over(bars: Bars, name: str, depth: np.ndarray, declared: tuple[float, float]) -> tuple[float, float]:
    """An estimator stretches its levels over all the frame. An end of them that only the bars reach is given up."""
    (far, near), (low, high) = declared, robust_range(depth)
    lowest, highest = bars.depths.get(name, (low, high))
    slack = (near - far) / 16
    ends = low if lowest < low - slack else far, high if highest > high + slack else near
    return ends if ends[1] - ends[0] > 2 * slack else declared


class HideBars(TrustedStage):
    """Continues the picture's edges over its black bars, in colour and depth."""

    measured: frozenset[str]  # the inputs whose depth range is not declared, but read from each frame

    def process(self, frame: Frame) -> Frame:
        bars = find_bars(frame.views[0].color)
        if bars is None:
            return frame
        bars = replace(bars, depths={v.name: robust_range(v.depth) for v in frame.views if v.depth is not None})
        views = tuple(self._hidden(view, bars, frame._notes.is_rough) for view in frame.views)
        return frame.replace(views=views, _notes=frame._notes._replace(bars=bars))

    def _hidden(self, view: View, bars: Bars, is_rough: bool) -> View:
        if view.depth is None or not is_rough:  # or else nothing will look at the colour
            planes = []
            for plane in view.color.planes:
                planes.append(_continued(plane, bars.area(plane.shape, (_FRINGE, _FRINGE))))
                bars.inside(planes[-1])[:] = bars.inside(plane)
            view = view.replace(color=Picture(tuple(planes), view.color.format))
        if view.depth is None:
            return view
        rows, columns = (1 + side * _BLUR_OF_DEPTH * view.relative_depth for side in view.depth.shape)
        area = bars.area(view.depth.shape, (rows, columns))
        depth_range = robust_range(view.depth[area]) if view.name in self.measured else view.depth_range
        return view.replace(depth=_continued(view.depth, area), depth_range=depth_range)


class RestoreBars(TrustedStage):
    """Puts the bars back on every view, at the far end of its depth."""

    crops: dict[str, float]  # of the views that are not cropped about the middle

    def process(self, frame: Frame) -> Frame:
        bars = frame._notes.bars
        if bars is None:
            return frame
        fitted = cache(lambda size, crop: _reframed(bars, size, crop))
        views = (_restored(view, fitted(view.color.size, self.crops.get(view.name, 0.5))) for view in frame.views)
        return frame.replace(views=tuple(views))


def _continued(plane: np.ndarray, area: tuple[slice, slice]) -> np.ndarray:
    (rows, columns), (height, width) = area, plane.shape
    borders = rows.start, height - rows.stop, columns.start, width - columns.stop
    return cv2.copyMakeBorder(np.ascontiguousarray(plane[area]), *borders, cv2.BORDER_REPLICATE)


def _reframed(bars: Bars, size: tuple[int, int], crop: float) -> Bars:
    """Scaled to fill another size, and cropped, as a target's camera is."""
    if size == bars.picture.size:
        return bars
    zoom = max(new / old for new, old in zip(size, bars.picture.size, strict=True))
    width, height = (max(round(old * zoom), new) for new, old in zip(size, bars.picture.size, strict=True))
    left, top = int((width - size[0]) * crop), int((height - size[1]) * crop)
    samples = resized(bars.picture, (width, height)).to_array()[top : top + size[1], left : left + size[0]]
    rows, columns = (
        (max(area.start - start, 0), min(area.stop - start, side))
        for area, start, side in zip(bars.area((height, width)), (top, left), size[::-1], strict=True)
    )
    return replace(bars, picture=Picture.from_array(samples, bars.picture.format), rows=rows, columns=columns)


def _restored(view: View, bars: Bars) -> View:
    def framed(plane: np.ndarray | None, surround: np.ndarray | float) -> np.ndarray | None:
        if plane is None:
            return None
        whole = np.empty_like(plane)
        whole[:] = surround
        bars.inside(whole)[:] = bars.inside(plane)
        return whole

    surrounds = bars.picture.converted(view.color.format).planes
    planes = tuple(np.asarray(framed(*pair)) for pair in zip(view.color.planes, surrounds, strict=True))
    return view.replace(
        color=Picture(planes, view.color.format),
        depth=framed(view.depth, view.depth_range[0]),
        holes=framed(view.holes, False),
        unfilled=framed(view.unfilled, False),
    )


def is_black(picture: Picture) -> bool:
    step = max(1, min(picture.size) // 32)
    return bool(_lightness(picture, np.s_[::step, ::step]).max() <= _LIGHTEST_BAR)


def is_blank(picture: Picture) -> bool:
    """Whether it is all black, or all white between any bars."""
    step = max(1, min(picture.size) // 32)
    samples = _lightness(picture, np.s_[::step, ::step])
    if samples.max() <= _LIGHTEST_BAR:
        return bool(np.ptp(samples) <= _RIPPLE)
    rows, columns = (side // 4 for side in samples.shape)
    middle = samples[rows : -rows or None, columns : -columns or None]
    return bool(middle.min() >= _DARKEST_WHITE and np.ptp(middle) <= _RIPPLE)


def find_bars(picture: Picture) -> Bars | None:
    """Bars come in opposite pairs, and meet the picture in a straight line. A dark scene does not."""
    if picture not in _found:
        _found[picture] = _between_bars(picture)
    spans = _found[picture]
    return spans and Bars(picture, *spans, {})


def _between_bars(picture: Picture) -> tuple[Span, Span] | None:
    (width, height), across, down = picture.size, *(max(1, side // _SAMPLES) for side in picture.size)
    rows, columns = (0, height), (0, width)
    # Nearly every frame is let go after a look at two lines.
    if _lightness(picture, np.s_[:1, ::across]).mean() <= _LIGHTEST_BAR:
        rows = _picture_span(_lightness(picture, np.s_[:, ::across]))
    if _lightness(picture, np.s_[rows[0] : rows[1] : down, :1]).mean() <= _LIGHTEST_BAR:
        columns = _picture_span(_lightness(picture, np.s_[rows[0] : rows[1] : down, :]).T)
    if columns != (0, width):  # side bars may have hidden the other pair, or its ends
        rows = _picture_span(_lightness(picture, np.s_[:, columns[0] : columns[1] : across]))
    shares = (rows[1] - rows[0]) / height, (columns[1] - columns[0]) / width
    # Something small with black all round it is a thing in the scene.
    if min(shares) == 1 or min(shares) < (0.25 if max(shares) == 1 else 0.55):
        return None
    return rows, columns


def _lightness(picture: Picture, part: tuple[slice, slice]) -> np.ndarray:
    """In 8-bit levels above black."""
    format = picture.format
    samples = reduce(np.maximum, [plane[part] for plane in picture.planes[: 3 if format.model == "rgb" else 1]])
    return (samples - np.float32(format.black[0])) * np.float32(255 / format.peak)


def _picture_span(lines: np.ndarray) -> Span:
    span, count = _between_plain_bars(lines), len(lines)
    if (bar := _lettered_bar(lines)) > min(span[0], count - span[1]) + _FRINGE:
        return bar, count - bar
    return span


def _lettered_bar(lines: np.ndarray) -> int:
    """The lines in each of two equal bars that hold bold lettering, or 0. It leaves the ends of every line black."""
    reach = max(1, round(lines.shape[1] * _MARGIN))
    ends = np.hstack([lines[:, :reach], lines[:, -reach:]]).mean(1)
    level = max(ends[0], ends[-1])
    is_bar, lit = ends <= level + _RIPPLE, (lines > level + _LIT).mean(1)
    first, last = int(is_bar.argmin()), int(is_bar[::-1].argmin())
    bar = min(first, last)
    if level > _LIGHTEST_BAR or not _FRINGE < bar < len(lines) / 3:
        return 0
    sides, least_step = (lit, lit[::-1]), 0.25 if abs(first - last) <= _FRINGE else 0.5
    has_edge = any(side[bar + _FRINGE] - side[bar - _FRINGE] >= least_step for side in sides)
    # A thing that runs off a black background reaches the frame's edge, and lettering does not.
    is_lettering = all(side[0] < 0.02 and side[:bar].mean() < _MOST_LETTERED for side in sides)
    return bar if has_edge and is_lettering else 0


def _between_plain_bars(lines: np.ndarray) -> Span:
    means, count = lines.mean(1), len(lines)
    level = max(means[0], means[-1])
    dimmed = float(np.clip((means.max() - level) / _USUAL_LIGHT, 0.1, 1))  # as in a fade, or at night
    is_bar, lit = means <= level + _RIPPLE * dimmed, (lines > level + _LIT * dimmed).mean(1)
    first, last = int(is_bar.argmin()), int(is_bar[::-1].argmin())
    if level > _LIGHTEST_BAR or max(first, last) + _FRINGE >= count or min(first, last) < 2:
        return 0, count

    least_lit = 0.25 if abs(first - last) <= _FRINGE else 0.5  # a scene is seldom dark so evenly

    def is_edge(lit: np.ndarray, at: int) -> bool:
        return bool(lit[at + _FRINGE] >= least_lit and lit[:at].mean() < 0.15)

    sides = (lit, lit[::-1])
    edges = [at for side, at in zip(sides, (first, last), strict=True) if is_edge(side, at)]
    if len(edges) == 2:
        return first, count - last
    # On one side a subtitle has cut the bar short, or the picture is as dark as the bar: the other side tells.
    if edges and 2 * edges[0] < count and all(side[: edges[0]].mean() < 0.15 for side in sides):
        return edges[0], count - edges[0]
    return 0, count
