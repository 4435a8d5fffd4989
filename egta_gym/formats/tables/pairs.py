"""A matrix whose cells are pairs: the row player's payoff, and then the column player's."""

import re
from dataclasses import replace
from functools import partial

import numpy as np

from egta_gym.errors import InputError
from egta_gym.formats.gamefile import GameFile
from egta_gym.formats.options import ReadOptions
from egta_gym.formats.payoffs import normal_form
from egta_gym.formats.places import at, quoted
from egta_gym.formats.tables import grid, margins
from egta_gym.formats.tables.cells import Sheet, TextSheet
from egta_gym.formats.tables.fits import KNOWN_HEADER, PATTERN, LayoutFit
from egta_gym.formats.tables.numerals import Numerals, is_unavailable, readings, split_pair

_BRACKETED = r"[(\[][-+\u2212\d.,;/%eE ]{3,80}+[)\]]"


def fit(sheet: Sheet, options: ReadOptions) -> LayoutFit | None:
    sheet = _with_pairs_quoted(sheet)
    cells, reach = grid.probe(sheet.head)
    pairs = [cell for cell in cells if split_pair(cell)]
    if not pairs or reach * len(pairs) / len(cells) <= grid.LEAST_SHARE:
        return None
    # A single column of pairs is more likely the rest of a line that has another separator.
    in_one_row = max(sum(map(bool, map(split_pair, row.cells))) for row in sheet.head)
    if (in_one_row < 2 and sheet.is_split_at(" ")) or _cuts_through_decimals(sheet, cells):
        return None
    # Accountants write -3,5 as (3,5), and then have decimal commas outside brackets too.
    bracketed = options.decimal != "," and all(c.startswith("(") for c in cells if "," in c)
    marks = {options.decimal} if options.decimal else {".", ","}
    pairs += filter(split_pair, (row.cells[0] for row in sheet.head))
    if not bracketed and all(marks & readings(cell).keys() for cell in pairs):
        return None
    strength = PATTERN if sheet.cross_header is None else KNOWN_HEADER
    return LayoutFit(strength, partial(_read, sheet, options))


def _cuts_through_decimals(sheet: Sheet, cells: list[str]) -> bool:
    """Whether the pairs are like the "5;1" that a comma cuts out of the row "0,5;1,5"."""
    if not sheet.is_split_at(","):
        return False
    labels = (row.cells[0] for row in sheet.head if len(row.cells) > 1)
    return any(re.fullmatch(r"\d+ ?[;|].*", cell) for cell in cells) and (
        not all(map(split_pair, cells))
        or any(re.search(r"(^|[;|])[-+ ]*\d+$", cell) and not split_pair(cell) for cell in labels)
    )


def _with_pairs_quoted(sheet: Sheet) -> Sheet:
    """People type (3,2) between commas, and (3, 2) between blanks, without quotes."""
    if not isinstance(sheet, TextSheet):
        return sheet
    if not any(cell.startswith(("(", "[")) for row in sheet.head for cell in row.cells):
        return sheet
    mark = r"\s" if sheet.separator == " " else re.escape(sheet.separator)
    whole_cell = rf"(?<![^\n{mark}]) {{0,80}}+({_BRACKETED})(?= {{0,80}}(?:[\n{mark}]|\Z))"
    return replace(sheet, text=re.sub(whole_cell, r'"\1"', sheet.text))


def _read(sheet: Sheet, options: ReadOptions, notes: list[str]) -> GameFile:
    found = grid.read(sheet, notes)
    if options.matrix:
        raise InputError(
            "--matrix is for one number in each cell, and these cells are pairs. Leave it out, or "
            "give --symmetric to pool the two players."
        )
    halves = []
    for line, cells in found.rows:
        with at(sheet.place(line)):
            halves.append([half for cell in cells for half in _halves(cell)])
    numerals = Numerals((half for row in halves for half in row), options.decimal)
    payoffs = np.empty((len(halves), len(halves[0])))
    for i, row in enumerate(found.rows):
        with at(sheet.place(row.line)):
            payoffs[i] = [numerals.read(half, "A payoff") for half in halves[i]]
    notes.append(
        "Read as a game of two roles, with a pair of exact payoffs in each cell: the row "
        "player's, and then the column player's."
    )
    matrix = grid.Matrix(found.side, found.top, payoffs.reshape(len(payoffs), -1, 2))
    matrix = margins.without_margins(matrix, options, notes)
    return GameFile(normal_form(matrix.two_roles(), matrix.numbers.swapaxes(0, 1).reshape(-1, 2)))


def _halves(cell: str) -> tuple[str, str]:
    pair = ("", "") if is_unavailable(cell) else split_pair(cell)
    if pair is None:
        raise InputError(
            f"{quoted(cell)} is not a pair of payoffs, as the other cells are. Write it like "
            '"(3, 2)", or leave it empty to mark it missing.'
        )
    return pair
