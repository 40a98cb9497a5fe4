"""The command line. Each command imports its heavy modules when it runs, so that --help is quick."""

import ctypes
import io
import os
import signal
import sys
from contextlib import suppress
from typing import Any

import click

from ..errors import InputError
from .check import check
from .compare import compare
from .compile import compile_all
from .convert import convert
from .demo import demo
from .preview import preview
from .render import render
from .run import run
from .stages import stages


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(package_name="viewsynth")
def commands() -> None:
    """Render virtual viewpoints from video plus depth.

    Start with `viewsynth demo`, or with `viewsynth render` on a clip of your own.
    """


for _command in render, run, preview, check, convert, compare, stages, demo, compile_all:
    commands.add_command(_command)


class _Messages(io.FileIO):
    """A render goes on when nobody listens to it any more."""

    def write(self, data: Any, /) -> int:
        with suppress(OSError):
            super().write(data)
        return len(data)


def _outlive_standard_error() -> None:
    if sys.stderr is None:  # else the next file to be opened would take its number, and the libraries' messages
        os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
    if sys.stderr is sys.__stderr__:
        encoding = getattr(sys.stderr, "encoding", None)
        sys.stderr = io.TextIOWrapper(_Messages(2, "w", closefd=False), encoding, write_through=True)


def _hang_up(*_: object) -> None:
    """A closed terminal sends the signal twice, and the second must not break off the clearing up."""
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    raise KeyboardInterrupt


def reuse_freed_memory() -> None:
    """Or else glibc gives each frame's arrays back to the system, which has to clear them again for the next."""
    with suppress(OSError, AttributeError, TypeError):  # another C library
        mallopt = ctypes.CDLL(None).mallopt
        for size in 32 << 20, 1 << 30:  # an older glibc refuses the second
            mallopt(-3, size)  # M_MMAP_THRESHOLD
        mallopt(-1, 1 << 30)  # M_TRIM_THRESHOLD
        mallopt(-8, 1)  # M_ARENA_MAX, or else each thread hoards its own


def main() -> None:
    """Exit status 0 is done, 2 is a bad job or input, and 1 is anything else."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # stop as cleanly as on Ctrl-C
    if sys.platform != "win32":
        if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as under nohup
            signal.signal(signal.SIGHUP, _hang_up)
        _outlive_standard_error()
    reuse_freed_memory()
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads would spin on the cores that render
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):  # a path may have letters that the console's code page lacks
            stream.reconfigure(errors="backslashreplace")
    try:
        commands()
    except InputError as error:
        click.echo(f"error: {error}", err=True)
        sys.exit(2)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        click.echo(f"error: {place}{error.strerror or error}", err=True)
        sys.exit(1)
    except MemoryError:
        click.echo("error: out of memory. Try fewer --threads, fewer targets or a lighter preset.", err=True)
        sys.exit(1)
