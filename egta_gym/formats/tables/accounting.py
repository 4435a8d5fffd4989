"""A reading must account for its table.

It may leave out a remark or a date. It may not leave out a column that looks like a further player,
a further score, a count or a run's number, and it may not take a row of totals for a strategy.
Nor may it take a list of records, or of statistics, for a matrix.
"""

import math
import shlex
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from egta_gym.arrays import Floats
from egta_gym.errors import InputError
from egta_gym.formats.names import folded
from egta_gym.formats.options import ReadOptions
from egta_gym.formats.places import counted, quoted
from egta_gym.formats.tables import runs
from egta_gym.formats.tables.cells import Header, Sheet
from egta_gym.formats.tables.columns import Table, read_columns
from egta_gym.formats.tables.headings import (
    RUNS,
    SPREADS,
    STEPS,
    SUMS,
    are_siblings,
    heading,
    is_count,
    is_numbering,
    is_score,
    is_standing,
    is_total,
    statistic,
)
from egta_gym.formats.tables.numerals import is_number

LOG_ADVICE = "For a match log, name the columns with --names and --winner or --score."
ZERO_SUM_ADVICE = "If it holds the row player's payoffs in a zero-sum game, give --matrix zero-sum."

_IDS = {"id", "index", "seed", "winner", "loser"}
_MOST_ROWS_PER_COLUMN = 4
"""A taller table without labels beside it is more likely a list of records than a matrix."""
_DESCRIPTIONS = ({"count", "mean", "std"}, {"count", "unique", "freq"})
"""The rows of pandas's `describe()`, for numbers and for words."""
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
        if table.groups(alike).max() + 1 == table.size and not column.numbers_the_rows:
            name = _as_argument([column.name])
            raise InputError(
                f"{quoted(column.name)} may say how many samples each row stands for. If so, give "
                f"--count {name}. If each row is one sample, give --ignore {name}."
            )


def check_is_no_description(sheet: Sheet) -> None:
    if any(labels <= {row.cells[0] for row in sheet.head} for labels in _DESCRIPTIONS):
        raise InputError("This table has a row for each statistic, and none for a profile.")


def check_unaligned_header(header: list[str], side: list[str], width: int) -> None:
    """A line above a matrix that does not fit its columns is a title, unless it has headings."""
    if (side and {*side} <= {*header}) or "std" in header:
        raise InputError(
            f"The header has {counted(len(header), 'cell')}, and the rows have {width}. Quote any "
            "label that holds the separator."
        )


def check_is_no_list(side: list[str], top: list[str], matrix: Floats) -> None:
    """Refuse a matrix that may as well be a list of records, or a damaged square."""
    size, width = matrix.shape
    shared = set(map(folded, side)) & set(map(folded, top))
    named = bool(side) and not is_numbering(side)
    fields = [n for n in top + side if folded(n) not in shared and _is_field(heading(n), named)]
    if fields or _lists_profiles(matrix):
        sign = f"it has {quoted(fields[0])}" if fields else "two columns seem to number strategies"
        raise InputError(
            f"This table has no known header, and does not look like a matrix: {sign}. A table of "
            f"samples has columns strategy_1, strategy_2, payoff_1 and payoff_2. {LOG_ADVICE} "
            "If it is a matrix, give --matrix symmetric or --matrix zero-sum."
        )
    numbered_rows = width == size + 1 > 3 and is_numbering([f"{x:g}" for x in matrix[:, 0]])
    has_index = bool(top) and not is_number(top[0]) and is_number(top[-1])
    if size != width and (
        (named and len(shared) == min(size, width))
        or (not named and (numbered_rows or has_index or size > _MOST_ROWS_PER_COLUMN * width))
        or min(size, width) == 1
        or np.isnan(matrix).any()
    ):
        raise InputError(
            f"Read as a matrix, the table has {counted(size, 'row')} and "
            f"{counted(width, 'column')} of numbers, but for a symmetric game it must be square. "
            f"{ZERO_SUM_ADVICE} {LOG_ADVICE}"
        )


def _is_field(text: str, has_named_rows: bool) -> bool:
    """Whether a heading is that of a record's field. "Run" and "N" may also be strategies."""
    is_figure = is_score(text) or is_score(text.partition(" ")[0]) or statistic(text)[1] in SPREADS
    is_id = text in _IDS or (text in RUNS | STEPS and not has_named_rows)
    return is_figure or is_id or is_standing(text) or (is_count(text) and len(text) > 1)


def _lists_profiles(matrix: Floats) -> bool:
    """Whether two columns of small whole numbers come in every combination, as in a log."""
    chosen, rest = matrix[:, :2], matrix[:, 2:]
    sizes = [len(set(column)) for column in chosen.T.tolist()]
    is_whole = ((chosen % 1 == 0) & (chosen >= 0) & (chosen <= sizes)).all()
    is_grid = min(sizes) > 1 and len(np.unique(chosen, axis=0)) == math.prod(sizes)
    is_unlike_rest = len(matrix) > matrix.shape[1] or (rest % 1 > 0).any()
    return bool(is_whole and is_grid and rest.shape[1] in (1, 2) and is_unlike_rest)
