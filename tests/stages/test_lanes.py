import numpy as np
import pytest

from viewsynth import kernel
from viewsynth.kernels import lanes
from viewsynth.kernels.lanes import LANES, load, store, where


@kernel
def copy_lanes(source, y, x, target, to):
    store(target, 0, to, load(source, y, x))


@pytest.mark.parametrize(("dtype", "step"), [(np.uint8, 1), (np.uint16, 1), (np.float32, 1), (np.float32, 2)])
def test_loads_repeat_the_border_and_stores_stay_inside(dtype, step):
    for width in 1, 15, 16, 17, 40:
        plane = np.arange(200, 200 - 3 * width * step, -1).reshape(3, -1).astype(dtype)[:, ::step]
        for y, x in zip([-2, 0, 1, 2, 5] * 20, range(-20, width + 4), strict=False):
            read = np.zeros((1, LANES), dtype)
            copy_lanes(plane, y, x, read, 0)
            assert (read == plane[np.clip(y, 0, 2), np.clip(np.arange(x, x + LANES), 0, width - 1)]).all()
            guarded, columns = np.zeros((3, width), dtype), np.arange(width)
            copy_lanes(np.ones((1, LANES), dtype), 0, 0, guarded[1:2], x)
            assert (guarded == np.outer([0, 1, 0], (columns >= x) & (columns < x + LANES))).all()


@kernel
def move_lanes(plane):
    lanes.prefetch(plane, 10**9, -(10**9))
    lanes.write(plane, 0, 3, lanes.read(plane, 1, 1) + 1)


@pytest.mark.parametrize("dtype", [np.uint8, np.float32])
def test_reads_and_writes_touch_only_their_lanes(dtype):
    plane = np.arange(40).reshape(2, 20).astype(dtype)
    move_lanes(plane)
    assert plane.ravel().tolist() == [0, 1, 2, *range(22, 38), *range(19, 40)]


@kernel
def each_operation(pair, out):
    a, b = load(pair, 0, 0), load(pair, 1, 0)
    store(out, 0, 0, (a + 1) * b - 2 / a)
    store(out, 1, 0, where((a < b) & ~(a >= 0) | (b > 5), min(a, b), max(abs(a), 3)))
    store(out, 2, 0, lanes.floor(a) * lanes.ceil(b) + lanes.counting_from(lanes.first_lane(a)))
    store(out, 3, 0, lanes.evens(a, b))
    store(out, 4, 0, lanes.doubled(a, 4) + lanes.doubled(b, -3))
    return lanes.total(a), lanes.highest(b), lanes.some(a == b), lanes.some(a <= b)


def test_operations_agree_with_numpy():
    pair, out = np.random.default_rng(0).uniform(-9, 9, (2, LANES)).astype(np.float32), np.empty((5, LANES), np.float32)
    a, b = pair
    assert each_operation(pair, out) == (pytest.approx(a.sum(), abs=1e-4), b.max(), False, True)
    expected = [
        (a + 1) * b - 2 / a,
        np.where((a < b) & (a < 0) | (b > 5), np.minimum(a, b), np.maximum(abs(a), 3)),
        np.floor(a) * np.ceil(b) + a[0] + np.arange(LANES),
        pair.reshape(-1)[::2],
        a.repeat(2)[:LANES] + b.repeat(2)[1 : LANES + 1],
    ]
    np.testing.assert_allclose(out, expected, atol=1e-4)


@kernel
def on_halves(pair):
    a, b = lanes.half(load(pair, 0, 0)), lanes.read_half(pair, 1, 3)
    lanes.write(pair, 0, 0, where(a < b, abs(a), 2 * b))
    return lanes.total(a), lanes.highest(b), lanes.some(a > 8)


def test_halves_work_as_whole_lanes_do():
    pair = np.float32([np.arange(-3, 13), np.ones(LANES)])
    pair[1, 10:12] = 7, 9
    assert on_halves(pair) == (4, 7, False)
    assert pair[0].tolist() == [3, 2, 1, 0, 2, 2, 2, 4, *range(5, 13)]


@kernel
def gather(plane, places, out):
    for n, samples in enumerate(lanes.gather_four(plane, 1, places, 2)):
        store(out, n, 0, samples)


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_gathering_takes_a_run_of_samples_from_each_place(dtype):
    random, out = np.random.default_rng(0), np.empty((4, LANES), np.float32)
    plane, places = random.integers(0, np.iinfo(dtype).max, (3, 20), dtype), random.integers(0, 37, (1, 18), np.uint32)
    gather(plane, places, out)
    assert (out == plane.reshape(-1)[places[0, 2:] + np.r_[20:24][:, None]]).all()
