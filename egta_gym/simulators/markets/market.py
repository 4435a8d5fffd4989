"""What the built-in markets share: from the payoffs of seats to those of strategies."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from egta_gym.arrays import Floats, Ints
from egta_gym.compiled import kernel
from egta_gym.errors import InputError
from egta_gym.games import Game, Structure
from egta_gym.simulators.markets.references import Reference, find_reference


@kernel
def by_strategy(payoffs: Floats, seatings: Ints, strategies: int) -> Floats:
    """From (n, seatings, seats) to (n, seatings, strategies): the mean of a strategy's seats."""
    rows = np.zeros((len(payoffs), len(seatings), strategies))
    for m in range(len(seatings)):
        counts = np.zeros(strategies)
        for j in seatings[m]:
            counts[j] += 1.0
        for i in range(len(payoffs)):
            for seat in range(seatings.shape[1]):
                rows[i, m, seatings[m, seat]] += payoffs[i, m, seat]
            for j in range(strategies):
                rows[i, m, j] /= max(counts[j], 1.0)
    return rows


class Market(ABC):
    """A simulator that plays out its players one by one, each in a seat of its own.

    A seed fixes all that is left to chance, whatever the strategies. Profiles that are sampled
    with one seed therefore have common random numbers; environments give each its own seeds.
    """

    @property
    @abstractmethod
    def structure(self) -> Structure:
        """The roles, players and strategies of the game."""

    @abstractmethod
    def play(self, seatings: Ints, n: int, seed: int) -> Floats:
        """(n, seatings, seats) payoffs. A seating is a strategy for each seat, role by role."""

    def sample(self, profile: int, n: int, seed: int) -> Floats:
        """`(n, strategies)` payoffs of the profile with this index; see `Simulator.sample`."""
        counts = self.structure.counts_in(self.structure.check_profile(profile))
        return self._sample(counts, n, seed)

    def sample_counts(self, counts: ArrayLike, n: int, seed: int) -> Floats:
        """`sample`, given how many players use each strategy."""
        array, structure = np.asarray(counts), self.structure
        fits = array.shape == (structure.num_strategies,) and array.dtype.kind in "iu"
        plain, roles = array.tolist(), zip(structure.roles, structure.slices, strict=True)
        if not (fits and min(plain) >= 0 and all(sum(plain[at]) == r.players for r, at in roles)):
            raise InputError(f"{plain} is not a count for each strategy of a {structure} game.")
        return self._sample(array.astype(np.int64), n, seed)

    def sample_seats(self, strategies: Sequence[int], n: int, seed: int) -> Floats:
        """(n, seats) payoffs, given the number of each seat's strategy, role by role."""
        structure, seats = self.structure, np.asarray(strategies)
        # Kernels check no index, so a wrong number must fail here.
        exist = seats.dtype.kind in "iu" and ((seats >= 0) & (seats < len(structure.role_of))).all()
        if not (exist and np.array_equal(structure.role_of[seats], structure.role_of_seat)):
            raise InputError(f"{strategies} is not a strategy for each seat of a {structure} game.")
        return self.play(seats.astype(np.int64)[None], n, seed)[:, 0]

    def _sample(self, counts: Ints, n: int, seed: int) -> Floats:
        seatings = np.arange(len(counts)).repeat(counts)[None]
        return by_strategy(self.play(seatings, n, seed), seatings, len(counts))[:, 0]


@dataclass(frozen=True)
class MeasuredMarket(Market):
    """A market whose true payoffs are known, for the shipped settings, from a long run."""

    reference_files: ClassVar[tuple[str, ...]]
    """The shipped files in which to look for a long run with these settings."""

    @property
    def settings(self) -> dict[str, Any]:
        """All that the expected payoffs depend on."""
        return asdict(self)

    @cached_property
    def reference(self) -> Reference | None:
        """The shipped long run with just these settings, if there is one."""
        return find_reference(self.reference_files, self.settings)

    @cached_property
    def truth(self) -> Game | None:
        """The mean payoffs of that long run, or None if there is none."""
        return self.reference and Game(self.structure, self.reference.payoffs)
