"""`viewsynth check`."""

from collections.abc import Sequence
from pathlib import Path

import click

from ..limits import ENDLESS
from .options import PATH, frames_option, job_options


@click.command()
@click.argument("job", type=PATH)
@job_options
@frames_option
def check(job: Path, overrides: Sequence[str], plugins: Sequence[Path], frames: slice | None) -> None:
    """Check a job and its input files, and print what a run would do."""
    from ..engine.plan import Plan
    from ..execute.peak_memory import check_memory, peak_bytes, shown_bytes
    from ..execute.settings import Settings
    from ..job import load_job
    from ..job.batch import Batch, is_batch
    from ..registry import Registry
    from .progress import notify

    registry = Registry(plugins)
    loaded = load_job(job, overrides, registry)
    if is_batch(loaded):
        batch = Batch(loaded)
        done = sum(bool(batch.done(name)) for name in batch.names)
        click.echo(f"batch: {len(batch.names)} files, of which {done} are done. This is the plan of {batch.names[0]}.")
        loaded = batch.job(batch.names[0], registry)
    with Plan(loaded) as plan:
        span = plan.span(frames)
        outputs = plan.outputs(span, threads=1)
        sections = {
            "inputs": [source.describe() for source in plan.inputs.values()],
            "targets": [
                f"{name}: {camera.size[0]}x{camera.size[1]} {camera.projection}, "
                f"at ({', '.join(f'{value + 0:.4g}' for value in camera.position)})"
                for name, camera in plan.rig.targets(span.start).items()
            ],
            "chain": [],
            "outputs": [str(path) for path in outputs.paths],
        }
        for step in plan.steps:
            changed = step.stage.model_dump(exclude_defaults=True) if step.where else {}
            details = [f"{key}={value}" for key, value in changed.items()]
            if any(step.stage.window()):
                details.append("(reads {} frames before and {} after)".format(*step.stage.window()))
            sections["chain"].append(" ".join([step.name, *details]))
        for title, lines in sections.items():
            click.echo(f"{title}:" + "".join(f"\n  {line}" for line in lines or ["none"]))
        count = "as many as come" if plan.rig.frames == ENDLESS else f"{span.start}:{span.stop} of {plan.rig.frames}"
        click.echo(f"frames: {count}, at {float(plan.rig.rate):g} a second")
        settings = Settings()
        click.echo(f"memory: about {shown_bytes(peak_bytes(plan, span, settings))} at the peak")
        for notice in *plan.notices, *outputs.notices, *check_memory(plan, span, settings):
            notify(notice)
