"""A column that says who won: by name, by side, or with a scoreline such as 2-1."""

import math
import re
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from egta_gym.arrays import Floats
from egta_gym.errors import InputError
from egta_gym.formats.names import folded
from egta_gym.formats.places import quoted
from egta_gym.formats.tables.columns import Column, Table, numbering
from egta_gym.formats.tables.headings import MORE_SIDES, SIDES, TIES, VERDICTS, heading
from egta_gym.formats.tables.numerals import UNAVAILABLE, is_number, scoreline

NO_RESULT = UNAVAILABLE | {"unfinished", "abandoned", "aborted", "cancelled", "canceled", "void"}
NO_RESULT |= {"postponed", "no result", "not played", "not available", "unknown", "pending", "tbd"}
NO_RESULT |= {"+/-", "-/+", "-/-", "+:-", "-:+", "-:-", "+-", "-+", "+--", "--+"}  # Forfeits.
_CHOICES = {"winner", "winning", "victor", "verdict", "vote", "preference"}
"""Under these words a number stands for a side. Under "result" it is the first side's score."""
_UNREADABLE = -1.0
"""In place of a payoff, for a verdict that one way of reading cannot explain."""


def scorelines(table: Table, column: Column) -> Floats:
    """(rows, 2): the two sides' scores, with NaN for an empty cell."""

    def score(cell: str, side: int) -> float:
        both = scoreline(cell) if cell else (math.nan, math.nan)
        if both is None:
            raise InputError(
                f"{column.name} is {quoted(cell)}, not a scoreline such as 2-1. If the scores "
                "stand in other columns, name them with --score."
            )
        return both[side]

    return np.column_stack([table.values(column, partial(score, side=side)) for side in (0, 1)])


def numbers_in(table: Table, verdicts: Column, sides: list[Column]) -> Floats | None:
    """The verdicts, if all are numbers, and are not the names of the `sides`."""
    verdicts = verdicts.without(NO_RESULT)
    values, names = set(verdicts.cells) - {""}, {name for side in sides for name in side.cells}
    are_names = values <= names or (_is_choice(verdicts) and not values.isdisjoint(names))
    return None if are_names or not all(map(is_number, values)) else table.numbers(verdicts)


def are_scores(verdicts: Column, numbers: Floats) -> bool:
    return not _is_choice(verdicts) and not _count_from_one(numbers)


def check_are_no_codes(scores: Column, numbers: Floats) -> None:
    """As the first side's score, the number of the winner would reverse every result."""
    if _is_choice(scores) and _count_from_one(numbers):
        raise InputError(
            f"{quoted(scores.name)} seems to be 1 or 2 for the side that won. Give it to --winner, "
            "and not to --score. If it is a margin, add --scores difference."
        )


def _is_choice(verdicts: Column) -> bool:
    return not _CHOICES.isdisjoint(heading(verdicts.name).split())


def _count_from_one(numbers: Floats) -> bool:
    """Whether they are 1 or 2 for the winner, or a preference between, with 0 or -1 for a tie."""
    others = set(np.unique(numbers[(numbers < 1) | (numbers > 2)]).tolist())
    return bool(((numbers > 1) & (numbers <= 2)).any()) and others in (set(), {0}, {-1})


def codes_of(
    verdicts: Column, numbers: Floats, sides: list[Column], *, one_sided: bool
) -> list[float]:
    """The numbers that stand for the sides, if the headings or the numbers leave no doubt."""
    known = set(np.unique(numbers[~np.isnan(numbers)]).tolist())
    # From one player's view, 2, 1 and 0 may be the points for a win, a tie and a loss.
    may_be_points = one_sided and not _is_choice(verdicts) and 0 in known
    if "0" in heading(sides[0].name).split():
        if known <= {0, 1} or (known > {0, 1} and len(known) == 3):
            return [0, 1]
    elif not may_be_points and (known == {1} or _count_from_one(numbers)):
        return [1, 2]
    first, second = (quoted(side.name) for side in sides)
    raise InputError(
        f"{quoted(verdicts.name)} holds numbers, and they do not show which side they stand for. "
        f"Give --codes A,B, where A is the number for a win of {first}, and B that for {second}. "
        "One between them is part of a win, and any other a tie. Only if a higher number is "
        f"always better for {first}, give the column to --score."
    )


def wins(table: Table, verdicts: Column, sides: list[Column], codes: list[str]) -> Floats:
    """The first side's payoffs. One reading must fit all rows, since a name can be a side too."""
    if [heading(side.name) for side in sides] == ["white", "black"]:
        verdicts = verdicts.without({"0-0"})  # Both have forfeited.
    best, fewest = np.empty(0), math.inf
    for reading in _readings(verdicts, sides, codes):
        unreadable = int(np.count_nonzero(reading == _UNREADABLE))
        if unreadable < fewest:
            best, fewest = reading, unreadable
        if not fewest:
            break
    table.refuse(
        best == _UNREADABLE,
        lambda row: (
            f"The winner is {quoted(verdicts.cell(row))}, which is not "
            f"{', '.join(quoted(side.cell(row)) for side in sides)}, a side, a tie or a scoreline. "
            "Name winners in one way throughout, or give what stands for a win of each side, as "
            "--codes FIRST,SECOND."
        ),
    )
    return best


def _readings(verdicts: Column, sides: list[Column], codes: list[str]) -> Iterator[Floats]:
    """The first side's payoffs under each way of naming winners, the likeliest first."""

    def each(read: Callable[[str], float]) -> Floats:
        return np.array(list(map(read, verdicts.cells)))[verdicts.codes]

    if codes:
        yield each(partial(_by_side, vocabulary=(heading(codes[0]), heading(codes[1]))))
        return
    by_name = each(_undecided)
    for spelling in (folded, str):
        numbers = numbering()
        winner, first, second = (c.numbered(numbers, spelling) for c in (verdicts, *sides))
        by_name = np.where(winner == first, 1.0, np.where(winner == second, 0.0, by_name))
    yield by_name

    own = heading(sides[0].name).split(), heading(sides[1].name).split()
    vocabularies = [(" ".join(own[0]), " ".join(own[1]))]
    vocabularies += [(a, b) for a, b in zip(*own, strict=False) if a != b]
    vocabularies += [(a[:1], b[:1]) for a, b in vocabularies if a[:1] != b[:1]]
    words = set(map(_side_named, verdicts.cells))
    for vocabulary in (*vocabularies, *SIDES, *MORE_SIDES, *VERDICTS):
        if not words.isdisjoint(vocabulary):
            yield each(partial(_by_side, vocabulary=vocabulary))
    yield each(_by_scoreline)


def _undecided(cell: str) -> float:
    if cell.lower() in NO_RESULT:
        return math.nan
    both = scoreline(cell)
    is_tie = both[0] == both[1] if both else heading(cell) in TIES
    return 0.5 if is_tie else _UNREADABLE


def _side_named(cell: str) -> str:
    return re.sub(r" (?:win|wins|won)$", "", heading(cell))


def _by_side(cell: str, vocabulary: tuple[str, str]) -> float:
    if cell and not cell.startswith("-") and (side := _side_named(cell)) in vocabulary:
        return 1.0 - vocabulary.index(side)
    return _undecided(cell)


def _by_scoreline(cell: str) -> float:
    both = scoreline(cell)
    return float(both[0] > both[1]) if both and both[0] != both[1] else _undecided(cell)
