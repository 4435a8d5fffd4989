"""Classes of bid functions, each a box of parameters to search.

Parameters that are amounts of money are in units of the auction's scale, so that one step size
serves values in cents and in millions.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from egta_gym.arrays import Floats
from egta_gym.auctions.auction import BUNDLE, TWO_UNITS, Auction
from egta_gym.auctions.bids import (
    BidFunction,
    BundleBid,
    Curve,
    Linear,
    Piecewise,
    UnitBids,
    with_entry,
)
from egta_gym.errors import InputError, unknown, whole_number


class Family(ABC):
    """A class of bid functions, each given by an array of parameters. `family_for` makes one.

    Attributes:
        low: the least that each parameter may be.
        high: the most that each parameter may be.
        truthful: the parameters of the function that bids the value.
    """

    low: Floats
    high: Floats
    truthful: Floats

    @property
    def size(self) -> int:
        """The number of parameters."""
        return len(self.low)

    @abstractmethod
    def function(self, parameters: Floats) -> Any:
        """The bid function, or where the setting lists the bidders a tuple with one for each."""

    @property
    def curves(self) -> "list[CurveFamily]":
        """The classes of functions from one value to one bid that this one is made of, in order."""
        return []

    def from_curves(self, curves: Sequence[Curve]) -> Any:
        """What `function` would give, were these the functions of its `curves`."""
        return curves[0]

    def of_bidder(self, bidder: int) -> "Family":
        """The class of one bidder's functions."""
        return self

    @abstractmethod
    def fit(self, values: Floats, bids: Floats) -> Floats:
        """The parameters that give these bids most nearly, by least squares."""

    def from_action(self, action: Floats) -> Floats:
        """Parameters from their image in [-1, 1]. What lies outside is moved to the edge."""
        parameters = self.low + (action + 1) / 2 * (self.high - self.low)
        return np.clip(parameters, self.low, self.high)

    def to_action(self, parameters: Floats) -> Floats:
        """The image of these parameters in [-1, 1]: the inverse of `from_action`."""
        return 2 * (parameters - self.low) / (self.high - self.low) - 1

    def _least_squares(self, design: Floats, targets: Floats) -> Floats:
        return np.asarray(np.linalg.lstsq(design, targets)[0].clip(self.low, self.high))


class CurveFamily(Family):
    """Functions from one value to one bid.

    Attributes:
        bidder, unit: whose bid it is, and on which of two units.
        values: the distribution of one draw of what that bidder sees.
    """

    def __init__(self, auction: Auction, bidder: int, unit: int) -> None:
        self.scale, self.bidder, self.unit = auction.scale, bidder, unit
        self.values = auction.setting.signal(bidder)

    @property
    def curves(self) -> "list[CurveFamily]":
        return [self]


class LinearFamily(CurveFamily):
    """A slope in [0, 1.5] and an intercept in [-0.5, 0.5]."""

    def __init__(self, auction: Auction, bidder: int, unit: int) -> None:
        super().__init__(auction, bidder, unit)
        self.low, self.high = np.array([0.0, -0.5]), np.array([1.5, 0.5])
        self.truthful = np.array([1.0, 0.0])

    def function(self, parameters: Floats) -> Linear:
        slope, intercept = parameters.tolist()
        return Linear(slope, self.scale * intercept)

    def fit(self, values: Floats, bids: Floats) -> Floats:
        design = np.column_stack([values, np.full(len(values), self.scale)])
        return self._least_squares(design, bids)


class PiecewiseFamily(CurveFamily):
    """A bid in [0, 1] at each of evenly spaced `knots`.

    Where the auction has an entry value, such as a first-price reserve, the knots and the bids
    start there and lower values stay out. No continuous function comes near that jump.
    """

    def __init__(self, auction: Auction, knots: int, bidder: int, unit: int) -> None:
        super().__init__(auction, bidder, unit)
        self._entry, values = auction.entry, self.values
        top = values.high if auction.setting.listed and values.high > self._entry else self.scale
        self.knots = np.linspace(
            max(values.low if values.low < top else 0.0, self._entry), top, knots
        )
        self.low, self.high = np.full(knots, self._entry / self.scale), np.ones(knots)
        self.truthful = self.knots / self.scale

    def function(self, parameters: Floats) -> Piecewise:
        bids = np.maximum(self.scale * parameters, self._entry)
        return with_entry(self.knots, bids) if self._entry else Piecewise(self.knots, bids)

    @property
    def least_bid(self) -> float:
        """The lowest bid that a value which enters can make."""
        return float(self.function(self.low).bids[-1])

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


class JointFamily(Family):
    """Several classes side by side. Its parameters are theirs, one class after another."""

    def __init__(self, parts: Sequence[Family]) -> None:
        self.parts = list(parts)
        self.low = np.concatenate([part.low for part in parts])
        self.high = np.concatenate([part.high for part in parts])
        self.truthful = np.concatenate([part.truthful for part in parts])

    @abstractmethod
    def _joined(self, functions: Sequence[Any]) -> Any:
        """The whole, from a function of each part."""

    def function(self, parameters: Floats) -> Any:
        rows = zip(self.parts, np.split(parameters, len(self.parts)), strict=True)
        return self._joined([part.function(row) for part, row in rows])

    @property
    def curves(self) -> list[CurveFamily]:
        return [curve for part in self.parts for curve in part.curves]

    def from_curves(self, curves: Sequence[Curve]) -> Any:
        each = len(curves) // len(self.parts)
        return self._joined(
            [
                part.from_curves(curves[i * each : (i + 1) * each])
                for i, part in enumerate(self.parts)
            ]
        )

    def fit(self, values: Floats, bids: Floats) -> Floats:
        raise InputError("Several bid functions cannot be fitted at once. Use the direct form.")


class UnitsFamily(JointFamily):
    """A function for the first of two units, and one for the second."""

    def _joined(self, functions: Sequence[Any]) -> UnitBids:
        return UnitBids(*functions)


class BiddersFamily(JointFamily):
    """A function for each kind of bidder. `kinds` gives each bidder's place among the `parts`."""

    def __init__(self, parts: Sequence[Family], kinds: Sequence[int]) -> None:
        super().__init__(parts)
        self.kinds = list(kinds)

    def _joined(self, functions: Sequence[Any]) -> tuple[BidFunction, ...]:
        return tuple(functions[kind] for kind in self.kinds)

    def of_bidder(self, bidder: int) -> Family:
        return self.parts[self.kinds[bidder]]


def family_for(auction: Auction, bids: str, knots: int = 21) -> Family:
    """A class of bid functions that can bid in this auction.

    With two units it has a function for each, and where the setting lists the bidders, for each
    kind of bidder.

    Args:
        auction: gives the shape and the range of the values.
        bids: "linear" or "piecewise"; or in the combinatorial auction, "bundle".
        knots: how many a piecewise-linear function has.
    """
    knots = whole_number("knots", knots, 2)
    choices = ("bundle",) if auction.value_shape == BUNDLE else ("linear", "piecewise")
    if bids not in choices:
        raise unknown("class of bids for this auction", bids, choices)

    def curve(bidder: int, unit: int) -> Family:
        if bids == "linear":
            return LinearFamily(auction, bidder, unit)
        return PiecewiseFamily(auction, knots, bidder, unit)

    def of_bidder(bidder: int) -> Family:
        if auction.value_shape == TWO_UNITS:
            return UnitsFamily([curve(bidder, 0), curve(bidder, 1)])
        return BundleFamily() if bids == "bundle" else curve(bidder, 0)

    if not auction.setting.listed:
        return of_bidder(0)
    alike = [auction.setting.kind(bidder) for bidder in range(auction.players)]
    firsts = sorted(set(alike))
    return BiddersFamily([of_bidder(first) for first in firsts], [firsts.index(a) for a in alike])
