"""`viewsynth demo`."""

import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from ..bundled import bundled
from .options import PATH, run_options
from .run import run_job


@click.command()
@click.argument("folder", type=PATH, default="viewsynth-demo")
@run_options
def demo(folder: Path, overrides: Sequence[str], **flags: Any) -> None:
    """Render the sample clip into FOLDER.

    The clip, its jobs and an example plug-in are copied there too. Files that are already there are left as they are.
    """
    from ..errors import InputError
    from ..job import load_job

    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: this is a file. Give the name of a folder for the demo.")
    _copy_new_files(bundled("samples") / "room", folder)
    _copy_new_files(bundled("samples") / "plugin", folder / "plugin")
    job = folder / "demo.yaml"
    run_job(lambda registry: load_job(job, overrides, registry), **flags)
    click.echo(f"Play that video, then try: viewsynth preview {job}")


def _copy_new_files(source: Path, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for original in source.iterdir():
        if original.is_file() and not (folder / original.name).exists():
            Path(shutil.copyfile(original, folder / f".{original.name}.partial")).replace(folder / original.name)
