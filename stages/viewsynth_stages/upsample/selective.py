"""Shin, Kim and Suh (2017), "Depth image upsampling algorithm using selective weight".

As printed, equation 4 always picks the centre pixel and so changes nothing. Here a candidate costs the weighted sum of
its differences from the whole window, with the weights taken from the centre: a weighted median.
"""

import numpy as np

from viewsynth import Frame, View, in_bands, kernel, parameter

from ..filters.guide import Guide, decay, padded, squared_distance
from .base import Upsampler, factor
from .bicubic import bicubic

f32 = np.float32

# Down and across. The centre comes first, to win ties.
_WINDOW = np.array([(0, 0), (-1, -1), (-1, 0), (-1, 1), (0, -1), (0, 1), (1, -1), (1, 0), (1, 1)])


class Selective(Upsampler):
    """Enlarge a depth map with a weighted median, guided by colour except in textured areas (Shin 2017)."""

    maps = ("texture_test",)

    sigma_space: float = parameter(
        2.0,
        "How fast a neighbour's weight falls with distance: the Gaussian's sigma, in samples.",
        minimum=0.1,
        maximum=100,
    )
    sigma_depth: float = parameter(
        0.1,
        "How fast a neighbour's weight falls with its difference in depth: the sigma, where the whole depth range is "
        "1.",
        minimum=0.0001,
        maximum=10,
    )
    sigma_color: float = parameter(
        0.1,
        "How fast a neighbour's weight falls with its difference in colour, where black to white is 1.",
        minimum=0.001,
        maximum=10,
    )
    texture_threshold: float = parameter(
        50.0,
        "An area counts as texture, and its colour is ignored, if colour and depth differ in local contrast by this "
        "many 8-bit levels.",
        minimum=0,
        maximum=500,
    )

    def process_view(self, view: View, frame: Frame) -> View:
        if "texture_test" in frame.maps:  # stays black for full-size depth, where no test is made
            frame.maps["texture_test"][view.name] = np.zeros(view.color.size[::-1], np.uint8)
        return super().process_view(view, frame)

    def enlarged(self, depth: np.ndarray, view: View, frame: Frame) -> np.ndarray:
        size, guide = view.color.size, Guide.of(view.color)
        spacing = max(round(factor(depth, size) / 2), 1)
        result, texture = np.empty(size[::-1], f32), np.empty(size[::-1], np.uint8)
        in_bands(
            _select_rows,
            size[1],
            padded(bicubic(depth, size), spacing),
            guide.padded(spacing),
            (_WINDOW + 1) * spacing,
            ((_WINDOW**2).sum(axis=1) / (2 * self.sigma_space**2)).astype(f32),
            f32(1 / view.depth_level),
            f32(guide.scale),
            f32(0.5 / (255 * self.sigma_depth) ** 2),
            f32(1 / (255 * self.sigma_color)),
            f32(self.texture_threshold),
            result,
            texture,
        )
        if "texture_test" in frame.maps:
            frame.maps["texture_test"][view.name] = texture
        return result


@kernel
def _select_rows(
    depth: np.ndarray,
    color: np.ndarray,
    taps: np.ndarray,
    space_cost: np.ndarray,
    to_levels: np.float32,
    color_scale: np.float32,
    depth_rate: np.float32,
    color_rate: np.float32,
    threshold: np.float32,
    result: np.ndarray,
    texture: np.ndarray,
    top: int,
    bottom: int,
) -> None:
    width, count, margin = result.shape[1], len(taps), taps[0, 0]
    shades, weights = np.empty((count, width), f32), np.empty((count, width), f32)
    excess, cost, lowest = np.empty(width, f32), np.empty(width, f32), np.empty(width, f32)
    for row in range(top, bottom):
        y0, out, textured = row + margin, result[row], texture[row]
        own, a0, b0, c0 = depth[y0, margin:], color[0, y0, margin:], color[1, y0, margin:], color[2, y0, margin:]

        # Equations 2 and 3: is colour much rougher than depth, or depth than colour?
        for x in range(width):
            excess[x], lowest[x], out[x] = 0, np.inf, own[x]
        for n in range(count):
            y1, x1, shade = row + taps[n, 0], taps[n, 1], shades[n]
            other, a1, b1, c1 = depth[y1, x1:], color[0, y1, x1:], color[1, y1, x1:], color[2, y1, x1:]
            for x in range(width):
                shade[x] = np.sqrt(color_scale * squared_distance(a0[x], a1[x], b0[x], b1[x], c0[x], c1[x]))
                excess[x] += shade[x] - abs(other[x] - own[x]) * to_levels
        for x in range(width):
            textured[x] = 255 if abs(excess[x]) >= threshold * f32(count) else 0

        # Equations 5 to 8. The Laplacian's constant factor changes no choice.
        for n in range(count):
            other, shade, weight, space = depth[row + taps[n, 0], taps[n, 1] :], shades[n], weights[n], space_cost[n]
            for x in range(width):
                step = (other[x] - own[x]) * to_levels
                by_depth, by_color = depth_rate * step * step, color_rate * shade[x]
                weight[x] = decay(space + (by_depth if textured[x] else by_color))

        # Equations 4, 9 and 10.
        for q in range(count):
            candidate = depth[row + taps[q, 0], taps[q, 1] :]
            for x in range(width):
                cost[x] = 0
            for n in range(count):
                other, weight = depth[row + taps[n, 0], taps[n, 1] :], weights[n]
                for x in range(width):
                    cost[x] += weight[x] * abs(candidate[x] - other[x])
            for x in range(width):
                value, kept = candidate[x], out[x]
                out[x] = value if cost[x] < lowest[x] else kept
                lowest[x] = min(cost[x], lowest[x])
