"""A table's text as rows of cells."""

import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from egta_gym.errors import InputError
from egta_gym.formats.places import at

SEPARATORS = "\t;|, "
"""In order of precedence, since a cell may hold one of the later ones."""
MAX_CELLS = 20_000_000


class Row(NamedTuple):
    line: int
    cells: list[str]


def rows(text: str, separator: str) -> Iterator[Row]:
    """The rows that hold anything. A space as the separator stands for any run of blanks."""
    lines: Iterator[str] = (match[0] for match in re.finditer(r".*\n|.+", text))
    if separator == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    elif separator == "|":
        lines = map(_without_rules, lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for raw in reader:
            cells = [cell.strip() for cell in raw]
            if any(cells) and not cells[0].startswith("```"):
                yield Row(line, cells)
            line = reader.line_num + 1
    except csv.Error:
        with at(f"line {line}"):
            raise InputError(
                f"A cell is longer than {csv.field_size_limit():,} characters. "
                "Check that its quote is closed."
            ) from None


def _without_rules(line: str) -> str:
    """A line of a Markdown table as an ordinary one."""
    if "--" in line and not line.strip("|-:+ \n"):
        return "\n"
    return line.strip()[1:-1] + "\n" if re.fullmatch(r"\s*\|.*\|\s*", line) else line


def check_cells(text: str, separator: str) -> None:
    if text.count(separator) + text.count("\n") > MAX_CELLS:
        raise InputError(
            f"The table has more than {MAX_CELLS:,} cells, which is the limit. "
            "Remove the columns that are not needed, or give summaries."
        )


def heading(cell: str) -> str:
    """A column's name without its style: "Payoff 1", "payoff1" and "PAYOFF_1" give "payoff 1"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z]\b)", " ", unicodedata.normalize("NFKC", cell))
    return " ".join(re.findall(r"\d+|[^\W\d_]+", spaced.casefold()))


@dataclass(frozen=True)
class Table:
    header: Row
    body: list[Row]

    def records(self, columns: list[int]) -> list[Row]:
        """The rows, without comments and repeated headers. Each must reach all of `columns`."""
        names, needed = self.header.cells, max(columns) + 1
        kept = []
        for row in self.body:
            if row.cells == names or (len(row.cells) == 1 and row.cells[0].startswith("#")):
                continue
            if len(row.cells) < needed or any(row.cells[len(names) :]):
                advice = "Quote any cell that holds the separator."
                with at(f"line {row.line}"):
                    raise InputError(
                        f"The header has {len(names)} cells, and this row has {len(row.cells)}. "
                        + ("The file may be cut short." if len(row.cells) < needed else advice)
                    )
            kept.append(row)
        if not kept:
            raise InputError("The table has a header and no rows.")
        uses = Counter(map(heading, names))
        for column in columns:
            if uses[heading(names[column])] > 1:
                raise InputError(f"Two columns are called {names[column]!r}. Rename one.")
        return kept
