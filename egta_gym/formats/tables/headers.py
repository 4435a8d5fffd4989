"""Where a table begins and ends: headings that take several rows, and standings below it."""

from collections.abc import Iterator
from itertools import accumulate
from typing import NamedTuple

from egta_gym.formats.tables.headings import NAMES, heading, is_standing, statistic
from egta_gym.formats.tables.numerals import is_number


class Row(NamedTuple):
    line: int
    cells: list[str]


def unstacked(top: Row, below: list[Row]) -> tuple[Row, list[Row]]:
    """One header and the rows below it, where pandas has put statistics in a row of their own.

    A third row may follow, with only the names of the index.
    """
    if not below or len(below[0].cells) != len(top.cells):
        return top, below
    (line, cells), *rest = below
    second = ["" if cell == above else cell for cell, above in zip(cells, top.cells, strict=True)]
    if second[0] or not (_are_statistics(second) or _are_statistics(top.cells)):
        return top, below
    # A merged cell stands only above its first column.
    spread: Iterator[str] = accumulate(top.cells, lambda before, cell: cell or before)
    joined = [f"{a} {b}" if b else own for a, b, own in zip(spread, second, top.cells, strict=True)]
    if rest and not any(map(all, zip(joined, rest[0].cells, strict=False))):
        line, index = rest.pop(0)
        joined = [cell or name for cell, name in zip(joined, index + joined, strict=False)]
    return Row(line, joined), rest


def _are_statistics(cells: list[str]) -> bool:
    """Whether there is a mean, and all else is like "std", "25%" or "<lambda>"."""
    named = {statistic(heading(c)) for c in cells if c and not c.endswith(("%", ">", "sum"))}
    return ("", "mean") in named and not any(stem for stem, _ in named)


def aligned(header: Row, below: list[Row]) -> Row:
    """The header with a cell for each column. R gives row names none, and NumPy adds a "#"."""
    widths = {len(row.cells) - len(header.cells) for row in below}
    firsts = {row.cells[0] for row in below}
    if widths == {1} and len(firsts) == len(below) and any(row.cells[-1] for row in below):
        return Row(header.line, ["", *header.cells])
    if widths == {-1} and header.cells[0] == "#":
        return Row(header.line, header.cells[1:])
    return header


def opens_standings(row: Row, line_above: int) -> bool:
    """Whether a row is the title or the header of standings, after an empty row."""
    if row.line <= line_above + 1 or any(map(is_number, row.cells)):
        return False
    told = [heading(cell) for cell in row.cells if cell]
    return any(map(is_standing, told)) or (told[0] in NAMES and len(set(told)) == len(told) > 1)


def above_standings(rows: list[Row]) -> list[Row]:
    """Of the rows below a header, those of its own table."""
    ends = (i for i in range(1, len(rows)) if opens_standings(rows[i], rows[i - 1].line))
    return rows[: next(ends, None)]
