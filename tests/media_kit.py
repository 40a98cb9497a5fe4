"""Small files made with PyAV and OpenCV alone, and short ways to read and write them with viewsynth."""

from fractions import Fraction

import av
import cv2
import numpy as np

from viewsynth import Camera, Frame, Picture, View
from viewsynth.media.pack.keys import OutputSpec
from viewsynth.media.read.inputs import Input
from viewsynth.media.read.keys import InputSpec
from viewsynth.media.write.outputs import Delivery, Outputs

SAMPLE_RATE = 48000


def noise(*shape, dtype=np.uint8, peak=None, seed=0):
    return np.random.default_rng(seed).integers(0, peak or np.iinfo(dtype).max, shape, dtype, endpoint=True)


def save(path, array):
    """A grey or RGB picture."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(cv2.imencode(path.suffix, array[..., ::-1] if array.ndim == 3 else array)[1].tobytes())
    return path


def load(path):
    array = cv2.imdecode(np.frombuffer(path.read_bytes(), np.uint8), cv2.IMREAD_UNCHANGED)
    return array[..., ::-1] if array.ndim == 3 else array


def numbered(count, size=(64, 48)):
    """Luma planes that each show their own number as eight bars, which survive any encoder."""
    bars = [np.array([[40 + 160 * (n >> bit & 1) for bit in range(8)]], np.uint8) for n in range(count)]
    return [cv2.resize(row, size, interpolation=cv2.INTER_NEAREST) for row in bars]


def number_in(luma):
    rows, columns = luma.shape
    return sum(int(luma[rows // 2, (2 * bit + 1) * columns // 16] > 120) << bit for bit in range(8))


def planes_of(frame):
    dtype = np.uint16 if frame.format.components[0].bits > 8 else np.uint8
    return [np.frombuffer(plane, dtype).reshape(plane.height, -1)[:, : plane.width] for plane in frame.planes]


def make_video(
    path, frames, codec="libx264", pixel_format="yuv420p", rate=25, times=None, options=None, turn=None, audio=None,
    clicks=(), container_options=None, **tags,
):  # fmt: skip
    """Each frame is a luma plane or a list of planes. `clicks` are the seconds at which the `audio` track is loud."""
    with av.open(f"file:{path}", "w", container_options=container_options or {}) as container:
        tick = Fraction(1, 90000) if times else 1 / Fraction(rate)
        stream = container.add_stream(
            codec, rate, options or ({"qp": "0"} if codec == "libx264" else {}), time_base=tick
        )
        frames = [[planes] if isinstance(planes, np.ndarray) else planes for planes in frames]
        (stream.height, stream.width), stream.pix_fmt = frames[0][0].shape, pixel_format
        for key, value in tags.items():
            setattr(stream.codec_context, key, value)
        if turn:
            stream.set_display_rotation(*turn)
        sound = audio and container.add_stream(audio, SAMPLE_RATE, layout="mono")
        for index, planes in enumerate(frames):
            frame = av.VideoFrame(stream.width, stream.height, pixel_format)
            neutral = 1 << frame.format.components[0].bits - 1
            for stored, plane in zip(planes_of(frame), [*planes, neutral, neutral], strict=False):
                stored[:] = plane
            frame.pts, frame.time_base = round(times[index] / tick) if times else index, tick
            container.mux(stream.encode(frame))
        container.mux(stream.encode(None))
        if sound:
            samples = np.zeros((1, round((frame.pts * tick + Fraction(1, 2)) * SAMPLE_RATE)), np.float32)
            for click in clicks:
                samples[0, round(click * SAMPLE_RATE) :][:96] = 0.9 * np.cos(np.arange(96) / 4)
            whole = av.AudioFrame.from_ndarray(samples, "flt", "mono")
            whole.sample_rate, whole.pts, whole.time_base = SAMPLE_RATE, 0, Fraction(1, SAMPLE_RATE)
            container.mux([*sound.encode(whole), *sound.encode(None)])
    return path


def decode(path):
    with av.open(f"file:{path}") as container:
        return list(container.decode(video=0))


def hear(path):
    """The seconds at which clicks begin, and at which the sound ends."""
    with av.open(f"file:{path}") as container:
        resampler = av.AudioResampler("flt", "mono", SAMPLE_RATE)
        frames = [part for frame in container.decode(audio=0) for part in resampler.resample(frame)]
    times = np.concatenate([frame.time + np.arange(frame.samples) / SAMPLE_RATE for frame in frames])
    loud = times[np.abs(np.concatenate([frame.to_ndarray()[0] for frame in frames])) > 0.4]
    return loud[np.diff(loud, prepend=-9) > 0.02].tolist(), times[-1]


def open_input(folder, color, depth=None, length="equal", **keys):
    spec = InputSpec.model_validate({"color": color, "depth": depth, **keys}, context={"folder": folder})
    return Input("left", spec, length)


def view_of(source, index=0, camera=None, depth_camera=None):
    return source.fetch(index, camera or Camera.from_fov(source.size), depth_camera)()


def view(name, color, **fields):
    color = color if isinstance(color, Picture) else Picture.from_array(color)
    return View(name=name, camera=Camera.from_fov(color.size), color=color, **fields)


def plan(folder, specs, views, count=1, **delivery):
    """The outputs for `count` frames of views like these."""
    specs = [OutputSpec.model_validate(spec, context={"folder": folder}) for spec in specs]
    rate = delivery.pop("rate", Fraction(25))
    usual = {"frames": range(count), "total": count, "rate": rate, "time": lambda index: index / rate}
    cameras = {view.name: view.camera for view in views}
    return Outputs(specs, Delivery(views=cameras, format=views[0].color.format, **usual | delivery))


def write(folder, spec, *frames, **delivery):
    """Each frame is a view, or a list of views."""
    frames = [[views] if isinstance(views, View) else views for views in frames]
    outputs = plan(folder, [spec], frames[0], len(frames), **delivery)
    with outputs.open() as put:
        for index, views in enumerate(frames):
            put(outputs.prepare(Frame(views=tuple(views), index=index)))
    return outputs


def copy(source, folder, spec, frames=None, chunk=None):
    """Pass an input's frames straight to an output: at once, or in chunks that are then joined."""
    frames = frames or range(source.frames)

    def fresh():
        timing = {"rate": source.rate or Fraction(25), "time": source.time, "frames": frames}
        return plan(folder, [spec], [view_of(source)], source.frames, source=source, protected=source.files, **timing)

    def fill(outputs, block, indices):
        with block as put:
            for index in indices:
                put(outputs.prepare(Frame(views=(view_of(source, index),), index=index)))

    outputs = fresh()
    if chunk is None:
        fill(outputs, outputs.open(), frames)
        return outputs
    parts = {folder / f"chunk{start}": frames[start : start + chunk] for start in range(0, len(frames), chunk)}
    for part, indices in reversed(parts.items()):
        worker = fresh()
        fill(worker, worker.open_chunk(indices, part), indices)
    outputs.join(list(parts))
    return outputs
