"""Tables in which a run has several rows: one for each step, or for each agent."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from egta_gym.arrays import Floats, Ints
from egta_gym.errors import InputError
from egta_gym.formats.places import counted, quoted
from egta_gym.formats.tables.columns import Column, Table, grouped, nth_in
from egta_gym.formats.tables.headings import ROUNDS, RUNS, SEATS, STEPS, heading
from egta_gym.formats.tables.numerals import UNAVAILABLE, plain_floats

_MEANINGS = {"last": "its last step", "sum": "the sum of its rows", "mean": "the mean of its rows"}


def numbers_runs(text: str, cells: Sequence[str]) -> bool:
    """A column "game" may also say which game was played."""
    return text in RUNS and all(any(map(str.isdigit, cell)) for cell in cells if cell)


def columns_among(headings: dict[int, str], head: list[list[str]]) -> list[int]:
    """Those that number runs and their parts, unless the head shows that a run has no parts."""
    runs = [c for c, text in headings.items() if numbers_runs(text, [row[c] for row in head])]
    parts = [c for c, text in headings.items() if text in STEPS | ROUNDS | SEATS]
    if not runs:
        return [c for c in parts if headings[c] in STEPS]
    repeats = any(all(row[c] == after[c] for c in runs) for row, after in pairwise(head))
    return runs + parts if parts or repeats else []


class Runs:
    """Which rows of a table belong to one run: they agree in its number, and in who played."""

    def __init__(
        self, table: Table, columns: list[int], players: Sequence[int], *, by_player: bool
    ) -> None:
        self._table, headings = table, {c: heading(table[c].name) for c in columns}
        runs, seats, steps, rounds = (
            [c for c in columns if headings[c] in kind] for kind in (RUNS, SEATS, STEPS, ROUNDS)
        )
        self._steps = [table[c].codes for c in steps + rounds]
        times = (_numbers(table[c]) for c in reversed(steps + rounds))
        self._in_time = np.lexsort([np.arange(table.size), *times])
        self._name = quoted(table[(runs or steps)[0]].name)
        self._only_seeds = all("seed" in headings[c] for c in runs)
        numbers = [table[c].codes for c in runs] or [_by_restarts(table[steps[0]])]
        self._of_row = grouped(
            [*numbers, table.groups([*players, *seats] if by_player else players)]
        )
        if by_player:
            self._of_row = grouped([self._of_row, nth_in(grouped([self._of_row, *self._steps]))])
        self._has_parts = self._varies([*self._steps, *(table[c].codes for c in seats)])

    def _varies(self, codes: list[Ints]) -> bool:
        return bool(grouped([self._of_row, *codes]).max() > self._of_row.max())

    def one_row_each(self, rule: str | None, notes: list[str]) -> Table:
        """The table as it is, unless its runs have several rows. `rule` is that of --per-run."""
        table, of_row, sizes = self._table, self._of_row, np.bincount(self._of_row)
        results = [table[c].codes for c in table.results]
        are_together = np.count_nonzero(np.diff(of_row)) < len(sizes)
        # Numbers may start again in each tournament, and a seed may serve many runs in turn.
        is_shown = self._has_parts or (
            are_together and not (self._only_seeds and self._varies(results))
        )
        if not (rule or is_shown) or 2 * np.count_nonzero(sizes[of_row] > 1) < table.size:
            return table
        if not rule and self._varies(results):
            raise InputError(
                f"By {self._name}, each run has several rows, and they are not separate samples. "
                "Give --per-run last if a run's last step has its result, --per-run sum or "
                "--per-run mean to combine its rows, or --per-run each if every row is a sample."
            )
        last = np.empty(len(sizes), np.int64)
        last[of_row[self._in_time]] = self._in_time
        meaning = _MEANINGS[rule] if rule else "all its rows have the same result"
        notes.append(
            f"By {self._name}, {counted(table.size, 'row')} come to {len(sizes):,}. Each run is "
            f"one sample: {meaning}."
        )
        chosen = table.select(rows := np.sort(last))
        if rule in (None, "last"):
            return chosen
        # A step may have a row for each agent.
        once = np.arange(table.size)
        if self._steps:
            once = np.unique(grouped([of_row, *self._steps, *results]), return_index=True)[1]
        combined = {}
        for c in table.results:
            totals = np.bincount(of_row[once], table.numbers(table[c].without(UNAVAILABLE))[once])
            values = totals / (np.bincount(of_row[once]) if rule == "mean" else 1)
            combined[c] = Column.of(table[c].name, map(repr, values[of_row[rows]].tolist()))
        return replace(chosen, columns=chosen.columns | combined, decimal=".")


def _numbers(column: Column) -> Floats:
    """Or else the order in which the cells first appear."""
    plain = plain_floats(column.cells, ".")
    return column.codes.astype(np.float64) if plain is None else plain[column.codes]


def _by_restarts(steps: Column) -> Ints:
    """Each row's run, where only the steps are numbered. If they never go back, each is a run."""
    restarts = np.append(0, np.cumsum(np.diff(_numbers(steps)) < 0))
    return restarts if restarts.any() else np.arange(len(restarts))
