"""What has been observed of a game so far."""

import copy
import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from egta_gym.arrays import Bools, Floats, Ints, read_only
from egta_gym.compiled import kernel
from egta_gym.errors import InputError, whole_number
from egta_gym.games.game import MAX_PAYOFF, Game
from egta_gym.games.structure import Structure

_COUNT_LIMIT = 10**15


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
def _record(
    profile: int,
    rows: Floats,
    played: Bools,
    counts: Ints,
    moments: Floats,
    history: Ints,
    samples: Floats,
    logged: int,
) -> bool:
    """Log `rows` and update the moments; or do nothing, and say so, if one is not usable."""
    for i in range(len(rows)):
        for j in range(rows.shape[1]):
            if played[profile, j] and not abs(rows[i, j]) <= MAX_PAYOFF:
                return False
    means, squares, errors = moments[0, profile], moments[1, profile], moments[2, profile]
    for i in range(len(rows)):
        history[logged + i] = profile
        for j in range(rows.shape[1]):
            if played[profile, j]:
                samples[logged + i, j] = rows[i, j]
                means[j], squares[j], errors[j] = merge_moments(
                    counts[profile], means[j], squares[j], 1, rows[i, j], 0.0
                )
        counts[profile] += 1
    return True


class _Data:
    """The arrays that an empirical game shares with its views."""

    def __init__(self, structure: Structure) -> None:
        self.moments = np.tile(np.where(structure.played, np.nan, 0.0), (3, 1, 1))
        self.counts = np.zeros(structure.num_profiles, np.int64)
        self.pending = np.zeros(structure.num_profiles, np.int64)
        self.history = np.zeros(64, np.int64)
        self.samples = np.zeros((64, structure.num_strategies))
        self.logged = 0
        self.total = 0
        self.total_pending = 0

    @cached_property
    def shown(self) -> tuple[Ints, Ints, Floats, Floats]:
        """Read-only counts, pending counts, means and standard errors."""
        means, _, errors = read_only(self.moments)
        return read_only(self.counts), read_only(self.pending), means, errors

    def __getstate__(self) -> dict[str, Any]:
        # A copy of a view would no longer follow its array.
        return {name: value for name, value in vars(self).items() if name != "shown"}

    def grow(self, needed: int) -> None:
        history = np.zeros(2 * needed, np.int64)
        samples = np.zeros((2 * needed, self.samples.shape[1]))
        history[: self.logged] = self.history[: self.logged]
        samples[: self.logged] = self.samples[: self.logged]
        self.history, self.samples = history, samples


class EmpiricalGame:
    """Counts, means, variances and raw samples, updated in constant time per sample.

    Arrays by (profiles, strategies) hold 0 where nobody plays the strategy, and NaN where a value
    is not known: a mean without samples, a variance with fewer than two. With `exact`, samples
    have no noise, so one of them settles a profile.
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
        return cls.from_moments(game.structure, ones, game.payoffs, 0.0, exact=True)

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
        game = cls(structure, exact=exact)
        data = game._data
        if np.shape(counts) != data.counts.shape or np.shape(means) != structure.played.shape:
            raise InputError(f"Means of shape {np.shape(means)} do not fit a {structure} game.")
        data.counts[:] = np.rint(counts)
        data.total = int(data.counts.sum())
        n = data.counts[:, None]
        errors = np.where(n > 1, np.asarray(std_errors, np.float64), np.nan)
        squares = np.where(n > 1, errors**2 * n * (n - 1.0), 0.0)
        for moment, values in zip(data.moments, (means, squares, errors), strict=True):
            np.copyto(moment, values, where=structure.played & (n > 0))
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
        rows = np.array(samples, dtype=np.float64, order="C", ndmin=2)
        if rows.shape[1:] != data.samples.shape[1:]:
            raise InputError(
                f"A sample has {self.structure.num_strategies} payoffs, one per strategy; "
                f"got an array of shape {np.shape(samples)}."
            )
        if data.logged + len(rows) > len(data.history):
            data.grow(data.logged + len(rows))
        arrays = data.counts, data.moments, data.history, data.samples
        if not _record(profile, rows, self.structure.played, *arrays, data.logged):
            raise self._unusable(profile)
        data.logged += len(rows)
        data.total += len(rows)

    def add_summary(self, profile: int, n: int, means: ArrayLike, sds: ArrayLike) -> None:
        """Record n samples known only by their means and standard deviations (NaN if unknown)."""
        data, profile = self._open(profile)
        if whole_number("The number of samples", n) + data.total > _COUNT_LIMIT:
            raise InputError(f"A game can hold at most {_COUNT_LIMIT:,} samples.")
        played = np.flatnonzero(self.structure.played[profile])
        mean, sd = np.broadcast_arrays(np.asarray(means, np.float64), np.asarray(sds, np.float64))
        if not (np.abs(mean[played]) <= MAX_PAYOFF).all() or (abs(sd[played]) > MAX_PAYOFF).any():
            raise self._unusable(profile)
        for j in played:
            old_mean, old_squares, _ = data.moments[:, profile, j]
            squares = sd[j] ** 2 * (n - 1) if n > 1 else 0.0
            data.moments[:, profile, j] = merge_moments(
                data.counts[profile], old_mean, old_squares, n, mean[j], squares
            )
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

    def _unusable(self, profile: int) -> InputError:
        return InputError(
            f"A payoff of {self.structure.assignment(profile)} is not a finite number of at most "
            f"{MAX_PAYOFF:g}."
        )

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
        return self._data.shown[0]

    @property
    def pending(self) -> Ints:
        """(profiles,): simulations still running."""
        return self._data.shown[1]

    @property
    def planned(self) -> Ints:
        """(profiles,): what the counts will be once those have ended."""
        return self._data.counts + self._data.pending

    @property
    def complete(self) -> bool:
        """Whether every profile has a sample."""
        return bool(self._data.counts.all())

    @property
    def means(self) -> Floats:
        return self._data.shown[2]

    @property
    def std_errors(self) -> Floats:
        return read_only(self.means * 0.0) if self.exact else self._data.shown[3]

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
    def raw_samples(self) -> Floats:
        """(samples, strategies), in the order of `history`."""
        return read_only(self._data.samples[: self._data.logged])

    def samples(self, profile: int) -> Floats:
        """(samples, strategies) of one profile. For many profiles, `grouped` is faster."""
        return np.asarray(self.raw_samples[self.history == profile])

    def grouped(self) -> tuple[Floats, Ints]:
        """(rows, offsets): the raw samples of profile p are `rows[offsets[p]:offsets[p + 1]]`."""
        counts = np.bincount(self.history, minlength=self.structure.num_profiles)
        order = np.argsort(self.history, kind="stable")
        return self.raw_samples[order], np.append(0, counts.cumsum())

    def mean_game(self) -> Game:
        """The game of the sample means. Every profile needs a sample."""
        if not self.complete:
            missing = np.flatnonzero(self.counts == 0)
            raise InputError(
                f"{len(missing):,} of the {self.structure.num_profiles:,} profiles have no data, "
                f"among them {self.structure.assignment(int(missing[0]))}."
            )
        return Game(self.structure, self.means)
