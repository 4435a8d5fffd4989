"""How commands speak: results on standard output, and all else on standard error."""

import json
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from typing import TYPE_CHECKING, Annotated, Any

import typer

from egta_gym.text import printable

if TYPE_CHECKING:
    from rich.console import Console

AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON document and nothing else.")]
Seed = Annotated[int, typer.Option(min=0, help="Fixes all randomness.")]


def console(*, stderr: bool = False) -> "Console":
    """A console on which text is only text. Into a pipe, lines are as long as they need."""
    from rich.console import Console

    width = None if (sys.stderr if stderr else sys.stdout).isatty() else 400
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, width=width)


def say(text: str = "") -> None:
    """Print a line of the result."""
    print(printable(text, keep="\n"))


def note(text: str) -> None:
    """Print a line that is not part of the result."""
    print(printable(text, keep="\n"), file=sys.stderr)


def print_json(document: object) -> None:
    print(json.dumps(document, allow_nan=False, indent=2))


def print_table(
    header: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1
) -> None:
    """The first `text_columns` are aligned left, and the rest, being numbers, right."""
    from rich import box
    from rich.table import Table

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for i, title in enumerate(header):
        table.add_column(
            printable(title), justify="left" if i < text_columns else "right", overflow="fold"
        )
    for row in rows:
        table.add_row(*map(printable, row))
    console().print(table)


@contextmanager
def quiet_stdout() -> Iterator[None]:
    """Send whatever users' code prints to standard error."""
    with redirect_stdout(sys.stderr):
        yield


@contextmanager
def progress(title: str) -> Iterator[Callable[..., None]]:
    """Yields `update(done, total, status="")`. Off a terminal, it prints a line now and then."""
    import time

    from rich import progress as bars

    if not sys.stderr.isatty():
        last = time.monotonic()

        def log(done: float, total: float, status: str = "") -> None:
            nonlocal last
            if time.monotonic() - last > 10:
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
