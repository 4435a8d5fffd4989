"""Bid functions: from an array of values to an array of bids. A bid is never negative."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from egta_gym.arrays import Floats
from egta_gym.auctions.values import Values
from egta_gym.compiled import kernel
from egta_gym.errors import InputError, real_number


def finite_array(name: str, numbers: ArrayLike) -> Floats:
    """`numbers` as a fresh array of floats, if all are finite."""
    try:
        array = np.array(numbers, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of numbers, not {numbers!r}.") from error
    if not np.isfinite(array).all():
        place = np.argwhere(~np.isfinite(np.atleast_1d(array)))[0].tolist()
        found = np.atleast_1d(array)[tuple(place)]
        raise InputError(f"{name} must be finite, but entry {place} is {found}.")
    return array


@dataclass(frozen=True)
class Linear:
    """Bid `slope * value + intercept`, or zero if that is negative."""

    slope: float = 1.0
    intercept: float = 0.0

    def __post_init__(self) -> None:
        real_number("slope", self.slope)
        real_number("intercept", self.intercept)

    def __call__(self, values: ArrayLike) -> Floats:
        bids = np.asarray(np.multiply(values, self.slope, dtype=np.float64))
        if self.intercept:
            bids += self.intercept
        # numpy's maximum costs more than the rest together, and most lines have no need of it.
        return bids if min(self.slope, self.intercept) >= 0 else np.maximum(bids, 0.0)

    def graph(self, values: Values) -> tuple[Floats, Floats]:
        """Knots that span `values`, and the bids there before they are cut off at zero."""
        return values.quantiles, self.slope * values.quantiles + self.intercept


class Piecewise:
    """Bid `bids[i]` at the value `knots[i]`, with straight lines between and flat ones beyond.

    A knot given twice makes a jump, and the second bid holds at the knot itself.

    Args:
        knots: values, in rising order.
        bids: the bid at each of them.
    """

    def __init__(self, knots: ArrayLike, bids: ArrayLike) -> None:
        self.knots, self.bids = finite_array("knots", knots), finite_array("bids", bids)
        if self.knots.ndim != 1 or self.knots.shape != self.bids.shape or not self.knots.size:
            raise InputError(
                "knots and bids must be two lists of the same length, not of shapes "
                f"{self.knots.shape} and {self.bids.shape}."
            )
        if (self.knots[1:] < self.knots[:-1]).any():
            raise InputError("knots must be in rising order.")

    def __call__(self, values: ArrayLike) -> Floats:
        flat = np.require(values, np.float64, ["C", "W"]).reshape(-1)
        return _interpolate(self.knots, self.bids, flat).reshape(np.shape(values))

    def __repr__(self) -> str:
        return f"Piecewise(knots={self.knots!r}, bids={self.bids!r})"

    def graph(self, values: Values) -> tuple[Floats, Floats]:
        """The knots and the bids there, which already hold for any `values`."""
        return self.knots, self.bids


@dataclass(frozen=True)
class BundleBid:
    """Bids on two items and on the pair, from values whose last axis is (first, second, pair).

    An item's bid is a share of its value. The pair's bid is the two items' bids, and the share
    `pair` of what its value exceeds those bids by.

    Args:
        first: the share of the first item's value that is bid on it, from 0 to 1.
        second: the same for the second item.
        pair: the share of the rest of the pair's value that is added, from 0 to 1.
    """

    first: float = 1.0
    second: float = 1.0
    pair: float = 1.0

    def __post_init__(self) -> None:
        for name in ("first", "second", "pair"):
            real_number(name, getattr(self, name), 0, 1)

    def __call__(self, values: ArrayLike) -> Floats:
        values = np.asarray(values, dtype=np.float64)
        first, second = self.first * values[..., 0], self.second * values[..., 1]
        both = first + second
        return np.stack([first, second, both + self.pair * (values[..., 2] - both)], axis=-1)


@dataclass(frozen=True)
class UnitBids:
    """A bid on each of two units, from values whose last axis is (first unit, second unit).

    Each function reads its own unit's value. If the second would bid more than the first, both
    units get the mean of the two bids.

    Args:
        first: the bid on the first unit, as a function of the higher value.
        second: the bid on the second unit, as a function of the lower value.
    """

    first: Linear | Piecewise = Linear()
    second: Linear | Piecewise = Linear()

    def __post_init__(self) -> None:
        for name, function in (("first", self.first), ("second", self.second)):
            if not isinstance(function, Linear | Piecewise):
                raise InputError(f"{name} must be a Linear or Piecewise bid, not {function!r}.")

    def __call__(self, values: ArrayLike) -> Floats:
        values = np.asarray(values, dtype=np.float64)
        return pooled(np.stack([self.first(values[..., 0]), self.second(values[..., 1])], axis=-1))


def pooled(bids: Floats) -> Floats:
    """The nearest bids on two units, along the last axis, in which the second is not the higher."""
    first, second = bids[..., :1], bids[..., 1:]
    return np.where(second > first, (first + second) / 2, bids)


Curve: TypeAlias = Linear | Piecewise
"""A bid function from one number to one number."""
BidFunction: TypeAlias = Linear | Piecewise | BundleBid | UnitBids
"""Any function from an array of values to an array of bids that the auctions accept."""
Profile: TypeAlias = BidFunction | Sequence[BidFunction]
"""One function that all players use, or a function for each player."""


def with_entry(knots: Floats, bids: Floats) -> Piecewise:
    """The function through these points, with which values below the first knot stay out."""
    return Piecewise(np.append(knots[0], knots), np.append(0.0, bids))


def function_of(profile: Profile, player: int) -> BidFunction:
    return profile[player] if isinstance(profile, Sequence) else profile


def curves_of(function: BidFunction) -> list[Curve]:
    """The functions from one value to one bid that `function` is made of. A bundle bid has none."""
    if isinstance(function, UnitBids):
        return [function.first, function.second]
    return [] if isinstance(function, BundleBid) else [function]


def as_curve(function: BidFunction) -> Curve:
    """`function`, in code that only auctions with one value can reach."""
    assert isinstance(function, Curve)
    return function


@kernel
def on_segment(knots: Floats, bids: Floats, segment: int, value: float) -> float:
    """The bid at `value`, on the line that ends at `knots[segment]`."""
    if segment == 0:
        return float(bids[0])
    if segment == len(knots):
        return float(bids[-1])
    along = (value - knots[segment - 1]) / (knots[segment] - knots[segment - 1])
    return float(bids[segment - 1] + along * (bids[segment] - bids[segment - 1]))


@kernel
def count_up_to(rising: Floats, number: float) -> int:
    """How many of `rising` are at most `number`."""
    low, high = 0, len(rising)
    while low < high:
        middle = (low + high) // 2
        if rising[middle] <= number:
            low = middle + 1
        else:
            high = middle
    return low


@kernel
def _interpolate(knots: Floats, bids: Floats, values: Floats) -> Floats:
    result = np.empty(len(values))
    last = len(knots) - 1
    # Most knots are evenly spaced, after a jump at the first one, so a guess saves the search.
    first = 1 if last > 1 and knots[0] == knots[1] else 0
    density = (last - first) / (knots[last] - knots[first])
    for row in range(len(values)):
        value = values[row]
        if knots[0] <= value < knots[last]:
            i = min(first + int((value - knots[first]) * density), last - 1)
            if not knots[i] <= value < knots[i + 1]:
                i = count_up_to(knots, value) - 1
            along = (value - knots[i]) / (knots[i + 1] - knots[i])
            bid = bids[i] + along * (bids[i + 1] - bids[i])
        else:
            bid = bids[0] if value < knots[0] else bids[last]
        result[row] = max(bid, 0.0)
    return result
