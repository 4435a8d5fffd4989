"""Which seed a paired run gets, and who sits where.

The choice goes by what was asked for before, and never by what it paid, which would bias the
samples. The constants were tuned on the built-in markets, with other seeds than those reported.
"""

from array import array
from collections import defaultdict

import numpy as np

from egta_gym.analysis.bounds.unseen import samples_needed
from egta_gym.arrays import Floats, Ints
from egta_gym.games.paired import Seating
from egta_gym.tasks import Task

_RUNS_OF_A_SEED, _EARLY_RUNS_OF_A_SEED = 6, 3
"""More would mostly repeat what a seat has played. The second number holds until there are enough
seeds to show rare outcomes."""
_SPARE_SEEDS = 1.25
"""Enough is so many times the seeds that `rarest` calls for, as not every run counts toward it."""
_CHECK_GROWTH = 10
"""A run is repeated exactly at once, and again whenever the runs have grown by this factor."""
_FIRST_CAPACITY = 64


class SeatPlan:
    """Remembers which strategies have sat in which seats under each seed."""

    def __init__(self, task: Task, rng: np.random.Generator) -> None:
        self._structure, self._rng = task.structure, rng
        self._enough_seeds = _SPARE_SEEDS * samples_needed(task) / task.batch
        strategies, self._role_of_seat = task.structure.num_strategies, task.structure.role_of_seat
        self._numbers: dict[int, int] = {}
        self._seatings: list[list[Seating]] = []
        """Those of each seed."""
        self._latest: dict[int, Seating] = {}
        """That of each profile."""
        self._seeds_of: defaultdict[int, array[int]] = defaultdict(lambda: array("q"))
        """For each profile, the number of each run's seed."""
        self._recency = np.zeros((_FIRST_CAPACITY, strategies))
        """For each seed and strategy: 1 for each run with both, fading as other seeds have it."""
        self._seats_given = np.ones(strategies)
        self._runs = self._repeats = 0

    def enter(self, profile: int, seating: Seating) -> None:
        number = self._numbers.setdefault(seating.seed, len(self._seatings))
        if number == len(self._seatings):
            self._seatings.append([])
        if number == len(self._recency):
            self._recency = np.vstack([self._recency, np.zeros_like(self._recency)])
        self._runs += 1
        self._repeats += seating in self._seatings[number]
        self._seatings[number].append(seating)
        self._latest[profile] = seating
        self._seeds_of[profile].append(number)
        counts, seeds = self._structure.counts(profile), len(self._seatings)
        self._seats_given += counts
        self._recency *= np.where(counts > 0, seeds / (seeds + 1), 1.0)
        self._recency[number] += counts > 0

    def choose(self, profile: int, fresh_seed: int) -> Seating:
        if self._runs >= _CHECK_GROWTH**self._repeats and profile in self._latest:
            return self._latest[profile]
        counts, seeds = self._structure.counts(profile), len(self._seatings)
        early = min(self._runs / _EARLY_RUNS_OF_A_SEED, self._enough_seeds)
        if seeds > max(self._runs / _RUNS_OF_A_SEED, early):
            had_it = np.bincount(np.array(self._seeds_of[profile], np.int64), minlength=seeds)
            overlaps = np.where(had_it == had_it.min(), self._overlaps(counts), np.inf)
            earlier = self._seatings[int(overlaps.argmin())]
            seating = Seating(earlier[0].seed, self._seats(counts, earlier))
            if seating not in earlier:
                return seating
        return Seating(fresh_seed, self._seats(counts, []))

    def _overlaps(self, counts: Ints) -> Floats:
        """How lately each seed has had these strategies, above all those that are seldom played."""
        rarity = np.where(counts > 0, self._seats_given**-2.0, 1e-3 / self._seats_given.sum() ** 2)
        return self._recency[: len(self._seatings)] @ rarity

    def _seats(self, counts: Ints, earlier: list[Seating]) -> tuple[int, ...]:
        """From the rarest strategy on, each takes the seats that have had it least often."""
        seats, role_of = np.full(len(self._role_of_seat), -1), self._structure.role_of
        before = np.reshape([seating.strategies for seating in earlier], (-1, len(seats)))
        lots, played = self._rng.random(len(seats)), np.flatnonzero(counts)
        for j in played[self._seats_given[played].argsort(kind="stable")]:
            free = np.flatnonzero((seats < 0) & (self._role_of_seat == role_of[j]))
            seats[free[((before == j).sum(axis=0) + lots)[free].argsort()[: counts[j]]]] = j
        return tuple(seats.tolist())
