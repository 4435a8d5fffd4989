"""Rows that stand for several samples: a mean, with a count and perhaps a spread beside it."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from egta_gym.arrays import Floats, Ints
from egta_gym.formats.recording import Recording
from egta_gym.formats.tables.columns import Table
from egta_gym.formats.tables.headings import SPREADS, heading, is_count, statistic
from egta_gym.formats.tables.numerals import UNAVAILABLE
from egta_gym.games import Structure


class Measure(NamedTuple):
    """The columns that give one payoff."""

    value: int
    spread: int | None = None
    size: int | None = None


def measures(headings: Sequence[str], values: Mapping[int, str]) -> Iterator[Measure]:
    """Each column of `values`, with the statistics that go with its heading or with its label.

    So "payoff 1 mean", with the label "1", may have "payoff 1 std" or "sd 1".
    """
    found = {statistic(text): c for c, text in reversed(list(enumerate(headings)))}
    samples = headings.index("samples") if "samples" in headings else None
    any_count = next((c for c, text in enumerate(headings) if is_count(text)), None)
    for value, label in values.items():
        stem = statistic(headings[value])[0]
        spreads = (found.get((of, kind)) for kind in SPREADS for of in (stem, label))
        spread = next((c for c in spreads if c is not None), None)
        counts = [samples, found.get((stem, "count"))]
        if spread is not None or stem == label:
            counts += [found.get((label, "count")), any_count]
        yield Measure(value, spread, next((c for c in counts if c is not None), None))


def beside(measures: Sequence[Measure]) -> list[int]:
    """The columns of their spreads and counts."""
    return list({c: None for measure in measures for c in measure[1:] if c is not None})


def _sizes(table: Table, measures: Sequence[Measure]) -> Floats | None:
    """The samples of each row, if it is a summary: the fewest that any of its payoffs has."""
    if not (columns := {measure.size for measure in measures if measure.size is not None}):
        return None
    counts = np.column_stack([table.counts(table[c].without(UNAVAILABLE)) for c in columns])
    fewest = np.fmin.reduce(np.where(counts > 0, counts, np.nan), axis=1)
    table.check_filled(table[min(columns)], np.isnan(np.fmax.reduce(counts, axis=1)))
    return np.asarray(np.nan_to_num(fewest))


def recorded(
    table: Table, measures: Sequence[Measure], structure: Structure, strategies: Ints, players: Ints
) -> Recording:
    """The sample or the summary in each row, with a seat for each measure. It is not checked."""
    sizes = _sizes(table, measures)
    return Recording(
        structure,
        strategies,
        players,
        np.column_stack([table.numbers(table[measure.value]) for measure in measures]),
        np.column_stack([deviations(table, measure, sizes) for measure in measures]),
        np.ones(table.size) if sizes is None else sizes,
        np.full(table.size, sizes is not None),
    )


def deviations(table: Table, measure: Measure, sizes: Floats | None) -> Floats:
    """The standard deviation of a sample in each row, or NaN."""
    if measure.spread is None or sizes is None:
        return np.full(table.size, np.nan)
    column = table[measure.spread]
    spread, (_, kind) = table.numbers(column.without(UNAVAILABLE)), statistic(heading(column.name))
    table.refuse(spread < 0, lambda _: f"{column.name} is negative.")
    return (
        np.sqrt(spread) if kind == "variance" else spread * np.sqrt(sizes if kind == "sem" else 1)
    )
