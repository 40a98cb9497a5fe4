"""Kim, Kim and Ho (2012), "Depth map denoising based on the common distance transform"."""

from typing import Literal

import cv2
import numpy as np

from viewsynth import Frame, View, parameter
from viewsynth.kernels.gapless import gapless, has_gaps

from ..built_in import BuiltIn
from ..filters.bilateral import Taps, weighted_mean
from ..filters.edges import BEND, EdgeFilter
from ..filters.guide import Guide, color_edges, resized
from ..filters.noise import Noise, measure_noise
from ..filters.sigma import smoothed
from .damage import measure_damage

UNRELATED = 255  # the paper's infinity: an edge of colour or of depth has no partner in the other
_FAINT_COLOR_EDGE = 40  # faint edges count too: they mark the texture in which colour is to be ignored
_PILOT_BLUR = 0.65  # pixels
_WIDE_SIGMA = 0.4  # the depth sigma of the last smoothing, as a share of the noise's
_BLOCK_SPACING = 3  # pixels between the taps that smooth a codec's blocks
_WORST_DAMAGE = 8.0  # levels; a wider depth weight would merge real surfaces


class Cdt(BuiltIn):
    """Remove noise and compression artefacts from a depth map, guided by the colour's edges (Kim 2012).

    By default it measures the noise, or else a codec's blocking and ringing, adapts to that, and passes clean depth on
    untouched. The paper's own filter is
    `{passes: 1, radius: 5, sigma_space: 2, sigma_color: 0.1, sigma_depth: 0.1}`.
    """

    needs = ("color", "depth")
    maps = ("cdt",)

    method: Literal["cdt", "gaussian", "bilateral", "joint", "trilateral"] = parameter(
        "cdt",
        "The filter. cdt is the paper's; the others are baselines that weigh neighbours by distance alone (gaussian), "
        "and also by depth (bilateral), by colour (joint) or by both (trilateral).",
    )
    passes: int = parameter(
        2, "How many times to filter. Each pass takes its weights from the result of the last.", minimum=1, maximum=8
    )
    radius: int = parameter(4, "The radius of the filter's window, in pixels.", minimum=1, maximum=15)
    sigma_space: float = parameter(
        3.0,
        "How fast a neighbour's weight falls with distance: the Gaussian's sigma, in pixels.",
        minimum=0.1,
        maximum=100,
    )
    sigma_color: float = parameter(
        0.14,
        "How fast a neighbour's weight falls with its difference in colour: the sigma, where black to white is 1.",
        minimum=0.001,
        maximum=10,
    )
    sigma_depth: float | None = parameter(
        None,
        "How fast a neighbour's weight falls with its difference in depth: the sigma, where the whole depth range is "
        "1. Unset, it follows the measured noise, and clean depth is left alone.",
        minimum=0.0001,
        maximum=10,
    )
    noise_floor: float = parameter(
        1.0,
        "Noise or compression damage up to this size, in 8-bit depth levels, is left alone.",
        minimum=0,
        maximum=255,
    )
    t1: int = parameter(
        6,
        "The paper's T1: farther than this many pixels from any edge, an area counts as flat.",
        minimum=2,
        maximum=100,
    )
    t2: int = parameter(
        2,
        "The paper's T2: a colour edge and a depth edge this many pixels apart count as the same edge.",
        minimum=0,
        maximum=100,
    )
    beta: float = parameter(
        1.5, "The paper's beta: the most by which colour differences are amplified near an edge.", minimum=1, maximum=10
    )

    def process_view(self, view: View, frame: Frame) -> View:
        depth, level = view.depth, view.depth_level
        assert depth is not None
        noise = measure_noise(depth, self.noise_floor * level)
        # Coarse blocks measure as coarse noise, so damage is looked for there too.
        if self.sigma_depth is None and (noise is None or noise.grain > 1):
            repaired = self._repaired(view)
            if repaired is not view:
                view, noise = repaired, None
        if noise is None and self.sigma_depth is None and "cdt" not in frame.maps:
            return view

        size = depth.shape[::-1]
        guide, gain = Guide.of(view.color, size), None
        spacing = max(noise.grain / 2, 1) if noise else 1  # enlarged noise needs an enlarged window
        blurred = weighted_mean(depth, Taps.square(1, _PILOT_BLUR, spacing), guide) if noise else depth
        if self.method == "cdt" or "cdt" in frame.maps:
            luma = resized(view.color.luma(), size)
            edges = depth_edges(blurred, level, noise), color_edges(luma, _FAINT_COLOR_EDGE)
            common = common_distance(*edges, self.t1, self.t2)
            if self.method == "cdt":
                gain = cv2.LUT(common, self._color_gains())
            if "cdt" in frame.maps:  # black where colour counts in full, white where it is ignored
                frame.maps["cdt"][view.name] = cv2.convertScaleAbs(common, alpha=255 / self.t1)

        if self.sigma_depth is not None:
            return view.replace(depth=self._filter(depth, depth, guide, gain, 255 * level * self.sigma_depth, 1))
        if noise is None:
            return view
        result = self._filter(depth, blurred, guide, gain, noise.sigma, spacing)
        # What noise is left is as broad as the window, so a few taps far apart remove most of it.
        return view.replace(depth=smoothed(result, round((self.radius + 1) * spacing), _WIDE_SIGMA * noise.sigma))

    def _repaired(self, view: View) -> View:
        """The view without a codec's blocking and ringing. Telling edges from blocks takes both kinds of weight."""
        depth, level = view.depth, view.depth_level
        assert depth is not None
        if self.method not in ("cdt", "trilateral") or view._enlarged >= 2:  # enlarging has left no marks to go by
            return view
        damage = measure_damage(depth, level, self.noise_floor, view.relative_depth)
        if damage is None:
            return view
        guide, sigma = Guide.as_stored(view.color), min(damage.sigma, _WORST_DAMAGE)
        sigma_depth = 1.2 * sigma * level
        if view.relative_depth:  # an estimator's edges were soft before they were coded, and are left so
            taps = Taps.square(max(self.radius // 2, 1), self.sigma_space)
            result = weighted_mean(depth, taps, guide, sigma_depth=sigma_depth)
        else:
            result = smoothed(depth, _BLOCK_SPACING, 0.55 * sigma_depth, reach=1 if self.radius < 3 else 2)
            if depth.shape != guide.planes[0].shape:
                guide = guide.resized(depth.shape[::-1])
            edges = EdgeFilter(result, result, guide, level, max(BEND, sigma / 2))
            for _ in range(self.passes):
                edges.filter(color_width=(12, 0.7), depth_width=(1.1 * sigma, 0.065 * sigma))
            edges.sharpen()
            result = edges.estimate
        if damage.certainty < 1:
            result = cv2.addWeighted(result, damage.certainty, depth, 1 - damage.certainty, 0)
        return view.replace(depth=result if has_gaps(depth) else gapless(result))

    def _filter(
        self,
        depth: np.ndarray,
        pilot: np.ndarray,
        guide: Guide,
        gain: np.ndarray | None,
        sigma_depth: float,
        spacing: float,
    ) -> np.ndarray:
        for _ in range(self.passes):
            pilot = weighted_mean(
                depth,
                Taps.square(self.radius, self.sigma_space, spacing),
                guide,
                sigma_color=np.inf if self.method in ("gaussian", "bilateral") else 255 * self.sigma_color,
                color_gain=gain,
                sigma_depth=np.inf if self.method in ("gaussian", "joint") else sigma_depth,
                pilot=pilot,
            )
        return pilot

    def _color_gains(self) -> np.ndarray:
        """Equations 9 and 10: what a colour difference is multiplied by, for each common distance."""
        distance = np.arange(256)
        gains = self.beta ** ((distance.clip(1, self.t1) - 1) / (self.t1 - 1))
        return np.where(distance < self.t1, gains, 0).astype(np.float32)


def common_distance(depth_edges: np.ndarray, color_edges: np.ndarray, t1: int, t2: int) -> np.ndarray:
    """Equations 7 and 8, as uint8. The 1-2 chamfer distance is the L1 distance."""
    to_depth, to_color = (
        cv2.distanceTransform(cv2.compare(edges, 0, cv2.CMP_EQ), cv2.DIST_L1, 3, dstType=cv2.CV_8U)
        for edges in (depth_edges, color_edges)
    )
    common = np.where(cv2.absdiff(to_depth, to_color) <= t2, to_depth, np.uint8(UNRELATED))
    common[np.minimum(to_depth, to_color) > t1] = 0
    return common


def depth_edges(depth: np.ndarray, level: float, noise: Noise | None) -> np.ndarray:
    """Canny's edges of 2.5 levels or more, and clear of the noise. The rim of a gap is no edge."""
    unit = level / 16  # Canny takes its gradients as int16
    across, down = (
        cv2.patchNaNs(cv2.Sobel(depth, cv2.CV_32F, *order, scale=1 / unit), 0).clip(-20000, 20000).astype(np.int16)
        for order in ((1, 0), (0, 1))
    )
    strong = (10 * level + (9 * noise.sigma if noise else 0)) / unit
    return cv2.Canny(across, down, strong / 2, strong, L2gradient=True)
