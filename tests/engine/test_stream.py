import threading
import time
from fractions import Fraction

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import viewsynth
from command_kit import moving_card, write_job
from scene_kit import camera, shot
from viewsynth import Frame, InputError, in_bands
from viewsynth.kernels import Pool
from viewsynth.scene.cuts import is_cut, thumbnails

PLUGIN = """
import weakref
from viewsynth import Stage, parameter

class Look(Stage):
    "Writes down the frames that it was shown."
    before: int = parameter(2, "Frames before.")
    after: int = parameter(1, "Frames after.")

    def window(self):
        return self.before, self.after

    def process_view(self, view, frame):
        return view.replace(name=" ".join(str(each.index) for each in (*frame.before[::-1], frame, *frame.after)))

alive = weakref.WeakSet()

class Count(Stage):
    def process(self, frame):
        alive.add(frame.views[0].color)
        return frame.replace(time=len(alive))

class Keep(Stage):
    "Hands the warped view on, and also keeps it as the frame's time."
    def process(self, frame):
        return frame.replace(time=frame.views[0])

class Forget(Look):
    def remembered(self, frame):
        return frame.replace(index=-frame.index)

class Fail(Stage):
    def process(self, frame):
        if frame.index == 3:
            raise ZeroDivisionError
        return frame
"""


@pytest.fixture(scope="module")
def clip(tmp_path_factory):
    folder = tmp_path_factory.mktemp("clip")
    (folder / "spy.py").write_text(PLUGIN)
    return moving_card(folder, frames=20, cut=13, chain="best")


def spied(clip, chain, **options):
    return viewsynth.frames(
        clip, overrides=[f"chain={chain}", "targets=null"], plugins=[clip.with_name("spy.py")], **options
    )


def test_a_window_stops_at_the_ends_and_at_a_cut(clip):
    seen = {frame.index: frame.views[0].name for frame in spied(clip, "[spy.look]")}
    assert list(seen) == list(range(20))
    assert [seen[n] for n in (0, 5, 12, 13, 14, 19)] == ["0 1", "3 4 5 6", "10 11 12", "13 14", "13 14 15", "17 18 19"]


def test_the_frames_before_are_what_the_stage_remembered_of_them(clip):
    assert [frame.views[0].name for frame in spied(clip, "[spy.forget]", frames=range(5, 7))] == [
        "-3 -4 5 6",
        "-4 -5 6 7",
    ]


@given(st.integers(0, 19), st.integers(1, 4), st.integers(0, 3), st.integers(0, 3))
def test_a_window_does_not_depend_on_where_the_run_began(clip, start, length, before, after):
    span = range(start, min(start + length, 20))
    frames = list(spied(clip, f"[spy.look, {{spy.look: {{before: {before}, after: {after}}}}}]", frames=span))
    assert [frame.index for frame in frames] == list(span)
    for frame in frames:
        shot_of = range(13) if frame.index < 13 else range(13, 20)
        expected = [n for n in range(frame.index - before, frame.index + after + 1) if n in shot_of]
        assert frame.views[0].name == " ".join(map(str, expected))
        assert frame.time == Fraction(frame.index, 30) and not frame.before and not frame.after


def pixels(frames):
    return np.array([frame.views[0].color.to_array() for frame in frames])


def test_threads_and_ranges_give_the_same_pixels(clip):
    serial = pixels(viewsynth.frames(clip, threads=1))
    assert (pixels(viewsynth.frames(clip, threads=5)) == serial).all()
    assert (pixels(viewsynth.frames(clip, frames=range(9, 15))) == serial[9:15]).all()
    assert (pixels(viewsynth.frames(clip, overrides=["layer.temporal.radius=1"])) != serial).any()


def test_a_fill_writes_into_the_warps_arrays_only_if_no_one_else_has_seen_them(clip):
    def rendered(*between):
        chain = ", ".join(["warp", *between, "{fill.background: {feather: true}}"])
        plugins = [clip.with_name("spy.py")]
        return list(viewsynth.frames(clip, overrides=[f"chain=[{chain}]"], plugins=plugins, frames=range(2)))

    direct, watched = rendered(), rendered("spy.keep")
    assert (pixels(direct) == pixels(watched)).all()
    for quick, frame in zip(direct, watched, strict=True):
        assert (quick.views[0].depth == frame.views[0].depth).all()
        kept = frame.time
        assert kept.holes.any() and np.isnan(kept.depth[kept.holes]).all()


def test_nothing_crosses_a_cut(clip):
    alone = viewsynth.frames(clip, overrides=["input_frames=13"])
    assert (pixels(alone) == pixels(viewsynth.frames(clip, frames=range(13)))).all()


def test_frames_are_let_go(clip):
    alive = []
    for frame in spied(clip, "[spy.count, spy.look]", threads=2):
        alive.append(frame.time)
        time.sleep(0.01)  # a slow reader must hold the decoder back
    assert 4 <= max(alive) <= 12


def test_a_failing_stage_is_named_and_the_threads_end(clip):
    with pytest.raises(ZeroDivisionError) as caught:
        list(spied(clip, "[spy.fail]"))
    assert caught.value.__notes__ == ["in stage spy.fail, at frame 3"]
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("viewsynth")]


def test_one_picture_is_spread_over_idle_threads():
    threads, rows = set(), []

    def band(top, bottom):
        threads.add(threading.get_ident())
        rows.extend(range(top, bottom))
        time.sleep(0.02)

    with Pool(3) as pool:
        pool.submit(in_bands, band, 1000).result()
    assert sorted(rows) == list(range(1000)) and len(threads) == 3


def test_cuts_are_told_from_pans_movement_and_fades():
    def look(view):
        return thumbnails(Frame(views=(view,)))

    def changed(view, change):
        return view.replace(color=viewsynth.Picture.from_array(np.uint8(change(view.color.to_rgb()))))

    first = shot(camera(focal=300), None)
    assert not is_cut(look(first), look(shot(camera(focal=300), None, pan=0.15)))
    assert not is_cut(look(first), look(shot(camera(focal=300), (0.45, 0))))
    assert not is_cut(look(first), look(changed(first, lambda rgb: rgb * 0.96)))
    assert is_cut(look(first), look(shot(camera(focal=140, turn=(0, 0, 80)), None)))


def test_float_depth_gets_a_steady_range_for_each_shot(tmp_path):
    moving_card(tmp_path, frames=12, cut=6)
    ramp = np.tile(np.linspace(0, 1, 128, dtype=np.float32), (96, 1))
    stack = np.array([ramp * (5 if n < 6 else 900) for n in range(12)])
    stack[2], stack[3], stack[9, :20] = 1.0, np.nan, 1500  # flat, unknown, and something near for one frame
    np.savez(tmp_path / "depth.npz", stack)
    inputs = {"view": {"color": "c%d.png", "depth": {"path": "depth.npz", "encoding": "relative"}}}
    depths = [frame.views[0].depth for frame in viewsynth.frames(write_job(tmp_path, inputs=inputs, chain=[]))]
    for n in 0, 1, 4, 5, 6, 9, 11:
        np.testing.assert_allclose(depths[n][50], 0.1 + 0.9 * ramp[50], atol=0.03)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"chain": ["fill.background", "warp"]}, r"job.yaml:\d+: chain\[0\] fill.background .* Put warp before it"),
        ({"chain": ["warp", "warp"]}, "Keep one warp"),
        ({"chain": ["denoise.cdt"]}, "Add warp to the chain"),
        ({"chain": ["warp"], "targets": []}, "Add targets"),
        ({"inputs": {"source": {"color": "c%d.png"}}}, "needs depth"),
        (
            {
                "inputs": {"source": {"color": {"path": "d0.png", "bayer": "RGGB"}, "depth": "d0.png"}},
                "chain": ["warp"],
            },
            "Bayer",
        ),
        ({"outputs": [{"path": "h%d.png", "data": "holes"}], "targets": []}, "nothing is warped"),
        ({"outputs": [{"path": "h%d.png", "data": "cdtt"}]}, "Did you mean 'cdt'"),
        ({"outputs": []}, "no outputs"),
    ],
)
def test_a_wrong_chain_is_refused_before_frame_0(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        viewsynth.run(moving_card(tmp_path, frames=1, **keys))


def test_maps_of_the_inputs_are_written_beside_the_targets(tmp_path):
    outputs = [
        "{view}%d.png",
        {"path": "edges/{view}%d.png", "data": "motion_edges"},
        {"path": "h%d.png", "data": "holes"},
    ]
    job = moving_card(tmp_path, frames=2, chain="paper", outputs=outputs)
    for n in 0, 1:
        cv2.imwrite(str(tmp_path / f"d{n}.png"), cv2.imread(str(tmp_path / f"d{n}.png"))[::2, ::2])
    viewsynth.run(job)
    assert cv2.imread(str(tmp_path / "edges" / "source1.png")).any()
    assert cv2.imread(str(tmp_path / "h1.png"))[:, -5:].min() == 255
    assert cv2.imread(str(tmp_path / "target1.png"))[:, -5:, 0].min() > 50
