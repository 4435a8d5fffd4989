"""Making a recording of a JSON game, which lists its profiles one by one and by name."""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import chain, zip_longest
from typing import NamedTuple

import numpy as np

from egta_gym.errors import InputError
from egta_gym.formats.names import folded
from egta_gym.formats.places import quoted
from egta_gym.formats.recording import Recording
from egta_gym.games import Structure
from egta_gym.games.layout import check_dense


class SymmetryGroup(NamedTuple):
    """The players of one strategy in a profile, and their payoff in each sample."""

    role: str
    strategy: str
    players: int
    payoffs: Sequence[float]
    deviation: float = math.nan
    """For a summary, whose one payoff is a mean: the standard deviation of a sample."""


class Recorder:
    """Its lists are flat, since a list for each profile would keep the garbage collector busy."""

    def __init__(self, structure: Structure, *, exact: bool = False) -> None:
        self.structure, self.exact = structure, exact
        self._places: list[str] = []
        self._shapes: list[tuple[int, int, int, bool]] = []
        """For each profile: its rows, its seats, the samples in a row, and if that is a summary."""
        self._seats: list[tuple[int, int, float]] = []
        """The strategy, the players and the deviation of each."""
        self._payoffs: list[float] = []
        self._exact_payoffs: dict[tuple[tuple[int, int], ...], tuple[float, ...]] = {}

    def add(self, groups: Iterable[SymmetryGroup], place: str, n: int | None = None) -> None:
        """Record the samples of a profile; or, given `n`, the summary of so many."""
        played: dict[int, SymmetryGroup] = {}
        for group in groups:
            column = self._column(group.role, group.strategy)
            if group.players and played.setdefault(column, group) is not group:
                raise InputError(f"Strategy {quoted(group.strategy)} is listed twice.")
        ordered = sorted(played.items())
        if n is not None and any(group.deviation < 0 for _, group in ordered):
            raise InputError("A standard deviation is negative.")
        rows = list(zip_longest(*(group.payoffs for _, group in ordered), fillvalue=math.nan))
        size = 1 if n is None else n
        if not rows:  # A row that stands for no samples has the profile checked too.
            rows, size = [(math.nan,) * len(ordered)], 0
        if self.exact and not math.isnan(sum(rows[0])):
            profile = tuple((column, group.players) for column, group in ordered)
            if self._exact_payoffs.setdefault(profile, rows[0]) != rows[0]:
                raise InputError("This profile appears twice, with different payoffs.")
        self._places.append(place)
        self._shapes.append((len(rows), len(ordered), size, n is not None))
        self._seats += ((column, group.players, group.deviation) for column, group in ordered)
        self._payoffs += chain.from_iterable(rows)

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
        for column, (role, name) in enumerate(self.structure.labels):
            columns.setdefault((folded(role), folded(name)), []).append(column)
        return columns

    def recording(self, notes: list[str]) -> Recording:
        rows, widths, sizes, is_summary = np.array(self._shapes, np.int64).reshape(-1, 4).T
        check_dense(rows.sum(), width := widths.max(initial=1))
        of_row, is_taken = np.arange(len(rows)).repeat(rows), np.arange(width) < widths[:, None]
        seats, payoffs = np.zeros((*is_taken.shape, 3)), np.zeros((len(of_row), width))
        seats[is_taken] = np.reshape(self._seats, (-1, 3))
        payoffs[is_taken[of_row]] = self._payoffs
        strategies, players, deviations = np.moveaxis(seats, -1, 0)
        recording = Recording(
            self.structure,
            strategies.astype(np.int64)[of_row],
            players.astype(np.int64)[of_row],
            payoffs,
            deviations[of_row],
            sizes[of_row].astype(np.float64),
            is_summary[of_row].astype(bool),
            self.exact,
        )
        return recording.checked(lambda row: self._places[of_row[row]], notes)
