"""Every release's API and stored files still work. Each folder here is one release, and is never edited.

0.1.0 is commit 4dd6688, and 0.2.0 is commit c5ebd0f.
"""

import json
import os
import shutil
from pathlib import Path

import av
import cv2
import numpy as np
import pytest

import viewsynth
from command_kit import command, moving_card
from job_support import job_of
from released import surface
from room_kit import ROOM, held_out_psnr, still_job
from viewsynth.registry import Registry

HERE = Path(__file__).parent
RELEASES = sorted(path.parent for path in HERE.glob("*/surface.json"))
# Luma PSNR against the sample room's held-out camera, from sensor data and from a stereo matcher's depth.
PRESET_PSNR = {
    "0.1.0": {"fast": (33.16, 27.27), "default": (33.75, 27.80), "best": (34.80, 27.77), "paper": (31.35, 27.70)},
    "0.2.0": {"fast": (33.16, 27.27), "default": (34.45, 28.22), "best": (34.76, 28.18), "paper": (31.35, 27.70)},
}


def each(paths):
    return pytest.mark.parametrize("path", paths, ids=lambda path: path.relative_to(HERE).as_posix())


def saved(release, part):
    return json.loads((release / "surface.json").read_text(encoding="utf-8"))[part]


@each(RELEASES)
def test_every_call_that_worked_still_binds(path):
    now = surface.python_names()
    for name, old in saved(path, "python").items():
        assert name in now
        if old is None:
            continue
        new = {argument: (place, kind, default) for place, (argument, kind, default) in enumerate(now[name])}
        for place, (argument, kind, default) in enumerate(old):
            new_place, new_kind, new_default = new.pop(argument)
            assert default in ("required", new_default), (name, argument)
            assert kind == new_kind or (kind, new_kind) == ("KEYWORD_ONLY", "POSITIONAL_OR_KEYWORD"), (name, argument)
            assert kind != "POSITIONAL_OR_KEYWORD" or place == new_place, (name, argument)
        assert all(default != "required" or kind.startswith("VAR") for _, kind, default in new.values()), name


@each(RELEASES)
def test_every_command_takes_the_flags_that_it_took(path):
    old_flags, now = saved(path, "flags"), surface.flags()
    for flag, old in old_flags.items():
        assert now[flag]["takes_value"] == old["takes_value"], flag
        assert now[flag]["repeats"] >= old["repeats"] and now[flag]["required"] <= old["required"], flag
        assert now[flag]["choices"] is None or set(now[flag]["choices"]) >= set(old["choices"]), flag
    old_commands = {flag.split()[0] for flag in old_flags}
    assert not [flag for flag in now.keys() - old_flags if now[flag]["required"] and flag.split()[0] in old_commands]


@each(RELEASES)
def test_the_preview_keeps_its_routes(path):
    assert set(saved(path, "routes")) <= set(surface.routes())


@each(RELEASES)
def test_every_stage_takes_the_parameters_that_it_took(path):
    for name, old in saved(path, "stages").items():
        stage = Registry().get(name)
        assert set(old["maps"]) <= set(stage.maps)
        for key, values in old["parameters"].items():
            for value in values:
                assert getattr(stage(**{key: value}), key) == value


@each(sorted(HERE.glob("*/jobs/*.yaml")))
def test_a_released_job_renders(path, tmp_path):
    shutil.copytree(HERE.parents[1] / "samples" / "room", tmp_path, dirs_exist_ok=True)
    written = viewsynth.run(shutil.copy(path, tmp_path), frames=range(1))
    assert written and any(file.stat().st_size > 5000 for file in (tmp_path / "out").iterdir())


@each(sorted(HERE.glob("*/presets/*.yaml")))
def test_a_copy_of_a_released_preset_renders_as_well_as_it_did(path, tmp_path):
    """Sensor data gives work to the stages up to the denoisers, and a matcher's depth to those after them."""
    sensor, matched = PRESET_PSNR[path.parents[1].name][path.stem]
    assert held_out_psnr(ROOM / "sensor.yaml", path) > sensor - 0.05
    assert held_out_psnr(still_job(tmp_path, "matched"), path, frame=0) > matched - 0.05


@pytest.mark.parametrize(
    ("preset", "change"),
    [
        ("default", "chain.remove=denoise.temporal"),
        ("default", "fill.background.feather=false"),
        ("fast", "fill.background.rays=16"),
        ("best", "denoise.temporal.radius=1"),
        ("best", "chain.remove=fill.temporal"),
        ("best", "fill.exemplar.strength=1"),
        ("best", "chain.remove=fill.steady"),
    ],
)
def test_what_hardly_shows_in_psnr_still_changes_a_released_presets_picture(preset, change, tmp_path):
    job = moving_card(tmp_path, frames=4, chain=str(HERE / "0.2.0" / "presets" / f"{preset}.yaml"))
    whole, changed = (
        [frame.views[0].color.to_rgb() for frame in viewsynth.frames(job, overrides=overrides)]
        for overrides in ([], [change])
    )
    assert not np.array_equal(whole, changed)


@each(sorted(HERE.glob("*/presets/*.yaml")))
def test_a_job_may_still_edit_every_stage_that_a_released_preset_had(path):
    def stages(*edits, **keys):
        return [(step.name, dict(step.stage)) for step in job_of(chain=[path.stem, *edits], **keys).chain]

    for step in job_of(chain=str(path)).chain:
        assert step.name not in dict(stages({"remove": step.name}))
        for side in "before", "after":
            assert "upsample.nearest" in dict(stages({"insert": "upsample.nearest", side: step.name}))
        settings = {key: getattr(step.stage, key) for key in step.stage.model_fields_set}
        assert dict(stages(parameters={step.name: settings}))[step.name].items() >= settings.items()


@each(RELEASES)
def test_saved_chunks_are_resumed_and_kept(path, tmp_path):
    """The run was stopped after 4 of 6 flat grey frames. The inputs of those four are now dark, with the same stamp."""
    shutil.copytree(path / "resume", tmp_path, dirs_exist_ok=True)
    manifest = tmp_path / "out.mkv.chunks" / "manifest.json"
    manifest.write_text(manifest.read_text().replace("{folder}", tmp_path.as_posix()))
    for n in range(4):
        file = tmp_path / f"color{n}.png"
        dark = cv2.imencode(".png", np.zeros((16, 32, 3), np.uint8), [cv2.IMWRITE_PNG_COMPRESSION, 9])[1].tobytes()
        file.write_bytes(dark.ljust(file.stat().st_size, b"\0"))
    for file in tmp_path.glob("*.png"):
        os.utime(file, ns=(10**18, 10**18))

    done = command("run", tmp_path / "job.yaml", "--resume")

    assert done.returncode == 0 and "4 of 6 frames are saved" in done.stderr, done.stderr
    greys = [40 + 30 * n for n in range(6)]
    assert [cv2.imread(str(tmp_path / f"out{n}.png")).mean() for n in range(6)] == pytest.approx(greys, abs=1)
    for name in "out.mkv", "out.mp4":
        with av.open(str(tmp_path / name)) as video:
            means = [frame.to_ndarray(format="rgb24").mean() for frame in video.decode(video=0)]
        assert means == pytest.approx(greys, abs=3)
    assert (tmp_path / "outleft.yuv").stat().st_size == 6 * 32 * 16 * 3 // 2
