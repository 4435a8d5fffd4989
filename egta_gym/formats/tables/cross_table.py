"""Cross tables of results: each cell says how the row did against the column, as W or as 7-3."""

from functools import partial

from egta_gym.formats.gamefile import GameFile
from egta_gym.formats.names import folded
from egta_gym.formats.options import ReadOptions
from egta_gym.formats.places import quoted
from egta_gym.formats.tables import grid, matches, verdicts
from egta_gym.formats.tables.cells import Sheet
from egta_gym.formats.tables.columns import Column, Table
from egta_gym.formats.tables.fits import KNOWN_HEADER, LayoutFit
from egta_gym.formats.tables.headers import SheetRow, above_standings
from egta_gym.formats.tables.match_columns import Columns
from egta_gym.formats.tables.numerals import is_blank, is_result, scoreline


def fit(sheet: Sheet, options: ReadOptions) -> LayoutFit | None:
    if (start := sheet.cross_header) is None or options.matrix not in (None, "wins"):
        return None
    cells = [cell for *_, cell in _results(sheet.head[start], sheet.head[start + 1 :])]
    if 2 * sum(map(is_result, cells)) <= len(cells):
        return None
    return LayoutFit(KNOWN_HEADER, partial(_read, sheet, start, options))


def _results(header: SheetRow, below: list[SheetRow]) -> list[tuple[int, str, str, str]]:
    """The line, the row's label, the column's and the result, for each cell that has one."""
    rows = above_standings(below)
    side = 0 if folded(rows[0].cells[0]) in map(folded, header.cells) else -1
    top = [
        (c, name) for c, name in enumerate(header.cells) if name and c != side % len(header.cells)
    ]
    labels = {folded(row.cells[side]) for row in rows} & {folded(name) for _, name in top}
    return [
        (line, cells[side], name, cells[c])
        for line, cells in rows
        for c, name in top
        if {folded(cells[side]), folded(name)} <= labels
        and c < len(cells)
        and folded(name) != folded(cells[side])
        and not is_blank(cells[c])
    ]


def _read(sheet: Sheet, start: int, options: ReadOptions, notes: list[str]) -> GameFile:
    """As a match log with a row for each cell, in which mirror cells share a match's number."""
    header, *below = grid.rows_of(sheet)[start:]
    lines, own, other, results = zip(*_results(header, below), strict=True)
    pairings = (repr(sorted(map(folded, pair))) for pair in zip(own, other, strict=True))
    cells = {"row": own, "column": other, "result": results, "pairing": pairings}
    columns = dict(enumerate(map(Column.of, cells, cells.values())))
    table = Table(columns, lambda row: sheet.place(lines[row]), (), None)
    found = Columns((0, 1), winner=2, ids=(3,), one_sided=True)
    if len(below) >= len(header.cells) or len(header.cells) > len({*map(folded, own + other)}) + 1:
        notes.append("Only the cells between two players were read, and no totals or standings.")
    if options.matrix == "wins":
        tallies = verdicts.scorelines(table, table[2]).T.tolist()
        columns |= {4 + i: Column.of("result", map(repr, wins)) for i, wins in enumerate(tallies)}
        found = found._replace(winner=None, wins=(4, 5))
    elif not options.scores and (line := next(filter(scoreline, results), None)):
        notes.append(
            f"A cell such as {quoted(line)} was read as the score of one match. If it counts the "
            "wins of each side, give --matrix wins."
        )
    return matches.read(table, found, options, notes)
