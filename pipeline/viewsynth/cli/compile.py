"""`viewsynth compile`."""

import sys
import tempfile
import time
import warnings
from pathlib import Path

import click

from ..errors import InputError


@click.command("compile")
def compile_all() -> None:
    """Compile ahead what the presets need, so that no first render waits.

    It renders a few small frames of each usual kind of job, which takes a minute or two. The code is for this kind of
    processor, and is kept beside the package or in NUMBA_CACHE_DIR. For an image that will run on other x86 machines,
    set NUMBA_CPU_NAME=x86-64-v3 and NUMBA_CPU_FEATURES="" both here and there.
    """
    from ..api.jobs import run
    from ..kernels import compile_listeners
    from .sample_jobs import sample_jobs

    def insist(is_kept: bool) -> None:
        if not is_kept:
            raise InputError("no folder can keep compiled kernels. Set NUMBA_CACHE_DIR to a writable one.")

    start = time.monotonic()
    compile_listeners.append(insist)
    try:
        with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore", category=UserWarning):
            jobs = sample_jobs(Path(folder))
            with click.progressbar(jobs, label="compiling", show_eta=False, file=sys.stderr) as counted:
                for job in counted:
                    run(job)
    finally:
        compile_listeners.remove(insist)
    click.echo(f"the kernels are ready, after {time.monotonic() - start:.0f} s")
