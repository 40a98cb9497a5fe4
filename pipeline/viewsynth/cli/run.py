"""`viewsynth run`, and the way that every rendering command runs its job."""

import gc
import sys
from collections.abc import Callable, Sequence
from contextlib import redirect_stdout
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..errors import Wording, in_job_words
from .options import PATH, run_options

if TYPE_CHECKING:
    from ..job import Job
    from ..registry import Registry


@click.command()
@click.argument("job", type=PATH)
@run_options
def run(job: Path, overrides: Sequence[str], **flags: Any) -> None:
    """Run a job: YAML, a VSRS .cfg or an RVS .json."""
    from ..job import load_job

    run_job(lambda registry: load_job(job, overrides, registry), **flags)


def run_job(
    load: "Callable[[Registry], Job]",
    plugins: Sequence[Path] = (),
    verbose: bool = False,
    reword: Wording = in_job_words,
    **flags: Any,
) -> None:
    """Render with a progress display, and end with a summary. Notices go through `reword`."""
    usual_thresholds = gc.get_threshold()
    gc.set_threshold(100_000)  # until frames flow: collecting takes an eighth of the time of importing and compiling
    from ..engine.plan import Plan
    from ..execute.batch import Outcome, execute_batch
    from ..execute.runner import execute
    from ..execute.settings import Settings
    from ..job.batch import Batch, is_batch
    from ..media.paths import is_pipe
    from ..media.write.y4m import PipeClosed
    from ..registry import Registry
    from .progress import batch_summary, summary, tell_of_file, timing_table, watched

    with redirect_stdout(sys.stderr):  # standard output may turn out to carry the video
        registry = Registry(plugins)
        settings, job = Settings(plugins=registry.plugins, **flags), load(registry)
    files = [output.path for output in job.outputs if not is_pipe(output.path)]
    messages = sys.stdout if len(files) == len(job.outputs) else sys.stderr
    batch, outcome = Batch(job) if is_batch(job) else None, Outcome()
    try:
        with redirect_stdout(messages), watched(lambda: gc.set_threshold(*usual_thresholds), reword) as report:
            if batch:
                outcome = execute_batch(batch, settings, report, partial(tell_of_file, batch.names))
                ending = batch_summary(report, outcome)
            else:
                with Plan(job, settings.threads) as plan:
                    ending = summary(report, execute(plan, settings, report))
    except PipeClosed:
        if files:
            raise OSError(f"the pipe was closed before the end, so {files[0].name} was not written.") from None
        return
    except KeyboardInterrupt:
        kept = "The same command goes on from the saved chunks." if settings.resume else "Nothing was written."
        kept = "The same command goes on with the files that are not done." if batch else kept
        click.echo(f"stopped. {kept}" if files else "stopped.", err=True)
        sys.exit(1)
    table = timing_table(report, [step.name for step in job.chain]) if verbose else []
    click.echo("\n".join([*table, ending]), messages)
    outcome.raise_failures()
    gc.freeze()  # collecting numba's objects at exit would take longer than a frame
