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
    accounting,
    cross_table,
    heuristic,
    matches,
    matrix,
    pairs,
    player_rows,
    samples,
    seated,
)
from egta_gym.formats.tables.cells import Sheet
from egta_gym.formats.tables.fits import KNOWN_HEADER, LayoutFit, Parsed
from egta_gym.formats.tables.headings import heading


class _TableLayout(NamedTuple):
    tables: tuple[str, ...]
    """The values of --table that allow it. The first asks for it."""
    description: str
    fit: Callable[[Sheet, ReadOptions], LayoutFit | None]


_LAYOUTS = (
    _TableLayout(("samples",), "a table of samples with seeds", seated.fit),
    _TableLayout(("samples",), "a table of samples", samples.fit),
    _TableLayout(("matches",), "a match log", matches.fit),
    _TableLayout(("samples", "matches"), "a log with a row for each player", player_rows.fit),
    _TableLayout(("heuristic",), "a heuristic payoff table", heuristic.fit),
    _TableLayout(("matrix", "matches"), "a cross table of results", cross_table.fit),
    _TableLayout(("matrix",), "a matrix of payoff pairs", pairs.fit),
    _TableLayout(("matrix",), "a matrix", matrix.fit),
)
_WITH_SCORES = (seated.fit, samples.fit, matches.fit, player_rows.fit, cross_table.fit)
_CLEAR_LEAD = 0.25
"""A quarter of the step from one strength of fit to the next."""


def read(sheets: Sequence[Sheet], options: ReadOptions, notes: list[str]) -> Parsed:
    """Read the sheet that fits a layout best, or the first of those that fit equally well."""
    layouts = [layout for layout in _LAYOUTS if options.table in (None, *layout.tables)]
    layouts = [layout for layout in layouts if not options.scores or layout.fit in _WITH_SCORES]
    renamed = dict.fromkeys(map(heading, columns(options.ignore)), "")
    renamed |= {heading(options.count): "samples"} if options.count else {}
    candidates = []
    for sheet in sheets:
        sheet = replace(sheet, renamed=renamed, decimal=options.decimal, progress=options.progress)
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
    accounting.check_is_no_description(sheet)
    for fit, rival in others:
        if rival.tables[0] not in layout.tables and best.strength - fit.strength < _CLEAR_LEAD:
            raise InputError(
                f"This could be {layout.description} or {rival.description}. "
                f"Give --table {layout.tables[0]} or --table {rival.tables[0]}."
            )
    with at(f"sheet {quoted(sheet.name)}") if sheet.name else nullcontext():
        parsed = best.read(notes)
    if sheet.name and len(sheets) > 1:
        notes.append(
            f"Only sheet {quoted(sheet.name)} of the workbook's {len(sheets)} was read. "
            "To read another, save it by itself."
        )
    return parsed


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
