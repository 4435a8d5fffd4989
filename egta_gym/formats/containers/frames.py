"""pandas and Polars data frames. Neither library is imported: whoever has a frame has done so."""

import re
import sys
from collections.abc import Sequence
from itertools import zip_longest
from typing import Any, Protocol

from egta_gym.errors import InputError
from egta_gym.formats.places import quoted
from egta_gym.formats.tables.cells import ValueSheet, check_cells
from egta_gym.formats.tables.headings import NAME_HEADINGS, heading, is_score, statistic


class DataFrame(Protocol):
    """A pandas or a Polars data frame."""

    @property
    def columns(self) -> Any: ...


def _is_from(library: str, frame: object, kind: str = "DataFrame") -> bool:
    return isinstance(frame, getattr(sys.modules.get(library), kind, ()))


def sheet(frame: Any) -> ValueSheet:
    if _is_from("pandas", frame, "Series"):
        frame = frame.to_frame()
    if not _is_from("pandas", frame) and not _is_from("polars", frame):
        raise InputError(
            "A game is read from a path, or from a pandas or Polars DataFrame, not from "
            f"{quoted(frame)}."
        )
    check_cells(frame.shape[0] * frame.shape[1])
    if _is_from("polars", frame):
        return of_columns(frame.columns, [column.to_list() for column in frame.get_columns()])
    index = [
        frame.index.get_level_values(level).to_series() for level in range(frame.index.nlevels)
    ]
    labels, columns = (
        [column.astype(object).where(column.notna(), None).tolist() for column in part]
        for part in (index, (column for _, column in frame.items()))
    )
    names, are_named = list(frame.columns), frame.columns.names[-1] is not None
    return of_indexed(list(frame.index.names), labels, names, columns, are_named=are_named)


def of_indexed(
    levels: list[Any],
    index: Sequence[Sequence[object]],
    names: list[Any],
    columns: Sequence[Sequence[object]],
    *,
    are_named: bool = False,
) -> ValueSheet:
    """As in a CSV file from pandas, the index comes first, unless it only counts the rows.

    `are_named` is whether the last level of `names` has a name itself, as that of a pivot does.
    """
    is_pivot = len(index) == 1 and _is_pivot(names, index[0], are_named)
    names = [_of_levels(name, is_pivot) for name in names]
    only_counts = all(str(label) == str(row) for row, label in enumerate(index[0]))
    if levels == [None] and only_counts and not all(str(name).isdigit() for name in names):
        return of_columns(names, columns)
    return of_columns(levels + names, [*index, *columns])


def _is_pivot(names: list[Any], rows: Sequence[object], are_named: bool) -> bool:
    """Whether the columns differ only in their last level, and that holds strategies."""
    if not all(isinstance(name, tuple | list) and name for name in names):
        return False
    label_rows = not {str(name[-1]) for name in names}.isdisjoint(map(str, rows))
    return len({str(name[:-1]) for name in names}) == 1 and (are_named or label_rows)


def _of_levels(name: Any, is_pivot: bool) -> object:
    """A column's name, which may have levels. ("payoff", "mean") needs both, a pivot's the last."""
    if not isinstance(name, tuple | list) or not name:
        return name
    parts = [str(level) for level in name if level != ""]
    suspects = parts[:-1] if is_pivot else parts  # A strategy may be called "mean" or "10%".
    is_statistic = any(statistic(heading(p))[0] == "" or p.endswith("%") for p in suspects)
    return " ".join(parts) if is_statistic or len(parts) < len(name) else name[-1]


def of_columns(names: Sequence[object], columns: Sequence[Sequence[object]]) -> ValueSheet:
    spread = [each for named in zip(names, columns, strict=True) for each in _by_player(*named)]
    rows = zip(*(column for _, column in spread), strict=True)
    return ValueSheet([[name for name, _ in spread], *rows], unit="row", headed=True)


def _by_player(name: object, column: Sequence[Any]) -> list[tuple[object, Sequence[object]]]:
    """A column; or one for each player, if its cells list the players, their scores or both."""
    first = column[0] if len(column) else None
    if not isinstance(first, list | tuple) or not first:
        return [(name, column)]
    keys: dict[str, Any] = {}  # For each new heading, its key in a player's entry, if it has one.
    if isinstance(first[0], dict):
        told = {heading(str(key)): key for key in first[0]}
        who, paid = [told[n] for n in NAME_HEADINGS if n in told], [*filter(is_score, told)]
        if who and paid:
            keys = {"agent": who[0], "reward": told[paid[0]]} | {
                k: told[k] for k in told.keys() & {"role"}
            }
    else:
        single = re.sub("s$", "", re.sub("ies$", "y", plural := heading(str(name))))
        if single in (*NAME_HEADINGS, "action", "role") or is_score(single) or is_score(plural):
            keys = {plural if is_score(plural) else single: None}
    if not keys:
        return [(name, column)]
    lists = [cell if isinstance(cell, list | tuple) else () for cell in column]
    check_cells(len(column) * len(keys) * max(map(len, lists)))
    return [
        (f"{field}_{i}", [e.get(key) if key and isinstance(e, dict) else e for e in seat])
        for i, seat in enumerate(zip_longest(*lists), 1)
        for field, key in keys.items()
    ]
