"""A still, or a clip that plays back and forth, is prepared once."""

import numpy as np
import pytest
import yaml

import viewsynth
from command_kit import moving_card
from viewsynth.engine.stream import Room

WORK = []


class Counting(viewsynth.Stage):
    def process(self, frame):
        WORK.append(len(frame.all_targets))
        return frame


class Fading(viewsynth.Stage):
    def process_view(self, view, frame):
        return view.replace(color=viewsynth.Picture.from_array(view.color.to_rgb() // (1 + frame.index)))


class FromThePast(viewsynth.Stage):
    def window(self):
        return 2, 0

    def process_view(self, view, frame):
        return view.replace(color=(frame.before[-1] if frame.before else frame).views[0].color)


def pictures(folder, chain, length, frames=None, **keys):
    WORK.clear()
    document = yaml.safe_load(moving_card(folder, length, **keys).read_text()) | {"chain": [*chain, "warp"]}
    return np.array([frame.views[0].color.to_rgb() for frame in viewsynth.frames(document, frames=frames)])


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_still_is_prepared_once_for_all_its_targets(tmp_path):
    out = pictures(tmp_path, [Counting()], 1, targets=[{"sweep": {"motion": "orbit", "period": 9}}])
    assert WORK == [9] and len({picture.tobytes() for picture in out}) == 9


def test_a_clip_that_plays_back_and_forth_is_prepared_once(tmp_path):
    out = pictures(tmp_path, [Counting()], 4, output_frames=14)
    assert len(WORK) == 4 and np.array_equal(out, out[[0, 1, 2, 3, 3, 2, 1, 0, 0, 1, 2, 3, 3, 2]])


def test_a_plugin_that_reads_the_frames_number_still_runs_for_each(tmp_path):
    means = pictures(tmp_path, [Fading()], 1, output_frames=3).mean((1, 2, 3))
    assert means / means[0] == pytest.approx([1, 1 / 2, 1 / 3], abs=0.02)


def test_a_range_and_a_run_with_no_room_give_the_same_pixels(tmp_path, monkeypatch):
    chain = [Counting(), FromThePast(), "layer.background"]
    whole = pictures(tmp_path, chain, 5, output_frames=12)
    assert np.array_equal(pictures(tmp_path, chain, 5, range(6, 9), output_frames=12), whole[6:9])
    monkeypatch.setattr("viewsynth.api.jobs.spare_room", lambda *_: Room(0, 0))
    assert np.array_equal(pictures(tmp_path, chain, 5, output_frames=12), whole) and len(WORK) > 5
