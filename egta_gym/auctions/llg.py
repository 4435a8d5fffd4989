"""The local-local-global auction under three core-selecting payment rules."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from egta_gym.arrays import Floats
from egta_gym.auctions.auction import Auction
from egta_gym.auctions.bids import BidFunction, Piecewise, as_curve
from egta_gym.auctions.closed_forms import uniform_from_zero
from egta_gym.auctions.interim import CurveInterim, Interim, pieces, subdivide
from egta_gym.auctions.quadrature import QuadratureInterim, Utilities
from egta_gym.auctions.setting import utility_of
from egta_gym.auctions.signals import CorrelatedValues, Deal
from egta_gym.auctions.values import Values
from egta_gym.compiled import kernel
from egta_gym.errors import unknown

_RULES = ("nearest-vcg", "proxy", "nearest-bid")
_NEAREST_VCG, _PROXY, _NEAREST_BID = range(3)


class LLG(Auction):
    """Two local bidders each want one item, and a global bidder, the last column, wants both.

    The locals are the players. They win if their bids together beat the global bid, and then pay
    that bid between them. Otherwise the global bidder wins and pays their two bids, so it does best
    to bid its value.

    Args:
        rule: how the locals split the payment: "nearest-vcg", "proxy" or "nearest-bid".
        values: the distribution of the locals' values, in any form that `Auction` takes.
        global_values: a scipy distribution, by default uniform from zero to twice the highest local
            value. Unless it is uniform from zero, regrets are estimated.
        risk_aversion: that of the locals, as for `Auction`.
    """

    def __init__(
        self,
        rule: str = "nearest-vcg",
        values: Any = None,
        global_values: Any = None,
        risk_aversion: float | Sequence[float] = 0.0,
    ) -> None:
        super().__init__(2, values=values, risk_aversion=risk_aversion)
        if rule not in _RULES:
            raise unknown("payment rule", rule, _RULES)
        self.bidders, self.rule, self.global_values = 3, rule, global_values
        self._global = Values(global_values)
        self._global_factor = 2 * self.scale if global_values is None else 1.0

    def _from_levels(self, levels: Floats, bidder: int = 0, own: Floats | None = None) -> Deal:
        locals_ = self.setting.deal(levels[:, :-1], bidder, own)
        signals = np.empty((*locals_.signals.shape[:-1], 3))
        signals[..., 2] = self._global_factor * self._global.at(levels[:, -1])
        values = signals if self.setting.private else signals.copy()
        signals[..., :2], values[..., :2] = locals_
        return Deal(signals, values)

    def settle(self, values: Floats, bids: Floats) -> Floats:
        """The surplus of the two local bidders, and then that of the global one."""
        return _settle(values, bids, _RULES.index(self.rule))

    def _risky_payoffs(self, values: Floats, bids: Floats, powers: Floats) -> Floats:
        # A tie with the global bid gives half a chance of twice the mean surplus.
        chance = np.where(bids[:, :1] + bids[:, 1:2] == bids[:, 2:], 0.5, 1.0)
        return chance * utility_of(self.settle(values, bids) / chance, powers)

    @property
    def _global_top(self) -> float | None:
        """The top of the global value, if that is uniform from zero."""
        return self._global_factor * self._global.high if uniform_from_zero(self._global) else None

    @property
    def _correlation(self) -> float:
        model = self.setting.values
        return model.correlation if isinstance(model, CorrelatedValues) else 0.0

    def interim(self, opponents: Sequence[BidFunction], bidder: int = 0) -> CurveInterim | None:
        """What each bid earns, for private values, risk neutrality and a uniform global value."""
        (other,) = map(as_curve, opponents)
        top, setting = self._global_top, self.setting
        if top is None or not setting.private or setting.power(bidder) != 1:
            return None
        masses, first, last = subdivide(pieces(setting.signal(1 - bidder), other), 64)
        offset = (last - first) / math.sqrt(12)  # Two Gauss points in each part.
        others = np.r_[(first + last) / 2 - offset, (first + last) / 2 + offset]
        # Once a bid exceeds the other local's by `top`, more changes nothing.
        far = top + others.max()
        grid = np.unique(np.r_[np.linspace(0, top, 2049), np.linspace(top, far, 257), 2 * far])
        own, rule, correlation = setting.signal(bidder), _RULES.index(self.rule), self._correlation
        apart = Interim(own, grid, *_win_and_pay(grid, others, np.tile(masses / 2, 2), top, rule))
        if not correlation:
            return apart

        def utilities_of(bids: Floats) -> Utilities:
            win, pay = (np.interp(bids, grid, term) for term in (apart.win, apart.pay))

            def utilities(value: float) -> Floats:
                alike = _win_and_pay(bids, other([value]), np.array([correlation]), top, rule)
                return (1 - correlation) * (value * win - pay) + value * alike[0] - alike[1]

            return lambda values: np.array([utilities(value) for value in values])

        return QuadratureInterim(own, grid, np.zeros(1), utilities_of)

    def _known_equilibrium(self) -> Piecewise | None:
        """The closed forms of Ausubel and Baranov."""
        setting, correlation = self.setting, self._correlation
        plain = setting.private and setting.symmetric and setting.risk_neutral and correlation < 1
        if not (plain and uniform_from_zero(self.values) and self._global_top == 2 * self.scale):
            return None
        apart = 1 - correlation
        if self.rule == "nearest-vcg":
            values = np.linspace(apart / (3 + math.sqrt(9 - apart**2)), 1, 1025)
            bids = 2 / (2 + correlation) * (values - values[0])
        elif self.rule == "proxy":
            values = np.linspace((math.exp(-apart) - correlation) / apart, 1, 1025)
            bids = 1 + np.log(correlation + apart * values) / apart
        else:
            values = np.linspace(0, 1, 1025)
            bids = -np.log1p(-apart * values / 2) / apart
        return Piecewise(self.scale * values, self.scale * bids)


@kernel
def _price(own: float, other: float, rival: float, rule: int) -> float:
    """What a winning local pays, given the other local's bid and the global one."""
    if rule == _NEAREST_VCG:
        return (rival + max(rival - other, 0.0) - max(rival - own, 0.0)) / 2
    if rule == _PROXY:
        return min(own, max(rival / 2, rival - other))
    return min(max((rival + own - other) / 2, 0.0), rival)


@kernel
def _settle(values: Floats, bids: Floats, rule: int) -> Floats:
    payoffs = np.empty(values.shape)
    for row in range(len(values)):
        first, second, rival = bids[row, 0], bids[row, 1], bids[row, 2]
        chance = (first + second > rival) + 0.5 * (first + second == rival)
        payoffs[row, 0] = chance * (values[row, 0] - _price(first, second, rival, rule))
        payoffs[row, 1] = chance * (values[row, 1] - _price(second, first, rival, rule))
        payoffs[row, 2] = (1 - chance) * (values[row, 2] - first - second)
    return payoffs


@kernel
def _ramp(start: float, end: float) -> float:
    """The integral of max(g - start, 0) over g from 0 to `end`."""
    return max(end - start, 0.0) ** 2 / 2


@kernel
def _win_and_pay(
    bids: Floats, others: Floats, weights: Floats, top: float, rule: int
) -> tuple[Floats, Floats]:
    """The chance of winning and the mean price: each price is a sum of ramps in the global bid."""
    win, pay = np.zeros(len(bids)), np.zeros(len(bids))
    for node in range(len(others)):
        other, weight = others[node], weights[node] / top
        for entry in range(len(bids)):
            own = bids[entry]
            end = min(own + other, top)
            whole = end * end / 2
            if rule == _NEAREST_VCG:
                area = (whole + _ramp(other, end) - _ramp(own, end)) / 2
            elif rule == _PROXY:
                area = (whole + _ramp(2 * other, end) - _ramp(2 * own, end)) / 2
            else:
                half = _ramp(abs(own - other), end) / 2
                area = whole - half if own > other else half
            win[entry] += weight * end
            pay[entry] += weight * area
    return win, pay
