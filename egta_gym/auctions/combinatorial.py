"""The first-price combinatorial auction of Vorobeychik and Wellman (2008)."""

import math
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from egta_gym.arrays import Floats
from egta_gym.auctions.auction import BUNDLE, Auction
from egta_gym.auctions.setting import utility_of
from egta_gym.auctions.signals import Deal
from egta_gym.auctions.values import Values
from egta_gym.compiled import kernel

RULES = 8
"""How many independent quadrature rules there are. Their spread measures their error."""


class Combinatorial(Auction):
    """Two bidders bid on two items and on the pair, and pay their winning bids.

    A value or a bid is (first item, second item, pair). Each item is a draw of its own from
    `values`, by default U[0, 1]. The pair's value is uniform from their sum to twice a high value,
    and a bidder knows what the pair adds. The seller takes whichever brings most: the pair to
    either bidder, or an item to each, either way round.

    Args:
        values: the distribution of one item's value, in any form that `Auction` takes.
        risk_aversion: as for `Auction`.
    """

    value_shape = BUNDLE

    def __init__(self, values: Any = None, risk_aversion: float | Sequence[float] = 0.0) -> None:
        super().__init__(2, values=values, risk_aversion=risk_aversion)

    @property
    def scale(self) -> float:
        """A high value for the pair: twice that of one item."""
        return 2 * self._highest_value

    @property
    def as_published(self) -> bool:
        """Whether the bidders are the paper's: risk-neutral, with independent U[0, 1] items."""
        return self.setting.standard and self.values.same_as(Values())

    def _from_levels(self, levels: Floats, bidder: int = 0, own: Floats | None = None) -> Deal:
        signals, values = self._items(levels[..., :2], bidder, own)
        both = signals[..., 0] + signals[..., 1]
        tops = np.array([2 * self.setting.signal(i).high for i in range(2)])
        added = levels[:, :2, 2] * (tops - both).clip(0)
        if own is not None:
            added[..., bidder] = own[..., 2] - both[..., bidder]
        pairs = both + added, values[..., 0] + values[..., 1] + added
        items = zip((signals, values), pairs, strict=True)
        return Deal(*(np.concatenate([each, pair[..., None]], axis=-1) for each, pair in items))

    def _risky_payoffs(self, values: Floats, bids: Floats, powers: Floats) -> Floats:
        # A bidder gets one thing, so each thing's gain is turned into utility before the lottery.
        return _settle(utility_of(values - bids, powers[:, None]), bids)

    def settle(self, values: Floats, bids: Floats) -> Floats:
        """Each bidder's value for what the seller gives it, less its bid on that."""
        return _settle(values - bids, bids)


def bundle_utilities(candidates: Floats, opponent: Floats, rule: int) -> Floats:
    """The mean utility of each row of `BundleBid` shares against the opponent's shares.

    Both pair values are integrated exactly, and the four item values by 2,048 Sobol points.
    """
    return _utilities(np.array(candidates), np.array(opponent), _points(rule))


@cache
def _points(rule: int) -> Floats:
    from scipy.stats import qmc  # Slow to import, and needed by this auction alone.

    return np.ascontiguousarray(qmc.Sobol(4, seed=rule).random_base2(11))


@kernel
def _payoff(
    pair: float, first: float, second: float, rival: float, gains: tuple[float, float, float]
) -> float:
    """A bidder's payoff, from the revenues if it gets the pair, one item, the other, or none."""
    top = max(max(pair, rival), max(first, second))
    tied = (pair == top) + (first == top) + (second == top) + (rival == top)
    return (
        (pair == top) * gains[0] + (first == top) * gains[1] + (second == top) * gains[2]
    ) / tied


@kernel
def _settle(worth: Floats, bids: Floats) -> Floats:
    """`worth` is what winning each item, or the pair, would bring each bidder."""
    payoffs = np.empty((len(bids), 2))
    for row in range(len(bids)):
        for i in range(2):
            b1, b2, pair = bids[row, i, 0], bids[row, i, 1], bids[row, i, 2]
            c1, c2, rival = bids[row, 1 - i, 0], bids[row, 1 - i, 1], bids[row, 1 - i, 2]
            gains = (worth[row, i, 2], worth[row, i, 0], worth[row, i, 1])
            payoffs[row, i] = _payoff(pair, b1 + c2, b2 + c1, rival, gains)
    return payoffs


@kernel
def _pair_bids(shares: Floats, first: float, second: float) -> tuple[float, float]:
    """The range of the bid on the pair, given the two items' values."""
    both = shares[0] * first + shares[1] * second
    return both + shares[2] * (first + second - both), both + shares[2] * (2 - both)


@kernel
def _utility(own: Floats, opponent: Floats, point: Floats) -> float:
    """The mean payoff over both pair values, given all four item values."""
    v1, v2 = point[0], point[1]
    b1, b2 = own[0] * v1, own[1] * v2
    first, second = b1 + opponent[1] * point[3], b2 + opponent[0] * point[2]
    split = max(first, second)
    low, high = _pair_bids(own, v1, v2)
    rival_low, rival_high = _pair_bids(opponent, point[2], point[3])
    # The payoff is a quadratic in the pair's value between these bids: two Gauss points suffice.
    middle = min(max(split, rival_low), rival_high)
    total = start = 0.0
    for corner in (min(split, rival_low), middle, max(split, rival_high), math.inf):
        end = min(max((corner - low) / (high - low), 0.0), 1.0) if high > low else 1.0
        if end <= start:
            continue
        for node in (0.5 - 0.5 / math.sqrt(3), 0.5 + 0.5 / math.sqrt(3)):
            along = start + node * (end - start)
            pair = low + along * (high - low)
            gains = (v1 + v2 + along * (2 - v1 - v2) - pair, v1 - b1, v2 - b2)
            if rival_high > rival_low:
                beaten = (max(pair, split) - rival_low) / (rival_high - rival_low)
                payoff = min(max(beaten, 0.0), 1.0) * _payoff(pair, first, second, -1.0, gains)
            else:
                payoff = _payoff(pair, first, second, rival_low, gains)
            total += payoff * (end - start) / 2
        start = end
    return total


@kernel
def _utilities(candidates: Floats, opponent: Floats, points: Floats) -> Floats:
    result = np.zeros(len(candidates))
    for row in range(len(candidates)):
        own = candidates[row]
        for point in points:
            result[row] += _utility(own, opponent, point) / len(points)
    return result
