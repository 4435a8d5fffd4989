"""What has been observed of a game so far."""

import copy
import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from egta_gym.arrays import Bools, Floats, Ints, read_only
from egta_gym.compiled import kernel
from egta_gym.errors import InputError, whole_number
from egta_gym.games.game import MAX_PAYOFF, Game, unusable_payoff
from egta_gym.games.layout import Payoffs
from egta_gym.games.structure import Structure

_COUNT_LIMIT = 10**15
_FIRST_CAPACITY = 64
MEAN, SQUARES, ERROR = range(3)
"""The moments of a payoff: its mean, its summed squared deviations, and its standard error."""


class Moments(NamedTuple):
    """All that a model needs of the samples. Several games may be stacked on a leading axis."""

    counts: Ints
    """(profiles,)."""
    means: Floats
    """A table by (context, choice): NaN without a sample, and 0 in the padding."""
    errors: Floats
    """Their standard errors: NaN with fewer than two samples, and all 0 if exact."""


@kernel
def merge_moments(
    count: int, mean: float, squares: float, n: int, new_mean: float, new_squares: float
) -> tuple[float, float, float]:
    """The mean, summed squared deviations and standard error of two sets of samples together.

    The update of Chan, Golub and LeVeque, which stays accurate when the mean dwarfs the spread.
    """
    total = count + n
    if count > 0:
        shift = new_mean - mean
        new_mean = mean + shift * n / total
        new_squares += squares + shift * shift * count * n / total
    return new_mean, new_squares, math.sqrt(new_squares / total / (total - 1.0))


@kernel
def update_moments(moments: Floats, payoffs: Payoffs, count: int, rows: Floats) -> None:
    """Take `rows`, (samples, strategies), into the moments of a profile that had `count`."""
    for payoff in payoffs:
        cell = moments[:, payoff.context, payoff.choice]
        for i in range(len(rows)):
            cell[MEAN], cell[SQUARES], cell[ERROR] = merge_moments(
                count + i, cell[MEAN], cell[SQUARES], 1, rows[i, payoff.strategy], 0.0
            )


@kernel
def _record(
    profile: int,
    rows: Floats,
    logged: int,
    history: Ints,
    samples: Floats,
    all_payoffs: Payoffs,
    first_payoff: Ints,
    counts: Ints,
    moments: Floats,
    dense: Floats,
) -> bool:
    """Log `rows` and update the moments; or do nothing, and say so, if one is not usable."""
    payoffs = all_payoffs[first_payoff[profile] : first_payoff[profile + 1]]
    for i in range(len(rows)):
        history[logged + i] = profile
        for place, payoff in enumerate(payoffs):
            if not abs(rows[i, payoff.strategy]) <= MAX_PAYOFF:
                return False
            samples[logged + i, place] = rows[i, payoff.strategy]
    update_moments(moments, payoffs, counts[profile], rows)
    counts[profile] += len(rows)
    if dense.size:
        for payoff in payoffs:
            dense[0, profile, payoff.strategy] = moments[MEAN, payoff.context, payoff.choice]
            dense[1, profile, payoff.strategy] = moments[ERROR, payoff.context, payoff.choice]
    return True


@kernel
def _record_packed(
    history: Ints, samples: Floats, payoffs: Payoffs, first: Ints, counts: Ints, moments: Floats
) -> None:
    """Take packed samples into the counts and the moments."""
    for i, profile in enumerate(history):
        for place in range(first[profile + 1] - first[profile]):
            payoff = payoffs[first[profile] + place]
            cell = moments[:, payoff.context, payoff.choice]
            cell[MEAN], cell[SQUARES], cell[ERROR] = merge_moments(
                counts[profile], cell[MEAN], cell[SQUARES], 1, samples[i, place], 0.0
            )
        counts[profile] += 1


def blank_moments(structure: Structure) -> Floats:
    """(3, contexts, choices): the moments of a game that has no samples."""
    return np.tile(np.where(structure.layout.profile_of >= 0, np.nan, 0.0), (3, 1, 1))


class _Data:
    """The arrays that an empirical game shares with its views."""

    def __init__(self, structure: Structure) -> None:
        self.structure, self.moments = structure, blank_moments(structure)
        self.counts = np.zeros(structure.num_profiles, np.int64)
        self.pending = np.zeros(structure.num_profiles, np.int64)
        self.history = np.zeros(_FIRST_CAPACITY, np.int64)
        self.samples = np.zeros((_FIRST_CAPACITY, sum(map(min, structure.shape))))
        self.logged = self.total = self.total_pending = 0
        self.dense = np.empty((2, 0, 0))
        """Means and errors by (profiles, strategies), kept up to date once they are asked for."""

    @cached_property
    def shown(self) -> Moments:
        moments = read_only(self.moments)
        return Moments(read_only(self.counts), moments[MEAN], moments[ERROR])

    @cached_property
    def shown_exact(self) -> Moments:
        return self.shown._replace(errors=read_only(np.zeros_like(self.shown.means)))

    @cached_property
    def shown_pending(self) -> Ints:
        return read_only(self.pending)

    @cached_property
    def shown_dense(self) -> tuple[Floats, ...]:
        if not self.dense.size:
            self.dense = np.stack([self.structure.untable(table) for table in self.shown[1:]])
        return tuple(read_only(self.dense))

    def __getstate__(self) -> dict[str, Any]:
        # A copy of a view would no longer follow its array.
        return {name: value for name, value in vars(self).items() if not name.startswith("shown")}

    def grow(self, needed: int) -> None:
        history = np.zeros(2 * needed, np.int64)
        samples = np.zeros((2 * needed, self.samples.shape[1]))
        history[: self.logged] = self.history[: self.logged]
        samples[: self.logged] = self.samples[: self.logged]
        self.history, self.samples = history, samples


class EmpiricalGame:
    """Counts, means, variances and raw samples, updated in constant time per sample.

    Memory follows the payoffs that exist, which `moments` gives as tables. The arrays by (profiles,
    strategies) are made on first use. They hold 0 where nobody plays the strategy, and NaN where
    a value is not known: a mean without samples, a variance with fewer than two. With `exact`,
    samples have no noise, so one of them settles a profile.
    """

    def __init__(self, structure: Structure, *, exact: bool = False) -> None:
        self.structure = structure
        self.exact = exact
        self._data = _Data(structure)
        self._writable = True

    @classmethod
    def from_game(cls, game: Game) -> Self:
        """A game that is known in full."""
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
        """A game without raw samples. Entries that the counts cannot support are ignored."""
        shape = structure.num_profiles, structure.num_strategies
        if np.shape(counts) != shape[:1] or np.shape(means) != shape:
            raise InputError(f"Means of shape {np.shape(means)} do not fit a {structure} game.")
        arrays = (np.broadcast_to(np.asarray(a, np.float64), shape) for a in (means, std_errors))
        moments = Moments(np.rint(counts).astype(np.int64), *map(structure.table, arrays))
        return cls.from_tables(structure, moments, exact=exact)

    @classmethod
    def from_tables(cls, structure: Structure, moments: Moments, *, exact: bool = False) -> Self:
        """`from_moments`, for means and errors by (context, choice)."""
        game, profile_of = cls(structure, exact=exact), structure.layout.profile_of
        data = game._data
        data.counts[:], data.total = moments.counts, int(moments.counts.sum())
        n = data.counts[profile_of]
        errors = np.where(n > 1, moments.errors, np.nan)
        squares = np.where(n > 1, errors**2 * n * (n - 1.0), 0.0)
        np.copyto(data.moments, [moments.means, squares, errors], where=(profile_of >= 0) & (n > 0))
        return game

    @classmethod
    def from_packed(cls, structure: Structure, history: Ints, samples: Floats) -> Self:
        """The game that has this `history` and these `packed_samples`, made in one step."""
        game, layout = cls(structure), structure.layout
        data = game._data
        data.history, data.samples = np.array(history, np.int64), np.array(samples, np.float64)
        shape = len(data.history), sum(map(min, structure.shape))
        if data.history.ndim != 1 or data.samples.shape != shape:
            raise InputError(f"Packed samples need the shape {shape}, not {data.samples.shape}.")
        for extreme in (data.history.min(initial=0), data.history.max(initial=0)):
            structure.check_profile(extreme)
        if not (usable := np.abs(data.samples) <= MAX_PAYOFF).all():
            raise unusable_payoff(structure, int(data.history[usable.all(axis=1).argmin()]))
        arrays = layout.payoffs, layout.first_payoff, data.counts, data.moments
        _record_packed(data.history, data.samples, *arrays)
        data.logged = data.total = len(data.history)
        return game

    @classmethod
    def from_observation(
        cls, observation: Mapping[str, Any], structure: Structure, *, exact: bool = False
    ) -> Self:
        """The moments in an environment's default observation, for a policy to act on."""
        moments = (observation[key] for key in ("counts", "means", "std_errors"))
        return cls.from_moments(structure, *moments, exact=exact)

    def __repr__(self) -> str:
        seen = np.count_nonzero(self.counts)
        return f"EmpiricalGame({self.structure}, {self.total} samples of {seen} profiles)"

    def view(self) -> Self:
        """A read-only game that follows this one."""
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
        if data.logged + len(rows) > len(data.history):
            data.grow(data.logged + len(rows))
        layout = self.structure.layout
        if not _record(
            profile,
            rows,
            data.logged,
            data.history,
            data.samples,
            layout.payoffs,
            layout.first_payoff,
            data.counts,
            data.moments,
            data.dense,
        ):
            raise unusable_payoff(self.structure, profile)
        data.logged += len(rows)
        data.total += len(rows)

    def add_summary(self, profile: int, n: int, means: ArrayLike, sds: ArrayLike) -> None:
        """Record n samples known only by their means and standard deviations (NaN if unknown)."""
        data, profile = self._open(profile)
        if whole_number("The number of samples", n) + data.total > _COUNT_LIMIT:
            raise InputError(f"A game can hold at most {_COUNT_LIMIT:,} samples.")
        payoffs = self.structure.payoffs_of(profile)
        played = payoffs["strategy"]
        mean, sd = np.broadcast_arrays(np.asarray(means, np.float64), np.asarray(sds, np.float64))
        if not (np.abs(mean[played]) <= MAX_PAYOFF).all() or (abs(sd[played]) > MAX_PAYOFF).any():
            raise unusable_payoff(self.structure, profile)
        for j, context, choice in zip(played, payoffs["context"], payoffs["choice"], strict=True):
            cell = data.moments[:, context, choice]
            squares = sd[j] ** 2 * (n - 1) if n > 1 else 0.0
            earlier = data.counts[profile], cell[MEAN], cell[SQUARES]
            cell[:] = merge_moments(*earlier, n, mean[j], squares)
            if data.dense.size:
                data.dense[:, profile, j] = cell[MEAN], cell[ERROR]
        data.counts[profile] += n
        data.total += n

    def expect(self, profile: int, n: int) -> None:
        """Note that n simulations have started, or, if n is negative, ended."""
        data, profile = self._open(profile)
        data.pending[profile] += n
        data.total_pending += n

    def _open(self, profile: int) -> tuple[_Data, int]:
        if not self._writable:
            raise TypeError("This game is read-only. Add imagined samples to game.copy().")
        return self._data, self.structure.check_profile(profile)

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
        return self._data.shown.counts

    @property
    def pending(self) -> Ints:
        """(profiles,): simulations still running."""
        return self._data.shown_pending

    @property
    def planned(self) -> Ints:
        """(profiles,): what the counts will be once those have ended."""
        return self._data.counts + self._data.pending

    def planned_of(self, profile: int) -> int:
        """One entry of `planned`, at a cost that does not grow with the game."""
        data = self._data
        count: int = data.counts.item(profile)
        return count + int(data.pending.item(profile)) if data.total_pending else count

    @property
    def complete(self) -> bool:
        """Whether every profile has a sample."""
        return bool(self._data.counts.all())

    @property
    def moments(self) -> Moments:
        """The counts, means and standard errors, with the last two as tables."""
        return self._data.shown_exact if self.exact else self._data.shown

    @property
    def means(self) -> Floats:
        return self._data.shown_dense[0]

    @property
    def std_errors(self) -> Floats:
        return read_only(self.means * 0.0) if self.exact else self._data.shown_dense[1]

    @property
    def variances(self) -> Floats:
        """Unbiased estimates of the variance of one sample."""
        return self.std_errors**2 * self._data.counts[:, None]

    @property
    def has_raw_samples(self) -> bool:
        """Whether every sample was kept, none having come as a summary."""
        return self._data.logged == self._data.total

    @property
    def history(self) -> Ints:
        """The profile of each raw sample, in order of arrival."""
        return read_only(self._data.history[: self._data.logged])

    @property
    def packed_samples(self) -> Floats:
        """The raw samples as they are held: row i has the payoffs of `history[i]`, then zeros."""
        return read_only(self._data.samples[: self._data.logged])

    def unpack(self, which: Ints | Bools | slice) -> Floats:
        """(samples, strategies): some of the raw samples, with a column for every strategy."""
        packed = self.packed_samples[which]
        rows, places, payoffs = self.structure.locate(self.history[which])
        samples = np.zeros((len(packed), self.structure.num_strategies))
        samples[rows, payoffs["strategy"]] = packed[rows, places]
        return samples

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

    def mean_game(self) -> Game:
        """The game of the sample means. Every profile needs a sample."""
        if not self.complete:
            missing = np.flatnonzero(self.counts == 0)
            raise InputError(
                f"{len(missing):,} of the {self.structure.num_profiles:,} profiles have no data, "
                f"among them {self.structure.assignment(int(missing[0]))}."
            )
        return Game.from_table(self.structure, self.moments.means)
