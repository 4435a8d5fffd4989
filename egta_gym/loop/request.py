"""A request for simulations, which may say who sits where."""

from typing import Any, NamedTuple, Self

import numpy as np

from egta_gym.arrays import Floats, Ints
from egta_gym.games import Structure
from egta_gym.games.paired import Seating, by_strategy
from egta_gym.games.samples import Samples


class SampleRequest(NamedTuple):
    """Simulations that have been paid for. It begins with the arguments of `Simulator.sample`."""

    profile: int
    n: int
    seed: int
    seating: Seating | None = None
    """In a paired run, the seats and the seed to play. `seed` then only names the samples."""
    shuffled: bool = True
    """Whether its seed draws the players' order. That of a store before version 4 does not."""

    @property
    def played_seed(self) -> int:
        """That of its first simulation. The others' are counted on from it."""
        return (self.seating or self).seed

    @property
    def seats(self) -> tuple[int, ...]:
        """The strategy of each, if it says who sits where."""
        return self.seating.strategies if self.seating else ()

    def part(self, n: int, seed: int) -> Self:
        """So many simulations of the same kind, from another `played_seed` on."""
        return self._replace(n=n, seed=seed, seating=self.seating and Seating(seed, self.seats))

    def rows_from(self, simulator: Any) -> Floats:
        """Simulate it. A row has a column for each of its `seats`, or else for each strategy."""
        if self.seats:
            rows = simulator.sample_seats(self.seats, self.n, self.played_seed)
        else:
            rows = simulator.sample(self.profile, self.n, self.seed)
        return np.array(rows, np.float64, ndmin=2)

    def columns(self, structure: Structure) -> tuple[int, Ints]:
        """How many a row has, and those that count."""
        if self.seats:
            return len(self.seats), np.arange(len(self.seats))
        return structure.num_strategies, structure.strategies_in(self.profile)

    def samples_in(self, structure: Structure, rows: Floats) -> Samples:
        return (
            Samples(by_strategy(structure, self.seats, rows), rows) if self.seats else Samples(rows)
        )

    def unanswered(self, structure: Structure) -> Samples:
        """Its samples, with NaN for all that a reply gives."""
        payoffs = np.zeros((self.n, structure.num_strategies))
        payoffs[:, structure.strategies_in(self.profile)] = np.nan
        return Samples(payoffs, np.full((self.n, len(self.seats)), np.nan) if self.seats else None)
