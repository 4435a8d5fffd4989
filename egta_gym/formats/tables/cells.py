"""Rows of cells, whether they come from text with separators or from a container's values."""

import csv
import io
import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import accumulate, chain, islice
from numbers import Real
from typing import NamedTuple

from egta_gym.errors import InputError
from egta_gym.formats.documents import as_name
from egta_gym.formats.places import at
from egta_gym.formats.progress import Progress, tracked
from egta_gym.formats.tables.headers import (
    PROBE,
    SheetRow,
    above_standings,
    aligned,
    cross_header,
    unstacked,
)
from egta_gym.formats.tables.headings import heading

SEPARATORS = "\t;|, "
"""In order of precedence, since a cell may hold one of the later ones."""
MAX_CELLS = 20_000_000

_HEAD_CHARACTERS = 100_000
_BATCH_ROWS = 500
"""Fewer lists than wake the garbage collector, which would otherwise take most of the time."""
_BATCH_CELLS = 100_000
_BLOCK_CHARACTERS = 1 << 18


class Batch(NamedTuple):
    """Consecutive rows as they stand, with blank rows and the blanks around cells."""

    lines: Sequence[int]
    rows: list[list[str]]

    def filled(self) -> Iterator[SheetRow]:
        """The rows that hold anything."""
        for line, raw in zip(self.lines, self.rows, strict=True):
            cells = [cell.strip() for cell in raw]
            if any(cells) and not cells[0].startswith("```"):
                yield SheetRow(line, cells)


class Header(NamedTuple):
    """A row that may name the columns."""

    sheet: "Sheet"
    line: int
    cells: list[str]
    below: list[list[str]]
    """The first rows of its table."""

    @property
    def headings(self) -> list[str]:
        return list(map(heading, self.cells))

    @property
    def records(self) -> list[list[str]]:
        """Those rows below that have a cell for each column."""
        return [row for row in self.below if len(row) == len(self.cells)]


@dataclass(frozen=True, kw_only=True)
class Sheet(ABC):
    """A table before its layout is known."""

    name: str = ""
    """Which sheet of a workbook it is."""
    unit: str = "line"
    """What a message calls a row."""
    headed: bool = False
    """Whether the first row is known to name the columns."""
    decimal: str | None = None
    """The decimal mark that the reader has been told to expect."""
    renamed: Mapping[str, str] = field(default_factory=dict)
    """For some headings, what the user has said to read in their place."""
    progress: Progress | None = None

    @abstractmethod
    def _batches(self, size: int) -> Iterator[Batch]: ...

    @abstractmethod
    def _measure(self) -> tuple[int, int]:
        """About how many rows there are, and at most how many cells."""

    def _beginning(self) -> "Sheet":
        return self

    @cached_property
    def head(self) -> list[SheetRow]:
        """The first rows, from which the layout is recognised."""
        batches = self._beginning()._batches(PROBE)
        return list(islice(chain.from_iterable(map(Batch.filled, batches)), PROBE))

    def batches(self) -> Iterator[Batch]:
        rows, cells = self._measure()
        check_cells(cells)
        size = max(1, min(_BATCH_ROWS, _BATCH_CELLS * rows // max(cells, 1)))
        return tracked(self._batches(size), rows, self.progress, size)

    @cached_property
    def headers(self) -> list[Header]:
        found = []
        for number, row in enumerate(self.head[:1] if self.headed else self.head):
            header, below = unstacked(row, above_standings(self.head[number + 1 :]))
            # An unquoted decimal comma, too, makes each row longer than the header.
            if not (isinstance(self, TextSheet) and self.separator == "," and self.text[0] != '"'):
                header = aligned(header, below)
            # Words with spaces between them may be just a sentence.
            fits = not (self.is_split_at(" ") and below) or len(below[0].cells) == len(header.cells)
            if len(header.cells) > 1 and fits:
                rows = [row.cells for row in below]
                found.append(Header(self, header.line, self.as_renamed(header.cells), rows))
        return found

    @cached_property
    def cross_header(self) -> int | None:
        """The position in `head` of a cross table's header, if it has one."""
        return cross_header(self.head)

    def as_renamed(self, header: list[str]) -> list[str]:
        return [self.renamed.get(heading(cell), cell) for cell in header]

    def is_split_at(self, separator: str) -> bool:
        return isinstance(self, TextSheet) and self.separator == separator

    def place(self, line: int) -> str:
        return f"{self.unit} {line}"

    def note_on_standings(self, row: SheetRow) -> str:
        return f"Left out the standings that begin at {self.place(row.line)}."


@dataclass(frozen=True)
class TextSheet(Sheet):
    text: str
    separator: str
    """A space stands for any run of blanks."""

    def _measure(self) -> tuple[int, int]:
        lines = self.text.count("\n")
        return lines, lines + self.text.count(self.separator)

    def _beginning(self) -> "TextSheet":
        return replace(self, text=self.text[:_HEAD_CHARACTERS])

    def _batches(self, size: int) -> Iterator[Batch]:
        lines = chain.from_iterable(map(self._lines, _blocks(self.text)))
        reader = csv.reader(lines, delimiter=self.separator, skipinitialspace=True)
        while True:
            first = reader.line_num + 1
            rows: list[list[str]] = []
            try:
                rows.extend(islice(reader, size))
            except csv.Error:
                with at(self.place(_starts(rows, first)[-1])):
                    raise InputError(
                        f"A cell is longer than {csv.field_size_limit():,} characters. "
                        "Check that its quote is closed."
                    ) from None
            if not rows:
                return
            numbers = range(first, reader.line_num + 1)
            yield Batch(numbers if len(numbers) == len(rows) else _starts(rows, first)[:-1], rows)

    def _lines(self, block: str) -> Iterable[str]:
        if self.separator == " ":
            return [line.strip() + "\n" for line in io.StringIO(block.replace("\t", " "))]
        if self.separator == "|" and ("--" in block or re.search(r"\|[^\S\n]*+(\n|\Z)", block)):
            return map(_without_rules, io.StringIO(block))
        return io.StringIO(block)


def text_sheets(text: str, separator: str | None) -> list[Sheet]:
    """The text as a sheet under each separator that it may have."""
    separators = separator or SEPARATORS
    if declared := re.match(r'"?sep=([^"\n])"?\n', text, re.IGNORECASE):
        separators, text = separator or declared[1], text[declared.end() - 1 :]
    return [TextSheet(text, mark) for mark in separators]


def _blocks(text: str) -> Iterator[str]:
    """The text in pieces of whole lines."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + _BLOCK_CHARACTERS) + 1 or len(text)
        yield text[start:end]
        start = end


def _starts(rows: list[list[str]], first: int) -> list[int]:
    """The line on which each row starts, and then the next. A quoted cell may span lines."""
    return list(accumulate((1 + "".join(row).count("\n") for row in rows), initial=first))


def _without_rules(line: str) -> str:
    """A line of a Markdown table as an ordinary one."""
    if "--" in line and not line.strip("|-:+ \n"):
        return "\n"
    return line.strip()[1:-1] + "\n" if re.fullmatch(r"\s*\|.*\|\s*", line) else line


@dataclass(frozen=True)
class ValueSheet(Sheet):
    """Rows of Python values, which are read as the text that a CSV file would have for them."""

    values: Sequence[Sequence[object]]
    first_line: int = 0

    def _measure(self) -> tuple[int, int]:
        return len(self.values), sum(map(len, self.values))

    def _batches(self, size: int) -> Iterator[Batch]:
        for start in range(0, len(self.values), size):
            rows = [
                [
                    value if type(value) is str and value.isascii() else self._text(value)
                    for value in row
                ]
                for row in self.values[start : start + size]
            ]
            first = self.first_line + start
            yield Batch(range(first, first + len(rows)), rows)

    def _text(self, value: object) -> str:
        if value is None:
            return ""
        if isinstance(value, str):
            return as_name(value, "A cell")
        if isinstance(value, bytes):
            return value.decode(errors="backslashreplace")
        if isinstance(value, Real):
            # A workbook, or a column with gaps, holds whole numbers as floats.
            text = str(value).removesuffix(".0").replace(".", self.decimal or ".")
            return "" if text == "nan" else text
        if isinstance(value, list | tuple | dict):
            is_pair = len(value) == 2 and all(isinstance(part, Real) for part in value)
            return "({}; {})".format(*map(self._text, value)) if is_pair else "(nested values)"
        return str(value)


def check_cells(cells: int) -> None:
    if cells > MAX_CELLS:
        raise InputError(
            f"The table has more than {MAX_CELLS:,} cells, which is the limit. "
            "Remove the columns that are not needed, or give summaries."
        )
