"""`egta-gym tell`."""

import sys
from dataclasses import asdict
from typing import Annotated

import typer
from typer import Argument, Option

from egta_gym.cli import output
from egta_gym.errors import InputError

_REFUSALS_SHOWN = 20


def command(
    files: Annotated[
        list[str] | None,
        Argument(metavar="[FILE]...", help="JSON Lines or filled-in tables.  [default: stdin]"),
    ] = None,
    *,
    store: Annotated[str, Option(metavar="FILE", help="The study that asked.")],
    decimal: Annotated[
        str | None, Option(metavar="MARK", help="A table's decimal mark: a point or a comma.")
    ] = None,
    encoding: Annotated[
        str | None, Option(metavar="NAME", help="The files' text encoding, such as cp1251.")
    ] = None,
    correct: Annotated[
        bool, Option("--correct", help="Replace replies that were told before, and were wrong.")
    ] = False,
    as_json: output.AsJson = False,
) -> None:
    """Give a study the replies to what `ask` gave out. Each counts once, however often it is told.

    A wrong reply is refused, with status 2, and the others are kept.
    """
    from egta_gym.api.stored_study import tell_store
    from egta_gym.formats.options import ReadOptions
    from egta_gym.study.request_tables import read_entries

    options = ReadOptions(decimal=decimal, encoding=encoding)
    if not files and sys.stdin.isatty():
        raise InputError("Name the files of replies, or send them to standard input.")
    entries, unreadable, notes = [], [], list[str]()
    for file in files or ["-"]:
        source, name = (sys.stdin.buffer.read(), "standard input") if file == "-" else (file, file)
        try:
            entries += read_entries(source, name, notes, options)
        except InputError as error:
            unreadable.append(str(error))
    receipt = tell_store(store, entries, correct=correct)
    receipt.refused[:0] = unreadable

    for line in (*(f"Note: {note}" for note in notes), *receipt.refused[:_REFUSALS_SHOWN]):
        output.note(line)
    if as_json:
        output.print_json(asdict(receipt))
    else:
        others = {
            "Told before": receipt.repeated,
            "Failed": receipt.failed,
            "Refused": len(receipt.refused),
        }
        counts = {"Told": receipt.told} | {label: n for label, n in others.items() if n}
        counts["Still open"] = receipt.open
        output.say(" ".join(f"{label}: {n:,}." for label, n in counts.items()))
    if receipt.refused:
        raise typer.Exit(2)
