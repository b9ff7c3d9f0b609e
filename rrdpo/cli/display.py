"""Tables on stdout and progress on stderr. No text is ever read as markup."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn
from rich.table import Column, Table
from rich.text import Text

ShowProgress = Callable[[str, int, int | None], None]
"""Takes a line of text, the steps done and the steps in all, if that is known."""

_UNWRAPPED = 400


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]], left: int = 1) -> None:
    """The first `left` columns are set to the left, and the others to the right."""
    columns = [
        Column(Text(name), justify="left" if number < left else "right", overflow="fold")
        for number, name in enumerate(header)
    ]
    table = Table(
        *columns, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0)
    )
    for row in rows:
        table.add_row(*map(Text, row))
    Console(width=None if sys.stdout.isatty() else _UNWRAPPED).print(table)


@contextmanager
def progress_display(first: str) -> Iterator[ShowProgress]:
    """A live bar in a terminal, and a line for each step in a log."""
    console = Console(stderr=True)
    if not console.is_terminal:
        print(first, file=sys.stderr, flush=True)
        yield lambda text, done, total: print(
            f"[{done}/{total}] {text}" if total else text, file=sys.stderr, flush=True
        )
        return
    columns = (
        SpinnerColumn(),
        BarColumn(20),
        TextColumn("{task.fields[count]}"),
        TimeElapsedColumn(),
        TextColumn("{task.description}", markup=False),
    )
    with Progress(*columns, console=console, transient=True, refresh_per_second=4) as bar:
        task = bar.add_task(first, total=None, count="")
        yield lambda text, done, total: bar.update(
            task,
            description=text,
            completed=done,
            total=total,
            count=f"{done}/{total}" if total else "",
        )


@contextmanager
def resumable() -> Iterator[None]:
    """Say what Ctrl-C has kept."""
    try:
        yield
    except KeyboardInterrupt:
        print("Interrupted. Run the same command to continue.", file=sys.stderr)
        raise


def duration(seconds: float) -> str:
    if seconds < 90:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"
