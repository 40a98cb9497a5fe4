"""Ray-casts the sample clip into samples/room/: `python samples/make_room.py`.

A textured room with moving objects, seen by three cameras, with exact depth, and by a fourth that is held out as the
true answer. It also writes what a raw sensor and a depth estimator would make of the same scene, and
photos from a camera that is carried about.
Axes are viewsynth's (x right, y down, z forward), in metres, with the middle camera at the origin.
"""

from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from itertools import repeat
from pathlib import Path

import av
import cv2
import numpy as np
from numba import njit

compiled = njit(error_model="numpy", nogil=True)

FOLDER = Path(__file__).resolve().parent / "room"
WIDTH, HEIGHT, FOCAL, FRAMES, RATE = 640, 360, 520.0, 48, 24
NEAR, FAR = 1.2, 7.0
CAMERAS = {"left": -0.2, "middle": 0.0, "right": 0.2}
HELD_OUT = (0.1, -0.04, 0.05)
SENSOR_FRAMES, SENSOR_BLACK, SENSOR_GAINS = 2, 64, (1.8, 1.0, 1.5)

ROOM = np.array([[-2.7, -1.7, -2.0], [2.7, 1.0, 6.0]])
LAMP = np.array([-1.3, -1.5, 1.6])
# Boxes: two corners and a material. Spheres, which `spheres` places: a centre, a radius and a material.
WALL, WOOD, BOOKS, PEDESTAL, BEACH_BALL, GLOBE, MARBLE, LEAVES, POT = range(9)
BOXES = np.array(
    [
        [-2.45, -0.95, 5.55, -1.05, 1.0, 6.0, BOOKS],
        [-1.3, 0.38, 2.9, -0.3, 0.44, 3.7, WOOD],
        *([x, 0.44, z, x + 0.06, 1.0, z + 0.06, WOOD] for x in (-1.26, -0.4) for z in (2.94, 3.6)),
        [0.95, 0.2, 3.3, 1.35, 1.0, 3.7, PEDESTAL],
        [1.95, 0.55, 5.0, 2.35, 1.0, 5.4, POT],
        [2.13, -0.1, 5.18, 2.17, 0.55, 5.22, WOOD],
    ]
)


def spheres(phase: float) -> np.ndarray:
    """The moving things. `phase` goes once round the circle, so the clip loops."""
    return np.array(
        [
            [0.55 * np.sin(phase), 0.42 - 0.55 * abs(np.sin(2 * phase + 0.9)), 2.1, 0.2, BEACH_BALL],
            [-0.8, 0.1, 3.3, 0.28, GLOBE],
            [1.15, -0.1 - 0.08 * np.sin(2 * phase), 3.5, 0.2, MARBLE],
            [1.15 + 0.42 * np.cos(phase), -0.15 + 0.1 * np.cos(phase), 3.5 + 0.42 * np.sin(phase), 0.07, POT],
            [2.15, -0.3, 5.2, 0.36, LEAVES],
            [1.92, 0.0, 5.1, 0.22, LEAVES],
        ]
    )


@compiled
def scatter(a: float, b: float) -> float:
    """A repeatable number in 0..1 for each cell of a grid."""
    return (np.sin(np.floor(a) * 127.1 + np.floor(b) * 311.7) * 43758.5453) % 1.0


@compiled
def noise(a: float, b: float) -> float:
    s, t = a % 1.0, b % 1.0
    s, t = s * s * (3 - 2 * s), t * t * (3 - 2 * t)
    upper = scatter(a, b) * (1 - s) + scatter(a + 1, b) * s
    return upper * (1 - t) + (scatter(a, b + 1) * (1 - s) + scatter(a + 1, b + 1) * s) * t


@compiled
def tinted(red: float, green: float, blue: float, gain: float) -> tuple[float, float, float]:
    return red * gain, green * gain, blue * gain


@compiled
def rainbow(hue: float, gain: float) -> tuple[float, float, float]:
    turn = 2 * np.pi * hue
    return tinted(1.1 + np.cos(turn), 1.0 + 0.8 * np.cos(turn - 2.1), 1.0 + 0.9 * np.cos(turn + 2.1), gain / 2.4)


@compiled
def painting(u: float, v: float) -> tuple[float, float, float]:
    """Hills at sunset; u and v run from 0 to 1."""
    for ridge in range(3, -1, -1):
        if v > 0.42 + 0.13 * ridge + 0.2 * (noise(u * (4 + ridge) + 9 * ridge, ridge) - 0.5):
            return tinted(0.30, 0.16, 0.36, 1.2 - 0.33 * ridge)
    if np.hypot((u - 0.68) * 1.7, v - 0.3) < 0.13:
        return 1.0, 0.9, 0.55
    return 0.95, 0.22 + 0.7 * v, 0.2


@compiled
def room_color(x: float, y: float, z: float, ny: float, nz: float) -> tuple[float, float, float]:
    if ny < -0.5:
        ring = np.hypot(x / 1.5, (z - 3.9) / 1.15)
        if ring < 1:
            weave = 0.85 + 0.3 * noise(x * 30, z * 30)
            return tinted(0.7, 0.6, 0.42, weave) if ring * 5 % 1 > 0.72 else tinted(0.42, 0.07, 0.06, weave)
        board = scatter(x * 5, z * 0.8 + 7 * scatter(x * 5, 0))
        return tinted(
            0.5, 0.27, 0.12, (0.65 + 0.35 * board + 0.3 * noise(x * 45, z * 3)) * (0.5 if x * 5 % 1 < 0.05 else 1)
        )
    if ny > 0.5 or y > 0.86:
        return 0.85, 0.83, 0.78
    if nz < -0.5:
        if -0.5 < x < 1.4 and -1.2 < y < -0.05:
            inside = -0.44 < x < 1.34 and -1.14 < y < -0.11
            return painting((x + 0.44) / 1.78, (y + 1.14) / 1.03) if inside else (0.05, 0.035, 0.03)
        motif = abs(x * 3.5 % 1 - 0.5) + abs(y * 2.5 % 1 - 0.5)
        return (0.36, 0.5, 0.42) if abs(motif - 0.42) < 0.045 or motif < 0.09 else (0.08, 0.27, 0.29)
    course = z * 3.2 + 0.5 * np.floor(y * 9)
    if y * 9 % 1 < 0.13 or course % 1 < 0.05:
        return 0.62, 0.58, 0.52
    return tinted(0.55, 0.22, 0.13, 0.6 + 0.5 * scatter(course, y * 9) + 0.25 * noise(z * 25, y * 25))


@compiled
def object_color(material: int, x: float, y: float, nx: float, ny: float, nz: float, phase: float) -> tuple:
    around = np.arctan2(nx, nz) + phase
    if material == BOOKS:
        shelf, book = (y + 0.95) / 0.39, x * 15 + 1.5 * noise(x * 6, np.floor((y + 0.95) / 0.39))
        if nz > -0.5 or shelf % 1 < 0.1 or not -2.4 < x < -1.1:
            return 0.3, 0.16, 0.07
        if shelf % 1 < 0.2 + 0.25 * scatter(book, shelf + 9) or book % 1 < 0.12:
            return 0.03, 0.02, 0.015
        return (0.8, 0.7, 0.4) if 0.55 < shelf % 1 < 0.62 else rainbow(scatter(book, shelf), 0.55)
    if material == BEACH_BALL:
        panel = np.floor((np.arctan2(0.8 * nx + 0.6 * ny, nz) + phase) / np.pi * 4) % 8
        return (0.95, 0.95, 0.92) if panel % 2 else rainbow(panel / 8, 1.0)
    if material == GLOBE:
        land = noise(2 * np.cos(around) + 3 * ny, 2 * np.sin(around) + 5) + 0.4 * noise(6 * np.sin(around), 7 * ny)
        return (0.35, 0.5, 0.14) if land > 0.78 else (0.05, 0.2, 0.62)
    if material == MARBLE:
        return tinted(1.0, 0.62, 0.15, 0.75 + 0.25 * np.sin(14 * ny + 3 * np.sin(2 * around)))
    if material == LEAVES:
        return tinted(0.12, 0.4, 0.08, 0.3 + 1.3 * noise(x * 22, y * 22))
    if material == PEDESTAL:
        return tinted(0.85, 0.83, 0.8, 1 - 0.45 * abs(np.sin(6 * y + 5 * noise(x * 7, y * 5))) ** 12)
    return (0.7, 0.25, 0.12) if material == POT else tinted(0.36, 0.19, 0.08, 0.7 + 0.5 * noise(x * 5, y * 70))


@compiled
def trace(start: np.ndarray, way: np.ndarray, balls: np.ndarray, normal: np.ndarray) -> tuple[float, int]:
    """How many lengths of `way` it is to the first surface, and its material. Its normal goes into `normal`."""
    reach, material, face = np.inf, WALL, 0
    for axis in range(3):
        wall = abs((ROOM[int(way[axis] > 0), axis] - start[axis]) / way[axis])
        if wall < reach:
            reach, face = wall, axis
    for box in range(len(BOXES)):
        enter, leave, side = 0.0, reach, -1
        for axis in range(3):
            a, b = (BOXES[box, axis] - start[axis]) / way[axis], (BOXES[box, axis + 3] - start[axis]) / way[axis]
            if min(a, b) > enter:
                enter, side = min(a, b), axis
            leave = min(leave, max(a, b))
        if side >= 0 and enter < leave:
            reach, material, face = enter, int(BOXES[box, 6]), side
    for axis in range(3):
        normal[axis] = -np.sign(way[axis]) if axis == face else 0.0
    for ball in range(len(balls)):
        a = b = c = 0.0
        for axis in range(3):
            offset = start[axis] - balls[ball, axis]
            a, b, c = a + way[axis] ** 2, b + offset * way[axis], c + offset**2
        square = b * b - a * (c - balls[ball, 3] ** 2)
        if square > 0 and 0 < (-b - np.sqrt(square)) / a < reach:
            reach, material = (-b - np.sqrt(square)) / a, int(balls[ball, 4])
            for axis in range(3):
                normal[axis] = (start[axis] + reach * way[axis] - balls[ball, axis]) / balls[ball, 3]
    return reach, material


@compiled
def cast(eye: np.ndarray, balls: np.ndarray, phase: float, pan: float) -> tuple[np.ndarray, np.ndarray]:
    """Linear RGB from 3 by 3 rays a pixel, and the Z of the middle ray. Each ray sees another part of the lamp.

    The camera is turned `pan` radians to the right.
    """
    light, depth = np.zeros((HEIGHT, WIDTH, 3)), np.empty((HEIGHT, WIDTH))
    way, point, to_lamp, normal, unused = np.ones(3), np.empty(3), np.empty(3), np.empty(3), np.empty(3)
    for row, column, i, j in np.ndindex(HEIGHT, WIDTH, 3, 3):
        across = (column + (j - 1) / 3 - (WIDTH - 1) / 2) / FOCAL
        way[0], way[2] = across * np.cos(pan) + np.sin(pan), np.cos(pan) - across * np.sin(pan)
        way[1] = (row + (i - 1) / 3 - (HEIGHT - 1) / 2) / FOCAL
        reach, material = trace(eye, way, balls, normal)
        if i == j == 1:
            depth[row, column] = reach
        for axis in range(3):
            point[axis] = eye[axis] + reach * way[axis] + 1e-6 * normal[axis]
            to_lamp[axis] = LAMP[axis] + 0.05 * (i - 1, i + j - 2, j - 1)[axis] - point[axis]
        x, y, z, nx, ny, nz = point[0], point[1], point[2], normal[0], normal[1], normal[2]
        color = room_color(x, y, z, ny, nz) if material == WALL else object_color(material, x, y, nx, ny, nz, phase)
        distance = np.sqrt(to_lamp[0] ** 2 + to_lamp[1] ** 2 + to_lamp[2] ** 2)
        facing = max(nx * to_lamp[0] + ny * to_lamp[1] + nz * to_lamp[2], 0) / distance
        lit = facing * 3.6 / (1 + distance) if trace(point, to_lamp, balls, unused)[0] > 1 else 0.0
        for channel in range(3):
            light[row, column, channel] += color[channel] * (0.3 - 0.08 * ny + lit * (1.0, 0.94, 0.84)[channel]) / 9
    return np.minimum(light, 1.0), depth


def film(position: Iterable[float]) -> tuple[np.ndarray, np.ndarray]:
    """Every frame's linear RGB, and its depth as a share of the way from FAR to NEAR in inverse depth."""
    phases = 2 * np.pi * np.arange(FRAMES) / FRAMES
    with ThreadPoolExecutor() as pool:
        frames = pool.map(cast, repeat(np.array(position, float)), map(spheres, phases), phases, repeat(0.0))
        light, depth = zip(*frames, strict=True)
    return np.array(light, np.float32), ((1 / np.array(depth) - 1 / FAR) / (1 / NEAR - 1 / FAR)).astype(np.float32)


def write(name: str, frames: np.ndarray, peak: int, pixel_format: str, codec: str, **options: str) -> None:
    samples = np.rint(np.clip(frames, 0, 1) * peak).astype(np.uint8 if peak < 256 else np.uint16)
    with av.open(str(FOLDER / name), "w") as container:
        stream = container.add_stream(codec, RATE, options)
        stream.height, stream.width, stream.pix_fmt = *samples.shape[1:3], pixel_format
        context, is_color = stream.codec_context, samples.ndim == 4
        context.color_range = 1 if is_color else 2
        if is_color:
            context.colorspace = context.color_primaries = context.color_trc = 1  # BT.709
        for picture in samples:
            frame = av.VideoFrame.from_ndarray(picture, "rgb24" if is_color else pixel_format)
            if is_color:
                frame = frame.reformat(format=pixel_format, dst_colorspace="ITU709", dst_color_range="MPEG")
            container.mux(stream.encode(frame))
        container.mux(stream.encode())


def write_color(name: str, light: np.ndarray) -> None:
    write(f"{name}.mp4", light ** (1 / 2.2), 255, "yuv420p", "libx264", crf="13", preset="veryslow")


def write_sensor(name: str, light: np.ndarray, depth: np.ndarray, random: np.random.Generator) -> None:
    """A linear 10-bit RGGB mosaic, and noisy depth of a quarter the size in which level 0 marks dropouts."""
    channels = np.tile([[0, 1], [1, 2]], (HEIGHT // 2, WIDTH // 2))
    mosaic = np.take_along_axis(light / SENSOR_GAINS, channels[None, ..., None], -1)[..., 0]
    write(f"{name}_raw.mkv", (SENSOR_BLACK + mosaic * (1023 - SENSOR_BLACK)) / 65535, 65535, "gray16le", "ffv1")
    small = np.array([cv2.resize(frame, None, fx=0.25, fy=0.25) for frame in depth])
    noisy = np.maximum(small + random.normal(0, 2 / 255, small.shape), 1 / 255)
    shadowed = np.roll(small, -1, 2) - small > 0.05  # as beside an object in a structured-light sensor
    write(
        f"{name}_raw_depth.mkv", np.where(shadowed | (random.random(small.shape) < 0.01), 0, noisy), 255, "gray", "ffv1"
    )


def write_estimate(depth: np.ndarray, random: np.random.Generator) -> None:
    """Depth as a neural estimator gives it: half size, blurred, lossy, and unsteady in scale and offset."""
    frames = [
        cv2.GaussianBlur(cv2.resize(f, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA), (0, 0), 0.8) for f in depth
    ]
    scales, offsets = random.normal(1.5, 0.03, (FRAMES, 1, 1)), random.normal(0.02, 0.008, (FRAMES, 1, 1))
    write("estimated_depth.mp4", np.array(frames) * scales + offsets, 255, "gray", "libx264", crf="14")


def write_photos(count: int = 8) -> None:
    """One moment from places along an arc, high and low in turn, each facing the middle of the room."""
    for number, x in enumerate(np.linspace(-0.6, 0.6, count)):
        eye = np.array([x, -0.1 + 0.12 * (-1) ** number, 0.4 * x * x])
        light, _ = cast(eye, spheres(0.0), 0.0, np.arctan2(-x, 4.0))
        picture = np.uint8(np.rint(light[..., ::-1] ** (1 / 2.2) * 255))
        cv2.imwrite(str(FOLDER / f"photo{number}.jpg"), picture, [cv2.IMWRITE_JPEG_QUALITY, 90])


def main() -> None:
    FOLDER.mkdir(exist_ok=True)
    random = np.random.default_rng(0)
    write_photos()
    write_color("truth", film(HELD_OUT)[0])
    for name, x in CAMERAS.items():
        light, depth = film((x, 0, 0))
        write_color(name, light)
        write(f"{name}_depth.mp4", depth, 1023, "gray10le", "libx264", qp="0", preset="veryslow")
        if name == "middle":
            write_estimate(depth, random)
        else:
            write_sensor(name, light[:SENSOR_FRAMES], depth[:SENSOR_FRAMES], random)


if __name__ == "__main__":
    main()
