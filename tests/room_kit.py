"""The sample room's held-out camera, rendered from depth of each kind and compared with what it really saw."""

import json
import warnings
from io import BytesIO
from itertools import islice

import av
import cv2
import numpy as np
import yaml

import viewsynth
from media_kit import planes_of
from viewsynth.bundled import bundled

ROOM = bundled("samples") / "room"
FRAME = 1


def luma_of(name):
    """In 8 bits."""
    with av.open(str(ROOM / f"{name}.mp4")) as container:
        frame = next(islice(container.decode(video=0), FRAME, None))
    return cv2.convertScaleAbs(planes_of(frame)[0], alpha=255 / (2 ** frame.format.components[0].bits - 1))


def held_out_psnr(job, chain, frame=FRAME):
    overrides = [f"chain={json.dumps(str(chain))}", f"input_frames={frame + 1}"]  # a long window would take long
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* is a single depth map")
        (rendered,) = viewsynth.frames(job, overrides=overrides, frames=range(frame, frame + 1), threads=1)
    color = rendered.views[0].color.converted(viewsynth.ColorFormat(model="yuv", matrix="bt709", full_range=False))
    return cv2.PSNR(luma_of("truth"), color.planes[0])


def coded(levels):
    """One intra frame of HEVC."""
    file = BytesIO()
    with av.open(file, "w", "hevc") as container:
        stream = container.add_stream("libx265", options={"x265-params": "qp=39:log-level=none"})
        stream.height, stream.width, stream.pix_fmt = *levels.shape, "gray"
        container.mux(stream.encode(av.VideoFrame.from_ndarray(levels, "gray")) + stream.encode())
    with av.open(BytesIO(file.getvalue()), "r", "hevc") as container:
        return planes_of(next(container.decode()))[0]


def matched(name):
    """OpenCV's semi-global matcher between the outer cameras, as levels. Where it fails, they are 0."""
    way = 1 if name == "left" else -1  # it matches only from the left, so the right camera's pair is mirrored
    pair = [cv2.copyMakeBorder(luma_of(n)[:, ::way], 0, 0, 176, 0, cv2.BORDER_REPLICATE) for n in ("left", "right")]
    matcher = cv2.StereoSGBM.create(0, 176, 5, P1=200, P2=800, uniquenessRatio=5, speckleWindowSize=100, speckleRange=2)
    inverse = matcher.compute(*pair[::way])[:, 176:][:, ::way] / 16 / (520 * 0.4)
    return np.uint8(np.clip(255 * (inverse - 1 / 7) / (1 / 1.2 - 1 / 7) + 0.5, 0, 255))


def estimated(levels):
    """Small and soft, with outlines that stand outside the objects."""
    grown = cv2.GaussianBlur(cv2.dilate(levels, np.ones((3, 3), np.uint8)), None, 2)
    return cv2.resize(grown, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)


def still_job(folder, kind):
    """One frame of the outer cameras, with `coded`, `matched` or `none` for depth; or the middle one, `estimated`."""
    job = yaml.safe_load((ROOM / "rig.yaml").read_text()) | {"inputs": {}}
    for name in ["middle"] if kind == "estimated" else ["left", "right"]:
        job["inputs"][name] = source = {"color": {"path": str(ROOM / f"{name}.mp4"), "start": FRAME}}
        if kind == "none":
            continue
        exact = luma_of(f"{name}_depth")
        levels = matched(name) if kind == "matched" else {"coded": coded, "estimated": estimated}[kind](exact)
        cv2.imwrite(path := str(folder / f"{name}.png"), levels)
        source["depth"] = {"path": path, "near": 1.2, "far": 7.0}
        source["depth"] |= {"matched": {"invalid": 0}, "estimated": {"encoding": "relative"}}.get(kind, {})
    return job
