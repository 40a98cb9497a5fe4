"""Rerun the papers' experiments: `python benchmarks/papers DATA [PAPER ...]`."""

from importlib import import_module
from pathlib import Path

import click

from viewsynth import InputError

PAPERS = ("kim2017", "oh2015", "shin2017", "kim2012", "ahn2011")


@click.command()
@click.argument("data", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.argument("papers", nargs=-1, type=click.Choice(PAPERS))
def main(data: Path, papers: tuple[str, ...]) -> None:
    """Print each paper's experiment as a Markdown table; all five if none is named.

    benchmarks/README.md says what DATA holds.
    """
    for paper in papers or PAPERS:
        print(f"## {paper}\n", flush=True)
        try:
            import_module(paper).run(data)
        except InputError as error:
            raise click.UsageError(str(error)) from error


if __name__ == "__main__":
    main()
