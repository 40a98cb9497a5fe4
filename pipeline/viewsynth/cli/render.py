"""`viewsynth render`: a job made from flags."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import click

from ..api.wording import FlagWording
from ..flags import render_document, render_options
from .headings import CommandWithHeadings
from .options import run_options
from .run import run_job


@click.command(cls=CommandWithHeadings)
@render_options
@click.option("--print-job", is_flag=True, help="Render nothing, and print these options as a job file to edit.")
@run_options
def render(print_job: bool, overrides: Sequence[str], **flags: Any) -> None:
    """Make 3D video, a quilt or a camera move from a clip, a photo or a scene.

    One picture needs a depth map, or a model that estimates one, but no job file and no calibration.

    \b
    A clip and its depth map, to side-by-side 3D:
      viewsynth render --color clip.mp4 --depth depth.mp4 -o 3d.mp4
    A plain photo, to a looping camera move:
      viewsynth render --color photo.jpg --depth-model model.onnx --sweep orbit -o loop.webp
    A folder of photos, each under its own name:
      viewsynth render --color photos --depth depths -o "out/{name}.png"
    Photos of one scene, to a fly-through:
      viewsynth render --scene photos --sweep tour -o tour.mp4
    From one program to another:
      ffmpeg -i rgbd.mp4 -f yuv4mpegpipe - |
        viewsynth render --color - --packed depth-right -o - | mpv -
    """
    from ..job import job_yaml, parse_job
    from ..registry import Registry

    in_flags = FlagWording()
    with in_flags.errors():
        load = partial(parse_job, render_document(flags), Path.cwd(), overrides)
        if print_job:
            click.echo(job_yaml(load(Registry(flags["plugins"]))).encode(), nl=False)
        else:
            run_job(load, reword=in_flags, **flags)
