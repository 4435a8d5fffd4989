"""Rows and columns of totals around a matrix. Their labels may be those of strategies, too."""

from itertools import chain, takewhile

import numpy as np

from egta_gym.arrays import Bools, Floats
from egta_gym.errors import InputError
from egta_gym.formats.names import folded
from egta_gym.formats.options import ReadOptions, columns
from egta_gym.formats.places import quoted
from egta_gym.formats.tables.grid import Matrix
from egta_gym.formats.tables.headings import SUMS, heading, is_remark, is_total

_ROUNDING = 0.02
"""How far a sum may be off, as a share of the largest of its parts."""
_LEAST_PARTS = 3
"""With fewer, a strategy's payoffs may well be the sums of the others'."""


def without_margins(matrix: Matrix, options: ReadOptions, notes: list[str]) -> Matrix:
    side, top = set(map(folded, matrix.side)), set(map(folded, matrix.top))
    ignored = set(map(heading, columns(options.ignore)))
    margins = {label for label in side | top if heading(label) in ignored}
    ends = (takewhile(is_remark, reversed(labels)) for labels in (matrix.side, matrix.top))
    suspects = {folded(label) for label in chain(*ends) if is_total(heading(label))}
    # In a cross table each strategy has a row and a column, and standings have only one.
    lone = (side ^ top) - margins
    if len(side & top) > 1 and all(map(is_remark, lone)):
        margins |= lone
    if side and top:
        parts = suspects | margins
        margins |= {label for label in suspects - margins if _is_margin(matrix, label, parts)}
        # Sums may have any name, in a cross table that the user has not called a game.
        last = folded(matrix.side[-1])
        may_hide = len(side) > _LEAST_PARTS if not options.matrix else options.matrix == "wins"
        if may_hide and side == top and not margins and not last[:1].isdigit():
            totals, cells = _lines(matrix, last, {last})
            if totals.size and totals.all() and np.allclose(totals, np.nansum(cells, axis=1)):
                margins.add(last)
    if not margins:
        return matrix
    names = [name for name in dict.fromkeys(matrix.top + matrix.side) if folded(name) in margins]
    notes.append(f"Left out {', '.join(map(quoted, names))}, as totals or standings.")
    labels = [[name for name in each if name not in names] for each in (matrix.side, matrix.top)]
    if not (kept := matrix.numbers[np.ix_(*_kept(matrix, margins))]).size:
        raise InputError("The matrix has nothing but totals.")
    return Matrix(labels[0], labels[1], kept)


def _kept(matrix: Matrix, margins: set[str]) -> list[Bools]:
    """Of the rows, and of the columns."""
    return [
        np.array([folded(name) not in margins for name in labels] or [True] * size)
        for labels, size in zip((matrix.side, matrix.top), matrix.numbers.shape, strict=False)
    ]


def _is_margin(matrix: Matrix, label: str, others: set[str]) -> bool:
    """A total always is. Labels such as "All" and "Average" are if their cells bear that out."""
    told, (totals, cells) = set(heading(label).split()), _lines(matrix, label, others)
    if told & SUMS or not totals.size:
        return bool(told & SUMS)
    size = np.nanmax(np.abs(cells), axis=1)
    are_sums = abs(totals - np.nansum(cells, axis=1)) <= _ROUNDING * size
    # Means are only known to lie between their parts: pandas weighs them by the cells' samples.
    nearest = totals.clip(np.nanmin(cells, axis=1), np.nanmax(cells, axis=1))
    return bool(are_sums.all() or np.allclose(totals, nearest, rtol=1e-9, atol=0))


def _lines(matrix: Matrix, label: str, left_out: set[str]) -> tuple[Floats, Floats]:
    """The numbers under a label or beside it, each with the cells of which it may be a total."""
    (rows, kept), numbers = _kept(matrix, left_out), np.atleast_3d(matrix.numbers)[..., 0]
    inner, width = numbers[np.ix_(rows, kept)], max(numbers.shape)
    lines = [(numbers[rows, c], inner) for c, n in enumerate(matrix.top) if folded(n) == label]
    lines += [(numbers[r, kept], inner.T) for r, n in enumerate(matrix.side) if folded(n) == label]
    totals = np.concatenate([line for line, _ in lines])
    padded = (
        np.pad(c, ((0, 0), (0, width - c.shape[1])), constant_values=np.nan) for _, c in lines
    )
    cells = np.vstack(list(padded))
    known = ~np.isnan(totals) & ~np.isnan(cells).all(axis=1) & (max(inner.shape) > 1)
    return totals[known], cells[known]
