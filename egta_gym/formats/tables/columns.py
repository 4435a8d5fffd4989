"""The columns below a header, held so that each distinct cell is interpreted only once."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence, Set
from itertools import count
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from egta_gym.arrays import Floats, Ints
from egta_gym.errors import InputError
from egta_gym.formats.places import at
from egta_gym.formats.tables.cells import Batch, Row, Sheet, heading
from egta_gym.formats.tables.numerals import GROUPED, Numerals, plain_floats


class Column(NamedTuple):
    name: str
    cells: list[str]
    """The distinct cells, in order of appearance."""
    codes: Ints
    """For each row, the position of its cell in `cells`."""

    def cell(self, row: int) -> str:
        return self.cells[int(self.codes[row])]

    def mapped(self, change: Callable[[str], str]) -> "Column":
        """The column with every cell changed."""
        changed = list(map(change, self.cells))
        if changed == self.cells:
            return self
        positions = numbering()
        codes = np.array([positions[cell] for cell in changed])[self.codes]
        return Column(self.name, list(positions), codes)

    def without(self, words: Set[str]) -> "Column":
        """The column with an empty cell for each that is one of `words`, in any letter case."""
        if words.isdisjoint(map(str.lower, self.cells)):
            return self
        return self.mapped(lambda cell: "" if cell.lower() in words else cell)

    def numbered(self, numbers: dict[str, int], spelling: Callable[[str], str] = str) -> Ints:
        """Each row's number in a `numbering` that several columns share."""
        return np.array([numbers[spelling(cell)] for cell in self.cells])[self.codes]


def numbering() -> defaultdict[str, int]:
    """A mapping that gives each new key the next number."""
    return defaultdict(count().__next__)


class Table:
    """The wanted columns of a sheet, without blank rows, comments and repeated headers."""

    def __init__(
        self, sheet: Sheet, header: Row, needed: Sequence[int], optional: Sequence[int] = ()
    ) -> None:
        """Every row must reach the `needed` columns, the first of which is seldom empty."""
        wanted = [*needed, *optional]
        self.header, self._sheet = header.cells, sheet
        positions = {column: numbering() for column in wanted}
        codes: dict[int, list[Ints]] = {column: [] for column in wanted}
        self._lines: list[Sequence[int]] = []
        for lines, rows in _records(sheet, header, needed, max(wanted) + 1):
            self._lines.append(lines)
            for column, known in positions.items():
                numbers = map(known.__getitem__, map(itemgetter(column), rows))
                codes[column].append(np.fromiter(numbers, np.int64, len(rows)))
        self.size = sum(map(len, self._lines))
        if not self.size:
            raise InputError("The table has a header and no rows.")
        self._columns = {
            c: Column(self.header[c], list(positions[c]), np.concatenate(codes[c])).mapped(
                str.strip
            )
            for c in positions
        }
        self._first_rows = np.cumsum([0, *map(len, self._lines)])

    def __getitem__(self, column: int) -> Column:
        return self._columns[column]

    def place(self, row: int | np.integer) -> str:
        batch = np.searchsorted(self._first_rows, row, side="right") - 1
        return self._sheet.place(self._lines[batch][row - self._first_rows[batch]])

    def values(self, column: Column, read: Callable[[str], float]) -> Floats:
        """`read` of each row's cell. An error is placed at the first row that has the cell."""
        values: list[float] = []
        try:
            values.extend(map(read, column.cells))
        except InputError:
            with at(self.place(np.argmax(column.codes == len(values)))):
                raise
        return np.array(values, np.float64)[column.codes]

    def numbers(self, columns: Sequence[Column], decimal: str | None) -> Floats:
        """(rows, columns): the cells as numbers, with NaN for the missing ones."""
        numerals = Numerals((cell for column in columns for cell in column.cells), decimal)

        def read(column: Column) -> Floats:
            plain = plain_floats(column.cells, numerals.mark)
            if plain is not None:
                return plain[column.codes]
            return self.values(column, lambda cell: numerals.read(cell, column.name))

        return np.column_stack(list(map(read, columns)))

    def ungroup(self, counts: Sequence[int], others: Sequence[int], decimal: str | None) -> None:
        """Drop thousands marks from columns of counts. The `others` show the decimal mark."""
        cells = (cell for column in counts for cell in self[column].cells)
        if any(map(GROUPED.fullmatch, cells)):
            numerals = Numerals((cell for column in others for cell in self[column].cells), decimal)
            for column in counts:
                self._columns[column] = self[column].mapped(numerals.ungrouped)


def check_distinct(header: list[str], columns: Iterable[int]) -> None:
    """Refuse a header in which one of `columns` has a namesake."""
    uses = Counter(map(heading, header))
    for column in columns:
        if uses[heading(header[column])] > 1:
            raise InputError(f"Two columns are called {header[column]!r}. Rename one.")


def _records(sheet: Sheet, header: Row, needed: Sequence[int], width: int) -> Iterator[Batch]:
    """The rows below the header, each with at least `width` cells."""
    names, least = header.cells, max(needed) + 1
    telltales = {"", names[needed[0]]}
    for batch in sheet.batches():
        widths = set(map(len, batch.rows))
        if batch.lines[0] > header.line and width <= min(widths) <= max(widths) <= len(names):
            # A blank row or a repeated header shows in any one column.
            probed = set(map(itemgetter(needed[0]), batch.rows))
            if telltales.isdisjoint(map(str.strip, probed)):
                yield batch
                continue
        lines, rows = [], []
        for line, cells in batch.filled():
            if line <= header.line or cells == names or (len(cells) == 1 and cells[0][0] == "#"):
                continue
            if len(cells) < least or any(cells[len(names) :]):
                advice = "Quote any cell that holds the separator."
                with at(sheet.place(line)):
                    raise InputError(
                        f"The header has {len(names)} cells, and this row has {len(cells)}. "
                        + ("The file may be cut short." if len(cells) < least else advice)
                    )
            lines.append(line)
            rows.append(cells + [""] * (width - len(cells)))
        yield Batch(lines, rows)


def groups_of_rows(columns: Sequence[Ints]) -> list[Ints]:
    """The rows that agree in all of `columns`, for each combination in order of appearance."""
    key = np.zeros(len(columns[0]), np.int64)
    for codes in columns:
        if key.max() > np.iinfo(np.int64).max // 2 // len(key):
            key = np.unique(key, return_inverse=True)[1]
        key = key * (int(codes.max()) + 1) + codes
    order = np.argsort(key.astype(np.min_scalar_type(key.max())), kind="stable")
    return sorted(np.split(order, np.flatnonzero(np.diff(key[order])) + 1), key=itemgetter(0))
