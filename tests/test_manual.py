"""The manual's commands run, its links lead somewhere, and its generated pages are current."""

import json
import os
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import jsonschema
import pytest
import yaml

import viewsynth
from command_kit import command, files_in
from viewsynth.cli import commands
from viewsynth.registry import Registry

ROOT = Path(__file__).resolve().parents[1]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


def follow(page, folder, shortcuts=()):
    """Type a page's commands, and save each block whose first line names a file. Shortcuts replace slow parts."""
    script = []
    for language, text in blocks(page):
        for slow, quick in [("viewsynth demo", "viewsynth demo --frames 0:1"), *shortcuts]:
            text = text.replace(slow, quick)
        named = re.match(r"# (\S+)\n", text)
        script.append(text if language == "sh" else f"cat > {named[1]} <<'END'\n{text}END")
    installed = folder / "installed"  # and not into the environment of the tests, nor from the network
    environment = {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "PYTHONPATH": str(installed),
        "VIEWSYNTH_CACHE": str(folder / "cache"),
        "PIP_TARGET": str(installed),
        "PIP_NO_DEPS": "1",
        "PIP_NO_INDEX": "1",
        "PIP_NO_BUILD_ISOLATION": "0",  # which is how pip spells "on"
    }
    done = subprocess.run(
        ["bash", "-ec", "\n".join(script)], cwd=folder, env=os.environ | environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout, set(files_in(folder / "viewsynth-demo"))


def test_the_stereo_tutorial(tmp_path):
    _, files = follow(
        DOCS / "tutorials" / "stereo.md",
        tmp_path,
        [(f"-o {name}", f"--frames 0:4 -o {name}") for name in ("room_LRF", "orbit")],
    )
    assert {"room_LRF_Full_SBS.mp4", "try.png", "orbit.webp", "room_qs8x6a0.75.png", "mine.mp4"} <= files


def test_the_camera_path_tutorial(tmp_path):
    said, files = follow(
        DOCS / "tutorials" / "camera-path.md", tmp_path, [("run flight.yaml\n", "run flight.yaml --frames 0:4\n")]
    )
    assert {"out/flight.mp4", "out/difference.mp4", "out/holes.png"} <= files
    assert float(re.search(r"mean\s+([\d.]+)", said)[1]) > 33


def test_the_tour_tutorial(tmp_path):
    shortcuts = [("--period 48", "--period 48 --frames 0:2")]
    _, files = follow(DOCS / "tutorials" / "tour.md", tmp_path, shortcuts)
    assert {"tour.mp4", "tour.png"} <= files


def test_the_plugin_tutorial(tmp_path):
    said, files = follow(DOCS / "tutorials" / "plugin.md", tmp_path, [("dusk.mp4\n", "dusk.mp4 --frames 0:4\n")])
    assert {"out/fog.png", "out/dusk.mp4"} <= files and "half of the light" in said


def test_the_python_pages_examples(tmp_path, monkeypatch):
    command("demo", tmp_path, "--frames", "0:1", check=True)
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, text in blocks(DOCS / "python.md"):
        exec(text if language == "python" else "", names)
    assert names["paths"] == [tmp_path / "out" / "held_out.mp4"] and names["rgb"].shape == (360, 640, 3)
    assert names["filled"].holes.any() and names["filled"].unfilled is None


def test_the_jobs_that_find_depth_by_matching(tmp_path):
    room = shutil.copytree(ROOT / "samples" / "room", tmp_path / "room")
    for language, text in blocks(DOCS / "depth.md"):
        if language == "yaml":
            (room / "job.yaml").write_text(text, encoding="utf-8")
            viewsynth.run(room / "job.yaml", overrides="input_frames=2")
    assert files_in(room / "out") == ["left_depth.mkv", "matched.mp4", "right_depth.mkv"]


@pytest.mark.parametrize("page", [page for page in PAGES if page.name != "stages.md"], ids=lambda page: page.name)
def test_the_flags_and_parameters_that_a_page_names_exist(page):
    text = page.read_text(encoding="utf-8").replace("\\\n", "")
    for name, rest in re.findall(r"(?:^|`|\| )viewsynth ([a-z]+) ([^`|#<\n]*)", text, re.MULTILINE):
        if flags := set(re.findall(r"(?<!\S)--[a-z-]+", rest)):
            known = commands.commands[name].params
            assert flags <= {flag for option in known for flag in (*option.opts, *option.secondary_opts)}
    registry, families = Registry(), "demosaic|depth|upsample|denoise|refine|layer|fill"
    for stage, key in re.findall(rf"(?:`|--set )((?:{families})\.[a-z]+|warp)(?:\.(\w+))?[`=]", text):
        assert stage in registry.names() and (not key or key in registry.get(stage).model_fields)


def test_every_page_is_linked_from_the_readme_and_every_picture_is_shown():
    readme, everything = PAGES[0].read_text(encoding="utf-8"), "".join(page.read_text("utf-8") for page in PAGES)
    assert [page for page in PAGES[1:] if f"({page.relative_to(ROOT).as_posix()}" not in readme] == []
    drawn = {f"{name}.webp" for name in runpy.run_path(str(DOCS / "pictures.py"))["PICTURES"]}
    assert drawn == set(files_in(DOCS / "images")) == set(re.findall(r"images/([\w.]+)\)", everything))


def test_the_generated_pages_are_current():
    for name, text in runpy.run_path(str(DOCS / "generate.py"))["pages"]().items():
        assert (DOCS / name).read_text(encoding="utf-8") == text, f"docs/{name} is out of date: run make docs"


def test_the_schema_takes_the_sample_jobs_and_refuses_a_slip():
    schema = json.loads(command("stages", "--schema").stdout)
    for path in (ROOT / "samples" / "room").glob("*.yaml"):
        job = yaml.safe_load(path.read_text(encoding="utf-8"))
        jsonschema.validate(job, schema)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(job | {"chain": [{"warp": {"widen": 99}}]}, schema)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]
