"""Choosing a video encoder, its pixel format and its options."""

import io
import os
import struct
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from typing import Any

import av

from ...errors import InputError, setting, suggestion
from ...picture import ColorFormat
from ..pack.content import Content
from ..pixel_formats import HDR_TRANSFERS, MATRIX_CODES, keeps_samples, planar_format
from .sink import CONTAINERS

_ENCODERS = {
    "h264": "libx264",
    "hevc": "libx265",
    "h265": "libx265",
    "av1": "libsvtav1",
    "vp9": "libvpx-vp9",
    "prores": "prores_ks",
    "ffv1": "ffv1",
}
_USUAL_QUALITY = 75
# The constant rate factor at quality 0 and 100.
_CRF = {"libx264": (40, 10), "libx264rgb": (40, 10), "libx265": (42, 12), "libvpx-vp9": (56, 12), "libsvtav1": (56, 12)}
# Settings that keep an encoder about as quick as the rendering.
_SPEED = {
    "libx264": {"preset": "veryfast"},
    "libx264rgb": {"preset": "veryfast"},
    "libx265": {"preset": "veryfast"},
    "libvpx-vp9": {"cpu-used": "4", "row-mt": "1"},
    "libsvtav1": {"preset": "9"},
    "ffv1": {"level": "3", "g": "1"},
}
_LOSSLESS = {
    "libx264": {"qp": "0"},
    "libx264rgb": {"qp": "0"},
    "libx265": {"x265-params": "lossless=1"},
    "libvpx-vp9": {"lossless": "1"},
    "ffv1": {},
}
_TAKES_ANY_TICK = (*_SPEED, "prores_ks", "mpeg4")
_QUANTISED = ("mpeg1video", "mpeg2video", "mpeg4", "msmpeg4", "msmpeg4v2", "h263", "mjpeg")
_FRAME_PACKING = {"left_right": 3, "top_bottom": 4}  # x264 cannot say that the eyes are swapped
_PACKED_RGB = ("rgb24", "bgr0")


class Encoder:
    """The choices for one output. `side_data` is the source's, for its HDR metadata."""

    def __init__(self, content: Content, suffix: str, side_data: Mapping[str, bytes]) -> None:
        self._content, self._spec = content, content.spec
        own = content.format
        # Ten bits are kept where they came as video. A 16-bit PNG is better served by a file that plays anywhere.
        self._is_deep = content.is_color and own.bits > 8 and (own.model == "yuv" or own.transfer in HDR_TRANSFERS)
        self.is_exact = self._spec.lossless or content.is_mosaic
        self.codec = self._choose_codec(suffix)
        self.name = self.codec.name
        self.is_exact |= self.name == "ffv1"
        self.pixel_format, self.format = self._choose_format()
        self.options = self._choose_options(side_data)

    def _choose_codec(self, suffix: str) -> av.Codec:
        spec, content = self._spec, self._content
        if spec.codec:
            name = spec.codec.lower()
        elif suffix == ".mkv" and (self.is_exact or not (content.is_color or spec.quality is not None)):
            name = "ffv1"
        else:
            name = "vp9" if suffix == ".webm" else "hevc" if self._is_deep else "h264"
        name = _ENCODERS.get(name, name)
        keeps_rgb = self.is_exact and content.format.model == "rgb"
        is_rgb = spec.pixel_format.lower() in _PACKED_RGB if spec.pixel_format else keeps_rgb
        try:
            codec = av.Codec("libx264rgb" if name == "libx264" and is_rgb else name, "w")
        except ValueError:
            codec = None
        if codec is None or codec.type != "video":
            raise InputError(f"there is no video encoder '{spec.codec or name}'. {suggestion(name, _ENCODERS)}")
        if not _holds(suffix, codec):
            other = next((f", or write {other}" for other in (".mkv", ".mov") if _holds(other, codec)), "")
            raise InputError(
                f"{suffix} files cannot hold {spec.codec}. Choose another {setting('output.codec')}{other}."
            )
        if self.is_exact and codec.name not in _LOSSLESS:
            raise InputError(f"{spec.codec} is not lossless. Choose ffv1, h264, hevc or vp9.")
        return codec

    def _choose_format(self) -> tuple[str, ColorFormat]:
        spec, content, own = self._spec, self._content, self._content.format
        offered = {}
        for name in (format.name for format in self.codec.video_formats or ()):
            if layout := ColorFormat() if name in _PACKED_RGB else planar_format(name):
                offered[name] = content.stored_as(layout, "bt709")
                if "prores" in self.name:  # which has no full range
                    offered[name] = replace(offered[name], full_range=False)
                elif self.is_exact and own.model == "gray":
                    offered[name] = replace(offered[name], full_range=True)
        if not offered:
            raise InputError(
                f"{self.name} takes no pixel format that is written here. Choose another {setting('output.codec')}."
            )
        if spec.pixel_format:
            name = spec.pixel_format.lower()
            if name not in offered:
                raise InputError(
                    f"{self.name} has no {setting('output.pixel_format')} '{name}'. {suggestion(name, offered)}"
                )
            offered = {name: offered[name]}
        # Depth has no samples to keep until it is given levels: it takes as many as there are.
        if (spec.lossless or content.is_mosaic) and spec.data != "depth":
            offered = {name: format for name, format in offered.items() if keeps_samples(own, format)}
            if not offered:
                raise InputError(
                    f"{spec.pixel_format or self.name} cannot keep {own.bits}-bit {own.model} exactly. Write .mkv, "
                    f"with no {setting('output.codec')} or {setting('output.pixel_format')}."
                )
        wanted = own
        if not self.is_exact:
            subsampling = (1, 1) if spec.layout == "anaglyph" else (2, 2)  # halved chroma shows each eye the other
            wanted = ColorFormat(model="yuv", bits=10 if self._is_deep else 8, subsampling=subsampling)
        elif spec.layout == "anaglyph":
            wanted = ColorFormat()

        def distance(name: str) -> tuple[object, ...]:
            format = offered[name]
            chroma = sum(format.subsampling) - sum(wanted.subsampling)
            bits = format.bits - wanted.bits
            return format.model != wanted.model, abs(chroma), bits < 0, abs(bits)

        name = min(offered, key=distance)
        return name, offered[name]

    def _choose_options(self, side_data: Mapping[str, bytes]) -> dict[str, str]:
        spec, name = self._spec, self.name
        quality = _USUAL_QUALITY if spec.quality is None else spec.quality
        layers: list[Mapping[str, Any]] = [_SPEED.get(name, {})]
        if name == "libx265":
            layers.append({"x265-params": ":".join(["log-level=none", *_hdr_parameters(side_data, self.format)])})
        if name.startswith("libx264") and (mode := self._content.stereo_mode) in _FRAME_PACKING:
            layers.append({"x264-params": f"frame-packing={_FRAME_PACKING[mode]}"})
        if self.is_exact:
            layers.append(_LOSSLESS[name])
        elif name in _CRF and not spec.options.keys() & {"b", "qp"}:
            worst, best = _CRF[name]
            layers.append({"crf": round(worst + (best - worst) * quality / 100)})
        elif name == "prores_ks" and self.format.subsampling != (1, 1):
            layers.append({"profile": min(3, int(quality / 25))})  # proxy, LT, standard, HQ
        elif name in _QUANTISED and not spec.options.keys() & {"b", "qmin", "qmax", "maxrate"}:
            layers.append({"qmin": 3, "qmax": 3})  # with no bit rate to aim at, they sink to their worst
        if spec.quality is not None and not layers[-1].keys() & {"crf", "profile"}:
            raise InputError(
                f"{setting('output.quality')} has no effect on {name} with these settings. Remove it, and use "
                f"{setting('output.options')}."
            )
        options: dict[str, str] = {}
        for key, value in (item for layer in (*layers, spec.options) for item in layer.items()):
            text = str(int(value) if isinstance(value, bool) else value)
            options[key] = f"{options[key]}:{text}" if key.endswith("-params") and key in options else text
        return options

    @property
    def needs_even_sides(self) -> bool:
        return self.name not in ("ffv1", "libvpx-vp9")

    @property
    def counts_frames(self) -> bool:
        """Whether it is given frame numbers for timestamps: many encoders take their rate from the time base."""
        return self.name not in _TAKES_ANY_TICK

    def add_stream(self, container: Any, size: tuple[int, int], rate: Fraction, tick: Fraction, threads: int) -> Any:
        os.environ.setdefault("SVT_LOG", "1")  # else SVT-AV1 prints its settings on the terminal
        stream = container.add_stream(self.name, rate, self._limited(threads), time_base=tick)
        context = stream.codec_context
        if self.counts_frames:
            context.time_base = 1 / rate.limit_denominator(1001)
        (context.width, context.height), context.pix_fmt = size, self.pixel_format
        context.thread_type, context.thread_count = "AUTO", threads
        self.tag(stream)
        return stream

    def _limited(self, threads: int) -> dict[str, str]:
        """The options, for the two encoders that keep pools of their own whatever FFmpeg's thread count is."""
        pools = {
            "libx265": ("x265-params", f"pools={threads}"),
            "libsvtav1": ("svtav1-params", f"lp={min(threads, 2)}"),
        }
        if self.name not in pools or threads >= (os.cpu_count() or 1):
            return dict(self.options)
        key, limit = pools[self.name]
        return self.options | {key: ":".join(filter(None, [limit, self.options.get(key)]))}

    def tag(self, stream: Any) -> None:
        """Say what the samples mean, for the bitstream and the container."""
        context = stream.codec_context
        self.tag_colors(context)
        context.sample_aspect_ratio = self._content.pixel_aspect
        if stream.container.format.name in ("mp4", "mov"):
            if self.codec.canonical_name == "hevc":
                context.codec_tag = "hvc1"  # Apple's players refuse the default, hev1
        elif self._content.stereo_mode:
            stream.metadata["stereo_mode"] = self._content.stereo_mode

    def tag_colors(self, target: Any) -> None:
        """Of a codec's context, or of a frame, which is where ProRes looks."""
        format = self.format
        target.colorspace = MATRIX_CODES[format.matrix] if format.model == "yuv" else 0 if format.model == "rgb" else 2
        target.color_range = 2 if format.full_range else 1
        # Untagged RGB is taken for sRGB, whose video counterpart is BT.709.
        is_srgb = self._content.is_color and self._content.format.model != "yuv"
        target.color_trc = 1 if is_srgb and format.transfer == 2 else format.transfer
        target.color_primaries = 1 if is_srgb and format.primaries == 2 else format.primaries

    def check(self, suffix: str, size: tuple[int, int], rate: Fraction, tick: Fraction) -> None:
        """Try the encoder and the container once: only they know what they take, and unknown options are ignored."""
        container = av.open(io.BytesIO(), "w", format=CONTAINERS[suffix])
        stream = self.add_stream(container, size, rate, tick, threads=1)
        context = stream.codec_context
        supported = context.supported_options
        known = [option.name for option in (*supported.private, *supported.generic)]
        if unknown := [key for key in self._spec.options if key not in known]:
            raise InputError(f"{self.name} has no option '{unknown[0]}'. {suggestion(unknown[0], known)}")
        level, is_begun = av.logging.get_level(), False
        av.logging.set_level(av.logging.WARNING)
        with av.logging.Capture() as log:
            try:
                context.open()
                container.start_encoding()
                is_begun = True
                if self.name not in _SPEED:  # the usual ones refuse nothing after they are opened
                    container.mux([*stream.encode(_blank(size, self.pixel_format)), *stream.encode(None)])
            except av.FFmpegError as error:
                log.append((av.logging.ERROR, "", str(error.strerror)))
            finally:
                av.logging.set_level(level)
                with suppress(av.FFmpegError):
                    container.close()
        faults = [text.strip(" .\n") for at, _, text in log if at <= av.logging.ERROR or "Error parsing" in text]
        if faults and context.is_open and not is_begun:
            raise InputError(
                f"{suffix} files cannot hold {self._spec.codec} ({faults[0]}). Choose another "
                f"{setting('output.codec')}."
            )
        if faults:
            raise InputError(
                f"{self.name} refuses {size[0]}x{size[1]} {self.pixel_format} with these settings: {faults[0]}. Change "
                f"{setting('output.options')} or {setting('output.codec')}."
            )


def _blank(size: tuple[int, int], pixel_format: str) -> av.VideoFrame:
    frame = av.VideoFrame(*size, pixel_format)
    for plane in frame.planes:
        plane.update(bytes(plane.buffer_size))
    frame.pts = 0
    return frame


def _holds(suffix: str, codec: av.Codec) -> bool:
    with av.open(io.BytesIO(), "w", format=CONTAINERS[suffix]) as container:
        return codec.name in container.supported_codecs


def _hdr_parameters(side_data: Mapping[str, bytes], format: ColorFormat) -> list[str]:
    """The source's mastering display and light levels, in x265's units."""
    parameters = []
    if format.transfer in HDR_TRANSFERS and (display := side_data.get("MASTERING_DISPLAY_METADATA")):
        *parts, has_primaries, has_luminance = struct.unpack_from("22i", display)
        if has_primaries and has_luminance:
            *xy, least, most = (Fraction(*pair) for pair in zip(parts[::2], parts[1::2], strict=True))
            red, green, blue, white = (f"({round(xy[i] * 50000)},{round(xy[i + 1] * 50000)})" for i in (0, 2, 4, 6))
            parameters.append(
                f"master-display=G{green}B{blue}R{red}WP{white}L({int(most * 10000)},{int(least * 10000)})"
            )
    if format.transfer in HDR_TRANSFERS and (light := side_data.get("CONTENT_LIGHT_LEVEL")):
        parameters.append("max-cll={},{}".format(*struct.unpack_from("2I", light)))
    return parameters
