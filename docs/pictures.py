"""Draws the manual's pictures from the sample room: `python docs/pictures.py [NAME...]`.

Each function here makes the file of its name in docs/images. The room's depth is exact, so where a picture shows a
fault being mended, the function puts that fault in first.
"""

import io
import re
import shutil
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import cv2
import numpy as np
import yaml
from PIL import Image, ImageDraw, ImageFont

import viewsynth
from viewsynth import View

IMAGES = Path(__file__).resolve().parent / "images"
ROOM = IMAGES.parents[1] / "samples" / "room"
RIG = yaml.safe_load((ROOM / "rig.yaml").read_text(encoding="utf-8"))
NEAR, FAR, FRAME = 1.2, 7.0, 20
WIDE_MOVE = [{"stereo": {"divergence": 5, "eyes": "right"}}]

# Parts of the 640x360 frame: rows, then columns.
WHOLE, TABLE, BALL = np.s_[:, :], np.s_[140:290, 120:320], np.s_[190:340, 290:490]

Panels = dict[str, np.ndarray]  # RGB pictures by their captions


def clip(
    inputs: dict[str, Any], chain: Any, targets: Any = (), frames: Any = (FRAME, FRAME + 1), view: int = -1
) -> list[View]:
    """Each frame's first source after the chain, or one of its targets."""
    job = {"cameras": RIG["cameras"], "inputs": inputs, "chain": chain, "targets": list(targets)}
    return [frame.views[view if targets else 0] for frame in viewsynth.frames(job, frames=frames)]


def still(inputs: dict[str, Any], chain: Any, targets: Any = ()) -> View:
    return clip(inputs, chain, targets, (0, 1))[0]


def filmed(name: str) -> dict[str, Any]:
    return {"color": ROOM / f"{name}.mp4", "depth": {"path": ROOM / f"{name}_depth.mp4", "near": NEAR, "far": FAR}}


def estimated() -> dict[str, Any]:
    return {"middle": {"color": ROOM / "middle.mp4", "depth": ROOM / "estimated_depth.mp4"}}


def sensed() -> dict[str, Any]:
    source = yaml.safe_load((ROOM / "sensor.yaml").read_text(encoding="utf-8"))["inputs"]["left"]
    return {"left": {kind: keys | {"path": ROOM / keys["path"]} for kind, keys in source.items()}}


def photo(name: str, color: Callable = np.asarray, depth: Callable = np.asarray) -> dict[str, Any]:
    """One frame of a camera as an input, with a fault put into its RGB or its 8-bit depth."""
    (view,) = clip({name: filmed(name)}, [])
    levels = np.rint((view.depth - 1 / FAR) / view.depth_level).astype(np.uint8)
    return {"color": color(rgb(view)), "depth": {"path": depth(levels), "near": NEAR, "far": FAR}}


def compressed(levels: np.ndarray) -> np.ndarray:
    return cv2.imdecode(cv2.imencode(".jpg", levels, [cv2.IMWRITE_JPEG_QUALITY, 20])[1], cv2.IMREAD_GRAYSCALE)


def wobbly(levels: np.ndarray, pixels: float = 1.5, cells: int = 5) -> np.ndarray:
    """Depth whose edges wander by so many pixels, in a new direction every few."""
    height, width = levels.shape
    strays = np.random.default_rng(0).normal(0, pixels, (height // cells, width // cells, 2))
    places = np.dstack(np.meshgrid(np.arange(width), np.arange(height))) + cv2.resize(strays, (width, height))
    return cv2.remap(levels, places.astype(np.float32), None, cv2.INTER_NEAREST, borderMode=cv2.BORDER_REPLICATE)


def thinned(levels: np.ndarray) -> np.ndarray:
    return cv2.erode(levels, np.ones((1, 7), np.uint8))


def rgb(view: View) -> np.ndarray:
    picture = np.uint8(np.rint(view.color.to_rgb() * (255 / view.color.format.peak)))
    if view.unfilled is not None:
        picture[view.unfilled] = 255, 0, 255
    return picture


def depth_map(view: View, span: tuple[float, float] = (1 / FAR, 1 / 1.8)) -> np.ndarray:
    """Yellow is near, violet is far and magenta is unknown, as in the preview."""
    depth = cv2.resize(view.depth, view.camera.size, interpolation=cv2.INTER_NEAREST_EXACT)
    levels = np.uint8(np.interp(np.nan_to_num(depth), span, (0, 255)))
    picture = cv2.applyColorMap(levels, cv2.COLORMAP_VIRIDIS)[..., ::-1]
    picture[np.isnan(depth)] = 255, 0, 255
    return picture


def over_time(pictures: list[np.ndarray], row: int, columns: slice) -> np.ndarray:
    """One row of each frame, from the top down. What stands still makes straight, even stripes."""
    return np.array([picture[row, columns] for picture in pictures]).repeat(2, 0)


def save(name: str, panels: Panels, part: Any = WHOLE, zoom: int = 2) -> None:
    """The panels in a row under their captions, enlarged without smoothing."""
    crops = [picture[part].repeat(zoom, 0).repeat(zoom, 1) for picture in panels.values()]
    (height, width, _), gap, heading = crops[0].shape, 8, 26
    sheet = Image.new("RGB", (len(crops) * (width + gap) - gap, heading + height), "white")
    for n, (caption, crop) in enumerate(zip(panels, crops, strict=True)):
        sheet.paste(Image.fromarray(crop), (n * (width + gap), heading))
        ImageDraw.Draw(sheet).text((n * (width + gap) + 2, 3), caption, "black", ImageFont.load_default(16))
    sheet.save(IMAGES / f"{name}.webp", quality=92, method=6)


# What each stage does.


def demosaic() -> None:
    mosaic = still(sensed(), []).color
    grey = np.uint8(255 * (mosaic.planes[0] / mosaic.format.peak) ** (1 / 2.2))
    panels = {stage: rgb(still(sensed(), [stage])) for stage in ("demosaic.bilinear", "demosaic.residual")}
    save("demosaic", {"The Bayer mosaic": np.dstack([grey] * 3)} | panels, np.s_[85:145, 190:260], zoom=4)


def match() -> None:
    (found,) = clip({name: {"color": ROOM / f"{name}.mp4"} for name in ("left", "right")}, ["depth.match"])
    (exact,) = clip({"left": filmed("left")}, [])
    panels = {"The left of two pictures": rgb(found), "depth.match": depth_map(found), "Exact": depth_map(exact)}
    save("match", panels, np.s_[100:360, 110:500], zoom=1)


def upsample() -> None:
    before, after = (
        still(sensed(), ["demosaic.residual", *more]) for more in ([], [{"upsample.guided": {"sharpen": True}}])
    )
    save("upsample", {"A sensor's depth": depth_map(before), "upsample.guided": depth_map(after)}, TABLE)


def denoise() -> None:
    inputs = {"middle": photo("middle", depth=compressed)}
    before, after = (depth_map(still(inputs, chain)) for chain in ([], ["denoise.cdt"]))
    save("denoise", {"Depth saved as JPEG": before, "denoise.cdt": after}, BALL)


def edges() -> None:
    chains = {"An estimator's depth": [], "refine.edges": ["refine.edges"]}
    views = {caption: clip(estimated(), ["upsample.bicubic", *chain])[0] for caption, chain in chains.items()}
    save("edges", {text: depth_map(view, (0.1, 0.8)) for text, view in views.items()}, np.s_[200:275, 220:320], zoom=4)


class Behind(viewsynth.Stage):
    """Shows a view's background layer in place of what hides it, and dims the rest."""

    def process_view(self, view: View, frame: viewsynth.Frame) -> View:
        layer = view.background
        to_view = (view.camera.K @ np.linalg.inv(layer.camera.K))[:2]
        color = cv2.warpAffine(rgb(layer), to_view, view.camera.size)
        is_built = cv2.resize(np.uint8(~np.isnan(layer.depth)), layer.camera.size, interpolation=cv2.INTER_NEAREST)
        picture = np.where(cv2.warpAffine(is_built, to_view, view.camera.size)[..., None], color, rgb(view) // 3)
        return view.replace(color=viewsynth.Picture.from_rgb(picture, view.color.format))


def background() -> None:
    inputs, targets = {"middle": filmed("middle")}, ["middle", "right"]
    rendering = ["warp", "fill.background"]
    panels = {
        "The source": clip(inputs, [])[0],
        "What layer.background adds": clip(inputs, ["layer.background", Behind(), *rendering], targets, view=0)[0],
        "From 20 cm to the right": clip(inputs, ["layer.background", *rendering], targets)[0],
    }
    save("background", {caption: rgb(view) for caption, view in panels.items()}, np.s_[170:350, 310:490])


def warp() -> None:
    inputs = {"middle": filmed("middle")}
    (source,), (moved,) = clip(inputs, []), clip(inputs, ["warp"], ["right"])
    save("warp", {"The source": rgb(source), "warp, to 20 cm to the right": rgb(moved)}, np.s_[60:360, 160:640], zoom=1)


# Artefacts, and their cures.


def with_margins(name: str, depth: Callable, margins: tuple[float, float], part: Any) -> None:
    """The right eye, from the room's depth with a fault put in, given as an estimator's."""
    source = photo("middle", depth=lambda levels: cv2.GaussianBlur(depth(levels), (0, 0), 1))
    panels = {}
    for setting in (f"refine.edges.margin={margin}" for margin in margins):
        pair = viewsynth.render(source["color"], source["depth"]["path"], eyes="right", divergence=6, overrides=setting)
        panels[setting] = np.hsplit(pair, 2)[1]
    save(name, panels, part, zoom=3)


def halo() -> None:
    with_margins("halo", np.asarray, (12, 1), np.s_[125:215, 135:265])


def ragged() -> None:
    with_margins("ragged", lambda levels: wobbly(levels, 2.5, 6), (0, 4), np.s_[200:330, 320:460])


def smear() -> None:
    panels = {f"--preset {name}": rgb(clip(estimated(), name, WIDE_MOVE)[0]) for name in ("fast", "best")}
    save("smear", panels, np.s_[200:330, 350:480], zoom=3)


def flicker() -> None:
    panels = {}
    for name in "fast", "default":
        pictures = [rgb(view) for view in clip(estimated(), name, WIDE_MOVE, (0, 48))]
        panels[f"--preset {name}"] = over_time(pictures, 350, np.s_[90:150])[::2]
    save("flicker", panels, zoom=6)


def ghost() -> None:
    inputs = {"middle": photo("middle", depth=thinned), "right": photo("right")}
    chains = {"fast": "fast", "fast, with refine.check": ["fast", {"insert": "refine.check", "before": "refine"}]}
    panels = {text: rgb(still(inputs, chain, [{"between": list(inputs)}])) for text, chain in chains.items()}
    save("ghost", panels, np.s_[200:330, 305:445], zoom=3)


# The README's.


def demo() -> None:
    smaller = ["targets.0.sweep.size=[480, 270]", f"outputs=[{{path: '{IMAGES / 'demo.webp'}', quality: 55}}]"]
    viewsynth.run(ROOM / "demo.yaml", overrides=smaller)


def preview() -> None:
    """A screenshot, which needs the extra `test` and Chromium."""
    from playwright.sync_api import sync_playwright

    command = [sys.executable, "-m", "viewsynth", "preview", "demo.yaml", "--no-browser"]
    with subprocess.Popen(command, cwd=ROOM, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as server:
        try:
            address = next(found[0] for line in server.stdout if (found := re.search(r"http://[\d.:]+", line)))
            with sync_playwright() as playwright:
                browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
                page = browser.new_page(viewport={"width": 1280, "height": 800})
                page.goto(address)
                page.wait_for_selector("#status[data-state=full]", timeout=120_000)
                Image.open(io.BytesIO(page.screenshot())).save(IMAGES / "preview.webp", quality=85, method=6)
        finally:
            server.terminate()


STAGES = demosaic, match, upsample, denoise, edges, background, warp
PICTURES = {draw.__name__: draw for draw in (*STAGES, halo, ragged, smear, flicker, ghost, demo, preview)}

if __name__ == "__main__":
    for name in sys.argv[1:] or PICTURES:
        PICTURES[name]()
