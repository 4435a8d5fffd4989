"""One episode of a search for bid functions: it answers requests and keeps the budget."""

from typing import Any

import numpy as np

from egta_gym.arrays import Floats
from egta_gym.auctions import Auction, BidFunction, Score, score
from egta_gym.auctions.auction import checked_bidder, checked_functions
from egta_gym.auctions.bids import Profile, finite_array
from egta_gym.auctions.simulation import Matchup
from egta_gym.envs.auctions.policy import AuctionTask, Estimates, Request
from egta_gym.envs.auctions.settings import with_first_bidder
from egta_gym.errors import InputError, whole_number

_CHUNK = 1 << 15
"""Values held at once: few enough to stay in the processor's cache, whatever the request."""


class SearchEpisode:
    """The budget, the draws and the answer of one search.

    Attributes:
        opponents: the fixed function of a response task, and None on an equilibrium task.
        answer: the parameters that would be judged now.
        answer_function: what `search` judged in their place, if the class could not hold it.
    """

    def __init__(
        self,
        auction: Auction,
        task: AuctionTask,
        opponents: Profile | None,
        rng: np.random.Generator,
    ) -> None:
        self.auction, self.task, self.opponents = auction, task, opponents
        self.seen = Estimates(np.empty(0), np.empty(0), task.budget)
        self.answer = task.start.copy()
        self.answer_function: Profile | None = None
        self.best_mean = -np.inf
        self._draws_seed, self._scoring_seed = rng.integers(1 << 63, size=2).tolist()
        self.rewind()

    @property
    def spent(self) -> int:
        return self.task.budget - self.seen.left

    def rewind(self) -> None:
        """Draw the episode's values again from the first."""
        self._rng = np.random.default_rng(self._draws_seed)

    def parameters(self, name: str, numbers: Any, rows: bool = False) -> Floats:
        """`numbers` as the parameters of one function of the class, or as `rows` of them."""
        family = self.task.family
        array = finite_array(name, numbers)
        array = np.atleast_2d(array) if rows else array
        if array.ndim != 1 + rows or array.shape[-1] != family.size or not array.size:
            each = " in each row" if rows else ""
            raise InputError(f"{name} needs {family.size} parameters{each}, not {array.shape}.")
        outside = (array < family.low - 1e-9) | (array > family.high + 1e-9)
        if outside.any():
            i = np.argwhere(outside)[0, -1]
            raise InputError(
                f"{name}: parameter {i} is {array[outside][0]:g}, outside "
                f"[{family.low[i]:g}, {family.high[i]:g}]. Clip it to the family's low and high."
            )
        return np.minimum(np.maximum(array, family.low), family.high)

    def run(self, request: Request) -> None:
        """Simulate and charge a request. One that is refused costs nothing."""
        queries = whole_number("A request's queries", request.queries)
        profile = self._profile(request)
        answer = None if request.answer is None else self.parameters("answer", request.answer)
        if request.values is None:
            candidates = self.parameters("candidates", request.candidates, rows=True)
            functions = [self.task.family.function(row) for row in candidates]
        else:
            values, candidates = self._single_bids(request)
        cost = queries * len(candidates)
        if cost > self.seen.left:
            raise InputError(f"The request costs {cost} queries, and {self.seen.left} are left.")

        sums, squares = np.zeros((2, len(candidates)))
        chunk = max(_CHUNK // (len(candidates) * self.auction.bidders), 32)
        for bidder, share in self._queries_by_bidder(request, queries).items():
            matchup = Matchup(self.auction, profile, bidder)
            for done in range(0, share, chunk):
                count = min(chunk, share - done)
                if request.values is None:
                    payoffs = matchup.try_functions(functions, self._rng, count, request.common)
                else:
                    payoffs = matchup.try_bids(values, candidates, self._rng, count, request.common)
                sums += np.einsum("ij->i", payoffs)
                squares += np.einsum("ij,ij->i", payoffs, payoffs)
        means = sums / queries
        variance = np.maximum(squares / queries - means**2, 0.0)
        errors = np.sqrt(variance / (queries - 1)) if queries > 1 else np.full(len(means), np.inf)
        self.seen = Estimates(means, errors, self.seen.left - cost)

        if request.values is None and (self.opponents is None or means.max() > self.best_mean):
            self.answer, self.best_mean = candidates[means.argmax()], means.max()
        if answer is not None:
            self.answer = answer
        self.answer_function = None

    def bids(self, parameters: Floats, function: Profile | None = None) -> Profile:
        """What an answer bids: its `function`, if the class cannot hold that."""
        return function or self.task.family.function(parameters)

    def score(self, bids: Profile, excess: bool = True) -> Score:
        """The true regret of these bids. Finding the `excess` too takes ten times as long."""
        family = self.task.family if excess else None
        return score(self.auction, bids, self.opponents, family, self._scoring_seed)

    def _profile(self, request: Request) -> Profile:
        """The functions that the bidder of this request meets."""
        given: Any = request.opponents
        if self.opponents is not None:
            if given is not None:
                raise InputError("On a response task the opponents are fixed. Leave them out.")
            return with_first_bidder(self.opponents)
        if given is None:
            raise InputError(
                "On an equilibrium task a request must give the opponents' parameters."
            )
        if isinstance(given, BidFunction):
            return self.auction.checked("opponents", given)
        if isinstance(given, list | tuple) and any(isinstance(f, BidFunction) for f in given):
            return checked_functions(self.auction, "opponents", given, self.auction.players)
        profile: Profile = self.task.family.function(self.parameters("opponents", given))
        return profile

    def _queries_by_bidder(self, request: Request, queries: int) -> dict[int, int]:
        """How many of the queries are whose."""
        auction = self.auction
        if request.bidder is not None:
            if checked_bidder(auction, request.bidder) and self.opponents is not None:
                raise InputError("On a response task only bidder 0 makes queries.")
            return {request.bidder: queries}
        if self.opponents is not None or auction.setting.symmetric:
            return {0: queries}
        if request.values is not None:
            raise InputError(
                "These bidders differ, so a request for single bids must name its bidder."
            )
        shares = self._rng.multinomial(queries, [1 / auction.players] * auction.players)
        return dict(enumerate(shares.tolist()))

    def _single_bids(self, request: Request) -> tuple[Floats, Floats]:
        values = finite_array("values", request.values)  # type: ignore[arg-type]
        bids = finite_array("candidates", request.candidates)
        if bids.shape != values.shape or not bids.size:
            raise InputError(f"Give a bid for each value, not {bids.shape} for {values.shape}.")
        if not bids.ndim or bids.shape[1:] != self.auction.value_shape:
            shape = ("candidates", *self.auction.value_shape)
            raise InputError(f"Single bids must have shape {shape}, not {bids.shape}.")
        if bids.min() < 0:
            raise InputError(f"Bids must not be negative, but one is {bids.min():g}.")
        return values, bids
