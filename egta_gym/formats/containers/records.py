"""JSON that holds a table: JSON Lines, an array of records or of rows, or lists by column."""

from collections.abc import Iterable
from typing import Any

from egta_gym.errors import InputError
from egta_gym.formats.places import at, quoted
from egta_gym.formats.tables.cells import ValueSheet, check_cells


def of_document(document: Any) -> ValueSheet:
    """The table in a single JSON document that is not a game."""
    if isinstance(document, dict):
        values = list(document.values())
        tables = [value for value in values if _is_list_of(value, dict)]
        if len(tables) == 1 and "winner" not in document:
            return sheet(tables[0])
        if values and all(isinstance(v, list) and len(v) == len(values[0]) for v in values):
            rows = [list(document), *zip(*values, strict=True)]
            return ValueSheet(rows, unit="record", headed=True)
        if sum(isinstance(value, str) for value in values) > 1:
            return sheet([document])  # JSON Lines with a single line.
    elif _is_list_of(document, dict) or _is_list_of(document, list):
        return sheet(document)
    raise InputError(
        'This JSON is not a game or a list of records. A game needs "players" and "strategies", '
        'as gameanalysis writes, or "roles", as EGTAOnline does.'
    )


def _is_list_of(value: object, kind: type) -> bool:
    return isinstance(value, list) and bool(value) and isinstance(value[0], kind)


def sheet(records: Iterable[Any]) -> ValueSheet:
    """A row for each record, and a column for every key that any has. Lists are plain rows."""
    keys: dict[str, None] = {}
    rows: list[list[Any]] = []
    kind: type | None = None
    for number, record in enumerate(records, 1):
        kind = kind or type(record)
        if not isinstance(record, kind):
            with at(f"record {number}"):
                raise InputError(f"{quoted(record)} is not of the same form as the first record.")
        if isinstance(record, dict):
            if not record.keys() <= keys.keys():
                keys.update(dict.fromkeys(record))
            check_cells(number * len(keys))
            record = list(map(record.get, keys))
        rows.append(record)
    if kind is list:
        return ValueSheet(rows, first_line=1, unit="row")
    for row in rows:
        row.extend([None] * (len(keys) - len(row)))
    return ValueSheet([list(keys), *rows], unit="record", headed=True)
