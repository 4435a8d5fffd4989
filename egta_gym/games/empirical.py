"""What has been observed of a game so far."""

import copy
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from egta_gym.arrays import Bools, Floats, Ints, read_only
from egta_gym.errors import InputError, whole_number
from egta_gym.games.game import MAX_COUNT, MAX_PAYOFF, Game, unusable_payoff
from egta_gym.games.sample_log import SampleLog
from egta_gym.games.structure import Structure
from egta_gym.games.tables import Moments, Observations, Tables


class EmpiricalGame:
    """Counts, means, variances and raw samples, updated in constant time per sample.

    Memory follows the payoffs that exist, which `moments` gives as tables. The arrays by (profiles,
    strategies) are made on first use. They hold 0 where nobody plays the strategy, and NaN where a
    value is not known: a mean without samples, a variance with fewer than two. With `exact`,
    samples have no noise, so one of them settles a profile.

    If the structure `is_large`, memory follows the samples, which `observations` gives. Whatever
    has an entry for each profile is then made on first use, or raises InputError if it cannot fit.

    Args:
        structure: the roles, their players and their strategies.
        exact: whether samples are free of noise.
    """

    def __init__(self, structure: Structure, *, exact: bool = False) -> None:
        self.structure = structure
        self.exact = exact
        self._data: Tables | SampleLog = (SampleLog if structure.is_large else Tables)(structure)
        self._writable = True

    @classmethod
    def from_game(cls, game: Game) -> Self:
        """An exact empirical game, with one sample of every profile of a known game."""
        ones = np.ones(game.structure.num_profiles, np.int64)
        return cls.from_tables(
            game.structure, Moments(ones, game.table, 0 * game.table), exact=True
        )

    @classmethod
    def from_moments(
        cls,
        structure: Structure,
        counts: ArrayLike,
        means: ArrayLike,
        std_errors: ArrayLike,
        *,
        exact: bool = False,
    ) -> Self:
        """A game of summaries, without raw samples.

        A mean without samples is ignored, and so is an error with fewer than two.

        Args:
            structure: the roles, their players and their strategies.
            counts: (profiles,): the number of samples of each.
            means: (profiles, strategies): the mean payoffs.
            std_errors: their standard errors, in any shape that broadcasts to theirs.
            exact: whether samples are free of noise.
        """
        shape = structure.num_profiles, structure.num_strategies
        if np.shape(counts) != shape[:1] or np.shape(means) != shape:
            raise InputError(f"Means of shape {np.shape(means)} do not fit a {structure} game.")
        arrays = (np.broadcast_to(np.asarray(a, np.float64), shape) for a in (means, std_errors))
        moments = Moments(np.rint(counts).astype(np.int64), *map(structure.table, arrays))
        return cls.from_tables(structure, moments, exact=exact)

    @classmethod
    def from_tables(cls, structure: Structure, moments: Moments, *, exact: bool = False) -> Self:
        """`from_moments`, for means and errors by (context, choice)."""
        game = cls(structure, exact=exact)
        game._data = Tables.of_moments(structure, moments)
        return game

    @classmethod
    def from_packed(cls, structure: Structure, history: Ints, samples: Floats) -> Self:
        """The game that has this `history` and these `packed_samples`, made in one step."""
        history, samples = np.array(history, np.int64), np.array(samples, np.float64)
        shape = len(history), sum(map(min, structure.shape))
        if history.ndim != 1 or samples.shape != shape:
            raise InputError(f"Packed samples need the shape {shape}, not {samples.shape}.")
        for extreme in (history.min(initial=0), history.max(initial=0)):
            structure.check_profile(extreme)
        if not (usable := np.abs(samples) <= MAX_PAYOFF).all():
            raise unusable_payoff(structure, int(history[usable.all(axis=1).argmin()]))
        game = cls(structure)
        game._data = Tables.of_packed(structure, history, samples)
        return game

    @classmethod
    def from_observation(
        cls, observation: Mapping[str, Any], structure: Structure, *, exact: bool = False
    ) -> Self:
        """The moments in an environment's default observation, for a policy to act on."""
        moments = (observation[key] for key in ("counts", "means", "std_errors"))
        return cls.from_moments(structure, *moments, exact=exact)

    def __repr__(self) -> str:
        seen = self.num_observed
        return f"EmpiricalGame({self.structure}, {self.total} samples of {seen} profiles)"

    def view(self) -> Self:
        """A read-only game that shows every sample added to this one, now or later."""
        view = copy.copy(self)
        view._writable = False
        return view

    def copy(self) -> Self:
        """An independent game that can be added to."""
        twin = copy.deepcopy(self)
        twin._writable = True
        return twin

    def add(self, profile: int, samples: ArrayLike) -> None:
        """Record one sample, a payoff per strategy, or several as rows.

        Entries of strategies that nobody plays are ignored.
        """
        data, profile = self._open(profile)
        rows = np.ascontiguousarray(samples, np.float64)
        rows = rows[None] if rows.ndim == 1 else rows
        if rows.shape[1:] != (self.structure.num_strategies,):
            raise InputError(
                f"A sample has {self.structure.num_strategies} payoffs, one per strategy; "
                f"got an array of shape {np.shape(samples)}."
            )
        data.add(profile, rows)

    def add_summary(self, profile: int, n: int, means: ArrayLike, sds: ArrayLike) -> None:
        """Record n samples known only by their means and standard deviations (NaN if unknown)."""
        data, profile = self._open(profile)
        if whole_number("The number of samples", n) + data.total > MAX_COUNT:
            raise InputError(f"A game can hold at most {MAX_COUNT:,} samples.")
        played = self.structure.strategies_in(profile)
        mean, sd = np.broadcast_arrays(np.asarray(means, np.float64), np.asarray(sds, np.float64))
        if not (np.abs(mean[played]) <= MAX_PAYOFF).all() or (abs(sd[played]) > MAX_PAYOFF).any():
            raise unusable_payoff(self.structure, profile)
        data.add_summary(profile, n, mean, sd)

    def expect(self, profile: int, n: int) -> None:
        """Note that n simulations of a profile have started, or, if n is negative, ended."""
        data, profile = self._open(profile)
        data.expect(profile, n)

    def _open(self, profile: int) -> tuple[Tables | SampleLog, int]:
        if not self._writable:
            raise TypeError("This game is read-only. Add imagined samples to game.copy().")
        return self._data, self.structure.check_profile(profile)

    @property
    def _shown(self) -> Tables | SampleLog:
        """Where the payoffs that readers see are kept."""
        return self._data

    @property
    def total(self) -> int:
        """The number of samples."""
        return self._data.total

    @property
    def total_pending(self) -> int:
        """The number of simulations still running."""
        return self._data.total_pending

    @property
    def counts(self) -> Ints:
        """(profiles,): samples so far."""
        return self._data.tables.shown.counts

    @property
    def pending(self) -> Ints:
        """(profiles,): simulations still running."""
        return self._data.tables.shown_pending

    @property
    def planned(self) -> Ints:
        """(profiles,): what the counts will be once the pending simulations have ended."""
        return self.counts + self.pending

    def planned_of(self, profile: int) -> int:
        """One entry of `planned`, at a cost that does not grow with the game."""
        return self._data.planned_of(profile)

    @property
    def num_observed(self) -> int:
        """The number of profiles that have data, in a game of any size."""
        return self._data.profiles_seen

    @property
    def complete(self) -> bool:
        """Whether every profile has a sample."""
        return self.num_observed == self.structure.num_profiles

    @property
    def moments(self) -> Moments:
        """The counts, means and standard errors, with the last two as tables."""
        tables = self._shown.tables
        return tables.shown_exact if self.exact else tables.shown

    @property
    def means(self) -> Floats:
        """(profiles, strategies): the mean of the samples of each payoff; NaN without any."""
        return self._shown.tables.shown_dense[0]

    @property
    def std_errors(self) -> Floats:
        """(profiles, strategies): the standard error of each mean; NaN with under two samples.

        In an `exact` game, it is 0 from the first sample on.
        """
        return read_only(self.means * 0.0) if self.exact else self._shown.tables.shown_dense[1]

    @property
    def variances(self) -> Floats:
        """Unbiased estimates of the variance of one sample."""
        return self.std_errors**2 * self.counts[:, None]

    @property
    def has_raw_samples(self) -> bool:
        """Whether every sample was kept, none having come as a summary."""
        return self._data.raw == self._data.total

    @property
    def history(self) -> Ints:
        """The profile of each raw sample, in order of arrival."""
        return read_only(self._data.history)

    @property
    def packed_samples(self) -> Floats:
        """The raw samples as they are held: row i has the payoffs of `history[i]`, then zeros."""
        return read_only(self._shown.tables.packed)

    def unpack(self, which: Ints | Bools | slice) -> Floats:
        """(samples, strategies): some of the raw samples, with a column for every strategy."""
        return self._shown.unpack(which)

    def observations(self, first: int = 0) -> Observations:
        """All that is known, as rows, for a game of any size.

        Raw samples are a row each, in order of arrival. The result has the fields `counts` (the
        players of each strategy), `payoffs`, `samples` (how many a row is the mean of) and `sds`.

        Args:
            first: how many rows to skip.
        """
        return self._shown.observations(first)

    @property
    def raw_samples(self) -> Floats:
        """(samples, strategies), in the order of `history`. It is made at each call."""
        return read_only(self.unpack(slice(None)))

    def samples(self, profile: int) -> Floats:
        """(samples, strategies) of one profile. For many profiles, `grouped` is faster."""
        return self.unpack(self.history == profile)

    def grouped(self) -> tuple[Floats, Ints]:
        """(rows, offsets): the raw samples of profile p are `rows[offsets[p]:offsets[p + 1]]`."""
        counts = np.bincount(self.history, minlength=self.structure.num_profiles)
        return self.unpack(np.argsort(self.history, kind="stable")), np.append(0, counts.cumsum())

    def first(self, n: int) -> "EmpiricalGame":
        """The game as it was after so many raw samples."""
        return EmpiricalGame.from_packed(self.structure, self.history[:n], self.packed_samples[:n])

    def independent(self, notes: list[str] | None = None) -> "EmpiricalGame":
        """The samples that share no seed, which is all but in a paired run's game.

        Args:
            notes: gets a line if any are left out.
        """
        return self

    def mean_game(self) -> Game:
        """The game of the sample means. Every profile needs a sample."""
        if not self.complete:
            missing = np.flatnonzero(self.counts == 0)
            raise InputError(
                f"{len(missing):,} of the {self.structure.num_profiles:,} profiles have no data, "
                f"among them {self.structure.assignment(int(missing[0]))}."
            )
        return Game.from_table(self.structure, self.moments.means)


def tables_of(game: EmpiricalGame) -> Tables:
    """The tables that a game's readers see. Only the episode that owns the game may add to them."""
    return game._shown.tables
