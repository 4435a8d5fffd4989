"""What every auction offers, and auctions made from a user's own function."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from egta_gym.arrays import Floats
from egta_gym.auctions.bids import (
    BidFunction,
    BundleBid,
    Curve,
    Linear,
    Profile,
    UnitBids,
    finite_array,
)
from egta_gym.auctions.interim import InterimUtility
from egta_gym.auctions.setting import AuctionSetting, utility_of
from egta_gym.auctions.signals import Deal
from egta_gym.auctions.values import Values
from egta_gym.errors import InputError, real_number, whole_number

TWO_UNITS, BUNDLE = (2,), (3,)
"""The shapes of a value that is more than one number."""
_FUNCTION_FOR_SHAPE: dict[tuple[int, ...], type[UnitBids | BundleBid]] = {
    TWO_UNITS: UnitBids,
    BUNDLE: BundleBid,
}


class Auction(ABC):
    """A sealed-bid auction: a mechanism, which is `settle`, in any setting of bidders.

    Arrays of values and bids have an auction to a row and a bidder to a column. A tie is settled
    by a fair lottery, and payoffs are means over that lottery, so values and bids fix them.

    Args:
        bidders: how many. By default two, or as many as the setting lists.
        reserve: the least bid that counts.
        values: a scipy distribution from which every player draws its value, a list with one for
            each player, or `CorrelatedValues`, `AffiliatedValues` or `CommonValue`.
        risk_aversion: a number a from 0 to 0.99, or a list with one for each player. Utility is
            surplus to the power 1 - a.

    Attributes:
        players: how many bidders, the first ones, choose a bid function. Any others bid their
            values.
    """

    value_shape: tuple[int, ...] = ()
    """The shape of one bidder's value, and of one bid."""
    setting: AuctionSetting
    """The arguments `values` and `risk_aversion`, checked and tabulated."""

    def __init__(
        self,
        bidders: int | None = None,
        reserve: float = 0.0,
        values: Any = None,
        risk_aversion: float | Sequence[float] = 0.0,
    ) -> None:
        self.setting = AuctionSetting(values, risk_aversion)
        listed = self.setting.listed
        if bidders is None:
            bidders = listed or 2
        self.bidders = self.players = whole_number("bidders", bidders, 2)
        if listed not in (None, self.players):
            raise InputError(
                f"{self.players} bidders choose their bids, but the setting lists {listed}. Give "
                "values or risk_aversion an entry for each of them, or a single one for all."
            )
        self.reserve = real_number("reserve", reserve, 0)
        if self.reserve >= self._highest_value:
            raise InputError(
                f"A reserve of {self.reserve:g} leaves nothing to bid for: values reach only "
                f"{self._highest_value:g}. Lower the reserve."
            )

    @property
    def values(self) -> Values:
        """The distribution of what the first player sees for one item: its value, or a signal."""
        return self.setting.signal(0)

    @property
    def _highest_value(self) -> float:
        return max(self.setting.signal(i).high for i in range(self.setting.listed or 1))

    @property
    def scale(self) -> float:
        """A high value for what one bid can win: the unit of bids, payoffs and rewards."""
        return self._highest_value

    @property
    def entry(self) -> float:
        """The value below which bidders stay out, where the rules make that plain; else zero."""
        return 0.0

    def draw(self, rng: np.random.Generator, auctions: int) -> Floats:
        """Every bidder's value in each of so many auctions."""
        return self._from_levels(self._levels(rng, auctions)).values

    def deal(
        self, rng: np.random.Generator, auctions: int, bidder: int = 0, own: Floats | None = None
    ) -> Deal:
        """Every bidder's signal and value in each of so many auctions. Bids follow the signals.

        `own` fixes the signal of `bidder`, and the rest are drawn given it. It has a signal for
        each auction, or the shape (cases, 1, ...) to deal each case from the same random numbers.
        """
        if not self.setting.independent:
            return self._from_levels(self._levels(rng, auctions), bidder, own)
        values = self.draw(rng, auctions)
        if own is not None:
            cases = own.shape[: own.ndim - 1 - len(self.value_shape)]
            values = np.tile(values, (*cases, *(1,) * values.ndim))
            np.moveaxis(values, len(cases) + 1, 0)[bidder] = own
        return Deal(values, values)

    def _levels(self, rng: np.random.Generator, auctions: int) -> Floats:
        """Uniform numbers: a column for each bidder, and one for what they have in common."""
        columns = self.bidders + (not self.setting.independent)
        return rng.random((auctions, columns, *self.value_shape))

    def _from_levels(self, levels: Floats, bidder: int = 0, own: Floats | None = None) -> Deal:
        if not self.value_shape:
            return self.setting.deal(levels, bidder, own)
        # The first unit is the one with the higher signal.
        signals, values = self._items(levels, bidder, own)
        swap = signals[..., :1] < signals[..., 1:2]
        return Deal(*(np.where(swap, part[..., ::-1], part) for part in (signals, values)))

    def _items(self, levels: Floats, bidder: int, own: Floats | None) -> Deal:
        """An independent deal of the setting for each entry of the last axis."""
        deals = [
            self.setting.deal(levels[..., item], bidder, None if own is None else own[..., item])
            for item in range(levels.shape[-1])
        ]
        return Deal(*(np.stack(parts, axis=-1) for parts in zip(*deals, strict=True)))

    def payoffs(self, values: ArrayLike, bids: ArrayLike) -> Floats:
        """Every bidder's utility, of shape (auctions, bidders), from all values and bids."""
        values, bids = finite_array("values", values), finite_array("bids", bids)
        shape = (self.bidders, *self.value_shape)
        if values.shape[1:] != shape or bids.shape != values.shape:
            raise InputError(
                f"values and bids must both have shape (auctions, {', '.join(map(str, shape))}), "
                f"not {values.shape} and {bids.shape}."
            )
        if (bids < 0).any():
            raise InputError(f"bids must not be negative, but one is {bids.min():g}.")
        return self.unchecked_payoffs(values, bids)

    def unchecked_payoffs(self, values: Floats, bids: Floats) -> Floats:
        """`payoffs` without its checks, for C-contiguous arrays of floats."""
        if self.setting.risk_neutral:
            return self.settle(values, bids)
        powers = np.ones(self.bidders)
        powers[: self.players] = [self.setting.power(i) for i in range(self.players)]
        return self._risky_payoffs(values, bids, powers)

    @abstractmethod
    def settle(self, values: Floats, bids: Floats) -> Floats:
        """The mechanism: every bidder's surplus, which is its payoff unless it is risk-averse."""

    def _risky_payoffs(self, values: Floats, bids: Floats, powers: Floats) -> Floats:
        """A mechanism that knows its ties does better, by taking utilities inside the lottery."""
        return utility_of(self.settle(values, bids), powers)

    def bids(self, values: Floats, function: Profile) -> Floats:
        """Every bidder's bid on what it sees, when the players use `function`, or one each."""
        if isinstance(function, Sequence):
            bids = values.copy()
            for player, own in enumerate(function):
                bids[:, player] = own(values[:, player])
            return bids
        bids = function(values)
        if self.players < self.bidders:
            bids[:, self.players :] = values[:, self.players :]
        return bids

    def interim(self, opponents: Sequence[BidFunction], bidder: int = 0) -> InterimUtility | None:
        """What each bid earns `bidder` against the other players' functions, if known exactly."""
        return None

    def equilibrium(self) -> Profile | None:
        """A Bayes-Nash equilibrium, if one is known.

        It is one function for all players, or a tuple of them if the setting lists the players.
        """
        known = self._known_equilibrium()
        if known is None or isinstance(known, Sequence) or not self.setting.listed:
            return known
        return (known,) * self.players

    def _known_equilibrium(self) -> Profile | None:
        return None

    def checked(self, name: str, function: object) -> BidFunction:
        """Return `function` if it can bid here. If not, raise an InputError that cites `name`."""
        kind = _FUNCTION_FOR_SHAPE.get(self.value_shape)
        if kind and isinstance(function, kind):
            return function
        if not self.value_shape and isinstance(function, Curve):
            return function
        wanted = kind.__name__ if kind else "Linear or Piecewise bid function"
        raise InputError(f"{name} must be a {wanted} in this auction, not {function!r}.")


def checked_functions(auction: Auction, name: str, given: object, count: int) -> list[BidFunction]:
    """`count` bid functions, from a list of so many or from one that stands for all."""
    if isinstance(given, str) or not isinstance(given, Sequence):
        return [auction.checked(name, given)] * count
    if len(given) != count:
        raise InputError(f"{name} must be {count} bid functions or one, not {len(given)}.")
    return [auction.checked(f"Each of {name}", function) for function in given]


def alike_opponents(
    auction: Auction, opponents: Sequence[BidFunction], bidder: int
) -> Counter[tuple[Values, BidFunction]]:
    """How many of the players other than `bidder` have each distribution and bid function."""
    setting, others = auction.setting, [i for i in range(len(opponents) + 1) if i != bidder]
    distributions = [setting.signal(setting.kind(other)) for other in others]
    return Counter(zip(distributions, opponents, strict=True))


def checked_bidder(auction: Auction, bidder: object) -> int:
    bidder = whole_number("bidder", bidder, 0)
    if bidder >= auction.players:
        raise InputError(f"bidder must be from 0 to {auction.players - 1}, not {bidder}.")
    return bidder


def truthful(auction: Auction) -> BidFunction:
    """The function that bids just what it sees."""
    return _FUNCTION_FOR_SHAPE.get(auction.value_shape, Linear)()


def payoff_scale(auction: Auction) -> float:
    """The first player's utility from gaining the auction's scale."""
    return float(auction.scale ** auction.setting.power(0))


class CustomAuction(Auction):
    """An auction given by one function from values and bids to payoffs.

    Regrets in such an auction are estimated, with an error.

    Args:
        payoffs: takes values and bids, and returns every bidder's surplus. All three arrays have
            shape (auctions, bidders). It must leave its arguments as they are, and treat alike any
            bidders that the setting does not tell apart.
        bidders: how many. By default two, or as many as the setting lists.
        values: the distribution of the values, as for `Auction`.
        risk_aversion: as for `Auction`. It applies to what `payoffs` returns.
        units: with 2, values and bids have a last axis for the first and the second unit.
    """

    def __init__(
        self,
        payoffs: Callable[[Floats, Floats], ArrayLike],
        bidders: int | None = None,
        values: Any = None,
        risk_aversion: float | Sequence[float] = 0.0,
        units: int = 1,
    ) -> None:
        super().__init__(bidders, values=values, risk_aversion=risk_aversion)
        if not callable(payoffs):
            raise InputError(f"payoffs must be a function of values and bids, not {payoffs!r}.")
        if whole_number("units", units) > 2:
            raise InputError(f"units must be 1 or 2, not {units}.")
        if units == 2:
            self.value_shape = TWO_UNITS
        self._payoffs = payoffs

    def settle(self, values: Floats, bids: Floats) -> Floats:
        """What the user's function returns, once its shape is checked and all of it is finite."""
        name = f"The payoffs from {getattr(self._payoffs, '__name__', 'the function')}"
        payoffs = finite_array(name, self._payoffs(values, bids))
        if payoffs.shape != values.shape[:2]:
            raise InputError(
                f"{name} have shape {payoffs.shape}, not {values.shape[:2]}. "
                "Return a row for each auction and a column for each bidder."
            )
        return payoffs
