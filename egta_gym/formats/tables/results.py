"""What each side of a match earned, from a log's winners, tallies or scores."""

import math
from typing import NamedTuple

import numpy as np

from egta_gym.arrays import Bools, Floats
from egta_gym.errors import InputError
from egta_gym.formats.places import quoted
from egta_gym.formats.tables.columns import Column
from egta_gym.formats.tables.fits import WIN_OR_LOSE
from egta_gym.formats.tables.headings import is_percent

_WIN_PAYS = "a win pays 1, a tie 0.5 and a loss 0"


class Results(NamedTuple):
    payoffs: Floats
    """(rows, 2), with NaN where a match has no result."""
    meaning: str
    """The reading, in words."""
    total: float | None
    """What the two sides earn together, if that is the same in every match."""
    advice: str = ""
    """How to get another reading that the file would allow."""

    @property
    def payoff_range(self) -> tuple[float, float] | None:
        return WIN_OR_LOSE if self.total == 1 else None


def _constant_sum(earned: Floats, total: float, meaning: str, advice: str = "") -> Results:
    return Results(np.column_stack([earned, total - earned]), meaning, total, advice)


def of_wins(earned: Floats, source: str = "") -> Results:
    """From the first side's share of each row's wins."""
    return _constant_sum(earned, 1.0, f"by {source}, {_WIN_PAYS}" if source else _WIN_PAYS)


def of_codes(numbers: Floats, codes: list[float], name: str) -> Results:
    """From numbers that are one of the `codes` if that side won, and any other for a tie."""
    first, second = codes
    if first == second:
        raise InputError("--codes takes two different numbers.")
    earned = (second - numbers) / (second - first)
    source = f"{name}, which is {first:g} if the first wins and {second:g} if the second does"
    wins = of_wins(np.where((earned < 0) | (earned > 1), 0.5, earned), source)
    return wins._replace(advice="--codes gives others.")


def of_two_scores(scores: Floats, names: list[str], kind: str | None) -> Results:
    """From (rows, 2) scores, which `names` describe, under that value of --scores."""
    margins = scores[:, 0] - scores[:, 1]
    if kind == "own":
        return Results(scores, f"the first earns {names[0]}, and the second {names[1]}", None)
    if kind == "win":
        return of_wins((np.sign(margins) + 1) / 2, f"the higher of {names[0]} and {names[1]}")
    advice = (
        "If each score is a side's own payoff, give --scores own; if only the winner counts, "
        "--scores win."
    )
    meaning = f"the first earns {names[0]} minus {names[1]}, and the second loses as much"
    return _constant_sum(margins, 0.0, meaning, "" if kind else advice)


def of_one_score(scores: Floats, column: Column, self_play: Bools, kind: str | None) -> Results:
    """From the first side's score, which is a share of a win, a percentage or a margin."""
    name, known = quoted(column.name), ~np.isnan(scores)
    low, high = scores[known].min(initial=math.inf), scores[known].max(initial=0.0)
    may_be_percent = low >= 0 and 1 < high <= 100
    halved = scores[self_play & known] == 50
    if kind != "difference" and low >= 0 and high <= 1:
        results = _constant_sum(scores, 1.0, f"the first earns {name}, and the second 1 minus that")
    elif (
        kind != "difference"
        and may_be_percent
        and (is_percent(column.name) or (halved.any() and halved.all()))
    ):
        meaning = f"the first earns {name} percent of a win, and the second the rest"
        advice = (
            "Self-play scores 50, which suggests percent; for margins, give --scores difference."
        )
        results = _constant_sum(
            scores / 100, 1.0, meaning, "" if is_percent(column.name) else advice
        )
    else:
        advice = "If each side has a row with its own payoff, give --scores own."
        if may_be_percent:
            advice += " The scores may also be percent; if so, put % in their heading."
        meaning = f"the first earns {name}, and the second loses as much"
        results = _constant_sum(scores, 0.0, meaning, "" if kind else advice)
    if kind == "win":
        return of_two_scores(results.payoffs, [name, "what it leaves to the second"], kind)
    return results
