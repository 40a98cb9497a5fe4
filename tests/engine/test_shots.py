"""Each shot has its own depth range, which follows it gently."""

from itertools import product
from typing import ClassVar

import numpy as np
import pytest

import viewsynth
from job_support import job_of, refused
from stereo_kit import HEIGHT, WIDTH, card_and_wall, card_at, clip_job, pictures
from viewsynth.engine.plan import Plan
from viewsynth.job import parse_job

# A wide shot, a close one in which the card then draws back, black, and a third.
BLACK = np.zeros((HEIGHT, WIDTH, 3), np.uint8), card_at(0.1, 0.2)[1]
FILM = [card_at(10, 100)] * 3 + [card_at(1, 6, 1)] * 2 + [card_at(2, 6, 1)] * 3 + [BLACK] * 2 + [card_at(3, 4, 2)] * 2


def nearing(count, start=3, stop=0.6, seed=0):
    return [card_at(1 / nearness, 4, seed) for nearness in np.linspace(1 / start, 1 / stop, count)]


def lit(shot, gain, offset=0):
    return np.clip(shot[0] * float(gain) + offset, 0, 255).astype(np.uint8), shot[1]


def baselines(folder, shots, **keys):
    """For each frame, the distance between the eyes, in pixels of parallax at an inverse depth of 1."""
    with Plan(parse_job(clip_job(folder, shots, **keys), folder)) as plan:
        pairs = [plan.targets(index).values() for index in range(len(shots))]
    return np.array([(right.position - left.position)[0] * left.K[0, 0] for left, right in pairs])


def spreads(folder, shots, **keys):
    """For each frame, the pixels of parallax between its nearest and its farthest thing. Ten are asked for."""
    return baselines(folder, shots, **keys) * [np.ptp(1 / depth) for _, depth in shots]


def stereo(**keys):
    return [{"stereo": {"divergence": 5, **keys}}]


def test_a_cut_sets_the_strength_anew_and_motion_within_a_shot_does_not(tmp_path):
    found = [card_and_wall(pair) for pair in pictures(clip_job(tmp_path, FILM))]
    assert found[:8] == [(5, -5)] * 5 + [(-1, -5)] * 3 and found[10:] == [(5, -5)] * 2


@pytest.mark.parametrize("count", [4, 24])
def test_parallax_stays_bounded_and_smooth_as_something_comes_near_and_then_settles(tmp_path, count):
    shots = nearing(count) + [card_at(0.6, 4)] * 70
    found = spreads(tmp_path, shots)
    assert found.max() < 20 and np.abs(np.diff(found)).max() < 2.5 and abs(found[-1] - 10) < 1
    true = baselines(tmp_path, shots[:count], targets=[{"stereo": {"baseline": 0.1}}])
    assert np.ptp(true) == 0


def test_something_small_that_comes_near_counts_too(tmp_path):
    color, depth = card_at(3, 4)
    near = depth.copy()
    near[10:16, 20:32] = 0.5
    assert spreads(tmp_path, [(color, depth), (color, near)])[1] < 20


def test_the_range_follows_a_dissolve_but_not_a_tremble(tmp_path):
    (old, far), (new, near) = card_at(1.5, 3), card_at(3.5, 4, 1)
    shares = np.clip(np.arange(80) / 20, 0, 1)
    shots = [((old + s * (new - old * 1.0)).astype(np.uint8), np.float32(far + s * (near - far))) for s in shares]
    found = spreads(tmp_path, shots)
    assert found.max() < 20 and found[-1] > 7 and np.abs(np.diff(found)).max() < 1.5
    assert np.ptp(baselines(tmp_path, [card_at(2 + 0.1 * np.sin(n), 6) for n in range(40)])) == 0


@pytest.mark.parametrize("light", [(1, 70), (1.7, 0), (0.3, 0), (0, 255), (0, 0)])
def test_a_flash_is_no_cut(tmp_path, light):
    shots = nearing(10, stop=2)
    flashed = [lit(shot, *light) if index == 6 else shot for index, shot in enumerate(shots)]
    assert np.allclose(spreads(tmp_path, flashed)[7:], spreads(tmp_path, shots)[7:], atol=1.5)


def test_a_fade_through_black_begins_a_shot(tmp_path):
    gains = np.linspace(1, 0, 30)
    shots = [lit(card_at(1, 6), gain) for gain in gains] + [lit(card_at(3, 4, 1), gain) for gain in gains[::-1]]
    assert np.allclose(spreads(tmp_path, shots)[31:], 10)


def test_a_range_that_eases_is_the_same_from_wherever_it_is_reached(tmp_path, monkeypatch):
    shots = nearing(20, seed=1) + nearing(90)
    shots[60:63] = [lit(shot, 0, 255) for shot in shots[60:63]]
    job = parse_job(clip_job(tmp_path, shots, targets=stereo(convergence="auto")), tmp_path)
    with Plan(job) as plan:
        in_order = [plan.targets(index) for index in range(len(shots))]
    monkeypatch.setattr("viewsynth.scene.shots._MOST_STRETCHES", 8)
    with Plan(job) as plan:
        for index in 94, 61, 63, 109, 20, 19:
            assert plan.targets(index) == in_order[index]
    options = {"encoding": "metric", "preset": "fast", "frames": range(64, 66)}
    assert np.array_equal(list(viewsynth.render(iter(shots), **options)), viewsynth.render(shots, **options))


@pytest.mark.parametrize("chain", ["fast", "default"])
def test_any_range_gives_the_pixels_of_the_whole_run(tmp_path, chain):
    job = clip_job(tmp_path, FILM, chain=chain, targets=stereo(convergence="auto"), output_frames=20)
    whole = pictures(job, threads=2)
    for start in 2, 3, 7, 9, 11, 15:  # the last is on the way back
        assert np.array_equal(pictures(job, frames=range(start, start + 3)), whole[start : start + 3]), start


def test_chunks_give_the_pixels_of_the_whole_run(tmp_path):
    for name, chunk in ("whole", None), ("chunks", 2):
        viewsynth.run(
            clip_job(tmp_path, FILM, outputs=[{"path": str(tmp_path / f"{name}.yuv"), "layout": "sbs"}]), chunk=chunk
        )
    assert (tmp_path / "whole.yuv").read_bytes() == (tmp_path / "chunks.yuv").read_bytes()


class StopsAt(viewsynth.Stage):
    """Fails from a frame on, as a power cut would."""

    first: ClassVar[int] = len(FILM)

    def process(self, frame):
        if frame.index >= self.first:
            raise OSError("stopped")
        return frame


@pytest.mark.parametrize("stop", [2, 6, 10])
def test_a_run_resumed_in_mid_shot_gives_the_pixels_of_the_whole_run(tmp_path, monkeypatch, stop):
    output = {"path": str(tmp_path / "out.yuv"), "layout": "sbs"}
    job = clip_job(tmp_path, FILM, chain=["fast", StopsAt()], targets=stereo(convergence="auto"), outputs=[output])
    whole = viewsynth.run(job)[0].read_bytes()
    with monkeypatch.context() as patched, pytest.raises(OSError, match="stopped"):
        patched.setattr(StopsAt, "first", stop)
        viewsynth.run(job, resume=True, chunk=2)
    with pytest.warns(UserWarning, match=f"resuming: {stop} of 12"):
        assert viewsynth.run(job, resume=True)[0].read_bytes() == whole


def test_frames_may_be_asked_for_in_any_order_and_far_from_their_cut(tmp_path):
    job = clip_job(tmp_path, [card_at(10, 100)] * 2 + [card_at(1, 6, 1)] + [card_at(2, 6, 1)] * 40 + FILM[8:])
    in_order = [{view.name: view.camera for view in frame.views} for frame in viewsynth.frames(job)]
    with Plan(parse_job(job, tmp_path)) as plan:
        for index in 42, 46, 1, 44, 2, 43, 20, 45, 0:
            assert plan.targets(index) == in_order[index]


def test_a_cut_between_shots_that_look_alike_is_told_by_their_distances(tmp_path):
    job = clip_job(tmp_path, [card_at(10, 100)] * 2 + [card_at(1, 6)] * 2)
    assert card_and_wall(pictures(job)[3]) == card_and_wall(pictures(job, frames=range(3, 4))[0]) == (5, -5)


def test_rgbd_keeps_its_first_scale_for_the_shots_that_fit_it():
    with pytest.warns(UserWarning, match="near=2, far=10. A shot that does not fit"):
        frames = viewsynth.render(
            [card_at(2, 10), card_at(0.5, 1, 1), card_at(2.5, 5, 2)], encoding="metric", rgbd=True
        )
    assert frames[:, 48, [WIDTH + 100, WIDTH + 20], 0].tolist() == [[255, 0], [255, 0], [191, 64]]


def test_a_stream_gives_the_pixels_of_a_file():
    options = {"encoding": "metric", "convergence": "auto", "preset": "fast"}
    whole = viewsynth.render(FILM, **options)
    assert np.array_equal(list(viewsynth.render(iter(FILM), **options)), whole)
    assert np.array_equal(list(viewsynth.render(iter(FILM), frames=range(6, 12), **options)), whole[6:])


def test_a_shot_that_opens_with_no_depth_is_measured_when_it_has_some(tmp_path):
    color, depth = card_at(1, 6)
    found = pictures(clip_job(tmp_path, [(color, 0 * depth), (color, depth), (color, depth)]))
    assert card_and_wall(found[1]) == card_and_wall(found[2]) == (5, -5)


def test_auto_convergence_puts_each_shots_subject_on_the_screen(tmp_path):
    shots = []
    for seed, level in enumerate((255, 153)):
        color, depth = card_at(level, 0, seed)
        shots += [(color, depth.astype(np.uint8))] * 2
    shots.append((color, np.where(depth, 204, 0).astype(np.uint8)))  # it comes forward, and the screen stays
    found = pictures(clip_job(tmp_path, shots, "relative", targets=stereo(convergence="auto")))
    assert [card_and_wall(pair) for pair in found] == [(0, -10)] * 2 + [(0, -6)] * 2 + [(2, -6)]


def test_only_a_job_whose_range_can_change_looks_for_shots(tmp_path):
    color, depth = card_at(200, 20)
    for encoding, keys in product(("relative", "metric"), ({}, {"baseline": 1, "distance": 2})):
        job = clip_job(tmp_path, [(color, depth.astype(np.uint8))] * 2, encoding, targets=[{"stereo": keys}])
        with Plan(parse_job(job, tmp_path)) as plan:
            assert plan.follows_shots() == (encoding == "metric" and not keys)


def test_convergence_is_a_number_or_auto():
    with refused("convergence", "give auto, or a number from -1 to 2"):
        job_of(targets={"stereo": {"convergence": "near"}})
