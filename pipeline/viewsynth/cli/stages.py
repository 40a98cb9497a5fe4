"""`viewsynth stages`."""

import json
from collections.abc import Sequence
from pathlib import Path

import click

from ..errors import InputError
from .options import plugin_option


@click.command()
@click.argument("name", required=False)
@click.option("--schema", is_flag=True, help="Print a job file's JSON Schema, with every stage in it, for an editor.")
@plugin_option
def stages(name: str | None, schema: bool, plugins: Sequence[Path]) -> None:
    """List the stages, or describe one and its parameters."""
    from ..reference import parameters, summary, traits
    from ..registry import Registry

    registry, text = Registry(plugins), click.HelpFormatter(max_width=120)
    if schema:
        from ..job import job_schema

        if name:
            raise InputError(f"--schema covers every stage. Leave out '{name}'.")
        text.write(json.dumps(job_schema(registry), indent=1) + "\n")
    elif name:
        stage = registry.get(name)
        text.write_text(f"{name}: {summary(stage)}\n\n{traits(stage)}")
        if declared := parameters(stage):
            with text.section("Parameters"):
                text.write_dl([(f"{p.name}: {p.shown_default}", f"{p.description} [{p.allowed}]") for p in declared])
    else:
        rows = []
        for each in registry.names():
            try:
                rows.append((each, summary(registry.get(each))))
            except InputError as error:  # one broken plug-in must not hide the rest
                rows.append((each, f"unusable: {error}"))
        text.write_dl(rows)
    click.echo(text.getvalue(), nl=False)
