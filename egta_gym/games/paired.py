"""An empirical game in which some samples replay the seed of others."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple, TypeGuard

import numpy as np
from numpy.typing import ArrayLike

from egta_gym.arrays import Floats, Ints
from egta_gym.errors import InputError
from egta_gym.games.empirical import EmpiricalGame
from egta_gym.games.luck import LuckFit, SeatPayoffs
from egta_gym.games.structure import Structure
from egta_gym.games.tables import Tables

_ROUNDING = 1e-9
"""Two payoffs that differ by less than this share of their size are the same."""


class Seating(NamedTuple):
    """How a profile is to be played in a paired run."""

    seed: int
    """It fixes all chance. The i-th sample of a batch has `seed + i`."""
    strategies: tuple[int, ...]
    """That of each seat, role by role."""


class Contradiction(NamedTuple):
    """Two payoffs of one seat, in runs that had the same seed and the same seats."""

    profile: int
    first: float
    second: float


class _PairedRun(NamedTuple):
    seed: int
    """Numbered from 0, in order of first use."""
    strategies: Ints
    payoffs: Floats
    seated: bool


def by_strategy(structure: Structure, strategies: ArrayLike, payoffs: Floats) -> Floats:
    """From (samples, seats) to (samples, strategies): the mean of each strategy's seats."""
    sits = np.asarray(strategies)[:, None] == np.arange(structure.num_strategies)
    return np.asarray(payoffs @ sits / np.maximum(sits.sum(axis=0), 1))


class _Fitted:
    """All that follows from the runs so far."""

    def __init__(self, simulated: Tables, runs: list[_PairedRun]) -> None:
        self._simulated, structure = simulated, simulated.structure
        self.seeds, strategies, payoffs, seated = map(np.array, zip(*runs, strict=True))
        keys = simulated.history[:, None] * structure.num_strategies + strategies
        self._keys, self._payoffs = keys, payoffs
        self.roles: list[tuple[slice, Ints, LuckFit]] = []
        """For each role whose payoffs differ: its seats, the keys of its cells, and its fit."""
        ends = np.cumsum([role.players for role in structure.roles]).tolist()
        for own, first, end in zip(structure.slices, [0, *ends], ends, strict=False):
            seats, players = slice(first, end), end - first
            if np.ptp(payoffs[:, seats]) > 0:
                cell_keys, cells = np.unique(keys[:, seats].ravel(), return_inverse=True)
                slots = (self.seeds[:, None] * players + np.arange(players)).ravel()
                by_seat = (strategies[:, seats] - own.start).ravel(), payoffs[:, seats].ravel()
                fit = LuckFit(SeatPayoffs(cells, slots, *by_seat, seated.repeat(players)))
                self.roles.append((seats, cell_keys, fit))

    @cached_property
    def tables(self) -> Tables:
        structure, history = self._simulated.structure, self._simulated.history.copy()
        payoffs, size = self._payoffs.copy(), structure.num_strategies
        for seats, _, fit in self.roles:
            payoffs[:, seats] = fit.adjusted().reshape(len(payoffs), -1)
        entries = np.arange(len(history))[:, None] * size + self._keys % size
        sums = np.bincount(entries.ravel(), payoffs.ravel(), len(history) * size)
        rows, places, played = structure.locate(history)
        packed = np.zeros(self._simulated.packed.shape)
        packed[rows, places] = sums[rows * size + played["strategy"]] / played["players"]
        return Tables.of_packed(structure, history, packed)


class _PairedRuns:
    """What a paired game shares with its views, besides the samples as they were simulated."""

    def __init__(self) -> None:
        self.each: list[_PairedRun] = []
        self.numbers: dict[object, int] = {}
        self.fitted: _Fitted | None = None
        self.contradiction: Contradiction | None = None
        self._first: dict[tuple[int, bytes], Floats] = {}

    def add(self, profile: int, seed: int | None, strategies: Ints, payoffs: Floats) -> None:
        """A run without a seed shares none."""
        name = ("alone", len(self.each)) if seed is None else int(seed)
        number = self.numbers.setdefault(name, len(self.numbers))
        self.each.append(_PairedRun(number, strategies, payoffs, seed is not None))
        self.fitted = None
        if seed is not None:
            first = self._first.setdefault((seed, strategies.tobytes()), payoffs)
            usual = min(np.abs(first).max(), 1.0)
            excess = np.abs(first - payoffs) - _ROUNDING * np.maximum(abs(first), usual)
            if excess[seat := excess.argmax()] > 0:
                self.contradiction = Contradiction(profile, first[seat], payoffs[seat])


class PairedGame(EmpiricalGame):
    """Its means, errors and samples are those of payoffs with each seat's luck taken out.

    They are worked out afresh when they are next read after a new sample, so an array that was read
    earlier does not follow the game. Such samples are not independent: a bound must go by `seeds`
    and `influences`, or use only those that are `independent`.
    """

    def __init__(self, structure: Structure) -> None:
        super().__init__(structure)
        self._data, self._runs = Tables(structure), _PairedRuns()

    @classmethod
    def beginning_with(cls, game: EmpiricalGame) -> "PairedGame":
        """The game itself, if it is paired; or else one with its samples, which must be raw."""
        if isinstance(game, PairedGame):
            return game
        paired = cls(game.structure)
        for profile, row in zip(game.history.tolist(), game.raw_samples, strict=True):
            paired.add(profile, row)
        return paired

    def add(self, profile: int, samples: ArrayLike) -> None:
        """Record samples whose seeds no other has."""
        super().add(profile, samples)
        strategies = np.arange(self.structure.num_strategies).repeat(self.structure.counts(profile))
        for row in np.array(samples, np.float64, ndmin=2):
            self._runs.add(profile, None, strategies, row[strategies])

    def add_seated(self, seating: Seating, payoffs: Floats) -> None:
        """Record samples as rows, with a payoff for each seat."""
        structure, strategies = self.structure, np.array(seating.strategies)
        profile = structure.index(np.bincount(strategies, minlength=structure.num_strategies))
        super().add(profile, by_strategy(structure, strategies, payoffs))
        for i, row in enumerate(payoffs):
            self._runs.add(profile, seating.seed + i, strategies, np.array(row))

    def add_summary(self, profile: int, n: int, means: ArrayLike, sds: ArrayLike) -> None:
        raise InputError("Summaries cannot be added to paired samples.")

    def runs(self) -> Iterator[tuple[int | None, Ints, Floats]]:
        """Each sample as simulated: its seed, if any, and each seat's strategy and payoff."""
        names = list(self._runs.numbers)
        for number, strategies, payoffs, _ in self._runs.each:
            yield seed if isinstance(seed := names[number], int) else None, strategies, payoffs

    @property
    def replays(self) -> int:
        """How many samples have the seed of an earlier one."""
        return len(self._runs.each) - len(self._runs.numbers)

    @property
    def contradiction(self) -> Contradiction | None:
        """Proof that the seed does not fix all chance, if the samples hold any."""
        return self._runs.contradiction

    @property
    def _fit(self) -> _Fitted:
        if self._runs.fitted is None:
            self._runs.fitted = _Fitted(self._data.tables, self._runs.each)
        return self._runs.fitted

    @property
    def _shown(self) -> Tables:
        return self._fit.tables if self.replays else self._data.tables

    @property
    def seeds(self) -> Ints:
        """For each sample in `history`, the number of its seed."""
        return self._fit.seeds if self.replays else np.arange(self.total)

    def influences(self, profiles: Ints, strategies: Ints, weights: Floats) -> Floats:
        """(seeds, sums): what each seed adds to the error of some weighted sums of mean payoffs.

        Seeds are independent, so a sum's variance is that of these, added up. The arguments have
        an entry, or a row, for each payoff. Those without samples are left out.
        """
        keys = profiles * self.structure.num_strategies + strategies
        influences = np.zeros((len(self._runs.numbers), weights.shape[1]))
        for _, cell_keys, fit in self._fit.roles:
            contrasts = np.zeros((len(cell_keys), weights.shape[1]))
            known = np.isin(keys, cell_keys)
            contrasts[np.searchsorted(cell_keys, keys[known])] = weights[known]
            by_run = self._by_run(fit.influences(contrasts))
            influences += self._by_seed(by_run)
        return influences

    @property
    def variance_left(self) -> float:
        """The variance of the gains from deviating, over what it would be with a seed for each run.

        It is the geometric mean, over the strategies, for a strategy's payoffs against all others.
        """
        logs = []
        for *_, fit in self._fit.roles if self.replays else ():
            paired, unpaired = (self._by_run(terms) for terms in fit.compared())
            after, before = ((each**2).sum(axis=0) for each in (self._by_seed(paired), unpaired))
            ratios = after[before > 0] / before[before > 0]
            logs += np.log(ratios + _ROUNDING).tolist()
        return float(np.exp(np.mean(logs))) if logs else 1.0

    def _by_run(self, by_seat: Floats) -> Floats:
        shape = self.total, len(by_seat) // self.total, by_seat.shape[1]
        return np.asarray(by_seat.reshape(shape).sum(axis=1))

    def _by_seed(self, by_run: Floats) -> Floats:
        sums = np.zeros((len(self._runs.numbers), by_run.shape[1]))
        np.add.at(sums, self.seeds, by_run)
        return sums

    def independent(self, notes: list[str] | None = None) -> EmpiricalGame:
        """The first sample of each seed, as it was simulated."""
        if notes is not None and self.replays:
            notes.append(
                "Only the first sample of each seed is taken, as it was simulated, since the "
                f"others are not independent of it: {self.total - self.replays:,} of "
                f"{self.total:,}. A store keeps them all, and so does a CSV table."
            )
        simulated, first = self._data.tables, np.unique(self.seeds, return_index=True)[1]
        return EmpiricalGame.from_packed(
            self.structure, simulated.history[first], simulated.packed[first]
        )

    def first(self, n: int) -> "PairedGame":
        """The game as it was after so many samples."""
        earlier, simulated = PairedGame(self.structure), self._data.tables
        history, runs = simulated.history[:n].copy(), self._runs.each[:n]
        earlier._data = Tables.of_packed(self.structure, history, simulated.packed[:n].copy())
        for profile, (number, strategies, payoffs, seated) in zip(history, runs, strict=True):
            earlier._runs.add(int(profile), number if seated else None, strategies, payoffs)
        return earlier


def has_replays(game: EmpiricalGame) -> TypeGuard[PairedGame]:
    return isinstance(game, PairedGame) and game.replays > 0
