"""Any auction as a finite game, with a few bid functions as its strategies."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import cast

import numpy as np

from egta_gym.arrays import Floats, Ints
from egta_gym.auctions import Auction, BidFunction, expected_utility
from egta_gym.compiled import kernel
from egta_gym.errors import InputError
from egta_gym.games import Game, Role, Structure
from egta_gym.randomness import subkey, uniform
from egta_gym.simulators.markets.market import Market


@kernel
def _uniform_rows(n: int, width: int, seed: int) -> Floats:
    rows = np.empty((n, width))
    for i in range(n):
        for j in range(width):
            rows[i, j] = uniform(subkey(seed + i, 0), j)
    return rows


class _RowGenerator:
    """The part of a Generator that `Auction.deal` uses. Row i depends on `seed + i` alone."""

    def __init__(self, seed: int) -> None:
        self.seed = seed

    def random(self, shape: tuple[int, ...]) -> Floats:
        return _uniform_rows(shape[0], math.prod(shape[1:]), self.seed).reshape(shape)


class AuctionGame(Market):
    """An auction as a finite game, whose strategies are a few bid functions.

    One sample is one auction, with fresh values.

    Args:
        auction: one whose bidders are all alike.
        strategies: by name, the bid functions.
        payoff_range: `(low, high)`, within which every bidder's payoff must lie. It is passed on to
            policies.
    """

    def __init__(
        self,
        auction: Auction,
        strategies: Mapping[str, BidFunction],
        payoff_range: tuple[float, float] | None = None,
    ) -> None:
        if not (isinstance(auction, Auction) and isinstance(strategies, Mapping)):
            raise InputError(
                'Give an auction and named bid functions, as in {"half": Linear(0.5)}.'
            )
        if not auction.setting.symmetric:
            raise InputError("This game has one role, so its bidders must be alike. These differ.")
        self.auction, self.payoff_range = auction, payoff_range
        self.functions = [auction.checked(f"Strategy {s!r}", f) for s, f in strategies.items()]
        self._structure = Structure([Role("bidders", auction.players, strategies)])

    @property
    def structure(self) -> Structure:
        """One role, `bidders`, with a strategy for each bid function."""
        return self._structure

    def play(self, seatings: Ints, n: int, seed: int) -> Floats:
        """`(n, seatings, seats)` payoffs. A seating is a strategy for each seat, role by role."""
        signals, values = self.auction.deal(cast(np.random.Generator, _RowGenerator(seed)), n)
        payoffs, bids = np.empty((n, *seatings.shape)), signals.copy()
        for m, seating in enumerate(seatings.tolist()):
            for seat, strategy in enumerate(seating):
                bids[:, seat] = self.functions[strategy](signals[:, seat])
            payoffs[:, m] = self.auction.unchecked_payoffs(values, bids)[:, : len(seating)]
        return payoffs

    @cached_property
    def truth(self) -> Game | None:
        """The game of the auction's exact expected utilities, or None where it has none."""
        try:
            opponents = self.structure.layout.opponents.tolist()
            rivals = [[self.functions[j] for j, n in row for _ in range(n)] for row in opponents]
            table = [
                [expected_utility(self.auction, f, fs) for f in self.functions] for fs in rivals
            ]
        except InputError:  # No exact utilities, or too many profiles to list.
            return None
        return Game.from_table(self.structure, np.array(table))
