"""Oh, Oh and Shin (2015), "Up-sampling method of depth map using weighted joint bilateral filter"."""

from functools import partial
from typing import Literal

import cv2
import numpy as np

from viewsynth import Frame, View, parameter

from ..filters.bilateral import Taps, weighted_mean
from ..filters.guide import Guide, color_edges
from ..filters.noise import measure_noise
from .base import Upsampler, factor, nearest
from .bicubic import bicubic
from .footprint import Footprint, measure_coverage

_CLEAR_EDGE = 100
_POOLED_FRAMES = 2  # on either side
_SAME_DEPTH = 3.5  # times the median grain of a change, which makes 3.3 sigmas of noise
_ROUNDS = 3
_NOISE_SIGMAS = 3
_EDGE_SIGMA_DEPTH = 24  # levels


class Motion(Upsampler):
    """Enlarge depth with a joint bilateral filter that is stricter on moving colour edges (Oh 2015).

    By default, still areas also pool their samples over five frames, moving edges are kept sharp, and the result is
    held to the samples. The paper's own filter is `{method: paper}`.
    """

    maps = ("motion_edges",)

    method: Literal["pooled", "paper"] = parameter(
        "pooled",
        "pooled averages still areas over five frames and sharpens moving edges. paper is the paper's single pass.",
    )
    radius: int = parameter(
        2,
        "The radius of the filter's window, in samples. They are a pixel apart, or more where depth is enlarged over "
        "four times.",
        minimum=1,
        maximum=10,
    )
    sigma_space: float = parameter(
        3.0,
        "How fast a neighbour's weight falls with distance: the Gaussian's sigma, in steps of two samples.",
        minimum=0.1,
        maximum=100,
    )
    sigma_color: float = parameter(
        20.0,
        "How fast a neighbour's weight falls with its difference in colour: the sigma, in 8-bit levels.",
        minimum=0.1,
        maximum=1000,
    )
    motion_threshold: float = parameter(
        2.0,
        "An area counts as moving if its brightness differs from the previous frame's by this many 8-bit levels on "
        "average.",
        minimum=0,
        maximum=255,
    )
    edge_weight: float | None = parameter(
        None,
        "How much more colour differences count on moving edges, as a factor. Unset, it is a quarter of the window's "
        "side.",
        minimum=0,
        maximum=100,
    )

    def window(self) -> tuple[int, int]:
        return (1, 0) if self.method == "paper" else (_POOLED_FRAMES, _POOLED_FRAMES)

    def process_view(self, view: View, frame: Frame) -> View:
        if "motion_edges" in frame.maps:
            frame.maps["motion_edges"][view.name] = self._motion_edges(view, frame)
        return super().process_view(view, frame)

    def prepared(self, depth: np.ndarray, view: View, frame: Frame) -> np.ndarray:
        """Each sample's mean over the frames in which neither its colour nor, beyond noise, its depth has changed."""
        if self.method == "paper":
            return depth
        total, count = np.zeros_like(depth), np.ones_like(depth)
        for other in (each.view(view.name) for each in (*frame.before, *frame.after)):
            if other.depth is None or other.depth.shape != depth.shape:
                continue
            moved = cv2.resize(self._moving(view, other), depth.shape[::-1], interpolation=cv2.INTER_AREA)
            change = other.depth - depth
            # Noise differs from sample to sample. Real movement is shared by neighbours, and cancels here.
            grain = np.abs(np.diff(change, append=change[:, :1]))
            still = (moved == 0) & ~np.isnan(grain)
            if still.any():  # an object with no texture moves unseen in the colour, so depth has a say too
                still &= np.abs(change) <= _SAME_DEPTH * np.median(grain[still])
                total += np.where(still, change, 0)
                count += still
        return np.asarray(depth + total / count)

    def enlarged(self, depth: np.ndarray, view: View, frame: Frame) -> np.ndarray:
        size, side, guide = view.color.size, 2 * self.radius + 1, Guide.of(view.color)
        edge_weight = side / 4 if self.edge_weight is None else self.edge_weight
        taps = Taps.square(self.radius, 1.0, spacing=max(factor(depth, size) / 4, 1))
        edges = self._motion_edges(view, frame)
        if self.method == "pooled":  # every window that holds a moving edge is strict
            edges = cv2.dilate(edges, np.ones((side, side), np.uint8))
        filtered = partial(
            weighted_mean,
            taps=taps._replace(distance=taps.distance // 2 / self.sigma_space),  # the paper's improved domain filter
            guide=guide,
            sigma_color=self.sigma_color,
            color_gain=np.where(edges, np.float32(edge_weight), np.float32(1)),
            gain_at_center=True,
        )
        if self.method == "paper":
            return filtered(nearest(depth, size))

        # Colour is blurred where it moves, so there depth has to help keep an edge's two sides apart, once
        # a first round has let the colour place that edge.
        sigma_depth = np.where(edges, np.float32(_EDGE_SIGMA_DEPTH * view.depth_level), np.float32(np.inf))
        estimate, footprint = bicubic(depth, size), Footprint(measure_coverage(depth, view.depth_level), blur=0)
        noise = measure_noise(depth, view.depth_level)
        for turn in range(1 if noise else 0, _ROUNDS):  # noisy samples undo less of a round's wear, so one is left out
            estimate = filtered(estimate, sigma_depth=sigma_depth if turn else np.inf)
            # Filtering wears thin objects away. What the samples say is missing is put back, less their noise.
            missing = depth - footprint.sample(estimate, depth.shape[::-1])
            if noise:
                missing -= missing.clip(-_NOISE_SIGMAS * noise.sigma, _NOISE_SIGMAS * noise.sigma)
            estimate += cv2.resize(missing, size, interpolation=cv2.INTER_CUBIC)
            estimate.clip(depth.min(), depth.max(), out=estimate)
        return estimate

    def _motion_edges(self, view: View, frame: Frame) -> np.ndarray:
        """The weight map: 255 on the colour edges that moved, or on all of them where no frame came before."""
        edges = color_edges(view.color.luma(), _CLEAR_EDGE)
        return edges & self._moving(view, frame.before[0].view(view.name)) if frame.before else edges

    def _moving(self, view: View, other: View) -> np.ndarray:
        """255 where a window's mean absolute difference between two frames reaches the threshold."""
        side, change = 2 * self.radius + 1, cv2.absdiff(view.color.luma(), other.color.luma())
        total = cv2.boxFilter(change, cv2.CV_32S, (side, side), normalize=False)
        return np.multiply(total >= self.motion_threshold * side**2, 255, dtype=np.uint8)
