"""Auctions of one item among any number of bidders.

A bid below the reserve is no bid: it neither wins nor is charged.
"""

from abc import abstractmethod
from collections import Counter
from collections.abc import Sequence
from functools import cache
from typing import ClassVar

import numpy as np

from egta_gym.arrays import Floats
from egta_gym.auctions.auction import Auction
from egta_gym.auctions.bids import BidFunction, BundleBid, Linear, Piecewise, count_up_to
from egta_gym.auctions.interim import FIRST_BID, LAST_BID, MASS, Interim, pieces, subdivide
from egta_gym.compiled import kernel

_VICKREY, _FIRST_PRICE, _SHARED_GOOD, _ALL_PAY = range(4)
_PARTS = 2048


class _HighestRival:
    """The distribution of the highest opposing bid, at the rising `bids`.

    Attributes:
        below, up_to: the chance that it is less than each bid, and at most each bid.
        win: the chance that each bid wins, ties included and the reserve aside.
    """

    def __init__(self, auction: Auction, opponents: Sequence[BidFunction]) -> None:
        groups = [
            (pieces(auction.values, function), count)
            for function, count in Counter(opponents).items()
            if not isinstance(function, BundleBid)
        ]
        every = np.concatenate([rows for rows, _ in groups])
        flat = every[:, FIRST_BID] == every[:, LAST_BID]
        jumps = np.r_[0.0, auction.reserve, every[flat, FIRST_BID]]
        beside = 1e-12 * np.maximum(jumps, auction.scale)
        # The highest of many bids crowds into the top of their range, and needs finer parts.
        cuts = subdivide(every, _PARTS * (1 + len(opponents) // 8))[1]
        bids = np.r_[cuts, every[:, LAST_BID], jumps, jumps - beside, jumps + beside]
        self.bids: Floats = np.unique(np.r_[bids.clip(0), 2 * bids.max() + auction.scale])

        tables = [(*_bid_cdf(rows, self.bids), count) for rows, count in groups]
        self.below: Floats = np.prod([below**count for below, _, count in tables], axis=0)
        self.up_to: Floats = np.prod([up_to**count for _, up_to, count in tables], axis=0)
        # Give each tied bidder a uniform ticket s. A rival loses if below, or tied with less.
        tied = np.flatnonzero(self.up_to > self.below)
        tickets, weights = _gauss(len(opponents) // 2 + 1)
        beaten = [
            (below[tied, None] + tickets * (up_to - below)[tied, None]) ** count
            for below, up_to, count in tables
        ]
        self.win: Floats = self.below.copy()
        self.win[tied] = np.prod(beaten, axis=0) @ weights

    def mean_below(self, amounts: Floats) -> Floats:
        """For each bid, the mean of `amounts` at the highest rival bid, over lower ones only."""
        between = (self.below[1:] - self.up_to[:-1]) * (amounts[1:] + amounts[:-1]) / 2
        on = (self.up_to - self.below)[:-1] * amounts[:-1]
        return np.concatenate([[0.0], np.cumsum(between + on)])


class SingleItem(Auction):
    """The highest bid wins, if it meets the reserve. Subclasses say who pays what."""

    _rule: ClassVar[int]

    def settle(self, values: Floats, bids: Floats) -> Floats:
        return _settle(values, bids, self.reserve, self._rule)

    def interim(self, opponents: Sequence[BidFunction]) -> Interim:
        rival = _HighestRival(self, opponents)
        counts: Floats = np.where(rival.bids >= self.reserve, 1.0, 0.0)
        win = np.maximum.accumulate(rival.win * counts)
        return Interim(self.values, rival.bids, win, self._payments(rival, counts))

    @abstractmethod
    def _payments(self, rival: _HighestRival, counts: Floats) -> Floats:
        """The expected payment at each bid. `counts` is 1 where it meets the reserve, else 0."""

    def _mean_highest(self, rivals: int, floor: float) -> tuple[Floats, Floats]:
        """Values t from `floor` up, and the mean of max(floor, best rival value) given it is < t.

        By revenue equivalence, each equilibrium below is this curve in another guise.
        """
        grid = np.r_[self.values.at(np.linspace(0, 1, _PARTS + 1)), self.values.quantiles]
        floor = max(floor, grid[0])
        values = np.unique(np.r_[floor, grid[grid > floor]])
        levels = self.values.cdf(values)
        ratios = np.clip(levels[:-1] / levels[1:], 0, 1 - 1e-9)
        widths = np.diff(values) * (1 - ratios ** (rivals + 1)) / (rivals + 1) / (1 - ratios)
        shading = [0.0]
        for kept, width in zip((ratios**rivals).tolist(), widths.tolist(), strict=True):
            shading.append(shading[-1] * kept + width)
        return values, values - shading


class Vickrey(SingleItem):
    """The winner pays the second-highest bid, or the reserve if that is more."""

    _rule = _VICKREY

    def _payments(self, rival: _HighestRival, counts: Floats) -> Floats:
        outright = rival.mean_below(np.maximum(rival.bids, self.reserve))
        return counts * (outright + (rival.win - rival.below) * rival.bids)

    def equilibrium(self) -> Linear:
        return Linear()


class FirstPrice(SingleItem):
    """The winner pays its bid."""

    _rule = _FIRST_PRICE

    @property
    def entry(self) -> float:
        return self.reserve

    def _payments(self, rival: _HighestRival, counts: Floats) -> Floats:
        return counts * rival.win * rival.bids

    def equilibrium(self) -> Piecewise | None:
        if self.values.discrete:
            return None
        values, bids = self._mean_highest(self.bidders - 1, self.reserve)
        return Piecewise(np.r_[values[0], values], np.r_[0.0, np.maximum(bids, self.reserve)])


class SharedGood(SingleItem):
    """The bidders own the item jointly. The winner pays each of the others its share of the bid."""

    _rule = _SHARED_GOOD

    def _payments(self, rival: _HighestRival, counts: Floats) -> Floats:
        sales = rival.mean_below(rival.bids)
        reserve = np.searchsorted(rival.bids, self.reserve)
        # Whoever wins pays its whole bid into a pot, and all share the pot.
        pot = np.where(counts, rival.below * rival.bids - sales, -sales[reserve]) + sales[-1]
        payments: Floats = counts * rival.win * rival.bids - pot / self.bidders
        return payments

    def equilibrium(self) -> Piecewise | None:
        if self.values.discrete or self.reserve:
            return None
        return Piecewise(*self._mean_highest(self.bidders, 0.0))


class AllPay(SingleItem):
    """Every bidder pays its bid."""

    _rule = _ALL_PAY

    def _payments(self, rival: _HighestRival, counts: Floats) -> Floats:
        return counts * rival.bids

    def equilibrium(self) -> Piecewise | None:
        if self.values.discrete:
            return None
        rivals = self.bidders - 1
        # The last to enter breaks even by paying the reserve and winning when nobody else enters.
        out, entry = 0.0, float(self.values.quantiles[-1]) if self.reserve else 0.0
        for _ in range(60):
            middle = (out + entry) / 2
            if middle * self.values.cdf(np.array(middle)) ** rivals < self.reserve:
                out = middle
            else:
                entry = middle
        values, prices = self._mean_highest(rivals, entry)
        bids = np.maximum(prices * self.values.cdf(values) ** rivals, self.reserve)
        return Piecewise(np.r_[values[0], values], np.r_[0.0, bids])


@cache
def _gauss(points: int) -> tuple[Floats, Floats]:
    """Gauss-Legendre nodes and weights on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(points)
    return (nodes + 1) / 2, weights / 2


@kernel
def _bid_cdf(rows: Floats, bids: Floats) -> tuple[Floats, Floats]:
    """The chance that a bid from these pieces is less than each of `bids`, and at most each."""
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


@kernel
def _settle(values: Floats, bids: Floats, reserve: float, rule: int) -> Floats:
    auctions, bidders = bids.shape
    payoffs = np.empty((auctions, bidders))
    for row in range(auctions):
        top = second = 0.0
        for i in range(bidders):
            second = max(second, min(top, bids[row, i]))
            top = max(top, bids[row, i])
        chance = 1.0 if top >= reserve else 0.0
        rebate = chance * top / bidders if rule == _SHARED_GOOD else 0.0
        if second == top:
            tied = 0
            for i in range(bidders):
                tied += bids[row, i] == top
            chance /= tied
        price = max(second, reserve) if rule == _VICKREY else 0.0 if rule == _ALL_PAY else top
        fee = 1.0 if rule == _ALL_PAY else 0.0
        for i in range(bidders):
            bid = bids[row, i]
            won = chance * (bid == top) * (values[row, i] - price)
            payoffs[row, i] = won + rebate - fee * bid * (bid >= reserve)
    return payoffs
