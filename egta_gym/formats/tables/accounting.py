"""A reading must account for its table.

It may leave out a remark or a date. It may not leave out a column that looks like a further player,
a further score, a count or a run's number, and it may not take a row of totals for a strategy.
"""

import shlex
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from egta_gym.errors import InputError
from egta_gym.formats.options import ReadOptions
from egta_gym.formats.places import quoted
from egta_gym.formats.tables import runs
from egta_gym.formats.tables.cells import Header
from egta_gym.formats.tables.columns import Table, read_columns
from egta_gym.formats.tables.headings import (
    RUNS,
    SUMS,
    are_siblings,
    heading,
    is_count,
    is_score,
    is_total,
    statistic,
)
from egta_gym.formats.tables.numerals import is_number

_PARTNERS = {"partner", "teammate", "ally"}
_BYSTANDERS = {"judge", "annotator", "evaluator", "referee", "grader", "rater", "host", "country"}
"""A model that judges, or a country that hosts, may also play."""
_OTHER_SIDES = {"other", "others", "their", "them", "opp", "opponent", "enemy", "rival", "against"}
_OTHER_SIDES |= {"second", "away", "right", "b", "2"}


class Use(NamedTuple):
    """The columns that a reading uses."""

    players: Sequence[int]
    """Those that say who played."""
    results: Sequence[int]
    others: Sequence[int] = ()
    ids: Sequence[int] = ()
    """Those that it only consults, and that a row need not reach."""
    by_player: bool = False
    """Whether each player has a row, so that two rows of one run may be alike."""


def table_for(header: Header, use: Use, options: ReadOptions, notes: list[str]) -> Table:
    """The table that a reading needs, with a row for each run. Raises if it leaves out too much."""
    headings, needed = header.headings, [*use.players, *use.results, *use.others]
    namesakes = Counter(headings)
    if twice := [header.cells[c] for c in needed if namesakes[headings[c]] > 1]:
        raise InputError(f"Two columns are called {twice[0]!r}. Rename one.")
    unused = {c: headings[c] for c in sorted(set(range(len(headings))) - {*needed}) if headings[c]}
    _check_players_and_scores(header, use, list(unused), options)

    counts = [c for c, text in unused.items() if is_count(text)]
    numbers = runs.columns_among(unused, header.records)
    columns = read_columns(header, needed, [*use.ids, *counts, *numbers], notes)
    table = _without_totals(Table(*columns, use.results, options.decimal), use, notes)
    are_distinct = any(headings[c] in RUNS and len(table[c].cells) == table.size for c in numbers)
    if numbers and not are_distinct and options.per_run != "each":
        found = runs.find(table, numbers, use.players, by_player=use.by_player)
        table = runs.one_row_each(table, found, options.per_run, notes)
    if not any(is_count(headings[c]) for c in use.others):
        _check_counts(table, counts, use)
    return table


def _as_argument(names: Sequence[str]) -> str:
    return shlex.quote(",".join(names))


def _check_players_and_scores(
    header: Header, use: Use, unused: list[int], options: ReadOptions
) -> None:
    names = header.cells
    head = header.records if not options.names and len(use.players) == 2 else []
    players = [c for c in unused if _is_player(names, c, use.players, head)]
    scores = [c for c in unused if not options.score and _is_score(names, c, use)]
    if left_out := [names[c] for c in players + scores]:
        remedy = (
            "Each player needs a column of names and a column of payoffs, as in strategy_1, "
            "strategy_2, strategy_3, payoff_1, payoff_2, payoff_3."
            if players or (len(use.players), len(use.results)) != (2, 1)
            else f"If that is the other side's, give --score "
            f"{_as_argument([names[use.results[0]], left_out[0]])}."
        )
        raise InputError(
            f"The table seems to have further {'players' if players else 'scores'}, which would be "
            f"left out: {', '.join(map(quoted, left_out))}. {remedy} Only if they are no part of "
            f"the game, give --ignore {_as_argument(left_out)}."
        )


def _is_player(
    names: list[str], column: int, players: Sequence[int], head: list[list[str]]
) -> bool:
    """Whether its heading is like the players', or it names others of those who play."""
    text, known = heading(names[column]), {row[c] for row in head for c in players}
    # A winner is one of the row's own players, and a third player seldom is.
    others = [row[column] for row in head if row[column] not in ("", *(row[c] for c in players))]
    plays = 2 * len(others) > len(head) and any(n in known and not is_number(n) for n in others)
    is_placed = not text.isalpha() or text in ("c", "z", "third")
    alike = is_placed and any(are_siblings(text, heading(names[c])) for c in players)
    told = set(text.split())
    return alike or bool(told & _PARTNERS) or (plays and not told & _BYSTANDERS)


def _is_score(names: list[str], column: int, use: Use) -> bool:
    """Whether it is like "score 3" beside two scores, or "their score" beside one for two sides."""
    text, used = heading(names[column]), [heading(names[c]) for c in use.results]
    if len(used) == 1 < len(use.players) and statistic(text)[1] in (None, "mean"):
        own, told = set(used[0].split()), set(text.split())
        return any(map(is_score, own & told)) and not _OTHER_SIDES.isdisjoint(told - own)
    return " " in text and any(are_siblings(text, own) for own in used)


def _without_totals(table: Table, use: Use, notes: list[str]) -> Table:
    """A last row may have a word such as "All" for its players, which no other row has."""
    columns = [table[c] for c in use.players]
    last = {column.cell(-1) for column in columns}
    # "All" against "All" may be the self-play of a strategy.
    is_plain = "" in last or not SUMS.isdisjoint(heading(" ".join(last)).split())
    named = last - {""}
    if not (table.size > 1 and is_plain and named and all(is_total(heading(n)) for n in named)):
        return table
    for column in columns:
        if any((column.codes[:-1] == column.cells.index(n)).any() for n in named & {*column.cells}):
            return table
    notes.append(f"Left out the totals at {table.place(table.size - 1)}.")
    return table.select(np.arange(table.size - 1))


def _check_counts(table: Table, counts: list[int], use: Use) -> None:
    """Rows that repeat have not been counted up. Nor does it matter if all weigh the same."""
    for column in (table[c] for c in counts if any(map(is_number, table[c].cells))):
        alike = use.players if len(column.cells) == 1 else [*use.players, *use.results]
        numbers_the_rows = column.cells == [str(i + 1) for i in range(max(table.size, 3))]
        if table.groups(alike).max() + 1 == table.size and not numbers_the_rows:
            name = _as_argument([column.name])
            raise InputError(
                f"{quoted(column.name)} may say how many samples each row stands for. If so, give "
                f"--count {name}. If each row is one sample, give --ignore {name}."
            )
