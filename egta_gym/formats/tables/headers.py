"""Where a table begins and ends: headings of several rows, a matrix's labels, and standings."""

from collections.abc import Iterator
from itertools import accumulate
from typing import NamedTuple

from egta_gym.formats.names import folded
from egta_gym.formats.tables.headings import NAMES, heading, is_remark, is_standing, statistic
from egta_gym.formats.tables.numerals import is_blank, is_number, is_payoff, is_result

PROBE = 50
"""So many rows show a table's layout, and so many cells tell numbers from words."""


class SheetRow(NamedTuple):
    line: int
    cells: list[str]


def unstacked(top: SheetRow, below: list[SheetRow]) -> tuple[SheetRow, list[SheetRow]]:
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
    return SheetRow(line, joined), rest


def _are_statistics(cells: list[str]) -> bool:
    """Whether there is a mean, and all else is like "std", "25%" or "<lambda>"."""
    named = {statistic(heading(c)) for c in cells if c and not c.endswith(("%", ">", "sum"))}
    return ("", "mean") in named and not any(stem for stem, _ in named)


def aligned(header: SheetRow, below: list[SheetRow]) -> SheetRow:
    """The header with a cell for each column. R gives row names none, and NumPy adds a "#"."""
    widths = {len(row.cells) - len(header.cells) for row in below}
    firsts = {row.cells[0] for row in below}
    if widths == {1} and len(firsts) == len(below) and any(row.cells[-1] for row in below):
        return SheetRow(header.line, ["", *header.cells])
    if widths == {-1} and header.cells[0] == "#":
        return SheetRow(header.line, header.cells[1:])
    return header


def opens_standings(row: SheetRow, line_above: int) -> bool:
    """Whether a row is the title or the header of standings, after an empty row."""
    if row.line <= line_above + 1 or any(map(is_number, row.cells)):
        return False
    told = [heading(cell) for cell in row.cells if cell]
    return any(map(is_standing, told)) or (told[0] in NAMES and len(set(told)) == len(told) > 1)


def above_standings(rows: list[SheetRow]) -> list[SheetRow]:
    """Of the rows below a header, those of its own table."""
    ends = (i for i in range(1, len(rows)) if opens_standings(rows[i], rows[i - 1].line))
    return rows[: next(ends, None)]


def cross_header(rows: list[SheetRow]) -> int | None:
    """The position of a row whose labels come again, each once, down the first or last column."""
    for number, (_, cells) in enumerate(rows[:PROBE]):
        below = [row.cells for row in above_standings(rows[number + 1 :])]
        for edge in (0,) if cells[-1] else (0, -1):
            labels = {folded(row[edge]) for row in below}
            top = [
                folded(cell)
                for c, cell in enumerate(cells)
                if cell
                and c != edge % len(cells)
                and (folded(cell) in labels or not _is_aside(c, cell, below))
            ]
            side = [folded(row[edge]) for row in below[: len(top)]]
            # Of a large matrix, `rows` may be only the head. One more row may hold totals.
            is_whole = len(side) == len(top) or len(top) > PROBE // 2
            ends = sum(len(row) == len(cells) for row in below[len(top) :]) <= 1
            repeats = len(set(side)) == len(side) > 1 and set(side) <= set(top)
            if is_whole and ends and repeats and not is_payoff(cells[edge]):
                return number
    return None


def _is_aside(column: int, label: str, below: list[list[str]]) -> bool:
    """Whether a column beside a cross table holds totals, standings or words."""
    first = "".join(below[0][column : column + 1]) if below else ""
    return is_remark(label) or not (is_blank(first) or is_payoff(first) or is_result(first))
