"""Puts in the background layer what the camera saw there a moment earlier, or will see soon."""

import cv2
import numpy as np

from viewsynth import Frame, View, parameter

from ..built_in import BuiltIn
from ..fill.borrow import Borrower, compact
from ..filters.complete import complete_depth
from ..filters.outlines import estimator_pixel
from ..planes import copied, places_of, sampled, unpacked, write_pixels
from ..refine.widen import widened
from .background import shown

_EDGE_LEVELS = 4.0
_FURTHER = 14.0  # an estimator's pixels
_THINNEST = 3.0  # an estimator's pixels, either side: a thinner piece comes and goes from frame to frame


class TemporalLayer(BuiltIn):
    """Replace the invented background by the real one, where a nearby frame shows it and can be trusted."""

    needs = ("color", "depth")
    maps = ("background",)
    _is_for_targets = True

    radius: int = parameter(
        12, "How many frames before and after are searched for the hidden background.", minimum=1, maximum=60
    )
    tolerance: float = parameter(
        12.0,
        "Another frame is used only if the pixels round the hidden part differ by at most this many 8-bit levels.",
        minimum=0,
        maximum=255,
    )

    def window(self) -> tuple[int, int]:
        return self.radius, self.radius

    def remembered(self, frame: Frame) -> Frame:
        """A depth map of another size stays as it is, since a window's frames must be alike."""
        is_whole = all(view.depth is not None and view.depth.shape[::-1] == view.camera.size for view in frame.views)
        return frame.replace(views=tuple(map(_to_lend, frame.views))) if is_whole else frame

    def process_view(self, view: View, frame: Frame) -> View:
        if view.background and (frame.before or frame.after) and (corner := _corner(view, view.background)):
            view = view.replace(background=self._with_real(view.background, corner, view, frame))
        if "background" in frame.maps:
            frame.maps["background"][view.name] = shown(view)
        return view

    def _with_real(self, layer: View, corner: tuple[int, int], view: View, frame: Frame) -> View:
        assert layer.depth is not None
        (left, top), (width, height) = corner, view.camera.size
        depth = cv2.resize(layer.depth, layer.camera.size, interpolation=cv2.INTER_NEAREST_EXACT)
        inside, view = depth[top : top + height, left : left + width], view.replace(depth=complete_depth(view))
        assert view.depth is not None
        guess = inside if view.relative_depth else _further(inside, view.depth, view.depth_level)
        hidden = ~np.isnan(guess)
        if hidden.all() or not hidden.any():
            return layer
        places = places_of(hidden)
        borrower = Borrower(view, hidden, self.tolerance, places, guess.take(places), view.depth.take(places))
        before = (_to_lend(other.view(view.name)) for other in frame.before)
        after = (_whole(other.view(view.name)) for other in frame.after)
        values = borrower.nearest_in_time(before, after, is_wary=view.relative_depth)
        pixels = borrower.pixels + np.array(corner, np.float32)
        if view.relative_depth:
            shares = _without_slivers(places, ~np.isnan(values[:, 0]), hidden)[:, None]
            invented = np.column_stack([borrower.back, *sampled(layer.color, pixels, cv2.INTER_NEAREST) * 3])[:, :4]
            values = np.where(shares > 0, invented + shares * (values - invented), np.float32(np.nan))
            values[:, 0] += borrower.back - values[:, 0]  # its depth of another frame has another scale
        if np.isnan(values[:, 0]).all():
            return layer
        color = copied(layer.color)
        write_pixels(pixels.astype(np.int64) @ [1, depth.shape[1]], values, depth, *unpacked(color))
        # A pixel beside an outline holds some of the foreground, and would leave its ghost behind.
        return layer.replace(color=color, depth=widened(depth, 1, _EDGE_LEVELS * view.depth_level))


def _further(back: np.ndarray, front: np.ndarray, level: float) -> np.ndarray:
    """The band, taken on under the foreground: what is really there may be farther than was guessed, and show more."""
    side = 2 * round(_FURTHER * estimator_pixel(back.size)) + 1
    beside = cv2.erode(np.nan_to_num(back, nan=np.inf), np.ones((side, side), np.uint8))
    return np.where(np.isnan(back) & (front - beside > 4 * _EDGE_LEVELS * level), beside, back)


def _whole(view: View) -> View:
    is_compact = view.depth is not None and view.depth.dtype == np.uint16
    return view if is_compact else view.replace(depth=complete_depth(view), background=None, _fringe=None)


def _to_lend(view: View) -> View:
    return compact(_whole(view))


def _corner(view: View, layer: View) -> tuple[int, int] | None:
    """Where the view's picture begins in the layer's, if the layer is the same camera with margins."""
    shift = layer.camera.K - view.camera.K
    left, top = shift[:2, 2].round().astype(int).tolist()
    shift[:2, 2] -= left, top
    same_pose = np.array_equal(layer.camera.position, view.camera.position) and np.array_equal(
        layer.camera.rotation, view.camera.rotation
    )
    holds = min(left, top, *np.subtract(layer.camera.size, view.camera.size) - (left, top)) >= 0
    return (
        (left, top)
        if same_pose and holds and np.allclose(shift, 0) and layer.color.format == view.color.format
        else None
    )


def _without_slivers(places: np.ndarray, is_real: np.ndarray, hidden: np.ndarray) -> np.ndarray:
    """How much of each real pixel is used: none of a thin piece, and less towards the rim of any."""
    usable = (~hidden).view(np.uint8) * np.uint8(255)
    usable.put(places[is_real], 255)
    side = (2 * round(_THINNEST * estimator_pixel(hidden.size)) + 1,) * 2
    return np.asarray(
        cv2.blur(cv2.erode(usable, np.ones(side, np.uint8)), side).take(places) * is_real / np.float32(255)
    )
