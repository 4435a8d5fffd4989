"""A matrix with one number in each cell: the row player's payoff, or how often the row won."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from egta_gym.arrays import Floats
from egta_gym.errors import InputError
from egta_gym.formats.gamefile import GameFile
from egta_gym.formats.names import folded
from egta_gym.formats.options import ReadOptions
from egta_gym.formats.payoffs import exact_game, normal_form
from egta_gym.formats.places import at, counted, quoted
from egta_gym.formats.tables import grid, margins
from egta_gym.formats.tables.accounting import ZERO_SUM_ADVICE, check_is_no_list
from egta_gym.formats.tables.cells import Sheet
from egta_gym.formats.tables.fits import KNOWN_HEADER, NUMBERS, WIN_OR_LOSE, LayoutFit
from egta_gym.formats.tables.grid import Grid, Matrix
from egta_gym.formats.tables.headers import SheetRow, above_standings
from egta_gym.formats.tables.headings import heading, is_numbering, numbered
from egta_gym.formats.tables.match_game import RATE_ROUNDING, Matches, match_game
from egta_gym.formats.tables.numerals import Numerals, is_blank, is_number, plain_floats, split_pair
from egta_gym.games import Structure

_COARSE_ROUNDING = 0.101
"""How far from 1 two win rates may add up, when each has a single digit."""
_LEAST_TOP_PERCENT = 25
"""A triangle whose numbers are all smaller is hardly one of percentages."""
_CONSTANT_SUM_SPREAD = 0.1
"""How much the sums of mirror cells may vary, as a share of the spread of the payoffs."""


def fit(sheet: Sheet, options: ReadOptions) -> LayoutFit | None:
    head = sheet.head
    cells, reach = grid.probe(head)
    share = reach * sum(map(is_number, cells)) / max(len(cells), 1)
    start = sheet.cross_header
    if start is not None and _holds_only_numbers(head[start], above_standings(head[start + 1 :])):
        strength = KNOWN_HEADER
    elif len(head) == 1 == len(head[0].cells) and is_number(head[0].cells[0]):
        strength = grid.LEAST_SHARE
    elif share > grid.LEAST_SHARE or options.table:
        strength = NUMBERS * share
    else:
        return None
    return LayoutFit(strength, partial(_read, sheet, options))


def _holds_only_numbers(header: SheetRow, rows: list[SheetRow]) -> bool:
    """Whether the columns that a row's label heads have nothing but numbers and gaps."""
    labels = {folded(row.cells[edge]) for row in rows for edge in (0, -1)} - {""}
    columns = [c for c, label in enumerate(header.cells) if folded(label) in labels]
    cells = {row.cells[c] for row in rows for c in columns if c < len(row.cells)}
    return all(is_blank(cell) or is_number(cell) for cell in cells)


def _read(sheet: Sheet, options: ReadOptions, notes: list[str]) -> GameFile:
    found = grid.read(sheet, notes)
    warnings = [] if options.decimal else _warnings_about_pairs(found)
    try:
        reading = read(_numbers(found, sheet, options), options, notes, heading(found.corner))
    except InputError as error:
        raise type(error)(" ".join([str(error), *warnings])) from None
    notes += warnings
    return reading


def read(found: Matrix, options: ReadOptions, notes: list[str], corner: str = "") -> GameFile:
    """`corner` may say whose the rows are, as in `crosstab(winner, loser)`."""
    counts = np.nan_to_num(found.numbers)
    if corner.startswith(("winner", "loser")) and ((counts >= 0) & (counts % 1 == 0)).all():
        options = replace(options, matrix=options.matrix or "wins", table="matrix")
    if corner.startswith("loser"):
        found = Matrix(found.top, found.side, found.numbers.T)
    side, top, matrix = found = margins.without_margins(found, options, notes)
    size, width = matrix.shape
    if not options.matrix:
        check_is_no_list(side, top, matrix)
    if options.matrix == "zero-sum" or (size != width and not options.matrix):
        structure = found.two_roles()
        reading = _zero_sum(structure, matrix, notes)
        if not (options.matrix or side or top) and abs(size - width) == 1:
            notes.append(
                f"If the first {'row' if size > width else 'column'} holds labels, label both the "
                "rows and the columns, and leave the corner empty."
            )
        return reading
    names, order = _strategies(found, options)
    structure = Structure.symmetric(2, names)
    structure.check_size()
    matrix = matrix[:, order]
    if options.matrix == "wins":
        return _wins(structure, matrix, notes)
    return _symmetric(structure, matrix, notes, chosen=bool(options.matrix))


def _numbers(found: Grid, sheet: Sheet, options: ReadOptions) -> Matrix:
    numerals = Numerals((cell for row in found.rows for cell in row.cells), options.decimal)
    matrix = np.empty((len(found.rows), len(found.rows[0].cells)))
    for i, (line, cells) in enumerate(found.rows):
        if (plain := plain_floats(cells, numerals.mark)) is not None:
            matrix[i] = plain
            continue
        with at(sheet.place(line)):
            matrix[i] = [
                math.nan if is_blank(cell) else numerals.read(cell, f"Column {column}")
                for column, cell in enumerate(cells, 1 + bool(found.side))
            ]
    return Matrix(found.side, found.top, matrix)


def _warnings_about_pairs(found: Grid) -> list[str]:
    cells = [cell for row in found.rows for cell in row.cells if not is_blank(cell)]
    bracketed = [cell for cell in cells if cell.startswith("(") and split_pair(cell)]
    if not bracketed and not (cells and all(map(split_pair, cells))):
        return []
    return [
        f"A cell such as {quoted((bracketed or cells)[0])} was read as one number, but may be a "
        'pair of payoffs. If every cell is a pair, give --decimal ".".'
    ]


def _strategies(found: Matrix, options: ReadOptions) -> tuple[list[str], list[int]]:
    """The strategies of a symmetric game, and the column of each."""
    (size, width), side, top = found.numbers.shape, found.side, found.top
    if size != width:
        raise InputError(
            f"The matrix has {counted(size, 'row')} and {counted(width, 'column')} of numbers, but "
            f"for --matrix {options.matrix} it must be square."
        )
    if side and top:
        for spelling in (str, folded):
            rows, columns = list(map(spelling, side)), list(map(spelling, top))
            if sorted(rows) == sorted(columns) and (spelling is str or len(set(rows)) == size):
                return side, list(map(columns.index, rows))
        if not is_numbering(side) and not is_numbering(top):
            odd = next((name for name in side if folded(name) not in columns), side[0])
            raise InputError(
                f"Row {quoted(odd)} has no column of its own. In a symmetric game, rows and "
                f"columns need the same labels. {ZERO_SUM_ADVICE}"
            )
    names = top if top and (not side or is_numbering(side)) else side
    return names or numbered(size), list(range(size))


def _zero_sum(structure: Structure, matrix: Floats, notes: list[str]) -> GameFile:
    notes.append(
        "Read as a zero-sum game of two roles (--matrix zero-sum): each cell is the row player's "
        "exact payoff, and the column player loses as much."
    )
    earned = matrix.T.ravel()
    return GameFile(normal_form(structure, np.column_stack([earned, 0.0 - earned])))


def _wins(structure: Structure, wins: Floats, notes: list[str]) -> GameFile:
    np.fill_diagonal(wins, np.nan)
    # Half a win for each side is how cross tables record a tie.
    unusable = (wins < 0) | (wins % 0.5 > 0) | ((wins + wins.T) % 1 > 0)
    if unusable.any():
        i, j = np.argwhere(unusable)[0]
        names = structure.roles[0].strategies
        raise InputError(
            f"--matrix wins needs counts, but {quoted(names[i])} has {wins[i, j]:g} wins against "
            f"{quoted(names[j])}. For win rates, leave the flag out."
        )
    first, second = np.triu(wins + wins.T > 0).nonzero()
    won, lost = wins[first, second], wins[second, first]
    payoffs = np.column_stack([won, lost]) / (won + lost)[:, None]
    matches = Matches(first, second, payoffs, won + lost, ties=2 * (won % 1))
    notes.append(
        f"Read {counted(int((won + lost).sum()), 'match')} from how often each row beat each "
        "column: a win pays 1 and a loss 0. Self-play is taken to be a tie."
    )
    _note_lone_cells(wins, "count", notes)
    return GameFile(match_game(structure, matches, 0.5, notes), payoff_range=WIN_OR_LOSE)


def _symmetric(structure: Structure, matrix: Floats, notes: list[str], *, chosen: bool) -> GameFile:
    whole = _scale_of_rates(matrix)
    note = "Read as a symmetric two-player game, with the row player's exact payoffs."
    if not chosen and _may_count_wins(matrix):
        note += " If the cells say how often the row beat the column, give --matrix wins."
    notes.append(note if chosen or whole == 1 else f"{note} {ZERO_SUM_ADVICE}")
    if len(matrix) > 2 and any(not np.tril(m).any() and m.any() for m in (matrix, matrix.T)):
        notes.append("One triangle is all zeros. If they stand for no payoff, leave them empty.")
    _fill_triangle(matrix, whole, notes)
    _fill_diagonal(matrix, whole, notes)
    _note_lone_cells(matrix, "payoff", notes)
    return GameFile(exact_game(structure, matrix.T), payoff_range=(0.0, whole) if whole else None)


def _may_count_wins(matrix: Floats) -> bool:
    known = np.nan_to_num(matrix)
    return bool(
        known.any() and not (known.diagonal().any() or (known < 0).any() or (known % 0.5).any())
    )


def _mirror_sums(matrix: Floats) -> Floats:
    """What the two sides earn together, in each pairing that has both payoffs."""
    sums = (matrix + matrix.T)[np.triu_indices(len(matrix), 1)]
    return np.asarray(sums[~np.isnan(sums)])


def _scale_of_rates(matrix: Floats) -> float | None:
    """1 for a matrix of win rates, 100 for one of percentages, and otherwise None."""
    known = matrix[~np.isnan(matrix)]
    self_play = matrix.diagonal()[~np.isnan(matrix.diagonal())]
    sums = np.append(_mirror_sums(matrix), 2 * self_play)
    if len(known) == len(self_play) or known.min() < 0 or known.max() > 100:
        return None
    whole = 1.0 if known.max() <= 1 else 100.0
    if not len(sums):
        return None if 1 < known.max() < _LEAST_TOP_PERCENT else whole
    excess = sums / whole - 1
    fits = abs(excess.mean()) <= RATE_ROUNDING and np.abs(excess).max() <= _COARSE_ROUNDING
    return whole if fits else None


def _fill_triangle(matrix: Floats, whole: float | None, notes: list[str]) -> None:
    """A table of win rates or of margins may give each pairing only once."""
    lone = ~np.isnan(matrix) & np.isnan(matrix.T)
    are_margins = (matrix < 0).any() and not np.nan_to_num(matrix.diagonal()).any()
    if lone.any() and not len(_mirror_sums(matrix)) and (whole or are_margins):
        matrix.T[lone] = (whole or 0.0) - matrix[lone]
        notes.append(
            "Each pairing has one cell, so its mirror cell was taken to be "
            + (f"{whole:g} minus the win rate." if whole else "the negative of the margin.")
        )


def _fill_diagonal(matrix: Floats, whole: float | None, notes: list[str]) -> None:
    """Tables of tournaments leave self-play blank, and their pairs add up to about the same."""
    blank, sums = np.flatnonzero(np.isnan(matrix.diagonal())), _mirror_sums(matrix)
    if not len(blank) or not len(sums):
        return
    if whole or np.ptp(sums) <= _CONSTANT_SUM_SPREAD * np.ptp(matrix[~np.isnan(matrix)]):
        tie = (whole or math.fsum(sums) / len(sums)) / 2
        matrix[blank, blank] = tie
        notes.append(f"Self-play is blank, and was taken to be a tie, which pays {tie:g}.")
    else:
        notes.append("Self-play is blank, and stays missing, since mirror cells differ in sum.")


def _note_lone_cells(matrix: Floats, noun: str, notes: list[str]) -> None:
    if lone := int((~np.isnan(matrix) & np.isnan(matrix.T)).sum()):
        notes.append(f"Left out {counted(lone, noun)} whose mirror image is missing.")
