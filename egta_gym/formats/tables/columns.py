"""The columns below a header, held so that each distinct cell is interpreted only once."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence, Set
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from egta_gym.arrays import Bools, Floats, Ints
from egta_gym.errors import InputError
from egta_gym.formats.grouping import grouped
from egta_gym.formats.places import at, quoted
from egta_gym.formats.tables.cells import Batch, Header
from egta_gym.formats.tables.headers import SheetRow, opens_standings
from egta_gym.formats.tables.headings import heading, is_numbering
from egta_gym.formats.tables.numerals import Numerals, plain_floats
from egta_gym.games.game import MAX_COUNT

_TRUTH = {"true": "1", "yes": "1", "false": "0", "no": "0"}


class Column(NamedTuple):
    name: str
    cells: list[str]
    """The distinct cells, in order of appearance."""
    codes: Ints
    """For each row, the position of its cell in `cells`."""

    @classmethod
    def of(cls, name: str, cells: Iterable[str]) -> "Column":
        positions = numbering()
        codes = np.array([positions[cell] for cell in cells], np.int64)
        return cls(name, list(positions), codes)

    def cell(self, row: int) -> str:
        return self.cells[int(self.codes[row])]

    @property
    def is_empty(self) -> Bools:
        return np.asarray(self.codes == (self.cells.index("") if "" in self.cells else -1))

    @property
    def numbers_the_rows(self) -> bool:
        return len(self.cells) == len(self.codes) > 2 and is_numbering(self.cells)

    def select(self, rows: Ints) -> "Column":
        return Column.of(self.name, map(self.cells.__getitem__, self.codes[rows].tolist()))

    def mapped(self, change: Callable[[str], str]) -> "Column":
        """The column with every cell changed."""
        if (changed := list(map(change, self.cells))) == self.cells:
            return self
        _, cells, codes = Column.of(self.name, changed)
        return Column(self.name, cells, codes[self.codes])

    def without(self, words: Set[str]) -> "Column":
        """The column with an empty cell for each that is one of `words`, in any letter case."""
        if words.isdisjoint(map(str.lower, self.cells)):
            return self
        return self.mapped(lambda cell: "" if cell.lower() in words else cell)

    def numbered(self, numbers: dict[str, int], spelling: Callable[[str], str] = str) -> Ints:
        """Each row's number in a `numbering` that several columns share."""
        return np.array([numbers[spelling(cell)] for cell in self.cells])[self.codes]


def numbering(first: Iterable[str] = ()) -> defaultdict[str, int]:
    """A mapping that gives each new key the next number, beginning with these."""
    numbers = count()
    return defaultdict(numbers.__next__, zip(dict.fromkeys(first), numbers, strict=False))


@dataclass(frozen=True)
class Table:
    """Some columns of a sheet, by their positions in its header."""

    columns: dict[int, Column]
    place: Callable[[int | np.integer], str]
    """What a message calls a row."""
    results: Sequence[int]
    """The columns whose cells show the decimal mark, unless it is given."""
    decimal: str | None

    def __getitem__(self, column: int) -> Column:
        return self.columns[column]

    @property
    def size(self) -> int:
        return len(next(iter(self.columns.values())).codes)

    def select(self, rows: Ints) -> "Table":
        columns = {position: column.select(rows) for position, column in self.columns.items()}
        return replace(self, columns=columns, place=lambda row: self.place(rows[row]))

    def groups(self, columns: Iterable[int]) -> Ints:
        """A number for each row, the same for those that agree in these columns."""
        return grouped([self[column].codes for column in columns])

    def refuse(self, rows: Bools, message: Callable[[int], str]) -> None:
        """Raise an error at the first of these rows, if there is one."""
        if rows.any():
            with at(self.place(row := int(rows.argmax()))):
                raise InputError(message(row))

    def check_filled(self, column: Column, is_empty: Bools) -> None:
        self.refuse(is_empty, lambda _: f"{column.name} is empty. Fill it in, or remove the row.")

    def values(self, column: Column, read: Callable[[str], float]) -> Floats:
        """`read` of each row's cell. An error is placed at the first row that has the cell."""
        values: list[float] = []
        try:
            values.extend(map(read, column.cells))
        except InputError:
            with at(self.place(np.argmax(column.codes == len(values)))):
                raise
        return np.array(values, np.float64)[column.codes]

    @cached_property
    def _numerals(self) -> Numerals:
        return Numerals((cell for c in self.results for cell in self[c].cells), self.decimal)

    def numbers(self, column: Column) -> Floats:
        """NaN where a number is missing."""
        if (plain := plain_floats(column.cells, self._numerals.mark)) is not None:
            return plain[column.codes]
        return self.values(column, lambda cell: self._numerals.read(cell, column.name))

    def counts(self, column: Column) -> Floats:
        """Whole numbers, or marks such as "true". NaN where there is none."""
        counts = self.numbers(column.mapped(lambda cell: _TRUTH.get(cell.lower(), cell)))
        self.refuse(
            (counts < 0) | (counts % 1 > 0) | (counts > MAX_COUNT),
            lambda row: (
                f"{column.name} is {quoted(column.cell(row))}, not a whole number from 0 "
                "to 10^15. Correct it, or --ignore the column if it is no count."
            ),
        )
        return counts


def read_columns(
    header: Header, needed: Sequence[int], optional: Sequence[int], notes: list[str]
) -> tuple[dict[int, Column], Callable[[int | np.integer], str]]:
    """The columns and the places of a `Table`, without blank rows, comments and repeated headers.

    Every row must reach the `needed` columns, the first of which is seldom empty.
    """
    positions = {column: numbering() for column in (*needed, *optional)}
    codes: dict[int, list[Ints]] = {column: [] for column in positions}
    lines: list[Sequence[int]] = []
    for batch in _records(header, needed, max(positions) + 1, notes):
        lines.append(batch.lines)
        for column, known in positions.items():
            numbers = map(known.__getitem__, map(itemgetter(column), batch.rows))
            codes[column].append(np.fromiter(numbers, np.int64, len(batch.rows)))
    first_rows = np.cumsum([0, *map(len, lines)])
    if not first_rows[-1]:
        raise InputError("The table has a header and no rows.")

    def place(row: int | np.integer) -> str:
        batch = np.searchsorted(first_rows, row, side="right") - 1
        return header.sheet.place(lines[batch][row - first_rows[batch]])

    return {
        c: Column(header.cells[c], list(known), np.concatenate(codes[c])).mapped(str.strip)
        for c, known in positions.items()
    }, place


def _records(
    header: Header, needed: Sequence[int], width: int, notes: list[str]
) -> Iterator[Batch]:
    """The rows below the header, each with at least `width` cells."""
    least, probe = max(needed) + 1, needed[0]
    sheet, last, in_standings = header.sheet, header.line, False
    for batch in sheet.batches():
        if (
            batch.lines[0] == last + 1
            and not in_standings
            and _is_plain(header, batch, width, probe)
        ):
            last = batch.lines[-1]
            yield batch
            continue
        lines, rows = [], []
        for row in batch.filled():
            line, cells = row
            if line <= header.line or (len(cells) == 1 and cells[0][0] == "#"):
                continue
            above = last if len(cells) >= least else 0  # A short row stands apart as it is.
            if header.cells[probe] in cells and sheet.as_renamed(cells) == header.cells:
                in_standings = False
            elif not in_standings and last > header.line and _ends_table(header, row, above):
                notes.append(sheet.note_on_standings(row))
                in_standings = True
            elif not in_standings:
                _check_width(header, row, least)
                lines.append(line)
                rows.append(cells + [""] * (width - len(cells)))
            last = line
        yield Batch(lines, rows)


def _is_plain(header: Header, batch: Batch, width: int, probe: int) -> bool:
    """Whether all rows are records. A blank row or a repeated header shows in any one column."""
    widths = set(map(len, batch.rows))
    if not width <= min(widths) <= max(widths) <= len(header.cells):
        return False
    probed = set(map(itemgetter(probe), batch.rows))
    return {"", header.cells[probe]}.isdisjoint(map(str.strip, probed))


def _check_width(header: Header, row: SheetRow, least: int) -> None:
    wanted, found = len(header.cells), len(row.cells)
    if found < least or any(row.cells[wanted:]):
        advice = "Quote any cell that holds the separator."
        with at(header.sheet.place(row.line)):
            raise InputError(
                f"The header has {wanted} cells, and this row has {found}. "
                + ("The file may be cut short." if found < least else advice)
            )


def _ends_table(header: Header, row: SheetRow, line_above: int) -> bool:
    """The same headings in another order begin more of the same, which must not be lost."""
    return opens_standings(row, line_above) and {*map(heading, row.cells)} != {*header.headings}
