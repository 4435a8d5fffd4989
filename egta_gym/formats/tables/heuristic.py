"""Heuristic payoff tables: a row per profile, with each strategy's players and then its payoff."""

import re
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from egta_gym.errors import InputError
from egta_gym.formats.names import clean, folded
from egta_gym.formats.options import ReadOptions
from egta_gym.formats.places import counted, quoted
from egta_gym.formats.recording import Recording
from egta_gym.formats.tables import summaries
from egta_gym.formats.tables.accounting import Use, table_for
from egta_gym.formats.tables.cells import Header, Sheet
from egta_gym.formats.tables.fits import KNOWN_HEADER, NUMBERS, LayoutFit
from egta_gym.formats.tables.headings import PAYOFFS, RUNS, STEPS, heading
from egta_gym.formats.tables.numerals import UNAVAILABLE, is_number, readings
from egta_gym.games import Structure

_COUNT_WORDS = "count|players|number|num|n"
_PAYOFF_WORDS = "|".join(["payoffs", *PAYOFFS, "u"])
_FORMS = (
    r"(?:{mean}{gap})?\[?(?:{words})\]?{gap}(?:of\b{gap}|of_)?(?:[(\[](.+)[)\]]|(.+))",
    r"(?:{words}){gap}(.+?){gap}{mean}",
    r"(?:{mean}[\s_.-])?(.+)[\s_.-](?:{words})(?:{gap}{mean})?",
)
"""N1, N_hawk, N(hawk) and mean-payoff-of-hawk; payoff_hawk_mean; hawk_count."""
_LEAST_UNNAMED_ROWS = 3
"""The profiles of the smallest game: two players and two strategies."""


class _Strategy(NamedTuple):
    name: str
    players: int
    payoff: int
    """With `players`, its two columns."""


def fit(sheet: Sheet, options: ReadOptions) -> LayoutFit | None:
    for header in sheet.headers:
        if strategies := _named(header.cells):
            return LayoutFit(KNOWN_HEADER, partial(_read, header, strategies, options))
    for _, line, cells, below in [row for row in sheet.headers if is_number(row.cells[0])][:1]:
        half, odd = divmod(len(cells), 2)
        if half > 1 and not odd and (options.table or _counts_add_up([cells, *below], half)):
            names = [f"{letter}{j + 1}" for letter in "NU" for j in range(half)]
            supplied = Header(sheet, line - 1, names, [])
            return LayoutFit(NUMBERS, partial(_read, supplied, _named(names), options))
    return None


def _named(header: list[str]) -> list[_Strategy]:
    """The strategies that a header names; none unless it has both columns for two or more."""
    players, payoffs = _labelled(header, _COUNT_WORDS), _labelled(header, _PAYOFF_WORDS)
    # "n-hawks" goes with "hawk-payoff".
    alike = {folded(name).removesuffix("s"): column for name, column in reversed(payoffs.items())}
    found = [
        _Strategy(name, column, payoffs.get(name, alike[stem]))
        for name, column in players.items()
        if (stem := folded(name).removesuffix("s")) in alike
    ]
    if all(strategy.name.isdecimal() for strategy in found):
        found.sort(key=lambda strategy: (len(strategy.name), strategy.name))
    return found if len(found) > 1 else []


def _labelled(header: list[str], words: str) -> dict[str, int]:
    """The columns whose headings are one of `words` and a label, by that label."""
    forms = [
        form.format(words=words, mean="(?:mean|average|avg)", gap=r"[\s_.:-]*+") for form in _FORMS
    ]
    return {
        clean(match[match.lastindex or 0]): column
        for column, cell in enumerate(header)
        for form in forms
        if (match := re.fullmatch(form, cell, re.IGNORECASE))
    }


def _counts_add_up(rows: list[list[str]], half: int) -> bool:
    """Whether the rows begin with counts of equal sum, and pay nothing where a count is 0."""
    totals = set()
    for cells in rows:
        if len(cells) != 2 * half or not all(map(is_number, cells[:half])):
            return False
        counts = [max(readings(cell).values()) for cell in cells[:half]]
        unplayed = (cell for n, cell in zip(counts, cells[half:], strict=True) if n == 0)
        if any(n < 0 or not n.is_integer() for n in counts) or any(
            is_number(cell) and any(readings(cell).values()) for cell in unplayed
        ):
            return False
        totals.add(sum(counts))
    profiles = {tuple(cells[:half]) for cells in rows}
    return len(profiles) == len(rows) >= _LEAST_UNNAMED_ROWS and len(totals) == 1 < min(totals)


def _read(
    header: Header, strategies: list[_Strategy], options: ReadOptions, notes: list[str]
) -> Recording:
    names, count_columns, payoff_columns = zip(*strategies, strict=True)
    headings = ["" if c in count_columns else text for c, text in enumerate(header.headings)]
    labels = dict(zip(payoff_columns, map(heading, names), strict=True))
    if len(labels) < len(names):
        raise InputError("Two columns of players go with the same column of payoffs. Rename one.")
    measures = list(summaries.measures(headings, labels))
    use = Use(count_columns, payoff_columns, summaries.beside(measures))
    table = table_for(header, use, options, notes)
    given = np.column_stack([table.counts(table[c]) for c in count_columns])
    counts = np.nan_to_num(given).astype(np.int64)
    totals = counts.sum(axis=1)
    table.refuse(
        (totals != totals[0]) | (totals == 0),
        lambda row: (
            f"The counts from {quoted(header.cells[count_columns[0]])} on add up to "
            f"{totals[row]}. In every row they must add up to the number of players."
        ),
    )
    table.columns.update({c: table[c].without(UNAVAILABLE) for c in payoff_columns})
    structure = Structure.symmetric(int(totals[0]), names)
    seats = np.broadcast_to(np.arange(len(names)), counts.shape)
    recording = summaries.recorded(table, measures, structure, seats, counts)
    is_summary = recording.is_summary.any()
    # A table that numbers its runs comes from a simulator.
    is_simulated = is_summary or not (RUNS | STEPS).isdisjoint(headings)
    exact = not is_simulated and len(np.unique(counts, axis=0)) == table.size
    each = "a summary" if is_summary else "a sample"
    notes.append(
        f"Read as a heuristic payoff table of {counted(int(totals[0]), 'player')} in one role, "
        + ("with exact payoffs." if exact else f"with {each} in each row.")
    )
    return replace(recording, exact=exact).checked(table.place, notes)
