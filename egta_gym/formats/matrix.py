"""A square table of the row player's payoffs, read as a symmetric two-player game."""

import math
from collections import Counter
from collections.abc import Iterator
from itertools import islice

import numpy as np

from egta_gym.arrays import Floats
from egta_gym.errors import InputError
from egta_gym.formats.cells import Row
from egta_gym.formats.names import clean, folded
from egta_gym.formats.numerals import Numerals, is_number, readings
from egta_gym.formats.options import ReadOptions
from egta_gym.formats.places import at, counted, quoted
from egta_gym.games import EmpiricalGame, Structure
from egta_gym.games.layout import check_size

_ADVICE = "For a match log, name the columns with --names and --winner or --score."
_MOST_ROWS = 1000
"""More than any game within the limits has strategies."""
_TOTALS = {"total", "totals", "sum", "mean", "average"}
_PROBE = 50
"""So many cells are enough to tell a row of numbers from a row of words."""


def is_numeric(row: Row) -> bool:
    """Whether a row, after its label if it has one, is mostly numbers."""
    cells = [cell for cell in row.cells[1:_PROBE] if cell] or row.cells[:1]
    if row.cells[0].startswith("#") and len(row.cells) == 1:
        return False
    return 2 * sum(bool(readings(cell)) for cell in cells) >= len(cells)


def read(source: Iterator[Row], options: ReadOptions, notes: list[str]) -> EmpiricalGame:
    rows = list(islice(source, _MOST_ROWS))
    if next(source, None):
        raise InputError(
            f"The table has no known header, and more rows than the limit for a matrix. {_ADVICE}"
        )
    header, body = _without_margins(*_header_and_body(rows), notes)
    check_size(((2, len(body)),))
    names, columns = _labels(header, body)
    numerals = Numerals((row.cells[c] for row in body for c in columns), options.decimal)
    matrix = np.empty((len(body), len(body)))
    for i, row in enumerate(body):
        with at(f"line {row.line}"):
            matrix[i] = [numerals.read(row.cells[c], f"Column {c + 1}") for c in columns]
    notes.append("Read as a symmetric two-player game, with the row player's exact payoffs.")
    _fill_diagonal(matrix, notes)

    structure = Structure.symmetric(2, names)
    means = structure.untable(matrix.T)
    known = ~np.isnan(means).any(axis=1)
    if halves := int((~np.isnan(matrix) & np.isnan(matrix.T)).sum()):
        notes.append(f"Left out {counted(halves, 'payoff')} whose mirror image is missing.")
    return EmpiricalGame.from_moments(structure, known * 1, means, 0.0, exact=True)


def _header_and_body(rows: list[Row]) -> tuple[list[str], list[Row]]:
    """The cells above the columns, if any, and the rows of payoffs, all equally long."""
    numeric = [row for row in rows if is_numeric(row)]
    if not numeric:
        raise InputError("The matrix has no rows of numbers.")
    [(width, _)] = Counter(len(row.cells) for row in reversed(numeric)).most_common(1)
    start = rows.index(next(row for row in numeric if len(row.cells) == width))
    above, body = rows[:start], [r for r in rows[start:] if len(r.cells) > 1 or r in numeric]
    for row in body:
        if len(row.cells) < width or any(row.cells[width:]):
            with at(f"line {row.line}"):
                raise InputError(
                    f"This row has {counted(len(row.cells), 'cell')}, and the others have {width}. "
                    "The file may be cut short."
                )
    while width > len(body) and not any(any(r.cells[width - 1 : width]) for r in above[-1:] + body):
        width -= 1
        above = [Row(row.line, row.cells[:width]) for row in above]
    body = [Row(row.line, row.cells[:width]) for row in body]

    # Labels can be numbers, as when pandas writes an array.
    top, side = body[0].cells, [row.cells[0] for row in body[1:]]
    counting = [[str(first + i) for i in range(width)] for first in (0, 1)]
    if (side and not is_number(top[0]) and sorted(top[1:]) == sorted(side)) or (
        len(side) == width and top in counting
    ):
        return top, body[1:]
    header = above[-1].cells if above else []
    header = [header[0].lstrip("# "), *header[1:]] if header and header[0] != "#" else header[1:]
    return header, body


def _without_margins(
    header: list[str], body: list[Row], notes: list[str]
) -> tuple[list[str], list[Row]]:
    """A labelled matrix with its labels first, and without remarks or totals around it."""
    width = len(body[0].cells)
    if len(header) != width:
        return header, body
    top = list(map(folded, header))
    text = [c for c in range(width) if not any(is_number(row.cells[c]) for row in body[:_PROBE])]
    side = next((c for c in text if folded(body[0].cells[c]) in set(top) - {""}), None)
    if side is None:
        return header, body
    rows = body[:-1] if folded(body[-1].cells[side]) in _TOTALS - set(top) else body
    names = {folded(row.cells[side]) for row in rows}
    kept = [c for c in range(width) if top[c] in names or not (c in text or top[c] in _TOTALS)]
    kept = [side, *(c for c in kept if c != side)]
    if len(rows) < len(body) or len(kept) < width:
        notes.append("Totals and remarks around the matrix were ignored.")
    return [header[c] for c in kept], [Row(r.line, [r.cells[c] for c in kept]) for r in rows]


def _labels(header: list[str], body: list[Row]) -> tuple[list[str], list[int]]:
    """The strategies, and the column of each."""
    size, width = len(body), len(body[0].cells)
    while len(header) > size and not header[-1]:
        header = header[:-1]
    top = list(map(clean, header[-size:])) if len(header) in (size, size + 1) else []
    top = top if all(top) else []
    side = [clean(row.cells[0]) for row in body]
    side_is_text = not any(map(readings, side))
    if width == size and not side_is_text:
        return top or [str(i + 1) for i in range(size)], list(range(size))
    if width != size + 1 or not (side_is_text or sorted(top) == sorted(side)):
        raise InputError(
            f"Read as a matrix, the table has {counted(size, 'row')} and "
            f"{counted(width - side_is_text, 'column')} of numbers, but it must be square. "
            + _ADVICE
        )
    if not top:
        return side, list(range(1, width))
    if sorted(top) != sorted(side):
        top, keys = list(map(folded, top)), list(map(folded, side))
        if sorted(top) != sorted(keys) or len(set(top)) < size:
            odd = next((a for a, b in zip(side, keys, strict=True) if b not in top), side[0])
            raise InputError(
                f"Row {quoted(odd)} has no column of its own. A matrix is read as a symmetric "
                "game, so rows and columns need the same labels."
            )
        return side, [1 + top.index(name) for name in keys]
    return side, [1 + top.index(name) for name in side]


def _fill_diagonal(matrix: Floats, notes: list[str]) -> None:
    """Tables of tournaments leave self-play blank, and their pairs add up to about the same."""
    blank = np.flatnonzero(np.isnan(matrix.diagonal()))
    sums = (matrix + matrix.T)[np.triu_indices(len(matrix), 1)]
    sums = sums[~np.isnan(sums)]
    if len(blank) and len(sums) and np.ptp(sums) <= 0.1 * np.ptp(matrix[~np.isnan(matrix)]):
        tie = math.fsum(sums) / len(sums) / 2
        matrix[blank, blank] = tie
        notes.append(f"Self-play is blank, and was taken to be a tie, which pays {tie:g}.")
