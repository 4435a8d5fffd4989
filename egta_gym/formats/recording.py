"""Collecting what a file says, profile by profile, before any array of the game's size exists."""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import NamedTuple, Self, TypeAlias

import numpy as np

from egta_gym.arrays import Floats, Ints
from egta_gym.errors import InputError
from egta_gym.formats.names import folded
from egta_gym.formats.payoffs import exact_game, observed_profiles, pooled, profile_indices
from egta_gym.formats.places import counted, quoted
from egta_gym.games import EmpiricalGame, Structure
from egta_gym.games.layout import MAX_ENTRIES
from egta_gym.games.reductions import Record, Reduction, Summary, reduce_records

Key: TypeAlias = tuple[tuple[int, int], ...]
"""A profile as (strategy, count) for the strategies played, in order."""

MAX_RAW_ENTRIES = 50_000_000
"""Samples times strategies. Past this, only counts, means and deviations are kept."""
_MOST_LOGGED = 1_000_000
"""Raw samples of a game too large to list, each of which takes about half a kilobyte."""
_WORTH_LISTING = 20_000
"""Samples of a large game that can be listed. From here on its tables are quicker than a log."""


def keeps_raw(
    samples: float, structure: Structure, notes: list[str], most: float = math.inf
) -> bool:
    """Whether so many samples are kept one by one. If they are not, a note says so."""
    if samples <= min(most, MAX_RAW_ENTRIES / structure.num_strategies):
        return True
    notes.append("There are too many samples to keep, so they were summarised.")
    return False


class Group(NamedTuple):
    """The players of one strategy in a profile, and their payoff in each sample."""

    role: str
    strategy: str
    players: int
    payoffs: Sequence[float]
    deviation: float = math.nan
    """For a summary, whose one payoff is a mean: the standard deviation of a sample."""


def merged(groups: Iterable[Group]) -> list[Group]:
    """One group for each strategy, which earns the mean of its players' payoffs."""
    together: dict[tuple[str, str], Group] = {}
    for new in groups:
        if not new.players:
            continue
        if (old := together.setdefault((new.role, new.strategy), new)) is not new:
            players = old.players + new.players
            share = new.players / players
            pairs = zip(old.payoffs, new.payoffs, strict=True)
            together[new.role, new.strategy] = old._replace(
                players=players,
                payoffs=[a + share * (b - a) for a, b in pairs],
                # The most that it can be, whatever the correlation between the players.
                deviation=old.deviation + share * (new.deviation - old.deviation),
            )
    return list(together.values())


class Recording:
    """Samples and summaries by profile, each with a number per strategy played."""

    def __init__(self, structure: Structure, notes: list[str], *, exact: bool = False) -> None:
        self.structure = structure
        self.notes = notes
        self.exact = exact
        self.samples: dict[Key, list[Sequence[float]]] = {}
        self.summaries: dict[Key, list[Summary]] = {}
        self._role_of: list[int] = structure.role_of.tolist()
        self._unusable = 0
        self._first_unusable = ""

    @classmethod
    def of(cls, game: EmpiricalGame, notes: list[str]) -> Self:
        recording = cls(game.structure, notes, exact=game.exact)
        for seen in observed_profiles(game):
            key = tuple(zip(seen.strategies, seen.players, strict=True))
            if game.exact:
                recording.samples[key] = [seen.means]
            elif len(seen.samples) == seen.size:
                recording.samples[key] = seen.samples.tolist()
            else:
                moments = np.array([seen.means, seen.deviations])
                recording.summaries[key] = [Summary(seen.size, *moments)]
        return recording

    @property
    def keys(self) -> list[Key]:
        return list(dict.fromkeys([*self.samples, *self.summaries]))

    def add(self, groups: Iterable[Group], place: str) -> None:
        """Record the samples of a profile. Those that lack a payoff are counted and left out."""
        key, ordered = self._profile(groups)
        columns = [group.payoffs for group in ordered]
        rows = [row for row in zip(*columns, strict=False) if not math.isnan(sum(row))]
        self.leave_out(max(map(len, columns)) - len(rows), place)
        if rows and self.exact and key in self.samples:
            if self.samples[key] != rows:
                raise InputError("This profile appears twice, with different payoffs.")
        elif rows:
            self.samples.setdefault(key, []).extend(rows)

    def add_summary(self, groups: Iterable[Group], n: int, place: str) -> None:
        key, ordered = self._profile(groups)
        means, deviations = np.array([(g.payoffs[0], g.deviation) for g in ordered]).T
        if (deviations < 0).any():
            raise InputError("A standard deviation is negative.")
        if np.isnan(means).any():
            self.leave_out(n, place)
        elif n:
            self.summaries.setdefault(key, []).append(Summary(n, means, deviations))

    def leave_out(self, samples: int, place: str) -> None:
        if samples and not self._unusable:
            self._first_unusable = place
        self._unusable += samples

    def _profile(self, groups: Iterable[Group]) -> tuple[Key, list[Group]]:
        played: dict[int, Group] = {}
        totals = [0] * len(self.structure.roles)
        for group in groups:
            column = self._column(group.role, group.strategy)
            if group.players and played.setdefault(column, group) is not group:
                raise InputError(f"Strategy {quoted(group.strategy)} is listed twice.")
            totals[self._role_of[column]] += group.players
        for role, total in zip(self.structure.roles, totals, strict=True):
            if total != role.players:
                raise InputError(
                    f"The counts of role {quoted(role.name)} add up to {total}, but "
                    f"it has {counted(role.players, 'player')}."
                )
        columns = sorted(played)
        return tuple((j, played[j].players) for j in columns), [played[j] for j in columns]

    def _column(self, role: str, strategy: str) -> int:
        """A name that is not declared may still be another spelling of exactly one that is."""
        try:
            return self.structure.column(role, strategy)
        except InputError:
            alike = self._folded_columns.get((folded(role), folded(strategy)), [])
            if len(alike) != 1:
                raise
            return alike[0]

    @cached_property
    def _folded_columns(self) -> dict[tuple[str, str], list[int]]:
        columns: dict[tuple[str, str], list[int]] = {}
        for role, at in zip(self.structure.roles, self.structure.slices, strict=True):
            for column, name in enumerate(role.strategies, at.start):
                columns.setdefault((folded(role.name), folded(name)), []).append(column)
        return columns

    def recast(self, structure: Structure, role: str | None = None) -> "Recording":
        """The same data in another structure, with all players moved to `role` if one is given."""
        names = [(role or r.name, s) for r in self.structure.roles for s in r.strategies]
        other = Recording(structure, self.notes)
        other.leave_out(self._unusable, self._first_unusable)
        for key, rows in self.samples.items():
            columns = zip(key, zip(*rows, strict=True), strict=True)
            other.add(merged(Group(*names[j], n, payoffs) for (j, n), payoffs in columns), "")
        for key, summaries in self.summaries.items():
            for size, means, deviations in summaries:
                entries = zip(key, means, deviations, strict=True)
                groups = (Group(*names[j], n, [mean], sd) for (j, n), mean, sd in entries)
                other.add_summary(merged(groups), size, "")
        if self.exact:
            other.exact = True
            other.samples = {k: [np.mean(v, axis=0).tolist()] for k, v in other.samples.items()}
        return other

    def finish(self, reduction: Reduction | None = None) -> EmpiricalGame:
        """The game, or its reduction. After this the notes are complete."""
        if self._unusable:
            self.notes.append(
                f"Left out {counted(self._unusable, 'sample')} in which a payoff is missing, "
                f"the first at {self._first_unusable}."
            )
        keys, structure = self.keys, self.structure
        if reduction and len(keys) * structure.num_strategies > MAX_ENTRIES:
            raise InputError(f"The limit on profiles x strategies is {MAX_ENTRIES:,}.")
        if not (reduction or structure.is_large):
            structure.check_size()
        listed = structure.can_be_listed
        if self.exact and keys and listed and not reduction:
            return self._exact_game(self._profiles(keys))
        samples = sum(map(len, self.samples.values()))
        most = math.inf if listed or reduction else _MOST_LOGGED
        raw = keeps_raw(samples, structure, self.notes, most)
        records = (self._record(key, raw) for key in keys)
        if reduction:
            counts = map(tuple, self._counts(keys).tolist())
            return self._reduced_game(dict(zip(counts, records, strict=True)), reduction)
        game = EmpiricalGame(structure, exact=self.exact and bool(keys))
        if listed and raw and samples >= _WORTH_LISTING and not self.summaries:
            game = _in_tables(structure)
        profiles = self._profiles(keys) if listed else map(structure.index, self._counts(keys))
        for profile, record in zip(profiles, records, strict=True):
            if isinstance(record, Summary):
                game.add_summary(profile, *record)
            else:
                game.add(profile, record)
        return game

    def _exact_game(self, profiles: Ints) -> EmpiricalGame:
        _, _, payoffs = self.structure.locate(profiles)
        table = np.full(self.structure.layout.profile_of.shape, np.nan)
        values = [payoff for [row] in self.samples.values() for payoff in row]
        table[payoffs["context"], payoffs["choice"]] = values
        return exact_game(self.structure, table)

    def _reduced_game(
        self, records: dict[tuple[int, ...], Record], reduction: Reduction
    ) -> EmpiricalGame:
        game = reduce_records(records, reduction, exact=self.exact and bool(records))
        profiles, strategies = np.nonzero(game.structure.played & (game.counts > 0)[:, None])
        used = reduction.expand(game.structure.profiles[profiles], strategies)
        if unused := len(records) - len(np.unique(used, axis=0)):
            self.notes.append(
                f"The reduction has no use for {unused:,} of the {len(records):,} profiles."
            )
        return game

    def _record(self, key: Key, raw: bool) -> Record:
        """All that is known of a profile, with an entry for every strategy of the game."""
        rows, parts = np.array(self.samples.get(key, ())), self.summaries.get(key, [])
        if raw and not parts:
            return self._widen(key, rows)
        if len(rows):
            spread = rows.std(axis=0, ddof=min(1, len(rows) - 1))
            parts = [*parts, Summary(len(rows), rows.mean(axis=0), spread)]
        n, means, deviations = pooled(parts)
        return Summary(n, *self._widen(key, np.stack([means, deviations])))

    def _widen(self, key: Key, rows: Floats) -> Floats:
        wide = np.zeros((len(rows), self.structure.num_strategies))
        wide[:, [j for j, _ in key]] = rows
        return wide

    def _profiles(self, keys: list[Key]) -> Ints:
        return profile_indices(self.structure, len(keys), lambda part: self._counts(keys[part]))

    def _counts(self, keys: list[Key]) -> Ints:
        cells = np.array([(i, j, n) for i, key in enumerate(keys) for j, n in key], np.int64)
        counts = np.zeros((len(keys), self.structure.num_strategies), np.int64)
        rows, columns, players = cells.reshape(-1, 3).T
        counts[rows, columns] = players
        return counts


def _in_tables(structure: Structure) -> EmpiricalGame:
    """An empty game that keeps its samples in tables, even if it is large."""
    no_samples = np.empty((0, sum(map(min, structure.shape))))
    return EmpiricalGame.from_packed(structure, np.empty(0, np.int64), no_samples)
