"""Writes the stage reference and the job's JSON Schema from the code's own declarations: `make docs`."""

import inspect
import json
from pathlib import Path

from viewsynth.job import job_schema
from viewsynth.reference import parameters, traits
from viewsynth.registry import Registry

CHAIN_ORDER = ["demosaic", "depth", "upsample", "denoise", "refine", "layer", "warp", "fill"]
INTRODUCTION = """\
# Stages

<!-- Generated from the stages' declarations by `make docs`. -->

This page lists every stage's parameters. [How it works](how-it-works.md) shows what the stages do, and
`viewsynth stages NAME` prints one entry, for a plug-in too. To change a parameter, give `--set warp.tear=2`, or
[put it in the job](job-file.md#the-chain).

- "Needs" is what must be there before the stage, and "Gives" is what it adds. `views` means two or more calibrated
  cameras, and `targets` means cameras to render.
- "Maps" are intermediate pictures, which the preview shows and an output's `data` key writes.
- A [level](geometry.md#depth) is 1/255 of the colour's or the depth's range, whatever the bit depth.
- `null` leaves a parameter unset.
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
