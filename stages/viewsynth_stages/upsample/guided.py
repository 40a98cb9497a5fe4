"""Our upsampling: coarse to fine, near depth edges only."""

import math
from typing import Literal

import numpy as np

from viewsynth import Frame, View, parameter

from ..denoise.cdt import Cdt
from ..filters.edges import BEND
from ..filters.guide import Guide
from ..filters.noise import measure_noise
from ..filters.sigma import smoothed
from .base import Upsampler, factor
from .footprint import Footprint, measure_blur, measure_coverage
from .refine import Refinement

# A smaller window than for full-size depth, whose detail is broader.
_DENOISER = Cdt(method="trilateral", radius=2, sigma_space=2.0, sigma_color=0.3)


class Guided(Upsampler):
    """Enlarge a small depth map so that its edges follow the colour's. It also removes noise and fills holes."""

    rounds: int = parameter(
        4,
        "How many times the edges are refined at each doubling of size. More is slower and more accurate.",
        minimum=1,
        maximum=32,
    )
    last_rounds: int | None = parameter(
        None, "The same for the last doubling, which takes the most time. Unset, it is `rounds`.", minimum=0, maximum=32
    )
    least_edge: float = parameter(
        BEND, "A smaller step or bend, in 8-bit levels, is enlarged by plain interpolation.", minimum=0.5, maximum=255
    )
    sharpen: bool = parameter(
        False,
        "Finish with hard depth edges. They render better, though they measure a little further from the true depth.",
    )
    denoise: bool | Literal["quick"] = parameter(
        True, "Remove noise from the small depth map before enlarging it. quick does so without the colour."
    )
    coverage: float | None = parameter(
        None,
        "How the small depth map was sampled: 1 if each value is the average over its pixel, 0 if it is the value at "
        "the centre. Unset, it is measured from the edges.",
        minimum=0,
        maximum=1,
    )
    blur: float | None = parameter(
        None,
        "How blurred the small depth map is, as a Gaussian's sigma in its own pixels. That blur is undone. Unset, it "
        "is measured from the edges.",
        minimum=0,
        maximum=8,
    )

    def prepared(self, depth: np.ndarray, view: View, frame: Frame) -> np.ndarray:
        if not self.denoise:
            return depth
        if self.denoise == "quick":
            if noise := measure_noise(depth, view.depth_level):
                depth = smoothed(smoothed(depth, noise.grain, 1.5 * noise.sigma), 2 * noise.grain, noise.sigma / 2)
            return depth
        calm = _DENOISER.process_view(view.replace(depth=depth), Frame(views=())).depth
        assert calm is not None
        return calm

    def enlarged(self, depth: np.ndarray, view: View, frame: Frame) -> np.ndarray:
        growth = factor(depth, view.color.size)
        coverage = measure_coverage(depth, view.depth_level) if self.coverage is None else self.coverage
        footprint = Footprint(coverage, measure_blur(depth, view.depth_level) if self.blur is None else self.blur)
        # The less the depth tells, the more colour must.
        trust = math.sqrt(growth / 4)
        # An area's mean says where an edge crosses it. A point does not, so points are followed less closely, and the
        # edge that errs least is softer. To be rendered, though, an edge should be hard.
        gain, softness = 0.6 + 1.1 * coverage, 0.4 if self.sharpen else 1 - coverage
        color_width = 9 / trust, (1 - 0.2 * softness) / trust**1.2
        depth_width = 2.8 + 4.2 * softness, (0.7 + 0.14 * softness) * trust**0.7

        estimate, guides = depth, _pyramid(Guide.as_stored(view.color), depth.shape, growth)
        for guide in guides:
            is_brief = guide is guides[-1] and len(guides) > 1 and self.last_rounds is not None
            rounds = (self.last_rounds or 0) if is_brief else self.rounds
            step = Refinement(estimate, guide, view.depth_level, self.least_edge)
            for turn in range(1, rounds + 1):
                # A correction leaves specks, so a filter is last. At full size it also costs more than a filter.
                if is_brief or (turn == rounds and guide is guides[-1]):
                    step.filter(color_width, depth_width)
                else:
                    step.filter(color_width, depth_width, step.doubt)
                    step.correct(depth, footprint, gain)
            estimate = step.estimate
        if self.sharpen:
            step.sharpen()
        return step.estimate


def _pyramid(guide: Guide, least_shape: tuple[int, ...], growth: float) -> list[Guide]:
    """The guide at each doubling of size, the smallest first. The first step may be up to 2.4 times."""
    guides = [guide]
    for _ in range(math.ceil(math.log2(growth) - 0.25) - 1):
        rows, columns = guides[0].planes[0].shape
        guides.insert(0, guides[0].resized((max(columns // 2, least_shape[1]), max(rows // 2, least_shape[0]))))
    return guides
