"""The distribution of the bid to beat, from the bid functions of independent rivals."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from egta_gym.arrays import Floats
from egta_gym.auctions.bids import Curve, count_up_to
from egta_gym.auctions.interim import (
    FIRST_BID,
    FIRST_VALUE,
    LAST_BID,
    LAST_VALUE,
    MASS,
    pieces,
    subdivide,
)
from egta_gym.auctions.signals import StateSignals
from egta_gym.auctions.values import Values
from egta_gym.compiled import kernel

PARTS = 2048
"""Into how many parts of equal chance a distribution is cut. Lines between them err by 1e-7."""
_WEIGHED_PARTS = 512
"""Into how many parts a range of signals is cut, so that each may count as its middle."""
_BESIDE = 1e-12
"""How near to a jump, as a share of the scale, the entries on either side of it lie."""


class Rivals(NamedTuple):
    """`number` rivals alike: the chance that one's bid is less than each bid, and at most each."""

    below: Floats
    up_to: Floats
    number: int = 1


@dataclass(frozen=True)
class BidToBeat:
    """The distribution of the opposing bid that decides, along the last axis of each array.

    Attributes:
        below, up_to: the chance that it is less than each of the rising `bids`, and at most each.
        win: the chance that each bid wins, ties included and the reserve aside.
    """

    bids: Floats
    below: Floats
    up_to: Floats
    win: Floats

    def mean_below(self, amounts: Floats, between: Floats | None = None) -> Floats:
        """For each bid, the mean of `amounts` at the bid to beat, over lower ones only.

        `between` is their mean between neighbouring bids, where a straight line would not do.
        """
        if between is None:
            between = (amounts[..., 1:] + amounts[..., :-1]) / 2
        steps = (self.below[..., 1:] - self.up_to[..., :-1]) * between
        steps += ((self.up_to - self.below) * amounts)[..., :-1]
        return np.concatenate([np.zeros_like(steps[..., :1]), np.cumsum(steps, axis=-1)], axis=-1)


def jump_bids(rows: Floats, reserve: float) -> Floats:
    """The bids at which the chance of winning may jump, against rivals who bid these pieces."""
    flat = rows[:, FIRST_BID] == rows[:, LAST_BID]
    return np.unique(np.r_[0.0, reserve, rows[flat, FIRST_BID]])


def bid_grid(rows: Floats, rivals: int, reserve: float, scale: float) -> Floats:
    """The bids worth tabulating against so many rivals, who between them bid these pieces."""
    jumps = jump_bids(rows, reserve)
    beside = _BESIDE * np.maximum(jumps, scale)
    # The highest of many bids crowds into the top of their range, and needs finer parts.
    cuts = subdivide(rows, PARTS * (1 + rivals // 8))[1]
    bids = np.r_[cuts, rows[:, LAST_BID], jumps, jumps - beside, jumps + beside]
    return np.unique(np.r_[bids.clip(0), 2 * bids.max() + scale])


def rivals_by_state(
    model: StateSignals, function: Curve, number: int, bids: Floats, by_signal: bool = False
) -> Rivals:
    """`number` rivals who use `function`, with a row of chances for each state.

    With `by_signal`, each chance is weighed by the signal that leads to the bid.
    """
    levels = np.linspace(0, 1, _WEIGHED_PARTS + 1 if by_signal else 2)
    tables = np.empty((2, len(model.states), len(bids)))
    for state, (low, high) in enumerate(zip(model.lows, model.highs, strict=True)):
        rows = pieces(Values.from_table(levels, low + levels * (high - low), low, high), function)
        if by_signal:
            rows[:, MASS] *= (rows[:, FIRST_VALUE] + rows[:, LAST_VALUE]) / 2
        tables[0, state], tables[1, state] = bid_cdf(rows, bids)
    return Rivals(tables[0], tables[1], number)


def highest(bids: Floats, groups: Sequence[Rivals]) -> BidToBeat:
    """The highest bid of all these rivals."""
    below = np.prod([group.below**group.number for group in groups], axis=0)
    up_to = np.prod([group.up_to**group.number for group in groups], axis=0)
    # Give each tied bidder a uniform ticket s. A rival loses if below, or tied with less.
    tied = up_to > below
    tickets, weights = _gauss(sum(group.number for group in groups) // 2 + 1)
    beaten = [
        (less[tied][:, None] + tickets * (at_most - less)[tied][:, None]) ** number
        for less, at_most, number in groups
    ]
    win = below.copy()
    win[tied] = np.prod(beaten, axis=0) @ weights
    return BidToBeat(bids, below, up_to, win)


def with_each_replaced(
    bids: Floats, groups: Sequence[Rivals], replacements: Sequence[Rivals]
) -> BidToBeat:
    """The sum over the rivals of `highest`, with that rival's chances replaced by other numbers."""
    total = np.zeros((3, *groups[0].below.shape))
    for place, (group, replacement) in enumerate(zip(groups, replacements, strict=True)):
        rest = [*groups[:place], group._replace(number=group.number - 1), *groups[place + 1 :]]
        term = highest(bids, [replacement._replace(number=1), *rest])
        total += group.number * np.array([term.below, term.up_to, term.win])
    return BidToBeat(bids, *total)


@cache
def _gauss(points: int) -> tuple[Floats, Floats]:
    """Gauss-Legendre nodes and weights on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(points)
    return (nodes + 1) / 2, weights / 2


@kernel
def bid_cdf(rows: Floats, bids: Floats) -> tuple[Floats, Floats]:
    """The chance that a bid from these pieces is less than each of `bids`, and at most each.

    `bids` must hold every bid of a level piece, and end above all the pieces.
    """
    below, up_to, passed = np.zeros(len(bids)), np.zeros(len(bids)), np.zeros(len(bids) + 1)
    for row in rows:
        low, high = min(row[FIRST_BID], row[LAST_BID]), max(row[FIRST_BID], row[LAST_BID])
        entry = count_up_to(bids, low)
        if low == high:
            up_to[entry - 1] += row[MASS]
        while bids[entry] < high:
            below[entry] += row[MASS] * (bids[entry] - low) / (high - low)
            entry += 1
        passed[entry] += row[MASS]
    total = 0.0
    for entry in range(len(bids)):
        total += passed[entry]
        below[entry] += total
        up_to[entry] += below[entry]
    return below, up_to
