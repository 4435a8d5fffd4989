"""Choosing the sheet, or the separator, and the layout that fit a table best."""

from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

from egta_gym.errors import InputError, unknown
from egta_gym.formats.options import ReadOptions, columns
from egta_gym.formats.places import at, quoted
from egta_gym.formats.tables import (
    cross_table,
    heuristic,
    matches,
    matrix,
    pairs,
    player_rows,
    samples,
)
from egta_gym.formats.tables.cells import Sheet
from egta_gym.formats.tables.fits import KNOWN_HEADER, Fit, Reading
from egta_gym.formats.tables.headings import heading


class _Layout(NamedTuple):
    tables: tuple[str, ...]
    """The values of --table that allow it. The first asks for it."""
    description: str
    fit: Callable[[Sheet, ReadOptions], Fit | None]


_LAYOUTS = (
    _Layout(("samples",), "a table of samples", samples.fit),
    _Layout(("matches",), "a match log", matches.fit),
    _Layout(("samples", "matches"), "a log with a row for each player", player_rows.fit),
    _Layout(("heuristic",), "a heuristic payoff table", heuristic.fit),
    _Layout(("matrix", "matches"), "a cross table of results", cross_table.fit),
    _Layout(("matrix",), "a matrix of payoff pairs", pairs.fit),
    _Layout(("matrix",), "a matrix", matrix.fit),
)
_WITH_SCORES = (samples.fit, matches.fit, player_rows.fit, cross_table.fit)
_DESCRIPTIONS = ({"count", "mean", "std"}, {"count", "unique", "freq"})
"""The rows of pandas's `describe()`, for numbers and for words."""
_CLEAR_LEAD = 0.25
"""A quarter of the step from one strength of fit to the next."""


def read(sheets: Sequence[Sheet], options: ReadOptions, notes: list[str]) -> Reading:
    """Read the sheet that fits a layout best, or the first of those that fit equally well."""
    layouts = [layout for layout in _LAYOUTS if options.table in (None, *layout.tables)]
    layouts = [layout for layout in layouts if not options.scores or layout.fit in _WITH_SCORES]
    renamed = dict.fromkeys(map(heading, columns(options.ignore)), "")
    renamed |= {heading(options.count): "samples"} if options.count else {}
    candidates = []
    for sheet in (replace(sheet, renamed=renamed) for sheet in sheets):
        fits = [(fit, layout) for layout in layouts if (fit := layout.fit(sheet, options))]
        fits.sort(key=lambda found: -found[0].strength)
        if fits:
            candidates.append((fits[0][0].strength, sheet, fits))
            if fits[0][0].strength >= KNOWN_HEADER:
                break
    if not candidates:
        raise _no_layout(sheets, options)
    _, sheet, [(best, layout), *others] = max(candidates, key=lambda candidate: candidate[0])
    if renamed:
        rows = [h.cells for h in replace(sheet, renamed={}).headers] + [r.cells for r in sheet.head]
        _check_named(list(chain(*rows)), options.ignore, options.count)
    if any(labels <= {row.cells[0] for row in sheet.head} for labels in _DESCRIPTIONS):
        raise InputError("This table has a row for each statistic, and none for a profile.")
    for fit, rival in others:
        if rival.tables[0] not in layout.tables and best.strength - fit.strength < _CLEAR_LEAD:
            raise InputError(
                f"This could be {layout.description} or {rival.description}. "
                f"Give --table {layout.tables[0]} or --table {rival.tables[0]}."
            )
    with at(f"sheet {quoted(sheet.name)}") if sheet.name else nullcontext():
        reading = best.read(notes)
    if sheet.name and len(sheets) > 1:
        notes.append(
            f"Only sheet {quoted(sheet.name)} of the workbook's {len(sheets)} was read. "
            "To read another, save it by itself."
        )
    return reading


def _check_named(cells: list[str], *options: str | Sequence[str] | None) -> None:
    """Refuse an option that names a column which the table lacks."""
    for name in (name for option in options for name in columns(option)):
        if heading(name) not in map(heading, cells):
            raise unknown("column", name, dict.fromkeys(cells))


def _no_layout(sheets: Sequence[Sheet], options: ReadOptions) -> InputError:
    unspaced = [sheet for sheet in sheets if not sheet.is_split_at(" ")]
    rows = (row.cells for sheet in unspaced or sheets for row in sheet.head)
    header = max(rows, key=len, default=[])
    _check_named(header, options.names, options.winner, options.score)
    if options.scores and not options.names:
        problem = "--scores is for a match log, and this is not one with a known header"
    else:
        problem = "This is not a game file or a table with a known header"
    return InputError(
        f"{problem} (found {quoted(', '.join(header))}). A table of samples has columns "
        "strategy_1, strategy_2, ..., payoff_1, payoff_2, ... For a match log, name the columns "
        "with --names and --winner or --score. A matrix is a rectangle of numbers or of pairs."
    )
