"""Auctions of one item among any number of bidders.

A bid below the reserve is no bid: it neither wins nor is charged.
"""

from abc import abstractmethod
from collections.abc import Sequence
from functools import partial
from typing import ClassVar

import numpy as np

from egta_gym.arrays import Floats
from egta_gym.auctions import closed_forms
from egta_gym.auctions.auction import Auction, alike_opponents
from egta_gym.auctions.bids import BidFunction, Curve, Profile, as_curve
from egta_gym.auctions.interim import CurveInterim, Interim, pieces
from egta_gym.auctions.quadrature import QuadratureInterim, Utilities
from egta_gym.auctions.rivals import (
    BidToBeat,
    Rivals,
    bid_cdf,
    bid_grid,
    highest,
    jump_bids,
    rivals_by_state,
    with_each_replaced,
)
from egta_gym.auctions.setting import mean_utility_between, utility_of
from egta_gym.auctions.signals import AffiliatedValues, CommonValue
from egta_gym.compiled import kernel

_VICKREY, _FIRST_PRICE, _SHARED_GOOD, _ALL_PAY = range(4)
_NO_VALUE = np.zeros(1)
"""With this value, a risk-neutral bidder's utility is minus its payment."""


class SingleItem(Auction):
    """The highest bid wins, if it meets the reserve. Subclasses say who pays what."""

    _rule: ClassVar[int]

    def settle(self, values: Floats, bids: Floats) -> Floats:
        """Every bidder's surplus under this auction's payment rule."""
        return _settle(values, bids, self.reserve, self._rule)

    def _risky_payoffs(self, values: Floats, bids: Floats, powers: Floats) -> Floats:
        payoffs = utility_of(self.settle(values, bids), powers)
        # In a tie, the surplus is a mean over winning and losing, and these must be told apart.
        top = bids.max(axis=1, keepdims=True)
        tied = (bids == top) & (top >= self.reserve)
        row, bidder = np.nonzero(tied & (tied.sum(axis=1, keepdims=True) > 1))
        chance, lost = 1 / tied[row].sum(axis=1), self._losing_surplus(top[row, 0])
        # The winner pays the tied bid, and keeps any share of it that a loser would be given.
        won = values[row, bidder] - top[row, 0] + lost.clip(0)
        won, lost = utility_of(won, powers[bidder]), utility_of(lost, powers[bidder])
        payoffs[row, bidder] = chance * won + (1 - chance) * lost
        return payoffs

    def _losing_surplus(self, bids: Floats) -> Floats:
        """What is left to one who ties with each of these bids, and loses the lottery."""
        return np.zeros_like(bids)

    @abstractmethod
    def _utilities(self, rival: BidToBeat, values: Floats, power: float) -> Floats:
        """The expected utility of each of the rival's `bids`, for a column of known values."""

    def _meets_reserve(self, rival: BidToBeat) -> Floats:
        """1 for each bid that meets the reserve, and otherwise 0."""
        return np.where(rival.bids >= self.reserve, 1.0, 0.0)

    def interim(self, opponents: Sequence[BidFunction], bidder: int = 0) -> CurveInterim | None:
        """What each bid earns `bidder` against the other players' functions.

        It is None for `CorrelatedValues`, and for a risk-averse bidder with `AffiliatedValues`.
        """
        setting, model = self.setting, self.setting.values
        own, power = setting.signal(bidder), setting.power(bidder)
        alike = alike_opponents(self, opponents, bidder)
        groups = [
            (pieces(distribution, as_curve(f)), number)
            for (distribution, f), number in alike.items()
        ]
        every = np.concatenate([rows for rows, _ in groups])
        grid = bid_grid(every, len(opponents), self.reserve, self.scale)
        functions = [(as_curve(function), number) for (_, function), number in alike.items()]

        def highest_rival(bids: Floats) -> BidToBeat:
            return highest(bids, [Rivals(*bid_cdf(rows, bids), number) for rows, number in groups])

        def risk_averse(bids: Floats) -> Utilities:
            rival = highest_rival(bids)
            return lambda values: self._utilities(rival, values[:, None], power)

        if setting.independent and power == 1:
            rival = highest_rival(grid)
            win = np.maximum.accumulate(rival.win * self._meets_reserve(rival))
            return Interim(own, grid, win, -self._utilities(rival, _NO_VALUE, 1))
        quadrature = partial(QuadratureInterim, own, grid, jump_bids(every, self.reserve))
        if setting.independent:
            return quadrature(risk_averse)
        if isinstance(model, CommonValue):
            return quadrature(partial(self._common_value, model, functions, power))
        if isinstance(model, AffiliatedValues) and power == 1:
            return quadrature(partial(self._affiliated, model, functions))
        return None

    def _common_value(
        self, model: CommonValue, functions: list[tuple[Curve, int]], power: float, bids: Floats
    ) -> Utilities:
        """Given the value, the rivals are independent and the bidder's own signal adds nothing."""
        rival = highest(bids, [rivals_by_state(model, *each, bids) for each in functions])
        return model.posterior_mean(self._utilities(rival, model.states[:, None], power))

    def _affiliated(
        self, model: AffiliatedValues, functions: list[tuple[Curve, int]], bids: Floats
    ) -> Utilities:
        """A winner gains a share of its own signal, and of that of each rival that it beat."""
        groups = [rivals_by_state(model, *each, bids) for each in functions]
        weighed = [rivals_by_state(model, *each, bids, by_signal=True) for each in functions]
        rival = highest(bids, groups)
        share = self._meets_reserve(rival) / self.bidders
        from_rivals = share * with_each_replaced(bids, groups, weighed).win
        slope = model.posterior_mean(share * rival.win)
        rest = model.posterior_mean(from_rivals + self._utilities(rival, _NO_VALUE, 1))
        return lambda signals: signals[:, None] * slope(signals) + rest(signals)


class Vickrey(SingleItem):
    """The winner pays the second-highest bid, or the reserve if that is more."""

    _rule = _VICKREY

    def _utilities(self, rival: BidToBeat, values: Floats, power: float) -> Floats:
        surplus = values - np.maximum(rival.bids, self.reserve)
        at_each = utility_of(surplus, power)
        outright = rival.mean_below(at_each, mean_utility_between(surplus, power))
        return self._meets_reserve(rival) * (outright + (rival.win - rival.below) * at_each)

    def _known_equilibrium(self) -> Profile | None:
        return closed_forms.vickrey(self)


class FirstPrice(SingleItem):
    """The winner pays its bid."""

    _rule = _FIRST_PRICE

    @property
    def entry(self) -> float:
        """The reserve, if values are private: no lower value can gain by bidding."""
        return self.reserve if self.setting.private else 0.0

    def _utilities(self, rival: BidToBeat, values: Floats, power: float) -> Floats:
        return self._meets_reserve(rival) * rival.win * utility_of(values - rival.bids, power)

    def _known_equilibrium(self) -> Profile | None:
        return closed_forms.first_price(self)


class SharedGood(SingleItem):
    """The bidders own the item jointly. The winner pays each of the others its share of the bid."""

    _rule = _SHARED_GOOD

    def _losing_surplus(self, bids: Floats) -> Floats:
        return bids / self.bidders

    def _utilities(self, rival: BidToBeat, values: Floats, power: float) -> Floats:
        shares = self._losing_surplus(rival.bids)
        bought = rival.win * utility_of(values - rival.bids + shares, power)
        from_share = utility_of(shares, power)
        lower = rival.mean_below(from_share, mean_utility_between(shares, power))
        # A rival buys with any bid from this one up, but for the ties that this one wins.
        sold = lower[..., -1:] - lower
        bidding = bought + sold - (rival.win - rival.below) * from_share
        out = sold[..., [np.searchsorted(rival.bids, self.reserve)]]
        return np.where(self._meets_reserve(rival), bidding, out)

    def _known_equilibrium(self) -> Profile | None:
        return closed_forms.shared_good(self)


class AllPay(SingleItem):
    """Every bidder pays its bid."""

    _rule = _ALL_PAY

    def _losing_surplus(self, bids: Floats) -> Floats:
        return -bids

    def _utilities(self, rival: BidToBeat, values: Floats, power: float) -> Floats:
        won, lost = utility_of(values - rival.bids, power), utility_of(-rival.bids, power)
        return self._meets_reserve(rival) * (rival.win * won + (1 - rival.win) * lost)

    def _known_equilibrium(self) -> Profile | None:
        return closed_forms.all_pay(self)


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
