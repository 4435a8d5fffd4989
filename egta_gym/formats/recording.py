"""Collecting what a file says, profile by profile, before any array of the game's size exists."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from egta_gym.arrays import Floats, Ints
from egta_gym.errors import InputError
from egta_gym.formats.places import counted, quoted
from egta_gym.games import EmpiricalGame, Structure
from egta_gym.games.layout import MAX_ENTRIES

Key: TypeAlias = tuple[tuple[int, int], ...]
"""A profile as (strategy, count) for the strategies played, in order."""


class Group(NamedTuple):
    """The players of one strategy in a profile, and their payoff in each sample."""

    role: str
    strategy: str
    players: int
    payoffs: Sequence[float]
    deviation: float = math.nan
    """For a summary, whose one payoff is a mean: the standard deviation of a sample."""


class Summary(NamedTuple):
    size: int
    means: Sequence[float]
    deviations: Sequence[float]


class Recording:
    """Samples and summaries by profile, each with a number per strategy played."""

    def __init__(self, structure: Structure, *, exact: bool = False) -> None:
        self.structure = structure
        self.exact = exact
        self.samples: dict[Key, list[Sequence[float]]] = {}
        self.summaries: dict[Key, list[Summary]] = {}
        self.notes: list[str] = []
        self._unusable = 0
        self._first_unusable = ""

    @property
    def keys(self) -> list[Key]:
        return list(dict.fromkeys([*self.samples, *self.summaries]))

    def add(self, groups: Iterable[Group], place: str) -> None:
        """Record the samples of a profile. Those that lack a payoff are counted and left out."""
        key, ordered = self._profile(groups)
        columns = [group.payoffs for group in ordered]
        rows = [row for row in zip(*columns, strict=False) if not math.isnan(sum(row))]
        self.leave_out(max(map(len, columns)) - len(rows), place)
        if not rows:
            return
        if self.exact and key in self.samples:
            if self.samples[key] != rows:
                raise InputError("This profile appears twice, with different payoffs.")
        else:
            self.samples.setdefault(key, []).extend(rows)

    def add_summary(self, groups: Iterable[Group], size: int, place: str) -> None:
        key, ordered = self._profile(groups)
        means = [group.payoffs[0] for group in ordered]
        if any(group.deviation < 0 for group in ordered):
            raise InputError("A standard deviation is negative.")
        if math.isnan(sum(means)):
            self.leave_out(size, place)
        elif size:
            summary = Summary(size, means, [group.deviation for group in ordered])
            self.summaries.setdefault(key, []).append(summary)

    def leave_out(self, samples: int, place: str) -> None:
        if samples and not self._unusable:
            self._first_unusable = place
        self._unusable += samples

    def _profile(self, groups: Iterable[Group]) -> tuple[Key, list[Group]]:
        played: dict[int, Group] = {}
        totals = {role.name: 0 for role in self.structure.roles}
        for group in groups:
            column = self.structure.column(group.role, group.strategy)
            if group.players and played.setdefault(column, group) is not group:
                raise InputError(f"Strategy {quoted(group.strategy)} is listed twice.")
            totals[group.role] += group.players
        for role in self.structure.roles:
            if totals[role.name] != role.players:
                raise InputError(
                    f"The counts of role {quoted(role.name)} add up to {totals[role.name]}, but "
                    f"it has {counted(role.players, 'player')}."
                )
        columns = sorted(played)
        return tuple((j, played[j].players) for j in columns), [played[j] for j in columns]

    def finish(self) -> EmpiricalGame:
        """The game, after which `notes` is complete."""
        self.structure.check_size()
        if self._unusable:
            self.notes.append(
                f"Left out {counted(self._unusable, 'sample')} in which a payoff is missing, "
                f"the first at {self._first_unusable}."
            )
        if self.exact and self.samples:
            return self._exact_game()
        size = sum(map(len, self.samples.values())) * self.structure.num_strategies
        if size > MAX_ENTRIES // 2:
            self.notes.append("The samples are too many to keep, and were summarised.")
        game = EmpiricalGame(self.structure)
        for profile, key in zip(self._indices(self.samples), self.samples, strict=True):
            rows = np.array(self.samples[key])
            if size <= MAX_ENTRIES // 2:
                game.add(profile, self._widen(key, rows))
            else:
                moments = rows.mean(axis=0), rows.std(axis=0, ddof=min(1, len(rows) - 1))
                game.add_summary(profile, len(rows), *self._widen(key, np.array(moments)))
        for profile, key in zip(self._indices(self.summaries), self.summaries, strict=True):
            for n, *values in self.summaries[key]:
                game.add_summary(profile, n, *self._widen(key, np.array(values)))
        return game

    def _exact_game(self) -> EmpiricalGame:
        profiles = self._indices(self.samples)
        counts = np.bincount(profiles, minlength=self.structure.num_profiles)
        means = np.zeros(self.structure.played.shape)
        rows, columns = self.structure.played[profiles].nonzero()
        means[profiles[rows], columns] = [x for [row] in self.samples.values() for x in row]
        return EmpiricalGame.from_moments(self.structure, counts, means, 0.0, exact=True)

    def _widen(self, key: Key, rows: Floats) -> Floats:
        wide = np.zeros((len(rows), self.structure.num_strategies))
        wide[:, [j for j, _ in key]] = rows
        return wide

    def _indices(self, keys: Iterable[Key]) -> Ints:
        listed = list(keys)
        cells = np.array([(i, j, n) for i, key in enumerate(listed) for j, n in key], np.int64)
        counts = np.zeros((len(listed), self.structure.num_strategies), np.int32)
        rows, columns, players = cells.reshape(-1, 3).T
        counts[rows, columns] = players
        return self.structure.indices(counts)
