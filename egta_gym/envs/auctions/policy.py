"""What an auction policy is told, what it may ask for, and its base classes."""

from abc import abstractmethod
from collections.abc import Generator
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, TypeAlias

from egta_gym.arrays import Floats
from egta_gym.auctions import Family, Values
from egta_gym.auctions.bids import Profile
from egta_gym.loop.base_policy import BasePolicy, BaseProcedure, refuse_observation


@dataclass(frozen=True)
class AuctionTask:
    """The public terms. They hold neither the auction's rules nor the opponents' bids."""

    kind: Literal["bid", "response", "equilibrium"]
    """What is sought: a bid in each auction, a best response, or an equilibrium."""
    budget: int
    """Queries, or auctions on a bid task."""
    values: Values
    """The distribution of the first bidder's value, or signal."""
    scale: float
    """A high value: the largest bid that an action can make."""
    family: Family
    """The class of bid functions to search."""
    start: Floats
    """The parameters to start from."""


@dataclass(frozen=True)
class Request:
    """Queries to simulate. Each draws every bidder's value and gives one bidder's payoff."""

    candidates: Floats
    """Parameters of bid functions, one to a row; or with `values`, single bids."""
    queries: int
    """How many for each candidate."""
    opponents: Floats | Profile | None = None
    """The parameters that the other players use, or their bid function, or a list with a function
    for every player. For equilibrium tasks only."""
    common: bool = False
    """Whether all candidates meet the same draws. Each pays for them all the same."""
    values: Floats | None = None
    """The bidder's own value or signal with each bid, if that is to be fixed and not drawn."""
    answer: Floats | None = None
    """The parameters to be judged, were the episode to end after this request."""
    bidder: int | None = None
    """Whose payoff is wanted, on an equilibrium task with several kinds of bidder. Single bids need
    one. Without, each query of a function draws a bidder."""


@dataclass(frozen=True)
class Estimates:
    """What the last request brought, a number for each candidate. Empty before the first."""

    means: Floats
    """The mean payoffs."""
    std_errors: Floats
    """The standard errors of those means. They are infinite after a single query."""
    left: int
    """Queries still to be had."""


@dataclass(frozen=True)
class BidHistory:
    """The value or signal to bid on now, and the bidder's own earlier auctions in this episode."""

    value: Floats
    """The value or signal in the coming auction."""
    values: Floats
    """Those of the earlier auctions, oldest first."""
    bids: Floats
    """The bid made in each of them."""
    utilities: Floats
    """The utility gained in each of them."""


class AuctionPolicy(BasePolicy[AuctionTask]):
    """Acts on the task's public terms and on what it has paid to see.

    A subclass needs only `act`. Its constructor's keywords are its parameters on the command line.
    """

    kinds: ClassVar[tuple[str, ...]] = ("response",)
    """The kinds of task that it fits: "bid", "response" or "equilibrium"."""

    @abstractmethod
    def act(self, seen: Any) -> Any:
        """On a bid task: a bid in the auction's own units, from a `BidHistory`.

        On the others: a `Request` or an action in [-1, 1], from `Estimates`; or None, to stop.
        """

    def answer(self, seen: Any) -> Floats | None:
        """The best parameters so far, or None to leave that to the environment."""
        return None

    def answer_function(self, seen: Any) -> Profile | None:
        """The answer itself, if the class cannot hold it, as with a jump. `search` judges this.

        `answer` should still give the nearest parameters.
        """
        return None


Search: TypeAlias = Generator[Request, Floats, None]


class AuctionProcedure(BaseProcedure[AuctionTask], AuctionPolicy):
    """A policy written as its paper gives it: a loop in which `means = yield request`."""

    def act(self, seen: Estimates) -> Request | None:
        """Send `run` the last means, and return its next request, or None once it has ended."""
        refuse_observation(seen)
        request: Request | None = self._resume(seen.means if len(seen.means) else None)
        return request
