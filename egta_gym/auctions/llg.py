"""The local-local-global auction under three core-selecting payment rules."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from egta_gym.arrays import Floats
from egta_gym.auctions.auction import Auction
from egta_gym.auctions.bids import BidFunction, BundleBid, Piecewise
from egta_gym.auctions.interim import Interim, pieces, subdivide
from egta_gym.auctions.values import Values
from egta_gym.compiled import kernel
from egta_gym.errors import unknown

_RULES = ("nearest-vcg", "proxy", "nearest-bid")
_NEAREST_VCG, _PROXY, _NEAREST_BID = range(3)


class LLG(Auction):
    """Two local bidders each want one item, and a global bidder, the last column, wants both.

    The locals are the players. They win if their bids together beat the global bid, and split it
    between them by `rule`: "nearest-vcg", "proxy" or "nearest-bid". Otherwise the global bidder
    wins and pays their two bids, so it does best to bid its value.

    By default the global value is uniform from zero to twice the highest local one. With
    `global_values` that are not uniform from zero, regrets are estimated.
    """

    def __init__(
        self, rule: str = "nearest-vcg", values: Any = None, global_values: Any = None
    ) -> None:
        super().__init__(3, values=values)
        if rule not in _RULES:
            raise unknown("payment rule", rule, _RULES)
        self.players, self.rule, self.global_values = 2, rule, global_values
        self._global = Values(global_values)
        self._stretch = 2 * self.scale if global_values is None else 1.0

    def draw(self, rng: np.random.Generator, auctions: int) -> Floats:
        levels = rng.random((auctions, 3))
        values = self.values.at(levels)
        values[:, 2] = self._stretch * self._global.at(levels[:, 2])
        return values

    def settle(self, values: Floats, bids: Floats) -> Floats:
        return _settle(values, bids, _RULES.index(self.rule))

    @property
    def _global_top(self) -> float | None:
        """The top of the global value, if that is uniform from zero."""
        plain = self._global.uniform and self._global.low == 0
        return self._stretch * self._global.high if plain else None

    def interim(self, opponents: Sequence[BidFunction]) -> Interim | None:
        (other,), top = opponents, self._global_top
        if top is None or isinstance(other, BundleBid):
            return None
        masses, first, last = subdivide(pieces(self.values, other), 64)
        offset = (last - first) / math.sqrt(12)  # Two Gauss points in each part.
        others = np.r_[(first + last) / 2 - offset, (first + last) / 2 + offset]
        # Once a bid exceeds the other local's by `top`, more changes nothing.
        far = top + others.max()
        bids = np.unique(np.r_[np.linspace(0, top, 2049), np.linspace(top, far, 257), 2 * far])
        rule = _RULES.index(self.rule)
        return Interim(self.values, bids, *_terms(bids, others, np.tile(masses / 2, 2), top, rule))

    def equilibrium(self) -> Piecewise | None:
        if not (self.values.uniform and self.values.low == 0) or self._global_top != 2 * self.scale:
            return None
        lowest = {"nearest-vcg": 3 - 2 * math.sqrt(2), "proxy": 1 / math.e, "nearest-bid": 0.0}
        values = np.linspace(lowest[self.rule], 1, 1025)
        if self.rule == "nearest-vcg":
            bids = values - values[0]
        else:
            bids = 1 + np.log(values) if self.rule == "proxy" else np.log(2 / (2 - values))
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
def _terms(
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
