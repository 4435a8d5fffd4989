"""pandas and Polars data frames. Neither library is imported: whoever has a frame has done so."""

import sys
from collections.abc import Sequence
from typing import Any, Protocol

from egta_gym.errors import InputError
from egta_gym.formats.places import quoted
from egta_gym.formats.tables.cells import ValueSheet, check_cells


class DataFrame(Protocol):
    """A pandas or a Polars data frame."""

    @property
    def columns(self) -> Any: ...


def _is_from(library: str, frame: object) -> bool:
    return isinstance(frame, getattr(sys.modules.get(library), "DataFrame", ()))


def sheet(frame: Any) -> ValueSheet:
    if not _is_from("pandas", frame) and not _is_from("polars", frame):
        raise InputError(
            "A game is read from a path, or from a pandas or Polars DataFrame, not from "
            f"{quoted(frame)}."
        )
    check_cells(frame.shape[0] * frame.shape[1])
    if _is_from("polars", frame):
        return of_columns(frame.columns, [column.to_list() for column in frame.get_columns()])
    # As in a CSV file from pandas, the index comes first: a matrix has its labels there.
    index, names = frame.index, list(frame.columns.get_level_values(-1))
    columns = [column for _, column in frame.items()]
    only_counts_rows = index.names == [None] and index.tolist() == list(range(len(index)))
    if not only_counts_rows or not any(isinstance(name, str) for name in names):
        names[:0] = index.names
        columns[:0] = (index.get_level_values(level).to_series() for level in range(index.nlevels))
    values = [column.astype(object).where(column.notna(), None).tolist() for column in columns]
    return of_columns(names, values)


def of_columns(names: Sequence[object], columns: Sequence[Sequence[object]]) -> ValueSheet:
    return ValueSheet([names, *zip(*columns, strict=True)], unit="row", headed=True)
