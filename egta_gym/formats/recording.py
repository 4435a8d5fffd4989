"""What a file says, as rows of samples and summaries, before the game is allocated."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from egta_gym.arrays import Bools, Floats, Ints
from egta_gym.errors import InputError
from egta_gym.formats.grouping import first_rows, grouped
from egta_gym.formats.places import at, counted, quoted
from egta_gym.games import Structure

_BY_ROW = ("strategies", "players", "payoffs", "deviations", "sizes", "is_summary")


class ObservedProfile(NamedTuple):
    """A profile that has data, with an entry for each strategy that is played in it."""

    strategies: list[int]
    players: list[int]
    payoffs: Floats
    """(rows, strategies played): the samples, or the one row of a summary's means."""
    deviations: list[float]
    size: int
    is_summary: bool
    """With `deviations` and `size`, as in the profile's first row."""


@dataclass(frozen=True, eq=False)
class Recording:
    """A row is one sample, or the summary of several. A *seat* is some players of one strategy.

    A reader may fill the seats in any order, and then calls `checked`.
    """

    structure: Structure
    strategies: Ints
    """(rows, seats), as are the next three."""
    players: Ints
    """A seat with none is empty, and whatever else it holds is ignored."""
    payoffs: Floats
    deviations: Floats
    """For a summary, whose payoffs are means: the standard deviation of a sample, or NaN."""
    sizes: Floats
    """(rows,): how many samples each stands for."""
    is_summary: Bools
    """(rows,)."""
    exact: bool = False

    def __len__(self) -> int:
        return len(self.sizes)

    def select(self, rows: Ints) -> Self:
        return replace(self, **{name: getattr(self, name).take(rows, axis=0) for name in _BY_ROW})

    def checked(self, place: Callable[[int], str], notes: list[str]) -> Self:
        """The rows `merged`, if each is a profile. Those that lack a payoff are left out."""
        merged = self.merged()
        merged._check_players(place)
        is_whole = ~np.isnan(merged.payoffs).any(axis=1)
        if (lost := np.where(is_whole, 0, self.sizes)).any():
            notes.append(
                f"Left out {counted(int(lost.sum()), 'sample')} in which a payoff is missing, "
                f"the first at {place(int(np.argmax(lost > 0)))}."
            )
        is_usable = is_whole & (self.sizes > 0)
        return merged if is_usable.all() else merged.select(np.flatnonzero(is_usable))

    def merged(self) -> Self:
        """The rows with a seat for each strategy played, in order, and then any empty seats.

        A strategy earns the mean of its players' payoffs. Its deviation is the mean of theirs,
        which is the most that it can be, whatever the correlation between them.
        """
        last, is_taken = self.structure.num_strategies - 1, self.players > 0
        if is_taken.all() and (np.diff(self.strategies) > 0).all():
            return self
        played = np.where(is_taken, self.strategies, last + 1)
        targets = _ranks_in_rows(played)
        width = int(targets.max(initial=0, where=is_taken)) + 1
        # Empty seats add nothing, so any target will do for them.
        targets = np.minimum(targets, width - 1) + width * np.arange(len(self))[:, None]

        size = len(self) * width
        strategies, players = np.full(size, last), np.zeros(size, np.int64)
        strategies[targets[is_taken]] = played[is_taken]
        payoffs, deviations = np.zeros((2, size))
        for seat, target in enumerate(np.ascontiguousarray(targets.T)):
            players[target] = together = players[target] + self.players[:, seat]
            share = self.players[:, seat] / np.maximum(together, 1)
            for means, values in (payoffs, self.payoffs), (deviations, self.deviations):
                before = means[target]
                means[target] = np.where(share, before + share * (values[:, seat] - before), before)
        return replace(
            self,
            strategies=strategies.reshape(-1, width),
            players=players.reshape(-1, width),
            payoffs=payoffs.reshape(-1, width),
            deviations=deviations.reshape(-1, width),
        )

    def _check_players(self, place: Callable[[int], str]) -> None:
        """Counted through the merged seats, each role's players must end where the next's begin."""
        structure = self.structure
        wanted = np.array([role.players for role in structure.roles])
        ends, roles = wanted.cumsum(), structure.role_of[self.strategies]
        so_far = self.players.cumsum(axis=1)
        overlaps = (so_far > ends[roles]) | (so_far - self.players < (ends - wanted)[roles])
        if (wrong := overlaps.any(axis=1) | (so_far[:, -1] != ends[-1])).any():
            row = int(wrong.argmax())
            totals = np.bincount(roles[row], self.players[row], len(wanted))
            role = int(np.argmax(totals != wanted))
            with at(place(row)):
                raise InputError(
                    f"The counts of role {quoted(structure.roles[role].name)} add up to "
                    f"{totals[role]:.0f}, but it has {counted(int(wanted[role]), 'player')}."
                )

    def recast(self, structure: Structure, numbers: Ints) -> Self:
        """The same data in another structure, in which the strategies have these numbers."""
        return replace(self, structure=structure, strategies=numbers[self.strategies]).merged()

    @cached_property
    def firsts(self) -> Ints:
        """For each merged row, the first that has the same profile."""
        profiles = grouped([*self.strategies.T, *self.players.T])
        return first_rows(profiles)[profiles]

    def summarised(self) -> Self:
        return replace(self, is_summary=np.ones(len(self), bool))

    def gathered(self) -> Self:
        """The rows by profile, in order of appearance. One with a summary becomes a single row.

        So does every profile of an exact game, with the mean of its rows.
        """
        firsts = self.firsts
        is_pooled = self.exact | (np.bincount(firsts, self.is_summary)[firsts] > 0)
        kept = np.flatnonzero(~is_pooled | (firsts == np.arange(len(self))))
        kept = kept[np.argsort(firsts[kept], kind="stable")]
        rows = self.select(kept)
        if (pooled := np.flatnonzero(is_pooled[kept])).size:
            sizes, rows.payoffs[pooled], rows.deviations[pooled] = self._pooled(kept[pooled])
            rows.sizes[pooled] = 1.0 if self.exact else sizes.round()
            rows.is_summary[pooled] = not self.exact
        return rows

    def _pooled(self, wanted: Ints) -> tuple[Floats, Floats, Floats]:
        """The number, means and deviations of all samples of the profiles with these first rows."""
        firsts, sizes = self.firsts, self.sizes[:, None]

        def total(values: Floats) -> Floats:
            return np.column_stack([np.bincount(firsts, seat, len(self)) for seat in values.T])

        n = np.maximum(total(sizes), 1.0)
        # Measured from the first row, so that the mean of equal payoffs is that payoff exactly.
        means = self.payoffs + total(sizes * (self.payoffs - self.payoffs.take(firsts, 0))) / n
        within = np.where(sizes > 1, (sizes - 1) * self.deviations**2, 0.0)
        squares = total(sizes * (self.payoffs - means.take(firsts, 0)) ** 2 + within)
        n, means, squares = (each.take(wanted, 0) for each in (n, means, squares))
        return n[:, 0], means, np.sqrt(squares / np.where(n.round() > 1, n - 1, np.nan))

    def profiles(self) -> Iterator[ObservedProfile]:
        """Of `gathered` rows."""
        starts = np.flatnonzero(self.firsts == np.arange(len(self)))
        widths = np.count_nonzero(self.players[starts], axis=1).tolist()
        for (row, end), width in zip(pairwise([*starts.tolist(), len(self)]), widths, strict=True):
            yield ObservedProfile(
                self.strategies[row, :width].tolist(),
                self.players[row, :width].tolist(),
                self.payoffs[row:end, :width],
                self.deviations[row, :width].tolist(),
                int(self.sizes[row]),
                bool(self.is_summary[row]),
            )


def _ranks_in_rows(values: Ints) -> Ints:
    """The place of each entry among the distinct values of its row."""
    order = values.argsort(axis=1)
    rising = np.take_along_axis(values, order, axis=1)
    ranks = np.zeros(values.shape, np.int64)
    np.put_along_axis(ranks, order[:, 1:], np.cumsum(np.diff(rising) > 0, axis=1), axis=1)
    return ranks
