"""The options of every command that reads a game file."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

Reduce = Annotated[
    str | None,
    typer.Option(
        metavar="METHOD:N",
        help="Reduce to fewer players: hr (hierarchical) or dpr (deviation-preserving), then the "
        "players to keep, as in dpr:3 or hr:buyers=2,sellers=2.",
    ),
]

_FLAGS = {
    "symmetric": "Pool the file's players into one role.",
    "keep_case": "In a table, tell apart names that differ only in letter case.",
}
_VALUES = {
    "names": ("A,B", "The two columns of names in a match log."),
    "winner": ("COLUMN", "The column of a match log that says who won."),
    "codes": ("A,B", "What that column holds when the first side wins, and when the second does."),
    "score": ("A[,B]", "The column of the first side's score in a match log, or of both scores."),
    "scores": (
        "KIND",
        "What a match log's scores pay: own (each side its own), difference, or win (1, 0.5 or 0).",
    ),
    "matrix": (
        "KIND",
        "What a matrix holds: symmetric or zero-sum (the row player's payoffs in such a game), or "
        "wins (how often the row beat the column).",
    ),
    "count": ("COLUMN", "The column that says how many samples or matches a row stands for."),
    "ignore": ("A[,B...]", "Columns of a table to leave out."),
    "per_run": (
        "RULE",
        "If a run has several rows: take the last, their sum or their mean, or each as a sample.",
    ),
    "table": ("KIND", "The kind of table: samples, matches, matrix or heuristic."),
    "separator": ("MARK", "What separates a table's cells: a character, tab or space."),
    "decimal": ("MARK", "A table's decimal mark: a point or a comma."),
    "encoding": ("NAME", "The file's text encoding, such as cp1251."),
}


def _parameter(name: str, default: object, annotation: object) -> inspect.Parameter:
    kind = inspect.Parameter.KEYWORD_ONLY
    return inspect.Parameter(name, kind, default=default, annotation=annotation)


def with_file_options(command: Callable[..., None]) -> Callable[..., None]:
    """Replace a command's `file_options` by these options. It gets those that were given."""
    signature = inspect.signature(command)
    parameters = [p for p in signature.parameters.values() if p.name != "file_options"]
    for name, text in _FLAGS.items():
        flag = typer.Option(f"--{name.replace('_', '-')}", help=text)
        parameters.append(_parameter(name, False, Annotated[bool, flag]))
    for name, (metavar, text) in _VALUES.items():
        option = typer.Option(f"--{name.replace('_', '-')}", metavar=metavar, help=text)
        parameters.append(_parameter(name, None, Annotated[str | None, option]))

    @functools.wraps(command)
    def wrapped(**arguments: Any) -> None:
        given = {name: arguments.pop(name) for name in (*_FLAGS, *_VALUES)}
        command(**arguments, file_options={name: value for name, value in given.items() if value})

    wrapped.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    wrapped.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapped
