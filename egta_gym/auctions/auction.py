"""What every auction offers, and auctions made from a user's own function."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from egta_gym.arrays import Floats
from egta_gym.auctions.bids import BidFunction, BundleBid, Linear, Piecewise, finite_array
from egta_gym.auctions.interim import Interim
from egta_gym.auctions.values import Values
from egta_gym.errors import InputError, real_number, whole_number


class Auction(ABC):
    """A sealed-bid auction with independent private values.

    Arrays of values and bids have an auction to a row and a bidder to a column. A tie is settled
    by a fair lottery, and payoffs are means over that lottery, so values and bids fix them.

    Attributes:
        bidders: the number of columns.
        players: how many bidders, the first ones, choose a bid function. They are all alike.
            Any others bid their values.
        values: the distribution of a player's value for one item.
        reserve: the least bid that counts.
    """

    value_shape: ClassVar[tuple[int, ...]] = ()
    """The shape of one bidder's value, and of one bid."""

    def __init__(self, bidders: int = 2, reserve: float = 0.0, values: Any = None) -> None:
        self.bidders = self.players = whole_number("bidders", bidders, 2)
        self.values = values if isinstance(values, Values) else Values(values)
        self.reserve = real_number("reserve", reserve, 0)
        if self.reserve >= self.values.high:
            raise InputError(
                f"A reserve of {self.reserve:g} leaves nothing to bid for: values reach only "
                f"{self.values.high:g}. Lower the reserve."
            )

    @property
    def scale(self) -> float:
        """A high value for all that a player can win: the unit of bids, payoffs and rewards."""
        return self.values.high

    @property
    def entry(self) -> float:
        """A value that plainly divides those who stay out from those who bid it or more."""
        return 0.0

    def draw(self, rng: np.random.Generator, auctions: int) -> Floats:
        """Every bidder's value in each of so many auctions."""
        return self.values.draw(rng, (auctions, self.bidders))

    def payoffs(self, values: ArrayLike, bids: ArrayLike) -> Floats:
        """Every bidder's payoff, of shape (auctions, bidders)."""
        values, bids = finite_array("values", values), finite_array("bids", bids)
        shape = (self.bidders, *self.value_shape)
        if values.shape[1:] != shape or bids.shape != values.shape:
            raise InputError(
                f"values and bids must both have shape (auctions, {', '.join(map(str, shape))}), "
                f"not {values.shape} and {bids.shape}."
            )
        if (bids < 0).any():
            raise InputError(f"bids must not be negative, but one is {bids.min():g}.")
        return self.settle(values, bids)

    @abstractmethod
    def settle(self, values: Floats, bids: Floats) -> Floats:
        """`payoffs` without its checks, for C-contiguous arrays of floats."""

    def bids(self, values: Floats, function: BidFunction) -> Floats:
        """Every bidder's bid, when all the players use `function`."""
        bids = function(values)
        if self.players < self.bidders:
            bids[:, self.players :] = values[:, self.players :]
        return bids

    def interim(self, opponents: Sequence[BidFunction]) -> Interim | None:
        """What each bid earns against the other players' functions, if that is known exactly."""
        return None

    def equilibrium(self) -> BidFunction | None:
        """A symmetric Bayes-Nash equilibrium, if one is known."""
        return None

    def checked(self, name: str, function: object) -> BidFunction:
        """`function`, if it can bid in this auction."""
        if self.value_shape and isinstance(function, BundleBid):
            return function
        if not self.value_shape and isinstance(function, Linear | Piecewise):
            return function
        wanted = "a BundleBid" if self.value_shape else "a Linear or Piecewise bid function"
        raise InputError(f"{name} must be {wanted} in this auction, not {function!r}.")


class CustomAuction(Auction):
    """An auction given by one function from values and bids to payoffs.

    All three arrays have shape (auctions, bidders). The function must treat the bidders alike and
    leave its arguments as they are. Regrets in such an auction are estimated, with an error.
    """

    def __init__(
        self, payoffs: Callable[[Floats, Floats], ArrayLike], bidders: int = 2, values: Any = None
    ) -> None:
        super().__init__(bidders, values=values)
        if not callable(payoffs):
            raise InputError(f"payoffs must be a function of values and bids, not {payoffs!r}.")
        self._payoffs = payoffs

    def settle(self, values: Floats, bids: Floats) -> Floats:
        name = f"The payoffs from {getattr(self._payoffs, '__name__', 'the function')}"
        payoffs = finite_array(name, self._payoffs(values, bids))
        if payoffs.shape != values.shape:
            raise InputError(
                f"{name} have shape {payoffs.shape}, not {values.shape}. "
                "Return a row for each auction and a column for each bidder."
            )
        return payoffs
