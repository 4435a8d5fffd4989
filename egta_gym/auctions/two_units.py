"""Auctions of two identical units, on each of which every bidder makes a bid."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from egta_gym.arrays import Floats
from egta_gym.auctions.auction import TWO_UNITS, Auction, seated_opponents
from egta_gym.auctions.bids import BidFunction, Linear, Profile, UnitBids, pooled
from egta_gym.auctions.closed_forms import from_zero
from egta_gym.auctions.interim import FIRST_BID, LAST_BID, MASS, Interim, InterimUtility, pieces
from egta_gym.auctions.quadrature import cell_edges, midpoints
from egta_gym.auctions.rivals import (
    PARTS,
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
"""The fewest cells along each axis, for sums over both of a bidder's values. They err by 1e-5."""
_MOST_JUMPS = 2048
"""Against rivals who make more distinct level bids than this, regret is estimated."""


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
        cells = [(_pair_pieces(*rival, self.reserve), number) for rival, number in alike.items()]
        every = np.concatenate([rows for pair, _ in cells for rows in pair])
        jumps = jump_bids(every, self.reserve)
        if len(jumps) > _MOST_JUMPS:
            return None
        bids = bid_grid(_merged(every), len(opponents), self.reserve, self.scale)
        higher, lower = (
            [Rivals(*bid_cdf(pair[unit], bids), number) for pair, number in cells]
            for unit in (0, 1)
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
        return UnitsInterim(own, *units, jumps)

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

    The terms are summed exactly as if each bid were free of the other. What it changes that the
    second cannot exceed the first is then summed over pairs of values.
    """

    values: Values
    first: Interim
    second: Interim
    jumps: Floats

    def pools(self, function: UnitBids) -> bool:
        """Whether the second bid is ever the higher before pooling, by more than a search errs."""
        values = self.values.at(np.linspace(0, 1, _PAIR_CELLS + 1))
        excess = np.maximum.accumulate(function.second(values)) - function.first(values)
        return bool(excess.max() > 1e-3 * self.values.high)

    def mean_utility(self, function: BidFunction) -> float:
        function = _as_unit_bids(function)
        values, chances = midpoints(self.values, _joint_edges(self.values, function, self.jumps))
        firsts, seconds = function.first(values), function.second(values)
        high, low = np.nonzero(np.tril(firsts[:, None] < seconds))
        both = (firsts[high] + seconds[low]) / 2
        change = self.first.utility(values[high], both) + self.second.utility(values[low], both)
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


def _joint_edges(values: Values, function: UnitBids, jumps: Floats) -> Floats:
    curves = (function.first, function.second)
    return np.union1d(*(cell_edges(values, curve, jumps, _PAIR_CELLS) for curve in curves))


def _pair_pieces(values: Values, function: UnitBids, reserve: float) -> tuple[Floats, Floats]:
    """The pieces of a rival's higher bid and of its lower one: one for each cell of two values."""
    alone = [pieces(values, curve) for curve in (function.first, function.second)]
    edges = _joint_edges(values, function, jump_bids(np.concatenate(alone), reserve))
    chances = np.diff(edges)
    high, low = np.tril_indices(len(chances))
    # A cell's ends are read from inside it, since a function may jump at an edge.
    inside = values.at(edges[:-1, None] + chances[:, None] * [0.25, 0.75])
    ends = []
    for curve in (function.first, function.second):
        less, more = np.sort(curve(inside), axis=1).T
        ends.append(np.column_stack([less - (more - less) / 2, more + (more - less) / 2]).clip(0))
    bids = pooled(np.stack([ends[0][high], ends[1][low]], axis=-1))
    rows = np.zeros((2, len(high), 5))
    rows[..., MASS] = chances[high] * chances[low] * (1 + (low < high))
    rows[..., [FIRST_BID, LAST_BID]] = np.moveaxis(bids, -1, 0)
    return rows[0], rows[1]


def _merged(rows: Floats) -> Floats:
    """Few pieces that are spread much as these many are, and have the same jumps and gaps."""
    level = rows[:, FIRST_BID] == rows[:, LAST_BID]
    kept = [rows[level][np.unique(rows[level, FIRST_BID], return_index=True)[1]]]
    if not level.all():
        rows = rows[~level]
        order = np.argsort(rows[:, FIRST_BID])
        starts, reach = rows[order, FIRST_BID], np.maximum.accumulate(rows[order, LAST_BID])
        running = np.cumsum(rows[order, MASS])
        cuts = np.searchsorted(running, np.linspace(0, running[-1], PARTS, endpoint=False))
        cuts = np.union1d(cuts, np.flatnonzero(starts[1:] > reach[:-1]) + 1)
        kept.append(np.zeros((len(cuts), 5)))
        kept[1][:, FIRST_BID], kept[1][:, LAST_BID] = starts[cuts], reach[np.r_[cuts[1:], 0] - 1]
    return np.concatenate(kept)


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
