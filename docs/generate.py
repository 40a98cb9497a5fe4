"""Writes the stage reference and the job's JSON Schema from the code's own declarations: `make docs`."""

import inspect
import json
from pathlib import Path

from viewsynth.job import job_schema
from viewsynth.reference import parameters, traits
from viewsynth.registry import Registry

CHAIN_ORDER = ["demosaic", "upsample", "denoise", "warp", "fill"]
INTRODUCTION = """\
# Stages

<!-- Generated from the stages' declarations by `make docs`. -->

`viewsynth stages NAME` prints the same, for plug-ins too. A level is 1/255 of the colour's or the depth's range,
whatever the bit depth. "Maps" can be written with an output's `data` key. [Presets](presets.md) says which stages
to use when, and [The papers](papers.md) how they compare.
"""


def stage_reference(registry: Registry) -> str:
    lines = [INTRODUCTION]
    for name in sorted(registry.names(), key=lambda name: CHAIN_ORDER.index(name.partition(".")[0])):
        stage = registry.get(name)
        lines += [f"## `{name}`\n", f"{inspect.getdoc(stage)}\n", f"{traits(stage)}\n"]
        rows = [f"| `{p.name}` | {p.shown_default} | {p.allowed} | {p.description} |" for p in parameters(stage)]
        if rows:
            lines += ["| Parameter | Default | Allowed | Meaning |", "|---|---|---|---|", *rows, ""]
    return "\n".join(lines)


def pages() -> dict[str, str]:
    """The text of each generated file, by its name. Install no other plug-in beside the built-in stages."""
    registry = Registry()
    schema = json.dumps(job_schema(registry), indent=1)
    return {"stages.md": stage_reference(registry), "job.schema.json": f"{schema}\n"}


if __name__ == "__main__":
    for name, text in pages().items():
        Path(__file__).with_name(name).write_text(text, encoding="utf-8")
