"""Classes of bid functions, each a box of parameters to search.

Parameters that are amounts of money are in units of the auction's scale, so that one step size
serves values in cents and in millions.
"""

from abc import ABC, abstractmethod

import numpy as np

from egta_gym.arrays import Floats
from egta_gym.auctions.auction import Auction
from egta_gym.auctions.bids import BidFunction, BundleBid, Linear, Piecewise
from egta_gym.errors import InputError, unknown, whole_number


class Family(ABC):
    """Bid functions with parameters from `low` to `high`. `truthful` ones bid the value."""

    low: Floats
    high: Floats
    truthful: Floats

    @property
    def size(self) -> int:
        return len(self.low)

    @abstractmethod
    def function(self, parameters: Floats) -> BidFunction: ...

    @abstractmethod
    def fit(self, values: Floats, bids: Floats) -> Floats:
        """The parameters that give these bids most nearly, by least squares."""

    def from_action(self, action: Floats) -> Floats:
        """Parameters from their image in [-1, 1]. What lies outside is moved to the edge."""
        parameters = self.low + (action + 1) / 2 * (self.high - self.low)
        return np.clip(parameters, self.low, self.high)

    def to_action(self, parameters: Floats) -> Floats:
        return 2 * (parameters - self.low) / (self.high - self.low) - 1

    def _least_squares(self, design: Floats, targets: Floats) -> Floats:
        return np.asarray(np.linalg.lstsq(design, targets)[0].clip(self.low, self.high))


class LinearFamily(Family):
    """A slope in [0, 1.5] and an intercept in [-0.5, 0.5]."""

    def __init__(self, scale: float) -> None:
        self.scale = scale
        self.low, self.high = np.array([0.0, -0.5]), np.array([1.5, 0.5])
        self.truthful = np.array([1.0, 0.0])

    def function(self, parameters: Floats) -> Linear:
        slope, intercept = parameters.tolist()
        return Linear(slope, self.scale * intercept)

    def fit(self, values: Floats, bids: Floats) -> Floats:
        design = np.column_stack([values, np.full(len(values), self.scale)])
        return self._least_squares(design, bids)


class PiecewiseFamily(Family):
    """A bid in [0, 1] at each of evenly spaced `knots`.

    Where the auction has an entry value, such as a first-price reserve, the knots and the bids
    start there and lower values stay out. No continuous function comes near that jump.
    """

    def __init__(self, auction: Auction, knots: int) -> None:
        self.scale, self._entry = auction.scale, auction.entry
        lowest = auction.values.low if auction.values.low < self.scale else 0.0
        self.knots = np.linspace(max(lowest, self._entry), self.scale, knots)
        self.low, self.high = np.full(knots, self._entry / self.scale), np.ones(knots)
        self.truthful = self.knots / self.scale

    def function(self, parameters: Floats) -> Piecewise:
        bids = np.maximum(self.scale * parameters, self._entry)
        if not self._entry:
            return Piecewise(self.knots, bids)
        return Piecewise(np.append(self.knots[0], self.knots), np.append(0.0, bids))

    def fit(self, values: Floats, bids: Floats) -> Floats:
        enter = values >= self._entry
        unit = np.eye(self.size)
        design = np.column_stack([np.interp(values[enter], self.knots, hat) for hat in unit])
        # A price on bending settles the knots that have no value near them.
        bends = np.diff(unit, 2, axis=0)
        targets = np.r_[bids[enter] / self.scale, np.zeros(len(bends))]
        return self._least_squares(np.vstack([design, bends]), targets)


class BundleFamily(Family):
    """The three shares of a `BundleBid`, each in [0, 1]."""

    def __init__(self) -> None:
        self.low, self.high, self.truthful = np.zeros(3), np.ones(3), np.ones(3)

    def function(self, parameters: Floats) -> BundleBid:
        return BundleBid(*parameters.tolist())

    def fit(self, values: Floats, bids: Floats) -> Floats:
        raise InputError("Bundle bids cannot be fitted by regression. Use the direct form.")


def family_for(auction: Auction, bids: str, knots: int = 21) -> Family:
    """The class called `bids`: "linear", "piecewise" or "bundle"."""
    knots = whole_number("knots", knots, 2)
    choices = ("bundle",) if auction.value_shape else ("linear", "piecewise")
    if bids not in choices:
        raise unknown("class of bids for this auction", bids, choices)
    if bids == "bundle":
        return BundleFamily()
    return LinearFamily(auction.scale) if bids == "linear" else PiecewiseFamily(auction, knots)
