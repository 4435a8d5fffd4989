"""How commands speak: results on standard output, and all else on standard error."""

import json
import os
import sys
import textwrap
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from typing import TYPE_CHECKING, Annotated, Any

import typer

from egta_gym.reports.text import Paragraph, Passage, TextTable
from egta_gym.text import printable

if TYPE_CHECKING:
    from rich.console import Console

_READABLE_WIDTH = 100
_PIPE_WIDTH = 400
_TITLE_WIDTH = 14
_GAP = 3
"""Characters between two columns of a table."""
_BAR_WIDTH = 42
"""Characters that a progress bar takes, with its title, count and time."""
_SECONDS_BETWEEN_LINES = 10
"""How often progress is printed where there is no terminal for a bar."""
INTERRUPTED = 130
"""The exit status after Ctrl-C, by the shells' convention."""

AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON document and nothing else.")]
Seed = Annotated[int, typer.Option(min=0, help="Fixes all randomness.")]


def console(*, stderr: bool = False) -> "Console":
    """A console on which text is only text. In a pipe, only COLUMNS limits the lines."""
    from rich.console import Console

    stream = sys.stderr if stderr else sys.stdout
    sized = stream.isatty() or os.environ.get("COLUMNS", "").isdigit()
    width = None if sized else _PIPE_WIDTH
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, width=width)


def say(text: str = "") -> None:
    """Print a line of the result."""
    print(printable(text, keep="\n"))


def paragraph(text: str) -> None:
    """Print sentences of the result, broken between words to fit the terminal."""
    width = min(console().width, _READABLE_WIDTH)
    say(textwrap.fill(text, width, break_long_words=False, break_on_hyphens=False))


def note(text: str) -> None:
    """Print a line that is not part of the result."""
    print(printable(text, keep="\n"), file=sys.stderr)


def print_json(document: object) -> None:
    print(json.dumps(document, allow_nan=False, indent=2))


def beside_progress(line: str) -> str:
    """As much of a line as fits beside the bar and the count."""
    room = max(console(stderr=True).width - _BAR_WIDTH, 20)
    return line if len(line) <= room else line[: room - 1] + "…"


def print_table(
    header: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1
) -> None:
    """The first `text_columns` are aligned left, and the rest, being numbers, right.

    No number is ever folded. Columns that do not fit go into a further table below.
    """
    from rich import box
    from rich.cells import cell_len
    from rich.table import Table

    screen = console()
    titles, cells = list(map(printable, header)), [list(map(printable, row)) for row in rows]
    # A long title takes two or three lines, broken between words.
    widths = [
        max(
            min(len(title), _TITLE_WIDTH),
            *map(cell_len, [*title.split(), "", *(row[i] for row in cells)]),
        )
        for i, title in enumerate(titles)
    ]
    names = list(range(min(text_columns, len(titles))))
    parts = [names.copy()]
    for i in range(len(names), len(titles)):
        needed = sum(widths[k] + _GAP for k in parts[-1]) + widths[i]
        if needed > screen.width and len(parts[-1]) > len(names):
            parts.append(names.copy())
        parts[-1].append(i)

    for part in parts:
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
        for i in part:
            if i in names:
                table.add_column(titles[i], overflow="fold")
            else:
                table.add_column(titles[i], justify="right", overflow="fold", width=widths[i])
        for row in cells:
            table.add_row(*(row[i] for i in part))
        gap = [] if part is parts[0] else ["\n"]
        screen.print(*gap, table, sep="", end="")


def show(passages: Iterable[Passage]) -> None:
    """Print a result."""
    for passage in passages:
        if isinstance(passage, TextTable):
            print_table(*passage)
        elif isinstance(passage, Paragraph):
            paragraph(passage.text)
        else:
            say(passage)


@contextmanager
def quiet_stdout() -> Iterator[None]:
    """Send whatever users' code prints to standard error."""
    with redirect_stdout(sys.stderr):
        yield


@contextmanager
def progress(title: str) -> Iterator[Callable[..., None]]:
    """Yields `update(done, total, status="")`. Off a terminal, it prints a line now and then."""
    from rich import progress as bars

    if not sys.stderr.isatty():
        last = time.monotonic()

        def log(done: float, total: float, status: str = "") -> None:
            nonlocal last
            if time.monotonic() - last > _SECONDS_BETWEEN_LINES:
                last = time.monotonic()
                note(f"{title}: {done:,.0f} of {total:,.0f} {status}".rstrip())

        yield log
        return
    columns: list[Any] = [bars.TextColumn(title), bars.BarColumn(), bars.MofNCompleteColumn()]
    columns += [bars.TimeElapsedColumn(), bars.TextColumn("{task.description}", markup=False)]
    with bars.Progress(*columns, console=console(stderr=True), transient=True) as display:
        bar = display.add_task("", total=None)

        def update(done: float, total: float, status: str = "") -> None:
            display.update(bar, completed=done, total=total, description=printable(status))

        yield update
