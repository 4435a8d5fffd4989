"""Heuristic payoff tables: a row per profile, with each strategy's players and then its payoff."""

import re
from functools import partial
from typing import NamedTuple

import numpy as np

from egta_gym.errors import InputError
from egta_gym.formats.documents import as_count
from egta_gym.formats.names import clean, folded
from egta_gym.formats.options import ReadOptions
from egta_gym.formats.places import at, counted, quoted
from egta_gym.formats.recording import Group, Recording
from egta_gym.formats.tables.cells import Row, Sheet
from egta_gym.formats.tables.columns import Table
from egta_gym.formats.tables.fits import KNOWN_HEADER, NUMBERS, Fit, Reading
from egta_gym.formats.tables.numerals import UNAVAILABLE, is_number, readings
from egta_gym.games import Structure

_COUNT_WORDS = "count|players|num|n"
_PAYOFF_WORDS = "payoff|utility|reward|u"
_FORMS = (r"(?:{})[\s_.:-]*+(?:[(\[](.+)[)\]]|(.+))", r"(.+)[\s_.-](?:{})")
"""N1, N_hawk and N(hawk); hawk_count."""
_LEAST_UNNAMED_ROWS = 3
"""The profiles of the smallest game: two players and two strategies."""


class _Strategy(NamedTuple):
    name: str
    players: int
    payoff: int
    """With `players`, its two columns."""


def fit(sheet: Sheet, options: ReadOptions) -> Fit | None:
    for header, below in sheet.headers():
        if strategies := _named(header.cells):
            return Fit(KNOWN_HEADER, partial(_read, sheet, header, strategies, options))
        if is_number(header.cells[0]):
            rows = [header, *below]
            half = len(header.cells) // 2
            if (
                half < 2
                or len(header.cells) % 2
                or not (options.table or _counts_add_up(rows, half))
            ):
                return None
            names = [f"{letter}{j + 1}" for letter in "NU" for j in range(half)]
            supplied = Row(header.line - 1, names)
            return Fit(NUMBERS, partial(_read, sheet, supplied, _named(names), options))
    return None


def _named(header: list[str]) -> list[_Strategy]:
    """The strategies that a header names; none unless it has both columns for two or more."""
    for form in _FORMS:
        players, payoffs = (_labelled(header, form, w) for w in (_COUNT_WORDS, _PAYOFF_WORDS))
        found = []
        for name, column in players.items():
            alike = [c for other, c in payoffs.items() if folded(other) == folded(name)]
            if alike:
                found.append(_Strategy(name, column, payoffs.get(name, alike[0])))
        if len(found) < 2:
            continue
        if all(strategy.name.isdecimal() for strategy in found):
            found.sort(key=lambda strategy: (len(strategy.name), strategy.name))
        return found
    return []


def _labelled(header: list[str], form: str, words: str) -> dict[str, int]:
    """The columns whose headings are one of `words` and a label, by that label."""
    matches = (re.fullmatch(form.format(words), cell, re.IGNORECASE) for cell in header)
    return {clean(m[m.lastindex or 0]): column for column, m in enumerate(matches) if m}


def _counts_add_up(rows: list[Row], half: int) -> bool:
    """Whether the rows begin with counts of equal sum, and pay nothing where a count is 0."""
    totals = set()
    for _, cells in rows:
        if len(cells) != 2 * half or not all(map(is_number, cells[:half])):
            return False
        counts = [max(readings(cell).values()) for cell in cells[:half]]
        unplayed = (cell for n, cell in zip(counts, cells[half:], strict=True) if n == 0)
        if any(n < 0 or not n.is_integer() for n in counts) or any(
            is_number(cell) and any(readings(cell).values()) for cell in unplayed
        ):
            return False
        totals.add(sum(counts))
    profiles = {tuple(cells[:half]) for _, cells in rows}
    return len(profiles) == len(rows) >= _LEAST_UNNAMED_ROWS and len(totals) == 1 < min(totals)


def _read(
    sheet: Sheet, header: Row, strategies: list[_Strategy], options: ReadOptions, notes: list[str]
) -> Reading:
    names, count_columns, payoff_columns = zip(*strategies, strict=True)
    table = Table(sheet, header, count_columns + payoff_columns)
    table.ungroup(count_columns, payoff_columns, options.decimal)
    counts = np.column_stack(
        [table.values(table[c], partial(_players, column=table[c].name)) for c in count_columns]
    ).astype(np.int64)
    cells = [table[c].without(UNAVAILABLE) for c in payoff_columns]
    payoffs = table.numbers(cells, options.decimal)
    totals = counts.sum(axis=1)
    if (odd := (totals != totals[0]) | (totals == 0)).any():
        with at(table.place(odd.argmax())):
            raise InputError(
                f"The counts from {quoted(header.cells[count_columns[0]])} on add up to "
                f"{totals[odd.argmax()]}. In every row they must add up to the number of players."
            )

    exact = len(np.unique(counts, axis=0)) == table.size
    recording = Recording(Structure.symmetric(int(totals[0]), names), notes, exact=exact)
    for row, (players, earned) in enumerate(zip(counts.tolist(), payoffs.tolist(), strict=True)):
        entries = zip(names, players, earned, strict=True)
        groups = (Group("all", name, n, [payoff]) for name, n, payoff in entries if n)
        recording.add(groups, table.place(row))
    notes.append(
        f"Read as a heuristic payoff table of {counted(int(totals[0]), 'player')} in one role, "
        + ("with exact payoffs." if exact else "with a sample in each row, since profiles repeat.")
    )
    return Reading(recording)


def _players(cell: str, column: str) -> int:
    return as_count(cell, column) if cell else 0
