"""`viewsynth preview`."""

import importlib.util
import os
import sys
import threading
import webbrowser
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from ..api.wording import FlagWording
from ..errors import InputError
from ..flags import render_document, render_options
from .headings import CommandWithHeadings
from .options import PATH, job_options

if TYPE_CHECKING:
    from ..preview.session import Session
    from ..registry import Registry

_NO_PATH = Path("unnamed preview.mp4")


@click.command(cls=CommandWithHeadings)
@click.argument("job", type=PATH, required=False)
@render_options
@job_options
@click.option(
    "--port",
    type=click.IntRange(0, 65535),
    default=0,
    metavar="N",
    help="The port to listen on. [default: any free one]",
)
@click.option("--no-browser", is_flag=True, help="Only print the page's address.")
def preview(
    job: Path | None, overrides: Sequence[str], plugins: Sequence[Path], port: int, no_browser: bool, **flags: Any
) -> None:
    """Try viewpoints and settings live in the browser, and render the result.

    Give a job file, or the options that you would give to `viewsynth render`; -o may be left out. The page renders
    what it shows, or downloads it as a job to run.
    """
    if not importlib.util.find_spec("flask"):
        raise InputError("the preview needs Flask, which is not installed. Install viewsynth's extra 'preview'.")
    from ..preview.server import LOOPBACK, http_server, listen
    from ..registry import Registry
    from .progress import announce_compiling, notify

    registry = Registry(plugins)
    announce_compiling()
    with (
        suppress(KeyboardInterrupt),
        listen(port) as listener,
        _session(job, flags, overrides, registry) as session,
    ):
        for notice in session.scene["notices"]:
            notify(notice)
        server = http_server(session, listener)
        address = f"http://{LOOPBACK}:{server.port}/"
        click.echo(f"preview at {address} (Ctrl-C stops it)")
        if not no_browser and _has_display():
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
        server.serve_forever()


next(option for option in preview.params if option.name == "output").required = False


def _session(path: Path | None, flags: dict[str, Any], overrides: Sequence[str], registry: "Registry") -> "Session":
    from ..job import load_job, parse_job
    from ..preview.session import Session

    context = click.get_current_context()
    given = [
        option.opts[-1]
        for option in context.command.params
        if option.name in flags and context.get_parameter_source(option.name) is ParameterSource.COMMANDLINE
    ]
    if path and given:
        raise InputError(f"{path}: {given[0]} is for a preview with no job file. Change a job with --set.")
    if path:
        return Session(load_job(path, overrides, registry), registry)
    if not given:
        raise InputError(
            "there is nothing to preview. Give a job file, --scene, or --color with --depth or --depth-model."
        )
    in_flags = FlagWording()
    with in_flags.errors():
        document = render_document(flags | {"output": flags["output"] or _NO_PATH})
        job = parse_job(document, Path.cwd(), overrides, registry)
        has_path = [output.path.name for output in job.outputs] != [_NO_PATH.name]  # from -o, or from --set
        return Session(job, registry, has_output_path=has_path, reword=in_flags)


def _has_display() -> bool:
    """Without one, a text browser might take over the terminal."""
    return sys.platform in ("darwin", "win32") or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY")))
