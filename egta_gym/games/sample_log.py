"""Samples kept in the order in which they came, for games too large to list."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from egta_gym.arrays import Bools, Floats, Ints
from egta_gym.games.game import MAX_PAYOFF, unusable_payoff
from egta_gym.games.structure import Structure
from egta_gym.games.tables import Observations, Tables


class _LogEntry(NamedTuple):
    """One sample; or, if it has `sds`, the means of several."""

    profile: int
    counts: Ints
    payoffs: Floats
    samples: int = 1
    sds: Floats | None = None


class SampleLog:
    """What `Tables` is to a small game. Its memory follows the samples, and not the profiles."""

    def __init__(self, structure: Structure) -> None:
        self.structure = structure
        self.total = self.total_pending = 0
        self._entries: list[_LogEntry] = []
        self._raw_entries: list[_LogEntry] = []
        self._samples_of, self._pending_of = Counter[int](), Counter[int]()
        self._tables: Tables | None = None

    @property
    def tables(self) -> Tables:
        """Made on first use, and then kept up to date. Raises InputError if they would not fit."""
        if self._tables is None:
            tables = Tables(self.structure)
            for entry in self._entries:
                _enter(tables, entry)
            for profile, n in self._pending_of.items():
                tables.expect(profile, n)
            self._tables = tables
        return self._tables

    def add(self, profile: int, rows: Floats) -> None:
        counts = self.structure.counts(profile)
        rows = np.where(counts > 0, rows, 0.0)
        if not (np.abs(rows) <= MAX_PAYOFF).all():
            raise unusable_payoff(self.structure, profile)
        for row in rows:
            self._raw_entries.append(entry := _LogEntry(profile, counts, row))
            self._log(entry)

    def add_summary(self, profile: int, n: int, means: Floats, sds: Floats) -> None:
        counts = self.structure.counts(profile)
        means, sds = np.where(counts > 0, [means, sds], 0.0)
        self._log(_LogEntry(profile, counts, means, n, sds))

    def _log(self, entry: _LogEntry) -> None:
        self._entries.append(entry)
        self._samples_of[entry.profile] += entry.samples
        self.total += entry.samples
        if self._tables:
            _enter(self._tables, entry)

    def expect(self, profile: int, n: int) -> None:
        self._pending_of[profile] += n
        if not self._pending_of[profile]:
            del self._pending_of[profile]
        self.total_pending += n
        if self._tables:
            self._tables.expect(profile, n)

    def planned_of(self, profile: int) -> int:
        return self._samples_of[profile] + self._pending_of[profile]

    @property
    def raw(self) -> int:
        return len(self._raw_entries)

    @property
    def profiles_seen(self) -> int:
        return len(self._samples_of)

    @property
    def history(self) -> Ints:
        if self._tables:
            return self._tables.history
        fits = self.structure.num_profiles <= np.iinfo(np.int64).max
        return np.array(
            [entry.profile for entry in self._raw_entries], np.int64 if fits else object
        )

    def unpack(self, which: Ints | Bools | slice) -> Floats:
        rows = [self._raw_entries[i].payoffs for i in np.arange(self.raw)[which].tolist()]
        return np.reshape(rows, (-1, self.structure.num_strategies))

    def observations(self, first: int) -> Observations:
        entries = self._entries[first:]
        shape = len(entries), self.structure.num_strategies
        counts = np.array([entry.counts for entry in entries], np.int64).reshape(shape)
        sds = np.where(counts > 0, np.nan, 0.0)
        for row, entry in enumerate(entries):
            if entry.sds is not None:
                sds[row] = entry.sds
        payoffs = np.array([entry.payoffs for entry in entries], np.float64).reshape(shape)
        samples = np.array([entry.samples for entry in entries], np.int64)
        return Observations(counts, payoffs, samples, sds)


def _enter(tables: Tables, entry: _LogEntry) -> None:
    if entry.sds is None:
        tables.add(entry.profile, entry.payoffs[None])
    else:
        tables.add_summary(entry.profile, entry.samples, entry.payoffs, entry.sds)
