"""An example plug-in. Try it with `--plugin mist.py`, or install its folder with pip."""

import numpy as np

from viewsynth import Frame, InputError, Picture, Stage, View, in_bands, kernel, parameter


class Fog(Stage):
    """Fade the picture into fog that thickens with distance."""

    needs = ("color", "depth")

    visibility: float = parameter(8.0, "The distance at which half of the light is lost.", minimum=0.1, maximum=100)
    brightness: float = parameter(0.85, "Of the fog: 0 is black and 1 is white.", minimum=0, maximum=1)

    def process_view(self, view: View, frame: Frame) -> View:
        if view.depth.shape[::-1] != view.color.size:
            raise InputError("the depth is smaller than the colour. Put upsample.guided or warp before the fog.")
        rgb = view.color.to_rgb()  # a new array, so it is ours to change
        in_bands(_fade, len(rgb), rgb, view.depth, self.visibility, self.brightness * view.color.format.peak)
        return view.replace(color=Picture.from_rgb(rgb, view.color.format))


@kernel
def _fade(rgb: np.ndarray, depth: np.ndarray, visibility: float, fog: float, top: int, bottom: int) -> None:
    for y in range(top, bottom):
        for x in range(rgb.shape[1]):
            # Depth is 1/Z. Where it is unknown (NaN) or infinitely far (0), there is only fog.
            clear = 0.5 ** (1 / (depth[y, x] * visibility)) if depth[y, x] > 0 else 0.0
            for channel in range(3):
                rgb[y, x, channel] = fog + clear * (rgb[y, x, channel] - fog) + 0.5
