"""Samples kept as tables with a place for every payoff of the game."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from egta_gym.arrays import Bools, Floats, Ints, read_only
from egta_gym.compiled import inlined_kernel, kernel
from egta_gym.games.game import MAX_PAYOFF, unusable_payoff
from egta_gym.games.layout import Payoffs
from egta_gym.games.structure import Structure

_FIRST_CAPACITY = 64
MEAN, SQUARES, ERROR = range(3)
"""The moments of a payoff: its mean, its summed squared deviations, and its standard error."""
LARGEST_SHOWN = 1e38
"""Environments show payoffs as float32, clipped to what that can hold."""


class Moments(NamedTuple):
    """All that a model needs of the samples. Several games may be stacked on a leading axis."""

    counts: Ints
    """(profiles,)."""
    means: Floats
    """A table by (context, choice): NaN without a sample, and 0 in the padding."""
    errors: Floats
    """Their standard errors: NaN with fewer than two samples, and all 0 if exact."""


class Observations(NamedTuple):
    """Samples as rows, whatever the size of the game. A row is one sample, or the mean of several.

    The arrays by strategy hold 0 where nobody plays it.
    """

    counts: Ints
    """(rows, strategies): how many players use each strategy."""
    payoffs: Floats
    """(rows, strategies)."""
    samples: Ints
    """(rows,): how many samples each row is the mean of."""
    sds: Floats
    """(rows, strategies): the standard deviation of those samples, or NaN if it is not known."""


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


@inlined_kernel
def update_moments(moments: Floats, payoffs: Payoffs, count: int, rows: Floats) -> None:
    """Take `rows`, (samples, strategies), into the moments of a profile that had `count`."""
    for payoff in payoffs:
        cell = moments[:, payoff.context, payoff.choice]
        for i in range(len(rows)):
            cell[MEAN], cell[SQUARES], cell[ERROR] = merge_moments(
                count + i, cell[MEAN], cell[SQUARES], 1, rows[i, payoff.strategy], 0.0
            )


@inlined_kernel
def show_payoffs(
    payoffs: Payoffs,
    means: Floats,
    errors: Floats,
    shown_means: NDArray[np.float32],
    shown_errors: NDArray[np.float32],
) -> None:
    """Copy these payoffs from tables to arrays by (profiles, strategies), with 0 for unknown."""
    for payoff in payoffs:
        cell, place = (payoff.context, payoff.choice), (payoff.profile, payoff.strategy)
        shown_means[place], shown_errors[place] = _finite(means[cell]), _finite(errors[cell])


@inlined_kernel
def _finite(value: float) -> float:
    return 0.0 if np.isnan(value) else min(max(value, -LARGEST_SHOWN), LARGEST_SHOWN)


@inlined_kernel
def _copy_to_mirrors(
    payoffs: Payoffs, moments: Floats, dense: Floats, observed: NDArray[np.float32]
) -> None:
    """Bring these payoffs up to date in those mirrors of `Tables` that are in use."""
    if dense.size:
        for payoff in payoffs:
            cell = moments[:, payoff.context, payoff.choice]
            dense[0, payoff.profile, payoff.strategy] = cell[MEAN]
            dense[1, payoff.profile, payoff.strategy] = cell[ERROR]
    if observed.size:
        show_payoffs(payoffs, moments[MEAN], moments[ERROR], observed[0], observed[1])


@inlined_kernel
def record(
    rows: Floats,
    profile: int,
    logged: int,
    history: Ints,
    samples: Floats,
    all_payoffs: Payoffs,
    first_payoff: Ints,
    counts: Ints,
    moments: Floats,
    dense: Floats,
    observed: NDArray[np.float32],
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
    _copy_to_mirrors(payoffs, moments, dense, observed)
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


class Tables:
    """The arrays that an empirical game shares with its views. `EmpiricalGame` checks the input."""

    def __init__(self, structure: Structure) -> None:
        self.structure, self.moments = structure, blank_moments(structure)
        self.counts = np.zeros(structure.num_profiles, np.int64)
        self.pending = np.zeros(structure.num_profiles, np.int64)
        self._history = np.zeros(_FIRST_CAPACITY, np.int64)
        self._samples = np.zeros((_FIRST_CAPACITY, sum(map(min, structure.shape))))
        self.raw = self.total = self.total_pending = 0
        self._dense = np.empty((2, 0, 0))
        """A mirror of the means and errors by (profiles, strategies), made when first read."""
        self._observed = np.empty((2, 0, 0), np.float32)
        """Another, as an environment shows them, so that an observation need only be copied."""

    @classmethod
    def of_moments(cls, structure: Structure, moments: Moments) -> Self:
        tables, profile_of = cls(structure), structure.layout.profile_of
        tables.counts[:], tables.total = moments.counts, int(moments.counts.sum())
        n = tables.counts[profile_of]
        errors = np.where(n > 1, moments.errors, np.nan)
        squares = np.where(n > 1, errors**2 * n * (n - 1.0), 0.0)
        known = (profile_of >= 0) & (n > 0)
        np.copyto(tables.moments, [moments.means, squares, errors], where=known)
        return tables

    @classmethod
    def of_packed(cls, structure: Structure, history: Ints, samples: Floats) -> Self:
        """It takes over both arrays."""
        tables, layout = cls(structure), structure.layout
        tables._history, tables._samples = history, samples
        arrays = layout.payoffs, layout.first_payoff, tables.counts, tables.moments
        _record_packed(history, samples, *arrays)
        tables.raw = tables.total = len(history)
        return tables

    @property
    def tables(self) -> Self:
        return self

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
        if not self._dense.size:
            self._dense = np.stack([self.structure.untable(table) for table in self.shown[1:]])
        return tuple(read_only(self._dense))

    @cached_property
    def shown_observed(self) -> tuple[NDArray[np.float32], ...]:
        if not self._observed.size:
            shape = 2, self.structure.num_profiles, self.structure.num_strategies
            self._observed = np.zeros(shape, np.float32)
            self._mirror(self.structure.layout.payoffs)
        return tuple(read_only(self._observed))

    def _mirror(self, payoffs: Payoffs) -> None:
        _copy_to_mirrors(payoffs, self.moments, self._dense, self._observed)

    def __getstate__(self) -> dict[str, Any]:
        # A copy of a view would no longer follow its array.
        return {name: value for name, value in vars(self).items() if not name.startswith("shown")}

    def add(self, profile: int, rows: Floats) -> None:
        self.add_by(record, (rows,), profile, len(rows))

    def add_by(
        self, recorder: Callable[..., bool], source: tuple[Any, ...], profile: int, n: int
    ) -> None:
        """Add n samples by a kernel like `record`, which takes `source` in place of the rows."""
        if (raw := self.raw + n) > len(self._history):
            self._grow(raw)
        layout = self.structure.layout
        if not recorder(
            *source,
            profile,
            self.raw,
            self._history,
            self._samples,
            layout.payoffs,
            layout.first_payoff,
            self.counts,
            self.moments,
            self._dense,
            self._observed,
        ):
            raise unusable_payoff(self.structure, profile)
        self.raw, self.total = raw, self.total + n

    def _grow(self, needed: int) -> None:
        history = np.zeros(2 * needed, np.int64)
        samples = np.zeros((2 * needed, self._samples.shape[1]))
        history[: self.raw], samples[: self.raw] = self.history, self.packed
        self._history, self._samples = history, samples

    def add_summary(self, profile: int, n: int, means: Floats, sds: Floats) -> None:
        payoffs = self.structure.payoffs_of(profile)
        for j, context, choice in payoffs[["strategy", "context", "choice"]].tolist():
            cell = self.moments[:, context, choice]
            squares = sds[j] ** 2 * (n - 1) if n > 1 else 0.0
            earlier = self.counts[profile], cell[MEAN], cell[SQUARES]
            cell[:] = merge_moments(*earlier, n, means[j], squares)
        self._mirror(payoffs)
        self.counts[profile] += n
        self.total += n

    def expect(self, profile: int, n: int) -> None:
        self.pending[profile] += n
        self.total_pending += n

    def planned_of(self, profile: int) -> int:
        count: int = self.counts.item(profile)
        return count + int(self.pending.item(profile)) if self.total_pending else count

    @property
    def profiles_seen(self) -> int:
        return int(np.count_nonzero(self.counts))

    @property
    def history(self) -> Ints:
        return self._history[: self.raw]

    @property
    def packed(self) -> Floats:
        return self._samples[: self.raw]

    def unpack(self, which: Ints | Bools | slice) -> Floats:
        packed = self.packed[which]
        rows, places, payoffs = self.structure.locate(self.history[which])
        samples = np.zeros((len(packed), self.structure.num_strategies))
        samples[rows, payoffs["strategy"]] = packed[rows, places]
        return samples

    def observations(self, first: int) -> Observations:
        """If any sample came as a summary, each profile is one row."""
        structure = self.structure
        if self.raw == self.total:
            counts = structure.counts(self.history[first:])
            ones, unknown = np.ones(len(counts), np.int64), np.where(counts > 0, np.nan, 0.0)
            return Observations(counts, self.unpack(slice(first, None)), ones, unknown)
        profiles = np.flatnonzero(self.counts)[first:]
        rows, _, payoffs = structure.locate(profiles)
        wide = np.zeros((3, len(profiles), structure.num_strategies))
        wide[:, rows, payoffs["strategy"]] = self.moments[:, payoffs["context"], payoffs["choice"]]
        samples = self.counts[profiles]
        sds = wide[ERROR] * np.sqrt(samples)[:, None]
        return Observations(structure.counts(profiles), wide[MEAN], samples, sds)
