"""Auctions of two identical units, on each of which every bidder makes a bid."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from egta_gym.arrays import Floats
from egta_gym.auctions.auction import TWO_UNITS, Auction, seated_opponents
from egta_gym.auctions.bids import BidFunction, Linear, Profile, UnitBids
from egta_gym.auctions.closed_forms import from_zero
from egta_gym.auctions.interim import Interim, InterimUtility, pieces
from egta_gym.auctions.quadrature import cell_edges, midpoints
from egta_gym.auctions.rivals import (
    BidToBeat,
    Rivals,
    bid_cdf,
    bid_grid,
    highest,
    jump_bids,
    with_each_replaced,
)
from egta_gym.auctions.values import Values, crowded_levels
from egta_gym.compiled import kernel
from egta_gym.errors import unknown

_RULES = ("vickrey", "uniform-price", "pay-as-bid")
_VICKREY, _UNIFORM_PRICE, _PAY_AS_BID = range(3)
_PAIR_CELLS = 256
"""The fewest cells along each axis, for sums over both of a bidder's values."""


class TwoUnits(Auction):
    """Two units go to the two highest bids that meet the reserve.

    A value or a bid is (first unit, second unit). A bidder's values are the larger and the smaller
    of two draws, and the higher of its bids is the one for its first unit. `rule` says what a
    winner pays: under "vickrey" the rival bids that it displaced, under "uniform-price" the highest
    losing bid for each unit, and under "pay-as-bid" its own bids. Ties go by a lottery that puts the
    bidders in order. The other arguments are those of `Auction`.
    """

    value_shape = TWO_UNITS

    def __init__(
        self,
        rule: str = "vickrey",
        bidders: int | None = None,
        reserve: float = 0.0,
        values: Any = None,
        risk_aversion: float | Sequence[float] = 0.0,
    ) -> None:
        super().__init__(bidders, reserve, values, risk_aversion)
        if rule not in _RULES:
            raise unknown("payment rule", rule, _RULES)
        self.rule = rule

    def settle(self, values: Floats, bids: Floats) -> Floats:
        return self._risky_payoffs(values, bids, np.ones(self.bidders))

    def _risky_payoffs(self, values: Floats, bids: Floats, powers: Floats) -> Floats:
        return _settle(values, bids, self.reserve, _RULES.index(self.rule), powers)

    def _known_equilibrium(self) -> Profile | None:
        setting = self.setting
        if self.rule == "vickrey" and setting.private:
            return UnitBids()
        plain = setting.independent and setting.symmetric and setting.risk_neutral
        if self.rule == "uniform-price" and self.bidders == 2 and not self.reserve and plain:
            # A second bid would raise the price of the first unit by more than it could gain.
            return UnitBids(Linear(), Linear(0)) if from_zero(self.values) else None
        return None

    def interim(self, opponents: Sequence[BidFunction], bidder: int = 0) -> InterimUtility | None:
        setting = self.setting
        if not setting.independent or setting.power(bidder) != 1:
            return None
        alike = Counter(
            (setting.signal(setting.kind(seat)), _as_unit_bids(function))
            for seat, function in seated_opponents(opponents, bidder)
        )
        every = np.concatenate([rows for rival in alike for rows in _unit_pieces(*rival)])
        bids = bid_grid(every, len(opponents), self.reserve, self.scale)
        higher, lower = zip(
            *(_both_bids(*rival, bids, n) for rival, n in alike.items()), strict=True
        )

        # To win a second unit a bid must beat every rival's higher bid. To win a first, it may
        # fail against one of them, if it beats that rival's lower bid.
        top, but_one = highest(bids, higher), with_each_replaced(bids, higher, lower)
        twice = len(opponents) - 1
        runner_up = BidToBeat(
            bids,
            but_one.below - twice * top.below,
            but_one.up_to - twice * top.up_to,
            but_one.win - twice * top.win,
        )
        own, counts = setting.signal(bidder), bids >= self.reserve
        units = [
            Interim(own.ranked(unit), bids, np.maximum.accumulate(counts * rival.win), counts * pay)
            for unit, (rival, pay) in enumerate(
                zip((runner_up, top), self._payments(runner_up, top), strict=True)
            )
        ]
        return UnitsInterim(own, *units, jump_bids(every, self.reserve))

    def _payments(self, runner_up: BidToBeat, top: BidToBeat) -> tuple[Floats, Floats]:
        """What the higher and the lower of a bidder's bids each add to its expected payment."""
        bids = top.bids
        if self.rule == "pay-as-bid":
            return runner_up.win * bids, top.win * bids
        prices = np.maximum(bids, self.reserve)
        first, second = (
            rival.mean_below(prices) + (rival.win - rival.below) * prices
            for rival in (runner_up, top)
        )
        if self.rule == "vickrey":
            return first, second
        # The lower bid sets the first unit's price when it lies between the two rival bids. When it
        # wins, both units cost the top rival bid.
        return first, (runner_up.win - top.win) * bids - first + 2 * second


@dataclass(frozen=True)
class UnitsInterim(InterimUtility):
    """A risk-neutral bidder's utility: a term for its higher bid, and one for its lower bid.

    The terms are summed exactly as if the first unit always had the higher bid. What the order of
    the bids changes is then summed over pairs of values.
    """

    values: Values
    first: Interim
    second: Interim
    jumps: Floats

    def mean_utility(self, function: BidFunction) -> float:
        function = _as_unit_bids(function)
        edges = _joint_edges(self.values, function, self.jumps, _PAIR_CELLS)
        values, chances = midpoints(self.values, edges)
        firsts, seconds = function.first(values), function.second(values)
        high, low = np.nonzero(np.tril(firsts[:, None] < seconds))
        change = self.first.utility(values[high], seconds[low])
        change += self.second.utility(values[low], firsts[high])
        change -= self.first.utility(values, firsts)[high]
        change -= self.second.utility(values, seconds)[low]
        apart = self.first.mean_utility(function.first) + self.second.mean_utility(function.second)
        return apart + float(chances[high] * chances[low] * (1 + (low < high)) @ change)

    def judge(self, function: BidFunction) -> tuple[float, float, UnitBids]:
        """The best utility is that of any two bids. The function gives each unit's best alone."""
        first, second = self.first.best_response(), self.second.best_response()
        apart = self.first.mean_utility(first) + self.second.mean_utility(second)
        edges = crowded_levels(_PAIR_CELLS)
        edges = np.union1d(edges, self.values.levels) if self.values.discrete else edges
        values, chances = midpoints(self.values, edges)
        tables = (values[:, None] * unit.win - unit.pay for unit in (self.first, self.second))
        best = apart - _cost_of_order(*tables, chances)
        return self.mean_utility(function), best, UnitBids(first, second)


def _as_unit_bids(function: BidFunction) -> UnitBids:
    assert isinstance(function, UnitBids)
    return function


def _unit_pieces(values: Values, function: UnitBids) -> list[Floats]:
    return [pieces(values.ranked(0), function.first), pieces(values.ranked(1), function.second)]


def _joint_edges(values: Values, function: UnitBids, jumps: Floats, cells: int) -> Floats:
    curves = (function.first, function.second)
    return np.union1d(*(cell_edges(values, curve, jumps, cells) for curve in curves))


def _both_bids(
    values: Values, function: UnitBids, bids: Floats, number: int
) -> tuple[Rivals, Rivals]:
    """The distributions of a rival's higher bid and of its lower one."""
    edges = _joint_edges(values, function, np.empty(0), 4 * _PAIR_CELLS)
    chances = np.diff(edges)
    # The ends of a cell are read from inside it, since a function may jump at an edge.
    inside = values.at(edges[:-1, None] + chances[:, None] * [0.25, 0.75])
    ends = []
    for curve in (function.first, function.second):
        low, high = np.sort(curve(inside), axis=1).T
        ends.append(np.column_stack([low - (high - low) / 2, high + (high - low) / 2]).clip(0))
    both = np.array([_chance_of_both(*ends, chances, bids, ties) for ties in (False, True)])
    each = np.array([bid_cdf(rows, bids) for rows in _unit_pieces(values, function)])
    both = np.minimum(both, each.min(axis=0))
    lower = each.sum(axis=0) - both
    return Rivals(both[0], both[1], number), Rivals(lower[0], lower[1], number)


@kernel
def _share_under(low: float, high: float, bid: float, ties: bool) -> float:
    """The share of bids spread evenly from `low` to `high` that are less than `bid`, or tie."""
    if high > low:
        return min(max((bid - low) / (high - low), 0.0), 1.0)
    return 1.0 if low < bid or (ties and low == bid) else 0.0


@kernel
def _chance_of_both(
    firsts: Floats, seconds: Floats, chances: Floats, bids: Floats, ties: bool
) -> Floats:
    """The chance that both of a bidder's bids are under each of `bids`.

    `firsts` and `seconds` hold the range of each unit's bids in each of the rising cells of values.
    """
    both, lower_cells = np.zeros(len(bids)), np.zeros(len(bids))
    for cell in range(len(chances)):
        for entry in range(len(bids)):
            first = _share_under(firsts[cell, 0], firsts[cell, 1], bids[entry], ties)
            second = _share_under(seconds[cell, 0], seconds[cell, 1], bids[entry], ties)
            both[entry] += chances[cell] * first * (2 * lower_cells[entry] + chances[cell] * second)
            lower_cells[entry] += chances[cell] * second
    return both


@kernel
def _cost_of_order(first: Floats, second: Floats, chances: Floats) -> float:
    """The mean utility lost because the second bid cannot exceed the first.

    Each table has a row for each of the rising values, and a column for each of the rising bids.
    """
    cost, best_first = 0.0, np.zeros(len(chances), np.int64)
    for high in range(len(chances)):
        for entry in range(first.shape[1]):
            if first[high, entry] >= first[high, best_first[high]]:
                best_first[high] = entry
    for low in range(len(chances)):
        best_up_to = second[low].copy()
        for entry in range(1, len(best_up_to)):
            best_up_to[entry] = max(best_up_to[entry], best_up_to[entry - 1])
        for high in range(low, len(chances)):
            entry = best_first[high]
            apart, best = first[high, entry] + best_up_to[-1], -np.inf
            # A first bid below its own best would only hold the second one lower.
            while best < apart and entry < len(best_up_to):
                best = max(best, first[high, entry] + best_up_to[entry])
                entry += 1
            cost += chances[high] * chances[low] * (1 + (low < high)) * (apart - best)
    return cost


@kernel
def _chance_of_place(bids: Floats, bidder: int, bid: float, room: int) -> float:
    """The chance that at most `room` rival bids come before `bid`, where `room` is 0 or 1."""
    tied = tied_once = 0
    for rival in range(len(bids)):
        if rival != bidder:
            room -= int(bids[rival, 0] > bid) + int(bids[rival, 1] > bid)
            ties = int(bids[rival, 0] == bid) + int(bids[rival, 1] == bid)
            tied += ties > 0
            tied_once += ties == 1
    if room < 0:
        return 0.0
    # The bidder is first in the lottery, or second behind a rival who has one bid in the tie.
    return (1 + (tied_once / tied if room and tied else 0.0)) / (tied + 1)


@kernel
def _settle(values: Floats, bids: Floats, reserve: float, rule: int, powers: Floats) -> Floats:
    auctions, bidders, _ = bids.shape
    payoffs = np.zeros((auctions, bidders))
    for row in range(auctions):
        for i in range(bidders):
            higher, lower = (
                max(bids[row, i, 0], bids[row, i, 1]),
                min(bids[row, i, 0], bids[row, i, 1]),
            )
            some = _chance_of_place(bids[row], i, higher, 1) if higher >= reserve else 0.0
            both = _chance_of_place(bids[row], i, lower, 0) if lower >= reserve else 0.0
            top = runner_up = reserve
            for rival in range(bidders):
                for unit in range(2 * (rival != i)):
                    runner_up = max(runner_up, min(top, bids[row, rival, unit]))
                    top = max(top, bids[row, rival, unit])
            if rule == _VICKREY:
                for_one, for_both = runner_up, runner_up + top
            elif rule == _UNIFORM_PRICE:
                for_one, for_both = max(runner_up, lower), 2 * top
            else:
                for_one, for_both = higher, higher + lower
            one, two = values[row, i, 0] - for_one, values[row, i, 0] + values[row, i, 1] - for_both
            if powers[i] != 1:
                one = np.sign(one) * abs(one) ** powers[i]
                two = np.sign(two) * abs(two) ** powers[i]
            payoffs[row, i] = (some - both) * one + both * two
    return payoffs
