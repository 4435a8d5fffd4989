"""Logs that have two rows for a match, one from each side."""

import numpy as np

from egta_gym.arrays import Bools, Floats, Ints
from egta_gym.errors import InputError
from egta_gym.formats.places import at, counted, quoted
from egta_gym.formats.tables.columns import Column, Table
from egta_gym.formats.tables.match_columns import Columns
from egta_gym.formats.tables.match_game import RATE_ROUNDING, Matches

_LEAST_MIRRORED = 2
"""Matches. That a single one has a mirror image is too often chance."""
MOSTLY = 0.9
"""The share of matches whose rows agree, past which a disagreement is taken for a mistake."""


def partners(
    first: Ints, second: Ints, ids: Column | None = None, rank: Floats | None = None
) -> Ints:
    """(pairs, 2): rows that have the same names in opposite order, and the same id if given.

    Where several would do, they are paired in order of `rank`, or else of the file.
    """
    key = np.minimum(first, second) * (second.max() + first.max() + 1) + np.maximum(first, second)
    if ids is not None:
        key = ids.codes * (key.max() + 1) + key
    swapped = first > second
    side_key = 2 * key + swapped
    order = np.argsort(side_key, kind="stable") if rank is None else np.lexsort((rank, side_key))
    starts = np.flatnonzero(np.diff(key[order], prepend=-1))
    sizes = np.diff(starts, append=len(order))
    plain = sizes - np.add.reduceat(swapped[order].astype(np.int64), starts)
    self_play = (first == second)[order[starts]]
    pairs = np.where(self_play, sizes // 2, np.minimum(plain, sizes - plain))

    group = np.repeat(np.arange(len(starts)), pairs)
    nth = np.arange(len(group)) - (pairs.cumsum() - pairs)[group]
    one = starts[group] + np.where(self_play[group], 2 * nth, nth)
    other = one + np.where(self_play, 1, plain)[group]
    one, other = order[one], order[other]
    return np.column_stack([np.minimum(one, other), np.maximum(one, other)])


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
        if found.one_sided and agreed.mean() >= MOSTLY:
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


def is_balanced(first: Ints, second: Ints) -> bool:
    """Whether each pairing has as many rows in one order as in the other, and there is one."""
    size = int(max(first.max(), second.max())) + 1
    rows = np.bincount(first * size + second, minlength=size * size).reshape(size, size)
    return bool((rows == rows.T).all() and rows.trace() < len(first))


def _mirror_images(matches: Matches, rates: bool) -> Ints:
    """`partners` that agree, if all rows but those of self-play have one, and otherwise none."""
    first, second, payoffs, *_ = matches
    if is_balanced(first, second):
        # Each row is ranked as the side of the earlier strategy would tell it.
        told = np.where((first > second)[:, None], payoffs[:, ::-1], payoffs)
        told[first == second] = np.sort(told[first == second])
        rank = np.empty(len(first))
        rank[np.lexsort((matches.counts, told[:, 1], told[:, 0]))] = np.arange(len(first))
        pairs = partners(first, second, rank=rank)
        if agree(matches, pairs, rates).all():
            return pairs
    return np.empty((0, 2), np.int64)
