"""Takes whole rows of pixels from one camera to another, through any lenses."""

from functools import lru_cache

import numpy as np

from viewsynth import Camera, kernel

from .cameras import pixel_transfer, relative_pose
from .surface import NOTHING

LOST = np.float32(-1e9)  # the coordinates of a point that the camera cannot see


class Transfer:
    def __init__(self, source: Camera, target: Camera) -> None:
        self.pinholes = source.is_pinhole and target.is_pinhole
        self.matrix = (pixel_transfer if self.pinholes else relative_pose)(source, target).astype(np.float32)
        if not self.pinholes:
            self.rays, _ = _lens_tables(_unposed(source))
            widest = _lens_tables(_unposed(target))[1] if target.distortion else np.inf
            spherical = target.projection == "equirectangular"
            self.lens = target.K, np.array(target.distortion or [0.0] * 8), widest, spherical, target.size[0] / 2
            self.eyes = source.eye_offset, target.eye_offset

    def __call__(self, depth: np.ndarray, top: int, left: int = 0) -> np.ndarray:
        """Columns, rows and inverse depths in the target, of the block of source pixels that starts at (left, top)."""
        landed = np.empty((3, *depth.shape), np.float32)
        if self.pinholes:
            _transfer_pinhole(depth, self.matrix, top, left, *landed)
        else:
            _transfer_rays(depth, self.rays, top + 1, left + 1, self.matrix, *self.lens, *self.eyes, *landed)
        return landed


def _unposed(camera: Camera) -> Camera:
    return Camera(camera.size, camera.K, distortion=camera.distortion, projection=camera.projection)


@lru_cache(maxsize=8)
def _lens_tables(lens: Camera) -> tuple[np.ndarray, float]:
    """The rays of the pixels and of a rim round them, and the squared radius within which the distortion holds."""
    pixels = np.dstack(np.meshgrid(np.arange(-1, lens.size[0] + 1), np.arange(-1, lens.size[1] + 1)))
    if lens.projection == "equirectangular":  # a ray past a pole would land on the other side of the picture
        reach = lens.K[1, 1] * np.pi / 2 - 0.1
        pixels = np.dstack([pixels[..., 0], pixels[..., 1].clip(lens.K[1, 2] - reach, lens.K[1, 2] + reach)])
    rays = lens.rays(pixels).astype(np.float32)
    return rays, 1.1 * float((rays[..., 0] ** 2 + rays[..., 1] ** 2).max())


@kernel
def _transfer_pinhole(
    depth: np.ndarray, m: np.ndarray, top: int, left: int, columns: np.ndarray, rows: np.ndarray, there: np.ndarray
) -> None:
    ux, uw, vx, vw, sx, sw = m[0, 0], m[0, 3], m[1, 0], m[1, 3], m[2, 0], m[2, 3]
    for y in range(depth.shape[0]):
        row = np.float32(top + y)
        u0, v0, s0 = m[0, 1] * row + m[0, 2], m[1, 1] * row + m[1, 2], m[2, 1] * row + m[2, 2]
        here, us, vs, ws = depth[y], columns[y], rows[y], there[y]
        for x in range(len(here)):
            column, w = np.float32(np.int32(x + left)), here[x]
            scale = sx * column + s0 + sw * w
            seen, shrink = (scale > np.float32(1e-3)) & (w > NOTHING), np.float32(1) / scale
            us[x] = (ux * column + u0 + uw * w) * shrink if seen else LOST
            vs[x] = (vx * column + v0 + vw * w) * shrink if seen else LOST
            ws[x] = w * shrink if seen else NOTHING


@kernel
def _transfer_rays(
    depth: np.ndarray,
    rays: np.ndarray,
    top: int,
    left: int,
    m: np.ndarray,
    K: np.ndarray,
    k: np.ndarray,
    widest: float,
    spherical: bool,
    middle: float,
    source_eye: float,
    target_eye: float,
    columns: np.ndarray,
    rows: np.ndarray,
    there: np.ndarray,
) -> None:
    for i in range(depth.shape[0]):
        for j in range(depth.shape[1]):
            a, b, c = rays[top + i, left + j, 0], rays[top + i, left + j, 1], rays[top + i, left + j, 2]
            w = depth[i, j]
            columns[i, j], rows[i, j], there[i, j] = LOST, LOST, NOTHING
            if w <= NOTHING:
                continue
            if source_eye:  # turn the ray to where the panorama's centre sees the point
                sine, cosine = np.float32(np.sin(source_eye * w)), np.float32(np.cos(source_eye * w))
                a, c = a * cosine + c * sine, c * cosine - a * sine
            x = m[0, 0] * a + m[0, 1] * b + m[0, 2] * c + m[0, 3] * w
            y = m[1, 0] * a + m[1, 1] * b + m[1, 2] * c + m[1, 3] * w
            z = m[2, 0] * a + m[2, 1] * b + m[2, 2] * c + m[2, 3] * w
            scale = np.sqrt(x * x + y * y + z * z) if spherical else z
            if scale <= 1e-3:
                continue
            if spherical:
                u, v = np.arctan2(x, z) - target_eye * w / scale, np.arctan2(y, np.sqrt(x * x + z * z))
            else:
                x, y = x / z, y / z
                r2 = x * x + y * y
                if r2 > widest:
                    continue
                radial = (1 + r2 * (k[0] + r2 * (k[1] + r2 * k[4]))) / (1 + r2 * (k[5] + r2 * (k[6] + r2 * k[7])))
                u = x * radial + 2 * k[2] * x * y + k[3] * (r2 + 2 * x * x)
                v = y * radial + k[2] * (r2 + 2 * y * y) + 2 * k[3] * x * y
            column = K[0, 0] * u + K[0, 1] * v + K[0, 2]
            if spherical:  # take the turn that is centred on the picture
                turn = 2 * np.pi * K[0, 0]
                column -= turn * np.rint((column + 0.5 - middle) / turn)
            columns[i, j], rows[i, j], there[i, j] = column, K[1, 1] * v + K[1, 2], w / scale
