"""Logs that have two rows for a match, one from each side."""

import numpy as np

from egta_gym.arrays import Bools, Floats, Ints
from egta_gym.errors import InputError
from egta_gym.formats.grouping import grouped, nth_in
from egta_gym.formats.places import at, counted, quoted
from egta_gym.formats.tables.columns import Column, Table
from egta_gym.formats.tables.match_columns import Columns
from egta_gym.formats.tables.match_game import RATE_ROUNDING, Matches
from egta_gym.formats.tables.results import Results

_LEAST_MIRRORED = 2
"""Matches. That a single one has a mirror image is too often chance."""
_MOSTLY = 0.9
"""The share of matches whose rows agree, past which a disagreement is taken for a mistake."""


def partners(
    first: Ints, second: Ints, ids: Column | None = None, order: Ints | None = None
) -> Ints:
    """(pairs, 2): rows that have the same names in opposite order, and the same id if given.

    Where several would do, they are paired in this order, or else in that of the file.
    """
    key = [np.minimum(first, second), np.maximum(first, second), *([ids.codes] if ids else [])]
    nth = nth_in(grouped([*key, first]), order)
    match = grouped([*key, np.where(first == second, nth // 2, nth)])
    rows = np.argsort(match, kind="stable")
    return np.asarray(rows[np.bincount(match)[match[rows]] == 2].reshape(-1, 2))


def by_id(table: Table, found: Columns, first: Ints, second: Ints) -> tuple[Column, Ints] | None:
    """The column that gives each match's two rows a number of their own, and those `partners`."""
    for ids in (table[column] for column in found.ids):
        if np.bincount(ids.codes).max() == 2:
            pairs = partners(first, second, ids)
            # Most ids that come twice must be those of mirror images.
            has_rivals = (first != second)[pairs[:, 0]].any()
            if has_rivals and 2 * len(pairs) > table.size - len(ids.cells):
                return ids, pairs
    return None


def agree(matches: Matches, pairs: Ints, rates: bool) -> Bools:
    """Whether the two rows of each pair tell the same result."""
    one, other = matches.select(pairs[:, 0]), matches.select(pairs[:, 1])
    slack = RATE_ROUNDING if rates else 0.0
    same = np.isclose(one.payoffs, other.payoffs[:, ::-1], atol=slack, equal_nan=True)
    counts = np.isclose(one.counts, other.counts, rtol=0, equal_nan=True)
    return np.asarray((same[:, 0] & same[:, 1] & counts) | (one.first == one.second))


def repeated_rows(
    table: Table,
    found: Columns,
    matches: Matches,
    numbered: tuple[Column, Ints] | None,
    rates: bool,
    notes: list[str],
) -> Ints:
    """The rows that tell of a match again from the other side. `numbered` is from `by_id`."""
    nothing = np.empty(0, np.int64)
    if numbered:
        ids, pairs = numbered
        agreed = agree(matches, pairs, rates)
        if agreed.all() and (found.one_sided or 2 * len(pairs) == table.size):
            alone = table.size - 2 * len(pairs)
            notes.append(
                f"Two rows with the same {quoted(ids.name)}, one from each side, were counted as "
                "one match."
                + (f" No such partner was found for {counted(alone, 'row')}." if alone else "")
            )
            return pairs[:, 1]
        if found.one_sided and agreed.mean() >= _MOSTLY:
            one, other = pairs[agreed.argmin()]
            with at(table.place(other)):
                raise InputError(
                    f"This row and {table.place(one)} are the two sides of one match, by "
                    f"{quoted(ids.name)}, but their results disagree. Correct one."
                )
        notes.append(
            f"Some rows share their {quoted(ids.name)}, but the log does not give each match "
            "alike from both sides, so every row was counted as a match."
        )
        return nothing

    pairs = _mirror_images(matches, rates)
    if np.count_nonzero((matches.first != matches.second)[pairs[:, 0]]) < _LEAST_MIRRORED:
        return nothing
    mirrored = "Every row has a mirror image, with the sides exchanged and the same result"
    if found.one_sided and all(len(table[column].cells) < table.size for column in found.ids):
        notes.append(
            f"{mirrored}, and the two were counted as one match. If they are two, add a column "
            '"match" that numbers the rows.'
        )
        return pairs[:, 1]
    notes.append(
        f"{mirrored}, and the two were counted as two matches. If they are one, give them the "
        'same number in a column "match".'
    )
    return nothing


def rows_of_each_side(
    matches: Matches,
    plain: Results,
    found: Columns,
    numbered: tuple[Column, Ints] | None,
    kind: str | None,
) -> Ints | None:
    """The two rows of each match, if each side has a row with its own score.

    `plain` is what one score would mean by itself, and `kind` is the value of --scores.
    """
    first, second = matches.first, matches.second
    if kind == "own":
        return numbered[1] if numbered else partners(first, second)
    if not numbered:
        # A margin would sometimes be negative.
        are_own = kind and plain.total == 0 and not (plain.payoffs[:, 0] < 0).any()
        paired = are_own and found.one_sided and _is_balanced(first, second)
        return partners(first, second) if paired else None
    ids, pairs = numbered
    agreed = agree(matches, pairs[(first != second)[pairs[:, 0]]], plain.total == 1)
    if not found.one_sided or agreed.sum() >= _MOSTLY * len(agreed):
        return None
    if not kind:
        raise InputError(
            f"Each {quoted(ids.name)} has a row for each side, with that side's score. Give "
            "--scores own if that is its payoff, --scores difference for the margin, or --scores "
            "win if only the winner counts."
        )
    return pairs


def check_margins(name: str, own: Floats, first: Ints, second: Ints) -> None:
    """A margin favours now one side, now the other. A side's own payoff need not."""
    size, rivals = int(max(first.max(), second.max())) + 1, first != second
    pairings, own = np.flatnonzero(np.bincount(first * size + second)), np.nan_to_num(own)
    is_lopsided = (own < 0).any() != (own > 0).any()
    lists_matrix = len(pairings) == len(own) == size**2 > 1 and own[~rivals].any()
    if lists_matrix or (is_lopsided and np.isin((second * size + first)[rivals], pairings).any()):
        raise InputError(
            f"{name} does not look like the margin by which the first side won. If it is that "
            "side's own payoff, and the other has a row of its own, give --scores own. If it is a "
            "margin, give --scores difference. For percent, put % in its heading."
        )


def _is_balanced(first: Ints, second: Ints) -> bool:
    """Whether each pairing has as many rows in one order as in the other, and there is one."""
    size = int(max(first.max(), second.max())) + 1
    rows = np.bincount(first * size + second, minlength=size * size).reshape(size, size)
    return bool((rows == rows.T).all() and rows.trace() < len(first))


def _mirror_images(matches: Matches, rates: bool) -> Ints:
    """`partners` that agree, if all rows but those of self-play have one, and otherwise none."""
    first, second, payoffs, *_ = matches
    if _is_balanced(first, second):
        # Each row is ranked as the side of the earlier strategy would tell it.
        told = np.where((first > second)[:, None], payoffs[:, ::-1], payoffs)
        told[first == second] = np.sort(told[first == second])
        pairs = partners(first, second, order=np.lexsort((matches.counts, told[:, 1], told[:, 0])))
        if agree(matches, pairs, rates).all():
            return pairs
    return np.empty((0, 2), np.int64)
