"""The general path: any rotation, translation, lens and size. Depth goes forward, and colour is fetched backward."""

from functools import lru_cache

import cv2
import numpy as np

from viewsynth import Camera, in_bands, kernel

from .geometry import pixel_transfer, relative_pose, transfer_points
from .merge import NOTHING, Surface

_TILE = 64  # columns of a source row that share one record of which target rows they reach
_FILTERS = {"cubic": cv2.INTER_CUBIC, "lanczos": cv2.INTER_LANCZOS4}
_LOST = np.float32(-1e9)  # the coordinates of a point that the camera cannot see


class FreeProjection:
    """One source as the target sees it."""

    def __init__(self, surface: Surface, source: Camera, target: Camera, zoom: float) -> None:
        self.surface, self.source, self.target, self.zoom = surface, source, target, zoom
        height, width = surface.depth.shape
        self.landed = np.empty((3, height, width), np.float32)  # column, row and inverse depth in the target
        self.reach = np.empty((height, -(-width // _TILE), 2), np.float32)
        forward, self.backward = Transfer(source, target), Transfer(target, source)

        def band(top: int, bottom: int) -> None:
            forward(top, surface.depth[top:bottom], *self.landed[:, top:bottom])
            _row_reach(self.landed[1, top:bottom], self.reach[top:bottom])

        in_bands(band, height)

    def splat(self, top: int, out: np.ndarray) -> None:
        rules = self.surface.edge, self.surface.overhang, np.float32(self.zoom), np.float32(_period(self.target))
        _splat_boxes(self.surface.depth, self.landed, self.reach, *rules, top, out)

    def add_color(self, top: int, depth: np.ndarray, weight: np.ndarray, sums: list[np.ndarray]) -> None:
        columns, rows, unused = np.empty((3, *depth.shape), np.float32)
        self.backward(top, depth, columns, rows, unused)
        _keep_inside(columns, rows, *self.source.size)
        color, method = self.surface.color, _FILTERS[self.surface.sampling]
        across, down = color.format.subsampling
        for number, (plane, total) in enumerate(zip(color.planes, sums, strict=True)):
            if number == 1 and (across, down) != (1, 1):
                columns, rows = columns[::down, ::across] / across, rows[::down, ::across] / down
                depth, weight = (np.ascontiguousarray(full[::down, ::across]) for full in (depth, weight))
                method = cv2.INTER_CUBIC
            sharp, linear = (
                cv2.remap(plane, columns, rows, each, borderMode=cv2.BORDER_REPLICATE)
                for each in (method, cv2.INTER_LINEAR)
            )
            _add_fetched(sharp, linear, depth, weight, self.surface.edge, total)

    def land(self, pixels: np.ndarray, depth: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        if not len(depth):
            return pixels, depth, depth
        (landed, there), (diagonal, _) = (
            transfer_points(self.source, self.target, pixels + step, depth) for step in (0, 0.5)
        )
        # The upper limit holds at a panorama's seam and poles.
        zoom = np.clip(np.sqrt(2) * np.hypot(*(diagonal - landed).T), 1, 4 * self.zoom)
        return np.ascontiguousarray(landed, np.float32), there.astype(np.float32), zoom.astype(np.float32)


@kernel
def _add_fetched(
    sharp: np.ndarray, linear: np.ndarray, depth: np.ndarray, weight: np.ndarray, edge: float, total: np.ndarray
) -> None:
    """Beside a tear take the linear sample, since the sharp filter reaches across it and leaves a ghost."""
    height, width = depth.shape
    padded = np.empty(width + 2, np.float32)
    for y in range(height):
        above, row, below = depth[max(y - 1, 0)], depth[y], depth[min(y + 1, height - 1)]
        wide, narrow, weights, out = sharp[y], linear[y], weight[y], total[y]
        for x in range(width):
            padded[x + 1] = row[x]
        padded[0], padded[width + 1] = row[0], row[width - 1]
        for x in range(width):
            here = row[x]
            step = max(abs(padded[x] - here), abs(padded[x + 2] - here), abs(above[x] - here), abs(below[x] - here))
            out[x] += weights[x] * np.float32(narrow[x] if step > edge else wide[x])


class Transfer:
    """Takes rows of one camera's inverse depth to columns, rows and inverse depth in another."""

    def __init__(self, source: Camera, target: Camera) -> None:
        self.pinholes = source.is_pinhole and target.is_pinhole
        self.matrix = (pixel_transfer if self.pinholes else relative_pose)(source, target).astype(np.float32)
        if not self.pinholes:
            self.rays, _ = _lens_tables(_unposed(source))
            widest = _lens_tables(_unposed(target))[1] if target.distortion else np.inf
            coefficients = np.array(target.distortion or [0] * 8, np.float32)
            spherical = target.projection == "equirectangular"
            self.lens = target.K.astype(np.float32), coefficients, np.float32(widest), spherical

    def __call__(self, top: int, depth: np.ndarray, columns: np.ndarray, rows: np.ndarray, there: np.ndarray) -> None:
        if self.pinholes:
            _transfer_pinhole(depth, self.matrix, top, columns, rows, there)
        else:
            _transfer_rays(depth, self.rays[top:], self.matrix, *self.lens, columns, rows, there)


def _unposed(camera: Camera) -> Camera:
    return Camera(camera.size, camera.K, distortion=camera.distortion, projection=camera.projection)


@lru_cache(maxsize=8)
def _lens_tables(lens: Camera) -> tuple[np.ndarray, float]:
    """Every pixel's ray, and the squared radius past which the distortion polynomial is not to be trusted."""
    rays = lens.rays().astype(np.float32)
    return rays, 1.1 * float((rays[..., 0] ** 2 + rays[..., 1] ** 2).max())


def _period(camera: Camera) -> float:
    """The columns in a full turn of a panorama, or 0."""
    return 2 * np.pi * camera.K[0, 0] if camera.projection == "equirectangular" else 0.0


@kernel
def _transfer_pinhole(
    depth: np.ndarray, m: np.ndarray, top: int, columns: np.ndarray, rows: np.ndarray, there: np.ndarray
) -> None:
    ux, uw, vx, vw, sx, sw = m[0, 0], m[0, 3], m[1, 0], m[1, 3], m[2, 0], m[2, 3]
    for y in range(depth.shape[0]):
        row = np.float32(top + y)
        u0, v0, s0 = m[0, 1] * row + m[0, 2], m[1, 1] * row + m[1, 2], m[2, 1] * row + m[2, 2]
        here, us, vs, ws = depth[y], columns[y], rows[y], there[y]
        for x in range(len(here)):
            column, w = np.float32(np.int32(x)), here[x]
            scale = sx * column + s0 + sw * w
            seen, shrink = (scale > np.float32(1e-3)) & (w > NOTHING), np.float32(1) / scale
            us[x] = (ux * column + u0 + uw * w) * shrink if seen else _LOST
            vs[x] = (vx * column + v0 + vw * w) * shrink if seen else _LOST
            ws[x] = w * shrink if seen else NOTHING


@kernel
def _transfer_rays(
    depth: np.ndarray,
    rays: np.ndarray,
    m: np.ndarray,
    K: np.ndarray,
    k: np.ndarray,
    widest: float,
    spherical: bool,
    columns: np.ndarray,
    rows: np.ndarray,
    there: np.ndarray,
) -> None:
    # A panorama's columns are counted from the turn that is centred on its picture.
    for i in range(depth.shape[0]):
        for j in range(depth.shape[1]):
            a, b, c, w = rays[i, j, 0], rays[i, j, 1], rays[i, j, 2], depth[i, j]
            columns[i, j], rows[i, j], there[i, j] = _LOST, _LOST, NOTHING
            if w <= NOTHING:
                continue
            x = m[0, 0] * a + m[0, 1] * b + m[0, 2] * c + m[0, 3] * w
            y = m[1, 0] * a + m[1, 1] * b + m[1, 2] * c + m[1, 3] * w
            z = m[2, 0] * a + m[2, 1] * b + m[2, 2] * c + m[2, 3] * w
            scale = np.sqrt(x * x + y * y + z * z) if spherical else z
            if scale <= 1e-3:
                continue
            if spherical:
                u, v = np.arctan2(x, z), np.arctan2(y, np.sqrt(x * x + z * z))
            else:
                x, y = x / z, y / z
                r2 = x * x + y * y
                if r2 > widest:
                    continue
                radial = (1 + r2 * (k[0] + r2 * (k[1] + r2 * k[4]))) / (1 + r2 * (k[5] + r2 * (k[6] + r2 * k[7])))
                u = x * radial + 2 * k[2] * x * y + k[3] * (r2 + 2 * x * x)
                v = y * radial + k[2] * (r2 + 2 * y * y) + 2 * k[3] * x * y
            column = K[0, 0] * u + K[0, 1] * v + K[0, 2]
            if spherical:
                turn = 2 * np.pi * K[0, 0]
                column -= turn * np.floor((column + 0.5) / turn)
            columns[i, j], rows[i, j], there[i, j] = column, K[1, 1] * v + K[1, 2], w / scale


@kernel
def _keep_inside(columns: np.ndarray, rows: np.ndarray, width: int, height: int) -> None:
    """Clamp to the picture. Holes go to its middle, where OpenCV needs no slow border handling."""
    for y in range(columns.shape[0]):
        us, vs = columns[y], rows[y]
        for x in range(len(us)):
            lost = us[x] == _LOST
            us[x] = np.float32(width // 2) if lost else min(max(us[x], np.float32(-0.5)), np.float32(width - 0.5))
            vs[x] = np.float32(height // 2) if lost else min(max(vs[x], np.float32(-0.5)), np.float32(height - 0.5))


@kernel
def _row_reach(rows: np.ndarray, reach: np.ndarray) -> None:
    for y in range(rows.shape[0]):
        for tile in range(reach.shape[1]):
            part = rows[y, tile * _TILE : (tile + 1) * _TILE]
            lowest, highest = -_LOST, _LOST
            for x in range(len(part)):
                lowest, highest = min(lowest, part[x] if part[x] > _LOST else -_LOST), max(highest, part[x])
            reach[y, tile, 0], reach[y, tile, 1] = lowest, highest


@kernel
def _half_steps(
    here: float,
    before: float,
    after: float,
    joined_before: bool,
    joined_after: bool,
    alone: float,
    period: float,
    reach_before: float,
    reach_after: float,
) -> tuple[float, float]:
    """Offsets halfway to the neighbours on a pixel's own surface. A missing one mirrors the other."""
    back, on = before - here, after - here
    if period > 0:
        back, on = back - period * np.rint(back / period), on - period * np.rint(on / period)
    on_or_mirror = on if joined_after else (-back if joined_before else alone)
    back_or_mirror = back if joined_before else -on_or_mirror
    back, on = reach_before * back_or_mirror, reach_after * on_or_mirror
    return min(back, on), max(back, on)


@kernel
def _splat_boxes(
    depth: np.ndarray,
    landed: np.ndarray,
    reach: np.ndarray,
    edge: float,
    overhang: float,
    zoom: float,
    period: float,
    top: int,
    out: np.ndarray,
) -> None:
    """Each source pixel covers the box round its footprint in the target; the nearest wins."""
    height, width = depth.shape
    out_rows, out_width = out.shape
    for y in range(out_rows):
        for x in range(out_width):
            out[y, x] = NOTHING
    us, vs, ws = landed[0], landed[1], landed[2]
    zero, slack = np.float32(0), np.float32(2e-3)
    for y in range(height):
        up, down = max(y - 1, 0), min(y + 1, height - 1)
        for tile in range(reach.shape[1]):
            lowest = min(reach[up, tile, 0], reach[y, tile, 0], reach[down, tile, 0])
            highest = max(reach[up, tile, 1], reach[y, tile, 1], reach[down, tile, 1])
            if highest + 2 * zoom < top or lowest - 2 * zoom > top + out_rows:
                continue
            for x in range(tile * _TILE, min((tile + 1) * _TILE, width)):
                u, v, w, own = us[y, x], vs[y, x], ws[y, x], depth[y, x]
                if w <= NOTHING:
                    continue
                left, right = max(x - 1, 0), min(x + 1, width - 1)
                has_left = (left < x) & (abs(depth[y, left] - own) <= edge) & (ws[y, left] > NOTHING)
                has_right = (right > x) & (abs(depth[y, right] - own) <= edge) & (ws[y, right] > NOTHING)
                has_up = (up < y) & (abs(depth[up, x] - own) <= edge) & (ws[up, x] > NOTHING)
                has_down = (down > y) & (abs(depth[down, x] - own) <= edge) & (ws[down, x] > NOTHING)
                half = np.float32(0.5)
                to_left = overhang if abs(own - depth[y, left]) > edge else half
                to_right = overhang if abs(own - depth[y, right]) > edge else half
                to_up = overhang if abs(own - depth[up, x]) > edge else half
                to_down = overhang if abs(own - depth[down, x]) > edge else half
                va, vb = _half_steps(v, vs[y, left], vs[y, right], has_left, has_right, zero, zero, to_left, to_right)
                vc, vd = _half_steps(v, vs[up, x], vs[down, x], has_up, has_down, zoom, zero, to_up, to_down)
                first_row = np.int64(np.ceil(max(v + va + vc - slack, np.float32(top)))) - top
                stop_row = np.int64(np.ceil(min(v + vb + vd, np.float32(top + out_rows)))) - top
                if first_row >= stop_row:
                    continue
                ua, ub = _half_steps(u, us[y, left], us[y, right], has_left, has_right, zoom, period, to_left, to_right)
                uc, ud = _half_steps(u, us[up, x], us[down, x], has_up, has_down, zero, period, to_up, to_down)
                start, end = u + ua + uc - slack, u + ub + ud
                for turn in range(-1, 2) if period > 0 else range(1):
                    first = np.int64(np.ceil(max(start + turn * period, zero)))
                    stop = np.int64(np.ceil(min(end + turn * period, np.float32(out_width))))
                    for row in range(first_row, stop_row):
                        for column in range(first, stop):
                            out[row, column] = max(out[row, column], w)
