"""Says what a job waits for while its scene is prepared, which is before any run can."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

Show = Callable[[str, int, int], None]  # a step, and how many pictures are done of how many


@contextmanager
def progress(title: str) -> Iterator[Show]:
    """A bar on a terminal, and elsewhere a line for each step."""
    print(f"{title}; the result is kept for later runs", file=sys.stderr)
    if not sys.stderr.isatty():
        steps = set[str]()

        def say(step: str, _: int, total: int) -> None:
            if step not in steps:
                steps.add(step)
                print(f"  {step} {total} pictures", file=sys.stderr)

        yield say
        return
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

    columns = BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    with Progress("{task.description}", *columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("")
        yield lambda step, done, total: bar.update(task, description=step, completed=done, total=total)
