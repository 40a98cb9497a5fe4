"""Imports point down, towards the ground floor, and the stages are a plug-in like any other."""

import ast
import re
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

import viewsynth

ROOT = Path(__file__).resolve().parents[1]
# From the ground up. A package imports only from itself, from lower floors, and from modules that are not listed.
FLOORS = {
    "viewsynth": ["media", "job", "scene", "engine", "execute", "api", "preview", "cli", "__main__ __init__"],
    "viewsynth.media": ["read", "pack", "write"],
    "viewsynth_stages": [
        "filters geometry",
        "match",
        "demosaic denoise depth",
        "upsample refine",
        "warp",
        "fill",
        "layer",
    ],
}


def imports(root):
    """(file, the parts of a name that it imports) for every import under a source root."""
    for file in root.rglob("*.py"):
        package = ".".join(file.relative_to(root).parts[:-1])
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((file.relative_to(root), name.name.split(".")) for name in node.names)
            elif isinstance(node, ast.ImportFrom):
                module = resolve_name("." * node.level + (node.module or ""), package).split(".")
                yield from ((file.relative_to(root), [*module, name.name]) for name in node.names)


@pytest.mark.parametrize("package", FLOORS)
def test_imports_point_down(package):
    floors = {room: floor for floor, rooms in enumerate(FLOORS[package], 1) for room in rooms.split()}
    house = package.split(".")
    root = ROOT / ("stages" if package == "viewsynth_stages" else "pipeline")
    crossings = {
        (Path(file.parts[len(house)]).stem, name[len(house)])
        for file, name in imports(root)
        if list(file.parts[: len(house)]) == house == name[: len(house)] and len(name) > len(house)
    }
    wrong = [(a, b) for a, b in crossings if a != b and b in floors and floors[b] >= floors.get(a, 0)]
    assert len(crossings) > 5 and not wrong
    assert {init.parent.name for init in root.joinpath(*house).glob("*/__init__.py")} <= {*floors, "kernels"}


def test_the_engine_never_imports_the_stages_and_only_media_imports_av():
    for file, name in imports(ROOT / "pipeline"):
        assert name[0] != "viewsynth_stages", file
        assert name[0] != "av" or file.parts[1] == "media", file


def test_the_stages_import_only_the_public_api_and_the_means_to_write_kernels():
    used = {name[1] for _, name in imports(ROOT / "stages") if name[0] == "viewsynth"}
    assert "Stage" in used and used <= {*viewsynth.__all__, "kernels"}


@pytest.mark.parametrize("root", ["pipeline", "stages"])
def test_no_modules_import_one_another_in_a_circle(root):
    """Imports inside functions and for type checking count too."""

    def module_of(file):
        return file.with_suffix("").parts[: -1 if file.stem == "__init__" else None]

    modules = {module_of(file.relative_to(ROOT / root)) for file in (ROOT / root).rglob("*.py")}
    needs = {module: set() for module in modules}
    for file, name in imports(ROOT / root):
        needs[module_of(file)].update([part for part in (tuple(name), tuple(name[:-1])) if part in modules][:1])
    assert sum(map(len, needs.values())) > 20
    TopologicalSorter(needs).prepare()  # raises CycleError, which lists the circle


def test_no_scripts_of_the_preview_import_one_another_in_a_circle():
    scripts = (ROOT / "pipeline/viewsynth/preview/static").glob("*.js")
    needs = {file.name: re.findall(r"""["']\./(\w+\.js)["']""", file.read_text(encoding="utf-8")) for file in scripts}
    assert sum(map(len, needs.values())) > 20
    TopologicalSorter(needs).prepare()
