"""A rectangle of payoffs among titles, labels and totals."""

import re
from collections import Counter
from typing import NamedTuple

from egta_gym.arrays import Floats
from egta_gym.errors import InputError
from egta_gym.formats.names import clean, folded
from egta_gym.formats.places import at, counted, quoted
from egta_gym.formats.tables.accounting import LOG_ADVICE, check_unaligned_header
from egta_gym.formats.tables.cells import Sheet
from egta_gym.formats.tables.headers import PROBE, SheetRow, above_standings, cross_header
from egta_gym.formats.tables.headings import is_numbering, is_remark, numbered
from egta_gym.formats.tables.numerals import is_payoff, is_unavailable
from egta_gym.games import Role, Structure
from egta_gym.games.layout import MAX_ENTRIES

LEAST_SHARE = 0.6
"""Of the cells, that must be payoffs. A match log with one score reaches a half."""

_MOST_ROWS = 1000
"""More than any square game within the limits has strategies."""


class Grid(NamedTuple):
    side: list[str]
    top: list[str]
    """With `side`, the labels of the rows and of the columns. Each is empty if there are none."""
    rows: list[SheetRow]
    """The cells of the payoffs."""
    corner: str
    """What stands above the rows' labels."""


class Matrix(NamedTuple):
    side: list[str]
    top: list[str]
    numbers: Floats
    """(rows, columns), with a further axis if the cells are pairs."""

    def two_roles(self) -> Structure:
        """The game in which one player picks a row and another a column."""
        size, width = self.numbers.shape[:2]
        labels = self.side or numbered(size), self.top or numbered(width)
        for names in labels:
            [(name, uses)] = Counter(names).most_common(1)
            if uses > 1:
                raise InputError(
                    f"Read as a matrix, it has the label {quoted(name)} twice. {LOG_ADVICE}"
                )
        structure = Structure([Role("row", 1, labels[0]), Role("column", 1, labels[1])])
        structure.check_size()
        return structure


def _is_numeric(row: SheetRow) -> bool:
    """Whether a row, after its label if it has one, is mostly payoffs."""
    cells = [cell for cell in row.cells[1:PROBE] if cell] or row.cells[:1]
    if row.cells[0].startswith("#") and len(row.cells) == 1:
        return False
    return 2 * sum(is_unavailable(cell) or is_payoff(cell) for cell in cells) >= len(cells)


def probe(head: list[SheetRow]) -> tuple[list[str], float]:
    """Some of the cells that would be payoffs, and the share of the rows that have such cells."""
    body = [row for row in head if len(row.cells) > 1 and _is_numeric(row)]
    if not body:
        return [], 0.0
    cells: list[str] = []
    for _, row in body:
        label_last = is_payoff(row[0]) and not is_payoff(row[-1]) and len(row) > 2
        unlabelled = row[:-1] if label_last else row[1:]
        cells += (cell for cell in unlabelled[:PROBE] if not is_unavailable(cell))
    # The empty row of a triangle has only its label, and is no evidence either way.
    below = (row.cells for row in head if row.line >= body[0].line)
    return cells, min(len(body) / max(sum(len(c) == 1 or any(c[1:]) for c in below), 1), 1.0)


def read(sheet: Sheet, notes: list[str]) -> Grid:
    return _labelled(*_without_remarks(*_header_and_body(rows_of(sheet), sheet, notes), notes))


def rows_of(sheet: Sheet) -> list[SheetRow]:
    rows: list[SheetRow] = []
    cells = 0
    for batch in sheet.batches():
        for row in batch.filled():
            rows.append(row)
            cells += len(row.cells) - row.cells.count("")
            # A symmetric game has a profile for two cells; the rest is room for labels and totals.
            if len(rows) > _MOST_ROWS or cells * len(rows) > 3 * MAX_ENTRIES:
                raise InputError(
                    "The table has no known header, and is larger than the limit for a matrix. "
                    + LOG_ADVICE
                )
    return rows


def _header_and_body(
    rows: list[SheetRow], sheet: Sheet, notes: list[str]
) -> tuple[list[str], list[SheetRow]]:
    """The cells above the columns, if any, and the rows of payoffs, all equally long."""
    known = 0 if sheet.headed else cross_header(rows)
    if known is not None:
        if rest := rows[known + 1 + len(own := above_standings(rows[known + 1 :])) :]:
            notes.append(sheet.note_on_standings(rest[0]))
        rows = [*rows[: known + 1], *_triangle_filled(own, len(rows[known].cells))]
    numeric = [row for row in rows[0 if known is None else known + 1 :] if _is_numeric(row)]
    if not numeric:
        raise InputError("The matrix has no rows of numbers.")
    [(width, _)] = Counter(len(row.cells) for row in reversed(numeric)).most_common(1)
    first = next(row for row in numeric if len(row.cells) == width)
    start = rows.index(first) if known is None else known + 1
    above, body = rows[:start], [r for r in rows[start:] if len(r.cells) > 1 or _is_numeric(r)]
    for row in body:
        if len(row.cells) < width or any(row.cells[width:]):
            with at(sheet.place(row.line)):
                raise InputError(
                    f"This row has {counted(len(row.cells), 'cell')}, and the others have {width}. "
                    "The file may be cut short."
                )
    if known is None and (triangle := _whole_triangle(above[-1:], body)):
        above, body = [row for row in above if row.line < triangle[0].line], triangle
    while not any(any(row.cells[width - 1 : width]) for row in above[-1:] + body):
        labels = width - len(body)
        if labels in (0, 1) and not any(r.cells[labels + i] for i, r in enumerate(body)):
            break  # The last column of a lower triangle.
        width -= 1
        above = [SheetRow(row.line, row.cells[:width]) for row in above]
    body = [SheetRow(row.line, row.cells[:width]) for row in body]

    header = above[-1].cells if above else []
    if known is None and not any(header[1:]) and _has_numbers_as_labels(body):
        (line, (corner, *top)), *body = body
        index_name = [row.cells[0] for row in rows if line < row.line < body[0].line]
        return (index_name[:1] or [corner]) + top, body
    if len(above) > 1 and not any(header[1:]) and len(above[-2].cells) >= width - 1 > 1:
        # pandas may put the name of the index in a row of its own.
        header = [header[0], *above[-2].cells[len(above[-2].cells) >= width :]]
    if header and not sheet.headed:
        header = [header[0].lstrip("# "), *header[1:]] if header[0] != "#" else header[1:]
    return header, body


def _triangle_filled(body: list[SheetRow], width: int) -> list[SheetRow]:
    """The rows below a header with the empty cells that the lines of a triangle leave off."""
    lengths = [len(row.cells) for row in body]
    lower = any(lengths == list(range(first, first + width - 1)) for first in (1, 2))
    upper = lengths == [width] * (width - 2) + [1] and not body[0].cells[1]
    if not lower and not upper:
        return body
    return [SheetRow(line, cells + [""] * (width - len(cells))) for line, cells in body]


def _whole_triangle(above: list[SheetRow], body: list[SheetRow]) -> list[SheetRow]:
    """If `body` is a triangle without its empty row, which looks like no row, then with that."""
    width = len(body[0].cells)
    labels = int(_is_text([row.cells[0] for row in body]))
    if not len(body) == width - labels - 1 > 1:
        return []
    if not labels and not any(any(row.cells[: i + 1]) for i, row in enumerate(body)):
        return [*body, SheetRow(body[-1].line + 1, [""] * width)]
    if any(any(row.cells[labels + i + 1 :]) for i, row in enumerate(body)):
        return []
    if not labels:
        return [SheetRow(body[0].line, [""] * width), *body]
    return [*above, *body] if above and above[0].cells[1:] == [""] * (width - 1) else []


def _has_numbers_as_labels(body: list[SheetRow]) -> bool:
    """Whether the first row of numbers is labels, as when pandas writes an array."""
    (corner, *top), side = body[0].cells, [row.cells[0] for row in body[1:]]
    if not side:
        return False
    if is_payoff(corner):
        return len(side) == len(top) + 1 and is_numbering(body[0].cells)
    if sorted(top) == sorted(side):
        return True
    if not all(top + side) or len(set(top)) < len(top) or len(set(side)) < len(side):
        return False
    if _is_text(side):
        return not corner or (is_numbering(top) and len(top) == len(side) > 1)
    # In a square, the corner may be a payoff that is missing.
    is_square = len(top) == len(side) and (is_unavailable(corner) or corner in ("x", "X"))
    return not is_square or (is_numbering(top) and is_numbering(side))


def _is_text(cells: list[str]) -> bool:
    return all(cells) and not any(map(is_payoff, cells)) and not all(map(is_unavailable, cells))


def _without_remarks(
    header: list[str], body: list[SheetRow], notes: list[str]
) -> tuple[list[str], list[SheetRow]]:
    """A labelled matrix with its labels first, and without remarks around it."""
    width = len(body[0].cells)
    if len(header) != width:
        return header, body
    top = list(map(folded, header))
    columns = list(map(list, zip(*(row.cells for row in body[:PROBE]), strict=True)))
    wordy = [c for c in range(width) if not any(map(is_payoff, columns[c]))]
    side = next((c for c in wordy if folded(columns[c][0]) in set(top) - {""}), None)
    if side is None:
        wordy = [c for c in wordy if _is_text(columns[c])]
        if len(wordy) != 1 and not (0 in wordy and _is_corner(header[0])):
            return header, body
        side = wordy[0]
    names = {folded(row.cells[side]) for row in body}
    kept = [c for c in range(width) if top[c] in names or c not in wordy]
    is_index = not top[0] and is_numbering(columns[0])
    kept = [side, *(c for c in kept if c != side and not (c == 0 and is_index))]
    if len(kept) < width:
        notes.append("Remarks around the matrix were ignored.")
    return [header[c] for c in kept], [SheetRow(r.line, [r.cells[c] for c in kept]) for r in body]


def _labelled(header: list[str], body: list[SheetRow]) -> Grid:
    size, width = len(body), len(body[0].cells)
    side = [clean(row.cells[0]) for row in body]
    while header and not header[-1]:
        header = header[:-1]
    header = list(map(clean, header))
    has_corner = len(header) == width > 1 and all(header[1:]) and _is_corner(header[0])
    unpaired = {*side} ^ {*header[-(width - 1) :]}
    is_cross = len(header) >= width - 1 > 0 and all(map(is_remark, unpaired))
    has_side = _is_text(side) or has_corner or (is_cross and (width > size or bool(unpaired)))
    columns = width - has_side
    if not columns:
        raise InputError(f"The matrix has no columns of numbers. {LOG_ADVICE}")
    top = header[-columns:] if len(header) in (columns, columns + 1) else []
    if not top and size > 1:
        check_unaligned_header(header, side if has_side else [], width)
    rows = [SheetRow(line, cells[has_side:]) for line, cells in body]
    corner = header[0] if has_side and len(header) == width else ""
    return Grid(side if has_side else [], top if all(top) else [], rows, corner)


def _is_corner(cell: str) -> bool:
    """Whether a cell is what stands above a column of labels: nothing, or "row\\column"."""
    return re.fullmatch(r"|.*\\.*|Unnamed: 0", cell) is not None
