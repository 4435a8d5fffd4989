"""JSON that holds a table: JSON Lines, records, rows or columns, as pandas writes any of them."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from egta_gym.errors import InputError
from egta_gym.formats.containers.frames import of_columns, of_indexed
from egta_gym.formats.places import at, quoted
from egta_gym.formats.tables.cells import ValueSheet, check_cells


def of_document(document: Any) -> ValueSheet:
    """The table in a single JSON document that is not a game."""
    if isinstance(document, dict):
        values = list(document.values())
        tables = [value for value in values if _is_list_of(value, dict)]
        if _is_list_of(document.get("data"), list) and isinstance(document.get("columns"), list):
            return _of_split(document)
        if values and all(isinstance(value, dict) for value in values):
            return _of_nested(document)
        if len(tables) == 1 and "winner" not in document:
            return sheet(tables[0])
        if values and all(isinstance(v, list) and len(v) == len(values[0]) for v in values):
            return replace(of_columns(list(document), values), unit="record")
        if sum(isinstance(value, str) for value in values) > 1:
            return sheet([document])  # JSON Lines with a single line.
    elif _is_list_of(document, dict) or _is_list_of(document, list):
        return sheet(document)
    raise InputError(
        'This JSON is not a game or a list of records. A game needs "players" and "strategies", '
        'as gameanalysis writes, or "roles", as EGTAOnline does.'
    )


def _of_split(document: dict[str, Any]) -> ValueSheet:
    names, rows = document["columns"], document["data"]
    index = document["index"] if isinstance(document.get("index"), list) else range(len(rows))
    are_whole = (isinstance(row, list) and len(row) == len(names) for row in rows)
    if len(index) != len(rows) or not all(are_whole):
        raise InputError('"data" needs a row for each "index", with a cell for each of "columns".')
    if isinstance(index[0], list):
        raise InputError(
            "The index has levels, and JSON keeps no names for them. reset_index() first."
        )
    return of_indexed([None], [index], names, list(zip(*rows, strict=True)))


def _of_nested(document: dict[str, dict[str, Any]]) -> ValueSheet:
    """Objects in an object. Whichever keys are numbers count the rows."""
    index = list({key: None for inner in document.values() for key in inner})
    check_cells(len(index) * len(document))
    columns = [list(map(inner.get, index)) for inner in document.values()]
    outer, inner = (all(key.isdigit() for key in keys) for keys in (document, index))
    has_names = any(isinstance(cell, str) for column in columns for cell in column)
    if has_names and outer and not inner:
        return sheet(document.values())
    if not has_names and (outer or not inner):
        raise InputError(
            "This JSON has numbers by two keys, and does not say which key is the row. pandas "
            "puts the column first, and most others the row. Save it as CSV."
        )
    return of_indexed([None], [index], list(document), columns)


def _is_list_of(value: object, kind: type) -> bool:
    return isinstance(value, list) and bool(value) and isinstance(value[0], kind)


def sheet(records: Iterable[Any]) -> ValueSheet:
    """A row for each record, and a column for every key that any has. Lists are plain rows."""
    columns: dict[str, list[Any]] = {}
    rows: list[Any] = []
    kind: type | None = None
    for number, record in enumerate(records, 1):
        kind = kind or type(record)
        if not isinstance(record, kind):
            with at(f"record {number}"):
                raise InputError(f"{quoted(record)} is not of the same form as the first record.")
        if not isinstance(record, dict):
            rows.append(record)
            continue
        new = [] if record.keys() <= columns.keys() else [k for k in record if k not in columns]
        check_cells(number * (len(columns) + len(new)))
        for key in new:
            columns[key] = [None] * (number - 1)
        for key, column in columns.items():
            column.append(record.get(key))
    if kind is list:
        return ValueSheet(rows, first_line=1, unit="row")
    return replace(of_columns(list(columns), list(columns.values())), unit="record")
