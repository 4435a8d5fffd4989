"""A continuous double auction in which every trader has one unit to buy or to sell."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from egta_gym.arrays import Floats, Ints
from egta_gym.compiled import kernel
from egta_gym.errors import InputError, real_number, unknown, whole_number
from egta_gym.games import Game, Role, Structure
from egta_gym.games.reductions import Reduction
from egta_gym.randomness import subkey, uniform
from egta_gym.simulators.markets.market import MeasuredMarket
from egta_gym.simulators.markets.references import shipped
from egta_gym.simulators.reduced import ReducedSimulator

STRATEGIES = ("shade-low", "shade-mid", "shade-high", "shade-random", "wait")
_RANDOM, _WAIT = 3, 4
_GONE = -1e300
"""Stands in the book for a trader who has traded."""
TOP = 100.0
"""The highest value, cost and price."""


@kernel
def trade(
    strategies: Ints,
    sides: Ints,
    values: Floats,
    arrivals: Ints,
    shares: Floats,
    book: Floats,
    surplus: Floats,
) -> None:
    """Run one market, and write each trader's `surplus`, which starts as zero.

    Sellers are buyers in a mirror: a cost c is the value TOP - c, and an ask a the bid TOP - a, so
    two orders meet when they add up to TOP. The trader of arrival t wants to keep the share
    `shares[t, strategy]` of its value. `book` is room for the orders, by (side, trader), with a
    last column for each side's highest so far, which saves most searches.
    """
    traders = len(values)
    for column in range(traders + 1):
        book[0, column] = book[1, column] = -np.inf
    for t in range(len(arrivals)):
        i = np.uint64(arrivals[t])  # Unsigned indices need no test for negative ones.
        side, far, strategy = np.uint64(sides[i]), np.uint64(1 - sides[i]), np.uint64(strategies[i])
        bid = values[i] * (1.0 - shares[t, strategy]) if book[side, i] != _GONE else -np.inf
        if bid + book[far, traders] >= TOP:
            maker = 0
            for other in range(traders):
                maker = other if book[far, other] > book[far, maker] else maker
            quote = book[far, maker]
            if bid + quote >= TOP:
                surplus[i], surplus[maker] = values[i] - (TOP - quote), values[maker] - quote
                book[side, i] = book[far, maker] = _GONE
                continue
        book[side, i] = bid if (strategy != _WAIT) & (bid >= 0.0) else book[side, i]
        book[side, traders] = max(book[side, traders], book[side, i])


@kernel
def _play(seatings: Ints, buyers: int, visits: int, terms: Floats, n: int, seed: int) -> Floats:
    """`terms` are the three levels of shading, the patience and the gap."""
    traders = seatings.shape[1]
    length = traders * visits
    payoffs = np.zeros((n, len(seatings), traders))
    values, book = np.empty(traders), np.empty((2, traders + 1))
    sides, arrivals = np.empty(traders, np.int64), np.empty(length, np.int64)
    shares, strategies = np.empty((length, _WAIT + 1)), np.empty(seatings.shape, np.int64)
    for m in range(len(seatings)):
        for i in range(traders):
            strategies[m, i] = seatings[m, i] % (_WAIT + 1)
    for t in range(length):
        shares[t, 0], shares[t, 1], shares[t, 2] = terms[0], terms[1], terms[2]
        shares[t, _WAIT] = terms[3] * (1.0 - (t + 1) / length)
    for row in range(n):
        key = subkey(seed + row, 0)
        for i in range(traders):
            values[i] = terms[4] + (TOP - terms[4]) * uniform(key, 2 * i)
            sides[i] = i >= buyers if buyers else uniform(key, 2 * i + 1) < 0.5
        for t in range(length):
            arrivals[t] = int(traders * uniform(key, 2 * (traders + t)))
            shares[t, _RANDOM] = terms[2] * uniform(key, 2 * (traders + t) + 1)
        for m in range(len(seatings)):
            trade(strategies[m], sides, values, arrivals, shares, book, payoffs[row, m])
    return payoffs


@dataclass(frozen=True)
class DoubleAuction(MeasuredMarket):
    """Traders with private values arrive at random and trade through an order book.

    A buyer's value is U[gap, 100], and a seller's cost U[0, 100 - gap]. A trader who arrives takes
    the best quote, at that quote's price, if it leaves the surplus it wants; otherwise it posts an
    order for that surplus, in place of its last. The payoff is the surplus, or 0 without a trade.

    What a trader wants is a share of the most that it could gain: of its value, or of 100 less its
    cost. Three strategies want a fixed share, and "shade-random" draws one at each arrival, up to
    the highest of those. "wait" posts nothing, and wants less and less as the close draws near.

    Args:
        traders: one number for the symmetric form, in which a coin decides each trader's side;
            or (buyers, sellers) for two roles.
        visits: arrivals per trader. Each arrival is that of a trader picked at random.
        shading: the three fixed shares.
        patience: the share that "wait" wants at the open.
        gap: the least value of a buyer, and how far below 100 a seller's cost stays. The larger
            it is, the more there is to gain.
    """

    traders: int | tuple[int, int] = 6
    visits: int = 4
    shading: tuple[float, float, float] = (0.15, 0.3, 0.45)
    patience: float = 0.5
    gap: float = 20.0

    payoff_range = (0.0, TOP)
    """Bounds on every payoff."""
    reference_files = ("double-auction", "double-auction-roles")

    def __post_init__(self) -> None:
        if np.shape(self.traders) not in ((), (2,)) or np.shape(self.shading) != (3,):
            raise InputError("traders is a number or (buyers, sellers), and shading three shares.")
        numbers = tuple(whole_number("traders", n) for n in np.ravel(self.traders).tolist())
        checked = {
            "traders": numbers if len(numbers) == 2 else numbers[0],
            "visits": whole_number("visits", self.visits),
            "shading": tuple(real_number("shading", share, 0, 1) for share in self.shading),
            "patience": real_number("patience", self.patience, 0, 1),
            "gap": real_number("gap", self.gap, 0, TOP),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    @cached_property
    def structure(self) -> Structure:
        """One role, `traders`, or two, `buyers` and `sellers`, with five strategies each."""
        if isinstance(self.traders, int):
            return Structure([Role("traders", self.traders, STRATEGIES)])
        buyers, sellers = self.traders
        return Structure([Role("buyers", buyers, STRATEGIES), Role("sellers", sellers, STRATEGIES)])

    @cached_property
    def _terms(self) -> Floats:
        return np.array([*self.shading, self.patience, self.gap])

    def play(self, seatings: Ints, n: int, seed: int) -> Floats:
        """`(n, seatings, seats)` payoffs. A seating is a strategy for each seat, role by role."""
        buyers = 0 if isinstance(self.traders, int) else self.traders[0]
        return _play(seatings, buyers, self.visits, self._terms, n, seed)


class RandomDoubleAuctions:
    """A `Source` of double auctions with varied settings: six traders, reduced to three.

    The settings come from a shipped pool, each with its reference payoffs.

    Args:
        split: `"train"` for the pool to learn on, or `"test"` for the one that scores what was
            learned.
    """

    payoff_range = DoubleAuction.payoff_range
    """Bounds on every payoff."""

    def __init__(self, split: str = "test") -> None:
        if split not in ("train", "test"):
            raise unknown("split", split, ("train", "test"))
        self.split = split
        self.references = shipped(f"double-auction-{split}")
        self.reduction = Reduction("hr", DoubleAuction().structure, 3)
        self.structure = self.reduction.structure
        self._simulators: dict[int, ReducedSimulator] = {}

    def __len__(self) -> int:
        return len(self.references)

    def __getitem__(self, index: int) -> ReducedSimulator:
        if index not in self._simulators:
            reference = self.references[index]
            simulator = ReducedSimulator(DoubleAuction(**reference.settings), self.reduction)
            simulator.truth = Game(self.structure, reference.payoffs)
            self._simulators[index] = simulator
        return self._simulators[index]

    def draw(self, rng: np.random.Generator) -> ReducedSimulator:
        """One of the pool's markets, at random."""
        return self[int(rng.integers(len(self)))]
