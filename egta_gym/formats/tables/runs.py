"""Tables in which a run has several rows: one for each step, or for each agent."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from egta_gym.arrays import Floats, Ints
from egta_gym.errors import InputError
from egta_gym.formats.grouping import grouped, nth_in
from egta_gym.formats.names import folded
from egta_gym.formats.places import counted, quoted
from egta_gym.formats.tables.columns import Column, Table
from egta_gym.formats.tables.headings import ROUNDS, RUNS, SEATS, STEPS, heading
from egta_gym.formats.tables.numerals import UNAVAILABLE, plain_floats

_MEANINGS = {
    None: "all its rows have the same result",
    "last": "its last step",
    "sum": "the sum of its rows",
    "mean": "the mean of its rows",
}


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


class RunsOfRows(NamedTuple):
    """The rows of one run agree in its number, and in who played."""

    name: str
    """Of the column that tells them apart."""
    of_row: Ints
    steps: list[Floats]
    are_evident: bool
    """Whether rows with the same number are surely of one run."""


def find(
    table: Table, columns: list[int], players: Sequence[int], *, by_player: bool
) -> RunsOfRows:
    """With `by_player`, each player of a run counts as one."""
    runs, seats, times = (
        [table[c] for c in columns if heading(table[c].name) in kind]
        for kind in (RUNS, SEATS, STEPS | ROUNDS)
    )
    # Games may be numbered within rounds, as well as rounds within games.
    if not all(_are_together(run.codes) for run in runs):
        outer = [t for t in times if heading(t.name) in ROUNDS and _are_together(t.codes)]
        runs, times = runs + outer, [t for t in times if all(t is not other for other in outer)]
    steps, parts = list(map(_numbers, times)), [column.codes for column in times + seats]
    numbers = [run.codes for run in runs] or [_by_restarts(steps[0])]
    of_row = grouped([*numbers, *(table[c].mapped(folded).codes for c in players)])
    if by_player:
        of_row = grouped([of_row, *(seat.codes for seat in seats)])
        of_row = grouped([of_row, nth_in(grouped([of_row, *(time.codes for time in times)]))])
    # Numbers may start again in each tournament, and a seed or a label may serve many runs.
    are_several = any(codes.any() for codes in numbers)
    only_seeds = all("seed" in heading(run.name) for run in runs)
    may_differ = only_seeds and _varies(of_row, [table[c].codes for c in table.results])
    has_parts = _varies(of_row, parts) and (are_several or not only_seeds)
    are_evident = has_parts or (are_several and _are_together(of_row) and not may_differ)
    return RunsOfRows(quoted((runs or times)[0].name), of_row, steps, are_evident)


def _are_together(codes: Ints) -> bool:
    return bool(np.count_nonzero(np.diff(codes)) == codes.max())


def _varies(of_row: Ints, columns: list[Ints]) -> bool:
    return bool(grouped([of_row, *columns]).max() > of_row.max())


def one_row_each(table: Table, runs: RunsOfRows, rule: str | None, notes: list[str]) -> Table:
    """The table as it is, unless most of its runs have several rows. `rule` is --per-run."""
    (name, of_row, steps, are_evident), sizes = runs, np.bincount(runs.of_row)
    if not (rule or are_evident) or 2 * np.count_nonzero(sizes[of_row] > 1) < table.size:
        return table
    results = [table[c].codes for c in table.results]
    if not rule and _varies(of_row, results):
        raise InputError(
            f"By {name}, each run has several rows, and they are not separate samples. Give "
            "--per-run last if a run's last step has its result, --per-run sum or --per-run mean "
            "to combine its rows, or --per-run each if every row is a sample."
        )
    notes.append(
        f"By {name}, {counted(table.size, 'row')} come to {len(sizes):,}. Each run is one sample: "
        f"{_MEANINGS[rule]}."
    )
    rows = np.flatnonzero(nth_in(of_row, np.lexsort([*steps[::-1], of_row])) == sizes[of_row] - 1)
    chosen = table.select(rows)
    if rule in (None, "last"):
        return chosen
    # A step may have a row for each agent, and counts once.
    moments = [np.unique(step, return_inverse=True)[1] for step in steps] or [np.arange(table.size)]
    once = nth_in(grouped([of_row, *moments, *results])) == 0
    for c in table.results:
        totals = np.bincount(of_row, table.numbers(table[c].without(UNAVAILABLE)) * once)
        values = totals / (np.bincount(of_row, once) if rule == "mean" else 1)
        chosen.columns[c] = Column.of(table[c].name, map(repr, values[of_row[rows]].tolist()))
    return replace(chosen, decimal=".")


def _numbers(column: Column) -> Floats:
    """Or else the order in which the cells first appear."""
    plain = plain_floats(column.cells, ".")
    return column.codes.astype(np.float64) if plain is None else plain[column.codes]


def _by_restarts(steps: Floats) -> Ints:
    """Each row's run, where only the steps are numbered. If they never go back, each is a run."""
    restarts = np.append(0, np.cumsum(np.diff(steps) < 0))
    return restarts if restarts.any() else np.arange(len(restarts))
