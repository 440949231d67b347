"""Tables and progress bars. Users' text is printed as it is, never read as markup."""

import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

_LINE_EVERY_S = 2.0


def console(stderr: bool = False) -> Console:
    stream = sys.stderr if stderr else sys.stdout
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False, width=None if stream.isatty() else 200)


def printable(text: str) -> str:
    """Replace control characters, which a user's name could otherwise send to the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else "?" for c in text)


def table(header: Sequence[str], rows: Sequence[Sequence[str]], left: int = 1) -> None:
    """Print a table whose first `left` columns are text, and whose other columns are numbers."""
    grid = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for index, heading in enumerate(header):
        grid.add_column(Text(printable(heading)), justify="left" if index < left else "right", overflow="fold")
    for row in rows:
        grid.add_row(*(Text(printable(cell)) for cell in row))
    console().print(grid)


def paragraph(text: str) -> None:
    """Print text, broken between words on a terminal."""
    console().print(printable(text), soft_wrap=not sys.stdout.isatty())


@contextmanager
def progress(totals: Mapping[str, int] | None = None) -> Iterator[Callable[[str, int, int], None]]:
    """Yield `show(label, done, total)`, which draws progress bars on a terminal and prints lines elsewhere."""
    if not sys.stderr.isatty():
        said: dict[str, tuple[int, float]] = {}

        def say(label: str, done: int, total: int) -> None:
            last, when = said.get(label, (0, -_LINE_EVERY_S))
            if done != last and (done == total or time.monotonic() - when >= _LINE_EVERY_S):
                said[label] = done, time.monotonic()
                print(f"{printable(label)}: {done}/{total}", file=sys.stderr, flush=True)

        yield say
        return

    columns = (TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
    with Progress(*columns, console=console(stderr=True), transient=True, refresh_per_second=5) as bars:
        tasks = {label: bars.add_task(printable(label), total=total) for label, total in (totals or {}).items()}

        def draw(label: str, done: int, total: int) -> None:
            if label not in tasks:
                tasks[label] = bars.add_task(printable(label))
            bars.update(tasks[label], completed=done, total=total)

        yield draw
