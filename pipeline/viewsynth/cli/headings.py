"""Help in which the options stand under headings, each with examples."""

from typing import NamedTuple

import click


class Heading(NamedTuple):
    title: str
    flags: str  # without their dashes, in the order to show them
    examples: tuple[str, ...] = ()


_HEADINGS = (
    Heading(
        "What to read",
        "color depth depth-model packed scene mask",
        (
            "--color clip.mp4 --depth depth.mp4",
            "--color clip.mp4 --depth-model onnx-community/depth-anything-v2-small",
            "--color rgbd.mp4 --packed depth-right",
            "--color 3d-film.mkv --packed half-sbs",
            "--scene photos --sweep tour",
        ),
    ),
    Heading(
        "What to make (choose one)",
        "stereo sweep quilt rgbd",
        ("--stereo anaglyph -o red-cyan.png", "--stereo vr180 -o headset.mp4", "--sweep orbit -o loop.webp"),
    ),
    Heading(
        "How it looks",
        "divergence convergence shot-range foreground flat flat-depth borders eyes swap-eyes size crop fit period "
        "preset",
        ("--divergence 3 --convergence auto --preset best", "--shot-range --foreground 1 --flat 0,80,100,100"),
    ),
    Heading(
        "What to write",
        "output codec quality lossless pixel-format option rate no-audio keep-location",
        ("-o out.mp4 --codec hevc --quality 85", "-o frames/%04d.png"),
    ),
    Heading(
        "What the depth map's values mean (an estimator's 8-bit map needs none of these)",
        "encoding scale near far invalid invert colormap",
        ("--encoding relative", "--scale 0.001", "--near 0.5 --far 20"),
    ),
    Heading(
        "If the files are not read as they should be",
        "pair depth-rate shortest gutter color-stream depth-stream color-layer depth-layer deinterlace",
        ("--pair time --shortest",),
    ),
    Heading("Long jobs", "frames threads resume chunk workers scheduler", ("--frames 0:50", "--resume --workers 4")),
    Heading("The page", "port no-browser", ("--port 8000 --no-browser",)),
    Heading(
        "Going further", "set plugin provider print-job verbose help", ("--set warp.widen=2", "--print-job > job.yaml")
    ),
)


class CommandWithHeadings(click.Command):
    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        records = {
            max(option.opts, key=len)[2:]: record
            for option in self.get_params(ctx)
            if isinstance(option, click.Option) and (record := option.get_help_record(ctx))
        }
        taken = {name for option in self.params for name in option.opts}
        for title, flags, examples in _HEADINGS:
            if not (rows := [records.pop(flag) for flag in flags.split() if flag in records]):
                continue
            with formatter.section(title):
                formatter.write_dl(rows, col_max=24)
                formatter.write_paragraph()
                for number, example in enumerate(each for each in examples if each.split()[0] in taken):
                    formatter.write(f"  {'' if number else 'For example:':14}{example}\n")
        if records:
            with formatter.section("Other options"):
                formatter.write_dl(list(records.values()))
