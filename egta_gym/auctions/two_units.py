"""Auctions of two identical units, on each of which every bidder makes a bid."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from egta_gym.arrays import Floats
from egta_gym.auctions.auction import TWO_UNITS, Auction, alike_opponents
from egta_gym.auctions.bids import BidFunction, Linear, Profile, UnitBids
from egta_gym.auctions.closed_forms import uniform_from_zero
from egta_gym.auctions.interim import Interim, InterimUtility
from egta_gym.auctions.rivals import BidToBeat
from egta_gym.auctions.two_unit_interim import UnitsInterim, bids_to_beat
from egta_gym.compiled import kernel
from egta_gym.errors import unknown

_RULES = ("vickrey", "uniform-price", "pay-as-bid")
_VICKREY, _UNIFORM_PRICE, _PAY_AS_BID = range(3)


class TwoUnits(Auction):
    """Two units go to the two highest bids that meet the reserve.

    A value or a bid is (first unit, second unit). A bidder's values are the larger and the smaller
    of two draws, and the higher of its bids is the one for its first unit. Ties go by a lottery
    that puts the bidders in order.

    Args:
        rule: what a winner pays. Under "vickrey" it is the rival bids that it displaced, under
            "uniform-price" the highest losing bid for each unit, and under "pay-as-bid" its bids.
        bidders: how many. By default two, or as many as the setting lists.
        reserve: the least bid that counts.
        values: the distribution of one draw, in any form that `Auction` takes.
        risk_aversion: as for `Auction`.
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
        """Each bidder's value for the units that it wins, less what it pays."""
        return self._risky_payoffs(values, bids, np.ones(self.bidders))

    def _risky_payoffs(self, values: Floats, bids: Floats, powers: Floats) -> Floats:
        return _settle(values, bids, self.reserve, _RULES.index(self.rule), powers)

    def _known_equilibrium(self) -> Profile | None:
        setting = self.setting
        if self.rule == "vickrey" and setting.private:
            return UnitBids()
        two_without_reserve = self.bidders == 2 and not self.reserve
        if self.rule == "uniform-price" and two_without_reserve and setting.standard:
            # A second bid would raise the price of the first unit by more than it could gain.
            return UnitBids(Linear(), Linear(0)) if uniform_from_zero(self.values) else None
        return None

    def interim(self, opponents: Sequence[BidFunction], bidder: int = 0) -> InterimUtility | None:
        """What each pair of bids earns. Known for a risk-neutral bidder and independent values."""
        setting = self.setting
        if not setting.independent or setting.power(bidder) != 1:
            return None
        against = bids_to_beat(alike_opponents(self, opponents, bidder), self.reserve, self.scale)
        if against is None:
            return None
        runner_up, top, jumps = against
        own, meets_reserve = setting.signal(bidder), top.bids >= self.reserve
        wins = [np.maximum.accumulate(meets_reserve * rival.win) for rival in (runner_up, top)]
        first, second = (
            Interim(own.ranked(unit), top.bids, wins[unit], meets_reserve * pay)
            for unit, pay in enumerate(self._payments(runner_up, top))
        )
        return UnitsInterim(own, first, second, jumps)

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


@kernel
def _chance_of_place(ahead: int, tied: int, tied_once: int, room: int) -> float:
    """The chance that at most `room` rival bids, which is 0 or 1, come before a bid.

    `ahead` bids are higher. `tied` rivals have an equal bid, and `tied_once` of them only one.
    """
    if ahead > room or not tied:
        return 1.0 if ahead <= room else 0.0
    # The bidder is first in the lottery, or second behind a rival who has one bid in the tie.
    return (1 + (room - ahead) * tied_once / tied) / (tied + 1)


@kernel
def _tally(
    count: tuple[int, int, int], bid: float, first: float, second: float
) -> tuple[int, int, int]:
    """Add a rival's two bids to what `_chance_of_place` needs to know of `bid`."""
    ties = int(first == bid) + int(second == bid)
    ahead = int(first > bid) + int(second > bid)
    return count[0] + ahead, count[1] + int(ties > 0), count[2] + int(ties == 1)


@kernel
def _settle(values: Floats, bids: Floats, reserve: float, rule: int, powers: Floats) -> Floats:
    auctions, bidders, _ = bids.shape
    payoffs = np.zeros((auctions, bidders))
    for row in range(auctions):
        for i in range(bidders):
            higher = max(bids[row, i, 0], bids[row, i, 1])
            lower = min(bids[row, i, 0], bids[row, i, 1])
            top = runner_up = reserve
            of_higher = of_lower = (0, 0, 0)
            for rival in range(bidders):
                if rival != i:
                    first, second = bids[row, rival, 0], bids[row, rival, 1]
                    runner_up = max(runner_up, min(first, second), min(top, max(first, second)))
                    top = max(top, first, second)
                    of_higher = _tally(of_higher, higher, first, second)
                    of_lower = _tally(of_lower, lower, first, second)
            some = (higher >= reserve) * _chance_of_place(*of_higher, 1)
            both = (lower >= reserve) * _chance_of_place(*of_lower, 0)
            if rule == _VICKREY:
                for_one, for_both = runner_up, runner_up + top
            elif rule == _UNIFORM_PRICE:
                for_one, for_both = max(runner_up, lower), 2 * top
            else:
                for_one, for_both = higher, higher + lower
            one, two = values[row, i, 0] - for_one, values[row, i, 0] + values[row, i, 1] - for_both
            if powers[i] != 1:
                one = np.copysign(abs(one) ** powers[i], one)
                two = np.copysign(abs(two) ** powers[i], two)
            payoffs[row, i] = (some - both) * one + both * two
    return payoffs
